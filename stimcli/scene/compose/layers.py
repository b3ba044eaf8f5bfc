"""The tree of layers that a spec becomes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.graph import Value
from stimcli.expr.recent import Recent
from stimcli.files.document import Where
from stimcli.scene.compose.paint import Blend, Paint
from stimcli.scene.geometry.place import Box
from stimcli.scene.values.context import Rgb
from stimcli.schedule.intervals import Intervals

_CHILDREN_KEPT = 8


@dataclass(frozen=True)
class Span:
    """Frames from `start` up to `stop` by the parent's clock, whose value in the graph is `clock`.

    A span that lasts as long as its parent has no `clock`.
    """

    start: int
    stop: int
    clock: Value | None = None

    @property
    def shown(self) -> Value:
        if self.clock is None:
            return 1.0
        return m.at_most(float(self.start), self.clock) * m.less(self.clock, float(self.stop))


@dataclass(eq=False)
class Leaf:
    """A paint, which changes nothing outside `box`. `frames` holds every frame at which it may show.

    `parts` are the layers that it was flattened from, where they lie in the same places.
    """

    span: Span
    box: Box
    paint: Paint
    blend: Blend
    where: Where
    frames: range
    parts: "Group | None" = None
    holder: "Holder | None" = field(default=None, init=False)

    @property
    def grey(self) -> bool:
        return all(
            len(set(guns or ())) < 2 for guns in (self.paint.color, self.paint.mean, self.paint.signal)
        )


@dataclass(eq=False)
class Group:
    """Layers from back to front, which blend with all that lies behind and then show through `alpha`.

    Their clock starts again every `period` frames. One eye's group may show only on frames of one
    `parity`; in an anaglyph it starts from `backdrop`, and adds its luminance to the guns by `gains`.
    """

    span: Span
    children: Sequence["Leaf | Group"]
    alpha: Value = 1.0
    period: int | None = None
    parity: int | None = None
    backdrop: Rgb | None = None
    gains: Rgb = (0.0, 0.0, 0.0)
    luminance: Rgb = (0.0, 0.0, 0.0)
    # The children last found on screen, and the frames for which they stay so.
    _steady: tuple[range, Sequence["Leaf | Group"]] = field(default=(range(0), ()), init=False)

    @cached_property
    def _times(self) -> np.ndarray:
        return np.array([[child.span.start, child.span.stop] for child in self.children]).reshape(-1, 2).T

    @property
    def grey(self) -> bool:
        """Whether all three guns of every paint are one node."""
        return not self.backdrop and all(child.grey for child in self.children)

    @cached_property
    def ends(self) -> list["Leaf | LazyGroup"]:
        """The leaves in it, and the lazy groups, which are not looked into."""
        return [end for child in self.children for end in _ends(child)]

    @cached_property
    def leaves(self) -> list[Leaf]:
        return [end for end in self.ends if isinstance(end, Leaf)]

    @cached_property
    def paths(self) -> dict["Leaf | LazyGroup", int]:
        """Which child holds each end."""
        return {end: number for number, child in enumerate(self.children) for end in _ends(child)}

    def holding(self, ends: Collection["Leaf | LazyGroup"]) -> Sequence["Layer"]:
        """The children that hold any of these, and those that change the frame even with nothing in them."""
        numbers = {self.paths[end] for end in ends if end in self.paths}
        return [self.children[number] for number in sorted(numbers | self.backdrops)]

    def _children_at(self, frame: int) -> tuple[list[int], int]:
        """The numbers of those on screen, and the frame at which that next changes."""
        times = self._times
        numbers = np.flatnonzero((times[0] <= frame) & (frame < times[1]))
        return numbers.tolist(), int(times[times > frame].min(initial=2**31))

    @cached_property
    def backdrops(self) -> set[int]:
        """The children that change the frame even with no leaf on screen."""
        return {n for n, child in enumerate(self.children) if isinstance(child, Group) and child.backdrop}

    def visible(self, frame: int) -> list[Leaf]:
        """The leaves on screen at a frame of the parent's clock that is within the span."""
        if self.parity is not None and frame % 2 != self.parity:
            return []
        frame -= self.span.start
        frame = frame % self.period if self.period else frame
        if frame not in self._steady[0]:
            numbers, until = self._children_at(frame)
            self._steady = range(frame, until), [self.children[number] for number in numbers]
        found: list[Leaf] = []
        for child in self._steady[1]:
            found += child.visible(frame) if isinstance(child, Group) else [child]
        return found


Layer = Leaf | Group
# The lazy group that built something, and the number and layer of the child that holds it.
Holder = tuple["LazyGroup", int, Layer]


@dataclass(frozen=True)
class Survey:
    """What is known of a lazy group's children without them. All are like one of those `distinct`."""

    grey: bool = False
    digest: str = ""
    distinct: Sequence[int] | None = None


class _OnDemand(Sequence[Layer]):
    def __init__(self, group: "LazyGroup", make: Callable[[int], Layer]) -> None:
        self._group, self._make = group, make
        self._kept: Recent[Layer] = Recent(_CHILDREN_KEPT)

    @property
    def identity(self) -> str:
        return self._group.survey.digest

    def __len__(self) -> int:
        return len(self._group.spans)

    def _build(self, number: int) -> Layer:
        child = self._make(number)
        for end in _ends(child):
            end.holder = self._group, number, child
        return child

    def __getitem__(self, number: Any) -> Any:
        number, self._kept.room = range(len(self))[number], _CHILDREN_KEPT + self._group.on_screen
        return self._kept.get(number, lambda: self._build(number))


class LazyGroup(Group):
    """A group of so many children that each is built when it is asked for, and soon dropped."""

    holder: Holder | None = None
    on_screen = 0

    def __init__(
        self,
        span: Span,
        spans: Intervals,
        make: Callable[[int], Layer],
        survey: Survey,
        frames: range,
        alone: Callable[[int], Layer] | None = None,
    ) -> None:
        super().__init__(span, _OnDemand(self, make))
        self.spans, self.survey, self.frames = spans, survey, frames
        # A child with a graph of its own, where `make` gives one that others share.
        self.alone = alone or make

    @property
    def grey(self) -> bool:
        return self.survey.grey

    def holding(self, ends: Collection["Leaf | LazyGroup"]) -> Sequence[Layer]:
        holders = (end.holder for end in ends if end.holder)
        found = {number: child for group, number, child in holders if group is self}
        return [found[number] for number in sorted(found)]

    def _children_at(self, frame: int) -> tuple[list[int], int]:
        numbers = self.spans.during(frame, frame + 1)
        self.on_screen = len(numbers)
        return numbers, self.spans.next_change(frame)


def _ends(layer: Layer) -> list[Leaf | LazyGroup]:
    return [layer] if isinstance(layer, Leaf | LazyGroup) else layer.ends
