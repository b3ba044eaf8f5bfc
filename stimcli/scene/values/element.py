"""An element in its context, which is all that a kind sees: its keys' values, coordinates and clock.

The top level of a spec, and a table inside an element such as a mask, are read in the same way.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from stimcli.errors import InputError, Notice
from stimcli.expr import maths as m
from stimcli.expr.bind import Clock, Scope
from stimcli.expr.graph import AGE, COPY, OWN_FRAME, Node, Value, X, Y, absolute, apply, deps, maximum, moves
from stimcli.expr.hashing import text_key
from stimcli.expr.integral import integral
from stimcli.expr.textures import Bounds
from stimcli.expr.tracing import pinned
from stimcli.files.document import Where
from stimcli.keys import Table
from stimcli.scene.geometry.coverage import Pen
from stimcli.scene.geometry.place import TINY, Pair, Place
from stimcli.scene.geometry.snapping import Snap, snapped
from stimcli.scene.geometry.units import DEGREES, RELATIVE
from stimcli.scene.values.context import MAX_SEPARATE_COPIES, Context, PerCopy, Shared
from stimcli.scene.values.formulas import REPLAY_REMEDY, Around, unchecked_value, value_of, written_units
from stimcli.scene.values.types import Formula, Program


@dataclass(frozen=True)
class Element:
    """`context` is the element's own: its place is where the content lies, and its frame the own count.

    `window` is that place before any `offset`, where apertures stay. `key` seeds all that is random.
    """

    context: Context
    table: Table
    values: dict[str, Any]
    where: Where
    key: Value = 0.0
    window: Place = Place()  # noqa: RUF009
    antialias: bool = True
    wraps: bool = False
    # How much of a key's path leads to the element, and so must not decide its random draws.
    depth: int = 0
    # The place's units of y in one of `units`. It is 1 except after `measured`.
    aspect: float = 1.0
    # What its own "seed" came to.
    seed: Value | None = None

    @property
    def shared(self) -> Shared:
        return self.context.shared

    @property
    def place(self) -> Place:
        return self.context.place

    @property
    def clock(self) -> Clock:
        return Clock(self.context.frame, self.shared.fps)

    def __getitem__(self, key: str) -> Any:
        value = self.values[key]
        declared = self.table.keys[key]
        if value is not None and value is declared.default and not isinstance(value, bool):
            return declared.type.convert(value, self.where.at(key))
        return value

    def has(self, key: str) -> bool:
        return self.values.get(key) is not None

    def given(self, key: str) -> bool:
        """Whether a key that takes expressions was written, and is not its default."""
        return self.values[key] is not self.table.keys[key].default

    def inside(self, table: Table, values: dict[str, Any], *path: str | int) -> "Element":
        """The same element, reading a table nested in this one."""
        return replace(self, table=table, values=values, where=self.where.at(*path))

    def changed(self, **context: Any) -> "Element":
        # Called so often that `replace`, which looks at each field, is a cost that shows.
        own: dict[str, Any] = {**vars(self), "context": Context(**vars(self.context) | context)}
        return Element(**own)

    def scope(self, where: Where, around: Around) -> Scope:
        key = m.derive(self.key, text_key(repr((where.in_spec or where.path)[self.depth :])))
        return Scope(self.clock, key, around, self.context.names, seed=self.context.seed)

    def _reading(self, formula: Formula, axis: int | None) -> tuple[Scope, Around]:
        measures, key = formula.amount.measures, formula.where.key
        given = key not in self.values or key not in self.table.keys or self.given(key)
        once = formula.amount.constant or key == "seed"
        around = Around(self.context, formula.where, measures, axis, self._width, given, once)
        constant = not isinstance(formula.source, str)
        scope = Scope(self.clock, 0.0, around) if constant else self.scope(formula.where, around)
        if not constant and once and (draw := self.context.draw):
            scope.once = draw._replace(key=m.derive(draw.key, *self.context.indices))
        elif key == "seed" and self.context.in_passes:
            scope.draw = 0.0
        return scope, around

    def evaluate(self, formula: Formula, axis: int | None = None) -> Value:
        """A length is in the place's units along `axis`. With none, it is for any direction."""
        value = value_of(formula, *self._reading(formula, axis))
        return value * self.aspect if axis == 1 and formula.amount.measures == "length" else value

    def gaps_in(self, *keys: str) -> Value:
        """1 where one of these keys has no value, because of a gap in [data]."""
        found: Value = 0.0
        for formula in self.formulas(*keys) if self.shared.may_have_gaps else ():
            if isinstance(formula, Formula):
                # Whatever else it has to say is said when the key is worked out.
                scope, around = self.changed(shared=self.shared.apart())._reading(formula, None)
                value = unchecked_value(formula, scope, around)
                found = maximum(found, apply("is_nan", value)) if around.gaps else found
        return found

    def _width(self) -> Value:
        return maximum(self.size()[0], TINY)

    def formulas(self, *keys: str) -> Iterator[Formula | Program]:
        """All that these keys hold, in lists and colours too."""
        stack = [self[key] for key in keys if self.has(key)]
        while stack:
            item = stack.pop()
            if isinstance(item, Formula | Program):
                yield item
            stack += item if isinstance(item, tuple) else item.values() if isinstance(item, dict) else ()

    def _units_of(self, keys: Sequence[str]) -> set[str]:
        """With "" for a length that has no unit. A pixel expression's x and y have none."""
        found = (written_units(each) if isinstance(each, Formula) else {""} for each in self.formulas(*keys))
        return set().union(*found)

    def unit_of(self, *keys: str) -> str:
        """The unit that is written on these keys, if each that is not 0 has one; else ""."""
        return min(self._units_of(keys), default="")

    def has_length_unit(self, key: str) -> bool:
        """Whether all of a key is in a unit of the screen, such as "px" or "cm", and not an angle."""
        words = self._units_of([key])
        return bool(words) and words.isdisjoint(["", *DEGREES])

    def measured(
        self, *keys: str, along: Sequence[str] = (), unwarp: bool = True, otherwise: str = ""
    ) -> "Element":
        """The element in coordinates that suit the unit written on `keys`, or else the unit `otherwise`.

        In "norm", or on pixels that are not square, own coordinates stretch one axis more than the other; in
        a warp they stretch the periphery. A length with a unit of its own must escape both. Nothing changes
        if one of `keys` has no such unit, or if the keys `along` have none and would not keep their meaning.
        """
        words, place, ruler = self._units_of(keys) or {otherwise}, self.place, self.shared.ruler
        if "" in words or ruler.missing(min(words)):
            return self
        across, up = ruler.pixels(min(words))
        unit = place.unit[0], place.unit[0] * up / across
        unwarp = unwarp and place.flat is not None and words.isdisjoint(DEGREES)
        if not unwarp and math.isclose(unit[1], place.unit[1], rel_tol=1e-9):
            return self
        if (unwarp or place.turned) and "" in self._units_of(along):
            return self
        content, window = (
            (each.unwarped() if unwarp else each).in_units(unit) for each in (place, self.window)
        )
        return replace(
            self.changed(place=content), window=window, aspect=self.aspect * place.unit[1] / unit[1]
        )

    def moved_by(self, own: "Element", x: Value, y: Value) -> Place:
        """The place, moved by a step of `own`, which is this element as `measured` gave it."""
        origin = own.place.point(x, y)
        if own.place.affine and not self.place.affine:
            x, y = m.substitute(self.place.base, {X: origin[0], Y: origin[1]})
            origin = x, y
        return replace(self.place, origin=origin)

    def get(self, key: str) -> Value:
        return self.evaluate(self[key])

    def pair_of(self, formulas: Formula | tuple[Formula, Formula]) -> Pair:
        x, y = formulas if isinstance(formulas, tuple) else (formulas, formulas)
        return self.evaluate(x, 0), self.evaluate(y, 1)

    def pair(self, key: str) -> Pair:
        return self.pair_of(self[key])

    def number(self, key: str) -> float:
        """The value of a key that is declared constant."""
        return self.fixed(self.get(key), key)

    def whole(self, key: str) -> int:
        return round(self.number(key))

    def fixed(self, value: Value, key: str) -> float:
        return pinned(self.steady(value, key))

    def steady(self, value: Value, key: str) -> float:
        """As `fixed`, for what only goes into the graph or a record, and so may be traced."""
        self.context.need_constant(value)
        if isinstance(value, Node):
            raise self.error(key, f'"{key}" changes over time, but must be a constant here.')
        return value

    def size(self) -> Pair:
        """The element's size, or the whole view's if it has none."""
        if self.has("size"):
            return self.pair("size")
        width, height = self.shared.ruler.whole_view(self.context.units, self.place.centre is not None)
        return width, height * self.aspect

    def frequency(self, formula: Formula, axis: int | None = None) -> Value:
        """A spatial frequency in cycles for each own unit."""
        value = self.evaluate(formula, axis)
        return value / self._width() if self.context.units in RELATIVE else value

    def travel(self, key: str, weight: Callable[["Element"], Value] = lambda _: 1.0) -> Value:
        """The integral, since the element's first frame, of a rate times `weight`."""
        # A rate counts while the element is hidden too, and so may have no gaps.
        shown = self.changed(hidden=0.0) if self.shared.may_have_gaps else self
        rate = shown.get(key) * weight(shown)
        if not isinstance(rate, Node):
            return rate * self.clock.t
        ageing = shown.changed(frame=OWN_FRAME)
        rate = ageing.get(key) * weight(ageing)
        if not deps(rate) & AGE:
            return rate * self.clock.t
        if deps(rate) & COPY:
            raise PerCopy
        if deps(rate) != AGE:
            raise self.error(key, f'"{key}" may change with time or with "repetition", but not with both.')
        return integral(rate, self.context.frame, self.shared.fps)

    def extent(self, value: Value) -> Bounds:
        return self.context.domain.extent(value)

    def greatest(self, value: Value) -> float:
        """For a check: the greatest that it ever is."""
        return self.context.domain.ends(value)[1]

    def proves_below(self, value: Value, limit: float) -> bool:
        return self.context.domain.proves_below(value, limit)

    def always_below(self, value: Value, limit: float) -> bool:
        return self.context.domain.always_below(value, limit)

    def prefer_alone(self, *values: Value) -> None:
        """Have an array's copies drawn one by one if these differ among them, and there are few enough."""
        if deps(*values) & COPY and self.context.copies <= MAX_SEPARATE_COPIES:
            raise PerCopy

    def peak(self, value: Value) -> float:
        return self.extent(absolute(value))[1]

    def snapped(self, size: Pair) -> Snap:
        """Its place, with a grid of `size` pixels laid on the canvas's."""
        # Where copies move differently, some may not move at all, and those must be snapped.
        stack = [*self.place.origin, *self.place.forward, *size]
        while stack:
            term = stack.pop()
            if isinstance(term, Node) and term.deps & COPY and moves(term):
                if term.op in ("add", "sub") or (term.op == "mul" and not all(map(deps, term.args))):
                    stack += term.args
                else:
                    self.prefer_alone(term)
        return snapped(self.place, size, self.context.canvas)

    def pen(self, place: Place | None = None) -> Pen:
        return Pen(place or self.place, self.antialias, self.context.domain)

    def reading(self, key: str) -> AbstractContextManager[None]:
        return self.where.at(key).reading()

    def need(self, unit: str, key: str) -> None:
        """Refuse a monitor that cannot measure `unit`."""
        if self.shared.ruler.missing(unit):
            raise self.error(key, f'in "{key}": {self.shared.ruler.complaint(unit)}')

    def count_up(self, what: str, amount: float, key: str) -> None:
        """Add to the spec's `Totals`, and refuse it if one passes its limit."""
        copy = tuple(index for index in self.context.indices if not isinstance(index, Node))
        self.shared.totals.add(what, amount, self.where.at(key), copy)

    def one_of(self, *keys: str, needed: bool = False) -> str | None:
        """Which of several keys that exclude each other is given."""
        given = [key for key in keys if self.has(key)]
        if len(given) > 1:
            raise self.error(given[1], f'"{given[0]}" and "{given[1]}" are both given. Keep one.')
        if needed and not given:
            raise self.where.error("add " + " or ".join(f'"{key}"' for key in keys) + ".")
        return given[0] if given else None

    def note_replay(self, what: str) -> None:
        """Say if what it draws from its `key` is the same in each pass, unasked."""
        if self.context.replays:
            self.notice("random", "kind", f"{what} the same in every pass. {REPLAY_REMEDY}")

    def error(self, key: str, message: str) -> InputError:
        return self.where.at(key).error(message)

    def notice(self, code: str, key: str, message: str) -> None:
        self.shared.notices[Notice(code, self.where.at(key).say(message))] = None
