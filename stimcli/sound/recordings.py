"""Sound files. Each is decoded once, into a temporary file from which any part can be read."""

import atexit
import math
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np

from stimcli.errors import InputError, Notice, StimError, why
from stimcli.files.faults import check_channels, decoding
from stimcli.files.hashes import by_content, content_hash
from stimcli.files.signatures import format_of
from stimcli.frames import SAMPLE_RATE
from stimcli.identity import LABEL, digest_of

_IN_MEMORY, _BLOCK = 2**23, 2**16
_lock = threading.Lock()


@cache
def _spool() -> IO[bytes]:
    """One for all files, since a process may open only so many."""
    spool = tempfile.SpooledTemporaryFile(_IN_MEMORY, prefix="stimcli-sound-")  # noqa: SIM115
    atexit.register(spool.close)
    return spool


@dataclass(frozen=True)
class Recording:
    """`count` samples at `offset` in the spool. `start` and `delay` are as `Audio` has them."""

    content: str
    offset: int = field(metadata=LABEL)
    count: int
    channels: int
    dtype: np.dtype
    peak: float
    start: float = 0.0
    notices: tuple[Notice, ...] = field(default=(), metadata=LABEL)
    delay: Notice | None = field(default=None, metadata=LABEL)

    @property
    def seconds(self) -> float:
        return self.count / SAMPLE_RATE

    def read(self, start: int, stop: int) -> np.ndarray:
        """Silence lies on both sides of it."""
        samples, width = np.zeros((stop - start, self.channels)), self.channels * self.dtype.itemsize
        first, last = max(start, 0), min(stop, self.count)
        if first < last:
            with _lock:
                _spool().seek(self.offset + first * width)
                data = _spool().read((last - first) * width)
            samples[first - start : last - start] = np.frombuffer(data, self.dtype).reshape(-1, self.channels)
        return samples


@dataclass(frozen=True)
class MovieSound:
    """A recording from `skip` samples into a movie, whose first picture goes with sample `first` of it.

    With a `period`, it starts again each time the movie has played so many. Neither need be whole.
    """

    recording: Recording
    first: int
    skip: float
    period: float | None

    @property
    def peak(self) -> float:
        return self.recording.peak

    def read(self, start: int, stop: int) -> np.ndarray:
        if not self.period:
            shift = self.first + round(self.skip)
            return self.recording.read(start + shift, stop + shift)
        parts, loop = [], math.floor((start + self.skip) / self.period) - 1
        while start < stop:
            origin, end = (round(each * self.period - self.skip) for each in (loop, loop + 1))
            if (end := min(end, stop)) > start:
                parts.append(self.recording.read(start - origin + self.first, end - origin + self.first))
                start = end
            loop += 1
        return np.concatenate(parts)


def _spooled(content: str, blocks: Iterable[np.ndarray]) -> Recording:
    """There must be a block, and all must have one type."""
    with _lock:
        offset, count, peak = _spool().seek(0, 2), 0, 0.0
        try:
            for block in blocks:
                _spool().write(block.tobytes())
                count += len(block)
                peak = max(peak, float(block.max(initial=0)), -float(block.min(initial=0)))
            _spool().flush()
        except OSError as error:
            raise StimError(
                f"{tempfile.gettempdir()}: decoded sound cannot be kept here: {why(error)}. Free some space, "
                "or set TMPDIR to another folder."
            ) from None
    return Recording(content, offset, count, block.shape[1], block.dtype, peak)


def _stored(path: Path) -> Iterator[np.ndarray]:
    from stimcli.store.sequence import Sequence

    with closing(Sequence(path)) as sequence:
        if not (track := sequence.sound):
            raise InputError(f"{path}: it has no sound track. Name a file that has.")
        for start in range(0, track.count, _BLOCK):
            yield track.samples(start, min(start + _BLOCK, track.count))


@by_content(None)
def _recording(path: Path, content: str, channels: tuple[int, ...]) -> Recording:
    with decoding(path):
        name = format_of(path)
    content = digest_of(content, channels) if channels else content
    if name == "stimcli sequence":
        check_channels(path, 2, channels)
        return _spooled(content, (block[:, np.subtract(channels or (1, 2), 1)] for block in _stored(path)))
    from stimcli.media.video.audio import Audio

    audio = Audio(path, channels)
    blocks = (block.astype(np.int16 if audio.whole_steps else np.float32) for block in audio.blocks())
    recording = _spooled(content, blocks)
    return replace(recording, start=audio.start, notices=tuple(audio.notices), delay=audio.delay)


def open_recording(path: Path, channels: tuple[int, ...] = ()) -> Recording:
    """The sound of a sound file, a video or a sequence file."""
    return _recording(path, content_hash(path), channels)
