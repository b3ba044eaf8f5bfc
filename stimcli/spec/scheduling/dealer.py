"""Which row of its table each pass of a group takes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise

from stimcli.errors import InputError, Notice
from stimcli.scene.values.element import Element
from stimcli.schedule.designs import transitions_order, williams_line, with_targets
from stimcli.schedule.order import NOTHING, Crowded, Deck, one_order
from stimcli.spec.reading.rows import Rows
from stimcli.spec.scheduling.order_keys import check_order_keys, column_named_by, n_back_of, weighted_rows

# A row, and whether it is there as the target of `n_back`.
Dealt = tuple[int, bool]
# With this share of the rows, `no_repeat` leaves a value few places but every second one.
_LOCKED_SHARE = 0.45


def _without(rows: list[int], used: Counter[int]) -> list[int]:
    """Those that are left when the first so many of each have been used."""
    left = []
    for row in rows:
        used[row] -= 1
        left += [row] * (used[row] < 0)
    return left


@dataclass
class _Hand:
    """One playing of the group. `shown` gives its rows that show, and `before` has the last few before it."""

    shown: Callable[[], list[Dealt]]
    before: list[int] = field(default_factory=list)


class RowDealer:
    """Deals the rows of one table to one group, and goes on from there each time that the group plays."""

    def __init__(self, group: Element, rows: Rows) -> None:
        check_order_keys(group, rows)
        self.rows, self._where, self._entries = rows, group.where, weighted_rows(group, rows)
        self._column, self._back = group["no_repeat"], n_back_of(group)[0]
        values = column_named_by(group, rows, "no_repeat") if self._column else ()
        self._apart = [f"{v:.15g}" if isinstance(v, int | float) else str(v) for v in values] or None
        # What neighbours must not share. Further back than 1, the search for targets sees to that.
        self._parted = {0: self._apart, 1: self._apart or [*rows.places]}.get(self._back)
        is_parted = self._parted and group["shuffle"] is True
        self._deck = Deck(len(self._entries), self._values(self._entries) if is_parted else None)
        self._hands: list[_Hand] = []
        # Rows that have left the deck, and wait for their turn.
        self._held: list[int] = []
        self._draws, self._last = count(), -1

    def _values(self, rows: Sequence[int]) -> list[str] | None:
        return [self._parted[row] for row in rows] if self._parted else None

    def size(self, group: Element) -> int:
        """The passes of one time through."""
        targets = n_back_of(group)[1]
        size = group.whole("take") if group.has("take") else len(self._entries) + targets
        if size - targets < self._back:
            remedy = 'Raise "take"' if group.has("take") else "Add rows"
            raise group.error(
                "n_back",
                f'"n_back" is impossible: of {size} passes, {targets} are to be targets, and the first '
                f"{self._back} cannot be. {remedy}, or lower its numbers.",
            )
        return size

    def _crowded(self, group: Element, crowded: Crowded) -> InputError:
        why = "each time through would end and begin with it" if crowded.again else "they cannot be parted"
        if not self._apart:
            return group.error(
                "n_back",
                f'"n_back" is impossible: {crowded.value} has {crowded.times} of {crowded.among} passes, so '
                f"{why}, and it would be repeated where it is no target. Add rows, or even out the weights.",
            )
        return group.error(
            "no_repeat",
            f'"no_repeat" is impossible: {crowded.times} of {crowded.among} rows have "{crowded.value}" as '
            f'their "{self._column}", so {why}. Add rows with other values.',
        )

    def _rows(self, group: Element, seed: int, size: int, times: int, before: list[int]) -> list[int]:
        """Those of `times` through, with no targets."""
        shuffle, entries = group["shuffle"], self._entries
        last = self._parted[before[-1]] if before and self._parted else NOTHING
        if shuffle == "transitions":
            return [entries[n] for n in transitions_order(len(entries), times, seed, next(self._draws))]
        if shuffle:
            rows, self._held = self._held[: size * times], self._held[size * times :]
            rows += [entries[n] for n in self._deck.shuffled(size * times - len(rows), seed, last)]
        else:
            line = (
                williams_line(len(entries), group.whole("counterbalance"))
                if group.has("counterbalance")
                else None
            )
            rows = [entries[n] for n in self._deck.in_order(size, line)]
        if shuffle != "all":
            return rows
        return [
            rows[n] for n in one_order(len(rows), self._values(rows), seed, f"all {next(self._draws)}", last)
        ]

    def _spare(self, group: Element, seed: int) -> list[int]:
        """With `take`, chance may bring rows together that fit no order. The next ones can then go first."""
        if self._back > 1 and group["shuffle"] and group.has("take"):
            more = self._deck.shuffled(max(len(self._entries) - len(self._held), 0), seed)
            self._held += [self._entries[n] for n in more]
        return self._held

    def _deal(self, group: Element, size: int, times: int, before: list[int]) -> list[Dealt]:
        targets, shuffle = n_back_of(group)[1], group["shuffle"]
        seed = int(group.fixed(group.key, "seed")) if shuffle or self._back else 0
        try:
            rows = self._rows(group, seed, size - targets, times, before)
            spare = self._spare(group, seed)
        except Crowded as crowded:
            raise self._crowded(group, crowded) from None
        if not self._back:
            return [(row, False) for row in rows]
        dealt = with_targets(
            rows,
            spare=spare,
            times=times,
            back=self._back,
            count=targets,
            before=before,
            apart=self._apart,
            seed=seed,
            draw=next(self._draws),
            may_reorder=bool(shuffle),
        )
        if dealt is None:
            raise group.error(
                "n_back",
                f"no order was found in which just {targets} of {size} passes show the row of {self._back} "
                + ('before, and "no_repeat" holds. ' if self._apart else "before. ")
                + ("Add rows." if shuffle else "Add shuffle = true, or more rows."),
            )
        if spare:
            self._held = _without([*rows, *spare], Counter(row for row, is_target in dealt if not is_target))
        return dealt

    def _deals(self, group: Element, number: int, times: int | None) -> Iterator[list[Dealt]]:
        playing, size, kept = self._hands[number], self.size(group), max(self._back, 1)
        if number:
            earlier = self._hands[number - 1]
            playing.before = [*earlier.before, *(row for row, _ in earlier.shown()[-kept:])][-kept:]
        before, at_once = playing.before, times if times and isinstance(group["shuffle"], str) else 1
        while True:
            dealt = self._deal(group, size, at_once, before)
            before = [*before, *(row for row, _ in dealt[-kept:])][-kept:]
            yield from (dealt[first : first + size] for first in range(0, len(dealt), size))

    def play(
        self, group: Element, times: int | None, shown: Callable[[], list[Dealt]]
    ) -> Iterator[list[Dealt]]:
        """The rows of each time through. They are dealt when asked for, and follow those last `shown`."""
        if times is None and isinstance(group["shuffle"], str):
            raise group.error(
                "shuffle",
                f'shuffle = "{group["shuffle"]}" makes one order of all the repeats, and repeat = true has '
                'no end. Give "repeat" a number.',
            )
        if group["shuffle"] and self._apart and not self._hands:
            value, most = Counter(self._apart[row] for row in self._entries).most_common(1)[0]
            if most >= _LOCKED_SHARE * len(self._entries) > 1 or (len(self._entries) == 2 and times != 1):
                message = (
                    f'{most} of {len(self._entries)} rows have "{value}" as their "{self._column}", so with '
                    '"no_repeat" it takes every second place, or nearly, and can be foreseen. Add rows with '
                    'other values, or remove "no_repeat".'
                )
                group.notice("random", "no_repeat", message)
        self._hands.append(_Hand(shown))
        return self._deals(group, len(self._hands) - 1, times)

    def _repeats(self, last: int, row: int, is_target: bool) -> str | None:
        if not self._apart or is_target or last < 0 or self._apart[row] != self._apart[last]:
            return None
        return f'{self.rows.places[row]} has "{self._apart[row]}" as its "{self._column}", like the pass'

    def check(self, group: Element, dealt: Sequence[Dealt]) -> None:
        """An order that is given, and not shuffled, must keep to `no_repeat`. These are in order of time."""
        for row, is_target in dealt if self._apart and not group["shuffle"] else ():
            if fault := self._repeats(self._last, row, is_target):
                remedy = (
                    "Reorder the rows."
                    if "onset" in self.rows.columns
                    else "Add shuffle = true, or reorder the rows."
                )
                remedy = 'Remove it, or "counterbalance".' if group.has("counterbalance") else remedy
                raise group.error("no_repeat", f"{fault} before it. {remedy}")
            self._last = row

    def notices(self) -> list[Notice]:
        """Passes that never show can bring two together that were dealt apart."""
        shown = (each for playing in self._hands for each in playing.shown()) if self._apart else ()
        for (last, _), dealt in pairwise(shown):
            if fault := self._repeats(last, *dealt):
                message = (
                    f'"no_repeat" is broken: {fault} shown before it, since those between them are cut off '
                    'or last no frames. Use "take" for the passes that fit.'
                )
                return [Notice("random", self._where.at("no_repeat").say(message))]
        return []
