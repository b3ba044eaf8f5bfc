"""The arithmetic that was done on one row's numbers, in a form that NumPy can do again for many rows."""

import operator
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stimcli.errors import StimError

# Functions of arrays, with quicker ones that give the same for plain numbers.
ON_FLOATS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.abs: abs,
}


class Unshareable(Exception):
    """No other row can share what is being built, unless it has the same `columns`; with none, not at all."""

    def __init__(self, columns: Iterable[str] = (), why: str = "") -> None:
        self.columns, self.why = frozenset(columns), why


@dataclass(eq=False, slots=True)
class Step:
    """`function` of `args`, which are earlier steps and plain numbers. With no function, it is an input.

    `value` is what it came to in the traced row, and `columns` are those that it follows from. A row goes
    the same way as the traced one only if each step that is a `guard` comes to the same.
    """

    number: int
    function: Callable[..., Any] | None
    args: tuple[Any, ...]
    value: Any
    columns: frozenset[str]
    guard: bool = False
    # Whether it is slow or can fail, and so is kept from rows that have gone another way.
    careful: bool = False
    # Among the steps whose values are kept.
    place: int = -1


class EachRow:
    """A function of plain numbers as a function of arrays. A row for which it fails gets NaN.

    One that gives `width` numbers has a last axis for them. If it can take arrays, it is tried `together`.
    """

    def __init__(self, function: Callable[..., Any], width: int = 0, *, together: bool = False) -> None:
        self._function, self._together = function, together
        self._failed = [np.nan] * width or np.nan

    def _one(self, numbers: tuple[float, ...]) -> Any:
        with suppress(StimError, ArithmeticError):
            return self._function(*numbers)
        return self._failed

    def __call__(self, *args: Any) -> Any:
        if not any(getattr(each, "ndim", 0) for each in args):
            return np.asarray(self._one(tuple(map(float, args))), float)[()]
        if self._together:
            with suppress(StimError):
                return np.asarray(self._function(*args))
        rows = list(zip(*(each.tolist() for each in np.broadcast_arrays(*args)), strict=True))
        found = {numbers: self._one(numbers) for numbers in set(rows)}
        return np.array([found[numbers] for numbers in rows], float)


@dataclass
class Tape:
    """Its first steps are the inputs."""

    steps: list[Step] = field(default_factory=list)

    @cached_property
    def _for_one_row(self) -> tuple[list[Any], list[tuple[Any, ...]]]:
        """Room for each step's value, with the constants after that; and how to work each out from these."""
        values, orders = list[Any]([0.0] * len(self.steps)), []
        for step in self.steps:
            places = []
            for arg in step.args:
                places.append(arg.number if type(arg) is Step else len(values))
                values += [arg] * (type(arg) is not Step)
            if step.function:
                function = ON_FLOATS.get(step.function, step.function)
                pair = places if len(places) == 2 else (-1, places)
                orders.append((step.number, function, *pair, step.value if step.guard else None))
        return values, orders

    def _replay_one(self, inputs: Sequence[float]) -> list[Any] | None:
        """On plain numbers, since arrays of one take ten times as long."""
        values, orders = self._for_one_row
        values = [*map(float, inputs), *values[len(inputs) :]]
        for number, function, a, b, expected in orders:
            result = values[number] = (
                function(values[a], values[b]) if a >= 0 else function(*[values[n] for n in b])
            )
            if expected is not None and result != expected:
                return None
        return values

    @np.errstate(all="ignore")
    def replay(
        self, numbers: Sequence[Sequence[float]], wanted: Sequence[int]
    ) -> tuple[list[int], np.ndarray]:
        """Which rows of inputs pass every guard; and for each `wanted` step, its values in those rows."""
        if len(numbers) == 1:
            one = self._replay_one(numbers[0])
            return ([0], np.array([one[n] for n in wanted], float)[:, None]) if one else ([], np.empty(0))
        rows, passing = np.arange(len(numbers)), np.ones(len(numbers), bool)
        inputs = np.ascontiguousarray(np.array(numbers, float).reshape(len(numbers), -1).T)
        values: list[Any] = [*inputs]

        def narrow() -> None:
            nonlocal rows, passing
            if not passing.all():
                values[:] = [each if each is None else each[passing] for each in values]
                rows, passing = rows[passing], passing[passing]

        for step in self.steps[len(inputs) :]:
            if step.careful or not step.number % 128:
                narrow()
                if not len(rows):
                    return [], np.empty(0)
            assert step.function
            result = step.function(*[values[arg.number] if type(arg) is Step else arg for arg in step.args])
            if step.guard:
                passing &= result if step.value else ~result
            values.append(None if step.guard else result)
        narrow()
        return rows.tolist(), np.array([values[n] for n in wanted])
