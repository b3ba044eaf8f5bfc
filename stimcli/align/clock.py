"""From matched edges: the recording's clock against the log's, and how far the screen was behind."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from stimcli.align.edges import Edges

_NEIGHBOURS = 9
# The clock may bend from one knot to the next, and each rests on so many edges and seconds.
_KNOT_EDGES, _KNOT_SECONDS = 100, 30.0


def spread(values: np.ndarray) -> float:
    """A standard deviation that a few wild values do not change."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


@dataclass(frozen=True)
class RecordingClock:
    """`late` has each matched edge's refreshes, and `errors` what is then left of its time."""

    drift: float
    knots: np.ndarray
    offsets: np.ndarray
    late: np.ndarray
    errors: np.ndarray

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """The recording's times for these of the log, as it times edges to white."""
        return times * (1 + self.drift) + np.interp(times, self.knots, self.offsets)

    @property
    def wander(self) -> np.ndarray:
        """The errors that neighbouring edges share."""
        return np.asarray(median_filter(self.errors, 2 * _NEIGHBOURS + 1, mode="mirror"))


def _kinds(edges: Edges, period: float) -> np.ndarray:
    """A slow screen's step is timed differently after a short state, and before one."""
    lengths = np.minimum(np.rint(np.diff(edges.times, prepend=-np.inf, append=np.inf) / period), 3)
    return np.asarray(16 * (edges.signs < 0) + 4 * lengths[:-1] + lengths[1:], int)


def _centred(values: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    middles = np.zeros(32)
    for kind in np.unique(kinds):
        middles[kind] = np.median(values[kinds == kind])
    return np.asarray(values - middles[kinds])


def _late(delays: np.ndarray, signs: np.ndarray, period: float) -> np.ndarray:
    """Whole refreshes, apart from the phase that neighbouring edges share."""
    phases, black = np.exp(2j * np.pi * delays / period), signs < 0
    bias = np.angle(np.sum((phases[1:] / phases[:-1])[black[1:] & ~black[:-1]]))
    shared = np.unwrap(np.angle(uniform_filter1d(phases * np.exp(-1j * bias * black), _NEIGHBOURS)))
    late = np.rint(delays / period - (shared + bias * black) / (2 * np.pi))
    return np.asarray(late - late.min(), int)


def _slope(times: np.ndarray, delays: np.ndarray, kinds: np.ndarray) -> float:
    """By least squares with an offset for each kind of edge, and again without the wild ones."""
    kept, slope = np.ones(len(times), bool), 0.0
    for _ in range(3):
        counts = np.maximum(np.bincount(kinds[kept], minlength=32), 1)
        x, y = (each - (np.bincount(kinds[kept], each[kept], 32) / counts)[kinds] for each in (times, delays))
        slope = float(x[kept] @ y[kept] / (x[kept] @ x[kept])) if x[kept].any() else slope
        errors = _centred(y - slope * x, kinds)
        kept = np.abs(errors) <= 4 * spread(errors) + 1e-4
    return slope


def fit_clock(logged: Edges, matched: np.ndarray, seen: np.ndarray, period: float) -> RecordingClock:
    """The `matched` ones of the logged edges were `seen` at these times."""
    (times, signs), kinds = logged.where(matched), _kinds(logged, period)[matched]
    delays, lengths = seen - times, times[2:] - times[:-2]
    rates = (delays[2:] - delays[:-2]) / lengths
    usual = float(np.quantile(rates, 0.5, weights=lengths, method="inverted_cdf"))
    # With few edges a late one can look like drift, so no drift is tried too, and is kept if it does as well.
    drift = min(
        (0.0, usual),
        key=lambda each: (
            np.count_nonzero(np.diff(late := _late(delays - each * times, signs, period)))
            + (abs(each - _slope(times, delays - late * period, kinds)) * np.median(lengths) > period / 8)
        ),
    )
    for _ in range(2):
        late = _late(delays - drift * times, signs, period)
        drift = _slope(times, delays - late * period, kinds)
    level = delays - late * period - drift * times
    errors, count = _centred(level, kinds), int(min(len(times) / _KNOT_EDGES, np.ptp(times) / _KNOT_SECONDS))
    groups = np.array_split(np.arange(len(times)), max(count, 1))
    knots, bends = (np.array([np.median(each[group]) for group in groups]) for each in (times, errors))
    bend = np.interp(times, knots, bends)
    white = signs >= 0
    return RecordingClock(drift, knots, bends + np.median((level - bend)[white]), late, errors - bend)
