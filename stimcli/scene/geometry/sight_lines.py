"""Finding the pixels of a rig that look into a range of azimuth and altitude.

Every pixel is counted, with all the directions that it spans, so a box that is found here holds all that show
the range: on whichever panels, and on both sides of the place where azimuth goes round. A blur also reads
black pixels and those beyond the frame, which have their nearest neighbour's direction, so it holds them too.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stimcli.display.visual_field import VisualField, wrapped

# Pixels are taken in square blocks of this side, and directions in about this many bins at most.
_BLOCK, _MOST_BINS = 4, 2**19
# A pixel reaches half of its slopes each way. The rest allows for their bending.
_REACH = 0.75
# Further beyond the frame than any kernel reads.
_BEYOND = 2048
_NONE = np.iinfo(np.int16).max


def _in_blocks(pick: np.ufunc, plane: np.ndarray) -> np.ndarray:
    for _ in range(2):
        picked = plane[::_BLOCK].copy()
        for first in range(1, _BLOCK):
            part = plane[first::_BLOCK]
            pick(picked[: len(part)], part, out=picked[: len(part)])
        plane = picked.T
    return plane


def _level(count: np.ndarray) -> np.ndarray:
    """The greatest power of 2 that is no more than each, as its exponent."""
    return np.frexp(count)[1] - 1


def largest_stretch(a: Any, b: Any, c: Any, d: Any) -> np.ndarray:
    """The most that the matrix [[a, b], [c, d]] lengthens any step."""
    return (np.sqrt((a + d) ** 2 + (b - c) ** 2) + np.sqrt((a - d) ** 2 + (b + c) ** 2)) / 2


@dataclass(eq=False)
class SightLines:
    """A table has the left, top, -right and -bottom of some blocks, so that the least of each joins them."""

    field: VisualField

    def __post_init__(self) -> None:
        self._windows = lru_cache(maxsize=24)(self._window)
        self._last: tuple[list[np.ndarray], np.ndarray] | None = None

    def side(self, number: int, *ranges: Any) -> np.ndarray:
        """One side of `boxes`. The four are asked for one after another."""
        if not self._last or not all(map(np.array_equal, ranges, self._last[0])):
            self._last = [*map(np.array, ranges)], self.boxes(*ranges)
        return self._last[1][number]

    @cached_property
    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block: the least and greatest azimuth, then altitude; and its table."""
        (azimuth, altitude), slopes = self.field.filled, self.field.slopes
        first = _in_blocks(np.fmin, azimuth)
        near = first.repeat(_BLOCK, 0)[: len(azimuth)].repeat(_BLOCK, 1)[:, : azimuth.shape[1]]
        ends = []
        for angle, start, (across, up) in (
            (wrapped(azimuth - near), first, slopes[:2]),
            (altitude, 0, slopes[2:]),
        ):
            reach = _in_blocks(np.fmax, np.abs(across) + np.abs(up)) * _REACH + 1e-4
            ends += [start + _in_blocks(np.fmin, angle) - reach, start + _in_blocks(np.fmax, angle) + reach]
        rows, columns = np.indices(first.shape).reshape(2, -1)
        sides = np.array([columns, rows, -columns - 1, -rows - 1], np.int16)
        return np.array(ends)[:, rows, columns].astype(float), sides

    @cached_property
    def _bins(self) -> tuple[float, float, int, int]:
        """Their side in degrees, the lowest altitude, and their rows and columns."""
        spans = self._spans[0]
        low, high = max(spans[2].min(initial=90), -90), min(spans[3].max(initial=-90), 90)
        side = max(math.sqrt(360 * max(high - low, 1) / _MOST_BINS), _BLOCK / 2 / self.field.px_per_deg)
        columns = math.ceil(360 / side)
        return 360 / columns, low, int(max(high - low, 0) * columns / 360) + 1, columns

    def _covering(self, left: Any, right: Any, bottom: Any, top: Any) -> tuple[np.ndarray, list[np.ndarray]]:
        """Four windows of bins that make up each range: a code for their sides, and where each starts."""
        side, low, rows, columns = self._bins
        first, last = (np.clip((each - low) // side, 0, rows - 1).astype(np.intp) for each in (bottom, top))
        start = np.floor(left / side)
        wide = np.clip(np.floor(right / side) - start + 1, 1, columns).astype(np.intp)
        start, last = (start % columns).astype(np.intp), np.maximum(first, last)
        up, across = _level(last - first + 1), _level(wide)
        starts = [
            row * columns + column
            for row in (first, last + 1 - (1 << up))
            for column in (start, (start + wide - (1 << across)) % columns)
        ]
        return up * 32 + across, starts

    def _window(self, up: int, across: int) -> np.ndarray:
        """For each bin, the blocks that look into the 2^up rows and 2^across columns that start there."""
        if across:
            table = self._windows(up, across - 1)
            return np.minimum(table, np.roll(table, -(1 << across - 1), 2))
        if up:
            table = self._windows(up - 1, 0)
            return np.minimum(table, np.roll(table, -(1 << up - 1), 1))
        return self._single_bins

    @cached_property
    def _single_bins(self) -> np.ndarray:
        """Each block is entered in its four windows, which are then halved until they are bins."""
        (spans, sides), shape = self._spans, (4, *self._bins[2:])
        codes, starts = self._covering(*spans)
        table = np.full(shape, _NONE, np.int16)
        for up in range(codes.max(initial=0) // 32, -1, -1):
            band = np.full(shape, _NONE, np.int16)
            for across in range((codes[codes // 32 == up] % 32).max(initial=0), -1, -1):
                chosen = np.flatnonzero(codes == up * 32 + across)
                for plane, values in zip(band.reshape(4, -1), sides[:, chosen], strict=True):
                    for start in starts:
                        np.minimum.at(plane, start[chosen], values)
                band = np.minimum(band, np.roll(band, 1 << across - 1, 2)) if across else band
            table = np.minimum(table, band)
            table = np.minimum(table, np.roll(table, 1 << up - 1, 1)) if up else table
        return table

    def boxes(self, *ranges: Any) -> np.ndarray:
        """From the left, bottom, right and top in degrees to the same in pixels; off the screen if unseen."""
        given = np.array(np.broadcast_arrays(*ranges), float)
        left, bottom, right, top = np.nan_to_num(given.reshape(4, -1)).clip(-1e9, 1e9)
        codes, starts = self._covering(left, right, bottom, top)
        found = np.empty((4, len(codes)))
        for code in np.unique(codes).tolist():
            chosen, table = codes == code, self._windows(*divmod(code, 32)).reshape(4, -1)
            found[:, chosen] = np.min([table[:, start[chosen]] for start in starts], axis=0)
        (side, low, rows, _), (width, height) = self._bins, self.field.size
        seen = (found[0] != _NONE) & (top >= low) & (bottom <= low + rows * side)
        found *= _BLOCK
        found -= _BEYOND * (found <= [[0], [0], [-width], [-height]])
        box = [found[0] - width / 2, found[3] + height / 2, -found[2] - width / 2, height / 2 - found[1]]
        return np.where(seen, box, np.array([[width], [0], [width + 1], [1]])).reshape(given.shape)

    @cached_property
    def steepest(self) -> np.ndarray:
        """The most degrees in a pixel of each block: of azimuth, altitude, any mix, and true angle."""
        (a, b, c, d), shown = self.field.slopes, self.field.shown
        cos = np.cos(np.radians(self.field.angles[1]))
        planes = (
            np.hypot(a, b),
            np.hypot(c, d),
            largest_stretch(a, b, c, d),
            largest_stretch(a * cos, b * cos, c, d),
        )
        return np.array([_in_blocks(np.fmax, np.where(shown, plane, 0)) for plane in planes])

    def steepest_in(self, left: int, top: int, right: int, bottom: int) -> list[float]:
        part = self.steepest[:, top // _BLOCK : -(-bottom // _BLOCK), left // _BLOCK : -(-right // _BLOCK)]
        return [float(most) for most in part.max(axis=(1, 2), initial=0)]


sight_lines = lru_cache(maxsize=2)(SightLines)
