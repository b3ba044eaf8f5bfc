"""The conditions of one source, by number."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from stimcli.batch.axes import BatchAxis
from stimcli.batch.condition import Condition
from stimcli.batch.file_grids import FileValue
from stimcli.errors import StimError
from stimcli.spec.reading.column_values import ColumnValue
from stimcli.spec.reading.overrides import Override
from stimcli.spec.sorting import FEWEST_SHARED

if TYPE_CHECKING:
    from stimcli.batch.samples import BatchSamples


@dataclass(frozen=True)
class Crossing:
    """The conditions of one source: `base`, with a row from each axis. The last axis changes fastest.

    Samples come last. All is gone through `rounds` times, so that more rounds only add conditions.
    """

    base: Condition
    axes: tuple[BatchAxis, ...] = ()
    rounds: int = 1

    @cached_property
    def count(self) -> int:
        return self.rounds * math.prod(len(axis.rows) for axis in self.axes)

    @cached_property
    def _folders(self) -> dict[str, Path]:
        """For each column that sets something, where its paths start."""
        idle = {*self.base.labels, *(given.key for given in self.base.overrides)}
        return {column: axis.folder for axis in self.axes for column in axis.columns if column not in idle}

    @cached_property
    def _samples(self) -> "BatchSamples | None":
        if not any(axis.sampled for axis in self.axes):
            return None
        from stimcli.batch.samples import BatchSamples

        return BatchSamples(self.base, self.axes)

    def _given(self, number: int) -> tuple[dict[str, ColumnValue], str]:
        """A condition's cells but for its samples, and its row of the table."""
        cells, row, step = {}, "", self.count // self.rounds
        for axis in self.axes:
            if axis.sampled:
                break
            step //= len(axis.rows)
            for column, cell in zip(axis.columns, axis.rows[number // step % len(axis.rows)], strict=True):
                if cell is not None:
                    cells[column] = cell
                    if axis.table and not row:
                        row = cell.origin.partition(', column "')[0]
        return cells, row

    def _overrides(self, cells: dict[str, ColumnValue]) -> list[Override]:
        folders = self._folders
        return [
            Override(column, cell.value, cell.origin, cell.text, folders[column], cell.words, cell.doubt)
            for column, cell in cells.items()
            if column in folders
        ]

    def conditions(self, indices: Sequence[int], start: int) -> Iterator[Condition]:
        """`start` is the index in the batch of its first condition."""
        base, rows = self.base, [self._given(index - start) for index in indices]
        shown = {axis.columns[at] for axis in self.axes for at in axis.shown}
        kin = start if base.document and self.count >= FEWEST_SHARED else None
        samples: Iterator[dict[str, ColumnValue]] | None = None
        if self._samples:
            given = [
                (index - start, cells, self._overrides(cells))
                for index, (cells, _) in zip(indices, rows, strict=True)
            ]
            samples = self._samples.drawn(given, together=kin is not None)
        for index, (cells, row) in zip(indices, rows, strict=True):
            try:
                cells |= next(samples) if samples else {}
            except StimError as error:
                raise replace(base, index=index, row=row).blame(error) from None
            overrides = (*base.overrides, *self._overrides(cells))
            names = [given.text or str(given.value) for given in overrides if given.key == "name"]
            yield Condition(
                index,
                (names and names[-1]) or base.name,
                base.document,
                base.path,
                base.monitor,
                overrides,
                base.columns,
                base.labels,
                {column: cell.value for column, cell in cells.items()},
                {column: (column in shown and cell.words) or cell.text for column, cell in cells.items()},
                row,
                {column: cell.stem for column, cell in cells.items() if type(cell) is FileValue},
                kin=kin,
                fixed=len(base.overrides),
                ready=base.ready,
                home=base.home,
                companions=base.companions,
            )
