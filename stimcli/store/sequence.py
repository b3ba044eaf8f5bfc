"""The `.stim` file: each distinct raw frame once, compressed, with an index and a description.

In order, little-endian: the magic and the version; the frames; the blocks of sound; the table of frames; the
index, which gives a row of the table for each frame; the description, as JSON, which lists the blocks of
sound; and the tail, which says where the table starts and holds the checksum of everything from there on. The
index and the description are compressed too.
"""

import json
import math
import os
import struct
import threading
import weakref
from array import array
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import zstandard
from xxhash import xxh3_64, xxh3_64_intdigest

from stimcli.errors import InputError, Notice, why
from stimcli.files.spool import json_parts
from stimcli.frames import Advance, FrameSource, Soundtrack
from stimcli.store import cache
from stimcli.store.codec import Codec, Layout
from stimcli.store.description import (
    VERSION,
    info_from_json,
    info_to_json,
    timeline_to_json,
    version_for,
    with_timeline,
)
from stimcli.store.faults import DamagedError, NewerError
from stimcli.store.pieces import Share
from stimcli.store.pipeline import write_frames
from stimcli.store.self_tests import self_test_of
from stimcli.store.sound_blocks import StoredSound, store_sound
from stimcli.version import VERSION as STIMCLI_VERSION

MAGIC = b"\x89STIM\r\n\x1a"
_HEAD = struct.Struct("<8sI")
# Where the table starts, its rows, the bytes of the index, the checksum, and the magic again.
_TAIL = struct.Struct("<QQQQ8s")
_ROW = np.dtype([("offset", "<u8"), ("size", "<u8"), ("checksum", "<u8")])
_LARGEST_BLOCK = 2**31
# A frame that stays large is slow to decode, and the player has a few milliseconds. So it takes the first of
# these levels of zstd that brings it within so many bytes a pixel. The last all but copies it.
_LEVELS = ((1, 0.6), (-5, 1.5), (-1000, math.inf))
# A sequence of more frames is worth resuming, though its pieces have then to be copied.
LONG_FRAMES = 2000

# An open file outlives its eviction from the cache. But a process may open only so many, and a run of
# trials holds thousands of sequences: the later ones open their file for each read.
_MOST_HELD = 100
_held: "weakref.WeakSet[Sequence]" = weakref.WeakSet()


def is_sequence(path: Path) -> bool:
    """Whether a file starts as a sequence does, whole or not."""
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


@dataclass(frozen=True)
class _RawCodec(Codec):
    stores_once = True

    def keys(self, source: FrameSource) -> Callable[[int], Hashable]:
        return source.raw_key

    def take(self, source: FrameSource, n: int) -> np.ndarray:
        raw = source.raw(n)
        return np.ascontiguousarray(raw, raw.dtype.newbyteorder("<"))

    def is_worth_resuming(self, count: int) -> bool:
        return count > LONG_FRAMES

    def packer(self, layout: Layout) -> Callable[[np.ndarray], bytes]:
        packers = [(zstandard.ZstdCompressor(level=level), most) for level, most in _LEVELS]

        def compress(raw: np.ndarray) -> bytes:
            for packer, most in packers:
                packed = packer.compress(raw.data.cast("B"))
                if len(packed) <= most * raw.shape[0] * raw.shape[1]:
                    break
            return packed

        return compress


def write_sequence(
    source: FrameSource,
    file: BinaryIO,
    advance: Advance | None = None,
    *,
    extra: Callable[[list[Notice]], dict[str, Any]] = lambda _: {},
    path: Path | None = None,
    share: Share | None = None,
) -> list[Notice]:
    """Store every frame of `source`, and return its notices. `extra` is given those, and says what to add.

    A long or shared sequence is made in pieces, which wait beside `path`, the file's final place.
    """
    info, table, facts = source.info, array("Q"), dict[str, Any]()

    def write(layout: Layout, packets: Iterator[bytes]) -> None:
        facts["shape"], facts["dtype"] = layout
        for packed in packets:
            table.extend((file.tell(), len(packed), xxh3_64_intdigest(packed)))
            file.write(packed)

    file.write(_HEAD.pack(MAGIC, version_for(info)))
    written = write_frames(
        source, range(info.count), _RawCodec(), write, path, advance or (lambda _: None), share
    )
    rows: dict[str, int] = {}
    index = [rows.setdefault(content, len(rows)) for content in written.contents]
    if info.has_sound:
        assert source.sound
        facts["sound"] = store_sound(source.sound, file)
    if source.clipping:
        facts["clipping"] = source.clipping
    packer, offset = zstandard.ZstdCompressor(level=1), file.tell()
    notices = [*source.notices, *written.notices]
    description = {
        "stimcli": STIMCLI_VERSION,
        "renderer": written.renderer,
        "self_test": source.self_test or self_test_of(written.renderer),
        **facts,
        "notices": [asdict(notice) for notice in notices],
        "info": info_to_json(info, alone=not (path and path.parent == cache.folder() / "sequences")),
        "timeline": timeline_to_json(info),
        "extra": extra(notices),
    }
    packed_index = packer.compress(np.array(index, "<u4").tobytes())
    rest = (
        np.array(table, "<u8").tobytes() + packed_index + packer.compress(b"".join(json_parts(description)))
    )
    file.write(rest)
    file.write(_TAIL.pack(offset, len(rows), len(packed_index), xxh3_64_intdigest(rest), MAGIC))
    return notices


def _unpack(packed: bytes, size: int | None = None) -> bytes:
    declared = zstandard.frame_content_size(packed)
    if not 0 <= declared <= _LARGEST_BLOCK or size not in (None, declared):
        raise ValueError("wrong size")
    return zstandard.ZstdDecompressor().decompress(packed)


class _HashedBytes:
    """The next `size` bytes of a file, hashed as they are read."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._left, self.hash = file, size, xxh3_64()

    def read(self, count: int) -> bytes:
        data = self._file.read(min(count, self._left))
        self._left -= len(data)
        self.hash.update(data)
        return data


class Sequence(FrameSource):
    """A sequence file. Any thread may read it, and each frame is checked as it is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._absolute = path.absolute()
        self._lock, self._sound_lock = threading.Lock(), threading.Lock()
        self._sound: StoredSound | None = None
        self._file: BinaryIO | None = None
        self._last: tuple[int, np.ndarray] | None = None
        file = self._open()
        try:
            self._read_description(file)
        except BaseException as error:
            file.close()
            if isinstance(error, ValueError | KeyError | TypeError | OverflowError | zstandard.ZstdError):
                raise self._damaged("its description cannot be read") from None
            raise
        if len(_held) < _MOST_HELD:
            _held.add(self)
            self._file = file
            weakref.finalize(self, file.close)
        else:
            file.close()

    def _open(self) -> BinaryIO:
        try:
            return self._absolute.open("rb")
        except FileNotFoundError:
            raise InputError(f"{self.path}: no such file. Check the name and the folder.") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {why(error)}.") from None

    def _damaged(self, how: str) -> DamagedError:
        return DamagedError(f"{self.path}: the sequence is damaged: {how}. Copy or render it again.")

    def _read_description(self, file: BinaryIO) -> None:
        magic, version = _HEAD.unpack(file.read(_HEAD.size).ljust(_HEAD.size, b"\0"))
        if magic != MAGIC:
            raise DamagedError(
                f"{self.path}: not a sequence file, or damaged at its start. Make one with `stimcli render`."
            )
        if version > VERSION:
            raise NewerError(
                f"{self.path}: the sequence has format version {version}, newer than the {VERSION} that this "
                "stimcli reads. Upgrade stimcli, or render it again with this one."
            )
        end = file.seek(max(0, file.seek(0, 2) - _TAIL.size))
        start, rows, index_size, checksum, magic = _TAIL.unpack(file.read().ljust(_TAIL.size, b"\0"))
        if magic != MAGIC:
            raise self._damaged("its end is missing")
        if version < 1 or not 0 < end - start <= _LARGEST_BLOCK:
            raise self._damaged("its index cannot be found")
        file.seek(start)
        rest = file.read(end - start)
        table_size = rows * _ROW.itemsize
        if xxh3_64_intdigest(rest) != checksum or table_size + index_size > len(rest):
            raise self._damaged("its index fails its checksum")
        description = json.loads(_unpack(rest[table_size + index_size :]))
        self.info = with_timeline(
            info_from_json(description["info"], self.path.parent), description.get("timeline", {})
        )
        if "sound" in description:
            self.info = replace(self.info, has_sound=True)
            self._sound = StoredSound(description["sound"], self.info.samples, self._read_at, self._damaged)
        self._clipping: dict[str, Any] | None = description.get("clipping")
        self.extra: dict[str, Any] = description["extra"]
        self._table = np.frombuffer(rest[:table_size], _ROW)
        self._index = np.frombuffer(
            _unpack(rest[table_size : table_size + index_size], 4 * self.info.count), "<u4"
        )
        self._shape = tuple(description["shape"])
        self._dtype = np.dtype({"uint8": "u1", "uint16": "<u2"}[description["dtype"]])
        self._renderer: str = description["renderer"]
        self.self_test = description.get("self_test")
        # Covers each frame's own checksum, so it stands for the file's whole content.
        self.checksum: int = checksum
        self._notices = [Notice(**notice) for notice in description["notices"]]
        self.grey = len(self._shape) == 2
        inside = (self._table["offset"] + self._table["size"]).max() <= start
        if not inside or self._index.max() >= rows or self._shape[1::-1] != self.info.size:
            raise self._damaged("its index does not fit its frames")

    @property
    def stored(self) -> int:
        """How many distinct frames the file holds."""
        return len(self._table)

    @contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        with self._lock:
            if self._file:
                yield self._file
                return
        with self._open() as file:
            yield file

    def _read_at(self, offset: int, size: int) -> bytes:
        """For sound, which must not wait while a frame is decoded."""
        with self._sound_lock:
            if self._file and hasattr(os, "pread"):
                return os.pread(self._file.fileno(), size, offset)
        with self._open() as file:
            file.seek(offset)
            return file.read(size)

    @property
    def sound(self) -> Soundtrack | None:
        return self._sound

    def _packed(self, row: int) -> bytes:
        offset, size, checksum = self._table[row].item()
        with self._reading() as file:
            file.seek(offset)
            packed = file.read(size)
        if xxh3_64_intdigest(packed) != checksum:
            raise self._damaged(f"frame {int(np.argmax(self._index == row))} fails its checksum")
        return packed

    def check(self) -> None:
        """Read the whole file, without decoding it, and refuse it if a byte has changed."""
        for row in range(self.stored):
            self._packed(row)
        if self._sound:
            self._sound.check()

    def _decode(self, n: int) -> np.ndarray:
        offset, size, checksum = self._table[self._index[n]].item()
        frame = np.empty(self._shape, self._dtype)
        # A large frame goes in parts that stay in the processor's cache. A small one is quicker whole.
        part = 2**18 if size > 2**22 else size + 1
        with self._reading() as file, suppress(zstandard.ZstdError):
            file.seek(offset)
            packed: Any = _HashedBytes(file, size)
            reader = zstandard.ZstdDecompressor().stream_reader(packed, part)
            fits = reader.readinto(frame.data.cast("B")) == frame.nbytes and not reader.read(1)
            if fits and packed.hash.intdigest() == checksum:
                return frame
        # This raises if it is the checksum that fails.
        self._packed(int(self._index[n]))
        raise self._damaged(f"frame {n} cannot be decoded")

    def raw(self, n: int) -> np.ndarray:
        """Read-only if it is shared with another frame, and else the caller's own."""
        row, last = int(self._index[n]), self._last
        frame = last[1] if last is not None and last[0] == row else self._decode(n)
        # Kept only while the next frame repeats it, so that idle sequences hold no pixels.
        repeats = n + 1 < len(self._index) and self._index[n + 1] == row
        if repeats:
            frame.flags.writeable = False
        self._last = (row, frame) if repeats else None
        return frame

    def frame(self, n: int) -> np.ndarray:
        raw = self.raw(n)
        return self.finisher.apply(raw, n, shared=not raw.flags.writeable)

    def raw_key(self, n: int) -> Hashable:
        return int(self._index[n])

    @property
    def notices(self) -> list[Notice]:
        return list(self._notices)

    @property
    def clipping(self) -> dict[str, Any] | None:
        return self._clipping

    def close(self) -> None:
        with self._lock, self._sound_lock:
            if self._file:
                self._file.close()
            self._file = self._last = None
        _held.discard(self)


def open_sequence(path: str | Path) -> Sequence:
    """A sequence file, refused at once if any of it is damaged."""
    sequence = Sequence(Path(path))
    try:
        sequence.check()
    except BaseException:
        sequence.close()
        raise
    return sequence
