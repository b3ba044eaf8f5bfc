"""`stimcli run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimcli.cli import rig_options as rig
from stimcli.cli.batch_options import ConditionsOption, GridOption
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress
from stimcli.errors import InputError

if TYPE_CHECKING:
    from stimcli.play.checks import Bulletin


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SPEC",
            help="A spec or preset that has a [trials] table, such as contrast-detection; or with "
            "--analyze, a CSV file of saved trials.",
        ),
    ],
    subject: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="The participant's name or code, which goes into the data and their files' names.",
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FOLDER",
            help="The folder for the data and their plot.  [default: data]",
        ),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue this participant's latest run from where it stopped.")
    ] = False,
    simulate: Annotated[
        float | None,
        typer.Option(
            metavar="THRESHOLD",
            help="Try the design with no window: a simulated observer who has this threshold (or point of "
            "subjective equality, PSE) gives the answers. Where nothing is varied, give its share of right "
            "answers.",
        ),
    ] = None,
    slope: Annotated[
        float | None,
        typer.Option(
            metavar="BETA",
            help="With --simulate: how steep the observer's psychometric function is. For a threshold it "
            "is the Weibull function's beta; for a PSE or an adjustment, 1 / the standard deviation.",
        ),
    ] = None,
    analyze: Annotated[
        bool,
        typer.Option(
            "--analyze",
            "--analyse",
            help="Run no trials, but fit and plot those in a saved CSV file, given in place of SPEC.",
        ),
    ] = False,
    seed: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="A whole number that fixes the random order of trials, so that it can be repeated.  "
            "[default: a new one]",
        ),
    ] = None,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: ConditionsOption = None,
    grid: GridOption = None,
    responses: rig.ResponsesOption = "key",
    allow: rig.AllowOption = None,
    screen: rig.ScreenOption = 0,
    windowed: rig.WindowedOption = False,
    unsynced: rig.UnsyncedOption = False,
    late: rig.LateOption = rig.Late.skip,
    wait_for: rig.WaitForOption = None,
    trigger: rig.TriggerOption = None,
    release: rig.ReleaseOption = False,
    dummies: rig.DummiesOption = 0,
    marker_port: rig.MarkerPortOption = None,
    run_markers: rig.RunMarkersOption = None,
    marker_reset: rig.MarkerResetOption = False,
    baud: rig.BaudOption = 115200,
    parity: rig.ParityOption = rig.Parity.none,
    data_bits: rig.DataBitsOption = 8,
    stop_bits: rig.StopBitsOption = 1,
    mute: rig.MuteOption = False,
    audio_device: rig.AudioDeviceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run an experiment's trials, and measure a threshold, or accuracy and reaction time.

    The spec's [trials] table chooses the method: constant stimuli, staircases, QUEST or adjustment.
    """
    from stimcli.play.checks import Bulletin
    from stimcli.play.devices.inputs import parse_device
    from stimcli.trials import model, run
    from stimcli.trials.design import load_design

    bulletin = Bulletin(rig.warn)
    if analyze:
        if (
            any(given is not None for given in (subject, simulate, slope, seed, monitor, conditions))
            or resume
            or sets
            or grid
        ):
            raise InputError(
                "--analyze reads all it needs from the data's record. Give only -o or --json with it."
            )
        rig.conclude(*_analyse(Path(source), folder, bulletin), as_json, bulletin.told, None)
        return
    if source.lower().endswith(".csv"):
        raise InputError(f"{source}: this is not a spec. To fit and plot saved trials, add --analyze.")
    if simulate is None and not (subject or "").strip():
        raise InputError("Say who is tested, with --subject ID; or try the design with --simulate THRESHOLD.")
    rig.needs(marker_port, "--marker-port", marker_reset=marker_reset, run_markers=run_markers)
    rig.needs(wait_for, "--wait-for", dummies=dummies)
    rig.needs(simulate is not None, "--simulate", slope=slope is not None)
    device, starter = parse_device(responses, "--responses"), rig.read_trigger(wait_for, trigger, release)
    design = load_design(source, sets, monitor, conditions, grid)
    observer = None if simulate is None else model.model_observer(design, simulate, slope)
    data, notices = run.find_data(design, folder or Path("data"), subject or "model", seed, resume, observer)
    bulletin.add([*design.notices, *notices])
    if observer:
        model.simulate(design, data, bulletin)
    else:
        from stimcli.play.rig import RigOptions
        from stimcli.trials.participant_run import ParticipantRun

        serial = baud, marker_port, marker_reset, parity.value, data_bits, stop_bits
        setup = RigOptions(
            screen,
            windowed,
            unsynced,
            *serial,
            mute,
            audio_device,
            rig.read_run_markers(run_markers),
            tuple(allow or ()),
        )
        participant = ParticipantRun(
            setup, device, starter, dummies, late is rig.Late.hold, progress, rig.say, bulletin
        )
        if failure := participant.run(design, data):
            done = data.schedule.done
            text = f"{data.path} holds {done} trials. Give the same command with --resume to continue."
            rig.conclude({"data": str(data.path), "trials": done}, text, as_json, bulletin.told, failure)
    results, text = _analyse(data.path, None, bulletin)
    data.save(results=results["tracks"])
    rig.conclude(results, text, as_json, bulletin.told, None)


def _analyse(path: Path, folder: Path | None, bulletin: "Bulletin") -> tuple[dict[str, Any], str]:
    from stimcli.trials import accuracy
    from stimcli.trials.analysis import analyse, summarise
    from stimcli.trials.plot import plot
    from stimcli.trials.report import describe, doubts
    from stimcli.trials.saved import read_saved

    saved = read_saved(path)
    picture = (folder or path.parent) / path.with_suffix(".png").name
    files, ending = {"data": str(path), "plot": str(picture)}, f"\nData: {path}\nPlot: {picture}"
    if not saved.plan.vary:
        facts = accuracy.summarise_accuracy(saved)
        accuracy.plot_accuracy(saved, facts, picture)
        bulletin.add([*saved.notices, *accuracy.accuracy_doubts(saved)])
        return files | facts, accuracy.describe_accuracy(saved, facts) + ending
    results = analyse(saved)
    plot(saved, results, picture)
    bulletin.add([*saved.notices, *doubts(saved, results)])
    return files | summarise(saved, results), describe(saved, results) + ending
