"""An array for NumPy or MATLAB, written a row at a time and in any order. A row may have any shape."""

import math
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO

import numpy as np

from stimcli.export.formats.mat import HEADER, heading

Rows = Iterable[tuple[int, np.ndarray]]
_BLOCK_BYTES = 32 * 2**20


def _put(file: IO[bytes], rows: Rows, dtype: np.dtype) -> None:
    start = file.tell()
    for number, row in rows:
        data = row.astype(dtype).tobytes()
        file.seek(start + number * len(data))
        file.write(data)


def write_npy(path: Path, shape: tuple[int, ...], dtype: np.dtype, rows: Rows) -> None:
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": dtype.str, "fortran_order": False, "shape": shape}
        )
        _put(file, rows, dtype)


def write_mat(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, rows: Rows, lists: Mapping[str, np.ndarray]
) -> None:
    """The array is `values`. MATLAB stores the first axis innermost, so the rows wait in another file."""
    count, width = shape[0], math.prod(shape[1:])
    with tempfile.TemporaryFile(dir=path.parent) as waiting, path.open("wb") as file:
        _put(waiting, ((number, row.T) for number, row in rows), dtype)
        file.write(HEADER + heading("values", shape, dtype))
        step = max(1, _BLOCK_BYTES // (count * dtype.itemsize))
        for first in range(0, width, step):
            block = np.empty((count, min(step, width - first)), dtype)
            for number, part in enumerate(block):
                waiting.seek((number * width + first) * dtype.itemsize)
                part[:] = np.frombuffer(waiting.read(part.nbytes), dtype)
            file.write(block.T.tobytes())
        file.write(bytes(-file.tell() % 8))
        for name, numbers in lists.items():
            file.write(heading(name, (len(numbers), 1), np.dtype(float)) + numbers.astype("<f8").tobytes())
