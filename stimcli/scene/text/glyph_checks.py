"""Refusing text that a font cannot show, and reporting what it shows otherwise than was asked."""

import unicodedata
from collections.abc import Sequence

from stimcli.scene.text.font_files import bundled_font
from stimcli.scene.text.fonts import Font, InkBox, open_font
from stimcli.scene.text.height import Yardstick
from stimcli.scene.text.segments import segments_of
from stimcli.scene.text.shaping import ShapedLine, shaped
from stimcli.scene.values.element import Element

# The blank Braille pattern, and Hangul's fillers.
_RIGHTLY_BLANK = "\u2800\u115f\u1160\u3164\uffa0"
# Scripts that cannot be written without a font's rules for replacing glyphs.
_JOINED = frozenset(
    "Arab Syrc Nkoo Mong Deva Beng Guru Gujr Orya Taml Telu Knda Mlym Sinh Tibt Mymr Khmr".split()  # noqa: SIM905
)
_HEIGHT_TOLERANCE = 0.02


def _named(character: str) -> str:
    return f"{character!r} (U+{ord(character):04X})"


def _lacks(font: Font, character: str) -> bool:
    """Shaping can compose a letter from its parts, and needs no glyph for a format character."""
    if font.glyph(character):
        return False
    is_text = unicodedata.category(character) not in ("Cc", "Cs")
    return not is_text or any(each.glyph == 0 for each in shaped(font, character).glyphs)


def check_characters(element: Element, font: Font, characters: str) -> None:
    for character in dict.fromkeys(characters):
        category = unicodedata.category(character)
        if _lacks(font, character):
            remedy = 'Name a "font" that has.'
            if category == "Cc":
                remedy = "It is a control character: remove it, or use spaces."
            elif category == "Cs":
                remedy = "It is a byte that is not UTF-8: give the text in UTF-8."
            elif not any(_lacks(open_font(bundled_font("sans")), each) for each in set(characters)):
                remedy = 'Name a "font" that has, such as "sans".'
            raise element.error(
                "text", f'the font "{element["font"]}" has no glyph for {_named(character)}. {remedy}'
            )


def _check_colours(element: Element, font: Font, text: str, line: ShapedLine) -> None:
    for glyph, source in {each.glyph: each.source for each in reversed(line.glyphs)}.items():
        table = font.colour_table(glyph)
        if table is None and not font.box(glyph) and not text[source].isspace():
            # Bitmaps that are not PNG, which HarfBuzz does not find.
            table = next((tag for tag in font.colour_tables if tag in ("CBDT", "sbix")), None)
        if table is None:
            continue
        what = f'the font "{element["font"]}" has {_named(text[source])} in colour ({table})'
        if table in ("CBDT", "sbix") or not font.has_ink(glyph):
            raise element.error(
                "font",
                f"{what}, and colour glyphs are not drawn. Show it as an image, or name a font with plain "
                'outlines, such as "sans" or Noto Emoji.',
            )
        element.notice(
            "dropped",
            "font",
            f'the font "{element["font"]}" has colour glyphs ({table}), of which only the plain outlines are '
            'drawn, in "color". For their own colours, show an image.',
        )


def _check_joining(element: Element, font: Font, text: str, line: ShapedLine) -> None:
    if not font.tables.isdisjoint(["GSUB", "morx"]) or text.isascii():
        return
    # HarfBuzz can still join Arabic, if the font has a character for each form of a letter.
    if {each.glyph for each in line.glyphs} <= set(map(font.glyph, text)):
        for segment in segments_of(text):
            part = text[segment.start : segment.stop]
            if segment.script in _JOINED and sum(map(str.isalpha, part)) > 1:
                element.notice(
                    "font",
                    "font",
                    f'the font "{element["font"]}" has no rules for joining letters, so "{part[:40]}" is '
                    "drawn unjoined. Name a font that is made for this script.",
                )
                return


def check_glyphs(element: Element, font: Font, texts: Sequence[str], lines: Sequence[ShapedLine]) -> None:
    for text, line in zip(texts, lines, strict=True):
        if font.colour_tables:
            _check_colours(element, font, text, line)
        _check_joining(element, font, text, line)
    blank = [
        each
        for each in dict.fromkeys("".join(texts))
        if unicodedata.category(each).startswith(("L", "N", "P", "S", "Co"))
        and each not in _RIGHTLY_BLANK
        and not shaped(font, each).ink(font)
    ]
    if blank:
        more = f" and {len(blank) - 1} more" * (len(blank) > 1)
        element.notice(
            "dropped",
            "text",
            f'the font "{element["font"]}" has an empty glyph for {_named(blank[0])}{more}, so a gap is '
            'drawn. Name another "font".',
        )


def note_height(element: Element, font: Font, lines: Sequence[ShapedLine], stick: Yardstick) -> None:
    """Say what was measured in place of an H, unless the text itself has the height asked for."""
    if stick.character == "H":
        return
    ink = InkBox.around([box for line in lines if (box := line.ink(font))])
    if ink is None:
        return
    own = Yardstick.of(font, "", ink)
    if max(abs(own.height - stick.height), abs(own.bottom - stick.bottom)) > _HEIGHT_TOLERANCE * stick.height:
        element.notice(
            "font",
            "height",
            f'the font "{element["font"]}" has no capital H, so "height" is that of its '
            f"{_named(stick.character)}. Other characters are higher or lower.",
        )
