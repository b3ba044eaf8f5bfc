"""A pattern in a grid, such as `faces/*.png`, as a value for each file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from stimcli.batch.axes import BatchAxis, has_wildcard
from stimcli.errors import InputError
from stimcli.files.document import Document
from stimcli.files.paths import joined
from stimcli.spec.reading.column_values import ColumnValue
from stimcli.spec.reading.overrides import path_of


@dataclass(slots=True, unsafe_hash=True)
class FileValue(ColumnValue):
    """`stem` is its path below the pattern's folder, with no extension."""

    stem: str = ""


def _file_names(document: Document) -> Iterator[Any]:
    """What the spec has for each key that names one file."""
    stack: list[Any] = [document.data.get("element")]
    while stack:
        item = stack.pop()
        if isinstance(item, dict):
            yield item.get("file")
        stack += item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    if isinstance(arrays := document.data.get("data"), dict):
        yield from arrays.values()


def _values(cell: ColumnValue, folder: Path, *, is_parameter: bool) -> Iterator[ColumnValue]:
    from stimcli.files.file_sets import files_in, is_pattern

    typed = Path(cell.value.replace("\\", "/"))
    typed = typed.expanduser() if typed.parts[0] == "~" else typed
    fixed = Path(*takewhile(lambda part: not has_wildcard(part), typed.parts))
    try:
        if not is_pattern(pattern := joined(folder, cell.value)):
            yield cell
            return
        files = files_in(pattern)[0]
    except InputError as error:
        raise InputError(f"{cell.origin}: {error}") from None
    for file in files:
        rest = file.relative_to(folder / fixed)
        text = (fixed / rest).as_posix()
        # In a key's own text, braces would insert a parameter.
        value = text if is_parameter else text.replace("{", "{{").replace("}", "}}")
        yield FileValue(value, text, cell.origin, stem=rest.with_suffix("").as_posix())


def with_files(axis: BatchAxis, document: Document) -> BatchAxis:
    """Only a key that names a file has patterns. Elsewhere * multiplies, and ? is text."""
    if axis.table or axis.sampled or not (path := path_of(document.data, axis.columns[0])):
        return axis
    is_parameter = path[0] == "params"
    if not (f"{{{path[-1]}}}" in _file_names(document) if is_parameter else path[-1] == "file"):
        return axis
    cells: list[ColumnValue | None] = []
    for (cell,) in axis.rows:
        wild = cell and has_wildcard(cell.value)
        cells += _values(cell, axis.folder, is_parameter=is_parameter) if cell and wild else [cell]
    return replace(axis, rows=[[cell] for cell in cells])
