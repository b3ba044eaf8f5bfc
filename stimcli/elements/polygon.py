"""Polygons, concave ones too."""

from stimcli.elements import Implied, Kind
from stimcli.expr.graph import maximum
from stimcli.keys import Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import Pair, heading
from stimcli.scene.shapes.outlines import (
    OUTLINE_KEYS,
    along,
    extent_of,
    filled,
    flat,
    has_outline,
    outline_of,
    outlined,
    path_keys,
)
from stimcli.scene.shapes.scanned import Outline
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import EXTENT, MAX_VERTICES, amount


def _regular(element: Element) -> list[Pair]:
    sides, key = element.whole("sides"), element.one_of("radius", "size", needed=True)
    a, b = element.pair("radius") if key == "radius" else (side * 0.5 for side in element.pair("size"))
    return [(sin * a, cos * b) for cos, sin in (heading(360 * n / sides) for n in range(sides))]


def paint(element: Element) -> Paint:
    if element.one_of("vertices", "sides", needed=True) == "sides":
        outline = Outline(_regular(element), True, curve=element["curve"])
    else:
        element.one_of("vertices", "radius")
        outline = outline_of(element, closed=True)
    if not has_outline(element):
        return flat(element, filled(element, outline), outline.box)
    edge, outer, box = along(element, outline, fill=element["fill"])
    return outlined(element, maximum(outer - edge, 0.0), outer, box)


def implied(element: Element) -> Implied:
    return {**extent_of(element, closed=True)}


KIND = Kind(
    "A polygon through `vertices`, which `size` multiplies if it is given; or a regular one.",
    {
        **path_keys(3, "The corners, each [x, y]. Sides should not cross."),
        "sides": Key(
            amount("number", 3, MAX_VERTICES, whole=True),
            "The number of sides of a regular polygon, which has a corner at the top.",
        ),
        "radius": Key(EXTENT, "The distance from a regular polygon's centre to its corners."),
        **OUTLINE_KEYS,
    },
    paint,
    implied=implied,
)
