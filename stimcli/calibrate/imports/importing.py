"""A profile's keys from a PsychoPy monitor, a Psychtoolbox calibration, a lookup table, or spectra."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from stimcli.calibrate.cgats import read_cgats
from stimcli.calibrate.declared import IN_CD_M2, RELATIVE, UNDECLARED, Declared, range_in
from stimcli.calibrate.imports import psychtoolbox
from stimcli.calibrate.imports.argyll import from_curves
from stimcli.calibrate.imports.gun_spectra import Imported, from_samples, from_spectra
from stimcli.calibrate.imports.layout import LookupTable, find_layout, role_of
from stimcli.calibrate.imports.lookup import import_lookup
from stimcli.calibrate.imports.psychopy import read_psychopy
from stimcli.calibrate.imports.variables import as_columns, is_table, read_variables
from stimcli.calibrate.profile import dated_by
from stimcli.display.columns import NumberColumns, gun_columns, upright, words_of
from stimcli.display.monitor import Monitor
from stimcli.errors import InputError, Notice, suggest
from stimcli.files.array_files import ARRAY_SUFFIXES
from stimcli.files.tables import Cell, DataTable, Row, read_numbers

_NOT_READ = {
    **dict.fromkeys(
        (".calib", ".pkl", ".pickle"),
        "pickles can run code, and are not read. Save the monitor again as JSON.",
    ),
    **dict.fromkeys(
        (".icc", ".icm"), "ICC profiles are not read. Measure the screen with `monitor patches`."
    ),
    ".toml": "this is a profile already. Use it with --monitor.",
}


def _is_spectra(columns: NumberColumns) -> bool:
    """A deep lookup table can begin at a number like a wavelength, but all its columns rise."""
    first, *others = columns.numbers.T
    if re.search(r"\b(nm|wave ?lengths?|lambda)\b", words_of(columns.names[0])):
        return True
    rising = all(column[-1] > 0.9 * column.max() for column in others)
    return bool(first.min() >= 250 and first.max() <= 2600 and not rising)


def _refuse_kind(kind: str | None, source: object, holds: str) -> None:
    if kind is not None:
        raise InputError(f"{source}: holds {holds}, so --table {kind} does not apply. Leave it out.")


def _as_declared(table: LookupTable, columns: NumberColumns, declared: Declared) -> LookupTable:
    """With the units and the range of drives that are declared."""
    roles = dict(zip(columns.headings, map(role_of, columns.names), strict=False))
    # A range that the outputs do not fill is that of another column.
    ranges = filter(None, (range_in(heading) for heading, role in roles.items() if role != "luminance"))
    drives = (
        ends for ends in ranges if ends[0] <= table.outputs.min() and 0.5 < table.outputs.max() / ends[1] <= 1
    )
    table = replace(table, drives=declared.levels or next(drives, None))
    if table.luminance is None:
        return table
    lights = [heading for heading, role in roles.items() if role == "luminance"]
    unit = declared.unit_of(table.source, lights or [""])[0]
    return replace(table, luminance=None if unit == RELATIVE else table.luminance * IN_CD_M2[unit])


def _from_columns(columns: NumberColumns, path: Path, kind: str | None, declared: Declared) -> Imported:
    if len(columns.numbers) <= 4 < len(columns.names):
        columns = replace(columns, numbers=columns.numbers.T, names=[""] * len(columns.numbers), headings=[])
    if _is_spectra(columns):
        _refuse_kind(kind, columns.source, "spectra")
        return from_spectra(columns)
    values, notices = import_lookup(_as_declared(find_layout(columns), columns, declared), path, kind)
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


def _from_variables(path: Path, entry: str | None, kind: str | None, declared: Declared) -> Imported:
    variables = read_variables(path)
    name, picked = _pick(variables, path, entry)
    source = str(path) if name == "array" else f"{path}: {name}"
    if name not in psychtoolbox.response_tables(variables):
        numbers = as_columns(variables[name], source)
        columns = NumberColumns(source, numbers, [""] * numbers.shape[1])
        if declared.columns:
            rows = [
                Row(n, [Cell(str(each), each) for each in row]) for n, row in enumerate(numbers.tolist(), 1)
            ]
            columns = gun_columns(declared.picked(DataTable(source, columns.names, rows)))
        return _from_columns(columns, path, kind, declared)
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


def read_calibration(
    path: Path,
    entry: str | None = None,
    kind: str | None = None,
    declared: Declared = UNDECLARED,
    target: str | None = None,
) -> Imported:
    """`entry` picks among what the file holds. `kind` is that of a lookup table, and `target` of a .cal."""
    suffix = path.suffix.lower()
    if suffix in _NOT_READ:
        raise InputError(f"{path}: {_NOT_READ[suffix]}")
    tables = [] if suffix in (".json", *ARRAY_SUFFIXES) else read_cgats(path)
    if tables and tables[0].kind == "CAL":
        _refuse_kind(kind, path, "ArgyllCMS's curves")
        values, notices = from_curves(tables[0], path, target)
        return values | dated_by(path), notices
    if target is not None:
        raise InputError(f"{path}: it is no .cal file, so --target-gamma does not apply. Leave it out.")
    if tables:
        _refuse_kind(kind, path, "ArgyllCMS's samples")
        return from_samples(tables[0], entry)
    if suffix == ".json":
        _refuse_kind(kind, path, "a PsychoPy monitor")
        if declared != UNDECLARED:
            raise InputError(f"{path}: it is a PsychoPy monitor. Leave out --column, --unit and --levels.")
        return read_psychopy(path, entry)
    if suffix in ARRAY_SUFFIXES:
        return _from_variables(path, entry, kind, declared)
    return _from_columns(gun_columns(declared.picked(upright(read_numbers(path)))), path, kind, declared)
