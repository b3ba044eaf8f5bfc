"""Sorting rows of cells into families, and giving up where that does not pay."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from stimcli.expr.family import Block, Family
from stimcli.expr.graph import Node
from stimcli.expr.recent import Recent
from stimcli.expr.tape import Unshareable
from stimcli.spec.reading.column_values import numbers_in, with_numbers
from stimcli.spec.reading.overrides import Override

# The fewest rows that repay the making of a family.
FEWEST_SHARED = 16
# The rows that are sorted at a time.
BLOCK = 1024
# The pixels of all a row's frames, beyond which shaders of its own repay the building of its own graph.
LONG = 2**25

Built = TypeVar("Built")
Cells = Sequence[Override]

_KEPT_FORMS, _KEPT_OF_A_FORM = 512, 64
# A new family costs one, and each further member earns one. With none left, rows that go alone earn a little.
_FIRST_CREDIT, _MOST_CREDIT, _EARNED_ALONE = 24, 256, 1 / 32
_NO_COLUMN = "\0"


class Seat(NamedTuple):
    family: Family[Any]
    block: Block
    row: int


def _is_exact(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**53)


class Sorter(Generic[Built]):
    """Rows have one form if they differ only in numbers. Columns that are `fixed` count as text.

    The text in the column `label` is only written down, and so may differ too. `row_of` is the family's.
    """

    def __init__(
        self,
        build: Callable[[Cells], Built],
        fixed: Collection[str] = (),
        label: str | None = None,
        row_of: Callable[[Built], Node | None] = lambda _: None,
    ) -> None:
        self._label, self._row_of = label, row_of
        self._build, self._fixed = build, set(fixed)
        self._families: Recent[list[Family[Built]]] = Recent(_KEPT_FORMS)
        self._credit = float(_FIRST_CREDIT)
        # How many rows shared nothing, the columns that kept them apart, and what in the spec did.
        self.alone, self.culprits, self.why = 0, dict[str, None](), ""

    def _split(self, cells: Cells) -> tuple[tuple[Hashable, ...], list[Any]]:
        """A row's form, which has a text for each traced cell and a tuple for each other; and its numbers."""
        form, numbers = list[Hashable](), []
        for cell in cells:
            value, free = cell.value, cell.key not in self._fixed
            if free and _is_exact(value):
                form.append(cell.key)
                numbers.append(value)
            elif free and type(value) is list and all(map(_is_exact, listed := numbers_in(value))):
                form.append(f"{cell.key} {with_numbers(value, iter([0] * len(listed)))}")
                numbers += listed
            elif (
                free
                and cell.key == self._label
                and type(value) is str
                and value
                and not {"{", "}"} & {*value}
            ):
                form.append(f"{cell.key} as text")
            else:
                form.append((cell.key, repr(value), cell.text, cell.words, cell.doubt, cell.folder))
        return tuple(form), numbers

    def _trace(self, cells: Cells, only: str | None = None) -> Family[Built]:
        free = [
            isinstance(part, str) and only in (None, cell.key)
            for cell, part in zip(cells, self._split(cells)[0], strict=True)
        ]

        def build(numbers: list[Any], texts: dict[Any, str]) -> Built:
            traced, row = iter(numbers), []
            for at, cell in enumerate(cells):
                if free[at]:
                    value = (
                        texts[self._label]
                        if isinstance(cell.value, str)
                        else with_numbers(cell.value, traced)
                    )
                    cell = replace(cell, value=value, text=None, words=None)
                row.append(replace(cell, origin=texts[at]))
            return self._build(row)

        numbers = [
            (cell.key, number)
            for cell, is_free in zip(cells, free, strict=True)
            if is_free and not isinstance(cell.value, str)
            for number in numbers_in(cell.value)
        ]
        return Family(build, numbers, [*range(len(cells)), self._label], self._row_of)

    def _fails(self, cells: Cells, only: str) -> bool:
        try:
            self._trace(cells, only)
        except Exception:
            return True
        return False

    def _new_family(self, cells: Cells) -> Family[Built] | None:
        """Where there is none, more columns may have become fixed."""
        try:
            return self._trace(cells)
        except Unshareable as refusal:
            self._fixed |= refusal.columns
            self.why = refusal.why or self.why
        except Exception:
            # Unless the row is at fault with nothing traced, some code needs a true float.
            if not self._fails(cells, _NO_COLUMN):
                columns = [cell.key for cell in cells if cell.key not in self._fixed]
                self._fixed.update([column for column in columns if self._fails(cells, column)] or columns)
        return None

    def _blame(self, rows: Sequence[Cells], columns: Collection[str]) -> None:
        """Of some columns, note those that have a new value in most rows."""
        for column in columns:
            values = {repr(cell.value) for cells in rows for cell in cells if cell.key == column}
            if 2 * len(values) > len(rows) > 1:
                self.culprits[column] = None

    def _seat(
        self,
        family: Family[Built],
        waiting: dict[int, list[Any]],
        rows: Sequence[Cells],
        seats: list[Seat | None],
    ) -> int:
        """Take those that belong out of `waiting`, which has rows' numbers, and say how many they are."""
        places = list(waiting)

        def texts(row: int, key: Any) -> str:
            cells = rows[places[row]]
            return (
                next(str(cell.value) for cell in cells if cell.key == key)
                if key == self._label
                else cells[key].origin
            )

        found, block = family.admit(list(waiting.values()), texts)
        for row, at in enumerate(found):
            seats[places[at]] = Seat(family, block, row)
            del waiting[places[at]]
        return len(found)

    def sort(self, rows: Sequence[Cells]) -> list[Seat | None]:
        """None for a row that must be built alone, as one with an error is."""
        seats: list[Seat | None] = [None] * len(rows)
        forms: dict[tuple[Hashable, ...], dict[int, list[Any]]] = {}
        for at, cells in enumerate(rows):
            form, numbers = self._split(cells)
            forms.setdefault(form, {})[at] = numbers
        fixed, alone, pinned = len(self._fixed), 0, set[str]()
        for form, waiting in forms.items():
            families = self._families.get(form, list)
            for known in families:
                self._credit += self._seat(known, waiting, rows, seats) if waiting else 0
            while waiting:
                first, family, seated = next(iter(waiting)), None, 0
                self._credit = min(self._credit, _MOST_CREDIT)
                if self._credit >= 1:
                    self._credit -= 1
                    family = self._new_family(rows[first])
                if len(self._fixed) > fixed:
                    return self.sort(rows)
                if family:
                    seated = self._seat(family, waiting, rows, seats)
                    families[_KEPT_OF_A_FORM - 1 :] = [family]
                    pinned |= family.pinned
                waiting.pop(first, None)
                self._credit += seated - 1 if seated else _EARNED_ALONE
                alone += seated < 2
        self.alone += alone
        if alone:
            self._blame(
                rows, {*pinned, *(part[0] for form in forms for part in form if isinstance(part, tuple))}
            )
        return seats
