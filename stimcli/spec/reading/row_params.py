"""The parameters that are in force during one pass."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from stimcli.files.document import Document, Origin, Where
from stimcli.keys import is_number
from stimcli.spec.reading.column_values import ColumnValue, show_value
from stimcli.spec.reading.rows import Rows


class RowParams(Mapping[str, tuple[Any, Where]]):
    """A pass's row with its number, and what was `drawn` for it, in front of the parameters around its group.

    The name of each column that is asked for is added to `reads`.
    """

    def __init__(
        self,
        rows: Rows | None,
        row: int,
        drawn: Mapping[str, ColumnValue],
        around: Where,
        reads: set[str],
        traced: Mapping[str, Any],
    ) -> None:
        self._rows, self._row, self._drawn, self.reads = rows, row, drawn, reads
        self._traced = traced
        self._outer, self.document = around.params or {}, around.document.name

    @property
    def columns(self) -> Collection[str]:
        own = self._rows.columns if self._rows else {}
        return {**own, **self._drawn} if self._drawn else own

    def __bool__(self) -> bool:
        return True

    def __contains__(self, name: object) -> bool:
        rows = self._rows
        if isinstance(name, str) and (
            name in self._drawn or (rows and (name in rows.columns or name == "row"))
        ):
            self.reads.add(name)
            return self._has(name)
        return name in self._outer

    def __iter__(self) -> Iterator[str]:
        return filter(self._has, dict.fromkeys([*self.columns, "row", *self._outer]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _has(self, name: str) -> bool:
        return bool(self.cell(name)) or name in self._outer

    def cell(self, name: str) -> ColumnValue | None:
        if name in self._drawn or not self._rows:
            return self._drawn.get(name)
        if name == "row" and name not in self._rows.columns:
            return ColumnValue(self._row, str(self._row), "")
        return self._rows.cell(self._row, name)

    def place(self, name: str) -> str:
        if name in self._drawn or not self._rows:
            return self._drawn[name].origin
        return f'{self._rows.places[self._row]}, column "{name}"'

    def __getitem__(self, name: str) -> tuple[Any, Where]:
        if name not in self or not (cell := self.cell(name)):
            return self._outer[name]
        place, rows = self.place(name), self._rows
        folder = rows.folders.get(name, rows.folder) if rows else None
        origin = Origin(place, cell.text, folder, bool(rows and not rows.written), cell.words, cell.doubt)
        origin = replace(origin, text=None, words=None) if name in self._traced else origin
        return self._traced.get(name, cell.value), Document(
            self.document, {}, origins={(name,): origin}
        ).root.at(name)

    def recorded(self) -> dict[str, Any]:
        """The pass as events hold it: an empty cell has its default, and 007 and words stay as typed."""
        values, shown = {}, self._rows.shown if self._rows else ()
        for name in self.columns:
            if cell := self.cell(name):
                is_plain = isinstance(cell.value, bool) or (
                    is_number(cell.value)
                    and math.isfinite(cell.value)
                    and not (cell.text[:1] == "0" and cell.text[1:2].isdecimal())
                )
                values[name] = cell.value if is_plain else cell.text
                if name in shown and cell.words not in (None, show_value(values[name])):
                    values[name] = cell.words
            elif name in self._outer:
                value = self._outer[name][0]
                values[name] = value if isinstance(value, int | float) else show_value(value)
        return values
