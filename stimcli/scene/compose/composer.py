"""Composing layers into one graph."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import groupby
from typing import cast

from stimcli.expr.graph import SPACE, Node, Value, deps, maximum, mix, sorting_keys
from stimcli.identity import LABEL
from stimcli.scene.compose.crowds import crowded, is_crowd
from stimcli.scene.compose.layers import Group, Layer, LazyGroup, Leaf
from stimcli.scene.compose.paint import Blend, Paint, State, blended
from stimcli.scene.geometry.place import Box
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb

# In a crowd, fewer leaves than this in a row stay in the shader.
_FEWEST_CROWDED = 3

Restyle = dict[Leaf, tuple[Paint, Blend]]


def _ordered_sum(first: Value, terms: list[Value]) -> Value:
    """A sum whose float32 rounding is the same in whatever order its terms were written."""
    if isinstance(first, Node) and first.op == "add" and terms and deps(first) & SPACE:
        first, term = sorted(first.args, key=lambda part: deps(part) & SPACE)
        terms = [term, *terms]
    if len(terms) > 1:
        terms = [
            term for _, term in sorted(zip(sorting_keys(terms), terms, strict=True), key=lambda pair: pair[0])
        ]
    return sum(terms, first)


@dataclass
class Composer:
    """Blends layers: those in `chosen`, or else all of them, each only within its span.

    If `isolated`, they are blended with each other alone, and colours are premultiplied. A `crowd` is blended
    in planes.
    """

    background: Rgb
    chosen: Collection[Leaf] | None = None
    restyle: Restyle = field(default_factory=dict)
    isolated: bool = False
    crowd: bool = False

    def _children(self, group: Group) -> Iterator[Layer]:
        for child in group.children if self.chosen is None else group.holding(self._chosen_ends):
            is_clear = self.crowd and isinstance(child, Group) and child.alpha == 1 and not child.backdrop
            yield from self._children(cast(Group, child)) if is_clear else [child]

    def _style(self, leaf: Leaf) -> tuple[Paint, Blend]:
        return self.restyle.get(leaf, (leaf.paint, leaf.blend))

    def _joins_crowd(self, child: Layer) -> bool:
        return self.crowd and isinstance(child, Leaf) and self._style(child)[1] in ("over", "add")

    @cached_property
    def _chosen_ends(self) -> set[Leaf | LazyGroup]:
        """The chosen leaves, and the lazy groups around them."""
        ends = list[Leaf | LazyGroup](self.chosen or ())
        for end in ends:
            ends += end.holder[:1] if end.holder else ()
        return set(ends)

    def _through(self, group: Group, behind: State) -> State:
        if group.backdrop is None:
            return self.compose(group, behind)
        red, green, blue, alpha = self.compose(group, (*group.backdrop, behind[3]))
        weights = group.luminance
        light = red if red == green == blue else red * weights[0] + green * weights[1] + blue * weights[2]
        guns = [old + light * gain for old, gain in zip(behind, group.gains, strict=False)]
        return *rgb(guns), 1.0 if behind[3] == 1 else maximum(behind[3], alpha)

    def compose(self, group: Group, state: State) -> State:
        """`state` with the group's children laid on it."""
        for joins, some in groupby(self._children(group), self._joins_crowd):
            layers = list(some)
            if joins and len(layers) >= _FEWEST_CROWDED:
                state = crowded(state, [(leaf.box, *self._style(leaf)) for leaf in cast(list[Leaf], layers)])
            else:
                state = self._laid(layers, state)
        return state

    def _laid(self, layers: Sequence[Layer], state: State) -> State:
        added: list[Rgb] = []

        def settled() -> State:
            sums = [_ordered_sum(state[gun], [terms[gun] for terms in added]) for gun in range(3)]
            added.clear()
            return *rgb(sums), state[3]

        for child in layers:
            shown = child.span.shown if self.chosen is None else 1.0
            if isinstance(child, Group):
                state = settled()
                inner = self._through(child, state)
                red, green, blue, alpha = (
                    mix(a, b, child.alpha * shown) for a, b in zip(state, inner, strict=True)
                )
                state = red, green, blue, alpha
                continue
            paint, blend = self._style(child)
            if shown != 1:
                paint = replace(paint, cover=paint.cover * shown)
            if blend == "add":
                added.append(paint.additions())
            else:
                state = settled()
                share = state[3] if self.isolated else 1.0
                state = blended(state, paint, blend, rgb([gun * share for gun in self.background]))
        return settled()


@dataclass(frozen=True)
class Scene:
    """`blank` is the frame with no layer on it; `background` is the spec's, which "modulate" needs."""

    root: Group
    blank: Rgb
    background: Rgb
    crowds: bool = field(default=True, metadata=LABEL)

    def composed(self, leaves: Collection[Leaf], state: State, restyle: Restyle | None = None) -> State:
        crowd = self.crowds and is_crowd(leaves)
        return Composer(self.background, leaves, restyle or {}, crowd=crowd).compose(self.root, state)

    def colours(self, leaves: Collection[Leaf]) -> Rgb:
        return rgb(self.composed(leaves, (*self.blank, 1.0)))

    def aperture(self, leaves: Collection[Leaf]) -> Rgb:
        """The share of each pixel that the leaves cover, for either eye."""
        white: Restyle = {}
        for leaf in leaves:
            paint = leaf.paint
            share = paint.weight * (paint.solid if paint.field is None else 1.0)
            white[leaf] = Paint((1.0, 1.0, 1.0), alpha=share if paint.field is None else paint.field), "over"
        return rgb([self.composed(leaves, (0.0, 0.0, 0.0, 0.0), white)[3]] * 3)


def _without_signal(paint: Paint) -> Paint:
    return replace(paint, color=paint.mean, signal=paint.signal and (0.0, 0.0, 0.0))


def flattened(group: Group, background: Rgb) -> Paint:
    """The children blended with each other alone, as one paint."""
    empty: State = (0.0, 0.0, 0.0, 0.0)
    red, green, blue, alpha = Composer(background, isolated=True).compose(group, empty)
    means = {leaf: (_without_signal(leaf.paint), leaf.blend) for leaf in group.leaves}
    boxes = [leaf.box for leaf in group.leaves] or [Box(0.0, 0.0, 0.0, 0.0)]
    mean = rgb(Composer(background, None, means, isolated=True).compose(group, empty))
    plain = [leaf.paint.plain_mean for leaf in group.leaves if leaf.paint.plain_mean]
    paint = Paint((red, green, blue), solid=alpha, mean=mean, box=reduce(Box.join, boxes), sparse=True)
    return replace(
        paint,
        plain_mean=background
        if background in plain
        else plain[0]
        if plain and plain.count(plain[0]) == len(plain)
        else None,
    )
