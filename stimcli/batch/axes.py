"""Grids and conditions tables, as axes to be crossed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stimcli.batch.spec_table import MAX_CONDITIONS
from stimcli.errors import InputError, Notice
from stimcli.files.document import Document, Where
from stimcli.spec.reading.column_names import names_shown
from stimcli.spec.reading.column_values import (
    ColumnValue,
    cell_value,
    find_name,
    read_column_value,
    show_value,
    split_items,
)
from stimcli.spec.reading.ranges import is_range, range_values


@dataclass(frozen=True)
class BatchAxis:
    """Rows of values for `columns`; None is an empty cell. Paths in it start from `folder`.

    A sample has one cell, whose formula stands at `sampled`.
    """

    columns: list[str]
    rows: list[list[ColumnValue | None]]
    origin: str
    folder: Path
    table: Path | None = None
    sampled: Where | None = None
    # The numbers of the columns that are drawn as words, and so are logged as they were typed.
    shown: Sequence[int] = ()


def table_axis(
    path: Path, document: Document, known: list[str], columns: Any, notices: list[Notice]
) -> BatchAxis:
    from stimcli.files.condition_tables import read_conditions

    table = read_conditions(path, known, columns)
    inserted = names_shown(document.data)
    shown = [
        column for column in table.columns if find_name(column, inserted) or column.lower().endswith(".text")
    ]
    notices += [*table.notices, *table.lost_quotes(shown.__contains__)]
    rows = [
        [
            cell_value(cell, f'{table.name}:{row.line}, column "{column}"')
            for column, cell in zip(table.columns, row.cells, strict=True)
        ]
        for row in table.rows
    ]
    return BatchAxis(
        table.columns, rows, table.name, path.parent, path, shown=[*map(table.columns.index, shown)]
    )


def has_wildcard(raw: Any) -> bool:
    return isinstance(raw, str) and ("*" in raw or "?" in raw)


def values_axis(key: str, raw: Any, where: Where, origin: str, folder: Path) -> BatchAxis:
    values = range_values(raw, where) if is_range(raw) else [raw] if has_wildcard(raw) else raw
    if not isinstance(values, list) or not values:
        raise where.error(
            f'the grid\'s "{key}" is {show_value(raw)[:60]}, but must be a list such as [0, 45, 90], '
            "or {from = 1, to = 8, count = 4}."
        )
    return BatchAxis(
        [key], [[ColumnValue(value, show_value(value), origin)] for value in values], origin, folder
    )


def _entries(table: dict[str, Any], where: Where, prefix: str = "") -> Iterator[tuple[str, Any, Where, str]]:
    """Each key with its value, place and origin. TOML reads `target.sf = ...` as a table inside a table."""
    for key, raw in table.items():
        here = where.at(key)
        if isinstance(raw, dict) and raw and not is_range(raw):
            yield from _entries(raw, here, f"{prefix}{key}.")
        else:
            origin = f'[batch.{where.path[1]}] "{prefix}{key}"' + (f", line {here.line}" if here.line else "")
            yield prefix + key, raw, here, origin


def grid_axes(grid: dict[str, Any], where: Where) -> Iterator[BatchAxis]:
    return (values_axis(*entry, where.document.folder) for entry in _entries(grid, where))


def sample_axes(samples: dict[str, Any], where: Where) -> Iterator[BatchAxis]:
    for key, raw, here, origin in _entries(samples, where):
        cell = ColumnValue(raw, show_value(raw), origin)
        yield BatchAxis([key], [[cell]], origin, where.document.folder, sampled=here)


def option_axis(option: str) -> BatchAxis:
    """The axis of `--grid KEY=A,B,C`, or of `--grid KEY=` and what [batch.grid] takes."""
    key, _, text = (part.strip() for part in option.partition("="))
    items = split_items(text)
    if not key or not all(items):
        raise InputError(
            f'--grid is "{option[:80]}", but must be KEY=A,B,C, as in ori=0,45,90, with no gaps.'
        )
    origin = f"--grid {key}"
    if len(items) == 1 and text[0] in "[{":
        raw = read_column_value(text, origin).value
        return values_axis(key, raw, Document(origin, {}).root.at(key), origin, Path())
    return BatchAxis([key], [[read_column_value(item, f"{origin}={item}")] for item in items], origin, Path())


def check_count(count: int, what: str) -> None:
    if count > MAX_CONDITIONS:
        raise InputError(
            f"{what}: the batch has {count:,} conditions or more, over the limit of {MAX_CONDITIONS:,}. "
            "Split it into several."
        )
