"""The tables of a spec's groups, with the checks of the names that their columns and samples have."""

from collections.abc import Collection, Hashable
from pathlib import Path

from stimcli.errors import Notice
from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.keys import show
from stimcli.scene.values.element import Element
from stimcli.spec.reading.column_names import NamesUsed
from stimcli.spec.reading.row_params import RowParams
from stimcli.spec.reading.rows import Rows, read_rows
from stimcli.spec.scheduling.dealer import RowDealer
from stimcli.spec.scheduling.order_keys import n_back_of


def _check_samples(group: Element, columns: Collection[str]) -> None:
    for name in group["sample"] or ():
        if not name.isidentifier():
            why = "is not made of letters, digits and _"
        elif name in (*BUILT_IN_NAMES, "repetition", "row", "eye", *group.shared.arrays):
            why = "has the name of an array" if name in group.shared.arrays else "has a built-in name"
        elif name in columns:
            why = "has the name of a column"
        elif name == "onset":
            why = 'cannot place its pass, as "gap" or a child\'s "start" can'
        else:
            continue
        raise group.where.at("sample", name).error(f"the sample {show(name)} {why}. Call it something else.")


def _check_names(group: Element, rows: Rows | None, names: NamesUsed) -> None:
    columns = [*(rows.columns if rows else ()), *["n_back"] * group.has("n_back")]
    _check_samples(group, columns)
    params, samples = group.where.params, group["sample"] or {}
    names.check_own_keys([*columns, *samples], params.columns if isinstance(params, RowParams) else ())
    for name in (*columns, *samples):
        origin = group.where.document.origins.get(("params", name))
        if origin and name in samples and not names.is_in_samples(name):
            message = f'{origin.name} does nothing in this group, since "{name}" is drawn for each pass.'
            group.notice("dropped", "sample", message)
        elif origin and rows and all(rows.cell(row, name) for row in range(len(rows))):
            message = f'{origin.name} does nothing in this group, since each row has a "{name}" of its own.'
            group.notice("dropped", "table", message)


class Tables:
    """Each is read once, however often its group plays."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, Rows | None] = {}
        self._dealers: dict[Hashable, RowDealer] = {}

    def dealer(self, group: Element) -> RowDealer | None:
        """None if the group has no table."""
        path = group["table"] if isinstance(group["table"], Path) else None
        table = group.where.path, path, repr(group["columns"]), group["time_unit"]
        if table not in self._rows:
            names = NamesUsed(group)
            self._rows[table] = read_rows(group, names) if group.has("table") else None
            _check_names(group, self._rows[table], names)
        if (rows := self._rows[table]) is None:
            return None
        keys = (group[key] for key in ("shuffle", "no_repeat", "weight"))
        which = table, group.context.copy, n_back_of(group)[0], *keys
        if which not in self._dealers:
            self._dealers[which] = RowDealer(group, rows)
        return self._dealers[which]

    def notices(self) -> list[Notice]:
        return [*dict.fromkeys(notice for dealer in self._dealers.values() for notice in dealer.notices())]
