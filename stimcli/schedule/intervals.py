"""Finding what is on the screen among many things, at a cost that does not grow with their number."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate


class Intervals:
    """Spans of frames as (start, stop), in the order of their starts. They may overlap."""

    def __init__(self, spans: Iterable[tuple[int, int]]) -> None:
        self.spans = list(spans)
        self._starts = [start for start, _ in self.spans]
        # Spans are filed by their length, so that one long span does not have all the short ones searched.
        classes: dict[int, list[int]] = {}
        for number, (start, stop) in enumerate(self.spans):
            classes.setdefault((stop - start).bit_length() // 3, []).append(number)
        self._classes = [
            (numbers, [*accumulate((self.spans[n][1] for n in numbers), max)]) for numbers in classes.values()
        ]

    def __len__(self) -> int:
        return len(self.spans)

    def during(self, start: int, stop: int) -> list[int]:
        """The numbers of those that hold any of these frames."""
        begun, found = bisect_left(self._starts, stop), []
        for numbers, reach in self._classes:
            found += numbers[bisect_right(reach, start) : bisect_left(numbers, begun)]
        return sorted(n for n in found if self.spans[n][1] > max(start, self.spans[n][0]))

    def next_change(self, frame: int) -> int:
        """The first later frame at which one starts or stops."""
        begun = bisect_right(self._starts, frame)
        stops = [self.spans[n][1] for n in self.during(frame, frame + 1)]
        return min([*stops, *self._starts[begun : begun + 1]], default=2**31)
