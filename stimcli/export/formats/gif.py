"""GIF, written a frame at a time, looping for ever. Its delays are hundredths of a second."""

import math
import struct
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from stimcli.errors import Notice
from stimcli.export.formats.channels import as_grey
from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets

_GREYS = np.arange(256, dtype=np.uint8).repeat(3).tobytes()
_LOOP = b"!\xff\x0bNETSCAPE2.0\x03\x01\0\0\0"
# What comes before a delay. The frame stays until the next is drawn over it.
_CONTROL = b"!\xf9\x04\x04"


def _indexed(frame: np.ndarray) -> tuple[Image.Image, bool]:
    """The frame with a palette of its own, and whether that is exact."""
    if (grey := as_grey(frame)) is not None:
        indices, palette = grey, _GREYS
    else:
        image = Image.fromarray(frame)
        if image.getcolors(256) is None:
            return image.quantize(256, dither=Image.Dither.NONE), False
        codes = np.asarray(image.convert("RGBA")).view("<u4")[..., 0]
        colours, inverse = np.unique(codes, return_inverse=True)
        indices = inverse.reshape(codes.shape).astype(np.uint8)
        palette = colours.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    image = Image.frombytes("P", indices.shape[::-1], indices.tobytes())
    image.putpalette(palette.ljust(768, b"\0"))
    return image, True


def packer(header: FileHeader) -> Packer:
    """A packet starts with a byte that says whether it is exact."""

    def pack(frame: np.ndarray) -> bytes:
        image, exact = _indexed(frame)
        blocks = GifImagePlugin.getdata(image, include_color_table=True)
        packet = b"".join([bytes([exact]), *blocks])
        blocks.clear()
        return packet

    return pack


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    shown = 0
    with path.open("wb") as file:
        file.write(b"GIF89a" + struct.pack("<2H3B", *header.size, 0x70, 0, 0) + _LOOP)
        for n, packet in enumerate(packets):
            end = n + (header.last_frames if n == header.count - 1 else 1)
            delay = max(2, math.floor(100 * end / header.fps + Fraction(1, 2)) - shown)
            shown += delay
            file.writelines((_CONTROL, struct.pack("<H2x", delay), memoryview(packet)[1:]))
            header.exact &= bool(packet[0])
        file.write(b";")
    if not header.exact:
        message = f"{header.name}: GIF holds 256 colours a frame, so colours were rounded. .apng is exact."
        header.notices.append(Notice("colours-rounded", message))


def read(path: Path) -> Decoded:
    """Any animation that Pillow opens."""
    time = 0.0
    with Image.open(path) as image:
        for n in range(getattr(image, "n_frames", 1)):
            image.seek(n)
            yield (
                np.asarray(image if image.mode == "RGBA" and image.format == "PNG" else image.convert("RGB")),
                time,
            )
            time += image.info.get("duration", 0) / 1000
