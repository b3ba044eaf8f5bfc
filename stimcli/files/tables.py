"""The one table reader: CSV, TSV, spaced text and xlsx, as people and spreadsheets save them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from stimcli.errors import InputError, Notice
from stimcli.files.cells import MISSING, Cell, Row
from stimcli.files.delimited import read_delimited
from stimcli.files.margins import without_notes
from stimcli.files.text import code_page_notices, decode, is_guessed, read_bytes

__all__ = ["Cell", "DataTable", "Row", "read_numbers", "read_table"]

MAX_BYTES = 32 * 2**20
_MOST_TITLE_ROWS = 30
_UNITS = re.compile(
    r"[(\[]?([-–%°]|m?cd/\S+|nits?|f[Ll]|ft-?L|lu?x|[mµ]?[VW]|\d+[- ]bits?|[01]-\d+"
    r"|nm|deg|arcmin|c/deg|cpd|Hz|m?s|px|[cm]m)[)\]]?"
)
_TOTAL = re.compile(r"(grand )?(total|sum|summe|somme|suma|gesamt|totaal|totale):?", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|WERT!|BEZUG!|NV)")
# A spreadsheet shows this for a number that does not fit its column. It is also a mask in priming.
HASHES = re.compile(r"#{5,}")


@dataclass(frozen=True)
class DataTable:
    """Every row has a cell for each column. `notices` say what was skipped or guessed.

    `units` are those of a row under the names.
    """

    name: str
    columns: list[str]
    rows: list[Row]
    notices: list[Notice] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)

    def heading(self, column: int) -> str:
        """Its name, with any unit."""
        return self.columns[column] + f" ({self.units.get(column)})" * bool(self.units.get(column))

    @property
    def numeric_columns(self) -> list[int]:
        """Those with a number in any row."""
        columns = range(len(self.columns))
        return [n for n in columns if any(row.cells[n].number is not None for row in self.rows)]

    def error(self, row: Row, column: int, message: str) -> InputError:
        name = f'"{self.columns[column]}"' if self.columns[column] else column + 1
        return InputError(f"{self.name}:{row.line}: column {name}: {message}")

    def number(self, row: Row, column: int) -> float:
        """A cell that must hold a number."""
        cell = row.cells[column]
        if cell.doubt:
            raise self.error(row, column, cell.doubt)
        if cell.number is not None:
            return cell.number
        if cell.is_date:
            raise self.error(
                row,
                column,
                f'"{cell.text}" is a date or a time; a spreadsheet may have made it from a number. '
                "Format the column as numbers, and type it again.",
            )
        found = f'"{cell.text[:60]}" is not a number' if cell.text else "the cell is empty"
        raise self.error(row, column, f"{found}. Type a plain number.")

    def numbers(self, columns: Sequence[int]) -> list[list[float]]:
        """A list for each row, from columns that must hold numbers."""
        return [[self.number(row, column) for column in columns] for row in self.rows]

    def lost_quotes(self, is_shown: Callable[[str], bool]) -> list[Notice]:
        """For the first cell that lost its quotes, in each column that is drawn as words."""
        notices = []
        for column in (n for n, name in enumerate(self.columns) if is_shown(name)):
            if row := next((row for row in self.rows if row.cells[column].unquoted), None):
                text = row.cells[column].text[:40]
                message = (
                    f"double quotes mark a cell, so {text} is shown without them. To show them, write "
                    f'"""{text}""".'
                )
                notices.append(Notice("table-quotes", str(self.error(row, column, message))))
        return notices


def skipped_lines(name: str, rows: list[Row], what: str) -> list[Notice]:
    if not rows:
        return []
    text = " ".join(cell.text for cell in rows[0].cells if cell.text)[:60]
    lines = f"line {rows[0].line}" if len(rows) == 1 else f"lines {rows[0].line} to {rows[-1].line}"
    return [Notice("table-skipped", f'{name}: skipped {lines} as {what} ("{text}").')]


def read_cells(path: Path, *, words: bool = False, names: int = 0) -> tuple[list[Row], list[Notice]]:
    data, name = read_bytes(path, MAX_BYTES), str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old .xls workbook, or one with a password. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        from stimcli.files.workbook import read_workbook

        rows, notices = read_workbook(data, name, may_doubt=words)
    else:
        text = decode(data, name)
        rows, notices = read_delimited(text, name, words=words, names=names)
        notices += code_page_notices(text, name) if is_guessed(data) else []
    if not rows:
        raise InputError(f"{name}: the table is empty. Fill it in, or name another file.")
    return rows, notices


def sheet_error(cell: Cell) -> str:
    return f"{cell.text} is a spreadsheet's error. Mend the cell."


def is_words(row: Row) -> bool:
    return all(cell.number is None and not cell.is_date for cell in row.cells)


def _is_title(row: Row, below: list[Row]) -> bool:
    """Whether a better header than `row` follows it."""
    filled = row.filled
    rivals = [other for other in below[:_MOST_TITLE_ROWS] if is_words(other)]
    if not rivals or len(below) < 2:
        return False
    rival = max(rivals, key=lambda other: len(other.filled))
    between = below[: below.index(rival)]
    if len(rival.filled) > len(filled) and all(len(r.filled) < len(rival.filled) for r in between):
        # A header with a name missing has rows of its own length under it, and most of its names.
        return len(filled) == 1 or len(row.cells) < len(rival.cells) or len(rival.filled) > len(filled) + 1
    if not is_words(below[0]) or len(below[0].filled) < len(filled):
        return False
    if not is_words(row):
        return True
    set_apart = below[0].line > row.line + 1 and below[1].line == below[0].line + 1
    prose = any(" " in cell.text for cell in row.cells) and not any(" " in c.text for c in below[0].cells)
    over_numbers = not any(is_words(other) for other in below[1:])
    return set_apart + prose + over_numbers >= 2


def header_index(rows: list[Row], known: set[str]) -> int:
    top = rows[: _MOST_TITLE_ROWS + 200]
    for index, row in enumerate(top[:_MOST_TITLE_ROWS]):
        if is_words(row) and any(cell.text.casefold() in known for cell in row.cells):
            # A known name can also be a value, under a row of plain names that is as wide.
            rivals = (above for above in top[:index] if len(above.filled) >= len(row.filled))
            if all(any(" " in cell.text for cell in above.cells) for above in rivals):
                return index
            break
    index = 0
    while index < min(_MOST_TITLE_ROWS, len(top) - 1) and _is_title(top[index], top[index + 1 :]):
        index += 1
    return index


def built_table(
    name: str, header: Row | None, rows: list[Row], notices: list[Notice], *, named: bool = True
) -> DataTable:
    """Unless columns are `named` by their users, two may have one name."""
    if header is None:
        names = dict.fromkeys(sorted({index for row in rows for index in row.filled}), "")
    else:
        names = {index: " ".join(header.cells[index].text.split()) for index in sorted(header.filled)}
        rows, skipped = without_notes(name, header, rows)
        notices = notices + skipped
        for column, count in Counter(names.values()).items():
            if count > 1 and named:
                raise InputError(f'{name}:{header.line}: two columns are named "{column}". Rename one.')
    body = [Row(row.line, [row.at(index) for index in names]) for row in rows]
    table = DataTable(name, list(names.values()), body, notices)
    for row in body:
        for index, cell in enumerate(row.cells):
            may_be_error = cell.text[:1] == "#" and not cell.doubt
            if may_be_error and (_SHEET_ERROR.fullmatch(cell.text) or HASHES.fullmatch(cell.text)):
                raise table.error(row, index, sheet_error(cell))
    return table


def _is_units(row: Row, below: Row) -> bool:
    """Whether `row` names the units of the numbers under it."""
    pairs = [(cell, under) for cell, under in zip(row.cells, below.cells, strict=False) if cell.text]
    return bool(pairs) and all(
        _UNITS.fullmatch(cell.text) and under.number is not None for cell, under in pairs
    )


def _is_total(row: Row, above: list[Row]) -> bool:
    """Whether `row` is called a total, and has a number that is the sum of its column."""

    def adds_up(at: int, total: float) -> bool:
        numbers = (other.cells[at].number or 0 for other in above if at < len(other.cells))
        return math.isclose(math.fsum(numbers), total, rel_tol=1e-3)

    return any(_TOTAL.fullmatch(cell.text) for cell in row.cells) and any(
        adds_up(at, cell.number) for at, cell in enumerate(row.cells) if cell.number
    )


def with_header(
    name: str, rows: list[Row], index: int, notices: list[Notice], *, named: bool = True
) -> DataTable:
    header = rows[index]
    # Files that were joined end to end repeat their header.
    body = [row for row in rows[index + 1 :] if len(header.cells) < 2 or row.cells != header.cells]
    notices = notices + skipped_lines(name, rows[:index], "a title")
    units = {}
    if len(body) > 1 and _is_units(body[0], body[1]):
        units = {n: body[0].at(place).text for n, place in enumerate(sorted(header.filled))}
        notices += skipped_lines(name, [body.pop(0)], "units")
    if len(body) > 2 and _is_total(body[-1], body[:-1]):
        notices += skipped_lines(name, [body.pop()], "totals")
    if not body:
        raise InputError(f"{name}: there are no rows under the names on line {header.line}. Add some.")
    return replace(built_table(name, header, body, notices, named=named), units=units)


def read_table(path: Path, header: bool = True, known: Iterable[str] = ()) -> DataTable:
    """A table with at least one row. With no header, the columns' names are empty.

    `known` are names that columns are likely to have, which tell the header from a title above it.
    """
    rows, notices = read_cells(path)
    if not header:
        return built_table(str(path), None, rows, notices)
    index = header_index(rows, {name.casefold() for name in known})
    if all(cell.number is not None for cell in rows[index].cells if cell.text):
        raise InputError(
            f"{path}:{rows[index].line}: the first row holds numbers. Put the columns' names above it."
        )
    return with_header(str(path), rows, index, notices)


def _is_prose(row: Row, last: Row) -> bool:
    """Whether `row` is a title with numbers in it, such as a date, and so unlike the table's last row."""
    words, usual = (sum(cell.number is None for cell in r.cells if cell.text) for r in (row, last))
    return words > usual and len(row.cells) != len(last.cells)


def _as_gap(cell: Cell) -> Cell:
    is_gap = cell is MISSING or cell.text.lower() in ("nan", "-nan", "na", "#n/a")
    return Cell("NaN", math.nan) if is_gap else cell


def read_numbers(path: Path, *, named: bool = True, gaps: bool = False) -> DataTable:
    """A table that is mostly numbers, and may or may not have a header. With `gaps`, NaN and n/a are too."""
    rows, notices = read_cells(path)
    if gaps:
        rows = [replace(row, cells=[*map(_as_gap, row.cells)]) for row in rows]
    return numbers_table(str(path), rows, notices, named=named)


def numbers_table(name: str, rows: list[Row], notices: list[Notice], *, named: bool) -> DataTable:
    counts = [sum(cell.number is not None for cell in row.cells) for row in rows]
    if not any(counts):
        raise InputError(f"{name}: no rows of numbers were found. Check that this is the right file.")
    least = min(2, Counter(filter(None, reversed(counts))).most_common(1)[0][0])
    start = next((i for i, n in enumerate(counts) if n >= least and not _is_prose(rows[i], rows[-1])), 0)
    # A first row with a fault in it is data to complain of, and no title.
    while start and rows[start - 1].cells[0].number is not None and len(rows[start - 1].cells) > 1:
        start -= 1
    above = [i for i in range(start) if not counts[i] and len(rows[i].filled) >= least]
    if len(above) > 1 and _is_units(rows[above[-1]], rows[start]):
        above.pop()
    if above:
        return with_header(name, rows, above[-1], notices, named=named)
    return built_table(name, None, rows[start:], notices + skipped_lines(name, rows[:start], "a title"))
