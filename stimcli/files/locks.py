"""Locks between processes. The system frees one when its holder ends, even by `kill -9`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stimcli.errors import StimError

SUFFIX = ".stimcli-lock"
# Locks that are waited for are held only while files are renamed, or an index is written.
_PATIENCE_SECONDS = 300


def lock_path(path: Path) -> Path:
    return path.with_name(f".{path.name}{SUFFIX}")


@contextmanager
def trying(path: Path, seconds: float = 0) -> Iterator[bool]:
    """Hold the lock file `path`, and yield True; or False, if another process has it all that time.

    On a disk that has no locks, the work goes on without one.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(path, timeout=seconds, poll_interval=0.01, fallback_to_soft=False)
    free = True
    try:
        lock.acquire()
    except Timeout:
        free = False
    except (OSError, NotImplementedError):
        pass
    try:
        yield free
    finally:
        # It goes while it is held: filelock tries again if the file that it has locked was deleted.
        # On Windows, filelock deletes it.
        if free and os.name == "posix":
            with suppress(OSError):
                path.unlink()
        lock.release()


@contextmanager
def locked(path: Path, wanted_for: Path | None = None) -> Iterator[None]:
    """Wait until no other process is changing `path`. An error names the file that it is `wanted_for`."""
    with trying(lock_path(path), _PATIENCE_SECONDS) as free:
        if not free:
            raise StimError(
                f"{wanted_for or path}: another stimcli is writing here, and keeps on. Stop it, or wait."
            )
        yield
