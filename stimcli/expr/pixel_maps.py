"""Values that a rig fixes for each pixel of the screen, such as its direction or its gain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stimcli.expr.graph import Node, X, Y, node
from stimcli.expr.textures import Bounds
from stimcli.identity import own_digest


@dataclass(frozen=True, eq=False)
class PixelMap:
    """`array` gives float32 `(rows, columns)`. `slopes` are its changes in a pixel rightwards and upwards."""

    array: Callable[[], np.ndarray]
    bounds: Bounds
    slopes: tuple["PixelMap", "PixelMap"] | None = None

    digest = cached_property(own_digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PixelMap) and other.digest == self.digest

    def read(self) -> Node:
        return node("map", (X, Y), self)

    def function(self, x: Any, y: Any) -> np.ndarray:
        """At the nearest pixel."""
        array = self.array()
        rows, columns = (
            np.clip(np.nan_to_num(along + count / 2), 0, count - 1).astype(np.intp)
            for along, count in zip((-y, x), array.shape, strict=True)
        )
        return array[rows, columns].astype(float)
