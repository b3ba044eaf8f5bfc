"""Polar checkerboards."""

from dataclasses import replace

from stimcli.elements import Implied, Kind
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, maximum, minimum
from stimcli.keys import Choice, Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.coverage import polar_turns
from stimcli.scene.geometry.place import TINY, Box, Pair
from stimcli.scene.patterns.aliasing import check_spatial
from stimcli.scene.patterns.signal import flicker, pattern
from stimcli.scene.patterns.waves import DRIFT_KEYS, check_spokes, drift
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import EXTENT, amount


def _radius(element: Element) -> Pair:
    if element.has("radius"):
        return element.pair("radius")
    width, height = element.size()
    radius = height * 0.5 if not element.has("size") else minimum(width, height) * 0.5
    return radius, radius


def _e2(element: Element, inner: Value, outer: Value) -> Value:
    """With no hole and an e2 of 0, log rings would never begin."""
    return element.get("e2") if element.has("e2") else m.equal(inner, 0.0) * outer / element.get("rings")


def _rings(element: Element, inner: Value, outer: Value) -> Value:
    """How many rings lie inside each pixel."""
    r, rings = m.hypot(*element.place.xy), element.get("rings")
    if element["scaling"] == "linear":
        density = rings / maximum(outer - inner, TINY)
        check_spatial(element, "rings", density * 0.5)
        return (r - inner) * density
    e2 = _e2(element, inner, outer)
    if not element.always_below(-(inner + e2), 0):
        raise element.error("e2", 'with scaling = "log", "inner" or "e2" must be above 0.')
    density = rings / maximum(m.log((outer + e2) / (inner + e2)), TINY)
    check_spatial(element, "rings", density * 0.5 / (inner + e2))
    return m.log(maximum(r + e2, TINY) / (inner + e2)) * density


def paint(element: Element) -> Paint:
    element = element.measured("radius", "inner", "e2", along=["size"])
    outer = _radius(element)
    inner, wedges = element.pair("inner"), element.whole("wedges")
    if element.always_below(outer[0] - inner[0], 1e-300):
        raise element.error(
            "inner", '"inner" is not less than the radius, so nothing is left. Make it smaller.'
        )
    if wedges % 2:
        raise element.error("wedges", f'"wedges" is {wedges}, but must be even for the checks to alternate.')
    pen = element.pen()
    check_spokes(element, "wedges", wedges / 2, outer[0])
    moved, unchecked = drift(element)
    phases = _rings(element, inner[0], outer[0]) * 0.5 - moved, polar_turns(*element.place.xy) * (wedges / 2)
    rings, spokes = (pen.pulses(turns - 0.25, 0.5) * 2.0 - 1.0 for turns in phases)
    board = pattern(element, rings * spokes, flicker(element), phases=phases * unchecked)
    return replace(board, alpha=pen.ring(inner, outer), support=element.place.box(Box.around(*outer)))


def implied(element: Element) -> Implied:
    outer = _radius(element)
    e2 = _e2(element, element.pair("inner")[0], outer[0])
    return {"radius": outer, "e2": e2 if element["scaling"] == "log" else None}


KIND = Kind(
    "A checkerboard of rings and wedges. One cycle, for `tf` and `phase`, is two rings outwards.",
    {
        "radius": Key(
            EXTENT, 'The outer radius. If left out, half of "size", or else half of the screen\'s height.'
        ),
        "inner": Key(EXTENT, "The radius of a hole in the middle.", 0),
        "rings": Key(amount("number", 0, above=True), 'How many rings lie between "inner" and "radius".', 8),
        "wedges": Key(
            amount("number", 2, 10000, whole=True), "How many wedges go round the circle; an even number.", 16
        ),
        "scaling": Key(
            Choice("linear", "log"),
            'Rings of equal width, or with "log", of a width in proportion to their radius plus "e2".',
            "linear",
        ),
        "e2": Key(
            EXTENT,
            'The radius at which "log" rings are twice as wide as at the centre. If left out, 0 where '
            "there is a hole, and otherwise radius / rings.",
        ),
        **DRIFT_KEYS,
    },
    paint,
    pattern=True,
    implied=implied,
)
