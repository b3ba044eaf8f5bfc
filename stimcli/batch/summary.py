"""What a run did, for the command line to print."""

import sys
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from stimcli.errors import Notice
from stimcli.files.spool import Spool


def no_progress(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)


_STATUSES = ("planned", "written", "current", "failed", "elsewhere")


class Item(NamedTuple):
    """One output. `status` is "planned", "written", "current", "failed", or "elsewhere" (another shard's)."""

    status: str
    error: str | None
    number: int
    name: str
    # OUT for this item, with {frame} unfilled; its first file; and how many files it has.
    out: str | None
    file: str
    files: int
    frames: int
    digest: str
    texts: tuple[str, ...]
    key: str = ""
    # False in a lossy format.
    exact: bool = True
    # Its `labels_of`.
    labels: str = ""


class Items(Sequence[Item]):
    """A batch's outputs, of which there may be millions. Only an item's status and error change."""

    def __init__(self) -> None:
        self._spool: Spool[tuple[Any, ...]] = Spool()
        self._statuses = bytearray()
        self._errors: dict[int, str] = {}
        # For each, its file's `stamp_of` when that was known to be whole and to have one record; or 0.
        self.stamps = array("q")

    def append(self, item: Item) -> None:
        self._spool.append(item[2:])
        self._statuses.append(_STATUSES.index(item.status))

    def mark(self, number: int, status: str, error: str | None = None) -> None:
        self._statuses[number] = _STATUSES.index(status)
        if error:
            self._errors[number] = sys.intern(error)

    def total(self, status: str) -> int:
        return self._statuses.count(_STATUSES.index(status))

    def numbers(self, *statuses: str) -> Iterator[int]:
        wanted = {*map(_STATUSES.index, statuses)}
        return (number for number, status in enumerate(self._statuses) if status in wanted)

    def having(self, *statuses: str) -> Iterator[Item]:
        return map(self.__getitem__, self.numbers(*statuses))

    def __len__(self) -> int:
        return len(self._statuses)

    def __getitem__(self, number: Any) -> Any:
        return Item(_STATUSES[self._statuses[number]], self._errors.get(number), *self._spool[number])


@dataclass
class Summary:
    outputs: Items
    notices: list[Notice]
    columns: list[str] = field(default_factory=list)
    is_batch: bool = False
    index: Path | None = None
    events: Path | None = None
    # Why the index could not be written.
    index_error: str | None = None

    @property
    def items(self) -> Iterator[Item]:
        """Those of this shard."""
        return self.outputs.having(*_STATUSES[:-1])
