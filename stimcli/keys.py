"""One declaration for each key, which feeds validation, the JSON Schema and the reference pages."""

import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, suggest
from stimcli.files.document import Where
from stimcli.files.inputs import note_input
from stimcli.files.paths import joined

REQUIRED: Any = object()

_INSERTION = re.compile(
    r"\{\{|\}\}|\{(?P<name>[^\W\d]\w*)(?::(?P<form>[-+ <>^0]*\d{0,2}(?:\.\d\d?)?[a-z%]?))?\}"
)


def show(value: Any) -> str:
    """A value as the user might have typed it, cut short."""
    special = isinstance(value, float) and not math.isfinite(value)
    text = str(value) if special else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def fits_a_float(value: Any) -> bool:
    """Whether it is a number that an array can hold. A whole number may be of any length."""
    return is_number(value) and (isinstance(value, float) or abs(value) <= 1e300)


def number_value(number: float) -> int | float:
    """A formula's result as it is written down: 3 and not 3.0, and 0.3 and not 0.30000000000000004."""
    rounded = float(f"{number:.12g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e12 else rounded


class Type(ABC):
    """What a key may hold."""

    @abstractmethod
    def describe(self) -> str:
        """A phrase that completes "must be ..."."""

    @abstractmethod
    def schema(self) -> dict[str, Any]: ...

    @abstractmethod
    def takes(self, raw: Any) -> bool:
        """Whether `raw` has the TOML type meant here."""

    def convert(self, raw: Any, where: Where) -> Any:
        """Check and convert a value that `takes` accepted."""
        return raw

    def adopts(self, name: str, value: Any) -> bool:
        """Whether a parameter's bare name stands here for its whole value."""
        return True

    def read(self, raw: Any, where: Where) -> Any:
        params, seen = where.params, []
        while params and isinstance(raw, str):
            name = raw[1:-1] if raw[:1] + raw[-1:] in ("[]", "{}") else raw
            if name in seen or name not in params or not self.adopts(raw, params[name][0]):
                break
            seen.append(name)
            raw, source = params[name]
            if source.origin:
                own = where.in_spec or where.path
                where = Where(source.document, source.path, where.label, params, where.inserter, own)
        if not self.takes(raw):
            raise self.refuse(raw, where)
        return self.convert(raw, where)

    def refuse(self, raw: Any, where: Where, more: str = "") -> InputError:
        return where.error(f'"{where.key}" is {show(raw)}, but must be {self.describe()}.{more}')


@dataclass(frozen=True)
class Key:
    """A key's type, its meaning, and its default: None if it may be absent, REQUIRED if it may not."""

    type: Type
    help: str
    default: Any = None


@dataclass(frozen=True)
class Number(Type):
    """A plain finite number. `above` makes `low` exclusive."""

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    whole: bool = False

    def limits(self) -> str:
        low, high = f"{self.low:.16g}", f"{self.high:.16g}"
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f" above {low} and at most {high}" if self.above else f" from {low} to {high}"
        if math.isfinite(self.low):
            return f" above {low}" if self.above else f" of at least {low}"
        return f" of at most {high}" if math.isfinite(self.high) else ""

    def describe(self) -> str:
        return ("a whole number" if self.whole else "a number") + self.limits()

    def schema(self) -> dict[str, Any]:
        bounds = {"exclusiveMinimum" if self.above else "minimum": self.low, "maximum": self.high}
        finite = {name: bound for name, bound in bounds.items() if math.isfinite(bound)}
        return {"type": "integer" if self.whole else "number", **finite}

    def takes(self, raw: Any) -> bool:
        return is_number(raw)

    def holds(self, value: float) -> bool:
        inside = abs(value) < 1e300 and self.low <= value <= self.high
        return inside and not (self.above and value == self.low) and not (self.whole and value % 1)

    def convert(self, raw: Any, where: Where) -> Any:
        if not self.holds(raw):
            raise self.refuse(raw, where)
        return int(raw) if self.whole else float(raw)


class Flag(Type):
    def describe(self) -> str:
        return "true or false"

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, bool)


def _as_typed(value: Any, where: Where) -> str:
    """A value as text: just as it was typed if an option or a table gave it, so that 007 stays 007."""
    origin = where.document.origins.get(where.path)
    if not origin or isinstance(value, str):
        return str(value)
    text = where.document.restated[where.path] = str(value) if origin.text is None else origin.text
    return text


class Text(Type):
    """Text, in which `{name}` or `{name:03d}` inserts a parameter and `{{` is a brace."""

    def adopts(self, name: str, value: Any) -> bool:
        return False

    def read(self, raw: Any, where: Where) -> Any:
        if where.path in where.document.origins and not isinstance(raw, dict):
            raw = _as_typed(raw, where)
        return super().read(raw, where)

    def convert(self, raw: Any, where: Where) -> Any:
        params = where.params
        if params is None:
            return raw

        def inserted(match: re.Match[str]) -> str:
            name, form = match["name"], match["form"]
            if name is None:
                return match.group()[0]
            as_number = bool(form) and form[-1] in "defg%"
            number = where.inserter(name, where, as_number) if where.inserter else None
            if name not in params and number is None:
                remedy = suggest(name, params, listed=0) or " Define it in [params], or double the braces."
                raise where.error(f'"{where.key}" inserts {match.group()}, which is no parameter.{remedy}')
            value, source = params[name] if number is None else (number_value(number), where)
            try:
                if number is not None:
                    return format(value, form or "")
                if as_number:
                    source.need_number()
                    return format(value, form)
                return self.inserted_text(match, value, source, where)
            except (TypeError, ValueError):
                raise where.error(f"{match.group()} cannot format {show(value)}. Mend the format.") from None

        return _INSERTION.sub(inserted, raw)

    def inserted_text(self, match: re.Match[str], value: Any, source: Where, where: Where) -> str:
        """What stands in the text at `where` for the parameter at `source`, if no number is asked of it."""
        return format(value, match["form"]) if match["form"] else _as_typed(value, source)

    def describe(self) -> str:
        return "text in quotes"

    def schema(self) -> dict[str, Any]:
        return {"type": "string"}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, str)


def check_path(name: str, where: Where) -> None:
    if re.search(r"[\x00-\x1f]", name):
        raise where.error(
            f'"{where.key}" is {show(name)}: a backslash in double quotes became a control character. '
            "Write the path with forward slashes, or in single quotes."
        )


def resolve_path(name: str, where: Where) -> Path:
    """A path named at `where`: relative to its file, with either kind of slash."""
    check_path(name, where)
    with where.reading():
        path = joined((where.origin and where.origin.folder) or where.document.folder, name)
    note_input(path)
    if where.origin:
        where.document.restated[where.path] = path.absolute().as_posix()
    return path


class File(Text):
    """The name of a file, read as a `Path`. It need not exist."""

    def describe(self) -> str:
        return "a file name in quotes"

    def convert(self, raw: Any, where: Where) -> Path:
        whole = (where.params or {}).get(raw[1:-1]) if raw[:1] + raw[-1:] == "{}" else None
        # A parameter that is the whole name is relative to the table or option that gave it.
        source = whole[1] if whole and whole[1].origin else where
        return resolve_path(super().convert(raw, where), source)


def spelled(raw: Any, options: Sequence[Any]) -> Any:
    """The option that `raw` is, in any letter case; or None."""
    if raw in options:
        return raw
    return next((each for each in options if isinstance(raw, str) and str(each).lower() == raw.lower()), None)


class Choice(Type):
    """One of a few words, in any letter case, or of a few numbers."""

    def __init__(self, *options: str | int) -> None:
        self.options = options

    def adopts(self, name: str, value: Any) -> bool:
        return name not in self.options

    def describe(self) -> str:
        return ("one of " if len(self.options) > 1 else "") + ", ".join(map(show, self.options))

    def schema(self) -> dict[str, Any]:
        return {"enum": list(self.options)}

    def takes(self, raw: Any) -> bool:
        return type(raw) is type(self.options[0])

    def convert(self, raw: Any, where: Where) -> Any:
        if (option := spelled(raw, self.options)) is None:
            raise self.refuse(raw, where, suggest(str(raw), map(str, self.options), listed=0))
        return option


@dataclass(frozen=True)
class ListOf(Type):
    """From `least` to `most` items, read as a tuple."""

    item: Type
    least: int = 1
    most: int = 100_000

    def describe(self) -> str:
        count = f"{self.least} to {self.most}" if self.least != self.most else str(self.least)
        return f"a list of {count} items, each {self.item.describe()}"

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self.item.schema(), "minItems": self.least, "maxItems": self.most}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, list)

    def convert(self, raw: Any, where: Where) -> tuple[Any, ...]:
        if not self.least <= len(raw) <= self.most:
            raise self.refuse(raw, where)
        return tuple(self.item.read(item, where.at(index)) for index, item in enumerate(raw))


class OneOf(Type):
    """The first of several types that takes the value."""

    def __init__(self, *types: Type) -> None:
        self.types = types

    def adopts(self, name: str, value: Any) -> bool:
        textual = next((option for option in self.types if option.takes(name)), None)
        if textual is None or textual.adopts(name, value):
            return True
        is_words = isinstance(textual, Choice | Text) and not (
            isinstance(textual, File) and self.takes(value)
        )
        return not is_words and isinstance(value, list | dict)

    def describe(self) -> str:
        return ", or ".join(option.describe() for option in self.types)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [option.schema() for option in self.types]}

    def takes(self, raw: Any) -> bool:
        return any(option.takes(raw) for option in self.types)

    def convert(self, raw: Any, where: Where) -> Any:
        return next(option for option in self.types if option.takes(raw)).convert(raw, where)


@dataclass(frozen=True)
class Named(Type):
    """A table whose keys the user chooses. With no `item`, values are taken as they are."""

    item: Type | None = None

    def describe(self) -> str:
        return "a table of names and values"

    def schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": self.item.schema() if self.item else True}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, dict)

    def convert(self, raw: Any, where: Where) -> dict[str, Any]:
        item = self.item
        return {name: item.read(value, where.at(name)) if item else value for name, value in raw.items()}


class Table(Type):
    """A table of declared keys, read as a dict that has every one of them. Defaults are not converted."""

    def __init__(self, keys: Mapping[str, Key]) -> None:
        self.keys = keys
        self._defaults = {name: key.default for name, key in keys.items()}
        self._required = [name for name, key in keys.items() if key.default is REQUIRED]

    def describe(self) -> str:
        return "a table with the keys " + ", ".join(self.keys)

    def schema(self) -> dict[str, Any]:
        properties = {}
        for name, key in self.keys.items():
            default = {} if key.default is None or key.default is REQUIRED else {"default": key.default}
            properties[name] = {**key.type.schema(), "description": key.help, **default}
        return {
            "type": "object",
            "properties": properties,
            "required": self._required,
            "additionalProperties": False,
        }

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, dict)

    def convert(self, raw: Any, where: Where) -> dict[str, Any]:
        values = dict(self._defaults)
        for name, value in raw.items():
            if name not in self.keys:
                remedy = suggest(name, self.keys) or " The reference pages list the keys."
                raise where.at(name).error(f"unknown key {show(name)}.{remedy}")
            values[name] = self.keys[name].type.read(value, where.at(name))
        for name in self._required:
            if name not in raw:
                raise where.error(f'the key "{name}" is missing. Add it: {self.keys[name].help}')
        return values


class Tagged(Type):
    """One of several tables, chosen by the key `tag`. Each table declares that key too."""

    def __init__(self, tag: str, tables: Mapping[str, Table]) -> None:
        self.tag, self.tables = tag, tables

    def describe(self) -> str:
        return f'a table with a "{self.tag}"'

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [table.schema() for table in self.tables.values()]}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, dict)

    def convert(self, raw: Any, where: Where) -> dict[str, Any]:
        return self.tables[read_tag(raw, self.tag, tuple(self.tables), where)].convert(raw, where)


def read_tag(raw: dict[str, Any], tag: str, options: tuple[str, ...], where: Where) -> str:
    choice = Choice(*options)
    if tag not in raw:
        for name in raw:
            if suggest(name, [tag], listed=0) and name[:1].lower() == tag[:1]:
                raise where.at(name).error(f'unknown key {show(name)}. Did you mean "{tag}"?')
        raise where.error(f'the key "{tag}" is missing. Add it: {choice.describe()}.')
    return str(choice.read(raw[tag], where.at(tag)))
