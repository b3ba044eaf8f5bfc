"""The events of a run at the times that they were really shown, for a BIDS table."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import replace
from heapq import merge
from typing import NamedTuple

from stimcli.errors import Notice
from stimcli.frames import Detail, Event
from stimcli.play.audio.accompaniment import Accompaniment
from stimcli.play.logs.scoring import COLUMNS, Score, Scorer, TaskTarget
from stimcli.play.loop.frame_loop import Shown
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.spec.reading.task import Task
from stimcli.spec.reports.bids import EventColumns, as_tsv, details_of, seconds_text

# An onset and an end, by the computer's clock.
Span = tuple[float, float]


# For each source that has a task, by its `id`: the task, and the inputs that answer it.
Tasks = Mapping[int, tuple[Task, frozenset[str]]]
# By then, the frames and blanks that could change an event's row have been told of.
_SETTLED_SECONDS = 1.0


class _Due(NamedTuple):
    """An event of the part that starts at frame `start`. `drawn` counts subframes, if there are any."""

    part: Part
    start: int
    event: Event
    drawn: Event
    detail: Detail
    is_target: bool


class MeasuredEvents:
    """Is told of each frame and blank. With `step`, each source has a clock of its own.

    `sound` is None if none was played. It goes on for its lead after it is cut.
    """

    def __init__(
        self,
        timeline: Timeline,
        period: float,
        *,
        hold: bool,
        step: bool,
        sound: Accompaniment | None,
        tasks: Tasks,
        scorer: Scorer | None,
    ) -> None:
        self.notices: list[Notice] = []
        # When the sound was cut, for each item that a trigger ended.
        self.cuts: dict[int, float] = {}
        self._timeline, self._period = timeline, period
        self._hold, self._step, self._sound = hold, step, sound
        # For each frame shown: its number in the timeline, its time, and the time that the sound kept to.
        self._indices, self._times, self._paced = array("q"), array("d"), array("d")
        self._blanks: list[float] = []
        self.scorer, self._tasks = scorer, tasks
        self._info = timeline.parts[0].source.info
        # For `so_far`: the events yet to begin, those that may still change, and the rows of all that began.
        self._coming = enumerate(self._due())
        self._next, self._open = next(self._coming, None), dict[int, _Due]()
        self._lines: dict[int, tuple[float, bytes]] = {}
        self._targets: dict[int, TaskTarget] = {}
        self._all_columns: EventColumns | None = None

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

    def _due(self) -> Iterator[_Due]:
        """Those that have a row, in order."""
        for part, start in zip(self._timeline.parts, self._timeline.starts, strict=False):
            info, task = part.source.info, self._tasks.get(id(part.source))
            for event, drawn, detail in zip(info.events, info.drawn_events, details_of(info), strict=True):
                is_target = bool(task and task[0].is_target(event, detail, info))
                if is_target or detail.has_row(event):
                    yield _Due(part, start, event, drawn, detail, is_target)

    def _span(self, due: _Due, ended: float) -> Span | None:
        if due.detail.kind == "sound" and due.detail.seconds:
            return self._sounded(due.part, due.start, due.detail.seconds, ended)
        return self._seen(due.part, due.start, due.event, due.detail, ended)

    def _target(self, number: int, due: _Due, onset: float) -> TaskTarget:
        task, names = self._tasks[id(due.part.source)]
        return TaskTarget(onset + task.window[0], onset + task.window[1], onset, number, names)

    def _scored(self, targets: list[TaskTarget], now: float) -> Score:
        return self.scorer.score(targets, self._times[0], now) if self.scorer and self._times else Score()

    @staticmethod
    def _detail(part: Part, detail: Detail) -> Detail:
        return replace(detail, values={"sequence": part.name, **part.values, **detail.values})

    def _columns(self, details: list[Detail]) -> EventColumns:
        return EventColumns(details, self._info, COLUMNS if self.scorer else ())

    def _line(
        self, columns: EventColumns, number: int, due: _Due, span: Span, zero: float, score: Score
    ) -> bytes:
        event = replace(due.drawn, frame=due.start * self._info.output.per_frame + due.drawn.frame)
        detail = replace(self._detail(due.part, due.detail), seconds=(span[0] - zero, span[1] - span[0]))
        response, time, outcome = score.outcomes.get(number, ("", None, ""))
        more = [response, "" if time is None else seconds_text(time), outcome] * bool(self.scorer)
        return as_tsv([columns.row(event, detail, more)])

    def _joined(
        self, columns: EventColumns, lines: list[tuple[float, bytes]], zero: float, score: Score
    ) -> bytes:
        """With the false alarms among them."""
        alarms = []
        for time, name in score.false_alarms:
            cells = {"onset": seconds_text(time - zero), "duration": 0, "response": name}
            cells |= dict.fromkeys(("trial_type", "outcome"), "false_alarm")
            alarms.append((time, as_tsv([[cells.get(column, "") for column in columns.header]])))
        return b"".join(
            [as_tsv([columns.header]), *(line for _, line in merge(lines, alarms, key=lambda each: each[0]))]
        )

    def so_far(self, zero: float, now: float) -> bytes:
        """The table of a run that goes on, with the columns of all that is planned. Each row is made once."""
        if self._all_columns is None:
            parts = {(id(part.source), *part.values): part for part in self._timeline.parts}.values()
            self._all_columns = self._columns(
                [self._detail(part, detail) for part in parts for detail in details_of(part.source.info)]
            )
        while (
            self._next
            and self._indices
            and self._next[1].start + self._next[1].event.frame <= self._indices[-1]
        ):
            self._open[self._next[0]], self._next = self._next[1], next(self._coming, None)
        spans = {number: self._span(due, now) for number, due in self._open.items()}
        for number, span in spans.items():
            if span and self._open[number].is_target:
                self._targets[number] = self._target(number, self._open[number], span[0])
        score = self._scored([*self._targets.values()], now)
        for number, span in spans.items():
            if span:
                self._lines[number] = (
                    span[0],
                    self._line(self._all_columns, number, self._open[number], span, zero, score),
                )
            closes = self._targets[number].closes if number in self._targets else 0.0
            if not span or max(span[1], closes) < now - _SETTLED_SECONDS:
                del self._open[number]
        return self._joined(self._all_columns, [*self._lines.values()], zero, score)

    def table(self, zero: float, ended: float) -> bytes:
        """Onsets count from the time `zero`. Whatever was still showing stopped at `ended`."""
        shown, skipped = [], []
        for number, due in enumerate(self._due()):
            if span := self._span(due, ended):
                shown.append((number, due, span))
            elif due.detail.kind != "sound" and due.event.frame < due.part.count:
                passed = self._indices and due.start + due.event.frame < self._indices[-1]
                skipped += [f'"{due.event.name}" on frame {due.event.frame} of {due.part.name}'] * bool(
                    passed
                )
        if skipped:
            more = f", nor were {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
            message = f"{skipped[0]} was never shown{more}. The BIDS events leave out what was not shown."
            self.notices.append(Notice("never-shown", message))
        if self.scorer:
            self.scorer.settle()
        shown.sort(key=lambda each: each[2][0])
        score = self._scored(
            [self._target(n, due, span[0]) for n, due, span in shown if due.is_target], ended
        )
        self.notices += self.scorer.notices if self.scorer else []
        columns = self._columns([self._detail(due.part, due.detail) for _, due, _ in shown])
        lines = [
            (span[0], self._line(columns, number, due, span, zero, score)) for number, due, span in shown
        ]
        return self._joined(columns, lines, zero, score)
