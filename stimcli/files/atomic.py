"""Files are written aside and then renamed, so a name never holds part of one."""

import os
import platform
import re
import signal
import threading
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stimcli.errors import CLOSE_IT, InputError

_PART = re.compile(r"\..*\.(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{8}\.stimcli-part", re.DOTALL)
_ABANDONED_SECONDS = 7 * 86400
_TRIES = 20


def this_process() -> str:
    """A tag for the machine and the process, by which `sweep` tells whether a part is still wanted."""
    return f"{zlib.crc32(platform.node().encode()):08x}-{os.getpid()}"


def part_name(path: Path, owner: str | None = None) -> Path:
    """A new hidden name beside `path`. It has an extension of its own, so that no `*.png` finds it."""
    return path.with_name(f".{path.name[:40]}.{owner or this_process()}-{os.urandom(4).hex()}.stimcli-part")


def prepare_place(path: Path) -> None:
    """Make the folder of `path`, and refuse a path that cannot become an ordinary file."""
    try:
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{path}: this is {what}. Name a file to write.")
        path.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path}: a file stands where its folder would be. Choose another place.") from None


def sync(path: Path) -> None:
    """Wait until the file is on the disk, which is also when a network disk admits that it is full."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Make an OSError name `path`, where it names a part or nothing."""
    try:
        yield
    except OSError as error:
        if error.errno and (not error.filename or str(error.filename).endswith(".stimcli-part")):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


def rename(part: Path, path: Path) -> None:
    """Windows cannot replace a file that is open. Virus scanners and other readers soon let go."""
    for tries_left in reversed(range(_TRIES if os.name == "nt" else 1)):
        try:
            os.replace(part, path)
            return
        except PermissionError as error:
            if not tries_left:
                raise PermissionError(error.errno, f"{error.strerror}. {CLOSE_IT}", str(path)) from None
            time.sleep(0.05)


@contextmanager
def replace_whole(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` if the block ends well, and is deleted if not.

    The name does not end as `path` does: tell a library that goes by extensions which format to write.
    """
    prepare_place(path)
    if path.is_symlink():
        path = path.resolve()
    part = part_name(path)
    try:
        with blaming(path):
            yield part
            if durable:
                sync(part)
            rename(part, path)
    finally:
        with suppress(OSError):
            part.unlink()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block ends, so that several renames happen together."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    earlier = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _has_ended(pid: int) -> bool:
    # On Windows, os.kill cannot ask about a process without ending it.
    if os.name == "posix":
        try:
            os.kill(pid, 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


def sweep(folder: Path, *, own: bool = False) -> int:
    """Delete the parts that killed processes left in `folder`, and with `own` this one's. Returns bytes."""
    me, freed = this_process(), 0
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if not (found := _PART.fullmatch(entry.name)):
                continue
            with suppress(OSError):
                status = entry.stat()
                if f"{found['host']}-{found['pid']}" == me:
                    abandoned = own
                else:
                    ended = me.startswith(found["host"]) and _has_ended(int(found["pid"]))
                    abandoned = ended or time.time() - status.st_mtime > _ABANDONED_SECONDS
                if abandoned:
                    os.unlink(entry.path)
                    freed += status.st_size
    return freed


def write_together(files: Mapping[Path, bytes]) -> None:
    """All are written aside, and then named in their order. A failure leaves no new file or folder."""
    new = {place for path in files for place in (path, *path.parents) if not os.path.lexists(place)}
    with uninterrupted():
        try:
            with ExitStack() as stack:
                for path, content in reversed(list(files.items())):
                    stack.enter_context(replace_whole(path)).write_bytes(content)
        except BaseException:
            for place in sorted(new, key=lambda place: -len(place.parts)):
                with suppress(OSError):
                    place.unlink() if place in files else place.rmdir()
            raise
