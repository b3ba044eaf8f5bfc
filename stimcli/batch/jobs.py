"""The work for one condition, which is the same in this process, in another, and on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from stimcli.batch.condition import Condition
from stimcli.errors import Notice, StimError
from stimcli.export.writing.names import escape
from stimcli.export.writing.options import Options
from stimcli.export.writing.output_files import WrittenAside
from stimcli.export.writing.plan import plan_export
from stimcli.export.writing.write import write_aside
from stimcli.frames import FrameSource, Info
from stimcli.render.cached import cached_sequence
from stimcli.render.live import LiveSource


@dataclass(frozen=True)
class Job:
    """With no `out`, the frames go to the cache. `owner` is the process that will commit the output."""

    condition: Condition
    out: str | None
    options: Options
    digest: str
    frames: int
    owner: str

    def anchored(self) -> "Job":
        """With no relative path, for a process that has another working folder."""
        condition, document = self.condition, self.condition.document
        is_file = condition.monitor and Path(condition.monitor).is_file()
        condition = replace(
            condition,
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


def describe_failure(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) if isinstance(error, StimError) else f"{type(error).__name__}: {error}"


def _check_unchanged(job: Job, info: Info) -> None:
    if info.digest != job.digest:
        raise StimError(
            "The stimulus is not the one that was validated. An input file has changed since, or the worker "
            "has another version of stimcli or of the monitor profile."
        )


def open_for(condition: Condition, options: Options) -> FrameSource:
    if options.values is not None:
        return LiveSource(condition.spec())
    return condition.open(linear=options.linear, aperture=bool(options.aperture))


def make(job: Job, advance: Callable[[int], None] = lambda _: None) -> JobResult:
    condition = job.condition
    if job.out is None:
        spec = condition.spec()
        _check_unchanged(job, spec.info)
        with cached_sequence(spec, advance) as sequence:
            return JobResult(condition.index, notices=sequence.notices, hit=sequence.hit)
    with open_for(condition, job.options) as source:
        _check_unchanged(job, source.info)
        plan = plan_export(source.info, job.out, job.options)
        aside = write_aside(
            source, plan, advance, origin=condition.origin, condition=condition.values, owner=job.owner
        )
    return JobResult(condition.index, aside, aside.notices)


def attempt(job: Job, advance: Callable[[int], None] = lambda _: None) -> JobResult:
    """`make`, with any failure in the outcome: one condition must not stop the others."""
    try:
        return make(job, advance)
    except Exception as error:
        return JobResult(job.condition.index, error=describe_failure(error))


def attempt_all(jobs: list[Job]) -> list[JobResult]:
    return [attempt(job) for job in jobs]
