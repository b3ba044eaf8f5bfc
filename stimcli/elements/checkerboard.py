"""Checkerboards."""

from stimcli.elements import Implied, Kind
from stimcli.expr.graph import maximum
from stimcli.keys import Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import TINY, Pair
from stimcli.scene.patterns.aliasing import check_spatial
from stimcli.scene.patterns.signal import flicker, pattern
from stimcli.scene.patterns.waves import DRIFT_KEYS, drift
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import amount, one_or_two


def _check_size(element: Element) -> Pair:
    if element.has("check_size"):
        return element.pair("check_size")
    (across, down), size = element.pair("checks"), element.size()
    return maximum(size[0] / across, TINY), maximum(size[1] / down, TINY)


def paint(element: Element) -> Paint:
    element = element.measured("check_size")
    x, y = element.place.xy
    key = element.one_of("check_size", "checks", needed=True) or ""
    width, height = _check_size(element)
    if key == "checks":
        size = element.size()
        x, y = x + size[0] * 0.5, size[1] * 0.5 - y
    # Checks of one pixel are shown exactly, though their fundamental is at the limit.
    check_spatial(element, key, 0.4999 / width, 0)
    check_spatial(element, key, 0.4999 / height, 1)
    moved, unchecked = drift(element)
    phases = x / (width * 2.0) - moved, y / (height * 2.0)
    across, down = (element.pen().pulses(turns - 0.25, 0.5) * 2.0 - 1.0 for turns in phases)
    return pattern(element, across * down, flicker(element), phases=phases * unchecked)


def implied(element: Element) -> Implied:
    return {"check_size": _check_size(element)}


KIND = Kind(
    "A pattern of bright and dark checks. One cycle, for `tf` and `phase`, is two checks across.",
    {
        "check_size": Key(
            one_or_two(amount("length", 0, above=True)),
            'The size of one check. A bright check lies above and to the right of "pos".',
        ),
        "checks": Key(
            one_or_two(amount("number", 0, above=True)),
            'How many checks fit across "size", or [columns, rows]. The top left check is bright.',
        ),
        **DRIFT_KEYS,
    },
    paint,
    pattern=True,
    implied=implied,
)
