"""What the self-test found of each graphics driver that this machine has used."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from stimcli.files.atomic import replace_whole
from stimcli.identity import digest_of

_HEADING = {"format": "stimcli self-test", "version": 1}
_known: dict[str, dict[str, Any]] = {}


def _path(renderer: str) -> Path:
    """Not in the cache, which is cleared, and which machines may share."""
    if not (folder := os.environ.get("STIMCLI_STATE")):
        from platformdirs import user_state_dir

        folder = user_state_dir("stimcli", appauthor=False)
    return Path(folder, f"self-test-{digest_of(renderer)[:16]}.json")


def self_test_of(renderer: str) -> dict[str, Any] | None:
    """The latest result for a driver of this name."""
    if renderer not in _known:
        with suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(_path(renderer).read_bytes())
            if kept["version"] == _HEADING["version"]:
                _known[renderer] = dict(kept["result"])
    return _known.get(renderer)


def remember(renderer: str, result: dict[str, Any]) -> None:
    """Where it cannot be written, the test is run again by the next process."""
    _known[renderer], path = result, _path(renderer)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replace_whole(path, durable=False) as part:
            part.write_text(json.dumps(_HEADING | {"renderer": renderer, "result": result}), encoding="utf-8")
