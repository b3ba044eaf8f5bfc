"""Stimuli written as mathematics."""

import math
from dataclasses import replace

import numpy as np

from stimcli.elements import Cells, Kind
from stimcli.expr.graph import SPACE, Value, X, Y, absolute, deps, maximum, walk, where
from stimcli.expr.maths import TIE, at_most, careful_clip, substitute
from stimcli.expr.slopes import slopes
from stimcli.keys import REQUIRED, Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import EVERYWHERE, Box
from stimcli.scene.patterns.aliasing import check_plane_wave, unwrapped
from stimcli.scene.patterns.pixel_expressions import run_program
from stimcli.scene.patterns.signal import pattern
from stimcli.scene.pictures.sampling import centres
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import PROGRAM, amount

_MOST_OPERATIONS = 20_000


def _supersampled(element: Element, found: dict[str, Value]) -> dict[str, Value]:
    """The mean over each pixel, in which each place counts as much as it is opaque."""
    side = element.whole("supersample")
    if side == 1:
        return found
    steps = [(n + 0.5) / side - 0.5 for n in range(side)]
    order = walk(found.values(), SPACE)
    if len(order) * side**2 > _MOST_OPERATIONS:
        raise element.error(
            "supersample",
            f'"supersample" is {side}, which makes {len(order) * side**2:,} operations a pixel, over the '
            f'limit of {_MOST_OPERATIONS:,}. Lower it, or shorten "expr".',
        )
    # A rig's directions are known at the pixels' centres, with their slopes.
    maps = {item: slopes(item) if item.data.slopes else (0.0, 0.0) for item in order if item.op == "map"}
    moved = {X: (1.0, 0.0), Y: (0.0, 1.0), **maps}
    places = [
        substitute([*found.values()], {at: at + right * dx + up * dy for at, (right, up) in moved.items()})
        for dx in steps
        for dy in steps
    ]
    each = dict(zip(found, zip(*places, strict=True), strict=True))
    weights = [*map(careful_clip, each.pop("za", [1.0] * len(places)))]
    total = sum(weights, 0.0)
    means = {
        name: sum((where(weight, z * weight, 0.0) for z, weight in zip(zs, weights, strict=True)), 0.0)
        / maximum(total, 1e-30)
        for name, zs in each.items()
    }
    return means | {"za": total / len(places)}


def paint(element: Element) -> Paint:
    found, phases = run_program(element, element["expr"], ("z", "zr", "zg", "zb", "za"), is_signal=True)
    for turns in unwrapped(element, phases):
        check_plane_wave(element, "expr", turns)
    found = _supersampled(element, found)
    guns = rgb([found.get(name, found.get("z", 0.0)) for name in ("zr", "zg", "zb")])
    return replace(pattern(element, guns, phases=phases), alpha=careful_clip(found.get("za", 1.0)), wild=True)


def values(element: Element) -> Cells:
    """z at the screen's pixels: those of its rectangle if that stays still, and NaN outside its `size`."""
    found = run_program(element, element["expr"], ("z", "zr", "zg", "zb"))[0]
    if element.whole("supersample") > 1:
        found = _supersampled(element, run_program(element, element["expr"], (*found, "za"))[0])
    guns = [found.get(name, found.get("z", 0.0)) for name in ("zr", "zg", "zb")]
    if element.wraps:
        raise element.where.error(
            '--values has no one z to give, since "wrap" repeats it. Use --linear for its light.'
        )
    guns = guns if len({*guns}) > 1 else guns[:1]
    box, (xs, ys) = element.context.crop, centres(*element.shared.monitor.size)
    if element.has("size"):
        own = element.measured("size")
        (x, y), (width, height) = own.window.xy, own.pair("size")
        inside = at_most(absolute(x), width * (0.5 + TIE)) * at_most(absolute(y), height * (0.5 + TIE))
        guns = [where(inside, z, math.nan) for z in guns]
        box = box.meet(own.window.box(Box.around(width * 0.5, height * 0.5)))
    left, bottom, right, top = EVERYWHERE if deps(*box) else box
    columns, rows = np.flatnonzero((left <= xs) & (xs < right)), np.flatnonzero((bottom < ys) & (ys <= top))
    if not len(columns) or not len(rows):
        raise element.where.error("--values has nothing to write: it covers no pixel of the screen. Move it.")
    corner = f"the first number is the screen's pixel in column {columns[0]}, row {rows[0]}."
    is_centred = xs[columns[0]] == -xs[columns[-1]] and ys[rows[0]] == -ys[rows[-1]]
    return Cells(guns, xs[columns], -ys[rows], [] if is_centred else [corner])


KIND = Kind(
    "A pattern that you write as a formula, which is worked out for each pixel.",
    {
        "expr": Key(
            PROGRAM,
            "Statements in x, y and t that set the signal z, or zr, zg and zb for red, green and blue. "
            "They may also set za, the opacity.",
            REQUIRED,
        ),
        "supersample": Key(
            amount("number", 1, 16, whole=True),
            "Each pixel shows the mean of N × N places in it, which smooths steps in the formula.",
            1,
        ),
    },
    paint,
    pattern=True,
    values=values,
)
