"""Images from files."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stimcli.display.colour import luminance_weights
from stimcli.elements import Kind
from stimcli.expr.evaluate import Moment
from stimcli.expr.hashing import lattice_under
from stimcli.keys import REQUIRED, File, Key
from stimcli.scene.images import open_still
from stimcli.scene.paint import Paint
from stimcli.scene.pictures import PICTURE_KEYS, Picture, shown
from stimcli.scene.site import Site
from stimcli.scene.values import SHARE, amount


def _scrambled(colours: np.ndarray, amount: float, key: float, fft: Any) -> np.ndarray:
    """The same amplitude spectrum, with one set of random shifts of phase for all guns."""
    shape = colours.shape[:2]
    white = lattice_under(key, np.arange(shape[1]), np.arange(shape[0])[:, None]) - 0.5
    turn = fft.rfft2(white.astype(float))
    # The phases of a real field are symmetric, as they must be; those that can only be 0 or 180 stay.
    angle = np.where(np.abs(turn.imag) <= 1e-9 * np.abs(turn), 0, np.angle(turn))
    spectrum = fft.rfft2(colours, axes=(0, 1)) * np.exp(1j * amount * angle)[..., None]
    return fft.irfft2(spectrum, shape, axes=(0, 1))


def _adjusted(site: Site, picture: Picture) -> Picture:
    mean, rms, scramble = (site.get(key) if site.has(key) else -1.0 for key in ("mean", "rms", "scramble"))
    inputs = [mean, rms, scramble, site.key if site.has("scramble") else 0.0]
    weights = luminance_weights(site.stage.monitor) if picture.channels >= 3 else (1.0,)

    def finish(array: np.ndarray, moment: Moment) -> np.ndarray:
        mean, rms, scramble, key = moment.numbers(inputs)
        colours = array[..., : len(weights)].astype(float)
        alpha = array[..., -1:] if picture.channels % 2 == 0 else np.ones_like(colours[..., :1])
        area = max(float(alpha.sum(dtype=float)), 1e-30)
        if scramble > 0:
            filled = colours + (1 - alpha) * colours.sum(axis=(0, 1)) / area
            colours = _scrambled(filled, scramble, key, moment.rasters.fft) * alpha
        light = (colours @ weights)[..., None]
        had = float(light.sum()) / area
        spread = math.sqrt(float(((light - had * alpha) ** 2 / np.maximum(alpha, 1e-6)).sum()) / area)
        if rms > 0 and spread < 1e-6:
            raise site.error("rms", f'"rms" is {rms:g}, but the image is uniform. Remove "rms".')
        wanted = had if mean < 0 else mean
        gain = rms * wanted / max(spread, 1e-6) if rms >= 0 else wanted / had if had > 0 else 1.0
        array[..., : len(weights)] = wanted * alpha + (colours - had * alpha) * gain
        return array

    return replace(picture, recipe=f"{picture.recipe} {weights}", inputs=inputs, finish=finish, bounds=None)


def paint(site: Site) -> Paint:
    with site.reading("file"):
        picture = Picture.of(open_still(site["file"]))
    adjusts = any(site.has(key) for key in ("mean", "rms", "scramble"))
    return shown(site, _adjusted(site, picture) if adjusts else picture)


KIND = Kind(
    "A picture. With no `size`, `width` or `height`, one pixel to one pixel.",
    {
        "file": Key(File(), "PNG, JPEG, TIFF, BMP, GIF, WebP or .npy.", REQUIRED),
        **PICTURE_KEYS,
        "mean": Key(amount("number", 0), "Scales the image to this mean luminance, where white is 1."),
        "rms": Key(
            amount("number", 0), "Sets the RMS contrast: the luminance's standard deviation over its mean."
        ),
        "scramble": Key(SHARE, "Shifts phases at random by up to this share of ±180 degrees."),
    },
    paint,
    repeats=True,
)
