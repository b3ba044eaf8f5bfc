"""A text table of numbers that is too long to hold. The table reader reads its head, and NumPy the rest."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, product
from pathlib import Path
from typing import IO

import numpy as np

from stimcli.errors import InputError
from stimcli.files.delimited import read_delimited
from stimcli.files.tables import numbers_table

# A shorter file is within the table reader's limit on rows.
LONG_BYTES = 400_000
_HEAD, _BLOCK = 2**17, 2**22
_BLANK = ' \t,;"\n\x1a\0'


def open_text(path: Path) -> IO[str]:
    with path.open("rb") as file:
        encoding = json.detect_encoding(file.read(4))
    return path.open(encoding=encoding, errors="replace")


def _column(lines: list[str], delimiter: str | None, index: int) -> np.ndarray:
    kept = (line if delimiter == "," else line.replace(",", ".") for line in lines if line.strip(_BLANK))
    return np.loadtxt(kept, delimiter=delimiter, usecols=index, quotechar='"', ndmin=1)


class LongTable:
    """`head` has its columns, and its first rows."""

    def __init__(self, file: IO[str], name: str) -> None:
        self._file, self._lines = file, file.readlines(_HEAD)
        self.head = numbers_table(name, *read_delimited("".join(self._lines), name), named=False)

    def _layout(self, column: int) -> tuple[str | None, int]:
        """The delimiter, and the column's place, with which NumPy reads the head as the table reader does."""
        head = self.head
        lines = [self._lines[row.line - 1] for row in head.rows]
        wanted = [head.number(row, column) for row in head.rows]
        # A first column with no name, as pandas writes, is none of the table's.
        for index, delimiter in product((column, column + 1), ("\t", ";", ",", None)):
            with suppress(ValueError):
                if np.array_equal(_column(lines, delimiter, index), wanted):
                    return delimiter, index
        raise InputError(f"{head.name}: a table this long must be plain CSV or TSV. Save it so, or as .npy.")

    def blocks(self, column: int) -> Iterator[np.ndarray]:
        layout, number = self._layout(column), self.head.rows[0].line
        for lines in chain([self._lines[number - 1 :]], iter(lambda: self._file.readlines(_BLOCK), [])):
            try:
                yield _column(lines, *layout)
            except ValueError:
                for at, line in enumerate(lines):
                    try:
                        _column([line], *layout)
                    except ValueError:
                        raise InputError(
                            f'{self.head.name}:{number + at}: "{line.strip()[:60]}" has no number in column '
                            f"{column + 1}. Mend or remove that line."
                        ) from None
                raise
            number += len(lines)
