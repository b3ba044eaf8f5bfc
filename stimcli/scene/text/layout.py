"""Lines of text laid about a centre, drawn large and averaged down.

FreeType draws plain lines, through Pillow. Pillow cannot draw a glyph by number, so HarfBuzz draws the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimcli.scene.text.fonts import Font, InkBox
from stimcli.scene.text.height import Yardstick
from stimcli.scene.text.shaping import ShapedLine

_DRAWN_HEIGHT = 256
_MOST_DRAWN_PIXELS = 4e7


@dataclass(frozen=True)
class TextBlock:
    """Lengths are in drawn pixels, `fineness` to each of the screen's, from the centre and with y downwards.

    `size` is the em. Each line, as plain characters or as glyphs, has the start of its baseline. `grid` is
    the columns and rows of the screen's pixels that hold them all.
    """

    font: Font
    size: float
    fineness: int
    plain: list[tuple[str, int, int]]
    shaped: list[tuple[ShapedLine, float, float]]
    grid: tuple[int, int]

    def coverage(self) -> np.ndarray:
        """`(rows, columns)` of bytes."""
        from PIL import Image, ImageDraw

        width, height = (side * self.fineness for side in self.grid)
        image = (
            Image.fromarray(self._glyphs(width, height)) if self.shaped else Image.new("L", (width, height))
        )
        if self.plain:
            pen, font = ImageDraw.Draw(image), self.font.pillow_font(self.size)
            with self.font.freetype_errors():
                for text, x, y in self.plain:
                    pen.text((x + width // 2, y + height // 2), text, 255, font, "ls")
        return np.asarray(image.reduce(self.fineness))

    def _glyphs(self, width: int, height: int) -> np.ndarray:
        pixels, scale = np.zeros((height, width), np.uint8), self.size / self.font.em
        for line, start, baseline in self.shaped:
            for glyph, x, y in line.origins():
                origin = width // 2 + start + x * scale, height // 2 + baseline - y * scale
                for left, top, tile in self.font.tiles(glyph, scale, *origin):
                    # Added, so that letters which abut within a pixel join with no seam.
                    under = pixels[top : top + tile.shape[0], left : left + tile.shape[1]]
                    under += np.minimum(tile, 255 - under)
        return pixels


def _ink_centre(font: Font, lines: Sequence[ShapedLine], share: float) -> float:
    """How far the middle of the ink lies right of that of the widest line. Spaces at the ends still count."""
    widest, boxes = max(line.width for line in lines), []
    for line in lines:
        if ink := line.ink(font):
            first, last = (font.box(line.glyphs[end].glyph) for end in (0, -1))
            ink = ink._replace(left=ink.left if first else 0, right=ink.right if last else line.width)
            boxes.append(ink.moved((widest - line.width) * share, 0))
    whole = InkBox.around(boxes)
    return (whole.left + whole.right - widest) / 2 if whole else 0.0


def _block(
    font: Font,
    lines: Sequence[ShapedLine],
    stick: Yardstick,
    pixels: float,
    pitch: float,
    share: float,
    fineness: int,
) -> TextBlock:
    size = pixels * fineness / stick.height
    scale = size / font.em
    texts = [line.plain if stick.ordinary and font.suits_pillow else None for line in lines]
    pillow = font.pillow_font(size) if any(texts) else None
    widths = [
        pillow.getlength(text) if pillow and text else line.width * scale
        for line, text in zip(lines, texts, strict=True)
    ]
    # The margins of optotypes and symbols are often uneven.
    shift = 0.0 if stick.ordinary else _ink_centre(font, lines, share) * scale
    plain, shaped, inks, widest = [], [], [], max(widths)
    for n, (line, text, width) in enumerate(zip(lines, texts, widths, strict=True)):
        x = (widest - width) * share - widest / 2 - shift
        y = ((n - (len(lines) - 1) / 2) * pitch + pixels / 2) * fineness + stick.bottom * size
        if pillow and text:
            plain.append((text, round(x), round(y)))
            inks.append(np.add(pillow.getbbox(text, anchor="ls"), (round(x), round(y)) * 2))
        elif ink := line.ink(font):
            shaped.append((line, x, y))
            inks.append(np.multiply(ink, (scale, -scale) * 2) + np.array((x, y) * 2))
        else:
            inks.append(np.array((round(x), round(y)) * 2))
    columns, rows = (
        2 * math.ceil(np.abs(np.array(inks)[:, axis::2]).max() / fineness + 1) for axis in (0, 1)
    )
    return TextBlock(font, size, fineness, plain, shaped, (columns, rows))


def laid_out(
    font: Font, lines: Sequence[ShapedLine], stick: Yardstick, pixels: float, pitch: float, share: float
) -> TextBlock:
    """`stick` is `pixels` high, baselines are `pitch` apart, and `share` of a line's slack is on its left."""
    longest = max(len(line.glyphs) for line in lines)
    area = pixels * 1.5 * (longest + 1) * (pitch * len(lines) + pixels)
    fineness = max(1, min(math.ceil(_DRAWN_HEIGHT / pixels), int(math.sqrt(_MOST_DRAWN_PIXELS / area))))
    with font.freetype_errors():
        block = _block(font, lines, stick, pixels, pitch, share, fineness)
        area = math.prod(block.grid)
        if fineness > 1 and area * fineness**2 > 4 * _MOST_DRAWN_PIXELS:
            # Its glyphs are far larger than letters.
            fineness = max(1, int(math.sqrt(_MOST_DRAWN_PIXELS / area)))
            block = _block(font, lines, stick, pixels, pitch, share, fineness)
    return block
