"""Finding the steps in a trace, and the moment at which their light begins to change."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, peak_widths

from stimcli.align.edges import Edges
from stimcli.align.trace import Waveform

# A step counts if it has this share of the height of the large ones. The second is for a slow screen, on
# which a state of one frame does not reach its full level.
SHARES = (0.5, 0.2)
_MOST_AVERAGED = 2000
_BIN_SECONDS = 0.00005
_TIME_CONSTANTS = np.geomspace(0.00002, 0.05, 40)


def _peaks(trace: Waveform, width: int, least: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The times and heights of steps: the mean of `width` samples after a moment, less that before it.

    The means are a refresh long, so a screen that flashes once in each looks like one that holds its light.
    """
    for first, samples, own in trace.blocks(6 * width):
        sums = np.append(0, np.cumsum(samples - samples[0]))
        steps = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
        for sign in (1, -1):
            places, shape = find_peaks(
                sign * steps, least, distance=1.2 * width, prominence=0, wlen=6 * width
            )
            # A ripple on the tail of a slow step is none of its own.
            places = places[shape["prominences"] > 0.4 * shape["peak_heights"]]
            places = places[(places + width >= own.start) & (places + width < own.stop)]
            heights = sign * steps[places]
            bases = np.maximum(places - width, 0), np.minimum(places + width, len(steps) - 1)
            # The middle of a peak's top is steadier than its highest sample.
            _, _, left, right = peak_widths(sign * steps, places, 0.2, (heights, *bases))
            yield trace.time(first + width - 0.5 + (left + right) / 2), sign * heights


def find_steps(trace: Waveform, logged: Edges, tick: float) -> list[Edges]:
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
    """By what `levels` the trace exceeds that of a refresh before, at `times` from the edges."""

    times: np.ndarray
    levels: np.ndarray
    # How many samples each level is the mean of.
    counts: np.ndarray

    def fits(self, feet: np.ndarray, tick: float) -> np.ndarray:
        """The variance explained, if a straight line gives way to an exponential rise at each of these."""
        times, levels, counts = self
        # The longest stay at a high level. A flash is soon over, and its fall is not to be fitted.
        excess = np.append(0, np.cumsum((levels - 0.45 * levels.max()) * counts))
        fall = int(np.argmax(excess - np.minimum.accumulate(excess)))
        rise, fall_time = times[int(np.argmin(excess[: fall + 1]))], times[max(fall - 1, 0)]
        near = (times > rise - 0.75 * tick) & (times <= rise + 0.4 * (fall_time - rise))
        x, weights = times[near], np.sqrt(counts[near])
        line = np.linalg.qr(np.column_stack([weights, weights * x]))[0]
        fits = [np.zeros(len(feet))]
        for constant in _TIME_CONSTANTS:
            rises = -np.expm1(-np.maximum(x - feet[:, None], 0) / constant) * weights
            rises -= rises @ line @ line.T
            fits.append(rises @ (levels[near] * weights) / (np.linalg.norm(rises, axis=1) + 1e-9))
        return np.asarray(np.max(fits, axis=0) ** 2)


def common_foot(steps: list[MeanStep], tick: float) -> float:
    """When the light begins to change. A screen may rise and fall at different speeds from then on."""
    feet = np.arange(-0.8 * tick, 0.8 * tick, _BIN_SECONDS)
    fits = np.sum([step.fits(feet, tick) for step in steps if len(step.times) > 2], axis=0)
    # A step between two samples fits anywhere between them.
    return float(np.median(feet[fits >= (1 - 1e-9) * fits.max()]))


def mean_step(trace: Waveform, edges: Edges, tick: float) -> MeanStep:
    """Steps down are turned over. Whatever keeps time with the refresh cancels."""
    bins, back = round(2 * tick / _BIN_SECONDS) + 1, math.ceil(tick * trace.rate - 0.01)
    sums, counts = np.zeros(bins), np.zeros(bins)
    every = slice(None, None, len(edges.times) // _MOST_AVERAGED | 1)
    for time, sign in zip(*edges.where(every), strict=True):
        first = max(trace.index(time - 2 * tick) - 1, 0)
        samples = trace.read(first, trace.index(time + tick))
        changes = sign * (samples[back:] - samples[:-back])
        times = trace.time(first + back + np.arange(len(changes)))
        places = np.rint((times - time + tick) / _BIN_SECONDS).astype(int)
        inside = (places >= 0) & (places < bins)
        np.add.at(sums, places[inside], changes[inside])
        np.add.at(counts, places[inside], 1)
    filled = np.flatnonzero(counts)
    return MeanStep(filled * _BIN_SECONDS - tick, sums[filled] / counts[filled], counts[filled])
