"""A screen that drops frames after the flip, and a photodiode that records it. Both know the truth."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter


@dataclass
class Recorder:
    """Light changes `lag` seconds into the recording, with the time constants `rise` and `fall`.

    `late` frames come a refresh late, with all after them. `lost` ones never come. A `stumble` comes late,
    and takes the next one's refresh.
    """

    rate: float = 1000
    lag: float = 1.2345
    drift: float = 0.0
    rise: float = 0.0005
    fall: float = 0.0005
    noise: float = 0.02
    hum: float = 0.0
    mains: float = 50.0
    gain: float = 1.0
    after: float = 1.0
    flash: float = 0.0
    late: tuple = ()
    lost: tuple = ()
    stumbles: tuple = ()
    seed: int = 0

    def onsets(self, times, period):
        """Of frames that were flipped at these times; NaN for those that are never seen."""
        result = np.array(times, float)
        for frame in self.late:
            result[frame:] += period
        for frame in self.stumbles:
            result[frame : frame + 2] += period, np.nan
        result[list(self.lost)] = np.nan
        return self.lag + result * (1 + self.drift)

    def edges(self, onsets, whites):
        seen = np.isfinite(onsets)
        return onsets[seen][np.diff(np.asarray(whites, int)[seen], prepend=0) != 0]

    def trace(self, onsets, whites):
        edges, count = self.edges(onsets, whites), int((np.nanmax(onsets) + self.after) * self.rate)
        times, level, levels = np.arange(count) / self.rate, 0.0, [0.0]
        for n, length in enumerate(np.diff(edges)):
            level = 1 - n % 2 + (level - 1 + n % 2) * math.exp(-length / (self.rise, self.fall)[n % 2])
            levels.append(level)
        last = np.maximum(np.searchsorted(edges, times, "right") - 1, 0)
        aim, since = 1 - last % 2, np.maximum(times - edges[last], 0)
        light = aim + (np.array(levels)[last] - aim) * np.exp(-since / np.where(aim, self.rise, self.fall))
        if self.flash:
            light = light * np.exp(-(since % self.flash) / 0.0015)
        chance = np.random.default_rng(self.seed)
        phase = 2 * np.pi * (self.mains * times + chance.random())
        wander = lfilter([1], [1, -1], chance.normal(0, 0.02 / math.sqrt(self.rate), count))
        hum = self.hum * (np.sin(phase) + 0.2 * np.sin(3 * phase))
        return self.gain * (light + hum + wander + chance.normal(0, self.noise, count)) + 2.5
