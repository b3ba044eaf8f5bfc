"""Shader text, from the templates in `shaders/` and emitted code."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from string import Template

from stimcli.expr.glsl import Code

VERSION = "#version 330 core\n"
# OpenGL promises 15 vectors from a vertex shader to a fragment shader, and `grid` takes one.
PROMISED_VECTORS = 14
# A shader that cannot discard is compiled twice by llvmpipe, the second time for whole tiles.
_NEVER = "if (grid.x > 1.0) discard;"
_SLOT = re.compile(r"\bu\[(.*?)\]")

# A vertex and a fragment shader.
Shaders = tuple[str, str]


@cache
def shader_file(name: str) -> str:
    lines = (Path(__file__).parent / "shaders" / name).read_text(encoding="utf-8").splitlines()
    return "\n".join(
        shader_file(line.split('"')[1]) if line.startswith("#include") else line for line in lines
    )


def vectors(count: int) -> int:
    return -(-count // 4)


def _shaders(
    vertex: str,
    code: Code,
    room: int,
    declarations: list[str],
    each: list[str],
    last: Sequence[str] = (),
    *,
    fours: int = 1,
    across: int = 4,
    start: str = "0",
) -> Shaders:
    """The vertex shader hands on the attributes, then uniforms up to `room` vectors in all.

    A software renderer reads an input in one instruction, and a uniform in about 25.
    """
    own, count = vectors(len(code.attributes)), vectors(len(code.uniforms))
    handed = min(count, room - own)
    passed = ["vec4 grid;", *[f"vec4 a[{own}];"] * bool(own), *[f"vec4 u[{handed}];"] * (handed > 0)]
    slots = [f"uniform vec4 slots[{count}];"] * bool(count)
    given = [f"layout(location = {n + 1}) in vec4 own{n};" for n in range(own)]
    first = Template(shader_file(vertex)).substitute(
        declarations="\n".join([*given, "uniform vec4 placing;", *slots, *(f"flat out {p}" for p in passed)]),
        body="\n".join(
            [
                "grid = placing;",
                *(f"a[{n}] = own{n};" for n in range(own)),
                *(f"u[{n}] = slots[{n}];" for n in range(handed)),
            ]
        ),
    )
    inputs = [f"uniform sampler2D s{number};" for number in range(len(code.samplers))]

    def slot(found: re.Match[str]) -> str:
        return found[0] if found[1].isdigit() and int(found[1]) < handed else f"slots[{found[1]}]"

    second = Template(shader_file("pixels.frag")).substitute(
        declarations="\n".join([*inputs, *slots, *(f"flat in {p}" for p in passed), *declarations]),
        functions=code.functions,
        fours=fours,
        across=across,
        start=start,
        body=_SLOT.sub(slot, code.body),
        each=_SLOT.sub(slot, "\n".join(each)),
        last="\n".join([*last, *[_NEVER] * code.compact]),
    )
    return VERSION + first, VERSION + second


def _interleaved(names: list[str]) -> list[str]:
    """The channels of four pixels in the order of a frame's memory, as a vec4 for each channel."""
    parts = [f"({name}).{pixel}" for pixel in "xyzw" for name in names]
    return [f"vec4({', '.join(parts[first : first + 4])})" for first in range(0, len(parts), 4)]


def frame_shaders(code: Code, given: int, channels: int, itemsize: int, checked: bool, room: int) -> Shaders:
    """`code` has the `given` channels, of which one may stand for three, then any intensities to check.

    Most of a software renderer's cost is by the fragment, so each fills 16 bytes for every channel: at
    8 bits, 16 pixels. The channels' targets, interleaved, are the frame's memory.
    """
    pack = {1: "sc_bytes", 2: "sc_shorts", 4: "floatBitsToUint"}[itemsize]
    words = [f"w{n}" for n in range(4 * given)]
    declarations = [f"layout(location = {n}) out uvec4 out{n};" for n in range(channels)]
    declarations += [f"uint {word} = 0u;" for word in words]
    fresh = [f"{pack}({part}).{w}" for part in _interleaved(code.results[:given]) for w in "xyzw"[:itemsize]]
    # The words move along to make room, since an index that varies would be slow.
    each = [f"{word} = {new};" for word, new in zip(words, words[len(fresh) :] + fresh, strict=True)]
    if given < channels:
        thrice = {1: "sc_bytes_thrice", 2: "sc_shorts_thrice", 4: "uvec3"}[itemsize]
        words = [f"{thrice}({word}).{part}" for word in words for part in "xyz"]
    last = [f"out{n} = uvec4({', '.join(words[4 * n : 4 * n + 4])});" for n in range(channels)]
    if checked:
        declarations += [f"layout(location = {channels}) out float fault;", "uniform vec2 allowed;"]
        declarations += ["vec2 range = vec2(0.5);", "int bits = 0;"]
        each.append(f"sc_widen({', '.join(code.results[given:])}, range, bits);")
        last.append("fault = sc_fault(range, bits, allowed);")
    return _shaders("frame.vert", code, room, declarations, each, last, fours=4 // itemsize)


def stored_value_shaders(code: Code, room: int) -> Shaders:
    """`code` gives one value, for a texture of just the region."""
    each = [f"out0 = {code.results[0]};"]
    return _shaders("frame.vert", code, room, ["out vec4 out0;"], each, start="ivec2(grid.zw)")


def sprite_shaders(code: Code, *, to_frame: bool = False) -> Shaders:
    """`code` gives a frame's channels; or a plane's value, then any alpha by which it fades what is there."""
    # A dot touches few pixels, and fewer are wasted if a grey fragment is just one.
    across = 1 if to_frame and len(code.results) == 1 else 4
    results = _interleaved(code.results) if to_frame else code.results
    layout = "location = {}" if to_frame else "location = 0, index = {}"
    declarations = [f"layout({layout.format(n)}) out vec4 out{n};" for n in range(len(results))]
    each = [f"out{n} = {name};" for n, name in enumerate(results)]
    return _shaders("sprite.vert", code, PROMISED_VECTORS, declarations, each, across=across)


def cover_shader() -> str:
    return VERSION + shader_file("cover.vert")
