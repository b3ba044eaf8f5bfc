"""The last step of every shader: intensities to the levels that are stored."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from stimcli.display.gamma import Curve, Power, Srgb
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, apply, where
from stimcli.expr.pixel_maps import PixelMap
from stimcli.frames import Info
from stimcli.scene.pictures.sampling import through_curve
from stimcli.scene.values.context import Rgb
from stimcli.spec.load import Spec


def _drive(curve: Curve, v: Value) -> Value:
    if isinstance(curve, Power):
        return v if curve.gamma == 1 else apply("curve", v, 1 / curve.gamma)
    if isinstance(curve, Srgb):
        return where(m.at_most(v, 0.0031308), v * 12.92, apply("curve", v, 1 / 2.4) * 1.055 - 0.055)
    if isinstance(v, float):
        return float(curve.encode(v))
    return through_curve(curve.encode, v)


def _evening(info: Info) -> Value:
    """Gain belongs to the screen, so it is laid out for a picture that is yet to be flipped."""
    gain, size = info.monitor.gain, info.size
    if gain is None:
        return 1.0
    from stimcli.display.rigs import evening

    down, across = (-1 if flip else 1 for flip in (info.output.flip_y, info.output.flip_x))

    @cache
    def array() -> np.ndarray:
        return evening(gain, size)[::down, ::across]

    return PixelMap(array, (0.0, 1.0)).read()


@dataclass(frozen=True)
class Encoding:
    """Levels from 0 to `scale` by `curves`; or, with no `scale`, float32 intensities as they are."""

    curves: tuple[Curve, ...]
    scale: int | None
    # Intensities outside this are clipped by more than a level.
    allowed: tuple[float, float]
    # 1 where every frame is grey, and else 3.
    channels: int
    # Whether frames show where the elements are, and not what they look like.
    aperture: bool
    # What the monitor's gain multiplies each pixel's light by.
    evening: Value = 1.0

    @staticmethod
    def of(spec: Spec, *, linear: bool = False, aperture: bool = False) -> "Encoding":
        info, scene = spec.info, spec.scene
        curves = (Power(),) * 3 if aperture or linear else info.monitor.curves
        levels = 255 if info.output.dithered else max(info.output.raw_scale, 255)
        step = max(1 / levels, *(1 - float(curve.decode(1 - 1 / levels)) for curve in info.monitor.curves))
        scale = None if linear else 255 if aperture else info.output.raw_scale
        grey = len({*scene.blank}) == len({*scene.background}) == len({*curves}) == 1
        channels = 1 if aperture or (grey and scene.root.grey) else 3
        allowed = -1 / levels - 2e-6, 1 + step + 2e-6
        return Encoding(curves, scale, allowed, channels, aperture, 1.0 if aperture else _evening(info))

    @property
    def of_picture(self) -> "Encoding":
        """For the linear picture, before the monitor's mesh and gain."""
        return replace(self, scale=None, evening=1.0)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float32 if self.scale is None else np.uint8 if self.scale <= 255 else np.uint16)

    def stored(self, colours: Rgb) -> list[Value]:
        """What a shader writes: whole levels, or the intensities."""
        if self.scale is None:
            return [value * self.evening for value in colours[: self.channels]]
        # Clipping comes first, so that it is the same all over the screen.
        lights = (m.clip(value) * self.evening for value in colours)
        drives = map(_drive, self.curves[: self.channels], lights)
        return [apply("floor", drive * float(self.scale) + 0.5) for drive in drives]
