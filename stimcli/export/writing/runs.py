"""Cutting a movie into runs, so that what comes again is encoded once.

A run is a stretch of frames that starts with a key frame, and so can be decoded wherever it stands. Frames
are given as numbers that are equal where the frames are. Any cut gives the right movie: a good one makes it
quick to encode, and no larger than need be.
"""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise

Run = tuple[int, ...]

# A movie may grow by this factor, through the key frames that let its runs be used again.
_MOST_GROWTH = 1.35
# Runs are worth their key frames only if they spare the encoder this many frames, and a tenth of all.
_LEAST_SAVING = 60
# The bytes of a frame that is the same as the one before.
_HELD_BYTES = 50
_SAMPLES = 4


def _in_common(a: Run, b: Run) -> int:
    both = min(len(a), len(b))
    return both if a[:both] == b[:both] else next(k for k in range(both) if a[k] != b[k])


def _changes(frames: Run) -> list[int]:
    return [k for k in range(1, len(frames)) if frames[k] != frames[k - 1]]


class _Cutter:
    """Cuts where `shortest` frames or more begin that come again: at onsets, and at whole periods.

    Only the last run can be one frame long. H.264 numbers each key frame, and neighbours must differ.
    """

    def __init__(self, frames: Run, shortest: int, longest: int) -> None:
        self.frames, self.shortest, self.longest = frames, shortest, longest
        # A still picture costs nothing but its key frames, so it has nearly as few as it would uncut.
        self.still = longest * 3 // 4
        self.changes = [0, *_changes(frames), len(frames)]
        # For a change, the next one that begins with the same frames.
        self.again: dict[int, int] = {}
        later: dict[int, int] = {}
        for k in reversed(self.changes[:-1]):
            opening = self._opening(k)
            if opening in later:
                self.again[k] = later[opening]
            later[opening] = k
        self.known: list[Run] = []
        self.openings: set[int] = set()

    def _opening(self, k: int) -> int:
        return hash(self.frames[k : k + self.shortest])

    def _held(self, k: int) -> int:
        return self.changes[bisect_left(self.changes, k + 1)] - k

    def _loop(self, k: int) -> int:
        """The length of the fewest whole periods that make a run, if they repeat at once; or else 0."""
        period = self.again.get(k, k) - k
        length = period and -(-self.shortest // period) * period
        ahead = self.frames[k : k + 2 * length] if length <= self.longest else ()
        return length if ahead and ahead[:length] == ahead[length:] else 0

    def _new_length(self, start: int, ahead: Run) -> int:
        if self._held(start) >= self.still:
            return self.still
        loop, again = self._loop(start), self.again.get(start)
        length = loop or (_in_common(ahead, self.frames[again : again + len(ahead)]) if again else len(ahead))
        first, last = (bisect_left(self.changes, k) for k in (start + 2, start + length))
        for k in self.changes[first:last]:
            repeats = 0 < self._loop(k) < (loop or self.longest + 1) if again else k in self.again
            if repeats or self._opening(k) in self.openings or self._held(k) >= self.still:
                return k - start
        return max(length, 2)

    def __iter__(self) -> Iterator[Run]:
        start = 0
        while ahead := self.frames[start : start + self.longest]:
            place = bisect_left(self.known, ahead)
            near = self.known[max(place - 1, 0) : place + 1]
            length, run = max(((_in_common(ahead, run), run) for run in near), default=(0, ()))
            if length < max(self.shortest, min(self._held(start), self.still)):
                run = ahead[: self._new_length(start, ahead)]
                if len(run) > length:
                    insort(self.known, run)
                if len(run) >= self.shortest:
                    self.openings.add(self._opening(start))
                length = len(run)
            yield run[:length]
            start += length


def hosts(runs: list[Run], *, in_order: bool) -> dict[Run, Run]:
    """For each distinct run, the one whose packets it uses.

    Where frames are encoded `in_order`, the start of a run is a run too.
    """
    found = {run: run for run in runs}
    for longer, run in pairwise(sorted(found, reverse=True) if in_order else ()):
        if longer[: len(run)] == run:
            found[run] = found[longer]
    return found


def cut(
    frames: Run, shortest: int, longest: int, measure: Callable[[list[Run]], list[int]], *, in_order: bool
) -> list[Run]:
    """The movie as runs, as short as its size allows. `measure` gives the bytes of runs' packets."""
    plain = [frames[k : k + longest] for k in range(0, len(frames), longest)]
    distinct, changes = len(set(frames)), _changes(frames)
    sampled: list[int] = []

    def work(runs: list[Run]) -> int:
        return sum(map(len, set(hosts(runs, in_order=in_order).values())))

    def size(runs: list[Run]) -> float:
        """An estimate, from a few changes spread over the movie: what a key frame and a change each take."""
        if not sampled:
            # Steps of the golden ratio fall in with no period.
            places = (changes[int(n * 0.618034 % 1 * len(changes))] for n in range(1, _SAMPLES + 1))
            sampled.extend(measure([frames[k - 1 : k + 1] for k in places]))
        key, change = sum(sampled[::2]) / _SAMPLES, sum(sampled[1::2]) / _SAMPLES
        at_changes = sum(frames[k] != frames[k - 1] for k in accumulate(map(len, runs[:-1])))
        return len(runs) * key + (len(changes) - at_changes) * min(change, key) + len(frames) * _HELD_BYTES

    most = min(work(plain) - _LEAST_SAVING, 0.9 * work(plain))
    while distinct <= most and shortest <= longest:
        runs = list(_Cutter(frames, shortest, longest))
        if work(runs) <= most and (
            len(runs) <= _MOST_GROWTH * len(plain) or (changes and size(runs) <= _MOST_GROWTH * size(plain))
        ):
            return runs
        shortest *= 2
    return plain
