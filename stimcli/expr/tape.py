"""The arithmetic that was done on one row's numbers, in a form that NumPy can do again for many rows."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stimcli.errors import StimError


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

    def __call__(self, *args: Any) -> np.ndarray:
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

    @np.errstate(all="ignore")
    def replay(self, inputs: Sequence[np.ndarray], count: int) -> tuple[np.ndarray, list[Any]]:
        """Which of `count` rows pass every guard, and each step's values in those rows."""
        rows, passing = np.arange(count), np.ones(count, bool)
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
                    return rows, []
            assert step.function
            result = step.function(*[values[arg.number] if type(arg) is Step else arg for arg in step.args])
            if step.guard:
                passing &= result if step.value else ~result
            values.append(None if step.guard else result)
        narrow()
        return rows, values
