"""Which recorded edge is which logged one, from one pair that is taken as given.

Two edges follow on from two others if the time between them is the same, to the refresh. So the clocks'
offset and drift do not matter. Where that fails, the cheapest explanation is sought, as in comparing texts.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stimcli.align.edges import Edges

# The costs of explanations. A logged edge that is missing costs 1, so a lost flash costs 2.
_LATE, _STRAY, _MISSING_AT_END, _UNRELATED = 1.1, 2.0, 2.0, 1.0
# More for a wait of several refreshes, since a lost frame is likelier and can look the same.
_STALL = 1.6
# A screen that is late and then catches up, at once or after a while.
_SOON_REFRESHES, _CATCHING_UP = 3.5, 1.6
# An explanation that costs less than this more than the best cannot be ruled out.
DOUBT = 1.5
_BEAM = 10.0
_MOST_STRAYS, _LONGEST_STALL_SECONDS = 6, 1.0
_MOST_DRIFT = 0.0005
MOST_FAULTS = 0.2


def refreshes(difference: np.ndarray | float, interval: np.ndarray | float, period: float) -> np.ndarray:
    """By how many an interval differs, beyond what drift can do."""
    return np.rint(np.sign(difference) * np.maximum(np.abs(difference) - _MOST_DRIFT * interval, 0) / period)


class _Slip(NamedTuple):
    """The last time that the delay changed: by how many refreshes, when, and at what cost."""

    refreshes: int = 0
    time: float = 0.0
    cost: float = 0.0


@dataclass(eq=False)
class Pairs:
    """`count` pairs without a fault, from logged edge `i` and recorded edge `j`. Totals include it."""

    i: int
    j: int
    count: int
    cost: float = 0.0
    faults: int = 0
    before: "Pairs | None" = None
    slip: _Slip = field(default_factory=_Slip)
    # Other ways to its end, that cost hardly more.
    rivals: list["Pairs"] = field(default_factory=list)

    def chain(self) -> Iterator["Pairs"]:
        pairs: Pairs | None = self
        while pairs:
            yield pairs
            pairs = pairs.before


class Pairing:
    """The recording lasts until `end`. If all is turned `backwards`, catching up comes before being late."""

    def __init__(self, logged: Edges, found: Edges, end: float, period: float, *, backwards: bool) -> None:
        self._logged, self._found, self._end, self._period = logged, found, end, period
        self._first_slip = -1 if backwards else 1
        self._intervals = np.diff(logged.times), np.diff(found.times)

    def _length(self, i: int, j: int) -> int:
        count, size = 1, 16
        while size := min(size * 2, len(self._logged.times) - i - count, len(self._found.times) - j - count):
            a, b = (slice(at + count - 1, at + count - 1 + size) for at in (i, j))
            due, seen = self._intervals[0][a], self._intervals[1][b]
            differs = refreshes(seen - due, due, self._period) != 0
            differs |= self._logged.signs[1:][a] != self._found.signs[1:][b]
            if differs.any():
                return count + int(differs.argmax())
            count += size
        return count

    def _cost(self, slip: _Slip, late: int, missing: int, time: float) -> tuple[float, _Slip]:
        cost = missing + (_LATE if abs(late) == 1 else abs(late) + _STALL * bool(late))
        if slip.refreshes == self._first_slip == -late and missing <= 2:
            both = _LATE + _CATCHING_UP * (time - slip.time > _SOON_REFRESHES * self._period)
            return min(cost, both - slip.cost), _Slip()
        return cost, _Slip(late, time, cost) if late else slip

    def _next(self, pairs: Pairs, limit: float) -> Iterator[Pairs]:
        (logged, signs), (found, seen) = self._logged, self._found
        i, j = pairs.i + pairs.count - 1, pairs.j + pairs.count - 1
        ways = []
        for to_j in range(j + 1, min(j + 2 + _MOST_STRAYS, len(found))):
            interval = found[to_j] - found[j]
            near = int(np.searchsorted(logged, logged[i] + interval))
            for to_i in {*range(i + 1, i + 4), *range(max(near - 2, i + 1), near + 2)}:
                if to_i < len(logged) and signs[to_i] == seen[to_j]:
                    due = logged[to_i] - logged[i]
                    late = int(refreshes(interval - due, due, self._period))
                    cost, slip = self._cost(pairs.slip, late, to_i - i - 1, found[to_j])
                    if abs(late) * self._period <= _LONGEST_STALL_SECONDS:
                        ways.append((pairs.cost + cost + _STRAY * (to_j - j - 1), to_i, to_j, slip))
        limit = max(limit, min((way[0] for way in ways), default=0) + DOUBT)
        for cost, to_i, to_j, slip in ways:
            if cost <= limit:
                # To catch up is no further fault.
                faults = pairs.faults + (slip.refreshes != 0 or pairs.slip.refreshes == 0)
                yield Pairs(to_i, to_j, self._length(to_i, to_j), cost, faults, pairs, slip)

    def _ending(self, pairs: Pairs) -> Pairs:
        """If nothing after it is paired. Edges long after the run are another's, and cost less."""
        logged, found = self._logged.times, self._found.times
        i, j = pairs.i + pairs.count - 1, pairs.j + pairs.count - 1
        offset, margin = found[j] - logged[i], 2.5 * self._intervals[0][-4:].max()
        missing = max(int(np.searchsorted(logged, self._end - offset - 2 * self._period)) - i - 1, 0)
        strays = int(np.searchsorted(found, logged[-1] + offset + margin)) - j - 1
        cost = _MISSING_AT_END * missing + _STRAY * strays + _UNRELATED * (len(found) - j - 1 - strays)
        return Pairs(i + 1, j + 1, 0, pairs.cost + cost, pairs.faults, pairs)

    def best_from(self, i: int, j: int) -> Pairs:
        """The last of a chain. It holds no pairs itself."""
        reached: dict[tuple[int, int], list[Pairs]] = {}
        waiting: list[tuple[int, int]] = []

        def reach(pairs: Pairs) -> None:
            if (end := (pairs.j + pairs.count, pairs.i + pairs.count)) not in reached:
                heapq.heappush(waiting, end)
            reached.setdefault(end, []).append(pairs)

        def cheapest(ways: list[Pairs]) -> Pairs:
            best = min(ways, key=lambda way: way.cost)
            best.rivals = [way for way in ways if way is not best and way.cost < best.cost + DOUBT]
            return best

        reach(Pairs(i, j, self._length(i, j)))
        endings = []
        while waiting:
            limit = min(way.cost for ways in reached.values() for way in ways) + _BEAM
            pairs = cheapest(reached.pop(heapq.heappop(waiting)))
            if pairs.cost <= limit:
                endings.append(self._ending(pairs))
                if pairs.faults < 6 + 1.5 * MOST_FAULTS * (pairs.j + pairs.count - j):
                    for following in self._next(pairs, limit):
                        reach(following)
        return cheapest(endings)
