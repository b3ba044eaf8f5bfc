"""The conditions of one source, by number."""

import math
from dataclasses import dataclass, replace

from stimcli.batch.axes import BatchAxis
from stimcli.batch.condition import Condition
from stimcli.batch.file_grids import FileValue
from stimcli.spec.reading.column_values import ColumnValue
from stimcli.spec.reading.overrides import Override


@dataclass(frozen=True)
class Family:
    """The conditions of one source: `base`, with a row from each axis. The last axis changes fastest.

    Samples come last. All is gone through `rounds` times, so that more rounds only add conditions.
    """

    base: Condition
    axes: tuple[BatchAxis, ...] = ()
    rounds: int = 1

    @property
    def count(self) -> int:
        return self.rounds * math.prod(len(axis.rows) for axis in self.axes)

    def member(self, number: int, index: int) -> Condition:
        base, step, row, sampler = self.base, self.count // self.rounds, "", None
        cells: dict[str, ColumnValue] = {}
        overrides = list(base.overrides)
        for axis in self.axes:
            step //= len(axis.rows)
            pairs = zip(axis.columns, axis.rows[number // step % len(axis.rows)], strict=True)
            for at, (column, cell) in enumerate(pairs):
                if cell is None:
                    continue
                if axis.sampled:
                    from stimcli.batch.samples import sampler_of

                    with replace(base, index=index, row=row).blamed():
                        sampler = sampler or sampler_of(base, overrides, cells, self.axes, number)
                        cell = sampler(column, cell, axis.sampled)
                cells[column] = replace(cell, text=cell.words) if at in axis.shown and cell.words else cell
                if axis.table:
                    row = row or cell.origin.partition(', column "')[0]
                if column not in base.labels and all(given.key != column for given in base.overrides):
                    overrides.append(
                        Override(
                            column, cell.value, cell.origin, cell.text, axis.folder, cell.words, cell.doubt
                        )
                    )
        name = next(
            (given.text or str(given.value) for given in overrides[::-1] if given.key == "name"), None
        )
        return replace(
            base,
            index=index,
            name=name or base.name,
            overrides=tuple(overrides),
            values={column: cell.value for column, cell in cells.items()},
            texts={column: cell.text for column, cell in cells.items()},
            row=row,
            stems={column: cell.stem for column, cell in cells.items() if isinstance(cell, FileValue)},
        )
