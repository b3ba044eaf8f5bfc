"""Text, in any script that its font has."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from stimcli.elements import Kind
from stimcli.errors import suggest
from stimcli.keys import REQUIRED, Choice, Key, Text, resolve_path
from stimcli.scene.compose.paint import Paint
from stimcli.scene.pictures.placing import Picture, placed
from stimcli.scene.pictures.sampling import check_grid
from stimcli.scene.shapes.outlines import COLOR_KEY
from stimcli.scene.text.font_files import BUNDLED_FONTS, bundled_font
from stimcli.scene.text.fonts import Font, open_font
from stimcli.scene.text.glyph_checks import check_characters, check_glyphs, note_height
from stimcli.scene.text.height import yardstick
from stimcli.scene.text.layout import laid_out
from stimcli.scene.text.segments import needs_shaping
from stimcli.scene.text.shaping import shaped
from stimcli.scene.text.words import Words
from stimcli.scene.values.colours import colour_of
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import EXTENT, amount

MAX_CHARACTERS = 10_000
_LINE_BREAK = re.compile("\r\n|[\r\u2028\u2029]")


def _font_file(element: Element) -> Path:
    name = element["font"]
    if name in BUNDLED_FONTS:
        return bundled_font(name)
    path = resolve_path(name, element.where.at("font"))
    if not path.suffix:
        raise element.error(
            "font",
            f'"font" is "{name}". Installed fonts differ between machines, so name a .ttf or .otf file, or a '
            f"font that comes with stimcli.{suggest(name, BUNDLED_FONTS)}",
        )
    return path


def _font(element: Element) -> Font:
    path = _font_file(element)
    with element.reading("font"):
        font = open_font(path, element["face"])
    if font.assumed_face:
        names = ", ".join(face.name for face in font.faces)
        advice = f'"{element["font"]}" is drawn in {font.assumed_face}. Give "face" as one of: {names}.'
        element.notice("font", "font", advice)
    return font


def _lines(element: Element) -> list[str]:
    text = element["text"]
    # Normalising takes long on a long row of marks, and never makes one character of more than four.
    if len(text) <= 4 * MAX_CHARACTERS:
        text = _LINE_BREAK.sub("\n", unicodedata.normalize("NFC", text)).removesuffix("\n")
    if len(text) > MAX_CHARACTERS:
        raise element.error(
            "text",
            f'"text" has {len(text)} characters, over the limit of {MAX_CHARACTERS}. Split it up.',
        )
    return str(text).split("\n")


def paint(element: Element) -> Paint:
    font, texts, unit = _font(element), _lines(element), element.place.unit
    height = element.evaluate(element["height"], 1)
    element.prefer_alone(height * element.place.zoom[1])
    # Rounded, so that the last digit of a change of units cannot move a letter.
    pixels = max(round(element.peak(height * element.place.zoom[1]) * unit[1], 9), 0.5)
    pitch = pixels * element.number("line_spacing")
    share = {"left": 0.0, "center": 0.5, "right": 1.0}[element["align"]]
    check_grid(element, "height", pixels, pixels)
    check_characters(element, font, "".join(texts))
    lines = [shaped(font, text) for text in texts]
    with element.reading("font"):
        if any(map(needs_shaping, texts)):
            font.check_layout_tables()
        stick = yardstick(font, "".join(texts))
    check_glyphs(element, font, texts, lines)
    note_height(element, font, lines, stick)
    with element.reading("font"):
        block = laid_out(font, lines, stick, pixels, pitch, share)
    columns, rows = block.grid
    check_grid(element, "text", columns, rows)

    where, antialias = element.where.at("font"), element.antialias

    def load(_: object) -> np.ndarray:
        with where.reading():
            coverage = block.coverage()[..., None]
        return coverage if antialias else np.where(coverage > 127, 255, 0).astype(np.uint8)

    pitch_x, pitch_y = element.shared.ruler.pixels("height")
    scale = height * unit[1] / pixels
    size = scale * (columns * pitch_x / pitch_y / unit[0]), scale * (rows / unit[1])
    letters = placed(replace(element, wraps=False), Picture((columns, rows), 1, load), size)[0]
    return replace(letters, color=colour_of(element, "color"), cover=letters.cover * letters.color[0])


KIND = Kind(
    "Text, centred on `pos`.",
    {
        "text": Key(Words(), "What to write. {name} inserts a parameter.", REQUIRED),
        "height": Key(
            EXTENT, "The height of a capital H, or of a typical letter if there is none.", REQUIRED
        ),
        "font": Key(
            Text(), f"A .ttf, .otf, .ttc or .woff file, or one of {', '.join(BUNDLED_FONTS)}.", "sans"
        ),
        "face": Key(Text(), 'Which font of a collection, or which style of a variable font, such as "Bold".'),
        "align": Key(Choice("center", "left", "right"), "How several lines line up.", "center"),
        "line_spacing": Key(
            amount("number", 0, 100, constant=True),
            'The distance from one line of text to the next, as a multiple of "height".',
            1.6,
        ),
        **COLOR_KEY,
    },
    paint,
)
