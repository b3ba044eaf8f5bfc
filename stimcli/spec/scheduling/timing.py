"""When an element shows, in whole frames: what the scheduler gives the builder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from stimcli.schedule.intervals import Intervals
from stimcli.schedule.times import Rounding, Time
from stimcli.spec.reading.column_values import ColumnValue

MAX_PASSES = 200_000


class Turn(NamedTuple):
    """Which pass: its number among all, its row of the table, and the times through the table before it.

    `drawn` has its samples, and its `n_back`. With the row, they are all that is given to the pass.
    """

    number: int
    row: int
    repetition: int
    drawn: Mapping[str, ColumnValue]
    # While it stands for a family of passes, the values that take the place of its cells'.
    traced: Mapping[str, Any] = MappingProxyType({})


class TimedPass(NamedTuple):
    """`start` is by the group's clock. `has_room` says that it ends with its timed children, before a gap.

    `values` are those of the formulas in [params] that timed it, by the label of the element that read them.
    """

    turn: Turn
    start: Time
    frames: int
    has_room: bool
    children: tuple["Timing", ...]
    values: Mapping[str, Mapping[str, float]]


class PassTimes(Protocol):
    timed: list[TimedPass]

    def within(self, frames: int) -> Intervals: ...

    def cut_to(self, frames: int) -> None: ...


@dataclass(frozen=True, slots=True)
class Timing:
    """Frames by the parent's clock. With no `frames`, it lasts as long as its parent.

    `exact` is where it would end, in seconds, had nothing been rounded. A group whose passes are all alike
    has `children`, and a clock that starts again every `period`; they use its first `cycle` frames. Any other
    group that repeats has `passes`.
    """

    start: int
    frames: int | None
    exact: float | None = field(compare=False)
    children: tuple["Timing", ...] = ()
    cycle: int | None = None
    period: Time | None = None
    passes: PassTimes | None = None
    # Where a group is told to last beyond its last repetition, the frames up to the end of that.
    active: int | None = None
    # For an array that keeps to the clock: the seconds by which its first frame is early.
    early: float = 0.0
    # For a sound: its onset after its parent's first frame, and its length if it has one, in seconds.
    sound: tuple[float, float | None] | None = None

    @property
    def end(self) -> Time | None:
        if self.frames is None or self.exact is None:
            return None
        return Time(self.start + self.frames, self.exact)

    def ends_at(self, rounding: Rounding) -> float:
        """When it really ends, in seconds by its parent's clock. It must have an end."""
        if self.sound:
            return self.sound[0] + (self.sound[1] or 0.0)
        return rounding.in_seconds(self.start + (self.frames or 0))

    @property
    def repeats(self) -> bool:
        return self.period is not None or self.passes is not None

    def last_pass(self, frames: int) -> Time:
        """When the last pass starts, if it shows for so many frames."""
        if self.passes:
            return (
                self.passes.timed[shown - 1].start if (shown := len(self.passes.within(frames))) else Time()
            )
        period = self.period or Time(1)
        before = max(frames - 1, 0) // period.frames
        return Time(before * period.frames, before * period.seconds)

    def changes(self, frames: int) -> set[int]:
        """Where passes inside it start or stop, by its own clock, if it shows for so many frames."""
        found: set[int] = set()
        parts = [(0, frames, self.children)]
        if self.passes:
            spans = self.passes.within(frames).spans
            parts = [(*span, each.children) for span, each in zip(spans, self.passes.timed, strict=False)]
            found.update(*spans)
        for start, stop, children in parts:
            for child in children:
                first = start + child.start
                length = stop - first if child.frames is None else min(child.frames, stop - first)
                if length > 0 and (child.children or child.passes):
                    found.update(first + frame for frame in child.changes(length))
        return found
