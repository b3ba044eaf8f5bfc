"""Finding the passes of a group that are alike."""

from collections.abc import Hashable
from typing import Generic, TypeVar

from stimcli.spec.reading.rows import Rows
from stimcli.spec.scheduling.timing import Turn

Result = TypeVar("Result")


class Alike(Generic[Result]):
    """Does some work once for all passes that agree on everything that the work asked for.

    The work is a pure function of what it reads, so such passes would give the same.
    """

    def __init__(self, rows: Rows | None) -> None:
        self._rows = rows
        self.reads: list[str] = []
        self._done: dict[Hashable, Result] = {}

    def _fact(self, turn: Turn, name: str) -> Hashable:
        """All that a pass can learn by reading `name`."""
        cell = turn.drawn.get(name) or (self._rows.cell(turn.row, name) if self._rows else None)
        own = {"row": turn.row, "repetition": turn.repetition}.get(name)
        return own, (cell.text, cell.words, isinstance(cell.value, str)) if cell else None

    def _key(self, turn: Turn, more: Hashable) -> Hashable:
        return more, *(self._fact(turn, name) for name in self.reads)

    def find(self, turn: Turn, more: Hashable) -> Result | None:
        return self._done.get(self._key(turn, more))

    def add(self, turn: Turn, more: Hashable, reads: set[str], result: Result) -> None:
        if not reads.issubset(self.reads):
            self.reads, self._done = sorted({*self.reads, *reads}), {}
        if "rnd" not in self.reads:
            self._done[self._key(turn, more)] = result
