"""`[batch.sample]`: values that are drawn once for each condition."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from stimcli.batch.axes import BatchAxis
from stimcli.batch.condition import Condition
from stimcli.expr.syntax import ExprError, names_in, parse_value
from stimcli.files.document import Where
from stimcli.spec.load import read_top
from stimcli.spec.reading.column_values import ColumnValue
from stimcli.spec.reading.display_setup import with_monitor
from stimcli.spec.reading.overrides import Override
from stimcli.spec.reading.samples import Sampler, is_finite


def names_used(samples: Sequence[BatchAxis]) -> Iterator[str]:
    """The names in samples' formulas. A column that has one of them is of use, though it sets nothing."""
    stack = [cell.value for axis in samples for cell in axis.rows[0] if cell]
    while stack:
        raw = stack.pop()
        stack += raw if isinstance(raw, list) else ()
        # Drawing it will report a fault, with its place.
        with suppress(ExprError):
            yield from names_in(parse_value(raw)) if isinstance(raw, str) else ()


def sampler_of(
    base: Condition,
    overrides: Sequence[Override],
    cells: Mapping[str, ColumnValue],
    axes: Sequence[BatchAxis],
    number: int,
) -> Callable[[str, ColumnValue, Where], ColumnValue]:
    """Draws the samples of condition `number` of a spec, in order, given its other columns."""
    assert base.document
    top = read_top(with_monitor(base.document, overrides, base.monitor))[0]
    params = top.where.params or {}
    names = {} if "index" in params else {"index": float(number)}
    names |= {column: float(cell.value) for column, cell in cells.items() if is_finite(cell.value)}
    samples = (axis.columns[0] for axis in axes if axis.sampled)
    sampler = Sampler(top.context, top.context.seed, float(number), names, samples)
    return lambda column, cell, where: sampler.draw(
        column, cell.value, replace(where, params=params), cell.origin
    )
