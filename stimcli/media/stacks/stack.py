"""What the reader of each format offers."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from stimcli.errors import Notice
from stimcli.files.faults import decoding
from stimcli.media.movie import FrameTimes
from stimcli.media.pixels import as_picture, simplest

AXES = ("frames", "rows", "columns", "channels")
# Those of an array, in its own order; or none, for the usual ones.
Axes = tuple[str, ...]


class Stack(ABC):
    """An open file of `count` pages. `notices` say what was left out of the pages that have been read."""

    count = 1

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notices: dict[Notice, None] = {}

    @abstractmethod
    def _decode(self, number: int) -> np.ndarray:
        """Upright, with straight alpha, and spanning the range of its type."""

    def page(self, number: int) -> np.ndarray:
        """uint8 or float32, with as few channels as it needs."""
        with decoding(self.path):
            return simplest(as_picture(self.path, self._decode(number)))

    def as_movie(self) -> FrameTimes | None:
        """The pages' times, if it has any. This also checks and notes what matters only to a movie."""
        return None

    def close(self) -> None:  # noqa: B027
        """Let go of the file, if it is held."""

    def note(self, code: str, message: str) -> None:
        self.notices[Notice(code, message)] = None

    def note_profile(self, profile: bytes | None) -> None:
        from stimcli.media.profiles import profile_notices

        self.notices.update(dict.fromkeys(profile_notices(profile) if profile else ()))

    def note_resolution(self, across: float, down: float) -> None:
        """Programs often write a resolution that means nothing, so it is reported and not obeyed."""
        if across > 0 and down > 0 and abs(down / across - 1) > 0.01:
            self.note(
                "stretched",
                f"it says that its pixels are {down / across:.4g} times as wide as they are high, but they "
                'are taken as square. To stretch it, give a "size" of two numbers.',
            )
