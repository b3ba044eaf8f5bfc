"""The one frame source. Export, preview, verify and play consume nothing else, so they agree on pixels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from stimcli.display.finish import Finisher
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output, Photodiode
from stimcli.errors import Notice
from stimcli.identity import LABEL, digest_of

# Is told of each amount of work that is done.
Advance = Callable[[int], None]
# Starts a bar with a label and a total.
Progress = Callable[[str, int], AbstractContextManager[Advance]]

SAMPLE_RATE = 48_000
# The sample that a level of 1 gives.
FULL_SCALE = 32767


@dataclass(frozen=True)
class Event:
    """An element's onset. `marker` is 0 where it has none."""

    frame: int
    frames: int
    name: str
    marker: int = 0


@dataclass(frozen=True)
class Detail:
    """What an event's element is, the file that it shows, and the values of the passes that it is in."""

    kind: str
    file: str = field(default="", metadata=LABEL)
    values: dict[str, Any] = field(default_factory=dict, metadata=LABEL)
    # Its onset and duration, where these are finer than frames: sounds, subframes.
    seconds: tuple[float, float] | None = None

    def has_row(self, event: Event) -> bool:
        """Whether an events file lists it. A group needs a marker for that."""
        return self.kind != "group" or bool(event.marker)


def detail_from_json(data: dict[str, Any]) -> Detail:
    return Detail(**{**data, "seconds": tuple(data["seconds"]) if "seconds" in data else None})


@dataclass(frozen=True)
class Recorded(Sequence[Any]):
    """The events or details of a joined batch, which may be millions, as a record has them."""

    entries: Sequence[dict[str, Any]]
    read: Callable[[dict[str, Any]], Any] = field(metadata=LABEL)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Any) -> Any:
        return self.read(self.entries[index])


def events_to_json(events: Sequence[Event]) -> Sequence[dict[str, Any]]:
    return events.entries if isinstance(events, Recorded) else [vars(event) for event in events]


def details_to_json(details: Sequence[Detail]) -> Sequence[dict[str, Any]]:
    if isinstance(details, Recorded):
        return details.entries
    return [{key: value for key, value in vars(detail).items() if value} for detail in details]


@dataclass(frozen=True)
class Info:
    """All that is known of a stimulus without drawing it. Frames are the screen's, never subframes."""

    name: str = field(metadata=LABEL)
    # Covers the pixels, the sound and every field that is no label. So no file's name or comment is in it.
    digest: str
    count: int
    monitor: Monitor
    # Linear intensities, after moving to a level that the screen can show.
    background: tuple[float, float, float]
    output: Output = field(default_factory=Output)
    photodiode: Photodiode | None = None
    # The stereo mode, or None. In "frame-sequential", even frames are the left eye's.
    stereo: str | None = None
    seed: int = 0
    events: Sequence[Event] = ()
    # The resolved spec, as JSON values.
    spec: dict[str, Any] = field(default_factory=dict, metadata=LABEL)
    # One for each event. Sequences from before 0.3.0 have none.
    details: Sequence[Detail] = ()
    # Its length before rounding to frames, where the spec gives one.
    asked_seconds: float | None = field(default=None, metadata=LABEL)
    # Whether its spec has timing = "clock".
    clock: bool = field(default=False, metadata=LABEL)
    # Whether it has a sound track.
    has_sound: bool = False
    # Whether its frames are (height, width, 4), with straight alpha. Such frames are never stored or played.
    transparent: bool = False

    def digested(self) -> "Info":
        """With a digest that covered only what is drawn made to cover the other fields too."""
        return replace(self, digest=digest_of(self))

    @property
    def size(self) -> tuple[int, int]:
        return self.monitor.size

    @property
    def fps(self) -> Fraction:
        return self.monitor.fps

    @property
    def drawn_events(self) -> Sequence[Event]:
        """The events in the frames that are drawn: with subframes, in those."""
        if not self.output.subframes:
            return self.events
        rate, events = float(self.fps * self.output.per_frame), []
        for event, detail in zip(self.events, self.details, strict=True):
            assert detail.seconds
            onset, duration = detail.seconds
            # A sound's are those during which it is heard, give or take half a sample.
            start = math.floor((onset + 0.5 / SAMPLE_RATE) * rate)
            stop = math.ceil((onset + duration - 0.5 / SAMPLE_RATE) * rate)
            events.append(replace(event, frame=start, frames=max(stop - start, 1)))
        return tuple(events)

    @property
    def samples(self) -> int:
        """The length of a sound track that lasts as long as the frames."""
        return int(self.count / self.fps * SAMPLE_RATE + Fraction(1, 2))


def finisher_of(info: Info) -> Finisher:
    # Only the patch follows them.
    events = info.drawn_events if info.photodiode else ()
    # A group that is only named is nothing on the screen, and has no row in the events file.
    unmarked = {
        number
        for number, (event, detail) in enumerate(zip(events, info.details, strict=False))
        if detail.kind == "sound" or not detail.has_row(event)
    }
    return Finisher(
        info.monitor,
        info.output,
        info.photodiode,
        seed=info.seed,
        onsets=[event.frame for number, event in enumerate(events) if number not in unmarked],
        markers=[event.frame for event in events if event.marker],
    )


class Soundtrack(ABC):
    """Samples by number, in any order and from any thread, at `SAMPLE_RATE`."""

    count: int

    @abstractmethod
    def samples(self, start: int, stop: int) -> np.ndarray:
        """int16, `(stop - start, 2)`, left then right. Those before 0, and from `count` on, are silent."""


class FrameSource(ABC):
    """Frames by number, in any order.

    A frame is `(height, width)` if grey or `(height, width, 3)`, top row first, and every frame of a
    source has one shape and type. Arrays may be shared: never write to one. `raw` frames are what is worth
    storing; `frame` adds what is cheap and would defeat that: dither, packing and the photodiode patch.

    A source that draws must be used on one thread.
    """

    info: Info
    # Whether raw frames have a single channel.
    grey: bool
    # Where to keep what holds for all of a family: stimuli with the same frames, screen and events.
    in_common: dict[Hashable, Any] | None = None
    # For frames that were stored: what the self-test had found of the driver that drew them.
    self_test: dict[str, Any] | None = None
    _renderer = ""

    @abstractmethod
    def raw(self, n: int) -> np.ndarray:
        """Frame `n` before finishing, in the encoding that `Output.raw_scale` describes."""

    @abstractmethod
    def raw_key(self, n: int) -> Hashable:
        """Equal keys mean equal raw frames. Far cheaper than `raw`."""

    @property
    def renderer(self) -> str:
        """The OpenGL renderer that draws, or drew, the frames."""
        return self._renderer

    @property
    def notices(self) -> list[Notice]:
        """What was rounded, clipped or dropped. Drawing can add to it, so read it last."""
        return []

    def close(self) -> None:  # noqa: B027
        """Let go of files and textures."""

    @property
    def clipping(self) -> dict[str, Any] | None:
        """What drawing found to be clipped, as JSON values. Unlike a notice, it names no file or element."""
        return None

    def recall(self, clipping: dict[str, Any] | None) -> None:  # noqa: B027
        """Give notice of another source's `clipping`, in this one's names. The two must have one digest."""

    @property
    def sound(self) -> Soundtrack | None:
        """`info.samples` samples, where `info.has_sound`."""
        return None

    @cached_property
    def finisher(self) -> Finisher:
        return finisher_of(self.info)

    def frame(self, n: int) -> np.ndarray:
        """Frame `n` as the screen gets it: uint8, or uint16 at 10 or 16 bits."""
        return self.finisher.apply(self.raw(n), n)

    def own(self, frame: np.ndarray) -> np.ndarray:
        """A frame of this source, as an array that the caller may change."""
        return frame.copy()

    def key(self, n: int) -> Hashable:
        """Equal keys mean equal frames."""
        return self.raw_key(n), self.finisher.key(n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class DerivedSource(FrameSource):
    """Frames that are made from those of `inner`, which it closes, and from which it takes all else."""

    def __init__(self, inner: FrameSource, info: Info, *, grey: bool = False) -> None:
        self.inner, self.info, self.grey = inner, info, grey
        self._last: tuple[Hashable, np.ndarray] | None = None

    def derive(self, n: int) -> np.ndarray:
        return self.inner.raw(n)

    def raw(self, n: int) -> np.ndarray:
        key, last = self.raw_key(n), self._last
        if last is None or last[0] != key:
            last = self._last = key, self.derive(n)
        return last[1]

    def raw_key(self, n: int) -> Hashable:
        return self.inner.raw_key(n)

    @property
    def renderer(self) -> str:
        return self.inner.renderer

    @property
    def notices(self) -> list[Notice]:
        return self.inner.notices

    @property
    def clipping(self) -> dict[str, Any] | None:
        return self.inner.clipping

    def recall(self, clipping: dict[str, Any] | None) -> None:
        self.inner.recall(clipping)

    @property
    def sound(self) -> Soundtrack | None:
        return self.inner.sound

    def close(self) -> None:
        self.inner.close()
        self._last = None
