"""Masks: values from 0 to 1 that multiply an element's alpha."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from stimcli.display.colour import luminance_weights
from stimcli.expr import maths as m
from stimcli.expr.graph import INDEX, Value, absolute, call, maximum, minimum, where
from stimcli.expr.textures import Sprites
from stimcli.keys import REQUIRED, Choice, File, Flag, Key, ListOf, OneOf, Table, Tagged
from stimcli.scene.geometry.coverage import gaussian
from stimcli.scene.geometry.place import EVERYWHERE, TINY, Box, Pair, Place
from stimcli.scene.geometry.sphere import centred
from stimcli.scene.patterns.pixel_expressions import run_program
from stimcli.scene.pictures.files import image_of
from stimcli.scene.pictures.placing import PICTURE_KEYS, Picture, shown
from stimcli.scene.shapes.outlines import filled
from stimcli.scene.shapes.scanned import Outline
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import ANGLE, EXTENT, MAX_VERTICES, POINT, PROGRAM, SIZE, amount

Shape = tuple[Value, Box]
_ENDLESS_PIXELS = 1e5
# Of a polygon with a soft edge, in one shader.
_MOST_SIDES = 16


def _fringed(element: Element, hard: Value, depth: Callable[[], Value]) -> Value:
    """`hard`, or a raised cosine of the depth inside the boundary if there is an edge."""
    edge = element.get("edge")
    if edge == 0:
        return hard
    soft = 0.5 - m.cos_turns(m.clip(depth() / maximum(edge, TINY)) * 0.5) * 0.5
    return where(edge, soft, hard)


def _ellipse_depth(element: Element, a: Value, b: Value) -> Value:
    x, y = map(absolute, element.place.xy)
    if a == b or element.proves_below(absolute(a - b), 1e-12):
        return a - m.hypot(x, y)
    a, b = maximum(a, TINY), maximum(b, TINY)
    # The nearest point, found by repeatedly fitting a circle about the centre of curvature.
    cos: Value = math.sqrt(0.5)
    sin: Value = math.sqrt(0.5)
    for _ in range(5):
        ex, ey = cos * cos * cos * ((a * a - b * b) / a), sin * sin * sin * ((b * b - a * a) / b)
        reach = m.hypot(cos * a - ex, sin * b - ey) / maximum(m.hypot(x - ex, y - ey), TINY)
        cos, sin = m.clip(((x - ex) * reach + ex) / a), m.clip(((y - ey) * reach + ey) / b)
        length = maximum(m.hypot(cos, sin), TINY)
        cos, sin = cos / length, sin / length
    depth = m.hypot(x - cos * a, y - sin * b) * m.less(m.hypot(x / a, y / b), 1.0)
    # At the centre of a circle, every point is the nearest and the search finds none.
    return where(m.less(absolute(a - b), 1e-12), a - m.hypot(x, y), depth)


def _oval(element: Element, a: Value, b: Value) -> Shape:
    share = _fringed(element, element.pen().ellipse(a, b), lambda: _ellipse_depth(element, a, b))
    return share, Box.around(a, b)


def _halves(element: Element) -> Pair:
    width, height = element.pair("size")
    return width * 0.5, height * 0.5


def _rect(element: Element) -> Shape:
    (a, b), (x, y) = _halves(element), element.place.xy
    box = Box.around(a, b)
    return _fringed(element, element.pen().rect(box), lambda: minimum(a - absolute(x), b - absolute(y))), box


def _ring(element: Element) -> Shape:
    inner, outer = element.pair("inner"), element.pair("outer")
    if element.always_below(outer[0] - inner[0], 0):
        raise element.error("inner", '"inner" is larger than "outer". They are the two radii; swap them.')
    inner = maximum(inner[0], 0.0), maximum(inner[1], 0.0)

    def depth() -> Value:
        x, y = element.place.xy
        outside = _ellipse_depth(element, *outer)
        hole = m.hypot(x, y * (maximum(inner[0], TINY) / maximum(inner[1], TINY))) - inner[0]
        return where(inner[0], minimum(outside, hole), outside)

    return _fringed(element, element.pen().ring(inner, outer), depth), Box.around(*outer)


def _wedge(element: Element) -> Shape:
    angle, half = element.get("angle"), element.get("width") * 0.5
    (x, y), hard = element.place.xy, element.pen().wedge(angle, half * 2.0)

    def depth() -> Value:
        off = absolute(m.mod(m.atan2(y, x) / math.tau - angle / 360 + 0.5, 1.0) - 0.5)
        inside = m.hypot(x, y) * m.sin_turns(m.clip(half / 360 - off, -0.25, 0.25))
        return where(m.less(half, 180.0), inside, 1e9)

    return _fringed(element, hard, depth), EVERYWHERE


def _bar(element: Element) -> Shape:
    half, x = element.evaluate(element["width"], 0) * 0.5, element.place.xy[0]
    share = _fringed(element, element.pen().between(x, -half, half), lambda: half - absolute(x))
    return share, Box.around(half, _ENDLESS_PIXELS / element.place.pixels[1])


def _chosen(number: Any, *values: Any) -> np.ndarray:
    number, *spread = np.broadcast_arrays(number, *values)
    return np.take_along_axis(np.array(spread, float), number[None].astype(int), 0)[0]


def _distance(place: Place, start: Pair, stop: Pair) -> Value:
    (x, y), dx, dy = place.xy, stop[0] - start[0], stop[1] - start[1]
    along = m.clip(((x - start[0]) * dx + (y - start[1]) * dy) / maximum(dx * dx + dy * dy, TINY**2))
    return m.hypot(x - start[0] - along * dx, y - start[1] - along * dy)


def _polygon(element: Element) -> Shape:
    points, place = [element.pair_of(vertex) for vertex in element["vertices"]], element.place
    outline, ends = Outline(points, True), (points, [*points[1:], points[0]])

    def to_sides() -> Value:
        """Exact up to the edge's width. Many sides are sprites, each of which reaches that far."""
        if len(points) > _MOST_SIDES and element.context.copies > 1:
            element.prefer_alone(INDEX)
        if len(points) <= _MOST_SIDES or element.context.copies > 1:
            return reduce(minimum, map(partial(_distance, place), *ends))
        x0, y0, x1, y1 = (call(_chosen, INDEX, *axis) for end in ends for axis in zip(*end, strict=True))
        edge = element.get("edge")
        box = place.box(Box.holding([(x0, y0), (x1, y1)]).grown(edge, edge))
        near = maximum(edge - _distance(place, (x0, y0), (x1, y1)), 0.0)
        return edge - Sprites([*box, 1.0, near], None, len(points), greatest=True).plane(0)

    def depth() -> Value:
        return to_sides() * filled(replace(element, antialias=False), outline)

    return _fringed(element, filled(element, outline), depth), outline.box


def _image(element: Element) -> Shape:
    picture = Picture.of(image_of(element, "file", element["file"]))
    paint = shown(element, picture, has_contrast=False)
    red, green, blue = paint.color
    weights = luminance_weights(element.shared.monitor)
    light = red if red is green else red * weights[0] + green * weights[1] + blue * weights[2]
    share = m.clip(light if paint.solid == 1 else paint.solid)
    (x, y), area = element.place.xy, paint.area
    inside = _fringed(
        element,
        paint.cover,
        lambda: reduce(minimum, (x - area.left, area.right - x, y - area.bottom, area.top - y)),
    )
    return share * inside, area


def _expr(element: Element) -> Shape:
    found, _ = run_program(element, element["expr"], ("za", "z"))
    return m.careful_clip(next(iter(found.values()))), EVERYWHERE


_EDGE = {
    "edge": Key(
        EXTENT,
        "The width of a soft edge, over which the mask fades along a raised cosine, inside its boundary.",
        0,
    )
}
_SHAPES: dict[str, tuple[Callable[[Element], Shape], dict[str, Key]]] = {
    "circle": (
        lambda element: _oval(element, *element.pair("radius")),
        {"radius": Key(EXTENT, "The radius.", REQUIRED), **_EDGE},
    ),
    "rect": (_rect, {"size": Key(SIZE, "The side, or [width, height].", REQUIRED), **_EDGE}),
    "ellipse": (
        lambda element: _oval(element, *_halves(element)),
        {"size": Key(SIZE, "The diameter, or [width, height].", REQUIRED), **_EDGE},
    ),
    "ring": (
        _ring,
        {
            "inner": Key(amount("length"), "The inner radius. At 0 or less there is no hole.", REQUIRED),
            "outer": Key(EXTENT, "The outer radius.", REQUIRED),
            **_EDGE,
        },
    ),
    "wedge": (
        _wedge,
        {
            "angle": Key(
                ANGLE, "The direction of the wedge's middle, in degrees anticlockwise from the right.", 0
            ),
            "width": Key(amount("angle", 0, 360), "The angle that the wedge spans, in degrees.", REQUIRED),
            **_EDGE,
        },
    ),
    "bar": (_bar, {"width": Key(EXTENT, "The width of an endless upright bar.", REQUIRED), **_EDGE}),
    "gaussian": (
        lambda element: gaussian(element.place, element.pair("sigma")),
        {"sigma": Key(SIZE, "The standard deviation, or one for x and one for y.", REQUIRED)},
    ),
    "polygon": (
        _polygon,
        {"vertices": Key(ListOf(POINT, 3, MAX_VERTICES), "The corners, each [x, y].", REQUIRED), **_EDGE},
    ),
    "image": (
        _image,
        {
            "file": Key(
                File(),
                "An image whose alpha (opacity) is the mask. If it is opaque all over, its luminance is the "
                "mask.",
                REQUIRED,
            ),
            "size": Key(
                SIZE, "The image's size. If left out, each of its pixels is one pixel of the screen."
            ),
            **PICTURE_KEYS,
            **_EDGE,
        },
    ),
    "expr": (
        _expr,
        {
            "expr": Key(
                PROGRAM,
                "A formula for the mask at each pixel, from 0 (hidden) to 1 (shown). Values beyond those are "
                "clipped.",
                REQUIRED,
            )
        },
    ),
}
MASK_KEYS = {
    "pos": Key(
        POINT, "The mask's centre, from the element's centre and along the element's own axes.", [0, 0]
    ),
    "rotation": Key(ANGLE, "Turns the mask clockwise about its centre, in degrees.", 0),
    "invert": Key(Flag(), "Show the element outside the mask, and hide it inside.", False),
}
SHAPE_TABLES = {
    name: Table({"shape": Key(Choice(name), "The mask's shape.", REQUIRED), **keys, **MASK_KEYS})
    for name, (_, keys) in _SHAPES.items()
}
_ONE = Tagged("shape", SHAPE_TABLES)
MASK = OneOf(_ONE, ListOf(_ONE, 0, 32))


def _in_its_units(mask: Element, shape: str, unit: str) -> Element:
    keys = [key for key in _SHAPES[shape][1] if key != "edge"]
    sizeless = shape == "image" and not mask.unit_of(*keys)
    own = mask.measured(*keys, "edge", unwarp=not sizeless, otherwise="px" if sizeless else unit)
    return own if own is not mask or shape == "expr" else mask.measured("edge", along=keys)


def mask_elements(element: Element) -> list[Element]:
    """The element as each of its masks reads it."""
    given, found = element["mask"] or (), []
    for number, values in enumerate([given] if isinstance(given, dict) else given):
        shape = values["shape"]
        path = ("mask",) if isinstance(given, dict) else ("mask", number)
        # An expression's `size`, and the extent of its images, are the element's.
        table = (
            Table({**element.table.keys, **SHAPE_TABLES[shape].keys})
            if shape == "expr"
            else SHAPE_TABLES[shape]
        )
        own = replace(element.inside(table, {"size": element.values["size"], **values}, *path), wraps=False)
        found.append(replace(own, key=m.derive(element.key, -1.0 - number)).changed(place=element.window))
    return found


def mask_of(element: Element, unit: str) -> Shape:
    """The product of the element's masks, and the box on the screen outside which it is 0.

    A mask that has no lengths, such as a wedge, is measured in `unit`, if that is not "".
    """
    total: Value = 1.0
    box = EVERYWHERE
    for own in mask_elements(element):
        shape, values = own["shape"], own.values
        step = own.measured("pos")
        place = own.moved_by(step, *step.pair("pos"))
        place = centred(place, own.context.units).rotated(own.get("rotation"))
        own = _in_its_units(replace(own.changed(place=place), window=place), shape, unit)
        share, area = _SHAPES[shape][0](own)
        total = total * (1.0 - share if values["invert"] else share)
        box = box if values["invert"] else box.meet(own.place.box(area, oval=shape == "gaussian"))
    return total, box
