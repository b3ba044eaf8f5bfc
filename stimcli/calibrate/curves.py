"""Fitting one channel's response: L = α·drive^γ + β, or a rising table where that misses."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression, minimize_scalar

from stimcli.display.gamma import Curve, Lookup, Power, even_steps

# A reading this far from the curve, as a share of the luminance range, is not noise.
LARGE_MISS = 0.02
LEAST_LEVELS = 4
_GAMMAS = np.geomspace(0.1, 10, 600)


@dataclass(frozen=True)
class Model:
    alpha: float
    gamma: float
    beta: float

    def __call__(self, drive: np.ndarray) -> np.ndarray:
        return self.alpha * drive**self.gamma + self.beta


@dataclass(frozen=True)
class Response:
    """A curve, and the luminances at its ends."""

    curve: Curve
    low: float
    high: float

    def __call__(self, drive: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * self.curve.decode(drive)


def fit_model(drive: np.ndarray, light: np.ndarray) -> Model:
    """Least squares. For each γ the best α and β are linear, so the search has one dimension."""

    def best(gamma: float) -> Model:
        x = drive**gamma
        centred = x - x.mean()
        alpha = centred @ light / max(centred @ centred, 1e-300)
        return Model(float(alpha), float(gamma), float(light.mean() - alpha * x.mean()))

    def cost(gamma: float) -> float:
        return float(np.square(best(gamma)(drive) - light).sum())

    grid = np.geomspace(0.1, 10, 60)
    near = int(np.argmin([cost(gamma) for gamma in grid]))
    bounds = grid[max(near - 1, 0)], grid[min(near + 1, len(grid) - 1)]
    return best(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-8}).x)


def _robust_model(drive: np.ndarray, light: np.ndarray) -> Model:
    """A fit that a few wild readings do not move: median slopes, scored on the best four fifths."""
    some = np.unique(np.linspace(0, len(drive) - 1, 24).round().astype(int))
    x, y = drive[some] ** _GAMMAS[:, None], light[some]
    first, second = np.triu_indices(len(some), 1)
    alpha = np.median((y[second] - y[first]) / np.maximum(x[:, second] - x[:, first], 1e-300), axis=1)
    beta = np.median(y - alpha[:, None] * x, axis=1)
    misses = np.sort(np.abs(y - alpha[:, None] * x - beta[:, None]), axis=1)
    best = misses[:, : round(0.8 * len(some))].sum(axis=1).argmin()
    return Model(alpha[best], _GAMMAS[best], beta[best])


def by_level(drive: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each distinct drive, and its values. `drive` is sorted."""
    levels, starts = np.unique(drive, return_index=True)
    return levels, np.split(values, starts[1:])


def find_suspects(drive: np.ndarray, light: np.ndarray) -> dict[int, float]:
    """The readings that stand far off a curve that their neighbours follow, and what was expected of each.

    A run of misses is the screen's own shape, as is a miss that repeats, or a modest one at either end.
    """
    levels, groups = by_level(drive, light)
    if len(levels) < 6:
        return {}
    medians = np.array([np.median(group) for group in groups])
    model = _robust_model(levels, medians)
    misses = np.abs(light - model(drive))
    _, at_level = by_level(drive, misses)
    best = np.array([group.min() for group in at_level])
    # Three parameters can meet three levels exactly, which says nothing of the noise.
    threshold = max(LARGE_MISS * model.alpha, 6 * float(np.median(np.sort(best)[3:])))
    suspects = {}
    for index in np.flatnonzero(misses > threshold):
        place, miss = int(np.searchsorted(levels, drive[index])), misses[index]
        if len(at_level[place]) > 1:
            alone = miss > 3 * best[place] and miss - best[place] > threshold
        elif place in (0, len(levels) - 1):
            alone = miss > 0.25 * model.alpha and miss > 3 * best[1 if place == 0 else -2]
        else:
            alone = miss > 3 * max(best[place - 1], best[place + 1])
        if alone:
            suspects[int(index)] = float(model(drive[index]))
    return suspects


def power_response(model: Model) -> Response:
    return Response(Power(round(model.gamma, 4)), model.beta, model.alpha + model.beta)


def table_response(drive: np.ndarray, light: np.ndarray, model: Model) -> Response:
    """A smooth rising curve through the readings, at each of 256 levels. `model` supplies unmeasured ends."""
    levels, groups = by_level(drive, light)
    means = np.array([group.mean() for group in groups])
    means = isotonic_regression(means, weights=[len(group) for group in groups]).x
    if levels[0] > 0:
        levels, means = np.r_[0, levels], np.r_[min(max(model.beta, 0), means[0]), means]
    if levels[-1] < 1:
        rest = model.alpha * (1 - levels[-1] ** model.gamma)
        levels, means = np.r_[levels, 1], np.r_[means, means[-1] + rest]
    # Against drive^γ the response is nearly straight, so few readings give it well.
    warp, steps = min(model.gamma, 3), even_steps(256)
    shape = PchipInterpolator(levels**warp, (means - means[0]) / (means[-1] - means[0]))
    intensity = np.maximum.accumulate(shape(np.array(steps) ** warp).round(7).clip(0, 1))
    return Response(Lookup(steps, tuple(intensity.tolist())), float(means[0]), float(means[-1]))
