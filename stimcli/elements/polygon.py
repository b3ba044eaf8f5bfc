"""Polygons, concave ones too."""

from stimcli.elements import Kind
from stimcli.expr.graph import maximum, minimum
from stimcli.keys import Key, ListOf
from stimcli.scene.paint import Paint
from stimcli.scene.place import Box, Pair, heading
from stimcli.scene.shapes import OUTLINE_KEYS, flat, half_line, outlined, points_of, stroke
from stimcli.scene.site import Site
from stimcli.scene.values import EXTENT, MAX_VERTICES, POINT, amount


def _regular(site: Site) -> list[Pair]:
    sides, key = site.whole("sides"), site.one_of("radius", "size", needed=True)
    a, b = site.pair("radius") if key == "radius" else (side * 0.5 for side in site.pair("size"))
    return [(sin * a, cos * b) for cos, sin in (heading(360 * n / sides) for n in range(sides))]


def paint(site: Site) -> Paint:
    if site.one_of("vertices", "sides", needed=True) == "sides":
        points = _regular(site)
    else:
        site.one_of("vertices", "radius")
        points = points_of(site, "vertices")
    inside, box, line = site.pen().polygon(points), Box.holding(points), half_line(site)
    if line is None:
        return flat(site, inside, box)
    edge = stroke(site, points, line, closed=True)
    outer = minimum(inside + edge, 1.0) if site["fill"] else edge
    return outlined(site, maximum(outer - edge, 0.0), outer, box.grown(*line))


KIND = Kind(
    "A polygon through `vertices`, which `size` multiplies if it is given; or a regular one.",
    {
        "vertices": Key(ListOf(POINT, 3, MAX_VERTICES), "The corners, each [x, y]. Sides should not cross."),
        "sides": Key(
            amount("number", 3, MAX_VERTICES, whole=True), "A regular polygon with a corner at the top."
        ),
        "radius": Key(EXTENT, "From a regular polygon's centre to its corners."),
        **OUTLINE_KEYS,
    },
    paint,
)
