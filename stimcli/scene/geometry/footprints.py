"""An outline's coverage where no formula takes its points to the screen, as on a rig's directions.

Each pixel has a footprint in the outline's plane: a parallelogram, as in a shader. The screen is halved until
a block has few sides near it. Then its pixels are scanned as the rows of a grid that is one cell wide.
"""

from typing import NamedTuple

import numpy as np

from stimcli.scene.geometry.paths import Contours
from stimcli.scene.geometry.scanning import Sides, fill_coverage, line_coverage

# A block is halved while its pixels times its sides are more than this.
_MOST_PAIRS = 2**14


class Footprints(NamedTuple):
    """Each pixel's centre, and its steps of one pixel right and up, as complex numbers."""

    centre: np.ndarray
    across: np.ndarray
    up: np.ndarray


def _extents(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Left, bottom, -right and -top, so that the least of each joins them."""
    return np.array([low.real, low.imag, -high.real, -high.imag])


def _beyond(extents: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A bit for each side of the block that an extent lies wholly beyond."""
    return np.array([1, 2, 4, 8]) @ (extents + block[[2, 3, 0, 1], None] > 0)


def _simplified(fill: Contours, block: np.ndarray) -> Contours:
    """The same within the block. Of a run of vertices that lie beyond the same sides, only its ends count."""
    beyond = _beyond(_extents(fill.points, fill.points), block)
    stays = (beyond[1:] == beyond[:-1]) & (beyond[1:] > 0) & (fill.path[1:] == fill.path[:-1])
    kept = ~(np.append(False, stays) & np.append(stays, False))[: len(beyond)]
    kept &= np.bincount(fill.path, kept)[fill.path] > 2
    return Contours(fill.points[kept], fill.path[kept])


def _in_rows(sides: Sides, pixels: Footprints) -> Sides:
    """The sides as each pixel sees them, cut to its own row."""
    centre, across, up = (each.reshape(-1, 1).astype(complex) for each in pixels)
    area = (across.conj() * up).imag
    start, stop = (
        ((end - centre).conj() * up).imag / area
        + 0.5
        + 1j * (0.5 - (across.conj() * (end - centre)).imag / area)
        for end in sides[:2]
    )
    first, last = start.imag.clip(0, 1), stop.imag.clip(0, 1)
    row, side = crossing = (first != last).nonzero()
    start, step = start[crossing], (stop - start)[crossing]
    ends = (
        start.real + (each[crossing] - start.imag) / step.imag * step.real + 1j * (each[crossing] + row)
        for each in (first, last)
    )
    return sides.picked(side)._replace(start=next(ends), stop=next(ends))


def footprint_coverage(
    pixels: Footprints, line: tuple[Sides, np.ndarray] | None, fill: Contours | None, antialias: bool
) -> list[np.ndarray]:
    """What `line_coverage` gives for a `line`'s pieces, or else `fill_coverage`."""
    planes = np.zeros((bool(line) + bool(fill), *pixels.centre.shape), np.float32)
    reach = sum(np.abs(step.real) + 1j * np.abs(step.imag) for step in pixels[1:]) / 2
    extents = _extents(pixels.centre - reach, pixels.centre + reach)
    sides, follows = line or (Sides(*np.zeros((4, 0), int)), np.zeros(1, int))
    pieces = np.full((len(follows), 4), np.inf)
    for end in sides[:2]:
        np.minimum.at(pieces, sides.piece, _extents(end, end).T)
    height, width = pixels.centre.shape
    blocks = [((0, height), (0, width), sides, fill or Contours.one(np.zeros(0, complex)))]
    while blocks:
        rows, columns, near, contours = blocks.pop()
        part = ..., slice(*rows), slice(*columns)
        block = extents[part].min(axis=(1, 2))
        near, contours = near.picked(_beyond(pieces[near.piece].T, block) == 0), _simplified(contours, block)
        edges, seen = contours.sides, Footprints(*(each[part] for each in pixels))
        crossing = _beyond(np.minimum(*(_extents(end, end) for end in edges[:2])), block) == 0
        if not len(near.piece) and not crossing.any():
            # One pixel stands for all.
            seen = Footprints(*(each[:1, :1] for each in seen))
        size = 1, seen.centre.size
        if size[1] > 1 and size[1] * (len(near.piece) + len(edges.piece)) > _MOST_PAIRS:
            is_tall = rows[1] - rows[0] > columns[1] - columns[0]
            first, stop = rows if is_tall else columns
            for half in (first, (first + stop) // 2), ((first + stop) // 2, stop):
                blocks.append((half if is_tall else rows, columns if is_tall else half, near, contours))
        elif line:
            inside = _in_rows(edges, seen) if fill else None
            found = line_coverage(_in_rows(near, seen), follows, 0, inside, size, antialias)
            planes[part] = np.reshape(found, (-1, *seen.centre.shape))
        else:
            planes[part] = fill_coverage(_in_rows(edges, seen), size, antialias).reshape(seen.centre.shape)
    return list(planes)
