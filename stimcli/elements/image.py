"""Images from files."""

from dataclasses import replace

from stimcli.elements import Implied, Kind
from stimcli.keys import REQUIRED, File, Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.pictures.files import AXES_KEY, image_of
from stimcli.scene.pictures.levels import LEVEL_KEYS, adjusted
from stimcli.scene.pictures.placing import PICTURE_KEYS, Picture, shown, whole_size
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SHARE


def _picture(element: Element) -> Picture:
    return Picture.of(image_of(element, "file", element["file"], element["axes"] or ()))


def paint(element: Element) -> Paint:
    # A table may show thousands, each for a moment.
    return shown(element, adjusted(element, replace(_picture(element), passing=element.shared.of_pass)))


def implied(element: Element) -> Implied:
    return {**whole_size(element, _picture(element))}


KIND = Kind(
    "A picture from a file. With no `size`, `width` or `height`, each of its pixels is one pixel "
    "of the screen.",
    {
        "file": Key(File(), "The picture's file, such as a PNG, JPEG or TIFF; or an array file.", REQUIRED),
        **AXES_KEY,
        **PICTURE_KEYS,
        **LEVEL_KEYS,
        "scramble": Key(
            SHARE,
            "Shifts the phases of the picture's Fourier components at random, by up to this share of "
            "±180 degrees.",
        ),
    },
    paint,
    repeats=True,
    unit="px",
    implied=implied,
)
