"""Rows of cells from text split by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from stimcli.errors import InputError, Notice
from stimcli.files.cells import CellReader, Row, check_size, is_missing, is_numeric, trim

NumberedLine = tuple[int, list[str]]

# A colour such as #ff8800, and a spreadsheet's error such as #N/A, are values.
_COMMENT = re.compile(r"(?!#([0-9a-fA-F]{3}){1,2}\b|#[A-Z/0]+[!?]|#N/A)(#|% |// )")
_WORD = re.compile(r'"([^"]*)"|(\[[^\[\]]*\]|\S+)')
_UNIT = re.compile(r"Y|[(\[].*[)\]]|cd/m\S*")
_SAMPLE = 200


def _join_lists(fields: list[str], delimiter: str) -> list[str]:
    """Mend a list such as [1, 2] that was typed without quotes, and so was split."""
    joined, index = [], 0
    while index < len(fields):
        end = index
        if fields[index].lstrip().startswith(("[", "{")):
            depth = 0
            for last in range(index, min(index + 200, len(fields))):
                depth += sum(map(fields[last].count, "[{")) - sum(map(fields[last].count, "]}"))
                if depth <= 0:
                    end = last
                    break
        joined.append(delimiter.join(fields[index : end + 1]))
        index = end + 1
    return joined


def _unwrap(field: str) -> str:
    """A field without padding, or the ="007" that keeps a spreadsheet from making a number of it."""
    text = trim(field)
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text


def _records(text: str, delimiter: str) -> Iterator[NumberedLine]:
    """Split at `delimiter`: " " means runs of white space, and "" one column."""
    if delimiter == " ":
        for number, words in enumerate(text.split("\n"), 1):
            if _COMMENT.match(words):
                yield number, [words.strip()]
            elif words.strip():
                yield number, [trim(quoted or bare) for quoted, bare in _WORD.findall(words)]
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter or "\0", skipinitialspace=True)
    line = 1
    for fields in reader:
        if delimiter == "," and any("[" in field or "{" in field for field in fields):
            fields = _join_lists(fields, delimiter)
        cells = [_unwrap(field) for field in fields]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


def _is_comment(fields: list[str]) -> bool:
    return bool(_COMMENT.match(fields[0])) and fields[0] != "#"


def _sample(text: str, delimiter: str) -> list[list[str]]:
    """The first rows, for guessing the delimiter. An n/a among numbers must not make them look like text."""
    rows = (fields for _, fields in _records(text, delimiter) if not _is_comment(fields))
    try:
        return [
            ["0" if field and is_missing(field) else field for field in row] for row in islice(rows, _SAMPLE)
        ]
    except csv.Error:
        return []


def _support(text: str, delimiter: str) -> float:
    """Roughly, how many rows speak for `delimiter`."""
    rows = _sample(text, delimiter)
    first = next((index for index, row in enumerate(rows) if len(row) > 1), None)
    if first is None or (delimiter == "," and _has_decimal_commas(text)):
        return 0
    split = [row for row in rows if len(row) > 1]
    if len(split) == 1 and len(rows) > 1:
        # One split row is a header over short rows, a title, or text that has this mark in it.
        return float(first == 0 and is_numeric(rows[1][0]))
    if first > 0 and (2 * len(split) <= len(rows) - first or is_numeric(rows[first - 1][0])):
        return 0
    # A wrong mark leaves the right one inside its fields.
    fields = [field for row in split for field in row if field]
    others = set("\t;,") - {delimiter}
    clean = sum(others.isdisjoint(field) or is_numeric(field) or field[0] in "[{" for field in fields)
    return len(split) * (clean / len(fields) + 0.1) * (1.5 if first == 0 else 1)


def _is_spaced(text: str) -> bool:
    rows = _sample(text, " ")
    numeric = [row for row in rows if any(map(is_numeric, row))]
    if not numeric:
        return False
    width = Counter(map(len, reversed(numeric))).most_common(1)[0][0]
    body = [row for row in numeric if len(row) == width]
    above = rows[: rows.index(body[-1])]
    headed = any(len(row) >= width and not any(map(is_numeric, row)) for row in above)
    return width > 1 and (all(map(is_numeric, body[-1])) or (headed and 2 * len(body) >= len(rows) - 2))


def _delimiter(text: str) -> str:
    support = {delimiter: _support(text, delimiter) for delimiter in "\t;,|"}
    if best := max(support.values()):
        return next(delimiter for delimiter, rows in support.items() if rows >= 0.6 * best)
    return " " if _is_spaced(text) else ""


def _has_decimal_commas(text: str) -> bool:
    """Whether commas stand only inside numbers, in one column under a name or in spaced columns."""
    rows = _sample(text, " ")
    numeric = [any(map(is_numeric, row)) for row in rows]
    if not rows or not numeric[-1]:
        return False
    start = len(rows) - next((back for back, has in enumerate(reversed(numeric)) if not has), len(rows))
    with_commas = (word for row in rows[start:] for word in row if "," in word)
    if not all(word == word.strip(",") and is_numeric(word) for word in with_commas):
        return False
    if len(rows[-1]) > 1 and all(map(is_numeric, rows[-1])):
        return True
    return start > 0 and "," not in "".join(rows[start - 1])


def _name_columns(words: list[str], line: str, width: int) -> list[str]:
    """Column names with spaces in them, in spaced text: "red Y", "Luminance (cd/m2)"."""
    wide = re.split(r"\s{2,}|\t", line.strip())
    if len(wide) == width:
        return wide
    names: list[str] = []
    for word in words:
        if names and _UNIT.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names if len(names) == width else words


def _uncomment(
    records: list[NumberedLine], delimiter: str, *, words: bool, headed: bool
) -> list[NumberedLine]:
    """Drop comments, but for one that names the columns of bare numbers, as NumPy's savetxt writes it."""
    kept = [record for record in records if not _is_comment(record[1])]
    above = [record for record in records if kept and record[0] < kept[0][0]]
    if headed and above and all(is_numeric(field) for field in kept[0][1] if field):
        line, (first, *rest) = above[-1]
        first = first.lstrip("#%/ ")
        width = len(kept[0][1])
        names = _name_columns(first.split(), first, width) if delimiter == " " else [first, *rest]
        if len(names) == width:
            return [(line, names), *kept]

    def is_data(line: int, fields: list[str]) -> bool:
        """Under the header, that is a full row that starts with #; or among words, a mask such as #####."""
        is_full, is_mask = bool(kept) and len(fields) == len(kept[0][1]), words and not fields[0].strip("#")
        if is_full and line < kept[0][0]:
            return is_mask and not headed
        return is_full and (len(fields) > 1 or is_mask)

    return [record for record in records if not _is_comment(record[1]) or is_data(*record)]


def _lost_rows(
    name: str, read: list[NumberedLine], kept: list[NumberedLine], delimiter: str, *, headed: bool
) -> list[Notice]:
    """Lines that may have been meant as rows: comments among them, and those inside a pair of quotes."""
    notices, lines, width = [], {line for line, _ in kept}, len(kept[-1][1])
    if comments := [
        (line, fields) for line, fields in read if line > headed * kept[0][0] and line not in lines
    ]:
        (line, fields), more = comments[0], f" There are {len(comments):,} such lines." * (len(comments) > 1)
        message = f'skipped "{fields[0][:60]}" as a comment.{more} For a row, put it in single quotes.'
        notices.append(Notice("table-skipped", f"{name}:{line}: {message}"))
    for line, fields in kept:
        for field in fields:
            if (breaks := field.count("\n")) and field.count(delimiter or "\0") == breaks * (width - 1):
                message = (
                    f"a quote opens here and closes on line {line + breaks}, so these lines are one cell. If "
                    'they are rows, write a word such as "Come as """Come".'
                )
                return [*notices, Notice("table-quotes", f"{name}:{line}: {message}")]
    return notices


def _mark_unquoted(row: Row, line: str, delimiter: str) -> None:
    typed = line.split(delimiter or "\0")
    for index, cell in enumerate(row.cells):
        opens = len(typed) == len(row.cells) and typed[index].lstrip().startswith('"')
        needs = not {delimiter or ",", '"', "\n"}.isdisjoint(cell.text)
        if cell.text and not needs and (opens or f'"{cell.text}"' in line) and f'="{cell.text}"' not in line:
            row.cells[index] = replace(cell, unquoted=True)


def _check_quotes(text: str, records: list[NumberedLine], name: str) -> None:
    line, fields = records[-1]
    if any("\n" in field for field in fields) and "\n".join(text.split("\n")[line - 1 :]).count('"') % 2:
        raise InputError(f'{name}:{line}: a quote (") is opened and never closed. Close it or remove it.')


def read_delimited(
    text: str, name: str, *, words: bool = False, names: int = 0
) -> tuple[list[Row], list[Notice]]:
    """The rows that hold anything. In a table of `words`, any cell may be text that is to be shown.

    `names` is the number of columns that the caller names, if there is no header.
    """
    check_size(name, text.strip().count("\n") - text.count("\n\n"), 0, 0)
    text = re.sub(r"(?m)^```\w*$", "", text)
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text[: 2**18])
    delimiter = delimiter or " " * (names > 1)
    records, cells = [], 0
    try:
        for record in _records(text, delimiter):
            records.append(record)
            cells += len(record[1])
            check_size(name, len(records), len(record[1]) if record[1][-1] else 0, cells)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}: not a table: {error}. Look for a quote that is never closed.") from None
    read, records = records, _uncomment(records, delimiter, words=words, headed=not names)
    if not records:
        return [], []
    _check_quotes(text, records, name)
    lines, width = text.split("\n"), len(records[-1][1])
    if delimiter == " ":
        records[:20] = [
            (line, _name_columns(fields, lines[line - 1], width) if len(fields) > width else fields)
            for line, fields in records[:20]
        ]
    reader = CellReader(
        name, (field for _, fields in records for field in fields), delimiter, may_doubt=words
    )
    may_split = delimiter in (",", " ")
    rows = [Row(line, [reader.cell(field, line) for field in fields], may_split) for line, fields in records]
    if not words:
        return rows, []
    # A program that quotes all text quotes the header too.
    if delimiter != " " and (names or '"' not in lines[rows[0].line - 1]):
        for row in (row for row in rows if '"' in lines[row.line - 1]):
            _mark_unquoted(row, lines[row.line - 1], delimiter)
    return rows, _lost_rows(name, read, records, delimiter, headed=not names)
