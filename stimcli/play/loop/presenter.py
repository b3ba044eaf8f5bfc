"""The screen and the devices during a run: flips that count refreshes, and one queue of inputs."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from stimcli.errors import StimError, TimingError
from stimcli.play.devices.inputs import KEYBOARD, Input
from stimcli.play.devices.ports import Port
from stimcli.play.screen.noisy_frame import ScreenFrame
from stimcli.play.screen.refresh import Display, Refresh

Accept = Callable[[Input], bool]

_NAP = 0.0005
# How long before a refresh an idle screen stops listening, and flips.
_MARGIN = 0.004
# The share of each timestamp's error that moves the expected times of refreshes.
_PULL = 0.1


class Stopped(StimError):
    """The user ended the run."""

    status = 130


def ignore(_: Input) -> bool:
    return False


class Presenter:
    """`count` numbers the refresh of the last flip. In frame-sequential stereo, even ones are the left eye's.

    Flips are placed on a grid that follows the screen, and not judged by intervals alone: a timestamp that
    is merely read late then puts the count out for one flip, and not for the rest of the run.
    """

    def __init__(
        self,
        display: Display,
        refresh: Refresh,
        ports: Sequence[Port] = (),
        marker_port: Port | None = None,
        reset_marker: bool = False,
    ) -> None:
        self.display = display
        self.refresh = refresh
        self.count = -1
        self.on_input: Callable[[Input], None] = lambda _: None
        # Why to stop at the next chance. A signal handler may set it.
        self.stop = ""
        self._ports = ports
        self._marker_port = marker_port
        self._reset_marker = reset_marker
        self._marker_high = False
        self._inputs: deque[Input] = deque()
        self._grid: float | None = None
        self._early = 0.0
        self._frame: ScreenFrame | None = None

    def time_of(self, count: int) -> float:
        grid = self.display.now() if self._grid is None else self._grid
        return grid + (count - self.count) * self.refresh.period

    def show(self, frame: ScreenFrame | None = None, markers: bytes = b"", at_once: bool = False) -> float:
        """Flip to `frame`, or to the last one again. `at_once` restarts the clock of an unsynced run."""
        self._frame = self._frame if frame is None else frame
        assert self._frame is not None
        self.display.draw(self._frame)
        if not self.refresh.synced and at_once:
            self._grid = None
        return self._flip(markers)

    def _flip(self, markers: bytes = b"") -> float:
        self._collect()
        if not self.refresh.synced and self._grid is not None:
            due = self.time_of(self.count + 1) - self.refresh.lead
            while (left := due - self.display.now()) > 0:
                self.display.sleep(min(left, _NAP))
                self._collect()
        time = self.display.flip()
        self.mark(markers)
        self._place(time)
        return time

    def mark(self, markers: bytes = b"") -> None:
        """Send markers; or with none, the zero that may be owed for the last ones."""
        if self._marker_port and (markers or self._marker_high):
            self._marker_port.send(markers or b"\0")
            self._marker_high = self._reset_marker and bool(markers)

    def _place(self, time: float) -> None:
        if self._grid is None:
            self._grid = time
            self.count += 1
            return
        steps = max(round((time - self._grid) / self.refresh.period), 0 if self.refresh.synced else 1)
        self._grid += steps * self.refresh.period
        self.count += steps
        if self.refresh.synced and steps:
            self._grid += _PULL * (time - self._grid)
        self._early = max(0.0, self._early + (-0.1 if steps else 1))

    def _collect(self) -> None:
        inputs = self.display.poll()
        for port in self._ports:
            inputs += port.poll()
        for event in sorted(inputs, key=lambda event: event.time):
            self.on_input(event)
            if (event.device, event.name, event.action) == (KEYBOARD, "escape", "press"):
                self.stop = "Esc"
            elif event.name != "escape":
                self._inputs.append(event)

    def find(self, accept: Accept) -> Input | None:
        """The first waiting input that is accepted; earlier ones are dropped. Raises if the run must end."""
        self._collect()
        if self.stop:
            raise Stopped(f"Stopped by {self.stop}.")
        for port in self._ports:
            port.check()
        if self._early > 10:
            raise TimingError(
                f"Vertical sync was lost: swaps come faster than the {1 / self.refresh.period:.2f} Hz "
                "measured. Keep the screen awake, and the window in front."
            )
        while self._inputs:
            if accept(event := self._inputs.popleft()):
                return event
        return None

    def idle(
        self, frames: Callable[[int], ScreenFrame], accept: Accept = ignore, until: float = math.inf
    ) -> Input | None:
        """Show `frames(count)` at each refresh, until an input is accepted or the clock reaches `until`."""
        margin = min(_MARGIN, self.refresh.period / 2) + self.refresh.lead
        while True:
            frame = frames(self.count + 1)
            self.display.draw(frame)
            flip_at = -math.inf if self._grid is None else self.time_of(self.count + 1) - margin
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
