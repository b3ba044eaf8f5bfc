"""Reading a monitor's arrays from users' files, and checking them."""

from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.files.array_files import ARRAY_SUFFIXES
from stimcli.files.number_files import flattened, read_array
from stimcli.keys import fits_a_float, show

# Enough for a direction at each pixel of an 8K screen.
MAX_NUMBERS = 2**26
_SHAPES = {"directions": "(rows, columns, 2), with at least 2 rows and 2 columns", "gain": "(rows, columns)"}


def read_file(key: str, path: Path, variable: str | None) -> tuple[np.ndarray, list[Notice]]:
    suffix = path.suffix.lower()
    # The copy of a map that lies beside records is a .npz.
    if key == "mesh" and suffix != ".npz":
        from stimcli.display.mesh import read_mesh

        return read_mesh(path), []
    if key == "directions" and suffix not in ARRAY_SUFFIXES:
        raise InputError(f"{path}: directions must be an array {_SHAPES[key]}. Save it as .npy or .mat.")
    return read_array(path, variable, MAX_NUMBERS)


def from_lists(raw: list[Any]) -> np.ndarray:
    shape, level = flattened(raw)
    if len(shape) > 3 or any(isinstance(item, list) for item in level):
        raise InputError("its lists differ in length, or are nested too deeply. Give a list for each row.")
    for item in level:
        if not fits_a_float(item):
            raise InputError(f"it holds {show(item)}. Give plain numbers only.")
    return np.array(level, float).reshape(shape)


def _refuse_any(wrong: np.ndarray, values: np.ndarray, what: str, rule: str) -> None:
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{what} {values[row, column]:g} at row {row}, column {column}, from 0. {rule}")


@np.errstate(over="ignore", invalid="ignore")
def checked(key: str, numbers: np.ndarray, what: str) -> np.ndarray:
    """The numbers as float32, if they can be this key's. Errors begin with `what`."""
    array = np.asarray(numbers, np.float32)
    if key == "mesh":
        from stimcli.display.mesh import check_mesh

        check_mesh(array, what)
        return array
    shape = array.shape
    if not (len(shape) == 2 and array.size if key == "gain" else shape[2:] == (2,) and min(shape) > 1):
        raise InputError(f"{what} has the shape {shape}, but must be {_SHAPES[key]}.")
    if key == "gain":
        rule = "A relative luminance must be a number above 0."
        _refuse_any(~(np.isfinite(array) & (array > 0)), array, f"{what} has", rule)
        return array
    azimuth, altitude = array[..., 0], array[..., 1]
    rule = "It must be from -90 to 90 degrees, and comes second, after azimuth."
    _refuse_any(np.abs(altitude) > 90.001, altitude, f"{what} has the altitude", rule)
    _refuse_any(np.abs(azimuth) > 720, azimuth, f"{what} has the azimuth", "It must be within ±720 degrees.")
    if np.isnan(azimuth + altitude).all():
        raise InputError(f"{what} is NaN everywhere, so the whole screen would be black. Check the map.")
    return array
