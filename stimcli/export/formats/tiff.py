"""An uncompressed TIFF stack, which ImageJ, MATLAB and tifffile all open."""

import math
from pathlib import Path

import tifffile

from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets


def packer(header: FileHeader) -> Packer:
    return header.stretched


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    size = header.count * (math.prod(header.shape) * header.dtype.itemsize + 512)
    # Given a whole stack as an iterator of bytes, tifffile streams it with the file's own `write`, whose
    # errors keep their cause.
    with tifffile.TiffWriter(path, bigtiff=size > 2**32 - 2**25, ome=False) as stack:
        stack.write(
            map(bytes, packets),
            shape=(header.count, *header.shape) if header.count > 1 else header.shape,
            dtype=header.dtype,
            photometric="minisblack" if header.channels == 1 else "rgb",
            planarconfig=None if header.channels == 1 else "contig",
            extrasamples=["unassalpha"] if header.alpha else None,
            software="stimcli",
            metadata={"fps": float(header.fps), **({"bits": 10} if header.bits == 10 else {})},
        )


def read(path: Path) -> Decoded:
    with tifffile.TiffFile(path) as stack:
        for page in stack.pages:
            yield page.asarray(), None
