"""TOML documents that know the line of each key, so that errors can point at it."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, Notice, suggest_stereo
from stimcli.files.text import MAX_TEXT, code_page_notices, decode, is_guessed, read_bytes

KeyPath = tuple[str | int, ...]

_STRING = r'"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\''
_TOKEN = re.compile(rf"{_STRING}|#[^\n]*|[\[\]{{}}=\n]", re.DOTALL)
_KEY_PART = re.compile(r'"([^"]*)"|\'([^\']*)\'|([\w-]+)')


def _key_parts(text: str) -> list[str]:
    return ["".join(groups) for groups in _KEY_PART.findall(text)]


def _key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table header and key of a valid document."""
    lines: dict[KeyPath, int] = {}
    counts: dict[KeyPath, int] = {}
    table: KeyPath = ()
    line, start, depth, in_value = 1, 0, 0, False
    for match in _TOKEN.finditer(text):
        token = match.group()
        if token == "\n" and depth == 0:
            start, in_value = match.end(), False
        elif token == "=" and not in_value:
            in_value = True
            parts = _key_parts(text[start : match.start()])
            for length in range(1, len(parts) + 1):
                lines.setdefault((*table, *parts[:length]), line)
        elif token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
            if depth == 0 and not in_value:
                header = text[start : match.end()].strip()
                parts, table = _key_parts(header), ()
                for position, part in enumerate(parts, 1):
                    table = (*table, part)
                    lines.setdefault(table, line)
                    if position == len(parts) and header.startswith("[["):
                        counts[table] = counts.get(table, 0) + 1
                    if table in counts:
                        table = (*table, counts[table] - 1)
                lines[table] = line
        line += token.count("\n")
    return lines


@dataclass(frozen=True)
class Origin:
    """An option or table cell: its name in errors, its value as typed, and the folder of paths in it."""

    name: str
    text: str | None = None
    folder: Path | None = None
    # A cell of a group's table, whose text is never taken for a formula where it is inserted.
    is_cell: bool = False
    # A cell's words, with the capitals, commas and quotes that `text` may have lost.
    words: str | None = None
    # Why it cannot be used as a number.
    doubt: str = ""


@dataclass(frozen=True)
class Document:
    """Parsed TOML. `origins` says, by their path, where values came from that the file does not hold."""

    name: str
    data: dict[str, Any]
    text: str = ""
    folder: Path = Path()
    origins: dict[KeyPath, Origin] = field(default_factory=dict)
    # Filled in while reading: such values as the file would have to hold them to mean the same.
    restated: dict[KeyPath, str] = field(default_factory=dict)
    # Whether the file's code page was a guess.
    guessed: bool = False
    # What was assumed in reading it, and any monitor file that has been written into it.
    notices: tuple[Notice, ...] = ()

    @cached_property
    def lines(self) -> dict[KeyPath, int]:
        return _key_lines(self.text)

    @property
    def root(self) -> "Where":
        return Where(self)


@dataclass(frozen=True)
class Where:
    """A place in a document. `label` says what holds it, such as `element "target"`.

    Values read here may name any of `params`, each a value and its own place. `inserter` gives the number
    that one stands for in text, if it is a formula; it is told whether the text's format needs a number.
    Where a list from a cell or an option stands for a key, `in_spec` is the path that it would have there.
    """

    document: Document
    path: KeyPath = ()
    label: str = ""
    params: "Mapping[str, tuple[Any, Where]] | None" = None
    inserter: "Callable[[str, Where, bool], float | None] | None" = field(default=None, compare=False)
    in_spec: KeyPath | None = None
    # It is for messages, so no digest holds it.
    identity = None

    def at(self, *steps: str | int) -> "Where":
        in_spec = self.in_spec and (*self.in_spec, *steps)
        return Where(self.document, (*self.path, *steps), self.label, self.params, self.inserter, in_spec)

    def labelled(self, label: str) -> "Where":
        return Where(self.document, self.path, label, self.params, self.inserter, self.in_spec)

    @property
    def key(self) -> str:
        """The innermost key's name."""
        return next((step for step in reversed(self.path) if isinstance(step, str)), "")

    def _nearest(self, table: dict[KeyPath, Any]) -> Any:
        prefixes = (self.path[:length] for length in range(len(self.path), 0, -1))
        return next((table[prefix] for prefix in prefixes if prefix in table), None)

    @property
    def origin(self) -> Origin | None:
        """The option or table cell that set this value, if the file did not."""
        return self._nearest(self.document.origins)

    @property
    def line(self) -> int | None:
        return None if self.origin else self._nearest(self.document.lines)

    def say(self, message: str, lines_down: int = 0) -> str:
        """`message` behind the file, the line and the label."""
        place = self.document.name
        if self.origin:
            place += f" ({self.origin.name})"
        elif self.line:
            place += f":{self.line + lines_down}"
        return ": ".join(part for part in (place, self.label, message) if part)

    def error(self, message: str) -> InputError:
        doubts = code_page_notices(message, self.document.name) if self.document.guessed else []
        return InputError("\n    ".join([self.say(message), *(doubt.message for doubt in doubts)]))

    def need_number(self) -> None:
        """Refuse a cell that is good as a word, but cannot be trusted as a number."""
        if (origin := self.document.origins.get(self.path)) and origin.doubt:
            raise InputError(f"{origin.name}: {origin.doubt}")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Put this key's place before errors about the file that it names."""
        try:
            yield
        except InputError as error:
            raise self.error(f'"{self.key}": {error}') from None


def _cause(line: str, reason: str) -> str:
    """The likely cause of a TOML syntax error on `line`, with its remedy."""
    if re.search("[“”‘’„«»]", line):
        return "The line has curly quotes, as word processors type them. Use straight ones: \" or '."
    if re.search(r'"[^"]*\\', line):
        return (
            "A backslash starts an escape inside double quotes. "
            "Write a Windows path with forward slashes, or in single quotes."
        )
    if re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        return "The line has a no-break or invisible space. Type its spaces again."
    if re.search("[−–—]", line):
        return "The line has a typographic dash. Type a plain minus sign."
    if remedy := suggest_stereo("".join(re.findall(r"\b(?:pos|polar|x)\s*=(.*)", line))):
        return remedy.lstrip()
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point, not a comma, and lists in square brackets."
    if re.search(r"[=\[,]\s*-?\.\d|\d\.\s*(?:[,\]#]|$)", line):
        return "A decimal needs a digit on each side of its point, as in 0.5."
    if "overwrite" in reason or "twice" in reason:
        return "A key or table is given twice. Keep one, and start each element with [[element]]."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in lower case."
    return 'Each line is key = value; text, expressions and numbers with units go in quotes, as in "2 deg".'


def parse_toml(text: str, name: str, folder: Path = Path()) -> Document:
    try:
        return Document(name, tomllib.loads(text), text, folder)
    except RecursionError:
        raise InputError(f"{name}: lists or tables are nested too deeply. Flatten them.") from None
    except ValueError as error:
        reason, _, position = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        found = re.search(r"line (\d+)", position)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1][:200]
        raise InputError(
            f"{name}:{number}: not valid TOML: {reason}. {_cause(line, reason)}\n    {line.strip()}"
        ) from None


def read_toml(path: Path) -> Document:
    data = read_bytes(path, MAX_TEXT)
    document = parse_toml(decode(data, str(path)), str(path), path.parent)
    if not is_guessed(data):
        return document
    # Comments change nothing.
    meant = " ".join(part for part in _TOKEN.findall(document.text) if not part.startswith("#"))
    return replace(document, guessed=True, notices=tuple(code_page_notices(meant, str(path))))
