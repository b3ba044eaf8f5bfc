"""An uncompressed TIFF stack, as ImageJ, MATLAB and tifffile read them."""

import math
from pathlib import Path

import tifffile

from stimcli.errors import Notice
from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets


def packer(header: FileHeader) -> Packer:
    return header.stretched


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    size = header.count * (math.prod(header.shape) * header.dtype.itemsize + 512)
    is_big = size > 2**32 - 2**25
    kinds = (
        (is_big, "a BigTIFF, as it is over 4 GiB", "export fewer --frames"),
        (header.dtype.kind == "f" and header.channels > 1, "floats in colour", "add --gray if it is grey"),
        (header.dtype == "uint16" and header.alpha, "16 bits with alpha", "export .png"),
    )
    for _, kind, remedy in (each for each in kinds if each[0]):
        message = (
            f"{header.name}: it is {kind}, which ImageJ's own reader does not open. For ImageJ, {remedy}."
        )
        header.notices.append(Notice("imagej-unread", message))
    # Given a whole stack as an iterator of bytes, tifffile streams it with the file's own `write`, whose
    # errors keep their cause.
    with tifffile.TiffWriter(path, bigtiff=is_big, ome=False) as stack:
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
