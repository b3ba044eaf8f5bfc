"""NumPy's array file, written a frame at a time."""

from pathlib import Path

import numpy as np

from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets
from stimcli.files.array_files import NumpyFile


def packer(header: FileHeader) -> Packer:
    return header.shaped


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    fields = {"descr": header.dtype.str, "fortran_order": False, "shape": (header.count, *header.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, fields)
        file.writelines(packets)


def read(path: Path) -> Decoded:
    with path.open("rb") as file:
        found = NumpyFile(path, file)
        for _ in range(found.shape[0]):
            yield found.read(file, found.shape[1:]), None
