"""The keys that set a picture's luminance and contrast: `match`, `scramble`, `mean` and `rms`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stimcli.display.colour import luminance_weights
from stimcli.expr.hashing import lattice_under
from stimcli.expr.raster import FrameEvaluator
from stimcli.keys import REQUIRED, File, Flag, Key, ListOf, OneOf, Table
from stimcli.scene.pictures.placing import Enlarge, Picture, Retouch, shrunken
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import amount

MATCH = Table(
    {
        "to": Key(
            OneOf(File(), ListOf(File(), 1, 1000)),
            "The set of pictures to match: a folder, a pattern with *, a file, or a list of them.",
            REQUIRED,
        ),
        "histogram": Key(Flag(), "Give the picture the set's average histogram of luminance."),
        "spectrum": Key(Flag(), "Give the picture the set's average amplitude at each spatial frequency."),
    }
)
LEVEL_KEYS = {
    "mean": Key(amount("number", 0), "Scales the picture to this mean luminance, where white is 1."),
    "rms": Key(
        amount("number", 0), "Sets the RMS contrast: the luminance's standard deviation over its mean."
    ),
    "match": Key(
        MATCH,
        "Gives the picture the average luminance histogram and amplitude spectrum of a set of "
        "pictures, or just one of the two.",
    ),
}


def _scrambled(colours: np.ndarray, alpha: np.ndarray, amount: float, key: float, fft: Any) -> np.ndarray:
    """The same amplitude spectrum, with one set of random shifts of phase for all guns."""
    shape = colours.shape[:2]
    filled = colours + (1 - alpha) * colours.sum(axis=(0, 1)) / _area(alpha)
    white = lattice_under(key, np.arange(shape[1]), np.arange(shape[0])[:, None]) - 0.5
    turn = fft.rfft2(white.astype(float))
    # The phases of a real field are symmetric, as they must be; those that can only be 0 or 180 stay.
    angle = np.where(np.abs(turn.imag) <= 1e-9 * np.abs(turn), 0, np.angle(turn))
    spectrum = fft.rfft2(filled, axes=(0, 1)) * np.exp(1j * amount * angle)[..., None]
    return fft.irfft2(spectrum, shape, axes=(0, 1)) * alpha


def _area(alpha: np.ndarray) -> float:
    return max(float(alpha.sum(dtype=float)), 1e-30)


def _colours_and_alpha(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    colours = array[..., : 3 if array.shape[2] >= 3 else 1].astype(float)
    return colours, array[..., -1:] if array.shape[2] % 2 == 0 else np.ones_like(colours[..., :1])


def _matched(element: Element, picture: Picture) -> Picture:
    """It is scrambled first, since that would undo the match of its histogram."""
    from stimcli.scene.pictures.matching import match_of

    match, size = match_of(element, picture)
    inputs = [element.get("scramble"), element.key] if element.has("scramble") else [0.0, 0.0]

    def apply(array: np.ndarray, evaluator: FrameEvaluator) -> np.ndarray:
        array, (scramble, key) = shrunken(array, size, picture.bounds), evaluator.numbers(inputs)
        if scramble > 0:
            colours = _scrambled(*_colours_and_alpha(array), scramble, key, evaluator.rasters.fft)
            array[..., : colours.shape[2]] = colours
        return match.applied(array)

    return replace(picture, bounds=None, retouch=Retouch(size, apply))


def _scaled(element: Element, picture: Picture, keys: list[str], is_movie: bool) -> Picture:
    inputs = [element.get(key) if key in keys else -1.0 for key in ("mean", "rms", "scramble")]
    inputs.append(element.key if "scramble" in keys else 0.0)
    weights = luminance_weights(element.shared.monitor) if picture.channels >= 3 else (1.0,)
    where = element.where.at("rms")

    def finish(array: np.ndarray, evaluator: FrameEvaluator, enlarge: Enlarge) -> np.ndarray:
        mean, rms, scramble, key = evaluator.numbers(inputs)
        colours, alpha = _colours_and_alpha(array)
        if scramble > 0:
            colours = _scrambled(colours, alpha, scramble, key, evaluator.rasters.fft)
        light, area = (colours @ weights)[..., None], _area(alpha)
        had = float(light.sum()) / area
        spread = math.sqrt(float(((light - had * alpha) ** 2 / np.maximum(alpha, 1e-6)).sum()) / area)
        if rms > 0 and spread < 1e-6:
            if not is_movie:
                raise where.error(f'"rms" is {rms:g}, but the image is uniform. Remove "rms".')
            # A movie may well have a blank frame.
            rms = -1.0
        if rms > 0:
            # Enlarging a picture smooths it, and it is the screen's pixels that must have this contrast.
            swing = (light - had * alpha)[..., 0]
            spread *= math.sqrt(np.square(enlarge(swing)).mean() / np.square(swing).mean())
        wanted = had if mean < 0 else mean
        gain = rms * wanted / max(spread, 1e-6) if rms >= 0 else wanted / had if had > 0 else 1.0
        array[..., : len(weights)] = wanted * alpha + (colours - had * alpha) * gain
        return array

    return replace(picture, finish=finish, bounds=None, sets_contrast=element.has("rms"))


def adjusted(element: Element, picture: Picture, *, is_movie: bool = False) -> Picture:
    """A movie is adjusted a frame at a time."""
    keys = [key for key in ("mean", "rms", "scramble") if element.has(key)]
    if element.has("match"):
        picture, keys = _matched(element, picture), [key for key in keys if key != "scramble"]
    return _scaled(element, picture, keys, is_movie) if keys else picture
