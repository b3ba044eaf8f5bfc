"""Where pieces wait: a hidden folder beside the output, which one job holds at a time."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stimcli.errors import StimError
from stimcli.files.locks import trying

SUFFIX = ".stimcli-pieces"
ABANDONED_SECONDS = 7 * 86400


class StoppedError(StimError):
    """Work stopped through no fault of its own, so its finished pieces are worth keeping."""


def _folder_for(path: Path) -> Path:
    return path.with_name(f".{path.name}{SUFFIX}")


def _lock(folder: Path) -> Path:
    return folder / "lock"


def _has_pieces(folder: Path) -> bool:
    return any(folder.glob("[0-9a-f]" * 32))


def _remove_unless_held(folder: Path) -> None:
    with trying(_lock(folder)) as free:
        if free:
            shutil.rmtree(folder, ignore_errors=True)
    # Windows keeps a lock's file while it is held.
    with suppress(OSError):
        folder.rmdir()


def forget_pieces(path: Path) -> None:
    """Delete the pieces that a stopped job left for `path`."""
    if _folder_for(path).is_dir():
        _remove_unless_held(_folder_for(path))


def sweep_pieces(folder: Path, seconds: float = ABANDONED_SECONDS) -> None:
    """Delete what stopped jobs left in `folder`, if it has no finished piece or has lain this long."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(SUFFIX) and entry.is_dir(follow_symlinks=False):
                left = Path(entry.path)
                if not _has_pieces(left) or time.time() - entry.stat().st_mtime >= seconds:
                    _remove_unless_held(left)


@contextmanager
def piece_folder(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`. It stays only if the job is stopped, and has finished some pieces."""
    folder, keep = _folder_for(path), False
    try:
        with ExitStack() as stack:
            folder.mkdir(exist_ok=True)
            if not stack.enter_context(trying(_lock(folder))):
                # Another job writes to the same name.
                folder = _folder_for(path.with_name(os.urandom(8).hex()))
                folder.mkdir()
                stack.enter_context(trying(_lock(folder)))
            yield folder
    except (KeyboardInterrupt, StoppedError):
        keep = _has_pieces(folder)
        raise
    except OSError as error:
        if error.errno and folder.name in str(error.filename):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        if not keep and folder.is_dir():
            _remove_unless_held(folder)
