"""Cutting a line into segments of one direction and one script, in the order in which they are seen."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import accumulate, groupby

_COMMON = "Zyyy"
_SHARED = (_COMMON, "Zinh", "Zzzz")
# Scripts whose letters are written one after another from the left, each in one form.
_SIMPLE = frozenset(
    "Zyyy Zzzz Latn Grek Cyrl Armn Geor Copt Glag Goth Runr Ogam Ethi Tfng Cher Cans Dsrt Shaw Osge Vaii "  # noqa: SIM905
    "Bamu Lisu Olck Yiii Hani Hira Kana Bopo Hang Tang Nshu Brai Linb Lina Xsux Xpeo Ugar Ital".split()
)
# Characters that merge with their neighbours: Hangul jamo, flags, skin tones, and joined emoji.
_MERGING = re.compile(
    "[\u1100-\u11ff\ua960-\ua97f\ud7b0-\ud7ff\u20e3\U0001f1e6-\U0001f1ff\U0001f3fb-\U0001f3ff"
    "\U000e0020-\U000e007f]|\u200d[\u2190-\u2bff\U0001f000-\U0001faff]"
)
_VARIATION_SELECTOR = re.compile("[\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")


@dataclass(frozen=True)
class TextSegment:
    """Characters `start` to `stop` of a line. `script` is an ISO 15924 code."""

    start: int
    stop: int
    right_to_left: bool
    script: str


def script_of(character: str) -> str:
    if character.isascii():
        return "Latn" if character.isalpha() else _COMMON
    from fontTools.unicodedata import script

    return str(script(character))


def is_format(character: str) -> bool:
    """Whether it only tells how to show its neighbours, as joiners and direction marks do."""
    return unicodedata.category(character) == "Cf" or bool(_VARIATION_SELECTOR.match(character))


def is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def is_simple(text: str, script: str) -> bool:
    """Whether this text of one script is right with no ligatures."""
    return script in _SIMPLE and not _MERGING.search(text)


def needs_shaping(line: str) -> bool:
    return not line.isascii() and (
        bool(_MERGING.search(line))
        or any(is_mark(each) or is_format(each) or script_of(each) not in _SIMPLE for each in set(line))
    )


def _levels(line: str) -> list[int]:
    """Each character's embedding level by the Unicode bidirectional algorithm. Odd is right to left."""
    if line.isascii():
        return [0] * len(line)
    from bidi import get_display

    # Only its Rust algorithm knows brackets and isolates. That gives levels only in this report, one for
    # each byte of UTF-8, after a copy of the text.
    report = str(get_display(line, debug=True)).rpartition("levels: [")[2].partition("]")[0]
    levels = [int(level) for level in re.findall(r"\d+", report)]
    *starts, end = accumulate((len(character.encode()) for character in line), initial=0)
    assert len(levels) == end, "python-bidi reports its levels in an unknown form"
    return [levels[start] for start in starts]


def _scripts(text: str) -> list[str]:
    """Spaces, digits and marks take the script before them, or at the start the first that comes."""
    own = [script_of(character) for character in text]
    first = next((script for script in own if script not in _SHARED), _COMMON)
    return list(accumulate(own, lambda last, new: last if new in _SHARED else new, initial=first))[1:]


def _reversed_from(least: int, segments: list[tuple[int, TextSegment]]) -> list[tuple[int, TextSegment]]:
    """A step of the algorithm's rule L2: each stretch at this level or above is reversed."""
    stretches = [
        (high, list(group)) for high, group in groupby(segments, lambda segment: segment[0] >= least)
    ]
    return [segment for high, stretch in stretches for segment in (stretch[::-1] if high else stretch)]


def segments_of(line: str) -> list[TextSegment]:
    """From left to right."""
    segments, start = [], 0
    for level, same_level in groupby(_levels(line)):
        for script, same_script in groupby(_scripts(line[start : start + len(list(same_level))])):
            stop = start + len(list(same_script))
            segments.append((level, TextSegment(start, stop, level % 2 == 1, script)))
            start = stop
    for level in range(max((level for level, _ in segments), default=0), 0, -1):
        segments = _reversed_from(level, segments)
    return [segment for _, segment in segments]
