"""A photodiode's trace, slowed to a few kHz and rid of mains hum. It lies in a temporary file."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.signal import iirnotch, sosfiltfilt

from stimcli.align.edges import Edges
from stimcli.files.spool import temporary_file

_ENOUGH_HZ = 4000
_BLOCK = 2**18
_MAINS_HZ = (50, 60, 100, 120, 150, 180)
_NOTCH_HZ = 1.5
# A notch has settled within this.
_SETTLING_SECONDS = 2.0
_SAMPLED_SECONDS = 60


def _amplitudes(seconds: np.ndarray, rate: float) -> np.ndarray:
    """Of each frequency of the mains, in each row of samples."""
    window, times = np.hanning(seconds.shape[1]), np.arange(seconds.shape[1]) / rate
    waves = np.exp(2j * np.pi * np.outer(times, _MAINS_HZ)) * window[:, None]
    return 2 * np.abs((seconds - seconds.mean(axis=1, keepdims=True)) @ waves) / window.sum()


class Waveform:
    """Each sample is the mean of several of the recording's. Only those within `span` seconds are kept."""

    def __init__(self, blocks: Iterable[np.ndarray], rate: float, span: tuple[float, float]) -> None:
        group, skip = max(int(rate // _ENOUGH_HZ), 1), max(round(span[0] * rate), 0)
        self.rate, self.count, self.hum = rate / group, 0, list[int]()
        # Hum at a frequency of the patch's own beat, as a share of the trace's height.
        self.shared_hum = 0.0
        self._first = (skip + (group - 1) / 2) / rate
        self._file = temporary_file(self)
        rest, read, zero = np.empty(0), 0, None
        for block in blocks:
            part = block[max(skip - read, 0) : int(min(span[1] * rate - read, len(block)))]
            if len(part):
                zero = part[0] if zero is None else zero
                whole, rest = np.split(both := np.append(rest, part - zero), [len(both) // group * group])
                self._file.write(whole.reshape(-1, group).mean(axis=1).tobytes())
                self.count += len(whole) // group
            if (read := read + len(block)) >= span[1] * rate:
                break

    def time(self, index: np.ndarray | float) -> np.ndarray:
        return np.asarray(self._first + index / self.rate)

    def index(self, time: float) -> int:
        return round((time - self._first) * self.rate)

    def read(self, start: int, stop: int) -> np.ndarray:
        """As many of these as there are."""
        self._file.seek(8 * (start := max(start, 0)))
        return np.frombuffer(self._file.read(8 * max(stop - start, 0)))

    def blocks(self, margin: int) -> Iterator[tuple[int, np.ndarray, slice]]:
        """For each: its first index; its samples, with a margin; and the part of them that is its own."""
        for start in range(0, self.count, _BLOCK):
            first = max(start - margin, 0)
            yield (
                first,
                self.read(first, start + _BLOCK + margin),
                slice(start - first, start - first + _BLOCK),
            )

    def remove_hum(self, logged: Edges) -> None:
        """Only at frequencies that are stronger in the trace than the patch itself can make them."""
        if (length := min(round(self.rate), self.count)) < self.rate / 2:
            return
        starts = np.linspace(0, self.count - length, _SAMPLED_SECONDS).astype(int)
        seconds = np.array([self.read(start, start + length) for start in starts])
        times = np.linspace(logged.times[0], max(logged.times[-1] - 1, logged.times[0]), _SAMPLED_SECONDS)
        own = _amplitudes(logged.is_white(times[:, None] + np.arange(length) / self.rate), self.rate).max(
            axis=0
        )
        found, height = np.median(_amplitudes(seconds, self.rate), axis=0), np.ptp(seconds, axis=1).max()
        # At least one end of a steady beat lies outside the run, and has the hum alone.
        ends = np.array([self.read(start, start + length // 5) for start in (0, self.count - length // 5)])
        alone = _amplitudes(ends, self.rate).min(axis=0)
        self.shared_hum = float(alone[:2][own[:2] > 0.1].max(initial=0) / (height or 1))
        is_hum = found > np.maximum(own, 0.004) * height
        self.hum = [hz for hz, so in zip(_MAINS_HZ, is_hum, strict=True) if so and hz < 0.45 * self.rate]
        if not self.hum:
            return
        notches = [np.concatenate(iirnotch(hz, hz / _NOTCH_HZ, self.rate)) for hz in self.hum]
        cleaned, margin = temporary_file(self), round(_SETTLING_SECONDS * self.rate)
        for _, samples, own_part in self.blocks(margin):
            # A second holds whole cycles, so the hum goes on beyond the ends, and the notches settle there.
            longer = np.concatenate([*[samples[:length]] * 2, samples, *[samples[-length:]] * 2])
            cleaned.write(sosfiltfilt(notches, longer)[2 * length : -2 * length][own_part].tobytes())
        self._file.close()
        self._file = cleaned
