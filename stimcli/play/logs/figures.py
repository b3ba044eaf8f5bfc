"""Plots, and the one of a log's intervals."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from stimcli.files.atomic import replace_whole
from stimcli.play.logs.saved import SavedLog


@contextmanager
def drawing(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved as a PNG. Users' names in it stay text, whatever letters they have."""
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with replace_whole(path) as part:
            figure.savefig(part, format="png", dpi=110)


def plot_intervals(log: SavedLog, path: Path) -> None:
    record, intervals = log.record, log.intervals * 1000
    expected = 1000 * record["refreshes_per_frame"] / (record["measured_hz"] or record["nominal_fps"])
    with drawing(path, 10, 4) as figure:
        course, spread = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
        course.axhline(expected, color="0.6", linewidth=1, label=f"expected: {expected:.2f} ms")
        course.plot(log.shown, intervals, ".", markersize=3, label="a frame")
        if log.missed.any():
            label = f"missed refreshes: {log.missed.sum():.0f}"
            times, across = np.append(log.shown, log.blanks)[log.missed > 0], course.get_xaxis_transform()
            course.vlines(times, 0, 0.06, "tab:red", transform=across, label=label)
        course.set(xlabel="time (s)", ylabel="time on the screen (ms)")
        course.set_ylim(0, 1.15 * np.nanmax([1.5 * expected, *intervals]))
        spread.hist(intervals[np.isfinite(intervals)], 80, range=course.get_ylim(), orientation="horizontal")
        spread.set(xlabel="frames")
        figure.suptitle(f"{path.stem}: software timestamps, paced by {record['pacing']}")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
