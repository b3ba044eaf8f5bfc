"""Trying the graphics driver on frames whose pixels are known."""

from typing import Any

import numpy as np

from stimcli.expr.raster import Rasters
from stimcli.files.document import Document
from stimcli.render.context import graphics
from stimcli.render.offscreen import UNDEFINED, Offscreen
from stimcli.render.painter import Painter
from stimcli.render.plan import DrawPlan
from stimcli.render.reference import Reference
from stimcli.spec.load import build_spec

FRAMES = 12
_SIZE, _GAMMA, _BOUND = (64, 32), 2.2, 0.6
_DOTS = {"kind": "dots", "size": [64, 6], "pos": [0, -12], "shape": "rect", "count": 20, "speed": 50}
# Every frame differs from the one before, so a stale one shows. The first scene has strips of a sine, exact
# levels in colour, noise and blended sprites. The others take the renderer's paths for grey, for plain
# dots, and for a crowd with an outline.
_SCENES: list[list[dict[str, Any]]] = [
    [
        {"kind": "grating", "sf": 0.07, "tf": 4, "contrast": 0.8},
        {"kind": "rect", "size": [64, 8], "pos": [0, 4], "color": [1, "t", 0.25]},
        {"kind": "noise", "size": [64, 8], "pos": [0, -4], "rate": 60, "contrast": 0.8},
        _DOTS | {"color": "0.1 + index / 25"},
    ],
    [{"kind": "gabor", "sf": 0.1, "tf": 4, "sigma": 3, "contrast": 0.8, "pos": ["100 * t", 0]}],
    [_DOTS],
    [
        {"kind": "polygon", "sides": 20, "radius": 12, "color": 0.7, "rotation": "90 * t"},
        *(
            {"kind": "gabor", "sf": 0.1, "sigma": 3, "pos": [f"{n} * (5 + 9 * t) - 20", n], "contrast": 0.5}
            for n in range(2, 10)
        ),
    ],
]
# Each is undefined left of the centre. Those of the first list must be refused, and the others
# must pass over their NaN.
_UNDEFINED = (
    "sqrt(x) / 9",
    "log(x) / 9",
    "floor(x / 99 + 1) * 0.5 / floor(x / 99 + 1)",
    "clip(sqrt(x), 0, 0.5)",
)
_DEFINED = ("max(sqrt(x) / 9, -0.5)", "min(0.5, log(x) / 9)", "where(sqrt(x) > 2, 0.5, -0.5)")


def _drawn(elements: list[dict[str, Any]], frames: int) -> tuple[float, int]:
    """The largest difference from NumPy's frames, in levels; and the code of the worst fault in them."""
    monitor = {"size": list(_SIZE), "gamma": _GAMMA}
    data = {"units": "pix", "duration": f"{frames} frames", "monitor": monitor, "element": elements}
    plan, reference = DrawPlan(build_spec(Document("self-test", data))), Reference()
    with graphics().current():
        offscreen = Offscreen(plan, Rasters(), Painter(graphics(), _SIZE))
        # All are drawn first, as an export draws them, with no pause in which a driver could catch up.
        taken = [offscreen.take(n, n) for n in range(frames)]
        offscreen.close()
    errors = [np.abs(frame - reference.frame(plan, n)).max() for n, (frame, _) in enumerate(taken)]
    return float(np.nan_to_num(errors, nan=255).max()), max(fault for _, fault in taken)


def largest_error() -> float:
    return max(_drawn(elements, FRAMES)[0] for elements in _SCENES)


def _handles(expression: str) -> bool:
    error, fault = _drawn([{"kind": "custom", "expr": expression}], 1)
    return fault == UNDEFINED if expression in _UNDEFINED else fault != UNDEFINED and error <= _BOUND


def nan_faults() -> list[str]:
    """The expressions in which the driver loses a NaN, or lets one through."""
    return [expression for expression in (*_UNDEFINED, *_DEFINED) if not _handles(expression)]


def findings() -> dict[str, Any]:
    error, faults = largest_error(), nan_faults()
    found: dict[str, Any] = {
        "passed": error <= _BOUND and not faults,
        "largest_error": round(error, 3),
        "keeps_nan": not faults,
    }
    if error > _BOUND:
        found["fault"] = f"Known pixels came back {error:.3g} levels wrong. Update the graphics driver."
    elif faults:
        found["fault"] = (
            f"This driver mishandles undefined values in {' and in '.join(faults)}, so a pixel expression "
            "could draw them in silence. Update the graphics driver, or render on another machine."
        )
    return found
