"""`stimcli play`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stimcli.cli import rig_options as rig
from stimcli.cli.batch_options import ConditionsOption, GridOption, SeedOption, SourcesArgument
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress
from stimcli.errors import InputError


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
    runs: Annotated[
        bool,
        typer.Option(
            "--runs",
            help="Make each stimulus of the list a run of its own, with its own wait and log, in a window "
            "that stays up. --log then takes {run} and {name}.",
        ),
    ] = False,
    first: Annotated[
        int,
        typer.Option("--from", metavar="N", min=1, help="Start at item N of the list, in the same order."),
    ] = 1,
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
    responses: rig.ResponsesOption = "key",
    allow: rig.AllowOption = None,
    marker_port: rig.MarkerPortOption = None,
    run_markers: rig.RunMarkersOption = None,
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
    from stimcli.play.devices.inputs import parse_device
    from stimcli.play.player import PlayOptions
    from stimcli.play.rig import RigOptions
    from stimcli.store.cache import parse_size

    starter = rig.read_trigger(wait_for, trigger, release)
    rig.needs(wait_for, "--wait-for", step=step, dummies=dummies)
    rig.needs(step, "--step", keep=keep)
    rig.needs(shuffle, "--shuffle", seed=seed is not None)
    rig.needs(marker_port, "--marker-port", marker_reset=marker_reset, run_markers=run_markers)
    if step and gap is not None:
        raise InputError("With --step, triggers decide when each source starts. Leave out --gap.")
    if runs and (step or gap is not None):
        raise InputError(
            f"With --runs, each source is a run of its own. Leave out {'--step' if step else '--gap'}."
        )
    device, codes = parse_device(responses, "--responses"), rig.read_run_markers(run_markers)
    budget = parse_size(memory, "--memory")
    batch = expand(sources, sets, monitor, conditions, grid, labels=["onset"] * (not step and not runs))
    serial = baud, marker_port, marker_reset, parity.value, data_bits, stop_bits
    request = PlayRequest(
        Listing(gap, loop, (seed or 0) if shuffle else None),
        RigOptions(screen, windowed, unsynced, *serial, mute, audio_device, codes, tuple(allow or ())),
        PlayOptions(0, late.value, max_missed, starter, step, keep, budget, dummies, device),
        log,
        plot,
        bids,
        runs,
        first,
    )
    bulletin = Bulletin(rig.warn)
    summaries: dict[Path, dict[str, Any]] = {}

    def after_run(path: Path) -> None:
        summaries[path] = _summary(path, plot)
        rig.say(_as_text(summaries[path]))

    paths, failure = play_batch(batch, request, bulletin, progress, rig.say, after_run)
    done = [summaries.get(path) or _summary(path, plot) for path in paths]
    for path in paths if plot else ():
        from stimcli.play.logs.figures import plot_intervals
        from stimcli.play.logs.places import plot_path
        from stimcli.play.logs.saved import read_log

        plot_intervals(read_log(path), plot_path(path))
    if not runs:
        rig.conclude(done[0], _as_text(done[0]), as_json, bulletin.told, failure)
        return
    whole = sum(summary["ending"] == "completed" for summary in done)
    going_on = f" To go on, add --from {first + whole}." if failure else ""
    if failure and done[-1]["ending"] != "completed" and done[-1]["frames_shown"] and log:
        going_on += " That run's log is kept, so give --log another name, or move it."
    rig.conclude({"runs": done}, f"Runs completed: {whole}.{going_on}", as_json, bulletin.told, failure)


def _summary(path: Path, plot: bool) -> dict[str, Any]:
    from stimcli.play.logs.places import bids_path, plot_path
    from stimcli.play.logs.saved import read_log
    from stimcli.play.logs.summary import summarise

    saved = read_log(path)
    files = {"log": str(path), "plot": str(plot_path(path)) if plot else None}
    return {**summarise(saved), **files, "events": str(bids_path(path, saved.record))}


def _as_text(summary: dict[str, Any]) -> str:
    from stimcli.play.logs.summary import describe

    plot = f"\nPlot: {summary['plot']}" if summary["plot"] else ""
    return f"{describe(summary)}\nBIDS events: {summary['events']}\nLog: {summary['log']}{plot}"
