"""Drawing through a warp mesh."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial

import numpy as np

from stimcli.display.maps import ScreenMap
from stimcli.expr import maths as m
from stimcli.expr.graph import FRAME, Value
from stimcli.expr.pixel_maps import PixelMap
from stimcli.expr.raster import FrameEvaluator, Raster, Rasters
from stimcli.render.offscreen import Offscreen
from stimcli.render.painter import Painter
from stimcli.render.plan import DrawPlan
from stimcli.render.shading import Shading
from stimcli.render.target import target
from stimcli.scene.pictures.sampling import interpolate, reader
from stimcli.scene.values.colours import rgb


@lru_cache(maxsize=2)
def _sources(mesh: ScreenMap, size: tuple[int, int]) -> list[Value]:
    """Each pixel's column and row in the picture, its intensity, and whether the mesh covers it."""
    from stimcli.display.mesh import mesh_sources

    @cache
    def planes() -> np.ndarray:
        return mesh_sources(mesh.array, size)

    def plane(number: int) -> np.ndarray:
        return planes()[number] if number < 3 else np.sign(planes()[2])

    return [PixelMap(partial(plane, number), (0, most)).read() for number, most in enumerate((*size, 1, 1))]


@dataclass
class _Drawn:
    """The picture that was drawn last, which is another at each frame."""

    clock: Value = FRAME
    pixels: np.ndarray = field(init=False)

    def __call__(self, _: object) -> np.ndarray:
        return self.pixels


class WarpedOffscreen:
    """As `Offscreen`, for a plan that draws the linear picture, which is then read through the mesh."""

    def __init__(self, plan: DrawPlan, rasters: Rasters, painter: Painter) -> None:
        encoding = plan.final_encoding
        self.picture, self.painter, self._rasters = Offscreen(plan, rasters, painter), painter, rasters
        self.target = target(painter.graphics, painter.size, encoding.channels, encoding.dtype)
        mesh, channels = plan.spec.info.monitor.mesh, encoding.channels
        assert mesh
        self._drawn = _Drawn()
        read = reader(Raster(self._drawn), (float(painter.size[0]), float(painter.size[1])), channels)
        column, row, intensity, covered = _sources(mesh, painter.size)

        def clipped(column: Value, row: Value) -> list[Value]:
            return [value if encoding.scale is None else m.clip(value) for value in read(column, row)]

        weight = covered if encoding.aperture else intensity
        colours = [value * weight for value in interpolate(clipped, column, row, "linear")]
        self._warp = Shading(plan.spec, encoding, (), rgb(colours * (3 // channels)))

    def submit(self, frame: int, key: Hashable) -> None:
        self.picture.submit(frame, key)

    def take(self, frame: int, key: Hashable) -> tuple[np.ndarray, int]:
        picture, fault = self.picture.take(frame, key)
        self._drawn.pixels, whole, self.target.holds = picture, self.painter.whole, None
        self.painter.draw(self.target, whole, self._warp, FrameEvaluator(frame, self._rasters))
        out = np.empty(self.picture.shape, self._warp.encoding.dtype)
        self.target.read(whole, out)
        return out[:, : self.painter.size[0]], fault

    def close(self) -> None:
        self.picture.close()
