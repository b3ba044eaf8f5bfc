"""Sparse noise that probes every cell equally often.

The probes are one endless list, of which each sample takes the next `count`. The list is made of rounds, in
each of which every cell comes once. A sample can straddle two rounds, so each odd round is fitted between the
even ones beside it, and no round needs any further away.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stimcli.expr.hashing import derive, draw
from stimcli.scene.geometry.scatter import keep_apart, shuffled

_ORDER, _SIGN, _SWAPS = range(3)
# Swaps for each cell that a round may take: to show that a count fits with ease, and when it is drawn.
_TRIAL_EFFORT, _EFFORT = 1.0, 100.0
_SMALL = 300


class NoRoom(Exception):
    """The cells of a round could not be kept apart."""


@dataclass(frozen=True)
class Probes:
    """Samples of `count` cells that are `apart` or more from each other. It is 1, or at most half of them."""

    columns: int
    rows: int
    cell: tuple[float, float]
    apart: float
    count: int = 1
    effort: float = _EFFORT

    @property
    def cells(self) -> int:
        return self.columns * self.rows

    def points(self, cells: np.ndarray) -> np.ndarray:
        return cells % self.columns * self.cell[0] + 1j * (cells // self.columns * self.cell[1])

    def sample(self, key: float, number: int) -> tuple[np.ndarray, np.ndarray]:
        """Its cells and their signs. Each odd round has the opposite signs to the round before."""
        rounds, places = np.divmod(number * self.count + np.arange(self.count), self.cells)
        cells = np.concatenate([_round(self, key, int(r))[places[rounds == r]] for r in np.unique(rounds)])
        dark = draw(derive(derive(key, _SIGN), rounds // 2), cells) < 0.5
        return cells, np.where(dark == (rounds % 2 == 0), -1, 1)


@lru_cache(maxsize=8)
def _round(probes: Probes, key: float, number: int) -> np.ndarray:
    """The order of the cells."""
    order = shuffled(float(derive(derive(key, _ORDER), number)), probes.cells)
    # How much of its first and its last sample lies in other rounds, and which cells those are, if known.
    lead, trail = number * probes.cells % probes.count, -(number + 1) * probes.cells % probes.count
    before, after = np.full(lead, -1), np.full(trail, -1)
    if number % 2 and lead:
        before = _round(probes, key, number - 1)[-lead:]
        order = _starting_without(order, before, probes.count - lead)
    if number % 2 and trail:
        after, first = _round(probes, key, number + 1)[:trail], -lead % probes.count
        order[first:] = _starting_without(order[first:][::-1], after, probes.count - trail)[::-1]
    if not probes.apart or probes.count == 1:
        return order
    if not number % 2 and (lead or trail):
        # Cells that stand in for the odd rounds' keep room for them.
        spare = order[keep_apart(probes.points(order).tolist(), probes.apart, probes.count)]
        before[: len(spare)], after[: len(spare)] = spare[:lead], spare[::-1][:trail]
    own = range(lead, lead + probes.cells)
    swaps_key = float(derive(derive(key, _SWAPS), number))
    return _spaced(probes, np.concatenate([before, order, after]), own, swaps_key)[lead : own.stop]


def _starting_without(order: np.ndarray, taken: np.ndarray, count: int) -> np.ndarray:
    first = np.flatnonzero(~np.isin(order, taken))[:count]
    return np.concatenate([order[first], np.delete(order, first)])


def _spaced(probes: Probes, cells: np.ndarray, own: range, key: float) -> np.ndarray:
    """Whole samples, with the cells at the places `own` swapped until none is too near another of its sample.

    Such a cell changes places with the one that leaves the fewest too near. A cell of -1 is nowhere.
    """
    # Cells are numbered on a grid with a margin, so that a step to a near cell is one number.
    across, down = (
        min(side - 1, int(probes.apart / each))
        for side, each in zip((probes.columns, probes.rows), probes.cell, strict=True)
    )
    width, (i, j) = probes.columns + across, np.mgrid[-across : across + 1, -down : down + 1]
    steps = (j * width + i)[np.hypot(i * probes.cell[0], j * probes.cell[1]) < probes.apart * (1 - 1e-9)]
    nowhere = (probes.rows + 3 * down + 3) * width
    at = np.where(cells < 0, nowhere, (cells // probes.columns + down + 1) * width + cells % probes.columns)

    def crowding(places: np.ndarray | list[int]) -> np.ndarray:
        """For each cell, how many of those at these places are too near it."""
        return np.bincount((at[places, None] + steps).ravel(), minlength=nowhere + 1)[at]

    count, total = probes.count, len(cells)
    ties, doubtful, swaps = draw(key, np.arange(2 * total)), deque(own), 0
    while doubtful:
        place = doubtful.popleft()
        mates = np.arange(place - place % count, place - place % count + count)
        near = crowding([place])
        if near[mates].sum() == 1:
            continue
        swaps += 1
        if swaps > probes.effort * total:
            raise NoRoom
        cost = near.reshape(-1, count).sum(axis=1).repeat(count) + crowding(mates) - 2 * near
        # Now and then chance outweighs the cost, so that swaps cannot go round in a circle.
        start, weight = int(draw(key, -swaps) * total), 1 if swaps % 16 else 4 + swaps // total
        cost = cost + ties[start : start + total] * weight
        cost[mates] = np.inf
        partner = own.start + int(cost[own.start : own.stop].argmin())
        for array in (cells, at):
            array[place], array[partner] = array[partner], array[place]
        doubtful += place, partner
    return cells


@lru_cache(maxsize=64)
def fits(probes: Probes) -> bool:
    """Whether rounds are found with ease. It does not depend on the seed."""
    if probes.count <= 1 or probes.count > probes.cells // 2 or not probes.apart:
        return probes.count <= max(1, probes.cells // 2)
    try:
        # Small grids are quick, and leave more to chance.
        for number in range(max(2, min(40, 1500 // probes.cells))):
            _round(replace(probes, effort=_TRIAL_EFFORT), 0.0, number)
    except NoRoom:
        return False
    return True


def _is_safe(probes: Probes) -> bool:
    """In a small grid, a sample that straddles two rounds can leave no room, so some is kept spare."""
    tight = probes.apart and probes.cells < _SMALL and probes.cells % probes.count
    return fits(probes) and (not tight or fits(replace(probes, count=probes.count * 9 // 8 + 1)))


@lru_cache(maxsize=64)
def fullest(probes: Probes) -> Probes:
    """With about as many cells in a sample as fit."""
    count = max(1, probes.cells // 2)
    if probes.apart:
        points = probes.points(shuffled(0.0, probes.cells)).tolist()
        count = max(1, len(keep_apart(points, probes.apart, probes.cells)) * 4 // 5)
    while not _is_safe(replace(probes, count=count)):
        count = count * 4 // 5
    return replace(probes, count=count)
