"""How long each frame of a GIF, APNG or WebP animation lasts, read with no decoding.

FFmpeg rounds an APNG's delays, so that its frames drift, and Pillow gives a delay only with its pixels.
"""

import math
import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stimcli.errors import Notice
from stimcli.files.faults import MAX_MOVIE_FRAMES, check_count, decoding
from stimcli.media.movie import FrameTimes

# What browsers make of a delay of 0.
_UNSTATED = Fraction(1, 10)


def _take(file: BinaryIO, count: int) -> bytes:
    data = file.read(count)
    if len(data) < count:
        raise EOFError("it ends within a frame")
    return data


def _gif(file: BinaryIO) -> Iterator[Fraction]:
    def skip_palette(flags: int) -> None:
        file.seek(6 << (flags & 7) if flags & 128 else 0, 1)

    skip_palette(_take(file, 13)[10])
    hundredths = 0
    while (block := file.read(1)) not in (b";", b""):
        if block == b",":
            skip_palette(_take(file, 9)[8])
            _take(file, 1)
            yield Fraction(hundredths, 100)
            hundredths = 0
        elif block != b"!":
            continue
        elif _take(file, 1) == b"\xf9":
            hundredths = int.from_bytes(_take(file, _take(file, 1)[0])[1:3], "little")
        while size := _take(file, 1)[0]:
            file.seek(size, 1)


def _apng(file: BinaryIO) -> Iterator[Fraction]:
    file.seek(8)
    animated = False
    while True:
        size, name = struct.unpack(">I4s", _take(file, 8))
        end = file.tell() + size + 4
        animated |= name == b"acTL"
        if name == b"IEND" or (name == b"IDAT" and not animated):
            return
        if name == b"fcTL":
            numerator, denominator = struct.unpack(">20xHH", _take(file, 24))
            yield Fraction(numerator, denominator or 100)
        file.seek(end)


def _webp(file: BinaryIO) -> Iterator[Fraction]:
    (length,) = struct.unpack("<4xI4x", _take(file, 12))
    while file.tell() < length:
        name, size = struct.unpack("<4sI", _take(file, 8))
        end = file.tell() + size + size % 2
        if name == b"ANMF":
            yield Fraction(int.from_bytes(_take(file, 15)[12:], "little"), 1000)
        file.seek(end)


# For each format, its reader, and the tick of its clock if it has one.
_READERS = {"GIF": _gif, "PNG": _apng, "WebP": _webp}
# What delays are rounded to. An APNG's are exact.
_TICKS = {"GIF": Fraction(1, 100), "WebP": Fraction(1, 1000), "AVIF": Fraction(1, 1000)}


def delays_of(path: Path, name: str) -> list[Fraction]:
    """In seconds. There are none in a still PNG or WebP file, nor in any other format."""
    if name not in _READERS:
        return []
    with decoding(path), path.open("rb") as file:
        delays = list(islice(_READERS[name](file), MAX_MOVIE_FRAMES + 1))
    check_count(path, len(delays) or 1)
    return delays


def _rounded_rate(ends: np.ndarray, tick: float) -> int | None:
    """The whole rate that gives these times when they are rounded to ticks. Of several, the most usual."""
    counts, half = np.arange(1, len(ends) + 1), tick * 0.5001
    rates = range(math.ceil((counts / (ends + half)).max()), math.floor((counts / (ends - half)).min()) + 1)
    return max(rates, key=lambda rate: math.gcd(rate, 720), default=None)


def animation_times(delays: list[Fraction], name: str) -> FrameTimes:
    # Summed as integers: floats would drift, and fractions with many denominators grow without end.
    sums = accumulate(round((delay or _UNSTATED) * 10**18) for delay in delays)
    ends, tick = np.array([each / 10**18 for each in sums]), _TICKS.get(name)
    if zeros := delays.count(Fraction(0)):
        message = (
            f"{zeros} of its {len(delays)} frames have no delay, and last {float(_UNSTATED)} s, as in a "
            'browser. Or give "fps".'
        )
        return FrameTimes(np.r_[0, ends[:-1]], ends[-1], notices=(Notice("assumed", message),))
    # Delays of 3, 4 and 3 hundredths are how a GIF says 30 Hz.
    if tick and max(delays) - min(delays) == tick and (rate := _rounded_rate(ends, float(tick))):
        return FrameTimes.steady(len(delays), rate)
    return FrameTimes(np.r_[0, ends[:-1]], ends[-1])
