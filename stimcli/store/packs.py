"""Packs: ZIP files that hold specs with all that they read. One may come from a stranger."""

import atexit
import hashlib
import json
import shutil
import stat
import zlib
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from stimcli.errors import InputError
from stimcli.files.atomic import replace_whole
from stimcli.files.document import Document
from stimcli.files.hashes import content_hash
from stimcli.files.safe import is_portable
from stimcli.keys import REQUIRED, Choice, Key, ListOf, Named, Number, Table, Text, show
from stimcli.store import cache
from stimcli.store.faults import DamagedError, NewerError

FORMAT, VERSION = "stimcli pack", 1
MANIFEST, HASHES = "pack.json", "hashes.tsv"
MAX_FILES, MAX_BYTES = 250_000, 16 * 2**30
# Beyond this many bytes, a pack may grow only so many times as it is opened.
_FREE_GROWTH, _MOST_GROWTH = 256 * 2**20, 20
_MOST_MANIFEST_BYTES, _LONGEST_NAME, _DEEPEST = 64 * 2**20, 1000, 64
_TEXTS = ListOf(Text(), 0)
MANIFEST_KEYS = Table(
    {
        "format": Key(Choice(FORMAT), "What the file is.", REQUIRED),
        "version": Key(Number(1, whole=True), "The version of this format.", REQUIRED),
        "specs": Key(ListOf(Text()), "The files that are specs, in their order.", REQUIRED),
        "folder": Key(Text(), "The folder from which the names in `sets` and `grid` count.", ""),
        "sets": Key(_TEXTS, "The values of `--set` with which it was packed.", ()),
        "grid": Key(_TEXTS, "Those of `--grid`.", ()),
        "monitor": Key(Text(), "That of `--monitor`: a saved monitor's name, or a file of the pack."),
        "conditions": Key(Text(), "The file of `--conditions`."),
        "count": Key(Number(1, 10**7, whole=True), "The value of `--count`."),
        "renderer": Key(Text(), "The graphics driver that drew the frames whose hashes it holds.", REQUIRED),
        "versions": Key(Named(), "The versions of the software that made it.", REQUIRED),
        "files": Key(Named(Text()), "The SHA-256 of each of its other files, by name.", REQUIRED),
    }
)
# What keeps the files of opened packs in the cache, until this process ends.
_reservations = ExitStack()
atexit.register(_reservations.close)


@dataclass(frozen=True)
class StudyOptions:
    """The options that say which stimuli a spec gives. Names in `sets` and `grid` count from `folder`."""

    sets: list[str] = field(default_factory=list)
    monitor: str | None = None
    conditions: Path | None = None
    grid: list[str] = field(default_factory=list)
    count: int | None = None
    folder: Path = Path()


@dataclass(frozen=True)
class Pack:
    """The pack at `path`, whose files lie under `root`."""

    path: Path
    root: Path
    manifest: dict[str, Any]

    @property
    def specs(self) -> dict[str, Path]:
        """Each by the name that a command can give it, such as "study.zip/run1.toml"."""
        names = self.manifest["specs"]
        short = [Path(name).name for name in names]
        shown = short if len({*short}) == len({*names}) else names
        return {str(self.path / each): self.root / name for each, name in zip(shown, names, strict=True)}


def room_for(packed_bytes: int) -> int:
    """The most bytes that a pack of this size may hold."""
    return min(MAX_BYTES, _FREE_GROWTH + _MOST_GROWTH * packed_bytes)


def check_names(names: Iterable[str], pack: Path) -> None:
    """Each must mean one file inside the pack's folder, on every system."""
    seen: dict[str, str] = {}
    for name in names:
        parts = name.split("/")
        if len(name) > _LONGEST_NAME or len(parts) > _DEEPEST or not all(map(is_portable, parts)):
            raise InputError(
                f"{pack}: the name {show(name)} is not safe on every system, so a pack cannot hold it. "
                "Rename that file, and pack again."
            )
        if name.casefold() in seen:
            raise InputError(
                f"{pack}: {show(seen[name.casefold()])} and {show(name)} are one name on Windows and macOS. "
                "Rename one, and pack again."
            )
        seen[name.casefold()] = name


def check_size(files: int, size: int, room: int, pack: Path) -> None:
    if files > MAX_FILES:
        raise InputError(f"{pack}: {files:,} files are over a pack's limit of {MAX_FILES:,}. Split it up.")
    if size > room:
        raise InputError(
            f"{pack}: its files take {cache.show_size(size)}, over this pack's limit of "
            f"{cache.show_size(room)}. Split it up."
        )


def _damaged(path: Path, reason: str) -> DamagedError:
    return DamagedError(f"{path}: the pack is damaged, or was changed: {reason}. Copy it again.")


def _entries(archive: ZipFile, path: Path) -> dict[str, ZipInfo]:
    entries = archive.infolist()
    check_size(len(entries), sum(each.file_size for each in entries), room_for(path.stat().st_size), path)
    # A program that unzips and zips again adds entries for folders.
    entries = [each for each in entries if not each.is_dir()]
    check_names((each.orig_filename for each in entries), path)
    for each in entries:
        is_plain = stat.S_IFMT(each.external_attr >> 16) in (0, stat.S_IFREG) and not each.flag_bits & 1
        # Other methods of compression may take any amount of memory.
        if not is_plain or each.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise InputError(
                f"{path}: {show(each.filename)} is a link, is encrypted or is oddly compressed, and a pack "
                "holds only plain files. Ask its maker for one that `stimcli pack` wrote."
            )
    return {each.filename: each for each in entries}


def read_manifest(data: bytes, path: Path) -> dict[str, Any]:
    try:
        raw = json.loads(data)
        if raw["format"] == FORMAT and raw["version"] > VERSION:
            raise NewerError(
                f"{path}: a pack of version {raw['version']}, from a newer stimcli. Upgrade stimcli."
            )
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _damaged(path, f"its {MANIFEST} cannot be read") from None
    manifest: dict[str, Any] = MANIFEST_KEYS.read(raw, Document(str(path / MANIFEST), raw).root)
    for key in ("folder", "monitor", "conditions"):
        check_names(filter(None, [manifest[key]]), path)
    if lacking := {*manifest["specs"], HASHES} - manifest["files"].keys():
        raise _damaged(path, f"it lacks {show(min(lacking))}")
    return manifest


def _manifest(archive: ZipFile, entries: dict[str, ZipInfo], path: Path) -> dict[str, Any]:
    if MANIFEST not in entries:
        raise InputError(
            f"{path}: this ZIP file has no {MANIFEST}, so it is no pack. Unzip it, and name a spec."
        )
    with archive.open(entries[MANIFEST]) as file:
        manifest = read_manifest(file.read(_MOST_MANIFEST_BYTES), path)
    if odd := manifest["files"].keys() ^ entries.keys() - {MANIFEST}:
        raise _damaged(path, f"{show(min(odd))} " + ("was added" if min(odd) in entries else "is missing"))
    return manifest


def _is_in_place(file: Path, content: str) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest() == content


def _extract(archive: ZipFile, entry: ZipInfo, file: Path, content: str, path: Path) -> None:
    hashed = hashlib.sha256()
    with replace_whole(file, durable=False) as part, archive.open(entry) as inner, part.open("wb") as out:
        while block := inner.read(2**20):
            hashed.update(block)
            out.write(block)
        if hashed.hexdigest() != content:
            raise _damaged(path, f"{show(entry.filename)} fails its checksum")


def open_pack(path: Path) -> Pack:
    """Its files go into the cache, where other processes find them, and later commands too."""
    root = cache.place("packs", content_hash(path))
    root = root.parent.resolve() / root.name
    try:
        with ZipFile(path) as archive:
            entries = _entries(archive, path)
            manifest = _manifest(archive, entries, path)
            _reservations.enter_context(cache.reserving([root]))
            lacking = [
                name for name, each in manifest["files"].items() if not _is_in_place(root / name, each)
            ]
            try:
                for name in lacking:
                    _extract(archive, entries[name], root / name, manifest["files"][name], path)
            except (DamagedError, BadZipFile, zlib.error, EOFError):
                shutil.rmtree(root, ignore_errors=True)
                raise
    except (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise _damaged(path, str(error).rstrip(".") or "it ends early") from None
    cache.touch(root)
    if lacking:
        with suppress(OSError):
            cache.prune(cache.limit())
    return Pack(path, root, manifest)


def is_pack(path: Path) -> bool:
    with suppress(BadZipFile, OSError, ValueError), ZipFile(path) as archive:
        return {MANIFEST, HASHES} <= {*archive.namelist()}
    return False


def write_archive(root: Path, names: list[str], out: Path) -> None:
    """With no dates, owners or permissions, so that the same files give the same bytes."""
    sizes = {name: (root / name).stat().st_size for name in names}
    for method in (ZIP_DEFLATED, ZIP_STORED):
        with ZipFile(out, "w") as archive:
            for name, size in sizes.items():
                entry = ZipInfo(name)
                entry.create_system, entry.external_attr = 3, (stat.S_IFREG | 0o644) << 16
                entry.compress_type, entry.file_size = method, size
                with (root / name).open("rb") as file, archive.open(entry, "w") as inner:
                    shutil.copyfileobj(file, inner, 2**20)
        if sum(sizes.values()) <= room_for(out.stat().st_size):
            return
