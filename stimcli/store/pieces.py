"""A long job in pieces, which any process can make, and which outlive a killed one.

A piece is some frames, encoded. Its file holds their packets; then a description, as JSON; and last the
description's size and a checksum. Its name is a hash of all that decides its content, this format's
version included, so no other release or stimulus ever reads it.
"""

import json
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import xxhash

from stimcli.errors import Notice, StimError
from stimcli.files.atomic import replace_whole
from stimcli.frames import FrameSource
from stimcli.version import RENDERER_VERSION
from stimcli.version import VERSION as STIMCLI_VERSION

VERSION = 1
# The frames in a piece, where each is encoded alone.
PIECE_FRAMES = 60
_TAIL = struct.Struct("<QQ")

Advance = Callable[[int], None]
# A packet's file, offset and size.
Spot = tuple[Path, int, int]


@dataclass(frozen=True)
class Piece:
    """`runs` has the lengths of the runs that `numbers` make up. With none, each frame is encoded alone."""

    numbers: tuple[int, ...]
    runs: tuple[int, ...] = ()


def single_frames(firsts: Sequence[int]) -> tuple[list[Piece], list[int]]:
    """Pieces that hold each distinct frame, and where each frame stands among theirs."""
    slots: dict[int, int] = {}
    order = [slots.setdefault(n, len(slots)) for n in firsts]
    distinct = tuple(slots)
    return [Piece(distinct[k : k + PIECE_FRAMES]) for k in range(0, len(distinct), PIECE_FRAMES)], order


class PieceWriter:
    """Takes the frames of one piece in order. `facts` is for what the format has learned of them."""

    def __init__(self, file: BinaryIO, known: dict[str, Spot]) -> None:
        self._file, self._known, self._hasher = file, known, xxhash.xxh3_64()
        self._own: set[str] = set()
        self._frames: list[tuple[str, int | None]] = []
        self.facts: dict[str, Any] = {}

    def add(self, content: str, packet: Any) -> None:
        """`content` is a hash of the frame's pixels."""
        self._hasher.update(packet)
        self._frames.append((content, self._file.write(packet)))

    def add_once(self, content: str, encode: Callable[[], Any]) -> None:
        """Frames with different keys may yet be equal, and then share a packet."""
        if content in self._known or content in self._own:
            self._frames.append((content, None))
        else:
            self._own.add(content)
            self.add(content, encode())

    def finish(self, **more: Any) -> dict[str, Any]:
        description = {"frames": self._frames, "facts": self.facts, **more}
        data = json.dumps(description).encode()
        self._hasher.update(data)
        self._file.write(data + _TAIL.pack(len(data), self._hasher.intdigest()))
        return description


class PieceMaker(ABC):
    """How frames become packets. It is sent to other processes."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """All that decides the packets, beside the frames."""

    @abstractmethod
    def make(
        self, source: FrameSource, piece: Piece, writer: PieceWriter, folder: Path, step: Advance
    ) -> None:
        """Give each frame to `writer`, and call `step` with the number done. `folder` is for scratch."""

    def draw(self, source: FrameSource, n: int) -> None:
        source.frame(n)


# Has other processes make pieces in a folder, and tells of the frames done.
Share = Callable[[Path, PieceMaker, list[Piece], Advance], None]


def _read_description(path: Path) -> dict[str, Any] | None:
    """None unless every byte of the file is as it was written."""
    with suppress(OSError, ValueError, struct.error), path.open("rb") as file:
        end = file.seek(-_TAIL.size, 2)
        size, checksum = _TAIL.unpack(file.read())
        hasher = xxhash.xxh3_64()
        file.seek(0)
        while block := file.read(min(2**18, end - file.tell())):
            hasher.update(block)
        if hasher.intdigest() == checksum:
            file.seek(end - size)
            return dict(json.loads(file.read(size)))
    return None


def _spread(advance: Advance, amount: int, steps: int) -> Advance:
    """A function to tell of `steps` in all, which tells `advance` of `amount` in all."""
    done = 0

    def step(count: int) -> None:
        nonlocal done
        before, done = done, min(done + count, steps)
        advance(amount * done // steps - amount * before // steps)

    return step


@dataclass
class Pieces:
    """The pieces in one folder. `spots` and `contents` have an entry for each frame that was gathered."""

    folder: Path
    source: FrameSource
    maker: PieceMaker
    share: Share | None = None
    spots: list[Spot] = field(default_factory=list)
    contents: list[str] = field(default_factory=list)
    facts: list[dict[str, Any]] = field(default_factory=list)
    # Those that the source cannot give.
    notices: list[Notice] = field(default_factory=list)
    _renderers: dict[str, None] = field(default_factory=dict)
    _known: dict[str, Spot] = field(default_factory=dict)

    @property
    def renderer(self) -> str:
        return "; ".join(filter(None, self._renderers))

    def _path(self, piece: Piece) -> Path:
        identity = VERSION, STIMCLI_VERSION, RENDERER_VERSION, self.source.info.digest, self.maker.identity
        return self.folder / xxhash.xxh3_128_hexdigest(repr((identity, piece)).encode())

    def _make(self, piece: Piece, step: Advance) -> dict[str, Any]:
        path = self._path(piece)
        with replace_whole(path, durable=False) as part, part.open("wb") as file:
            writer = PieceWriter(file, self._known)
            self.maker.make(self.source, piece, writer, self.folder, step)
            clipped = [notice.message for notice in self.source.notices if notice.code == "clipped"]
            return writer.finish(name=path.name, renderer=self.source.renderer, clipped=clipped)

    def _find(self, piece: Piece) -> dict[str, Any] | None:
        """A whole piece, that lacks no packet which it leaves to an earlier one."""
        found = _read_description(path := self._path(piece))
        if not found or found["name"] != path.name:
            return None
        own = {content for content, size in found["frames"] if size is not None}
        return found if all(each in own or each in self._known for each, _ in found["frames"]) else None

    def _take(self, piece: Piece, description: dict[str, Any]) -> None:
        path, offset = self._path(piece), 0
        for content, size in description["frames"]:
            spot = path, offset, size
            offset += size or 0
            self.spots.append(spot if piece.runs else self._known.setdefault(content, spot))
            self.contents.append(content)
        self.facts.append(description["facts"])
        self._renderers[description["renderer"]] = None

    def _draw_again(self, piece: Piece, clipped: list[str]) -> None:
        """One source must see all the clipping, to describe it as a whole."""
        try:
            for n in dict.fromkeys(piece.numbers):
                self.maker.draw(self.source, n)
        except StimError:
            # A cluster's head may have no OpenGL.
            self.notices = self.notices or [Notice("clipped", message) for message in clipped]

    def provide(self, pieces: list[Piece]) -> None:
        """Make pieces for another process to gather."""
        for piece in pieces:
            self._take(piece, self._make(piece, lambda _: None))

    def gather(self, pieces: list[Piece], advance: Advance, amount: int) -> None:
        """Find or make each piece, and tell `advance` of `amount` in all."""
        self.spots, self.contents, self.facts = [], [], []
        step = _spread(advance, amount, sum(len(piece.numbers) for piece in pieces))
        missing = dict.fromkeys(piece for piece in pieces if self.share and not self._path(piece).exists())
        if self.share and missing:
            self.share(self.folder, self.maker, list(missing), step)
        for piece in pieces:
            found = self._find(piece)
            if found and found["clipped"]:
                self._draw_again(piece, found["clipped"])
            if found and piece not in missing:
                step(len(piece.numbers))
            self._take(piece, found or self._make(piece, step))

    def packets(self, order: Sequence[int], advance: Advance, amount: int) -> Iterator[bytes]:
        """The packets of these gathered frames. A piece goes after its last use, to make room on the disk."""
        step = _spread(advance, amount, len(order))
        last_use = {self.spots[slot][0]: k for k, slot in enumerate(order)}
        for k, slot in enumerate(order):
            path, offset, size = self.spots[slot]
            with path.open("rb", buffering=0) as file:
                file.seek(offset)
                packet = file.read(size)
            if len(packet) != size:
                raise StimError(f"{path}: this was changed while it was in use. Run the command again.")
            if last_use[path] == k:
                with suppress(OSError):
                    path.unlink()
            step(1)
            yield packet
