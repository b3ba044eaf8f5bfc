"""From readings at several places to the key `gain`: the screen's light above black, over the frame."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from stimcli.calibrate.fitting.surface import fit_surface
from stimcli.calibrate.frame_directions import frame_directions
from stimcli.calibrate.places import Rect, screens_of, usual_middles
from stimcli.calibrate.readings import PLAIN, Readings
from stimcli.display.maps import spread
from stimcli.display.monitor import FloatPair, Monitor
from stimcli.display.output import Output
from stimcli.errors import InputError, Notice

# Along each side of a screen. Straight lines between so many follow a 20% fall-off within 0.1%.
NODES = 21
LEAST_PLACES, MOST_PLACES = 5, 400
# A place with less than this share of the centre's light, or more than its inverse, is taken for a slip.
_DIMMEST = 0.15
_POOR_FIT = 0.01


@dataclass(frozen=True)
class Spot:
    """A place that was measured: its middle as shares of the frame, and its light over the reference's."""

    name: str
    middle: FloatPair
    light: float
    line: int


@dataclass(frozen=True)
class GainFit:
    """`array` is 1 at the reference place, and `fitted` is what it holds at each of `spots`."""

    array: np.ndarray
    spots: list[Spot]
    fitted: list[float]
    notices: list[Notice]


def _middles(readings: Readings, size: tuple[int, int]) -> dict[str, FloatPair]:
    return usual_middles(size) | {each.position: each.middle for each in readings.all if each.middle}


def _at(array: np.ndarray, middle: FloatPair, size: tuple[int, int]) -> float:
    from scipy.ndimage import map_coordinates

    pairs = zip(middle[::-1], size[::-1], array.shape, strict=True)
    place = [[(share * side - 0.5) / max(side - 1, 1) * (nodes - 1)] for share, side, nodes in pairs]
    return float(map_coordinates(array, place, order=1, mode="nearest")[0])


def _spots(readings: Readings, black: float, size: tuple[int, int]) -> list[Spot]:
    lights: dict[str, dict[tuple[str, float], list[float]]] = defaultdict(lambda: defaultdict(list))
    lines = {}
    for each in readings.all:
        if each.pattern == PLAIN and each.drive:
            lights[each.position][each.channel, each.drive].append(each.luminance - black)
            lines[each.position] = each.line
    reference, middles, spots = lights[readings.reference], _middles(readings, size), []
    for name, own in lights.items():
        # Sums, so that bright readings count most.
        here, there = (
            sum(fmean(place[key]) for key in own if key in reference) for place in (own, reference)
        )
        if there <= 0:
            continue
        where = f"{readings.name}:{lines[name]}"
        if name not in middles:
            raise InputError(
                f'{where}: --gain cannot tell where "{name}" is. Give each place the columns "across" and '
                '"down", from 0 to 1 from the top left of the frame.'
            )
        if not _DIMMEST < here / there < 1 / _DIMMEST:
            raise InputError(
                f"{where}: {name} has {here / there:.0%} of the light at {readings.reference}, which is too "
                "uneven for --gain. Check the reading, or empty it if nothing is shown there."
            )
        spots.append(Spot(name, middles[name], here / there, lines[name]))
    return spots


def _screen_map(spots: list[Spot], rect: Rect, size: tuple[int, int], source: str) -> np.ndarray:
    """`source` names the readings and the screen, for errors."""
    places = (np.reshape([spot.middle for spot in spots], (-1, 2)) * size - rect[:2]) / rect[2:] * 2 - 1
    inside = (np.abs(places) <= 1).all(axis=1)
    places, light = places[inside], np.array([spot.light for spot in spots])[inside]
    if not LEAST_PLACES <= len(places) <= MOST_PLACES or np.ptp(places, axis=0).min() < 0.5:
        raise InputError(
            f"{source} has readings at {len(places)} place{'s' * (len(places) != 1)}. --gain needs "
            f"{LEAST_PLACES} to {MOST_PLACES}, spread over its width and height, at a level that was also "
            "measured at the centre. `monitor patches --monitor NAME` takes them."
        )
    nodes = np.stack(np.meshgrid(*(np.linspace(-1, 1, NODES) * (1 - 1 / side) for side in rect[2:])), axis=-1)
    return fit_surface(places, light, rect[3] / rect[2], nodes.reshape(-1, 2)).reshape(NODES, NODES)


def _joined(maps: list[np.ndarray], screens: list[Rect], size: tuple[int, int]) -> np.ndarray:
    """The light jumps at a panel's edge, so an axis that crosses one needs a node for each pixel."""
    fine = [any(rect[2 + axis] < size[axis] for rect in screens) for axis in (0, 1)]
    whole = np.full([size[axis] if fine[axis] else NODES for axis in (1, 0)], np.max(maps))
    for part, (left, top, width, height) in zip(maps, screens, strict=True):
        wide, high = width if fine[0] else NODES, height if fine[1] else NODES
        whole[top : top + high, left : left + wide] = spread(part, (wide, high))
    return whole


def _spared(array: np.ndarray, monitor: Monitor, output: Output) -> np.ndarray:
    """The dimmest place sets the light of all, so places that stay black must not be the dimmest."""
    from scipy.ndimage import binary_dilation

    if not (monitor.directions or monitor.mesh):
        return array
    lit = frame_directions(monitor, output).lit
    rows, columns = (np.rint(np.linspace(0, side - 1, NODES)).astype(int) for side in lit.shape)
    used = binary_dilation(lit[np.ix_(rows, columns)], np.ones((3, 3)))
    return np.maximum(array, array[used].min()) if used.any() else array


def fit_gain(readings: Readings, black: float, monitor: Monitor, output: Output) -> GainFit:
    size, screens, notices = monitor.size, screens_of(monitor, output), []
    spots = _spots(readings, black, size)
    names = [f"panel {n + 1}" for n in range(len(screens))] if len(screens) > 1 else ["the screen"]
    maps = [
        _screen_map(spots, rect, size, f"{readings.name}: {name}")
        for rect, name in zip(screens, names, strict=True)
    ]
    array = _spared(_joined(maps, screens, size), monitor, output)
    fitted = [_at(array, spot.middle, size) for spot in spots]
    miss, worst = max(
        (abs(spot.light / value - 1), spot.name) for spot, value in zip(spots, fitted, strict=True)
    )
    if array.min() < _DIMMEST / 2:
        raise InputError(
            f"{readings.name}: the light falls so steeply that --gain would leave almost none. Check the "
            "readings, or measure nearer the edges with a smaller --patch."
        )
    if miss > _POOR_FIT:
        message = (
            f"{readings.name}: the gain misses the reading at {worst} by {miss:.1%}. Check that reading, or "
            "measure more places with --places."
        )
        notices.append(Notice("poor-gain", message))
    reference = _at(array, _middles(readings, size)[readings.reference], size)
    return GainFit((array / reference).round(4), spots, fitted, notices)


def at_centre(
    values: dict[str, Any], gain: np.ndarray, readings: Readings, size: tuple[int, int]
) -> dict[str, Any]:
    """The luminances among `values`, moved to the frame's centre, where a monitor with a gain has them."""
    middle = _middles(readings, size).get(readings.reference, (0.5, 0.5))
    scale, black = _at(gain, (0.5, 0.5), size) / _at(gain, middle, size), values.get("black_cd_m2", 0)
    return {
        key: (black + (np.array(values[key]) - black) * scale).round(4).tolist()
        for key in ("white_cd_m2", "guns_cd_m2")
        if values.get(key)
    }
