"""Knowing an input file by its content, whatever it is called, and never mixing two versions of one."""

import hashlib
import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from stimcli.errors import InputError, suggest, why
from stimcli.files.inputs import note_input

Reader = TypeVar("Reader", bound=Callable[..., Any])

MAX_FILE_BYTES = 64 * 2**30


def file_stamp(status: os.stat_result) -> tuple[int, ...]:
    """It changes whenever the file is saved or replaced."""
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@lru_cache(maxsize=4096)
def _hash(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash_now(path: Path) -> str:
    try:
        if not path.is_file():
            beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
            remedy = suggest(path.name, beside[:5000], listed=0) or " Check the name and the folder."
            raise InputError(
                f"{path}: " + ("not a file. Name one." if path.exists() else f"no such file.{remedy}")
            )
        status = path.stat()
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 2**30} GiB. Split it.")
        return _hash(path.absolute(), *file_stamp(status))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {why(error)}.") from None


class FileMemory(dict[Hashable, Any]):
    """What one spec found when it first looked at each file and folder.

    A pass is built again when it is drawn, perhaps hours later, and must be the pass that the digest covers.
    """

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _memory.set(self)
        try:
            yield
        finally:
            _memory.reset(token)

    @staticmethod
    def current() -> "FileMemory":
        memory = _memory.get()
        return FileMemory() if memory is None else memory


_memory: ContextVar[FileMemory | None] = ContextVar("files", default=None)


def once_for_a_spec(look: Reader) -> Reader:
    """While a `FileMemory` is in use, the function's first answer stands."""

    @wraps(look)
    def remembered(*args: Hashable) -> Any:
        memory, key = FileMemory.current(), (look, *args)
        if key not in memory:
            memory[key] = look(*args)
        return memory[key]

    return cast(Reader, remembered)


@once_for_a_spec
def content_hash(path: Path) -> str:
    note_input(path)
    return _hash_now(path)


@contextmanager
def unchanged(path: Path, content: str) -> Iterator[None]:
    """Refuse what the block reads, or fails to, unless the file then still has this hash."""
    try:
        yield
    finally:
        if _hash_now(path) != content:
            raise InputError(f"{path}: it changed while stimcli was running. Run the command again.")


def by_content(most: int | None) -> Callable[[Reader], Reader]:
    """Keep so many results of a file's reader, whose first arguments are the path and the hash."""

    def keeping(read: Reader) -> Reader:
        @lru_cache(most)
        def checked(path: Path, content: str, *more: Hashable) -> Any:
            with unchanged(path, content):
                return read(path, content, *more)

        return cast(Reader, checked)

    return keeping
