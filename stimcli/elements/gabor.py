"""Gabor patches."""

from dataclasses import replace

from stimcli.elements import Kind
from stimcli.expr.graph import maximum, minimum
from stimcli.expr.maths import hypot
from stimcli.keys import REQUIRED, Key
from stimcli.scene.coverage import gaussian
from stimcli.scene.paint import Paint
from stimcli.scene.place import TINY
from stimcli.scene.site import Site
from stimcli.scene.values import SIZE
from stimcli.scene.waves import WAVE_KEYS, grating


def _clear_corners(site: Site) -> bool:
    """Whether the envelope is under 0.0004 at the corners of a size of several pixels."""
    if not site.has("size") or not site.window.affine:
        return False
    size, place = site.pair("size"), site.window
    out = hypot(
        *(side * 0.5 / maximum(sigma, TINY) for side, sigma in zip(size, site.pair("sigma"), strict=True))
    )
    pixels = minimum(*size) * minimum(*place.zoom) * min(place.unit)
    return site.extent(out)[0] >= 4 and site.extent(pixels)[0] > 4


def paint(site: Site) -> Paint:
    carrier = grating(site)
    envelope, reach = gaussian(site.window, site.pair("sigma"))
    return replace(
        carrier, alpha=envelope, support=site.window.box(reach), clear_corners=_clear_corners(site)
    )


KIND = Kind(
    "A grating whose alpha is exp(-x²/2σx² - y²/2σy²).",
    {"sigma": Key(SIZE, "The envelope's standard deviation, or [σx, σy].", REQUIRED), **WAVE_KEYS},
    paint,
    pattern=True,
)
