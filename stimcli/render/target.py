"""A framebuffer of four pixels to a texel, and reading rectangles of it into frames."""

from functools import lru_cache
from typing import Any

import numpy as np

from stimcli.render.context import Graphics
from stimcli.render.plan import Rect

_GL_TYPES = {"u1": "f1", "u2": "nu2", "f4": "f4"}
_TEXEL = {"u1": np.uint32, "u2": np.uint64, "f4": np.complex128}


def viewport(rect: Rect) -> tuple[int, int, int, int]:
    return rect[0] // 4, rect[1], (rect[2] - rect[0]) // 4, rect[3] - rect[1]


class Target:
    """`holds` is whatever its user last noted about its content."""

    def __init__(self, graphics: Graphics, size: tuple[int, int], channels: int, dtype: np.dtype) -> None:
        self.graphics, self.channels, self.dtype = graphics, channels, dtype
        self.shape = size[1], -(-size[0] // 4)
        self.gl_type = _GL_TYPES[dtype.str[1:]]
        colours = [graphics.texture(self.shape[::-1], 4, self.gl_type) for _ in range(channels)]
        self.plain = graphics.context.framebuffer(colours)
        self.checking = graphics.context.framebuffer([*colours, graphics.texture(self.shape[::-1], 1, "f1")])
        self.holds: object = None
        # A card copies to a pixel buffer while Python goes on. A software renderer would only wait for it.
        self.asynchronous = not graphics.software
        self._buffers: list[Any] = []
        self._started: Rect | None = None

    def start_reading(self, rect: Rect | None) -> None:
        """Begin the transfer that `read` will finish."""
        self._started = rect if self.asynchronous else None
        if self._started:
            room = self.shape[0] * self.shape[1] * 4 * self.dtype.itemsize
            while len(self._buffers) < self.channels:
                self._buffers.append(self.graphics.context.buffer(reserve=room, dynamic=True))
            for number, buffer in enumerate(self._buffers):
                self.plain.read_into(buffer, viewport(self._started), 4, number, dtype=self.gl_type)
        self.graphics.flush()

    def read(self, rect: Rect, frame: np.ndarray) -> None:
        """Copy a rectangle into a frame whose width is a multiple of 4."""
        left, top, width, height = viewport(rect)
        texel = _TEXEL[self.dtype.str[1:]]
        whole: np.ndarray = frame.reshape(self.shape[0], -1).view(texel).reshape(*self.shape, self.channels)
        for number in range(self.channels):
            part = whole[top : top + height, left : left + width, number]
            data = part if part.flags.c_contiguous else np.empty(part.shape, texel)
            if rect == self._started:
                self._buffers[number].read_into(data, data.nbytes)
            else:
                self.plain.read_into(data, viewport(rect), 4, number, dtype=self.gl_type)
            if data is not part:
                part[...] = data

    def worst_fault(self, rect: Rect) -> int:
        data = self.checking.read(viewport(rect), 1, self.channels)
        return int(np.frombuffer(data, np.uint8).max())


@lru_cache(maxsize=3)
def target(graphics: Graphics, size: tuple[int, int], channels: int, dtype: np.dtype) -> Target:
    return Target(graphics, size, channels, dtype)
