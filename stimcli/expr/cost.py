"""What a graph costs a software renderer at each pixel, and sparing it the parts that never change.

Costs are rough counts of the processor's instructions. They choose between forms of the same arithmetic.
"""

from collections.abc import Mapping, Sequence
from functools import cache

from stimcli.expr.graph import SPACE, Node, Value, deps, node, walk
from stimcli.expr.routine import Routine
from stimcli.expr.textures import Channel, StoredValue

_COSTS = {
    **dict.fromkeys(("x", "y", "within"), 0),
    **dict.fromkeys(("div", "sqrt", "mix"), 3),
    **dict.fromkeys(("fmin", "fmax", "root"), 7),
    **dict.fromkeys(("cos_turns", "sin_turns", "mod"), 15),
    **dict.fromkeys(("exp", "log", "atan2", "curve", "lattice", "plane", "stored", "map"), 28),
    **dict.fromkeys(("pow", "erf", "fetch"), 60),
}
# Over this, a shader takes about half a second to compile.
_LONG = 300
# What a stored value must save, beyond the cost of reading it.
_WORTH_STORING = 15
_MOST_STORED = 3


@cache
def _routine_cost(routine: Routine) -> int:
    return cost([routine.body])


def own_cost(item: Node) -> int:
    return _routine_cost(item.data) if item.op == "routine" else _COSTS.get(item.op, 1)


def cost(values: Sequence[Value]) -> int:
    return sum(map(own_cost, walk(values, SPACE)))


def is_long(values: Sequence[Value]) -> bool:
    return cost(values) > _LONG


def _costliest_steady(values: Sequence[Value]) -> list[Node]:
    """The largest formulas of the pixel alone, costliest first. Reads of textures are left whole.

    A compiler regroups a sum of products by its shape, which changes its rounding, so none is cut in two.
    """
    steady: set[Value] = set()
    order = [item for item in walk(values, SPACE) if not isinstance(item.data, Channel)]
    for item in order:
        if item.deps == SPACE and all(arg in steady or not deps(arg) for arg in item.args):
            steady.add(item)
    used, terms = list(values), set[Value]()
    for item in reversed(order):
        if item in terms and item.op in ("add", "sub", "mul", "within"):
            steady.discard(item)
        if item not in steady:
            used += item.args
            terms.update(
                item.args if item.op in ("add", "sub") or (item in terms and item.op == "within") else ()
            )
    found = [value for value in dict.fromkeys(used) if isinstance(value, Node) and value in steady]
    return sorted(found, key=lambda value: -cost([value]))[:_MOST_STORED]


def _shares_a_sum(steady: Node, rest: Sequence[Value]) -> bool:
    """Whether the rest needs a sum inside it, which is regrouped or not by how often it is used."""
    return not {item for item in walk([steady]) if item.op in ("add", "sub")}.isdisjoint(walk(rest, SPACE))


def _swapped(values: Sequence[Value], swaps: Mapping[Node, Node]) -> list[Value]:
    """Unlike `substitute`, this folds nothing, so that everything is rounded as it was."""
    new: dict[Value, Value] = dict(swaps.items())
    for item in walk(values, SPACE):
        args = tuple(new.get(arg, arg) for arg in item.args)
        if item not in new and args != item.args and not isinstance(item.data, Channel):
            new[item] = node(item.op, args, item.data, item.deps)
    return [new.get(value, value) for value in values]


def with_stored_values(values: Sequence[Value], most: int) -> list[Value]:
    """The same values, which read up to `most` of their costliest unchanging parts from textures."""
    stored = {value: StoredValue(value).read() for value in _costliest_steady(values)[:most]}
    for value in reversed(list(stored)):
        others = {other: read for other, read in stored.items() if other is not value}
        rest = _swapped(values, stored)
        if cost(_swapped(values, others)) - cost(rest) < _WORTH_STORING or _shares_a_sum(value, rest):
            stored = others
    return _swapped(values, stored)
