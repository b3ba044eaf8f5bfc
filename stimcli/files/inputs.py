"""Which files a command reads, so that it never writes over one, and can watch them."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from stimcli.errors import InputError

_Recorder = Callable[[Path, Collection[str]], None]
_recorders: ContextVar[tuple[_Recorder, ...]] = ContextVar("recorders", default=())


@contextmanager
def recording_inputs(recorder: _Recorder) -> Iterator[None]:
    """Give `recorder` the arguments of each `note_input` meanwhile."""
    token = _recorders.set((*_recorders.get(), recorder))
    try:
        yield
    finally:
        _recorders.reset(token)


def _identity(path: Path) -> object | None:
    """Equal for all names of one file, whatever their links or letter case. None if there is no file."""
    with suppress(OSError, ValueError):
        status = path.stat()
        # Some network disks give no numbers to their files.
        return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))
    return None


class InputFiles:
    """The files and folders that were read or named while `recording`."""

    def __init__(self) -> None:
        self._seen: set[Path] = set()
        self._files: dict[object, Path] = {}
        self._folders: dict[object, tuple[Path, Collection[str]]] = {}

    def recording(self) -> AbstractContextManager[None]:
        return recording_inputs(self.add)

    def add(self, path: Path, suffixes: Collection[str] = ()) -> None:
        """With `suffixes`, a folder, of which every file that ends in one is read."""
        if path in self._seen and not suffixes:
            return
        self._seen.add(path)
        if (identity := _identity(path)) is not None:
            self._files.setdefault(identity, path)
            if suffixes:
                self._folders[identity] = path, suffixes

    def __len__(self) -> int:
        return len(self._files) + len(self._folders)

    def protect(self, outputs: Iterable[Path]) -> None:
        """Refuse outputs that would replace an input, or join the frames in a movie's folder."""
        for path in outputs:
            if source := self._files.get(_identity(path)):
                alias = f" (as {source})" * (source != path)
                raise InputError(
                    f"{path}: this file is an input of the same command{alias}, and not even --force "
                    "replaces one. Write to another name or folder."
                )
            self.protect_folders(path)

    def protect_folders(self, path: Path) -> None:
        """As `protect`, for an output that does not exist."""
        folder = self._folders and self._folders.get(_identity(path.parent))
        if folder and path.suffix.lower() in folder[1]:
            raise InputError(
                f"{path}: the spec reads the pictures in {folder[0]}, so this would become one of them. "
                "Write to another folder."
            )


def note_input(path: Path, suffixes: Collection[str] = ()) -> None:
    """Called wherever a user's file is named or opened, or a folder is listed, before it is read."""
    for recorder in _recorders.get():
        recorder(path, suffixes)
