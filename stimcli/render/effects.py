"""How many levels something changes on the screen, at most, over all its frames and pixels.

One pixel that changes is proof that it shows, so a few are tried first, and that is nearly always all it
takes. That none changes is proved by interval bounds, or by trying every pixel of every distinct frame.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stimcli.expr.domain import Domain
from stimcli.expr.evaluate import table
from stimcli.expr.graph import FRAME, Value, X, Y, absolute, deps
from stimcli.expr.raster import FrameEvaluator, NeedsGraphics, Rasters
from stimcli.expr.textures import clocks_of
from stimcli.frames import Info
from stimcli.render.regions import pixel_rects, spread_pixels
from stimcli.scene.geometry.place import Box
from stimcli.scene.pictures.sampling import centres

# Trying every pixel is given up beyond this many, about half a second's work, or this many frames.
_MOST_PIXELS = 2**23
_MOST_FRAMES = 2**16
_STRIP_ROWS = 128


@dataclass(frozen=True)
class Effects:
    """For what lies within `box` during `frames`."""

    info: Info
    rasters: Rasters
    box: Box
    frames: range

    def _rect(self, evaluator: FrameEvaluator) -> list[int]:
        return pixel_rects(np.array([evaluator.numbers(self.box)]), self.info.size, 1)[0].tolist()

    def _glance(self, values: Sequence[Value], frame: int, side: int) -> Iterator[np.ndarray]:
        evaluator = FrameEvaluator(frame, self.rasters)
        (left, top, right, bottom), (xs, ys) = self._rect(evaluator), centres(*self.info.size)
        if left < right and top < bottom:
            yield evaluator.grid(
                values, xs[spread_pixels(left, right, side)], ys[spread_pixels(top, bottom, side)]
            )

    def _distinct_frames(self, values: Sequence[Value]) -> list[int] | None:
        """One of each set of frames at which the values are the same, if all their pixels are few enough."""
        clocks = clocks_of([*values, *self.box])
        frames = np.array(self.frames if clocks else self.frames[:1], float)
        if len(frames) > _MOST_FRAMES:
            return None
        rows = table([*self.box, *clocks], len(frames), {FRAME: frames})
        first = np.unique(rows, axis=0, return_index=True)[1]
        rects = pixel_rects(rows[first, :4], self.info.size, 1)
        pixels = np.prod((rects[:, 2:] - rects[:, :2]).clip(0), axis=1)
        # A frame has a cost of its own, however small it is.
        if (pixels + 2**13).sum() > _MOST_PIXELS:
            return None
        return [int(frame) for frame in np.sort(frames[first[pixels > 0]])]

    def _every_pixel(self, values: Sequence[Value], frames: list[int]) -> Iterator[np.ndarray]:
        xs, ys = centres(*self.info.size)
        for frame in frames:
            evaluator = FrameEvaluator(frame, self.rasters)
            left, top, right, bottom = self._rect(evaluator)
            for row in range(top, bottom, _STRIP_ROWS):
                yield evaluator.grid(values, xs[left:right], ys[row : min(row + _STRIP_ROWS, bottom)])

    def _bounds(self, value: Value) -> tuple[float, float]:
        width, height = self.info.size
        return Domain(self.frames).bounds(value, {X: (-width / 2, width / 2), Y: (-height / 2, height / 2)})

    def levels(self, gun: int, base: np.ndarray, change: np.ndarray) -> np.ndarray:
        """By how many each change moves its intensity."""
        before, after = (
            self.info.monitor.curves[gun].encode(np.clip(each, 0, 1)) for each in (base, base + change)
        )
        # What leaves 0 to 1 is reported as clipping, and must not pass for nothing.
        clipped = np.abs(np.clip(base + change, 0, 1) - (base + change)) * (change != 0)
        return np.maximum(np.abs(after - before), clipped) * self.info.output.raw_scale

    def _levels(self, gun: int, base: np.ndarray, change: np.ndarray) -> float:
        return float(self.levels(gun, base, change).max()) if np.isfinite(base + change).all() else np.inf

    def largest(self, bases: Sequence[Value], changes: Sequence[Value], enough: float) -> float | None:
        """The most levels by which `changes` move the intensities `bases`, which have one for each gun.

        The search ends as soon as that is `enough`. None means that it could not be told.
        """
        values = list(dict.fromkeys([*bases, *changes]))
        curves = self.info.monitor.curves
        guns = {(bases[gun], changes[gun], id(curves[gun])): gun for gun in range(3)}

        def search(grids: Iterator[np.ndarray]) -> float:
            most = 0.0
            for planes in grids:
                for (base, change, _), gun in guns.items():
                    both = (planes[values.index(value)].astype(float) for value in (base, change))
                    most = max(most, self._levels(gun, *both))
                if most >= enough:
                    break
            return most

        with suppress(NeedsGraphics), np.errstate(all="ignore"):
            if (found := search(self._glance(values, self.frames[0], 24))) >= enough:
                return found
            for share in (0.0, 0.47, 0.83) if deps(*values) else ():
                if (
                    found := search(self._glance(values, self.frames[int(len(self.frames) * share)], 96))
                ) >= enough:
                    return found
            if (frames := self._distinct_frames(values)) is not None:
                return search(self._every_pixel(values, frames))
            # A gun's curve is steepest at one end or the other of a range.
            ends = (
                self._levels(gun, np.array(self._bounds(base))[:, None], np.array(self._bounds(change)))
                for (base, change, _), gun in guns.items()
            )
            if (most := max(ends)) < enough:
                return most
        return None

    def is_zero(self, value: Value) -> bool:
        """Whether a value is proved to be 0 throughout."""
        largest = self.largest([0.0] * 3, [absolute(value)] * 3, 1e-300)
        return largest == 0
