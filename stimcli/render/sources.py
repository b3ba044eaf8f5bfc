"""Shader text, from the templates in `shaders/` and emitted code."""

from functools import cache
from pathlib import Path
from string import Template

from stimcli.expr.glsl import Code

VERSION = "#version 330 core\n"


@cache
def shader_file(name: str) -> str:
    lines = (Path(__file__).parent / "shaders" / name).read_text(encoding="utf-8").splitlines()
    return "\n".join(
        shader_file(line.split('"')[1]) if line.startswith("#include") else line for line in lines
    )


def vectors(count: int) -> int:
    return -(-count // 4)


def fragment(code: Code, declarations: list[str], outputs: list[str]) -> str:
    inputs = [f"uniform sampler2D s{number};" for number in range(len(code.samplers))]
    if code.uniforms:
        inputs.append(f"uniform vec4 u[{vectors(len(code.uniforms))}];")
    if code.attributes:
        inputs.append(f"flat in vec4 a[{vectors(len(code.attributes))}];")
    return VERSION + Template(shader_file("pixels.frag")).substitute(
        declarations="\n".join([*inputs, *declarations]),
        functions=code.functions,
        body=code.body,
        outputs="\n".join(outputs),
    )


def frame_shader(code: Code, channels: int, checked: bool) -> str:
    """`code` gives the channels to store, then the intensities to check if `checked`.

    Colour goes to three targets which, interleaved, are the 12 values of four RGB pixels in order.
    """
    names = code.results
    parts = [f"({names[n % channels]}).{'xyzw'[n // channels]}" for n in range(4 * channels)]
    declarations = [f"layout(location = {n}) out vec4 out{n};" for n in range(channels)]
    outputs = [f"out{n} = vec4({', '.join(parts[4 * n : 4 * n + 4])});" for n in range(channels)]
    if checked:
        declarations += [f"layout(location = {channels}) out float fault;", "uniform vec2 allowed;"]
        outputs.append(f"fault = sc_fault({', '.join(names[channels:])}, allowed);")
    return fragment(code, declarations, outputs)


def plane_shader(code: Code) -> str:
    """`code` gives a value, then the alpha by which the second source of blending fades what is there."""
    declarations = [f"layout(location = 0, index = {n}) out vec4 out{n};" for n in range(len(code.results))]
    return fragment(code, declarations, [f"out{n} = {name};" for n, name in enumerate(code.results)])


def cover_shader() -> str:
    return VERSION + shader_file("cover.vert")


@cache
def stamp_shader(attributes: int) -> str:
    count = vectors(attributes)
    declarations = [f"layout(location = {n + 1}) in vec4 own{n};" for n in range(count)]
    return VERSION + Template(shader_file("stamp.vert")).substitute(
        declarations="\n".join([*declarations, f"flat out vec4 a[{count}];" if count else ""]),
        body="\n".join(f"a[{n}] = own{n};" for n in range(count)),
    )
