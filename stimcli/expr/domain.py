"""What a value can be, over all the frames and copies at which it is used. No answer rests on a sample."""

from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stimcli.expr.bounds import bounds
from stimcli.expr.evaluate import evaluate, traced_under
from stimcli.expr.graph import COPY, FRAME, INDEX, SPACE, TIME, Node, Value, deps, walk
from stimcli.expr.textures import Bounds
from stimcli.expr.tracing import pinned, several_by_row

_CHUNK = 2**16
# While it is off, nothing is proved, and so every general path is taken.
PROVING = ContextVar("proving", default=True)


def _is_mixed(value: Value) -> bool:
    """Whether it has too many values to list them all lightly."""
    return bool(deps(value) & SPACE) or deps(value) & (TIME | COPY) == TIME | COPY


@dataclass(frozen=True)
class Domain:
    frames: range
    copies: int = 1

    def chunks(self, value: Node) -> Iterator[tuple[range, np.ndarray]]:
        """Blocks of frames, each with the value as `(frames, copies)`."""
        frames = self.frames if value.deps & TIME and self.frames else range(1)
        index = np.arange(self.copies if value.deps & COPY else 1, dtype=float)[None, :]
        step = max(1, _CHUNK // index.size)
        for first in range(0, len(frames), step):
            some = frames[first : first + step]
            known = {FRAME: np.arange(some.start, some.stop, dtype=float)[:, None], INDEX: index}
            yield some, np.broadcast_to(evaluate([value], known)[0], (len(some), index.size))

    def values(self, value: Value) -> Iterator[np.ndarray]:
        """All that it ever is, a part at a time, so that a search can stop early."""
        return (
            (part for _, part in self.chunks(value)) if isinstance(value, Node) else iter([np.array(value)])
        )

    def _ends_by_row(self, value: Node, traced: list[Any], *numbers: Any) -> np.ndarray:
        """For each row of the traced numbers, the least and greatest value."""
        frames = self.frames if value.deps & TIME and self.frames else range(1)
        index = np.arange(self.copies if value.deps & COPY else 1, dtype=float)
        rows = np.reshape(numbers, (len(numbers), -1, 1, 1))
        ends = np.full((rows.shape[1], 2), [np.inf, -np.inf])
        step = max(1, _CHUNK // (len(ends) * len(index)))
        for first in range(0, len(frames), step):
            known = {FRAME: np.array(frames[first : first + step], float)[:, None], INDEX: index}
            (part,) = evaluate([value], known | dict(zip(traced, rows, strict=True)))
            ends[:, 0] = np.minimum(ends[:, 0], part.min(axis=(1, 2)))
            ends[:, 1] = np.maximum(ends[:, 1], part.max(axis=(1, 2)))
        return ends.reshape(*np.shape(numbers[0]), 2)

    def peaks(self, value: Value) -> Iterator[float]:
        """The greatest of each part of `values`. They are traced if it is, and so are only for checks."""
        if traced_under(value):
            return iter(self.ends(value)[1:])
        return (float(part.max()) for part in self.values(value))

    def extent(self, value: Value) -> Bounds:
        """The least and greatest that it ever is; NaN if it is ever undefined. This tries every case."""
        low, high = self.ends(value)
        return pinned(low), pinned(high)

    def ends(self, value: Value) -> Bounds:
        """As `extent`, for checks and records alone, since they are traced if the value is."""
        if not isinstance(value, Node):
            return value, value
        if traced := traced_under(value):
            low, high = several_by_row(
                partial(self._ends_by_row, value, traced), *traced, key=(self, value), together=True
            )
            return low, high
        ends = np.array([(part.min(), part.max()) for part in self.values(value)])
        return float(ends.min()), float(ends.max())

    def bounds(self, value: Value, pixels: Mapping[Node, Bounds] | None = None) -> Bounds:
        """As `ends`, but quick and perhaps wider. `pixels` bounds x and y, if the value needs them."""
        if not _is_mixed(value):
            return self.ends(value)
        order = [item for item in walk([value]) if _is_mixed(item)]
        plain = {arg for item in order for arg in item.args if isinstance(arg, Node) and not _is_mixed(arg)}
        return bounds(order, [value], {**{arg: self.ends(arg) for arg in plain}, **(pixels or {})})

    def proves_below(self, value: Value, limit: float, pixels: Mapping[Node, Bounds] | None = None) -> bool:
        """For a short cut: True only if it is always below. False may just mean that bounds cannot tell."""
        return PROVING.get() and self.bounds(value, pixels)[1] < limit

    def always_below(self, value: Value, limit: float) -> bool:
        """For a warning or a refusal: the true answer, from every case where bounds cannot tell."""
        if self.bounds(value)[1] < limit:
            return True
        return _is_mixed(value) and all(peak < limit for peak in self.peaks(value))
