"""The set of pictures that `match` names. It is read once, however many elements and conditions use it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from stimcli.errors import Notice
from stimcli.expr.recent import Recent
from stimcli.files.array_files import ARRAY_SUFFIXES, split_variable
from stimcli.files.file_sets import IMAGE_SUFFIXES, files_in, is_pattern
from stimcli.files.hashes import file_stamp, once_for_a_spec
from stimcli.files.inputs import note_input
from stimcli.identity import digest_of
from stimcli.media.movie import Movie
from stimcli.media.stacks.stack import Axes
from stimcli.scene.pictures.movies import open_any_movie


def _stamps(paths: Sequence[str]) -> list[tuple[int, ...]]:
    try:
        return [file_stamp(os.stat(path)) for path in paths]
    except OSError:
        return []


@dataclass(eq=False)
class PictureSet:
    """`members` are in the order of their hashes, so that names change no sum. An image is a short movie."""

    members: dict[Path, Movie]
    notices: list[Notice]
    # Its files and their folders, and their state when it was read.
    watched: list[str]
    stamps: list[tuple[int, ...]]

    @cached_property
    def hashes(self) -> frozenset[str]:
        return frozenset(member.hash for member in self.members.values())

    @cached_property
    def identity(self) -> str:
        return digest_of([*self.members.values()])


_kept: Recent[PictureSet] = Recent(16)


def _read(names: Sequence[Path], axes: Axes) -> PictureSet:
    files: dict[str, Path] = {}
    watched: set[Path] = set()
    notices: list[Notice] = []
    for name in names:
        found, skipped = (
            files_in(name)
            if name.is_dir() or is_pattern(name) or not split_variable(name)[0].suffix
            else ([name], [])
        )
        notices += skipped
        files |= {os.path.realpath(file): file for file in found}
        # A folder changes when a file is added to it.
        fixed = next(folder for folder in (name, *name.parents) if not is_pattern(folder))
        watched.update(
            (split_variable(file)[0] for file in found),
            (f for file in found for f in file.parents if f.is_relative_to(fixed)),
        )
    paths = [*map(os.path.abspath, watched)]
    stamps = _stamps(paths)
    arrays = {file for file in files.values() if split_variable(file)[0].suffix.lower() in ARRAY_SUFFIXES}
    members = {file: open_any_movie(file, None, None, axes * (file in arrays)) for file in files.values()}
    return PictureSet(dict(sorted(members.items(), key=lambda item: item[1].hash)), notices, paths, stamps)


@once_for_a_spec
def picture_set(names: tuple[Path, ...], axes: Axes) -> PictureSet:
    """The files that folders, patterns and names come to. Those that are arrays have these `axes`."""
    key = Path.cwd(), axes, *names
    if (found := _kept.take(key)) is None or _stamps(found.watched) != found.stamps:
        found = _read(names, axes)
    for name in names:
        if name.is_dir():
            note_input(name, IMAGE_SUFFIXES)
        elif name.name.startswith("*."):
            note_input(name.parent, [name.name[1:].lower()])
    for path in (*found.members, *{file.parent for file in found.members}):
        note_input(split_variable(path)[0])
    return _kept.get(key, lambda: found)
