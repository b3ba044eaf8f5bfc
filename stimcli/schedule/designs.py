"""Orders with a design: Latin squares, balanced transitions, and repeats for an n-back task."""

from collections import deque
from collections.abc import Hashable, Sequence

from stimcli.schedule.order import shuffled_order

# An n-back order is searched for until about this many places have been filled, within these many tries.
_PLACES_TRIED, _FEWEST_TRIES, _MOST_TRIES = 400_000, 10, 2000
_TRIES_UNAIDED = 50


def williams_line(size: int, line: int) -> list[int]:
    """Over all lines, each row has each place and follows each other row equally often.

    An odd size needs twice as many lines: the second half are the first, backwards.
    """
    order = [((place + 1) // 2 * (1 if place % 2 else -1) + line) % size for place in range(size)]
    return order[::-1] if size % 2 and line // size % 2 else order


def transitions_order(size: int, repeats: int, seed: int, draw: int) -> list[int]:
    """Each row `repeats` times, such that each follows each equally often, within one.

    The rows stand on a ring, and each repeat adds one step from every row to the one so many places on. A
    tour that takes each step once is then cut open at a step of the commonest kind.
    """
    lengths = [1, *(step + 2 for step in shuffled_order(size - 1, seed, f"steps {draw}"))]
    steps = [lengths[repeat % size] for repeat in range(repeats)]
    exits = [
        [(row + steps[n]) % size for n in shuffled_order(repeats, seed, f"exits {draw}/{row}")]
        for row in range(size)
    ]
    path, tour = [0], []
    while path:
        if exits[path[-1]]:
            path.append(exits[path[-1]].pop())
        else:
            tour.append(path.pop())
    tour.reverse()
    commonest = {step % size for step in lengths[: repeats % size or size]}
    places = shuffled_order(size * repeats, seed, f"cut {draw}")
    cut = next(place for place in places if (tour[place + 1] - tour[place]) % size in commonest)
    ring = shuffled_order(size, seed, f"ring {draw}")
    return [ring[row] for row in tour[cut + 1 :] + tour[1 : cut + 1]]


def _targets(size: int, back: int, count: int, seed: int, draw: str) -> list[bool]:
    """Which places repeat a row. None repeats a repeat, while there is another place for it."""
    places, chosen = [place + back for place in shuffled_order(size - back, seed, draw)], set[int]()
    for may_chain in (False, True):
        for place in places:
            if len(chosen) < count and (may_chain or chosen.isdisjoint((place - back, place + back))):
                chosen.add(place)
    return [place in chosen for place in range(size)]


def _filled(
    rows: Sequence[int],
    targets: list[bool],
    back: int,
    before: Sequence[int],
    apart: Sequence[Hashable] | None,
    may_reorder: bool,
) -> list[int] | None:
    """Each place that is no target takes the first waiting row that breaks no rule."""
    order, waiting = list(before), deque(rows)

    def are_parted(row: int, place: int) -> bool:
        return not apart or len(order) < place or apart[row] != apart[order[-place]]

    for place, is_target in enumerate(targets):
        if is_target:
            if back > 1 and not are_parted(order[-back], 1):
                return None
            order.append(order[-back])
            continue
        before_target = back > 1 and targets[place + 1 : place + 2] == [True]
        for number, row in enumerate(waiting):
            is_new = len(order) < back or row != order[-back]
            if is_new and are_parted(row, 1) and (not before_target or are_parted(row, back - 1)):
                order.append(row)
                del waiting[number]
                break
            if not may_reorder:
                return None
        else:
            return None
    return order[len(before) :]


def with_targets(
    rows: Sequence[int],
    *,
    spare: Sequence[int] = (),
    times: int,
    back: int,
    count: int,
    before: Sequence[int],
    apart: Sequence[Hashable] | None,
    seed: int,
    draw: int,
    may_reorder: bool,
) -> list[tuple[int, bool]] | None:
    """`rows`, with `count` targets added to each of `times` equal parts; or None if no order is found.

    A target shows again the row of `back` places before, and no other place does, counting those `before`.
    `spare` rows stand in for any that fit no order.
    """
    size = len(rows) // times + count
    tries = max(_FEWEST_TRIES, min(_MOST_TRIES, _PLACES_TRIED // (size * times)))
    for attempt in range(tries):
        parts = (_targets(size, back, count, seed, f"targets {draw}/{attempt}/{n}") for n in range(times))
        targets = [is_target for part in parts for is_target in part]
        if attempt and may_reorder:
            rows = [rows[n] for n in shuffled_order(len(rows), seed, f"again {draw}/{attempt}")]
        if order := _filled(
            [*rows, *spare] if attempt >= min(tries // 2, _TRIES_UNAIDED) else rows,
            targets,
            back,
            before,
            apart,
            may_reorder,
        ):
            return list(zip(order, targets, strict=True))
    return None
