"""What a kind of file says of how its frames are encoded, and the loop that draws and encodes them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from xxhash import xxh3_64_hexdigest, xxh3_128_hexdigest

from stimcli.frames import FrameSource
from stimcli.store.overlap import Frames, overlap
from stimcli.version import VERSION

# The frames in a piece, where each is encoded alone.
PIECE_FRAMES = 60
# Copying a frame this small is quicker than handing it to another thread.
_SMALL_BYTES = 2**18
# The shape of every frame, and the name of its type.
Layout = tuple[tuple[int, ...], str]
# For each frame, a hash of its pixels and its packet. One that is like an earlier frame may have no packet.
Packed = Iterator[tuple[str, Any]]


@dataclass(frozen=True)
class Piece:
    """Some frames. `clips` has the lengths of the clips that they make up; with none, each stands alone."""

    numbers: tuple[int, ...]
    clips: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.numbers)


class Codec(ABC):
    """A dataclass of all that decides the packets, beside the frames. It is sent to other processes."""

    # Whether the file holds a frame just once, however often it is shown.
    stores_once: ClassVar[bool] = False

    @abstractmethod
    def keys(self, source: FrameSource) -> Callable[[int], Hashable]:
        """A function whose values are equal only where those of `take` are."""

    @abstractmethod
    def take(self, source: FrameSource, n: int) -> np.ndarray:
        """A frame as it is to be encoded, in one block of memory."""

    @abstractmethod
    def packer(self, layout: Layout) -> Callable[[np.ndarray], Any]:
        """A function from a frame to its packet."""

    @abstractmethod
    def is_worth_resuming(self, count: int) -> bool:
        """Whether so many frames take much longer to make than their pieces take to copy."""

    @property
    def only_copies(self) -> bool:
        """Whether a packet is the frame as it is."""
        return False

    def versions(self) -> dict[str, str]:
        """Those of the software in this process that makes the packets."""
        return {"stimcli": VERSION}

    def cut(
        self, distinct: list[int], order: list[int], measure: Callable[[Piece], list[int]]
    ) -> tuple[list[Piece], list[int]]:
        """Pieces, and where each frame's packet stands among theirs. `measure` gives packets' sizes."""
        starts = range(0, len(distinct), PIECE_FRAMES)
        return [Piece(tuple(distinct[k : k + PIECE_FRAMES])) for k in starts], order

    def pack_clips(self, layout: Layout, piece: Piece, frames: Frames, folder: Path | None) -> Iterator[Any]:
        """A packet for each of the piece's numbers, given each distinct frame. Only if `cut` makes clips."""
        raise NotImplementedError


def content_of(frame: np.ndarray) -> str:
    """A hash long enough to take frames as equal by, which ends with the 64 bits that a record holds.

    Past 240 bytes, XXH3's 64 bits are the lower half of its 128.
    """
    return xxh3_128_hexdigest(frame.data) + (xxh3_64_hexdigest(frame.data) if frame.nbytes <= 240 else "")


def encode(
    source: FrameSource,
    codec: Codec,
    wanted: Piece | Iterable[int],
    consume: Callable[[Layout, Packed], None],
    known: dict[str, Any] | None = None,
    folder: Path | None = None,
) -> None:
    """Draw frames on this thread, while another encodes and consumes them.

    A frame whose hash is `known` gets no packet, and others are added to that. `folder` is for scratch.
    """
    numbers = dict.fromkeys(wanted.numbers) if isinstance(wanted, Piece) else wanted
    drawn = (codec.take(source, n) for n in numbers)
    first = next(drawn)
    layout, drawn_frames = (first.shape, first.dtype.name), chain(iter([first]), drawn)
    is_small = first.nbytes <= _SMALL_BYTES
    del first

    def singly(frames: Frames) -> Packed:
        pack = codec.packer(layout)
        for frame in frames:
            content = content_of(frame)
            yield content, None if known and content in known else pack(frame)
            if known is not None:
                known.setdefault(content, None)

    def in_clips(frames: Frames, piece: Piece) -> Packed:
        contents: dict[int, str] = {}

        def hashed() -> Frames:
            for n, frame in zip(numbers, frames, strict=True):
                contents[n] = content_of(frame)
                yield frame

        for n, packet in zip(piece.numbers, codec.pack_clips(layout, piece, hashed(), folder), strict=True):
            yield contents[n], packet

    def work(frames: Frames) -> None:
        if isinstance(wanted, Piece) and wanted.clips:
            consume(layout, in_clips(frames, wanted))
        else:
            consume(layout, singly(frames))

    if (isinstance(numbers, list) and len(numbers) == 1) or (is_small and codec.only_copies):
        work(drawn_frames)
    else:
        overlap(drawn_frames, work)
