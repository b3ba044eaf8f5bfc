"""The calibration structures that Psychtoolbox saves, whose gammaTable is the light at each gammaInput."""

import re
from datetime import date
from typing import Any

import numpy as np

from stimcli.calibrate.imports.layout import RESPONSE, LookupTable
from stimcli.calibrate.imports.variables import as_columns, is_table
from stimcli.errors import InputError, Notice

_TABLE = "gammaTable"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def _field(variables: dict[str, Any], table: str, name: str) -> Any:
    """Another field of the structure that holds `table`."""
    return variables.get(table.removesuffix(_TABLE) + name)


def response_tables(variables: dict[str, Any]) -> list[str]:
    """Each gammaTable that has a gammaInput beside it. Alone, that name is used for corrections too."""
    tables = (name for name, value in variables.items() if name.split(".")[-1] == _TABLE and is_table(value))
    return [name for name in tables if is_table(_field(variables, name, "gammaInput"))]


def is_history(tables: list[str]) -> bool:
    """Whether these are the calibrations of one screen, of which Psychtoolbox uses the last."""
    return all(re.fullmatch(rf"cals\.\d+\.{_TABLE}", name) for name in tables)


def measured_on(variables: dict[str, Any], table: str) -> str | None:
    """From a date such as 31-Mar-2025, whose month is English in any locale."""
    found = re.match(r"(\d\d?)-([a-z]{3})-(\d{4})", str(_field(variables, table, "describe.date")).lower())
    try:
        return date(int(found[3]), _MONTHS.index(found[2]) + 1, int(found[1])).isoformat() if found else None
    except ValueError:
        return None


def response_table(variables: dict[str, Any], table: str, source: str) -> LookupTable:
    light = as_columns(variables[table], source)
    drives = as_columns(_field(variables, table, "gammaInput"), f"{source}: its gammaInput")
    # Further columns weigh the changes of each gun's spectrum with its level.
    devices = _field(variables, table, "nDevices")
    guns = devices if isinstance(devices, int | float) else light.shape[1]
    if guns not in (1, 3) or light.shape[1] < guns:
        raise InputError(
            f"{source}: has {light.shape[1]} columns for {guns:g} primaries (nDevices), but a monitor has "
            "1 or 3. Save the columns of red, green and blue as a table of their own."
        )
    if len(drives) != len(light) or drives.shape[1] not in (1, guns):
        raise InputError(
            "{}: is {}x{}, but its gammaInput is {}x{}. Fit the calibration again in Psychtoolbox.".format(
                source, *light.shape, *drives.shape
            )
        )
    light = light[:, : int(guns)]
    if drives[0].min() > 0:
        # The light of black was taken off when it was measured.
        drives, light = (np.vstack([0 * values[:1], values]) for values in (drives, light))
    notices = []
    if is_table(_field(variables, table, "P_device")):
        message = f"{source}: only the response was imported, and not the spectra or the luminances."
        notices.append(Notice("import", message))
    return LookupTable(source, drives, light, RESPONSE, notices=notices)
