"""Suiting a region's shader to a software renderer, which is slow both to compile and to run.

Every form does the same arithmetic. The choice rests on the spec alone, and never on what has been drawn.
"""

from typing import Literal

from stimcli.expr.cost import is_long, with_stored_values
from stimcli.expr.glsl import emit
from stimcli.expr.graph import deps
from stimcli.render.regions import Rect
from stimcli.render.shading import Shader, Shading

# The pixels that a region draws over all its frames: under the first, compiling is most of the wait, and over
# the second, storing values pays for itself.
_LIGHT, _HEAVY = 2**22, 2**26
# The fewest frames over which storing a value is quicker than working it out each time.
_LASTING = 8
# What the stored values of one region may take, at four bytes a pixel each.
_STORED_BYTES = 32 * 2**20

Workload = Literal["light", "middling", "heavy"]


def _pixels(rect: Rect) -> int:
    return (rect[2] - rect[0]) * (rect[3] - rect[1])


def workload(each: Shading, rect: Rect) -> Workload:
    frames = 1 if each.shader.keys.constant else len(each.frames)
    if _pixels(rect) * frames < _LIGHT:
        return "light"
    lasts = frames >= _LASTING and not any(deps(*leaf.box) for leaf in each.leaves)
    return "heavy" if lasts and _pixels(rect) * frames > _HEAVY else "middling"


def form_of(each: Shading, rect: Rect) -> Shader:
    results, load = each.results, workload(each, rect)
    if load == "light" and is_long(results):
        return each.shader_of(emit(results, compact=True))
    most = _STORED_BYTES // (4 * _pixels(rect))
    stored = with_stored_values(results, most) if load == "heavy" and most else results
    return each.shader if stored == results else each.shader_of(emit(stored))
