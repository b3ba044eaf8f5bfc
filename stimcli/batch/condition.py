"""One member of a batch. It is small, and builds its spec only when asked."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from stimcli.errors import InputError, StimError
from stimcli.export.writing.options import Options
from stimcli.files.document import Document
from stimcli.frames import Advance, FrameSource
from stimcli.spec.load import Spec, build_spec
from stimcli.spec.reading.overrides import Override

if TYPE_CHECKING:
    from stimcli.files.spool import SpooledBytes
    from stimcli.render.members import Built

OWN_FIELDS = ("name", "index")
# Ends the name of a formula's value, where a column holds the formula itself.
VALUE_ENDING = ".value"


@dataclass(slots=True)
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
    # Conditions with one `kin` may share a spec: they differ only after their first `fixed` overrides.
    kin: int | None = None
    fixed: int = 0
    # Its spec or its family's, where that is built; or other frames, such as a whole batch joined.
    ready: Built | FrameSource | None = None
    # For such frames: the folder that their specs' paths start from, and files that go with their export.
    home: Path = Path()
    companions: dict[Path, SpooledBytes] = field(default_factory=dict)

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

    def blame(self, error: StimError) -> StimError:
        """Add the condition to an error: a value can be at fault far from the cell that holds it."""
        if self.columns and self.described not in str(error):
            return type(error)(f"{error}\n    in {self.described}")
        return error

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except StimError as error:
            raise self.blame(error) from None

    def spec(self, extra: Sequence[Override] = ()) -> Spec:
        if isinstance(self.ready, Spec) and not extra:
            return self.ready
        if self.document is None:
            raise InputError(f"{self.path}: this is a rendered sequence, and a spec is needed here.")
        with self.blamed():
            return build_spec(self.document, [*self.overrides, *extra], self.monitor)

    def builder(self) -> Callable[[], Spec]:
        assert self.document
        return partial(build_spec, self.document, self.overrides, self.monitor)

    def settle(self, columns: Collection[str]) -> Built | None:
        """Make its spec `ready`, and add what its parameters' formulas came to. `columns` are the batch's."""
        if self.document is None:
            return None
        self.ready = spec = self.built()
        if spec.worked_out and not self.worked_out:
            more = {
                name + VALUE_ENDING * (name in columns): value
                for name, value in spec.worked_out.items()
                if value is not None and name not in OWN_FIELDS
            }
            self.values, self.worked_out = self.values | more, (*more,)
        return spec

    def built(self) -> Built:
        """All that can be told without drawing."""
        return cast("Built", self.ready) if self.document and self.ready else self.spec()

    def cached(self, advance: Advance | None = None) -> FrameSource:
        """Frames that need no more drawing: the sequence file's, or the cache's, rendered now if need be."""
        from stimcli.render.cached import cached_sequence
        from stimcli.store.sequence import open_sequence

        return open_sequence(self.path) if self.path else cached_sequence(self.built(), advance)

    def open(self, options: Options | None = None, *, to_look: bool = False) -> FrameSource:
        """Frames from the sequence file, from the cache if it has them, or else drawn on demand."""
        from stimcli.export.reopen import open_source

        what = self.built() if self.document else self.path or self.ready
        assert what
        return open_source(what, options or Options(), to_look=to_look)
