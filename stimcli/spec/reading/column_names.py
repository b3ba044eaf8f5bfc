"""Matching the columns of a group's table to the names that its spec uses, and saying where they miss."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.scene.values.element import Element
from stimcli.spec.reading.column_values import find_name, fold

BIDS_COLUMNS = ("onset", "duration", "trial_type", "stim_file")
# The keys of a group that are worked out for each pass, or that name its columns.
PASS_KEYS = ("element", "gap", "each", "sample", "no_repeat", "weight")
_TABLE_KEYS = ("table", "columns", "name")
# In these, only what stands in braces is a name.
_TEXT_KEYS = ("name", "after", "text", "file", "font", "face", "description")
_WORD = re.compile(r"(?<![{\w])[^\W\d]\w*")
_INSERTED = re.compile(r"\{(\w+)[:}]")


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """All the text in a piece of a spec, each with its key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, name)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item, key)


def texts_in(value: Any) -> Iterator[str]:
    return (text for _, text in _texts(value))


def _in_formulas(value: Any) -> set[str]:
    return {word for key, text in _texts(value) if key not in _TEXT_KEYS for word in _WORD.findall(text)}


def _inserted(value: Any, only_in: str = "") -> set[str]:
    return {name for key, text in _texts(value) if only_in in ("", key) for name in _INSERTED.findall(text)}


def names_shown(value: Any) -> set[str]:
    """Those that a piece of a spec draws as words."""
    return _inserted(value, "text")


def written_table(element: Element) -> dict[str, Any]:
    """The element as its spec has it. One that a cell gave is not there."""
    written: Any = element.where.document.data
    for step in element.where.path if written else ():
        written = written[step]
    return dict(written)


class NamesUsed:
    """The names that a group's passes read."""

    def __init__(self, group: Element) -> None:
        self._group, self._data, self._written = group, group.where.document.data, written_table(group)
        self._in_passes = {key: self._written.get(key) for key in PASS_KEYS} | {"element": group["element"]}
        self.inserted, self.shown = _inserted(self._in_passes), names_shown(self._in_passes)

    def is_in_samples(self, name: str) -> bool:
        return name in self._read_by(self._written.get("sample"))

    def is_shown(self, header: str) -> bool:
        return bool(find_name(header, self.shown))

    def _read_by(self, value: Any) -> set[str]:
        """With those that it reads through parameters and arrays."""
        found, stack = set[str](), [value]
        while stack:
            value = stack.pop()
            new = (_in_formulas(value) | _inserted(value)) - found
            found |= new
            stack += [self._data.get(table, {}).get(name) for name in new for table in ("params", "data")]
        return found

    @cached_property
    def read(self) -> set[str]:
        table = self._written.get("table")
        return self._read_by([self._in_passes, None if isinstance(table, str) else table])

    def matched(self, headers: Sequence[str], *, in_spec: bool) -> list[str]:
        """Each column's name. A header that is such a name already keeps it from the others."""
        meant = {*self.read, *(self._group.where.params or ())}
        words = {
            word
            for text in texts_in([self._in_passes, self._data.get("params")])
            for word in _WORD.findall(text)
        }

        def name_of(header: str) -> str:
            if in_spec:
                return (
                    header
                    if header in self.read
                    else find_name(header, {*BIDS_COLUMNS, *self.read}) or header
                )
            found = (find_name(header, names) for names in (BIDS_COLUMNS, self.read, meant, words))
            return next(filter(None, found), header)

        names = map(name_of, headers)
        return [header if name in headers else name for header, name in zip(headers, names, strict=True)]

    def check_own_keys(self, columns: Collection[str], outer: Collection[str]) -> None:
        """The group's keys hold for all its passes, and must not seem to follow them."""
        group, remedy = self._group, "To follow the passes, move the key to a child."
        own = {*columns} - {*BUILT_IN_NAMES, *outer, *group.context.names}
        for key in (key for key in self._written if key not in (*PASS_KEYS, *_TABLE_KEYS)):
            for name in sorted(_in_formulas(self._written[key]) & own):
                start = f'"{key}" holds for the whole group, so'
                if name in (group.where.params or ()):
                    group.notice("dropped", key, f'{start} "{name}" has its value in [params] here. {remedy}')
                elif any(name in _in_formulas(formula.source) for formula in group.formulas(key)):
                    raise group.error(key, f'{start} it cannot use the column "{name}". {remedy}')

    def _misses(self, name: str, columns: Collection[str]) -> str | None:
        """Why a column that no pass reads may have been meant to be read."""
        params, own = self._data.get("params", {}), self._written
        wanted = ["onset", "duration", *sorted(self.read & params.keys())]
        for other in (other for other in wanted if other not in columns):
            is_part = other in BIDS_COLUMNS and (other in fold(name) or fold(name) == "dur")
            if is_part or difflib.SequenceMatcher(None, fold(name), fold(other)).ratio() >= 0.85:
                rename = f'write columns = {{{other} = "{name}"}}' if self._is_file else "rename it"
                return f'the column "{name}" is only a label. If it is meant as "{other}", {rename}.'
        rest = {key: value for key, value in self._data.items() if key not in ("params", "batch", "trials")}
        if name in params and name not in self._read_by(own) and name in self._read_by(rest):
            return f'the column "{name}" sets nothing: only keys outside this group use that parameter.'
        return None

    @property
    def _is_file(self) -> bool:
        return not isinstance(self._group["table"], dict | tuple)

    def check_columns(self, columns: Collection[str], *, may_lack_header: bool) -> None:
        """A column must not seem to be used where something else has its name, or where nothing has."""
        group = self._group
        for name in sorted(_in_formulas(self._in_passes) & {*columns} & {*BUILT_IN_NAMES, "repetition"}):
            message = (
                f'"{name}" is a built-in name, so expressions do not read that column. To use it, rename it.'
            )
            group.notice("dropped", "table", message)
        unused = [name for name in columns if name not in self.read and name not in BIDS_COLUMNS]
        misses = [miss for name in unused if (miss := self._misses(name, columns))]
        if (
            not misses
            and len(unused) == len(columns)
            and may_lack_header
            and self.inserted - {"row", "repetition"}
        ):
            misses.append(
                f'no key uses the table\'s columns ("{unused[0]}"{", ..." * (len(unused) > 1)}). If that '
                f'line is a row, name them, as in columns = ["{min(self.inserted)}"].'
            )
        for miss in misses:
            group.notice("unused-column", "table", miss)
