"""The table of a group's passes: the row, samples, start and length of each, worked out once."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import count, repeat
from typing import NamedTuple

from stimcli.errors import Notice
from stimcli.expr.tracing import as_float, refuse_tracing, traced_value
from stimcli.files.document import Where
from stimcli.keys import is_number, number_value
from stimcli.scene.values.context import Context, Shared
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SPAN, Formula
from stimcli.schedule.intervals import Intervals
from stimcli.schedule.times import Time
from stimcli.spec.reading.column_values import ColumnValue
from stimcli.spec.reading.insertions import Inserter, one_value
from stimcli.spec.reading.row_params import RowParams
from stimcli.spec.reading.samples import Sampler
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.alike import Alike
from stimcli.spec.scheduling.dealer import Dealt, RowDealer
from stimcli.spec.scheduling.pass_findings import PassFindings
from stimcli.spec.scheduling.roundings import Roundings
from stimcli.spec.scheduling.tables import Tables
from stimcli.spec.scheduling.timing import MAX_PASSES, TimedPass, Timing, Turn

# The timings of a pass's children and their end, from the children, their context, its start and its gap.
Arrange = Callable[[tuple[WrittenElement, ...], Context, Time, float], tuple[tuple[Timing, ...], Time | None]]

DIFFERING = "has a group whose passes differ"
_N_BACK = [ColumnValue(flag, str(flag), '"n_back"') for flag in (0, 1)]


class _Inside(NamedTuple):
    """A pass's children and their end, its gap, its `each`, and the `values` of its `TimedPass`."""

    children: tuple[Timing, ...]
    end: Time | None
    gap: float
    each: float | None
    values: dict[str, dict[str, float]]


def _values_taken(shared: Shared) -> dict[str, dict[str, float]]:
    return {
        label: {
            name: number_value(v) for name, each in uses.items() if isinstance(v := one_value(each), float)
        }
        for label, uses in shared.taken.items()
    }


def _dealt(timed: Iterable[TimedPass]) -> list[Dealt]:
    return [(each.turn.row, each.turn.drawn.get("n_back") is _N_BACK[True]) for each in timed]


class Passes:
    """`times` through the table, or without end if that is None. Those are laid out as they are needed."""

    def __init__(
        self,
        written: WrittenElement,
        group: Element,
        origin: Time,
        times: int | None,
        dealer: RowDealer | None,
        arrange: Arrange,
        roundings: Roundings,
        findings: PassFindings,
    ) -> None:
        self.rows = dealer.rows if dealer else None
        self.timed: list[TimedPass] = []
        self.end = Time()
        self._written, self._group, self._origin, self._dealer = written, group, origin, dealer
        self._arrange, self._roundings, self._findings = arrange, roundings, findings
        self._repeats = times != 1
        self._taken = dealer.size(group) if dealer else 1
        self._several = self._repeats or self._taken > 1
        self._check_count(self._taken * (times or 1))
        self._alike: Alike[_Inside] = Alike(self.rows)
        # The frames for which the group shows, once that is known; and what its timing drew from `rnd`.
        self._frames: int | None = None
        self._drawn_in: dict[tuple[str, bool], str] = {}
        self._deals = dealer.play(group, times, self._shown) if dealer else repeat([(0, False)])
        self._next, self._within = origin, (-1, Intervals(()))
        self._repetitions = iter(range(times)) if times else count()
        for repetition in self._repetitions if times else ():
            self._go_through(repetition)

    def _check_count(self, passes: int) -> None:
        if passes > MAX_PASSES:
            raise self._group.where.error(
                f"its passes differ from each other, and there are more than the limit of {MAX_PASSES:,}. "
                "Repeat less."
            )

    def cut_to(self, frames: int) -> None:
        """The group is known to show for no longer, so its next playing follows the pass that is then on."""
        self._frames = frames if self._frames is None else min(frames, self._frames)

    def _shown(self) -> list[Dealt]:
        last = math.inf if self._frames is None else self._frames
        return _dealt(each for each in self.timed if each.frames and each.start.frames < last)

    def within(self, frames: int) -> Intervals:
        """The first so many of `timed`, cut to a group that shows for these frames."""
        self._frames = frames
        while self._next.frames - self._origin.frames < frames:
            if (repetition := next(self._repetitions, None)) is None:
                break
            self._check_count(len(self.timed) + self._taken)
            self._go_through(repetition)
        if self._within[0] != frames:
            starts = ((each.start.frames, each.frames) for each in self.timed)
            spans = ((start, min(start + length, frames)) for start, length in starts if start < frames)
            self._within = frames, Intervals(spans)
        return self._within[1]

    def params(self, turn: Turn, around: Where, reads: set[str]) -> RowParams | None:
        has_values = self.rows or self._group.has("sample")
        return RowParams(self.rows, turn.row, turn.drawn, around, reads, turn.traced) if has_values else None

    @contextmanager
    def entered(self, turn: Turn, group: Element, *, watched: bool = True) -> Iterator[Element]:
        """The group during a pass. What is found there is kept only if it is `watched`."""
        shared = group.shared.apart()
        shared.drawn_in |= self._drawn_in
        context = replace(group.context, shared=shared).in_pass(
            self._group.key,
            as_float(turn.number),
            as_float(turn.repetition) if self._repeats else None,
            several=self._several,
        )
        params = self.params(turn, group.where, shared.reads)
        if params:
            # An array's names stand in front of parameters, and columns must stand in front of both.
            hidden = {*params.columns} - {"eye", "repetition"}
            context = replace(context, names={k: v for k, v in context.names.items() if k not in hidden})
        where = replace(group.where, params=params or group.where.params, inserter=Inserter(context))
        inside = replace(group, context=context, where=where)
        place = self.rows.places[turn.row] if self.rows else f"repetition {traced_value(turn.repetition):.0f}"
        with self._findings.watching(shared, place, params) if watched else nullcontext():
            yield inside

    def note_values(self, taken: Mapping[str, Iterable[float]]) -> None:
        self._findings.note_values(taken)

    def _seconds(self, inside: Element, formula: Formula, place: Where) -> float:
        """A time of the pass, whose rounding is reported at `place`."""
        return self._roundings.checked(inside, place, inside.fixed(inside.evaluate(formula), place.key))

    def _own(self, inside: Element, key: str, *, noted: bool = True) -> float | None:
        if not inside.given(key):
            return None
        formula, place = replace(inside[key], where=inside.where.at(key)), self._group.where.at(key)
        if noted:
            return self._seconds(inside, formula, place)
        return self._roundings.check(place, inside.fixed(inside.evaluate(formula), key))

    def _column(self, turn: Turn, name: str) -> float | None:
        """The seconds in the column `onset` or `duration`."""
        if name in turn.drawn:
            cell: ColumnValue | None = turn.drawn[name]
        elif self.rows and name in self.rows.columns:
            cell = self.rows.cell(turn.row, name)
        else:
            return None
        place = self._group.where.at("sample" if name in turn.drawn else "table", name)
        if cell and is_number(cell.value) and 0 <= cell.value < 1e4:
            # The usual case needs no formula.
            self._roundings.add(place, cell.value, in_pass=True)
            return float(cell.value)
        with self.entered(turn, self._group) as inside:
            params = inside.where.params or {}
            if name not in params:
                if name == "onset":
                    raise inside.error("table", 'each row needs an "onset".')
                return None
            raw, source = params[name]
            source.need_number()
            formula = SPAN.read(raw, replace(source, label=place.label, params=params))
            return self._seconds(inside, formula, place)

    def _turn(self, number: int, dealt: Dealt, repetition: int) -> Turn:
        group, drawn = self._group, dict[str, ColumnValue]()
        turn = Turn(number, dealt[0], repetition, drawn)
        if group.has("n_back"):
            drawn["n_back"] = _N_BACK[dealt[1]]
        if group["sample"]:
            group.context.need_constant(group.key)
            with self.entered(turn, group) as inside:
                context, where = inside.context, inside.where.at("sample")
                assert context.draw
                names = {} if "index" in (where.params or ()) else {"index": float(number)}
                sampler = Sampler(
                    context, group.key, context.draw.number, {**names, **context.names}, group["sample"]
                )
                for name, raw in group["sample"].items():
                    drawn[name] = sampler.draw(name, raw, where.at(name), f'the sample "{name}"')
        return turn

    def _inside(self, turn: Turn, start: Time) -> _Inside:
        rounding = self._roundings.rounding
        between_frames = round(rounding.drift(start), 7) if rounding.clock else 0
        if not (found := self._alike.find(turn, between_frames)):
            with self.entered(turn, self._group) as inside:
                children = self._written.read_children(inside.where)
                gap = self._own(inside, "gap", noted=not any(each.kind.is_sound for each in children)) or 0.0
                timings, end = self._arrange(children, inside.context, start, gap)
                found = _Inside(timings, end, gap, self._own(inside, "each"), _values_taken(inside.shared))
            self._drawn_in = inside.shared.drawn_in
            self._alike.add(turn, between_frames, inside.shared.reads, found)
        return found

    def _go_through(self, repetition: int) -> None:
        after, first, timed = self._roundings.after, self._next, []
        for number, dealt in enumerate(next(self._deals), len(self.timed)):
            turn = self._turn(number, dealt, repetition)
            onset = self._column(turn, "onset")
            start = self._next if onset is None else after(first, onset)
            children, cycle, gap, each, values = self._inside(turn, start)
            if length := self._column(turn, "duration") or each:
                end = after(start, length)
            elif cycle or each == 0:
                end = start.plus(cycle if cycle and each is None else Time())
            else:
                raise self._no_length(turn)
            self.end = self.end.or_later(end.since(self._origin))
            frames, has_room = end.frames - start.frames, not length and (onset is not None or gap > 0)
            if length and not frames and any(child.sound for child in children):
                # A click needs a frame to start in.
                frames = self._roundings.rounding.step
                self.end = self.end.or_later(Time(start.frames + frames - self._origin.frames))
            last = end if onset is None else self._origin.plus(self.end)
            own_end = bool(length) or onset is not None
            self._next = self._roundings.next_pass(self._group.where, last, children, gap, own_end=own_end)
            timed.append(TimedPass(turn, start.since(self._origin), frames, has_room, children, values))
            for child in children:
                if child.passes:
                    child.passes.cut_to(frames - child.start)
        timed.sort(key=lambda each: each.start.frames)
        if self._dealer:
            self._dealer.check(self._group, _dealt(timed))
        self.timed += timed

    def _no_length(self, turn: Turn) -> Exception:
        if not self.rows:
            what = "repeats" if self._repeats else 'has a "sample"'
            message = f'a group that {what} needs an end. Give its children a "duration".'
            return self._group.error("repeat", message)
        return self._group.error(
            "table",
            f'the pass of {self.rows.places[turn.row]} has no length. Give it one in a column "duration", or '
            'give the group "each", or give its children a "duration".',
        )


class AllPasses:
    """Those of every group in a spec, with their tables and what was found in them."""

    def __init__(self, shared: Shared, roundings: Roundings) -> None:
        self._findings = PassFindings(shared)
        self._roundings, self._tables, self._count = roundings, Tables(), 0
        # An array's item is scheduled each time that it is built, and must not take further rows then.
        self._known: dict[Hashable, Passes] = {}

    def notices(self) -> list[Notice]:
        return [*self._findings.notices, *self._tables.notices()]

    def of(
        self, written: WrittenElement, group: Element, start: Time, times: int | None, arrange: Arrange
    ) -> Passes:
        refuse_tracing(DIFFERING)
        which = group.where.path, group.context.draw, group.context.copy
        if which not in self._known:
            dealer = self._tables.dealer(group)
            passes = Passes(written, group, start, times, dealer, arrange, self._roundings, self._findings)
            self._known[which] = passes
            self._count += len(passes.timed)
            if self._count > 2 * MAX_PASSES:
                raise group.where.error(
                    f"all groups together have more passes than the limit of {2 * MAX_PASSES:,}. Repeat less."
                )
        return self._known[which]
