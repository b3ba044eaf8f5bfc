"""The values in a table's cells or a grid's list, and the names of columns, as people type them."""

import json
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stimcli.errors import InputError

if TYPE_CHECKING:
    from stimcli.files.cells import Cell

_INTEGER = re.compile(r"[+-]?\d{1,30}")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d\d?)?")
_ITEM = re.compile(r'"(?:\\.|[^"\\])*"|\'[^\']*\'|.', re.DOTALL)


@dataclass(frozen=True, slots=True)
class ColumnValue:
    """One column's value in one condition. `text` is how it is written in names and in the index."""

    value: Any
    text: str
    origin: str
    is_date: bool = False


def show_value(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return "[" + ", ".join(json.dumps(v) if isinstance(v, str) else show_value(v) for v in value) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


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
        return ColumnValue(text.lower() == "true", text.lower(), origin)
    if _PLAIN_NUMBER.fullmatch(text):
        return ColumnValue(int(text) if _INTEGER.fullmatch(text) else float(text), text, origin)
    if text[:1] + text[-1:] in ("[]", "()"):
        items = split_items(text[1:-1])
        if (len(items) > 1 or text[0] == "[") and all(map(_PLAIN_NUMBER.fullmatch, items)):
            return ColumnValue([read_column_value(item, origin).value for item in items], text, origin)
    value = parse_value(text)
    return ColumnValue(value, value if isinstance(value, str) else text, origin)


def cell_value(cell: "Cell", origin: str) -> ColumnValue | None:
    if not cell.text:
        return None
    if cell.is_date:
        return ColumnValue(cell.text, cell.text, origin, is_date=True)
    if cell.number is None:
        return read_column_value(cell.text, origin)
    # 0,50 is named as 0.50 is.
    pointed = cell.text.replace(",", ".")
    same = _PLAIN_NUMBER.fullmatch(pointed) and (_INTEGER.fullmatch(pointed) or float(pointed) == cell.number)
    if same:
        return read_column_value(pointed, origin)
    return ColumnValue(int(cell.number) if cell.number.is_integer() else cell.number, cell.text, origin)


def fold(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def find_name(typed: str, names: Iterable[str]) -> str | None:
    """The name that is `typed`, or else the only one that differs from it just in case and spacing."""
    near = [name for name in names if fold(name) == fold(typed)]
    return typed if typed in near else near[0] if len(near) == 1 else None


def refuse_bracketed(cells: Iterable[ColumnValue | None]) -> None:
    """A spreadsheet's accounting format saves -30 as (30), which as an expression is 30."""
    from stimcli.files.cells import is_numeric

    for cell in cells:
        found = cell and isinstance(cell.value, str) and re.fullmatch(r"\( *(\d.*?) *\)", cell.text)
        if cell and found and is_numeric(found[1]):
            raise InputError(
                f'{cell.origin}: "{cell.text}" could be {found[1]} or, as spreadsheets write it, '
                f"-{found[1]}. Write it without the brackets."
            )
