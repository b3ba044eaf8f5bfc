"""Samples: values that are drawn once, for a condition of a batch or for a pass of a group."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any

from stimcli.expr import maths as m
from stimcli.expr.bind import Clock, Scope
from stimcli.expr.graph import FRAME, Node, Value
from stimcli.expr.hashing import text_key
from stimcli.expr.syntax import ExprError, Tree, parse_value
from stimcli.expr.tracing import by_row, later
from stimcli.files.document import Where
from stimcli.keys import Number, is_number, number_value, show
from stimcli.scene.values.context import Context
from stimcli.scene.values.formulas import Around
from stimcli.scene.values.types import expression_error
from stimcli.spec.reading.column_values import ColumnValue, numbers_in, show_value, with_numbers


@dataclass
class _AroundSample(Around):
    """`later` are the samples that are still to be drawn."""

    later: Iterable[str] = ()

    def unit(self, word: str, position: int) -> Value:
        if not self.is_unit(word):
            return super().unit(word, position)
        raise ExprError(
            f'a sample is a plain number, with no unit. Put "{word}" in the key that uses it, as in '
            f'"{self.where.key} * 1 {word}".',
            position,
        )

    def parameter(self, name: str, bind: Callable[[Tree], Value]) -> Value | None:
        if name in self.later:
            raise self.where.error(f'"{self.where.key}" uses "{name}", which is drawn after it. Swap them.')
        return super().parameter(name, bind)

    def note_rnd(self, *, once: bool) -> None:
        """It is drawn once, and is the same in every key."""


def is_finite(value: Any) -> bool:
    return is_number(value) and Number().holds(value)


def _rounded(value: float) -> float:
    """This makes it the same on every machine. A whole number, such as a seed, keeps all its digits."""
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else number_value(value)


def _cell(origin: str, number: float) -> ColumnValue:
    return ColumnValue(value := _rounded(number), show_value(value), origin)


def _listed_cell(origin: str, shape: list[Any], *numbers: float) -> ColumnValue:
    value = with_numbers(shape, map(_rounded, numbers))
    return ColumnValue(value, show_value(value), origin)


class Sampler:
    """Draws the samples of one row in order. `number` tells the row from all others that share `key`."""

    def __init__(
        self, context: Context, key: Value, number: Value, names: Mapping[str, Value], samples: Iterable[str]
    ) -> None:
        self._context, self._key, self._number = context, key, number
        self._names, self._later = dict(names), list(samples)

    def _value(self, raw: Any, key: Value, where: Where) -> Any:
        if isinstance(raw, list):
            return [self._value(item, m.derive(key, float(n)), where.at(n)) for n, item in enumerate(raw)]
        if not isinstance(raw, str) and not is_number(raw):
            raise where.error(
                f'the sample "{where.key}" is {show(raw)}, but must be an expression such as "180 * rnd", or '
                "a list of them."
            )
        context, around = self._context, _AroundSample(self._context, where, "number", later=self._later)
        clock = Clock(FRAME, context.shared.fps)
        scope = Scope(clock, key, around, self._names, seed=context.seed, draw=self._number)
        try:
            value = scope.bind(parse_value(raw)) if isinstance(raw, str) else raw
        except ExprError as error:
            raise expression_error(error, str(raw), where) from None
        context.need_constant(value)
        if isinstance(value, Node) or not is_finite(value):
            fault = "changes over time" if isinstance(value, Node) else f"comes to {show(value)}"
            raise where.error(
                f'the sample "{where.key}" is {show(raw)}, which {fault}. It must be one finite number.'
            )
        return value

    def draw(self, name: str, raw: Any, where: Where, origin: str, *, used: bool = True) -> ColumnValue:
        """Each sample has its own stream, so that adding another changes none of its values.

        Unless it is `used`, no later one reads it.
        """
        self._later.remove(name)
        value = self._value(raw, m.derive(self._key, text_key(f"sample {name}")), where)
        if is_number(value):
            self._names |= {name: by_row(_rounded, value)} if used else {}
            return later(partial(_cell, origin), value)
        return later(partial(_listed_cell, origin, with_numbers(value, repeat(0))), *numbers_in(value))
