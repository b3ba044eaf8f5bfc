"""The light over a flat screen, from readings at a few places on it.

A polynomial through the readings turns their noise into large errors in the corners, which no patch's centre
reaches. So this is a Gaussian process: a bowl, plus a smooth departure that is believed only as far as the
readings show it. Its settings are averaged over, each by how likely it makes the readings.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

# The noise of a reading, as a share of the light.
_NOISES = (0.0003, 0.001, 0.003, 0.01)
# A departure's size, as a share of the light; and its length, in half screens.
_SIZES, _LENGTHS = (0.001, 0.01, 0.03, 0.1), (0.5, 0.8, 1.3, 2.0)
# A departure may be the same all round the centre, as a lens makes it, or be in the corners alone.
_SHAPES = ("none", "round", "corners")
# The bowl is in the light to one of these powers. 0 is its logarithm, for a Gaussian, and -0.5 is for cos⁴.
_POWERS = (1.0, 0.0, -0.5)


@dataclass(frozen=True)
class _Prior:
    height: float
    size: float
    length: float
    shape: str

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Between two lists of points, whose x and y run from -1 to 1."""
        a, b = first * (1, self.height), second * (1, self.height)
        # The square of the radius, which is 1 in the corners.
        near, far = (np.square(each).sum(axis=1) / (1 + self.height**2) for each in (a, b))
        apart = np.square(a[:, :1] - b[:, 0]) + np.square(a[:, 1:] - b[:, 1])
        total = 0.3**2 * (1 + np.outer(near, far)) + 0.03**2 * (a @ b.T)
        total += self.size**2 * np.exp(-apart / 2 / self.length**2)
        if self.shape == "round":
            total += 0.1**2 * np.exp(-np.square(near[:, None] - far))
        if self.shape == "corners":
            total += 0.1**2 * np.square(np.outer(first.prod(axis=1), second.prod(axis=1)))
        return total


def fit_surface(places: np.ndarray, light: np.ndarray, aspect: float, points: np.ndarray) -> np.ndarray:
    """The light at `points`. `aspect` is the screen's height over its width."""
    from scipy.special import boxcox, inv_boxcox

    # About the geometric mean, the powers stretch the readings alike, so their likelihoods can be compared.
    mean = np.exp(np.log(light).mean())
    fits: list[tuple[float, np.ndarray]] = []
    for settings in product(dict.fromkeys((1.0, aspect)), _SIZES, _LENGTHS, _SHAPES):
        prior = _Prior(*settings)
        variances, axes = np.linalg.eigh(prior.covariance(places, places))
        total, beyond = variances + np.square(_NOISES)[:, None], prior.covariance(points, places) @ axes
        for power in _POWERS:
            along = boxcox(light / mean, power) @ axes
            scores = -(along**2 / total + np.log(total)).sum(axis=1) / 2
            fits += zip(scores, inv_boxcox(along / total @ beyond.T, power), strict=True)
    scores, surfaces = map(np.array, zip(*fits, strict=True))
    return mean * np.average(np.nan_to_num(surfaces), axis=0, weights=np.exp(scores - scores.max()))
