"""NumPy's array file, written a frame at a time."""

import math
from pathlib import Path

import numpy as np

from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets


def packer(header: FileHeader) -> Packer:
    return header.shaped


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    fields = {"descr": header.dtype.str, "fortran_order": False, "shape": (header.count, *header.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, fields)
        file.writelines(packets)


def read(path: Path) -> Decoded:
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        (count, *shape), _, dtype = np.lib.format.read_array_header_1_0(file)
        for _ in range(count):
            yield np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape), None
