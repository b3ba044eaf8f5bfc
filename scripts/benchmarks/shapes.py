"""Outlines of many vertices, and many separate elements, with no compiled shaders kept."""

import json
import math
import random
from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks.features import HEADER, ratio
from benchmarks.measure import HERE, against, at_commit, cold, in_turn, peak, run, scene, table, timed

_UNCOMPILED = "env", "MESA_SHADER_CACHE_DISABLE=true", "__GL_SHADER_DISK_CACHE=0"
_TOP = 'units = "pix"\nduration = 5\nmonitor = {size = [1920, 1080]}\n'
_GABOR = (
    'kind = "gabor", sigma = {}, sf = {}, pos = ["800 * sin({} * t + {})", "400 * sin({} * t + {})"], '
    'rotation = "{}"'
)


def _spec(name: str, *elements: str) -> str:
    Path(f"{name}.toml").write_text(
        _TOP + "element = [\n" + "".join(f"{{{each}}},\n" for each in elements) + "]\n"
    )
    return f"{name}.toml"


def _petals(count: int) -> list[list[float]]:
    turns = (math.tau * n / count for n in range(count))
    return [
        [round((300 + 40 * math.sin(5 * turn)) * side(turn), 6) for side in (math.cos, math.sin)]
        for turn in turns
    ]


def _outline(count: int) -> str:
    Path(f"{count}.csv").write_text("".join(f"{x},{y}\n" for x, y in _petals(count)))
    vertices = _petals(count) if count <= 256 else f'"{count}.csv"'
    keys = 'kind = "polygon", line_width = 4, line_color = 0, rotation = "0.77 * frame"'
    return _spec(f"outline{count}", f"{keys}, vertices = {vertices}")


def _paths(count: int) -> list[list[float]]:
    dice, ranges = random.Random(1), ((0.5, 2), (0.1, 6), (0.5, 2), (0.1, 6), (1, 179))
    return [[round(dice.uniform(*each), 3) for each in ranges] for _ in range(count)]


def _separate(count: int, sigma: float, sf: float) -> str:
    return _spec(f"separate{count}", *(_GABOR.format(sigma, sf, *row) for row in _paths(count)))


def _array(count: int, sigma: float, sf: float) -> str:
    values = ", ".join(
        f"{name} = {list(column)}" for name, *column in zip("abcdf", *_paths(count), strict=True)
    )
    item = _GABOR.format(sigma, sf, *"abcdf")
    return _spec(
        f"array{count}",
        f'kind = "array", positions = {[[0, 0]] * count}, values = {{{values}}}, item = {{{item}}}',
    )


def _psychopy(options: Namespace, name: str, numbers: object) -> float:
    Path(f"{name}.json").write_text(json.dumps(numbers))
    screen = "xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"
    return (
        run(*_UNCOMPILED, *screen, options.peers, HERE / "with_psychopy.py", name, 60, "-").json["drawing"]
        / 60
    )


def shapes(options: Namespace) -> None:
    frames, (few, many) = min(options.frames, 120), (20, 200) if options.tiny else (200, 2000)
    drawing = partial(timed, "into_memory", under=_UNCOMPILED)

    def export(spec: object, stop: int) -> partial:
        return partial(
            cold, "export", spec, "--gray", "--frames", f":{stop}", "-o", "out/a.npy", under=_UNCOMPILED
        )

    found = in_turn(options.rounds, outline=export(_outline(256), 1), gabor=export(scene("gabor"), 1))
    rows = [ratio("The first frame of 256 corners, over a Gabor's", found, "outline", "gabor", most=2)]
    for name, spec, numbers, least in (
        ("outline", _outline(256), _petals(256), 3),
        ("tracking", _separate(16, 30, 0.03), _paths(16), 5),
    ):
        found = in_turn(
            options.rounds,
            own=partial(drawing, spec, True, frames),
            theirs=partial(_psychopy, options, name, numbers),
        )
        rows.append(
            ratio(f"A frame of the {name}: PsychoPy, over stimcli", found, "theirs", "own", "ms", least=least)
        )
    for count in few, many:
        specs = {"separate": _separate(count, 6, 0.1), "array": _array(count, 6, 0.1)}
        found = in_turn(
            options.rounds, **{name: partial(drawing, spec, True, frames) for name, spec in specs.items()}
        )
        rows.append(ratio(f"A frame of {count:,} elements, over an array's", found, *specs, "ms", most=3))
        found = in_turn(options.rounds, **{name: export(spec, 300) for name, spec in specs.items()})
        rows.append(ratio("Their whole export of 300 frames", found, *specs, most=3))
        rows.append(
            [
                "Its peak MB",
                against(peak(found["separate"]), most=400),
                f"{peak(found['array']):.0f} as an array",
            ]
        )
    specs = {"many": _outline(50 * many), "few": _outline(5 * many)}
    found = in_turn(options.rounds, **{name: partial(drawing, spec, True, 6) for name, spec in specs.items()})
    rows.append(ratio(f"A frame of {50 * many:,} vertices, over {5 * many:,}", found, *specs, "ms", most=11))
    found = in_turn(options.rounds, **{name: export(spec, 1) for name, spec in specs.items()})
    rows.append(ratio("The whole export of one", found, *specs, most=11))
    for name in options.scenes if not options.tiny else ():
        now = partial(timed, "into_memory", scene(name), name not in ("colour", "anaglyph"), options.frames)
        found = in_turn(options.rounds, now=now, then=partial(now, under=at_commit("d655363")))
        rows.append(ratio(f"A frame of `{name}`, over release d655363's", found, "now", "then", "ms", most=1))
    table("Outlines and crowds", HEADER, rows)
