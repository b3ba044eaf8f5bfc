"""Sources and gaps, end to end, with one numbering of all their frames."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from stimcli.frames import FrameSource, Info
from stimcli.schedule.lists import frame_shown


def alternates(info: Info) -> bool:
    """Whether the eyes take turns."""
    return info.stereo == "frame-sequential"


@dataclass(frozen=True)
class Part:
    """`item` counts the sources played from 1, and is 0 for a gap."""

    source: FrameSource
    count: int
    name: str = ""
    item: int = 0


class Timeline:
    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.starts = [0, *accumulate(part.count for part in parts)]
        self.count = self.starts[-1]
        self.alternates = any(alternates(part.source.info) for part in parts)
        self._markers = {
            id(source): sorted((event.frame, event.marker) for event in source.info.events if event.marker)
            for source in {id(part.source): part.source for part in parts}.values()
        }

    def _within(self, index: int) -> tuple[Part, int]:
        number = bisect_right(self.starts, index) - 1
        return self.parts[number], index - self.starts[number]

    def locate(self, index: int) -> tuple[Part, int]:
        """The part that holds a frame, and the frame of its source that is shown then."""
        part, frame = self._within(index)
        return part, frame_shown(part.source.info, frame) if part.item else frame

    def markers(self, start: int, stop: int) -> bytes:
        """The markers of the frames from `start` up to `stop`."""
        found = bytearray()
        while start < stop:
            part, first = self._within(start)
            count = min(stop - start, part.count - first)
            markers = self._markers[id(part.source)]
            low, high = (bisect_left(markers, (frame, 0)) for frame in (first, first + count))
            found.extend(marker for _, marker in markers[low:high])
            start += count
        return bytes(found)

    def frames_of_sources(self, start: int, stop: int) -> int:
        """How many of the frames from `start` up to `stop` are not in gaps."""
        return sum(bool(self.locate(index)[0].item) for index in range(start, stop))
