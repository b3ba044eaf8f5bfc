"""Readings that are slips of the hand or of the photometer, and no part of the screen's curve."""

import math
from itertools import product

import numpy as np

from stimcli.calibrate.fitting.curves import PowerLaw, by_level
from stimcli.calibrate.fitting.estimate import ResponseEstimate
from stimcli.calibrate.fitting.formulas import RelativeScale
from stimcli.calibrate.readings import LEAST_LEVELS

_GAMMAS = np.geomspace(0.3, 6, 200)
# A suspect misses by a share of the range and a share of its own value, or else by a great share of its
# value: screens differ most near black.
_OF_RANGE, _OF_VALUE, _GROSS = 0.02, 0.03, 0.3
_DEVIATIONS = 5


def _robust_law(drive: np.ndarray, light: np.ndarray, scale: RelativeScale) -> PowerLaw:
    """Of the power laws through a dark and a bright reading, the best on four fifths of the readings."""
    some = np.unique(np.linspace(0, len(drive) - 1, 24).round().astype(int))
    x, y, count = drive[some] ** _GAMMAS[:, None], light[some], len(some)
    dark, bright = np.array(list(product(range(3), range(count // 2, count)))).T
    alpha = (y[bright] - y[dark]) / np.maximum(x[:, bright] - x[:, dark], 1e-30)
    beta = y[dark] - alpha * x[:, dark]
    misses = np.sort(np.abs(scale(alpha[..., None] * x[:, None] + beta[..., None]) - scale(y)))
    costs = misses[..., : round(0.8 * count)].sum(axis=-1)
    best = np.unravel_index(costs.argmin(), costs.shape)
    return PowerLaw(alpha[best], float(_GAMMAS[best[0]]), beta[best])


def _lone_misses(drive: np.ndarray, light: np.ndarray, scale: RelativeScale) -> list[int]:
    """A run of misses is the screen's own shape, as is a miss that repeats, or a modest one at either end."""
    levels, groups = by_level(drive, light)
    medians = np.array([np.median(group) for group in groups])
    law = _robust_law(levels, medians, scale)
    misses, shares = (
        np.abs(scale(light) - scale(law(drive))),
        np.abs(light - law(drive)) / max(law.alpha, 1e-30),
    )
    _, at_level = by_level(drive, misses)
    best = np.array([group.min() for group in at_level])
    # Three parameters can meet three levels exactly, which says nothing of the noise.
    least = max(_OF_VALUE, 4 * float(np.median(np.sort(best)[3:])))
    lone = []
    for index in np.flatnonzero((misses > least) & ((shares > _OF_RANGE) | (misses > _GROSS))).tolist():
        place, miss = int(np.searchsorted(levels, drive[index])), misses[index]
        if len(at_level[place]) > 1:
            alone = miss > 3 * best[place] and miss - best[place] > least
        elif place in (0, len(levels) - 1):
            alone = shares[index] > 0.25 and miss > 3 * best[1 if place == 0 else -2]
        else:
            alone = miss > 3 * max(best[place - 1], best[place + 1])
        if alone:
            lone.append(index)
    return lone


def _falls_near_black(drive: np.ndarray, light: np.ndarray, scale: RelativeScale) -> list[int]:
    """No power law says what the darkest levels should be. Of two that fall steeply, the one at fault is the
    one without which the rest are explained best."""
    falls = (np.diff(scale(light[:3])) < -_GROSS) & (np.diff(drive[:3]) > 0)
    for first in np.flatnonzero(falls).tolist():
        rest = {at: (np.delete(drive, at), np.delete(light, at)) for at in (first, first + 1)}
        if all(others.max() > 0 for _, others in rest.values()):
            return [max(rest, key=lambda at: ResponseEstimate(*rest[at], scale).evidence)]
    return []


def find_suspects(drive: np.ndarray, light: np.ndarray, scale: RelativeScale) -> dict[int, float]:
    """The readings that stand far off the curve that the others follow, and what was expected of each."""
    if len(np.unique(drive)) < 6:
        return {}
    lone = sorted({*_lone_misses(drive, light, scale), *_falls_near_black(drive, light, scale)})
    others = np.delete(drive, lone), np.delete(light, lone)
    if not lone or len(np.unique(others[0])) < LEAST_LEVELS or others[1].max() <= 0:
        return {}
    estimate, suspects = ResponseEstimate(*others, scale), {}
    for index in lone:
        expected, spread = estimate.mixture(drive[[index]], np.ones(1))
        error = math.hypot(spread, estimate.noise, scale.rounding(light[index]))
        if abs(scale(light[index]) - expected) > max(_OF_VALUE, _DEVIATIONS * error):
            suspects[index] = float(scale.light(expected))
    return suspects
