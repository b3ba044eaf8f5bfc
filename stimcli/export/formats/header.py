"""What a format's module is given to write.

Each such module has `packer(header)`, which gives a function from a frame to its packet, whatever its place
in the file; `write(header, packets, path)`, which consumes a packet for each frame; and `read(path)`, which
yields each frame with its time in seconds, or with None if the format holds no times. One that
holds sound has `read_sound(path)`, which yields blocks of `(count, 2)` samples, each with its time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from stimcli.errors import Notice
from stimcli.export.formats.channels import as_rgb, stretch
from stimcli.export.formats.excerpt import Excerpt
from stimcli.files.formats import FORMATS, Format
from stimcli.identity import LABEL

# Bytes, or an array whose memory holds them in order.
Packet = Any
Packets = Iterator[Packet]
Packer = Callable[[np.ndarray], Packet]
Decoded = Iterator[tuple[np.ndarray, float | None]]
DecodedSound = Iterator[tuple[np.ndarray, float]]


@dataclass
class FileHeader:
    """What a file is to hold, known before its first frame.

    A writer may clear `exact`, and add to `notices` and `encoder`.
    """

    name: str = field(metadata=LABEL)
    extension: str
    size: tuple[int, int]
    count: int
    fps: Fraction
    dtype: np.dtype
    # Whether frames arrive with no channel axis.
    grey: bool = False
    # Those of the file: 1, with no axis for it; 3; or 4, the last being straight alpha.
    channels: int = 3
    # Of each level. 10 bits are the lowest of 16.
    bits: int = 8
    exact: bool = True
    # Whether a lossy file is to be small, at the cost of more error.
    small: bool = False
    # The levels to pad with.
    background: tuple[int, ...] = (0, 0, 0)
    # How long the last frame stays, in frames, where a resampled length is not a whole number of them.
    last_frames: Fraction = Fraction(1)
    sound: Excerpt | None = None
    notices: list[Notice] = field(default_factory=list, init=False)
    encoder: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def format(self) -> Format:
        return FORMATS[self.extension]

    @property
    def alpha(self) -> bool:
        return self.channels == 4

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one frame in an array file."""
        return self.size[::-1] if self.channels == 1 else (*self.size[::-1], self.channels)

    def shaped(self, frame: np.ndarray) -> np.ndarray:
        return frame if self.channels == 1 else as_rgb(frame)

    def stretched(self, frame: np.ndarray) -> np.ndarray:
        """Shaped, and with white at the top of its type, where programs that show pictures expect it."""
        return self.shaped(stretch(frame) if self.bits == 10 else frame)
