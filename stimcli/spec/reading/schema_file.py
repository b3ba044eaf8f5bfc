"""The copy of the JSON Schema that lies beside a spec, for editors to read."""

import hashlib
import json
import os
import re
from itertools import count
from pathlib import Path
from typing import Any

from stimcli.version import VERSION

NAME = "stimcli.schema.json"
_STAMP = "Written by stimcli {}, and renewed by `stimcli new` unless it is edited. Checksum: {}"
_STAMPED = re.compile(r"Written by stimcli (\d{1,9}(?:\.\d{1,9})*).* Checksum: (\w+)")


def directive(path: Path) -> str:
    """The first lines of a spec beside `path`. Tombi wants the blank one."""
    return f"#:schema ./{path.name}\n\n"


def _checksum(schema: dict[str, Any]) -> str:
    """Of the meaning, so that a change of layout or line ends does not count as an edit."""
    return hashlib.sha256(json.dumps(schema, sort_keys=True).encode()).hexdigest()[:16]


def stamped(schema: dict[str, Any], version: str = VERSION) -> bytes:
    """The schema, with a note by which stimcli will know it for its own."""
    stamp = _STAMP.format(version, _checksum(schema))
    return f"{json.dumps({'$comment': stamp, **schema}, separators=(',', ':'))}\n".encode()


def _read(path: Path) -> dict[str, Any]:
    try:
        held = json.loads(path.read_bytes()) if path.is_file() else {}
    except (OSError, ValueError, RecursionError):
        return {}
    return held if isinstance(held, dict) else {}


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def place_schema(schema: dict[str, Any], spec: Path) -> tuple[Path, bytes | None]:
    """The file for `spec` to name, and what to write there unless it will do as it is.

    A file that is not stimcli's, or that was edited, is passed over for the next name.
    """
    numbers = count(2)
    path = spec.parent / NAME
    while True:
        if path.name.casefold() != spec.name.casefold():
            if not os.path.lexists(path):
                return path, stamped(schema)
            held = _read(path)
            stamp = _STAMPED.fullmatch(str(held.pop("$comment", "")))
            if _checksum(held) == _checksum(schema):
                return path, None
            if stamp and stamp[2] == _checksum(held):
                # In a shared folder, other specs may need the keys of a later release.
                return path, None if _release(stamp[1]) > _release(VERSION) else stamped(schema)
        path = spec.parent / f"stimcli-{next(numbers)}.schema.json"
