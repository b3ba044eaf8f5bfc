"""From readings to the keys of a profile."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stimcli.calibrate import curves
from stimcli.calibrate.checks import check_screen
from stimcli.calibrate.readings import CHANNELS, GUNS, Reading, Readings
from stimcli.display.gamma import Lookup, curves_to_value
from stimcli.display.monitor import Monitor
from stimcli.errors import InputError, Notice


@dataclass(frozen=True)
class ChannelFit:
    """`model` is the best power law, and `response` what the profile gets: that, or a table."""

    channel: str
    readings: list[Reading]
    kept: np.ndarray
    model: curves.Model
    response: curves.Response

    @property
    def drive(self) -> np.ndarray:
        return np.array([reading.drive for reading in self.readings])

    @property
    def light(self) -> np.ndarray:
        return np.array([reading.luminance for reading in self.readings])

    @property
    def residuals(self) -> np.ndarray:
        return self.light - self.model(self.drive)

    @property
    def is_table(self) -> bool:
        return isinstance(self.response.curve, Lookup)


@dataclass(frozen=True)
class Calibration:
    """`values` are the profile's new keys; None removes one that these readings make stale."""

    readings: Readings
    fits: list[ChannelFit]
    used: list[str]
    values: dict[str, Any]
    notices: list[Notice]


def _fit_channel(readings: Readings, channel: str, method: str, notices: list[Notice]) -> ChannelFit:
    series = readings.series(channel)
    drive, light = np.array([(reading.drive, reading.luminance) for reading in series]).T

    def note(code: str, message: str, line: int | None = None) -> None:
        notices.append(Notice(code, f"{readings.name}{f':{line}' if line else ''}: {channel}: {message}"))

    kept = np.ones(len(series), bool)
    for index, expected in curves.find_suspects(drive, light).items():
        kept[index] = False
        note(
            "suspect-reading",
            f"the reading at level {readings.level(drive[index])} is suspect: {light[index]:g} cd/m², where "
            f"the others point to {expected:.3g}. It was left out. Measure it again.",
            series[index].line,
        )
    drive, light = drive[kept], light[kept]
    model = curves.fit_model(drive, light)
    levels, groups = curves.by_level(drive, light)
    means = np.array([group.mean() for group in groups])
    if model.alpha <= 1e-9 or means[-1] <= max(means[0], 0):
        raise InputError(
            f"{readings.name}: {channel}: the luminance does not rise with the level. "
            "Check which column is which."
        )
    span = float(np.ptp(means))
    for index in np.flatnonzero(np.diff(means) < -0.005 * span).tolist():
        low, high = (readings.level(level) for level in levels[index : index + 2])
        note(
            "suspect-reading",
            f"the luminance falls from {means[index]:.4g} cd/m² at level {low} to {means[index + 1]:.4g} at "
            f"level {high}, so one of them is suspect. Measure both again.",
        )
    if levels[0] > 0.05 or levels[-1] < 0.97:
        note(
            "extrapolated",
            f"the levels run only from {readings.level(levels[0])} to {readings.level(levels[-1])}, of 0 to "
            f"{readings.top}, so the rest is a guess. Measure black and full drive.",
        )
    misses = np.abs(means - model(levels))
    bad = misses.max() > curves.LARGE_MISS * span
    table = method == "table" or (method == "auto" and bad)
    if misses.max() > curves.LARGE_MISS / 2 * span:
        note(
            "poor-fit",
            f"the best power law misses by {misses.max():.3g} cd/m² at level "
            f"{readings.level(levels[misses.argmax()])}, {misses.max() / span:.1%} of the range. "
            + ("A table is used in its place." if table else "--method table follows the readings."),
        )
    response = curves.table_response(drive, light, model) if table else curves.power_response(model)
    return ChannelFit(channel, series, kept, model, response)


def _brightest(readings: Readings, channel: str) -> list[Reading]:
    return [reading for reading in readings.series(channel) if reading.drive == 1]


def _chromaticities(readings: Readings) -> dict[str, Any]:
    points = {}
    for channel in CHANNELS:
        if measured := [reading.xy for reading in _brightest(readings, channel) if reading.xy]:
            points[channel] = np.mean(measured, axis=0).round(5).tolist()
    values: dict[str, Any] = {"white_point": points["grey"]} if "grey" in points else {}
    if all(gun in points for gun in GUNS):
        values["primaries"] = [points[gun] for gun in GUNS]
    return values


def _choose(name: str, fits: dict[str, ChannelFit], grey: bool) -> list[str]:
    guns = [gun for gun in GUNS if gun in fits]
    if grey and "grey" not in fits:
        raise InputError(f"{name}: --grey needs grey readings at {curves.LEAST_LEVELS} levels or more.")
    return ["grey"] if "grey" in fits and (grey or len(guns) < 3) else guns


def calibrate(readings: Readings, before: Monitor, method: str = "auto", grey: bool = False) -> Calibration:
    """`before` supplies the curves of guns that were not measured."""
    notices, fits, peaks = list(readings.notices), {}, {}
    for channel in CHANNELS:
        count = len({reading.drive for reading in readings.series(channel)})
        if count >= curves.LEAST_LEVELS:
            fits[channel] = _fit_channel(readings, channel, method, notices)
            peaks[channel] = fits[channel].response.high
        elif full := _brightest(readings, channel):
            peaks[channel] = float(np.mean([reading.luminance for reading in full]))
    if not fits:
        raise InputError(
            f"{readings.name}: a fit needs readings at {curves.LEAST_LEVELS} levels or more of grey, or of "
            "a gun. Measure more levels; 17 is usual."
        )
    used = _choose(readings.name, fits, grey)
    chosen = [fits[channel] for channel in used]
    dark = [value for fit in chosen for value in fit.light[fit.kept & (fit.drive == 0)]]
    black = max(float(np.mean(dark or [fit.response.low for fit in chosen])), 0)
    red, green, blue = (
        chosen[0].response.curve if used == ["grey"] else fits[gun].response.curve if gun in fits else old
        for gun, old in zip(GUNS, before.curves, strict=True)
    )
    values: dict[str, Any] = {
        "gamma": curves_to_value((red, green, blue)),
        "black_cd_m2": round(black, 5),
    }
    if all(gun in peaks for gun in GUNS):
        values |= {"guns_cd_m2": [round(peaks[gun], 4) for gun in GUNS], "white_cd_m2": None}
    if "grey" in peaks:
        values["white_cd_m2"] = round(peaks["grey"], 4)
    values |= _chromaticities(readings)
    if "primaries" in values and (before.rgb_to_lms or before.spectra):
        message = 'the profile\'s "rgb_to_lms" or "spectra" were kept, and cones come from them as before.'
        notices.append(Notice("kept-keys", message))
    if used != ["grey"] and len(used) < 3:
        missing = " and ".join(gun for gun in GUNS if gun not in used)
        message = f"{readings.name}: {missing} had too few readings to fit; the gamma there is unchanged."
        notices.append(Notice("unmeasured-gun", message))
    notices += check_screen(readings, peaks, black)
    return Calibration(readings, list(fits.values()), used, values, notices)
