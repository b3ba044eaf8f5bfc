"""The layers of a group whose passes differ. Each pass is checked at the start, and built when it shows."""

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, Protocol, cast

from stimcli.errors import Notice
from stimcli.expr import maths as m
from stimcli.expr.graph import TIME, Value, deps, graph_digest
from stimcli.expr.tracing import refuse_tracing
from stimcli.files.document import KeyPath
from stimcli.identity import digest_of
from stimcli.scene.compose.layers import Group, Layer, LazyGroup, Leaf, Span, Survey
from stimcli.scene.values.context import Context, PerCopy, Shared
from stimcli.scene.values.element import Element
from stimcli.schedule.intervals import Intervals
from stimcli.spec.building.built import AsDrawn, BuiltElement
from stimcli.spec.building.element_log import ElementLog
from stimcli.spec.building.pass_families import OwnValues, PassFamilies
from stimcli.spec.building.showings import Showings
from stimcli.spec.building.sizes import sizes_of
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.alike import Alike
from stimcli.spec.scheduling.passes import DIFFERING, Passes
from stimcli.spec.scheduling.timing import TimedPass, Timing, Turn
from stimcli.spec.sorting import FEWEST_SHARED


class Building(Protocol):
    """What passes need of the builder."""

    recording: bool
    checking: bool
    log: ElementLog
    items: Any

    def pass_layers(
        self,
        elements: Sequence[WrittenElement],
        timed: TimedPass,
        context: Context,
        showings: Showings,
        columns: Collection[str],
    ) -> list[Layer]: ...

    def assembled(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Layer: ...

    def record(self, built: BuiltElement, group: Element, *turn: int) -> None: ...

    def afresh(self, *, recording: bool = False) -> "Building": ...

    def aside(self) -> "Building": ...


def _stays(context: Context) -> bool:
    """Whether all that children inherit, but for the clock, is the same at every frame."""
    place = context.place
    inherited = *place.xy, *place.origin, *place.forward, *place.zoom, *place.slide, place.parallax
    return not deps(*inherited, *context.crop, context.gain or 0.0, context.seed) & TIME


def _off_screen(layer: Group, size: tuple[int, int]) -> list[Notice]:
    """For each element that has an area, all of it off the screen."""
    off: dict[KeyPath, Leaf | None] = {}
    for leaf in layer.leaves:
        left, bottom, right, top = cast(Sequence[float], (0.0,) * 4 if deps(*leaf.box) else leaf.box)
        across, up = size[0] / 2, size[1] / 2
        beyond = left >= across or right <= -across or bottom >= up or top <= -up
        is_off = beyond and left < right and bottom < top and off.get(leaf.where.path, leaf)
        off[leaf.where.path] = leaf if is_off else None
    return [Notice("invisible", leaf.where.say("it lies off the screen.")) for leaf in off.values() if leaf]


@dataclass
class _PassLayers:
    """The passes of `group`, which has one showing."""

    builder: Building
    written: WrittenElement
    group: Element
    passes: Passes
    showings: Showings
    # The builder as it was on coming here, for building a pass again.
    _quiet: Building

    @property
    def _spans(self) -> Intervals:
        return self.passes.within(self.showings.longest)

    def _build(
        self, builder: Building, number: int, *, watched: bool, stand_in: tuple[Turn, Value] | None = None
    ) -> tuple[Group, Shared]:
        """A pass's layer, and what was found in it. To stand for a family, it is given its turn and start."""
        timed, (start, stop), outer = self.passes.timed[number], self._spans.spans[number], self.group.context
        turn, first = stand_in or (timed.turn, float(start))
        is_cut = stop - start < timed.frames
        showings = self.showings.within(
            start, timed.frames, math.inf if timed.has_room and not is_cut else stop - start
        )
        frame = m.clip(outer.frame - first, 0.0, float(max(stop - start - outer.shared.step, 0)))
        group = self.group.changed(frame=frame, frames=showings.frames)
        with outer.shared.files.in_use(), self.passes.entered(turn, group, watched=watched) as inside:
            children = self.written.read_children(inside.where)
            columns = [*(self.passes.rows.columns if self.passes.rows else ()), *timed.turn.drawn]
            layers = builder.pass_layers(children, timed, inside.context, showings, columns)
            layer = Group(Span(start, stop, outer.frame), layers)
            notices = inside.shared.notices
            if is_cut:
                # The group says that it is cut short, and an endless one is meant to be.
                inside.shared.notices = {n: None for n in notices if n.code not in ("cut", "invisible")}
            elif not timed.frames:
                inside.shared.notices = {}
                inside.notice("invisible", "each", "a pass is never visible: it lasts no frames.")
            elif (watched or stand_in) and outer.only is None:
                notices.update(dict.fromkeys(_off_screen(layer, outer.shared.monitor.size)))
        return layer, inside.shared

    def _again(self, number: int, path: KeyPath) -> AsDrawn:
        builder = self._quiet.afresh(recording=True)
        self._build(builder, number, watched=False)
        return next(built.as_drawn() for built in builder.log.elements if built.path == path)

    def _give_values(self, number: int, elements: list[BuiltElement]) -> None:
        """The pass's own columns, and the values that timed each element or its groups."""
        timed = self.passes.timed[number]
        params = self.passes.params(timed.turn, self.group.where, set())
        columns = params.recorded() if params else {}
        for built in elements:
            timing = [timed.values[label] for label in built.labels if label in timed.values]
            more = [each for each in (*timing, built.columns) if each]
            built.columns = reduce(lambda a, b: {**a, **b}, more, columns)

    def _checked(self, number: int) -> tuple[Group, set[str], list[BuiltElement]]:
        """As `_build`, with the pass's elements, which are recorded without their graphs."""
        before = len(self.builder.log.records)
        layer, found = self._build(self.builder, number, watched=self.builder.checking)
        new = self.builder.log.records[before:]
        self._give_values(number, new)
        for built in new:
            if built.sizes is None:
                built.sizes = sizes_of(built.as_drawn().element)
                built.as_drawn = partial(self._again, number, built.path)
        return layer, found.reads, new

    def _record_again(
        self, elements: list[BuiltElement], first: int, number: int, own: Sequence[OwnValues] = ()
    ) -> None:
        """Record the elements of pass `first` for another that is like it, but for any `own` values."""
        timed, copies = self.passes.timed[number], []
        shift = timed.start.frames - self.passes.timed[first].start.frames
        for built, (sizes, drawn) in zip(
            elements, own or [(each.sizes, each.drawn) for each in elements], strict=True
        ):
            copies.append(built.again(shift, partial(self._again, number, built.path), sizes, drawn))
            self.builder.record(copies[-1], self.group, timed.turn.number)
        self._give_values(number, copies)

    def _traced(self, number: int, turn: Turn, start: Value) -> tuple[Group, Shared, list[BuiltElement]]:
        builder = self.builder.aside()
        return *self._build(builder, number, watched=False, stand_in=(turn, start)), builder.log.records

    def _shape(self, number: int) -> Hashable:
        timed, (start, stop) = self.passes.timed[number], self._spans.spans[number]
        return stop - start, timed.frames, timed.has_room, timed.children

    def _survey(self) -> tuple[Survey, PassFamilies]:
        alike: Alike[tuple[int, list[BuiltElement]]] = Alike(self.passes.rows)
        families = PassFamilies(self.passes, self._spans, self.group.context, self._shape, self._traced)
        stays, grey, distinct, parts = _stays(self.group.context), True, list[int](), list[object]()
        for number, (start, _) in enumerate(self._spans.spans):
            turn, shape = self.passes.timed[number].turn, self._shape(number)
            if stays and len(distinct) >= FEWEST_SHARED:
                families.sort_up_to(number, alike.reads)
            if stays and (found := alike.find(turn, shape)):
                self._record_again(found[1], found[0], number)
                parts.append((start, found[0]))
                continue
            distinct.append(number)
            if like := families.checked_like(number):
                before = len(self.builder.log.records)
                self._record_again(like[1], like[0], number, families.own_values(number))
                alike.add(turn, shape, set(), (number, self.builder.log.records[before:]))
                parts.append(start)
                continue
            layer, reads, elements = self._checked(number)
            if stays:
                alike.add(turn, shape, reads, (number, elements))
            families.note_checked(number, elements)
            grey &= layer.grey
            parts.append(graph_digest(layer))
        return Survey(grey, digest_of(parts + families.finish()), distinct), families

    def layer(self, span: Span) -> Group:
        context = self.group.context
        if context.copies > 1:
            raise PerCopy
        context.need_single_pass()
        only = (
            self.showings.frames if context.only is None and self.builder.items is not None else context.only
        )
        if only is not None:
            first = self.showings.frames.start
            numbers = self._spans.during(only.start - first, only.stop - first)
            return Group(span, [self._checked(number)[0] for number in numbers])
        survey, families = self._survey() if self.builder.checking else (Survey(), None)

        def alone(number: int) -> Layer:
            return self._build(self._quiet.afresh(), number, watched=False)[0]

        def make(number: int) -> Layer:
            layers = families and families.layers(number)
            return Group(Span(*self._spans.spans[number], context.frame), layers) if layers else alone(number)

        return LazyGroup(span, self._spans, make, survey, self.showings.frames, alone)


def pass_group(
    builder: Building, written: WrittenElement, timing: Timing, group: Element, showings: Showings, span: Span
) -> Group:
    assert isinstance(timing.passes, Passes)
    refuse_tracing(DIFFERING)
    return _PassLayers(builder, written, group, timing.passes, showings, builder.afresh()).layer(span)


def in_slices(
    builder: Building,
    written: WrittenElement,
    timing: Timing,
    element: Element,
    showings: Showings,
    span: Span,
    cuts: set[int],
) -> LazyGroup:
    """A group that is drawn as one paint, built anew wherever a pass inside it starts or stops.

    One paint for all its passes would make every frame cost as much as the whole table.
    """
    refuse_tracing(DIFFERING)
    edges, first = sorted({0, span.stop - span.start, *cuts}), element.context.frames.start
    spans = Intervals(pairwise(edges))

    def make(building: Building, number: int) -> Layer:
        start, stop = spans.spans[number]
        frames = range(first + start, first + stop)
        own = element.changed(
            only=frames, shared=element.shared if building.checking else element.shared.apart()
        )
        with element.shared.files.in_use():
            leaf = building.assembled(written, timing, own, showings, Span(0, showings.longest))
        assert isinstance(leaf, Leaf)
        return replace(leaf, span=Span(start, stop, element.context.frame), frames=frames)

    survey, quiet = Survey(), builder.afresh()
    if builder.recording:
        found = [(leaf.grey, graph_digest(leaf)) for leaf in map(partial(make, builder), range(len(spans)))]
        survey = Survey(all(grey for grey, _ in found), digest_of(found), range(len(spans)))
    return LazyGroup(span, spans, lambda number: make(quiet.afresh(), number), survey, showings.frames)
