"""The order in which rows and conditions are shown. A seed gives one order on every machine."""

from collections import Counter, deque
from collections.abc import Hashable, Sequence

from xxhash import xxh3_64_intdigest

from stimcli.errors import InputError

MAX_SHOWINGS = 1_000_000
_SWAPS_FOR_EACH = 12
NOTHING = object()


def shuffled_order(items: int, seed: int, repetition: int | str) -> list[int]:
    return sorted(range(items), key=lambda i: xxh3_64_intdigest(f"order {seed}/{repetition}/{i}".encode()))


def check_showings(items: int, repeats: int) -> None:
    if items * repeats > MAX_SHOWINGS:
        raise InputError(
            f"{repeats:,} repeats of {items:,} are over the limit of {MAX_SHOWINGS:,}. Use fewer."
        )


def showing_order(items: int, repeats: int, seed: int | None) -> list[int]:
    """Each item once in each repeat. A seed shuffles each repeat."""
    if seed is None:
        return list(range(items)) * repeats
    return [item for repetition in range(repeats) for item in shuffled_order(items, seed, repetition)]


def too_common(values: Sequence[Hashable], before: Hashable = NOTHING) -> tuple[Hashable, int] | None:
    """A value and its count, if no order after `before` keeps its showings apart."""
    for value, times in Counter(values).items():
        if 2 * times > len(values) + (value != before):
            return value, times
    return None


def _spread(order: list[int], values: Sequence[Hashable], before: Hashable) -> list[int]:
    """Each place takes the next row that differs from the last, unless a value can wait no longer."""
    waiting: dict[Hashable, deque[int]] = {}
    for row in order:
        waiting.setdefault(values[row], deque()).append(row)
    # The values by how many rows of each are left.
    having: dict[int, set[Hashable]] = {}
    for value, rows in waiting.items():
        having.setdefault(len(rows), set()).add(value)
    queue, deferred, placed = deque(order), deque[int](), dict[int, None]()
    for left in range(len(order), 0, -1):
        if left % 2 and (urgent := having.get((left + 1) // 2)):
            (before,) = urgent
        else:
            while deferred and deferred[0] in placed:
                deferred.popleft()
            if deferred and values[deferred[0]] != before:
                before = values[deferred[0]]
            else:
                while queue[0] in placed or values[queue[0]] == before:
                    deferred.append(queue.popleft())
                before = values[queue[0]]
        rows = waiting[before]
        having[len(rows)].remove(before)
        placed[rows.popleft()] = None
        having.setdefault(len(rows), set()).add(before)
    return list(placed)


def apart_order(values: Sequence[Hashable], seed: int, repetition: int | str, before: Hashable) -> list[int]:
    """A shuffled order in which no neighbours share a value, given that there is one.

    Filling places in turn leaves a common value crowded at the end. Random swaps that keep the rule, each as
    likely as its undoing, then take that away.
    """
    size = len(values)
    order = _spread(shuffled_order(size, seed, repetition), values, before)
    line = [before, *(values[row] for row in order), NOTHING]
    for swap in range(_SWAPS_FOR_EACH * size):
        draw = xxh3_64_intdigest(f"swap {seed}/{repetition}/{swap}".encode())
        a, b = sorted((draw % size + 1, draw // size % size + 1))
        if draw >> 63 and b - a < 64:
            # Turning a stretch round can move a value that has no room to move alone.
            if line[a - 1] != line[b] and line[a] != line[b + 1]:
                line[a : b + 1], order[a - 1 : b] = line[a : b + 1][::-1], order[a - 1 : b][::-1]
            continue
        line[a], line[b] = line[b], line[a]
        if any(line[place] in (line[place - 1], line[place + 1]) for place in (a, b)):
            line[a], line[b] = line[b], line[a]
        else:
            order[a - 1], order[b - 1] = order[b - 1], order[a - 1]
    return order


class Crowded(Exception):
    """No order keeps a value's `times` rows apart. `again` says that only the row before is at fault."""

    def __init__(self, values: Sequence[Hashable], before: Hashable) -> None:
        self.value, self.times = too_common(values, before) or (None, 0)
        self.among, self.again = len(values), not too_common(values)


def one_order(
    size: int, apart: Sequence[Hashable] | None, seed: int, draw: int | str, before: Hashable
) -> list[int]:
    """A shuffled order, in which no neighbours have one value in `apart`, and the first is not `before`."""
    if apart is None:
        return shuffled_order(size, seed, draw)
    if too_common(apart, before):
        raise Crowded(apart, before)
    return apart_order(apart, seed, draw, before)


class Deck:
    """The rows of a table, again and again. All are dealt before any is dealt again, whatever the seeds."""

    def __init__(self, size: int, apart: Sequence[Hashable] | None = None) -> None:
        self._size, self._apart, self._waiting = size, apart, deque[int]()
        # For each seed, the orders that it has made, and the value with which the last of them ended.
        self._made: dict[int, tuple[int, Hashable]] = {}
        self._last: Hashable = NOTHING

    def in_order(self, count: int, order: Sequence[int] | None = None) -> list[int]:
        while len(self._waiting) < count:
            self._waiting += order or range(self._size)
        return [self._waiting.popleft() for _ in range(count)]

    def _next_order(self, seed: int, before: Hashable) -> list[int]:
        """A seed's order follows from its own last one, unless it would then begin with `before`."""
        apart, (made, ended) = self._apart, self._made.get(seed, (0, NOTHING))
        ended = before if apart and too_common(apart, ended) else ended
        order = one_order(self._size, apart, seed, made, ended)
        if apart and apart[order[0]] == before and (before == self._last or not too_common(apart, before)):
            order = one_order(self._size, apart, seed, made, before)
        self._made[seed] = made + 1, apart[order[-1]] if apart else NOTHING
        return order

    def shuffled(self, count: int, seed: int, before: Hashable = NOTHING) -> list[int]:
        """`before` is the value last shown. Where passes were cut off, it is not the one last dealt."""
        apart, waiting, dealt = self._apart, self._waiting, []
        if apart and waiting and apart[waiting[0]] == before:
            values = [apart[row] for row in waiting]
            if not too_common(values, before):
                waiting = self._waiting = deque(waiting[n] for n in apart_order(values, seed, "rest", before))
        for _ in range(count):
            waiting += () if waiting else self._next_order(seed, before)
            dealt.append(waiting.popleft())
            before = self._last = apart[dealt[-1]] if apart else NOTHING
        return dealt
