"""The one way in which recorded edges match a log's; or the reason why there is none, or more than one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stimcli.align.edges import Edges
from stimcli.align.pairing import DOUBT, MOST_FAULTS, Pairing, Pairs, refreshes

_FEWEST_PAIRS = 4
_MOST_UNPAIRED = 0.25
# So many edges on each side of an anchor are compared, and so many places are tried for it.
_AROUND, _PLACES = 12, 5
# A screen can be so many refreshes behind. Pairings that differ by more are different matches.
_MOST_BEHIND = 4.5


class Unmatched(Exception):
    """`starts` are the recording's times for the run's start, if there are two that fit."""

    def __init__(self, starts: Sequence[float] = ()) -> None:
        self.starts = sorted(starts)


@dataclass
class EdgeMatch:
    """`partner` gives each `found` edge's index in `logged`, or -1. `doubtful` marks logged edges."""

    logged: Edges
    found: Edges
    partner: np.ndarray
    doubtful: np.ndarray
    cost: float
    faults: int
    # Which of the readings it is.
    reading: int

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        paired = np.flatnonzero(self.partner >= 0)
        return self.partner[paired], paired

    def offset(self, pair: int) -> float:
        i, j = (indices[pair] for indices in self.pairs)
        return float(self.found.times[j] - self.logged.times[i])

    def unpaired(self, span: tuple[float, float]) -> int:
        """Logged edges within the recording, and recorded ones within the run."""
        logged, found, first, last = self.logged.times, self.found.times, self.offset(0), self.offset(-1)
        due = np.count_nonzero((logged + first > span[0]) & (logged + last < span[1]))
        seen = np.count_nonzero((found >= logged[0] + first) & (found <= logged[-1] + last))
        return sum(max(int(count) - len(self.pairs[0]), 0) for count in (due, seen))

    def is_whole(self, span: tuple[float, float], period: float) -> bool:
        """Whether it has both ends of the run with silence around them, and so cannot be shifted."""
        (i, j), times = self.pairs, self.found.times
        around = np.concatenate([span[:1], times, span[1:]])
        quiet = min(times[j[0]] - around[j[0]], around[j[-1] + 2] - times[j[-1]])
        return bool(
            (i[0], i[-1]) == (0, len(self.logged.times) - 1)
            and len(j) > 0.9 * len(times)
            # Its faults are of a refresh or two, and so are no way round a shift.
            and self.cost <= 3 * self.faults + 2 * (len(times) - 1 - j[-1] + j[0])
            and quiet > 6 * max(period, np.median(np.diff(self.logged.times)))
        )

    def is_fair(self, span: tuple[float, float]) -> bool:
        count = len(self.pairs[0])
        return (
            count >= _FEWEST_PAIRS
            # Most of the run is in the recording, or most of the recording is in the run.
            and count + 2 >= (1 - _MOST_UNPAIRED) * min(len(self.logged.times), len(self.found.times))
            and self.faults <= max(MOST_FAULTS * count, 2 * (count > 6))
            and self.unpaired(span) <= max(_MOST_UNPAIRED * count, 2 * (count > 6))
        )


def _evened(logged: Edges, found: Edges, period: float) -> Edges:
    """A screen may be slower one way than the other. That shows in how long the patch seems white."""

    def phase(edges: Edges) -> complex:
        intervals = np.diff(edges.times)
        kept = (edges.signs[:-1] > edges.signs[1:]) & (intervals < 100 * period)
        return complex(np.exp(2j * np.pi * intervals[kept] / period).sum())

    bias = np.angle(phase(found) * phase(logged).conjugate()) / (2 * np.pi) * period
    return Edges(np.maximum.accumulate(found.times - bias * (found.signs < 0)), found.signs)


def _places(one: Edges, other: Edges, period: float) -> Iterator[tuple[int, int]]:
    """For some edges of `one`: the edges of `other` whose neighbours lie most alike."""
    own, theirs = (np.pad(np.diff(edges.times), _AROUND, constant_values=1e6) for edges in (one, other))
    last, count = len(one.times) - 1, len(other.times)
    odd = np.flatnonzero(np.abs(own[2:] - own[:-2])[_AROUND : -_AROUND - 2] > period / 2)
    for anchor in dict.fromkeys([0, last, last // 2, *odd[len(odd) // 2 :][:1].tolist()]):
        score = np.where(other.signs == one.signs[anchor], 0.0, -np.inf)
        for step in range(2 * _AROUND):
            due, seen = own[anchor + step], theirs[step : step + count]
            if due < 1e6:
                score += refreshes(seen - due, due, period) == 0
            elif step in (_AROUND - 1, _AROUND):
                # Beyond an end there should be nothing for a while.
                score += 3 * (seen > 1.4 * own[own < 1e6][[0, 1, -2, -1]].max())
        # Equal scores are tried from the end that the anchor is nearest to.
        order = np.lexsort((np.arange(count) * (1 if anchor <= last // 2 else -1), -score))[:_PLACES]
        yield from ((anchor, int(place)) for place in order if score[place] >= max(score.max() - 6, 0))


def _add(series: Sequence[Pairs], partner: np.ndarray, doubtful: np.ndarray) -> None:
    for each in series:
        partner[each.j : each.j + each.count] = np.arange(each.i, each.i + each.count)
    on_the_way = set(series)
    for rival in (rival for each in series for rival in each.rivals):
        others = []
        for part in rival.chain():
            if part in on_the_way:
                break
            own = partner[part.j : part.j + part.count]
            others += [*own[(own != np.arange(part.i, part.i + part.count)) & (own >= 0)]]
        doubtful[others] |= len(others) > 2


def _matches(
    logged: Edges, found: Edges, span: tuple[float, float], period: float, reading: int
) -> Iterator[EdgeMatch]:
    even, sizes = _evened(logged, found, period), (len(logged.times), len(found.times))
    onwards = Pairing(logged, even, span[1], period, backwards=False)
    back = Pairing(logged.backwards(), even.backwards(), -span[0], period, backwards=True)
    matches: list[EdgeMatch] = []
    for i, j in dict.fromkeys(
        [*_places(logged, even, period), *(ij[::-1] for ij in _places(even, logged, period))]
    ):
        if any(match.partner[j] == i for match in matches):
            continue
        ends = onwards.best_from(i, j), back.best_from(sizes[0] - 1 - i, sizes[1] - 1 - j)
        partners, doubts = np.full((2, sizes[1]), -1, np.int32), np.zeros((2, sizes[0]), bool)
        for end, partner, doubtful in zip(ends, partners, doubts, strict=True):
            _add([*end.chain()], partner, doubtful)
        partner = np.where(partners[1, ::-1] >= 0, sizes[0] - 1 - partners[1, ::-1], partners[0])
        totals = sum(end.cost for end in ends), sum(end.faults for end in ends)
        matches.append(EdgeMatch(logged, found, partner, doubts[0] | doubts[1, ::-1], *totals, reading))
        if matches[-1].is_fair(span):
            yield matches[-1]


def best_match(
    readings: Sequence[tuple[Edges, Edges]], span: tuple[float, float], period: float
) -> EdgeMatch:
    """Each reading is of logged edges, and of the same recorded ones, from a recording that has this span."""
    if len(readings[0][1].times) < _FEWEST_PAIRS:
        raise Unmatched
    matches = []
    for match in (match for n, pair in enumerate(readings) for match in _matches(*pair, span, period, n)):
        matches.append(match)
        if match.is_whole(span, period):
            break
    if not matches:
        raise Unmatched
    best, *others = sorted(matches, key=lambda match: match.cost)
    for other in others:
        both = (best.partner >= 0) & (other.partner >= 0)
        apart = np.abs(best.logged.times[best.partner[both]] - other.logged.times[other.partner[both]])
        count, is_close = len(other.pairs[0]), other.cost < best.cost + DOUBT
        # The same stimulus in another run matches too, whichever of the two had fewer faults.
        is_elsewhere = both.sum() < count / 2 and count >= 0.9 * len(best.pairs[0])
        if is_elsewhere or (is_close and (apart.all() or apart.max() > _MOST_BEHIND * period)):
            raise Unmatched([best.offset(0), other.offset(0)])
        if is_close and np.count_nonzero(apart) > 2:
            best.doubtful[best.partner[both][apart > 0]] = True
    return best
