"""The options that make another command give what was on the screen."""

import json
import re
import shlex
import sys
from collections.abc import Sequence
from typing import Any

from stimcli.batch.condition import Condition
from stimcli.display.profiles import names_a_file, profile_path
from stimcli.spec.load import Spec
from stimcli.spec.reading.column_values import parse_value, show_value
from stimcli.spec.reading.overrides import Override, path_of


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if not isinstance(value, str):
        return show_value(value)
    # Windows's shells disagree about double quotes inside an argument.
    return f"'{value}'" if "'" not in value and value.isprintable() else json.dumps(value, ensure_ascii=False)


def _text(given: Override, spec: Spec) -> str:
    """What --set reads as the same value."""
    value = given.value
    restated = spec.document.restated.get(path_of(spec.document.data, given.key) or ())
    if given.origin.startswith("--set") and given.text is not None:
        return given.text
    if restated is not None and restated != show_value(value):
        value = restated
    elif given.key == "monitor" and given.folder and isinstance(value, str) and names_a_file(value):
        # A table's files count from its folder, and those of --set from the current one.
        value = profile_path(value, given.folder).as_posix()
    if isinstance(value, str) and value == value.strip() and parse_value(value) == value:
        return value
    return _toml(value)


def set_options(condition: Condition, spec: Spec, tuned: Sequence[Override]) -> list[str]:
    """Each KEY=VALUE: the command's own, the condition's values, and what the keys changed."""
    texts: dict[str, str] = {}
    for given in (*condition.overrides, *tuned):
        # The last for a key counts, and a part of a list must follow the whole.
        texts.pop(given.key, None)
        texts[given.key] = _text(given, spec)
    if condition.columns and "batch" in spec.document.data:
        # Or else the spec's other conditions would come too.
        texts = {"batch": "{}"} | {
            key: text for key, text in texts.items() if key.partition(".")[0] != "batch"
        }
    return [f"{key}={text}" for key, text in texts.items()]


def for_shell(arguments: Sequence[str]) -> str:
    if sys.platform != "win32":
        return shlex.join(arguments)
    return " ".join(
        each if re.fullmatch(r"[\w=.:/\\+-]+", each) else '"{}"'.format(each.replace('"', '\\"'))
        for each in arguments
    )
