"""`[batch.sample]`: values that are drawn once for each condition."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from stimcli.batch.axes import BatchAxis
from stimcli.batch.condition import Condition
from stimcli.expr.syntax import ExprError, names_in, parse_value
from stimcli.expr.tracing import as_float
from stimcli.spec.load import read_top
from stimcli.spec.reading.column_values import ColumnValue
from stimcli.spec.reading.display_setup import with_monitor
from stimcli.spec.reading.overrides import Override
from stimcli.spec.reading.samples import Sampler, is_finite
from stimcli.spec.sorting import Cells, Sorter


def names_used(samples: Sequence[BatchAxis]) -> Iterator[str]:
    """The names in samples' formulas. A column that has one of them is of use, though it sets nothing."""
    return names_in_values([cell.value for axis in samples for cell in axis.rows[0] if cell])


def names_in_values(stack: list[Any]) -> Iterator[str]:
    while stack:
        raw = stack.pop()
        stack += raw if isinstance(raw, list) else ()
        # Drawing it will report a fault, with its place.
        with suppress(ExprError):
            yield from names_in(parse_value(raw)) if isinstance(raw, str) else ()


class BatchSamples:
    """A row here is a condition's number, then its labels that are numbers, and then its overrides."""

    def __init__(self, base: Condition, axes: Sequence[BatchAxis]) -> None:
        self._base, self._axes = base, [axis for axis in axes if axis.sampled]
        self._sorter = Sorter(self._draw)

    def _draw(self, row: Cells) -> dict[str, ColumnValue]:
        base, (number, *cells) = self._base, row
        assert base.document
        overrides = [*base.overrides, *(cell for cell in cells if cell.folder)]
        top = read_top(with_monitor(base.document, overrides, base.monitor))[0]
        params, index = top.where.params or {}, as_float(number.value)
        names = {} if "index" in params else {"index": index}
        names |= {cell.key: as_float(cell.value) for cell in cells if is_finite(cell.value)}
        sampler = Sampler(
            top.context, top.context.seed, index, names, (axis.columns[0] for axis in self._axes)
        )
        # A parameter's formula may read a sample too.
        drawn, used = {}, {*names_used(self._axes), *names_in_values([raw for raw, _ in params.values()])}
        for axis in self._axes:
            (column,), ((cell,),) = axis.columns, axis.rows
            assert cell and axis.sampled
            drawn[column] = sampler.draw(
                column, cell.value, replace(axis.sampled, params=params), cell.origin, used=column in used
            )
        return drawn

    def drawn(
        self, given: Sequence[tuple[int, dict[str, ColumnValue], list[Override]]], *, together: bool
    ) -> Iterator[dict[str, ColumnValue]]:
        """The samples of conditions, from each one's number in its spec, other cells and overrides."""
        rows = []
        for number, cells, overrides in given:
            used = {each.key for each in overrides}
            labels = (Override(key, cell.value, "") for key, cell in cells.items() if key not in used)
            rows.append(
                [Override("", number, ""), *(each for each in labels if is_finite(each.value)), *overrides]
            )
        for row, seat in zip(rows, self._sorter.sort(rows) if together else [None] * len(rows), strict=True):
            yield (
                seat.block.filled(seat.family.template("", lambda all: all))[seat.row]
                if seat
                else self._draw(row)
            )
