"""The frames of a sequence file: each distinct one compressed once, here or in pieces."""

import math
from array import array
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import zstandard
from xxhash import xxh3_64_intdigest, xxh3_128_hexdigest

from stimcli.errors import Notice
from stimcli.frames import FrameSource
from stimcli.store.piece_folders import piece_folder
from stimcli.store.pieces import Advance, Piece, PieceMaker, Pieces, PieceWriter, Share, single_frames
from stimcli.store.repeats import first_numbers

# A frame that stays large is slow to decode, and the player has a few milliseconds. So it takes the first of
# these levels of zstd that brings it within so many bytes a pixel. The last all but copies it.
_LEVELS = ((1, 0.6), (-5, 1.5), (-1000, math.inf))
# A sequence of more frames is worth resuming, though its pieces have then to be copied.
LONG_FRAMES = 2000


def _compressor() -> Callable[[np.ndarray], bytes]:
    packers = [(zstandard.ZstdCompressor(level=level), most) for level, most in _LEVELS]

    def compress(raw: np.ndarray) -> bytes:
        for packer, most in packers:
            packed = packer.compress(raw.data.cast("B"))
            if len(packed) <= most * raw.shape[0] * raw.shape[1]:
                break
        return packed

    return compress


def _take(source: FrameSource, n: int) -> tuple[np.ndarray, str]:
    raw = source.raw(n)
    raw = np.ascontiguousarray(raw, raw.dtype.newbyteorder("<"))
    return raw, xxh3_128_hexdigest(raw.data)


def _layout(raw: np.ndarray) -> dict[str, Any]:
    return {"shape": raw.shape, "dtype": raw.dtype.name}


class SequenceMaker(PieceMaker):
    identity = "sequence"

    def make(
        self, source: FrameSource, piece: Piece, writer: PieceWriter, folder: Path, step: Advance
    ) -> None:
        compress = _compressor()
        for n in piece.numbers:
            raw, content = _take(source, n)
            writer.add_once(content, partial(compress, raw))
            step(1)
        writer.facts = _layout(raw)

    def draw(self, source: FrameSource, n: int) -> None:
        source.raw(n)


@dataclass
class StoredFrames:
    """`table` has each stored frame's offset, size and checksum, and `index` each frame's row of that."""

    file: BinaryIO
    table: array = field(default_factory=lambda: array("Q"))
    index: array = field(default_factory=lambda: array("I"))
    layout: dict[str, Any] = field(default_factory=dict)
    renderer: str = ""
    notices: list[Notice] = field(default_factory=list)

    def add(self, packed: bytes) -> None:
        self.table.extend((self.file.tell(), len(packed), xxh3_64_intdigest(packed)))
        self.file.write(packed)


def store_frames(
    source: FrameSource, file: BinaryIO, advance: Advance, path: Path | None, share: Share | None
) -> StoredFrames:
    """The bytes are the same whether or not they were made in pieces."""
    stored, count = StoredFrames(file), source.info.count
    rows: dict[str, int] = {}
    if path and (share or count > LONG_FRAMES):
        pieces, order = single_frames(first_numbers(source.raw_key, range(count)))
        with piece_folder(path) as folder:
            store = Pieces(folder, source, SequenceMaker(), share)
            store.gather(pieces, advance, count - count // 10)
            slots = []
            for slot, content in enumerate(store.contents):
                if content not in rows:
                    rows[content] = len(rows)
                    slots.append(slot)
            for packed in store.packets(slots, advance, count // 10):
                stored.add(packed)
        stored.index.extend(rows[store.contents[slot]] for slot in order)
        stored.layout, stored.renderer, stored.notices = store.facts[0], store.renderer, store.notices
        return stored
    compress, by_key = _compressor(), dict[Hashable, int]()
    for n in range(count):
        if (key := source.raw_key(n)) not in by_key:
            raw, content = _take(source, n)
            if content not in rows:
                rows[content] = len(rows)
                stored.add(compress(raw))
            by_key[key] = rows[content]
        stored.index.append(by_key[key])
        advance(1)
    stored.layout, stored.renderer = _layout(raw), source.renderer
    return stored
