"""A trial on the screen: the gap, the fixation mark, the stimulus, the response and the feedback."""

import gc
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from stimcli.frames import FrameSource, Info
from stimcli.play.audio.speaker import Speaker
from stimcli.play.loop.frame_loop import FrameLoop
from stimcli.play.loop.prefetch import Prefetcher
from stimcli.play.loop.presenter import FrameAt, Presenter
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.trials.data import TrialOutcome
from stimcli.trials.design import Design
from stimcli.trials.schedule import Trial
from stimcli.trials.screens import RunScreens
from stimcli.trials.stimuli import StimulusIndex
from stimcli.trials.tones import Tones, soundtrack, tone_frames
from stimcli.trials.watching import Controls, Witness

_FEEDBACK_SECONDS = 0.3


@dataclass(frozen=True)
class ReadyTimeline:
    """A timeline that is being decoded. `lead` is the notice that its sound needs, in seconds."""

    loop: FrameLoop
    prefetcher: Prefetcher
    lead: float


@dataclass(frozen=True)
class TrialPresenter:
    design: Design
    presenter: Presenter
    sources: Mapping[StimulusIndex, FrameSource]
    screens: RunScreens
    controls: Controls
    hold: bool
    speaker: Speaker | None

    def _after(self, seconds: float) -> float:
        return self.presenter.display.now() + seconds

    @contextmanager
    def _playing(
        self, timeline: Timeline, tones: Sequence[tuple[int, str]], witness: Witness
    ) -> Iterator[ReadyTimeline]:
        fps, sound = timeline.parts[0].source.info.fps, None
        if self.speaker and (track := soundtrack(timeline, tones)):
            sound = self.speaker.accompany(track, fps)
        with Prefetcher(timeline) as prefetcher:
            try:
                loop = FrameLoop(self.presenter, timeline, prefetcher, self.hold, witness, sound)
                loop.on_shown = witness.shown
                yield ReadyTimeline(loop, prefetcher, sound.lead if sound else 0)
            finally:
                if sound and witness.start == math.inf:
                    # It was made ready, and never began.
                    sound.stop()

    def _lead_in(self, trial: Trial, playing: ReadyTimeline, frames: int, began: float) -> FrameAt | None:
        """The gap and the fixation mark. Returns what is then on the screen, or None if interrupted."""
        table, screens, interrupts = self.design.table, self.screens.of(trial), self.controls.interrupts
        gap = screens.blank.at if table["gap"] or not table["fixation"] else screens.fixation
        before = screens.fixation if table["fixation"] else screens.blank.at
        gc.collect(0)
        playing.loop.prepare(0, frames)
        gap_end = began + table["gap"] - (0 if table["fixation"] else playing.lead)
        if not self.presenter.idle(gap, interrupts, gap_end):
            # The gap, and not the fixation, stretches if decoding is slow: the mark foretells the onset.
            playing.loop.fill(gap)
        if not self.controls.interruption:
            self.presenter.idle(before, interrupts, self._after(table["fixation"] - playing.lead))
        return None if self.controls.interruption else before

    def _witness(self, info: Info) -> Witness:
        table, first, later = self.design.table, 0, 0.0
        if name := table["respond_from"]:
            event, detail = next(
                pair for pair in zip(info.events, info.details, strict=True) if pair[0].name == name
            )
            # A sound or a subframe may begin within its frame.
            first, later = (
                event.frame,
                detail.seconds[0] - event.frame / float(info.fps) if detail.seconds else 0.0,
            )
        return Witness(self.controls, first, later, ends=table["end_on_response"])

    def _yet_to_come(self, trial: Trial, rt: float | None) -> str:
        """The last element, if a response came before it that nothing was said about."""
        info, table = self.sources[trial.place].info, self.design.table
        if rt is None or table["respond_from"] or self.design.plan.adjusts or not info.events:
            return ""
        return info.events[-1].name if rt < info.events[-1].frame / info.fps else ""

    def present(self, trial: Trial) -> TrialOutcome | None:
        """None if the run was interrupted before the onset."""
        table, source, blank = self.design.table, self.sources[trial.place], self.screens.of(trial).blank
        count, began, witness = source.info.count, self._after(0), self._witness(source.info)
        tones = [(frame, name) for frame, name in ((0, "onset"), (count, "offset")) if table[f"{name}_tone"]]
        # The tones are part of the sound track, so the timeline goes on until they are over.
        tail = [Part(blank, tone_frames(source.info))] if tones and self.speaker else []
        timeline = Timeline([Part(source, count, item=1), *tail])
        with self._playing(timeline, tones, witness) as playing:
            before = self._lead_in(trial, playing, timeline.count, began)
            if before is None:
                return None
            if playing.loop.play(0, timeline.count, before, blank.at, witness.listen):
                self._clear(trial, witness)
        deadline = math.inf if table["timeout"] is None else witness.end + table["timeout"]
        # A response may still be waiting, which an interruption after it must not lose.
        self.presenter.find(lambda event: witness.hears(event) and bool(witness.response))
        if not (witness.response or self.controls.interruption):
            self.presenter.idle(blank.at, witness.hears, deadline)
        return self._outcome(trial, witness, deadline)

    def _clear(self, trial: Trial, witness: Witness) -> None:
        """End a stimulus that is still on the screen."""
        witness.blank(self.presenter.show(self.screens.of(trial).blank.at(self.presenter.count + 1)), 0, 0)

    def _outcome(
        self, trial: Trial, witness: Witness, deadline: float, step: int | None = None
    ) -> TrialOutcome:
        controls, event = self.controls, witness.response
        pressed = self.presenter.timers.when(event) if event else math.inf
        key, rt = (
            (controls.key(event), pressed - witness.counts_from)
            if event and pressed <= deadline
            else (None, None)
        )
        spoiled = "" if key else controls.interruption
        if key and controls.lost_at <= max(pressed, witness.end):
            spoiled = "focus"
        if witness.missed and trial.turn and self.design.table["on_missed"] == "repeat":
            spoiled = spoiled or "missed"
        duration = witness.end - witness.start
        timing = duration, witness.missed, witness.skipped, witness.start
        return TrialOutcome(key, rt, *timing, step, spoiled, witness.early, self._yet_to_come(trial, rt))

    def give_feedback(self, trial: Trial, correct: bool | None) -> None:
        kind, screens = self.design.table["feedback"], self.screens.of(trial)
        if not trial.turn and (kind == "none" or not self.speaker):
            kind = "visual"
        if kind == "none" or correct is None:
            return
        if kind != "visual" and self.speaker:
            self.speaker.play(Tones([(0, "right" if correct else "wrong")]))
        mark = screens.blank.at if kind == "tone" else screens.right if correct else screens.wrong
        self.presenter.idle(mark, until=self._after(_FEEDBACK_SECONDS))
