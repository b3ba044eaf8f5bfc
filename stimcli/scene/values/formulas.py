"""Evaluating a key's formula: its parameters, its units, and the check of its range."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from stimcli.errors import InputError, Notice, suggest
from stimcli.expr import graph as g
from stimcli.expr import maths as m
from stimcli.expr.bind import Scope
from stimcli.expr.functions import Function
from stimcli.expr.graph import AGE, COPY, SPACE, TIME, Node, Value, apply, deps, moves
from stimcli.expr.syntax import ExprError, Tree, names_in, parse_value
from stimcli.expr.tracing import as_float
from stimcli.files.document import Where
from stimcli.keys import is_number, show
from stimcli.scene.geometry import units as u
from stimcli.scene.values.context import Context
from stimcli.scene.values.rates import rate_limit, steady_rate, too_fast
from stimcli.scene.values.types import Formula, colour_remedy, expression_error

# What float32 arithmetic can square.
LARGEST = 1e15
SPATIAL = ("length", "frequency", "speed", "density")
# Two units whose proportions differ by less than this are not worth a warning.
_ROUND_ENOUGH = 0.005
# Within this many degrees of the centre, a true degree is within 2% of its size there.
_CENTRAL = 8
REPLAY_REMEDY = (
    'For new numbers in each pass, give the element seed = "rnd"; or to keep them alike, seed = 1.'
)


@lru_cache(maxsize=1024)
def is_formula(text: str) -> bool:
    """Whether a parameter is a number to be worked out, unlike "cat", "2 deg" or the label "3-4"."""
    try:
        parts = [parse_value(text)]
    except ExprError:
        return False
    for part in parts:
        parts += part.parts
    if len(parts) == 1:
        return parts[0].form == "name" and parts[0].word in ("rnd", "repetition", "row")
    has_length = any(part.form == "number" and part.word in (*u.LENGTH_WORDS, "cpd") for part in parts)
    return not has_length and any(part.form in ("name", "call") for part in parts)


@dataclass
class Around:
    """What an expression at `where` can ask of its spec. `width` is the element's, for relative units.

    A length is measured along the own `axis`, or with none, in any direction.
    """

    context: Context
    where: Where
    measures: str
    axis: int | None = None
    width: Callable[[], Value] = lambda: 1.0
    # Whether the user wrote it. A default gets no warning.
    given: bool = True
    # Whether the key is worked out once for each showing; and how often it has drawn `rnd`.
    constant: bool = False
    draws: int = 0
    # The last array with gaps that it has read.
    gaps: str = ""

    def is_unit(self, word: str) -> bool:
        return word in u.WORDS

    def unit(self, word: str, position: int) -> Value:
        if word not in u.WORDS:
            remedy = suggest(word, u.WORDS) or f" To multiply, write * before {word}."
            if word in self.parameter_names() or len(word) == 1 or word == "pi":
                remedy = f" To multiply, write * before {word}."
            raise ExprError(f'unknown unit "{word}".{remedy}', position)
        if word in u.FRAME_WORDS:
            return float(1 / self.context.shared.fps)
        if word in u.SECONDS or word == "Hz":
            return u.SECONDS.get(word, 1.0)
        if self.measures == "angle" and word in u.ANGLE_WORDS:
            return u.ANGLE_WORDS[word]
        if self.measures == "time" or word == "rad":
            raise ExprError(f'the unit "{word}" does not fit here. {self.fitting()}', position)
        if word in u.CYCLE_WORDS:
            return 1.0
        return 1 / self._length("deg", position) if word == "cpd" else self._length(word, position)

    def fitting(self) -> str:
        words = u.FITTING.get(self.measures)
        if self.measures == "speed":
            return 'Write a speed as in "2 deg/s".'
        more = ', or write as in "0.1 c/px"' if self.measures == "frequency" else ""
        return f"Use {', '.join(words)}{more}." if words else "Leave it out."

    def _length(self, word: str, position: int) -> Value:
        ruler, own = self.context.shared.ruler, self.context.units
        if ruler.missing(word):
            raise ExprError(ruler.complaint(word), position)
        if mismatch := ruler.mismatch(word, own, self.context.place.centre is not None):
            raise ExprError(mismatch, position)
        if self.given and self.measures in SPATIAL:
            self._note_inexact(word)
        length = ruler.pixels(word)[self.axis or 0] / ruler.pixels(own)[self.axis or 0]
        return length / self.width() if self.measures == "frequency" and own in u.RELATIVE else length

    def _note_inexact(self, word: str) -> None:
        """Say where own coordinates cannot hold this unit. `Element.measured` avoids that where it can."""
        place, (across, up) = self.context.place, self.context.shared.ruler.pixels(word)
        ratio = (place.unit[1] / up) / (place.unit[0] / across)
        field = self.context.shared.monitor.field
        if (
            field
            and (place.warp or place.centre)
            and u.is_angular(self.context.units)
            and not u.is_angular(word)
        ):
            how = f"is taken at {field.px_per_deg:.4g} px a degree all over this rig"
        elif abs(ratio - 1) > _ROUND_ENOUGH and (self.axis is None or place.turned):
            how = f"holds along the screen's x, and is {ratio:.3g} times that along y"
            how = how if self.axis is None else f"is stretched {ratio:.3g} times along y once it is turned"
        elif (
            place.flat
            and word not in u.DEGREES
            and not self.context.domain.proves_below(m.hypot(*place.origin), _CENTRAL)
        ):
            how = "holds at the screen's centre, and is larger out here"
        else:
            return
        message = (
            f'in "{self.where.key}", the unit "{word}" {how}, since other lengths here are in '
            f'"{self.context.units}". Write a unit on each of them, or give the element other "units".'
        )
        self.context.shared.notices[Notice("stretched", self.where.say(message))] = None

    def array_names(self) -> Collection[str]:
        return self.context.shared.arrays

    def array(self, name: str) -> Function | None:
        read = self.context.shared.arrays.get(name)
        function = read(self.context, self.where) if read else None
        self.gaps = name if function and function.has_gaps else self.gaps
        return function

    def parameter_names(self) -> list[str]:
        return list(self.where.params or ())

    def parameter(self, name: str, bind: Callable[[Tree], Value]) -> Value | None:
        if name not in (self.where.params or {}):
            return None
        raw, source = (self.where.params or {})[name]
        source = source.labelled(self.where.label)
        source.need_number()
        if is_number(raw):
            return as_float(raw)
        if not isinstance(raw, str | bool):
            raise source.error(f'"{name}" is {show(raw)}, but "{self.where.key}" needs one number from it.')
        if isinstance(raw, bool):
            return float(raw)
        draws, draw = self.draws, self.context.draw
        try:
            value = bind(parse_value(raw))
        except ExprError as error:
            raise expression_error(error, raw, source) from None
        if self.draws > draws:
            self._note_drawn(name)
        if is_formula(raw) and not deps(value) & (AGE | SPACE) and not (draw and draw.provisional):
            uses = self.context.shared.taken.setdefault(self.where.label, {})
            uses.setdefault(name, set()).add((value, self.context.domain))
        return value

    def _note_drawn(self, name: str) -> None:
        keys = self.context.shared.drawn_in
        keys.setdefault((name, self.constant), self.where.key)
        if (name, not self.constant) in keys:
            message = (
                f'"{name}" uses rnd, so it is one number in "{keys[name, True]}", and another on each frame '
                f'in "{keys[name, False]}". To have one number in every key, move "{name}" to the "sample" '
                "of its group; or for the whole stimulus, use rand(0)."
            )
            source = (self.where.params or {})[name][1]
            self.context.shared.notices[Notice("random", source.say(message))] = None

    def note_rnd(self, *, once: bool) -> None:
        self.draws += 1
        if once:
            self.note_read("rnd")
        elif self.context.replays:
            message = (
                f'rnd in "{self.where.key}" gives the same numbers in every pass. For one number in each '
                f'pass, use the group\'s "sample". {REPLAY_REMEDY}'
            )
            self.context.shared.notices[Notice("random", self.where.say(message))] = None

    def note_read(self, name: str) -> None:
        self.context.shared.reads.add(name)

    def note_cycles(self, turns: Value) -> None:
        """Waves over space are checked with their motion, and a rate before it is integrated."""
        shared = self.context.shared
        if deps(turns) & (SPACE | AGE) or self.constant:
            return
        if (hertz := steady_rate(self.context, turns)) > rate_limit(shared, drifts=False):
            message = too_fast(shared, f'"{self.where.key}"', hertz, drifts=False)
            shared.notices[Notice("nyquist", self.where.say(message))] = None

    def note_step(self, seconds: float) -> None:
        shared = self.context.shared
        frames = seconds * shared.fps / shared.step
        if abs(frames - round(frames)) > 1e-6:
            low, high = (count * shared.step for count in (math.floor(frames), math.ceil(frames)))
            message = (
                f'"{self.where.key}" changes every {seconds:g} s, which is {frames * shared.step:.4g} '
                f"frames: each value shows for {low} or {high} frames."
            )
            shared.notices[Notice("rounded", self.where.say(message))] = None


def plain_terms(formula: Formula) -> list[Tree]:
    """The terms that are added to make a formula, looking through parameters."""
    params, terms, stack, seen = formula.where.params or {}, [], [formula.tree], set()
    while stack:
        tree = stack.pop()
        if tree.form == "negate" or (tree.form == "chain" and tree.word[0] in "+-"):
            stack += tree.parts
        elif tree.form == "name" and isinstance(params.get(tree.word, [None])[0], str):
            if tree.word not in seen:
                seen.add(tree.word)
                stack.append(replace(parse_value(params[tree.word][0]), position=0))
        else:
            terms.append(tree)
    return terms


def _length_words(tree: Tree, params: Mapping[str, tuple[Any, Where]]) -> set[str]:
    words, stack, seen = set(), [tree], set()
    while stack:
        tree = stack.pop()
        stack += tree.parts
        if tree.form == "name" and tree.word in params:
            if tree.word not in seen and isinstance(raw := params[tree.word][0], str):
                seen.add(tree.word)
                stack.append(parse_value(raw))
        elif tree.form in ("number", "name") and tree.word in (*u.LENGTH_WORDS, "cpd"):
            words.add("deg" if tree.word == "cpd" else tree.word)
    return words


def written_units(formula: Formula) -> set[str]:
    """The units of length that a formula's terms carry, with "" for one that has none and is not 0."""
    if formula.amount.measures not in SPATIAL or formula.source == 0:
        return set()
    if not isinstance(formula.source, str):
        return {""}
    try:
        terms = [term for term in plain_terms(formula) if term.form != "number" or term.value or term.word]
        return {word for term in terms for word in _length_words(term, formula.where.params or {}) or [""]}
    except ExprError:
        # Evaluating it will report the fault, with its place.
        return {""}


def _check_units(formula: Formula, around: Around) -> None:
    measures, ruler = formula.amount.measures, around.context.shared.ruler
    terms = plain_terms(formula) if isinstance(formula.source, str) else []
    for term in terms:
        if term.form == "number" and term.word and term.word not in u.FITTING.get(measures, ()):
            raise ExprError(f'the unit "{term.word}" does not fit here. {around.fitting()}', term.position)
    own = around.context.units
    self_contained = terms and all(term.form == "number" and term.word for term in terms)
    if measures in SPATIAL and formula.source != 0 and not self_contained and ruler.missing(own):
        raise formula.where.error(
            f'"{formula.where.key}" is {show(formula.source)}, and {ruler.complaint(own)}'
        )


def _refusal(formula: Formula, problem: str) -> InputError:
    where, params = formula.where, formula.where.params or {}
    names = sorted(names_in(formula.tree) & params.keys()) if isinstance(formula.source, str) else []
    given = [f' "{name}" is from {origin.name}.' for name in names if (origin := params[name][1].origin)]
    return where.error(f'"{where.key}" is {show(formula.source)}, which {problem}{"".join(given)}')


def _check_range(formula: Formula, value: Value, around: Around) -> None:
    allowed, context = formula.amount.range, around.context
    if formula.amount.constant and isinstance(value, Node):
        if deps(value) == COPY or not moves(value):
            context.need_constant(value)
        raise _refusal(formula, "changes over time. This key needs a constant.")
    domain = context.domain
    low, high = domain.bounds(value)
    if not allowed.whole and all(abs(end) <= LARGEST and allowed.holds(end) for end in (low, high)):
        return
    for end in domain.ends(value):
        # An expression may miss a limit by a rounding error.
        near = min(max(end, allowed.low), allowed.high) if isinstance(formula.source, str) else end
        near = round(near) if allowed.whole and math.isfinite(near) else near
        if abs(end) <= LARGEST and abs(near - end) <= 1e-9 and allowed.holds(near):
            continue
        when = ""
        if isinstance(value, Node) and deps(value) == TIME:
            values = np.concatenate([part[:, 0] for _, part in domain.chunks(value)])
            first = int(np.argmax(np.isnan(values) if math.isnan(end) else values == end))
            when = f" at frame {context.frames.start + first}"
        if math.isnan(end) and around.gaps:
            raise _refusal(
                formula,
                f'is not a number (NaN){when}, and "{around.gaps}" has gaps. Fill them, as in '
                'where(isnan(a), 0, a); or hide the element there, as in opacity = "1 - isnan(a)".',
            )
        if not math.isfinite(end):
            raise _refusal(
                formula,
                f"is {'not a number (NaN)' if math.isnan(end) else 'infinite'}{when}. Look for a division "
                "by 0, or the root or logarithm of a negative number; where(test, a, b) avoids them.",
            )
        limit = allowed.describe() if abs(end) <= LARGEST else f"within ±{LARGEST:g}"
        raise _refusal(formula, f"is {end:.6g}{when}, but must be {limit}.")


def unchecked_value(formula: Formula, scope: Scope, around: Around) -> Value:
    source = formula.source
    try:
        value = scope.bind(formula.tree) if isinstance(source, str) else source
        _check_units(formula, around)
    except ExprError as error:
        if formula.amount.measures == "intensity" and formula.tree.form == "name":
            word = formula.tree.word
            remedy = suggest(word, around.parameter_names(), listed=0) or colour_remedy(word)
            raise formula.where.error(
                f'"{formula.where.key}" is "{word}", which is neither a CSS colour nor a parameter.{remedy}'
            ) from None
        raise expression_error(error, str(source), formula.where) from None
    return value


def value_of(formula: Formula, scope: Scope, around: Around) -> Value:
    """A formula's value, once it is known to be defined and in range at every frame."""
    source, value = formula.source, unchecked_value(formula, scope, around)
    if around.gaps and not around.constant:
        # Where nothing shows, any number that the key allows will do.
        stand_in = min(max(1.0, formula.amount.range.low), formula.amount.range.high)
        value = g.where(apply("is_nan", value) * around.context.hidden, stand_in, value)
    if not deps(value) & AGE:
        _check_range(formula, value, around)
    if isinstance(source, str) and formula.tree.form == "name":
        around.context.shared.named.setdefault(formula.tree.word, []).append(formula.where.path)
    if not isinstance(value, Node):
        around.context.shared.asked.setdefault(formula.where.path, value)
    return value
