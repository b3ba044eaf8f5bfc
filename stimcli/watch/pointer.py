"""What lies under the pointer: its place in the spec's units, and the level there."""

import math
from functools import cached_property

import numpy as np

from stimcli.display.mesh import mesh_sources
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.files.document import Document
from stimcli.frames import Info
from stimcli.scene.geometry.sphere import shown_pixels
from stimcli.spec.bare import bare_data
from stimcli.spec.load import read_top
from stimcli.spec.reading.placing import in_own_units


class Pointer:
    """A place is given as the `pos` that would centre an element there, by the renderer's own formulas."""

    def __init__(self, info: Info) -> None:
        self._info = info
        top, self._setup, _ = read_top(Document(info.name, bare_data(info)))
        self._ruler, units = top.shared.ruler, top.context.units
        # A spec need not name its units if its elements name their own.
        self.units = "pix" if self._ruler.missing(units) else units
        self._top = top.changed(units="degFlat" if self.units == "degFlatPos" else self.units)
        self._rasters = Rasters()

    @cached_property
    def _mesh(self) -> np.ndarray | None:
        monitor = self._setup.monitor
        return mesh_sources(monitor.mesh.array, monitor.size) if monitor.mesh else None

    def place(self, column: int, row: int) -> tuple[float, float] | None:
        """Of a pixel of the frame; None where the rig shows nothing."""
        monitor, output = self._setup.monitor, self._setup.output
        width, height = monitor.size
        column = width - 1 - column if output.flip_x else column
        row = height - 1 - row if output.flip_y else row
        across, down, light = (
            (column + 0.5, row + 0.5, 1) if self._mesh is None else self._mesh[:, row, column]
        )
        x, y = float(across) - width / 2, height / 2 - float(down)
        for view in self._setup.stereo.views:
            left, bottom, right, top = view.crop
            if light and left < x < right and bottom < y < top:  # type: ignore[operator]
                element = self._top.changed(place=view.place)
                values = *in_own_units(element).xy, shown_pixels(monitor.field) if monitor.field else 1.0
                found = FrameEvaluator(0, self._rasters).grid(values, np.array([x]), np.array([y])).ravel()
                return (float(found[0]), float(found[1])) if found[2] else None
        return None

    def _light(self, levels: list[int], white: int) -> str:
        """Under a gain, the same level is not the same light everywhere."""
        monitor = self._info.monitor
        if monitor.gain or len(levels) == 4:
            return ""
        guns = zip(monitor.curves, levels * (3 // len(levels)), strict=True)
        texts = [f"{float(curve.decode(level / white)):.3f}" for curve, level in guns]
        return f", intensity {texts[0] if len(set(texts)) == 1 else ' '.join(texts)}"

    def describe(self, column: int, row: int, frame: np.ndarray, white: int) -> str:
        place, where = self.place(column, row), "outside the picture"
        if place:
            # Enough to tell one pixel from the next, and one digit more.
            digits = max(1, math.ceil(math.log10(max(self._ruler.pixels(self.units)))) + 1)
            where = f"x {place[0]:.{digits}f}, y {place[1]:.{digits}f} {self.units}"
        levels = np.atleast_1d(frame[row, column]).tolist()
        text = " ".join(map(str, levels[:1] if len(levels) == 3 and len(set(levels)) == 1 else levels[:3]))
        alpha = f", alpha {levels[3]}" if len(levels) == 4 else ""
        return (
            f"{where}    level {text} of {white}{alpha}{self._light(levels, white)}    pixel {column}, {row}"
        )
