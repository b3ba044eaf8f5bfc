"""The exact share of each pixel that lies inside polygons, at a cost that follows the length of their sides.

A side changes the signed area only in the pixels that it crosses, and by a constant in all those to their
right. So it is cut at the pixels' borders, and the changes are sorted and summed along each row. Points are
complex numbers: the column, and the row counted downwards, from the grid's top left corner.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stimcli.scene.geometry.areas import SLIVER
from stimcli.scene.geometry.coverage import NUDGE

# About as many pixels of sides are worked on at a time.
_AT_ONCE = 2**20
# A piece with less of a pixel than this does not touch it.
_TOUCH = 1e-9


class Sides(NamedTuple):
    """Each belongs to a closed polygon, its `piece`, to whose area it adds by its `weight`."""

    start: np.ndarray
    stop: np.ndarray
    piece: np.ndarray
    weight: np.ndarray

    def picked(self, which: np.ndarray) -> "Sides":
        return Sides(*(each[which] for each in self))


def counted(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as its count says, and with each, the numbers from 0 up to that count."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _trimmed(share: np.ndarray, antialias: bool) -> np.ndarray:
    low = SLIVER if antialias else 0.5
    return np.where(share < low, 0.0, np.where(share > 1 - low, 1.0, share)).astype(np.float32)


@dataclass(frozen=True)
class Band:
    """The rows of a grid from `top` up to `bottom`. Cells are numbered along one row after another."""

    width: int
    top: int
    bottom: int
    antialias: bool

    @property
    def cells(self) -> int:
        return self.width * (self.bottom - self.top)

    def _crossings(self, sides: Sides) -> tuple[np.ndarray, ...]:
        """As `_changes`, for the pixels' centres alone."""
        start, stop = (each - (0.5 + NUDGE + (0.5 - 1.3 * NUDGE) * 1j) for each in sides[:2])
        first, last = (np.ceil(each.imag.clip(self.top, self.bottom)).astype(int) for each in (start, stop))
        side, row = counted(np.abs(last - first))
        row += np.minimum(first, last)[side]
        start, step = start[side], (stop - start)[side]
        column = np.ceil((start.real + (row - start.imag) / step.imag * step.real).clip(0, self.width))
        return side, (row - self.top) * self.width + column.astype(int), np.sign(step.imag)

    def _changes(self, sides: Sides) -> tuple[np.ndarray, ...]:
        """For each change of the area from one cell to the next: its side, its cell and its size."""
        if not self.antialias:
            return self._crossings(sides)
        start, step = sides.start, sides.stop - sides.start
        ends = start.imag.clip(self.top, self.bottom), sides.stop.imag.clip(self.top, self.bottom)
        high, low = np.minimum(*ends), np.maximum(*ends)
        side, row = counted(((np.ceil(low) - np.floor(high)) * (high < low)).astype(int))
        row += high.astype(int)[side]
        high, low = np.maximum(high[side], row), np.minimum(low[side], row + 1)
        start, step = start[side], step[side]
        across = [start.real + (each - start.imag) / step.imag * step.real for each in (high, low)]
        left, right, fall = np.minimum(*across), np.maximum(*across), np.copysign(low - high, step.imag)
        # Column -1 stands for all that is left of the grid, and the next row's first for all that is right.
        first, last = (np.floor(each.clip(-1, self.width)).astype(int) for each in (left, right))
        part, column = counted(last - first + 1)
        column += first[part]
        is_first, is_last, left, right = column == first[part], column == last[part], left[part], right[part]
        enters, leaves = np.where(is_first, left, column), np.where(is_last, right, column + 1)
        fall = fall[part] * np.where(is_first & is_last, 1.0, (leaves - enters) / (right - left + 1e-300))
        beyond = fall * np.where(column < 0, 1.0, (enters + leaves) * 0.5 - column)
        cell = (row[part] - self.top) * self.width
        cells = cell + np.maximum(column, 0), cell + np.minimum(column + 1, self.width)
        return np.tile(side[part], 2), np.concatenate(cells), np.concatenate([fall - beyond, beyond])

    def areas(self, sides: Sides) -> tuple[np.ndarray, np.ndarray]:
        """Rising numbers of cells, which count on through the pieces, and the area from each to the next."""
        side, cell, change = self._changes(sides)
        cell += sides.piece[side] * self.cells
        order = np.argsort(cell)
        return cell[order], np.cumsum((change * sides.weight[side])[order])

    def filled(self, sides: Sides) -> tuple[np.ndarray, np.ndarray]:
        """As `areas`, unsigned, for one piece. They start at cell 0."""
        cell, area = self.areas(sides)
        return np.append(0, cell), np.append(0.0, np.abs(area))

    def plane(self, cell: np.ndarray, area: np.ndarray) -> np.ndarray:
        """What `filled` gives, at every cell."""
        return np.repeat(_trimmed(area, self.antialias), np.diff(cell, append=self.cells))

    def visited(self, sides: Sides, follows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells that a line touches, with the two areas of each: real and imaginary, as the weights are.

        A visit is a run of pieces that all touch the cell, each of which `follows` the last. Their areas are
        added, and of several visits the greatest counts.
        """
        cell, area = self.areas(sides)
        span, step = counted(np.diff(cell) * (np.abs(area.real[:-1]) > _TOUCH))
        piece, cell = np.divmod(cell[span] + step, self.cells)
        order = np.argsort(cell * len(follows) + piece)
        piece, cell, area = piece[order], cell[order], area[span[order]]
        if not len(cell):
            return cell, area.real, area.imag
        is_new = np.append(True, (cell[1:] != cell[:-1]) | (follows[piece[1:]] != piece[:-1]))
        (firsts,) = is_new.nonzero()
        sums = np.add.reduceat(np.abs(area.real) + 1j * np.abs(area.imag), firsts)
        # Round a closed path, the last visit may go on into the first.
        cell, first, last = cell[firsts], piece[firsts], piece[np.append(firsts[1:], len(piece)) - 1]
        (opening,) = (follows[first] > last).nonzero()
        ends, wanted = cell * len(follows) + last, (cell * len(follows) + follows[first])[opening]
        closing = np.searchsorted(ends, wanted).clip(max=len(ends) - 1)
        found = ends[closing] == wanted
        sums[opening[found]] += sums[closing[found]]
        (firsts,) = np.append(True, cell[1:] != cell[:-1]).nonzero()
        return cell[firsts], np.maximum.reduceat(sums.real, firsts), np.maximum.reduceat(sums.imag, firsts)


def _bands(size: tuple[int, int], antialias: bool, sides: Sides, spread: float) -> Iterator[Band]:
    """`spread` is about how many cells there are for each pixel of a side's length."""
    (width, height), step = size, sides.stop - sides.start
    work = (np.minimum(np.abs(step.real), width) + np.minimum(np.abs(step.imag), height) + 1).sum() * spread
    rows = max(1, int(height * min(1, _AT_ONCE / max(work, 1))))
    return (Band(width, top, min(top + rows, height), antialias) for top in range(0, height, rows))


def _reaching(sides: Sides, band: Band, height: int) -> Sides:
    if band.bottom - band.top == height:
        return sides
    ends = sides.start.imag, sides.stop.imag
    return sides.picked(np.flatnonzero((np.maximum(*ends) > band.top) & (np.minimum(*ends) < band.bottom)))


def _as_grid(parts: list[np.ndarray], size: tuple[int, int]) -> np.ndarray:
    cells = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return cells.reshape(size[::-1])


def fill_coverage(sides: Sides, size: tuple[int, int], antialias: bool) -> np.ndarray:
    bands = _bands(size, antialias, sides, 1)
    return _as_grid([band.plane(*band.filled(_reaching(sides, band, size[1]))) for band in bands], size)


def line_coverage(
    sides: Sides,
    follows: np.ndarray,
    width: float,
    fill: Sides | None,
    size: tuple[int, int],
    antialias: bool,
) -> list[np.ndarray]:
    """That of a line of `width` pixels; and with a `fill`, that of the two together."""
    lines, wholes = [], []
    for band in _bands(size, antialias, sides, 1 + min(width, size[0]) / 8):
        cell, line, outside = band.visited(_reaching(sides, band, size[1]), follows)
        lines.append(np.zeros(band.cells, np.float32))
        lines[-1][cell] = _trimmed(line, antialias)
        if fill:
            starts, inside = band.filled(_reaching(fill, band, size[1]))
            wholes.append(band.plane(starts, inside))
            whole = inside[np.searchsorted(starts, cell, "right") - 1] + outside
            wholes[-1][cell] = _trimmed(np.maximum(whole, line), antialias)
    return [_as_grid(each, size) for each in (lines, wholes) if each]
