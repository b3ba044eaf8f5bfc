"""The kernels of the convolution filter, and applying one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stimcli.expr.graph import Value, call, deps
from stimcli.keys import Choice, Flag, Key, ListOf, Number, OneOf, Table
from stimcli.scene.geometry.place import Place
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SIZE

MAX_KERNEL = 2047
_ROW = ListOf(Number(-1e6, 1e6), 1, MAX_KERNEL)
CONVOLUTION = Table(
    {
        "type": Key(
            Choice("average", "disk", "gaussian"), "The shape of the blur's kernel, whose weights sum to 1."
        ),
        "size": Key(SIZE, "The kernel's width on the screen. For a Gaussian, 4 sigma if left out."),
        "sigma": Key(SIZE, 'A Gaussian kernel\'s standard deviation. A quarter of "size" if left out.'),
        "kernel": Key(
            OneOf(
                ListOf(_ROW, 1, MAX_KERNEL),
                Table(
                    {
                        "x": Key(_ROW, "The weights of a separable kernel, from left to right.", [1]),
                        "y": Key(_ROW, "The weights of a separable kernel, from top to bottom.", [1]),
                    }
                ),
            ),
            "Your own weights, one for each pixel, in an odd number of rows and columns, top row first; "
            "or {x = [...], y = [...]} for a separable kernel.",
        ),
        "correlate": Key(Flag(), "Lay the kernel on the image as written, not turned by 180 degrees.", False),
    }
)


@dataclass(frozen=True)
class Kernel:
    """`make` takes the values of `inputs`. `reach` is the most screen pixels it extends each way.

    Its weights add up to `total`.
    """

    inputs: Sequence[Value]
    make: Callable[..., np.ndarray]
    reach: tuple[int, int]
    total: float = 1.0


def _odd(pixels: float) -> int:
    return max(1, math.ceil(pixels - 1e-6)) | 1


def _profile(kind: str, width: float, sigma: float) -> np.ndarray:
    lags = np.arange(_odd(width)) - _odd(width) // 2
    return np.ones(len(lags)) if kind == "average" else np.exp(-0.5 * (lags / max(sigma, 1e-6)) ** 2)


def _disk(width: float, height: float) -> np.ndarray:
    """The share of each pixel inside the disk, from its exact width in 32 strips of each row."""
    columns, rows = _odd(width), _odd(height)
    y = (np.arange(rows * 32) + 0.5) / 32 - rows / 2
    half = max(width, 1e-3) / 2 * np.sqrt(np.maximum(1 - (2 * y / max(height, 0.1)) ** 2, 0))
    edges = np.clip(
        np.arange(columns + 1) - columns / 2, -half.reshape(rows, 32, 1), half.reshape(rows, 32, 1)
    )
    return np.diff(edges.mean(axis=1))


def _generated(kind: str, width: float, height: float, sigma_x: float, sigma_y: float) -> np.ndarray:
    if kind == "disk":
        weights = _disk(width, height)
    else:
        weights = np.outer(_profile(kind, height, sigma_y), _profile(kind, width, sigma_x))
    return weights / weights.sum()


def _as_given(weights: np.ndarray) -> np.ndarray:
    return weights


def _own(element: Element, resolution: float) -> Kernel:
    given = element["kernel"]
    if isinstance(given, dict):
        weights = np.outer(given["y"], given["x"])
    elif len({len(row) for row in given}) > 1:
        raise element.error("kernel", 'the rows of "kernel" differ in length. Make them equal.')
    else:
        weights = np.array(given)
    rows, columns = weights.shape
    if not rows % 2 or not columns % 2:
        raise element.error(
            "kernel", f'"kernel" is {columns}x{rows}, so it has no centre. Give it odd sides.'
        )
    weights = weights[::-1, ::-1] if element["correlate"] else weights
    reach = math.ceil(columns // 2 / resolution), math.ceil(rows // 2 / resolution)
    return Kernel((), partial(_as_given, weights), reach, float(weights.sum()))


def _spread(width: float, sigma: float) -> float:
    """The standard deviation of a Gaussian that is cut to this width."""
    weights = _profile("gaussian", width, sigma)
    return math.sqrt(np.average((np.arange(len(weights)) - len(weights) // 2) ** 2, weights=weights))


def _each(function: Callable[..., float], *arrays: Any) -> np.ndarray:
    return np.vectorize(function, otypes=[float])(*arrays)


def drawn_sizes(element: Element, resolution: float) -> dict[str, list[Value]]:
    """The `size` and `sigma` that a kernel with a `type` really has, along x and y, in pixels."""
    *size, sigma_x, sigma_y = kernel_of(element, resolution).inputs
    found = {
        "size": size if element["type"] == "disk" else [call(partial(_each, _odd), side) for side in size]
    }
    if element["type"] == "gaussian":
        found["sigma"] = [
            call(partial(_each, _spread), *each) for each in zip(size, (sigma_x, sigma_y), strict=True)
        ]
    return {key: [side / resolution for side in sides] for key, sides in found.items()}


def _report(element: Element, kind: str, width: float, sigma: float) -> None:
    if kind == "average" and abs(_odd(width) - width) > 1e-6:
        element.notice("rounded", "size", f"the kernel's width of {width:.4g} px becomes {_odd(width)} px.")
    if kind == "gaussian" and sigma > 0:
        actual = _spread(width, sigma)
        if abs(actual / sigma - 1) > 0.01:
            remedy = ' For the whole Gaussian, give a "size" of 8 sigma.' if width < 7 * sigma else ""
            element.notice(
                "rounded",
                "sigma",
                f"the Gaussian is cut to {_odd(width)} px, so its standard deviation is {actual:.3g} px, "
                f"not {sigma:.3g}.{remedy}",
            )


def kernel_of(element: Element, resolution: float) -> Kernel:
    """The kernel for pixels that are 1 / `resolution` screen pixels wide."""
    if element.one_of("type", "kernel", needed=True) == "kernel":
        element.one_of("kernel", "size", "sigma")
        return _own(element, resolution)
    kind = element["type"]
    if element.has("sigma") and kind != "gaussian":
        raise element.error("sigma", f'"sigma" is for a Gaussian. Give the {kind} a "size".')
    if not element.has("sigma"):
        element.one_of("size", needed=True)
    field, lengths = element.shared.monitor.field, [key for key in ("size", "sigma") if element.has(key)]
    if field and element.place.warp and not all(map(element.has_length_unit, lengths)):
        message = (
            f"a kernel acts on the screen's pixels, at {field.px_per_deg:.4g} px a degree all over this rig."
        )
        element.notice("stretched", lengths[0], f'{message} Give its size in "px" if that is meant.')
    # A kernel lies along the screen's axes, however the element is turned.
    element = element.changed(place=Place(unit=element.place.unit))
    scales = [u * s * resolution for u, s in zip(element.place.unit, element.shared.squeeze, strict=True)]

    def pixels(key: str, other: str, factor: float) -> list[Value]:
        key, factor = (key, 1.0) if element.has(key) else (other, factor)
        return [value * (scale * factor) for value, scale in zip(element.pair(key), scales, strict=True)]

    size, sigma = pixels("size", "sigma", 4.0), pixels("sigma", "size", 0.25)
    width, height = (_odd(element.extent(side)[1]) for side in size)
    if max(width, height) > MAX_KERNEL:
        raise element.where.error(
            f"the kernel is {max(width, height)} px wide, over the limit of {MAX_KERNEL}."
        )
    if not deps(size[0], sigma[0]):
        _report(element, kind, element.peak(size[0]), element.peak(sigma[0]))
    reach = math.ceil(width // 2 / resolution), math.ceil(height // 2 / resolution)
    return Kernel([*size, *sigma], partial(_generated, kind), reach)


def _smooth(least: int) -> int:
    """The next length that has no large prime factor, so that its transform is quick."""
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45, 75))


def convolved(planes: np.ndarray, weights: np.ndarray, fft: Any) -> np.ndarray:
    """Each of `(planes, rows, columns)` convolved, at the same size. Its margins wrap, and are not used."""
    rows, columns = planes.shape[1:]
    shape = [_smooth(max(n, k)) for n, k in zip((rows, columns), weights.shape, strict=True)]
    padded = np.zeros(shape, np.float32)
    padded[: weights.shape[0], : weights.shape[1]] = weights
    centred = np.roll(padded, [-(side // 2) for side in weights.shape], axis=(0, 1))
    with np.errstate(all="ignore"):
        return fft.irfft2(fft.rfft2(planes, shape) * fft.rfft2(centred), shape)[:, :rows, :columns]
