"""Arrays of numbers from array files and tables."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.files.array_files import ARRAY_SUFFIXES, ArrayFile, holds_arrays
from stimcli.files.faults import decoding
from stimcli.files.signatures import format_of, why_unread

if TYPE_CHECKING:
    from stimcli.files.tables import DataTable

# A shader counts exactly up to this.
MAX_NUMBERS = 2**24
MAX_AXES = 6
_REMEDY = "Save it as .npy, .mat or CSV."


def flattened(lists: list[Any]) -> tuple[tuple[int, ...], list[Any]]:
    """The shape of nested lists, and their items. Lists that differ in length or depth stay as items."""
    shape, level = [], [lists]
    while level and all(isinstance(item, list) and len(item) == len(level[0]) for item in level):
        shape.append(len(level[0]))
        level = [part for item in level for part in item]
    return tuple(shape), level


def check_shape(what: object, shape: tuple[int, ...], most: int = MAX_NUMBERS) -> None:
    if not 0 < math.prod(shape) <= most or len(shape) > MAX_AXES:
        raise InputError(
            f"{what}: its shape is {shape}, but an array must hold 1 to {most:,} numbers, on at most "
            f"{MAX_AXES} axes. Save just the part that is needed."
        )


def as_numbers(what: object, array: np.ndarray, *, gaps: bool = False) -> np.ndarray:
    """Float64, on one axis or more. It is finite, but for any `gaps`, which are NaN."""
    numbers = np.ascontiguousarray(array, float)
    if (wrong := np.isinf(numbers) if gaps else ~np.isfinite(numbers)).any():
        first = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"{what}: it holds {numbers[first]} at ({', '.join(map(str, first))}), counting from 0. Replace "
            + (
                "each infinity with a number, or with NaN."
                if gaps
                else "each NaN and infinity with a number."
            )
        )
    return numbers


def _empty_lines(table: "DataTable") -> list[Notice]:
    """Pandas writes a row of gaps as a spreadsheet writes a blank one."""
    steps = np.diff([row.line for row in table.rows])
    if not len(steps) or steps.min() == steps.max():
        return []
    message = (
        f"{table.name}:{table.rows[int((steps > steps.min()).argmax())].line + 1}: skipped a line with no "
        "numbers, so the rows after it move up. If it is a gap, write NaN in its cells."
    )
    return [Notice("table-skipped", message)]


def _table(path: Path, order: Sequence[str], gaps: bool) -> tuple[np.ndarray, list[Notice]]:
    from stimcli.files.tables import read_numbers

    table = read_numbers(path, named=False, gaps=gaps)
    width, notices = len(table.columns), list(table.notices)
    first, *rest = table.rows
    counts = not any(table.columns) and [cell.text for cell in first.cells] == [*map(str, range(width))]
    if counts and rest and (width > 1 or not any(row.cells[0].text.isdigit() for row in rest)):
        message = (
            f"{table.name}:{first.line}: this line is read as row 0, but may be the numbers of the columns, "
            "as pandas writes them. If so, save with header=False. If not, put a line of names above it."
        )
        notices.append(Notice("assumed-columns", message))
    # Leaving out any other column would change the indices of those after it.
    while width > 1 and all(row.cells[width - 1].number is None for row in table.rows):
        message = f"{table.name}: skipped column {width}, which holds no numbers."
        width, notices = width - 1, [*notices, Notice("table-skipped", message)]
    names = [name.strip().lower() for name in table.columns[:width]]
    columns = [*map(names.index, order)] if sorted(names) == sorted(order) else range(width)
    if not gaps:
        return np.array(table.numbers(columns)), notices
    numbers = [
        [table.number(row, n) if row.cells[n].text else math.nan for n in columns] for row in table.rows
    ]
    return np.array(numbers), notices + _empty_lines(table)


def read_array(
    path: Path,
    variable: str | None,
    most: int = MAX_NUMBERS,
    order: Sequence[str] = (),
    *,
    gaps: bool = False,
) -> tuple[np.ndarray, list[Notice]]:
    """Real numbers, which need not be finite, and what was skipped or assumed in reading them.

    A table's columns are put in `order`, if those are their names. With `gaps`, its empty cells are NaN.
    """
    from stimcli.files.file_sets import IMAGE_SUFFIXES

    with decoding(path):
        name, suffix = format_of(path), path.suffix.lower()
        if holds_arrays(name, suffix):
            with ArrayFile(path) as file:
                array = file.chosen(variable)
                check_shape(array.what, array.shape, most)
                return array.read(), []
    if name in ("Git LFS", "empty") or (name and suffix in IMAGE_SUFFIXES):
        raise InputError(f"{path}: {why_unread(name, _REMEDY)}")
    if suffix in ARRAY_SUFFIXES:
        raise InputError(f"{path}: it is not the {suffix} file that its name says. {_REMEDY}")
    return _table(path, order, gaps)
