"""Lines and open paths."""

from stimcli.elements import Implied, Kind
from stimcli.keys import Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import Box
from stimcli.scene.shapes.outlines import COLOR_KEY, along, extent_of, flat, outline_of, path_keys
from stimcli.scene.shapes.scanned import Outline
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import EXTENT


def paint(element: Element) -> Paint:
    if element.one_of("vertices", "length", needed=True) == "vertices":
        outline = outline_of(element, closed=False)
    else:
        element.one_of("length", "curve")
        half = element.evaluate(element["length"], 0) * 0.5
        if element.measured("line_width", unwarp=False) is element:
            box = Box.around(half, element.evaluate(element["line_width"], 1) * 0.5)
            return flat(element, element.pen().rect(box), box)
        outline = Outline([(-half, 0.0), (half, 0.0)], False)
    line, _, box = along(element, outline)
    return flat(element, line, box)


def implied(element: Element) -> Implied:
    return {**extent_of(element, closed=False)}


KIND = Kind(
    "A path through `vertices`, with flat ends and round joins; or a level line of `length`.",
    {
        **path_keys(2, 'The points of the path, each [x, y]. A "size" multiplies them.'),
        "length": Key(
            EXTENT, 'The length of a straight line, centred on "pos" and level unless it is rotated.'
        ),
        "line_width": Key(EXTENT, "The width of the line.", "1 px"),
        **COLOR_KEY,
    },
    paint,
    implied=implied,
)
