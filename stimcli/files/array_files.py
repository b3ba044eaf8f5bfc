"""The one reader of NumPy's array files and MATLAB's. It runs no code. Use it within `decoding`."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np

from stimcli.errors import InputError
from stimcli.files.signatures import format_of

ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nwb")
MATLAB_TYPES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_NOT_READ = {
    "MATLAB 7.3": "it was saved with -v7.3, as HDF5",
    "HDF5": "it was saved with -v7.3, as HDF5",
    "Octave": "it is in Octave's own format",
}


class NumpyFile:
    """What the heading of an open .npy file says. The numbers follow, from `offset`."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        old = np.lib.format.read_magic(file) == (1, 0)
        heading = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        self.shape, self.fortran, self.dtype = heading(file)
        self.offset = file.tell()
        if self.dtype.hasobject:
            raise InputError(
                f"{path}: it holds Python objects, which cannot be read without running code. Save one array "
                "of numbers."
            )

    def read(self, file: IO[bytes], shape: tuple[int, ...]) -> np.ndarray:
        """The next numbers, as many as fill `shape`."""
        data = bytearray(math.prod(shape) * self.dtype.itemsize)
        if lacks := len(data) - file.readinto(data):  # type: ignore[attr-defined]
            raise EOFError(f"it lacks {lacks:,} bytes")
        return np.frombuffer(data, self.dtype).reshape(shape, order="F" if self.fortran else "C")


def load_matlab(path: Path, **options: Any) -> dict[str, Any]:
    """`options` are those of SciPy's `loadmat`."""
    from scipy.io import loadmat

    if why := _NOT_READ.get(format_of(path) or ""):
        raise InputError(f"{path}: cannot be read, as {why}. Save it again with save('name.mat', '-v7').")
    with path.open("rb") as file:
        return {name: value for name, value in loadmat(file, **options).items() if not name.startswith("__")}


def matlab_variables(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """The shape and the class of each, with none loaded."""
    from scipy.io import whosmat

    with path.open("rb") as file:
        return {name: (shape, kind) for name, shape, kind in whosmat(file)}


def matlab_numbers(path: Path, name: str) -> np.ndarray:
    array = load_matlab(path, variable_names=[name])[name]
    if not isinstance(array, np.ndarray) or array.dtype.kind == "c":
        raise InputError(f'{path}: "{name}" is sparse or complex. Save a full array of real numbers.')
    return array
