"""Suiting a region's shader to a software renderer, which is slow both to compile and to run.

Every form does the same arithmetic. The choice rests on the spec alone, and never on what has been drawn.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stimcli.expr.cost import gates, is_long, with_stills
from stimcli.expr.evaluate import evaluate
from stimcli.expr.glsl import emit
from stimcli.expr.graph import Node, X, Y, deps
from stimcli.expr.textures import Still
from stimcli.render.passes import Pass, Shader
from stimcli.render.regions import Rect

# The pixels that a region draws over all its frames: under the first, compiling is most of the wait, and over
# the second, more shaders pay for themselves.
_LIGHT, _HEAVY = 2**22, 2**26
# The fewest frames over which storing a value is quicker than working it out each time.
_LASTING = 8
# What the stills of one region may take, at four bytes a pixel each.
_STILL_BYTES = 32 * 2**20
# The most of a region that a gate may leave open, and the pixels along each side that estimate it.
_OPEN_SHARE, _TRIED = 0.6, 16

Workload = Literal["light", "middling", "heavy"]


@dataclass(frozen=True)
class Form:
    """With a `gate`, its cheaper shader draws the same pixels as `shader` wherever its still is 0."""

    shader: Shader
    gate: tuple[Still, Shader] | None = None


def _pixels(rect: Rect) -> int:
    return (rect[2] - rect[0]) * (rect[3] - rect[1])


def workload(each: Pass, rect: Rect) -> Workload:
    frames = 1 if each.shader.keys.constant else len(each.frames)
    if _pixels(rect) * frames < _LIGHT:
        return "light"
    lasts = frames >= _LASTING and not any(deps(*leaf.box) for leaf in each.leaves)
    return "heavy" if lasts and _pixels(rect) * frames > _HEAVY else "middling"


def _seems_mostly_shut(gate: Node, rect: Rect, size: tuple[int, int]) -> bool:
    """This only chooses what is worth a look. Where a gate is shut is found by trying every pixel."""
    xs = np.linspace(rect[0], rect[2], _TRIED) - size[0] / 2
    ys = size[1] / 2 - np.linspace(rect[1], rect[3], _TRIED)
    shows = np.broadcast_to(evaluate([gate], {X: xs, Y: ys[:, None]})[0], (_TRIED, _TRIED)) != 0
    return bool(shows.any(axis=0).mean() * shows.any(axis=1).mean() < _OPEN_SHARE)


def form_of(each: Pass, rect: Rect) -> Form:
    results, load = each.results, workload(each, rect)
    if load == "light" and is_long(results):
        return Form(each.shader_of(emit(results, compact=True)))
    most = _STILL_BYTES // (4 * _pixels(rect))
    if load != "heavy" or not most:
        return Form(each.shader)
    stored = with_stills(results, most)
    shader = each.shader if stored == results else each.shader_of(emit(stored))
    # A product with 0 is only sure to be 0 where everything is finite.
    finite = not each.checked and not any(leaf.paint.wild for leaf in each.leaves)
    for gate, rest in gates(results) if finite else ():
        if _seems_mostly_shut(gate, rect, each.spec.info.size):
            return Form(shader, (Still(gate), each.shader_of(emit(with_stills(rest, most)))))
    return Form(shader)
