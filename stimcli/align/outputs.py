"""One alignment, from its files to its tables, plot and summary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.align.alignment import Alignment, align_edges, align_trace
from stimcli.align.flips import Flips, read_flips
from stimcli.align.frame_times import STATUSES, UNCERTAIN, Placed, drops, place
from stimcli.align.plot import plot_alignment
from stimcli.align.recordings import RecordedChannel
from stimcli.align.tables import events_text, frame_lines
from stimcli.align.trace import Waveform
from stimcli.errors import InputError, Notice
from stimcli.files.atomic import prepare_place, replace_whole
from stimcli.play.logs.places import bids_path, events_path, plot_path
from stimcli.play.logs.saved import whole_rows

MOST_EDGES = 10_000_000


@dataclass(frozen=True)
class AlignRequest:
    """With `is_list`, the recording holds the times of edges: in samples if there is a `rate`."""

    log: Path
    recording: Path
    output: Path
    rate: float | None = None
    channel: str | None = None
    is_list: bool = False
    span: tuple[float, float] = (-math.inf, math.inf)
    force: bool = False


def _outputs(request: AlignRequest, flips: Flips, recording: Path) -> list[Path]:
    output, log = request.output, request.log
    if output.suffix.lower() != ".tsv":
        raise InputError(f"-o {output}: the events are a BIDS table. Give a name that ends in .tsv.")
    paths = [output, output.with_suffix(".csv"), output.with_suffix(".png")]
    own = [recording, log, events_path(log), bids_path(log, flips.record), plot_path(log)]
    for path in filter(Path.exists, paths):
        if any(each.exists() and path.samefile(each) for each in own):
            raise InputError(
                f"-o {output} would replace {path}, which is data of the run. Choose another name."
            )
        if not request.force:
            raise InputError(f"{path}: this file exists. Choose another name, or add --force to replace it.")
    return paths


def _aligned(request: AlignRequest, flips: Flips, channel: RecordedChannel) -> Alignment:
    rate, (start, stop) = request.rate or channel.rate, request.span
    if request.is_list:
        parts, count = [np.empty(0)], 0
        for block in channel.blocks():
            if (count := count + len(block)) > MOST_EDGES:
                raise InputError(
                    f"{channel.path}: it has over {MOST_EDGES:,} edges. For a trace, leave out --edges."
                )
            parts.append(block / (rate or 1))
        times = np.concatenate(parts)
        return align_edges(flips, channel.path, times[(times >= start) & (times <= stop)])
    if not rate:
        raise InputError(f"{channel.path}: give its samples a second with --rate, as in --rate 30000.")
    if channel.rate and abs(rate / channel.rate - 1) > 0.001:
        raise InputError(f"--rate {rate:g}: {channel.path} says {channel.rate:g}. Leave the option out.")
    trace = Waveform(channel.blocks(), rate, (max(start, 0), stop))
    if trace.count < 8 * flips.tick * trace.rate:
        within = " within --span" * math.isfinite(min(-start, stop))
        raise InputError(
            f"{channel.path}: it lasts only {trace.count / trace.rate:.3g} s{within}. Check --rate. If it "
            "lists the times of edges, add --edges."
        )
    return align_trace(flips, channel.path, trace)


def _named(found: Alignment) -> list[dict[str, Any]]:
    """The drops, with the frames that each lies among."""
    every = drops(found)
    wanted = {row for drop in every for row in drop["rows"]}
    rows = whole_rows(found.flips.path, "item", "frame") if wanted else ()
    names = {
        n: {"item": int(item), "frame": int(frame)} for n, (item, frame) in enumerate(rows) if n in wanted
    }
    for drop in every:
        drop["first"], drop["last"] = (names[row] for row in drop.pop("rows"))
    return every


def _notices(found: Alignment, frames: Placed, count: int, name: Path) -> Iterator[Notice]:
    yield from found.notices(name)
    if count:
        message = (
            f"{name} shows that the screen did not keep to the log in {count:,} place{'s' * (count != 1)}. "
            "The times allow for that, and the table of frames marks each."
        )
        yield Notice("frames-dropped", message)
    before, after = int(found.matched[0]), len(found.logged.times) - 1 - int(found.matched[-1])
    if before or after:
        message = (
            f"{name} lacks the run's first {before:,} and last {after:,} edges. Times beyond those that it "
            'has go by the clocks alone, and are marked "outside".'
        )
        yield Notice("align-partial", message)
    if found.doubtful.any():
        times = frames.times[frames.status == UNCERTAIN]
        message = (
            f"{name}: from {times.min(initial=np.inf):.3f} s to {times.max(initial=0):.3f} s, the patch's "
            'steady beat cannot tell a late frame from a lost one. Those marked "uncertain" may be two '
            "frames out."
        )
        yield Notice("align-partial", message)


def align(request: AlignRequest) -> tuple[dict[str, Any], list[Notice]]:
    """Write the events, the frames and the plot, and give a summary."""
    flips = read_flips(request.log)
    with RecordedChannel(request.recording, request.channel) as channel:
        paths = _outputs(request, flips, channel.path)
        found = _aligned(request, flips, channel)
        frames, named = place(found, flips.frames), _named(found)
        events = events_text(found, frames, request.rate or channel.rate)
        for path in paths:
            prepare_place(path)
        with replace_whole(paths[0]) as first, replace_whole(paths[1]) as second:
            first.write_text(events, encoding="utf-8", newline="")
            with second.open("w", encoding="utf-8", newline="") as file:
                file.writelines(frame_lines(found, frames))
            plot_alignment(found, named, f"{channel.path.name} and {request.log.name}", paths[2])
    summary = {
        **dict(zip(("events", "frames", "plot"), map(str, paths), strict=True)),
        "first_frame_s": round(float(frames.times[0]), 6),
        "drift_ppm": round(1e6 * found.clock.drift, 1),
        "scatter_ms": round(1000 * found.scatter, 3),
        "edges_logged": len(found.logged.times),
        "edges_matched": len(found.matched),
        "edges_stray": found.strays,
        "white_is": {1: "up", -1: "down", 0: None}[found.polarity],
        "hum_removed_hz": found.trace.hum if found.trace else [],
        "frames_by_status": dict(
            zip(STATUSES, np.bincount(frames.status, minlength=5).tolist(), strict=True)
        ),
        "drops": named,
    }
    return summary, [*channel.notices, *_notices(found, frames, len(named), channel.path)]
