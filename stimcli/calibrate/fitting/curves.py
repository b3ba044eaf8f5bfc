"""One channel's response, and the two that `--method` can force: a plain power law, and a plain table."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression, minimize_scalar

from stimcli.display.gamma import Curve, Lookup, Power, even_steps

# The drives at which a fitted curve is stored as a table.
TABLE_DRIVES = np.array(even_steps(256))


@dataclass(frozen=True)
class PowerLaw:
    """L = α·drive^γ + β."""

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


def plain_power_law(drive: np.ndarray, light: np.ndarray) -> PowerLaw:
    """Least squares in cd/m². For each γ the best α and β are linear, so the search has one dimension."""

    def best(gamma: float) -> PowerLaw:
        x = drive**gamma
        centred = x - x.mean()
        alpha = centred @ light / max(centred @ centred, 1e-300)
        return PowerLaw(float(alpha), float(gamma), float(light.mean() - alpha * x.mean()))

    def cost(gamma: float) -> float:
        return float(np.square(best(gamma)(drive) - light).sum())

    grid = np.geomspace(0.1, 10, 60)
    near = int(np.argmin([cost(gamma) for gamma in grid]))
    bounds = grid[max(near - 1, 0)], grid[min(near + 1, len(grid) - 1)]
    return best(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-8}).x)


def by_level(drive: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each distinct drive, and its values. `drive` is sorted."""
    levels, starts = np.unique(drive, return_index=True)
    return levels, np.split(values, starts[1:])


def power_response(law: PowerLaw) -> Response:
    return Response(Power(round(law.gamma, 4)), law.beta, law.alpha + law.beta)


def tabulated(light: np.ndarray) -> Response:
    """The nearest rising table to the luminances at `TABLE_DRIVES`."""
    rising = isotonic_regression(light).x
    low, high = float(rising[0]), float(rising[-1])
    if high == low:
        return Response(Power(), low, high)
    intensity = ((rising - low) / (high - low)).round(7)
    return Response(Lookup(tuple(TABLE_DRIVES.tolist()), tuple(intensity.tolist())), low, high)


def table_response(drive: np.ndarray, light: np.ndarray, law: PowerLaw) -> Response:
    """A rising curve through the readings, noise and all. `law` supplies unmeasured ends."""
    levels, groups = by_level(drive, light)
    means = np.array([group.mean() for group in groups])
    means = isotonic_regression(means, weights=[len(group) for group in groups]).x
    if levels[0] > 0:
        levels, means = np.r_[0, levels], np.r_[min(max(law.beta, 0), means[0]), means]
    if levels[-1] < 1:
        rest = law.alpha * (1 - levels[-1] ** law.gamma)
        levels, means = np.r_[levels, 1], np.r_[means, means[-1] + rest]
    # Against drive^γ the response is nearly straight, so few readings give it well.
    warp = min(law.gamma, 3)
    return tabulated(PchipInterpolator(levels**warp, means)(TABLE_DRIVES**warp))
