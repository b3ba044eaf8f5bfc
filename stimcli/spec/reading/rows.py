"""A group's table as rows of values, and the parameters that are in force during one pass."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stimcli.errors import InputError
from stimcli.files.cells import MAX_ROWS
from stimcli.files.document import Document, Origin, Where
from stimcli.files.file_sets import files_in, is_pattern
from stimcli.keys import is_number, show
from stimcli.scene.values.element import Element
from stimcli.spec.reading.column_values import (
    ColumnValue,
    cell_value,
    find_name,
    refuse_bracketed,
    show_value,
)

BIDS_COLUMNS = ("onset", "duration", "trial_type", "stim_file")
_WORD = re.compile(r"[^\W\d]\w*")


@dataclass(frozen=True)
class Rows:
    """`places` name the rows in errors. None is an empty cell, and files in cells count from `folder`."""

    columns: dict[str, int]
    cells: Sequence[Sequence[ColumnValue | None]]
    places: Sequence[str]
    folder: Path
    # Whether the spec itself holds them.
    written: bool = False

    def __len__(self) -> int:
        return len(self.cells)

    def cell(self, row: int, name: str) -> ColumnValue | None:
        return self.cells[row][self.columns[name]] if name in self.columns else None


def texts_in(value: Any) -> Iterator[str]:
    """All the text in the values of a piece of a spec."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)


def _words_used(group: Element) -> set[str]:
    params = group.where.params or {}
    own = [getattr(group.values[key], "source", group.values[key]) for key in ("gap", "each", "no_repeat")]
    texts = texts_in([group.values["element"], own, group.where.document.data.get("params")])
    return {*params, *(word for text in texts for word in _WORD.findall(text))}


def _from_table(group: Element, path: Path) -> Rows:
    from stimcli.files.tables import read_table

    words = _words_used(group)
    # Only these are sure to be columns' names, and not also values that a cell may hold.
    inserted = re.findall(r"\{(\w+)[:}]", " ".join(texts_in(group.values["element"])))
    table = read_table(path, known=[*BIDS_COLUMNS, *inserted, *(group.where.params or ())])
    group.shared.notices.update(dict.fromkeys(table.notices))
    columns: dict[str, int] = {}
    for number, header in enumerate(table.columns):
        name = find_name(header, BIDS_COLUMNS) or find_name(header, words) or header
        if name in columns:
            raise InputError(f'{table.name}: two columns are "{name}", but for their spelling. Rename one.')
        columns[name] = number
    # Cells are alike more often than not, and each is told its place only when it is used.
    read = {cell: cell_value(cell, "") for cell in {cell for row in table.rows for cell in row.cells}}
    cells = [[read[cell] for cell in row.cells] for row in table.rows]
    return Rows(columns, cells, [f"{table.name}:{row.line}" for row in table.rows], path.parent)


def shown_path(path: Path, folder: Path) -> tuple[str, Path]:
    """A file's name as users would write it, and the folder that this counts from."""
    if path.is_relative_to(folder):
        return path.relative_to(folder).as_posix(), folder
    return path.as_posix(), Path()


def _from_files(group: Element, path: Path) -> Rows:
    files, notices = files_in(path)
    group.shared.notices.update(dict.fromkeys(notices))
    folder = shown_path(path, group.where.document.folder)[1]
    names = [shown_path(file, folder)[0] for file in files]
    cells = [
        [ColumnValue(text, text, "") for text in (name, file.stem)]
        for name, file in zip(names, files, strict=True)
    ]
    return Rows({"file": 0, "stem": 1}, cells, names, folder)


def _from_spec(grids: Sequence[dict[str, Any]], where: Where) -> Rows:
    columns = {name: n for n, name in enumerate(dict.fromkeys(name for grid in grids for name in grid))}
    cells: list[Sequence[ColumnValue | None]] = []
    for grid in grids:
        lists = [value if isinstance(value, list) else [value] for value in map(grid.get, columns)]
        if empty := [name for name, values in zip(columns, lists, strict=True) if not values]:
            raise where.error(f'in "table", the list for {show(empty[0])} is empty. Give it a value.')
        if len(cells) + math.prod(map(len, lists)) > MAX_ROWS:
            raise where.error(f'"table" has more rows than the limit of {MAX_ROWS:,}. Cross fewer values.')
        axes = ([None if v is None else ColumnValue(v, show_value(v), "") for v in each] for each in lists)
        cells += itertools.product(*axes)
    places = [f'row {number} of "table"' for number in range(len(cells))]
    return Rows(columns, cells, places, where.document.folder, written=True)


def read_rows(group: Element) -> Rows:
    table = group["table"]
    if not isinstance(table, Path):
        return _from_spec([table] if isinstance(table, dict) else table, group.where.at("table"))
    with group.reading("table"):
        is_set = is_pattern(table) or table.is_dir() or not (table.suffix or table.exists())
        return (_from_files if is_set else _from_table)(group, table)


class RowParams(Mapping[str, tuple[Any, Where]]):
    """A row's cells and its number, in front of the parameters around its group.

    The name of each column that is asked for is added to `reads`.
    """

    def __init__(self, rows: Rows, row: int, around: Where, reads: set[str]) -> None:
        self.rows, self.row, self.reads = rows, row, reads
        self._outer, self.document = around.params or {}, around.document.name

    def __bool__(self) -> bool:
        return True

    def __contains__(self, name: object) -> bool:
        if isinstance(name, str) and (name in self.rows.columns or name == "row"):
            self.reads.add(name)
            return self._has(name)
        return name in self._outer

    def __iter__(self) -> Iterator[str]:
        return (
            name for name in {**self.rows.columns, "row": 0, **dict.fromkeys(self._outer)} if self._has(name)
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _has(self, name: str) -> bool:
        return bool(self.cell(name)) or name in self._outer

    def cell(self, name: str) -> ColumnValue | None:
        if name == "row" and name not in self.rows.columns:
            return ColumnValue(self.row, str(self.row), "")
        return self.rows.cell(self.row, name)

    def place(self, name: str) -> str:
        return f'{self.rows.places[self.row]}, column "{name}"'

    def __getitem__(self, name: str) -> tuple[Any, Where]:
        if name not in self or not (cell := self.cell(name)):
            return self._outer[name]
        place = self.place(name)
        if cell.is_date:
            raise InputError(
                f'{place}: "{cell.text}" is a date or a time, which a spreadsheet may have made from what '
                "was typed. Format the column as text and type it again. If it is meant, put it in single "
                "quotes."
            )
        if not self.rows.written:
            refuse_bracketed([ColumnValue(cell.value, cell.text, place)])
        origin = Origin(place, cell.text, self.rows.folder, is_cell=not self.rows.written)
        return cell.value, Document(self.document, {}, origins={(name,): origin}).root.at(name)

    def recorded(self) -> dict[str, Any]:
        """The row as events hold it: an empty cell has its default, and 007 stays as it was typed."""
        values = {}
        for name in self.rows.columns:
            if cell := self.cell(name):
                plain = isinstance(cell.value, bool) or (
                    is_number(cell.value) and math.isfinite(cell.value) and not re.match(r"0\d", cell.text)
                )
                values[name] = cell.value if plain else cell.text
            elif name in self._outer:
                value = self._outer[name][0]
                values[name] = value if isinstance(value, int | float) else show_value(value)
        return values
