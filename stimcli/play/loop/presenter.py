"""The screen and the devices during a run: flips that count refreshes, and one queue of inputs."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from stimcli.errors import Notice, StimError, TimingError
from stimcli.play.devices.inputs import KEYBOARD, WINDOW, Input, InputPort, MarkerPort
from stimcli.play.devices.timers import DeviceTimers
from stimcli.play.loop.refresh_grid import RefreshGrid
from stimcli.play.screen.noisy_frame import ScreenFrame
from stimcli.play.screen.refresh import Display, Refresh

Accept = Callable[[Input], bool]
# Gives a frame for the number of a refresh.
FrameAt = Callable[[int], ScreenFrame]

_NAP = 0.0005
# How long before a refresh an idle screen stops listening, and flips.
_MARGIN = 0.004


class Stopped(StimError):
    """The user ended the run."""

    status = 130


def ignore(_: Input) -> bool:
    return False


class Presenter:
    """Each of the `listeners` is told of every input, in order, before `find` can give it."""

    def __init__(
        self,
        display: Display,
        refresh: Refresh,
        ports: Sequence[InputPort] = (),
        marker_port: MarkerPort | None = None,
        reset_marker: bool = False,
        run_markers: tuple[int, int] | None = None,
    ) -> None:
        self.display = display
        self.refresh = refresh
        self.timers = DeviceTimers()
        self.listeners: list[Callable[[Input], None]] = [self.timers.hear]
        # Each raises if its device has gone.
        self.checks: list[Callable[[], None]] = [port.check for port in ports]
        # Told the timestamp of a flip that was read late, and so was given its refresh's time.
        self.on_late_read: Callable[[float], None] = lambda _: None
        # Told of each flip's frame and time; and of each code that went: its time, itself, and what it marks.
        self.on_flip: Callable[[ScreenFrame, float], None] = lambda frame, time: None
        self.on_marker: Callable[[float, int, str], None] = lambda time, code, what: None
        # The marker that went out with the last flip.
        self.sent = b""
        # Why to stop at the next chance. A signal handler may set it.
        self.stop = ""
        self.focused = True
        self.focus_losses = 0
        # The marker that the next flip will end with a zero, if it has none of its own.
        self.marker_high = b""
        self._visible = True
        self._ports = ports
        self._marker_port = marker_port
        self._reset_marker = reset_marker
        self._run_markers, self._has_started = run_markers, False
        self._inputs: deque[Input] = deque()
        self._polled: float | None = None
        self._grid = RefreshGrid(refresh)
        self._margin = min(_MARGIN, refresh.period / 2) + refresh.lead
        self._frame: ScreenFrame | None = None

    @property
    def count(self) -> int:
        """The refresh of the last flip. In frame-sequential stereo, even ones are the left eye's."""
        return self._grid.count

    @property
    def settled(self) -> bool:
        """Whether there have been enough flips to know when refreshes come."""
        return self._grid.settled

    def time_of(self, count: int) -> float:
        last = self.display.now() if self._grid.time is None else self._grid.time
        return last + (count - self.count) * self.refresh.period

    def reachable(self, moment: float) -> int:
        """The first refresh that a frame asked for at `moment` is sure to reach from an idle screen."""
        period = self.refresh.period
        needed = self._margin + min(2 * _NAP, period / 8)
        return self.count + math.ceil((moment + needed - self.time_of(self.count)) / period)

    def show(self, frame: ScreenFrame | None = None, marker: bytes = b"", at_once: bool = False) -> float:
        """Flip to `frame`, or to the last one again. `at_once` restarts the clock of an unsynced run."""
        self._frame = self._frame if frame is None else frame
        assert self._frame is not None
        self.display.draw(self._frame)
        if not self.refresh.synced and at_once:
            self._grid.time = None
        return self._flip(marker)

    def _flip(self, marker: bytes = b"", what: str = "marker") -> float:
        self._collect()
        if not self.refresh.synced and self._grid.time is not None:
            due = self.time_of(self.count + 1) - self.refresh.lead
            while (left := due - self.display.now()) > 0:
                self.display.sleep(min(left, _NAP))
                self._collect()
        stamp = self.display.flip()
        time = self._grid.place(stamp)
        self.mark(marker, time, what)
        if time != stamp:
            self.on_late_read(stamp)
        assert self._frame is not None
        self.on_flip(self._frame, time)
        return time

    def mark(self, marker: bytes = b"", time: float = 0.0, what: str = "marker") -> None:
        """Send a marker; or with none, the zero that may be owed for the last."""
        self.sent = b""
        if self._marker_port and (marker or self.marker_high):
            if self._marker_port.send(marker or b"\0", time) and marker:
                self.sent = marker
                self.on_marker(time, marker[0], what)
            self.marker_high = marker if self._reset_marker else b""

    def start_run(self, screen: FrameAt, trigger: Input | None) -> None:
        """Send the code for that: at once after a trigger, and else with a flip of its own."""
        if not self._run_markers:
            return
        code, self._has_started = bytes(self._run_markers[:1]), True
        if trigger:
            self.mark(code, self.timers.when(trigger), "run_start")
            return
        self._frame = screen(self.count + 1)
        self.display.draw(self._frame)
        self._flip(code, "run_start")
        self.show(screen(self.count + 1))

    def end_run(self) -> None:
        """However it ends. Each code has a refresh's time to itself, and none is left on the port."""
        self.mark()
        if self._run_markers and self._has_started:
            self._has_started = False
            self.display.sleep(self.refresh.period)
            self.mark(bytes(self._run_markers[1:]), self.display.now(), "run_end")
            self.display.sleep(self.refresh.period)
            self.mark()

    def _collect(self) -> None:
        before, self._polled = self._polled, self.display.now()
        unread = 0.0 if before is None else self._polled - before
        inputs = [
            replace(key, unread=unread) if key.device == KEYBOARD else key for key in self.display.poll()
        ]
        for port in self._ports:
            inputs += port.poll()
        for event in sorted(inputs, key=lambda event: event.time):
            if event.device == WINDOW:
                self._note_window(event)
            for listener in self.listeners:
                listener(event)
            if (event.device, event.name, event.action) == (KEYBOARD, "escape", "press"):
                self.stop = "Esc"
            elif event.name == "stop" and event.device.startswith("tcp:"):
                self.stop = f'"stop" from {event.device}'
            elif (event.device, event.name) != (KEYBOARD, "escape"):
                self._inputs.append(event)
        if before is None:
            # Focus that came and went while the window opened has cost nothing.
            self.focus_losses = int(not self.focused)

    def _note_window(self, event: Input) -> None:
        regained = event.action == "regained"
        if event.name == "visible":
            self._visible = regained
        elif event.name == "focus":
            self.focus_losses += self.focused and not regained
            self.focused = regained

    def find(self, accept: Accept) -> Input | None:
        """The first waiting input that is accepted; earlier ones are dropped. Raises if the run must end."""
        self._collect()
        if self.stop:
            raise Stopped(f"Stopped by {self.stop}.")
        for check in self.checks:
            check()
        if self._grid.lost or (self.refresh.synced and not self._visible):
            hz = 1 / self.refresh.period
            why = (
                f"swaps come faster than the {hz:.2f} Hz measured"
                if self._visible
                else "the window is hidden"
            )
            raise TimingError(
                f"Vertical sync was lost: {why}. Keep the screen awake, and the window in front."
            )
        while self._inputs:
            if accept(event := self._inputs.popleft()):
                return event
        return None

    def idle(self, frames: FrameAt, accept: Accept = ignore, until: float = math.inf) -> Input | None:
        """Show `frames(count)` at each refresh, until an input is accepted or the clock reaches `until`."""
        while True:
            frame = frames(self.count + 1)
            self.display.draw(frame)
            flip_at = -math.inf if self._grid.time is None else self.time_of(self.count + 1) - self._margin
            while True:
                if found := self.find(accept):
                    return found
                now = self.display.now()
                if now >= until:
                    return None
                if now >= flip_at:
                    break
                self.display.sleep(_NAP)
            self._frame = frame
            self._flip()

    def report(self) -> dict[str, Any]:
        """For the record, when the run is over."""
        return {"focus_losses": self.focus_losses, "device_timers": self.timers.report()}

    @property
    def notices(self) -> list[Notice]:
        if not self.focus_losses:
            return []
        times = "once" if self.focus_losses == 1 else f"{self.focus_losses} times"
        message = (
            f"The window lost the keyboard's focus {times}. Keys pressed meanwhile were not heard, nor were "
            "scanner pulses that come as keys, and another window may have covered the stimulus. Close other "
            "programs, and leave the mouse alone during a run."
        )
        return [Notice("focus-lost", message)]
