"""Fixation crosses."""

from stimcli.elements import Implied, Kind
from stimcli.expr.graph import Value, minimum
from stimcli.expr.maths import within
from stimcli.keys import Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import Box
from stimcli.scene.shapes.outlines import COLOR_KEY, flat
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import EXTENT


def _halves(element: Element) -> tuple[Value, Value, Value, Value]:
    """Those of its bars' lengths, and then of their widths."""
    element.one_of("size", needed=True)
    a, b = (side * 0.5 for side in element.pair("size"))
    x, y = (
        (side * 0.5 for side in element.pair("line_width")) if element.has("line_width") else (a / 5, b / 5)
    )
    return a, b, minimum(x, a), minimum(y, b)


def paint(element: Element) -> Paint:
    a, b, x, y = _halves(element)
    across, upright, middle = (element.pen().rect(Box.around(*half)) for half in ((a, y), (x, b), (x, y)))
    return flat(element, within(across + upright - middle, 0.0, 1.0), Box.around(a, b))


def implied(element: Element) -> Implied:
    *_, x, y = _halves(element)
    return {"line_width": (x * 2.0, y * 2.0)}


KIND = Kind(
    "An upright cross whose bars are `size` long.",
    {"line_width": Key(EXTENT, 'The width of the bars. A fifth of "size" if left out.'), **COLOR_KEY},
    paint,
    implied=implied,
)
