"""What flat shapes share: a fill, an outline, and strokes along a path."""

from stimcli.expr import maths as m
from stimcli.expr.graph import INDEX, Value, maximum, mix
from stimcli.keys import Choice, File, Flag, Key, ListOf, OneOf
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.paths import CURVES, Contours
from stimcli.scene.geometry.place import TINY, Box, Pair
from stimcli.scene.geometry.strokes import stroke
from stimcli.scene.shapes.scanned import Outline, reaches_screen, scanned_fill, scanned_line
from stimcli.scene.values.colours import colour_of, rgb
from stimcli.scene.values.context import PerCopy
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import COLOUR, EXTENT, MAX_VERTICES, POINT

# The most vertices for which a shader is the quicker way, with no line and with one. They are more where no
# formula takes the vertices to the screen.
_MOST_FILLED, _MOST_LINED = (16, 96), (6, 16)

COLOR_KEY = {"color": Key(COLOUR, "The colour.", 1)}
OUTLINE_KEYS = {
    **COLOR_KEY,
    "fill": Key(Flag(), "Whether the inside is filled.", True),
    "line_width": Key(EXTENT, "The width of an outline, centred on the boundary."),
    "line_color": Key(COLOUR, 'The outline\'s colour. The same as "color" if left out.'),
}


def path_keys(least: int, what: str) -> dict[str, Key]:
    return {
        "vertices": Key(
            OneOf(ListOf(POINT, least, MAX_VERTICES), File()),
            f"{what} Or a file: a table or array of x and y, or an SVG, whose longer side is 1.",
        ),
        "curve": Key(
            Choice(*CURVES),
            'Makes the path smooth: "b-spline" passes near the vertices, and "through" passes through them.',
        ),
    }


def has_outline(element: Element) -> bool:
    if not element.has("line_width") and (element.has("line_color") or not element["fill"]):
        key = "line_color" if element.has("line_color") else "fill"
        raise element.error(key, f'"{key}" asks for an outline. Add "line_width".')
    return element.has("line_width")


def half_line(element: Element) -> Pair | None:
    """Half the outline's width along x and y, if there is an outline."""
    if not has_outline(element):
        return None
    width = element.pair("line_width")
    return width[0] * 0.5, width[1] * 0.5


def flat(element: Element, cover: Value, area: Box) -> Paint:
    return Paint(colour_of(element, "color"), cover=cover, area=area)


def outlined(element: Element, inner: Value, outer: Value, area: Box) -> Paint:
    """A shape whose outline lies between two coverages."""
    line = colour_of(element, "line_color" if element.has("line_color") else "color")
    if not element["fill"]:
        return Paint(line, cover=m.within(maximum(outer - inner, 0.0), 0.0, 1.0), area=area)
    share = m.clip(inner / maximum(outer, TINY))
    colours = [mix(edge, fill, share) for edge, fill in zip(line, colour_of(element, "color"), strict=True)]
    return Paint(rgb(colours), cover=outer, area=area)


def _corners(element: Element, outline: Outline, most: tuple[int, int]) -> list[Pair] | None:
    """Its vertices in own units, if a shader is to hold them: where they are few, or nothing else will do."""
    vertices, (across, up) = outline.vertices, outline.scale
    if isinstance(vertices, Contours):
        is_one, points = not vertices.path.any(), vertices.points[: MAX_VERTICES + 1].tolist()
        vertices = [(each.real, each.imag) for each in points] if is_one else []
    may = not outline.curve and 0 < len(vertices) <= MAX_VERTICES
    if not may or len(vertices) > most[not reaches_screen(element.place)]:
        if element.context.copies == 1:
            return None
        element.prefer_alone(INDEX)
    if not may:
        raise PerCopy
    return [(x * across, y * up) for x, y in vertices]


def filled(element: Element, outline: Outline) -> Value:
    if corners := _corners(element, outline, _MOST_FILLED):
        return element.pen().polygon(corners)
    return scanned_fill(outline, element.place, element.antialias)


def along(element: Element, outline: Outline, *, fill: bool = False) -> tuple[Value, Value, Box]:
    """The coverage of a line of `line_width`; that of the line with any `fill`; and the own box of both."""
    own, place = element.measured("line_width", unwarp=False), element.place
    half = own.pair("line_width")[0] * 0.5, own.pair("line_width")[1] * 0.5
    across, up = (place.step_of(own.place, step) for step in ((half[0], 0.0), (0.0, half[1])))
    box = outline.box.grown(m.hypot(across[0], up[0]), m.hypot(across[1], up[1]))
    if not (corners := _corners(element, outline, _MOST_LINED)):
        return *scanned_line(outline, place, own.place, half, element.antialias, fill=fill), box
    pen, points = element.pen(), [own.place.step_of(place, corner) for corner in corners]
    line, outside = stroke(own.pen(), points, half, closed=outline.closed)
    edge = pen.finished(line)
    return edge, maximum(pen.finished(pen.area(corners) + outside), edge) if fill else edge, box


def outline_of(element: Element, *, closed: bool) -> Outline:
    """From `vertices`, which `size`, if given, multiplies."""
    across, up = element.pair("size") if element.has("size") else (1.0, element.aspect)
    if isinstance(element["vertices"], tuple):
        points = [*map(element.pair_of, element["vertices"])]
        return Outline(points, closed, (across, up / element.aspect), element["curve"])
    from stimcli.scene.shapes.vertex_files import outline_in_file

    return outline_in_file(element, closed, (across, up))


def extent_of(element: Element, *, closed: bool) -> dict[str, Pair]:
    """The `size` of the box around its `vertices`, of which that key is only a factor."""
    if not element.has("vertices"):
        return {}
    box = outline_of(element, closed=closed).box
    return {"size": (box.right - box.left, box.top - box.bottom)}
