"""The variables in an array file, each under a dotted name such as cals.2.gammaTable."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import InputError
from stimcli.files.array_files import ARRAY_FORMATS, ArrayFile, load_matlab
from stimcli.files.faults import decoding
from stimcli.files.signatures import format_of
from stimcli.files.tables import MAX_BYTES
from stimcli.files.text import read_bytes

# A larger array is no calibration.
_MOST_NUMBERS = 2**22


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Cells, arrays of structures and the pages of a stack count from 1, as in MATLAB."""
    if hasattr(value, "_fieldnames"):
        yield from _fields(f"{name}.", {field: getattr(value, field) for field in value._fieldnames})
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for number, item in enumerate(value.ravel("F"), 1):
            yield from _flattened(f"{name}.{number}", item)
    elif isinstance(value, np.ndarray) and value.ndim == 3 and value.shape[1] == 3 < len(value):
        for page in range(value.shape[2]):
            yield f"{name}.{page + 1}", value[..., page]
    else:
        yield name, value


def _fields(prefix: str, values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        yield from _flattened(prefix + name, value)


def _small_values(path: Path) -> Iterator[tuple[str, Any]]:
    with ArrayFile(path) as file:
        for name, array in file.arrays.items():
            if 0 < math.prod(array.shape) <= _MOST_NUMBERS and (array.dtype or array.kind == "char"):
                value = array.read().squeeze()
                text = array.kind == "char" and "".join(map(chr, value.ravel()))
                yield from _flattened(name or "array", text or (value if value.ndim else value.item()))


def read_variables(path: Path) -> dict[str, Any]:
    with decoding(path):
        name = format_of(path) if path.is_file() else None
        if name in ARRAY_FORMATS and name != "MATLAB":
            return dict(_small_values(path))
    # This refuses a file that is missing, or too large to load whole.
    read_bytes(path, MAX_BYTES)
    try:
        with decoding(path):
            return dict(_fields("", load_matlab(path, squeeze_me=True, struct_as_record=False)))
    except InputError:
        # MATLAB's oldest format has no signature, so only a failure shows that a file is of another kind.
        if name in ("MATLAB", "Octave"):
            raise
    kind = {".npy": "NumPy array", ".mat": "MATLAB file"}.get(path.suffix.lower(), "file of arrays")
    raise InputError(f"{path}: cannot be read, as it is no {kind}. If it is text, end its name in .txt.")


def is_table(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim <= 2 and value.size >= 8


def as_columns(array: np.ndarray, source: str) -> np.ndarray:
    """A vector or a matrix of finite numbers, with its long side down."""
    table = array.astype(float).reshape(len(array), -1)
    table = table.T if table.shape[0] < table.shape[1] else table
    for row, column in np.argwhere(~np.isfinite(table))[:1]:
        raise InputError(
            f"{source}: entry {row + 1} of column {column + 1} is {table[row, column]}. Put a number there."
        )
    return table
