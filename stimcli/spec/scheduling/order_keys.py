"""Reading and checking the keys of a group that order its rows."""

from typing import Any

from stimcli.elements.group import N_BACK
from stimcli.errors import suggest
from stimcli.keys import is_number, show
from stimcli.scene.values.element import Element
from stimcli.spec.reading.column_values import find_name
from stimcli.spec.reading.rows import Rows
from stimcli.spec.scheduling.timing import MAX_PASSES

_NO_ONSET = ("shuffle", "weight", "counterbalance", "n_back")


def column_named_by(group: Element, rows: Rows, key: str) -> list[Any]:
    """Each row's value in the column that `key` names."""
    if not (name := find_name(group[key], rows.columns)):
        remedy = suggest(group[key], rows.columns) or " Name one of its columns."
        raise group.error(key, f'"{key}" is "{group[key]}", which the table lacks.{remedy}')
    default = (group.where.params or {}).get(name, ["n/a"])[0]
    return [cell.value if (cell := rows.cell(row, name)) else default for row in range(len(rows))]


def weighted_rows(group: Element, rows: Rows) -> list[int]:
    """The rows of one time through."""
    if not group.has("weight"):
        return [row for row in range(len(rows)) if row not in rows.left_out]
    weights = column_named_by(group, rows, "weight")
    for place, weight in zip(rows.places, weights, strict=True):
        if not is_number(weight) or not 0 <= weight <= MAX_PASSES or weight % 1:
            raise group.error(
                "weight",
                f'{place} has {show(weight)} as its "{group["weight"]}", but a weight is a whole number of '
                f"passes, from 0 to {MAX_PASSES:,}.",
            )
    if not 0 < sum(weights) <= MAX_PASSES:
        message = f"the weights add up to {sum(weights):,.0f}, and not 1 to {MAX_PASSES:,}. Change them."
        raise group.error("weight", message)
    return [row for row, weight in enumerate(weights) for _ in range(int(weight))]


def check_order_keys(group: Element, rows: Rows) -> None:
    for key in _NO_ONSET if "onset" in rows.columns else ():
        if group.values[key]:
            raise group.error(
                key, f'the column "onset" fixes the order, so "{key}" cannot change it. Remove one.'
            )
    if group["shuffle"] and group.has("counterbalance"):
        raise group.error("counterbalance", '"counterbalance" and "shuffle" each give the order. Keep one.')
    for key in ("no_repeat", "weight", "take", "n_back") if group["shuffle"] == "transitions" else ():
        if group.has(key):
            message = (
                f'with "{key}", each row cannot follow each row equally often. Remove it, or use shuffle = '
                '"all".'
            )
            raise group.error(key, message)
    if group.has("n_back") and "n_back" in rows.columns:
        raise group.error(
            "n_back", '"n_back" adds a column of that name, and the table has one. Rename that.'
        )


def n_back_of(group: Element) -> tuple[int, int]:
    """Its `n` and `count`, or 0 and 0."""
    if not group.has("n_back"):
        return 0, 0
    own = group.inside(N_BACK, group["n_back"], "n_back")
    return own.whole("n"), own.whole("count")
