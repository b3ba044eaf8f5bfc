"""An array of `[data]` as a function of its indices, in NumPy and in shaders."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from stimcli.display.monitor import MAX_SIDE
from stimcli.expr import graph as g
from stimcli.expr import maths as m
from stimcli.expr.domain import Domain
from stimcli.expr.functions import Function
from stimcli.expr.graph import AGE, COPY, SPACE, TIME, Node, Value
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.expr.syntax import ExprError
from stimcli.identity import own_digest
from stimcli.scene.pictures.placing import Picture
from stimcli.scene.values.context import Context

_INDICES = "ijklmn"
# The width of the texture that holds the numbers in order. A power of 2 keeps division exact.
_ACROSS = 4096
# An expression may miss a whole index by a rounding error.
_SLACK = 1e-9

# For an axis: the whole index below, the one above, and the share of the way between them.
Between = tuple[Any, Any, Any]


def _blend(read: Callable[..., Any], axes: Sequence[Between], chosen: tuple[Any, ...] = ()) -> Any:
    """Linear interpolation along each axis in turn. An axis with no index above needs none.

    At a whole index, the one above is the same, so that a gap beside it does no harm.
    """
    if not axes:
        return read(*chosen)
    below, above, share = axes[0]
    first = _blend(read, axes[1:], (*chosen, below))
    return first if above is None else first + (_blend(read, axes[1:], (*chosen, above)) - first) * share


def _first_outside(index: Value, last: int, domain: Domain) -> str | None:
    """The first value that `index` takes outside 0 to `last`, and when."""
    low, high = domain.bounds(index)
    if low >= -_SLACK and high <= last + _SLACK:
        return None
    if not isinstance(index, Node):
        return f"{index:.10g}"
    for frames, values in domain.chunks(index):
        if not (inside := (values >= -_SLACK) & (values <= last + _SLACK)).all():
            row, copy = np.unravel_index(inside.argmin(), inside.shape)
            when = f" at frame {frames[row]}" * bool(index.deps & TIME)
            return f"{values[row, copy]:.10g}{when}" + f" in copy {copy}" * bool(index.deps & COPY)
    return None


@dataclass(eq=False)
class DataArray:
    numbers: np.ndarray

    identity = cached_property(own_digest)

    def __post_init__(self) -> None:
        low, high = float(self.numbers.min()), float(self.numbers.max())
        self.has_gaps = math.isnan(low)
        self.bounds = None if self.has_gaps else (low, high)

    def _look_up(self, *indices: Any) -> np.ndarray:
        """Past an end, it is the number at that end: a rate is integrated between frames too."""
        axes: list[Between] = []
        for index, length in zip(indices, self.numbers.shape, strict=False):
            index = np.clip(np.nan_to_num(index), 0, length - 1)
            below = np.floor(index + _SLACK).astype(np.intp)
            share = np.where(index - below > _SLACK, index - below, 0.0)
            axes.append((below, below + (share > 0) if share.any() else None, share))
        return _blend(lambda *whole: self.numbers[whole], axes)

    @cached_property
    def _raster(self) -> Raster:
        def make(_: object) -> np.ndarray:
            size = self.numbers.size
            with np.errstate(over="ignore"):
                flat = self.numbers.astype(np.float32)
            return np.resize(flat, (math.ceil(size / _ACROSS), min(size, _ACROSS)))

        return Raster(make, self.bounds)

    def _fetch(self, *whole: Value) -> Value:
        place: Value = 0.0
        for index, length in zip(whole, self.numbers.shape, strict=True):
            place = place * float(length) + index
        row = g.apply("floor", place * (1 / _ACROSS)) if self.numbers.size > _ACROSS else 0.0
        return self._raster.fetch(place - row * float(_ACROSS), row)

    def _at_pixels(self, indices: Sequence[Value]) -> Value:
        """Each number reaches half a step beyond the ends, as a picture's pixels do. Further out is NaN."""
        axes: list[Between] = []
        inside: Value = 1.0
        for index, length in zip(indices, self.numbers.shape, strict=True):
            if g.deps(index) & SPACE:
                index = m.folded(index)
                inside *= m.at_most(-0.5, index) * m.at_most(index, length - 0.5)
            held = g.apply("fmin", g.apply("fmax", index, 0.0), length - 1.0)
            below = g.apply("floor", held)
            share = 0.0 if length == 1 else m.within(held - below, 0.0, 1.0)
            above = below + m.less(0.0, share) if self.has_gaps else g.minimum(below + 1.0, length - 1.0)
            axes.append((below, None if share == 0 else above, share))
        return g.where(inside, _blend(self._fetch, axes), math.nan)

    def _check(self, name: str, indices: Sequence[Value], lengths: Sequence[int], domain: Domain) -> None:
        for letter, index, length in zip(_INDICES, indices, lengths, strict=False):
            # A rate is checked at its frames before it is integrated.
            if not g.deps(index) & (SPACE | AGE) and (outside := _first_outside(index, length - 1, domain)):
                raise ExprError(
                    f"in {name}({', '.join(_INDICES[: len(indices)])}), {letter} is {outside}, but must be "
                    f"from 0 to {length - 1}. To go round, write floor({letter}) % {length}. To stop at the "
                    f"ends, write clip({letter}, 0, {length - 1})."
                )

    def _read(self, name: str, domain: Domain, *indices: Value) -> Value:
        shape = self.numbers.shape
        self._check(name, indices, shape if len(indices) == len(shape) else [max(shape)], domain)
        if len(indices) < len(shape):
            indices = (0.0, *indices) if shape[0] == 1 else (*indices, 0.0)
        if g.deps(*indices) & SPACE:
            return self._at_pixels(indices)
        value = g.call(self._look_up, *indices)
        # Its bounds save trying every frame of every copy.
        return (
            g.node("within", (value, *self.bounds)) if self.bounds and g.deps(value) == TIME | COPY else value
        )

    def _picture(self, name: str, domain: Domain, *indices: Value) -> Picture:
        shape = self.numbers.shape
        if len(indices) != len(shape) - 2:
            if len(shape) < 2:
                raise ExprError(f'"{name}" has one axis, and a picture needs rows and columns.')
            gun = ' For a picture in colour, i is the gun; or in [data], give it channel = "luminance".'
            raise ExprError(
                f'the shape of "{name}" is {shape}, whose last two axes are the picture. Write '
                f"picture({', '.join([name, *_INDICES[: len(shape) - 2]])})." + gun * (shape[:-2] == (3,))
            )
        if g.deps(*indices) & SPACE:
            raise ExprError("which picture it is must be the same at every pixel.")
        if max(shape[-2:]) > MAX_SIDE:
            raise ExprError(f'the shape of "{name}" is {shape}, over the limit of {MAX_SIDE} px a side.')
        self._check(name, indices, shape, domain)

        def load(evaluator: FrameEvaluator) -> np.ndarray:
            return self._look_up(*evaluator.numbers(indices)).astype(np.float32)[..., None]

        return Picture((shape[-1], shape[-2]), 1, load, self.bounds)

    def function(self, name: str, context: Context) -> Function:
        """One row or one column, which is how MATLAB and tables keep a vector, also takes one index."""
        shape = self.numbers.shape
        arguments = ", ".join(_INDICES[: len(shape)]) + "?" * (len(shape) == 2 and 1 in shape)
        read, picture = (
            partial(self._read, name, context.domain),
            partial(self._picture, name, context.domain),
        )
        return Function(arguments, "An array of [data].", read, has_gaps=self.has_gaps, picture=picture)
