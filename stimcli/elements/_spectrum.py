"""Noise with a given amplitude spectrum, made by one inverse FFT."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stimcli.expr.hashing import derive, lattice_under


@dataclass(frozen=True)
class Spectrum:
    """A field of `shape` points that spans `extent` own units, and the frequencies that it may hold."""

    shape: tuple[int, int]
    extent: tuple[float, float]
    exponent: float
    band: tuple[float, float]
    orientation: float
    orientation_band: float

    @cached_property
    def waves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, column and gain of each wave that passes. Each stands for a conjugate pair."""
        rows, columns = self.shape
        # Waves at the Nyquist limit have no phase or direction, and are left out.
        down = np.arange(-((rows - 1) // 2), (rows + 1) // 2)[:, None]
        across = np.arange((columns + 1) // 2)[None, :]
        across = across[:, across[0] <= self.band[1] * self.extent[0] * (1 + 1e-9)]
        fx, fy = across / self.extent[0], -down / self.extent[1]
        f = np.hypot(fx, fy)
        passes = (
            (f >= self.band[0] * (1 - 1e-9)) & (f <= self.band[1] * (1 + 1e-9)) & ((across > 0) | (down > 0))
        )
        if self.orientation_band < 180:
            off = (np.degrees(np.arctan2(-fy, fx)) - self.orientation + 90) % 180 - 90
            passes &= np.abs(off) <= self.orientation_band / 2 + 1e-9
        row, column = np.nonzero(passes)
        f = f[passes]
        gain = (f / (f.min() if self.exponent > 0 else f.max())) ** -self.exponent if len(f) else f
        return down[row, 0].astype(np.int32), column.astype(np.int32), gain.astype(np.float32)

    def normal(self, key: float) -> np.ndarray:
        """The waves of Gaussian white noise. They are keyed by frequency, so resolution does not matter."""
        down, across, _ = self.waves
        size = np.sqrt(-2 * np.log(lattice_under(key, across, down)))
        return size * _turned(lattice_under(float(derive(key, 1)), across, down))

    def of(self, white: np.ndarray, fft: Any) -> np.ndarray:
        return fft.rfft2(white)[self.waves[0], self.waves[1]]

    def drifted(self, waves: np.ndarray, key: float, shift: tuple[float, float], spread: float) -> np.ndarray:
        """Moved by `shift`, and each wave further along its own normal by `spread` times a normal draw."""
        fx, fy = self.waves[1] / self.extent[0], -self.waves[0] / self.extent[1]
        turns = (
            fx * shift[0]
            + fy * shift[1]
            + np.hypot(fx, fy) * spread * self.normal(float(derive(key, 2))).real
        )
        return waves * _turned((-turns % 1).astype(np.float32))

    def field(self, waves: np.ndarray, fft: Any, expected: float | None) -> np.ndarray:
        """The filtered field, with a mean of 0 and a standard deviation of 1.

        Given the mean square that is `expected` of a wave, that holds over all samples, and not in each.
        """
        down, across, gain = self.waves
        waves = waves * gain
        power = 2 * np.square(waves.view(np.float32)).sum(dtype=float)
        if expected:
            power = 2 * expected * np.square(gain, dtype=float).sum()
        half = np.zeros((self.shape[0], across.max() + 1), np.complex64)
        half[down, across] = waves * np.float32(1 / math.sqrt(max(power, 1e-300)))
        # Only the real part of the first column is used, which halves its waves.
        half[:, 0] *= 2
        half = fft.ifft(half, axis=0, norm="forward")
        return fft.irfft(half, self.shape[1], axis=1, norm="forward")


def _turned(turns: np.ndarray) -> np.ndarray:
    angle, out = turns * np.float32(math.tau), np.empty(turns.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


@lru_cache(maxsize=4)
def remembered(spectrum: Spectrum) -> Spectrum:
    """An equal spectrum whose waves may already be worked out."""
    return spectrum
