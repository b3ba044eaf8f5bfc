"""Values that depend on time alone, evaluated in float64 for a block of frames at once."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from stimcli.expr.evaluate import table
from stimcli.expr.graph import FRAME, Value, deps

Row = TypeVar("Row")

# While frames are asked for in order, blocks double in length. The numbers in a block are limited.
_FIRST_FRAMES, _FEWEST_FRAMES, _MOST_NUMBERS = 128, 16, 2**14


class TimeValues(Generic[Row]):
    """`convert` is given a row of the values for each frame of a block, and makes what is kept of each."""

    def __init__(
        self, values: Sequence[Value], frames: range, convert: Callable[[np.ndarray], Sequence[Row]]
    ) -> None:
        self.values, self.frames, self.convert = values, frames, convert
        self.first = 0
        self.constant = not deps(*values)
        self.rows: Sequence[Row] = convert(np.array([values], float)) if self.constant else ()

    def at(self, frame: int) -> Row:
        if self.constant:
            return self.rows[0]
        if not 0 <= frame - self.first < len(self.rows):
            wanted = 2 * len(self.rows) if frame - self.first == len(self.rows) else 0
            count = max(_FEWEST_FRAMES, min(max(wanted, _FIRST_FRAMES), _MOST_NUMBERS // len(self.values)))
            frames = np.arange(frame, max(min(frame + count, self.frames.stop), frame + 1), dtype=float)
            self.first, self.rows = frame, self.convert(table(self.values, len(frames), {FRAME: frames}))
        return self.rows[frame - self.first]


def row_bytes(rows: np.ndarray) -> list[bytes]:
    data, size = rows.tobytes(), rows[0].nbytes
    return [data[number * size : (number + 1) * size] for number in range(len(rows))]
