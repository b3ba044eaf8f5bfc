"""Mathematics on values, built from the primitive operations.

A shader has only float32, in which a phase an hour into a drift has lost most of its digits. So periodic
functions split their argument into what varies over the screen and what does not, and the second part is
wrapped in float64 before the shader sees it.
"""

from collections.abc import Callable, Mapping, Sequence

from stimcli.expr.graph import (
    SPACE,
    Node,
    Value,
    absolute,
    add,
    apply,
    call,
    deps,
    div,
    maximum,
    minimum,
    mix,
    mul,
    node,
    sub,
    walk,
    where,
)
from stimcli.expr.hashing import HALF_RANGE, KEY_RANGE

# Added before rounding down, so that a time exactly on a boundary falls after it despite rounding errors.
TIE = 1e-9

_LINEAR_DEPTH = 40
Linear = tuple[dict[Node, Value], Value]


def linear(value: Value, _seen: dict[Node, Linear] | None = None, _depth: int = 0) -> Linear:
    """`value` as a weighted sum of nodes that vary over the screen, plus an offset that does not."""
    if not isinstance(value, Node) or not value.deps & SPACE:
        return {}, value
    seen = {} if _seen is None else _seen
    if value in seen:
        return seen[value]
    result: Linear = {value: 1.0}, 0.0
    if value.op in ("add", "sub", "mul", "div") and _depth < _LINEAR_DEPTH:
        a, b = value.args
        if value.op in ("add", "sub"):
            join = add if value.op == "add" else sub
            (terms, offset), (more, shift) = linear(a, seen, _depth + 1), linear(b, seen, _depth + 1)
            joined = {term: join(terms.get(term, 0.0), weight) for term, weight in more.items()}
            result = terms | joined, join(offset, shift)
        elif not deps(b) & SPACE or (value.op == "mul" and not deps(a) & SPACE):
            varying, factor = (b, a) if deps(b) & SPACE else (a, b)
            scale = mul if value.op == "mul" else div
            terms, offset = linear(varying, seen, _depth + 1)
            scaled = {term: scale(weight, factor) for term, weight in terms.items()}
            result = scaled, 0.0 if offset == 0 else scale(offset, factor)
    seen[value] = result
    return result


def split(value: Value) -> tuple[Value, Value]:
    """What varies over the screen, with its weights folded, and what does not."""
    terms, offset = linear(value)
    return sum((term * weight for term, weight in terms.items()), 0.0), offset


def folded(value: Value) -> Value:
    """The same value, with all that float64 can do done before the shader."""
    return add(*split(value))


def wrapped(turns: Value) -> Value:
    """A phase in cycles, less whole cycles."""
    varying, offset = split(turns)
    return varying + apply("wrap", offset) if deps(turns) else turns


def cos_turns(turns: Value) -> Value:
    return apply("cos_turns", wrapped(turns))


def sin_turns(turns: Value) -> Value:
    return apply("sin_turns", wrapped(turns))


def floor_and_rest(value: Value) -> tuple[Value, Value]:
    varying, offset = split(value)
    whole = apply("floor", offset)
    near = varying + (offset - whole)
    step = apply("floor", near) if deps(varying) else 0.0
    return step + whole, near - step


def floor(value: Value) -> Value:
    return floor_and_rest(value)[0] if deps(value) & SPACE else apply("floor", value)


def mod(value: Value, period: Value) -> Value:
    """The remainder, with the sign of `period`."""
    if deps(value) & SPACE and not deps(period) & SPACE:
        varying, offset = split(value)
        value = varying + apply("mod", offset, period)
    return apply("mod", value, period)


def less(a: Value, b: Value) -> Value:
    return apply("less", a, b)


def at_most(a: Value, b: Value) -> Value:
    return apply("at_most", a, b)


def equal(a: Value, b: Value) -> Value:
    return apply("equal", a, b)


def sign(value: Value) -> Value:
    return less(0.0, value) - less(value, 0.0)


def clip(value: Value, low: Value = 0.0, high: Value = 1.0) -> Value:
    return minimum(maximum(value, low), high)


def careful_clip(value: Value, low: Value = 0.0, high: Value = 1.0) -> Value:
    """`clip`, except that a NaN stays a NaN, to be found in the finished frame."""
    return where(apply("is_nan", value), value, clip(value, low, high))


def within(value: Value, low: float, high: float) -> Value:
    """`value`, known to be finite and between `low` and `high`."""
    return node("within", (value, low, high)) if deps(value) & SPACE else value


def sqrt(value: Value) -> Value:
    return apply("sqrt", value)


def careful_sqrt(value: Value) -> Value:
    """`sqrt`, for a value that may be negative and must then give NaN."""
    return apply("root", value)


def hypot(a: Value, b: Value) -> Value:
    return absolute(a) if b == 0 else absolute(b) if a == 0 else sqrt(a * a + b * b)


def exp(value: Value) -> Value:
    return apply("exp", value)


def log(value: Value) -> Value:
    return apply("log", value)


def atan2(y: Value, x: Value) -> Value:
    return apply("atan2", y, x)


def tan_turns(turns: Value) -> Value:
    return div(sin_turns(turns), cos_turns(turns))


def power(base: Value, exponent: Value) -> Value:
    if isinstance(base, Node) and not isinstance(exponent, Node):
        if exponent == 0.5:
            return careful_sqrt(base)
        if exponent in range(-16, 17):
            product: Value = 1.0
            for _ in range(abs(int(exponent))):
                product = product * base
            return product if exponent >= 0 else 1.0 / product
    return apply("pow", base, exponent)


def derive(key: Value, *counters: Value) -> Value:
    """A random key made from `key` and each of `counters`."""
    for counter in counters:
        key = apply("derive", key, counter)
    return key


def chance(key: Value) -> Value:
    """Uniform from 0 to 1."""
    return key / KEY_RANGE


def lattice(column: Value, row: Value, key: Value) -> Value:
    """Uniform between 0 and 1, and independent at each pair of whole coordinates."""
    return apply("lattice", column, row, mod(key, HALF_RANGE), floor(key / HALF_RANGE))


def white_noise(distribution: str, column: Value, row: Value, key: Value) -> Value:
    """Uniform on -1..1, binary ±1, or standard normal."""
    draw = lattice(column, row, key)
    if distribution == "uniform":
        return draw * 2.0 - 1.0
    if distribution == "binary":
        return less(0.5, draw) * 2.0 - 1.0
    normal = sqrt(maximum(log(draw) * -2.0, 0.0)) * cos_turns(lattice(column, row, derive(key, 1.0)))
    return within(normal, -6.0, 6.0)


_BUILDERS: dict[str, Callable[..., Value]] = {
    "add": add,
    "sub": sub,
    "mul": mul,
    "div": div,
    "mix": mix,
    "where": where,
    "mod": mod,
    "floor": floor,
    "cos_turns": cos_turns,
    "sin_turns": sin_turns,
}


def substitute(values: Sequence[Value], swaps: Mapping[Node, Value]) -> list[Value]:
    """`values` with each key of `swaps` replaced."""
    new: dict[Value, Value] = dict(swaps.items())
    for item in walk(values, deps(*swaps)):
        args = tuple(new.get(arg, arg) for arg in item.args)
        if item in new or args == item.args:
            continue
        if item.op == "map":
            # A shader reads a map only at the pixel that it draws. NumPy can read it anywhere.
            new[item] = call(item.data.function, *args)
        elif item.data is not None:
            new[item] = node(item.op, args, item.data, item.deps)
        else:
            new[item] = _BUILDERS[item.op](*args) if item.op in _BUILDERS else apply(item.op, *args)
    return [new.get(value, value) for value in values]
