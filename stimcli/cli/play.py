"""`stimcli play`."""

from pathlib import Path
from typing import Annotated

import typer

from stimcli.cli import rig_options as rig
from stimcli.cli.batch_options import ConditionsOption, GridOption, SeedOption, SourcesArgument
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress
from stimcli.errors import InputError, Notice, StimError


def command(
    sources: SourcesArgument,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: ConditionsOption = None,
    grid: GridOption = None,
    screen: rig.ScreenOption = 0,
    windowed: rig.WindowedOption = False,
    unsynced: rig.UnsyncedOption = False,
    loop: Annotated[
        int, typer.Option(metavar="N", min=1, help="Play the whole list of stimuli N times.")
    ] = 1,
    gap: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help='Show the background for this long between stimuli, in seconds (0.5) or frames ("3 '
            'frames").',
        ),
    ] = None,
    shuffle: Annotated[
        bool, typer.Option("--shuffle", help="Play the list in a new random order each time round.")
    ] = False,
    seed: SeedOption = None,
    late: rig.LateOption = rig.Late.skip,
    max_missed: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Stop, with exit status 3, once more than N refreshes of the screen have been missed.",
        ),
    ] = None,
    wait_for: rig.WaitForOption = None,
    trigger: rig.TriggerOption = None,
    release: rig.ReleaseOption = False,
    dummies: rig.DummiesOption = 0,
    step: Annotated[
        bool,
        typer.Option("--step", help="With --wait-for: start the next stimulus of the list on each trigger."),
    ] = False,
    keep: Annotated[
        bool,
        typer.Option(
            "--keep", help="With --step: keep a stimulus's last frame on the screen until the next trigger."
        ),
    ] = False,
    marker_port: rig.MarkerPortOption = None,
    marker_reset: rig.MarkerResetOption = False,
    baud: rig.BaudOption = 115200,
    parity: rig.ParityOption = rig.Parity.none,
    data_bits: rig.DataBitsOption = 8,
    stop_bits: rig.StopBitsOption = 1,
    mute: rig.MuteOption = False,
    audio_device: rig.AudioDeviceOption = None,
    log: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Write the log of what was shown and when to this file, in place of stimcli's own folder "
            "of logs.",
        ),
    ] = None,
    bids: Annotated[
        bool,
        typer.Option(
            "--bids",
            help="Keep a BIDS data set valid: describe the events in a sidecar, and if --log is in a "
            "subject's folder, put the other files under sourcedata.",
        ),
    ] = False,
    plot: Annotated[
        bool,
        typer.Option(
            "--plot", help="Plot the time from each frame to the next, as a PNG file beside the log."
        ),
    ] = False,
    memory: Annotated[
        str,
        typer.Option(
            metavar="SIZE", help="The most memory to use for frames that are made ready ahead of their time."
        ),
    ] = "384 MB",
    as_json: JsonOption = False,
) -> None:
    """Play stimuli full screen, and log what was shown and when.

    Any frames that are not yet in the cache are rendered first. Esc stops it.
    """
    from stimcli.batch.expand import expand
    from stimcli.batch.listing import Listing
    from stimcli.batch.playing import PlayRequest, play_batch
    from stimcli.play.checks import Bulletin
    from stimcli.play.player import PlayOptions
    from stimcli.play.rig import RigOptions
    from stimcli.store.cache import parse_size

    starter = rig.read_trigger(wait_for, trigger, release)
    rig.needs(wait_for, "--wait-for", step=step, dummies=dummies)
    rig.needs(step, "--step", keep=keep)
    rig.needs(shuffle, "--shuffle", seed=seed is not None)
    rig.needs(marker_port, "--marker-port", marker_reset=marker_reset)
    if step and gap is not None:
        raise InputError("With --step, triggers decide when each source starts. Leave out --gap.")
    budget = parse_size(memory, "--memory")
    batch = expand(sources, sets, monitor, conditions, grid, labels=["onset"] * (not step))
    serial = baud, marker_port, marker_reset, parity.value, data_bits, stop_bits
    request = PlayRequest(
        Listing(gap, loop, (seed or 0) if shuffle else None),
        RigOptions(screen, windowed, unsynced, *serial, mute, audio_device),
        PlayOptions(0, late.value, max_missed, starter, step, keep, budget, dummies),
        log,
        plot,
        bids,
    )
    bulletin = Bulletin(rig.warn)
    path, failure = play_batch(batch, request, bulletin, progress, rig.say)
    _finish(path, plot, failure, bulletin.told, as_json)


def _finish(path: Path, plot: bool, failure: StimError | None, notices: list[Notice], as_json: bool) -> None:
    from stimcli.play.logs.log import bids_path, plot_path, read_log
    from stimcli.play.logs.summary import describe, summarise

    saved = read_log(path)
    summary = {**summarise(saved), "log": str(path), "plot": str(plot_path(path)) if plot else None}
    summary["events"] = str(bids_path(path, saved.record))
    text = f"{describe(summary)}\nBIDS events: {summary['events']}\nLog: {path}"
    if plot:
        from stimcli.play.logs.figures import plot_intervals

        plot_intervals(saved, plot_path(path))
        text += f"\nPlot: {plot_path(path)}"
    rig.conclude(summary, text, as_json, notices, failure)
