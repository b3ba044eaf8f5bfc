"""What a format's module is given to write, and the conversions that several of them need.

Each such module has `write(clip, frames, path)`, which consumes an iterator of frames, and
`read(path)`, which yields each frame with its time in seconds, or with None if the format holds no times.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from stimcli.errors import Notice

Frames = Iterator[np.ndarray]
Decoded = Iterator[tuple[np.ndarray, float | None]]


@dataclass
class Clip:
    """A writer may add to `notices` and `encoder`, and clear `exact`."""

    name: str
    extension: str
    size: tuple[int, int]
    count: int
    fps: Fraction
    dtype: np.dtype
    # Frames arrive with no channel axis.
    grey: bool
    # The file is to have no channel axis.
    gray: bool = False
    exact: bool = True
    # The levels to pad with.
    background: tuple[int, ...] = (0, 0, 0)
    # How long the last frame stays, in frames, where a resampled length is not a whole number of them.
    last_frames: Fraction = Fraction(1)
    notices: list[Notice] = field(default_factory=list)
    encoder: dict[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one frame in an array file."""
        return (self.size[1], self.size[0]) if self.gray else (self.size[1], self.size[0], 3)

    def shaped(self, frame: np.ndarray) -> np.ndarray:
        return frame if self.gray else as_rgb(frame)


def _span(flags: np.ndarray, scale: int = 1) -> slice:
    found = np.flatnonzero(flags)
    return slice(found[0] * scale, (found[-1] + 1) * scale) if len(found) else slice(0, 0)


def busy_part(grey: np.ndarray) -> tuple[slice, slice]:
    """Rows and columns outside which a frame is all like its corner. Most frames are mostly background."""
    if (grey[0] != grey[0, 0]).any() or grey[0].nbytes % 8 or not grey.flags.c_contiguous:
        return slice(None), slice(None)
    words = grey.view(np.uint64)
    differs = words != words[0, 0]
    rows = _span(differs.any(axis=1))
    return rows, _span(differs[rows].any(axis=0), 8 // grey.itemsize)


def as_rgb(frame: np.ndarray) -> np.ndarray:
    if frame.ndim == 3:
        return frame
    rgb, part = np.empty((*frame.shape, 3), frame.dtype), busy_part(frame)
    if frame[part].size < frame.size:
        rgb.fill(frame[0, 0])
    for gun in range(3):
        rgb[(*part, gun)] = frame[part]
    return rgb


def as_grey(frame: np.ndarray) -> np.ndarray | None:
    """The one channel of a frame whose guns are equal, or None if it has colour."""
    if frame.ndim == 2:
        return frame
    red = np.ascontiguousarray(frame[..., 0])
    return red if np.array_equal(red, frame[..., 1]) and np.array_equal(red, frame[..., 2]) else None
