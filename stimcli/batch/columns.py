"""Matching the names of columns, as people type them, to the keys of a spec."""

from collections.abc import Collection
from dataclasses import replace

from stimcli.batch.axes import BatchAxis
from stimcli.errors import InputError, Notice, suggest
from stimcli.files.document import Document
from stimcli.spec.reading.column_values import date_notice, find_name, fold
from stimcli.spec.reading.overrides import is_settable, params_in, settable_keys

_NOT_COLUMNS = ("batch", "trials")
# BIDS's name for a condition's label.
_LABELS = ("trial_type",)


class Columns:
    """Gives each column its key's own spelling, and collects in `labels` those that set nothing."""

    def __init__(self, document: Document, expected: Collection[str], notices: list[Notice]) -> None:
        self.keys = [key for key in settable_keys(document) if key not in _NOT_COLUMNS]
        self.labels: list[str] = []
        self._document, self._expected, self._notices = document, expected, notices

    def _remedy(self, column: str) -> str:
        inside = [key for key in self.keys if fold(key.rpartition(".")[2]) == fold(column)]
        return f' Did you mean "{inside[0]}"?' if inside else suggest(column, self.keys, listed=0)

    def _name(self, column: str, origin: str) -> str:
        if key := find_name(column, self.keys):
            return key
        # A path into a key, such as target.mask.radius.
        for path in (column, column.lower()):
            if path.partition(".")[0] not in _NOT_COLUMNS and is_settable(self._document, path):
                return path
        expected = find_name(column, {*self._expected, *_LABELS})
        if not expected:
            message = f'{origin}: "{column}" sets nothing in {self._document.name}, so it is kept as a label.'
            self._notices.append(Notice("label-column", message + self._remedy(column)))
        self.labels.append(expected or column)
        return expected or column

    def _is_only_shown(self, column: str) -> bool:
        """A parameter's cell is refused when a number is asked of it, and not before."""
        return (
            column in params_in(self._document.data) or column.endswith(".text")
        ) and column not in self._expected

    def match(self, axis: BatchAxis) -> BatchAxis:
        columns = [self._name(column, axis.origin) for column in axis.columns]
        for at, column in enumerate(columns):
            date = next((cell for row in axis.rows if (cell := row[at]) and cell.is_date), None)
            if date and column not in self.labels and at not in axis.shown:
                raise InputError(f"{date.origin}: {date.doubt}")
            if date:
                self._notices.append(date_notice(date.origin, date.text))
            doubtful = next((cell for row in axis.rows if (cell := row[at]) and cell.doubt), None)
            if doubtful and column not in self.labels and not self._is_only_shown(column):
                raise InputError(f"{doubtful.origin}: {doubtful.doubt}")
        return replace(axis, columns=columns)
