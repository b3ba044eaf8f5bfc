"""Lines and open paths."""

from stimcli.elements import Kind
from stimcli.keys import Key, ListOf
from stimcli.scene.paint import Paint
from stimcli.scene.place import Box
from stimcli.scene.shapes import COLOR_KEY, flat, points_of, stroke
from stimcli.scene.site import Site
from stimcli.scene.values import EXTENT, MAX_VERTICES, POINT


def paint(site: Site) -> Paint:
    x, y = (side * 0.5 for side in site.pair("line_width"))
    if site.one_of("vertices", "length", needed=True) == "length":
        box = Box.around(site.get("length") * 0.5, y)
        return flat(site, site.pen().rect(box), box)
    points = points_of(site, "vertices")
    return flat(site, stroke(site, points, (x, y), closed=False), Box.holding(points).grown(x, y))


KIND = Kind(
    "A path through `vertices`, with flat ends and round joins; or a level line of `length`.",
    {
        "vertices": Key(ListOf(POINT, 2, MAX_VERTICES), "The points, each [x, y]. A size multiplies them."),
        "length": Key(EXTENT, "The length of a line along own x, centred on pos."),
        "line_width": Key(EXTENT, "Its width.", "1 px"),
        **COLOR_KEY,
    },
    paint,
)
