"""Trials on the screen: the gap, the fixation mark, the stimulus, the response and the feedback."""

import gc
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stimcli.frames import FrameSource, Info
from stimcli.play.devices.inputs import Device, Input
from stimcli.play.idle_screens import IdleScreens, cross, ring
from stimcli.play.loop.frame_loop import FrameAt, FrameLoop, Shown
from stimcli.play.loop.prefetch import Prefetcher
from stimcli.play.loop.presenter import Presenter
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.trials.data import TrialOutcome
from stimcli.trials.design import Design, StimulusIndex
from stimcli.trials.schedule import Trial

_FEEDBACK_SECONDS = 0.3


@dataclass(frozen=True)
class TrialScreens:
    blank: FrameAt
    fixation: FrameAt
    right: FrameAt
    wrong: FrameAt


def draw_screens(design: Design) -> dict[tuple[int, int], TrialScreens]:
    """For each condition and level, since either may change the background."""
    table, idle_screens = design.table, IdleScreens(design.where.document.folder)

    def screens(info: Info) -> TrialScreens:
        blank = idle_screens.get(info).at
        fixation = idle_screens.get(info, table["fixation_mark"] or cross(info)).at
        if table["feedback"] not in ("visual", "both"):
            return TrialScreens(blank, fixation, blank, blank)
        return TrialScreens(
            blank,
            fixation,
            idle_screens.get(info, ring(info)).at,
            idle_screens.get(info, cross(info, 45)).at,
        )

    return {place[:2]: screens(spec.info) for place, spec in design.specs.items() if not place[2]}


class _Witness:
    """Notes the timing of one stimulus, and the first response after its onset."""

    def __init__(self, device: Device, buttons: Mapping[str, str], on_onset: Callable[[], None]) -> None:
        self._device, self._buttons, self._on_onset = str(device), buttons, on_onset
        self.start = self.end = math.inf
        self.missed = self.skipped = 0
        self.response: Input | None = None

    def onset(self, time: float) -> None:
        self.start = time
        self._on_onset()

    def frame(self, shown: Shown) -> None:
        self.missed += shown.missed
        self.skipped += shown.skipped

    def blank(self, time: float, markers: bytes, missed: int = 0, skipped: int = 0) -> None:
        self.end = time

    def hears(self, event: Input) -> bool:
        is_response = event.device == self._device and event.is_press and event.name in self._buttons
        if is_response and event.time >= self.start and not self.response:
            self.response = event
        return self.response is not None

    def listen(self, event: Input) -> bool:
        """As `hears`, but a response never cuts the stimulus short."""
        self.hears(event)
        return False


@dataclass(frozen=True)
class TrialPresenter:
    design: Design
    presenter: Presenter
    sources: Mapping[StimulusIndex, FrameSource]
    screens: Mapping[tuple[int, int], TrialScreens]
    device: Device
    buttons: Mapping[str, str]
    hold: bool
    sound: Callable[[str], None]

    def _after(self, seconds: float) -> float:
        return self.presenter.display.now() + seconds

    def present(self, trial: Trial) -> TrialOutcome:
        presenter, table = self.presenter, self.design.table
        source, screens = self.sources[trial.place], self.screens[trial.place[:2]]
        timeline = Timeline([Part(source, source.info.count, item=1)])
        witness = _Witness(
            self.device, self.buttons, lambda: self.sound("onset") if table["onset_tone"] else None
        )
        gap_end = self._after(table["gap"])
        gc.collect(0)
        with Prefetcher(timeline) as prefetcher:
            loop = FrameLoop(presenter, timeline, prefetcher, self.hold, witness)
            # The gap, and not the fixation, stretches if decoding is slow: the mark foretells the onset.
            loop.fill(screens.blank if table["gap"] or not table["fixation"] else screens.fixation, gap_end)
            before = screens.fixation if table["fixation"] else screens.blank
            presenter.idle(before, until=self._after(table["fixation"]))
            loop.play(0, timeline.count, before, screens.blank, witness.listen)
        deadline = math.inf if table["timeout"] is None else witness.end + table["timeout"]
        if not witness.response:
            presenter.idle(screens.blank, witness.hears, deadline)
        timing = witness.end - witness.start, witness.missed, witness.skipped
        if witness.response is None or witness.response.time > deadline:
            return TrialOutcome(None, None, *timing)
        return TrialOutcome(
            self.buttons[witness.response.name], witness.response.time - witness.start, *timing
        )

    def give_feedback(self, trial: Trial, correct: bool | None) -> None:
        kind, screens = self.design.table["feedback"], self.screens[trial.place[:2]]
        if kind == "none" or correct is None:
            return
        if kind != "visual":
            self.sound("right" if correct else "wrong")
        self.presenter.idle(screens.right if correct else screens.wrong, until=self._after(_FEEDBACK_SECONDS))
