"""Framebuffers with several pixels to a texel, and reading rectangles of them into frames."""

from functools import lru_cache

import numpy as np

from stimcli.render.context import Graphics
from stimcli.render.regions import Rect, whole_rect

_BAND_BYTES = 2**18


def viewport(rect: Rect, across: int = 4) -> tuple[int, int, int, int]:
    """A rect in texels of `across` pixels."""
    return rect[0] // across, rect[1], (rect[2] - rect[0]) // across, rect[3] - rect[1]


class Target:
    """A texel is 16 bytes of a frame. Integers cannot blend, so a target that `blends` has 1 or 4 levels."""

    def __init__(
        self, graphics: Graphics, size: tuple[int, int], channels: int, dtype: np.dtype, blends: bool = False
    ) -> None:
        self.graphics, self.channels = graphics, channels
        self.gl_type = "f1" if blends else "u4"
        self.components = 1 if blends and channels == 1 else 4
        self.texel = np.dtype({1: "u1", 4: "u4", 16: "c16"}[self.components * int(self.gl_type[1])])
        self.across = self.texel.itemsize // dtype.itemsize
        self.size = viewport(whole_rect(size), self.across)[2:]
        colours = [graphics.texture(self.size, self.components, self.gl_type) for _ in range(channels)]
        self.plain = graphics.context.framebuffer(colours)
        self.checking = graphics.context.framebuffer([*colours, graphics.texture(self.size, 1, "f1")])
        # Whatever its user last noted about its content.
        self.holds: object = None

    def use(self, rect: Rect, *, checked: bool = False) -> None:
        framebuffer = self.checking if checked else self.plain
        framebuffer.viewport = viewport(rect, self.across)
        framebuffer.use()

    def _planes(self, rect: Rect, out: np.ndarray) -> np.ndarray:
        """This waits for the driver. Pixel buffers would not, but one gave stale frames through them."""
        area = viewport(rect, self.across)
        for number, plane in enumerate(out):
            self.plain.read_into(plane, area, self.components, number, dtype=self.gl_type)
        return out

    def read(self, rect: Rect, frame: np.ndarray) -> None:
        """Copy a rectangle into a frame that is as wide as the target. One channel fills all three guns."""
        left, top, right, bottom = rect
        part = frame[top:bottom, left:right]
        if frame.ndim == 2 and part.flags.c_contiguous:
            self._planes(rect, part[None])
            return
        # Bands stay in the processor's cache until all channels are in, but a graphics card is slow to ask.
        step = _BAND_BYTES // part[0].nbytes + 1 if self.graphics.software else len(part)
        room = np.empty((self.channels, min(step, len(part)), (right - left) // self.across), self.texel)
        for row in range(0, len(part), step):
            band = part[row : row + step]
            planes = self._planes((left, top + row, right, top + row + len(band)), room[:, : len(band)])
            if self.channels == 1 and frame.ndim == 3:
                for gun in range(3):
                    band[..., gun] = planes[0].view(frame.dtype)
            else:
                texels = band.reshape(len(band), -1).view(self.texel)
                for number, plane in enumerate(planes):
                    texels[:, number :: self.channels] = plane

    def worst_fault(self, rect: Rect) -> int:
        data = self.checking.read(viewport(rect, self.across), 1, self.channels)
        return int(np.frombuffer(data, np.uint8).max())


# Stimuli of one size, as in a batch, share their targets.
target = lru_cache(maxsize=4)(Target)
