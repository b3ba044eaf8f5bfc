"""A profile's keys from a PsychoPy monitor, a Psychtoolbox calibration, a lookup table, or spectra."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from stimcli.calibrate.imports import psychtoolbox
from stimcli.calibrate.imports.layout import find_layout
from stimcli.calibrate.imports.lookup import import_lookup
from stimcli.calibrate.imports.psychopy import read_psychopy
from stimcli.calibrate.imports.variables import as_columns, is_table, read_variables
from stimcli.calibrate.profile import dated_by
from stimcli.display.columns import NumberColumns, read_gun_table, words_of
from stimcli.display.monitor import Monitor
from stimcli.display.spectra import spectra_in, spectra_to_lms, spectra_to_xyz
from stimcli.errors import InputError, Notice, suggest

Imported = tuple[dict[str, Any], list[Notice]]

_NOT_READ = {
    **dict.fromkeys(
        (".calib", ".pkl", ".pickle"),
        "pickles can run code, and are not read. Save the monitor again as JSON.",
    ),
    **dict.fromkeys(
        (".icc", ".icm"), "ICC profiles are not read. Measure the screen with `monitor patches`."
    ),
    ".npz": "archives of arrays are not read. Save the table by itself with numpy.save.",
    ".toml": "this is a profile already. Use it with --monitor.",
}


def _is_spectra(columns: NumberColumns) -> bool:
    """A deep lookup table can begin at a number like a wavelength, but all its columns rise."""
    first, *others = columns.numbers.T
    if re.search(r"\b(nm|wave ?lengths?|lambda)\b", words_of(columns.names[0])):
        return True
    rising = all(column[-1] > 0.9 * column.max() for column in others)
    return bool(first.min() >= 250 and first.max() <= 2600 and not rising)


def _spectra(columns: NumberColumns) -> dict[str, Any]:
    spectra = spectra_in(columns)
    xyz = spectra_to_xyz(spectra)
    *primaries, white = (
        (column[:2] / column.sum()).round(5).tolist() for column in (*xyz.T, xyz.sum(axis=1))
    )
    matrix = spectra_to_lms(spectra).round(8).tolist()
    return {"rgb_to_lms": matrix, "primaries": primaries, "white_point": white, "spectra": None}


def _refuse_kind(kind: str | None, source: object, holds: str) -> None:
    if kind is not None:
        raise InputError(f"{source}: holds {holds}, so --table {kind} does not apply. Leave it out.")


def _from_columns(columns: NumberColumns, path: Path, kind: str | None) -> Imported:
    if len(columns.numbers) <= 4 < len(columns.names):
        columns = replace(columns, numbers=columns.numbers.T, names=[""] * len(columns.numbers))
    if _is_spectra(columns):
        _refuse_kind(kind, columns.source, "spectra")
        return _spectra(columns), columns.notices
    values, notices = import_lookup(find_layout(columns), path, kind)
    return values | dated_by(path), columns.notices + notices


def _pick(variables: dict[str, Any], path: Path, entry: str | None) -> tuple[str, list[Notice]]:
    tables = [name for name, value in variables.items() if is_table(value)]
    responses = psychtoolbox.response_tables(variables)
    if entry is not None:
        for name in (entry, f"{entry}.gammaTable"):
            if name in tables:
                return name, []
        raise InputError(f'{path}: holds no table "{entry}".{suggest(entry, responses or tables)}')
    likely = responses or [name for name in tables if 3 in variables[name].shape] or tables
    if len(likely) == 1:
        return likely[0], []
    if not likely:
        found = ", ".join(list(variables)[:12]) or "nothing"
        raise InputError(
            f"{path}: holds no table of 8 numbers or more, but {found}. Save the table itself as a matrix."
        )
    days = {name: psychtoolbox.measured_on(variables, name) for name in responses}
    listed = ", ".join(name + f" (of {days.get(name)})" * bool(days.get(name)) for name in likely[-20:])
    listed = "..., " * (len(likely) > 20) + listed
    if responses and psychtoolbox.is_history(responses):
        message = (
            f"{path}: the last of {len(likely)} calibrations was taken, as Psychtoolbox takes it. "
            f"--entry picks another: {listed}."
        )
        return likely[-1], [Notice("import", message)]
    raise InputError(f"{path}: holds {len(likely)} tables of numbers. Pick one with --entry: {listed}.")


def _from_variables(path: Path, entry: str | None, kind: str | None) -> Imported:
    variables = read_variables(path)
    name, picked = _pick(variables, path, entry)
    source = str(path) if name == "array" else f"{path}: {name}"
    if name not in psychtoolbox.response_tables(variables):
        numbers = as_columns(variables[name], source)
        return _from_columns(NumberColumns(source, numbers, [""] * numbers.shape[1]), path, kind)
    values, notices = import_lookup(psychtoolbox.response_table(variables, name, source), path, kind)
    day = psychtoolbox.measured_on(variables, name)
    return values | ({"calibrated": day} if day else dated_by(path)), picked + notices


def suited(values: dict[str, Any], monitor: Monitor, path: Path) -> Imported:
    """Imported keys for this monitor: without a flat screen's geometry, where it has another."""
    own = (
        "panel" if monitor.panels else "directions" if monitor.directions else "ppd" if monitor.ppd else None
    )
    unfit = ("size", "width_cm", "distance_cm") if monitor.field else ("distance_cm",) if own else ()
    kept = {key: value for key, value in values.items() if key not in unfit}
    # The ramp belongs to the measurement that is replaced.
    kept |= {"gamma_ramp": None} if "gamma" in values else {}
    left = ", ".join(f'"{key}"' for key in unfit if key in values)
    return kept, [
        Notice("import", f'{path}: left out {left}, since the profile has "{own}".')
    ] if left else []


def read_calibration(path: Path, entry: str | None = None, kind: str | None = None) -> Imported:
    """`entry` picks one of the calibrations or variables in the file. `kind` is what a lookup table holds."""
    suffix = path.suffix.lower()
    if suffix in _NOT_READ:
        raise InputError(f"{path}: {_NOT_READ[suffix]}")
    if suffix == ".json":
        _refuse_kind(kind, path, "a PsychoPy monitor")
        return read_psychopy(path, entry)
    if suffix in (".mat", ".npy"):
        return _from_variables(path, entry, kind)
    return _from_columns(read_gun_table(path), path, kind)
