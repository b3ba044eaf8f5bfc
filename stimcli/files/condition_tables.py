"""Tables of passes, conditions and copies, whose cells may be words and whose columns a spec may name."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from stimcli.errors import InputError, Notice, suggest
from stimcli.files.cells import Cell, Row, is_numeric
from stimcli.files.tables import (
    HASHES,
    DataTable,
    built_table,
    header_index,
    is_words,
    read_cells,
    sheet_error,
    skipped_lines,
    with_header,
)

_NAME_THEM = 'name them with "columns", as in columns = ["onset", "duration"]'


def _without_header(name: str, rows: list[Row], names: Sequence[str], notices: list[Notice]) -> DataTable:
    first, below = rows[0], rows[1:]
    over_numbers = below and all(not is_words(row) for row in below)
    if is_words(first) and (over_numbers or [cell.text for cell in first.cells] == [*names]):
        raise InputError(
            f'{name}:{first.line}: this line seems to name the columns, and a list in "columns" is for a '
            f"file with no such line. Remove one, or rename: columns = "
            f'{{{names[0]} = "{first.cells[0].text}"}}.'
        )
    if len(names) == 1 and not below and len(first.filled) > 1:
        # AFNI writes the times of a run along a line.
        rows = [Row(first.line, [cell]) for cell in first.cells if cell.text]
        message = f'{name}: its one line is read as {len(rows):,} rows, since "columns" has one name.'
        notices = [*notices, Notice("assumed-columns", message)]
    width = max(max(row.filled, default=0) for row in rows) + 1
    if width < len(names):
        raise InputError(f'{name}: "columns" has {len(names)} names, and the file {width}. Give it no more.')
    if width > len(names):
        which = f"column {width}" if width == len(names) + 1 else f"columns {len(names) + 1} to {width}"
        message = f'{name}: skipped {which}, for which "columns" has no name.'
        notices = [*notices, Notice("table-skipped", message)]
    header = Row(0, [Cell(each) for each in names])
    return built_table(name, header, [Row(row.line, row.cells[: len(names)]) for row in rows], notices)


def _check_header(name: str, header: Row, below: list[Row]) -> list[Notice]:
    """A first row of data must not pass for the names of the columns."""

    def begins_with_number(cell: Cell) -> bool:
        return len(header.cells) == 1 and bool(cell.text) and is_numeric(cell.text.split()[0])

    first = header.at(min(header.filled, default=0))
    if first.number is not None or all(begins_with_number(row.at(0)) for row in (header, *below)):
        raise InputError(
            f"{name}:{header.line}: the first row holds numbers. Put the columns' names above it, or "
            f"{_NAME_THEM}."
        )
    numbers = [cell.text for cell in header.cells if cell.number is not None]
    message = (
        f"{name}:{header.line}: this line is read as the names of the columns, though it holds the number "
        f"{''.join(numbers[:1])}. If it is a row, {_NAME_THEM}."
    )
    return [Notice("assumed-columns", message)] * bool(numbers)


def _renamed(table: DataTable, renames: Mapping[str, str]) -> DataTable:
    columns = list(table.columns)
    for new, old in renames.items():
        if old not in table.columns:
            remedy = suggest(old, table.columns) or " Name one of its columns."
            raise InputError(f'{table.name}: "columns" renames "{old}", which the table lacks.{remedy}')
        if columns[at := table.columns.index(old)] != old:
            raise InputError(f'{table.name}: "columns" renames "{old}" twice. Keep one.')
        columns[at] = new
    for column, count in Counter(columns).items():
        if count > 1:
            raise InputError(f'{table.name}: with "columns", two are named "{column}". Rename the other too.')
    return replace(table, columns=columns)


def read_conditions(
    path: Path, known: Iterable[str], columns: Sequence[str] | Mapping[str, str] | None = None
) -> DataTable:
    """A cell that is a doubtful number is kept, since it may still be good as a word.

    `columns` lists the names for a file with no header, or maps new names to those in its header.
    """
    name, listed = str(path), columns if isinstance(columns, Sequence) else ()
    rows, notices = read_cells(path, words=True, names=len(listed))
    for row in rows:
        for index, cell in enumerate(row.cells):
            if cell.text[:1] == "#" and HASHES.fullmatch(cell.text):
                row.cells[index] = replace(cell, doubt=sheet_error(cell))
    if listed:
        return _without_header(name, rows, listed, notices)
    renames = columns if isinstance(columns, Mapping) else {}
    index = header_index(rows, {each.casefold() for each in (*known, *renames.values())})
    header, below = rows[index], rows[index + 1 :]
    if not renames:
        notices += _check_header(name, header, below)
    if again := [row for row in below if len(header.cells) > 1 and row.cells == header.cells]:
        notices += skipped_lines(
            name, again[:1], "the header again" + f", {len(again)} times in all" * (len(again) > 1)
        )
    return _renamed(with_header(name, rows, index, notices), renames)
