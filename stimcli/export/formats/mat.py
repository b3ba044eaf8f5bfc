"""MATLAB's level 5 file. SciPy writes only whole arrays, so this writes one a frame at a time.

`frames` is height x width x 3 x count, as MATLAB's own video functions have it.
"""

import math
import struct
from pathlib import Path

import numpy as np

from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets

HEADER = b"MATLAB 5.0 MAT-file, written by stimcli".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
# For each type, its array class and its data type.
_TYPES = {"uint8": (9, 2), "uint16": (11, 4), "float32": (7, 7), "float64": (6, 9)}


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def heading(name: str, shape: tuple[int, ...], dtype: np.dtype) -> bytes:
    """All of a variable up to its values."""
    array_class, kind = _TYPES[dtype.name]
    size = math.prod(shape) * dtype.itemsize
    parts = (
        _element(_UINT32, struct.pack("<II", array_class, 0))
        + _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
        + _element(_INT8, name.encode())
        + struct.pack("<II", kind, size)
    )
    return struct.pack("<II", _MATRIX, len(parts) + size + -size % 8) + parts


def packer(header: FileHeader) -> Packer:
    """A grey frame's packet is one gun's, which is written for each."""
    return lambda frame: np.ascontiguousarray(frame.T, header.dtype.newbyteorder("<"))


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    with path.open("wb") as file:
        file.write(HEADER + heading("frames", (*header.shape, header.count), header.dtype))
        for packet in packets:
            file.writelines([packet] * (header.channels if header.grey else 1))
        file.write(bytes(-file.tell() % 8))
        file.write(heading("fps", (1, 1), np.dtype(float)) + struct.pack("<d", header.fps))
        if header.bits == 10:
            file.write(heading("bits", (1, 1), np.dtype(float)) + struct.pack("<d", 10))


def read(path: Path) -> Decoded:
    with path.open("rb") as file:

        def element() -> bytes:
            _, size = struct.unpack("<II", file.read(8))
            return file.read(min(size + -size % 8, 64))[:size]

        file.seek(len(HEADER) + 8)
        flags, dimensions, _name = element(), element(), element()
        dtype = np.dtype({codes[0]: name for name, codes in _TYPES.items()}[flags[0]]).newbyteorder("<")
        *shape, count = np.frombuffer(dimensions, "<i4").tolist()
        file.seek(8, 1)
        for _ in range(count):
            data = file.read(math.prod(shape) * dtype.itemsize)
            yield np.frombuffer(data, dtype).reshape(shape, order="F"), None
