"""Discs, ellipses and rings."""

from stimcli.elements import Kind
from stimcli.expr.graph import maximum
from stimcli.keys import Key
from stimcli.scene.paint import Paint
from stimcli.scene.place import Box
from stimcli.scene.shapes import OUTLINE_KEYS, flat, half_line, outlined
from stimcli.scene.site import Site
from stimcli.scene.values import EXTENT


def paint(site: Site) -> Paint:
    # Where it wraps, `size` is the tile, and `radius` may be given too.
    if (site["wrap"] and site.has("radius")) or site.one_of("radius", "size", needed=True) == "radius":
        a, b = site.pair("radius")
    else:
        a, b = (side * 0.5 for side in site.pair("size"))
    pen, line = site.pen(), half_line(site)
    if line is None:
        return flat(site, pen.ellipse(a, b), Box.around(a, b))
    inner = pen.ellipse(maximum(a - line[0], 0.0), maximum(b - line[1], 0.0))
    return outlined(site, inner, pen.ellipse(a + line[0], b + line[1]), Box.around(a, b).grown(*line))


KIND = Kind(
    "A disc of `radius`, or an ellipse of `size`.",
    {"radius": Key(EXTENT, "The radius."), **OUTLINE_KEYS},
    paint,
)
