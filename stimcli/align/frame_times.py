"""Each frame's time in the recording, how it is known, and what went wrong after the flip."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stimcli.align.alignment import Alignment

STATUSES = ("measured", "between", "uncertain", "dropped", "outside")
MEASURED, BETWEEN, UNCERTAIN, DROPPED, OUTSIDE = range(len(STATUSES))
# The log's times are rounded to a microsecond.
SAME = 5e-6


@dataclass(frozen=True)
class Placed:
    """For some of the log's times: the recording's, the refreshes that they came late, and their status."""

    times: np.ndarray
    late: np.ndarray
    status: np.ndarray


def _missing(found: Alignment) -> np.ndarray:
    """Which logged edges the recording should show, and does not."""
    due, margin = found.on_time(found.logged.times), (2 + found.clock.late.max()) * found.flips.period
    missing = (due > found.span[0] + margin) & (due < found.span[1] - margin)
    missing[found.matched[0] : found.matched[-1]] = True
    missing[found.matched] = False
    return missing


def _lost(found: Alignment) -> list[tuple[float, float]]:
    """The log's times from which, and until which, the patch never changed as it should have."""
    times, missing, lost = found.logged.times, _missing(found), []
    is_whole = (found.logged.signs < 0).any()
    for first in np.flatnonzero(missing):
        if not is_whole:
            lost.append((times[first], times[first] + found.flips.tick / 2))
        # One edge alone cannot fail to show, so the recording has overlooked it.
        elif missing[first] and missing[first + 1 : first + 2].any():
            lost.append((times[first], times[first + 1]))
            missing[first + 1] = False
    return lost


def place(found: Alignment, times: np.ndarray) -> Placed:
    seen, late = found.logged.times[found.matched], found.clock.late
    after = np.searchsorted(seen, times + SAME)
    before, following = np.maximum(after - 1, 0), np.minimum(after, len(seen) - 1)
    starts, stops = np.array([(-np.inf, -np.inf), *_lost(found)]).T
    loss = np.searchsorted(starts, times + SAME) - 1
    # A screen catches up by losing a frame.
    behind = np.where(starts[loss] > seen[before], late[following], late[before])
    result = found.on_time(times) + behind * found.flips.period
    status = np.where(late[before] == late[following], BETWEEN, UNCERTAIN)
    status[(after == 0) | (after == len(seen))] = OUTSIDE
    status[np.abs(times - seen[before]) <= SAME] = MEASURED
    status[found.doubtful[found.matched][before] & (status != OUTSIDE)] = UNCERTAIN
    status[times + SAME < stops[loss]] = DROPPED
    return Placed(result, behind, status)


def drops(found: Alignment) -> list[dict[str, Any]]:
    """In order. `rows` are the first and last of the log's frames, from 0, among which each happened."""
    seen, frames, late = found.logged.times[found.matched], found.flips.frames, found.clock.late

    def drop(kind: str, refreshes: int, start: float, stop: float) -> dict[str, Any]:
        """From the frame at `start` to the last one before `stop`."""
        first, last = np.searchsorted(frames, (start - SAME, stop - SAME)).tolist()
        rows = [min(max(row, 0), len(frames) - 1) for row in (min(first, last - 1), last - 1)]
        time = round(float(found.on_time(np.array([start]))[0]), 6)
        return {"kind": kind, "refreshes": refreshes, "rows": rows, "time_s": time}

    period, lost = found.flips.period, _lost(found)
    found_drops = [drop("lost", max(round((stop - start) / period), 1), start, stop) for start, stop in lost]
    found_drops += [drop("late", int(late[0]), seen[0], seen[0] + 2 * SAME)] * bool(late[0])
    for at in np.flatnonzero(np.diff(late)):
        step, start, stop = int(late[at + 1] - late[at]), seen[at] + 2 * SAME, seen[at + 1] + 2 * SAME
        if step > 0 or not any(start <= each < stop for each, _ in lost):
            found_drops.append(drop("late" if step > 0 else "caught up", abs(step), start, stop))
    return sorted(found_drops, key=lambda each: each["time_s"])
