"""Lists and texts that may be too long for memory."""

import json
import marshal
import os
import weakref
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import IO, Any, TypeVar

import xxhash

Entry = TypeVar("Entry")

_CHUNK, _KEPT_CHUNKS = 256, 32


def temporary_file(owner: object) -> IO[bytes]:
    """It lasts as long as its owner."""
    import tempfile

    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file


class Spool(Sequence[Entry]):
    """Entries are texts, numbers, and tuples or dictionaries of those. All but the last few are on disk."""

    def __init__(self, chunk: int = _CHUNK) -> None:
        self._length = chunk
        self._last: list[Entry] = []
        self._ends = [0]
        self._kept: dict[int, list[Entry]] = {}

    @cached_property
    def _file(self) -> IO[bytes]:
        return temporary_file(self)

    def append(self, entry: Entry) -> None:
        if len(self._last) == self._length:
            from zstandard import compress

            self._file.seek(self._ends[-1])
            self._ends.append(self._ends[-1] + self._file.write(compress(marshal.dumps(self._last), 1)))
            self._last = []
        self._last.append(entry)

    def _chunk(self, number: int) -> list[Entry]:
        if number == len(self._ends) - 1:
            return self._last
        if number not in self._kept:
            from zstandard import decompress

            if len(self._kept) == _KEPT_CHUNKS:
                del self._kept[next(iter(self._kept))]
            start, stop = self._ends[number : number + 2]
            self._file.seek(start)
            self._kept[number] = marshal.loads(decompress(self._file.read(stop - start)))
        return self._kept[number]

    def __len__(self) -> int:
        return (len(self._ends) - 1) * self._length + len(self._last)

    def __getitem__(self, index: Any) -> Any:
        number, place = divmod(range(len(self))[index], self._length)
        return self._chunk(number)[place]

    def __iter__(self) -> Iterator[Entry]:
        return (entry for number in range(len(self._ends)) for entry in self._chunk(number))


class SpooledBytes:
    """A file's content, in parts. Its digest is that of the same bytes in one piece."""

    def __init__(self, parts: Iterable[bytes] = ()) -> None:
        self.parts: Spool[bytes] = Spool(1)
        self._hasher, self._size = xxhash.xxh3_128(), 0
        for part in parts:
            self.append(part)

    def append(self, part: bytes) -> None:
        self.parts.append(part)
        self._hasher.update(part)
        self._size += len(part)

    @property
    def checksum(self) -> dict[str, Any]:
        return {"bytes": self._size, "xxh3_128": self._hasher.hexdigest()}

    @property
    def identity(self) -> dict[str, str]:
        return {"bytes": self._hasher.hexdigest()}


class JsonList(Sequence[Any]):
    """JSON values, kept as their text. Other processes get it as a plain list."""

    def __init__(self, entries: Iterable[Any] = ()) -> None:
        self._text, self._last = SpooledBytes(), list[Any]()
        self._read: tuple[int, list[Any]] = -1, []
        for entry in entries:
            self.append(entry)

    @staticmethod
    def _encoded(entries: list[Any]) -> bytes:
        return json.dumps(entries, default=str, check_circular=False).encode()[1:-1]

    def append(self, entry: Any) -> None:
        if len(self._last) == _CHUNK:
            self._text.append(self._encoded(self._last))
            self._last = []
        self._last.append(entry)

    def json(self) -> Iterator[bytes]:
        yield b"["
        for part in self._text.parts:
            yield from (part, b", ")
        yield self._encoded(self._last) + b"]"

    @property
    def identity(self) -> list[Any]:
        return [self._text.identity, xxhash.xxh3_128_hexdigest(self._encoded(self._last))]

    def __len__(self) -> int:
        return len(self._text.parts) * _CHUNK + len(self._last)

    def __getitem__(self, index: Any) -> Any:
        number, place = divmod(range(len(self))[index], _CHUNK)
        if number == len(self._text.parts):
            return self._last[place]
        if (read := self._read)[0] != number:
            read = self._read = number, json.loads(b"[%s]" % self._text.parts[number])
        return read[1][place]

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return list, (list(self),)


def listed(entries: Iterable[Any], count: int) -> Sequence[Any]:
    return list(entries) if count <= _CHUNK else JsonList(entries)


def json_parts(value: Any) -> Iterator[bytes]:
    """As `json.dumps`, for a value that may hold a `JsonList`."""
    mark, lists = os.urandom(16).hex(), list[JsonList]()

    def stand_in(each: Any) -> str:
        if not isinstance(each, JsonList):
            return str(each)
        lists.append(each)
        return mark

    first, *rest = json.dumps(value, default=stand_in).encode().split(f'"{mark}"'.encode())
    yield first
    for each, text in zip(lists, rest, strict=True):
        yield from each.json()
        yield text
