"""Writes docs/reference/ from the code. Run it after changing a command, a key or a function."""

import inspect
from collections.abc import Iterator, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, get_args

import typer

from stimcli.batch.spec_table import BATCH
from stimcli.cli.app import build_app
from stimcli.cli.topics import by_topic
from stimcli.elements import kind, kind_names
from stimcli.elements._field import AVOID_TABLE
from stimcli.elements._wander import WANDER
from stimcli.expr.bind import RAND
from stimcli.expr.functions import FUNCTIONS
from stimcli.keys import REQUIRED, Key, Table, show
from stimcli.scene.compose.paint import FACTORS
from stimcli.scene.filters.chain import FILTER_KEYS
from stimcli.scene.filters.kernels import CONVOLUTION
from stimcli.scene.filters.shaders import SHADER_TABLE
from stimcli.scene.patterns.image_functions import image_functions
from stimcli.scene.patterns.signal import PATTERN_KEYS
from stimcli.scene.shapes.masks import MASK_KEYS, SHAPE_TABLES
from stimcli.spec.reading.data import PICTURE
from stimcli.spec.reading.top import SUBTABLES, TOP
from stimcli.spec.reading.written import COMMON_KEYS
from stimcli.trials.spec_table import TRIALS
from stimcli.warning_codes import TOPICS

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "reference"
MARK = "<!-- Written by scripts/reference.py. -->"


def _table(header: list[str], rows: list[list[str]]) -> str:
    cells = (
        [" ".join(cell.split()).replace("|", "\\|").replace("<", "&lt;") for cell in row] for row in rows
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells))


def _keys(keys: Mapping[str, Key]) -> str:
    def row(name: str, key: Key) -> list[str]:
        default = (
            "required" if key.default is REQUIRED else "" if key.default is None else f"`{show(key.default)}`"
        )
        takes = key.type.describe().replace(" or an expression that does not change", " (constant)")
        return [f"`{name}`", key.help, takes.replace(" or an expression", " (may vary)"), default]

    return _table(["Key", "Meaning", "Takes", "Default"], [row(*item) for item in keys.items()])


def _with_nested(name: str, table: Table) -> Iterator[str]:
    yield f"## `[{name}]`\n\n{_keys(table.keys)}"
    for inner, key in table.keys.items():
        if isinstance(key.type, Table):
            yield from _with_nested(f"{name}.{inner}", key.type)


def _spec() -> Iterator[str]:
    yield "# Keys of a spec\n\nThose of elements are on [their own page](elements.md)."
    yield f"## Top level\n\n{_keys(TOP.keys)}"
    for name, table in {**SUBTABLES, "batch": BATCH, "trials": TRIALS}.items():
        yield from _with_nested(name, table)
    yield f"## A picture in `[data]`\n\n{_keys(PICTURE.keys)}"


def _elements() -> Iterator[str]:
    yield "# Keys of elements"
    yield (
        'A number marked "may vary" can be an [expression](../expressions.md) of time. One marked "constant" '
        "can be an expression that does not change."
    )
    yield f"## Every kind\n\nA [`sound`](#sound) takes only a few of these.\n\n{_keys(COMMON_KEYS)}"
    yield "OpenGL factors, for `blend`: " + ", ".join(f"`{name}`" for name in FACTORS) + "."
    patterns = ", ".join(f"`{name}`" for name in kind_names() if kind(name).pattern)
    yield f"## Every pattern\n\nThe patterns are {patterns}.\n\n{_keys(PATTERN_KEYS)}"
    for name in kind_names():
        yield f"## `{name}`\n\n{kind(name).help}\n\n{_keys(kind(name).keys)}"
        for inner, table in {"avoid": AVOID_TABLE, "wander": WANDER}.items() if name == "array" else ():
            yield f"### `{inner}`\n\n{_keys(table.keys)}"
    yield f"## Masks\n\nEach has a `shape`, these keys, and those of its shape.\n\n{_keys(MASK_KEYS)}"
    for name, table in SHAPE_TABLES.items():
        own = {key: each for key, each in table.keys.items() if key not in ("shape", *MASK_KEYS)}
        yield f'### `shape = "{name}"`\n\n{_keys(own)}'
    yield f"## Filters\n\n{_keys(FILTER_KEYS)}"
    yield f"### `convolution`\n\n{_keys(CONVOLUTION.keys)}"
    yield f"### `shader`\n\n{_keys(SHADER_TABLE.keys)}"


def _functions() -> Iterator[str]:
    yield "# Functions\n\nAn argument with a question mark may be left out."
    for title, functions in (
        ("any expression", FUNCTIONS | {"rand": RAND}),
        ("pixel expressions", image_functions()),
    ):
        rows = [[f"`{name}({each.arguments})`", each.help] for name, each in functions.items()]
        yield f"## In {title}\n\n{_table(['Function', 'Meaning'], rows)}"


def _option_names(parameter: inspect.Parameter) -> list[str]:
    info = get_args(parameter.annotation)[1]
    names = [name for name in (info.default, *(info.param_decls or ())) if isinstance(name, str)]
    return names or [f"--{parameter.name.replace('_', '-')}"]


def _is_argument(parameter: inspect.Parameter) -> bool:
    return isinstance(get_args(parameter.annotation)[1], typer.models.ArgumentInfo)


def _parameter(parameter: inspect.Parameter) -> list[str]:
    """From the declaration, since Typer's own view of it differs between versions."""
    annotation, info = get_args(parameter.annotation)
    if _is_argument(parameter):
        return [f"`{info.metavar or parameter.name.upper()}`", info.help or "", ""]
    form = ", ".join(_option_names(parameter))
    if annotation is not bool:
        is_choice = isinstance(annotation, type) and issubclass(annotation, Enum)
        form += f" {info.metavar or ('|'.join(annotation) if is_choice else parameter.name.upper())}"
    elif parameter.default is True:
        return [f"`{form}/--no-{form[2:]}`" if "/" not in form else f"`{form}`", info.help or "", "on"]
    default = "required" if parameter.default is parameter.empty else parameter.default
    return [f"`{form}`", info.help or "", str(default) if default else ""]


def _parameters(command: str, function: Any) -> Iterator[str]:
    """One table or, where the command's help has topics, one for each."""
    parameters = inspect.signature(function, eval_str=True).parameters.values()
    arguments = [_parameter(each) for each in parameters if _is_argument(each)]
    options = [(_option_names(each), _parameter(each)) for each in parameters if not _is_argument(each)]
    topics = by_topic(command, options)
    if len(topics) < 2:
        yield _table(["Argument or option", "Meaning", "Default"], [*map(_parameter, parameters)])
        return
    yield _table(["Argument", "Meaning"], [row[:2] for row in arguments])
    for heading, rows in topics.items():
        yield f"### {heading}\n\n{_table(['Option', 'Meaning', 'Default'], rows)}"


def _family(prefix: str, app: typer.Typer) -> Iterator[str]:
    for command in app.registered_commands:
        function: Any = command.callback
        name = f"{prefix} {command.name or function.__name__}"
        yield f"## `{name}`\n\n{inspect.getdoc(function)}"
        yield from _parameters(name.removeprefix("stimcli "), function)
    for group in app.registered_groups:
        assert group.typer_instance
        yield from _family(f"{prefix} {group.name}", group.typer_instance)


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "The exit status is 0 when done, 1 for a failure while running, 2 for a bad spec, file or option, "
        "3 when the display's timing is not met, and 130 when interrupted. Progress and warnings go to "
        "standard error. With `--json`, standard output is one document, which has `warnings`; or `error` "
        "and `status`."
    )
    app = build_app()
    yield "## `stimcli`\n\nThese options stand alone, with no command."
    yield from _parameters("", app.info.callback)
    yield from _family("stimcli", app)


def _warnings() -> Iterator[str]:
    yield "# Warnings"
    yield "Each [warning](../specs.md#warnings) has one of these codes, which later releases keep."
    for topic, codes in TOPICS.items():
        yield f"## {topic}"
        yield _table(["Code", "Meaning"], [[f"`{code}`", meaning] for code, meaning in codes.items()])


def pages() -> dict[str, str]:
    makers = {"commands": _commands, "spec": _spec, "elements": _elements, "functions": _functions}
    makers["warnings"] = _warnings
    return {f"{name}.md": "\n\n".join([MARK, *make()]) + "\n" for name, make in makers.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for page, text in pages().items():
        (FOLDER / page).write_text(text, encoding="utf-8", newline="\n")
