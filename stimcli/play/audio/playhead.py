"""Which sample of a track goes out next, when its schedule's clock is not the audio device's.

Differences are made up in silence, so that sounds are played sample for sample. Only a sound that goes on for
long is resampled, and only a large difference makes it jump.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np

from stimcli.frames import SAMPLE_RATE, Soundtrack
from stimcli.play.audio.resampling import REACH, between

_MS = SAMPLE_RATE // 1000
# A shorter pause is part of a sound, as between two beeps, and keeps its length.
_SILENCE = 100 * _MS
# A sound is resampled once it has lasted this long and is this far out.
_LONG, _RESAMPLE_PAST = 1000 * _MS, 1 * _MS
# Resampling makes up a difference over about this long, and changes the speed by no more than this to do so.
_EASE, _MOST_SPEED_CHANGE = 1000 * _MS, 0.005
_JUMP_PAST = 50 * _MS
_EVEN_SECONDS = 0.0001
_BLOCK = SAMPLE_RATE // 4
_AHEAD = 8


class ReadAhead:
    """One thread calls `fill` now and then, while another calls `take`."""

    def __init__(self, track: Soundtrack) -> None:
        self._track = track
        self._blocks: dict[int, np.ndarray] = {}
        self._filling = threading.Lock()
        # The sample around which to read.
        self.place = 0

    def fill(self) -> None:
        with self._filling:
            here = self.place // _BLOCK
            wanted = [*range(here, here + _AHEAD), here - 1]
            for number in self._blocks.keys() - wanted:
                del self._blocks[number]
            for number in wanted:
                if number not in self._blocks:
                    self._blocks[number] = self._track.samples(number * _BLOCK, (number + 1) * _BLOCK)

    def take(self, start: int, stop: int) -> np.ndarray | None:
        """A new array; or None if the samples are not ready."""
        taken = np.empty((stop - start, 2), np.int16)
        for number in range(start // _BLOCK, (stop - 1) // _BLOCK + 1):
            if (block := self._blocks.get(number)) is None:
                return None
            first = number * _BLOCK
            low, high = max(start, first), min(stop, first + _BLOCK)
            taken[low - start : high - start] = block[low - first : high - first]
        return taken


@dataclass
class SoundTiming:
    """What became of all the sound of a run. Differences are in samples, and positive where sound is late."""

    earliest: float = 0.0
    latest: float = 0.0
    resampled: int = 0
    most_speed_change: float = 0.0
    jumps: int = 0
    # Samples that were not read in time, and so were left out.
    unread: int = 0
    clipped: int = 0

    def note(self, late: float) -> None:
        self.earliest, self.latest = min(self.earliest, late), max(self.latest, late)


@dataclass
class Sounded:
    """Samples that were not silent and went out at an even pace, by which sample 0 went out at `origin`."""

    start: int
    stop: int
    origin: float


class Playhead:
    """Samples `start` up to `stop` of a track. The device's thread calls `next`."""

    def __init__(self, track: Soundtrack, start: int, stop: int, timing: SoundTiming) -> None:
        self.reader = ReadAhead(track)
        self.reader.place = start
        self.reader.fill()
        # When sample 0 is due, and how many are due each second.
        self.schedule: tuple[float, float] | None = None
        self.cut = self.finished = False
        self.sounded: list[Sounded] = []
        self.timing, self._stop = timing, stop
        self._place = float(start)
        # No sample before this one is played, so nothing is heard twice.
        self._heard = start
        self._silent, self._sounding = _SILENCE, 0
        self._resampling = False

    def _take(self, start: int, stop: int, first: int = 0) -> np.ndarray | None:
        samples = self.reader.take(start, stop)
        if samples is not None:
            samples[: max(first - start, 0)] = 0
            samples[max(self._stop - start, 0) :] = 0
        return samples

    def _catch_up(self, due: float) -> None:
        """Move to the sample that is due, where that harms no sound or cannot be put off."""
        here, there = math.ceil(self._place), round(due)
        if self._silent >= _SILENCE:
            self._resampling, self._sounding = False, 0
            here = max(here, self._heard)
            passed = self._take(here, there) if there > here else np.zeros((0, 2))
            if passed is not None and not passed.any():
                self._place = there
                return
            # A sound that is due already starts at once, and whole.
            self._place = here if passed is None else here + int(passed.any(axis=1).argmax())
        if abs(due - self._place) > _JUMP_PAST:
            self.timing.note(due - self._place)
            self.timing.jumps += 1
            self._place, self._resampling = there, False
            if there < here:
                self._silent = _SILENCE

    def _note_sounded(self, start: int, time: float) -> None:
        origin, last = time - start / SAMPLE_RATE, self.sounded[-1] if self.sounded else None
        if last and last.stop == start and abs(origin - last.origin) < _EVEN_SECONDS:
            last.stop = self._heard
        else:
            self.sounded.append(Sounded(start, self._heard, origin))

    def _resampled(self, count: int, step: float) -> np.ndarray | None:
        start = int(self._place) - REACH
        places = self._place - start + step * np.arange(count)
        samples = self._take(start, start + int(places[-1]) + REACH + 1)
        return None if samples is None else between(samples, places)

    def next(self, count: int, time: float) -> np.ndarray | None:
        """The `count` samples that will be output from `time` on; or None for silence."""
        if self.schedule is None:
            self.finished = self.cut
            return None
        origin, rate = self.schedule
        due = (time - origin) * rate
        if due + count <= self._heard and not self._sounding:
            self.finished = self.cut
            return None
        self._catch_up(due)
        late, step = due - self._place, 1.0
        self._resampling |= self._sounding > _LONG and abs(late) > _RESAMPLE_PAST
        if self._resampling:
            step = rate / SAMPLE_RATE + min(max(late / _EASE, -_MOST_SPEED_CHANGE), _MOST_SPEED_CHANGE)
            samples = self._resampled(count, step)
        else:
            samples = self._take(int(self._place), int(self._place) + count, self._heard)
        self._advance(count, step, late, time, samples)
        if self.cut and samples is not None:
            # It fades, since a sudden end would click.
            samples = samples * np.linspace(1, 0, count, dtype=np.float32)[:, None]
        self.finished = self.cut or self._place >= self._stop
        return samples

    def _advance(self, count: int, step: float, late: float, time: float, samples: np.ndarray | None) -> None:
        timing, start = self.timing, int(self._place)
        self._place += count * step
        self.reader.place = max(int(self._place), self._heard if self._sounding == 0 else 0)
        timing.unread += count * (samples is None)
        if samples is None or not samples.any():
            self._silent += count
            self._sounding += count * (self._silent < _SILENCE)
            return
        self._silent, self._sounding, self._heard = 0, self._sounding + count, int(self._place)
        timing.note(late)
        self._note_sounded(start, time)
        if self._resampling:
            timing.resampled += count
            timing.most_speed_change = max(timing.most_speed_change, abs(step - 1))
