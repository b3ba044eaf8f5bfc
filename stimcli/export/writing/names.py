"""The names of an export's files. In OUT, `{frame}` is the frame's number, and `{{` is a brace."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from string import Formatter

from stimcli.errors import InputError

# The usual limit is 255 bytes. This leaves room for a frame number and a record's extension.
MAX_NAME_BYTES = 230


def escape(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def split_pattern(out: str) -> list[tuple[str, str | None, str]]:
    """OUT as runs of text, each followed by a field's name, or None, and its format."""
    if out and "{" not in out and "}" not in out:
        return [(out, None, "")]
    try:
        pieces = list(Formatter().parse(out))
    except ValueError:
        raise InputError(
            f"{out}: a brace has no partner. Write a field as {{name}}, and a brace twice."
        ) from None
    for _, field, form, conversion in pieces:
        if conversion or re.search(r"\d{3}|[{}]", form or ""):
            raise InputError(f'{out}: the format of "{field}" is not usable. Write it as in {{{field}:03d}}.')
    return [(text, field, form or "") for text, field, form, _ in pieces]


@lru_cache(maxsize=1)
def plain_name(out: str) -> Path:
    """OUT as a path, with `{frame}` in place of each field. The record's name is this and `.json`."""
    return Path("".join(text + "{frame}" * (field is not None) for text, field, _ in split_pattern(out)))


def file_names(out: str, numbers: Sequence[int], *, series: bool) -> list[Path]:
    """One name, or in a format that holds one frame in a file, a name for each of `numbers`."""
    pieces, path = split_pattern(out), plain_name(out)
    if max(len(part.encode(errors="replace")) for part in path.parts) > MAX_NAME_BYTES or "\0" in out:
        raise InputError(
            f"{out[:100]}...: the name is not usable, or over {MAX_NAME_BYTES} bytes. Shorten it."
        )
    fields = {field for _, field, _ in pieces if field is not None}
    if not fields:
        if not series or len(numbers) == 1:
            return [path]
        return [path.with_name(f"{path.stem}_{n:06d}{path.suffix}") for n in numbers]
    if not series or fields != {"frame"} or "{frame}" in str(path.parent):
        raise InputError(f"{path}: {{frame}} belongs only in the name of a .png or .jpg file. Take it out.")
    try:
        names = [Path(out.format(frame=n)) for n in numbers]
    except (ValueError, OverflowError):
        names = []
    if len(set(names)) < len(numbers) or any(name.parent != path.parent for name in names):
        raise InputError(f"{out}: the format does not give each frame its own name. Try {{frame:04d}}.")
    return names
