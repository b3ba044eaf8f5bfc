"""From readings to the keys of a profile."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimcli.calibrate.fitting.channel import ChannelFit, fit_channel, unlike_a_screen
from stimcli.calibrate.fitting.checks import check_screen
from stimcli.calibrate.fitting.gain import GainFit, at_centre, fit_gain
from stimcli.calibrate.readings import CHANNELS, GUNS, LEAST_LEVELS, Reading, Readings
from stimcli.display.gamma import curves_to_value
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output
from stimcli.display.ramp import ramp_notices
from stimcli.errors import InputError, Notice


@dataclass(frozen=True)
class Calibration:
    """`values` are the profile's new keys; None removes one that these readings make stale."""

    readings: Readings
    fits: list[ChannelFit]
    used: list[str]
    values: dict[str, Any]
    notices: list[Notice]
    black: float
    gain: GainFit | None = None

    @property
    def contrast_error(self) -> float:
        """To expect of a grey pattern: that of each channel used, by its share of the light."""
        used = [fit for fit in self.fits if fit.channel in self.used]
        spans = [fit.response.high - fit.response.low for fit in used]
        return float(np.average([fit.contrast_error for fit in used], weights=spans))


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
        raise InputError(f"{name}: --grey needs grey readings at {LEAST_LEVELS} levels or more.")
    return ["grey"] if "grey" in fits and (grey or len(guns) < 3) else guns


def _ramp_notices(readings: Readings) -> list[Notice]:
    ramps = readings.ramps
    if len(ramps) < 2:
        return ramp_notices(ramps[0], Monitor(gamma_ramp=ramps[0])) if ramps else []
    odd = [reading for reading in readings.all if reading.ramp not in ("", ramps[0])]
    message = (
        f"{readings.name}:{odd[0].line}: the system's gamma ramp changed while measuring, between "
        f'"{ramps[0]}" and "{odd[0].ramp}", so the fit is void. Turn off night light, and measure again.'
    )
    return [Notice("gamma-ramp-changed", message)]


def calibrate(
    readings: Readings, before: Monitor, method: str = "auto", grey: bool = False, force: bool = False
) -> Calibration:
    """`before` supplies the curves of guns that were not measured. `force` allows any fit."""
    if readings.verifies:
        raise InputError(
            f"{readings.name}: these patches went through a profile, so a fit would undo its correction. "
            "`monitor verify` reports on them."
        )
    notices, fits, peaks = readings.notices + _ramp_notices(readings), {}, {}
    for channel in CHANNELS:
        count = len({reading.drive for reading in readings.series(channel)})
        if count >= LEAST_LEVELS:
            fits[channel] = fit_channel(readings, channel, method)
            notices += fits[channel].notices
            peaks[channel] = fits[channel].response.high
        elif full := _brightest(readings, channel):
            peaks[channel] = float(np.mean([reading.luminance for reading in full]))
    if not fits:
        raise InputError(
            f"{readings.name}: a fit needs readings at {LEAST_LEVELS} levels or more of grey, or of "
            "a gun. Measure more levels; 17 is usual."
        )
    used = _choose(readings.name, fits, grey)
    chosen = [fits[channel] for channel in used]
    for fit in chosen:
        if why := unlike_a_screen(fit, readings):
            message = f"{readings.name}: {fit.channel}: the fit is like no screen: {why}"
            if not force:
                raise InputError(f"{message} Nothing was saved. If it is right, add --force.")
            notices.append(Notice("no-screen", message))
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
    if readings.ramps or before.gamma_ramp:
        values["gamma_ramp"] = next(iter(readings.ramps), None)
    if all(gun in peaks for gun in GUNS):
        values |= {"guns_cd_m2": [round(peaks[gun], 4) for gun in GUNS], "white_cd_m2": None}
    if "grey" in peaks:
        values["white_cd_m2"] = round(peaks["grey"], 4)
    if readings.relative:
        values = {key: value for key, value in values.items() if not key.endswith("_cd_m2")}
        message = (
            f"{readings.name}: the readings are not in cd/m², so they give the gamma, and no luminances. Add "
            "those with --set white_cd_m2= and --set black_cd_m2=, if the profile lacks them."
        )
        notices.append(Notice("relative-readings", message))
    values |= _chromaticities(readings)
    if "primaries" in values and (before.rgb_to_lms or before.spectra):
        message = 'the profile\'s "rgb_to_lms" or "spectra" were kept, and cones come from them as before.'
        notices.append(Notice("kept-keys", message))
    if used != ["grey"] and len(used) < 3:
        missing = " and ".join(gun for gun in GUNS if gun not in used)
        message = f"{readings.name}: {missing} had too few readings to fit; the gamma there is unchanged."
        notices.append(Notice("unmeasured-gun", message))
    notices += check_screen(readings, peaks, black)
    return Calibration(readings, list(fits.values()), used, values, notices, black)


def with_gain(calibration: Calibration, monitor: Monitor, output: Output, wanted: bool | None) -> Calibration:
    """`wanted` says whether to fit a gain or to remove the monitor's. With None, it keeps what it has."""
    readings, values, notices, fitted = calibration.readings, calibration.values, calibration.notices, None
    if wanted:
        fitted = fit_gain(readings, calibration.black, monitor, output)
        gain = fitted.array
        notices = [notice for notice in notices if notice.code != "uniformity"] + fitted.notices
    elif wanted is None and monitor.gain:
        gain = monitor.gain.array
        message = 'the profile keeps its "gain". --gain makes it anew, and --no-gain removes it.'
        notices = [*notices, Notice("kept-keys", message)]
    else:
        return replace(calibration, values=values | {"gain": None})
    values = values | at_centre(values, gain, readings, monitor.size)
    return replace(calibration, values=values, notices=notices, gain=fitted)
