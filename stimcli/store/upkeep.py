"""Looking inside the cache's entries."""

from collections.abc import Callable
from typing import Any

from stimcli.errors import InputError, Notice
from stimcli.store.cache import CacheEntry
from stimcli.store.faults import NewerError
from stimcli.store.sequence import Sequence, open_sequence
from stimcli.store.textures import read_texture

_WORDS = {"textures": "texture", "pieces": "finished pieces of a render", "packs": "the files of a pack"}


def describe(entry: CacheEntry) -> tuple[dict[str, Any], str]:
    """What an entry holds, as data and in words."""
    if entry.kind != "sequences":
        return {}, _WORDS[entry.kind]
    try:
        with Sequence(entry.path) as sequence:
            info, stored = sequence.info, sequence.stored
    except InputError as error:
        return {"error": str(error)}, "from a newer stimcli" if isinstance(error, NewerError) else "damaged"
    details = {
        "name": info.name,
        "size": info.size,
        "fps": str(info.fps),
        "frames": info.count,
        "stored": stored,
    }
    screen = f"{info.size[0]}x{info.size[1]} at {float(info.fps):g} Hz"
    return details, f"{info.name}: {screen}, {info.count:,} frames, {stored:,} stored"


def verify(
    entries: list[CacheEntry], advance: Callable[[int], None]
) -> tuple[list[CacheEntry], list[Notice]]:
    """The damaged entries, and notices of those that a newer stimcli, sharing the cache, wrote."""
    damaged, notices = [], []
    for entry in entries:
        try:
            if entry.kind == "textures":
                read_texture(entry.path)
            # Pieces and packs are checked when they are used.
            elif entry.kind == "sequences":
                open_sequence(entry.path).close()
        except NewerError as error:
            notices.append(Notice("newer-version", str(error)))
        except (InputError, OSError):
            if entry.path.exists():
                damaged.append(entry)
        advance(1)
    return damaged, notices
