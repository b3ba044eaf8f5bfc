"""What `height` measures: a capital H, or what stands in for it in a font that has none."""

import string
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

from stimcli.scene.text.fonts import Font, InkBox
from stimcli.scene.text.segments import script_of
from stimcli.scene.text.shaping import shaped

# Round letters overshoot the baseline by up to this share of their height.
_OVERSHOOT = 0.02
_MOST_MEASURED = 100
# Arabic has no common height of letters, and is measured by its alef.
_MEASURED_BY = {"Arab": "\u0627"}


@dataclass(frozen=True)
class Yardstick:
    """`character` reaches from `bottom` up by `height`, in ems. An `ordinary` one is an H on the baseline."""

    character: str
    bottom: float
    height: float
    ordinary: bool = False

    @staticmethod
    def of(font: Font, character: str, ink: InkBox) -> "Yardstick":
        return Yardstick(character, ink.bottom / font.em, ink.height / font.em)


def _measured(font: Font, characters: Iterable[str]) -> list[Yardstick]:
    """Those that have ink, shortest first."""
    inks = ((each, shaped(font, each).ink(font)) for each in characters if font.glyph(each))
    return sorted((Yardstick.of(font, each, ink) for each, ink in inks if ink), key=lambda each: each.height)


def _median(measured: list[Yardstick]) -> Yardstick | None:
    return measured[len(measured) // 2] if measured else None


def _on_baseline(letter: Yardstick) -> bool:
    return abs(letter.bottom) <= _OVERSHOOT * letter.height


def _stands(font: Font, h: Yardstick, capitals: list[Yardstick]) -> bool:
    """Whether an H is to be measured from the baseline. In flourished or handwritten type it strays."""
    if _on_baseline(h):
        return True
    has_lower_case = any(
        abs(x.bottom) < 0.1 * h.height and x.height < 0.9 * h.height for x in _measured(font, "x")
    )
    return h.bottom < 0.1 * h.height and (
        has_lower_case or 2 * sum(map(_on_baseline, capitals)) > len(capitals)
    )


def _is_capital(font: Font, height: float, capitals: list[float], digits: list[float]) -> bool:
    """Whether an H of this height belongs with the font's other capitals and its digits."""
    if not capitals and not digits:
        other = _typical(font, "", "")
        return other is None or height >= 0.5 * other.height
    alike = sum(abs(each - height) < 0.05 * height for each in capitals)
    if not font.is_unicode and 2 * alike < len(capitals):
        return False  # A symbol font, whose letters are pictures.
    if height < 0.5 * max(capitals + digits) or (digits and height < 0.85 * median(digits)):
        return False
    return not capitals or (
        height >= 0.8 * median(capitals) and (alike > 1 or height <= 1.25 * median(capitals))
    )


@lru_cache(maxsize=16)
def _capital_h(font: Font) -> Yardstick | None:
    h = _median(_measured(font, "H"))
    if h is None:
        return None
    capitals = _measured(font, string.ascii_uppercase.replace("H", ""))
    stands = _stands(font, h, capitals)
    (height,), others, digits = (
        [each.height + each.bottom * stands for each in row]
        for row in ([h], capitals, _measured(font, string.digits))
    )
    if height <= 0 or not _is_capital(font, height, others, digits):
        return None
    if not stands:
        return h
    if font.suits_pillow:
        # As FreeType measures it, since that draws plain lines.
        with font.freetype_errors():
            height = -font.pillow_font(2048).getbbox("H", anchor="ls")[1] / 2048 or height
    return Yardstick("H", 0.0, height, ordinary=True)


@lru_cache(maxsize=64)
def _typical(font: Font, category: str, script: str) -> Yardstick | None:
    """The median of the font's unaccented characters in a Unicode category and a script. "" is any."""
    kin = [
        each
        for each in font.characters
        if unicodedata.category(each).startswith(category or ("L", "N", "S", "Co"))
        and each != "H"
        and not unicodedata.decomposition(each)
        and script in ("", script_of(each))
    ]
    measured = _measured(font, kin[:: len(kin) // _MOST_MEASURED + 1])
    # Where H is a mere placeholder, other letters may be the same one.
    placeholder = [(h.bottom, h.height) for h in _measured(font, "H") if category]
    measured = [each for each in measured if (each.bottom, each.height) not in placeholder]
    # Letters with no descender show a script's height best.
    standing = list(filter(_on_baseline, measured))
    return _median(standing if 4 * len(standing) >= len(measured) else measured)


def _stand_in(font: Font, text: str) -> Yardstick | None:
    """It depends on the script, and not on the word, so that all words in a font have one size."""
    characters = dict.fromkeys(text)
    for script in dict.fromkeys(script_of(each) for each in characters if each.isalpha()):
        named = _median(_measured(font, _MEASURED_BY.get(script, "")))
        if found := named or _typical(font, "Lu", script) or _typical(font, "L", script):
            return found
    for script in dict.fromkeys(script_of(each) for each in characters if each.isdecimal()):
        if found := _typical(font, "Nd", script):
            return found
    if any(unicodedata.category(each).startswith(("S", "Co")) for each in characters):
        return None
    return _typical(font, "Nd", "") or _typical(font, "L", "")


def yardstick(font: Font, text: str) -> Yardstick:
    found = _capital_h(font) or (_stand_in(font, text) if font.is_unicode else None)
    if found:
        return found
    # Symbols have no common height, so the tallest is measured.
    symbols = _measured(font, dict.fromkeys(text))
    return symbols[-1] if symbols else Yardstick("", 0.0, 1.0)
