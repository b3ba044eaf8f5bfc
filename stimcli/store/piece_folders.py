"""Where pieces wait: a hidden folder beside the output, which one job holds at a time."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stimcli.errors import InputError
from stimcli.files.locks import trying

SUFFIX = ".stimcli-pieces"
_ABANDONED_SECONDS = 7 * 86400


def pieces_for(path: Path) -> Path:
    return path.with_name(f".{path.name}{SUFFIX}")


def _lock(folder: Path) -> Path:
    return folder / "lock"


def _pieces_in(folder: Path) -> set[Path]:
    return set(folder.glob("[0-9a-f]" * 32))


def size_of_pieces(folder: Path) -> int:
    """Its bytes, which another process may be changing."""
    total = 0
    for piece in _pieces_in(folder):
        with suppress(OSError):
            total += piece.stat().st_size
    return total


def remove_unless_held(folder: Path) -> None:
    with trying(_lock(folder)) as free:
        if free:
            shutil.rmtree(folder, ignore_errors=True)
    # Windows keeps a lock's file while it is held.
    with suppress(OSError):
        folder.rmdir()


def forget_pieces(path: Path) -> None:
    """Delete the pieces of `path`, once that is whole and in its place."""
    if pieces_for(path).is_dir():
        remove_unless_held(pieces_for(path))


def sweep_pieces(folder: Path) -> None:
    """Delete what stopped jobs left in `folder`, if it has no finished piece or has lain for a week."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(SUFFIX) and entry.is_dir(follow_symlinks=False):
                left = Path(entry.path)
                if not _pieces_in(left) or time.time() - entry.stat().st_mtime >= _ABANDONED_SECONDS:
                    remove_unless_held(left)


@contextmanager
def piece_folder(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`. Its finished pieces stay however the block ends, for another try.

    Only bad input takes with it the pieces that it made, since no other try could use them.
    """
    folder, earlier = pieces_for(path), set[Path]()
    try:
        with ExitStack() as stack:
            folder.mkdir(exist_ok=True)
            if not stack.enter_context(trying(_lock(folder))):
                # Another job writes to the same name.
                folder = pieces_for(path.with_name(os.urandom(8).hex()))
                folder.mkdir()
                stack.enter_context(trying(_lock(folder)))
            earlier = _pieces_in(folder)
            yield folder
    except InputError:
        for piece in _pieces_in(folder) - earlier:
            piece.unlink(missing_ok=True)
        raise
    except OSError as error:
        if error.errno and folder.name in str(error.filename):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        if folder.is_dir() and (folder != pieces_for(path) or not _pieces_in(folder)):
            remove_unless_held(folder)
