"""Finding the steps in a trace, and the moment at which their light begins to change."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, peak_widths

from stimcli.align.edges import Edges
from stimcli.align.trace import Trace

# A step counts if it has this share of the height of the large ones. The second is for a slow screen, on
# which a state of one frame does not reach its full level.
SHARES = (0.5, 0.2)
_MOST_AVERAGED = 4000
_BIN_SECONDS = 0.00005
_TIME_CONSTANTS = np.geomspace(0.00002, 0.05, 40)


def _peaks(trace: Trace, width: int, least: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The times and heights of steps: the mean of `width` samples after a moment, less that before it.

    The means are a refresh long, so a screen that flashes once in each looks like one that holds its light.
    """
    for first, samples, own in trace.blocks(6 * width):
        sums = np.append(0, np.cumsum(samples - samples[0]))
        steps = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
        for sign in (1, -1):
            places, _ = find_peaks(sign * steps, least, distance=1.2 * width)
            places = places[(places + width >= own.start) & (places + width < own.stop)]
            heights = sign * steps[places]
            bases = np.maximum(places - width, 0), np.minimum(places + width, len(steps) - 1)
            # The middle of a peak's top is steadier than its highest sample.
            _, _, left, right = peak_widths(sign * steps, places, 0.2, (heights, *bases))
            yield trace.time(first + width - 0.5 + (left + right) / 2), sign * heights


def find_steps(trace: Trace, logged: Edges, tick: float) -> list[Edges]:
    """A list for each of the `SHARES`. A sign of 1 is a step up."""
    width, seconds = round(tick * trace.rate), trace.count / trace.rate
    expected = len(logged.times) * min(seconds / np.ptp(logged.times), 1)
    largest = np.empty(0)
    for _, heights in _peaks(trace, width, np.finfo(float).tiny):
        # A few that are larger still may be artefacts.
        largest = np.sort(np.append(largest, np.abs(heights)))[-max(int(expected / 4), 2) :]
    if not len(largest):
        return [Edges(np.empty(0), np.empty(0, int))]
    times, heights = map(np.concatenate, zip(*_peaks(trace, width, SHARES[-1] * largest[0]), strict=True))
    order = np.argsort(times)
    every = Edges(times[order], np.sign(heights[order]).astype(int))
    return [every.where(np.abs(heights[order]) >= share * largest[0]) for share in SHARES]


class MeanStep(NamedTuple):
    """The trace's `levels` at `times` from the edges that were averaged. It begins to rise at `foot`."""

    times: np.ndarray
    levels: np.ndarray
    foot: float


def mean_step(trace: Trace, edges: Edges, tick: float) -> MeanStep:
    """The foot is where a level line gives way to an exponential rise, by least squares.

    Steps down are turned over and averaged too, which cancels whatever keeps time with the refresh.
    """
    reach, bins = 0.95 * tick, round(1.9 * tick / _BIN_SECONDS) + 1
    sums, counts = np.zeros(bins), np.zeros(bins)
    for time, sign in zip(
        *edges.where(slice(None, None, len(edges.times) // _MOST_AVERAGED | 1)), strict=True
    ):
        first = max(trace.index(time - reach), 0)
        samples = trace.read(first, trace.index(time + reach))
        places = np.rint((trace.time(first + np.arange(len(samples))) - time + reach) / _BIN_SECONDS)
        inside = (places >= 0) & (places < bins)
        np.add.at(sums, places[inside].astype(int), sign * (samples - samples.mean())[inside])
        np.add.at(counts, places[inside].astype(int), 1)
    filled = counts > 0
    times, levels = np.flatnonzero(filled) * _BIN_SECONDS - reach, sums[filled] / counts[filled]
    # A flash is over within the refresh, and the next edge may be under way, so only the rise is fitted.
    middle, weights = (levels.min() + levels.max()) / 2, np.sqrt(counts[filled])
    half = int(np.argmax(np.cumsum((middle - levels) * weights**2 * (np.abs(times) < 0.6 * tick))))
    near = np.abs(times - times[half] + 0.15 * tick) < 0.55 * tick
    x, y, weights = times[near], levels[near] * weights[near], weights[near]
    line = np.linalg.qr(np.column_stack([weights, weights * x]))[0]
    feet, fits = np.arange(x[0] + 0.1 * tick, times[half] + 0.1 * tick, _BIN_SECONDS), []
    for constant in _TIME_CONSTANTS:
        rises = -np.expm1(-np.maximum(x - feet[:, None], 0) / constant) * weights
        rises -= rises @ line @ line.T
        fits.append(rises @ y / (np.linalg.norm(rises, axis=1) + 1e-12))
    # A step between two samples fits anywhere between them.
    best = np.max(fits, axis=0)
    return MeanStep(times, levels, float(np.median(feet[best >= best.max() - 1e-9 * abs(best.max())])))
