"""What may stand at the end of a command line. It runs at each press of Tab, and so must not load NumPy."""

import os
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import typer

from stimcli.display.profile_folder import profile_names

SHELLS = ("bash", "zsh", "fish", "powershell", "pwsh")
# A parameter's metavar says what it takes, so that a command has nothing to declare.
_SPECS = ("SPEC", "SOURCE")
_PATHS = ("FILE", "FOLDER", "OUT", "PATH", "READINGS")


@dataclass(frozen=True)
class Offer:
    """Names with their descriptions, and whether files and folders will do too."""

    names: dict[str, str] = field(default_factory=dict)
    files: bool = False


def _words(line: str) -> list[str]:
    """The last is the word being typed, which may be empty, or have a quote still open."""
    lexer, words = shlex.shlex(f"{line}\0", posix=True), []
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        for word in lexer:
            words.append(word)
    except ValueError:
        words.append(lexer.token)
    return [word.removesuffix("\0") for word in words]


def _presets() -> dict[str, str]:
    from stimcli.spec.reading.presets import describe_presets

    return {preset["name"]: preset["description"] for preset in describe_presets()}


def _monitors() -> dict[str, str]:
    names = ["demo"]
    with suppress(OSError):
        names += profile_names()
    return dict.fromkeys(names, "")


def _values(parameter: Any, word: str) -> Offer:
    takes = parameter.metavar or ""
    if takes in (*_SPECS, "PRESET"):
        return Offer(_presets(), files=takes in _SPECS)
    if takes == "NAME_OR_FILE":
        return Offer(_monitors(), files=True)
    if takes == "[SHELL]":
        return Offer(dict.fromkeys(SHELLS, ""))
    if choices := getattr(parameter.type, "choices", takes.split("|") if "|" in takes else ()):
        return Offer(dict.fromkeys(choices, ""))
    is_value_of_key = takes.startswith("KEY=") and "=" in word
    return Offer(files=is_value_of_key or takes.startswith(_PATHS) or parameter.type.name == "path")


def _options(command: Any) -> dict[str, Any]:
    return {
        name: parameter
        for parameter in command.params
        if parameter.param_type_name == "option"
        for name in (*parameter.opts, *parameter.secondary_opts)
    }


def _first_sentence(text: str | None) -> str:
    return " ".join((text or "").split()).partition(". ")[0].removesuffix(".")


def _possible(command: Any, before: list[str], word: str) -> tuple[Offer, str]:
    """All that may follow the words `before`, and the part of `word` that it would complete."""
    waiting, position, only_arguments = None, 0, False
    for each in before:
        if waiting:
            waiting = None
        elif each.startswith("-") and not only_arguments:
            option, only_arguments = _options(command).get(each), each == "--"
            waiting = option if option and not option.is_flag else None
        elif not hasattr(command, "commands"):
            position += 1
        elif not (command := command.commands.get(each)):
            return Offer(), word
    if waiting:
        return _values(waiting, word), word
    if word.startswith("-") and not only_arguments:
        options, (name, equals, value) = _options(command), word.partition("=")
        if equals:
            return (_values(options[name], value) if name in options else Offer()), value
        names = {name: _first_sentence(option.help) for name, option in options.items()}
        return Offer(names | {"--help": "Show the help"}), word
    if hasattr(command, "commands"):
        return Offer({name: _first_sentence(inner.help) for name, inner in command.commands.items()}), word
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    left = [each for place, each in enumerate(arguments) if place >= position or each.nargs == -1]
    return (_values(left[0], word) if left else Offer()), word


def offer(line: str, app_for: Callable[[list[str]], typer.Typer]) -> Offer:
    """`line` starts with the program's name. After `--option=`, names are those of the value alone."""
    *before, word = _words(line)
    possible, start = _possible(typer.main.get_command(app_for(before[1:])), before[1:], word)
    names = {name: text for name, text in possible.names.items() if name.startswith(start)}
    return Offer(names, possible.files)


def answer(line: str, app_for: Callable[[list[str]], typer.Typer]) -> None:
    found = offer(line, app_for)
    lines = ["files" if found.files else "names", *map("\t".join, found.names.items())]
    # As bytes, since Windows would add carriage returns, and use a code page in place of UTF-8.
    sys.stdout.buffer.write(os.fsencode("".join(f"{line}\n" for line in lines)))
