"""What a value can be, over all the frames and copies at which it is used. No answer rests on a sample."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stimcli.expr.bounds import bounds
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, INDEX, SPACE, TIME, Node, Value, deps, walk
from stimcli.expr.textures import Bounds

_CHUNK = 2**16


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

    def extent(self, value: Value) -> Bounds:
        """The least and greatest that it ever is; NaN if it is ever undefined. This tries every case."""
        if not isinstance(value, Node):
            return value, value
        ends = np.array([(part.min(), part.max()) for part in self.values(value)])
        return float(ends.min()), float(ends.max())

    def bounds(self, value: Value, pixels: Mapping[Node, Bounds] | None = None) -> Bounds:
        """As `extent`, but quick and perhaps wider. `pixels` bounds x and y, if the value needs them."""
        if not _is_mixed(value):
            return self.extent(value)
        order = [item for item in walk([value]) if _is_mixed(item)]
        plain = {arg for item in order for arg in item.args if isinstance(arg, Node) and not _is_mixed(arg)}
        return bounds(order, [value], {**{arg: self.extent(arg) for arg in plain}, **(pixels or {})})

    def proves_below(self, value: Value, limit: float, pixels: Mapping[Node, Bounds] | None = None) -> bool:
        """For a short cut: True only if it is always below. False may just mean that bounds cannot tell."""
        return self.bounds(value, pixels)[1] < limit

    def always_below(self, value: Value, limit: float) -> bool:
        """For a warning or a refusal: the true answer, from every case where bounds cannot tell."""
        if self.bounds(value)[1] < limit:
            return True
        return _is_mixed(value) and all((part < limit).all() for part in self.values(value))
