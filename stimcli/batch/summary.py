"""What a run did, for the command line to print."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from stimcli.errors import Notice


def no_progress(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)


@dataclass(slots=True)
class Item:
    """One output. `status` is "planned", "written", "current", "failed", or "elsewhere" (another shard's)."""

    index: int
    name: str
    # OUT for this item, with {frame} unfilled; its first file; and how many files it has.
    out: str | None
    file: str
    files: int
    frames: int
    digest: str
    key: str
    texts: tuple[str, ...] = ()
    status: str = "planned"
    error: str | None = None
    # False in a lossy format.
    exact: bool = True
    # Its `labels_of`.
    labels: str = ""


@dataclass
class Summary:
    items: list[Item]
    notices: list[Notice]
    columns: list[str] = field(default_factory=list)
    is_batch: bool = False
    index: Path | None = None
    events: Path | None = None
    # Why the index could not be written.
    index_error: str | None = None

    @property
    def failed(self) -> list[Item]:
        return [item for item in self.items if item.status == "failed"]
