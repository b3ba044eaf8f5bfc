"""What a window is given to show. It adds noisy-bit dither itself, which NumPy cannot do in time."""

from dataclasses import dataclass

import numpy as np

from stimcli.display.dither import dither_noise
from stimcli.frames import FrameSource


@dataclass(frozen=True, eq=False)
class NoisyFrame:
    """Shown as (raw + noise) >> 8, with the photodiode patch over it."""

    raw: np.ndarray
    noise: np.ndarray
    # The patch's rows and columns.
    patch: tuple[slice, slice] | None = None
    white: bool = False

    @property
    def nbytes(self) -> int:
        return self.raw.nbytes + self.noise.nbytes


ScreenFrame = np.ndarray | NoisyFrame


def screen_frame(source: FrameSource, n: int) -> ScreenFrame:
    """A window shows this as exactly `source.frame(n)`."""
    info = source.info
    if info.output.dither != "noisy-bit":
        return source.frame(n)
    patch = info.photodiode.region(info.size) if info.photodiode else None
    noise = dither_noise(info.size[::-1], info.seed, n)
    return NoisyFrame(source.raw(n), noise, patch, source.finisher.patch_is_white(n))
