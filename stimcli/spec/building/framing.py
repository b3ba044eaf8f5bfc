"""An element's rectangle: cutting its content to `size`, and repeating it with `wrap`."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from stimcli.elements import Kind
from stimcli.expr.graph import SPACE, Node, Value, X, Y, deps, maximum, minimum
from stimcli.scene.compose.paint import Paint
from stimcli.scene.filters.chain import Rectangle, has_filters
from stimcli.scene.geometry.place import EVERYWHERE, TINY, Box, Pair, Place
from stimcli.scene.pictures.tiles import tiled
from stimcli.scene.values.element import Element

# Under this alpha, an inexact corner is wrong by less than a thirtieth of a level.
_CLEAR = 0.0005


def _clear_corners(element: Element, half: Pair, paint: Paint) -> bool:
    """Whether alpha has faded within a pixel of the corners of a turned rectangle of several pixels."""
    place, domain = element.window, element.context.domain
    if place.square or not place.affine or not element.antialias or not deps(paint.alpha) & SPACE:
        return False
    if isinstance(element["blend"], dict) or has_filters(element):
        # These can show a colour where alpha has faded.
        return False
    pixel = 1.0 / (minimum(*place.zoom) * min(place.unit))
    if not domain.proves_below(pixel * 2.0 - minimum(*half), 0):
        return False
    if paint.sigma:
        # A Gaussian falls along both axes, so a pixel inside the corner bounds it, wherever a copy may lie.
        x, y = ((side - pixel) / maximum(each, TINY) for side, each in zip(half, paint.sigma, strict=True))
        return domain.proves_below(-(x * x + y * y), 2 * math.log(_CLEAR))
    for across, up in itertools.product((-1.0, 1.0), repeat=2):
        (left, right), (bottom, top) = map(domain.bounds, place.point(half[0] * across, half[1] * up))
        if not domain.proves_below(
            paint.alpha, _CLEAR, {X: (left - 1.5, right + 1.5), Y: (bottom - 1.5, top + 1.5)}
        ):
            return False
    return True


def window(element: Element, paint: Paint | None = None) -> tuple[Value, Box, Callable[[], Value]]:
    """The rectangle that stays still while the content slides: its coverage, box and exact coverage."""
    own, area = element.measured("size"), paint.area if paint else EVERYWHERE
    if element.wraps and element["mask"]:
        area = EVERYWHERE
    elif element.has("size"):
        area = Box.around(*(side * 0.5 for side in own.pair("size")))
    if area == EVERYWHERE:
        return 1.0, area, lambda: 1.0
    pen = own.pen(own.window)
    cheap = paint and own is element and _clear_corners(own, area[2:], paint)
    return pen.sides(*area[2:]) if cheap else pen.rect(area), own.window.box(area), lambda: pen.rect(area)


def swept(element: Element, kind: Kind, draw: Callable[[Element], Paint]) -> Paint:
    """What `draw` gives, repeated if the element wraps."""
    if not element.wraps or kind.repeats:
        return draw(element)
    if not element.has("size"):
        raise element.error("wrap", '"wrap" repeats the content every "size". Add "size".')
    if not kind.pattern:
        return tiled(element, draw)
    place = element.place.wrapped(*(maximum(side, TINY) for side in element.pair("size")))
    swaps = {
        now: before for now, before in zip(place.base, element.place.xy, strict=True) if isinstance(now, Node)
    }
    return draw(element.changed(place=place, unwrapping=(swaps, *element.context.unwrapping)))


def framed(element: Element, kind: Kind, paint: Paint) -> tuple[Paint, Rectangle]:
    """The paint cut to its window if it has one, with its box; and its rectangle."""
    if kind.pattern or element.wraps or kind.is_group:
        cover, box, rectangle = window(element, paint)
    else:
        cover, box, rectangle = 1.0, element.place.box(paint.area), lambda: element.pen().rect(paint.area)
    cut = replace(paint, cover=paint.cover * cover, box=paint.box.meet(box))
    if box != EVERYWHERE:
        return cut, lambda: (rectangle(), box)
    return cut, lambda: (1.0 if cut.box == EVERYWHERE else element.pen(Place()).rect(cut.box), cut.box)
