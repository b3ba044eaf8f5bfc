"""A picture of an alignment, to check by eye."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stimcli.align.alignment import Alignment
from stimcli.align.frame_times import place
from stimcli.align.trace import Waveform
from stimcli.play.logs.figures import drawing

_COLUMNS, _MOST_POINTS, _NEAR_EDGES = 1500, 20_000, 5


def _whole(axes: Axes, trace: Waveform) -> None:
    bounds = np.unique(np.linspace(0, trace.count, _COLUMNS + 1).astype(int))
    parts = (trace.read(start, stop) for start, stop in pairwise(bounds))
    ranges = np.array([(part.min(), part.max()) for part in parts])
    axes.fill_between(trace.time(bounds[:-1]), *ranges.T, color="0.6", linewidth=0.5)


def _close_up(axes: Axes, found: Alignment, edges: np.ndarray, time: float, title: str) -> None:
    """The logged edges at their fitted times, over the trace."""
    at, period = int(np.searchsorted(edges, time)), found.flips.period
    near = edges[max(at - _NEAR_EDGES, 0) : at + _NEAR_EDGES]
    start, stop = (
        max(near[0], time - 12 * period) - 3 * period,
        min(near[-1], time + 12 * period) + 3 * period,
    )
    if trace := found.trace:
        first = max(trace.index(start), 0)
        samples = trace.read(first, trace.index(stop))
        axes.plot(trace.time(first + np.arange(len(samples))), samples, color="0.4", linewidth=0.7)
    for edge in np.flatnonzero((edges > start) & (edges < stop)):
        style = "-" if edge in found.matched else ":"
        axes.axvline(edges[edge], color="C1" if found.logged.signs[edge] > 0 else "C0", linestyle=style)
    axes.set(title=title, xlim=(start, stop), yticks=[], xlabel="s")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=4)


def plot_alignment(found: Alignment, drops: Sequence[dict[str, Any]], title: str, path: Path) -> None:
    edges, clock = place(found, found.logged.times).times, found.clock
    seen, delays = edges[found.matched], 1000 * (clock.errors + clock.late * found.flips.period)
    layout = [["whole"] * 4] * bool(found.trace) + [["delay"] * 4, ["start", "middle", "end", "step"]]
    with drawing(path, 13, 2.8 * len(layout)) as figure:
        axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        if found.trace:
            _whole(axes["whole"], found.trace)
            axes["whole"].axvspan(edges[0], edges[-1], color="C2", alpha=0.15)
            axes["whole"].set(title="the trace, and the run in green", yticks=[])
            axes["delay"].sharex(axes["whole"])
            for step, colour in zip(found.steps, ("C1", "C0"), strict=True):
                axes["step"].plot(
                    1000 * (step.times - found.foot), step.levels, ".", color=colour, markersize=2
                )
            axes["step"].axvline(0, color="black", linewidth=0.8)
            axes["step"].set(title="the mean edge, from its onset", xlabel="ms", yticks=[])
        else:
            axes["step"].hist(1000 * clock.errors, 40)
            axes["step"].set(title="edges, from the fitted clock", xlabel="ms")
        every = slice(None, None, len(seen) // _MOST_POINTS | 1)
        axes["delay"].plot(seen[every], delays[every], ".", markersize=3)
        across = axes["delay"].get_xaxis_transform()
        axes["delay"].vlines([each["time_s"] for each in drops], 0, 0.1, "tab:red", transform=across)
        axes["delay"].set(
            title="each edge's delay after the fitted clock, and drops in red",
            xlabel="the recording's time (s)",
            ylabel="ms",
            ylim=(min(delays.min(), 0) - 3, delays.max() + 3),
        )
        middle = (drops[0]["time_s"], "the first drop") if drops else (seen[len(seen) // 2], "the middle")
        for name, (time, words) in {
            "start": (seen[0], "the first edge"),
            "middle": middle,
            "end": (seen[-1], "the last edge"),
        }.items():
            _close_up(axes[name], found, edges, time, words)
        figure.suptitle(title)
        figure.supxlabel(
            "Lines are the log's edges: orange to white, blue to black, dotted if not seen.", size=10
        )
