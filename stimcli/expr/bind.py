"""Syntax trees to graph values, given what names and units mean."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from stimcli.errors import suggest
from stimcli.expr import graph as g
from stimcli.expr import maths as m
from stimcli.expr.functions import FUNCTIONS, OPERATORS, Function
from stimcli.expr.graph import Node, Value
from stimcli.expr.hashing import text_key
from stimcli.expr.syntax import ExprError, Tree

BUILT_IN_NAMES = ("t", "time", "TIME", "frame", "fps", "pi", "rnd")
RAND = Function(
    "k",
    "Random number k of the seed, from 0 to 1. The same k gives the same number in every key and frame.",
    m.chance,
)
_MAX_DEPTH = 200


@dataclass(frozen=True)
class Clock:
    """An element's own count of frames. It is fractional only while a rate is integrated."""

    frame: Value
    fps: Fraction

    @property
    def t(self) -> Value:
        return self.frame * float(self.fps.denominator) / float(self.fps.numerator)


class PassDraw(NamedTuple):
    """The key of a group that repeats, and a number that is different for each of its passes."""

    key: Value
    number: Value
    # Whether `number` only stands in for that of a clock that is not yet known.
    provisional: bool = False


class Surroundings(Protocol):
    """What an expression can ask of the spec around it."""

    def unit(self, word: str, position: int) -> Value: ...

    def is_unit(self, word: str) -> bool: ...

    def parameter_names(self) -> list[str]: ...

    def parameter(self, name: str, bind: Callable[[Tree], Value]) -> Value | None: ...

    def note_step(self, seconds: float) -> None: ...

    def note_cycles(self, turns: Value) -> None: ...

    def note_read(self, name: str) -> None: ...

    def note_rnd(self, *, once: bool) -> None: ...

    def array_names(self) -> Collection[str]: ...

    def array(self, name: str) -> Function | None: ...


@dataclass
class Scope:
    """`names` are seen by parameters too; `variables` and `functions` belong to one pixel expression."""

    clock: Clock
    key: Value
    around: Surroundings
    names: Mapping[str, Value] = field(default_factory=dict)
    variables: dict[str, Value] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    # The key that `rand` draws under, which is the same for every element that has the spec's seed.
    seed: Value = 0.0
    # What `rnd` is drawn anew for, where that is not the frame.
    draw: Value | None = None
    # For a key that is worked out once a pass, that pass.
    once: PassDraw | None = None
    # 0 in the frames and copies for which a `where` around this picks its other branch.
    used: Value = 1.0
    # Shared by the scopes of one key: its parameters' values, its count of `rnd`, and its depth.
    parameters: dict[tuple[str, Value], Value] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=lambda: {"rnd": 0, "depth": 0})

    def bind(self, tree: Tree) -> Value:
        self.counts["depth"] += 1
        if self.counts["depth"] > _MAX_DEPTH:
            raise ExprError("parameters and brackets are nested too deeply. Simplify them.", tree.position)
        value: Value = getattr(self, f"_{tree.form}")(tree)
        self.counts["depth"] -= 1
        return value

    def _number(self, tree: Tree) -> Value:
        return tree.value * self.around.unit(tree.word, tree.position) if tree.word else tree.value

    def _known(self) -> list[str]:
        return [*self.variables, *self.names, *self.around.parameter_names(), *BUILT_IN_NAMES]

    def _name(self, tree: Tree) -> Value:
        name = tree.word
        if name == "repetition":
            self.around.note_read(name)
        for table in (self.variables, self.names):
            if name in table:
                return table[name]
        if name in BUILT_IN_NAMES:
            return self._built_in(name)
        slot = name, self.clock.frame
        if slot not in self.parameters:
            value = self.around.parameter(name, self._for_parameter(name).bind)
            if value is None and (array := self.around.array(name)):
                indices = array.arguments
                raise ExprError(f'"{name}" is an array. Read it as {name}({indices}).', tree.position)
            if value is None:
                remedy = suggest(name, self._known(), listed=0) or " Define it in [params]."
                raise ExprError(f'unknown name "{name}".{remedy}', tree.position)
            self.parameters[slot] = value
        return self.parameters[slot]

    def _for_parameter(self, name: str) -> "Scope":
        scope = replace(self, variables={}, functions={}, used=1.0)
        if self.once is None:
            return scope
        # It draws once a pass, whichever keys use it, so that a text and its marker agree.
        key = m.derive(self.once.key, text_key(name))
        return replace(scope, key=key, counts={**self.counts, "rnd": 0})

    def _built_in(self, name: str) -> Value:
        if name == "pi":
            return math.pi
        if name == "fps":
            return float(self.clock.fps)
        if name == "frame":
            return m.floor(self.clock.frame + m.TIE)
        if name == "rnd":
            self.counts["rnd"] += 1
            draw = m.floor(self.clock.frame) if self.draw is None else self.draw
            self.around.note_rnd(once=bool(self.once and self.draw is None))
            if self.once and self.draw is None:
                draw = self.once.number
            return m.chance(m.derive(self.key, float(self.counts["rnd"]), draw))
        return self.clock.t

    def _negate(self, tree: Tree) -> Value:
        return -self.bind(tree.parts[0])

    def _power(self, tree: Tree) -> Value:
        return m.power(*map(self.bind, tree.parts))

    def _chain(self, tree: Tree) -> Value:
        value = self.bind(tree.parts[0])
        for operator, before, part in zip(tree.word.split(), tree.parts, tree.parts[1:], strict=False):
            literal = before.parts[0] if before.form == "negate" else before
            per_unit = operator == "/" and literal.form == "number" and part.form == "name"
            if per_unit and self.around.is_unit(part.word) and part.word not in self._known():
                value = g.div(value, self.around.unit(part.word, part.position))
            else:
                other = self.bind(part)
                if operator == "%":
                    self._repeats(value, other)
                value = OPERATORS[operator](value, other)
        return value

    def _repeats(self, value: Value, period: Value) -> None:
        """Something comes round again each time that `value` has grown by `period`."""
        if g.deps(value) & g.TIME:
            smooth = value.args[0] if isinstance(value, Node) and value.op == "floor" else value
            self.around.note_cycles(g.where(self.used, g.div(smooth, period), math.nan))

    def _call(self, tree: Tree) -> Value:
        function = self.around.array(tree.word) or self.functions.get(tree.word) or FUNCTIONS.get(tree.word)
        if tree.word == "rand":
            function = replace(RAND, build=self._rand)
        if function is None:
            known = [*self.around.array_names(), *self.functions, *FUNCTIONS, "rand"]
            remedy = suggest(tree.word, known) or " To multiply, write *."
            raise ExprError(f'unknown function "{tree.word}".{remedy}', tree.position)
        if not function.takes(len(tree.parts)):
            raise ExprError(
                f"{tree.word} got {len(tree.parts)} arguments. Write {tree.word}({function.arguments}).",
                tree.position,
            )
        args: list[Any] = self._of_array(tree) if function.of_array else self._arguments(tree)
        if function.period:
            self._repeats(args[0], function.period(*args))
        try:
            return function.build(*args)
        except ExprError as error:
            error.position = tree.position
            raise

    def _of_array(self, tree: Tree) -> list[Function | Value]:
        first, *rest = tree.parts
        if not (array := first.form == "name" and self.around.array(first.word)):
            remedy = suggest(first.word, self.around.array_names()) or ' Add one, as in face = "face.png".'
            raise ExprError(f"{tree.word} takes the name of an array of [data].{remedy}", first.position)
        return [array, *(g.where(self.used, self.bind(part), 0.0) for part in rest)]

    def _arguments(self, tree: Tree) -> list[Value]:
        """An array's indices are 0 where its value is not used, so that they may be outside it there."""
        if tree.word in self.around.array_names():
            return [g.where(self.used, self.bind(part), 0.0) for part in tree.parts]
        test = self.bind(tree.parts[0])
        if tree.word != "where" or g.deps(test) & g.SPACE:
            return [test, *map(self.bind, tree.parts[1:])]
        uses = g.where(test, self.used, 0.0), g.where(test, 0.0, self.used)
        return [test, *(replace(self, used=u).bind(p) for u, p in zip(uses, tree.parts[1:], strict=True))]

    def _rand(self, number: Value) -> Value:
        if g.deps(number) & g.SPACE:
            raise ExprError("rand takes one number for all pixels. For noise, use unoise.")
        return m.chance(m.derive(self.seed, -0.5, number))

    def _positive(self, tree: Tree, what: str) -> Value:
        value = self.bind(tree)
        if g.deps(value) & ~g.COPY or not (isinstance(value, Node) or 0 < value < math.inf):
            raise ExprError(f"{what} must be a constant above 0.", tree.position)
        return value

    def _step(self, tree: Tree) -> tuple[Value, Value]:
        """Which step of the given length this frame is in, and that length."""
        seconds = self._positive(tree, "the time in brackets")
        if not isinstance(seconds, Node):
            self.around.note_step(seconds)
        t = Clock(m.floor(self.clock.frame + m.TIE), self.clock.fps).t
        return m.floor(t / seconds + m.TIE), seconds

    def _steps(self, tree: Tree) -> Value:
        count = self._positive(tree.parts[1], "the number of steps")
        if not isinstance(count, Node) and count % 1:
            raise ExprError("the number of steps must be a whole number.", tree.parts[1].position)
        first, last = self.bind(tree.parts[0]), self.bind(tree.parts[2])
        step, seconds = self._step(tree.parts[3])
        self._repeats(self.clock.t, g.maximum(count, 2.0) * seconds)
        return first + (last - first) * m.mod(step, count) / g.maximum(count - 1, 1.0)

    def _ramp(self, tree: Tree) -> Value:
        first, last = self.bind(tree.parts[0]), self.bind(tree.parts[1])
        travelled = self._positive(tree.parts[2], "the rate") * self.clock.t
        length = g.maximum(g.absolute(last - first), 1e-300)
        self._repeats(travelled, length)
        rest = travelled - m.floor(travelled / length + m.TIE) * length
        return first + m.sign(last - first) * g.maximum(rest, 0.0)

    def _hold(self, tree: Tree) -> Value:
        step, seconds = self._step(tree.parts[1])
        held = Clock(step * seconds * float(self.clock.fps), self.clock.fps)
        return replace(self, clock=held, draw=step).bind(tree.parts[0])
