"""`stimcli preview`."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimcli.cli import batch_options as many
from stimcli.cli.common import ForceOption, JsonOption, MonitorOption, SetOption, progress, report, warn
from stimcli.errors import InputError

if TYPE_CHECKING:
    from stimcli.batch.expand import Batch


def _watch(read: Callable[[], "Batch"], monitor: str | None, as_json: bool) -> None:
    from stimcli.watch.command import watch
    from stimcli.watch.options import for_shell

    last = watch(read, partial(print, file=sys.stderr))
    options = ["--monitor", monitor] if monitor else []
    options += [word for text in last.sets for word in ("--set", text)]
    if as_json:
        facts = {key: getattr(last, key) for key in ("source", "condition", "frame", "digest")}
        report({**facts, "set": last.sets, "options": options}, "", True, last.notices)
        return
    warn(last.notices)
    ending = ", with these options:" if options else ", as it is written."
    print(f"You last saw frame {last.frame} of {last.source}{ending}", file=sys.stderr)
    report({}, for_shell(options), False)


def command(
    sources: many.SourcesArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="The contact sheet to write, as .png; or a figure of a trial, as .pdf or .svg.",
        ),
    ] = None,
    watch: Annotated[
        bool,
        typer.Option(
            "--watch",
            help="Loop the stimulus in a window, which reloads when you save, and whose keys change its "
            "parameters. Not for experiments.",
        ),
    ] = False,
    frames: Annotated[
        str | None,
        typer.Option("--frames", metavar="A:B[:STEP]", help="Choose the pictures among these frames."),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            "--count",
            metavar="N",
            min=1,
            max=1000,
            help="The most pictures.  [default: on a sheet, 12 frames or 100 conditions; in a figure, 10]",
        ),
    ] = None,
    columns: Annotated[
        int | None, typer.Option("--columns", metavar="N", min=1, help="Pictures in a row.")
    ] = None,
    size: Annotated[
        int | None,
        typer.Option("--size", metavar="PIXELS", min=16, help="The longer side of each picture on a sheet."),
    ] = None,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: many.ConditionsOption = None,
    grid: many.GridOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Look at a stimulus, as a sheet, as a figure or in a window.

    With -o it writes labelled pictures of one stimulus over time, or of each condition of a batch. With
    --watch it opens a window for tuning by eye, and prints your changes as --set options when you leave.
    """
    from stimcli.batch.expand import expand

    if watch:
        of_sheets = {"-o": out, "--frames": frames, "--count": count, "--columns": columns, "--size": size}
        if given := [name for name, value in (of_sheets | {"--force": force}).items() if value]:
            raise InputError(f"{given[0]} is for a contact sheet, and --watch opens a window. Keep one.")
        _watch(partial(expand, sources, sets, monitor, conditions, grid), monitor, as_json)
        return
    if out is None:
        raise InputError("Add -o sheet.png for a contact sheet, or --watch for a window.")
    from stimcli.batch.preview import SheetLayout, preview

    batch = expand(sources, sets, monitor, conditions, grid)
    shown, notices = preview(batch, out, frames, SheetLayout(count, columns, size), force, progress)
    text = f"Wrote {out} ({len(shown)} picture{'s' * (len(shown) > 1)})"
    report({"file": out, "pictures": shown}, text, as_json, notices)
