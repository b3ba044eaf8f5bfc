"""A group's table as rows of values."""

import itertools
import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, Notice
from stimcli.files.cells import MAX_ROWS, MISSING
from stimcli.files.file_sets import files_in, is_pattern
from stimcli.files.paths import joined, pack_around
from stimcli.keys import is_number, show
from stimcli.scene.geometry.units import FRAME_WORDS, SECONDS
from stimcli.scene.values.element import Element
from stimcli.spec.reading.column_names import BIDS_COLUMNS, NamesUsed
from stimcli.spec.reading.column_values import ColumnValue, cell_value, date_notice, show_value
from stimcli.spec.reading.ranges import is_range, range_values

_HAS_UNIT = re.compile(rf"[\d.] *({'|'.join([*SECONDS, *FRAME_WORDS])})\b|\bfps\b")


@dataclass(frozen=True)
class Rows:
    """`places` name the rows in errors, and None is an empty cell.

    Files in cells count from `folder`, unless `folders` has another for their column.
    """

    columns: dict[str, int]
    cells: Sequence[Sequence[ColumnValue | None]]
    places: Sequence[str]
    folder: Path
    # Whether the spec itself holds them.
    written: bool = False
    folders: Mapping[str, Path] = field(default_factory=dict)
    # The columns that are drawn as words.
    shown: Collection[str] = ()
    # The rows that never play, each with the reason.
    left_out: Mapping[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cells)

    def cell(self, row: int, name: str) -> ColumnValue | None:
        return self.cells[row][self.columns[name]] if name in self.columns else None


def _numbered(names: Sequence[str], table: str) -> dict[str, int]:
    columns: dict[str, int] = {}
    for number, name in enumerate(names):
        if columns.setdefault(name, number) != number:
            raise InputError(f'{table}: two columns are "{name}", but for their spelling. Rename one.')
    return columns


def _bids_folders(rows: Rows) -> dict[str, Path]:
    """BIDS keeps what `stim_file` names in the folder "stimuli", at the top of the data set."""
    names = {cell.text for row in range(len(rows)) if (cell := rows.cell(row, "stim_file"))}
    if not names or any(os.path.exists(joined(rows.folder, name)) for name in names):
        return {}
    folder, pack = Path(os.path.abspath(rows.folder)), pack_around(rows.folder)
    for up, top in enumerate((folder, *folder.parents)):
        if os.path.isdir(top / "stimuli") and (not pack or pack_around(top)):
            return {"stim_file": Path(os.path.abspath(joined(rows.folder, "../" * up + "stimuli")))}
    return {}


def _from_table(group: Element, path: Path, names: NamesUsed) -> Rows:
    from stimcli.files.condition_tables import read_conditions

    # Only these are sure to be columns' names, and not also values that a cell may hold.
    known = [*BIDS_COLUMNS, *names.inserted, *(group.where.params or ())]
    table = read_conditions(path, known, group["columns"])
    group.shared.notices.update(dict.fromkeys([*table.notices, *table.lost_quotes(names.is_shown)]))
    columns = _numbered(names.matched(table.columns, in_spec=False), table.name)
    # Cells are alike more often than not, and each is told its place only when it is used.
    read = {cell: cell_value(cell, "") for cell in {cell for row in table.rows for cell in row.cells}}
    cells = [[read[cell] for cell in row.cells] for row in table.rows]
    rows = Rows(columns, cells, [f"{table.name}:{row.line}" for row in table.rows], path.parent)
    for name in sorted(columns.keys() & names.inserted):
        dates = ((row, cell) for row in range(len(rows)) if (cell := rows.cell(row, name)) and cell.is_date)
        for row, cell in itertools.islice(dates, 1):
            group.shared.notices[date_notice(f'{rows.places[row]}, column "{name}"', cell.text)] = None
    unknown = {}
    if "onset" in columns and "onset" not in (group.where.params or ()):
        unknown = {n: "n/a" for n, row in enumerate(table.rows) if row.cells[columns["onset"]] is MISSING}
    return replace(rows, folders=_bids_folders(rows), shown=names.shown, left_out=unknown)


def shown_path(path: Path, folder: Path) -> tuple[str, Path]:
    """A file's name as users would write it, and the folder that this counts from."""
    for start in (folder, pack_around(path)):
        if start and path.is_relative_to(start):
            return path.relative_to(start).as_posix(), start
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


def _from_spec(group: Element, grids: Sequence[dict[str, Any]], names: NamesUsed) -> Rows:
    where, headers = group.where.at("table"), [*dict.fromkeys(name for grid in grids for name in grid)]

    def values_of(name: str, given: Any) -> list[Any]:
        values = range_values(given, where.at(name)) if is_range(given) else given
        if values == []:
            raise where.error(f'in "table", the list for {show(name)} is empty. Give it a value.')
        return values if isinstance(values, list) else [values]

    cells: list[Sequence[ColumnValue | None]] = []
    for grid in grids:
        lists = [values_of(name, grid.get(name)) for name in headers]
        if len(cells) + math.prod(map(len, lists)) > MAX_ROWS:
            raise where.error(f'"table" has more rows than the limit of {MAX_ROWS:,}. Cross fewer values.')
        axes = ([None if v is None else ColumnValue(v, show_value(v), "") for v in each] for each in lists)
        cells += itertools.product(*axes)
    places = [f'row {number} of "table"' for number in range(len(cells))]
    columns = _numbered(names.matched(headers, in_spec=True), where.say('"table"'))
    return Rows(columns, cells, places, where.document.folder, written=True)


def _in_seconds(rows: Rows, group: Element) -> Rows:
    """With the bare numbers of `onset` and `duration` changed from `time_unit`."""
    unit, times = group["time_unit"], {rows.columns.get("onset"), rows.columns.get("duration")} - {None}
    if not times:
        raise group.error("time_unit", '"time_unit" is for the columns "onset" and "duration". Add one.')
    per_second = float(group.shared.fps) if unit == "frames" else 1 / SECONDS[unit]

    def changed(cell: ColumnValue) -> ColumnValue:
        if is_number(cell.value):
            return replace(cell, value=cell.value / per_second, words=cell.words or cell.text)
        is_bare = isinstance(cell.value, str) and not _HAS_UNIT.search(cell.value)
        return replace(cell, value=f"({cell.value}) / {per_second!r}") if is_bare else cell

    cells = [
        [changed(cell) if cell and n in times else cell for n, cell in enumerate(row)] for row in rows.cells
    ]
    return replace(rows, cells=cells)


def _without_untimed(rows: Rows, group: Element) -> Rows:
    """BIDS allows an onset that is unknown, or that comes before the run. Neither can be shown."""
    onsets = ((row, rows.cell(row, "onset")) for row in range(len(rows) * ("onset" in rows.columns)))
    early = {row: "below 0" for row, cell in onsets if cell and is_number(cell.value) and cell.value < 0}
    left_out = {**rows.left_out, **early}
    if len(left_out) == len(rows):
        raise group.error("table", f"no row has an onset of 0 or more. Mend {rows.places[0]} and the rest.")
    for why, remedy in (("n/a", "give it an onset"), ("below 0", "add one time to all the onsets")):
        if found := [row for row in left_out if left_out[row] == why]:
            more = f", and {len(found) - 1:,} more like it" * (len(found) > 1)
            message = f"skipped this row, whose onset is {why}{more}. To show such a row, {remedy}."
            group.shared.notices[Notice("table-skipped", f"{rows.places[found[0]]}: {message}")] = None
    return replace(rows, left_out=left_out)


def read_rows(group: Element, names: NamesUsed) -> Rows:
    table = group["table"]
    is_set = isinstance(table, Path) and (
        is_pattern(table) or table.is_dir() or not (table.suffix or table.exists())
    )
    if group.has("columns") and (is_set or not isinstance(table, Path)):
        raise group.error(
            "columns", '"columns" names those of a file such as a CSV, and "table" is none. Remove it.'
        )
    if isinstance(table, Path):
        with group.reading("table"):
            rows = _from_files(group, table) if is_set else _from_table(group, table, names)
    else:
        rows = _from_spec(group, [table] if isinstance(table, dict) else table, names)
    names.check_columns(rows.columns, may_lack_header=isinstance(table, Path) and not is_set)
    return _without_untimed(rows if group["time_unit"] == "s" else _in_seconds(rows, group), group)
