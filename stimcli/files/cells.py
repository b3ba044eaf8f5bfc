"""A table's cell, and numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from stimcli.errors import InputError

MAX_ROWS = 200_000
MAX_COLUMNS = 1000
MAX_CELLS = 2_000_000


@dataclass(frozen=True, slots=True)
class Cell:
    """`text` is as typed, trimmed. `is_date` marks a date or a time, which spreadsheets make unasked.

    `doubt` says why its `number` cannot be trusted. It is `unquoted` if it lost quotes that it did not need.
    """

    text: str = ""
    number: float | None = None
    is_date: bool = False
    doubt: str = ""
    unquoted: bool = False


@dataclass(frozen=True, slots=True)
class Row:
    """`may_split` says that commas or spaces part the cells, so that an unquoted value can become two."""

    line: int
    cells: list[Cell]
    may_split: bool = False

    @property
    def filled(self) -> set[int]:
        """The columns that hold something."""
        return {index for index, cell in enumerate(self.cells) if cell.text}

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else EMPTY


EMPTY = Cell()
# A typed n/a. It equals an empty cell, but shows that its row is meant.
MISSING = Cell()

_SHAPE = re.compile(r"([+-]?)([\d.,][\d.,']{0,400}?)([eE][+-]?\d{1,3})?([' ]?%)?", re.ASCII)
_SIGNS = str.maketrans(dict.fromkeys("−–‑‐", "-") | dict.fromkeys("’\u00a0\u2009\u202f", "'"))
_DECIMAL = {mark: re.compile(rf"\d+\{mark}?\d*|\{mark}\d+") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}([{other}'])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_MONTH = (
    r"(jan|feb|f[eé]vr?|mar|m[aä]rz?|mrz|apr|avr|ma[iy]|jun|juin|jul|juil|aug|ao[uû]t|sept?|o[ck]t|nov|de[cz])"
    r"\.?"
)
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?)([ T]{_CLOCK}\S*)?|{_CLOCK}"
    rf"|\d\d?(-|\. ?){_MONTH}([- ]\d{{2,4}})?|{_MONTH}[- ]\d\d",
    re.IGNORECASE,
)


def check_size(name: str, rows: int, columns: int, cells: int) -> None:
    counts = {"rows": (rows, MAX_ROWS), "columns": (columns, MAX_COLUMNS), "cells": (cells, MAX_CELLS)}
    for what, (count, limit) in counts.items():
        if count > limit:
            raise InputError(f"{name}: the table has more than the limit of {limit:,} {what}. Split it.")


def trim(text: str) -> str:
    return text.strip().strip("\u200b\ufeff").strip()


def is_missing(text: str) -> bool:
    """BIDS writes an empty cell as n/a."""
    return text.lower() in ("", "n/a")


def readings_of(text: str) -> dict[str, float]:
    """The number that `text` is if the decimal mark is a point, and if it is a comma."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_SIGNS))
    found = _SHAPE.fullmatch(plain)
    if not found:
        return {}
    sign, body, exponent, percent = found.groups()
    values = {}
    for mark in ".,":
        if _DECIMAL[mark].fullmatch(body):
            digits = body
        elif grouped := _GROUPED[mark].fullmatch(body):
            digits = body.replace(grouped[1], "")
        else:
            continue
        power = int((exponent or "e0")[1:]) - 2 * bool(percent)
        value = float(f"{sign}{digits.replace(mark, '.')}e{power}")
        if math.isfinite(value):
            values[mark] = value
    return values


def is_numeric(text: str) -> bool:
    return bool(readings_of(text))


class CellReader:
    """Reads the cells of one file. Its plain cases, such as 0,5, settle its doubtful ones, such as 1,500."""

    def __init__(
        self, name: str, texts: Iterable[str], delimiter: str = "", *, may_doubt: bool = False
    ) -> None:
        self._name, self._may_doubt = name, may_doubt
        self._readings = {text: readings_of(text) for text in set(texts)}
        marks = {next(iter(found)) for found in self._readings.values() if len(found) == 1}
        self._marks = marks or ({","} if delimiter == ";" else set())
        self._commas_seen = "," in marks

    def cell(self, text: str, line: int) -> Cell:
        if is_missing(text):
            return MISSING if text else EMPTY
        found = self._readings[text]
        if not found:
            return Cell(text, None, bool(_DATE.fullmatch(text)))
        if len(set(found.values())) == 1:
            return Cell(text, next(iter(found.values())))
        if "." in text and not self._commas_seen:
            return Cell(text, found["."])
        if "," in text and self._marks == {","}:
            return Cell(text, found[","])
        low, high = sorted(found.values())
        doubt = (
            f'"{text}" could be {low:g} or {high:g}. '
            "Write every decimal in the file with a point, and no thousands separators."
        )
        if not self._may_doubt:
            raise InputError(f"{self._name}:{line}: {doubt}")
        return Cell(text, low, doubt=doubt)
