"""Reporting what rounding to frames changed in a spec."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stimcli.errors import Notice, Tally
from stimcli.files.document import KeyPath, Where
from stimcli.scene.values.element import Element
from stimcli.schedule.times import DRIFT_REMEDY, MAX_FRAMES, Rounding, Time, count_frames, spell
from stimcli.spec.scheduling.timing import Timing

_MOST_NOTICES = 12


@dataclass
class _InPasses:
    """The roundings of one key in all passes: the first, the largest, and whether they differ."""

    where: Where
    first: tuple[str, float, int]
    largest: float = 0.0
    varies: bool = False


@dataclass
class Roundings:
    rounding: Rounding
    # Where each rounding happened, by its key, the time asked for and the frames it became.
    _places: dict[tuple[str, float, int], list[Where]] = field(default_factory=dict)
    _in_passes: dict[KeyPath, _InPasses] = field(default_factory=dict)
    _totals: dict[KeyPath, Notice] = field(default_factory=dict)
    # Among sounds: the most seconds by which what starts on a frame was moved.
    _among_sounds: dict[KeyPath, tuple[Where, float]] = field(default_factory=dict)
    # By the clock: the most frames by which a moment was moved.
    _moved: float = 0.0

    def after(self, time: Time, seconds: float) -> Time:
        later = self.rounding.after(time, seconds)
        if self.rounding.clock and (moved := abs(self.rounding.drift(later))) > 1e-6:
            self._moved = max(self._moved, moved)
        return later

    def spare(self, timings: Sequence[Timing]) -> float:
        """The seconds from the true end of these siblings to that of their last frame. Sounds leave some."""
        timed = [each for each in timings if each.frames is not None]
        last = max((each.start + (each.frames or 0) for each in timed), default=0)
        return self.rounding.in_seconds(last) - max(
            (each.ends_at(self.rounding) for each in timed), default=0
        )

    def among_sounds(
        self, where: Where, end: Time, seconds: float, spare: float = 0.0, *, overlap: bool = False
    ) -> Time:
        """As `after`, but counted from `spare` seconds before `end`, and before that only with `overlap`.

        It is the moment that is rounded and reported here, since the parts that lead to it are not.
        """
        rounding, wait = self.rounding, seconds - spare
        if rounding.clock:
            return self.after(end, seconds)
        frames = rounding.nearest(wait if overlap else max(wait, 0.0))
        moved = abs(rounding.in_seconds(frames) - wait)
        if moved > self._among_sounds.get(where.path, (where, 1e-8))[1]:
            self._among_sounds[where.path] = where, moved
        return Time(end.frames + frames, end.seconds + seconds)

    def next_pass(
        self, group: Where, end: Time, children: Sequence[Timing], gap: float, *, own_end: bool = False
    ) -> Time:
        """When a pass starts, after the `end` of the last: its `own_end`, or else that of its children."""
        if any(child.sound for child in children):
            return self.among_sounds(group.at("gap"), end, gap, 0.0 if own_end else self.spare(children))
        return self.after(end, gap)

    def add(self, where: Where, seconds: float, *, in_pass: bool) -> None:
        """Note a time that was asked for. By the clock, only the moments that it leads to are rounded."""
        frames = self.rounding.nearest(seconds)
        change, rounded = (
            abs(self.rounding.drift(Time(frames, seconds))),
            (where.key, round(seconds, 12), frames),
        )
        if self.rounding.clock or change <= 1e-6:
            return
        if in_pass:
            known = self._in_passes.setdefault(where.path, _InPasses(where, rounded))
            known.largest, known.varies = max(known.largest, change), known.varies or rounded != known.first
        else:
            self._places.setdefault(rounded, []).append(where)

    def check(self, where: Where, seconds: float) -> float:
        if abs(self.rounding.in_frames(seconds)) > MAX_FRAMES:
            raise where.error(
                f'"{where.key}" is {seconds:g} s, over the limit of {MAX_FRAMES:,} frames. Shorten it.'
            )
        return seconds

    def checked(self, element: Element, where: Where, seconds: float) -> float:
        """A key's time, once it has been noted and found to be within the limit."""
        self.check(where, seconds)
        element.shared.rounded[where.path] = self.rounding.in_seconds(self.rounding.nearest(seconds))
        self.add(where, seconds, in_pass=element.shared.of_pass)
        return seconds

    def total(self, where: Where, what: str, length: Time, *, always: bool = False) -> None:
        """Say what several roundings add up to: if that is over a frame, or `always` if it is anything."""
        rounding = self.rounding
        several = always and len(self._in_passes) + sum(map(len, self._places.values())) > 1
        drifted = rounding.has_drifted(length)
        if not rounding.clock and (drifted or (several and abs(rounding.drift(length)) > 1e-6)):
            shown = f"{count_frames(length.frames)} ({spell(rounding.in_seconds(length.frames))})"
            message = f"after rounding, {what} lasts {shown}, not {spell(length.seconds)}."
            notice = Notice("rounded", where.say(f"{message} {DRIFT_REMEDY}" if drifted else message))
            self._totals.setdefault(where.path, notice)

    def notices(self, root: Where) -> list[Notice]:
        rounding = self.rounding
        rate = f"at {float(rounding.fps):.6g} Hz{', in whole stereo pairs' * (rounding.step > 1)}"
        if self._moved:
            most = spell(rounding.in_seconds(self._moved))
            message = (
                f"onsets and ends move to the nearest frame, by up to {most} {rate}, so equal parts can "
                "differ in length by a frame."
            )
            return [Notice("rounded", root.at("timing").say(message))]
        # What was first tried as a plain repeat is known better from its passes.
        found = {
            rounded: kept
            for rounded, places in self._places.items()
            if (kept := [where for where in places if where.path not in self._in_passes])
        }
        messages = []
        for each in self._in_passes.values():
            if each.varies:
                most = spell(rounding.in_seconds(each.largest))
                message = (
                    f'"{each.where.key}" is rounded to whole frames in each pass, by up to {most} {rate}.'
                )
                messages.append(each.where.say(message))
            else:
                found.setdefault(each.first, []).append(each.where)
        for (key, seconds, frames), places in found.items():
            others = f" So it does in {len(places) - 1} more." if len(places) > 1 else ""
            shown = f"{count_frames(frames)}, which is {spell(rounding.in_seconds(frames))}"
            messages.append(places[0].say(f'"{key}" of {spell(seconds)} becomes {shown} {rate}.{others}'))
        for where, moved in self._among_sounds.values():
            what = "each pass starts" if where.key == "gap" else "it starts"
            messages.append(where.say(f"{what} on a frame, up to {spell(moved)} from its time {rate}."))
        tally = Tally(_MOST_NOTICES, "{count} more times were rounded. `stimcli check` lists the frames.")
        tally.add(Notice("rounded", message) for message in messages)
        return [*tally.notices, *self._totals.values()]
