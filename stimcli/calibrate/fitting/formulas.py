"""The formulas that a screen's response may follow, each fitted by relative error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from stimcli.display.gamma import Srgb


@dataclass(frozen=True)
class RelativeScale:
    """Luminance on a scale whose differences are relative errors.

    It is logarithmic above `floor` and straight below, where a photometer's error is no longer a share of
    the reading, and where a reading may be 0 or less. `digit` is the place to which readings were rounded.
    """

    floor: float
    digit: float

    @classmethod
    def of(cls, light: np.ndarray) -> "RelativeScale":
        steps = (10.0**-places for places in range(7))
        digit = next(
            (step for step in steps if np.allclose(light, (light / step).round() * step, 0, 1e-9)), 0
        )
        # The brightest reading may be a typing error, so the next stands for white.
        white = max(float(np.sort(light)[-2]), 1e-6)
        return cls(max(0.003 * white, min(3 * digit, 0.1 * white)), digit)

    def __call__(self, light: ArrayLike) -> np.ndarray:
        return np.arcsinh(np.asarray(light) / self.floor)

    def light(self, scaled: ArrayLike) -> np.ndarray:
        return self.floor * np.sinh(scaled)

    def rounding(self, light: ArrayLike) -> np.ndarray:
        """The standard deviation that rounding to the last digit gives each reading, on this scale."""
        return self.digit / np.sqrt(12) / np.hypot(light, self.floor)


@dataclass(frozen=True)
class Parameter:
    """Among screens it is about `usual`, give or take `spread`."""

    usual: float
    spread: float
    least: float
    most: float


@dataclass(frozen=True)
class ResponseFormula:
    """`shape` gives intensity from drive and the parameters. `odds` are its own before any reading."""

    name: str
    shape: Callable[..., np.ndarray]
    parameters: tuple[Parameter, ...]
    odds: float


def _offset(drive: np.ndarray, gamma: float, offset: float) -> np.ndarray:
    black = max(offset, 0) ** gamma
    return (np.maximum(drive + offset, 0) ** gamma - black) / ((1 + offset) ** gamma - black)


def _straight_toe(drive: np.ndarray, gamma: float, offset: float) -> np.ndarray:
    """A power law with an offset, reached from black along its tangent, as in BT.709 and L*."""
    joint = min(offset / (gamma - 1), 1)
    return ((np.maximum(drive, joint) + offset) / (1 + offset)) ** gamma * np.minimum(drive / joint, 1)


def _saturating(drive: np.ndarray, gamma: float, offset: float, top: float) -> np.ndarray:
    return _offset(np.minimum(drive / top, 1), gamma, offset)


# Black and white, as shares of the brightest reading, come before every formula's own parameters.
_ENDS = Parameter(0, 1, -np.inf, np.inf), Parameter(1, 10, 1e-6, np.inf)
_GAMMA, _OFFSET = Parameter(2.2, 0.8, 0.1, 10), Parameter(0, 0.1, -0.3, 1)
FORMULAS = (
    ResponseFormula("power", np.power, (_GAMMA,), 1),
    ResponseFormula("srgb", Srgb().decode, (), 0.1),
    ResponseFormula("offset", _offset, (_GAMMA, _OFFSET), 0.5),
    ResponseFormula(
        "toe", _straight_toe, (Parameter(2.4, 0.8, 1.5, 10), Parameter(0.1, 0.1, 0.01, 0.4)), 0.05
    ),
    ResponseFormula("saturating", _saturating, (_GAMMA, _OFFSET, Parameter(0.9, 0.2, 0.3, 1)), 0.02),
)


class FormulaFit:
    """A formula fitted to the mean luminance at each drive. `weights` are inverse to their errors."""

    def __init__(
        self,
        formula: ResponseFormula,
        scale: RelativeScale,
        drive: np.ndarray,
        light: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        self.formula, self._scale, self._unit = formula, scale, float(light.max())
        self.parameters = (*_ENDS, *formula.parameters)
        start = np.array([parameter.usual for parameter in self.parameters], float)
        start[0] = light.min() / self._unit
        if formula.name == "saturating":
            # Begin with a reading on the flat top, or nothing would move its edge.
            start[-1] = np.clip(drive[np.argmax(light > 0.96 * self._unit)] - 0.01, 0.31, 0.99)
        least = [parameter.least for parameter in self.parameters]
        least[0] = min(start[0], 0) - 0.01 * (drive[0] == 0) - 1e-9
        measured = scale(light)
        self.values = least_squares(
            lambda values: weights * (self._scaled(drive, values) - measured),
            start,
            lambda values: weights[:, None] * self._gradient(drive, values),
            (least, [parameter.most for parameter in self.parameters]),
            x_scale="jac",
            ftol=1e-6,
            max_nfev=60,
        ).x

    @property
    def has_corner(self) -> bool:
        """Whether the curve is flat at either end."""
        steps = np.diff(self.scaled(np.array([0, 0.01, 0.99, 1])))
        return bool(steps[0] == 0 or steps[-1] == 0)

    def _scaled(self, drive: np.ndarray, values: np.ndarray) -> np.ndarray:
        low, high, *own = values
        return self._scale(self._unit * (low + (high - low) * self.formula.shape(drive, *own)))

    def _gradient(self, drive: np.ndarray, values: np.ndarray) -> np.ndarray:
        moved = [self._scaled(drive, values + step) for step in 1e-7 * np.eye(len(values))]
        return (np.array(moved) - self._scaled(drive, values)).T / 1e-7

    def scaled(self, drive: np.ndarray) -> np.ndarray:
        """The luminance at each drive, on the relative scale."""
        return self._scaled(drive, self.values)

    def gradient(self, drive: np.ndarray) -> np.ndarray:
        """How `scaled` changes with each parameter: a row for each drive."""
        return self._gradient(drive, self.values)
