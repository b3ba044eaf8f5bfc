"""What a sound is made of, and how loud it is in each ear."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stimcli.expr.hashing import draw
from stimcli.frames import FULL_SCALE, SAMPLE_RATE


def nearest_sample(seconds: float) -> int:
    """Halves round up, as they do for frames."""
    return math.floor(seconds * SAMPLE_RATE + 0.5 + 1e-6)


class Wave(Protocol):
    """Samples in 16-bit steps, not rounded. None is larger than `peak`."""

    @property
    def peak(self) -> float: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """`(stop - start, channels)`, with one channel or two."""


@dataclass(frozen=True, slots=True)
class Sine:
    frequency: float
    peak = FULL_SCALE

    def read(self, start: int, stop: int) -> np.ndarray:
        turns = np.arange(start, stop) * (self.frequency / SAMPLE_RATE)
        return np.sin((turns - np.rint(turns)) * math.tau)[:, None] * FULL_SCALE


@dataclass(frozen=True, slots=True)
class WhiteNoise:
    """Uniform, so that it has a peak."""

    seed: float
    peak = FULL_SCALE

    def read(self, start: int, stop: int) -> np.ndarray:
        return (2 * draw(self.seed, np.arange(start, stop)) - 1)[:, None] * FULL_SCALE


@dataclass(frozen=True, slots=True)
class Voice:
    """A wave, times a gain for each ear. `ramp` is in samples. It is silent after `count` of them."""

    wave: Wave
    gains: tuple[float, float] = (1.0, 1.0)
    ramp: float = 0.0
    count: int | None = None

    @property
    def peak(self) -> float:
        """In the louder ear, as a share of full scale."""
        return max(self.gains) * self.wave.peak / FULL_SCALE

    def read(self, start: int, stop: int, length: int) -> np.ndarray:
        """Part of a playing that lasts `length` samples. Ramps that would overlap meet in the middle."""
        samples, ramp = self.wave.read(start, stop) * np.array(self.gains), min(self.ramp, length / 2)
        rise, fall = math.ceil(ramp), math.floor(length - ramp) + 1
        for first, last in ((start, min(stop, rise)), (max(start, fall), stop)):
            if first < last:
                numbers = np.arange(first, last)
                from_end = np.minimum(numbers, length - numbers)
                samples[first - start : last - start] *= np.sin(from_end * (math.pi / 2 / ramp))[:, None] ** 2
        return samples
