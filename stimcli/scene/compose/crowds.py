"""Many separate elements, blended in planes of floats, so that no shader has to hold them all.

Neighbours whose graphs differ only in their numbers become the copies of one paint, as an array's are.
"""

from collections.abc import Collection, Hashable, Iterator, Sequence
from itertools import groupby

import numpy as np

from stimcli.expr.fitting import fits
from stimcli.expr.glsl import emit
from stimcli.expr.graph import SPACE, Node, Value, deps, node, walk
from stimcli.expr.textures import Crowd, Sprites
from stimcli.scene.compose.layers import Leaf
from stimcli.scene.compose.paint import Blend, Paint, State
from stimcli.scene.compose.sprites import MAX_ATTRIBUTES, by_index
from stimcli.scene.geometry.place import EVERYWHERE, Box

# With more leaves than the first, or more that move than the second, a shader for each overlap is the slower.
_MOST_APART, _MOST_MOVING = 32, 7

Painted = tuple[Box, Paint, Blend]


def is_crowd(leaves: Collection[Leaf]) -> bool:
    if len(leaves) <= _MOST_MOVING:
        return False
    return len(leaves) > _MOST_APART or sum(bool(deps(*leaf.box)) for leaf in leaves) > _MOST_MOVING


class _Shape:
    """A graph, taken apart into its `form` and its `numbers`."""

    def __init__(self, values: list[Value]) -> None:
        self.values, self.order, self.numbers = values, walk(values), list[float]()
        places: dict[Node, int] = {}

        def name(value: Value) -> int | None:
            if isinstance(value, Node):
                return places[value]
            self.numbers.append(value)
            return None

        parts: list[Hashable] = []
        for item in self.order:
            # A function or a plane need not serve many copies at once, so its arguments must be the same too.
            whole = item.op in ("call", "plane")
            parts.append(item if whole else (item.op, item.data, *map(name, item.args)))
            places[item] = len(places)
        self.form = *parts, *map(name, values)

    def with_numbers(self, numbers: Iterator[Value]) -> list[Value]:
        new: dict[Node, Value] = {}

        def made(value: Value) -> Value:
            return new[value] if isinstance(value, Node) else next(numbers)

        for item in self.order:
            if item.op in ("call", "plane") or not item.args:
                new[item] = item
            else:
                new[item] = node(item.op, tuple(map(made, item.args)), item.data, item.deps)
        return [*map(made, self.values)]


def _as_copies(shapes: list[_Shape]) -> list[Sprites]:
    first = shapes[0]
    if len(shapes) > 1 and not any(item.op == "plane" for item in first.order):
        columns = np.array([shape.numbers for shape in shapes], float).T
        inputs = first.with_numbers(
            float(column[0]) if (column == column[0]).all() else by_index(column) for column in columns
        )
        if fits(inputs[4:]) and len(emit(inputs[4:]).attributes) <= MAX_ATTRIBUTES:
            return [Sprites(inputs, None, len(shapes))]
    return [Sprites(shape.values, None, 1) for shape in shapes]


def crowded(behind: State, painted: Sequence[Painted]) -> State:
    """The frame after laying on it paints that are blended "over" or "add"."""
    # The planes hold differences from what lies behind. Where that is a picture, it is their first layer.
    bases = [0.0 if deps(gun) & SPACE else gun for gun in behind]
    first = [gun if deps(gun) & SPACE else 0.0 for gun in behind]
    rows: list[tuple[Box, Value, list[Value]]] = [(EVERYWHERE, 0.0, first)] if any(first) else []
    for box, paint, blend in painted:
        if blend == "add":
            rows.append((box, 0.0, [*paint.additions(), 0.0]))
            continue
        pairs = zip((*paint.color, paint.solid), bases, strict=True)
        changes = [paint.shown((gun - paint.solid * base) * paint.weight) for gun, base in pairs]
        # An opaque frame stays so.
        changes[3] = 0.0 if behind[3] == 1 else changes[3]
        rows.append((box, paint.solid * paint.weight, changes))
    guns = [tuple(changes[gun] for _, _, changes in rows) for gun in range(4)]
    planes = [each for each in dict.fromkeys(guns) if any(each)]
    shapes = (
        _Shape([*box, alpha, *(plane[number] for plane in planes)])
        for number, (box, alpha, _) in enumerate(rows)
    )
    runs = groupby(shapes, lambda shape: shape.form)
    crowd = Crowd([sprites for _, alike in runs for sprites in _as_copies(list(alike))])
    red, green, blue, alpha = (
        base + crowd.plane(planes.index(gun)) if any(gun) else base
        for base, gun in zip(bases, guns, strict=True)
    )
    return red, green, blue, alpha
