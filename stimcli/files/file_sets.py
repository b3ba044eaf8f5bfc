"""The files that a folder or a pattern such as `faces/*.png` names, alike on every system."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

from stimcli.errors import InputError, Notice
from stimcli.files.cells import MAX_ROWS
from stimcli.files.hashes import once_for_a_spec
from stimcli.files.inputs import note_input
from stimcli.files.order import natural_key

IMAGE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm", ".npy"),
    *(".avif", ".jp2", ".j2k", ".tga", ".pcx", ".qoi", ".ras"),
)
_MOVIE_SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v", ".mpg", ".apng", ".mat", ".stim")
_SOUND_SUFFIXES = (".wav", ".flac", ".mp3", ".m4a", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aac", ".wma")
# What systems and stimcli's own exports leave beside pictures.
_CLUTTER = ("thumbs.db", "desktop.ini", "index.csv", "*.json", "*.jsonl")


def is_pattern(path: Path) -> bool:
    """Square brackets stand for themselves: real names have them more often than patterns do."""
    return any(sign in str(path).removeprefix("\\\\?") for sign in "*?") and not path.is_file()


def _entries(folder: Path) -> list[Path]:
    note_input(folder)
    try:
        return [path for path in folder.iterdir() if not path.name.startswith(".")] if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))


def _is_clutter(path: Path) -> bool:
    return any(_matches(path.name, pattern) for pattern in _CLUTTER)


def _expand(folder: Path, parts: tuple[str, ...]) -> Iterator[Path]:
    first, rest = parts[0], parts[1:]
    if first == "**":
        yield from _expand(folder, rest or ("*",))
        for entry in _entries(folder):
            if entry.is_dir() and not entry.is_symlink():
                yield from _expand(entry, parts)
        return
    wild = "*" in first or "?" in first
    found = [path for path in _entries(folder) if _matches(path.name, first)] if wild else [folder / first]
    if not rest and first.startswith("*."):
        note_input(folder, [first[1:].lower()])
    for path in found:
        if rest:
            yield from _expand(path, rest)
        elif path.is_file() and not (first.endswith("*") and _is_clutter(path)):
            yield path


@once_for_a_spec
def files_in(path: Path) -> tuple[list[Path], list[Notice]]:
    """All that a pattern matches in any letter case, in natural order.

    A folder gives its pictures and movies or, if it has none, its sounds.
    """
    notices = []
    if is_pattern(path):
        start = Path(path.anchor)
        found = list(dict.fromkeys(islice(_expand(start, path.relative_to(start).parts), MAX_ROWS + 1)))
        if not found:
            raise InputError(f"{path}: no file matches this pattern. Check the folder and the extension.")
    else:
        suffixes: tuple[str, ...] = IMAGE_SUFFIXES + _MOVIE_SUFFIXES
        if not path.is_dir():
            raise InputError(f"{path}: no such folder. Check its name, or make it and fill it.")
        note_input(path, suffixes)
        files = [entry for entry in _entries(path) if entry.is_file() and not _is_clutter(entry)]
        what = "picture or movie"
        if not any(entry.suffix.lower() in suffixes for entry in files):
            suffixes, what = _SOUND_SUFFIXES, "sound"
            note_input(path, suffixes)
        found = [entry for entry in files if entry.suffix.lower() in suffixes]
        if not found:
            raise InputError(
                f"{path}: the folder holds no pictures, movies or sounds. Put some in, or name another."
            )
        if others := sorted(entry.name for entry in files if entry.suffix.lower() not in suffixes):
            more = f" and {len(others) - 1:,} more" * (len(others) > 1)
            notices.append(Notice("dropped", f'{path}: passed over "{others[0]}"{more}: no {what}.'))
    if len(found) > MAX_ROWS:
        raise InputError(f"{path}: there are more files than the limit of {MAX_ROWS:,}. Name fewer.")
    return sorted(found, key=lambda file: ([*map(natural_key, file.parts)], file.parts)), notices
