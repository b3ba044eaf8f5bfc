"""Working out when each element shows, in whole frames."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from stimcli.errors import Notice, suggest
from stimcli.files.document import KeyPath, Where
from stimcli.scene.values.context import Context, PerPass, Shared
from stimcli.scene.values.element import Element
from stimcli.schedule.times import MAX_FRAMES, Rounding, Time, count_frames
from stimcli.spec.reading.placing import seeded
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.roundings import Roundings
from stimcli.spec.scheduling.timing import Timing

if TYPE_CHECKING:
    from stimcli.spec.scheduling.passes import AllPasses


def last_end(timings: Sequence[Timing]) -> Time | None:
    """When the last of them to end does so."""
    ends = [end for timing in timings if (end := timing.end) is not None]
    return Time(*map(max, zip(*ends, strict=True))) if ends else None


def check_length(where: Where, frames: int) -> None:
    if frames > MAX_FRAMES:
        raise where.error(f"it lasts {frames:,} frames, over the limit of {MAX_FRAMES:,}. Shorten it.")


class Scheduler:
    """`one_by_one` names the groups whose passes the builder has found to differ."""

    def __init__(self, shared: Shared, *, clock: bool, one_by_one: set[KeyPath]) -> None:
        self.roundings = Roundings(Rounding(shared.fps, shared.step, clock))
        self._shared, self._one_by_one = shared, one_by_one
        self._passes: AllPasses | None = None
        self.has_sounds = False

    def notices(self, root: Where) -> list[Notice]:
        found = self._passes.notices() if self._passes else []
        return [*self.roundings.notices(root), *self._shared.notices, *found]

    def seconds(self, element: Element, key: str) -> float:
        if not element.given(key):
            return 0.0
        return self.roundings.checked(element, element.where.at(key), element.number(key))

    def _gap(self, written: WrittenElement, element: Element) -> float:
        """Between sounds it is not rounded to frames, so what it leads to is reported instead."""
        if element.given("gap") and any(child.kind.is_sound for child in written.children):
            return self.roundings.check(element.where.at("gap"), element.number("gap"))
        return self.seconds(element, "gap")

    def _arrange(
        self, layout: str, elements: Sequence[WrittenElement], context: Context, start: Time, gap: float
    ) -> tuple[tuple[Timing, ...], Time | None]:
        """The timings of a group's children, and their end if they have one."""
        in_sequence = layout == "sequence"
        children = self.schedule(elements, context, start, gap if in_sequence else None)
        return children, None if in_sequence and children and not children[-1].end else last_end(children)

    def _once(self, written: WrittenElement, element: Element, start: Time) -> Timing:
        gap = self._gap(written, element)
        children, end = self._arrange(element["layout"], written.children, element.context, start, gap)
        return Timing(0, *end, children) if end else Timing(0, None, None, children)

    def _periodic(self, written: WrittenElement, element: Element, start: Time, times: int | None) -> Timing:
        """Raises `PerPass` unless all passes have one timing."""
        element = replace(element, context=element.context.in_any_pass(element.key))
        rounding = self.roundings.rounding
        gap = self._gap(written, element)
        children, end = self._arrange(element["layout"], written.children, element.context, start, gap)
        if end is None:
            raise element.error(
                "repeat", 'a group that repeats needs an end. Give its children a "duration".'
            )
        period = self.roundings.next_pass(element.where, start.plus(end), children, gap).since(start)
        if rounding.clock and (abs(rounding.drift(period)) > 1e-9 or period.frames < end.frames):
            raise PerPass
        period = Time(max(period.frames, rounding.step), period.seconds)
        if times is None:
            return Timing(0, None, None, children, end.frames, period)
        whole = end.plus(Time(period.frames * (times - 1), period.seconds * (times - 1)))
        return Timing(0, *whole, children, end.frames, period)

    def _by_passes(self, written: WrittenElement, element: Element, start: Time, times: int | None) -> Timing:
        # Most specs have no such group, and need not wait for the import.
        from stimcli.spec.scheduling.passes import AllPasses

        element.context.need_single_pass()
        self._passes = self._passes or AllPasses(self._shared, self.roundings)
        passes = self._passes.of(written, element, start, times, partial(self._arrange, element["layout"]))
        frames, seconds = passes.end if times else (None, None)
        return Timing(0, frames, seconds, passes=passes)

    def _repeated(self, written: WrittenElement, element: Element, start: Time) -> Timing:
        repeat = element["repeat"] if isinstance(element["repeat"], bool) else element.whole("repeat")
        times = None if repeat is True else max(repeat, 1)
        for key in ("shuffle", "no_repeat", "take", "weight", "counterbalance", "n_back", "columns"):
            if element.values[key] and not element.has("table"):
                raise element.error(
                    key, f'"{key}" arranges the rows of a "table". Add one, or remove "{key}".'
                )
        if element["time_unit"] != "s" and not element.has("table"):
            raise element.error(
                "time_unit", '"time_unit" is for the times in a "table". Add one, or remove it.'
            )
        if not (written.per_pass or element.has("each") or element.where.path in self._one_by_one):
            if times == 1:
                return self._once(written, element, start)
            try:
                return self._periodic(written, element, start, times)
            except PerPass:
                if element.context.periodic:
                    raise
        return self._by_passes(written, element, start, times)

    def _group(self, written: WrittenElement, element: Element, start: Time) -> Timing:
        timing = self._repeated(written, element, start)
        if end := timing.end:
            check_length(element.where, end.frames)
            self.roundings.total(element.where, "the group", end, always=not element.shared.of_pass)
        return timing

    def _own(self, written: WrittenElement, element: Element, start: Time) -> Timing:
        """Its timing as if its parent started with it."""
        timing = self._group(written, element, start) if written.kind.is_group else Timing(0, None, None)
        if element.context.periodic and element.has("marker"):
            # Better to find here than in building that it differs from pass to pass.
            element.number("marker")
        rounding, seconds = self.roundings.rounding, None
        if written.kind.copies and rounding.clock:
            timing = replace(timing, early=round(-rounding.in_seconds(rounding.drift(start)), 12))
        if element.has("duration"):
            seconds = element.number("duration")
        elif written.kind.length and not written.left_out:
            seconds = written.kind.length(element)
        if seconds is None:
            return timing
        where = element.where.at("duration")
        frames = (
            self.roundings.after(start, self.roundings.checked(element, where, seconds)).since(start).frames
        )
        if seconds and any(child.sound for child in timing.children):
            # A click needs a frame to start in.
            frames = max(frames, rounding.step)
        element.shared.rounded[where.path] = rounding.in_seconds(frames)
        if timing.passes:
            timing.passes.cut_to(frames)
        cut = min(frames, timing.frames) if timing.repeats and timing.frames is not None else None
        return replace(timing, frames=frames, exact=seconds, active=cut)

    def _sound(
        self, written: WrittenElement, element: Element, origin: Time, leader: Timing | None, gap: float
    ) -> Timing:
        from stimcli.spec.scheduling.sound_times import sound_timing

        self.has_sounds = True
        return sound_timing(self.roundings, written, element, origin, leader, gap)

    def _start(
        self, element: Element, origin: Time, leader: Timing | None, gap: float, *, among_sounds: bool
    ) -> Time:
        roundings, where = self.roundings, element.where.at("start")
        if leader and (end := leader.end):
            end = origin.plus(end)
            if leader.sound:
                wait = gap + roundings.check(where, element.number("start"))
                return roundings.among_sounds(where, end, wait, roundings.spare([leader]), overlap=True)
            origin = roundings.among_sounds(where, end, gap) if among_sounds else roundings.after(end, gap)
        return roundings.after(origin, self.seconds(element, "start"))

    def schedule(
        self, elements: Sequence[WrittenElement], context: Context, origin: Time, gap: float | None = None
    ) -> tuple[Timing, ...]:
        """Timings for siblings whose parent starts at `origin`: together, or with a `gap` as a sequence."""
        context, among_sounds = replace(context, frame=0.0), any(each.kind.is_sound for each in elements)
        numbers = {written.values["name"]: n for n, written in enumerate(elements) if written.values["name"]}
        done: dict[int, Timing] = {}
        for first in range(len(elements)):
            for number, leader in reversed(_chain(elements, numbers, first, done, gap is not None).items()):
                written, before = elements[number], None if leader is None else done[leader]
                if leader is not None and done[leader].end is None:
                    raise elements[leader].where.error(
                        f'{written.where.label} follows it, so it needs a "duration".'
                    )
                element, wait = seeded(written, context), 0.0 if written.values["after"] else gap or 0.0
                if written.kind.is_sound:
                    done[number] = self._sound(written, element, origin, before, wait)
                    continue
                start = self._start(element, origin, before, wait, among_sounds=among_sounds)
                own = start.since(origin)
                if own.frames < 0:
                    raise written.where.at("start").error(
                        f'"start" is {count_frames(-own.frames)} before 0. Start later.'
                    )
                timing = self._own(written, element, start)
                exact = None if timing.exact is None else own.seconds + timing.exact
                done[number] = replace(timing, start=own.frames, exact=exact)
        return tuple(done[number] for number in range(len(elements)))


def _chain(
    elements: Sequence[WrittenElement],
    numbers: dict[str, int],
    first: int,
    done: dict[int, Timing],
    in_turn: bool,
) -> dict[int, int | None]:
    """An element and all that it waits for and are not done, each with the one that it follows."""
    chain: dict[int, int | None] = {}
    number: int | None = first
    while number is not None and number not in done:
        if number in chain:
            where = elements[number].where.at("after")
            raise where.error('"after" goes round in a circle. Let one of these elements start alone.')
        chain[number] = _leader(elements[number], numbers, number - 1 if in_turn and number else None)
        number = chain[number]
    return chain


def _leader(written: WrittenElement, numbers: dict[str, int], previous: int | None) -> int | None:
    """The sibling from whose end an element's start counts."""
    name = written.values["after"]
    if name is not None and name not in numbers:
        remedy = suggest(name, numbers) or " Name an element of the same group."
        raise written.where.at("after").error(
            f'"after" is "{name}", which names no element beside it.{remedy}'
        )
    return previous if name is None else numbers[name]
