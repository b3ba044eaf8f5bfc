"""Elements to layers: each kind's paint, with all that the common keys add to it."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from stimcli.expr import maths as m
from stimcli.expr.graph import INDEX, Value, moves
from stimcli.files.document import KeyPath, Where
from stimcli.scene.compose.composer import flattened
from stimcli.scene.compose.layers import Group, Layer, Leaf, Span
from stimcli.scene.compose.paint import Paint
from stimcli.scene.filters.chain import contrast_gain, filtered, has_filters, overscan
from stimcli.scene.geometry.place import EVERYWHERE
from stimcli.scene.patterns.aliasing import check_motion
from stimcli.scene.shapes.masks import mask_of
from stimcli.scene.values.context import Context, Earlier, PerPass
from stimcli.scene.values.element import Element
from stimcli.schedule.times import Time
from stimcli.spec.building import arrays
from stimcli.spec.building.built import AsDrawn, BuiltElement, Heard, at_onsets
from stimcli.spec.building.element_log import ElementLog
from stimcli.spec.building.endings import note_end
from stimcli.spec.building.entering import entered, for_both_eyes, showings_of
from stimcli.spec.building.framing import framed, swept, window
from stimcli.spec.building.showings import Showings
from stimcli.spec.reading.insertions import Inserter, one_value
from stimcli.spec.reading.placing import measured_for, seeded
from stimcli.spec.reading.written import MAX_ELEMENTS, Reader, WrittenElement, kind_written
from stimcli.spec.scheduling.timeline import Scheduler
from stimcli.spec.scheduling.timing import TimedPass, Timing

if TYPE_CHECKING:
    from stimcli.sound.voices import Voice

_EYES = {"left": -1.0, "right": 1.0}


@dataclass
class Builder:
    """The first building of a spec is `checking` it, and `recording` its elements. Passes are built again."""

    scheduler: Scheduler
    checking: bool = True
    recording: bool = True
    log: ElementLog = field(default_factory=ElementLog)
    level: int = 0
    # Inside an array, whose items are not reported on their own.
    copying: int = 0
    copies_made: int = 0
    # Inside a group that this eye does not see, where only what is heard counts.
    listening: bool = False
    # If they are asked for, the elements inside arrays, by their place in the spec, passes and copy.
    items: dict[tuple[KeyPath, tuple[int, ...], tuple[Value, ...]], AsDrawn] | None = None
    # The passes and groups that it is in, and what those groups have drawn.
    _turns: tuple[int, ...] = ()
    _labels: tuple[str, ...] = ()
    _drawn: dict[str, Value | None] = field(default_factory=dict)
    # What the items of the array that is being built have drawn.
    _drawn_by_items: dict[str, Value | None] = field(default_factory=dict)

    def afresh(self, *, recording: bool = False) -> "Builder":
        return Builder(
            self.scheduler, False, recording, level=self.level, copying=self.copying, listening=self.listening
        )

    def aside(self) -> "Builder":
        """The same as it stands, but that what it builds leaves no mark on this one."""
        return replace(self, log=ElementLog(self.log.eye), _drawn_by_items=dict(self._drawn_by_items))

    def layers(
        self,
        elements: Sequence[WrittenElement],
        timings: Sequence[Timing],
        context: Context,
        showings: Showings,
    ) -> list[Layer]:
        """The layers of siblings, from back to front."""
        self.level += 1
        built = []
        try:
            for written, timing in zip(elements, timings, strict=True):
                built.append(self._layer(written, timing, context, showings))
                if (name := written.values["name"]) and not (written.left_out or timing.sound):
                    centres = partial(_centres, self.scheduler, written, timing, context, showings)
                    context = replace(context, earlier=Earlier(name, centres, context.earlier))
        finally:
            self.level -= 1
        return [layer for _, layer in sorted(built, key=lambda pair: -pair[0]) if layer]

    def pass_layers(
        self,
        elements: Sequence[WrittenElement],
        timed: TimedPass,
        context: Context,
        showings: Showings,
        columns: Collection[str],
    ) -> list[Layer]:
        turns, copies, drawn = self._turns, self.copies_made, self._drawn
        self._turns = *turns, timed.turn.number
        # The pass's own values stand in front of those that the groups around it have drawn.
        own = {*columns, *(name for names in timed.values.values() for name in names)} if drawn else ()
        self._drawn = {name: value for name, value in drawn.items() if name not in own}
        if elements and self.copying and context.only is not None:
            self._count_copies(elements[0].where, len(elements))
        try:
            return self.layers(elements, timed.children, context, showings)
        finally:
            # A pass that is dropped after use takes no room from the next.
            self._turns, self.copies_made = turns, copies if context.only is None else self.copies_made
            self._drawn = drawn

    def record(self, built: BuiltElement, element: Element, *turn: int) -> None:
        self.log.add(built, element.where, (*self._turns, *turn))

    def _built(self, drawn: AsDrawn, *, seen: bool = True) -> BuiltElement:
        written, element = drawn.written, drawn.element
        marker = element.whole("marker") if element.has("marker") else 0
        labels = *self._labels, element.where.label
        about = written.values["name"], written.kind_name, labels, marker, written.file or ""
        built = BuiltElement(
            written.where.path, *about, element.context.units, drawn.showings, lambda: drawn, seen
        )
        self.record(built, element)
        return built

    def _voice(self, written: WrittenElement, element: Element) -> "Voice | None":
        voice = written.kind.voice(element.changed(hidden=0.0)) if written.kind.voice else None
        if voice and self.copying:
            raise element.where.error("an array's item cannot have sound. Put the sound beside the array.")
        return voice

    def _sound(self, written: WrittenElement, timing: Timing, outer: Context, parent: Showings) -> None:
        """It draws nothing, and is the same for both eyes."""
        if not self.recording:
            return
        from stimcli.spec.building.sounds import hear

        element = seeded(written, replace(outer, names={**outer.names, "eye": 0.0}))
        voice = self._voice(written, element)
        assert voice
        showings, heard = hear(element, voice, timing, parent, self.scheduler.roundings.rounding)
        built = self._built(AsDrawn(written, element, timing, showings, {}), seen=not self.listening)
        built.heard, built.drawn = heard, at_onsets(self._drawn_by(element), showings, outer.shared.step)

    def _note(self, drawn: AsDrawn, parent: Showings, *, seen: bool) -> BuiltElement | None:
        built, written, element = None, drawn.written, drawn.element
        if self.copying and element.has("marker"):
            raise element.error("marker", 'an array\'s item cannot have a "marker". Put it on the array.')
        voice = self._voice(written, element) if self.recording else None
        if self.recording and not self.copying and (voice or not self.listening):
            built = self._built(drawn, seen=seen)
            built.heard = Heard(voice, element.where) if voice else None
        if parent.longest:
            note_end(written, element, drawn.timing, drawn.showings, parent)
        if element.context.names["eye"] == 0 and (element["eye"] != "both" or element.given("disparity")):
            key = "disparity" if element["eye"] == "both" else "eye"
            element.notice(
                "dropped", key, f'"{key}" does nothing without a [stereo] mode: both eyes see the same.'
            )
        return built

    def _drawn_by(self, element: Element) -> dict[str, Value | None]:
        """The parameters that are formulas, as its keys or its groups' got them; None for several values."""
        uses = element.shared.taken.get(element.where.label, {})
        return self._drawn | {name: one_value(taken) for name, taken in uses.items()}

    def _keep(self, drawn: AsDrawn, built: BuiltElement | None) -> None:
        """What an element has drawn, now that it is built. An array's row has its items' values too."""
        element, by_items = drawn.element, self._drawn_by_items
        if self.items is not None and self.copying:
            which = element.where.path, self._turns, element.context.copy
            self.items.setdefault(which, replace(drawn, rounded=dict(drawn.rounded)))
        if self.copying or by_items:
            for name, taken in element.shared.taken.get(element.where.label, {}).items():
                value = one_value(taken)
                by_items[name] = value if by_items.get(name, value) == value else None
        if built:
            built.drawn = at_onsets(self._drawn_by(element) | by_items, drawn.showings, element.shared.step)
        if not self.copying:
            by_items.clear()

    def _items(
        self, written: WrittenElement, timing: Timing, outer: Context, parent: Showings
    ) -> list[AsDrawn]:
        """Build an array again, for the elements inside it."""
        self.items, self.copies_made = {}, 0
        with outer.shared.files.in_use():
            self._layer(written, timing, replace(outer, shared=outer.shared.apart(), only=None), parent)
        items, self.items = self.items, None
        return [*items.values()]

    def _count_copies(self, where: Where, elements: int) -> None:
        self.copies_made += elements
        if self.copies_made > 2 * MAX_ELEMENTS:
            raise where.error(
                f"its copies come to over {2 * MAX_ELEMENTS} separate elements, the limit. Use fewer."
            )

    def _layer(
        self, written: WrittenElement, timing: Timing, outer: Context, parent: Showings
    ) -> tuple[float, Layer | None]:
        if written.left_out:
            if self.recording and not self.copying and not self.listening and not written.kind.is_sound:
                self.log.leave_out(written.where)
            return 0.0, None
        if timing.sound:
            self._sound(written, timing, outer, parent)
            return 0.0, None
        showings = showings_of(written, timing, parent)
        only, shown = outer.only, showings.frames
        if only and shown and (shown.stop <= only.start or only.stop <= shown.start):
            return 0.0, None
        element, span = entered(written, timing, outer, parent, showings)
        if written.kind.copies and element.has("avoid"):
            from stimcli.spec.building.avoiding import places_to_avoid

            both = entered(written, timing, for_both_eyes(outer), parent, showings)[0]
            element = element.changed(avoided=places_to_avoid(measured_for(written.kind, both)[0]))
        items = partial(self.afresh()._items, written, timing, outer, parent) if written.kind.copies else list
        drawn = AsDrawn(written, element, timing, showings, element.shared.rounded, items)
        eye = outer.names["eye"]
        seen = not self.listening and (eye == 0 or _EYES.get(element["eye"], eye) == eye)
        built = self._note(drawn, parent, seen=seen)
        if not seen:
            self._listen(drawn, span)
            return 0.0, None
        sliced = written.kind.is_group and only is None and self.items is None and _is_one_paint(element)
        if sliced and (cuts := timing.changes(showings.longest)):
            from stimcli.spec.building.pass_layers import in_slices

            layer: Layer = in_slices(self, written, timing, element, showings, span, cuts)
        else:
            layer = self.assembled(written, timing, element, showings, span)
        depth = element.steady(element.get("depth"), "depth") if element.given("depth") else 0.0
        self._keep(drawn, built)
        return depth, layer if showings.longest else None

    def _listen(self, drawn: AsDrawn, span: Span) -> None:
        """A group's sound is heard, whichever eye sees the group."""
        if drawn.written.kind.is_group and self.recording and _may_sound(drawn.element["element"]):
            was, self.listening = self.listening, True
            try:
                self._inside(drawn.written, drawn.timing, drawn.element, drawn.showings, span)
            finally:
                self.listening = was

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
            content = arrays.draw(build_item, element, span, copies)
        finally:
            self.copying -= 1
        if self.items and isinstance(content, Group):
            # They were tried all at once, and then drawn one by one.
            tried = *element.context.copy, INDEX
            self.items = {
                which: item for which, item in self.items.items() if which[2][: len(tried)] != tried
            }
        return content

    def _inside(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Group | Paint:
        """What a kind draws."""
        if written.kind.paint:
            return written.kind.paint(element)
        if written.kind.copies:
            return self._array(written, timing, element, showings, span)
        outer, drawn = (self._drawn, self._labels), self._drawn_by(element).items()
        self._drawn = {name: value for name, value in drawn if value is not None and not moves(value)}
        self._labels = *self._labels, element.where.label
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
            self._drawn, self._labels = outer

    def _periodic(
        self, written: WrittenElement, timing: Timing, element: Element, showings: Showings, span: Span
    ) -> Group:
        assert timing.period and timing.cycle is not None
        period, frame = timing.period.frames, element.context.frame
        self.log.check_room(element.where, len(showings.starts) * (showings.longest // period))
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
        present = 1.0 - element.context.lost
        opacity *= present
        if not element["aperture"]:
            element.shared.not_in_aperture.add(element.where.path)
            opacity = 0.0 if element.shared.for_apertures else opacity
        element = measured.changed(gain=contrast_gain(measured, opacity))
        parts: list[Group] = []

        def draw(own: Element) -> Paint:
            content = self._inside(written, timing, own, showings, span)
            if not isinstance(content, Group):
                return content
            parts.append(content)
            return flattened(content, background)

        if kind.paint or _is_one_paint(element):
            only = showings.frames if element.context.only is None else element.context.only
            paint = swept(element.changed(crop=EVERYWHERE, overscan=overscan(element), only=only), kind, draw)
        else:
            cover, box = window(element)[:2] if kind.is_group else (1.0, EVERYWHERE)
            crop = element.context.crop.meet(mask_box).meet(box)
            content = self._inside(written, timing, element.changed(crop=crop), showings, span)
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
        if isinstance(blend, dict):
            # OpenGL's factors may show a colour that has no alpha.
            paint = replace(paint, cover=paint.cover * present)
        box = paint.box if isinstance(blend, dict) else paint.box.meet(paint.support)
        box = box.meet(element.context.crop)
        # A tile or a kernel can bring a part that is off the screen onto it.
        in_place = parts and not element.wraps and not element.has("convolution")
        leaf = Leaf(span, box, paint, blend, element.where, showings.frames)
        return replace(leaf, parts=parts[0]) if in_place else leaf


def _centres(
    scheduler: Scheduler, written: WrittenElement, timing: Timing, outer: Context, parent: Showings
) -> list[Element]:
    outer = for_both_eyes(outer)
    if not written.kind.copies:
        return [entered(written, timing, outer, parent, showings_of(written, timing, parent))[0]]
    items = Builder(scheduler, False, False)._items(written, timing, outer, parent)
    return [item.element for item in items if item.element.where.path == (*written.where.path, "item")]


def _may_sound(raws: Any) -> bool:
    """Whether any of these elements, as they are written, or of those inside them, may be heard."""
    if not isinstance(raws, list | tuple):
        return raws is not None
    kinds = ((kind_written(raw) if isinstance(raw, dict) else None, raw) for raw in raws)
    return any(name in (None, "sound", "movie") or _may_sound(raw.get("element")) for name, raw in kinds)


def _is_one_paint(element: Element) -> bool:
    """Whether a group's children must be blended with each other before they meet what is behind."""
    return element["blend"] != "over" or element.wraps or has_filters(element)
