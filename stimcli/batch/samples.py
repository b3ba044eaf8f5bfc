"""`[batch.sample]`: values that are drawn once for each condition."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from stimcli.batch.axes import BatchAxis
from stimcli.batch.condition import Condition
from stimcli.expr import maths as m
from stimcli.expr.bind import Clock, Scope
from stimcli.expr.graph import FRAME, Node, Value
from stimcli.expr.hashing import text_key
from stimcli.expr.syntax import ExprError, Tree, names_in, parse_value
from stimcli.files.document import Where
from stimcli.keys import Number, is_number, number_value, show
from stimcli.scene.values.formulas import Around
from stimcli.scene.values.types import expression_error
from stimcli.spec.load import read_top
from stimcli.spec.reading.column_values import ColumnValue, show_value
from stimcli.spec.reading.display_setup import with_monitor
from stimcli.spec.reading.overrides import Override


@dataclass
class _AroundSample(Around):
    """`later` are the samples that are still to be drawn."""

    later: Sequence[str] = ()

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


def names_used(samples: Sequence[BatchAxis]) -> Iterator[str]:
    """The names in samples' formulas. A column that has one of them is of use, though it sets nothing."""
    stack = [cell.value for axis in samples for cell in axis.rows[0] if cell]
    while stack:
        raw = stack.pop()
        stack += raw if isinstance(raw, list) else ()
        # Drawing it will report a fault, with its place.
        with suppress(ExprError):
            yield from names_in(parse_value(raw)) if isinstance(raw, str) else ()


def _is_finite(value: Any) -> bool:
    return is_number(value) and Number().holds(value)


class Sampler:
    """Draws the samples of condition `number` of a spec, in order, given its other columns."""

    def __init__(
        self,
        base: Condition,
        overrides: Sequence[Override],
        cells: Mapping[str, ColumnValue],
        axes: Sequence[BatchAxis],
        number: int,
    ) -> None:
        assert base.document
        top = read_top(with_monitor(base.document, overrides, base.monitor))[0]
        self._context, self._params, self._number = top.context, top.where.params, float(number)
        self._later = [axis.columns[0] for axis in axes if axis.sampled]
        self._names: dict[str, Value] = {"index": self._number} if "index" not in (self._params or ()) else {}
        self._names |= {column: float(cell.value) for column, cell in cells.items() if _is_finite(cell.value)}

    def _value(self, raw: Any, key: Value, where: Where) -> Any:
        if isinstance(raw, list):
            return [self._value(item, m.derive(key, float(n)), where.at(n)) for n, item in enumerate(raw)]
        if not isinstance(raw, str) and not is_number(raw):
            raise where.error(
                f'the sample "{where.key}" is {show(raw)}, but must be an expression such as "180 * rnd", or '
                "a list of them."
            )
        context, around = self._context, _AroundSample(self._context, where, "number", later=self._later)
        scope = Scope(Clock(FRAME, context.shared.fps), key, around, self._names, seed=context.seed)
        try:
            value = replace(scope, draw=self._number).bind(parse_value(raw)) if isinstance(raw, str) else raw
        except ExprError as error:
            raise expression_error(error, str(raw), where) from None
        if isinstance(value, Node) or not _is_finite(value):
            fault = "changes over time" if isinstance(value, Node) else f"comes to {show(value)}"
            raise where.error(
                f'the sample "{where.key}" is {show(raw)}, which {fault}. It must be one finite number.'
            )
        # Rounding makes it the same on every machine. A whole number, such as a seed, keeps all its digits.
        return int(value) if value % 1 == 0 and abs(value) < 2**53 else number_value(value)

    def draw(self, column: str, cell: ColumnValue, where: Where) -> ColumnValue:
        """Each sample has its own stream, so that adding another changes none of its values."""
        self._later.remove(column)
        key = m.derive(self._context.seed, text_key(f"sample {column}"))
        value = self._value(cell.value, key, replace(where, params=self._params))
        if is_number(value):
            self._names[column] = float(value)
        return ColumnValue(value, show_value(value), cell.origin)
