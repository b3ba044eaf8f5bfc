"""The one driver of outputs: of one spec, of a batch, or of a batch that is joined."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from stimcli.batch import index
from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.folder import BatchFolder, stamp_of
from stimcli.batch.jobs import Errand, Job, JobResult, describe_failure, make
from stimcli.batch.plan import BatchPlan, Request
from stimcli.batch.sharing import sharing
from stimcli.batch.summary import Summary, no_progress
from stimcli.errors import Notice, StimError
from stimcli.export.joined import Joined
from stimcli.export.writing.names import escape
from stimcli.export.writing.options import Options
from stimcli.export.writing.plan import plan_export
from stimcli.export.writing.record import Record
from stimcli.export.writing.write import relabelled, source_facts
from stimcli.files.atomic import sweep, this_process
from stimcli.frames import Advance, FrameSource, Progress
from stimcli.store import cache
from stimcli.store.codec import PIECE_FRAMES
from stimcli.store.piece_folders import sweep_pieces

# How long an output may wait for others, to be put in place with them.
_SECONDS_TOGETHER = 0.2
_UNSHARED = "what the worker wrote is not here. The cluster must share this folder."


class _Driver:
    def __init__(self, plan: BatchPlan) -> None:
        self.plan, self.batch, self.request = plan, plan.batch, plan.request
        self.items, self.tally = plan.items, plan.tally
        self.index_error: str | None = None

    def _here(self, job: Job, advance: Advance, *, shared: bool) -> JobResult:
        """If it is `shared`, other processes make its pieces."""
        try:
            return make(
                job,
                advance,
                lambda info: sharing(self.request, info, job.condition.origin) if shared else None,
            )
        except Exception as error:
            if not self.batch.is_batch:
                raise
            return JobResult(job.index, error=describe_failure(error))

    def _results(self, advance: Advance) -> Generator[tuple[Condition, JobResult], None, None]:
        request, items, count = self.request, self.items, self.items.total("planned")
        processes, lone = min(request.jobs, count), self.plan.lone
        # Frames that are open in this process cannot be sent to another.
        shared = count == 1 and (
            next(items.having("planned")).frames > PIECE_FRAMES
            or isinstance(lone and lone.ready, FrameSource)
        )
        here = shared or not count or (processes < 2 and not request.scheduler)
        shared &= not (lone and isinstance(lone.ready, Joined)) or lone.ready.is_worth_sharing
        errand = Errand(request.options, self.batch.columns, this_process())
        running: dict[int, Condition] = {}

        def jobs() -> Iterator[Job]:
            for condition in self.plan.conditions(items.numbers("planned"), shared=here):
                item = items[condition.index]
                running.update({} if here else {item.number: condition})
                yield Job(condition, item.out, item.digest, item.frames, errand, item.key)

        if here:
            yield from ((job.condition, self._here(job, advance, shared=shared)) for job in jobs())
            return
        from stimcli.batch import workers

        if request.scheduler:
            results = workers.on_cluster(workers.bundle(jobs(), count, 8), request.scheduler)
        else:
            results = workers.in_processes(workers.bundle(jobs(), count, processes), processes)
        with closing(results):
            for result in results:
                advance(items[result.index].frames)
                yield running.pop(result.index), result

    def _accept(self, finished: list[tuple[Condition, JobResult]]) -> None:
        for _, result in finished if self.request.scheduler else ():
            made = next(iter(result.aside.moves)) if result.aside else Path(self.items[result.index].file)
            if not result.error and not made.exists():
                result.aside, result.error = None, f"{made.parent}: {_UNSHARED}"
        faults = self.plan.output_files.commit([result.aside for _, result in finished if result.aside])
        is_new = self.plan.folder and self.plan.folder.is_new
        for condition, result in finished:
            fault = faults.get(result.aside.path) if result.aside and faults else None
            error = describe_failure(fault) if fault else result.error
            if error and not self.batch.is_batch:
                raise StimError(error)
            self.items.mark(
                result.index, "failed" if error else "current" if result.hit else "written", error
            )
            if is_new and result.aside and result.aside.is_still and not error:
                self.items.stamps[result.index] = stamp_of(next(iter(result.aside.moves.values())))
            self.plan.note(condition, result.notices)

    def _accept_all(self, results: Iterator[tuple[Condition, JobResult]]) -> None:
        """Quick outputs are put in place together. Whatever is whole is kept, however this ends."""
        finished, due = [], 0.0
        try:
            for condition, result in results:
                finished.append((condition, result))
                if condition.kin is None or time.monotonic() > due:
                    some, finished, due = finished, [], time.monotonic() + _SECONDS_TOGETHER
                    self._accept(some)
        finally:
            self._accept(finished)

    def make(self, progress: Progress) -> None:
        folders, frames = set(), 0
        for item in self.items.having("planned"):
            folders.add(os.path.dirname(item.file) or ".")
            frames += item.frames
        for folder in folders:
            sweep(Path(folder))
        self.tally.add(
            index.withdraw(self.plan.replaced, self.plan.folder.path if self.plan.folder else None)
        )
        label = "Rendering" if self.plan.pattern is None else "Exporting"
        try:
            with progress(label, frames) as advance, closing(self._results(advance)) as results:
                self._accept_all(results)
        finally:
            for folder in folders:
                sweep(Path(folder), own=True)
                sweep_pieces(Path(folder))

    def _relabelled(self, out: Path, record: Record) -> Record:
        number, options = self.plan.mislabelled[out][0], self.request.options
        condition = self.plan.lone or self.batch.among_others(number)
        condition.settle(self.batch.columns)
        with condition.open(options, to_look=True) as source:
            source.recall(record.get("clipping"))
            plan = plan_export(source, self.items[number].out or "", options)
            facts = source_facts(source.info, plan, condition.origin, condition.values, source.notices)
        return relabelled(record, facts)

    def _write_index(self, folder: BatchFolder, *, starting: bool = False) -> None:
        self.index_error = None
        try:
            folder.write_index(starting=starting)
        except OSError as error:
            # On a full disk, the list of the conditions that failed still has to be shown.
            self.index_error = describe_failure(error)
            if starting and (
                self.plan.replaced or self.plan.mislabelled or isinstance(error, PermissionError)
            ):
                raise StimError(f"{self.index_error} No output was changed.") from None

    def make_in(self, folder: BatchFolder, progress: Progress) -> None:
        with folder.held():
            self.tally.add(folder.note_unlisted())
            if self.plan.mislabelled or self.items.total("planned"):
                self._write_index(folder, starting=True)
            try:
                stale = [(out, claim) for out, (_, claim) in self.plan.mislabelled.items()]
                self.plan.output_files.relabel(stale, self._relabelled)
                for monitor, place in self.plan.maps_needed:
                    monitor.keep_maps_in(place)
                self.make(progress)
            finally:
                self._write_index(folder)

    def note_evictions(self) -> None:
        gone = sum(not os.path.exists(item.file) for item in self.items.having("written", "current"))
        if gone:
            message = (
                f"The batch exceeds the cache's cap of {cache.show_size(cache.limit())}, so {gone} of "
                "its sequences were evicted again. Raise STIMCLI_CACHE_LIMIT, or render with -o."
            )
            self.tally.add([Notice("cache-full", message)])


def run_batch(batch: Batch, request: Request, progress: Progress = no_progress) -> Summary:
    """A lone spec's failure is raised. In a batch, failures while running are in the summary."""
    plan = BatchPlan(batch, request)
    plan.validate(progress)
    driver = _Driver(plan)
    if not request.dry_run:
        if plan.folder:
            driver.make_in(plan.folder, progress)
        else:
            driver.make(progress)
        if request.out is None:
            driver.note_evictions()
    listing = plan.folder.index if plan.folder and not request.dry_run and not driver.index_error else None
    events = next(iter(plan.lone.companions if plan.lone else ()), None)
    return Summary(
        plan.items, plan.tally.notices, plan.columns, batch.is_batch, listing, events, driver.index_error
    )


def export_source(
    source: FrameSource, out: Path, options: Options | None = None, *, force: bool = False
) -> Summary:
    """Export frames that come from no spec or file. This closes them."""
    batch = Batch.of(Condition(0, out.stem, ready=source))
    return run_batch(batch, Request(escape(str(out)), options or Options(), force))
