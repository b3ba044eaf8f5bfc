"""`stimcli monitor patches` and `stimcli monitor verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimcli.cli.common import ForceOption, JsonOption, report
from stimcli.errors import InputError, Notice

if TYPE_CHECKING:
    from stimcli.calibrate.measuring.plan import Measurement
    from stimcli.calibrate.profile import Profile


def _export(measurement: "Measurement", out: Path, force: bool) -> tuple[list[str], list[Notice]]:
    from stimcli.batch.run import export_source
    from stimcli.export.writing.names import escape
    from stimcli.export.writing.options import Options
    from stimcli.export.writing.plan import plan_export
    from stimcli.files.formats import FORMATS, extension_of

    exact = Options(lossless=FORMATS[extension_of(str(out))].lossy)
    files = plan_export(measurement.source, escape(str(out)), exact).files
    done = export_source(measurement.source, out, exact, force=force)
    measurement.table.save()
    return [str(path) for path in files], done.notices


def _show(
    measurement: "Measurement", size: tuple[int, int] | None, screen: int, windowed: bool, targets: bool
) -> tuple["Measurement", list[Notice]]:
    from stimcli.calibrate.measuring.measure import measure
    from stimcli.display.ramp import describe_ramp, ramp_notices
    from stimcli.play.screen.window import Window

    bits = measurement.source.info.output.bits
    if bits == 16:
        raise InputError(
            "--verify cannot show bits = 16 in a window. Export the patches with -o, or in [output] use "
            'dither = "noisy-bit".'
        )
    with Window(size, screen=screen, windowed=windowed, bits=bits) as window:
        measurement = measurement.at_size(window.size)
        measurement.table.save()
        measure(measurement.source, measurement.table, window, targets)
        ramp = describe_ramp(window.ramp(), bits)
        return measurement, window.notices + ramp_notices(ramp, measurement.source.info.monitor)


def _verified(readings: Path, profile: "Profile") -> tuple[dict[str, Any], str, list[Notice]]:
    from stimcli.calibrate.measuring.verify import compare
    from stimcli.calibrate.readings import read_readings

    return compare(read_readings(readings), profile)


def patches(
    monitor: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE",
            help="The monitor to measure. The patches follow its size, panels and [output] settings.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            help="Export the patches to this file or folder, and show nothing.",
        ),
    ] = None,
    readings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="The CSV file that readings are saved in, or added to. By default it is readings.csv "
            "(verify.csv with --verify), here or beside the output of -o.",
        ),
    ] = None,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            help="Test a finished calibration: show the patches with the profile's corrections, and report "
            "the error that is left.",
        ),
    ] = False,
    guns: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Which colours to measure. By default grey,red,green,blue; or grey alone if the monitor "
            "has grey subframes.",
        ),
    ] = None,
    levels: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=4,
            max=256,
            help="How many levels of each colour to measure, in even steps from 0 to 255.",
        ),
    ] = 17,
    positions: Annotated[
        bool, typer.Option(help="Also measure at the corners and edges, to find how uneven the screen is.")
    ] = True,
    places: Annotated[
        int,
        typer.Option(metavar="N", min=3, max=15, help="Measure a grid of N x N positions on each screen."),
    ] = 3,
    target: Annotated[
        bool | None,
        typer.Option(
            "--target/--no-target",
            help="Show a target to aim the photometer at, before each position. By default targets are "
            "shown on the screen, and left out with -o.",
        ),
    ] = None,
    drain: Annotated[
        bool,
        typer.Option(
            help="Also test for power drain: whether a level's luminance depends on what else is on the "
            "screen."
        ),
    ] = True,
    patch: Annotated[
        float,
        typer.Option(
            metavar="SHARE", help="The size of the patch, as a fraction of the screen's shorter side."
        ),
    ] = 0.3,
    surround: Annotated[
        int,
        typer.Option(
            metavar="LEVEL",
            min=0,
            max=255,
            help="The grey level round the patch, from 0 (black) to 255 (white).",
        ),
    ] = 0,
    screen: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="Which screen to use, counted from 0. `stimcli doctor` lists them."
        ),
    ] = 0,
    windowed: Annotated[
        bool, typer.Option("--windowed", help="Use a window in place of the full screen, to try it out.")
    ] = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Show or export patches to measure with a photometer.

    Type each reading as its patch is shown. Readings are saved one by one, so you can stop and go on later.
    """
    from stimcli.calibrate.measuring.plan import Choices, Measurement
    from stimcli.calibrate.profile import checked_profile

    if not 0 < patch <= 1:
        raise InputError(f"--patch is {patch:g}, but must be above 0 and at most 1.")
    if verify and not monitor:
        raise InputError("--verify needs the profile to test. Add --monitor NAME.")
    profile = checked_profile(monitor or "demo", in_use=verify)
    if out and not out.suffix:
        out /= "patch.png"
    path = readings or (out.parent if out else Path()) / ("verify.csv" if verify else "readings.csv")
    choices = Choices(
        guns, levels, places if positions else 1, drain, patch, surround, verify, bool(out and target)
    )
    measurement, files = Measurement(profile, choices, path), list[str]()
    if out:
        files, notices = _export(measurement, out, force)
    else:
        size = profile.monitor.size if monitor else (800, 600) if windowed else None
        measurement, notices = _show(measurement, size, screen, windowed, target is not False)
    table = measurement.table
    left = len(table.missing)
    data: dict[str, Any] = {"readings": str(path), "patches": len(table), "missing": left, "files": files}
    text = f"Wrote {len(table)} patches{', and their targets,' * choices.targets} to {out}.\n" if out else ""
    text += f"{path} has {len(table) - left} of {len(table)} readings. "
    if left:
        text += "Fill in its last column. " if out else "Run this again to go on. "
    if not verify:
        text += f"Then: stimcli monitor fit {path} -o {monitor if monitor not in (None, 'demo') else 'NAME'}"
    elif left:
        text += f"Then: stimcli monitor verify {path} --monitor {monitor}"
    else:
        errors, listing, more = _verified(path, profile)
        data, text, notices = data | errors, f"{text.rstrip()}\n\n{listing}", notices + more
    report(data, text, as_json, measurement.notices + notices)


def verify(
    readings: Annotated[
        Path,
        typer.Argument(
            metavar="READINGS",
            help="The CSV file from `monitor patches --verify`, with its readings filled in.",
        ),
    ],
    monitor: Annotated[
        str, typer.Option(metavar="NAME_OR_FILE", help="The profile that those patches were shown with.")
    ],
    as_json: JsonOption = False,
) -> None:
    """Report a calibration's error. It takes the readings of `monitor patches --verify`."""
    from stimcli.calibrate.profile import checked_profile

    data, text, notices = _verified(readings, checked_profile(monitor))
    report({"readings": str(readings), **data}, text, as_json, notices)
