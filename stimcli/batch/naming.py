"""Filling in OUT's fields for a condition, so that no value can choose the folder."""

import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from stimcli.batch.condition import OWN_FIELDS, VALUE_ENDING, Condition
from stimcli.batch.file_grids import FileValue
from stimcli.errors import InputError, Notice, suggest
from stimcli.export.writing.names import escape, split_pattern
from stimcli.files.safe import name_piece, whole_name
from stimcli.keys import is_number
from stimcli.render.members import Built
from stimcli.spec.reading.column_values import ColumnValue, find_name, show_value

_FRAME = "\0"


def cells_of(condition: Condition, spec: Built | None, keys: Iterable[str] = ()) -> dict[str, ColumnValue]:
    """The value of every column, and of `keys`, with the spec's own for an empty cell."""
    cells: dict[str, ColumnValue] = {}
    typed = {given.key: given for given in condition.overrides}
    for column in (*condition.columns, *condition.worked_out, *keys):
        if column in condition.stems:
            cells[column] = FileValue(
                condition.values[column], condition.texts[column], "", stem=condition.stems[column]
            )
        elif column in condition.values:
            value = condition.values[column]
            cells[column] = ColumnValue(value, condition.texts.get(column, show_value(value)), "")
        elif given := typed.get(column):
            text = given.value if isinstance(given.value, str) else given.text or show_value(given.value)
            cells[column] = ColumnValue(given.value, text, "")
        else:
            value = spec.default(column) if spec and column not in condition.labels else None
            cells[column] = ColumnValue(value, "" if value is None else show_value(value), "")
    return cells


def texts_of(condition: Condition, spec: Built | None) -> dict[str, str]:
    """The texts of `cells_of`."""
    if len(condition.texts) == len(condition.columns) and not condition.worked_out:
        return {column: condition.texts[column] for column in condition.columns}
    return {column: cell.text for column, cell in cells_of(condition, spec).items()}


def _formatted(cell: ColumnValue, form: str) -> str:
    if isinstance(cell, FileValue):
        return format(cell.stem, form)
    if not form or cell.value is None:
        return cell.text
    value = cell.value
    if not is_number(value) or form.endswith("s"):
        return format(cell.text, form)
    return format(int(value) if form.endswith("d") and value % 1 == 0 else value, form)


def comparable(path: Path) -> str:
    """Equal for names that are one file on Windows or macOS."""
    return unicodedata.normalize("NFC", path.as_posix()).casefold()


class Pattern:
    """OUT. `folder` is the part of it above the first field, where the index goes.

    A field may name a column or one of `settable`. `keys` are those of the second sort that it uses.
    """

    def __init__(self, out: str, columns: list[str], settable: list[str]) -> None:
        self.out = out
        split_pattern(out)
        parts = Path(out).parts
        has_field = [any(field is not None for _, field, _ in split_pattern(part)) for part in parts]
        fixed = has_field.index(True) if any(has_field) else len(parts) - 1
        self.folder = Path(*(part.format() for part in parts[:fixed]))
        self._start = escape(str(self.folder / "x")[:-1])
        self._parts = [split_pattern(part) for part in parts[fixed:]]
        self._fields: dict[str, str] = {}
        own = [*columns, *OWN_FIELDS]
        known = list(dict.fromkeys([*own, *settable]))
        for field in (field for part in self._parts for _, field, _ in part if field not in (None, "frame")):
            assert field is not None
            if not (column := find_name(field, known)):
                raise InputError(
                    f"{out}: {{{field}}} is not a column, a parameter, {{name}}, {{index}} or {{frame}}."
                    + suggest(field, known)
                )
            self._fields[field] = column
        self.is_one_file = not self._fields and "{frame" not in out
        self.keys = [key for key in self._fields.values() if key not in own]
        if ".." in parts[fixed:]:
            raise InputError(f'{out}: ".." cannot follow a field. Write the folder without it.')

    def unsettled(self, spec: Built | None) -> list[Notice]:
        """A notice for each field that can only give a formula, since that has several values."""
        return [
            Notice(
                "formula-in-name",
                f'{self.out}: "{key}" takes several values within one stimulus, so {{{field}}} gives its '
                f'formula, and no value is recorded. To draw one for each output, put "{key}" in '
                "[batch.sample].",
            )
            for field, key in self._fields.items()
            if spec and spec.worked_out.get(key, 0) is None
        ]

    def _piece(self, field: str, form: str, cells: dict[str, ColumnValue]) -> str:
        key = self._fields[field]
        cell = cells.get(key + VALUE_ENDING) or cells.get(key, ColumnValue(None, "", ""))
        try:
            return name_piece(_formatted(cell, form))
        except (ValueError, OverflowError):
            raise InputError(
                f'{self.out}: "{field}" is {cell.text[:60]}, which the format "{form}" does not fit. '
                f"Write {{{field}}} alone, or a format such as :.2f for numbers and :03d for whole ones."
            ) from None

    def fill(self, index: int, name: str, cells: dict[str, ColumnValue]) -> str:
        """OUT for one condition. `{frame}` is left for the export to fill."""
        cells = {"index": ColumnValue(index, str(index), ""), **cells, "name": ColumnValue(name, name, "")}
        names = []
        for part in self._parts:
            name, frames = "", []
            for text, field, form in part:
                name += text
                if field == "frame":
                    name += _FRAME
                    frames.append(f"{{frame:{form}}}")
                elif field is not None:
                    name += self._piece(field, form, cells)
            if any(field not in (None, "frame") for _, field, _ in part):
                stem, dot, extension = name.rpartition(".")
                is_file = part is self._parts[-1] and dot
                name = whole_name(stem) + dot + extension if is_file else whole_name(name)
            name = escape(name)
            for frame in frames:
                name = name.replace(_FRAME, frame, 1)
            names.append(name)
        return os.path.join(self._start, *names)
