"""Animated PNG, written a frame at a time, looping for ever."""

import struct
from fractions import Fraction
from functools import partial
from pathlib import Path

from stimcli.errors import Notice
from stimcli.export.formats import png
from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets

_LARGEST = 65535


def _storable(seconds: Fraction) -> Fraction:
    """The nearest fraction of two 16-bit numbers."""
    return seconds.limit_denominator(max(1, int(_LARGEST / max(seconds, Fraction(1)))))


def packer(header: FileHeader) -> Packer:
    return partial(png.compress, header)


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    period = 1 / header.fps
    fits = max(period.numerator, period.denominator) <= _LARGEST
    if not fits:
        message = (
            f"{header.name}: APNG cannot hold {header.fps} Hz exactly, so each delay is the nearest "
            "that it can."
        )
        header.notices.append(Notice("rate-rounded", message))
    shown, number = Fraction(0), 0
    with path.open("wb") as file:
        file.write(png.heading(header) + png.chunk(b"acTL", struct.pack(">II", header.count, 0)))
        for n, data in enumerate(packets):
            # Each delay makes up for the rounding of those before it.
            delay = period if fits else _storable(Fraction(float((n + 1) * period - shown)))
            shown = Fraction(float(shown + delay))
            control = struct.pack(">5I2H2B", number, *header.size, 0, 0, *delay.as_integer_ratio(), 0, 0)
            file.write(png.chunk(b"fcTL", control))
            file.write(
                png.chunk(b"fdAT", struct.pack(">I", number + 1) + data) if n else png.chunk(b"IDAT", data)
            )
            number += 2 if n else 1
        file.write(png.END)


def read(path: Path) -> Decoded:
    from stimcli.export.formats.gif import read as read_animation

    return read_animation(path)
