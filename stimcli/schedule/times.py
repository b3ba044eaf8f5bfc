"""Times in seconds and in frames, and the two ways of rounding one to the other."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from stimcli.expr.maths import TIE

MAX_FRAMES = 5_000_000
TIMINGS = ("frames", "clock")
DRIFT_REMEDY = 'To keep to the clock, set timing = "clock".'


def spell(seconds: float) -> str:
    return f"{seconds * 1000:.5g} ms" if abs(seconds) < 1 else f"{seconds:.7g} s"


def count_frames(frames: int) -> str:
    return f"{frames} frame{'s' * (frames != 1)}"


class Time(NamedTuple):
    """A moment, in frames as it is shown and in seconds as it was asked for."""

    frames: int = 0
    seconds: float = 0.0

    def plus(self, other: "Time") -> "Time":
        return Time(self.frames + other.frames, self.seconds + other.seconds)

    def since(self, other: "Time") -> "Time":
        return Time(self.frames - other.frames, self.seconds - other.seconds)

    def or_later(self, other: "Time") -> "Time":
        return Time(max(self.frames, other.frames), max(self.seconds, other.seconds))


@dataclass(frozen=True)
class Rounding:
    """`step` is the frames in one instant: 2 where the eyes take turns.

    By the `clock`, each moment is rounded from its exact time. Otherwise each length is rounded on its own.
    """

    fps: Fraction
    step: int = 1
    clock: bool = False

    def in_frames(self, seconds: float) -> float:
        return seconds * self.fps.numerator / self.fps.denominator

    def in_seconds(self, frames: float) -> float:
        return frames * self.fps.denominator / self.fps.numerator

    def nearest(self, seconds: float) -> int:
        """The nearest whole number of instants, in frames. Halves round up."""
        return math.floor(self.in_frames(seconds) / self.step + 0.5 + TIE) * self.step

    def after(self, time: Time, seconds: float) -> Time:
        exact = time.seconds + seconds
        return Time(self.nearest(exact) if self.clock else time.frames + self.nearest(seconds), exact)

    def drift(self, time: Time) -> float:
        """How many frames late a moment is shown."""
        return time.frames - self.in_frames(time.seconds)

    def has_drifted(self, time: Time) -> bool:
        return abs(self.drift(time)) > self.step + 1e-6
