"""Noise: white, filtered, sparse, and motion clouds."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from stimcli.elements import Cells, Implied, Kind
from stimcli.elements._m_sequence import MAX_ORDER, sequence_cells
from stimcli.elements._noise_grid import Grid, grid_of, inside_window, on_screen, remarks_on, repeating, shown
from stimcli.elements._sparse import sparse_cells
from stimcli.elements._spectrum import Spectrum, remembered
from stimcli.expr import maths as m
from stimcli.expr.graph import TIME, Value, X, Y, absolute, deps, maximum, where
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.keys import Choice, Flag, Key, ListOf
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import heading
from stimcli.scene.patterns.aliasing import check_spatial, check_temporal
from stimcli.scene.patterns.limits import check_hold
from stimcli.scene.patterns.signal import pattern
from stimcli.scene.pictures.sampling import Read
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import ANGLE, NUMBER, amount, one_or_two

_FILTERS = ("exponent", "band", "orientation_band", "speed", "speed_sd")
_DEFAULT_RMS = 0.2
_SD = {"uniform": math.sqrt(1 / 3), "binary": 1.0, "normal": 1.0}
# Normalizing makes n cells correlate at -1 / (n - 1), which is reported for fewer than this.
_MANY_CELLS = 1000
# The keys that go with only some distributions. `levels` is one of its own.
_OWN_KEYS = {
    **dict.fromkeys(_SD, (*_FILTERS, "rms", "normalize")),
    "sparse": ("count", "min_distance", "balanced"),
    "m-sequence": ("order",),
    "levels": (),
}


@dataclass(frozen=True)
class _Noise:
    """Each of `reads` gives any cell, before `rms`: one for all guns, or one for each.

    If it `repeats`, the cells beyond one edge are those at the other. `smooth` noise is a curve through its
    cells' centres.
    """

    element: Element
    grid: Grid
    reads: list[Read]
    rms: Value | None
    repeats: bool = True
    smooth: bool = False


def _white(evaluator: FrameEvaluator, value: Value, grid: Grid) -> np.ndarray:
    columns, rows = grid.indices
    return evaluator.grid([value], columns, -rows)[0]


def _once_each(indices: np.ndarray, count: int) -> np.ndarray:
    """Columns or rows of a grid that repeats, with a new one in place of any that would come twice."""
    twice = (indices >= max(count, indices[0] + count)) | (indices <= min(-1, indices[-1] - count))
    return np.where(twice, indices, indices % count)


def _standardised(distribution: str, key: Value, grid: Grid, seen: Grid) -> Raster:
    """The cells of `seen`, scaled by the mean and standard deviation of those of `grid`."""
    white = m.white_noise(distribution, X, -Y, key)

    def make(evaluator: FrameEvaluator) -> np.ndarray:
        values = _white(evaluator, white, grid)
        # Binary noise keeps its two values, about a mean that may be a little off.
        centre = 0.0 if distribution == "binary" else values.mean(dtype=float)
        scale = np.float32(values.std(dtype=float) or 1)
        if seen != grid:
            columns, rows = map(_once_each, seen.indices, (grid.columns, grid.rows))
            values = evaluator.grid([white], columns, -rows)[0]
        return (values - np.float32(centre)) / scale

    return Raster(make, random=True)


def _band_phases(element: Element) -> list[Value]:
    """Those of the finest waves in a band, at several orientations, if the element's place moves them."""
    if not element.has("band"):
        return []
    finest, (x, y) = element.frequency(element["band"][1]), element.place.xy
    if element.has("speed") and check_temporal(element, "speed", finest * element.get("speed")):
        return []
    half = element.get("orientation_band") * 0.5 if element.has("orientation_band") else 90.0
    headings = (heading(element.get("orientation") + half * (step / 4)) for step in range(-4, 5))
    moving = element.place.moving or element.context.unwrapping
    return [(x * cos - y * sin) * finest for cos, sin in headings] if moving else []


def _filtered(element: Element, distribution: str, key: Value, grid: Grid) -> Raster:
    band = [element.frequency(side) for side in element["band"]] if element.has("band") else [0.0, math.inf]
    if element.has("band"):
        if not element.always_below(band[0] - band[1], 1e-300):
            raise element.error(
                "band", '"band" is [low, high], but its first number is the larger. Swap them.'
            )
        check_spatial(element, "band", band[1] * (1 - 1e-6))
    optional = [
        element.get(name) if element.has(name) else off
        for name, off in (("exponent", 0.0), ("orientation_band", 180.0))
    ]
    shape = [optional[0], *band, element.get("orientation"), optional[1]]
    motion: list[Value] = [0.0, 0.0, element.travel("speed_sd") if element.has("speed_sd") else 0.0]
    if element.has("speed"):
        motion[0] = element.travel("speed", lambda own: heading(own.get("direction"))[0])
        motion[1] = element.travel("speed", lambda own: heading(own.get("direction"))[1])
    white = m.white_noise(distribution, X, -Y, key)
    band_key = element.where.at("band")
    # The mean square that chance gives a wave, where each sample is not to be scaled by its own.
    usual = 2.0 if distribution == "normal" else grid.columns * grid.rows * _SD[distribution] ** 2
    expected = usual if element["normalize"] is False else None

    def make(evaluator: FrameEvaluator) -> np.ndarray:
        seed, exponent, low, high, orientation, width, x, y, spread = evaluator.numbers(
            [key, *shape, *motion]
        )
        spectrum = remembered(
            Spectrum((grid.rows, grid.columns), grid.extent, exponent, (low, high), orientation, width)
        )
        if not len(spectrum.waves[0]):
            raise band_key.error(
                f"no wave of this patch is in the band: its waves are {1 / max(grid.extent):.3g} apart, "
                f'up to {0.5 / min(grid.cell):.3g}. Widen "band" or "orientation_band", or enlarge "size".',
            )
        fft, normal = evaluator.rasters.fft, distribution == "normal"
        waves = spectrum.normal(seed) if normal else spectrum.of(_white(evaluator, white, grid), fft)
        if x or y or spread:
            waves = spectrum.drifted(waves, seed, (x, y), spread)
        return spectrum.field(waves, fft, expected)

    return Raster(make, costly=True, random=True)


def _distribution(element: Element, *, filtered: bool) -> str:
    if element.one_of("distribution", "levels") == "levels":
        distribution, written = "levels", '"levels"'
    else:
        distribution = element["distribution"] or ("normal" if filtered else "uniform")
        written = f'distribution = "{distribution}"'
    for name in (name for names in _OWN_KEYS.values() for name in names):
        if name not in _OWN_KEYS[distribution] and element.has(name) and element[name] is not False:
            remedy = ', and scale the noise with "contrast"' * (name == "rms")
            raise element.error(name, f'"{name}" does not go with {written}. Remove it{remedy}.')
    if element.given("orientation") and not element.has("orientation_band"):
        raise element.error("orientation", '"orientation" is the middle of a band. Add "orientation_band".')
    return distribution


def _one_of_levels(element: Element, draw: Value) -> Value:
    """A draw is an odd multiple of 2^-24 and a threshold an even one, so that no precision sees a tie."""
    z, *rest = map(element.evaluate, element["levels"])
    for number, level in enumerate(rest, 1):
        z = where(m.less(round(number / (len(rest) + 1) * 2**23) / 2**23, draw), level, z)
    return z


def _independent(element: Element, distribution: str, key: Value, grid: Grid, scale: float) -> Read:
    def read(column: Value, row: Value) -> list[Value]:
        if element.wraps:
            column, row = m.mod(column, float(grid.columns)), m.mod(row, float(grid.rows))
        if distribution == "levels":
            return [_one_of_levels(element, m.lattice(column, row, key))]
        return [m.white_noise(distribution, column, row, key) * scale]

    return read


def _note_few_cells(element: Element, distribution: str, sample: Value, cells: int) -> None:
    context = element.context
    new_each_pass = context.draw and not context.replays and not context.seed_is_fixed
    changes = deps(element.key, sample) & TIME or new_each_pass
    if changes and cells < _MANY_CELLS and not element.has("normalize"):
        effect = (
            "is scaled to its own RMS, so the two values change from sample to sample"
            if distribution == "binary"
            else f"is set to a mean of 0 and an exact RMS, so they correlate at {-1 / (cells - 1):.2g}"
        )
        element.notice(
            "random",
            "cell",
            f"each sample of these {cells} cells {effect}, which biases reverse correlation. For independent "
            "cells, set normalize = false; or if this is meant, normalize = true.",
        )


def _rms(element: Element, distribution: str, *, filtered: bool) -> Value | None:
    usual = _DEFAULT_RMS if filtered or distribution == "normal" else None
    return element.get("rms") if element.has("rms") else usual


def _noise(element: Element) -> _Noise:
    filtered = any(map(element.has, _FILTERS))
    distribution = _distribution(element, filtered=filtered)
    element = element.measured("band", "speed", "speed_sd", "min_distance", along=["size", "cell"])
    element.prefer_alone(*element.size())
    grid = grid_of(element, filtered=filtered)
    seen = on_screen(element, grid)
    check_hold(element, "rate", element.get("rate"), "sample of noise")
    sample = m.floor(element.travel("rate") + m.TIE)
    guns = [m.derive(element.key, gun) for gun in (-1.0, -2.0, -3.0)] if element["per_gun"] else [element.key]
    if distribution == "m-sequence":
        rasters = sequence_cells(element, sample, seen, len(guns))
        return _Noise(element, seen, [repeating(raster, seen) for raster in rasters], None)
    element.note_replay("its noise is")
    if distribution == "sparse":
        # The grid may repeat, unless a cell would then show twice, or crowd another across the seam.
        fits = (seen.columns, seen.rows) == (grid.columns, grid.rows) and not element.has("min_distance")
        drawn = grid if fits else seen
        reads = [repeating(sparse_cells(element, gun, sample, drawn), drawn) for gun in guns]
        return _Noise(element, seen, reads, None)

    keys, cells = [m.derive(gun, sample) for gun in guns], grid.columns * grid.rows
    rms = _rms(element, distribution, filtered=filtered)
    if filtered:
        reads = [repeating(_filtered(element, distribution, key, grid), grid) for key in keys]
        return _Noise(element, seen, reads, rms, smooth=not element.given("cell"))
    # One cell has no spread of its own to be scaled by.
    if rms is not None and element["normalize"] is not False and cells > 1:
        _note_few_cells(element, distribution, sample, cells)
        reads = [repeating(_standardised(distribution, key, grid, seen), seen) for key in keys]
        return _Noise(element, seen, reads, rms)
    scale = 1.0 if rms is None else 1 / _SD[distribution]
    reads = [_independent(element, distribution, key, grid, scale) for key in keys]
    return _Noise(element, seen, reads, rms, repeats=False)


def paint(element: Element) -> Paint:
    noise = _noise(element)
    element, rms, reads = noise.element, noise.rms, noise.reads
    if noise.repeats and not noise.smooth:
        reads = [inside_window(element, read, noise.grid) for read in reads]
    guns = [shown(element, read, noise.grid, smooth=noise.smooth) for read in reads]
    strength = 1.0 if rms is None else rms * 2.0
    if element.has("levels"):
        strength = reduce(maximum, (absolute(element.evaluate(level)) for level in element["levels"]))
    z = rgb(guns) if guns[1:] else guns[0]
    return pattern(element, z, 1.0 if rms is None else rms, strength=strength, phases=_band_phases(element))


def values(element: Element) -> Cells:
    noise = _noise(element)
    guns = [read(X, -Y)[0] * (1.0 if noise.rms is None else noise.rms) for read in noise.reads]
    return Cells(guns, *noise.grid.indices, remarks_on(noise.element, noise.grid, repeats=noise.repeats))


def implied(element: Element) -> Implied:
    filtered = any(map(element.has, _FILTERS))
    distribution, grid = _distribution(element, filtered=filtered), grid_of(element, filtered=filtered)
    rms = _rms(element, distribution, filtered=filtered)
    is_normalized = rms is not None and element["normalize"] is not False and grid.columns * grid.rows > 1
    found: Implied = {
        "distribution": None if distribution == "levels" else distribution,
        "cell": None if filtered and not element.given("cell") else grid.cell,
        "rms": rms,
        "normalize": "true" if is_normalized else None,
        "orientation": element.get("orientation") if element.has("orientation_band") else None,
        "direction": element.get("direction") if element.has("speed") else None,
    }
    is_single = distribution == "sparse" and not element.has("count") and not element.has("min_distance")
    return found | {"count": 1.0} if is_single else found


KIND = Kind(
    "Random cells, or noise with a given spectrum.",
    {
        "distribution": Key(
            Choice("uniform", "binary", "normal", "sparse", "m-sequence"),
            "The distribution of the cells' values, before any filtering. If left out, uniform; or "
            "normal for filtered noise.",
        ),
        "levels": Key(
            ListOf(NUMBER, 2, 64),
            'In place of a "distribution": each cell takes one of these values, with equal chance.',
        ),
        "order": Key(
            amount("number", 2, MAX_ORDER, whole=True),
            "An m-sequence has 2^order - 1 samples, which the cells read at evenly spaced shifts.",
        ),
        "per_gun": Key(Flag(), "Draw the noise of red, green and blue apart.", False),
        "normalize": Key(
            Flag(),
            'Give each sample a mean of 0 and exactly the "rms". With false, cells are independent, and '
            '"rms" is that of their distribution. True if left out.',
        ),
        "cell": Key(
            one_or_two(amount("length", 0, above=True, constant=True)),
            "The size of one cell, a patch that has a single random value.",
            "1 px",
        ),
        "rate": Key(amount("rate", 0), "How many times a second the noise is drawn anew; 0 is static.", 0),
        "rms": Key(
            amount("number", 0),
            "The standard deviation of the signal: the RMS contrast, when contrast is 1. "
            f"If left out, {_DEFAULT_RMS} for normal or filtered noise.",
        ),
        "exponent": Key(
            amount("number", -10, 10),
            "Amplitude falls with spatial frequency f as 1 / f^exponent: 1 is pink noise.",
        ),
        "band": Key(
            ListOf(amount("frequency", 0), 2, 2),
            "The [low, high] limits of the spatial frequencies that are kept.",
        ),
        "orientation": Key(ANGLE, "The middle of the orientation band, clockwise from upright stripes.", 0),
        "orientation_band": Key(
            amount("angle", 0, 180), "The whole width, in degrees, of the band of orientations that is kept."
        ),
        "speed": Key(
            amount("speed"), "Makes the noise drift, as a motion cloud, at this mean speed in units a second."
        ),
        "direction": Key(ANGLE, "The direction of the drift, in degrees anticlockwise from the right.", 0),
        "speed_sd": Key(
            amount("speed", 0),
            "The standard deviation of the speeds of the sine waves that make up a motion cloud.",
        ),
        "count": Key(
            amount("number", 0, whole=True),
            "How many cells of sparse noise are bright or dark at once. If left out, 1; or with "
            '"min_distance", as many as fit.',
        ),
        "min_distance": Key(
            amount("length", 0, constant=True),
            "Keeps the bright and dark cells of sparse noise at least this far apart, centre to centre.",
        ),
        "balanced": Key(
            Flag(),
            "In sparse noise, make every cell bright equally often, to within one time, and dark too.",
            False,
        ),
    },
    paint,
    pattern=True,
    repeats=True,
    values=values,
    implied=implied,
)
