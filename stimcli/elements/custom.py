"""Stimuli written as mathematics."""

import math
from dataclasses import replace

import numpy as np

from stimcli.elements import Cells, Kind
from stimcli.expr.graph import absolute, deps, where
from stimcli.expr.maths import TIE, at_most, careful_clip
from stimcli.keys import REQUIRED, Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import EVERYWHERE, Box
from stimcli.scene.patterns.aliasing import check_plane_wave, unwrapped
from stimcli.scene.patterns.pixel_expressions import run_program
from stimcli.scene.patterns.signal import pattern
from stimcli.scene.pictures.sampling import centres
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import PROGRAM


def paint(element: Element) -> Paint:
    found, phases = run_program(element, element["expr"], ("z", "zr", "zg", "zb", "za"), is_signal=True)
    for turns in unwrapped(element, phases):
        check_plane_wave(element, "expr", turns)
    guns = rgb([found.get(name, found.get("z", 0.0)) for name in ("zr", "zg", "zb")])
    return replace(pattern(element, guns, phases=phases), alpha=careful_clip(found.get("za", 1.0)), wild=True)


def values(element: Element) -> Cells:
    """z at the screen's pixels: those of its rectangle if that stays still, and NaN outside its `size`."""
    found = run_program(element, element["expr"], ("z", "zr", "zg", "zb"))[0]
    guns = {found.get(name, found.get("z", 0.0)) for name in ("zr", "zg", "zb")}
    if len(guns) > 1 or element.wraps:
        why = '"wrap" repeats it' if element.wraps else "its guns differ"
        raise element.where.error(f"--values has no one z to give, since {why}. Use --linear for its light.")
    z, box, (xs, ys) = guns.pop(), element.context.crop, centres(*element.shared.monitor.size)
    if element.has("size"):
        own = element.measured("size")
        (x, y), (width, height) = own.window.xy, own.pair("size")
        inside = at_most(absolute(x), width * (0.5 + TIE)) * at_most(absolute(y), height * (0.5 + TIE))
        z, box = where(inside, z, math.nan), box.meet(own.window.box(Box.around(width * 0.5, height * 0.5)))
    left, bottom, right, top = EVERYWHERE if deps(*box) else box
    columns, rows = np.flatnonzero((left <= xs) & (xs < right)), np.flatnonzero((bottom < ys) & (ys <= top))
    if not len(columns) or not len(rows):
        raise element.where.error("--values has nothing to write: it covers no pixel of the screen. Move it.")
    corner = f"the first number is the screen's pixel in column {columns[0]}, row {rows[0]}."
    is_centred = xs[columns[0]] == -xs[columns[-1]] and ys[rows[0]] == -ys[rows[-1]]
    return Cells(z, xs[columns], -ys[rows], [] if is_centred else [corner])


KIND = Kind(
    "A pattern that you write as a formula, which is worked out for each pixel.",
    {
        "expr": Key(
            PROGRAM,
            "Statements in x, y and t that set the signal z, or zr, zg and zb for red, green and blue. "
            "They may also set za, the opacity.",
            REQUIRED,
        )
    },
    paint,
    pattern=True,
    values=values,
)
