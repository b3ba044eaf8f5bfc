"""The sum of a spec's sounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stimcli.frames import FULL_SCALE, Soundtrack
from stimcli.schedule.intervals import Intervals
from stimcli.sound.voices import Voice

_BLOCK = 2**14
# The lowest sample is one step further from 0 than the highest, and a file may hold it.
_LOUDEST = FULL_SCALE + 1.5


class Playing(NamedTuple):
    """A voice, from sample `start` up to `stop`."""

    start: int
    stop: int
    voice: Voice


@dataclass
class Mix(Soundtrack):
    """Samples are made when they are asked for, and always added in the same order."""

    playings: Sequence[Playing]
    count: int

    def __post_init__(self) -> None:
        self._playings = sorted((p for p in self.playings if p.start < p.stop), key=lambda p: p.start)
        self._spans = Intervals(each[:2] for each in self._playings)

    def _sum(self, start: int, stop: int) -> np.ndarray:
        total = np.zeros((stop - start, 2))
        for number in self._spans.during(start, stop):
            onset, end, voice = self._playings[number]
            first, last = max(start, onset), min(stop, end)
            total[first - start : last - start] += voice.read(first - onset, last - onset, end - onset)
        return total

    def samples(self, start: int, stop: int) -> np.ndarray:
        samples = np.zeros((stop - start, 2), np.int16)
        for first in range(start, stop, _BLOCK):
            last = min(first + _BLOCK, stop)
            if self._spans.during(first, last):
                total = np.rint(self._sum(first, last))
                samples[first - start : last - start] = total.clip(-FULL_SCALE - 1, FULL_SCALE)
        return samples

    def _may_clip(self) -> Iterator[list[int]]:
        """The spans in which the peaks add up to too much. No other can clip."""
        edges = np.array(self._spans.spans, np.int64).reshape(-1, 2).T.ravel()
        peaks = np.array([[gain * voice.wave.peak for gain in voice.gains] for _, _, voice in self._playings])
        order = np.argsort(edges, kind="stable")
        bounds = np.concatenate([peaks, -peaks]).reshape(-1, 2)[order].cumsum(axis=0).max(axis=1)
        edges = edges[order]
        for number in np.flatnonzero(bounds[:-1] > _LOUDEST):
            yield edges[number : number + 2].tolist()

    def first_clipped(self) -> tuple[int, float] | None:
        """The first sample that is clipped, and the peak just after it, as a share of full scale."""
        for start, stop in self._may_clip():
            for first in range(start, stop, _BLOCK):
                sizes = np.abs(self._sum(first, min(first + _BLOCK, stop))).max(axis=1)
                if sizes.max() > _LOUDEST:
                    return first + int(np.argmax(sizes > _LOUDEST)), float(sizes.max()) / FULL_SCALE
        return None
