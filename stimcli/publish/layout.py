"""Where each input file lies in a pack, so that the names which led to it still do.

Folders that relative names join are kept together, as a *tree*. A name from the root or from the home folder
would mean nothing on another machine, and is written anew.
"""

import io
import os
import posixpath
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from zipfile import BadZipFile, ZipFile, ZipInfo

from stimcli.display.profiles import saved_profiles
from stimcli.errors import InputError
from stimcli.files.array_files import split_variable
from stimcli.files.file_sets import IMAGE_SUFFIXES, files_in, is_pattern
from stimcli.files.paths import PACKED_MONITORS, Naming, climb
from stimcli.files.text import decode

_MOST_TEXT_BYTES = 32 * 2**20
_SLASH = r"[\\/]+"


def whole(path: Path) -> Path:
    return Path(os.path.abspath(path))


def is_anchored(typed: Path) -> bool:
    return bool(typed.anchor) or typed.parts[:1] == ("~",)


def _target(folder: Path, typed: Path) -> Path:
    return typed.expanduser() if typed.parts[:1] == ("~",) else folder / typed


def _files_at(path: Path) -> list[Path]:
    """All of a folder or a pattern, since even a file that is never shown has a part in the order."""
    with suppress(InputError):
        if path.is_dir() or is_pattern(path):
            return files_in(path)[0]
    file = split_variable(path)[0]
    return [file] if file.is_file() else []


def written_as(folder: Path) -> str:
    """A regular expression for a folder's whole name in a text, with any kind of slash."""
    parts = re.split("/+", folder.as_posix().rstrip("/"))
    ending = r"(?=[\\/])" if parts == ["~"] else r"""(?=[\\/"',;\t\n\]<]|$)"""
    return r"(?<![\w.~/\\])" + _SLASH.join(map(re.escape, parts)) + ending


def _parts_of_workbook(data: bytes) -> Iterator[tuple[str, bytes]]:
    with ZipFile(io.BytesIO(data)) as book:
        yield from ((name, book.read(name)) for name in book.namelist())


def text_in(file: Path) -> str:
    """All in which a spec, a monitor or a table may name files; "" for any other file."""
    if file.suffix.lower() not in IMAGE_SUFFIXES and file.stat().st_size <= _MOST_TEXT_BYTES:
        with suppress(InputError, BadZipFile):
            if file.suffix.lower() != ".xlsx":
                return decode(file.read_bytes(), "")
            return "\n".join(
                part.decode(errors="replace") for _, part in _parts_of_workbook(file.read_bytes())
            )
    return ""


class PackLayout:
    """`files` has each file's source, by its name in the pack. `options` are the command's own texts."""

    def __init__(
        self, specs: list[Path], read: Iterable[Path], namings: Collection[Naming], options: Iterable[str]
    ) -> None:
        self.files: dict[str, Path] = {}
        saved = {(folder, typed) for folder, typed in namings if folder == saved_profiles(folder)}
        saved = {naming for naming in saved if not is_anchored(naming[1])}
        for folder, typed in saved:
            for file in _files_at(folder / typed):
                name = posixpath.normpath(f"{PACKED_MONITORS}/{file.relative_to(folder).as_posix()}")
                self.files[name] = file
        others = sorted({*namings} - saved)
        taken = {*map(whole, self.files.values())}
        found = {whole(file): file for file in read if file.is_file() and whole(file) not in taken}
        found |= {whole(file): file for naming in others for file in _files_at(_target(*naming))}
        found |= {whole(file): file for file in specs}
        self.texts = {
            file: text for file in {*found.values(), *self.files.values()} if (text := text_in(file))
        }
        self._starts: dict[Path, Path] = {}
        all_text = "\n".join([*options, *self.texts.values()])
        self._trees = {*(whole(file.parent) for file in specs), *self._trees_of(others, all_text)}
        self._names = {self._top(whole(specs[0].parent)): "study"}
        self.files |= {self.place(path.parent, path.name): found[path] for path in sorted(found)}

    def _trees_of(self, namings: list[Naming], text: str) -> Iterator[Path]:
        """Each folder in which all must keep its place. A file that is named alone needs none."""
        starts: dict[Path, Path] = {}
        for folder, typed in namings:
            path = _target(folder, typed)
            is_set = path.is_dir() or is_pattern(path)
            if not is_anchored(typed):
                if is_set or len(typed.parts) > 1:
                    yield whole(folder / ("../" * climb(typed)))
                continue
            fixed = Path(*takewhile(lambda part: part != ".." and not re.search("[*?]", part), typed.parts))
            fixed = fixed if is_set or fixed != typed else split_variable(typed)[0].parent
            if fixed not in starts:
                # The rest of a name may come from parameters.
                written = (
                    each
                    for each in (fixed, *fixed.parents)
                    if each.name and re.search(written_as(each), text)
                )
                starts[fixed] = next(written, fixed)
            start = starts[fixed]
            self._starts[start] = whole(start.expanduser())
            if is_set or len(typed.relative_to(start).parts) > 1:
                yield whole(start.expanduser() / ("../" * climb(typed.relative_to(start))))

    def _top(self, folder: Path) -> Path:
        return next((each for each in reversed(folder.parents) if each in self._trees), folder)

    def place(self, folder: Path, name: str = "") -> str:
        """The name in the pack of a folder, or of a file in it."""
        top = self._top(folder := whole(folder))
        if top not in self._names:
            self._names[top] = f"elsewhere/{len(self._names)}"
        return Path(self._names[top], folder.relative_to(top), name).as_posix()

    def rewritten(self, text: str, folder: str) -> str:
        """With each folder that it names from the root named from this folder of the pack."""
        for start in sorted((each for each in self._starts if each.name), key=lambda each: -len(each.parts)):
            relative = posixpath.relpath(f"/{self.place(self._starts[start])}", f"/{folder}")
            if relative == ".":
                text = re.sub(written_as(start) + _SLASH + r"(?=\w)", "", text)
            text = re.sub(written_as(start), relative, text)
        return text

    def changed(self, name: str) -> bytes | None:
        """What a file must hold in the pack, if that is not its own bytes."""
        file, folder = self.files[name], posixpath.dirname(name)
        text = self.texts.get(file, "")
        if (new := self.rewritten(text, folder)) == text:
            return None
        if file.suffix.lower() != ".xlsx":
            return new.encode()
        with ZipFile(stream := io.BytesIO(), "w") as book:
            for part, data in _parts_of_workbook(file.read_bytes()):
                is_text = part.endswith(".xml")
                book.writestr(ZipInfo(part), self.rewritten(data.decode(), folder) if is_text else data)
        return stream.getvalue()
