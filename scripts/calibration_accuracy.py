"""Measures `monitor fit` on simulated screens, for the figures in docs/calibration.md.

Usage: calibration_accuracy.py [FITS], where FITS is the number of noisy fits for each row (240).
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle, islice, product

import numpy as np

from stimcli.calibrate.fitting.fit import Calibration, calibrate
from stimcli.calibrate.readings import GUNS, Reading, Readings
from stimcli.display.monitor import Monitor

Shape = Callable[[np.ndarray], np.ndarray]

WHITE, NOISE = 120.0, 0.02
GAMMAS, BLACKS = (1.8, 2.2, 2.6), (0.0, 0.12, 0.5, 1.2)
SHARES = {"grey": 1.0, "red": 0.21, "green": 0.72, "blue": 0.07}
# The number of levels, and the channels. The first is what `monitor patches` shows by default.
PLANS = [(17, tuple(SHARES)), *((levels, ("grey",)) for levels in (9, 17, 33, 65))]


def _srgb(drive: np.ndarray) -> np.ndarray:
    return np.where(drive <= 0.04045, drive / 12.92, ((drive + 0.055) / 1.055) ** 2.4)


def _others(gamma: float) -> list[Shape]:
    """A liquid crystal's shoulder, an S, a linear part, and a gamma that drifts with the level."""
    return [
        lambda d: np.tanh(0.9 * d**gamma),
        lambda d: (d - 0.03 * np.sin(2 * np.pi * d)) ** gamma,
        lambda d: 0.1 * d + 0.9 * d ** (gamma + 0.5),
        lambda d: d ** (gamma + 0.3 - 0.6 * d),
    ]


KINDS: dict[str, list[Shape]] = {
    "Power": [lambda d, g=g: d**g for g in GAMMAS],
    "Power with an offset": [
        lambda d, g=g, o=o: np.maximum(d + o, 0) ** g for g, o in product(GAMMAS, (-0.1, -0.04, 0.05, 0.15))
    ],
    "sRGB": [_srgb],
    "None of those": [shape for gamma in GAMMAS for shape in _others(gamma)],
}


@dataclass(frozen=True)
class Screen:
    shape: Shape
    black: float

    def intensity(self, drive: np.ndarray) -> np.ndarray:
        low, high = self.shape(np.array([0.0, 1.0]))
        return (self.shape(drive) - low) / (high - low)

    def fit(
        self, levels: int, channels: tuple[str, ...], noise: float, random: np.random.Generator
    ) -> Calibration:
        """Black is read once, and readings have four decimals."""
        drives, readings = np.floor(np.linspace(0, 255, levels) + 0.5) / 255, []
        for channel in channels:
            light = self.black + SHARES[channel] * (WHITE - self.black) * self.intensity(drives)
            light = (light * random.normal(1, noise, levels)).round(4)
            pairs = list(zip(drives.tolist(), light.tolist(), strict=True))[bool(readings) :]
            readings += [Reading(channel, drive, value, 1) for drive, value in pairs]
        return calibrate(Readings("simulated", readings, (0, 255), []), Monitor())

    def shows(self, monitor: Monitor, intensity: np.ndarray) -> np.ndarray:
        """The luminance of greys, before rounding to levels."""
        guns = zip(GUNS, monitor.curves, strict=True)
        total = sum(SHARES[gun] * self.intensity(curve.encode(intensity)) for gun, curve in guns)
        return self.black + (WHITE - self.black) * total


def screens(kind: str) -> list[Screen]:
    return [Screen(shape, black) for black, shape in product(BLACKS, KINDS[kind])]


def luminance_error(screen: Screen, calibration: Calibration) -> float:
    """The largest, over luminances asked for from 1% of white up."""
    monitor = Monitor.from_dict(calibration.values)
    low, high = monitor.luminance_range
    asked = np.geomspace(max(0.01 * WHITE, low), high, 400)
    return float(np.abs(screen.shows(monitor, (asked - low) / (high - low)) / asked - 1).max())


def contrast_error(screen: Screen, calibration: Calibration) -> float:
    """The largest, over contrasts of 0.02, 0.1 and 0.5 about mid grey, against a perfect correction."""
    contrasts, monitor = np.array([0.02, 0.1, 0.5]), Monitor.from_dict(calibration.values)
    peak, trough = (screen.shows(monitor, 0.5 + sign * contrasts / 2) for sign in (1, -1))
    perfect = contrasts * (WHITE - screen.black) / (WHITE + screen.black)
    return float(np.abs((peak - trough) / (peak + trough) / perfect - 1).max())


def exact_errors(chosen: list[Screen], levels: int, channels: tuple[str, ...]) -> list[float]:
    random = np.random.default_rng(0)
    return [luminance_error(screen, screen.fit(levels, channels, 0, random)) for screen in chosen]


def noisy_errors(
    chosen: list[Screen], levels: int, channels: tuple[str, ...], fits: int, seed: int = 1
) -> Iterator[tuple[float, float]]:
    """Each fit's error of contrast, and the error that it said to expect."""
    random = np.random.default_rng(seed)
    for screen in islice(cycle(chosen), fits):
        calibration = screen.fit(levels, channels, NOISE, random)
        yield contrast_error(screen, calibration), calibration.contrast_error


def main(fits: int) -> None:
    print("| Screen | Levels | Luminance | Contrast within 5% | 95th percentile | Within the stated error |")
    print("|---|---|---|---|---|---|")
    for (seed, kind), (levels, channels) in product(enumerate(KINDS, 1000), PLANS):
        exact = max(exact_errors(screens(kind), levels, channels))
        errors, stated = np.array(list(noisy_errors(screens(kind), levels, channels, fits, seed))).T
        print(
            f"| {kind} | {levels}, {'grey and guns' if channels[1:] else 'grey'} | {exact:.2%} | "
            f"{np.mean(errors <= 0.05):.1%} | {np.quantile(errors, 0.95):.1%} | "
            f"{np.mean(errors <= stated):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 240)
