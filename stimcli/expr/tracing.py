"""Building a spec once for many rows of numbers.

The ordinary code is run on one row, whose numbers are `Traced`: they act as floats, and put what is done with
them on a tape. Each comparison becomes a guard, and so does any use that needs the number itself. Another row
that passes every guard would have taken the same branches, and so has the same graph, errors and warnings.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from stimcli.expr.tape import EachRow, Step, Tape, Unshareable
from stimcli.expr.templates import Blanks, Later

_MOST_STEPS = 20_000


class Operation:
    """The slots of a node. A traced number has the same, so that it can become one where it stands."""

    __slots__ = ("__weakref__", "args", "data", "deps", "op")
    op: str
    args: tuple[Any, ...]
    data: Any
    deps: int


class Tracer:
    """`pinned` are the columns of which something other than arithmetic was asked."""

    def __init__(self) -> None:
        self.tape, self.blanks = Tape(), Blanks()
        self.pinned: set[str] = set()
        self.numbers: dict[object, Traced] = {}
        # The graph's nodes, under what they are but for their numbers, and then under those numbers.
        self.nodes: dict[object, dict[tuple[float, ...], Any]] = {}
        self.made: list[Any] = []

    def _append(self, function: Any, args: Sequence[Any], value: Any, **more: bool) -> "Traced":
        steps = tuple(arg.data if type(arg) is Traced else arg for arg in args)
        columns = frozenset[str]().union(*(arg.columns for arg in steps if type(arg) is Step))
        if len(self.tape.steps) > _MOST_STEPS:
            raise Unshareable(columns)
        self.tape.steps.append(Step(len(self.tape.steps), function, steps, value, columns, **more))
        return Traced(self.tape.steps[-1])

    def input(self, column: str, value: float) -> "Traced":
        number = self.numbers[len(self.numbers)] = self._append(None, (), float(value))
        number.data.columns = frozenset([column])
        return number

    def step(
        self, function: Any, args: Sequence[Any], value: Any, key: object = None, **more: bool
    ) -> "Traced":
        """Steps with one `key`, which is the function unless it is given, and the same `args` are one."""
        key = key or function, *(arg.data if type(arg) is Traced else repr(arg) for arg in args)
        if key not in self.numbers:
            self.numbers[key] = self._append(function, args, value, **more)
        return self.numbers[key]

    def guard(self, test: Any, args: Sequence[Any], outcome: bool) -> bool:
        self.step(test, args, outcome, guard=True)
        return outcome


class Traced(Operation):
    """A number that differs from row to row. `data` is its step."""

    __slots__ = ()
    data: Step

    def __init__(self, step: Step) -> None:
        self.data = step

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return float

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        return bool(self != 0.0)

    def __neg__(self) -> "Traced":
        return tracer().step(np.negative, [self], -self.data.value)

    def __abs__(self) -> "Traced":
        return tracer().step(np.abs, [self], abs(self.data.value))

    def __float__(self) -> float:
        tracer().pinned |= self.data.columns
        if self.data.value != self.data.value:
            raise Unshareable(self.data.columns)
        tracer().guard(operator.eq, [self, self.data.value], True)
        return float(self.data.value)

    def __array__(self, dtype: Any = None, copy: object = None) -> np.ndarray:
        return np.array(float(self), dtype)

    def _whole(self, function: Any) -> int:
        return int(float(tracer().step(function, [self], float(function(self.data.value)))))

    def __int__(self) -> int:
        return self._whole(np.trunc)

    def __floor__(self) -> int:
        return self._whole(np.floor)

    def __ceil__(self) -> int:
        return self._whole(np.ceil)

    def __round__(self, digits: int | None = None) -> float:
        return self._whole(np.rint) if digits is None else round(float(self), digits)

    def is_integer(self) -> bool:
        return bool(self % 1.0 == 0.0)  # type: ignore[operator]

    def __format__(self, form: str) -> str:
        """A figure in a message is the same for all rows that round to it."""
        if not form or self.data.function is None:
            raise Unshareable(self.data.columns)
        text = format(self.data.value, form)
        tracer().pinned |= self.data.columns
        float(by_row(lambda number: format(number, form) == text, self))
        return text

    def __repr__(self) -> str:
        raise Unshareable(self.data.columns)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(float, name):
            raise AttributeError(name)
        return getattr(float(self), name)


def _define(name: str, on_arrays: Any, *, reflected: bool = False, compares: bool = False) -> None:
    on_floats = getattr(operator, name)

    def method(self: Traced, other: Any) -> Any:
        if isinstance(other, Operation) and type(other) is not Traced:
            return NotImplemented
        if on_arrays is None or not isinstance(other, int | float):
            if not hasattr(other, "__float__"):
                return NotImplemented
            return on_floats(other, float(self)) if reflected else on_floats(float(self), other)
        args = (other, self) if reflected else (self, other)
        if name in ("truediv", "mod") and args[1] == 0:
            raise ZeroDivisionError
        value = on_floats(*map(traced_value, args))
        if compares:
            return tracer().guard(on_arrays, args, bool(value))
        return tracer().step(on_arrays, args, float(value))

    setattr(Traced, f"__{'r' * reflected}{name}__", method)


for _name, _function in {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "mod": np.mod,
    "floordiv": None,
    "pow": None,
}.items():
    _define(_name, _function)
    _define(_name, _function, reflected=True)
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    _define(_name, getattr(operator, _name), compares=True)

TRACER: ContextVar[Tracer | None] = ContextVar("tracer", default=None)


def tracer() -> Tracer:
    found = TRACER.get()
    assert found
    return found


def is_traced(*values: object) -> bool:
    return Traced in map(type, values)


def traced_value(value: Any) -> Any:
    """What it is in the traced row, with no guard. Nothing but a step's own value may follow from that."""
    return value.data.value if type(value) is Traced else value


def refuse_tracing(why: str) -> None:
    """For what a tape cannot stand for. `why` completes "the spec ..."."""
    if TRACER.get():
        raise Unshareable(why=why)


def as_float(number: Any) -> Any:
    """`float`, which leaves a traced number traced."""
    if type(number) is not Traced:
        return float(number)
    return number if number.data.function else tracer().step(np.positive, [number], number.data.value)


def pinned(number: Any) -> Any:
    """A number that decides more than the graph's numbers. Only rows that have the same will share."""
    return float(number) if type(number) is Traced else number


@np.errstate(all="ignore")
def by_arrays(function: Callable[..., Any], *numbers: Any) -> Any:
    """A NumPy function that cannot fail, and whose result for a number is the same inside an array."""
    if not is_traced(*numbers):
        return float(function(*map(np.float64, numbers)))
    return tracer().step(function, numbers, by_arrays(function, *map(traced_value, numbers)))


def _defined(number: Traced) -> Traced:
    """Rows for which a function has failed have NaN."""
    if not operator.eq(number, number):
        raise Unshareable(number.data.columns)
    return number


def by_row(function: Callable[..., Any], *numbers: Any, key: object = None) -> Any:
    """Any function of numbers. A row for which it fails goes its own way. Equal `key`s mean one function."""
    value = float(function(*map(traced_value, numbers)))
    if not is_traced(*numbers):
        return value
    return _defined(tracer().step(EachRow(function), numbers, value, key or function, careful=True))


def _part(values: np.ndarray, which: int) -> np.ndarray:
    return values[..., which][()]


def several_by_row(
    function: Callable[..., Any], *numbers: Any, key: object = None, together: bool = False
) -> list[Any]:
    """As `by_row`, for a function that gives an array."""
    values: list[float] = function(*map(traced_value, numbers)).tolist()
    if not is_traced(*numbers):
        return values
    whole = tracer().step(
        EachRow(function, len(values), together=together), numbers, values, key or function, careful=True
    )
    return [_defined(tracer().step(_part, [whole, which], value)) for which, value in enumerate(values)]


def later(function: Callable[..., Any], *numbers: Any) -> Any:
    """A function whose result is only written down. For traced numbers it is worked out when that is done."""
    if not is_traced(*numbers):
        return function(*numbers)
    return tracer().blanks.later(function, *(each.data if type(each) is Traced else each for each in numbers))


def unified(values: Iterable[Any]) -> list[Any]:
    """With traced numbers that are equal made one object, since a set tells them apart by that."""
    found: list[Any] = []
    for value in values:
        found.append(next((each for each in found if is_traced(each, value) and each == value), value))
    return found


def is_finite(number: float) -> bool:
    return abs(number) < math.inf


def blank_for(value: object) -> str | None:
    """What stands in JSON for a value that differs from row to row."""
    if type(value) is Traced:
        return tracer().blanks.for_value(value.data)
    return tracer().blanks.for_value(value) if type(value) is Later else None
