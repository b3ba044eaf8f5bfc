"""The moments at which a patch, or a trace of it, turns white or black."""

from typing import NamedTuple

import numpy as np


class Edges(NamedTuple):
    """`signs` are 1 for white and -1 for black, or 0 where that is not known."""

    times: np.ndarray
    signs: np.ndarray

    def where(self, index: np.ndarray | slice) -> "Edges":
        return Edges(self.times[index], self.signs[index])

    def inverted(self) -> "Edges":
        return Edges(self.times, -self.signs)

    def backwards(self) -> "Edges":
        return Edges(-self.times[::-1], self.signs[::-1])

    def is_white(self, times: np.ndarray) -> np.ndarray:
        return np.append(False, self.signs > 0)[np.searchsorted(self.times, times, "right")]
