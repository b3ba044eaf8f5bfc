"""Cutting a graph into shaders that any graphics card can run.

OpenGL 3.3 promises a shader 16 samplers and 1,024 uniform numbers, and a long one is very slow to compile. A
part of a graph that would pass these limits is drawn beforehand into a plane, which holds its float32 bits,
so the cut changes no arithmetic.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from stimcli.expr.cost import own_cost
from stimcli.expr.graph import COPY, SPACE, Node, Value, deps, node, walk
from stimcli.expr.textures import Sprites

# These leave room for stored values, and for the padding of a compact shader's loops.
_MOST_SAMPLERS, _MOST_SLOTS = 13, 640
_MOST_COST = 4000
_READS = ("plane", "map", "fetch")


class Needs(NamedTuple):
    """What some values need of a shader."""

    samplers: frozenset[Hashable] = frozenset()
    slots: frozenset[Hashable] = frozenset()
    work: frozenset[Node] = frozenset()


_NOTHING = Needs()


def _joined(needs: Sequence[Needs]) -> Needs:
    return Needs(*(frozenset[Any]().union(*part) for part in zip(*needs, strict=True)))


def _load(needs: Needs) -> float:
    """As a share of what a shader may have."""
    length = sum(map(own_cost, needs.work)) / _MOST_COST
    return max(len(needs.samplers) / _MOST_SAMPLERS, len(needs.slots) / _MOST_SLOTS, length)


def _own_needs(item: Node) -> Needs:
    """Each use of a constant has a slot of its own."""
    slots = (
        arg if isinstance(arg, Node) else (item, place)
        for place, arg in enumerate(item.args)
        if not deps(arg) & (SPACE | COPY)
    )
    sampler = item.data.source if item.op == "fetch" else item.data
    return Needs(frozenset([sampler] * (item.op in _READS)), frozenset(slots), frozenset([item]))


def _all_needs(values: Sequence[Value]) -> Needs:
    return _joined([*map(_own_needs, walk(values, SPACE))])


def fits(values: Sequence[Value]) -> bool:
    """Whether OpenGL must take them uncut, however long they are."""
    return _load(_all_needs(values)._replace(work=frozenset())) <= 1


def fitted(values: Sequence[Value]) -> list[Value]:
    """The same values, for one shader. What differs among copies cannot be cut."""
    if _load(_all_needs(values)) <= 1:
        return list(values)
    order = walk(values, SPACE)
    uses = Counter[Value]([*values, *(arg for item in order for arg in item.args if isinstance(arg, Node))])
    new: dict[Value, Value] = {}
    needs: dict[Value, Needs] = {}

    def room_for(parts: Sequence[Value], own: Needs) -> Needs:
        """Cut off the parts that need most, until the rest fit."""
        while _load(total := _joined([own, *(needs.get(part, _NOTHING) for part in parts)])) > 1:
            whole = [part for part in parts if part in needs and not deps(part) & COPY]
            largest = max(whole, key=lambda part: _load(needs[part]), default=None)
            if largest is None or _load(needs[largest]) <= 1 / _MOST_SAMPLERS:
                break
            everywhere = -math.inf, -math.inf, math.inf, math.inf
            new[largest] = plane = Sprites([*everywhere, 1.0, new[largest]], None, count=1).plane(0)
            needs[largest] = _own_needs(plane)
        return total

    for item in order:
        needs[item] = room_for(item.args, _own_needs(item))
        args = tuple(new.get(arg, arg) for arg in item.args)
        new[item] = item if args == item.args else node(item.op, args, item.data, item.deps)
        for arg in item.args:
            uses[arg] -= 1
            if not uses[arg]:
                needs.pop(arg, None)
    room_for(values, _NOTHING)
    return [new.get(value, value) for value in values]
