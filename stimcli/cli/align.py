"""`stimcli align`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from stimcli.cli.common import JsonOption, report
from stimcli.errors import InputError

_MOST_DROPS_SHOWN = 20


def _span(text: str | None) -> tuple[float, float]:
    try:
        start, stop = (":" if text is None else text).split(":")
        if (span := (float(start or "-inf"), float(stop or "inf")))[0] < span[1]:
            return span
    except ValueError:
        pass
    raise InputError(f"--span {text}: give two rising numbers of seconds, as in 120:480, or one, as in 120:.")


def _drop_text(drop: dict[str, Any]) -> str:
    first, last = ("frame {frame} of item {item}".format(**drop[key]) for key in ("first", "last"))
    count = f"{drop['refreshes']} refresh{'es' * (drop['refreshes'] != 1)}"
    if drop["kind"] == "lost":
        what = f"{first} was not seen" if first == last else f"{first} to {last} were not seen"
    else:
        where = f"at {first}" if first == last else f"between {first} and {last}"
        what = f"the screen {'fell behind' if drop['kind'] == 'late' else 'caught up'} by {count} {where}"
    return f"  {drop['time_s']:.3f} s: {what}."


def _text(found: dict[str, Any]) -> str:
    lines = [
        "Matched {edges_matched:,} of {edges_logged:,} edges, which scatter by {scatter_ms:.2f} ms.",
        "The first frame is at {first_frame_s:.4f} s. The recording's clock gains {drift_ppm:g} parts in a "
        "million.",
    ]
    lines, drops = [line.format(**found) for line in lines], found["drops"]
    if hum := found["hum_removed_hz"]:
        lines.append(f"Mains hum was removed at {', '.join(map(str, hum))} Hz.")
    lines += [f"Drops after the flip: {len(drops):,}.", *map(_drop_text, drops[:_MOST_DROPS_SHOWN])]
    lines += ["  --json lists the rest."] * (len(drops) > _MOST_DROPS_SHOWN)
    return "\n".join([*lines, "Events: {events}\nFrames: {frames}\nPlot: {plot}".format(**found)])


def command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The log of a run of `play`, a .csv file.")],
    trace: Annotated[
        Path,
        typer.Argument(
            metavar="TRACE", help="The recording of the photodiode: an array file, a table or a .wav file."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="NAME.tsv",
            help="Write the events to this file. The frames go to NAME.csv, and a plot to NAME.png.",
        ),
    ],
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The recording's samples a second. A .wav file gives its own."),
    ] = None,
    channel: Annotated[
        str | None,
        typer.Option(metavar="N", help="The photodiode's channel, counted from 1, or its column's name."),
    ] = None,
    edges: Annotated[
        bool,
        typer.Option(
            "--edges",
            help="TRACE lists the times of all the patch's edges, or of those to white. They are in seconds, "
            "or with --rate in samples.",
        ),
    ] = False,
    span: Annotated[
        str | None,
        typer.Option(metavar="FROM:TO", help="Look only in these seconds of a recording of several runs."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the files of an earlier alignment.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Put a run's events in a recording's own seconds.

    It matches a recording of the photodiode patch to the log, and names the frames that were dropped after
    their flip.
    """
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate {rate:g}: give the samples in a second, a number above 0.")
    within = _span(span)

    from stimcli.align.outputs import AlignRequest, align

    found, notices = align(AlignRequest(log, trace, output, rate, channel, edges, within, force))
    report(found, _text(found), as_json, notices)
