"""A batch's journal: the records of its stills, a line each."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from stimcli.errors import InputError
from stimcli.export.writing.record import FORMAT, Record, is_record, is_whole, parse_record
from stimcli.files.atomic import blaming, replace_whole
from stimcli.files.spool import JsonList

_HEADING = json.dumps({"format": FORMAT, "version": 1}).encode() + b"\n"
# What a journal states once, and again only when it changes.
_SHARED = ("monitor", "versions", "self_test")


def _plain(value: object) -> object:
    return list(value) if isinstance(value, JsonList) else str(value)


def journals(folder: Path) -> list[Path]:
    """The journals in `folder`: the unsharded batch's, and one for each shard."""
    with suppress(OSError):
        names = (name for name in os.listdir(folder) if name.startswith("index") and name.endswith(".jsonl"))
        return [folder / name for name in sorted(names) if is_record(folder / name)]
    return []


def read_journal(path: Path) -> Iterator[Record]:
    """Its records, oldest first. Each one's "out" is relative to the journal. Torn lines are passed over."""
    shared: Record = {}
    with path.open("rb") as file:
        for line in file:
            record = parse_record(line, path)
            if record and is_whole(record) and isinstance(record.get("out"), str):
                shared.update({key: record[key] for key in _SHARED if key in record})
                yield {**record, **shared}


class Journal:
    """One process appends to a journal, so shards on a network disk never write to the same file."""

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, path.parent
        # What the journal last stated, which holds only while it is as long as this process left it.
        self._stated: Record | None = None
        self._length, self._is_at_end = 0, False
        self._file: FileIO | None = None
        self._prefix = str(self.folder / "x")[:-1]

    def _is_ours(self) -> bool:
        return self.path.exists() and is_record(self.path)

    def check(self, force: bool) -> None:
        if not force and self.path.exists() and not self._is_ours() and self.path.stat().st_size:
            raise InputError(f"{self.path}: stimcli did not write this file. Move it, or add --force.")

    def start(self) -> None:
        if not self._is_ours():
            with replace_whole(self.path, durable=False) as part:
                part.write_bytes(_HEADING)

    def name_of(self, out: Path) -> str:
        name = str(out)
        is_plain = name.startswith(self._prefix) and ".." not in name and out.anchor == self.folder.anchor
        return (name[len(self._prefix) :] if is_plain else os.path.relpath(out, self.folder)).replace(
            os.sep, "/"
        )

    def _line(self, record: Record) -> bytes:
        stated = self._stated or {}
        brief = {key: value for key, value in record.items() if key not in stated or stated[key] != value}
        self._stated = {key: record[key] for key in _SHARED if key in record}
        return json.dumps(brief, default=_plain).encode() + b"\n"

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep it open for many records."""
        if self._file:
            yield
            return
        with self.path.open("r+b", buffering=0) as self._file:
            try:
                yield
            finally:
                self._file, self._is_at_end = None, False

    @contextmanager
    def appending(self, out: Path, record: Record) -> Iterator[None]:
        """Add the record before the block puts its file in place, and take it back if that fails."""
        with self.opened():
            assert self._file
            file, line = self._file, b""
            if not self._is_at_end:
                length = file.seek(-1, 2) + 1
                line = b"\n" * (file.read(1) != b"\n")
                self._stated = self._stated if length == self._length else None
                self._length, self._is_at_end = length, True
            length, line = self._length, line + self._line({**record, "out": self.name_of(out)})
            try:
                with blaming(self.path):
                    self._length += len(line)
                    while line:
                        line = line[file.write(line) :]
                yield
            except OSError:
                self._stated, self._is_at_end = None, False
                with suppress(OSError):
                    file.truncate(length)
                raise

    def keep(self, wanted: Callable[[Record], bool]) -> None:
        """Drop all other records. `wanted` is asked once about each, oldest first."""
        kept = [wanted(record) for record in read_journal(self.path)]
        if not all(kept):
            self._stated = None
            with replace_whole(self.path) as part, part.open("wb") as file:
                file.write(_HEADING)
                for stays, record in zip(kept, read_journal(self.path), strict=True):
                    if stays:
                        file.write(self._line(record))
