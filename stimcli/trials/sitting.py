"""The course of a sitting: instructions, the trigger, trials, pauses and breaks."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stimcli.errors import Notice, TimingError
from stimcli.files.atomic import blaming
from stimcli.files.safe import cell_text
from stimcli.play.devices.inputs import WINDOW, Input
from stimcli.play.logs.places import events_path
from stimcli.play.logs.records import csv_line
from stimcli.play.loop.presenter import FrameAt
from stimcli.play.loop.pulses import Pulses
from stimcli.play.status import Status
from stimcli.trials.data import Data
from stimcli.trials.schedule import Trial
from stimcli.trials.trial_presenter import TrialPresenter

_MOST_TRIES = 10
_WHY = {
    "focus": "The window lost the focus, so the run is paused. Click on the window if need be.",
    "pause": "Paused.",
}
_COLUMNS = ("sitting", "time_s", "event", "device", "name", "timer_ms", "pulse")


class RunEvents:
    """The file is made with its first row. Times count from `origin`, so earlier events wait for it."""

    def __init__(self, data: Path, sitting: int) -> None:
        self.origin: float | None = None
        self._path, self._sitting = events_path(data), sitting
        self._waiting: list[tuple[float, tuple[object, ...]]] = []

    def add(self, time: float, what: str, event: Input | None = None, pulse: int | None = None) -> None:
        source = (event.device, cell_text(event.name), event.timer_ms) if event else ("", "", "")
        self._waiting.append((time, (what, *source, pulse)))

    def add_marker(self, time: float, code: int, what: str) -> None:
        self._waiting.append((time, (what, "", code, "", None)))

    def flush(self, last: bool = False) -> None:
        """Call it between trials, since it waits for the disk."""
        if not self._waiting or (self.origin is None and not last):
            return
        origin = self._waiting[0][0] if self.origin is None else self.origin
        rows = [(self._sitting, f"{time - origin:z.6f}", *cells) for time, cells in self._waiting]
        self._waiting = []
        with blaming(self._path), self._path.open("ab") as file:
            lines = map(csv_line, rows if file.tell() else [_COLUMNS, *rows])
            file.write("".join(lines).encode(errors="replace"))


class Sitting:
    """The trials that a person does in one go: a whole run, or the rest of one that is resumed."""

    def __init__(
        self, trials: TrialPresenter, data: Data, say: Callable[[str], None], status: Status
    ) -> None:
        self._trials, self._data, self._say, self._status = trials, data, say, status
        self._presenter, self._controls, self._screens = trials.presenter, trials.controls, trials.screens
        self.events = RunEvents(data.path, len(data.record["sittings"]))
        # The last turn that came up. A break comes only between two.
        self._turn: int | None = None
        self._tries = 0
        # The elements that responses came before, though they were scored.
        self._forestalled: list[str] = []
        self._presenter.listeners.append(self._hear)
        self._presenter.on_marker = self.events.add_marker

    @property
    def notices(self) -> list[Notice]:
        if not self._forestalled:
            return []
        name = self._forestalled[0]
        message = (
            f'{len(self._forestalled)} of the responses came before "{name}" appeared, and were scored. If '
            f'they should not count, set respond_from = "{name}" in [trials].'
        )
        return [Notice("early-responses", message)]

    def _hear(self, event: Input) -> None:
        if event.device == WINDOW:
            self.events.add(event.time, event.action, event)

    def _wait(self, screen: FrameAt, line: str) -> None:
        presenter, controls = self._presenter, self._controls
        self._say(f"{line} Space or a response key goes on.")
        self.events.flush()
        shown = presenter.show(screen(presenter.count + 1))
        presenter.idle(screen, lambda event: controls.goes_on(event) and controls.is_after(event, shown))
        controls.reset()

    def _rest(self, what: str, screen: FrameAt, line: str) -> None:
        self.events.add(self._presenter.display.now(), what)
        self._wait(screen, line)
        self.events.add(self._presenter.display.now(), "continue")

    def _on_pulse(self, event: Input, number: int) -> None:
        time = self._presenter.timers.when(event)
        self.events.add(time, "pulse" if number > 0 else "dummy", event, number if number > 0 else None)
        if number == 1:
            self.events.origin = time

    def _before(self, trial: Trial) -> None:
        every, schedule = self._trials.design.table["break_every"], self._data.schedule
        last, self._turn = self._turn, trial.turn
        if last == 0 and trial.turn:
            self._rest("break", self._screens.messages["practised"], "The practice is over.")
        elif last and last != trial.turn and every and last % every == 0:
            self._rest("break", self._screens.at_break(schedule.progress), f"A break after trial {last}.")
        if why := self._controls.interruption:
            self._rest("pause", self._screens.messages["pause"], _WHY[why])

    def _give(self, trial: Trial) -> None:
        self._status.state, self._status.item = "playing", trial.number
        outcome = self._trials.present(trial)
        if outcome is None or outcome.onset is None:
            return
        if self.events.origin is None:
            self.events.origin = outcome.onset
        correct = self._data.add(trial, replace(outcome, onset=outcome.onset - self.events.origin))
        self.events.flush()
        self._status.missed += outcome.missed or 0
        self._forestalled += [outcome.before] * bool(outcome.before and not outcome.spoiled)
        self._tries = self._tries + 1 if outcome.spoiled == "missed" else 0
        if self._tries == _MOST_TRIES:
            raise TimingError(
                f"One trial had missed refreshes {_MOST_TRIES} times in a row. Close other programs, and try "
                "its stimulus with `stimcli play`."
            )
        if not outcome.spoiled:
            self._trials.give_feedback(trial, correct)

    def run(self, pulses: Pulses | None) -> None:
        if screen := self._screens.messages.get("instructions"):
            self._wait(screen, "The instructions are on the screen.")
        trigger = None
        if pulses:
            pulses.on_pulse = self._on_pulse
            pulses.listen(self._say)
            self._status.state = "waiting"
            trigger = pulses.wait(self._screens.first.fixation)
            self._controls.reset()
        self._presenter.start_run(self._screens.first.blank.at, trigger)
        while trial := self._data.schedule.next():
            self._before(trial)
            self._give(trial)
        if screen := self._screens.messages.get("goodbye"):
            self._data.save(status="completed")
            self._wait(screen, "That was the last trial.")
