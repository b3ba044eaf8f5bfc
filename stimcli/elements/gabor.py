"""Gabor patches."""

from dataclasses import replace

from stimcli.elements import Kind
from stimcli.keys import REQUIRED, Key
from stimcli.scene.coverage import gaussian
from stimcli.scene.paint import Paint
from stimcli.scene.site import Site
from stimcli.scene.values import SIZE
from stimcli.scene.waves import WAVE_KEYS, grating


def paint(site: Site) -> Paint:
    carrier = grating(site)
    envelope, reach = gaussian(site.window, site.pair("sigma"))
    return replace(carrier, alpha=envelope, support=site.window.box(reach))


KIND = Kind(
    "A grating whose alpha is exp(-x²/2σx² - y²/2σy²).",
    {"sigma": Key(SIZE, "The envelope's standard deviation, or [σx, σy].", REQUIRED), **WAVE_KEYS},
    paint,
    pattern=True,
)
