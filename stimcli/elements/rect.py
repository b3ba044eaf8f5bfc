"""Rectangles."""

from stimcli.elements import Kind
from stimcli.expr.graph import maximum
from stimcli.scene.paint import Paint
from stimcli.scene.place import EVERYWHERE, Box
from stimcli.scene.shapes import OUTLINE_KEYS, flat, half_line, outlined
from stimcli.scene.site import Site


def paint(site: Site) -> Paint:
    pen, line = site.pen(), half_line(site)
    if line is None and not site.has("size"):
        return flat(site, 1.0, EVERYWHERE)
    a, b = (side * 0.5 for side in site.size())
    box = Box.around(a, b)
    if line is None:
        return flat(site, pen.rect(box), box)
    inner = Box.around(maximum(a - line[0], 0.0), maximum(b - line[1], 0.0))
    return outlined(site, pen.rect(inner), pen.rect(box.grown(*line)), box.grown(*line))


KIND = Kind("A rectangle of `size`. With none, it fills the screen.", OUTLINE_KEYS, paint)
