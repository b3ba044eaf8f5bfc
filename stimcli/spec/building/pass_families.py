"""The passes of a group that differ only in numbers. The first of a family is checked for all of it.

Their graph reads each number from the row of the pass that is showing, so one shader draws them all.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from stimcli.expr.family import Block, Family, places_read
from stimcli.expr.graph import FRAME, TIME, Call, Node, Value, graph_digest, walk
from stimcli.expr.tape import Unshareable
from stimcli.expr.tracing import is_traced, later, traced_value
from stimcli.identity import digest_of
from stimcli.scene.compose.layers import Group, Layer
from stimcli.scene.values.context import Context, Shared
from stimcli.schedule.intervals import Intervals
from stimcli.spec.building.built import BuiltElement
from stimcli.spec.building.sizes import sizes_of
from stimcli.spec.reading.column_values import numbers_in
from stimcli.spec.reading.insertions import values_taken
from stimcli.spec.reading.overrides import Override
from stimcli.spec.scheduling.pass_findings import MOST_INTERPOLATIONS
from stimcli.spec.scheduling.passes import Passes
from stimcli.spec.scheduling.timing import Turn
from stimcli.spec.sorting import BLOCK, LONG, Cells, Seat, Sorter

# An element's `sizes` and what it has `drawn`.
OwnValues = tuple[dict[str, Any] | None, dict[str, Any]]
# Builds a pass with another turn, and a node for its start. Gives its layer, findings and elements.
TracePass = Callable[[int, Turn, Value], tuple[Group, Shared, list[BuiltElement]]]

# A shader's bounds are worked out at every frame from its first pass to its last, which must not be sparse.
_MOST_FRAMES_EACH = 2000


class _Starts:
    """When a family's passes start, by their group's clock, as nodes of the frame."""

    def __init__(self, start: int, group_start: int) -> None:
        self.frames, self._group_start = np.array([float(start)]), group_start
        self.row = Node("call", (FRAME,), Call("pass", self._row), TIME)
        self.start = Node("call", (self.row,), Call("start", lambda row: self.frames[row]), TIME)

    def _row(self, frame: Any) -> Any:
        return np.maximum(self.frames.searchsorted(frame - self._group_start, "right") - 1, 0)


@dataclass(eq=False)
class _SharedPass:
    """`taken` has the values of parameters that are formulas, and `lying` where interpolated things lie."""

    layer: Group
    starts: _Starts
    own: list[OwnValues]
    taken: list[tuple[str, list[float]]]
    lying: list[Value]
    # The first pass that was checked in full, with its elements; and the places that have been measured.
    checked: tuple[int, list[BuiltElement]] | None = None
    measured: set[object] = field(default_factory=set)
    is_drawn: bool = False


class PassFamilies:
    """Passes can be of one family only if they have one `shape`."""

    def __init__(
        self,
        passes: Passes,
        spans: Intervals,
        context: Context,
        shape: Callable[[int], Hashable],
        trace: TracePass,
    ) -> None:
        self._passes, self._spans, self._context = passes, spans.spans, context
        self._shape, self._trace = shape, trace
        self._sorter = Sorter(self._build, row_of=lambda built: built.starts.row)
        self._shapes: dict[Hashable, str] = {}
        self._seats: list[Seat | None] = []
        self._reads: list[str] = []

    def _cells(self, number: int) -> Cells:
        """Columns start with "=", so that none is taken for what the pass is, which comes first."""
        turn, rows = self._passes.timed[number].turn, self._passes.rows
        shape = self._shapes.setdefault(self._shape(number), str(len(self._shapes)))
        cells = [
            Override("which", [number, turn.number, turn.repetition, turn.row], ""),
            Override("shape", shape, ""),
        ]
        for name in self._reads:
            if cell := turn.drawn.get(name) or (rows.cell(turn.row, name) if rows else None):
                cells.append(Override("=" + name, cell.value, "", cell.text, None, cell.words, cell.doubt))
            else:
                cells.append(Override("=" + name, None, ""))
        return cells

    def _build(self, cells: Cells) -> _SharedPass:
        which, *counts, row = numbers_in(cells[0].value)
        number = int(traced_value(which))
        turn, rows = self._passes.timed[number].turn, self._passes.rows
        traced = {cell.key[1:]: cell.value for cell in cells[2:] if is_traced(*numbers_in(cell.value))}
        if rows and "row" not in rows.columns:
            traced["row"] = row
        starts = _Starts(self._spans[number][0], self._context.frames.start)
        stand_in = turn._replace(number=counts[0], repetition=counts[1], traced=traced)
        layer, found, elements = self._trace(number, stand_in, starts.start)
        names_row = rows and any(rows.places[turn.row] in notice.message for notice in found.notices)
        if names_row or not found.reads <= {*self._reads} or any(built.heard for built in elements):
            raise Unshareable
        own: list[OwnValues] = [(sizes_of(built.as_drawn().element), built.drawn) for built in elements]
        taken = [
            (name, [later(float, value) for value in values_taken(each)])
            for uses in found.taken.values()
            for name, each in uses.items()
        ]
        lying = [value for each in found.interpolations for value in (*each.box, each.astride)]
        return _SharedPass(layer, starts, own, taken, lying)

    def sort_up_to(self, number: int, reads: Sequence[str]) -> None:
        """`reads` are all that the passes so far have read."""
        self._reads = [*reads]
        while (first := len(self._seats)) <= number:
            self._seats += self._sorter.sort(
                [*map(self._cells, range(len(self._spans))[first : first + BLOCK])]
            )

    def _seat(self, number: int) -> Seat | None:
        return self._seats[number] if number < len(self._seats) else None

    def note_checked(self, number: int, elements: list[BuiltElement]) -> None:
        if seat := self._seat(number):
            seat.family.built.checked = seat.family.built.checked or (number, elements)

    def checked_like(self, number: int) -> tuple[int, list[BuiltElement]] | None:
        """The pass whose check stands for this one's, with its elements; or None if it needs its own."""
        if not (seat := self._seat(number)):
            return None
        built: _SharedPass = seat.family.built
        if built.lying and len(built.measured) < MOST_INTERPOLATIONS:
            if "lying" not in seat.block.kept:
                seat.block.kept["lying"] = places_read(*built.lying), built.starts.start in walk(built.lying)
            places, moves = seat.block.kept["lying"]
            if (
                lies := number if moves else seat.block.numbers[places, seat.row].tobytes()
            ) not in built.measured:
                built.measured.add(lies)
                return None
        return built.checked

    def own_values(self, number: int) -> list[OwnValues]:
        """For a pass that is not checked. What its formulas came to is noted."""
        seat = self._seats[number]
        assert seat
        family, block, row = seat
        for name, values in (
            block.filled(family.template("taken", lambda built: built.taken))[row]
            if family.built.taken
            else ()
        ):
            self._passes.note_values({name: values})
        return block.filled(family.template("own", lambda built: built.own))[row]

    def finish(self) -> list[object]:
        """Make each family's graph follow its passes. Gives what identifies their pixels."""
        members: dict[Family[_SharedPass], dict[Block, list[int]]] = {}
        for number, seat in enumerate(self._seats):
            if seat:
                members.setdefault(seat.family, {}).setdefault(seat.block, []).append(number)
        first, pixels = self._context.frames.start, math.prod(self._context.shared.monitor.size)
        identities: list[object] = []
        for family, blocks in members.items():
            built, passes = family.built, [number for some in blocks.values() for number in some]
            spans = [self._spans[number] for number in passes]
            numbers = np.hstack([block.numbers.reshape(-1, block.count) for block in blocks])
            family.cursor.block = Block(len(passes), numbers, list)
            family.cursor.digests = [*map(digest_of, numbers)]
            built.starts.frames = np.array([start for start, _ in spans], float)
            frames, length = range(first + spans[0][0], first + spans[-1][1]), spans[0][1] - spans[0][0]
            for leaf in built.layer.leaves:
                leaf.frames = frames
            built.is_drawn = (
                (length == 1 or length * pixels <= LONG)
                and len(frames) <= _MOST_FRAMES_EACH * len(passes)
                and all(one[1] <= other[0] for one, other in pairwise(spans))
            )
            identities.append([graph_digest(built.layer), np.array(passes, np.int64), built.starts.frames])
            for block in blocks:
                block.kept.clear()
        return identities

    def layers(self, number: int) -> Sequence[Layer] | None:
        """None if the pass is to be built on its own."""
        seat = self._seat(number)
        return seat.family.built.layer.children if seat and seat.family.built.is_drawn else None
