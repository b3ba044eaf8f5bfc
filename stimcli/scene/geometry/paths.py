"""Paths of many points, as arrays of complex numbers: curves, and the pieces of a line along them."""

import math
from typing import NamedTuple

import numpy as np

from stimcli.scene.geometry.scanning import Sides, counted

# How far, in pixels, the straight sides that stand for a curve may lie from it: under a tenth of a level.
FLATNESS = 3e-4
_MOST_STEPS = 4096
# The first and last steps of a curve are halved so often, so that a line's flat end is square to the curve.
_HALVINGS = 0.5 ** np.arange(6, 0, -1)
# In a file; and once its curves are cut into straight sides.
MOST_VERTICES, MOST_SIDES = 100_000, 2_000_000
CURVES = ("b-spline", "through")


class Contours(NamedTuple):
    """Points, with the number of the path that each lies on."""

    points: np.ndarray
    path: np.ndarray

    @staticmethod
    def one(points: np.ndarray) -> "Contours":
        return Contours(points, np.zeros(len(points), int))

    @property
    def following(self) -> np.ndarray:
        """The index of each point's next, which for the last of a path is its first."""
        after = np.arange(1, len(self.points) + 1)
        (lasts,) = np.diff(self.path, append=-1).nonzero()
        after[lasts] = np.append(0, lasts + 1)[:-1]
        return after

    @property
    def sides(self) -> Sides:
        count = len(self.points)
        return Sides(self.points, self.points[self.following], np.zeros(count, int), np.ones(count))


def beziers(points: np.ndarray, curve: str, closed: bool) -> np.ndarray:
    """The four control points of each span, on a new first axis. `points` lie along the first of theirs."""
    if closed:
        points = np.concatenate([points[-1:], points, points[:2]])
    else:
        # Mirrored at the ends, so that it starts and stops on them.
        points = np.concatenate([2 * points[:1] - points[1:2], points, 2 * points[-1:] - points[-2:-1]])
    a, b, c, d = (points[first : len(points) - 3 + first] for first in range(4))
    if curve == "b-spline":
        return np.array([(a + 4 * b + c) / 6, (2 * b + c) / 3, (b + 2 * c) / 3, (b + 4 * c + d) / 6])

    def handle(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> np.ndarray:
        """A third of the tangent, where each step takes the root of its length."""
        back, on = (np.maximum(np.sqrt(np.abs(step)), 1e-150) for step in (at - before, after - at))
        return at + ((at - before) / back * on * on + (after - at) * back) / (back + on) / 3

    return np.array([b, handle(a, b, c), handle(d, c, b), c])


def steps_along(controls: np.ndarray, pixels: float) -> np.ndarray:
    """How many straight sides each span needs, at so many `pixels` to a unit. This is Wang's bound."""
    bend = np.abs(np.diff(controls, 2, axis=0)).max(axis=0)
    return np.ceil(np.sqrt(bend * (0.75 * pixels / FLATNESS))).clip(1, _MOST_STEPS).astype(int)


def flattened_curve(controls: np.ndarray, pixels: float, closed: bool) -> np.ndarray:
    steps = steps_along(controls, pixels)
    span, step = counted(steps)
    along = span + step / steps[span]
    if not closed:
        ends = len(steps) - np.append(_HALVINGS[::-1], 0) / steps[-1]
        along = np.concatenate([[0], _HALVINGS / steps[0], along[1:], ends])
    span = np.minimum(along.astype(int), len(steps) - 1)
    (a, b, c, d), t = controls[:, span], along - span
    return (1 - t) ** 2 * ((1 - t) * a + 3 * t * b) + t * t * (3 * (1 - t) * c + t * d)


def subdivided(sides: Sides, longest: float) -> Sides:
    parts = np.ceil(np.abs(sides.stop - sides.start) / longest).clip(1, 16 * _MOST_STEPS).astype(int)
    side, part = counted(parts)
    start, stop, piece, weight = sides.picked(side)
    first, last = ((part + end) / parts[side] for end in (0, 1))
    return Sides(start * (1 - first) + stop * first, start * (1 - last) + stop * last, piece, weight)


def _sectors(centre: np.ndarray, first: np.ndarray, turn: np.ndarray, pixels: float) -> list[np.ndarray]:
    """The starts and stops of the sides of sectors of radius 1, anticlockwise; and the sector of each."""
    chords = np.ceil(turn / min(math.sqrt(8 * FLATNESS / pixels), 1.0)).astype(int)
    sector, chord = counted(chords + 1)
    rim = centre[sector] + first[sector] * np.exp(1j * turn[sector] * chord / chords[sector])
    onwards = np.where(chord == chords[sector], centre[sector], np.roll(rim, -1))
    parts = (centre, rim), (centre + first, onwards), (np.arange(len(turn)), sector)
    return [*map(np.concatenate, parts)]


def line_pieces(contours: Contours, closed: bool, pixels: float) -> tuple[Sides, np.ndarray]:
    """The pieces of a line whose half width is 1, or so many `pixels`; and the piece that each follows.

    They are those of `strokes.py`, where each sector belongs to the segment after it. A side's weight has 1
    for the whole line, and 1j for the part outside a closed path.
    """
    moves = contours.points != contours.points[contours.following]
    moves[-1] |= not closed
    contours = Contours(contours.points[moves], contours.path[moves])
    if len(contours.points) < 2:
        return Sides(*(np.zeros(0, kind) for kind in (complex, complex, int, complex))), np.zeros(1, int)
    count = len(contours.points) - (not closed)
    after = contours.following[:count]
    start, stop, numbers = contours.points[:count], contours.points[after], np.arange(count)
    length, after, before = np.abs(stop - start), after % count, numbers.copy()
    before[after], direction = numbers, (stop - start) / length
    # A joint has the number of the segment after it. An open path has none at 0.
    turn = np.angle(direction / direction[before]) * (closed | (numbers > 0))
    trim, is_end = np.tan(np.abs(turn) / 2), np.isin(numbers, [] if closed else [0, count - 1])
    fits = np.ones(count, bool)
    for each in before, numbers:
        fits &= (
            np.where(is_end[each], np.maximum(trim, np.abs(np.sin(turn))), trim * 2) <= length[each] + 1e-6
        )
    turns_back = ~fits & (np.cos(turn) < -0.5)
    outer = -1 if (start.conj() * stop).imag.sum() > 0 else 1
    parts = [(start, stop, numbers, np.full(count, 1j * outer))] * closed
    for side in 1, -1:
        inner = trim * (fits & (turn * side > 0))
        corners = start + direction * (inner + side * 1j), stop + direction * (side * 1j - inner[after])
        weight = np.full(count, side * (1 + 1j * (closed and side == outer)))
        parts += [
            (a, b, numbers, weight) for a, b in ((stop, corners[1]), corners[::-1], (corners[0], start))
        ]
    # Where the path turns back, the two segments are separate visits, and each has the sector.
    bent, back = np.flatnonzero(turn), np.flatnonzero(turns_back)
    joint, piece = np.append(bent, back), np.append(bent, before[back])
    first = np.where(turn > 0, direction[before] * -1j, direction * 1j)[joint]
    *ends, sector = _sectors(start[joint], first, np.abs(turn[joint]), pixels)
    weight = 1 + 1j * (closed & (turn[joint] * outer < 0))
    parts.append((ends[0], ends[1], piece[sector], weight[sector]))
    follows = np.where(turns_back | ~(closed | (numbers > 0)), -1, before)
    return Sides(*map(np.concatenate, zip(*parts, strict=True))), follows
