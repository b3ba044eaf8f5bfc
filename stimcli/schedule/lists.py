"""Whole stimuli one after another, for `--concat` and the player."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stimcli.errors import InputError, Notice
from stimcli.frames import SAMPLE_RATE, Event, Info
from stimcli.schedule.times import DRIFT_REMEDY, Rounding, Time, count_frames, spell


class Showing(NamedTuple):
    """`frames` can be an instant more or fewer than the item has, to keep to the clock or to onsets."""

    item: int
    start: int
    frames: int


class Onset(NamedTuple):
    """`place` names its cell."""

    seconds: float
    place: str


def frame_shown(info: Info, frame: int) -> int:
    """The frame of an item to show at `frame` of its showing: past its end, its last, for that eye."""
    step = 2 if info.stereo == "frame-sequential" else 1
    return frame if frame < info.count else max(info.count - step + (frame - info.count) % step, 0)


def event_shown(event: Event, info: Info, showing: Showing) -> Event | None:
    """An item's event by the frames of the whole list; None if its showing ends first."""
    stop = event.frame + event.frames
    stop = showing.frames if stop >= info.count else min(stop, showing.frames)
    if stop <= event.frame:
        return None
    return Event(showing.start + event.frame, stop - event.frame, event.name, event.marker)


@dataclass
class Playlist:
    """`end` is that of the last showing."""

    showings: list[Showing] = field(default_factory=list)
    end: Time = field(default_factory=Time)
    notices: list[Notice] = field(default_factory=list)


class _Lister:
    def __init__(self, infos: Sequence[Info], name_of: Callable[[int], str], gap: Time) -> None:
        self.infos, self.name_of, self.gap = infos, name_of, gap
        step = 2 if any(info.stereo == "frame-sequential" for info in infos) else 1
        self.rounding = Rounding(infos[0].fps, step, any(info.clock for info in infos))
        self.playlist = Playlist()
        self.notices: dict[Notice, None] = {}
        # The start that is furthest from its exact time, and the number of its showing.
        self.worst = Time(), 0

    def _next(self) -> Time:
        end, showings = self.playlist.end, self.playlist.showings
        if not showings:
            return end
        if self.rounding.clock:
            return self.rounding.after(end, self.gap.seconds)
        start = end.plus(self.gap)
        if start.frames % self.rounding.step:
            name, gap = self.name_of(showings[-1].item), self.gap.frames + 1
            message = f"The gap after {name} is a frame longer ({gap}), to keep the eyes in step."
            self.notices[Notice("stereo-gap", message)] = None
            return Time(start.frames + 1, start.seconds)
        return start

    def _make_room(self, start: Time, onset: Onset) -> None:
        """Rounding may make the last showing an instant too long. More than that is an overlap."""
        showings, end = self.playlist.showings, self.playlist.end
        if showings and end.frames > start.frames:
            last = showings[-1]
            if end.frames - start.frames > self.rounding.step or start.frames == last.start:
                raise InputError(
                    f"{onset.place}: {onset.seconds:g} s is before {self.name_of(last.item)} has ended, and "
                    'whole stimuli cannot overlap. Shorten it, or give the table to a group as its "table".'
                )
            showings[-1] = last._replace(frames=start.frames - last.start)

    def _add(self, item: int, start: Time) -> None:
        info, playlist, rounding = self.infos[item], self.playlist, self.rounding
        length = Time(info.count, info.asked_seconds or rounding.in_seconds(info.count))
        playlist.end = rounding.after(start, length.seconds) if rounding.clock else start.plus(length)
        if abs(rounding.drift(start)) > abs(rounding.drift(self.worst[0])):
            self.worst = start, len(playlist.showings)
        playlist.showings.append(Showing(item, start.frames, playlist.end.frames - start.frames))

    def go_through(self, order: Sequence[int], onsets: Sequence[Onset] | None) -> None:
        first = self._next()
        for item in sorted(order, key=onsets.__getitem__) if onsets else order:
            if onsets:
                self._make_room(start := self.rounding.after(first, onsets[item].seconds), onsets[item])
            self._add(item, start if onsets else self._next())

    def report(self, by_onsets: bool) -> list[Notice]:
        rounding, (worst, number), messages = self.rounding, self.worst, []
        off = spell(abs(rounding.in_seconds(rounding.drift(worst))))
        if rounding.has_drifted(worst):
            late = "late" if rounding.drift(worst) > 0 else "early"
            messages.append(
                f"Roundings add up: item {number + 1:,} starts {off} {late}, on frame {worst.frames:,} and "
                f"not at {spell(worst.seconds)}. {DRIFT_REMEDY}"
            )
        elif (by_onsets or rounding.clock) and abs(rounding.drift(worst)) > 1e-6:
            messages.append(f"Onsets move to the nearest frame, by up to {off}.")
        changes = [each.frames - self.infos[each.item].count for each in self.playlist.showings]
        for sign, how in ((-1, "lose their last"), (1, "hold their last frame for another")):
            if count := sum(change * sign > 0 for change in changes):
                amount = count_frames(rounding.step)
                messages.append(f"To keep time, {count:,} of {len(changes):,} items {how} {amount}.")
        notices = [*self.notices, *(Notice("time-rounded", message) for message in messages)]
        cut = (each for each, change in zip(self.playlist.showings, changes, strict=True) if change < 0)
        for item, frames in {(each.item, each.frames) for each in cut}:
            if lost := [event.name for event in self.infos[item].events if event.frame >= frames]:
                message = (
                    f'To keep time, "{lost[0]}" of {self.name_of(item)} is not always shown. Lengthen it.'
                )
                notices.append(Notice("dropped", message))
            ends = [
                sum(each.seconds)
                for each in self.infos[item].details
                if each.kind == "sound" and each.seconds
            ]
            if (over := max(ends, default=0) - rounding.in_seconds(frames)) > 1 / SAMPLE_RATE:
                message = (
                    f"To keep time, the sound of {self.name_of(item)} loses up to {spell(over)} at its end."
                )
                notices.append(Notice("dropped", message))
        return notices


def lay_out(
    infos: Sequence[Info],
    name_of: Callable[[int], str],
    order: Sequence[int],
    gap: Time,
    onsets: Sequence[Onset] | None = None,
) -> Playlist:
    """The items in `order`, `gap` apart; or at their `onsets`, with the gap only before all are repeated.

    If any item keeps to the clock, the list does.
    """
    layout = _Lister(infos, name_of, gap)
    for first in range(0, len(order), len(infos)):
        layout.go_through(order[first : first + len(infos)], onsets)
    layout.playlist.notices = layout.report(bool(onsets))
    return layout.playlist
