"""stimcli monitor: profiles and calibration."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimcli.cli.common import JsonOption, report
from stimcli.cli.monitor_patches import patches, verify
from stimcli.cli.monitor_show import show
from stimcli.errors import InputError

if TYPE_CHECKING:
    from stimcli.calibrate.profile import Draft

app = typer.Typer(
    help="Describe and calibrate your screens.\n\nA monitor profile holds a screen's size, refresh "
    "rate, viewing distance and gamma. Other commands take its name as --monitor.",
    no_args_is_help=True,
)

TargetOption = Annotated[
    str,
    typer.Option(
        "-o",
        "--output",
        metavar="NAME_OR_FILE",
        help="The profile to make or update: a name, or a .toml file. Its other keys are kept.",
    ),
]
SettingsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set any key of the profile, as in eye_cm=[0,5]. Give it once for each key.",
    ),
]
ColumnsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=COLUMN",
        help="Say what a column holds, by its name or number, as in level=Drive or luminance=3. Give it for "
        "each column to use; the rest are left out.",
    ),
]
UnitOption = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="The unit of luminances whose column names none: cd/m2 (the default), fL, mcd/m2, cd/ft2, or "
        "relative.",
    ),
]
LevelsOption = Annotated[
    str | None,
    typer.Option(
        metavar="RANGE",
        help='The levels from black to full drive, as in 0-1, "-1 to 1", percent or 1023, where the file '
        "does not show that.",
    ),
]


class Method(StrEnum):
    AUTO = "auto"
    GAMMA = "gamma"
    TABLE = "table"


class TableKind(StrEnum):
    CORRECTION = "correction"
    RESPONSE = "response"


def _apply(draft: "Draft", settings: list[str] | None) -> None:
    if not settings:
        return
    from stimcli.spec.reading.overrides import parse_override

    for override in map(parse_override, settings):
        key = override.key.removeprefix("monitor.")
        as_typed = key in ("name", "notes") and not isinstance(override.value, str)
        draft.update({key: override.text if as_typed else override.value}, override.origin)


@app.command()
def new(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME_OR_FILE", help="A name to save the profile under, or a .toml file to write it to."
        ),
    ],
    size: Annotated[
        str | None,
        typer.Option(metavar="WxH", help="The screen's width and height in pixels, as in 1920x1080."),
    ] = None,
    fps: Annotated[
        str | None,
        typer.Option(
            metavar="HZ", help="The refresh rate, in frames a second, as in 60, 59.951 or 60000/1001."
        ),
    ] = None,
    width_cm: Annotated[
        float | None, typer.Option(metavar="CM", help="The width of the screen's picture, without its frame.")
    ] = None,
    height_cm: Annotated[
        float | None,
        typer.Option(
            metavar="CM", help="The height of the picture. It is needed only where pixels are not square."
        ),
    ] = None,
    distance_cm: Annotated[
        float | None, typer.Option(metavar="CM", help="The viewing distance, from the eye to the screen.")
    ] = None,
    ppd: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Pixels in a degree of visual angle, in place of the width and the distance."
        ),
    ] = None,
    um_per_px: Annotated[
        float | None,
        typer.Option(
            metavar="UM",
            help="Micrometres of retina that a pixel covers, where the picture is projected on one.",
        ),
    ] = None,
    gamma: Annotated[
        str | None,
        typer.Option(
            metavar="GAMMA",
            help="How the screen's light grows with a pixel's level: an exponent such as 2.2, one for each "
            "colour as [r,g,b], or srgb. `stimcli monitor fit` finds it from measurements.",
        ),
    ] = None,
    notes: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Your own notes, such as the screen's settings, the room and the photometer."
        ),
    ] = None,
    settings: SettingsOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the profile if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Make a profile that describes a screen."""
    from stimcli.calibrate.description import describe
    from stimcli.calibrate.profile import Draft, missing_notices, target_path
    from stimcli.spec.reading.column_values import parse_value

    if target_path(name).exists() and not force:
        raise InputError(f"{target_path(name)} exists. Edit it, or use --force to start it afresh.")
    sides = re.fullmatch(r"\[?\s*(\d{1,9})\s*[xX×,]\s*(\d{1,9})\s*\]?", size or "")
    if size is not None and not sides:
        raise InputError(f'--size is "{size}", but must be a width and a height, as in 1920x1080.')
    values: dict[str, Any] = {
        "size": sides and [int(side) for side in sides.groups()],
        "fps": fps and parse_value(fps),
        "width_cm": width_cm,
        "height_cm": height_cm,
        "distance_cm": distance_cm,
        "ppd": ppd,
        "um_per_px": um_per_px,
        "gamma": gamma and parse_value(gamma),
        "notes": notes,
    }
    draft = Draft(name, fresh=True)
    for key, value in values.items():
        draft.update({key: value}, f"--{key.replace('_', '-')}")
    _apply(draft, settings)
    profile = draft.save()
    report(*describe(profile), as_json, missing_notices(profile))


app.command()(show)


@app.command("list")
def list_(as_json: JsonOption = False) -> None:
    """List the saved profiles, and say where they are kept."""
    from stimcli.calibrate.profile import list_profiles

    data, text, notices = list_profiles()
    report(data, text, as_json, notices)


app.command()(patches)
app.command()(verify)


@app.command()
def fit(
    readings: Annotated[
        Path,
        typer.Argument(
            metavar="READINGS",
            help="A table of pixel levels and the luminance measured at each, as `monitor patches` saves "
            "it: CSV, TSV, xlsx, text with spaces between columns, or ArgyllCMS's .ti3.",
        ),
    ],
    out: TargetOption,
    method: Annotated[
        Method,
        typer.Option(
            help="The curve from level to luminance: auto chooses the one that the readings support, gamma "
            "is a plain least-squares power law, and table goes through every reading."
        ),
    ] = Method.AUTO,
    grey: Annotated[
        bool,
        typer.Option(
            "--grey", "--gray", help="Use the readings of grey for all three guns (red, green and blue)."
        ),
    ] = False,
    gain: Annotated[
        bool | None,
        typer.Option(
            "--gain/--no-gain",
            help="--gain evens out the screen, by dimming its brighter parts, from readings at several "
            "places. --no-gain removes that correction. With neither, the profile keeps what it has.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where to plot the fit: a .png, .pdf or .svg file. By default it is NAME.fit.png, beside "
            "the profile.",
        ),
    ] = None,
    columns: ColumnsOption = None,
    unit: UnitOption = None,
    levels: LevelsOption = None,
    settings: SettingsOption = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="Save a fit that is like no screen, and replace a plot that stimcli did not write.",
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Work out a screen's gamma from photometer readings.

    The result is saved in a profile. It also warns of suspect readings, of red, green and blue that do not
    add up to grey, of an uneven screen, and of luminance that depends on the rest of the picture (power
    drain).
    """
    from stimcli.calibrate.declared import Declared
    from stimcli.calibrate.fitting.fit import calibrate, with_gain
    from stimcli.calibrate.fitting.results import describe_fit, describe_gain, plot_fit
    from stimcli.calibrate.plots import check_plot_path
    from stimcli.calibrate.profile import Draft, dated_by, missing_notices
    from stimcli.calibrate.readings import read_readings

    draft = Draft(out)
    plot = plot or draft.path.with_suffix(".fit.png")
    check_plot_path(plot, force)
    measured = read_readings(readings, Declared.of(columns or (), unit, levels))
    calibration = calibrate(measured, draft.before, method.value, grey, force)
    origin = f"from {readings}"
    draft.update(calibration.values | dated_by(readings), origin)
    _apply(draft, settings)
    rig = draft.check()
    calibration = with_gain(calibration, rig.monitor, rig.output, gain)
    draft.update(calibration.values, origin)
    if calibration.gain:
        draft.set_gain(calibration.gain.array, origin)
    _apply(draft, settings)
    draft.check()
    plot_fit(calibration, plot)
    profile = draft.save()
    data, text = describe_fit(calibration)
    if calibration.gain:
        data["gain"], more = describe_gain(calibration.gain, profile.monitor)
        text += f"\n\n{more}"
    data |= {"file": str(draft.path), "plot": str(plot), "monitor": profile.monitor.to_dict()}
    text += f"\n\nWrote {draft.path}, as calibrated on {profile.monitor.calibrated}, and {plot}."
    report(data, text, as_json, draft.notices + calibration.notices + missing_notices(profile))


@app.command("import")
def import_(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A PsychoPy monitor (.json), a Psychtoolbox calibration (.mat), ArgyllCMS's .cal or .ccss, "
            "or a lookup table or spectra (text, .xlsx or an array). Or three files, each with a gun's "
            "spectrum.",
        ),
    ],
    out: TargetOption,
    entry: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Which calibration to take, if the file holds several; which variable of a .mat file; or "
            "which spectra of a .ccss, as in 1,2,3,4.",
        ),
    ] = None,
    table: Annotated[
        TableKind | None,
        typer.Option(
            help="What a lookup table holds: the level to send for each wanted intensity (correction), or "
            "the light measured at each level (response). Needed only where the file does not show "
            "which."
        ),
    ] = None,
    target_gamma: Annotated[
        str | None,
        typer.Option(
            metavar="GAMMA",
            help="The curve that a .cal file makes the screen follow, as in 2.2 or sRGB, if it does not say.",
        ),
    ] = None,
    columns: ColumnsOption = None,
    unit: UnitOption = None,
    levels: LevelsOption = None,
    settings: SettingsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put a calibration from another program in a profile."""
    from stimcli.calibrate.declared import Declared
    from stimcli.calibrate.description import describe
    from stimcli.calibrate.imports.gun_spectra import from_three_files
    from stimcli.calibrate.imports.importing import read_calibration, suited
    from stimcli.calibrate.profile import Draft, missing_notices

    draft, file, declared = Draft(out), files[0], Declared.of(columns or (), unit, levels)
    if len(files) == 1:
        values, notices = read_calibration(file, entry, table and table.value, declared, target_gamma)
    elif len(files) == 3 and not (entry or table or target_gamma):
        values, notices = from_three_files(files, declared)
    else:
        raise InputError(
            f"{len(files)} files were given. Give one; or three, each with a gun's spectrum, with no "
            "--entry, --table or --target-gamma."
        )
    values, left_out = suited(values, draft.before, file)
    if draft.before.notes and "notes" in values:
        earlier = draft.before.notes
        values["notes"] = earlier if values["notes"] in earlier else f"{earlier}\n{values['notes']}"
    draft.update(values, f"from {file}")
    _apply(draft, settings)
    profile = draft.save()
    report(*describe(profile), as_json, draft.notices + notices + left_out + missing_notices(profile))
