"""What a graph costs a software renderer at each pixel, and storing the parts that never change.

Costs are rough counts of the processor's instructions. They choose between forms of the same arithmetic.
"""

from collections.abc import Sequence
from functools import cache

from stimcli.expr.graph import SPACE, Node, Value, deps, node, walk
from stimcli.expr.routine import Routine
from stimcli.expr.textures import Channel, Still

_COSTS = {
    **dict.fromkeys(("x", "y", "within"), 0),
    **dict.fromkeys(("div", "sqrt", "mix"), 3),
    **dict.fromkeys(("fmin", "fmax", "root"), 7),
    **dict.fromkeys(("cos_turns", "sin_turns", "mod", "plane", "still"), 15),
    **dict.fromkeys(("exp", "log", "atan2", "curve", "lattice"), 28),
    **dict.fromkeys(("pow", "erf", "fetch"), 60),
}
# Over this, a shader takes about half a second to compile.
_LONG = 300
# What a stored value must save, beyond the cost of reading it.
_WORTH_STORING = 15
# Each takes four bytes a pixel.
_MOST_STILLS = 3


@cache
def _routine_cost(routine: Routine) -> int:
    return cost([routine.body])


def cost(values: Sequence[Value]) -> int:
    return sum(
        _routine_cost(item.data) if item.op == "routine" else _COSTS.get(item.op, 1)
        for item in walk(values, SPACE)
    )


def is_long(values: Sequence[Value]) -> bool:
    return cost(values) > _LONG


def _largest_stills(values: Sequence[Value]) -> list[Node]:
    """The formulas of the pixel alone that are used by something else. Reads of textures are left whole."""
    still: set[Node] = set()
    used = list(values)
    for item in walk(values, SPACE):
        if isinstance(item.data, Channel):
            continue
        if item.deps == SPACE and all(arg in still or not deps(arg) for arg in item.args):
            still.add(item)
        else:
            used += item.args
    return [value for value in dict.fromkeys(used) if isinstance(value, Node) and value in still]


def _reading(values: Sequence[Value], stored: Sequence[Node]) -> list[Value]:
    """Unlike `substitute`, this folds nothing, so that all else is rounded as it was."""
    new: dict[Value, Value] = {value: Still.of(value) for value in stored}
    for item in walk(values, SPACE):
        args = tuple(new.get(arg, arg) for arg in item.args)
        if item not in new and args != item.args and not isinstance(item.data, Channel):
            new[item] = node(item.op, args, item.data, item.deps)
    return [new.get(value, value) for value in values]


def with_stills(values: Sequence[Value]) -> list[Value]:
    """The same values, which read their costliest unchanging parts from textures."""
    stored = sorted(_largest_stills(values), key=lambda value: -cost([value]))[:_MOST_STILLS]
    for value in stored[::-1]:
        others = [other for other in stored if other is not value]
        if cost(_reading(values, others)) - cost(_reading(values, stored)) < _WORTH_STORING:
            stored = others
    return _reading(values, stored)
