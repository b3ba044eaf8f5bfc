"""Steps that fall exactly on a pixel's centre, as those of floor(x / 7) do.

A shader divides by multiplying, so 21 / 7 may come to just under 3. A value that is within its own rounding
error of a step is therefore taken to be on it.
"""

from collections.abc import Sequence

from stimcli.expr import maths as m
from stimcli.expr.graph import SPACE, Node, Value, absolute, apply, deps, maximum, minimum, node, walk, where

# Of the size of a sum's terms: a few roundings of float32. The most keeps large whole numbers apart.
_SHARE, _MOST = 2.0**-21, 2.0**-8
_ROUNDING = {"mul", "div", "sqrt", "root"}
# Of whole numbers, these give numbers that can lie on a step. Sines and noise do so only by chance.
_PLAIN = {*_ROUNDING, "x", "y", "add", "sub", "abs", "floor", "mod", "min", "max", "fmin", "fmax", "where"}
_TESTS = {"less", "at_most", "equal"}


def _size(value: Value) -> Value:
    """What its rounding error is in proportion to."""
    terms, offset = m.linear(value)
    parts = (
        absolute(weight) * (_size(term.args[0]) if term.op in ("abs", "mod") else absolute(term))
        for term, weight in terms.items()
    )
    return sum(parts, absolute(offset))


def _tied(step: Node, args: tuple[Value, ...]) -> Value:
    """`args` stand for its own, with their ties kept."""
    op, a, b = step.op, args[0], args[-1]
    slack = minimum(_size(step.args[0] - (step.args[-1] if op in _TESTS else 0.0)) * _SHARE, _MOST)
    if op in _TESTS:
        # The terms of the two sides may cancel, and their errors do not.
        slack = maximum(slack, minimum(absolute(b) * _SHARE, _MOST))
    match op:
        case "floor":
            return apply(op, a + slack)
        case "mod":
            rest = node(op, args)
            return where(m.less(minimum(absolute(rest), absolute(b - rest)), slack), 0.0, rest)
        case "less":
            return apply(op, a + slack, b)
        case "at_most":
            return apply(op, a, b + slack)
    return maximum(node(op, args), m.less(absolute(a - b), slack))


def with_ties_kept(values: Sequence[Value]) -> list[Value]:
    """The same values, whose steps and tests do not turn on how a product was rounded."""
    new: dict[Value, Value] = {}
    plain: set[Value] = set()
    rounded: set[Value] = set()
    for item in walk(values, SPACE):
        args = tuple(new.get(arg, arg) if isinstance(arg, Node) else arg for arg in item.args)
        varying = [arg for arg in item.args if deps(arg) & SPACE]
        is_step = item.op in ("floor", "mod") or item.op in _TESTS
        if (item.op in _PLAIN or is_step) and plain.issuperset(varying):
            plain.add(item)
            if item.op in _ROUNDING or not rounded.isdisjoint(varying):
                if is_step:
                    new[item] = _tied(item, args)
                if item.op == "mod" or not is_step:
                    rounded.add(item)
        if item not in new and any(arg in new for arg in varying):
            new[item] = node(item.op, args, item.data, item.deps)
    return [new.get(value, value) for value in values]
