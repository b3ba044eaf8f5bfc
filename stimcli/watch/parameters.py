"""The numbers of a spec that keys can raise and lower, and the steps that they take."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from stimcli.files.document import KeyPath
from stimcli.keys import fits_a_float
from stimcli.spec.reading.column_values import show_value
from stimcli.spec.reading.overrides import Override, named_elements, params_in, parse_override, path_of

_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d{1,30}\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?)(\s+[A-Za-z][A-Za-z/ ]*|)\s*")
# Elements are reached by their own names, and the others are not judged by eye.
_PASSED_OVER = ("element", "item", "table", "marker", "name", "text", "file")
_TOP_LEVEL = ("background", "duration", "seed")
_LONGEST_LIST, _DEEPEST = 4, 4
_FINEST, _COARSEST = Decimal("1e-9"), Decimal("1e9")


@dataclass(frozen=True)
class TunedParameter:
    """`written` is the value that the files and options give to the --set `key`; the keys made it `number`.

    `unit` is what follows the number where that is text, as in "45 arcmin". Decimals keep 0.1 + 0.2 at 0.3.
    """

    key: str
    written: Any
    number: Decimal
    unit: str | None
    step: Decimal

    @property
    def text(self) -> str:
        """The value as --set takes it."""
        if isinstance(self.written, bool):
            return show_value(bool(self.number))
        return f"{self.number.normalize() + 0:f}{self.unit or ''}"

    @property
    def is_changed(self) -> bool:
        return self.number != _number(self.written)[0]

    @property
    def override(self) -> Override:
        return parse_override(f"{self.key}={self.text}")

    def stepped(self, direction: int) -> "TunedParameter":
        if isinstance(self.written, bool):
            return replace(self, number=Decimal(direction > 0))
        return replace(self, number=self.number + direction * self.step)

    def with_step(self, step: Decimal) -> "TunedParameter":
        return replace(self, step=min(max(step, _FINEST), _COARSEST).normalize())

    def restored(self) -> "TunedParameter":
        return replace(self, number=_number(self.written)[0])


def _number(value: Any) -> tuple[Decimal, str | None]:
    if isinstance(value, str) and (found := _WITH_UNIT.fullmatch(value)):
        return Decimal(found[1]), found[2].rstrip()
    if isinstance(value, bool) or fits_a_float(value):
        return Decimal(repr(value + 0)), None
    return Decimal("NaN"), None


def _values(key: str, value: Any, path: KeyPath, depth: int = 0) -> Iterator[tuple[str, Any, KeyPath]]:
    if isinstance(value, dict) or (isinstance(value, list) and len(value) <= _LONGEST_LIST):
        for step, part in value.items() if isinstance(value, dict) else enumerate(value):
            if step not in _PASSED_OVER and depth < _DEEPEST:
                yield from _values(f"{key}.{step}", part, (*path, step), depth + 1)
    else:
        yield key, value, path


def _first_step(key: str, number: Decimal) -> Decimal:
    """One in the second digit, so 0.1 for 2 and 1 for 30. Seeds go by whole numbers, as angles do from 0."""
    words = re.split(r"[._]", key)
    if words[-1] == "seed" or (not number and {*words} & {"ori", "rotation", "direction", "phase", "angle"}):
        return Decimal(1)
    return Decimal(1).scaleb(number.adjusted() - 1) if number else Decimal("0.1")


def parameters_of(data: dict[str, Any]) -> list[TunedParameter]:
    """Those of [params], then the numbers in each element that --set can name, then the top level's."""
    named, tables = named_elements(data), list[tuple[str, Any, KeyPath]]()
    tables += [(name, value, ("params", name)) for name, value in params_in(data).items()]
    tables += [(name, raw, path) for name, (raw, path) in named.items() if "=" not in name]
    tables += [(name, data[name], (name,)) for name in _TOP_LEVEL if name in data]
    found = []
    for key, value, path in (each for table in tables for each in _values(*table)):
        number, unit = _number(value)
        # A parameter hides a top-level key of the same name.
        if number.is_finite() and path_of(data, key, named) == path:
            found.append(TunedParameter(key, value, number, unit, _first_step(key, number)))
    return found


def carried_over(old: list[TunedParameter], new: list[TunedParameter]) -> list[TunedParameter]:
    """`new`, with what keys did to `old`. Where a save or another condition changed a value, that wins."""
    kept = {(each.key, repr(each.written)): each for each in old}
    return [kept.get((each.key, repr(each.written)), each) for each in new]
