"""Outlines of many vertices, whose coverage NumPy works out, so that no shader has to hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import FRAME, Value, X, Y, call, maximum
from stimcli.expr.raster import FrameEvaluator, Scanned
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
    """Whether a formula takes its points to the screen. On a rig's directions, none does."""
    return (place.flat or place).base == (X, Y) and (place.affine or bool(place.project and not place.centre))


def _mapped(formulas: Pair, points: np.ndarray, evaluator: FrameEvaluator) -> np.ndarray:
    x, y = evaluate(formulas, {FRAME: np.float64(evaluator.frame), X: points.real, Y: points.imag})
    return np.broadcast_to(x + 1j * y, points.shape)


@dataclass(frozen=True)
class _Scan:
    """An outline goes `to_pen`'s coordinates, in which a line's half width is 1, and then `to_screen`.

    Both are formulas of x and y. `pixels` are the most in a unit of the outline, and in one of the pen.
    """

    outline: Outline
    to_pen: Pair
    to_screen: Pair
    pixels: Pair
    warped: bool
    antialias: bool
    line: bool
    fill: bool

    def __call__(
        self, evaluator: FrameEvaluator, corner: tuple[float, float], size: tuple[int, int]
    ) -> list[np.ndarray]:
        in_outline, in_pen = (max(each, TINY) for each in evaluator.numbers(self.pixels))
        contours = self.outline.contours(evaluator, in_outline)
        contours = contours._replace(points=_mapped(self.to_pen, contours.points, evaluator))

        def on_grid(sides: Sides) -> Sides:
            sides = subdivided(sides, _WARPED_PART / in_pen) if self.warped else sides
            ends = _mapped(self.to_screen, np.array(sides[:2]), evaluator)
            start, stop = (ends - complex(corner[0] - 0.5, corner[1] + 0.5)).conj()
            return sides._replace(start=start, stop=stop)

        fill = on_grid(contours.sides) if self.fill else None
        if not self.line:
            assert fill
            return [fill_coverage(fill, size, self.antialias)]
        sides, follows = line_pieces(contours, self.outline.closed, in_pen)
        return line_coverage(on_grid(sides), follows, 2 * in_pen, fill, size, self.antialias)


def most_pixels(place: Place, step: Pair) -> Value:
    """A bound on the screen's pixels in a unit, once own units are multiplied by `step`."""
    return maximum(*step) * maximum(*place.pixels) * (1.0 if place.affine else 4.0)


def scanned_fill(outline: Outline, place: Place, antialias: bool) -> Value:
    pixels, scaled = most_pixels(place, outline.scale), (X * outline.scale[0], Y * outline.scale[1])
    scan = _Scan(
        outline, (X, Y), place.on_screen(*scaled), (pixels, pixels), not place.affine, antialias, False, True
    )
    return Scanned(scan).plane(0)


def scanned_line(
    outline: Outline, place: Place, pen: Place, half: Pair, antialias: bool, *, fill: bool
) -> tuple[Value, Value]:
    """The coverage of the line, and of that with any `fill`. `half` its width is in `pen`'s units."""
    half = maximum(half[0], TINY), maximum(half[1], TINY)
    x, y = pen.step_of(place, (X * outline.scale[0], Y * outline.scale[1]))
    to_screen, pixels = pen.on_screen(X * half[0], Y * half[1]), most_pixels(pen, half)
    both = most_pixels(place, outline.scale), pixels
    scanned = Scanned(
        _Scan(outline, (x / half[0], y / half[1]), to_screen, both, not pen.affine, antialias, True, fill)
    )
    return scanned.plane(0), scanned.plane(int(fill))
