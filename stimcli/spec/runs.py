"""When an element is on the screen: the frames of each of its showings."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, slots=True)
class Runs:
    """The frames at which a clock starts from 0, and before which each of those runs ends.

    `room` is how long a run could last, were it not for ends that groups take from their children.
    With `gaps`, the clock also passes through frames that lie between runs.
    """

    starts: np.ndarray
    stops: np.ndarray
    room: float
    gaps: bool = False

    def within(self, start: int, frames: int | None, room: float) -> "Runs":
        starts = self.starts + start
        stops = self.stops if frames is None else np.minimum(self.stops, starts + frames)
        return Runs(starts[starts < stops], stops[starts < stops], room)

    def repeated(self, period: int, cycle: int) -> "Runs":
        starts = self.starts[:, None] + np.arange(0, self.longest, period)
        stops = np.minimum(starts + cycle, self.stops[:, None])
        gaps = cycle < min(period, self.longest)
        room = math.inf if gaps or self.room > self.longest else min(cycle, self.longest)
        return Runs(starts[starts < stops], stops[starts < stops], room, gaps)

    def later(self, frames: int) -> "Runs":
        return Runs(self.starts + frames, self.stops + frames, self.room, self.gaps)

    @property
    def longest(self) -> int:
        return int((self.stops - self.starts).max(initial=0))

    @property
    def frames(self) -> range:
        return range(self.starts[0], self.stops[-1]) if len(self.starts) else range(0)
