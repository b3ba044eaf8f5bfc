"""The values in a table's cells or a grid's list, and the names of columns, as people type them."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stimcli.errors import Notice

if TYPE_CHECKING:
    from stimcli.files.cells import Cell

_INTEGER = re.compile(r"[+-]?\d{1,30}")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d\d?)?")
_IS_A_DATE = "is a date or a time, which a spreadsheet may have made from what was typed."
_ITEM = re.compile(r'"(?:\\.|[^"\\])*"|\'[^\']*\'|.', re.DOTALL)


# Not frozen, which would make a batch's millions of them three times as slow to make.
@dataclass(slots=True, unsafe_hash=True)
class ColumnValue:
    """One column's value in one row. `text` is how it is written in names and in the index.

    `words` are how it is shown, if it was typed in a cell. `doubt` says why it cannot be used as a number.
    """

    value: Any
    text: str
    origin: str
    is_date: bool = False
    words: str | None = None
    doubt: str = ""


def show_value(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float) or type(value) is int:
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return "[" + ", ".join(json.dumps(v) if isinstance(v, str) else show_value(v) for v in value) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


def numbers_in(value: Any) -> list[Any]:
    """The items of a value that may be lists within lists."""
    return [each for item in value for each in numbers_in(item)] if isinstance(value, list) else [value]


def with_numbers(shape: Any, numbers: Iterator[Any]) -> Any:
    """A value like `shape`, with other items."""
    return [with_numbers(item, numbers) for item in shape] if isinstance(shape, list) else next(numbers)


def split_items(text: str) -> list[str]:
    """`text` cut at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in _ITEM.findall(text):
        depth += (token in ("[", "(", "{")) - (token in ("]", ")", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def parse_value(text: str) -> object:
    """A TOML value, or else the text itself."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    value = parsed["value"]
    # A date is text here, and so is anything with a comment after it, such as "2 # 3".
    plain = isinstance(value, str | list | dict) or (isinstance(value, int | float) and "#" not in text)
    return value if plain and len(parsed) == 1 else text


def read_column_value(text: str, origin: str) -> ColumnValue:
    """A typed value: TOML, with the numbers, truth values and tuples that spreadsheets and PsychoPy have."""
    if text.lower() in ("true", "false"):
        return ColumnValue(text.lower() == "true", text.lower(), origin, words=text)
    if _PLAIN_NUMBER.fullmatch(text):
        return ColumnValue(int(text) if _INTEGER.fullmatch(text) else float(text), text, origin)
    if text[:1] + text[-1:] in ("[]", "()"):
        items = split_items(text[1:-1])
        if (len(items) > 1 or text[0] == "[") and all(map(_PLAIN_NUMBER.fullmatch, items)):
            return ColumnValue([read_column_value(item, origin).value for item in items], text, origin)
    value = parse_value(text)
    return ColumnValue(value, value if isinstance(value, str) else text, origin)


def _is_protected(quoted: str, inside: str) -> bool:
    """Whether a cell's quotes keep it from being read as something else, and so are no part of its words."""
    from stimcli.files.cells import CellReader

    cell = CellReader("", [inside], may_doubt=True).cell(inside, 0)
    is_plain = (
        cell.text and inside == inside.strip() == quoted[1:-1] and not inside.startswith(("#", "% ", "//"))
    )
    return (
        not is_plain
        or cell.is_date
        or cell.number is not None
        or read_column_value(inside, "").value != inside
    )


def _doubt_of(cell: "Cell") -> str:
    """Why it is no number. A spreadsheet may save -30 as (30), which as an expression is 30."""
    from stimcli.files.cells import is_numeric

    if cell.is_date:
        return (
            f'"{cell.text}" {_IS_A_DATE} Format the column as text and type it again. If it is meant, put it '
            "in single quotes."
        )
    found = re.fullmatch(r"\( *(\d.*?) *\)", cell.text)
    if found and is_numeric(found[1]) and isinstance(read_column_value(cell.text, "").value, str):
        return (
            f'"{cell.text}" could be {found[1]} or, as spreadsheets write it, -{found[1]}. Write it without '
            "the brackets."
        )
    return cell.doubt


def cell_value(cell: "Cell", origin: str) -> ColumnValue | None:
    if not cell.text:
        return None
    if cell.is_date or cell.doubt or (cell.text[0] == "(" and _doubt_of(cell)):
        return ColumnValue(cell.text, cell.text, origin, cell.is_date, cell.text, _doubt_of(cell))
    read = read_column_value(cell.text, origin) if cell.number is None else _number(cell, cell.number, origin)
    is_protected = (
        read.text != cell.text and isinstance(read.value, str) and _is_protected(cell.text, read.text)
    )
    return ColumnValue(read.value, read.text, origin, words=read.text if is_protected else cell.text)


def _number(cell: "Cell", number: float, origin: str) -> ColumnValue:
    # 0,50 is named as 0.50 is.
    pointed = cell.text.replace(",", ".")
    same = _PLAIN_NUMBER.fullmatch(pointed) and (_INTEGER.fullmatch(pointed) or float(pointed) == number)
    if same:
        return read_column_value(pointed, origin)
    return ColumnValue(int(number) if number.is_integer() else number, cell.text, origin)


def fold(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def find_name(typed: str, names: Iterable[str]) -> str | None:
    """The name that is `typed`, or else the only one that differs from it just in case and spacing."""
    near = [name for name in names if fold(name) == fold(typed)]
    return typed if typed in near else near[0] if len(near) == 1 else None


def date_notice(place: str, text: str) -> Notice:
    return Notice("date-cell", f'{place}: "{text}" {_IS_A_DATE} It is kept as it is.')
