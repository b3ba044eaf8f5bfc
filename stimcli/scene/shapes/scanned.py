"""Outlines of many vertices, whose coverage NumPy works out, so that no shader has to hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import FRAME, Value, X, Y, call, maximum
from stimcli.expr.raster import FrameEvaluator, Scanned
from stimcli.expr.slopes import slopes
from stimcli.scene.geometry.footprints import Footprints, footprint_coverage
from stimcli.scene.geometry.paths import Contours, beziers, flattened_curve, line_pieces, subdivided
from stimcli.scene.geometry.place import TINY, Box, Pair, Place
from stimcli.scene.geometry.scanning import Sides, fill_coverage, line_coverage

# In a warp, straight sides are bent. They are cut into parts of this many pixels, at the screen's centre.
_WARPED_PART = 0.25


def _side_of_curve(curve: str, closed: bool, side: int, *coordinates: Any) -> Any:
    """Of the box that holds its control points."""
    xs, ys = (np.array(np.broadcast_arrays(*coordinates)[first::2], float) for first in (0, 1))
    controls = beziers(xs + 1j * ys, curve, closed)
    return (np.min, np.max)[side // 2]((controls.real, controls.imag)[side % 2], axis=(0, 1))


@dataclass(frozen=True)
class Outline:
    """`vertices` are a file's, or the spec's own. They, or a `curve` of them, are multiplied by `scale`."""

    vertices: Contours | Sequence[Pair]
    closed: bool
    scale: Pair = (1.0, 1.0)
    curve: str | None = None

    @property
    def box(self) -> Box:
        if isinstance(self.vertices, Contours):
            points = self.vertices.points
            points = beziers(points, self.curve, self.closed) if self.curve else points
            own = Box(*(float(end(part)) for end in (np.min, np.max) for part in (points.real, points.imag)))
        elif self.curve:
            coordinates = [each for point in self.vertices for each in point]
            sides = (partial(_side_of_curve, self.curve, self.closed, side) for side in range(4))
            own = Box(*(call(side, *coordinates) for side in sides))
        else:
            own = Box.holding(self.vertices)
        return Box(*(side * scale for side, scale in zip(own, self.scale * 2, strict=True)))

    def contours(self, evaluator: FrameEvaluator, pixels: float) -> Contours:
        """Before `scale`, where a unit is at most so many `pixels`."""
        found = self.vertices
        if not isinstance(found, Contours):
            found = Contours.one(
                np.array(evaluator.numbers([v for point in found for v in point])).view(complex)
            )
        if not self.curve:
            return found
        return Contours.one(
            flattened_curve(beziers(found.points, self.curve, self.closed), pixels, self.closed)
        )


def reaches_screen(place: Place) -> bool:
    """Whether a formula takes its points to the screen. On a rig's directions, or in a tile, none does."""
    return (place.flat or place).base == (X, Y) and (place.affine or bool(place.project and not place.centre))


def _mapped(formulas: Pair, points: np.ndarray, evaluator: FrameEvaluator) -> np.ndarray:
    x, y = evaluate(formulas, {FRAME: np.float64(evaluator.frame), X: points.real, Y: points.imag})
    return np.broadcast_to(x + 1j * y, points.shape)


@dataclass(frozen=True)
class _Scan:
    """An outline goes `to_pen`'s coordinates, in which a line's half width is 1.

    From there it goes `to_screen`; or else the pixels come to it, by the formulas of their `footprints`.
    `pixels` are the most in a unit of the outline, and in one of the pen.
    """

    outline: Outline
    to_pen: Pair
    pixels: Pair
    antialias: bool
    line: bool
    fill: bool
    to_screen: Pair = X, Y
    warped: bool = False
    footprints: Sequence[Value] = ()

    def planes(self, pen: Place, step: Pair) -> Scanned:
        """One of the pen's units is `step` in that place."""
        if reaches_screen(pen):
            to_screen = pen.on_screen(X * step[0], Y * step[1])
            return Scanned(replace(self, to_screen=to_screen, warped=not pen.affine))
        x, y = (each / length for each, length in zip(pen.xy, step, strict=True))
        return Scanned(replace(self, footprints=(x, *slopes(x), y, *slopes(y))))

    def __call__(
        self, evaluator: FrameEvaluator, corner: tuple[float, float], size: tuple[int, int]
    ) -> list[np.ndarray]:
        in_outline, in_pen = (max(each, TINY) for each in evaluator.numbers(self.pixels))
        contours = self.outline.contours(evaluator, in_outline)
        contours = contours._replace(points=_mapped(self.to_pen, contours.points, evaluator))
        line = line_pieces(contours, self.outline.closed, in_pen) if self.line else None
        if self.footprints:
            xs, ys = corner[0] + np.arange(size[0]), corner[1] - np.arange(size[1])
            x, y = evaluator.grid(self.footprints, xs, ys).reshape(2, 3, *size[::-1])
            pixels = Footprints(*(x + 1j * y))
            return footprint_coverage(pixels, line, contours if self.fill else None, self.antialias)

        def on_grid(sides: Sides) -> Sides:
            sides = subdivided(sides, _WARPED_PART / in_pen) if self.warped else sides
            ends = _mapped(self.to_screen, np.array(sides[:2]), evaluator)
            start, stop = (ends - complex(corner[0] - 0.5, corner[1] + 0.5)).conj()
            return sides._replace(start=start, stop=stop)

        fill = on_grid(contours.sides) if self.fill else None
        if not line:
            assert fill
            return [fill_coverage(fill, size, self.antialias)]
        return line_coverage(on_grid(line[0]), line[1], 2 * in_pen, fill, size, self.antialias)


def most_pixels(place: Place, step: Pair) -> Value:
    """A bound on the screen's pixels in a unit, once own units are multiplied by `step`."""
    return maximum(*step) * maximum(*place.pixels) * (1.0 if place.affine else 4.0)


def scanned_fill(outline: Outline, place: Place, antialias: bool) -> Value:
    pixels = most_pixels(place, outline.scale), most_pixels(place, (1.0, 1.0))
    scaled = X * outline.scale[0], Y * outline.scale[1]
    return _Scan(outline, scaled, pixels, antialias, line=False, fill=True).planes(place, (1.0, 1.0)).plane(0)


def scanned_line(
    outline: Outline, place: Place, pen: Place, half: Pair, antialias: bool, *, fill: bool
) -> tuple[Value, Value]:
    """The coverage of the line, and of that with any `fill`. `half` its width is in `pen`'s units."""
    half = maximum(half[0], TINY), maximum(half[1], TINY)
    x, y = pen.step_of(place, (X * outline.scale[0], Y * outline.scale[1]))
    pixels = most_pixels(place, outline.scale), most_pixels(pen, half)
    scanned = _Scan(outline, (x / half[0], y / half[1]), pixels, antialias, True, fill).planes(pen, half)
    return scanned.plane(0), scanned.plane(int(fill))
