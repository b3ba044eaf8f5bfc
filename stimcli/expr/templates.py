"""What is written down of a traced row, such as its digest and warnings, with blanks for each row to fill."""

import json
import os
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

from stimcli.expr.tape import Step, Unshareable


class Later:
    """`function` of `args`, which are plain values, steps or others of these. With none, a column's text.

    It has no value yet, so nothing can be asked of it.
    """

    __slots__ = ("args", "columns", "function")

    def __init__(self, function: Callable[..., Any] | None, *args: Any) -> None:
        self.function, self.args = function, args
        self.columns = frozenset[str]().union(*(arg.columns for arg in args if is_blank(arg)))

    def _refuse(self, *_: object) -> Any:
        raise Unshareable(self.columns)

    __bool__ = __repr__ = __format__ = _refuse
    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return other is self or self._refuse()


def is_blank(value: object) -> bool:
    return type(value) in (Step, Later)


def _json(value: Any) -> str:
    return repr(value) if type(value) in (int, float) and not value - value else json.dumps(value)


def _joined(form: str, *parts: str) -> str:
    return form % parts


def _changed(base: dict[Any, Any], keys: list[Any], *values: Any) -> dict[Any, Any]:
    copy = base.copy()
    copy.update(zip(keys, values, strict=False))
    return copy


def _instance(kind: type, base: dict[str, Any], keys: list[str], *values: Any) -> Any:
    made: Any = object.__new__(kind)
    made.__dict__.update(base)
    made.__dict__.update(zip(keys, values, strict=False))
    return made


def _listed(kind: type, *values: Any) -> Any:
    return kind(values)


class Blanks:
    """In text, a blank is a mark that no user's text can hold."""

    def __init__(self) -> None:
        self._mark = os.urandom(12).hex()
        self._pattern = re.compile(rf'"{self._mark}(\d{{7}})v"|{self._mark}(\d{{7}})t')
        self._numbered: list[Any] = []
        self._marks: dict[tuple[int, str], str] = {}
        self._laters: dict[object, Later] = {}

    def later(self, function: Callable[..., Any] | None, *args: Any) -> Later:
        key = function, *(id(arg) if is_blank(arg) else arg for arg in args)
        if key not in self._laters:
            self._laters[key] = Later(function, *args)
        return self._laters[key]

    @property
    def steps(self) -> set[int]:
        """The numbers of those that any blank reads."""
        args = (arg for later in self._laters.values() for arg in later.args)
        return {each.number for each in (*self._numbered, *args) if type(each) is Step}

    def _marked(self, blank: Step | Later, ending: str) -> str:
        if (id(blank), ending) not in self._marks:
            self._marks[id(blank), ending] = f"{self._mark}{len(self._numbered):07d}{ending}"
            self._numbered.append(blank)
        return self._marks[id(blank), ending]

    def for_text(self, blank: Later) -> str:
        return self._marked(blank, "t")

    def for_value(self, blank: Step | Later) -> str:
        """In JSON, the value takes the place of the mark and its quotes."""
        return self._marked(blank, "v")

    def _in_text(self, text: str) -> Any:
        if text.startswith(self._mark) and len(text) == len(self._mark) + 8:
            return self._numbered[int(text[-8:-1])]
        parts = self._pattern.split(text)
        blanks = (
            self._numbered[int(words)] if words else self.later(_json, self._numbered[int(value)])
            for value, words in zip(parts[1::3], parts[2::3], strict=True)
        )
        return self.later(_joined, "%s".join(part.replace("%", "%%") for part in parts[::3]), *blanks)

    def said(self, text: str, fill: Callable[[Later], str]) -> str:
        """A message, with the texts that `fill` gives."""
        return self._pattern.sub(lambda found: fill(self._numbered[int(found[2])]), text)

    def template(self, value: Any, step_of: Callable[[Any], Step | None] = lambda _: None) -> Any:
        """`value` itself if it is the same in every row, or else a blank that stands for the whole of it."""
        if isinstance(value, str):
            return self._in_text(value) if self._mark in value else value
        if is_blank(value):
            return value
        if step := step_of(value):
            return step
        if type(value) in (list, tuple):
            parts = [self.template(part, step_of) for part in value]
            return Later(partial(_listed, type(value)), *parts) if any(map(is_blank, parts)) else value
        if is_dataclass(value):
            base = {each.name: getattr(value, each.name) for each in fields(value)}
        elif type(value) is dict:
            base = value
        else:
            return value
        blanks = {key: found for key in base if is_blank(found := self.template(base[key], step_of))}
        make = _changed if base is value else partial(_instance, type(value))
        return Later(partial(make, base, [*blanks]), *blanks.values()) if blanks else value
