"""From a name that a user wrote to a path. No name in a pack leads out of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import accumulate
from pathlib import Path, PurePath, PureWindowsPath

from stimcli.errors import InputError

# Ends the name of the folder that a pack is opened into. So any process knows such a folder by its path.
UNPACKED = ".stimcli-pack"
# The folder of a pack that stands for the user's saved monitors.
PACKED_MONITORS = "monitors"
# A name as it was written, with the folder that it counts from.
Naming = tuple[Path, Path]
_namings: ContextVar[set[Naming] | None] = ContextVar("namings", default=None)


@contextmanager
def recording_names(namings: set[Naming]) -> Iterator[None]:
    token = _namings.set(namings)
    try:
        yield
    finally:
        _namings.reset(token)


def pack_around(folder: Path) -> Path | None:
    """The opened pack that a folder is in."""
    if UNPACKED not in str(folder):
        return None
    return next((each for each in reversed((folder, *folder.parents)) if each.suffix == UNPACKED), None)


def climb(path: PurePath) -> int:
    """The most folders by which a relative path goes above its start. A ** may stand for none."""
    steps = (-1 if part.rstrip(" ") == ".." else part != "**" for part in path.parts)
    return -min(accumulate(steps, initial=0))


def _stays_in(pack: Path, folder: Path, typed: Path) -> bool:
    if typed.is_absolute():
        root = os.path.abspath(pack)
        return typed.is_relative_to(root) and not climb(typed.relative_to(root))
    is_plain = not PureWindowsPath(typed).anchor and typed.parts[:1] != ("~",)
    return is_plain and not climb(folder.relative_to(pack) / typed)


def joined(folder: Path, name: str) -> Path:
    """The name may have either kind of slash, and may start with ~ for the home folder."""
    typed = Path(name.replace("\\", "/"))
    if (pack := pack_around(folder)) and not _stays_in(pack, folder, typed):
        raise InputError(
            f'"{name}" leads out of the pack, and a pack may read only its own files. Ask its maker for one '
            "that `stimcli pack` wrote."
        )
    if (namings := _namings.get()) is not None:
        namings.add((folder, typed))
    return typed.expanduser() if typed.parts[:1] == ("~",) else folder / typed
