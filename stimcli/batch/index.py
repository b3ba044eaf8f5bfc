"""`index.csv`: each output of a batch, with its values."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, islice
from pathlib import Path

from stimcli.errors import InputError, Notice
from stimcli.export.writing.journal import journals
from stimcli.files.atomic import replace_whole
from stimcli.files.locks import locked
from stimcli.files.safe import cell_text
from stimcli.files.spool import Spool

NAME = "index.csv"
# An index, a file, a name, whether the file is up to date, and a text for each column.
IndexRow = tuple[int, str, str, bool, Sequence[str]]
_OWN = ("index", "file", "name", "status")
_HEADER = re.compile(("(\ufeff)?" + ",".join(f"(stimcli_)*{column}" for column in _OWN)).encode())


def _has_ours(folder: Path) -> bool:
    with suppress(OSError), (folder / NAME).open("rb") as file:
        return bool(_HEADER.match(file.read(200)) and journals(folder))
    return False


def check_index(folder: Path, force: bool) -> None:
    path = folder / NAME
    if path.exists() and not force and not _has_ours(folder):
        raise InputError(f"{path}: stimcli did not write this file. Use another folder, or add --force.")


def _read(folder: Path) -> Iterator[list[str]]:
    path = folder / NAME
    with suppress(OSError, csv.Error), path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        yield from csv.reader(file)


def _write(folder: Path, rows: Iterable[Sequence[object]], *, always: bool = True) -> None:
    path, parts, rows = folder / NAME, Spool[bytes](), iter(rows)
    while some := list(islice(rows, 16)):
        csv.writer(stream := io.StringIO(newline="")).writerows(some)
        parts.append(stream.getvalue().encode(errors="replace"))
    # Excel needs the mark to read UTF-8, and some scripts trip on it: it is there only when needed.
    mark = b"" if all(map(bytes.isascii, parts)) else codecs.BOM_UTF8
    if not always and path.is_file():
        with path.open("rb") as file:
            if all(file.read(len(part)) == part for part in chain([mark], parts)) and not file.read(1):
                return
    with replace_whole(path, durable=False) as part, part.open("wb") as file:
        file.writelines(chain([mark], parts))


def withdraw(files: Iterable[str | Path], spared: Path | None = None) -> list[Notice]:
    """Before these files are replaced, have each index above them say "missing", but that in `spared`."""
    has_ours, names = cache(_has_ours), dict[Path, set[str]]()
    own = spared and Path(os.path.abspath(spared))
    for path in (Path(os.path.abspath(file)) for file in files):
        for folder in path.parents:
            if folder != own and has_ours(folder):
                names.setdefault(folder, set()).add(path.relative_to(folder).as_posix())
    notices = []
    for folder, replaced in names.items():
        with locked(folder / NAME):
            rows = list(_read(folder))
            stale = [row for row in rows if row[3:4] == ["done"] and row[1].removeprefix("./") in replaced]
            for row in stale:
                row[3] = "missing"
            if stale:
                _write(folder, rows)
                others = f" and {len(stale) - 1:,} more" * (len(stale) > 1)
                message = (
                    f'{NAME} in "{folder.name}" listed {stale[0][1]}{others} as another stimulus, and now '
                    'says "missing". Run its batch again to restore it.'
                )
                notices.append(Notice("index-changed", message))
    return notices


def note_unlisted(folder: Path, files: Iterable[str]) -> list[Notice]:
    """A notice of the outputs that the present index lists, and one of `files` alone would not."""
    path = folder / NAME
    listed = (row[1].removeprefix("./") for row in _read(folder) if row[1:] and row[0].isdigit())
    own = set(map(hash, files)) if path.exists() else ()
    left = sorted({file for file in listed if hash(file) not in own and os.path.isfile(folder / file)})
    if not left:
        return []
    others = f" and {len(left) - 1:,} more" * (len(left) > 1)
    message = (
        f"{path} now lists this batch alone. From an earlier one, {left[0]}{others} "
        f"{'are' if others else 'is'} still in the folder. Give each batch a folder of its own."
    )
    return [Notice("unlisted-outputs", message)]


def _own_name(column: str, taken: Sequence[str]) -> str:
    return _own_name(f"stimcli_{column}", taken) if column in taken else column


def write_index(
    folder: Path,
    columns: Sequence[str],
    rows: Iterable[IndexRow],
    *,
    always: bool,
) -> None:
    """Unless `always`, one that says all this already is left alone, as it may be open in a spreadsheet."""

    def lines() -> Iterable[Sequence[object]]:
        yield [*(_own_name(own, columns) for own in _OWN), *map(cell_text, columns)]
        for index, file, name, done, texts in rows:
            # "./" keeps a name from being a formula, and leaves it a path that opens.
            file = file if cell_text(file) == file else "./" + file
            # A later condition may have added a column.
            cells = [*map(cell_text, texts), *[""] * (len(columns) - len(texts))]
            yield [index, file, cell_text(name), "done" if done else "missing", *cells]

    _write(folder, lines(), always=always)
