"""The cache folder: what is in it, and keeping it under its size cap."""

import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from stimcli.errors import InputError
from stimcli.files.atomic import sweep
from stimcli.files.locks import lock_path, trying
from stimcli.files.paths import UNPACKED
from stimcli.identity import digest_of
from stimcli.store.piece_folders import (
    SUFFIX,
    remove_unless_held,
    size_of_pieces,
    sweep_pieces,
)
from stimcli.version import RENDERER_VERSION

# Each kind's folder, and the names of its entries there. Pieces are what a stopped render has finished.
KINDS = {
    "sequences": ("sequences", "{}.stim"),
    "textures": ("textures", "{}.stimtex"),
    "pieces": ("sequences", ".{}.stim" + SUFFIX),
    "packs": ("packs", "{}" + UNPACKED),
}
DEFAULT_LIMIT = "10 GB"
_RECOUNT_SECONDS = 60
# The folder of lists of the entries that runs in progress need.
_RESERVED = "reserved"

# Entries that this process has open, and so must not evict.
in_use: Counter[Path] = Counter()
# For each cache folder: when it was last measured, and its size then plus what this process has added.
_measured: dict[Path, tuple[float, int]] = {}


@dataclass(frozen=True)
class CacheEntry:
    kind: str
    path: Path
    size: int
    used: float


def _size_of_all(path: Path) -> int:
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


# For the kinds whose entries are folders: how one is measured, and how it is removed.
_FOLDERS: dict[str, tuple[Callable[[Path], int], Callable[[Path], None]]] = {
    "pieces": (size_of_pieces, remove_unless_held),
    "packs": (_size_of_all, shutil.rmtree),
}


def folder() -> Path:
    if chosen := os.environ.get("STIMCLI_CACHE"):
        return Path(chosen).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("stimcli", appauthor=False)


def parse_size(text: str, origin: str) -> int:
    found = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) *(?:([kmgt])(i?))?b?", text.strip().lower())
    if not found:
        raise InputError(f'{origin} is "{text}", but must be a size such as "500 MB" or "20 GB".')
    return round(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))


def show_size(size: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB"]
    while size >= 999.5 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:.3g} {units[0]}"


def limit() -> int:
    return parse_size(os.environ.get("STIMCLI_CACHE_LIMIT") or DEFAULT_LIMIT, "STIMCLI_CACHE_LIMIT")


def place(kind: str, *key: object) -> Path:
    """Where the entry for `key` is, or would be."""
    return folder() / KINDS[kind][0] / KINDS[kind][1].format(digest_of(RENDERER_VERSION, key))


def entries() -> list[CacheEntry]:
    """What stimcli wrote, least recently used first. Other files in the folder are not ours to touch."""
    found = []
    for kind, (inner, pattern) in KINDS.items():
        name = re.compile("[0-9a-f]{32}".join(map(re.escape, pattern.split("{}"))))
        is_folder = kind in _FOLDERS
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder() / inner) as listing:
            for item in listing:
                if name.fullmatch(item.name) and (item.is_dir if is_folder else item.is_file)(
                    follow_symlinks=False
                ):
                    with suppress(FileNotFoundError):
                        path, status = Path(item.path), item.stat()
                        size = _FOLDERS[kind][0](path) if is_folder else status.st_size
                        found.append(CacheEntry(kind, path, size, status.st_mtime))
    return sorted(found, key=lambda entry: entry.used)


def touch(path: Path) -> None:
    """Mark an entry as just used. A read-only cache still serves."""
    with suppress(OSError):
        os.utime(path)


def remove(chosen: Iterable[CacheEntry]) -> list[CacheEntry]:
    """Delete entries, and return those that went: Windows keeps one that another program has open."""
    removed = []
    for entry in chosen:
        with suppress(OSError):
            (_FOLDERS[entry.kind][1] if entry.kind in _FOLDERS else os.unlink)(entry.path)
            removed += [entry] * (not entry.path.exists())
    return removed


@contextmanager
def reserving(paths: Iterable[Path]) -> Iterator[None]:
    """Keep other processes from removing these entries, made yet or not. A run cannot hold them all open.

    The list counts only while its lock is held, so one that a killed run left keeps nothing.
    """
    listing = folder() / _RESERVED / f"{os.urandom(16).hex()}.txt"
    with ExitStack() as stack:
        # Nothing can be removed from a cache that cannot be written.
        with suppress(OSError):
            listing.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(trying(lock_path(listing)))
            stack.callback(_discard, listing)
            listing.write_text("\n".join(path.name for path in paths), "ascii")
        yield


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _reserved() -> set[str]:
    """The names of the entries that runs in progress need."""
    names: set[str] = set()
    for listing in (folder() / _RESERVED).glob("[0-9a-f]" * 32 + ".txt"):
        with trying(lock_path(listing)) as abandoned, suppress(OSError):
            if abandoned:
                listing.unlink()
            else:
                names.update(listing.read_text("ascii", "replace").split())
    return names


def prune(size: int, unused_seconds: float = float("inf"), keep: Path | None = None) -> list[CacheEntry]:
    """Evict the least recently used down to `size` bytes, all that is older, and what killed jobs left."""
    for inner in {inner for inner, _ in KINDS.values()}:
        sweep(folder() / inner)
    sweep_pieces(folder() / "sequences")
    present, reserved = entries(), _reserved()
    total, now, removed = sum(entry.size for entry in present), time.time(), []
    for entry in present:
        unwanted = total > size or now - entry.used > unused_seconds
        needed = entry.path == keep or in_use[entry.path] or entry.path.name in reserved
        if unwanted and not needed and remove([entry]):
            total -= entry.size
            removed.append(entry)
    _measured[folder()] = now, total
    return removed


def admit(path: Path) -> None:
    """Count a new entry, and make room for it. Thousands of entries must not each list the folder."""
    touch(path)
    when, total = _measured.get(folder(), (0.0, 0))
    if time.time() - when > _RECOUNT_SECONDS:
        prune(limit(), keep=path)
        return
    with suppress(OSError):
        total += path.stat().st_size
    _measured[folder()] = when, total
    if total > limit():
        prune(limit() * 19 // 20, keep=path)
