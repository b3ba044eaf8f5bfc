"""The one place where a user's text file becomes a string."""

import json
import re
from contextlib import suppress
from pathlib import Path

from stimcli.errors import InputError, Notice, why
from stimcli.files.hashes import once_for_a_spec
from stimcli.files.inputs import note_input

MAX_TEXT = 4 * 2**20
_BETWEEN_WORDS = re.compile(r"[\s,;'\"]")


@once_for_a_spec
def read_bytes(path: Path, limit: int) -> bytes:
    """A file's bytes, refusing one of more than `limit`."""
    note_input(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {why(error)}.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB for such a file. Split it.")
    return data


def _decoded(data: bytes, name: str) -> tuple[str, str]:
    """The library goes by a file's mark or its first letter; or if that is not Latin, by its last.

    Detectors that go by statistics are no use here: they take some short, valid UTF-8 for another encoding.
    """
    for encoding in (json.detect_encoding(data), "cp1252", json.detect_encoding(data[-2:])):
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")):
                return text, encoding
    raise InputError(f"{name}: not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text.")


def decode(data: bytes, name: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line end made a line feed."""
    return _decoded(data, name)[0].replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_guessed(data: bytes) -> bool:
    """Whether only a code page fits this text. The file cannot say which, so its letters may be wrong."""
    return _decoded(data, "")[1] == "cp1252"


def code_page_notices(text: str, name: str, remedy: str = "save it as UTF-8") -> list[Notice]:
    """For text whose code page is a guess. Windows's alphabetic pages all agree on °, ± and µ."""
    doubtful = re.search(r"[^\0-\x7f°±µ]", text)
    if not doubtful:
        return []
    before, after = text[max(0, doubtful.start() - 20) : doubtful.start()], text[doubtful.end() :][:20]
    word = _BETWEEN_WORDS.split(before)[-1] + doubtful[0] + _BETWEEN_WORDS.split(after)[0]
    message = f'{name}: not UTF-8, so read as Windows-1252. If "{word}" is wrong, {remedy}.'
    return [Notice("code-page", message)]


def read_text(path: Path, limit: int = MAX_TEXT) -> str:
    """A text file as people save them."""
    return decode(read_bytes(path, limit), str(path))
