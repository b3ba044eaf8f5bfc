"""When the photodiode patch turned white or black, read from the very frames that were flipped."""

from collections.abc import Callable, Sequence

import numpy as np

from stimcli.frames import Info
from stimcli.play.screen.noisy_frame import NoisyFrame, ScreenFrame


def has_one_patch(infos: Sequence[Info]) -> bool:
    corners = {info.photodiode and info.photodiode.corner for info in infos}
    return len(corners) == 1 and None not in corners


class PatchWatch:
    """`tell` gets each edge's time, and "white" or "black". A frame lasts `period`."""

    def __init__(self, info: Info, period: float, tell: Callable[[float, str], None]) -> None:
        assert info.photodiode
        self._subframes, self._tell, self._white = info.output.subframes, tell, False
        self._period = period / info.output.per_frame
        halves = 2 if self._subframes and self._subframes.quadrants else 1
        width, height = (side // halves for side in info.size)
        rows, columns = info.photodiode.region((width, height))
        # The patch's pixel in the very corner, of each quadrant if there are any.
        row, column = (0 if part.start == 0 else part.stop - 1 for part in (rows, columns))
        self._pixels = slice(row, None, height), slice(column, None, width)
        self._last: tuple[bytes, list[bool]] = b"", []

    def _states(self, frame: ScreenFrame) -> list[bool]:
        if isinstance(frame, NoisyFrame):
            return [frame.white]
        pixels, subframes = np.asarray(frame[self._pixels]), self._subframes
        if not subframes:
            return [bool(pixels.flat[0])]
        if (key := pixels.tobytes()) != self._last[0]:
            self._last = key, [bool(subframes.unpack(pixels, n).flat[0]) for n in range(subframes.count)]
        return self._last[1]

    def __call__(self, frame: ScreenFrame, time: float) -> None:
        for number, white in enumerate(self._states(frame)):
            if white != self._white:
                self._white = white
                self._tell(time + number * self._period, "white" if white else "black")
