"""The numbers that parameters stand for where they are inserted in text, and where they are recorded."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from stimcli.errors import InputError, Notice
from stimcli.expr.bind import BUILT_IN_NAMES, PassDraw
from stimcli.expr.functions import FUNCTIONS
from stimcli.expr.graph import FRAME, Value
from stimcli.expr.syntax import names_in, parse_value
from stimcli.expr.tracing import later, pinned, unified
from stimcli.files.document import Where
from stimcli.keys import Key, Table, number_value, show
from stimcli.scene.values.context import Context, PerPass, Taken
from stimcli.scene.values.element import Element
from stimcli.scene.values.formulas import is_formula
from stimcli.scene.values.types import NUMBER, Formula, amount
from stimcli.spec.reading.seeds import keyed

_CONSTANT = amount(constant=True)
_SEED = Table({"seed": Key(NUMBER, "")})
# Such as "n-back", "faces/1" and "face (male)".
_WORDS = re.compile(r"[^\W\d]\w*([-/]\w+)*( \([\w ]*\))?")


def _is_formula(raw: str, source: Where) -> bool:
    """A group's cell never is. In any table, a lone word such as "row" is that word."""
    origin = source.origin
    is_listed = source.path[:1] != ("params",) or bool(origin and origin.words)
    return (
        not (origin and origin.is_cell) and not (is_listed and raw.strip().isidentifier()) and is_formula(raw)
    )


@dataclass(frozen=True)
class Inserter:
    """Gives the value of a parameter that is a formula, or None if it is to be inserted as it was typed.

    `steps` lead from `context` into the groups and seeds that have been read since, and are not yet built.
    """

    context: Context
    steps: tuple[Callable[[Context], Context], ...] = ()

    def in_any_pass(self) -> "Inserter":
        return replace(self, steps=(*self.steps, lambda context: context.in_any_pass(0.0)))

    def under_seed(self, seed: Formula, where: Where, identity: str) -> "Inserter":
        def step(context: Context) -> Context:
            return replace(
                context, seed=keyed(replace(context, frame=0.0), _SEED, {"seed": seed}, where, identity).key
            )

        return replace(self, steps=(*self.steps, step))

    def _element(self, where: Where) -> Element:
        context = self.context
        for step in self.steps:
            context = step(context)
        draw = context.draw or PassDraw(self.context.seed, 0.0)
        return Element(replace(context, frame=FRAME, draw=draw), Table({}), {}, where)

    def value(self, name: str, where: Where) -> float:
        element = self._element(where)
        return element.steady(element.evaluate(Formula(name, where, _CONSTANT)), name)

    def _changes(self, name: str, where: Where) -> bool:
        """Whether its only fault is that it changes over time."""
        element = self._element(where)
        with suppress(InputError):
            element.changed(shared=element.shared.apart()).evaluate(Formula(name, where, NUMBER))
            return True
        return False

    def _failed(self, name: str, raw: str, where: Where, error: InputError) -> None:
        """Raise a formula's fault. Words that only look like one are inserted, with a notice if in doubt."""
        if not is_formula(raw) or _WORDS.fullmatch(raw):
            return
        context = self._element(where).context
        functions = {*FUNCTIONS, "rand", *context.shared.arrays}
        called = set(re.findall(r"(\w+) *\(", raw))
        names = names_in(parse_value(raw)) - {*BUILT_IN_NAMES, *context.names, *(where.params or ())}
        if names or called - functions:
            if "*" not in raw and called.isdisjoint(functions):
                return
            why = f'"{min(names or called - functions)}" is unknown'
        elif self._changes(name, where):
            why = "it changes over time"
        else:
            raise PerPass if context.periodic else error
        message = (
            f'"{where.key}" inserts {show(raw)} as it is typed, and not the value of "{name}", since {why}.'
        )
        context.shared.notices[Notice("as-typed", where.say(message))] = None

    def __call__(self, name: str, where: Where, as_number: bool) -> float | None:
        params, raw = where.params or {}, name
        if name in params:
            raw, source = params[name]
            if not isinstance(raw, str) or not (as_number or _is_formula(raw, source)):
                return None
        elif name != "repetition":
            return None
        try:
            return pinned(self.value(name, where))
        except InputError as error:
            self._failed(name, raw, where, error)
            return None


def values_taken(taken: Iterable[Taken]) -> set[float]:
    """The least and greatest value of each use."""
    return set(unified(end for value, domain in taken for end in domain.ends(value)))


def one_value(taken: Iterable[Taken]) -> Value | None:
    values = set(unified(value for value, _ in taken))
    return values.pop() if len(values) == 1 else None


def worked_out(top: Element) -> dict[str, float | None]:
    """Each of a built spec's parameters that is a formula, with the value that all its uses got."""
    found: dict[str, float | None] = {}
    for name, (raw, source) in (top.where.params or {}).items():
        if isinstance(raw, str) and is_formula(raw):
            if uses := [use for by_name in top.shared.taken.values() for use in by_name.get(name, ())]:
                values = values_taken(uses)
                found[name] = later(number_value, values.pop()) if len(values) == 1 else None
            elif _is_formula(raw, source):
                with suppress(InputError):
                    found[name] = later(number_value, Inserter(top.context).value(name, top.where))
    return found
