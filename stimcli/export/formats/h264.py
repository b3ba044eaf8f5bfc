"""What H.264 says of itself: its level, which tells a player how much work to expect, and x264's settings."""

from collections import deque

import av

from stimcli.errors import Notice
from stimcli.export.formats.header import FileHeader

_START = b"\0\0\1"
_SEI = 6
# Today's players all have level 4.1, so a smaller picture declares it too, for the sake of its bit rate.
_LOWEST, _WIDELY_PLAYED = 41, 51
# Each level's Mb/s, from table A-1 of the standard, and the factors of the High and High 4:4:4 profiles.
_MEGABITS = {41: 50, 42: 50, 50: 135, 51: 240, 52: 240, 60: 240, 61: 480, 62: 800}
_FACTORS = {100: 1.25, 244: 4}


def skip_settings(packet: bytes, start: int) -> int:
    """Where the picture begins. Each encoder starts with its settings, and a file needs them once."""
    unit = packet.index(_START, start) + len(_START)
    return packet.index(_START, unit) if packet[unit] & 31 == _SEI else start


class LevelCheck:
    """Sets the level that an opened stream declares, and compares the busiest second with it."""

    def __init__(self, header: FileHeader, context: av.VideoCodecContext) -> None:
        data = bytearray(context.extradata or b"")
        # The sequence parameter set comes first: its type, the profile, some flags, and the level.
        at = data.index(_START) + len(_START)
        self._level = data[at + 3] = max(data[at + 3], _LOWEST)
        context.extradata = bytes(data)
        self._header, self._allowed = header, _MEGABITS[self._level] * _FACTORS.get(data[at + 1], 1)
        self._window = max(1, round(header.fps))
        self._totals = deque([0], maxlen=self._window + 1)
        self._most = 0

    def count(self, size: int) -> None:
        self._totals.append(self._totals[-1] + size)
        self._most = max(self._most, self._totals[-1] - self._totals[0])

    def notices(self) -> list[Notice]:
        header, level, found = self._header, f"{self._level / 10:g}", []
        if self._level > _WIDELY_PLAYED:
            message = (
                f"{header.name}: {header.size[0]}x{header.size[1]} at {float(header.fps):g} Hz needs H.264 "
                f"level {level}, and many players stop at 5.1. Use a smaller screen, a lower rate, or .webm."
            )
            found.append(Notice("level-high", message))
        if (rate := float(self._most * 8e-6 * header.fps / self._window)) > self._allowed:
            remedy = "Use coarser detail" if header.small else "Use --quality small"
            message = (
                f"{header.name}: its busiest second takes {rate:,.1f} Mb/s, and the H.264 level that it "
                f"declares, {level}, allows {self._allowed:g}. A player may drop frames, or refuse it. "
                f"{remedy}, or show it with `stimcli play`."
            )
            found.append(Notice("bit-rate", message))
        return found
