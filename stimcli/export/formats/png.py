"""PNG of 8 or 16 bits. Pillow cannot write 16-bit colour, and its deflate is many times slower than ISA-L's.

There is no gamma or colour chunk: the levels are for the screen as they are.
"""

import struct
from pathlib import Path

import numpy as np
from isal import isal_zlib

from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets

END = b"\0\0\0\0IEND\xaeB`\x82"
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_FILTER_UP = 2
_COLOUR_TYPES = {1: 0, 3: 2, 4: 6}


def chunk(kind: bytes, data: bytes) -> bytes:
    checksum = isal_zlib.crc32(data, isal_zlib.crc32(kind))
    return b"".join((struct.pack(">I", len(data)), kind, data, struct.pack(">I", checksum)))


def heading(header: FileHeader) -> bytes:
    channels = header.channels
    fields = struct.pack(
        ">IIBBBBB", *header.size, 8 * header.dtype.itemsize, _COLOUR_TYPES[channels], 0, 0, 0
    )
    significant = chunk(b"sBIT", bytes([10] * channels)) if header.bits == 10 else b""
    return _SIGNATURE + chunk(b"IHDR", fields) + significant


def compress(header: FileHeader, frame: np.ndarray) -> bytes:
    """The image data: each row as its difference from the row above, deflated."""
    pixels = header.stretched(frame).astype(header.dtype.newbyteorder(">"), copy=False)
    rows = pixels.reshape(len(pixels), -1).view(np.uint8)
    lines = np.empty((len(rows), rows.shape[1] + 1), np.uint8)
    lines[:, 0] = _FILTER_UP
    lines[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
    return isal_zlib.compress(lines.data.cast("B"), 1)


def packer(header: FileHeader) -> Packer:
    return lambda frame: chunk(b"IDAT", compress(header, frame))


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    """Write the next frame. A series calls this for each of its files."""
    with path.open("wb", buffering=2**12) as file:
        file.write(b"".join((heading(header), next(packets), END)))


def read(path: Path) -> Decoded:
    from stimcli.export.formats import movie

    for frame, _ in movie.read(path, "png_pipe"):
        yield frame, None
