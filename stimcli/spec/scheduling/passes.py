"""The passes of a group that differ from each other: the row, start and length of each."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import count

from stimcli.files.document import Where
from stimcli.keys import is_number
from stimcli.scene.values.context import Context, Shared
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SPAN, Formula
from stimcli.schedule.intervals import Intervals
from stimcli.schedule.times import Time
from stimcli.spec.reading.insertions import Inserter
from stimcli.spec.reading.rows import RowParams
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.alike import Alike
from stimcli.spec.scheduling.pass_findings import PassFindings
from stimcli.spec.scheduling.roundings import Roundings
from stimcli.spec.scheduling.tables import RowDealer, Tables
from stimcli.spec.scheduling.timing import MAX_PASSES, TimedPass, Timing, Turn

# The timings of a pass's children and their end, from the children, their context, its start and its gap.
Arrange = Callable[[tuple[WrittenElement, ...], Context, Time, float], tuple[tuple[Timing, ...], Time | None]]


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
        self._taken = group.whole("take") if group.has("take") else len(self.rows or [0])
        self._check_count(self._taken * (times or 1))
        self._alike: Alike[tuple[tuple[Timing, ...], Time | None, float, float | None]] = Alike(self.rows)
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

    def within(self, frames: int) -> Intervals:
        """The first so many of `timed`, cut to a group that shows for these frames."""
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
        return RowParams(self.rows, turn.row, around, reads) if self.rows else None

    @contextmanager
    def entered(self, turn: Turn, group: Element, *, watched: bool = True) -> Iterator[Element]:
        """The group during a pass. What is found there is kept only if it is `watched`."""
        shared = group.shared.apart()
        context = replace(group.context, shared=shared).in_pass(
            self._group.key, float(turn.number), float(turn.repetition) if self._repeats else None
        )
        params = self.params(turn, group.where, shared.reads)
        if self.rows:
            # An array's names stand in front of parameters, and columns must stand in front of both.
            hidden = self.rows.columns.keys() - {"eye", "repetition"}
            context = replace(context, names={k: v for k, v in context.names.items() if k not in hidden})
        where = replace(group.where, params=params or group.where.params, inserter=Inserter(context))
        inside = replace(group, context=context, where=where)
        place = self.rows.places[turn.row] if self.rows else f"repetition {turn.repetition}"
        with self._findings.watching(shared, place, params) if watched else nullcontext():
            yield inside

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
        if not self.rows or name not in self.rows.columns:
            return None
        cell, place = self.rows.cell(turn.row, name), self._group.where.at("table", name)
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
            formula = SPAN.read(raw, replace(source, label=place.label, params=params))
            return self._seconds(inside, formula, place)

    def _inside(self, turn: Turn, start: Time) -> tuple[tuple[Timing, ...], Time | None, float, float | None]:
        """A pass's children and their end, its gap, and its `each`."""
        rounding = self._roundings.rounding
        between_frames = round(rounding.drift(start), 7) if rounding.clock else 0
        if not (found := self._alike.find(turn, between_frames)):
            with self.entered(turn, self._group) as inside:
                children = self._written.read_children(inside.where)
                gap = self._own(inside, "gap", noted=not any(each.kind.is_sound for each in children)) or 0.0
                found = *self._arrange(children, inside.context, start, gap), gap, self._own(inside, "each")
            self._alike.add(turn, between_frames, inside.shared.reads, found)
        return found

    def _go_through(self, repetition: int) -> None:
        rows = self._dealer.deal(self._group, self._taken) if self._dealer else [0]
        after, first, timed = self._roundings.after, self._next, []
        for number, row in enumerate(rows, len(self.timed)):
            turn = Turn(number, row, repetition)
            onset = self._column(turn, "onset")
            start = self._next if onset is None else after(first, onset)
            children, cycle, gap, each = self._inside(turn, start)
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
            timed.append(TimedPass(turn, start.since(self._origin), frames, has_room, children))
        self.timed += sorted(timed, key=lambda each: each.start.frames)

    def _no_length(self, turn: Turn) -> Exception:
        if not self.rows:
            message = 'a group that repeats needs an end. Give its children a "duration".'
            return self._group.error("repeat", message)
        return self._group.error(
            "table",
            f'the pass of {self.rows.places[turn.row]} has no length. Give it one in a column "duration", or '
            'give the group "each", or give its children a "duration".',
        )


class AllPasses:
    """Those of every group in a spec, with their tables and what was found in them."""

    def __init__(self, shared: Shared, roundings: Roundings) -> None:
        self.findings = PassFindings(shared)
        self._roundings, self._tables, self._count = roundings, Tables(), 0
        # An array's item is scheduled each time that it is built, and must not take further rows then.
        self._known: dict[Hashable, Passes] = {}

    def of(
        self, written: WrittenElement, group: Element, start: Time, times: int | None, arrange: Arrange
    ) -> Passes:
        which = group.where.path, group.context.draw, group.context.indices
        if which not in self._known:
            dealer = self._tables.dealer(group) if group.has("table") else None
            passes = Passes(written, group, start, times, dealer, arrange, self._roundings, self.findings)
            self._known[which] = passes
            self._count += len(passes.timed)
            if self._count > 2 * MAX_PASSES:
                raise group.where.error(
                    f"all groups together have more passes than the limit of {2 * MAX_PASSES:,}. Repeat less."
                )
        return self._known[which]
