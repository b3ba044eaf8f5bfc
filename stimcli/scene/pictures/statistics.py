"""A picture's histogram and radial spectrum, and giving it another's, as in Willenbockel et al. (2010).

`light` is a plane of luminances, not premultiplied, and each of its pixels counts as much as its `alpha`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stimcli.expr.hashing import lattice_under
from stimcli.expr.textures import Bounds

_MOST_ROUNDS = 30
# The rounds end when the spectrum is this close, or when so many have not brought it a twentieth closer.
_CLOSE_ENOUGH, _PATIENCE = 1e-3, 3
# An amplitude below this is a rounding error, which must not be amplified.
_NOTHING = 1e-8


@lru_cache(maxsize=2)
def _rings(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each term of a real transform, its ring and how many terms it stands for; and each ring's total.

    A ring is a whole number of cycles across the shorter side. Ring 0 is the mean alone.
    """
    radius = np.hypot(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns)) * min(rows, columns)
    ring = np.maximum(np.floor(radius + 0.5), radius > 0).astype(np.intp)
    column = np.arange(ring.shape[1])
    terms = np.broadcast_to(np.where((column == 0) | (2 * column == columns), 1.0, 2.0), ring.shape)
    return ring, terms, np.bincount(ring.ravel(), terms.ravel()).clip(1)


def mean_of(light: np.ndarray, alpha: np.ndarray) -> float:
    return float((light * alpha).sum() / alpha.sum())


def _transform(light: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The transform of the picture laid over its own mean, and the average amplitude in each ring."""
    ring, terms, totals = _rings(*light.shape)
    transform = np.fft.rfft2((light - mean_of(light, alpha)) * alpha, norm="forward")
    return transform, np.bincount(ring.ravel(), (np.abs(transform) * terms).ravel()) / totals


def amplitudes(light: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    return _transform(light, alpha)[1]


def _ranks(keys: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that show, from the least key up, and each one's share of the picture."""
    order = np.argsort(keys, axis=None)
    order = order[alpha.ravel()[order] > 0]
    return order, alpha.ravel()[order] / alpha.sum()


def quantiles(light: np.ndarray, alpha: np.ndarray, count: int) -> np.ndarray:
    """The luminance in the middle of each of `count` equal shares, from the darkest up."""
    order, shares = _ranks(light, alpha)
    return light.ravel()[order[np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)]]


def _ties(light: np.ndarray) -> np.ndarray:
    """Too little to see, but it ranks equal pixels: by their neighbours, and failing that at random."""
    around = sum(np.roll(light, step, axis) for step in (-1, 1) for axis in (0, 1))
    return (
        around * 1e-9 + lattice_under(0.0, np.arange(light.shape[1]), np.arange(len(light))[:, None]) * 1e-11
    )


@dataclass(frozen=True)
class Statistics:
    """What pictures are matched to. Either of `quantiles` and `amplitudes` may be left free."""

    mean: float
    quantiles: np.ndarray | None
    amplitudes: np.ndarray | None
    bounds: Bounds

    def _in_range(self, light: np.ndarray, alpha: np.ndarray, ties: np.ndarray) -> np.ndarray:
        """With the histogram; or if that is free, just within the bounds."""
        if self.quantiles is None:
            return np.clip(light + (self.mean - mean_of(light, alpha)), *self.bounds)
        order, shares = _ranks(light + ties, alpha)
        ranked = np.full(light.size, self.mean)
        places = (np.cumsum(shares) - shares / 2) * len(self.quantiles)
        ranked[order] = self.quantiles.take(places.astype(np.intp), mode="clip")
        return ranked.reshape(light.shape)

    def _miss(self, found: np.ndarray) -> float:
        assert self.amplitudes is not None
        there = self.amplitudes > _NOTHING
        return math.sqrt(np.square(found[there] / self.amplitudes[there] - 1).mean()) if there.any() else 0.0

    def misses(self, light: np.ndarray, alpha: np.ndarray) -> tuple[float, float]:
        """The RMS error of the sorted luminances, or of the mean; and the relative one over the rings."""
        if self.quantiles is None:
            levels = abs(mean_of(light, alpha) - self.mean)
        else:
            levels = math.sqrt(
                np.square(quantiles(light, alpha, len(self.quantiles)) - self.quantiles).mean()
            )
        return levels, 0.0 if self.amplitudes is None else self._miss(amplitudes(light, alpha))

    def imposed(self, light: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        """Each step disturbs the other, so they take turns. The histogram goes last, and so is exact."""
        if np.ptp(light[alpha > 0]) < 1e-6:
            # A blank has no order of pixels to keep, and would become noise.
            return np.full_like(light, self.mean)
        ties = _ties(light)
        if self.amplitudes is None:
            return self._in_range(light, alpha, ties)
        ring, (transform, found) = _rings(*light.shape)[0], _transform(light, alpha)
        best, misses = light, [math.inf] * _PATIENCE
        for _ in range(_MOST_ROUNDS):
            gains = np.where(found > _NOTHING, self.amplitudes / found.clip(_NOTHING), 1.0)
            change = np.fft.irfft2(transform * (gains - 1)[ring], light.shape, norm="forward")
            light = self._in_range(light + change, alpha, ties)
            transform, found = _transform(light, alpha)
            miss = self._miss(found)
            best = light if miss < misses[-1] else best
            misses.append(min(miss, misses[-1]))
            if miss < _CLOSE_ENOUGH or misses[-1] > 0.95 * misses[-1 - _PATIENCE]:
                break
        return best
