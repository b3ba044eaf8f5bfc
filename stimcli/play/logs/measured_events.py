"""The events of a run at the times that they were really shown, for a BIDS table."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace

from stimcli.errors import Notice
from stimcli.frames import Detail, Event
from stimcli.play.audio.accompaniment import Accompaniment
from stimcli.play.loop.frame_loop import Shown
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.spec.reports.bids import details_of, table_of

# An onset and an end, by the computer's clock.
Span = tuple[float, float]


class MeasuredEvents:
    """Is told of each frame and blank. With `step`, each source has a clock of its own.

    `sound` is None if none was played. It goes on for its lead after it is cut.
    """

    def __init__(
        self, timeline: Timeline, period: float, *, hold: bool, step: bool, sound: Accompaniment | None
    ) -> None:
        self.notices: list[Notice] = []
        # When the sound was cut, for each item that a trigger ended.
        self.cuts: dict[int, float] = {}
        self._timeline, self._period = timeline, period
        self._hold, self._step, self._sound = hold, step, sound
        # For each frame shown: its number in the timeline, its time, and the time that the sound kept to.
        self._indices, self._times, self._paced = array("q"), array("d"), array("d")
        self._blanks: list[float] = []

    def frame(self, shown: Shown) -> None:
        self._indices.append(shown.index)
        self._times.append(shown.time)
        self._paced.append(shown.time if self._hold else shown.planned)

    def blank(self, time: float) -> None:
        self._blanks.append(time)

    def _replaced(self, row: int, ended: float) -> float:
        """When a frame gave way to the next or to a blank, or the run ended."""
        blank = bisect_right(self._blanks, self._times[row])
        return min([*self._times[row + 1 : row + 2], *self._blanks[blank : blank + 1], ended])

    def _seen(self, part: Part, start: int, event: Event, detail: Detail, ended: float) -> Span | None:
        info, stop = part.source.info, event.frame + event.frames
        stop = part.count if stop >= info.count else min(stop, part.count)
        first, last = (
            bisect_left(self._indices, start + event.frame),
            bisect_left(self._indices, start + stop) - 1,
        )
        if first > last:
            return None
        onset, end = self._times[first], self._replaced(last, ended)
        if detail.seconds:
            # Subframes begin and end inside their frames.
            begins, ends = (float(info.fps) * seconds for seconds in (detail.seconds[0], sum(detail.seconds)))
            onset += max(start + begins - self._indices[first], 0) * self._period
            end -= max(min(self._indices[last] + 1 - start, info.count) - ends, 0) * self._period
        return onset, end

    def _sounded(self, part: Part, start: int, seconds: tuple[float, float], ended: float) -> Span | None:
        """By the device's clock; or as it was due, if it is silent. It goes on through skipped frames."""
        low, high = bisect_left(self._indices, start), bisect_left(self._indices, start + part.count)
        if not self._sound or not self._indices or (self._step and low == high):
            return None
        place = start + seconds[0] * float(part.source.info.fps)
        row = max(bisect_right(self._indices, place + 1e-6) - 1, low if low < high else 0)
        due = self._paced[row] + (place - self._indices[row]) * self._period
        onset = self._sound.onset(start, *seconds) or due
        room = (start + part.count - place) * self._period
        end = min(onset + seconds[1], onset + room, self.cuts.get(part.item, ended) + self._sound.lead)
        return (onset, end) if end > onset else None

    def _events(self, zero: float, ended: float) -> Iterator[tuple[Event, Detail]]:
        skipped: list[str] = []
        for part, start in zip(self._timeline.parts, self._timeline.starts, strict=False):
            info = part.source.info
            for event, drawn, detail in zip(info.events, info.drawn_events, details_of(info), strict=True):
                if detail.kind == "sound" and detail.seconds:
                    span = self._sounded(part, start, detail.seconds, ended)
                elif not (span := self._seen(part, start, event, detail, ended)):
                    passed = self._indices and start + event.frame < self._indices[-1]
                    if passed and detail.has_row(event) and event.frame < part.count:
                        skipped.append(f'"{event.name}" on frame {event.frame} of {part.name}')
                if span:
                    values = {"sequence": part.name, **part.values, **detail.values}
                    yield (
                        replace(drawn, frame=start * info.output.per_frame + drawn.frame),
                        replace(detail, values=values, seconds=(span[0] - zero, span[1] - span[0])),
                    )
        if skipped:
            more = f", nor were {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
            message = f"{skipped[0]} was never shown{more}. The BIDS events leave out what was not shown."
            self.notices.append(Notice("never-shown", message))

    def table(self, zero: float, ended: float) -> bytes:
        """Onsets count from the time `zero`. Whatever was still showing stopped at `ended`."""
        events = sorted(self._events(zero, ended), key=lambda pair: (pair[1].seconds or (0,))[0])
        return table_of(events, self._timeline.parts[0].source.info)
