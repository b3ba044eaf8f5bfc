"""Listening during a run: for the response to a trial, and for what interrupts it."""

import math
from collections.abc import Mapping

from stimcli.play.devices.inputs import KEYBOARD, WINDOW, Device, Input
from stimcli.play.loop.frame_loop import Shown
from stimcli.play.loop.presenter import Presenter


def is_focus_loss(event: Input) -> bool:
    return (event.device, event.name, event.action) == (WINDOW, "focus", "lost")


class Controls:
    """The participant's buttons, each with the key that it stands for; the pause key; and the focus."""

    def __init__(
        self, presenter: Presenter, device: Device, buttons: Mapping[str, str], pause_key: str | None
    ) -> None:
        self._presenter, self._device, self._buttons, self._pause_key = presenter, device, buttons, pause_key
        self._paused = False
        # When the focus was first lost, since the last `reset`.
        self.lost_at = math.inf
        presenter.listeners.append(self._hear)

    def _hear(self, event: Input) -> None:
        self._paused |= self._is_key(event, self._pause_key)
        if is_focus_loss(event) and self._presenter.focus_losses:
            self.lost_at = min(self.lost_at, event.time)

    @staticmethod
    def _is_key(event: Input, name: str | None) -> bool:
        return (event.device, event.name) == (KEYBOARD, name) and event.is_press

    @property
    def interruption(self) -> str:
        """Why the run must pause: "focus" or "pause"; or else nothing."""
        return "focus" if self.lost_at < math.inf or not self._presenter.focused else "pause" * self._paused

    def interrupts(self, _: Input) -> bool:
        return bool(self.interruption)

    def reset(self) -> None:
        self._paused, self.lost_at = False, math.inf

    def key(self, event: Input) -> str | None:
        """The response key that an input is a press of."""
        return self._buttons.get(event.name) if event.device == str(self._device) and event.is_press else None

    def is_after(self, event: Input, moment: float) -> bool:
        """A key is timed as it is read. One that was read just after a flip was pressed before it."""
        return self._presenter.timers.when(event) - event.unread >= moment

    def goes_on(self, event: Input) -> bool:
        """A response box works without the focus, but Esc and a keyboard's pulses do not."""
        return self._presenter.focused and bool(self.key(event) or self._is_key(event, "space"))


class Witness:
    """Notes the timing of one trial's stimulus, and the first response that counts.

    Responses count from its frame `first`, and `later` seconds more. With `ends`, one ends the stimulus.
    """

    def __init__(self, controls: Controls, first: int = 0, later: float = 0.0, *, ends: bool = False) -> None:
        self._controls, self._first, self._later, self._ends = controls, first, later, ends
        self.start = self.end = self.counts_from = math.inf
        self.missed = self.skipped = self.last_index = self.early = 0
        self.response: Input | None = None

    def onset(self, time: float) -> None:
        self.start = min(self.start, time)

    def shown(self, index: int, time: float) -> None:
        if index >= self._first:
            self.counts_from = min(self.counts_from, time + self._later)

    def frame(self, shown: Shown) -> None:
        self.missed += shown.missed
        self.skipped += shown.skipped
        self.last_index = shown.index

    def blank(self, time: float, missed: int, skipped: int) -> None:
        self.end, self.counts_from = min(self.end, time), min(self.counts_from, time + self._later)

    def hears(self, event: Input) -> bool:
        """Whether the wait for a response is over."""
        controls = self._controls
        if not self.response and controls.key(event):
            if controls.is_after(event, self.counts_from):
                self.response = event
            else:
                self.early += controls.is_after(event, self.start)
        return bool(self.response or controls.interruption)

    def listen(self, event: Input) -> bool:
        """Whether the stimulus is to be cut short."""
        self.hears(event)
        return is_focus_loss(event) or (self._ends and bool(self.response))
