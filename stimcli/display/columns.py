"""Tables of numbers that have a column for each gun: spectra and lookup tables."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stimcli.errors import Notice

if TYPE_CHECKING:
    from stimcli.files.tables import DataTable

_GUNS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}


@dataclass(frozen=True)
class NumberColumns:
    """A name for each column of `numbers`, which may be empty. `source` is the file, or a variable in it."""

    source: str
    numbers: np.ndarray
    names: list[str]
    notices: list[Notice] = field(default_factory=list)
    # The names with their units, if it came from a table.
    headings: list[str] = field(default_factory=list)


def words_of(name: str) -> str:
    """A column's name as plain words: "redLum_2" is "red lum 2"."""
    return " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def gun_of(name: str) -> int | None:
    return next((_GUNS[word] for word in words_of(name).split() if word in _GUNS), None)


def upright(table: "DataTable") -> "DataTable":
    """A table that has its levels along a row, as MATLAB prints vectors, with them down a column."""
    if any(table.columns) or not 1 < len(table.rows) <= 5 < len(table.columns):
        return table
    cells = zip(*(row.cells for row in table.rows), strict=True)
    rows = [replace(table.rows[1], cells=list(column)) for column in cells]
    named = all(cell.number is None for cell in rows[0].cells)
    names = [cell.text for cell in rows.pop(0).cells] if named else [""] * len(table.rows)
    return replace(table, columns=names, rows=rows)


def read_gun_table(path: Path) -> NumberColumns:
    from stimcli.files.tables import read_numbers

    return gun_columns(upright(read_numbers(path)))


def gun_columns(table: "DataTable") -> NumberColumns:
    """Columns that are named for the guns come last, as red, green, blue. Those of remarks are left out."""
    guns = [gun_of(name) for name in table.columns]
    numeric = table.numeric_columns
    kept = [column for column, gun in enumerate(guns) if gun is not None or column in numeric]
    if sorted(gun for gun in guns if gun is not None) == [0, 1, 2]:
        kept = [column for column in kept if guns[column] is None] + [guns.index(gun) for gun in range(3)]
    numbers = np.array(table.numbers(kept))
    names, headings = [table.columns[column] for column in kept], [*map(table.heading, kept)]
    return NumberColumns(table.name, numbers, names, table.notices, headings)
