"""Cutting a movie into clips, so that what comes again is encoded once.

A clip is a stretch of frames that starts with a key frame, and so can be decoded wherever it stands. Frames
are given as numbers that are equal where the frames are. Any cut gives the right movie: a good one makes it
quick to encode, and no larger than need be.
"""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise

Clip = tuple[int, ...]

# A movie may grow by this factor, through the key frames that let its clips be used again.
_MOST_GROWTH = 1.35
# Clips are worth their key frames only if they spare the encoder this many frames, and a tenth of all.
_LEAST_SAVING = 60
# The bytes of a frame that is the same as the one before.
_HELD_BYTES = 50
_SAMPLES = 4


def _in_common(a: Clip, b: Clip) -> int:
    both = min(len(a), len(b))
    return both if a[:both] == b[:both] else next(k for k in range(both) if a[k] != b[k])


def _changes(frames: Clip) -> list[int]:
    return [k for k in range(1, len(frames)) if frames[k] != frames[k - 1]]


class _Cutter:
    """Cuts where `shortest` frames or more begin that come again: at onsets, and at whole periods.

    Only the last clip can be one frame long. H.264 numbers each key frame, and neighbours must differ.
    """

    def __init__(self, frames: Clip, shortest: int, longest: int) -> None:
        self.frames, self.shortest, self.longest = frames, shortest, longest
        # A picture that is held costs nothing but its key frames, so it has nearly as few as it would uncut.
        self.longest_hold = longest * 3 // 4
        self.changes = [0, *_changes(frames), len(frames)]
        # For a change, the next one that begins with the same frames.
        self.again: dict[int, int] = {}
        later: dict[int, int] = {}
        for k in reversed(self.changes[:-1]):
            opening = self._opening(k)
            if opening in later:
                self.again[k] = later[opening]
            later[opening] = k
        self.known: list[Clip] = []
        self.openings: set[int] = set()

    def _opening(self, k: int) -> int:
        return hash(self.frames[k : k + self.shortest])

    def _held(self, k: int) -> int:
        return self.changes[bisect_left(self.changes, k + 1)] - k

    def _loop(self, k: int) -> int:
        """The length of the fewest whole periods that make a clip, if they repeat at once; or else 0."""
        period = self.again.get(k, k) - k
        length = period and -(-self.shortest // period) * period
        ahead = self.frames[k : k + 2 * length] if length <= self.longest else ()
        return length if ahead and ahead[:length] == ahead[length:] else 0

    def _new_length(self, start: int, ahead: Clip) -> int:
        if self._held(start) >= self.longest_hold:
            return self.longest_hold
        loop, again = self._loop(start), self.again.get(start)
        length = loop or (_in_common(ahead, self.frames[again : again + len(ahead)]) if again else len(ahead))
        first, last = (bisect_left(self.changes, k) for k in (start + 2, start + length))
        for k in self.changes[first:last]:
            repeats = 0 < self._loop(k) < (loop or self.longest + 1) if again else k in self.again
            if repeats or self._opening(k) in self.openings or self._held(k) >= self.longest_hold:
                return k - start
        return max(length, 2)

    def __iter__(self) -> Iterator[Clip]:
        start = 0
        while ahead := self.frames[start : start + self.longest]:
            place = bisect_left(self.known, ahead)
            near = self.known[max(place - 1, 0) : place + 1]
            length, clip = max(((_in_common(ahead, clip), clip) for clip in near), default=(0, ()))
            if length < max(self.shortest, min(self._held(start), self.longest_hold)):
                clip = ahead[: self._new_length(start, ahead)]
                if len(clip) > length:
                    insort(self.known, clip)
                if len(clip) >= self.shortest:
                    self.openings.add(self._opening(start))
                length = len(clip)
            yield clip[:length]
            start += length


def hosts(clips: list[Clip], *, in_order: bool) -> dict[Clip, Clip]:
    """For each distinct clip, the one whose packets it uses.

    Where frames are encoded `in_order`, the start of a clip is a clip too.
    """
    found = {clip: clip for clip in clips}
    for longer, clip in pairwise(sorted(found, reverse=True) if in_order else ()):
        if longer[: len(clip)] == clip:
            found[clip] = found[longer]
    return found


def cut(
    frames: Clip, shortest: int, longest: int, measure: Callable[[list[Clip]], list[int]], *, in_order: bool
) -> list[Clip]:
    """The movie as clips, as short as its size allows. `measure` gives the bytes of clips' packets."""
    plain = [frames[k : k + longest] for k in range(0, len(frames), longest)]
    distinct, changes = len(set(frames)), _changes(frames)
    sampled: list[int] = []

    def work(clips: list[Clip]) -> int:
        return sum(map(len, set(hosts(clips, in_order=in_order).values())))

    def size(clips: list[Clip]) -> float:
        """An estimate, from a few changes spread over the movie: what a key frame and a change each take."""
        if not sampled:
            # Steps of the golden ratio fall in with no period.
            places = (changes[int(n * 0.618034 % 1 * len(changes))] for n in range(1, _SAMPLES + 1))
            sampled.extend(measure([frames[k - 1 : k + 1] for k in places]))
        key, change = sum(sampled[::2]) / _SAMPLES, sum(sampled[1::2]) / _SAMPLES
        at_changes = sum(frames[k] != frames[k - 1] for k in accumulate(map(len, clips[:-1])))
        return len(clips) * key + (len(changes) - at_changes) * min(change, key) + len(frames) * _HELD_BYTES

    most = min(work(plain) - _LEAST_SAVING, 0.9 * work(plain))
    while distinct <= most and shortest <= longest:
        clips = list(_Cutter(frames, shortest, longest))
        if work(clips) <= most and (
            len(clips) <= _MOST_GROWTH * len(plain) or (changes and size(clips) <= _MOST_GROWTH * size(plain))
        ):
            return clips
        shortest *= 2
    return plain
