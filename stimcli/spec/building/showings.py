"""When an element is on the screen: the frames of each of its showings."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, slots=True)
class Showings:
    """The times that an element is shown. Each is from a frame in `starts` up to the one in `stops`.

    Its clock begins at 0 in each. `room` is the most frames that a showing may have before a duration that
    was written cuts it short. With `gaps`, the clock goes on counting for a while after each showing ends.
    """

    starts: np.ndarray
    stops: np.ndarray
    room: float
    gaps: bool = False

    def within(self, start: int, frames: int | None, room: float) -> "Showings":
        starts = self.starts + start
        stops = self.stops if frames is None else np.minimum(self.stops, starts + frames)
        return Showings(starts[starts < stops], stops[starts < stops], room)

    def repeated(self, period: int, cycle: int) -> "Showings":
        starts = self.starts[:, None] + np.arange(0, self.longest, period)
        stops = np.minimum(starts + cycle, self.stops[:, None])
        gaps = cycle < min(period, self.longest)
        room = math.inf if gaps or self.room > self.longest else min(cycle, self.longest)
        return Showings(starts[starts < stops], stops[starts < stops], room, gaps)

    def later(self, frames: int) -> "Showings":
        return Showings(self.starts + frames, self.stops + frames, self.room, self.gaps)

    @property
    def longest(self) -> int:
        return int((self.stops - self.starts).max(initial=0))

    @property
    def frames(self) -> range:
        return range(self.starts[0], self.stops[-1]) if len(self.starts) else range(0)
