"""Matching the names of columns, as people type them, to the keys of a spec."""

import difflib
from collections.abc import Collection
from dataclasses import replace

from stimcli.batch.axes import BatchAxis
from stimcli.errors import InputError, Notice
from stimcli.files.document import Document
from stimcli.keys import is_number
from stimcli.spec.reading.column_values import date_notice, find_name, fold
from stimcli.spec.reading.overrides import is_settable, params_in, settable_keys

_NOT_COLUMNS = ("batch", "trials")
# BIDS's name for a condition's label.
_LABELS = ("trial_type",)
# Columns of numbers that are labels as a rule.
_COUNTERS = {
    *("id", "number", "no", "n", "item", "trial", "block", "run", "session", "subject", "participant"),
    *("condition", "label", "class", "category", "type", "group", "code", "correct"),
}


class Columns:
    """Gives each column its key's own spelling, and collects in `labels` those that set nothing."""

    def __init__(self, document: Document, expected: Collection[str], notices: list[Notice]) -> None:
        self.keys = [key for key in settable_keys(document) if key not in _NOT_COLUMNS]
        self.labels: list[str] = []
        self._document, self._expected, self._notices = document, expected, notices

    def _meant(self, column: str) -> str | None:
        """A key whose name the column has, in its element or with a slip."""
        inside = (key for key in self.keys if not key.startswith("monitor.") or column != "notes")
        ends = {fold(key.rpartition(".")[2]): key for key in reversed([*inside])}
        names = ends | {fold(key): key for key in self.keys}
        return next((names[near] for near in difflib.get_close_matches(fold(column), names, 1, 0.8)), None)

    def _is_for_trials(self, column: str) -> bool:
        """Whether [trials] names it. That table is not yet checked."""
        table = self._document.data.get("trials")
        named = [*map(table.get, ("answer", "split", "track_when"))] if isinstance(table, dict) else []
        return repr(column.lower()) in repr(named).lower()

    def _note_label(self, axis: BatchAxis, at: int, *, sets_some: bool) -> None:
        """Beside columns that set something, one of words or a counter is an ordinary label."""
        column, cells = axis.columns[at], [cell.value for row in axis.rows if (cell := row[at])]
        meant, is_key = (
            self._meant(column),
            f"{column.lower()!r}:" in repr(self._document.data.get("element")),
        )
        is_amount = any(map(is_number, cells)) and fold(column) not in _COUNTERS
        if (meant or is_key or is_amount or not sets_some) and not self._is_for_trials(column):
            message = (
                f'{axis.origin}: "{column}" sets nothing in {self._document.name}, so it is kept as a label.'
            )
            self._notices.append(Notice("label-column", message + f' Did you mean "{meant}"?' * bool(meant)))

    def _name(self, column: str) -> str:
        if key := find_name(column, self.keys):
            return key
        # A path into a key, such as target.mask.radius.
        for path in (column, column.lower()):
            if path.partition(".")[0] not in _NOT_COLUMNS and is_settable(self._document, path):
                return path
        expected = find_name(column, {*self._expected, *_LABELS})
        self.labels.append(expected or column)
        return expected or column

    def _is_only_shown(self, column: str) -> bool:
        """A parameter's cell is refused when a number is asked of it, and not before."""
        return (
            column in params_in(self._document.data) or column.endswith(".text")
        ) and column not in self._expected

    def match(self, axis: BatchAxis) -> BatchAxis:
        columns = [self._name(column) for column in axis.columns]
        idle = [column in self.labels and column not in (*self._expected, *_LABELS) for column in columns]
        for at, column in enumerate(columns):
            if idle[at]:
                self._note_label(axis, at, sets_some=not all(idle))
            date = next((cell for row in axis.rows if (cell := row[at]) and cell.is_date), None)
            if date and column not in self.labels and at not in axis.shown:
                raise InputError(f"{date.origin}: {date.doubt}")
            if date:
                self._notices.append(date_notice(date.origin, date.text))
            doubtful = next((cell for row in axis.rows if (cell := row[at]) and cell.doubt), None)
            if doubtful and column not in self.labels and not self._is_only_shown(column):
                raise InputError(f"{doubtful.origin}: {doubtful.doubt}")
        return replace(axis, columns=columns)
