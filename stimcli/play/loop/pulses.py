"""Waiting for a scanner's pulses, or any other trigger's, and counting them."""

from collections.abc import Callable, Collection
from typing import Any

from stimcli.errors import Notice
from stimcli.play.devices.inputs import KEYBOARD, Input
from stimcli.play.devices.triggers import Trigger
from stimcli.play.loop.presenter import FrameAt, Presenter, ignore
from stimcli.play.loop.pulse_spacing import repetition_time, spacing_notices


class Pulses:
    """Hears each pulse, whatever is on the screen. Those before `wait` and the first `dummies` do not count.

    `on_pulse` is told of each from `wait` on, with its number: 1 for the first that counts, and 0 or less for
    a dummy. `answers` are the inputs of the trigger's device that are responses.
    """

    def __init__(
        self, presenter: Presenter, trigger: Trigger, dummies: int = 0, answers: Collection[str] = ()
    ) -> None:
        self.counted: list[Input] = []
        self.on_pulse: Callable[[Input, int], None] = lambda event, number: None
        self._presenter, self._trigger, self._dummies = presenter, trigger, dummies
        self._answers = () if trigger.names else answers
        self._early: list[Input] = []
        self._heard: list[Input] = []
        self._is_waited_for = False
        self._identities: set[int] = set()
        presenter.listeners.append(self.hear)

    def hear(self, event: Input) -> None:
        # "Any key" starts a run, as people expect.
        is_answer = event.name in self._answers and (event.device != KEYBOARD or self.counted)
        if is_answer or (event.name == "stop" and event.device != KEYBOARD) or not self._trigger(event):
            return
        (self._heard if self._is_waited_for else self._early).append(event)
        if self._is_waited_for:
            if (number := len(self._heard) - self._dummies) > 0:
                self.counted.append(event)
                self._identities.add(id(event))
            self.on_pulse(event, number)

    def is_counted(self, event: Input) -> bool:
        """For `Presenter.idle` and `FrameLoop.play` to accept."""
        return id(event) in self._identities

    def listen(self, say: Callable[[str], None]) -> None:
        """From now on, pulses count."""
        self._presenter.find(ignore)
        self._is_waited_for = True
        if (
            self._is_machine
            and self._early[1:]
            and (ago := self._presenter.display.now() - self._early[-1].time) < 5
        ):
            say(
                f"{len(self._early)} pulses have come already, the last {ago:.1f} s ago. Is the scanner "
                "running?"
            )
        dummies = f", after {self._dummies} that will not count" if self._dummies else ""
        say(f"Waiting for {self._trigger}{dummies}. Esc stops.")

    def wait(self, screen: FrameAt) -> Input:
        """Show `screen` until the first pulse that counts."""
        self._presenter.idle(screen, self.is_counted)
        return self.counted[0]

    def let_stop(self, screen: FrameAt, say: Callable[[str], None]) -> None:
        """A scanner may outlast a run, and its last pulses must not start the next."""
        presenter, tr, before = self._presenter, self.tr, len(self._heard)
        self.on_pulse = lambda event, number: None

        def goes_on(event: Input) -> bool:
            return (event.device, event.name) == (KEYBOARD, "space") and event.is_press

        while tr and (count := len(self._heard)):
            if presenter.idle(screen, goes_on, self._heard[-1].time + 1.5 * tr) or len(self._heard) == count:
                break
            if count == before:
                say(
                    "The scanner is still sending pulses. The next run is made ready when it stops, or on "
                    "space."
                )

    @property
    def _is_machine(self) -> bool:
        return bool(self._trigger.names) or self._trigger.device.kind != KEYBOARD

    def _times(self, pulses: list[Input]) -> list[float]:
        return [*map(self._presenter.timers.when, pulses)]

    @property
    def tr(self) -> float | None:
        """The seconds from one to the next, if they are steady."""
        return repetition_time(self._times(self._heard)) if self._is_machine else None

    def report(self) -> dict[str, Any]:
        return {
            "pulses": len(self.counted),
            "tr_s": (tr := self.tr) and round(tr, 6),
            "early_pulses": len(self._early),
        }

    @property
    def notices(self) -> list[Notice]:
        trigger, notices = self._trigger, []
        if trigger.release and any(event.action == "pulse" for event in self.counted):
            message = f"{trigger.device} is in ASCII mode, which reports no releases. Presses were used."
            notices.append(Notice("no-release", message))
        names = [*dict.fromkeys(event.name for event in self._heard)]
        if trigger.device.kind == "serial" and not trigger.names and names[1:]:
            message = (
                f"Different inputs of {trigger.device} counted as triggers ({', '.join(names[:5])}), so a "
                "button may have started the run. Name the scanner's with --trigger."
            )
            notices.append(Notice("trigger-answers", message))
        if self._is_machine and self.counted:
            notices += spacing_notices(self._times(self._early), self._times(self._heard), self._dummies)
        return notices
