"""Places on a rig of panels or `directions`, whose coordinates are the azimuth and altitude of each pixel."""

import math
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from stimcli.display.visual_field import VisualField
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, absolute, call, maximum, minimum, where
from stimcli.expr.pixel_maps import PixelMap
from stimcli.scene.geometry.place import Box, Pair, Place, heading

# In radians. It keeps every pixel just off the poles of a turned sphere, where azimuth has no slope.
_OFF_POLE = 3e-7
# Added to the azimuth of a black pixel, which spares shaders a map of their own.
_BLACK = 1024.0


@lru_cache(maxsize=2)
def _maps(field: VisualField) -> tuple[Value, Value, Value]:
    """Each pixel's azimuth and altitude, and whether it shows anything."""

    def slope(number: int) -> np.ndarray:
        return field.slopes[number]

    @cache
    def angle(number: int) -> np.ndarray:
        """The azimuth carries the mark of a pixel that shows nothing."""
        if number or field.is_whole:
            return field.filled[number]
        return field.filled[0] + np.where(field.shown, 0, np.float32(_BLACK))

    def read(number: int) -> Value:
        across, up = (PixelMap(partial(slope, n), (-1e7, 1e7)) for n in (2 * number, 2 * number + 1))
        most = (180.0, 90.0)[number]
        bounds = -most, most + _BLACK * (number == 0 and not field.is_whole)
        return PixelMap(partial(angle, number), bounds, (across, up)).read()

    marked, altitude = read(0), read(1)
    if field.is_whole:
        return marked, altitude, 1.0
    shown = m.less(marked, _BLACK / 2)
    return m.within(where(shown, marked, marked - _BLACK), -180.0, 180.0), altitude, shown


def shown_pixels(field: VisualField) -> Value:
    """0 where the rig is black, and else 1."""
    return _maps(field)[2]


@lru_cache(maxsize=2)
def straight_ahead(field: VisualField) -> Place:
    from stimcli.scene.geometry.sight_lines import sight_lines

    lines = sight_lines(field)

    def outer(box: Box) -> Box:
        return Box(*(call(partial(lines.side, n), *box) for n in range(4)))

    base, unit = _maps(field)[:2], (field.px_per_deg, field.px_per_deg)
    return Place(
        base, unit=unit, outer=outer, warp="degAzAlt", project=lambda point: point, centre=(0.0, 0.0)
    )


def _raised(point: Pair, degrees: Value) -> Pair:
    """A direction, once the sphere is turned so that straight ahead rises by `degrees`."""
    (cos_a, sin_a), (cos_b, up), (cos, sin) = map(heading, (*point, degrees))
    right, ahead = cos_b * sin_a + _OFF_POLE, cos_b * cos_a
    up, ahead = up * cos + ahead * sin, ahead * cos - up * sin
    return m.atan2(right, ahead) * (180 / math.pi), m.atan2(up, m.hypot(right, ahead)) * (180 / math.pi)


def _box_raised(box: Box, degrees: Value) -> Box:
    """Ranges that hold a circle of the sphere that holds the box."""
    bottom, top = (m.clip(side, -90.0, 90.0) for side in box[1::2])
    radius = m.hypot(minimum(box.right - box.left, 360.0), top - bottom) * 0.5
    azimuth, altitude = _raised(((box.left + box.right) * 0.5, (bottom + top) * 0.5), degrees)
    narrowest = m.cos_turns(minimum(absolute(altitude) + radius, 90.0) / 360)
    half = minimum(radius / maximum(narrowest, 1e-9), 180.0)
    return Box(azimuth, altitude, azimuth, altitude).grown(half, radius)


def _round(azimuth: Value) -> Value:
    return m.mod(azimuth + 180.0, 360.0) - 180.0


def centred(place: Place, units: str = "degAzAlt") -> Place:
    """The same place, with azimuth counted from its origin, so that it goes round on the far side.

    In other `units`, the sphere is also turned until the origin lies on its equator, where a degree of
    azimuth is a true degree. A place that is not on a rig stays as it is.
    """
    (azimuth, altitude), outer, project = place.origin, place.outer, place.project
    rise = 0.0 if units == "degAzAlt" else altitude
    if place.centre is None or azimuth == rise == 0:
        return place
    assert outer and project
    across, up = place.base
    base = (_round(across - azimuth), up) if rise == 0 else _raised((across - azimuth, up), -rise)

    def projected(point: Pair) -> Pair:
        x, y = point if rise == 0 else _raised(point, rise)
        return project((x + azimuth, y))

    return replace(
        place,
        base=base,
        origin=(0.0, altitude if rise == 0 else 0.0),
        outer=lambda box: outer((box if rise == 0 else _box_raised(box, rise)).moved(azimuth, 0.0)),
        project=projected,
        centre=(place.centre[0] + azimuth, place.centre[1] + absolute(rise)),
    )


def direction_of(point: Pair) -> Pair:
    """A point that `Place.on_screen` gave on a rig, with its azimuth from -180 to 180."""
    return _round(point[0]), point[1]
