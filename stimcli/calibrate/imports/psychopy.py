"""The monitor files that PsychoPy's Monitor Center saves."""

import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.profile import guessed_text_notices
from stimcli.display.gamma import Curve, Lookup, Power, curves_to_value, even_steps
from stimcli.errors import InputError, Notice, suggest
from stimcli.files.text import MAX_TEXT, decode, is_guessed, read_bytes

# The columns of "gammaGrid", whose rows are grey, red, green and blue.
_LOW, _HIGH, _GAMMA, _B = 0, 1, 2, 4


def _array(calibration: dict[str, Any], key: str, *shapes: tuple[int, ...]) -> np.ndarray | None:
    """A value as numbers, in one of `shapes`, where -1 is any length. None if it is absent."""
    value = calibration.get(key)
    if isinstance(value, dict):
        value = value.get("__ndarray__", "")
    elif isinstance(value, str) and key == "gammaGrid":
        value = [row.split() for row in value.replace("[", " ").split("]") if row.strip()]
    if value is None or value == []:
        return None
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'"{key}" does not hold numbers.') from None
    for shape in shapes:
        if len(shape) == array.ndim and all(n in (-1, m) for n, m in zip(shape, array.shape, strict=True)):
            return array
    raise InputError(f'"{key}" has the shape {array.shape}, which PsychoPy does not write.')


def _shifted_power(b: float, gamma: float, span: float) -> Curve:
    """The response (b + k·drive)^gamma, with k such that it rises by `span`."""
    if b == 0:
        return Power(gamma)
    if not (b > 0 and span > 0 and 0.1 <= gamma <= 10):
        raise InputError('"gammaGrid" lacks the numbers that its "linearizeMethod" needs.')
    steps = even_steps(256)
    k = (span + b**gamma) ** (1 / gamma) - b
    intensity = ((b + k * np.array(steps)) ** gamma - b**gamma) / span
    return Lookup(steps, tuple(intensity.round(8).clip(0, 1).tolist()))


def _interpolated(levels: np.ndarray, light: np.ndarray) -> Curve:
    rising = np.maximum.accumulate(light)
    if not rising[-1] > rising[0] or (rising - light).max() > 0.01 * np.ptp(rising):
        raise InputError('the luminances in "lumsPre" do not rise with the level.')
    intensity = (rising - rising[0]) / (rising[-1] - rising[0])
    return Lookup(tuple((levels / 255).tolist()), tuple(intensity.round(8).tolist()))


def _light(calibration: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    method = calibration.get("linearizeMethod") or 1
    if method not in (1, 2, 3, 4):
        raise InputError(f'"linearizeMethod" is {method!r}, but PsychoPy has only 1, 2, 3 and 4.')
    grid = _array(calibration, "gammaGrid", (4, 3), (4, 6))
    if method == 3:
        levels, light = _array(calibration, "levelsPre", (-1,)), _array(calibration, "lumsPre", (4, -1))
        if levels is None or light is None or light.shape[1] != len(levels):
            raise InputError('"linearizeMethod" 3 needs the readings in "levelsPre" and "lumsPre".')
        low, high = light[:, 0], light[:, -1]
        measured = high > low
    elif grid is not None and (grid[:, _GAMMA] != 1).any():
        low, high = grid[:, _LOW], grid[:, _HIGH]
        measured = (grid[:, _GAMMA] != 1) | (high != 1)
    else:
        gamma = _array(calibration, "gamma", (), (1,), (3,))
        if gamma is None:
            notes.append("it holds no gamma calibration.")
            return {}
        return {"gamma": gamma.tolist() if gamma.size == 3 else gamma.item()}

    def curve(row: int) -> Curve:
        if method == 3:
            assert levels is not None and light is not None
            return _interpolated(levels, light[row])
        assert grid is not None
        gamma, black = float(grid[row, _GAMMA]), float(low[min(row, 1)])
        if method == 1:
            return Power(gamma)
        if method == 2:
            b = max(black, 0) ** (1 / gamma) if gamma >= 0.1 else -1
        else:
            b = float(grid[row, _B]) if grid.shape[1] > _B else -1
        return _shifted_power(b, gamma, float(high[row]) - black)

    if measured[1:].any():
        values: dict[str, Any] = {"gamma": curves_to_value((curve(1), curve(2), curve(3)))}
    else:
        values = {"gamma": curve(0).to_value()}
        notes.append("only grey was calibrated, so its curve serves all three guns.")
    if method != 1:
        notes.append(
            f"method {method} was imported in full. A plain PsychoPy window applies only the gamma exponent, "
            "so its pixels may have differed."
        )
    # A grid that was never filled in has luminances of 0 and 1.
    real = measured & (high != 1)
    if real[0] or real[1:].all():
        values["black_cd_m2"] = max(float(low[0 if real[0] else 1]), 0)
        values["white_cd_m2"] = float(high[0]) if real[0] else None
    if real[1:].all():
        values["guns_cd_m2"] = high[1:].tolist()
    return values


def _colour(calibration: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    values = {}
    if (to_rgb := _array(calibration, "lms_rgb", (3, 3))) is not None and to_rgb.any():
        if not np.isfinite(to_rgb).all() or np.linalg.matrix_rank(to_rgb) < 3:
            raise InputError('"lms_rgb" has no inverse.')
        values["rgb_to_lms"] = np.linalg.inv(to_rgb).tolist()
    nm, power = _array(calibration, "spectraNM", (-1,)), _array(calibration, "spectraRGB", (3, -1))
    if nm is not None and power is not None and len(nm) == power.shape[1]:
        values["spectra"] = np.vstack([nm, power]).T.tolist()
    if calibration.get("dkl_rgb") is not None:
        notes.append('"dkl_rgb" was left out: DKL axes come from the cones, and are scaled in cone contrast.')
    if calibration.get("usebits"):
        notes.append('it uses a Bits device. Set "packing" under [output] for Mono++ or Color++.')
    return values


def _values(calibration: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    values = {}
    for key, theirs, shape in (
        ("size", "sizePix", (2,)),
        ("width_cm", "width", ()),
        ("distance_cm", "distance", ()),
    ):
        if (array := _array(calibration, theirs, shape)) is not None:
            values[key] = array.tolist()
    if "size" in values:
        values["size"] = [int(side) if side.is_integer() else side for side in values["size"]]
    if calibration.get("notes"):
        values["notes"] = str(calibration["notes"])
    values |= _light(calibration, notes)
    seconds = calibration.get("calibDate")
    if "gamma" in values:
        dated = isinstance(seconds, int | float) and 0 < seconds < 3e10
        values["calibrated"] = date.fromtimestamp(calibration["calibDate"]).isoformat() if dated else None
    return values | _colour(calibration, notes)


def read_psychopy(path: Path, entry: str | None) -> tuple[dict[str, Any], list[Notice]]:
    """A profile's keys from the calibration named `entry`, or else from the one that PsychoPy would use."""
    data = read_bytes(path, MAX_TEXT)
    try:
        calibrations = json.loads(decode(data, str(path)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}. Copy it again from PsychoPy's folder.") from None
    if not isinstance(calibrations, dict) or not any(
        isinstance(value, dict) and {"calibDate", "sizePix", "gammaGrid", "gamma"} & set(value)
        for value in calibrations.values()
    ):
        raise InputError(f"{path}: not a PsychoPy monitor. Those are in PsychoPy's folder named monitors.")
    names = sorted(name for name, value in calibrations.items() if isinstance(value, dict))
    if entry is not None and entry not in names:
        raise InputError(f'{path}: has no calibration "{entry}".{suggest(entry, names)}')
    name = entry or names[-1]
    notes = [] if entry or len(names) == 1 else [f"it is the last of {len(names)}; --entry picks another."]
    try:
        values = _values(calibrations[name], notes)
    except InputError as error:
        raise InputError(f'{path}: calibration "{name}": {error} Save it again in PsychoPy.') from None
    notices = [Notice("import", f'{path}: calibration "{name}": {note}') for note in notes]
    return values, guessed_text_notices(path, values.get("notes", ""), is_guessed(data)) + notices
