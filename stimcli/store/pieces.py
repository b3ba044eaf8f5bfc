"""A long job in pieces, which any process can make, and which outlive a killed one.

A piece is some frames, encoded. Its file holds their packets; then a description, as JSON, with a checksum of
each packet; and last the description's size and checksum. Its name is a digest of all that decides its
content, so no other release or stimulus ever reads it.
"""

import json
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from stimcli.errors import Notice, StimError
from stimcli.files.atomic import replace_whole
from stimcli.frames import Advance, FrameSource
from stimcli.identity import digest_of
from stimcli.store.codec import Codec, Layout, Packed, Piece, encode
from stimcli.version import RENDERER_VERSION

_TAIL = struct.Struct("<QQ")


class PacketSpot(NamedTuple):
    """Where a frame's packet is. `content` is a hash of the frame, and `checksum` one of the packet."""

    content: str
    path: Path
    offset: int
    size: int
    checksum: int


@dataclass(frozen=True)
class PieceOrder:
    """All that another process needs to make pieces for this one, beside the stimulus.

    `job` is a digest of the stimulus, the codec and the `versions` of the software that must make them.
    """

    folder: Path
    codec: Codec
    versions: dict[str, str]
    job: str


# Has other processes make some pieces, and tells of the frames done.
Share = Callable[[PieceOrder, list[Piece], Advance], None]


def _read_description(path: Path) -> dict[str, Any] | None:
    """None unless every byte of the file is as it was written."""
    with suppress(OSError, ValueError, struct.error), path.open("rb") as file:
        end = file.seek(-_TAIL.size, 2)
        size, checksum = _TAIL.unpack(file.read())
        file.seek(end - size)
        if xxh3_64_intdigest(data := file.read(size)) == checksum:
            description = dict(json.loads(data))
            file.seek(0)
            packets = (each[1:] for each in description["frames"] if len(each) > 1)
            if all(xxh3_64_intdigest(file.read(size)) == checksum for size, checksum in packets):
                return description if description["name"] == path.name else None
    return None


def read_packets(spots: Sequence[PacketSpot], *, deleting: bool) -> Iterator[bytes]:
    """If `deleting`, each piece goes after its last use, to make room on the disk."""
    last_use = {spot.path: k for k, spot in enumerate(spots)}
    for k, (_, path, offset, size, checksum) in enumerate(spots):
        packet = b""
        with suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
            file.seek(offset)
            packet = file.read(size)
        if xxh3_64_intdigest(packet) != checksum:
            raise StimError(f"{path}: this piece was damaged or deleted while in use. Run the command again.")
        if deleting and last_use[path] == k:
            with suppress(OSError):
                path.unlink()
        yield packet


@dataclass
class Pieces:
    """The pieces of one output: finds those that are in its folder already, and has the others made.

    It learns from them the frames' `layout`, and any clipping that its own source cannot be made to see.
    """

    folder: Path
    source: FrameSource
    codec: Codec
    share: Share | None = None
    job: str = ""
    layout: Layout = field(init=False)
    notices: list[Notice] = field(default_factory=list)
    _renderers: dict[str, None] = field(default_factory=dict)
    # The frames that stand alone, by their hashes. Frames with different keys may yet be equal.
    _known: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.job = self.job or digest_of(
            RENDERER_VERSION, self.source.info, self.codec, self.codec.versions()
        )

    @property
    def renderer(self) -> str:
        return "; ".join(filter(None, self._renderers))

    def _path(self, piece: Piece) -> Path:
        return self.folder / digest_of(self.job, piece)

    def make(self, piece: Piece, step: Advance) -> dict[str, Any]:
        path, source = self._path(piece), self.source
        description: dict[str, Any] = {"name": path.name, "frames": []}
        with replace_whole(path, durable=False) as part, part.open("wb") as file:

            def consume(layout: Layout, packed: Packed) -> None:
                description["layout"] = layout
                for content, packet in packed:
                    stored = () if packet is None else (file.write(packet), xxh3_64_intdigest(packet))
                    description["frames"].append((content, *stored))
                    step(1)

            encode(source, self.codec, piece, consume, self._known, self.folder)
            clipped = [notice.message for notice in source.notices if notice.code == "clipped"]
            description |= {"renderer": source.renderer, "clipped": clipped, "clipping": source.clipping}
            data = json.dumps(description).encode()
            file.write(data + _TAIL.pack(len(data), xxh3_64_intdigest(data)))
        return description

    def _find(self, piece: Piece) -> dict[str, Any] | None:
        """A whole piece, that lacks no packet which it leaves to an earlier one."""
        if not (found := _read_description(self._path(piece))):
            return None
        own = {content for content, *stored in found["frames"] if stored}
        return found if all(each in own or each in self._known for each, *_ in found["frames"]) else None

    def _spots(self, piece: Piece, description: dict[str, Any]) -> Iterator[PacketSpot]:
        path, offset = self._path(piece), 0
        self.layout = tuple(description["layout"][0]), description["layout"][1]
        self._renderers[description["renderer"]] = None
        for content, *stored in description["frames"]:
            spot = None if piece.clips else self._known.get(content)
            spot = spot or PacketSpot(content, path, offset, *stored)
            if not piece.clips:
                self._known[content] = spot
            offset += stored[0] if stored else 0
            yield spot

    def _draw_again(self, piece: Piece, found: dict[str, Any]) -> None:
        """One source must see all the clipping, to describe it as a whole."""
        try:
            for n in dict.fromkeys(piece.numbers):
                self.codec.take(self.source, n)
        except StimError:
            # A cluster's head may have no OpenGL.
            if found["clipping"]:
                self.source.recall(found["clipping"])
            else:
                self.notices = self.notices or [Notice("clipped", message) for message in found["clipped"]]

    def gather(self, pieces: list[Piece], step: Advance) -> list[PacketSpot]:
        """Find or make each piece, telling `step` of the frames done. Gives a spot for each frame."""
        missing = dict.fromkeys(piece for piece in pieces if self.share and not self._path(piece).exists())
        if self.share and missing:
            self.share(PieceOrder(self.folder, self.codec, self.codec.versions(), self.job), [*missing], step)
        spots: list[PacketSpot] = []
        for piece in pieces:
            found = self._find(piece)
            if found and found["clipped"]:
                self._draw_again(piece, found)
            if found and piece not in missing:
                step(len(piece))
            spots += self._spots(piece, found or self.make(piece, step))
        return spots

    def measure(self, piece: Piece) -> list[int]:
        return [spot.size for spot in self.gather([piece], lambda _: None)]
