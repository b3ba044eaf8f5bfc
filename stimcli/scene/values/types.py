"""The types of keys that take expressions: amounts, pairs, colours and programs."""

import math
from dataclasses import dataclass
from typing import Any

from stimcli.display.colour import AXIS_SPACES, COLOUR_SPACES, named_colour
from stimcli.errors import InputError, suggest
from stimcli.expr.syntax import ExprError, Tree, parse_program, parse_value
from stimcli.expr.tracing import as_float
from stimcli.files.document import Where
from stimcli.keys import Key, ListOf, Named, Number, OneOf, Table, Type, is_number, show

_EXCERPT = 100


def expression_error(error: ExprError, text: str, where: Where) -> InputError:
    """The error at the spec's own line, shown with a caret under the fault."""
    start = text.rfind("\n", 0, error.position) + 1
    line, column, down = text[start:].partition("\n")[0], error.position - start, 0
    if where.line and line.strip():
        nearby = where.document.text.split("\n")[where.line - 1 : where.line + text.count("\n") + 20]
        for down, whole in list(enumerate(nearby))[text.count("\n", 0, start) :]:
            found = whole.find(line, whole.find("=") + 1 if down == 0 else 0)
            if found >= 0:
                line, column = whole, column + found
                break
        else:
            down = 0
    cut = max(0, column - _EXCERPT // 2) if len(line) > _EXCERPT else 0
    excerpt = line[cut : cut + _EXCERPT].replace("\t", " ")
    message = where.say(f'in "{where.key}": {error}', down)
    return InputError(f"{message}\n    {excerpt}\n    {' ' * (column - cut)}^")


@dataclass(frozen=True)
class Formula:
    """A number, or an expression that has been parsed."""

    source: float | str
    where: Where
    amount: "Amount"

    @property
    def tree(self) -> Tree:
        assert isinstance(self.source, str)
        return parse_value(self.source)


@dataclass(frozen=True)
class Amount(Type):
    """A number or an expression. `measures` decides which units fit, and what they convert to."""

    measures: str = "number"
    range: Number = Number()  # noqa: RUF009
    constant: bool = False

    def describe(self) -> str:
        what = "an expression that does not change" if self.constant else "an expression"
        return f"{self.range.describe()} or {what}"

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.range.schema(), {"type": "string"}]}

    def takes(self, raw: Any) -> bool:
        return is_number(raw) or isinstance(raw, str)

    def adopts(self, name: str, value: Any) -> bool:
        return False

    def read(self, raw: Any, where: Where) -> Formula:
        # A parameter is looked up only when the formula is worked out, which a pass may never need.
        if not self.takes(raw):
            raise self.refuse(raw, where)
        return self.convert(raw, where)

    def convert(self, raw: Any, where: Where) -> Formula:
        if not isinstance(raw, str):
            if not self.range.holds(raw):
                raise self.refuse(raw, where)
            return Formula(as_float(raw), where, self)
        try:
            parse_value(raw)
        except ExprError as error:
            raise expression_error(error, raw, where) from None
        return Formula(raw, where, self)


def amount(
    measures: str = "number",
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    whole: bool = False,
    constant: bool = False,
) -> Amount:
    return Amount(measures, Number(low, high, above, whole), constant or whole)


def one_or_two(item: Amount) -> Type:
    """One amount for both axes, or one for each."""
    return OneOf(item, ListOf(item, 2, 2))


NUMBER = amount()
SHARE = amount("number", 0, 1)
LENGTH = amount("length")
EXTENT = amount("length", 0)
ANGLE = amount("angle")
RATE = amount("rate")
SPAN = amount("time", 0, constant=True)
POINT = ListOf(LENGTH, 2, 2)
SIZE = one_or_two(EXTENT)
MAX_VERTICES = 256


class _Spaces(Table):
    """A table with exactly one key, read as that key's name and its formulas."""

    def __init__(self, counts: dict[str, int], **more: Key) -> None:
        types = {name: ListOf(NUMBER, n, n) if n > 1 else NUMBER for name, n in counts.items()}
        super().__init__({name: Key(kind, f"Coordinates in {name}.") for name, kind in types.items()} | more)

    def describe(self) -> str:
        return "a table with one of " + ", ".join(self.keys)

    def convert(self, raw: Any, where: Where) -> dict[str, Any]:
        values = super().convert(raw, where)
        if len(raw) != 1 or {} in raw.values():
            raise self.refuse(raw, where)
        return {
            name: values[name] if isinstance(values[name], tuple | dict) else (values[name],) for name in raw
        }


class _Colour(OneOf):
    def describe(self) -> str:
        spaces = ", ".join(COLOUR_SPACES)
        return (
            f'a colour: a grey from 0 to 1, [r, g, b], "#rrggbb", a CSS name, or a table with one of {spaces}'
        )

    def adopts(self, name: str, value: Any) -> bool:
        return isinstance(value, list | dict) or (isinstance(value, str) and bool(named_colour(value)))

    def convert(self, raw: Any, where: Where) -> Any:
        if isinstance(raw, str) and raw not in (where.params or {}):
            if named := named_colour(raw):
                return super().convert(list(named), where)
            if raw.lstrip().startswith("#"):
                raise self.refuse(raw, where)
        return super().convert(raw, where)


def colour_remedy(word: str) -> str:
    from PIL.ImageColor import colormap

    return suggest(word, colormap)


COLOUR = _Colour(amount("intensity"), ListOf(NUMBER, 3, 3), _Spaces(COLOUR_SPACES))
AXIS = OneOf(
    ListOf(NUMBER, 3, 3),
    _Spaces(AXIS_SPACES, receptors=Key(Named(NUMBER), "The contrast for each of these receptors.")),
)


@dataclass(frozen=True)
class Program:
    source: str
    where: Where


class _Statements(Type):
    def describe(self) -> str:
        return "statements in quotes"

    def schema(self) -> dict[str, Any]:
        return {"type": "string"}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, str)

    def adopts(self, name: str, value: Any) -> bool:
        return False

    def convert(self, raw: Any, where: Where) -> Program:
        try:
            if not parse_program(raw):
                raise where.error(f'"{where.key}" is {show(raw)}, which has no statement. Write z = ...')
        except ExprError as error:
            raise expression_error(error, raw, where) from None
        return Program(raw, where)


PROGRAM = _Statements()
