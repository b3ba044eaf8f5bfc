"""Colours and modulation axes as linear gun intensities. Errors carry no place: the caller knows it.

The light of the black screen, where it was measured, counts in luminances and cone contrasts. It is
taken to have the chromaticity of white.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stimcli.display.monitor import Monitor, Triple, chromaticity_columns
from stimcli.display.spectra import spectra_to_lms, spectra_to_xyz
from stimcli.errors import InputError, suggest

# How many numbers each space takes.
COLOUR_SPACES = {
    "rgb255": 3,
    "hsv": 3,
    "lms": 3,
    "dkl": 3,
    "xyY": 3,
    "xyz": 3,
    "lab": 3,
    "lch": 3,
    "cd_m2": 1,
}
AXIS_SPACES = {"lms": 3, "dkl": 2}

REC_709 = (0.2126, 0.7152, 0.0722)
# Smith and Pokorny's cones from XYZ, scaled so that L + M is luminance.
_XYZ_TO_LMS = np.array([[0.15514, 0.54312, -0.03286], [-0.15514, 0.45684, 0.03286], [0, 0, 0.01608]])
# A colour typed to four figures may miss the gamut's edge by this much.
TOLERANCE = 1e-4
_GUNS = ("red", "green", "blue")


def named_colour(text: str) -> Triple | None:
    """A CSS name, #rrggbb or #rgb. Its numbers, divided by 255, are linear intensities."""
    word = text.strip().lower()
    if re.fullmatch(r"#([0-9a-f]{3}){1,2}", word):
        red, green, blue = bytes.fromhex(word[1:] if len(word) == 7 else "".join(c * 2 for c in word[1:]))
    elif re.fullmatch(r"[a-z]{3,20}", word):
        from PIL import ImageColor

        if word not in ImageColor.colormap:
            return None
        red, green, blue = ImageColor.getrgb(word)[:3]
    else:
        return None
    return red / 255, green / 255, blue / 255


def _needs(space: str, keys: str, monitor: Monitor) -> InputError:
    return InputError(
        f'"{space}" needs a calibration that the monitor "{monitor.name}" lacks. Give the monitor {keys}.'
    )


def measured_weights(monitor: Monitor) -> np.ndarray | None:
    """Each gun's share of white's luminance, if the calibration gives it."""
    if monitor.guns_cd_m2:
        light = np.array(monitor.guns_cd_m2) - monitor.black_cd_m2
        return light / light.sum()
    if monitor.primaries and monitor.white_point:
        white = chromaticity_columns(monitor.white_point)[:, 0]
        return np.linalg.solve(chromaticity_columns(*monitor.primaries), white)
    return spectra_to_xyz(monitor.spectra)[1] if monitor.spectra else None


def luminance_weights(monitor: Monitor) -> Triple:
    """Each gun's share of white's luminance: measured if known, else that of Rec. 709."""
    weights = measured_weights(monitor)
    red, green, blue = REC_709 if weights is None else weights.tolist()
    return red, green, blue


def _rgb_to_xyz(monitor: Monitor) -> np.ndarray | None:
    """Scaled so that white, less black, has a Y of 1."""
    weights = measured_weights(monitor)
    if weights is not None and monitor.primaries:
        return chromaticity_columns(*monitor.primaries) * weights
    if weights is not None and monitor.spectra:
        matrix = spectra_to_xyz(monitor.spectra)
        return matrix / matrix[1] * weights
    return None


def rgb_to_lms(monitor: Monitor, space: str = "lms") -> np.ndarray:
    if monitor.rgb_to_lms:
        return np.array(monitor.rgb_to_lms)
    if monitor.spectra:
        return spectra_to_lms(monitor.spectra)
    xyz = _rgb_to_xyz(monitor)
    if xyz is None:
        raise _needs(space, '"rgb_to_lms", "spectra", or "primaries" with "guns_cd_m2"', monitor)
    return _XYZ_TO_LMS @ xyz


def _dkl_change(angles: np.ndarray, light: np.ndarray, monitor: Monitor) -> np.ndarray:
    """The change of each gun for a radius of 1 about `light`, which includes black."""
    matrix = rgb_to_lms(monitor, "dkl")
    weights = measured_weights(monitor)
    luminance = matrix[0] + matrix[1] if weights is None else weights
    cones = _cones(light, matrix)
    l_minus_m = np.cross(luminance, matrix[2])
    l_minus_m *= np.sign(matrix[0] @ l_minus_m)
    pooled = np.linalg.norm(matrix @ l_minus_m / cones, axis=-1, keepdims=True)
    s_alone = np.linalg.inv(matrix)[:, 2] * cones[..., 2:]
    elevation, azimuth = np.radians(angles[..., :1]), np.radians(angles[..., 1:2])
    chromatic = np.cos(azimuth) * l_minus_m / pooled + np.sin(azimuth) * s_alone
    return np.sin(elevation) * light + np.cos(elevation) * chromatic


def _cones(light: np.ndarray, matrix: np.ndarray, contrasts: ArrayLike = 1) -> np.ndarray:
    """One that is in the dark may be kept steady, as where its gun is off."""
    cones = light @ matrix.T
    if ((cones <= 0) & np.not_equal(contrasts, 0)).any():
        raise InputError("cone contrast has no meaning about black. Use a brighter background or mean.")
    return cones


def _values(space: str, values: ArrayLike, counts: dict[str, int]) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if array.shape[-1:] != (counts[space],) or not np.isfinite(array).all():
        raise InputError(f'"{space}" takes {counts[space]} finite number{"s" * (counts[space] > 1)}.')
    return array


def axis_to_guns(space: str, values: ArrayLike, mean: ArrayLike, monitor: Monitor) -> np.ndarray:
    """Each gun's contrast about `mean`, for cone contrasts or a DKL [elevation, azimuth]."""
    array, mean = _values(space, values, AXIS_SPACES), np.asarray(mean, dtype=float)
    light = mean + monitor.black_intensity
    if space == "dkl":
        change = _dkl_change(array, light, monitor)
    else:
        matrix = rgb_to_lms(monitor)
        change = (array * _cones(light, matrix, array)) @ np.linalg.inv(matrix).T
    if ((mean <= 0) & (np.abs(change) > 1e-12)).any():
        raise InputError(
            f'this "{space}" axis needs a gun that the mean has at 0, so the largest contrast possible is 0. '
            "Raise that gun in the mean, or name only the cones that matter, as in "
            "{receptors = {S = 1, M = 0}}."
        )
    return change / np.where(mean > 0, mean, 1)


def receptors_of(monitor: Monitor) -> dict[str, np.ndarray]:
    """What each gun gives each: the monitor's own receptors, or else its cones."""
    if monitor.receptors:
        return {name: np.array(guns) for name, guns in monitor.receptors}
    try:
        return dict(zip("LMS", rgb_to_lms(monitor), strict=True))
    except InputError:
        if monitor.spectra:
            raise
        raise _needs("receptors", '"receptors", as in {M = [0, 20, 4], S = [0, 0.1, 19]}', monitor) from None


def receptor_contrasts(names: Sequence[str], mean: np.ndarray, monitor: Monitor) -> np.ndarray:
    """`(..., names, guns)`: the contrast that each gets from a contrast of 1 in each gun."""
    known = receptors_of(monitor)
    any_case = {name.casefold(): guns for name, guns in known.items()}
    for name in (name for name in names if name.casefold() not in any_case):
        raise InputError(f'the monitor "{monitor.name}" has no receptor "{name}".{suggest(name, known)}')
    matrix = np.array([known.get(name, any_case[name.casefold()]) for name in names])
    caught = ((mean + monitor.black_intensity) @ matrix.T)[..., None]
    return matrix * np.maximum(mean, 0)[..., None, :] / np.where(caught > 0, caught, np.inf)


def receptors_to_guns(
    names: Sequence[str], asked: np.ndarray, mean: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """The guns' contrasts that give those `asked`: the least, by the sum of squares, if several do."""
    matrix = receptor_contrasts(names, mean, monitor)
    guns = np.linalg.pinv(matrix, 1e-9) @ asked[..., None]
    if (np.abs((matrix @ guns)[..., 0] - asked) > 1e-6 * np.abs(asked).max(-1, keepdims=True)).any():
        lit = [gun for number, gun in enumerate(_GUNS) if mean[..., number].min() > 0]
        raise InputError(
            f"the guns that are lit in the mean ({', '.join(lit) or 'none'}) cannot give {', '.join(names)} "
            'these contrasts at once. Name fewer receptors in "axis", or light another gun.'
        )
    return guns[..., 0].round(12)


def reach(start: ArrayLike, change: ArrayLike) -> np.ndarray:
    """The largest multiple of `change` that keeps `start` + it inside the gamut."""
    start, change = np.asarray(start), np.asarray(change)
    room = np.maximum(np.where(change > 0, 1 - start, start), 0)
    moves = np.abs(change) > 1e-12
    return np.where(moves, room / np.where(moves, np.abs(change), 1), np.inf).min(axis=-1)


def rounded_down(value: float) -> str:
    """Four figures that are safe to type back as a limit."""
    if value < 1e-12:
        return "0"
    unit = 10.0 ** (np.floor(np.log10(value)) - 3)
    return f"{np.floor(value / unit + 1e-6) * unit:.4g}"


def _hsv(values: np.ndarray) -> np.ndarray:
    if (values[..., 1:] < 0).any() or (values[..., 1:] > 1).any():
        raise InputError('"hsv" is a hue in degrees, then a saturation and a value from 0 to 1.')
    sector = (np.array([5, 3, 1]) + values[..., :1] / 60) % 6
    return values[..., 2:] * (1 - values[..., 1:2] * np.clip(np.minimum(sector, 4 - sector), 0, 1))


def _luminance_span(space: str, monitor: Monitor) -> float:
    known = monitor.luminance_range
    if known is None:
        raise _needs(space, '"white_cd_m2" or "guns_cd_m2", as `stimcli monitor fit` does', monitor)
    return known[1] - known[0]


def _xyy_to_xyz(values: np.ndarray, span: float) -> np.ndarray:
    x, y, luminance = np.moveaxis(values, -1, 0)
    if (y <= 0).any():
        raise InputError('"xyY" is CIE x and y, with y above 0, then a luminance in cd/m².')
    return np.stack([x, y, 1 - x - y], axis=-1) * (luminance / y / span)[..., None]


def _lab_to_xyz(space: str, values: np.ndarray) -> np.ndarray:
    """As shares of white's."""
    lightness, a, b = np.moveaxis(values, -1, 0)
    if space == "lch":
        if (a < 0).any():
            raise InputError('"lch" is a lightness, a chroma of at least 0, and a hue in degrees.')
        a, b = a * np.cos(np.radians(b)), a * np.sin(np.radians(b))
    roots = (lightness[..., None] + 16) / 116 + np.stack([a / 500, np.zeros_like(a), -b / 200], axis=-1)
    return np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * (108 / 841))


def _cie(space: str, values: np.ndarray, monitor: Monitor) -> np.ndarray:
    """From "xyY" or "xyz", each with Y in cd/m², or from "lab" or "lch"."""
    matrix, black = _rgb_to_xyz(monitor), monitor.black_intensity
    if matrix is None:
        raise _needs(space, '"spectra", or "primaries" with "guns_cd_m2" or "white_point"', monitor)
    if space in ("lab", "lch"):
        shares = _lab_to_xyz(space, values) * (1 + black)
        # From the grey of its luminance, so that a colour with no chroma has equal guns.
        grey = shares[..., 1:2]
        return grey - black + ((shares - grey) * matrix.sum(axis=1)) @ np.linalg.inv(matrix).T
    span = _luminance_span(space, monitor)
    xyz = _xyy_to_xyz(values, span) if space == "xyY" else values / span
    return xyz @ np.linalg.inv(matrix).T - black


def _most_chroma(space: str, values: np.ndarray, monitor: Monitor) -> str:
    """The gamut need not be convex in CIELAB, so this goes out from grey until a gun leaves its range."""
    shares = np.linspace(0, 1, 10_001)
    colours = values * np.stack([np.ones_like(shares), shares, shares ** (space == "lab")], axis=-1)
    fitting = int((np.abs(_cie(space, colours, monitor) - 0.5).max(axis=-1) > 0.5).argmax())
    if not fitting:
        share = monitor.black_intensity / (1 + monitor.black_intensity)
        darkest = 116 * share ** (1 / 3) - 16 if share > 216 / 24389 else share * 24389 / 27
        return f"The screen's lightness runs from {darkest:.3g} to 100."
    chroma = (np.hypot(*values[1:]) if space == "lab" else values[1]) * shares[fitting - 1]
    return f"The largest chroma possible at this lightness and hue is {rounded_down(chroma)}."


def _limit(space: str, values: np.ndarray, rgb: np.ndarray, monitor: Monitor, background: np.ndarray) -> str:
    """What can be shown in place of one colour that cannot."""
    if space == "rgb255":
        return "Each number runs from 0 to 255."
    if space == "cd_m2":
        return "The screen shows {:g} to {:g} cd/m².".format(*monitor.luminance_range or ())
    if space in ("lab", "lch"):
        return _most_chroma(space, values, monitor)
    light = rgb + monitor.black_intensity
    if space in ("xyY", "xyz") and light.min() >= -TOLERANCE and rgb.max() > 1:
        most = values[2 if space == "xyY" else 1] * (1 + monitor.black_intensity) / light.max()
        return f"The largest luminance possible at this chromaticity is {rounded_down(most)} cd/m²."
    share = float(reach(background, rgb - background))
    if space == "dkl":
        return f"The largest contrast possible in this direction is {rounded_down(share * abs(values[2]))}."
    return f"The largest contrast possible is {rounded_down(share)} of the way from the background to it."


def to_rgb(
    space: str, values: ArrayLike, monitor: Monitor, background: ArrayLike, *, checked: bool = True
) -> np.ndarray:
    """Linear gun intensities for colours of shape (..., k).

    One that the screen cannot show is an error; or if it is not `checked`, has guns outside 0 to 1.
    """
    array, behind = _values(space, values, COLOUR_SPACES), np.asarray(background, dtype=float)
    black = monitor.black_intensity
    if space == "rgb255":
        rgb = array / 255
    elif space == "hsv":
        rgb = _hsv(array)
    elif space == "cd_m2":
        rgb = np.repeat(array / _luminance_span(space, monitor) - black, 3, axis=-1)
    elif space in ("xyY", "xyz", "lab", "lch"):
        rgb = _cie(space, array, monitor)
    elif space == "lms":
        rgb = array @ np.linalg.inv(rgb_to_lms(monitor)).T - black
    else:
        rgb = behind + array[..., 2:] * _dkl_change(array, behind + black, monitor)
    if not checked:
        return rgb
    beyond = np.abs(rgb - 0.5).reshape(-1, 3) - 0.5
    if beyond.size and beyond.max() > TOLERANCE:
        worst, gun = divmod(int(beyond.argmax()), 3)
        typed, guns, start = (
            np.broadcast_to(a, (*rgb.shape[:-1], a.shape[-1])).reshape(-1, a.shape[-1])[worst]
            for a in (array, rgb, behind)
        )
        text = ", ".join(f"{value:g}" for value in typed)
        raise InputError(
            f"{space} = {text if len(typed) == 1 else f'[{text}]'} is out of gamut: it needs the "
            f"{_GUNS[gun]} gun at {guns[gun]:.4g}. {_limit(space, typed, guns, monitor, start)}"
        )
    return np.clip(rgb, 0, 1)
