"""Fitting the readings of grey or of one gun, and saying what is wrong with them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from stimcli.calibrate.fitting import curves
from stimcli.calibrate.fitting.choice import choose_response, contrast_error
from stimcli.calibrate.fitting.estimate import ResponseEstimate
from stimcli.calibrate.fitting.formulas import RelativeScale
from stimcli.calibrate.fitting.suspects import find_suspects
from stimcli.calibrate.readings import Reading, Readings
from stimcli.display.gamma import Power
from stimcli.errors import InputError, Notice

# The errors that are worth a warning: of luminance above `DIM` of the brightest, and of contrast at mid grey.
LUMINANCE_ERROR, CONTRAST_ERROR, DIM = 0.03, 0.05, 0.01


@dataclass(frozen=True)
class ChannelFit:
    """`response` is what the profile gets, and `model` names it. `law` is that too, if it is a power law;
    otherwise it is the plain power law, for comparison."""

    channel: str
    readings: list[Reading]
    kept: np.ndarray
    law: curves.PowerLaw
    model: str
    response: curves.Response
    noise: float
    contrast_error: float
    notices: list[Notice] = field(default_factory=list)

    @property
    def drive(self) -> np.ndarray:
        return np.array([reading.drive for reading in self.readings])

    @property
    def light(self) -> np.ndarray:
        return np.array([reading.luminance for reading in self.readings])

    def relative_residuals(self, drive: np.ndarray, light: np.ndarray) -> np.ndarray:
        """Each miss as a share of the fitted luminance, or of `DIM` of the brightest if that is more."""
        fitted = self.response(drive)
        return (light - fitted) / np.maximum(fitted, DIM * self.response.high)


def _means(drive: np.ndarray, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    levels, groups = curves.by_level(drive, light)
    return levels, np.array([group.mean() for group in groups])


def _faults(fit: ChannelFit, readings: Readings, method: str, step: float) -> Iterator[tuple[str, str]]:
    """Codes and messages. `step` is the readings' last digit."""
    levels, means = _means(fit.drive[fit.kept], fit.light[fit.kept])
    falls = -np.diff(means)
    if count := int((falls > 0.005 * np.ptp(means)).sum()):
        at = int(falls.argmax())
        yield (
            "suspect-reading",
            f"the luminance falls from {means[at]:.4g} {readings.unit} at level {readings.level(levels[at])} "
            f"to {means[at + 1]:.4g} at level {readings.level(levels[at + 1])}, so one of them is suspect. "
            "Measure both again." + f" This is the largest of {count} falls." * (count > 1),
        )
    if levels[0] > 0.05 or levels[-1] < 0.97:
        yield (
            "extrapolated",
            f"the levels run only from {readings.level(levels[0])} to {readings.level(levels[-1])}, of "
            f"{readings.levels[0]} to {readings.levels[1]}, so the rest is a guess. Measure black and full "
            "drive.",
        )
    fitted = fit.response(levels)
    misses = np.abs(fit.relative_residuals(levels, means)) * (np.abs(means - fitted) > step)
    # Noise of up to 2% is ordinary, and excuses the misses that it would cause.
    if misses.max() > max(LUMINANCE_ERROR, 3.5 * min(fit.noise, 0.02)):
        at = int(misses.argmax())
        remedy = "Measure it again; if the reading holds, --method table follows it."
        yield (
            "poor-fit",
            f"the curve misses by {misses[at]:.1%} at level {readings.level(levels[at])}: it gives "
            f"{fitted[at]:.4g} {readings.unit} where {means[at]:.4g} was measured. "
            + {"gamma": "Without --method gamma, other curves are tried.", "auto": remedy}.get(
                method, "Measure it again."
            ),
        )
    if fit.contrast_error > CONTRAST_ERROR:
        remedy = "Measure more levels, or each several times."
        yield (
            "uncertain-contrast",
            f"contrast at mid grey may be wrong by {fit.contrast_error:.1%}, from {len(levels)} levels whose "
            f"readings scatter by about {fit.noise:.1%}. "
            + (remedy if method == "auto" else f"Leave out --method {method}, or measure again."),
        )


def unlike_a_screen(fit: ChannelFit, readings: Readings) -> str | None:
    """Why the file must have been misread, with a remedy. Screens have gammas of 1 to 3."""
    low, high, drive, light = fit.response.low, fit.response.high, fit.drive[fit.kept], fit.light[fit.kept]
    middle = (float(fit.response(np.array([0.5]))[0]) - low) / (high - low)
    miss = float(np.sqrt(np.square(light - fit.response(drive)).mean())) / (high - low)
    if drive.max() < 0.5 or high > 3 * light.max():
        return (
            f"the levels end at {readings.level(drive.max())} of {readings.levels[1]}, so its white of "
            f"{high:.4g} {readings.unit} is a guess. Give their range with --levels, or measure full drive."
        )
    if not 0.5**5 < middle < 0.5**0.6:
        why = f"half drive gives {middle:.1%} of its light, where a screen gives 10% to 50%"
    elif low > 0.7 * high:
        why = f"its black is {low / high:.0%} of its white"
    elif miss > 0.15:
        why = f"it misses the readings by {miss:.0%} of its range"
    else:
        return None
    return f"{why}. Check the columns and the range of levels, or name them with --column and --levels."


def fit_channel(readings: Readings, channel: str, method: str) -> ChannelFit:
    series = readings.series(channel)
    drive, light = np.array([(reading.drive, reading.luminance) for reading in series]).T
    scale = RelativeScale.of(light)
    suspects = find_suspects(drive, light, scale)
    notices = [
        Notice(
            "suspect-reading",
            f"{readings.name}:{series[index].line}: {channel}: the reading at level "
            f"{readings.level(drive[index])} is suspect: {light[index]:g} {readings.unit}, where the others "
            f"point to {expected:.3g}. It was left out. Measure it again.",
        )
        for index, expected in suspects.items()
    ]
    kept = ~np.isin(np.arange(len(series)), list(suspects))
    drive, light = drive[kept], light[kept]
    law, means = curves.plain_power_law(drive, light), _means(drive, light)[1]
    flat = InputError(
        f"{readings.name}: {channel}: the luminance does not rise with the level. "
        "Check which column is which."
    )
    if law.alpha <= 1e-9 or means[-1] <= max(means[0], 0):
        raise flat
    estimate = ResponseEstimate(drive, light, scale)
    if method == "gamma":
        model, response = "power", curves.power_response(law)
    elif method == "table":
        model, response = "interpolated", curves.table_response(drive, light, law)
    else:
        model, response = choose_response(estimate)
        if isinstance(response.curve, Power):
            law = curves.PowerLaw(response.high - response.low, response.curve.gamma, response.low)
    if drive[0] == 0:
        # A profile holds black as it was measured, so the curve is judged from there.
        response = replace(response, low=max(float(means[0]), 0))
    if not response.high > max(response.low, 0):
        raise flat
    error = contrast_error(response, estimate)
    fit = ChannelFit(channel, series, kept, law, model, response, estimate.noise, error, notices)
    for code, text in _faults(fit, readings, method, scale.digit):
        notices.append(Notice(code, f"{readings.name}: {channel}: {text}"))
    return fit
