"""What one channel's readings say of its response, and how surely.

The readings are explained as a formula, plus a smooth departure from it (a Gaussian process), plus noise.
Neither the departure's size nor the noise is known, so every combination on a grid is weighed by how
probable it makes the readings. A departure that only follows noise earns little weight, and the spread of
the explanations is the error to expect. Each formula is taken as linear in its parameters about its best fit.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from stimcli.calibrate.fitting.formulas import FORMULAS, FormulaFit, RelativeScale

# Standard deviations, on the relative scale. The first departure, none, is the formula by itself.
_NOISES = np.geomspace(1e-4, 0.3, 21)
_DEPARTURES = np.r_[0, np.geomspace(0.01, 1, 9)]
_NOISE, _DEPARTURE = (grid.ravel() for grid in np.meshgrid(_NOISES, _DEPARTURES))
# A photometer seldom scatters by much more than this.
_USUAL_NOISE = 0.03
# The noise assumed at first, to weigh rounding against.
_FIRST_NOISE = 0.01
# Before any reading, no departure is as likely as all sizes of one together.
_LOG_ODDS = -np.log(np.where(_DEPARTURE > 0, len(_DEPARTURES) - 1, 1) * (1 + (_NOISE / _USUAL_NOISE) ** 4))


@dataclass(frozen=True)
class _Smoothness:
    """How far a departure reaches along drive^power. A power under 1 makes it finer near black."""

    reach: float
    power: float
    odds: float = 1

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        # The shift keeps a root's slope finite at black, where no reading could check it.
        first, second = ((drive + 0.08) ** self.power / 1.08**self.power for drive in (first, second))
        return np.exp(-np.square((first[:, None] - second) / self.reach) / 2)


# The last two are for ripples and corners, which only precise readings can show.
_KERNELS = (
    *(_Smoothness(reach, power) for reach, power in product((0.3, 0.8), (0.5, 1, 2))),
    _Smoothness(0.12, 0.7, 0.2),
    _Smoothness(0.05, 0.7, 0.02),
)


@dataclass(frozen=True)
class _Levels:
    """The mean luminance at each drive, and the noise of one reading over the error of that mean."""

    drive: np.ndarray
    light: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, drive: np.ndarray, light: np.ndarray) -> "_Levels":
        """More than 256 drives are pooled, since the work grows as their cube."""
        many = len(np.unique(drive)) > 256
        _, level, counts = np.unique(
            (drive * 255).round() if many else drive, return_inverse=True, return_counts=True
        )
        return cls(np.bincount(level, drive) / counts, np.bincount(level, light) / counts, np.sqrt(counts))

    def rounded(self, scale: RelativeScale, noise: float) -> "_Levels":
        """With less weight on the dim readings whose last digit matters more than the noise."""
        return replace(self, weights=self.weights / np.hypot(1, scale.rounding(self.light) / noise))


class _Explanations:
    """One formula and one kernel, with each noise and each size of departure: a row for each of those."""

    def __init__(self, fit: FormulaFit, kernel: _Smoothness, levels: _Levels, misses: np.ndarray) -> None:
        self.fit, self._kernel, self._drive = fit, kernel, levels.drive
        covariance = kernel(levels.drive, levels.drive) * np.outer(levels.weights, levels.weights)
        # Along these axes the readings are independent, whatever the noise and the departure.
        variances, axes = np.linalg.eigh(covariance)
        self._axes = levels.weights[:, None] * axes
        self._precision = 1 / (_NOISE[:, None] ** 2 + _DEPARTURE[:, None] ** 2 * variances.clip(0))
        gradient, misses = self._axes.T @ fit.gradient(levels.drive), misses @ self._axes
        usual, spread = np.array([(each.usual, each.spread) for each in fit.parameters], float).T
        self._weighted = self._precision[:, None] * gradient.T
        information = self._weighted @ gradient + np.diag(spread**-2)
        self._uncertainty = np.linalg.inv(information)
        pull = self._weighted @ misses + (usual - fit.values) / spread**2
        self._shifts = np.einsum("gij,gj->gi", self._uncertainty, pull)
        left = misses - self._shifts @ gradient.T
        self._departures = _DEPARTURE[:, None] ** 2 * self._precision * left
        cost = (self._precision * left**2 - np.log(self._precision)).sum(axis=1)
        cost += np.square((fit.values + self._shifts - usual) / spread).sum(axis=1)
        cost += np.linalg.slogdet(information)[1] + 2 * np.log(spread).sum()
        self.log_weights = np.log(fit.formula.odds * kernel.odds) + _LOG_ODDS - cost / 2
        if fit.has_corner:
            # Where such a formula is far out, its corner is not the screen's, and no departure can undo it.
            self.log_weights[_DEPARTURE > 0.2] = -np.inf

    def _shared(self, drive: np.ndarray) -> np.ndarray:
        return self._kernel(drive, self._drive) @ self._axes

    def scaled(self, drive: np.ndarray) -> np.ndarray:
        moved = self._shifts @ self.fit.gradient(drive).T
        return self.fit.scaled(drive) + moved + self._departures @ self._shared(drive).T

    def variance(self, drive: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """Of the sum of the scaled luminances at `drive`, each times its `mix`."""
        shared, size = mix @ self._shared(drive), _DEPARTURE**2
        departure = size * (mix @ self._kernel(drive, drive) @ mix)
        departure -= size**2 * (self._precision @ shared**2)
        free = mix @ self.fit.gradient(drive) - size[:, None] * (self._weighted @ shared)
        return departure.clip(0) + np.einsum("gi,gij,gj->g", free, self._uncertainty, free)


class ResponseEstimate:
    """`noise` is the relative scatter of one reading, and `shares` how probable each formula is by itself.

    `evidence` is the logarithm of how probable the readings are, less a constant.
    """

    def __init__(self, drive: np.ndarray, light: np.ndarray, scale: RelativeScale) -> None:
        self.scale, levels = scale, _Levels.of(drive, light)
        first = levels.rounded(scale, _FIRST_NOISE)
        self._explain(first)
        second = levels.rounded(scale, self.noise)
        if not np.allclose(first.weights, second.weights, rtol=0.2):
            self._explain(second)

    def _explain(self, levels: _Levels) -> None:
        scale = self.scale
        self.fits = {
            formula.name: FormulaFit(formula, scale, levels.drive, levels.light, levels.weights)
            for formula in FORMULAS
            if len(levels.drive) > 2 + len(formula.parameters)
        }
        self._all = [
            _Explanations(fit, kernel, levels, scale(levels.light) - fit.scaled(levels.drive))
            for fit, kernel in product(self.fits.values(), _KERNELS)
        ]
        logs = np.array([each.log_weights for each in self._all])
        self._weights = np.exp(logs - logs.max())
        self.evidence = float(logs.max() + np.log(self._weights.sum()))
        self._weights /= self._weights.sum()
        self.noise = float(self._weights.sum(axis=0) @ _NOISE)
        alone = self._weights[:, _DEPARTURE == 0].reshape(len(self.fits), -1).sum(axis=1)
        self.shares = dict(zip(self.fits, alone.tolist(), strict=True))

    def _weighed(self) -> list[tuple[np.ndarray, _Explanations]]:
        pairs = zip(self._weights, self._all, strict=True)
        return [(weights, each) for weights, each in pairs if weights.sum() > 1e-12]

    def light(self, drive: np.ndarray) -> np.ndarray:
        """The smoothed curve: the weighted mean of all explanations."""
        return self.scale.light(
            np.sum([weights @ each.scaled(drive) for weights, each in self._weighed()], 0)
        )

    def mixture(self, drive: np.ndarray, mix: np.ndarray) -> tuple[float, float]:
        """The mean and standard deviation of the sum of the scaled luminances at `drive`, times `mix`."""
        parts = [
            (weights, each.scaled(drive) @ mix, each.variance(drive, mix))
            for weights, each in self._weighed()
        ]
        weights, means, variances = (np.concatenate(part) for part in zip(*parts, strict=True))
        mean = float(weights @ means)
        return mean, float(np.sqrt(weights @ (variances + (means - mean) ** 2)))
