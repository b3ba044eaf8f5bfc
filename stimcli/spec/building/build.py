"""Elements to layers: each kind's paint, with all that the common keys add to it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, moves
from stimcli.files.document import KeyPath, Where
from stimcli.scene.compose.composer import flattened
from stimcli.scene.compose.layers import Group, Layer, Leaf, Span
from stimcli.scene.compose.paint import Paint
from stimcli.scene.filters.chain import contrast_gain, filtered, has_filters, overscan
from stimcli.scene.geometry.place import EVERYWHERE
from stimcli.scene.patterns.aliasing import check_motion
from stimcli.scene.shapes.masks import mask_of
from stimcli.scene.values.context import Context, PerPass
from stimcli.scene.values.element import Element
from stimcli.schedule.times import Time
from stimcli.spec.building import arrays
from stimcli.spec.building.built import BuiltElement, Heard, at_onsets
from stimcli.spec.building.endings import note_end
from stimcli.spec.building.framing import framed, swept, window
from stimcli.spec.building.showings import Showings
from stimcli.spec.reading.insertions import Inserter, one_value
from stimcli.spec.reading.placing import measured_for, placed, seeded
from stimcli.spec.reading.written import MAX_ELEMENTS, Reader, WrittenElement
from stimcli.spec.scheduling.timeline import Scheduler
from stimcli.spec.scheduling.timing import TimedPass, Timing

if TYPE_CHECKING:
    from stimcli.sound.voices import Voice

MAX_ONSETS = 200_000
_EYES = {"left": -1.0, "right": 1.0}


@dataclass
class Builder:
    """The first building of a spec is `checking` it, and `recording` its elements. Passes are built again."""

    scheduler: Scheduler
    checking: bool = True
    recording: bool = True
    built_elements: list[BuiltElement] = field(default_factory=list)
    level: int = 0
    # Inside an array, whose items are not reported on their own.
    copying: int = 0
    onsets: int = 0
    copies_made: int = 0
    # The passes that it is in, the elements that were recorded in each, and what its groups have drawn.
    _turns: tuple[int, ...] = ()
    _recorded: set[tuple[KeyPath, tuple[int, ...]]] = field(default_factory=set)
    _drawn: dict[str, Value] = field(default_factory=dict)

    def afresh(self, *, recording: bool = False) -> "Builder":
        return Builder(self.scheduler, False, recording, level=self.level, copying=self.copying)

    def layers(
        self,
        elements: Sequence[WrittenElement],
        timings: Sequence[Timing],
        context: Context,
        showings: Showings,
    ) -> list[Layer]:
        """The layers of siblings, from back to front."""
        self.level += 1
        try:
            built = [self._layer(*pair, context, showings) for pair in zip(elements, timings, strict=True)]
        finally:
            self.level -= 1
        return [layer for _, layer in sorted(built, key=lambda pair: -pair[0]) if layer]

    def pass_layers(
        self, elements: Sequence[WrittenElement], timed: TimedPass, context: Context, showings: Showings
    ) -> list[Layer]:
        turns, copies = self._turns, self.copies_made
        self._turns = *turns, timed.turn.number
        if elements and self.copying and context.only is not None:
            self._count_copies(elements[0].where, len(elements))
        try:
            return self.layers(elements, timed.children, context, showings)
        finally:
            # A pass that is dropped after use takes no room from the next.
            self._turns, self.copies_made = turns, copies if context.only is None else self.copies_made

    def record(self, built: BuiltElement, element: Element, *turn: int) -> None:
        """Once, though it is built for each eye."""
        if (which := (built.path, (*self._turns, *turn))) not in self._recorded:
            self._recorded.add(which)
            self.built_elements.append(built)
            self._count(element, len(built.showings.starts), keep=True)

    def _built(self, written: WrittenElement, element: Element, showings: Showings) -> BuiltElement:
        marker = element.whole("marker") if element.has("marker") else 0
        about = written.values["name"], written.kind_name, self.level - 1, marker, written.file or ""
        built = BuiltElement(written.where.path, *about, element.context.units, showings, lambda: element)
        self.record(built, element)
        return built

    def _voice(self, written: WrittenElement, element: Element) -> "Voice | None":
        voice = written.kind.voice(element) if written.kind.voice else None
        if voice and self.copying:
            raise element.where.error("an array's item cannot have sound. Put the sound beside the array.")
        return voice

    def _sound(self, written: WrittenElement, timing: Timing, outer: Context, parent: Showings) -> None:
        """It draws nothing, and is the same for both eyes."""
        if written.left_out or not self.recording:
            return
        from stimcli.spec.building.sounds import hear

        element = seeded(written, replace(outer, names={**outer.names, "eye": 0.0}))
        voice = self._voice(written, element)
        assert voice
        showings, heard = hear(element, voice, timing, parent, self.scheduler.roundings.rounding)
        built = self._built(written, element, showings)
        built.heard, built.drawn = heard, at_onsets(self._drawn_by(element), showings, outer.shared.step)

    def _note(
        self, written: WrittenElement, element: Element, showings: Showings, timing: Timing, parent: Showings
    ) -> BuiltElement | None:
        built = None
        if self.copying and element.has("marker"):
            raise element.error("marker", 'an array\'s item cannot have a "marker". Put it on the array.')
        voice = self._voice(written, element) if self.recording else None
        if self.recording and not self.copying:
            built = self._built(written, element, showings)
            built.heard = Heard(voice, element.where) if voice else None
        if parent.longest:
            note_end(written, element, timing, showings, parent)
        if element.context.names["eye"] == 0 and (element["eye"] != "both" or element.given("disparity")):
            key = "disparity" if element["eye"] == "both" else "eye"
            element.notice(
                "dropped", key, f'"{key}" does nothing without a [stereo] mode: both eyes see the same.'
            )
        return built

    def _drawn_by(self, element: Element) -> dict[str, Value]:
        """The parameters that are formulas, and that had one value in its keys or its groups'."""
        uses = element.shared.taken.get(element.where.label, {})
        own = {name: value for name, taken in uses.items() if (value := one_value(taken)) is not None}
        return self._drawn | own

    def _count_copies(self, where: Where, elements: int) -> None:
        self.copies_made += elements
        if self.copies_made > 2 * MAX_ELEMENTS:
            raise where.error(
                f"its copies come to over {2 * MAX_ELEMENTS} separate elements, the limit. Use fewer."
            )

    def _count(self, element: Element, onsets: int, *, keep: bool = False) -> None:
        if self.onsets + onsets > MAX_ONSETS:
            raise element.where.error(f"there are more onsets than the limit of {MAX_ONSETS:,}. Repeat less.")
        self.onsets += onsets * keep

    def _layer(
        self, written: WrittenElement, timing: Timing, outer: Context, parent: Showings
    ) -> tuple[float, Layer | None]:
        if timing.sound:
            self._sound(written, timing, outer, parent)
            return 0.0, None
        frames = timing.frames if timing.active is None else timing.active
        # A written duration takes up the room, and so does an element that has been told of its cut.
        room = parent.room - timing.start
        if written.values["duration"] is not None or timing.frames is None:
            room = min(room, parent.longest - timing.start if timing.frames is None else timing.frames)
        showings = parent.within(timing.start, frames, room)
        only, shown = outer.only, showings.frames
        if written.left_out or (only and shown and (shown.stop <= only.start or only.stop <= shown.start)):
            return 0.0, None
        frame = outer.frame - float(timing.start)
        whole = not timing.start and showings.longest == parent.longest and not parent.gaps
        if not whole:
            # Its formulas are worked out while it is off too, and need make sense only while it is on.
            frame = m.clip(frame, 0.0, float(max(showings.longest - outer.shared.step, 0)))
        element = placed(seeded(written, replace(outer, frame=frame, frames=showings.frames)))
        built = self._note(written, element, showings, timing, parent)
        eye = outer.names["eye"]
        if eye != 0 and _EYES.get(element["eye"], eye) != eye:
            return 0.0, None
        span = Span(timing.start, timing.start + showings.longest, None if whole else outer.frame)
        sliced = written.kind.is_group and only is None and _is_one_paint(element)
        if sliced and (cuts := timing.changes(showings.longest)):
            from stimcli.spec.building.pass_layers import in_slices

            layer: Layer = in_slices(self, written, timing, element, showings, span, cuts)
        else:
            layer = self.assembled(written, timing, element, showings, span)
        if built:
            built.drawn = at_onsets(self._drawn_by(element), showings, outer.shared.step)
        return element.number("depth") if element.given("depth") else 0.0, layer if showings.longest else None

    def _array(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Group | Paint:
        def build_item(raw: dict[str, Any], where: Where, context: Context) -> list[Layer]:
            reader, where = Reader(self.level), replace(where, inserter=Inserter(context))
            item = reader.one(raw, where, f"{where.label}, item", written.identity, Counter())
            self._count_copies(element.where, reader.count)
            timings = self.scheduler.schedule([item], context, Time(0, timing.early))
            return self.layers([item], timings, context, showings)

        assert written.kind.copies
        copies = written.kind.copies(element)
        self.copying += 1
        try:
            return arrays.draw(build_item, element, span, copies)
        finally:
            self.copying -= 1

    def _inside(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Group | Paint:
        """What a kind draws."""
        if written.kind.paint:
            return written.kind.paint(element)
        if written.kind.copies:
            return self._array(written, timing, element, showings, span)
        outer = self._drawn
        self._drawn = {name: value for name, value in self._drawn_by(element).items() if not moves(value)}
        try:
            endless = timing.active is None and (timing.frames is None or element.has("duration"))
            if timing.repeats and endless and self.checking:
                # Its length is known only now.
                last = timing.last_pass(showings.longest)
                self.scheduler.roundings.total(element.where, "the time to its last pass", last)
            if timing.passes:
                from stimcli.spec.building.pass_layers import pass_group

                return pass_group(self, written, timing, element, showings, span)
            if timing.period:
                return self._periodic(written, timing, element, showings, span)
            return Group(span, self.layers(written.children, timing.children, element.context, showings))
        finally:
            self._drawn = outer

    def _periodic(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Group:
        assert timing.period and timing.cycle is not None
        period, frame = timing.period.frames, element.context.frame
        self._count(element, len(showings.starts) * (showings.longest // period))
        context = element.context.in_any_pass(element.key, m.floor(frame / float(period)))
        context = replace(context, frame=m.mod(frame, float(period)))
        try:
            layers = self.layers(
                written.children, timing.children, context, showings.repeated(period, timing.cycle)
            )
        except PerPass as differing:
            differing.groups.append(element.where.path)
            raise
        return Group(span, layers, period=period)

    def assembled(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Layer:
        kind, blend, background = written.kind, element["blend"], element.shared.background
        if blend == "modulate" and not kind.pattern:
            raise element.error(
                "blend", f'"modulate" is for patterns, and a {written.kind_name} is none. Try "multiply".'
            )
        measured, unit = measured_for(kind, element)
        mask, mask_box = mask_of(element, unit)
        opacity = element.get("opacity") if element.given("opacity") else 1.0
        element = measured.changed(gain=contrast_gain(measured, opacity))
        parts: list[Group] = []

        def draw(own: Element) -> Paint:
            content = self._inside(written, timing, own, showings, span)
            if not isinstance(content, Group):
                return content
            parts.append(content)
            return flattened(content, background)

        in_aperture = element.context.in_aperture and element["aperture"]
        if kind.paint or _is_one_paint(element):
            only = showings.frames if element.context.only is None else element.context.only
            paint = swept(element.changed(crop=EVERYWHERE, overscan=overscan(element), only=only), kind, draw)
        else:
            cover, box = window(element)[:2] if kind.is_group else (1.0, EVERYWHERE)
            crop = element.context.crop.meet(mask_box).meet(box)
            content = self._inside(
                written, timing, element.changed(crop=crop, in_aperture=in_aperture), showings, span
            )
            if isinstance(content, Group):
                content.alpha = mask * opacity * cover
                return content
            paint = content
        paint, rectangle = framed(element, kind, paint)
        field = None if paint.field is None else paint.field * mask * opacity
        paint = replace(paint, alpha=paint.alpha * mask, support=paint.support.meet(mask_box), field=field)
        check_motion(element, paint)
        if has_filters(element):
            paint = filtered(element, paint, rectangle)
        paint = replace(paint, alpha=paint.alpha * opacity, sigma=None)
        box = paint.box if isinstance(blend, dict) else paint.box.meet(paint.support)
        box = box.meet(element.context.crop)
        # A tile or a kernel can bring a part that is off the screen onto it.
        in_place = parts and not element.wraps and not element.has("convolution")
        leaf = Leaf(span, box, paint, blend, element.where, showings.frames, in_aperture)
        return replace(leaf, parts=parts[0]) if in_place else leaf


def _is_one_paint(element: Element) -> bool:
    """Whether a group's children must be blended with each other before they meet what is behind."""
    return element["blend"] != "over" or element.wraps or has_filters(element)
