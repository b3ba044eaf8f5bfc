"""Values that depend on time alone, evaluated in float64 for a block of frames at once."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from stimcli.expr.evaluate import table
from stimcli.expr.family import Cursor
from stimcli.expr.graph import FRAME, Value, deps, walk

Row = TypeVar("Row")

# While frames are asked for in order, blocks double in length. The numbers in a block are limited.
_FIRST_FRAMES, _FEWEST_FRAMES, _MOST_NUMBERS = 128, 16, 2**14


class TimeValues(Generic[Row]):
    """`convert` is given a row of the values for each frame of a block, and makes what is kept of each.

    With a `cursor` they are for its row. Where they do not change with the frame, a block is its rows.
    """

    def __init__(
        self,
        values: Sequence[Value],
        frames: range,
        convert: Callable[[np.ndarray], Sequence[Row]],
        cursor: Cursor | None = None,
    ) -> None:
        self.values, self.frames, self.convert, self._cursor = values, frames, convert, cursor
        self._is_still = cursor is not None and (frames.stop <= 1 or FRAME not in walk(values))
        self._whose: object = None
        self.first = 0
        self.constant = not deps(*values)
        self.rows: Sequence[Row] = convert(np.array([values], float)) if self.constant else ()

    def _of_block(self, cursor: Cursor) -> Sequence[Row]:
        block = cursor.block
        if self not in block.kept:
            with cursor.at(block.every_row):
                block.kept[self] = self.convert(table(self.values, block.count, {FRAME: np.float64(0)}))
        return block.kept[self]

    def at(self, frame: int) -> Row:
        if self.constant:
            return self.rows[0]
        if cursor := self._cursor:
            if self._is_still:
                return self._of_block(cursor)[cursor.row]
            if self._whose != (cursor.block, cursor.row):
                self._whose, self.rows = (cursor.block, cursor.row), ()
        if not 0 <= frame - self.first < len(self.rows):
            wanted = 2 * len(self.rows) if frame - self.first == len(self.rows) else 0
            count = max(_FEWEST_FRAMES, min(max(wanted, _FIRST_FRAMES), _MOST_NUMBERS // len(self.values)))
            frames = np.arange(frame, max(min(frame + count, self.frames.stop), frame + 1), dtype=float)
            self.first, self.rows = frame, self.convert(table(self.values, len(frames), {FRAME: frames}))
        return self.rows[frame - self.first]


def row_bytes(rows: np.ndarray) -> list[bytes]:
    data, size = rows.tobytes(), rows[0].nbytes
    return [data[number * size : (number + 1) * size] for number in range(len(rows))]
