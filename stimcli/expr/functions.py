"""The operators and functions that any expression may use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from stimcli.expr import graph as g
from stimcli.expr import maths as m
from stimcli.expr.graph import Value


@dataclass(frozen=True)
class Function:
    """`arguments` are as the manual shows them; an optional one ends in "?", and "..." is any number.

    One that is periodic in its first argument has a `period`, which is given all the arguments.
    One that reads an array says if that `has_gaps`, and gives a `picture` of its last two axes. One that is
    `of_array` is given such a function as its first argument.
    """

    arguments: str
    help: str
    build: Callable[..., Value]
    period: Callable[..., Value] | None = None
    has_gaps: bool = False
    picture: Callable[..., Any] | None = None
    of_array: bool = False

    def takes(self, count: int) -> bool:
        names = self.arguments.split(", ")
        least = sum(not name.endswith(("?", "...")) for name in names)
        return least <= count and (count <= len(names) or names[-1] == "...")


def _true(value: Value) -> Value:
    return 1.0 - m.equal(value, 0.0)


OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": g.add,
    "-": g.sub,
    "*": g.mul,
    "/": g.div,
    "%": m.mod,
    "<": m.less,
    "<=": m.at_most,
    ">": lambda a, b: m.less(b, a),
    ">=": lambda a, b: m.at_most(b, a),
    "==": m.equal,
    "!=": lambda a, b: 1.0 - m.equal(a, b),
    "&": lambda a, b: _true(a) * _true(b),
    "|": lambda a, b: g.maximum(_true(a), _true(b)),
}


def _other_leg(x: Value) -> Value:
    return m.careful_sqrt((1.0 - x) * (1.0 + x))


def _smoothstep(low: Value, high: Value, x: Value) -> Value:
    u = m.careful_clip(g.div(x - low, high - low))
    return u * u * (3.0 - u * 2.0)


def _choose(index: Value, *options: Value) -> Value:
    which = m.mod(m.floor(index), float(len(options)))
    chosen = options[-1]
    for number, option in enumerate(options[:-1]):
        chosen = g.where(m.equal(which, float(number)), option, chosen)
    return chosen


FUNCTIONS = {
    "sin": Function(
        "a", "The sine of an angle in radians.", lambda a: m.sin_turns(a / math.tau), lambda _: math.tau
    ),
    "cos": Function(
        "a", "The cosine of an angle in radians.", lambda a: m.cos_turns(a / math.tau), lambda _: math.tau
    ),
    "tan": Function(
        "a", "The tangent of an angle in radians.", lambda a: m.tan_turns(a / math.tau), lambda _: math.pi
    ),
    "asin": Function("x", "Inverse sine, in radians.", lambda x: m.atan2(x, _other_leg(x))),
    "acos": Function("x", "Inverse cosine, in radians.", lambda x: m.atan2(_other_leg(x), x)),
    "atan": Function("x", "Inverse tangent, in radians.", lambda x: m.atan2(x, 1.0)),
    "atan2": Function("y, x", "The angle of the point (x, y), from -π to π.", m.atan2),
    "sinh": Function("x", "Hyperbolic sine.", lambda x: (m.exp(x) - m.exp(-x)) * 0.5),
    "cosh": Function("x", "Hyperbolic cosine.", lambda x: (m.exp(x) + m.exp(-x)) * 0.5),
    "tanh": Function("x", "Hyperbolic tangent.", lambda x: 1.0 - 2.0 / (m.exp(x * 2.0) + 1.0)),
    "radians": Function("degrees", "Converts degrees to radians.", lambda a: a * (math.pi / 180)),
    "degrees": Function("radians", "Converts radians to degrees.", lambda a: a * (180 / math.pi)),
    "exp": Function("x", "e to the power x.", m.exp),
    "log": Function("x", "Natural logarithm.", m.log),
    "log2": Function("x", "Logarithm to base 2.", lambda x: m.log(x) / math.log(2)),
    "log10": Function("x", "Logarithm to base 10.", lambda x: m.log(x) / math.log(10)),
    "sqrt": Function("x", "Square root.", m.careful_sqrt),
    "pow": Function("x, p", "The same as x^p.", m.power),
    "hypot": Function("x, y", "sqrt(x^2 + y^2).", m.hypot),
    "erf": Function("x", "The error function.", lambda x: g.apply("erf", x)),
    "abs": Function("x", "The absolute value.", g.absolute),
    "sign": Function("x", "-1 if x is negative, 1 if it is positive, and else 0.", m.sign),
    "isnan": Function(
        "x", "1 if x is not a number, as in a gap of [data], and else 0.", partial(g.apply, "is_nan")
    ),
    "floor": Function("x", "Rounded down.", m.floor),
    "ceil": Function("x", "Rounded up.", lambda x: 0.0 - m.floor(-x)),
    "round": Function("x", "The nearest whole number, halves up.", lambda x: m.floor(x + 0.5)),
    "fract": Function("x", "The fractional part, x - floor(x).", lambda x: m.mod(x, 1.0), lambda _: 1.0),
    "mod": Function(
        "x, m", "The same as x % m: the remainder, with the sign of m.", m.mod, lambda _, period: period
    ),
    "min": Function(
        "a, b, ...", "The least of the arguments.", lambda *values: reduce(partial(g.apply, "fmin"), values)
    ),
    "max": Function(
        "a, b, ...",
        "The greatest of the arguments.",
        lambda *values: reduce(partial(g.apply, "fmax"), values),
    ),
    "clip": Function("x, low, high", "x held between low and high.", m.careful_clip),
    "rect": Function("f", "Half-wave rectification: max(f, 0).", lambda f: g.apply("fmax", f, 0.0)),
    "mix": Function("a, b, w", "Goes from a at w = 0 to b at w = 1: a + w × (b - a).", g.mix),
    "smoothstep": Function(
        "low, high, x", "A smooth (cubic) rise, from 0 where x is low to 1 where x is high.", _smoothstep
    ),
    "where": Function(
        "test, a, b", "a if test is not 0, else b. The one not picked may be undefined.", g.where
    ),
    "choose": Function(
        "i, a, ...",
        "Picks from the values after i: the first if i is 0, the next if 1, and round again after the last.",
        _choose,
        lambda _, *options: float(max(len(options), 2)),
    ),
}
