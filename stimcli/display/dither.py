"""Two ways to show 8-bit frames of levels that have 8 more bits of fraction."""

from functools import cached_property
from itertools import product

import numpy as np

from stimcli.display.colour import luminance_weights
from stimcli.display.monitor import Monitor

# Keeps the dither apart from other noise with the same seed.
_STREAM = 0xD17
_BLOCK = 1 << 15
_RAISED = np.array(list(product((0, 1), repeat=3)), dtype=np.uint8)


def dither_noise(shape: tuple[int, ...], seed: int, n: int) -> np.ndarray:
    """A random byte for each pixel of frame `n`, whose `shape` is rows and columns."""
    count = shape[0] * shape[1]
    # NumPy keeps the raw stream of a seeded PCG64 the same in every version.
    words = np.random.PCG64([_STREAM, n, seed % 2**64]).random_raw(-(-count // 8))
    return words.astype("<u8", copy=False).view(np.uint8)[:count].reshape(shape)


def noisy_bit(raw: np.ndarray, seed: int, n: int) -> np.ndarray:
    """Round each pixel up with a probability equal to its fraction. A pixel's guns share one draw."""
    noise = dither_noise(raw.shape[:2], seed, n).ravel()
    pixels = raw.reshape(len(noise), -1)
    frame = np.empty(pixels.shape, np.uint8)
    total = np.empty((_BLOCK, pixels.shape[1]), np.uint16)
    for start in range(0, len(pixels), _BLOCK):
        block = slice(start, start + _BLOCK)
        part = total[: len(pixels) - start]
        for gun in range(pixels.shape[1]):
            part[:, gun] = noise[block]
        part += pixels[block]
        part >>= 8
        frame[block] = part
    return frame.reshape(raw.shape)


class BitStealer:
    """Rounds each gun up or down, in the combination whose luminance is nearest to the one asked for."""

    def __init__(self, monitor: Monitor) -> None:
        raw = np.arange(255 * 256 + 1)
        below, above = raw >> 8, (raw + 255) >> 8
        guns = zip(luminance_weights(monitor), monitor.curves, strict=True)
        light = np.array([weight * curve.decode(raw / raw[-1]) for weight, curve in guns])
        self._excess = (light - light[:, below << 8]).astype(np.float32)
        self._step = (light[:, above << 8] - light[:, below << 8]).astype(np.float32)

    def _choose(self, pixels: np.ndarray) -> np.ndarray:
        levels = (pixels >> 8).astype(np.uint8)
        for start in range(0, len(pixels), _BLOCK):
            guns = pixels[start : start + _BLOCK].T.astype(np.intp)
            short = [sum(self._excess[gun].take(guns[gun]) for gun in range(3))]
            for gun in (2, 1, 0):
                step = self._step[gun].take(guns[gun])
                short += [amount - step for amount in short]
            # Errors are sorted as integers whose last bits are the combination, so a tie raises fewer guns.
            ranked = np.abs(short).view(np.uint32) & ~np.uint32(7) | np.arange(8, dtype=np.uint32)[:, None]
            levels[start : start + _BLOCK] += _RAISED.take(ranked.min(axis=0) & 7, axis=0)
        return levels

    @cached_property
    def greys(self) -> np.ndarray:
        """The levels shown for each raw grey."""
        return self._choose(np.repeat(np.arange(255 * 256 + 1, dtype=np.uint16)[:, None], 3, axis=1))

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        if raw.ndim == 2:
            return self.greys.take(raw, axis=0)
        # Backgrounds are long runs of one colour, and each run is worked out once.
        pixels = raw.reshape(-1, 3)
        changed = pixels[1:] != pixels[:-1]
        starts = np.flatnonzero(np.concatenate([[True], changed[:, 0] | changed[:, 1] | changed[:, 2]]))
        levels = self._choose(pixels.take(starts, axis=0))
        return np.repeat(levels, np.diff(starts, append=len(pixels)), axis=0).reshape(raw.shape)
