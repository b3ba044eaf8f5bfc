"""Which row of its table each pass of a group takes, and the checks of the keys that decide that."""

import re
from collections.abc import Hashable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from stimcli.errors import suggest
from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.scene.values.element import Element
from stimcli.schedule.order import Crowded, row_stream
from stimcli.spec.reading.column_values import find_name
from stimcli.spec.reading.rows import RowParams, Rows, read_rows, texts_in

_OWN_IN_A_PASS = ("element", "table", "gap", "each", "no_repeat", "name")


def _check_own_keys(group: Element, rows: Rows, written: dict[str, Any]) -> None:
    """The group's keys hold for all its passes, and must not seem to follow the table."""
    params = group.where.params or {}
    outer = params.rows.columns if isinstance(params, RowParams) else ()
    columns = rows.columns.keys() - {*BUILT_IN_NAMES, *outer, *group.context.names}
    remedy = "To follow the table, move the key to a child."
    for key in (key for key in written if key not in _OWN_IN_A_PASS):
        for name in sorted(_words(written[key]) & columns):
            start = f'"{key}" holds for the whole group, so'
            if name in params:
                group.notice("dropped", key, f'{start} "{name}" has its value in [params] here. {remedy}')
            elif any(name in _words(formula.source) for formula in group.formulas(key)):
                raise group.error(key, f'{start} it cannot use the column "{name}". {remedy}')


def _check_columns(group: Element, rows: Rows) -> None:
    """A column must not seem to be used where something else has its name, nor the other way round."""
    written: Any = group.where.document.data
    for step in group.where.path:
        written = written[step]
    _check_own_keys(group, rows, written)
    used = _words([written.get(key) for key in ("element", "gap", "each")])
    for name in sorted(used & rows.columns.keys() & {*BUILT_IN_NAMES, "repetition"}):
        message = (
            f'"{name}" is a built-in name, so expressions do not read that column. To use it, rename it.'
        )
        group.notice("dropped", "table", message)
    for name in rows.columns:
        origin = group.where.document.origins.get(("params", name))
        if origin and all(rows.cell(row, name) for row in range(len(rows))):
            message = f'{origin.name} does nothing in this group, since each row has a "{name}" of its own.'
            group.notice("dropped", "table", message)


def _words(value: object) -> set[str]:
    """Those outside braces, where they may be names in an expression."""
    return {word for text in texts_in(value) for word in re.findall(r"(?<![{\w])[^\W\d]\w*", text)}


def _apart(group: Element, rows: Rows) -> list[str] | None:
    """Each row's value in the column of `no_repeat`."""
    if not group.has("no_repeat"):
        return None
    if not (name := find_name(group["no_repeat"], rows.columns)):
        remedy = suggest(group["no_repeat"], rows.columns) or " Name one of its columns."
        raise group.error(
            "no_repeat", f'"no_repeat" is "{group["no_repeat"]}", which the table lacks.{remedy}'
        )
    default = (group.where.params or {}).get(name, ["n/a"])[0]
    values = (cell.value if (cell := rows.cell(row, name)) else default for row in range(len(rows)))
    return [f"{value:.15g}" if isinstance(value, int | float) else str(value) for value in values]


class RowDealer:
    """Deals the rows of one table to one group, and goes on from there each time that the group plays."""

    def __init__(self, group: Element, rows: Rows, seed: int | None) -> None:
        self.rows = rows
        self._apart = _apart(group, rows)
        self._stream: Iterator[int] = row_stream(len(rows), seed, self._apart)
        self._last: int | None = None

    def deal(self, group: Element, count: int) -> list[int]:
        try:
            dealt = list(islice(self._stream, count))
        except Crowded as crowded:
            why = (
                "each time through would end and begin with it" if crowded.again else "they cannot be parted"
            )
            raise group.error(
                "no_repeat",
                f'"no_repeat" is impossible: {crowded.times} of {len(self.rows)} rows have "{crowded.value}" '
                f'as their "{group["no_repeat"]}", so {why}. Add rows with other values.',
            ) from None
        for row in dealt if self._apart else ():
            if self._apart and self._last is not None and self._apart[row] == self._apart[self._last]:
                raise group.error(
                    "no_repeat",
                    f'{self.rows.places[row]} has "{self._apart[row]}" as its "{group["no_repeat"]}", like '
                    "the pass before it. Add shuffle = true, or reorder the rows.",
                )
            self._last = row
        return dealt


class Tables:
    """The tables of a spec. Each is read once, however often its group plays."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, Rows] = {}
        self._dealers: dict[Hashable, RowDealer] = {}

    def dealer(self, group: Element) -> RowDealer:
        table = group.where.path, group["table"] if isinstance(group["table"], Path) else None
        if table not in self._rows:
            self._rows[table] = read_rows(group)
            _check_columns(group, self._rows[table])
        rows = self._rows[table]
        if group["shuffle"] and "onset" in rows.columns:
            raise group.error(
                "shuffle", 'the column "onset" fixes the order, so "shuffle" cannot change it. Remove one.'
            )
        seed = int(group.fixed(group.key, "seed")) if group["shuffle"] else None
        which = table, seed, group.context.indices, group["no_repeat"]
        if which not in self._dealers:
            self._dealers[which] = RowDealer(group, rows, seed)
        return self._dealers[which]
