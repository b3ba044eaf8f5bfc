"""What a play log says was flipped to the screen: its frames, and the edges of its photodiode patch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from stimcli.align.edges import Edges
from stimcli.errors import InputError
from stimcli.files.faults import decoding
from stimcli.play.logs.places import events_path
from stimcli.play.logs.saved import read_log, whole_rows

_FEWEST_EDGES = 4
_NEIGHBOURS = 15


@dataclass(frozen=True)
class Flips:
    """`frames` are the times of the log's rows. `period` is a refresh's, and `tick` the shortest state's.

    `errors` say how far the timestamp of each of the flips at `times` is from the screen's steady refresh.
    """

    path: Path
    record: dict[str, Any]
    frames: np.ndarray
    edges: Edges
    period: float
    tick: float
    times: np.ndarray
    errors: np.ndarray

    def steady(self, times: np.ndarray) -> np.ndarray:
        """Without the error of the last flip's timestamp."""
        return times - self.errors[np.maximum(np.searchsorted(self.times, times + 1e-5) - 1, 0)]


def _errors(times: np.ndarray, period: float) -> np.ndarray:
    lag = times - period * np.cumsum(np.rint(np.diff(times, prepend=times[0]) / period))
    return lag - median_filter(lag, _NEIGHBOURS, mode="mirror")


def read_flips(path: Path) -> Flips:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give the .csv log that play wrote.")
    with decoding(path):
        log = read_log(path)
        rows = [row for row in whole_rows(events_path(path), "event", "time_s", "name") if row[0] == "patch"]
        edges = Edges(
            np.array([row[1] for row in rows], float), np.where([row[2] == "white" for row in rows], 1, -1)
        )
        record = log.record
        period = 1 / (record["measured_hz"] or record["nominal_fps"])
    if "patch_edges" not in record:
        raise InputError(
            f"{path}: this log is from before stimcli 0.10, and does not list the edges of the patch. "
            "Match the trace to its frames with your own analysis."
        )
    if not record["patch_edges"]:
        raise InputError(
            f"{path}: the stimuli of this run did not all have a [photodiode] patch in one corner, so there "
            "is nothing to match. Add that table to the spec."
        )
    if len(rows) < _FEWEST_EDGES or not len(log.shown):
        raise InputError(
            f"{path}: the patch changed {len(rows)} times in this run, and a match needs {_FEWEST_EDGES}. "
            'Let it change more often, with "on" or "period" in [photodiode].'
        )
    times, shortest = np.union1d(log.shown, log.blanks), float(np.quantile(np.diff(edges.times), 0.25))
    # Only subframes are shorter than a refresh.
    tick = period / round(period / shortest) if 0 < shortest < 0.75 * period else period
    errors = np.zeros(len(times)) if record["unsynced"] else _errors(times, period)
    return Flips(path, record, log.shown, edges, period, tick, times, errors)
