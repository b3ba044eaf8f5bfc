"""The order in which rows and conditions are shown. A seed gives one order on every machine."""

from collections import Counter, deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import count

from xxhash import xxh3_64_intdigest

from stimcli.errors import InputError

MAX_SHOWINGS = 1_000_000
_SWAPS_FOR_EACH = 12
_NOTHING = object()


def shuffled_order(items: int, seed: int, repetition: int) -> list[int]:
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


def too_common(values: Sequence[Hashable], before: Hashable = _NOTHING) -> tuple[Hashable, int] | None:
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


def apart_order(values: Sequence[Hashable], seed: int, repetition: int, before: Hashable) -> list[int]:
    """A shuffled order in which no neighbours share a value, given that there is one.

    Filling places in turn leaves a common value crowded at the end. Random swaps that keep the rule, each as
    likely as its undoing, then take that away.
    """
    size = len(values)
    order = _spread(shuffled_order(size, seed, repetition), values, before)
    line = [before, *(values[row] for row in order), _NOTHING]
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
    """No order keeps a value's `times` rows apart. `again` says that only going round again is at fault."""

    def __init__(self, value: Hashable, times: int, again: bool) -> None:
        self.value, self.times, self.again = value, times, again


def row_stream(rows: int, seed: int | None, apart: Sequence[Hashable] | None = None) -> Iterator[int]:
    """The rows of a table, again and again: with a seed, in a new order each time through."""
    before: Hashable = _NOTHING
    for repetition in count():
        if seed is None:
            yield from range(rows)
        elif apart is None:
            yield from shuffled_order(rows, seed, repetition)
        else:
            if crowded := too_common(apart, before):
                raise Crowded(*crowded, again=repetition > 0)
            order = apart_order(apart, seed, repetition, before)
            before = apart[order[-1]]
            yield from order
