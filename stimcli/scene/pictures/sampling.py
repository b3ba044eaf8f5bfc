"""Reading grids of values between their points."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from stimcli.display.monitor import MAX_PIXELS, MAX_SIDE
from stimcli.expr import maths as m
from stimcli.expr.graph import COPY, Value, deps, maximum, mix
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.scene.geometry.coverage import NUDGE, Pen
from stimcli.scene.geometry.place import EVERYWHERE, Box, Pair
from stimcli.scene.values.context import Interpolation, PerCopy
from stimcli.scene.values.element import Element
from stimcli.scene.values.totals import PIXELS

_CURVE_POINTS = 16384

Read = Callable[[Value, Value], list[Value]]


def check_grid(element: Element, key: str, columns: float, rows: float) -> None:
    if max(columns, rows) > MAX_SIDE or columns * rows > MAX_PIXELS:
        raise element.error(
            key,
            f'"{key}" needs a texture of {columns:.0f}x{rows:.0f} px, over the limit of {MAX_SIDE} a side '
            f"and {MAX_PIXELS:,} in all. Make it smaller.",
        )
    element.count_up(PIXELS, columns * rows, key)


def centres(columns: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of the centres of a grid of pixels about the origin."""
    return np.arange(columns) + (1 - columns) / 2, (rows - 1) / 2 - np.arange(rows)


def interleaved(planes: np.ndarray) -> np.ndarray:
    """`(channels, rows, columns)` as a raster holds it."""
    return planes[0] if len(planes) == 1 else np.ascontiguousarray(np.moveaxis(planes, 0, -1))


def reader(raster: Raster, size: Pair, channels: int = 1, *, repeat: bool = False) -> Read:
    """Reads a raster at whole coordinates, repeating it or extending its edges."""
    if deps(*raster.nodes) & COPY:
        raise PerCopy

    def read(column: Value, row: Value) -> list[Value]:
        places = zip((column, row), size, strict=True)
        column, row = (m.mod(i, n) if repeat else m.clip(i, 0.0, n - 1.0) for i, n in places)
        return [raster.fetch(column, row, channel) for channel in range(channels)]

    return read


def _cubic(samples: Sequence[Value], f: Value) -> Value:
    """Catmull-Rom."""
    g = 1.0 - f
    weights = f * g * g * -0.5, f * f * (f * 1.5 - 2.5) + 1.0, g * g * (g * 1.5 - 2.5) + 1.0, g * f * f * -0.5
    return sum((sample * weight for sample, weight in zip(samples, weights, strict=True)), 0.0)


def interpolate(read: Read, u: Value, v: Value, method: str, cell: Pair = (1.0, 1.0)) -> list[Value]:
    """The channels at (u, v), counted in grid steps from the top left corner.

    "area" shows each point as a flat cell of `cell` screen pixels, with antialiased borders.
    """
    if method == "nearest":
        return read(m.floor(u + NUDGE / maximum(cell[0], 1.0)), m.floor(v + NUDGE / maximum(cell[1], 1.0)))
    (column, across), (row, down) = m.floor_and_rest(u - 0.5), m.floor_and_rest(v - 0.5)
    if method == "area":
        across, down = (
            m.clip((f - 0.5) * maximum(n, 1.0) + 0.5) for f, n in zip((across, down), cell, strict=True)
        )
    steps = (-1.0, 0.0, 1.0, 2.0) if method == "cubic" else (0.0, 1.0)

    def blend(samples: list[list[Value]], f: Value) -> list[Value]:
        f = m.within(f, 0.0, 1.0)
        channels = zip(*samples, strict=True)
        return [_cubic(c, f) if method == "cubic" else mix(c[0], c[1], f) for c in channels]

    return blend([blend([read(column + i, row + j) for i in steps], across) for j in steps], down)


def enlarged(plane: np.ndarray, columns: int, rows: int, method: str) -> np.ndarray:
    """A plane as `interpolate` shows it on that many pixels, with its edges extended."""
    for axis, count in enumerate((rows, columns)):
        last = plane.shape[axis] - 1
        first, f = np.divmod((np.arange(count) + 0.5) * (last + 1) / count - 0.5, 1)
        f = np.expand_dims(f, 1 - axis)
        near: Any = [plane.take(np.clip(first.astype(int) + step, 0, last), axis) for step in (-1, 0, 1, 2)]
        if method == "cubic":
            plane = _cubic(near, f)  # type: ignore[assignment, arg-type]
        else:
            plane = near[1] + (near[2] - near[1]) * (f if method == "linear" else f >= 0.5)
    return plane


def blurred(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    """By a whole Gaussian, sampled at the pixels, with those sigmas. A cosine transform mirrors the edges."""
    from scipy import fft

    spectrum = fft.dctn(plane.astype(float))
    for axis, sigma in enumerate((down, across)):
        # Sampling repeats its spectrum at each whole frequency. Under 0.1 px it is one pixel to 21 places.
        frequencies = np.arange(plane.shape[axis]) / (2 * plane.shape[axis]) + np.arange(-16, 17)[:, None]
        gains = np.exp(-2 * (np.pi * max(sigma, 0.1) * frequencies) ** 2).sum(axis=0)
        spectrum *= np.expand_dims(gains / gains[0], 1 - axis)
    return fft.idctn(spectrum).astype(np.float32)


def note_interpolation(
    element: Element,
    key: str,
    shown: Sequence[Value],
    crisp: Sequence[Value],
    astride: Value,
    remedy: str,
    area: Box | None = None,
    kept: Callable[[FrameEvaluator], float] = lambda _: 1.0,
) -> None:
    """Have the contrast that `shown` keeps of `crisp` measured, within an own `area` or the window."""
    place = element.window if area is None else element.place
    if area is None:
        area = Box.around(*(side * 0.5 for side in element.size())) if element.has("size") else EVERYWHERE
    inside = 1.0 if area == EVERYWHERE else Pen(place, False, element.context.domain).rect(area)
    element.shared.interpolations.append(
        Interpolation(
            element.where.at(key),
            element.context,
            shown,
            crisp,
            inside,
            place.box(area),
            astride,
            remedy,
            kept,
        )
    )


def through_curve(curve: Callable[[np.ndarray], np.ndarray], value: Value) -> Value:
    """A function on 0..1, from a table whose points crowd towards 0, where such curves are steep."""

    def make(_: object) -> np.ndarray:
        points = curve(np.linspace(0, 1, _CURVE_POINTS) ** 2)
        return np.stack([points, np.diff(points, append=points[-1])], axis=-1)[None].astype(np.float32)

    raster = _curves.setdefault((new := Raster(make)).digest, new)
    position = m.sqrt(m.clip(value)) * float(_CURVE_POINTS - 1)
    index = m.floor(position)
    return raster.fetch(index, 0.0, 0) + raster.fetch(index, 0.0, 1) * (position - index)


# One raster for each curve, so that equal channels stay equal nodes.
_curves: WeakValueDictionary[str, Raster] = WeakValueDictionary()
