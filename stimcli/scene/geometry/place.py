"""Frames of reference: an element's own coordinates as functions of the screen's, and boxes the other way."""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

from stimcli.display.monitor import Monitor
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, X, Y, absolute, maximum, minimum, moves

Pair = tuple[Value, Value]
Matrix = tuple[Value, Value, Value, Value]

# Stands in for a size or scale of 0 wherever one is divided by.
TINY = 1e-9
_STEEPEST = 89.9


class Box(NamedTuple):
    left: Value
    bottom: Value
    right: Value
    top: Value

    @staticmethod
    def around(half_width: Value, half_height: Value) -> "Box":
        return Box(-half_width, -half_height, half_width, half_height)

    @staticmethod
    def holding(points: Iterable[Pair]) -> "Box":
        return reduce(Box.join, (Box(*point, *point) for point in points))

    def _pick(self, other: "Box", low: Callable[..., Value], high: Callable[..., Value]) -> "Box":
        return Box(*map(low, self[:2], other[:2]), *map(high, self[2:], other[2:]))

    def meet(self, other: "Box") -> "Box":
        return self._pick(other, maximum, minimum)

    def join(self, other: "Box") -> "Box":
        return EVERYWHERE if EVERYWHERE in (self, other) else self._pick(other, minimum, maximum)

    def moved(self, x: Value, y: Value) -> "Box":
        return Box(self.left + x, self.bottom + y, self.right + x, self.top + y)

    def grown(self, x: Value, y: Value) -> "Box":
        if self == EVERYWHERE:
            return self
        return Box(self.left - x, self.bottom - y, self.right + x, self.top + y)


EVERYWHERE = Box(-math.inf, -math.inf, math.inf, math.inf)


def _product(p: Matrix, q: Matrix) -> Matrix:
    return (
        p[0] * q[0] + p[1] * q[2],
        p[0] * q[1] + p[1] * q[3],
        p[2] * q[0] + p[3] * q[2],
        p[2] * q[1] + p[3] * q[3],
    )


def _applied(p: Matrix, step: Pair) -> Pair:
    return p[0] * step[0] + p[1] * step[1], p[2] * step[0] + p[3] * step[1]


def heading(degrees: Value) -> Pair:
    """The cosine and sine of an angle; exact at right angles."""
    return (1.0, 0.0) if degrees == 0 else (m.cos_turns(degrees / 360), m.sin_turns(degrees / 360))


def _degrees(y: Value, x: Value) -> Value:
    return m.atan2(y, x) * (180 / math.pi)


def to_screen(units: str, a: Value, b: Value) -> Pair:
    """Where the angles (a, b) meet the screen, in viewing distances."""
    tan_a, tan_b = m.tan_turns(a / 360), m.tan_turns(b / 360)
    y = tan_b / m.cos_turns(a / 360)
    return (tan_a, y) if units == "degAzAlt" else (tan_a / m.cos_turns(b / 360), y)


def to_angles(units: str, u: Value, v: Value) -> Pair:
    """The inverse of `to_screen`."""
    if units == "degAzAlt":
        return _degrees(u, 1.0), _degrees(v, m.sqrt(u * u + 1.0))
    # With A = tan²a and B = tan²b: u² = A(1 + B) and v² = B(1 + A), a quadratic in each.
    gap = u * u - v * v
    root = m.sqrt((1.0 - gap) * (1.0 - gap) + u * u * 4.0)
    return _degrees(u, m.sqrt((1.0 - gap + root) * 0.5)), _degrees(v, m.sqrt((1.0 + gap + root) * 0.5))


@dataclass(frozen=True)
class Place:
    """Own coordinates are `inverse` × (`base` - `origin`), and `forward` undoes `inverse`.

    `base` is the screen's pixels, unless a warp or a wrap lies between; then `outer` takes boxes from
    `base` to the screen. `unit` is the pixels in one own unit before `zoom`, which is all scaling so far.
    `slide` and `parallax` are the pixels of `origin` that are due to offsets and to this eye's disparity.
    """

    base: Pair = (X, Y)
    origin: Pair = (0.0, 0.0)
    forward: Matrix = (1.0, 0.0, 0.0, 1.0)
    inverse: Matrix = (1.0, 0.0, 0.0, 1.0)
    unit: tuple[float, float] = (1.0, 1.0)
    zoom: Pair = (1.0, 1.0)
    outer: Callable[[Box], Box] | None = None
    warp: str | None = None
    slide: Pair = (0.0, 0.0)
    parallax: Value = 0.0
    # In a warp: the place in plain degrees that it was made from, and where a point of `base` lies on the
    # screen, before and after disparity.
    flat: "Place | None" = None
    project: Callable[[Pair], Pair] | None = None
    displace: Callable[[Pair], Pair] = lambda point: point
    # On a rig of panels or `directions`, whose `project` gives angles: the azimuth that `base` is counted
    # from, and the most by which its sphere has been tilted.
    centre: Pair | None = None
    # The origin of the eye's view, until a tile or a warp lies between.
    home: Pair | None = None

    @cached_property
    def xy(self) -> Pair:
        dx, dy = self.base[0] - self.origin[0], self.base[1] - self.origin[1]
        a, b, c, d = self.inverse
        return dx * a + dy * b, dx * c + dy * d

    @property
    def pixels(self) -> Pair:
        """The screen's pixels in one own unit, along each own axis."""
        return self.unit[0] * self.zoom[0], self.unit[1] * self.zoom[1]

    @property
    def affine(self) -> bool:
        return self.outer is None

    @property
    def square(self) -> bool:
        """Whether own axes lie along the screen's."""
        a, b, c, d = self.forward
        return self.affine and (b == c == 0 or a == d == 0)

    @property
    def turned(self) -> bool:
        """Whether own x may lie along anything but the x of `base`."""
        return not self.forward[1] == self.forward[2] == 0

    @property
    def moving(self) -> bool:
        return moves(*self.base, *self.origin, *self.forward)

    @property
    def is_home(self) -> bool:
        """Whether it is still the eye's view, in whatever units."""
        a, b, c, d = self.forward
        upright = b == c == 0 and all(isinstance(each, float) and each > 0 for each in (a, d))
        return upright and self.origin == self.home and self.zoom == (1, 1)

    def step_of(self, other: "Place", step: Pair) -> Pair:
        """A step in another place on the same `base`, in own coordinates."""
        return (
            step if other.forward == self.forward else _applied(self.inverse, _applied(other.forward, step))
        )

    def point(self, x: Value, y: Value) -> Pair:
        """An own point in `base` coordinates."""
        dx, dy = _applied(self.forward, (x, y))
        return self.origin[0] + dx, self.origin[1] + dy

    def on_screen(self, x: Value, y: Value) -> Pair:
        """An own point in the screen's pixels, through any warp."""
        point = self.point(x, y)
        return self.displace(self.project(point)) if self.project else point

    def box(self, own: Box, *, oval: bool = False) -> Box:
        """A box on the screen that holds an own box, or just the `oval` that fits in it."""
        if own == EVERYWHERE:
            return own
        x, y = self.point((own.left + own.right) * 0.5, (own.bottom + own.top) * 0.5)
        width, height = (own.right - own.left) * 0.5, (own.top - own.bottom) * 0.5
        a, b, c, d = map(absolute, self.forward)
        reach = m.hypot if oval else operator.add
        box = Box(x, y, x, y).grown(reach(a * width, b * height), reach(c * width, d * height))
        return self.outer(box) if self.outer else box

    def moved(self, x: Value, y: Value) -> "Place":
        return self if x == y == 0 else replace(self, origin=self.point(x, y))

    def _times(self, forward: Matrix, inverse: Matrix) -> "Place":
        return replace(self, forward=_product(self.forward, forward), inverse=_product(inverse, self.inverse))

    def _stretched(self, x: Value, y: Value) -> "Place":
        return self._times((x, 0.0, 0.0, y), (1.0 / x, 0.0, 0.0, 1.0 / y))

    def rotated(self, clockwise: Value) -> "Place":
        cos, sin = heading(clockwise)
        return self if clockwise == 0 else self._times((cos, sin, -sin, cos), (cos, -sin, sin, cos))

    def scaled(self, x: Value, y: Value) -> "Place":
        if x == y == 1:
            return self
        x, y = maximum(x, TINY), maximum(y, TINY)
        return replace(self._stretched(x, y), zoom=(self.zoom[0] * x, self.zoom[1] * y))

    def flipped(self, x: bool, y: bool) -> "Place":
        return self._stretched(-1.0 if x else 1.0, -1.0 if y else 1.0) if x or y else self

    def in_units(self, unit: tuple[float, float]) -> "Place":
        """A unit is measured along the screen's axes, however the place is turned."""
        if unit == self.unit:
            return self
        x, y = unit[0] / self.unit[0], unit[1] / self.unit[1]
        forward = _product((x, 0.0, 0.0, y), self.forward)
        return replace(
            self, forward=forward, inverse=_product(self.inverse, (1 / x, 0.0, 0.0, 1 / y)), unit=unit
        )

    def wrapped(self, width: Value, height: Value) -> "Place":
        """Own coordinates that repeat, so that they stay within a tile about the origin."""
        x, y = (
            m.mod(v + side * 0.5, side) - side * 0.5 for v, side in zip(self.xy, (width, height), strict=True)
        )
        kept = Place((x, y), unit=self.unit, zoom=self.zoom, outer=lambda _: EVERYWHERE, warp=self.warp)
        return replace(kept, slide=self.slide, parallax=self.parallax, centre=self.centre)

    def warped(self, units: str, monitor: Monitor) -> "Place":
        """Own coordinates that are true visual angles."""
        per_deg, far, per_cm = monitor.px_per_deg, monitor.distance_px, monitor.px_per_cm
        assert per_deg and far
        glass = self.in_units(far)
        if units == "degAzAlt" and per_cm:
            distance = monitor.distance_cm or far[0] / per_cm[0]
            glass = glass.moved(monitor.eye_cm[0] / distance, monitor.eye_cm[1] / distance)

        def outer(box: Box) -> Box:
            left, bottom, right, top = (m.clip(side, -_STEEPEST, _STEEPEST) for side in box)
            # Extremes lie at the corners, or where a side comes nearest to an axis.
            across, up = (left, right, m.clip(0.0, left, right)), (bottom, top, m.clip(0.0, bottom, top))
            return glass.box(Box.holding(to_screen(units, a, b) for a in across for b in up))

        def project(point: Pair) -> Pair:
            return glass.point(*to_screen(units, *(m.clip(side, -_STEEPEST, _STEEPEST) for side in point)))

        angles = Place(to_angles(units, *glass.xy), unit=per_deg, zoom=self.zoom, outer=outer, warp=units)
        return replace(angles, flat=self.in_units(per_deg), project=project, parallax=self.parallax)

    def unwarped(self) -> "Place":
        """The place with the same origin and turn whose lengths are in proportion to the screen's."""
        assert self.flat and self.project
        straight = self.project(self.origin)
        origin = self.displace(straight)
        flat = replace(self.flat, origin=origin, parallax=self.flat.parallax + (origin[0] - straight[0]))
        return replace(flat._times(self.forward, self.inverse), unit=self.unit, zoom=self.zoom)

    def displaced(self, there: Callable[[Pair], Pair], back: Callable[[Pair], Pair]) -> "Place":
        """A warped place whose picture is moved along the screen's x by `there`, which `back` undoes."""
        outer, displace = self.outer, self.displace
        assert outer

        def moved(box: Box) -> Box:
            box = outer(box)
            return box.join(Box.holding(there((x, y)) for x in box[::2] for y in box[1::2]))

        x, y = m.substitute(self.base, {X: back((X, Y))[0]})
        return replace(self, base=(x, y), outer=moved, displace=lambda point: there(displace(point)))
