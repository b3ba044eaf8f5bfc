"""Checkerboards."""

from stimcli.elements import Kind
from stimcli.expr.graph import maximum
from stimcli.keys import Key
from stimcli.scene.limits import check_spatial
from stimcli.scene.paint import Paint
from stimcli.scene.patterns import flicker, pattern
from stimcli.scene.place import TINY
from stimcli.scene.site import Site
from stimcli.scene.values import amount, one_or_two
from stimcli.scene.waves import DRIFT_KEYS, drift


def paint(site: Site) -> Paint:
    x, y = site.place.xy
    key = site.one_of("check_size", "checks", needed=True) or ""
    width, height = site.pair(key)
    if key == "checks":
        size = site.size()
        x, y = x + size[0] * 0.5, size[1] * 0.5 - y
        width, height = maximum(size[0] / width, TINY), maximum(size[1] / height, TINY)
    # Checks of one pixel are shown exactly, though their fundamental is at the limit.
    check_spatial(site, key, 0.4999 / width, 0)
    check_spatial(site, key, 0.4999 / height, 1)
    across = site.pen().pulses(x / (width * 2.0) - drift(site) - 0.25, 0.5) * 2.0 - 1.0
    down = site.pen().pulses(y / (height * 2.0) - 0.25, 0.5) * 2.0 - 1.0
    return pattern(site, across * down, flicker(site))


KIND = Kind(
    "Checks of z = ±1. One cycle, for `tf` and `phase`, is two checks along own x.",
    {
        "check_size": Key(
            one_or_two(amount("length", 0, above=True)),
            "One check. A bright one lies above and right of pos.",
        ),
        "checks": Key(
            one_or_two(amount("number", 0, above=True)), "How many fill the size. The top left one is bright."
        ),
        **DRIFT_KEYS,
    },
    paint,
    pattern=True,
)
