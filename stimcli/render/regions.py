"""Dividing the screen among the boxes of what is visible."""

import math
from collections.abc import Sequence

import numpy as np

# Two boxes are drawn as one where they share this much of the box around both.
_MERGE = 0.4
# The most pixels that one fragment shades.
_ACROSS = 16
_WORTHWHILE = 200 * 200

# Left, top, right and bottom in pixels. Left and right lie between fragments.
Rect = tuple[int, int, int, int]


def whole_rect(size: tuple[int, int]) -> Rect:
    return 0, 0, -(-size[0] // _ACROSS) * _ACROSS, size[1]


def holds(outer: Rect, inner: Rect) -> bool:
    return outer[0] <= inner[0] and outer[1] <= inner[1] and inner[2] <= outer[2] and inner[3] <= outer[3]


def around_hole(rect: Rect, hole: Rect) -> list[Rect]:
    """The parts of a rect that lie outside one that it holds. A small hole is not worth the four draws."""
    (left, top, right, bottom), (a, b, c, d) = rect, hole
    if not holds(rect, hole) or (c - a) * (d - b) < _WORTHWHILE:
        return [rect]
    parts = (left, top, right, b), (left, b, a, d), (c, b, right, d), (left, d, right, bottom)
    return [part for part in parts if part[0] < part[2] and part[1] < part[3]]


def _pixel_rect(box: list[float], size: tuple[int, int], across: int) -> Rect:
    (left, bottom, right, top), (width, height) = box, size
    if not (left < right and bottom < top):
        return 0, 0, 0, 0
    a, c = (min(max(side + width / 2, 0), width) / across for side in (left, right))
    b, d = (min(max(height / 2 - side, 0), height) for side in (top, bottom))
    return math.floor(a) * across, math.floor(b), math.ceil(c) * across, math.ceil(d)


def pixel_rects(boxes: np.ndarray, size: tuple[int, int], across: int = _ACROSS) -> np.ndarray:
    """Rects that hold boxes, within the screen. That of a flat or undefined box is empty."""
    if len(boxes) == 1:
        return np.array([_pixel_rect(boxes[0].tolist(), size, across)])
    (width, height), (left, bottom, right, top) = size, boxes.T
    edges = np.array([left + width / 2, height / 2 - top, right + width / 2, height / 2 - bottom])
    with np.errstate(invalid="ignore"):
        edges = np.where((left < right) & (bottom < top), edges, 0).clip(0, [[width], [height]] * 2)
    steps = np.array([[across], [1]])
    return np.vstack([np.floor(edges[:2] / steps) * steps, np.ceil(edges[2:] / steps) * steps]).T.astype(int)


def spread_pixels(first: int, stop: int, most: int, also: Sequence[int] = ()) -> np.ndarray:
    """The middle, the ends, and `most` pixels at uneven steps, so that no grating can hide between them."""
    if stop - first <= most:
        return np.arange(first, stop)
    steps = (np.arange(most) + np.arange(most) ** 2 * (math.sqrt(5) - 1) / 2 % 1) / most
    chosen = [(first + stop) // 2, first, stop - 1, *np.clip(also, first, stop - 1)]
    return np.array(sorted({*(first + (steps * (stop - first)).astype(int)), *map(int, chosen)}))


def _area(rect: np.ndarray) -> np.ndarray:
    return np.maximum(rect[..., 2] - rect[..., 0], 0) * np.maximum(rect[..., 3] - rect[..., 1], 0)


def _common(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.concatenate([np.maximum(a[..., :2], b[..., :2]), np.minimum(a[..., 2:], b[..., 2:])], axis=-1)


def _around(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.concatenate([np.minimum(a[..., :2], b[..., :2]), np.maximum(a[..., 2:], b[..., 2:])], axis=-1)


def regions(rects: np.ndarray) -> list[tuple[Rect, list[int]]]:
    """Rects to draw in order, each with the numbers of the given rects that it must show.

    Large ones go first. A later region paints over them, so it repeats those that reach it.
    """
    areas = _area(rects)
    if len(rects) == 1:
        return [(tuple(rects[0].tolist()), [0])] if areas[0] else []
    merged, owner, count = np.zeros_like(rects), np.full(len(rects), len(rects)), 0
    for number in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]:
        around = _around(merged[:count], rects[number])
        fits = np.flatnonzero(_area(_common(merged[:count], rects[number])) >= _MERGE * _area(around))
        owner[number] = fits[0] if len(fits) else count
        merged[owner[number]] = around[fits[0]] if len(fits) else rects[number]
        count += not len(fits)
    return [
        (tuple(rect.tolist()), np.flatnonzero((owner <= number) & (_area(_common(rects, rect)) > 0)).tolist())
        for number, rect in enumerate(merged[:count])
    ]
