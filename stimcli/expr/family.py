"""A family: what was built for one row, once it stands for all the rows that go the same way."""

import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from itertools import repeat
from typing import Any, Generic, TypeVar

import numpy as np

from stimcli.expr.evaluate import forget_orders
from stimcli.expr.graph import TIME, Node, Value, deps, walk
from stimcli.expr.hashing import derive
from stimcli.expr.tape import Step
from stimcli.expr.templates import Later, is_blank
from stimcli.expr.textures import Channel, clocks_of
from stimcli.expr.tracing import TRACER, Traced, Tracer, blank_for, is_traced
from stimcli.identity import POSTPONED, hash_of

Built = TypeVar("Built")


@dataclass(eq=False)
class Block:
    """Some rows of a family. `numbers` has what its graph reads, and `kept` what was worked out from them."""

    count: int
    # A row for each step that is read, at its `place`.
    numbers: np.ndarray
    # For an input, its numbers as they were given, whole or not; or for a text, those.
    given: Callable[[Any], Sequence[Any]]
    kept: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def every_row(self) -> int | slice:
        """For a cursor. One row is quicker as plain numbers."""
        return slice(None) if self.count > 1 else 0

    def filled(self, template: Any) -> Sequence[Any]:
        """What a template is in each row. Parts that are the same in all of them are shared."""
        if not is_blank(template):
            return [template] * self.count
        if template not in self.kept:
            self.kept[template] = self._filled(template, {})
        return self.kept[template]

    def _filled(self, blank: Step | Later, done: dict[Step | Later, Any]) -> Sequence[Any]:
        if blank in self.kept or blank in done:
            return self.kept.get(blank) or done[blank]
        if blank.function is None:
            return self.given(blank)
        if isinstance(blank, Step):
            done[blank] = self.numbers[blank.place].tolist()
        else:
            args = (self._filled(arg, done) if is_blank(arg) else repeat(arg) for arg in blank.args)
            done[blank] = list(map(blank.function, *args))
        return done[blank]


@dataclass
class Cursor:
    """The row of a block that a family's graph now stands for; or for some checks, an array of rows."""

    block: Block
    row: Any = 0
    # Where the block will never change, the digest of each of its `numbers`.
    digests: Sequence[str] = ()

    @contextmanager
    def at(self, rows: Any) -> Iterator[None]:
        before, self.row = self.row, rows
        try:
            yield
        finally:
            self.row = before


@dataclass(frozen=True, eq=False)
class RowNumber:
    """The data of a node that was a traced number."""

    step: Step
    cursor: Cursor

    @property
    def digest(self) -> str:
        return self.cursor.digests[self.step.place] if self.cursor.digests else "row"

    def function(self, row: Any = None) -> Any:
        return self.cursor.block.numbers[self.step.place, self.cursor.row if row is None else row]


def _step_of(value: Any) -> Step | None:
    return value.data.step if type(value) is Node and type(value.data) is RowNumber else None


def places_read(*values: Value) -> list[int]:
    """Which of a block's `numbers` these values follow from, in an order that their graph decides."""
    return [step.place for item in walk(clocks_of(values)) if (step := _step_of(item))]


def follows_row(*values: Value) -> bool:
    """Whether they differ among a family's rows, or read a texture that does."""
    return bool(places_read(*values))


def _differ(width: int, *numbers: Any) -> Any:
    """Whether no two groups of `width` numbers are equal."""
    groups = (numbers[first : first + width] for first in range(0, len(numbers), width))
    if not any(isinstance(each, np.ndarray) for each in numbers):
        return len(set(groups)) * width == len(numbers)
    hashes = np.sort(np.broadcast_arrays(*(reduce(derive, group) for group in groups)), axis=0)
    return (hashes[1:] != hashes[:-1]).all(axis=0)


def _keep_nodes_apart(tracer: Tracer) -> None:
    """A row in which two nodes would be equal, and so be one, has another graph."""
    for alike in tracer.nodes.values():
        numbers = [arg for each in alike.values() for arg in each.args if not isinstance(arg, Node)]
        if len(alike) > 1 and is_traced(*numbers):
            tracer.guard(_differ, [len(numbers) // len(alike), *numbers], True)


class Family(Generic[Built]):
    """`build` is given the `numbers`, each with its column, as traced ones; and a blank for each of `texts`.

    In `built`, each traced number has become a node that reads the `cursor`'s row, and changes as time does.
    Where the row follows from the frame instead, `row_of` gives the node for that.
    """

    def __init__(
        self,
        build: Callable[[list[Any], dict[Any, str]], Built],
        numbers: Sequence[tuple[str, float]],
        texts: Sequence[Hashable],
        row_of: Callable[[Built], Node | None] = lambda _: None,
    ) -> None:
        tracer = Tracer()
        self._tape, self.blanks, self.pinned = tracer.tape, tracer.blanks, tracer.pinned
        self.cursor = Cursor(Block(0, np.empty(0), list))
        inputs = [tracer.input(*pair) for pair in numbers]
        marks = {key: self.blanks.for_text(self.blanks.later(None, key)) for key in texts}
        tokens = TRACER.set(tracer), POSTPONED.set((blank_for, self._digest))
        try:
            self.built = build(inputs, marks)
            _keep_nodes_apart(tracer)
        finally:
            TRACER.reset(tokens[0])
            POSTPONED.reset(tokens[1])
        self._read = self._into_nodes(tracer, row_of(self.built))
        self._templates: dict[Hashable, Any] = {}

    def _digest(self, text: str) -> str:
        if not is_blank(template := self.blanks.template(text)):
            return hash_of(text)
        return self.blanks.for_text(self.blanks.later(hash_of, template))

    def _into_nodes(self, tracer: Tracer, row: Node | None) -> list[int]:
        """Gives the steps whose values may yet be read."""
        held = [weakref.ref(number) for number in tracer.numbers.values()]
        tracer.numbers.clear()
        read = self.blanks.steps
        for number in (each for reference in held if type(each := reference()) is Traced):
            read.add((step := number.data).number)
            vars(object)["__class__"].__set__(number, Node)
            Node.__init__(number, "call", (row,) if row else (), RowNumber(step, self.cursor), TIME)  # type: ignore[arg-type]
        for item in tracer.made:
            item.deps |= deps(*item.args)
            if isinstance(item.data, Channel):
                item.data.source.forget()
                item.deps |= deps(*item.data.source.clocks)
        forget_orders()
        for place, at in enumerate(wanted := sorted(read)):
            self._tape.steps[at].place = place
        return wanted

    def template(self, key: Hashable, part: Callable[[Built], Any]) -> Any:
        """A part of `built` that is known by `key`, for `Block.filled`."""
        if key not in self._templates:
            self._templates[key] = self.blanks.template(part(self.built), _step_of)
        return self._templates[key]

    def admit(
        self, numbers: Sequence[Sequence[float]], text: Callable[[int, Any], str]
    ) -> tuple[list[int], Block]:
        """Which rows of numbers belong, and the block of those. `text` is given a row and a text's key."""
        rows, values = self._tape.replay(numbers, self._read)

        def given(blank: Step | Later) -> list[Any]:
            if isinstance(blank, Step):
                return [numbers[row][blank.number] for row in rows]
            return [text(row, *blank.args) for row in rows]

        return rows, Block(len(rows), values, given)
