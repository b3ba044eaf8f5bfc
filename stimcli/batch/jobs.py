"""The work for one condition, which is the same in this process, in another, and on a cluster."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Protocol

from stimcli.batch.condition import Condition
from stimcli.batch.families import Families
from stimcli.errors import InputError, Notice, StimError, failure_message
from stimcli.export.writing.names import escape
from stimcli.export.writing.options import Options
from stimcli.export.writing.output_files import WrittenAside
from stimcli.export.writing.plan import plan_export
from stimcli.export.writing.write import write_aside
from stimcli.files.formats import kind_of
from stimcli.frames import Advance, Info
from stimcli.render.cached import cached_sequence
from stimcli.store.pieces import Share


@dataclass(frozen=True)
class Errand:
    """What a command's jobs share. `columns` are the batch's, and `owner` is the process that will commit."""

    options: Options
    columns: list[str]
    owner: str
    # Tells a worker that the families which it has built are another command's.
    token: bytes = field(default_factory=lambda: os.urandom(16))


@dataclass(slots=True)
class Job:
    """With no `out`, the frames go to the cache."""

    condition: Condition
    out: str | None
    digest: str
    frames: int
    errand: Errand
    # Its export's.
    key: str = ""

    @property
    def index(self) -> int:
        return self.condition.index

    def make(self, advance: Advance) -> "JobResult":
        return make(self, advance)

    def anchored(self) -> "Job":
        """With no relative path, for a process that has another working folder."""
        condition, document = self.condition, self.condition.document
        is_file = condition.monitor and Path(condition.monitor).is_file()
        condition = replace(
            condition,
            ready=None,
            document=document and replace(document, folder=document.folder.absolute()),
            path=condition.path and condition.path.absolute(),
            monitor=str(Path(condition.monitor or "").absolute()) if is_file else condition.monitor,
            overrides=tuple(
                replace(given, folder=given.folder and given.folder.absolute())
                for given in condition.overrides
            ),
        )
        return replace(
            self, condition=condition, out=self.out and str(Path(escape(str(Path.cwd())), self.out))
        )


@dataclass
class JobResult:
    index: int
    aside: WrittenAside | None = None
    notices: list[Notice] = field(default_factory=list)
    error: str | None = None
    # Whether the cache had the frames already.
    hit: bool = False
    # Whether the error lies in what the user gave.
    bad_input: bool = False


class Work(Protocol):
    """What another process can be given: a condition, or some pieces of one."""

    @property
    def index(self) -> int: ...

    def anchored(self) -> "Work": ...

    def make(self, advance: Advance) -> JobResult: ...


def describe_failure(error: BaseException) -> str:
    expected = isinstance(error, StimError | MemoryError) or (isinstance(error, OSError) and error.strerror)
    return f"{type(error).__name__}: " * (not expected) + failure_message(error)


def check_unchanged(digest: str, info: Info) -> None:
    if info.digest != digest:
        raise StimError(
            "The stimulus is not the one that was validated. An input file has changed since, or the worker "
            "has another version of stimcli or of the monitor profile."
        )


def make(job: Job, advance: Advance, sharing: Callable[[Info], Share | None] = lambda _: None) -> JobResult:
    condition, options = job.condition, job.errand.options
    condition.settle(job.errand.columns)
    if job.out is None:
        spec = condition.built()
        check_unchanged(job.digest, spec.info)
        with cached_sequence(spec, advance, sharing(spec.info)) as sequence:
            return JobResult(condition.index, notices=sequence.notices, hit=sequence.hit)
    # The cache is of no use for sound or events, and would tell of clipping in frames that they lack.
    undrawn = not condition.path and kind_of(job.out) in ("sound", "events")
    with condition.open(options, to_look=undrawn) as source:
        check_unchanged(job.digest, source.info)
        plan = plan_export(source, job.out, options, condition.companions, job.key)
        aside = write_aside(
            source,
            plan,
            advance,
            origin=condition.origin,
            condition=condition.values,
            owner=job.errand.owner,
            share=sharing(source.info),
        )
    return JobResult(condition.index, aside, aside.notices)


def attempt(job: Work, advance: Advance = lambda _: None) -> JobResult:
    """`make`, with any failure in the outcome: one condition must not stop the others."""
    try:
        return job.make(advance)
    except Exception as error:
        return JobResult(job.index, error=describe_failure(error), bad_input=isinstance(error, InputError))


@lru_cache(maxsize=1)
def _families(_token: bytes) -> Families:
    return Families()


def attempt_all(jobs: Sequence[Work]) -> list[JobResult]:
    if whole := [job for job in jobs if isinstance(job, Job)]:
        _families(whole[0].errand.token).join([job.condition for job in whole])
    return [attempt(job) for job in jobs]
