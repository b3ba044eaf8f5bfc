"""The variables in a MATLAB or NumPy file, each under a dotted name such as cals.2.gammaTable."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import InputError
from stimcli.files.array_files import load_matlab
from stimcli.files.faults import decoding
from stimcli.files.number_files import MAX_NUMBERS, read_numpy
from stimcli.files.signatures import format_of
from stimcli.files.tables import MAX_BYTES
from stimcli.files.text import read_bytes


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


def read_variables(path: Path) -> dict[str, Any]:
    data, is_numpy = read_bytes(path, MAX_BYTES), path.suffix.lower() == ".npy"
    try:
        with decoding(path):
            if is_numpy:
                return dict(_flattened("array", read_numpy(path, io.BytesIO(data), MAX_NUMBERS).squeeze()))
            return dict(_fields("", load_matlab(path, squeeze_me=True, struct_as_record=False)))
    except InputError:
        # MATLAB's oldest format has no signature, so only a failure shows that a file is of another kind.
        if format_of(path) in ("NumPy", "MATLAB", "MATLAB 7.3", "HDF5", "Octave"):
            raise
    kind = "NumPy array" if is_numpy else "MATLAB file"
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
