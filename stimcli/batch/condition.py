"""One member of a batch. It is small, and builds its spec only when asked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, StimError
from stimcli.export.writing.options import Options
from stimcli.files.document import Document
from stimcli.frames import Advance, FrameSource
from stimcli.spec.load import Spec, build_spec
from stimcli.spec.reading.overrides import Override


@dataclass(frozen=True)
class Condition:
    """It has a `document` if it is a spec, a `path` if it is a sequence file, or else frames `ready`.

    `columns` names every column, `labels` those that set nothing. An empty cell is not in `values`.
    """

    index: int
    name: str
    document: Document | None = None
    path: Path | None = None
    monitor: str | None = None
    overrides: tuple[Override, ...] = ()
    columns: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    values: dict[str, Any] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    # The row of the conditions table, as "trials.csv:3".
    row: str = ""
    # For a file that a pattern found, what stands for it in an output's name.
    stems: dict[str, str] = field(default_factory=dict)
    # The added columns, also in `values`, that hold what its parameters' formulas came to.
    worked_out: tuple[str, ...] = ()
    # Its spec, where that is built already; or frames of another making, such as a whole batch joined.
    ready: Spec | FrameSource | None = None
    # For such frames: the folder that their specs' paths start from, and files that go with their export.
    home: Path = Path()
    companions: dict[Path, bytes] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return ", ".join(f"{column}={text}" for column, text in self.texts.items() if column != "name")

    @property
    def title(self) -> str:
        return f"{self.name} ({self.label})" if self.label else self.name

    @property
    def source(self) -> str:
        """The spec, preset or sequence file, as a command would name it."""
        return self.document.name if self.document else str(self.path)

    @property
    def origin(self) -> Path:
        """The sequence file, or the folder that the spec's paths start from."""
        return self.document.folder if self.document else self.path or self.home

    @property
    def described(self) -> str:
        return (
            f"condition {self.index} ({'; '.join(filter(None, (self.row, self.label[:200]))) or self.name})"
        )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add the condition to an error: a value can be at fault far from the cell that holds it."""
        try:
            yield
        except StimError as error:
            if self.columns and self.described not in str(error):
                raise type(error)(f"{error}\n    in {self.described}") from None
            raise

    def spec(self, extra: Sequence[Override] = ()) -> Spec:
        if isinstance(self.ready, Spec) and not extra:
            return self.ready
        if self.document is None:
            raise InputError(f"{self.path}: this is a rendered sequence, and a spec is needed here.")
        with self.blamed():
            return build_spec(self.document, [*self.overrides, *extra], self.monitor)

    def cached(self, advance: Advance | None = None) -> FrameSource:
        """Frames that need no more drawing: the sequence file's, or the cache's, rendered now if need be."""
        from stimcli.render.cached import cached_sequence
        from stimcli.store.sequence import open_sequence

        return open_sequence(self.path) if self.path else cached_sequence(self.spec(), advance)

    def open(self, options: Options | None = None, *, to_look: bool = False) -> FrameSource:
        """Frames from the sequence file, from the cache if it has them, or else drawn on demand."""
        from stimcli.export.reopen import open_source

        return open_source(self.path or self.ready or self.spec(), options or Options(), to_look=to_look)
