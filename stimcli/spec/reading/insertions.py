"""The numbers that parameters stand for where they are inserted in text, and where they are recorded."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from stimcli.errors import InputError
from stimcli.expr.bind import PassDraw
from stimcli.expr.graph import FRAME, Value
from stimcli.files.document import Where
from stimcli.keys import Table, number_value
from stimcli.scene.values.context import Context, Taken
from stimcli.scene.values.element import Element
from stimcli.scene.values.formulas import is_formula
from stimcli.scene.values.types import Formula, amount

_CONSTANT = amount(constant=True)


@dataclass(frozen=True)
class Inserter:
    """Gives the value of a parameter that is a formula, or None if it is to be inserted as it was typed."""

    context: Context

    def __call__(self, name: str, where: Where, as_number: bool) -> float | None:
        params, context = where.params or {}, self.context
        if name in params:
            raw, source = params[name]
            typed = source.origin and source.origin.is_cell
            if not isinstance(raw, str) or not (as_number or (not typed and is_formula(raw))):
                return None
        elif name != "repetition":
            return None
        context = replace(context, frame=FRAME, draw=context.draw or PassDraw(context.seed, 0.0))
        element = Element(context, Table({}), {}, where)
        try:
            return element.fixed(element.evaluate(Formula(name, where, _CONSTANT)), name)
        except InputError:
            # It is words after all, such as "n-back".
            return None


def values_taken(taken: Iterable[Taken]) -> set[float]:
    """The least and greatest value of each use."""
    return {end for value, domain in taken for end in domain.extent(value)}


def one_value(taken: Iterable[Taken]) -> Value | None:
    values = {value for value, _ in taken}
    return values.pop() if len(values) == 1 else None


def worked_out(top: Element) -> dict[str, float | None]:
    """Each of a built spec's parameters that is a formula, with the value that all its uses got."""
    found: dict[str, float | None] = {}
    for name, (raw, _) in (top.where.params or {}).items():
        if isinstance(raw, str) and is_formula(raw):
            if uses := [use for by_name in top.shared.taken.values() for use in by_name.get(name, ())]:
                values = values_taken(uses)
                found[name] = number_value(values.pop()) if len(values) == 1 else None
            elif (value := Inserter(top.context)(name, top.where, False)) is not None:
                found[name] = number_value(value)
    return found
