"""Choosing and placing the glyphs of a line, with HarfBuzz."""

import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from stimcli.scene.text.fonts import Font, InkBox
from stimcli.scene.text.segments import TextSegment, is_format, is_mark, is_simple, needs_shaping, segments_of

# Plain text has none of these, so that a word is spaced alike with and without an accent.
_NO_REFINEMENTS = dict.fromkeys(("kern", "liga", "clig", "calt"), False)
# HarfBuzz looks this many characters beyond a segment, to see how its ends join.
_CONTEXT = 5
# The combining classes of marks that lie clear below or above their letter.
_CLEAR_CLASSES = (220, 230)
# Of the marks on one letter.
_MOST_COMPARED = 8


class PlacedGlyph(NamedTuple):
    """`source` is the index of its first character. `x` and `y` are its offset from the pen."""

    glyph: int
    source: int
    advance: int
    x: int
    y: int


@dataclass(frozen=True)
class ShapedLine:
    """`glyphs` go from left to right. If the line is `plain`, those characters need no shaping to show it."""

    glyphs: tuple[PlacedGlyph, ...]
    plain: str | None

    @property
    def width(self) -> int:
        return sum(glyph.advance for glyph in self.glyphs)

    def origins(self) -> list[tuple[int, int, int]]:
        """Each glyph, with its x and y from the start of the baseline."""
        found, pen = [], 0
        for each in self.glyphs:
            found.append((each.glyph, pen + each.x, each.y))
            pen += each.advance
        return found

    def ink(self, font: Font) -> InkBox | None:
        return InkBox.around([box.moved(x, y) for glyph, x, y in self.origins() if (box := font.box(glyph))])


def _shaped_segment(shaper: Any, line: str, segment: TextSegment, simple: bool) -> list[PlacedGlyph]:
    import uharfbuzz as hb

    first = max(0, segment.start - _CONTEXT)
    buffer = hb.Buffer()
    buffer.add_codepoints(
        [ord(each) for each in line[first : segment.stop + _CONTEXT]],
        segment.start - first,
        segment.stop - segment.start,
    )
    # The language stays unset: HarfBuzz would guess it from this machine's locale.
    buffer.direction, buffer.script = "rtl" if segment.right_to_left else "ltr", segment.script
    buffer.cluster_level = hb.BufferClusterLevel.MONOTONE_CHARACTERS
    buffer.flags = hb.BufferFlags.REMOVE_DEFAULT_IGNORABLES | hb.BufferFlags.DO_NOT_INSERT_DOTTED_CIRCLE
    hb.shape(shaper, buffer, _NO_REFINEMENTS if simple else None, shapers=["ot"])
    return [
        PlacedGlyph(info.codepoint, first + info.cluster, place.x_advance, place.x_offset, place.y_offset)
        for info, place in zip(buffer.glyph_infos, buffer.glyph_positions or (), strict=True)
    ]


def _collide(one: InkBox, other: InkBox) -> bool:
    """Whether either holds the centre of the other."""
    return any(
        a.left < (b.left + b.right) / 2 < a.right and a.bottom < (b.bottom + b.top) / 2 < a.top
        for a, b in ((one, other), (other, one))
    )


def _misplaced(font: Font, text: str, glyphs: list[PlacedGlyph]) -> bool:
    """Whether a letter's marks take room of their own, or lie on it, on each other or beside it."""
    letter, *marks = glyphs
    classes = [kind for each in unicodedata.normalize("NFD", text) if (kind := unicodedata.combining(each))]
    if not classes:
        return False
    if any(mark.advance for mark in marks):
        return True
    body, clear = font.box(letter.glyph), all(kind in _CLEAR_CLASSES for kind in classes)
    boxes = []
    for mark in marks:
        if box := font.box(mark.glyph):
            box = box.moved(letter.advance + mark.x, mark.y)
            boxes.append(box)
            touches = body and clear and box.bottom < body.top and box.top > body.bottom
            anchored = mark.x or mark.y
            if not anchored and (touches or box.left >= letter.advance or box.right <= 0):
                return True
    return any(_collide(a, b) for a, b in combinations(boxes[:_MOST_COMPARED], 2))


def _with_marks_mended(
    font: Font, line: str, segment: TextSegment, glyphs: list[PlacedGlyph]
) -> list[PlacedGlyph]:
    """Many fonts have anchors for only some pairs of letter and mark, and HarfBuzz leaves the rest astray."""
    letters = [
        n
        for n, each in enumerate(glyphs)
        if n == 0 or (each.source != glyphs[n - 1].source and not is_mark(line[each.source]))
    ]
    mended = []
    for first, after in pairwise([*letters, len(glyphs)]):
        cluster = glyphs[first:after]
        start, stop = cluster[0].source, glyphs[after].source if after < len(glyphs) else segment.stop
        if len(cluster) > 1 and _misplaced(font, line[start:stop], cluster):
            cluster = _shaped_segment(
                font.unanchored_shaper, line, TextSegment(start, stop, False, segment.script), True
            )
        mended += cluster
    return mended


def _with_vowels_stacked(
    font: Font, line: str, segment: TextSegment, glyphs: list[PlacedGlyph]
) -> list[PlacedGlyph]:
    """Some fonts put all of an Arabic letter's marks on one anchor, so that a vowel lies on its shadda."""

    def heaped(one: PlacedGlyph, other: PlacedGlyph) -> bool:
        a, b = font.box(one.glyph), font.box(other.glyph)
        marks = is_mark(line[one.source]) and is_mark(line[other.source])
        return bool(marks and (one.x, one.y) == (other.x, other.y) and a and b and _collide(a, b))

    astray = {n + step for n, pair in enumerate(pairwise(glyphs)) if heaped(*pair) for step in (0, 1)}
    stacked = _shaped_segment(font.unanchored_shaper, line, segment, False) if astray else []
    if [each.glyph for each in stacked] != [each.glyph for each in glyphs]:
        return glyphs
    return [stacked[n] if n in astray else each for n, each in enumerate(glyphs)]


def _unshaped(font: Font, line: str) -> list[PlacedGlyph]:
    glyphs = map(font.glyph, line)
    return [PlacedGlyph(glyph, n, font.advance(glyph), 0, 0) for n, glyph in enumerate(glyphs)]


@lru_cache(maxsize=1024)
def shaped(font: Font, line: str) -> ShapedLine:
    """A character that the font cannot show gives glyph 0."""
    if not needs_shaping(line) and all(map(font.glyph, line)):
        return ShapedLine(tuple(_unshaped(font, line)), line)
    glyphs = []
    for segment in segments_of(line):
        simple = is_simple(line[segment.start : segment.stop], segment.script)
        found = _shaped_segment(font.shaper, line, segment, simple)
        if simple and not segment.right_to_left:
            found = _with_marks_mended(font, line, segment, found)
        elif segment.script == "Arab":
            found = _with_vowels_stacked(font, line, segment, found)
        glyphs += found
    visible = "".join(each for each in line if not is_format(each))
    before, after = ([each._replace(source=0) for each in row] for row in (_unshaped(font, visible), glyphs))
    return ShapedLine(tuple(glyphs), visible if before == after else None)
