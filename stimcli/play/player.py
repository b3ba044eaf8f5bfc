"""A run of `play`: a list of sources, from the first wait to its log's end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stimcli.errors import Notice, StimError, TimingError
from stimcli.play.checks import Bulletin
from stimcli.play.devices.inputs import KEYBOARD, Device, Input
from stimcli.play.devices.triggers import Trigger
from stimcli.play.idle_screens import IdleScreens, cross
from stimcli.play.logs.log import Log
from stimcli.play.logs.measured_events import MeasuredEvents, Tasks
from stimcli.play.logs.patch_edges import PatchWatch, has_one_patch
from stimcli.play.logs.scoring import Score, Scorer
from stimcli.play.loop.frame_loop import FrameLoop, Shown
from stimcli.play.loop.prefetch import BUDGET, Prefetcher
from stimcli.play.loop.presenter import FrameAt, Presenter, Stopped
from stimcli.play.loop.pulses import Pulses
from stimcli.play.loop.timeline import alternates
from stimcli.play.parts import Entry, join_notices, sound_of, timeline_of
from stimcli.play.rig import Rig
from stimcli.play.status import Status, status_line
from stimcli.spec.reports.bids import details_of


@dataclass(frozen=True)
class PlayOptions:
    gap_frames: int = 0
    late: str = "skip"
    max_missed: int | None = None
    trigger: Trigger | None = None
    step: bool = False
    keep: bool = False
    budget: int = BUDGET
    dummies: int = 0
    responses: Device = field(default_factory=lambda: Device(KEYBOARD))
    tasks: Tasks = field(default_factory=dict)


class _Counter:
    """Passes frames on to the log, and ends the run past `limit` missed refreshes."""

    def __init__(self, log: Log, status: Status, limit: int | None) -> None:
        self._log, self._status, self._limit = log, status, limit

    def onset(self, time: float) -> None:
        self._log.onset(time)

    def frame(self, shown: Shown) -> None:
        self._log.frame(shown)
        self._count(shown.missed)

    def blank(self, time: float, missed: int, skipped: int) -> None:
        self._log.blank(time, missed, skipped)
        self._count(missed)

    def _count(self, missed: int) -> None:
        self._status.missed += missed
        if missed and self._limit is not None and self._status.missed > self._limit:
            raise TimingError(
                f"Missed refreshes reached {self._status.missed}, and --max-missed allows {self._limit}."
            )


class Player:
    """Everything that needs the offscreen renderer is drawn here, before the window opens.

    `about` goes into the record of the log at `path`.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        options: PlayOptions,
        screens: IdleScreens,
        path: Path,
        about: dict[str, Any],
    ) -> None:
        self.path, self.first = path, entries[0]
        self._entries, self._options, self._about = entries, options, about
        # Notices wait here, since nothing is printed while frames are shown.
        self._notices: list[Notice] = []
        self._sources = {id(entry.source): (entry.name, entry.source) for entry in entries}
        infos = {key: source.info for key, (_, source) in self._sources.items()}
        self._blanks = self._waits = {key: screens.get(info) for key, info in infos.items()}
        if options.trigger:
            self._waits = {key: screens.get(info, cross(info)) for key, info in infos.items()}
        self.timeline = timeline_of(entries, lambda source: self._blanks[id(source)], options.step)
        self.blank, self.end = (self._blanks[id(entry.source)].at for entry in (entries[0], entries[-1]))
        self._tasks = {key: options.tasks[key] for key in infos if key in options.tasks}
        self._answers = frozenset[str]().union(*(names for _, names in self._tasks.values()))
        self._has_patch = has_one_patch([*infos.values()])
        self.pulses: Pulses | None = None
        self.log: Log | None = None
        self.known_notices = join_notices(self.timeline) if options.keep or not options.step else []

    def run(
        self, rig: Rig, presenter: Presenter, bulletin: Bulletin, say: Callable[[str], None]
    ) -> StimError | None:
        """Play, and write the log. What ends the run after the log was opened is returned, not raised."""
        options, failure, ended = self._options, None, 0.0
        status, message = "failed", "An unexpected error."
        try:
            with Prefetcher(self.timeline, options.budget) as prefetcher:
                self._announce(presenter, bulletin, say)
                loop, log = self._open(rig, presenter, prefetcher, bulletin)
                try:
                    self._present(presenter, loop, prefetcher, log, rig.status, say)
                finally:
                    ended = max(presenter.display.now(), presenter.time_of(presenter.count + 1))
                    self._conclude(rig, presenter, log)
            status, message = "completed", ""
        except (StimError, KeyboardInterrupt) as error:
            if self.log is None:
                raise
            failure = error if isinstance(error, StimError) else Stopped("Stopped by Ctrl-C.")
            status, message = "stopped" if isinstance(failure, Stopped) else "failed", str(failure)
        finally:
            if self.log:
                self.log.close(status, message, ended, lambda: self._ending(bulletin))
        return failure

    def _open(
        self, rig: Rig, presenter: Presenter, prefetcher: Prefetcher, bulletin: Bulletin
    ) -> tuple[FrameLoop, Log]:
        """Start the log, and have it told of all that happens."""
        options, timeline, status, info = self._options, self.timeline, rig.status, self.first.source.info
        hold, period = options.late == "hold", presenter.refresh.frame_period
        sound = rig.speaker.accompany(sound_of(timeline), info.fps) if rig.speaker else None
        status.item, status.frame, status.missed, status.name = self.first.item, 0, 0, self.first.name
        status.pulses, status.score = 0 if options.trigger else None, None

        def tell(score: Score) -> None:
            status.score = "hits {hits}, misses {misses}, false alarms {false_alarms}".format(
                **score.to_json()
            )

        scorer = (
            Scorer(options.responses, self._answers, presenter.timers.when, tell) if self._tasks else None
        )
        events = MeasuredEvents(
            timeline, period, hold=hold, step=options.step, sound=sound, tasks=self._tasks, scorer=scorer
        )
        facts = {**self._about, **rig.facts, "sound_lead_s": round(sound.lead, 6) if sound else None}
        facts |= {**self._facts(), "warnings": bulletin.to_json()}
        self.log = log = Log(self.path, facts, events, presenter.display.now)

        def on_marker(time: float, code: int, what: str) -> None:
            if what != "marker":
                log.note(time, what, marker=code)

        def on_shown(index: int, _time: float) -> None:
            part, frame = timeline.locate(index)
            status.state, status.seconds_left = "playing", (timeline.count - index) * period
            if part.item:
                status.item, status.frame, status.name = part.item, frame, part.name

        presenter.listeners += [log.input, *([scorer.hear] if scorer else [])]
        presenter.on_late_read, presenter.on_marker = lambda time: log.note(time, "late_read"), on_marker
        if self._has_patch:
            presenter.on_flip = PatchWatch(info, period, lambda time, name: log.note(time, "patch", name))
        if trigger := options.trigger:
            answers = self._answers if trigger.device == options.responses else ()
            self.pulses = Pulses(presenter, trigger, options.dummies, answers)
        loop = FrameLoop(
            presenter, timeline, prefetcher, hold, _Counter(log, status, options.max_missed), sound
        )
        loop.on_shown = on_shown
        return loop, log

    def _conclude(self, rig: Rig, presenter: Presenter, log: Log) -> None:
        facts, notices = rig.finish(presenter)
        if pulses := self.pulses:
            facts |= pulses.report()
            log.zero = presenter.timers.when(pulses.counted[0]) if pulses.counted else None
            self._notices += pulses.notices
        log.record.update(facts)
        self._notices += notices

    def _ending(self, bulletin: Bulletin) -> dict[str, Any]:
        assert self.log
        events = self.log.events
        bulletin.add(self._notices + events.notices)
        return {"task": events.scorer and events.scorer.last.to_json(), "warnings": bulletin.to_json()}

    def _facts(self) -> dict[str, Any]:
        options = self._options
        return {
            "late": options.late,
            "max_missed": options.max_missed,
            "gap_frames": options.gap_frames,
            "wait_for": options.trigger and str(options.trigger),
            "dummies": options.dummies,
            "responses": str(options.responses),
            "patch_edges": self._has_patch,
            "step": options.step,
            "keep": options.keep,
            "frames_planned": sum(entry.showing.frames for entry in self._entries),
            "order": [entry.name for entry in self._entries],
            "sources": [
                {
                    "sequence": name,
                    "digest": source.info.digest,
                    "frames": source.info.count,
                    "renderer": source.renderer,
                    "spec": source.info.spec,
                }
                for name, source in self._sources.values()
            ],
        }

    def _announce(self, presenter: Presenter, bulletin: Bulletin, say: Callable[[str], None]) -> None:
        refresh, fps = presenter.refresh, float(self._entries[0].source.info.fps)
        if not refresh.synced:
            return
        count = self.timeline.count
        held = f" Each frame stays for {refresh.multiple} refreshes." if refresh.multiple > 1 else ""
        message = (
            f"The screen refreshes at {1 / refresh.period:.3f} Hz.{held} {count} frames will last "
            f"{count * refresh.frame_period:.3f} s, against {count / fps:.3f} s at exactly {fps:g} Hz."
        )
        if abs(refresh.frame_period * fps - 1) > 0.0005:
            bulletin.add([Notice("refresh-rate", message)])
        else:
            say(message)

    def _present(
        self,
        presenter: Presenter,
        loop: FrameLoop,
        prefetcher: Prefetcher,
        log: Log,
        status: Status,
        say: Callable[[str], None],
    ) -> None:
        options, timeline, pulses = self._options, self.timeline, self.pulses
        screen: FrameAt = self._waits[id(self.first.source)].at

        def note(event: Input, number: int) -> None:
            status.pulses = number + options.dummies
            if number <= 1 or options.step:
                log.input(event, "trigger" if number > 0 else "dummy")
            if number == 1:
                log.zero = presenter.timers.when(event)

        loop.prepare(0, timeline.starts[1] if options.step else timeline.count)
        loop.fill(screen)
        listens_on = self._after_the_end(presenter.refresh.frame_period)
        if pulses:
            pulses.on_pulse = note
            pulses.listen(say)
            status.state = "waiting"
        with status_line(status):
            trigger = pulses.wait(screen) if pulses else None
            presenter.start_run(screen, trigger)
            if pulses and options.step:
                self._step(presenter, loop, prefetcher, log, pulses, trigger)
            else:
                loop.play(0, timeline.count, screen, self.end, trigger=trigger)
            if listens_on > 0:
                presenter.idle(self.end, until=presenter.display.now() + listens_on)

    def _after_the_end(self, period: float) -> float:
        """For how many seconds after the last frame a target can still be answered."""
        closes: dict[int, float] = {}
        for key, (task, _) in self._tasks.items():
            info = self._sources[key][1].info
            pairs = zip(info.events, details_of(info), strict=True)
            frames = [event.frame for event, detail in pairs if task.is_target(event, detail, info)]
            closes |= {key: (frames[-1] + 2) * period + task.window[1]} if frames else {}
        placed = zip(self.timeline.parts, self.timeline.starts, strict=False)
        ends = (
            start * period + closes[id(part.source)] for part, start in placed if id(part.source) in closes
        )
        return max(ends, default=0) - self.timeline.count * period

    def _step(
        self,
        presenter: Presenter,
        loop: FrameLoop,
        prefetcher: Prefetcher,
        log: Log,
        pulses: Pulses,
        trigger: Input | None,
    ) -> None:
        """Each source on a trigger of its own."""
        options, timeline, end = self._options, self.timeline, self.end
        screen: FrameAt = self._waits[id(self.first.source)].at
        shown = [
            (part, start) for part, start in zip(timeline.parts, timeline.starts, strict=False) if part.item
        ]
        for part, start in shown:
            stop, final = start + part.count, part is shown[-1][0]
            if trigger is None:
                loop.prepare(start, stop)
                trigger = presenter.idle(screen, pulses.is_counted)
            waiting = end if final else self._waits[id(part.source)].at
            trigger = loop.play(
                start, stop, screen, None if options.keep else waiting, pulses.is_counted, trigger
            )
            screen = waiting
            if trigger:
                log.events.cuts[part.item] = presenter.display.now()
                message = f"A trigger ended {part.name} (item {part.item}) before its time."
                self._notices.append(Notice("cut-short", message))
            elif options.keep:
                screen = _kept(prefetcher, start, stop, 1 + alternates(part.source.info))
        if options.keep and not trigger:
            presenter.idle(screen, pulses.is_counted)
        if options.keep or trigger:
            log.blank(presenter.show(end(presenter.count + 1)), 0, 0)


def _kept(prefetcher: Prefetcher, start: int, stop: int, eyes: int) -> FrameAt:
    """The last frame before `stop`, or the last for each eye."""
    frames = {index % eyes: prefetcher.fetch(max(index, start)) for index in range(stop - eyes, stop)}
    return lambda count: frames[count % eyes]
