"""The integral of a rate over an element's own time."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import OWN_FRAME, Value, call

_BLOCK = 2048

# Three-point Gauss-Legendre on each quarter of a frame.
_POINTS = ((np.arange(4)[:, None] + 0.5 + 0.5 * np.sqrt(0.6) * np.array([-1, 0, 1])) / 4).ravel()
_WEIGHTS = np.tile([5 / 72, 8 / 72, 5 / 72], 4)


@dataclass
class _Sums:
    """Running sums, always made in the same blocks, so that the order of asking cannot change them."""

    rate: Value
    seconds: float

    def __post_init__(self) -> None:
        self.starts = [0.0]
        self.recent: dict[int, np.ndarray] = {}

    def block(self, number: int) -> np.ndarray:
        if number not in self.recent:
            for each in range(min(number, len(self.starts) - 1), number + 1):
                frames = np.arange(each * _BLOCK, (each + 1) * _BLOCK)[:, None] + _POINTS
                steps = (evaluate([self.rate], {OWN_FRAME: frames})[0] * _WEIGHTS).sum(axis=1) * self.seconds
                sums = self.starts[each] + np.concatenate([[0.0], np.cumsum(steps)])
                self.starts[each + 1 : each + 2] = [sums[-1]]
            self.recent = {number: sums}
        return self.recent[number]

    def __call__(self, frame: Any) -> np.ndarray:
        blocks, rows = np.divmod(np.asarray(frame).astype(np.int64), _BLOCK)
        out = np.empty(blocks.shape)
        for number in np.unique(blocks):
            out = np.where(blocks == number, self.block(int(number))[rows], out)
        return out


def integral(rate: Value, frame: Value, fps: Fraction) -> Value:
    """`rate`, a function of `OWN_FRAME` alone, integrated over seconds from frame 0 to `frame`."""
    return call(_Sums(rate, float(1 / fps)), frame)
