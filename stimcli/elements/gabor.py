"""Gabor patches."""

from dataclasses import replace

from stimcli.elements import Kind
from stimcli.keys import REQUIRED, Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.coverage import gaussian
from stimcli.scene.patterns.waves import WAVE_KEYS, grating
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SIZE


def paint(element: Element) -> Paint:
    carrier = grating(element)
    own = element.measured("sigma")
    sigma = own.pair("sigma")
    envelope, reach = gaussian(own.window, sigma)
    support = own.window.box(reach, oval=True)
    return replace(carrier, alpha=envelope, support=support, sigma=sigma if own is element else None)


KIND = Kind(
    "A grating that fades out in a Gaussian envelope: its opacity is exp(-x²/2σx² - y²/2σy²).",
    {"sigma": Key(SIZE, "The envelope's standard deviation, or [σx, σy].", REQUIRED), **WAVE_KEYS},
    paint,
    pattern=True,
)
