"""A profile's keys from a PsychoPy monitor, a correction table, or spectra."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.profile import dated_by
from stimcli.calibrate.psychopy import read_psychopy
from stimcli.display.columns import read_gun_table
from stimcli.display.gamma import MAX_TABLE_POINTS, Lookup, curves_to_value, even_steps
from stimcli.display.spectra import read_spectra_file, spectra_to_lms, spectra_to_xyz
from stimcli.errors import InputError, Notice, suggest
from stimcli.files.tables import MAX_BYTES
from stimcli.files.text import read_bytes

Imported = tuple[dict[str, Any], list[Notice]]


def _is_table(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim <= 2 and value.size >= 8


def _fields(values: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    """The numeric arrays in a MATLAB file, those inside structures too."""
    found: dict[str, np.ndarray] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            found |= _fields(value, f"{prefix}{name}.")
        elif _is_table(value):
            found[prefix + name] = value
    return found


def _load_array(path: Path, entry: str | None) -> np.ndarray:
    file = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        if path.suffix.lower() == ".npy":
            arrays = _fields({"array": np.load(file, allow_pickle=False)})
        else:
            from scipy.io import loadmat

            arrays = _fields(loadmat(file, simplify_cells=True))
    except Exception:  # the readers pass on whatever error a damaged file causes
        raise InputError(
            f"{path}: cannot be read as an array of numbers. Save it as text, or from MATLAB with -v7."
        ) from None
    if entry is not None and entry not in arrays:
        raise InputError(f'{path}: holds no table "{entry}".{suggest(entry, arrays)}')
    likely = [name for name, array in arrays.items() if 3 in array.shape] or list(arrays)
    if entry is None and len(likely) != 1:
        choice = f"Pick one with --entry: {', '.join(likely)}." if likely else "Check the file."
        raise InputError(f"{path}: holds {len(likely)} tables of numbers. {choice}")
    return arrays[entry or likely[0]].astype(float)


def _correction(table: np.ndarray, path: Path) -> Imported:
    """Row i of n holds the drives that give the intensity i / (n - 1)."""
    table = table.reshape(len(table), -1)
    if table.shape[0] < table.shape[1]:
        table = table.T
    if table.shape[1] in (2, 4):
        steps = np.diff(table[:, 0])
        if not (steps.min() > 0 and np.ptp(steps) <= 0.05 * steps.mean() and table[0, 0] in (0, 1)):
            raise InputError(
                f"{path}: has {table.shape[1]} columns, and the first does not count the rows. A correction "
                "table has one column, or one for each gun. For readings, use `monitor fit`."
            )
        table = table[:, 1:]
    if table.shape[1] not in (1, 3) or not 8 <= len(table) <= MAX_TABLE_POINTS:
        raise InputError(
            "{}: has {} rows of {}, but a correction table has 8 to {:,} rows of 1 or 3.".format(
                path, *table.shape, MAX_TABLE_POINTS
            )
        )
    peak = table.max()
    top = next((top for top in (1, 255, 1023, 4095, 16383, 65535) if 0.8 * top <= peak <= top * 1.000001), 0)
    if not top or not table.min() >= 0:
        raise InputError(
            f"{path}: the values run from {table.min():g} to {peak:g}, but a correction table runs from 0 to "
            "about 1, 255 or 65535. For luminance readings, use `monitor fit`."
        )
    for row, column in np.argwhere(np.diff(table, axis=0) < 0)[:1]:
        raise InputError(
            f"{path}: column {column + 1} of the table falls from {table[row, column]:g} to "
            f"{table[row + 1, column]:g} at entry {row + 2}, but must rise. Mend it, or fit the readings."
        )
    drives = np.broadcast_to(np.minimum(table / top, 1).round(9), (len(table), 3))
    red, green, blue = (Lookup(tuple(gun), even_steps(len(table))) for gun in drives.T.tolist())
    notices = []
    if (middle := float(np.mean([curve.encode(0.5) for curve in (red, green, blue)]))) < 0.45:
        message = (
            f"{path}: half intensity gets a drive of {middle:.2f}; most screens need about 0.73. "
            "If this is the screen's response and not its correction, use `monitor fit`."
        )
        notices.append(Notice("inverse-table", message))
    return {"gamma": curves_to_value((red, green, blue)), **dated_by(path)}, notices


def _spectra(path: Path) -> Imported:
    spectra = read_spectra_file(path)
    xyz = spectra_to_xyz(spectra)
    *primaries, white = (
        (column[:2] / column.sum()).round(5).tolist() for column in (*xyz.T, xyz.sum(axis=1))
    )
    matrix = spectra_to_lms(spectra).round(8).tolist()
    return {"rgb_to_lms": matrix, "primaries": primaries, "white_point": white, "spectra": None}, []


def read_calibration(path: Path, entry: str | None = None) -> Imported:
    """`entry` picks one of the calibrations or variables in the file."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        return read_psychopy(path, entry)
    if suffix in (".calib", ".pkl", ".pickle"):
        raise InputError(f"{path}: pickles can run code, and are not read. Save the monitor again as JSON.")
    if suffix in (".mat", ".npy"):
        return _correction(_load_array(path, entry), path)
    numbers, skipped = read_gun_table(path)
    # A correction table starts near 0, and spectra at a wavelength.
    values, notices = _spectra(path) if numbers[:, 0].min() >= 250 else _correction(numbers, path)
    return values, skipped + notices
