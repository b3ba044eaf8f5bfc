"""The share of each pixel that a shape covers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from stimcli.expr import maths as m
from stimcli.expr.domain import Domain
from stimcli.expr.graph import Value, absolute, maximum, minimum, where
from stimcli.expr.routine import Routine
from stimcli.expr.slopes import slopes
from stimcli.scene.geometry import areas
from stimcli.scene.geometry.place import TINY, Box, Pair, Place, heading

# Where there is no antialiasing, a pixel centre that lies exactly on an edge goes to one fixed side.
NUDGE = 1e-3
_SMALL_RADIUS = 1.999
# An edge that curves with a radius of over this many pixels is straight within one, to a sixth of a level.
_GENTLE_RADIUS = 128
# In pixels: beyond any screen, and the least radius whose arithmetic stays within float32.
_FAR, _SPECK = 1e6, 1e-3


def _share(value: Value) -> Value:
    return m.within(value, 0.0, 1.0)


@dataclass(frozen=True)
class Pen:
    """Draws shapes in a place's coordinates. A quicker formula is used where `domain` proves it right."""

    place: Place
    antialias: bool
    domain: Domain

    def _gauge(self, field: Value) -> tuple[Value, Callable[[Value], Value]]:
        """How much `field` changes in a pixel, and the share of a pixel at a depth measured in that."""
        across, up = map(absolute, slopes(field))
        steep = maximum(maximum(across, up), 1e-30)
        if not self.antialias:
            return steep, lambda depth: m.less(NUDGE, depth)
        if across == 0 or up == 0:
            return steep, lambda depth: m.clip(depth + 0.5)
        return steep, lambda depth: _share(areas.slanted(depth, minimum(across, up) / steep))

    def above(self, field: Value) -> Value:
        """Where `field` is above 0. Exact for a straight edge."""
        steep, share = self._gauge(field)
        return share(m.folded(field / steep))

    def between(self, field: Value, low: Value, high: Value) -> Value:
        steep, share = self._gauge(field)
        return _share(share(m.folded((high - field) / steep)) - share(m.folded((low - field) / steep)))

    def pulses(self, turns: Value, duty: Value) -> Value:
        """A square wave from 0 to 1, whose bars are centred on whole turns."""
        steep, share = self._gauge(turns)
        rest = m.mod(m.wrapped(turns + 0.5), 1.0) - 0.5
        if not self.antialias:
            return m.less(m.mod(rest + duty * 0.5 + steep * NUDGE, 1.0), duty)
        distance, half = absolute(rest) / steep, duty * 0.5 / steep
        covered = share(half - distance) - share(-half - distance) + share(distance + half - 1.0 / steep)
        return _share(where(m.less(1.0, steep), duty, areas.trimmed(covered)))

    def rect(self, box: Box) -> Value:
        if not self.place.square:
            left, bottom, right, top = box
            return self.polygon([(left, bottom), (right, bottom), (right, top), (left, top)])
        x, y = self.place.xy
        return self.between(x, box.left, box.right) * self.between(y, box.bottom, box.top)

    def sides(self, half_width: Value, half_height: Value) -> Value:
        """A rectangle of over 2 px each way. It is cheap, but inexact at the corners if it is turned."""
        share: Value = 1.0
        for field, half in zip(self.place.xy, (half_width, half_height), strict=True):
            steep, covered = self._gauge(field)
            share = share * covered(half / steep - absolute(m.folded(field / steep)))
        return share

    def _on_screen(self, vertices: Sequence[Pair]) -> tuple[Pair, list[Pair]]:
        """The pixel being drawn and the vertices, in pixels. A warp is linearised about that pixel."""
        place = self.place
        if place.affine:
            return place.base, [place.point(x, y) for x, y in vertices]
        (a, b), (c, d) = map(slopes, place.xy)
        scale = 1.0 / (a * d - b * c)
        offsets = [((x - place.xy[0]) * scale, (y - place.xy[1]) * scale) for x, y in vertices]
        return (0.0, 0.0), [(dx * d - dy * b, dy * a - dx * c) for dx, dy in offsets]

    def area(self, vertices: Sequence[Pair]) -> Value:
        """A polygon's part of the pixel, to be added to others and then `finished`."""
        pixel, points = self._on_screen(vertices)
        if not self.antialias:
            x0, y0 = pixel
            pixel, points = (0.0, 0.0), [((x - x0) / NUDGE - 1.0, (y - y0) / NUDGE - 1.3) for x, y in points]
        sides = zip(points, [*points[1:], points[0]], strict=True)
        return absolute(sum((areas.under_edge(*pixel, *start, *stop) for start, stop in sides), 0.0))

    def finished(self, area: Value) -> Value:
        return _share(areas.trimmed(area)) if self.antialias else m.less(0.5, area)

    def polygon(self, vertices: Sequence[Pair]) -> Value:
        """Exact for any polygon whose sides do not cross."""
        return self.finished(self.area(vertices))

    def wedge(self, middle: Value, width: Value) -> Value:
        """Endless, with its apex at the origin. Both angles are in degrees."""
        rays = [heading(middle + width * (step / 4 - 0.5)) for step in range(5)]
        if not self.antialias:
            x, y = self.place.xy
            both = self.above(y * rays[0][0] - x * rays[0][1]) + self.above(x * rays[4][1] - y * rays[4][0])
            return where(m.less(width, 360.0), m.less(1.5 - m.less(180.0, width), both), 1.0)
        # It is a polygon whose rim is too far away to cross a pixel, and so lies wholly above it or below.
        far = _FAR / minimum(*self.place.pixels)
        (x, y), (apex, *rim) = self._on_screen([(0.0, 0.0), *((cos * far, sin * far) for cos, sin in rays)])
        area = areas.under_edge(x, y, *apex, *rim[0]) - areas.under_edge(x, y, *apex, *rim[4])
        for (x0, y0), (x1, y1) in pairwise(rim):
            turn = (x0 - apex[0]) * (y1 - y0) - (y0 - apex[1]) * (x1 - x0)
            area += (m.clip((x1 + 0.5) - x) - m.clip((x0 + 0.5) - x)) * m.less(turn * (x1 - x0), 0.0)
        return self.finished(absolute(area))

    def in_radii(self, radii: Pair) -> tuple[Pair, Pair]:
        """The pixel in the coordinates that make an ellipse the unit disc, and those in one own unit."""
        across, up = (1.0 / maximum(r, _SPECK / px) for r, px in zip(radii, self.place.pixels, strict=True))
        return (m.folded(self.place.xy[0] * across), m.folded(self.place.xy[1] * up)), (across, up)

    def _in_disc(self, radii: Pair, centre: Pair, fan: Routine, *more: Value) -> Value:
        """The sum of `fan` over the pixel's sides. The `centre` is in radii."""
        pixel = self.in_radii(radii)[0]
        (a, b), (c, d) = map(slopes, pixel)
        x, y = pixel[0] - centre[0], pixel[1] - centre[1]
        total: Value = 0.0
        for dx, dy, out_x, out_y in ((a, c, -b, -d), (b, d, a, c), (-a, -c, b, d), (-b, -d, -a, -c)):
            total += fan(x + (out_x - dx) * 0.5, y + (out_y - dy) * 0.5, dx, dy, *more)
        # Far away, the four cancel but for a rounding error.
        near = m.less(m.hypot(x, y), 1.0 + m.hypot(a, c) + m.hypot(b, d))
        return where(near, total * (math.pi / (a * d - b * c)), 0.0)

    def sector(self, radii: Pair, centre: Pair, first: Pair, second: Pair) -> Value:
        """As `area`, for the part of an ellipse that lies ahead along both directions. All are in radii."""
        if self.antialias:
            return self._in_disc(radii, centre, areas.sector_fan, *first, *second)
        x, y = (v - middle for v, middle in zip(self.in_radii(radii)[0], centre, strict=True))
        # A little too wide, so that no pixel centre falls between it and its neighbours.
        slack = 3 * NUDGE / (minimum(*radii) * minimum(*self.place.pixels))
        ahead = [m.less(-slack, x * across + y * up) for across, up in (first, second)]
        return m.less(m.hypot(x, y), 1.0 - slack) * ahead[0] * ahead[1]

    def ellipse(self, radius_x: Value, radius_y: Value) -> Value:
        place, proves_below = self.place, self.domain.proves_below
        radii = maximum(radius_x, TINY), maximum(radius_y, TINY)
        if place.affine and self.antialias:
            a, b, c, d = (v * r for v, r in zip(place.forward, radii * 2, strict=True))
            wide, high = m.hypot(a, b), m.hypot(c, d)
            if proves_below(absolute(a * c + b * d) / (wide * high), 1e-9):
                # Its axes lie along the screen's.
                large = proves_below(-minimum(wide, high), -_SMALL_RADIUS)
                x, y = (absolute(p - o) for p, o in zip(place.base, place.origin, strict=True))
                inverse_x, inverse_y = 1.0 / maximum(wide, _SPECK), 1.0 / maximum(high, _SPECK)
                disc = areas.large_disc if large else areas.small_disc
                return _share(disc(x * inverse_x, y * inverse_y, inverse_x * 0.5, inverse_y * 0.5))
        sides = [radius * pixels for radius, pixels in zip(radii, place.pixels, strict=True)]
        tightest = minimum(*sides) * minimum(*sides) / maximum(*sides)
        gentle = not self.antialias or proves_below(-tightest, -_GENTLE_RADIUS)
        if not gentle:
            return self.finished(self._in_disc(radii, (0.0, 0.0), areas.disc_fan))
        field = 1.0 - m.hypot(place.xy[0] / radii[0], place.xy[1] / radii[1])
        if not (place.centre and self.antialias):
            return self.above(field)
        # A rig's pixels may be coarser anywhere, so each is asked whether the edge is straight within it.
        (a, b), (c, d) = map(slopes, self.in_radii(radii)[0])
        straight = m.less((a * a + b * b + c * c + d * d) * _GENTLE_RADIUS, self._gauge(field)[0] * 2.0)
        return where(
            straight, self.above(field), self.finished(self._in_disc(radii, (0.0, 0.0), areas.disc_fan))
        )

    def ring(self, inner: Pair, outer: Pair) -> Value:
        hole = 0.0 if inner[0] == 0 or inner[1] == 0 else self.ellipse(*inner)
        return _share(maximum(self.ellipse(*outer) - hole, 0.0))


def polar_turns(x: Value, y: Value) -> Value:
    return m.atan2(y, x) / math.tau


def gaussian(place: Place, sigma: Pair) -> tuple[Value, Box]:
    """A Gaussian with a peak of 1, and the box of the oval beyond which it is below float32's resolution."""
    x, y = (m.folded(v * (math.sqrt(0.5) / maximum(s, TINY))) for v, s in zip(place.xy, sigma, strict=True))
    return m.within(m.exp(-(x * x + y * y)), 0.0, 1.0), Box.around(sigma[0] * 6.0, sigma[1] * 6.0)
