"""What every kind of movie offers: its facts, its frames' times, and a reader of its frames."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stimcli.errors import Notice
from stimcli.identity import LABEL


@dataclass(frozen=True)
class FrameTimes:
    """When each frame starts and when the last ends, in seconds from the first.

    `slack` is how far a stored time may be from the true one. `notices` hold only where these times are used.
    """

    starts: np.ndarray
    end: float
    slack: float = 0.0
    notices: tuple[Notice, ...] = field(default=(), metadata=LABEL)

    @staticmethod
    def steady(count: int, rate: float) -> "FrameTimes":
        return FrameTimes(np.arange(count) / rate, count / rate)


class FrameReader(Protocol):
    """An open movie. It may hold a file and a decoder until it is closed."""

    def frame(self, number: int) -> np.ndarray:
        """uint8 or float32, with the movie's size and channels."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Movie:
    """A movie that has been looked through once. It holds no file and no pixels.

    `stretch` is how many square pixels each of its own spans, across and down. A movie with no `times` may
    still know the `exported_rate` at which stimcli wrote it. One that has a sound track has `sound_from`: the
    time of its first picture, by the clock of that track.
    """

    hash: str
    size: tuple[int, int]
    channels: int
    count: int
    # It gives the frames that `hash` stands for.
    open: Callable[[], FrameReader] = field(metadata=LABEL)
    times: FrameTimes | None = None
    bounds: tuple[float, float] = (0.0, 1.0)
    stretch: tuple[float, float] = (1.0, 1.0)
    notices: tuple[Notice, ...] = field(default=(), metadata=LABEL)
    exported_rate: float | None = None
    sound_from: float | None = None
