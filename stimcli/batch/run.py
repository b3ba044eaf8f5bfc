"""The one driver of outputs: of one spec, of a batch, or of a batch that is joined."""

import os
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from stimcli.batch import index
from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.folder import BatchFolder
from stimcli.batch.jobs import Job, JobResult, describe_failure, make
from stimcli.batch.plan import BatchPlan, Request
from stimcli.batch.sharing import sharing
from stimcli.batch.summary import Item, Summary, no_progress
from stimcli.errors import Notice, StimError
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

    def _results(self, todo: list[Item], advance: Advance) -> Generator[JobResult, None, None]:
        request, owner, condition = self.request, this_process(), self.plan.condition
        jobs = (Job(condition(it.index), it.out, request.options, it.digest, it.frames, owner) for it in todo)
        processes = min(request.jobs, len(todo))
        # Frames that are open in this process cannot be sent to another.
        shared = len(todo) == 1 and (
            todo[0].frames > PIECE_FRAMES or isinstance(condition(0).ready, FrameSource)
        )
        if shared or not todo or (processes < 2 and not request.scheduler):
            yield from (self._here(job, advance, shared=shared) for job in jobs)
            return
        from stimcli.batch import workers

        if request.scheduler:
            results = workers.on_cluster(workers.bundle(jobs, len(todo), 8), request.scheduler)
        else:
            results = workers.in_processes(workers.bundle(jobs, len(todo), processes), processes)
        with closing(results):
            for result in results:
                advance(self.items[result.index].frames)
                yield result

    def _accept(self, result: JobResult) -> None:
        item, aside = self.items[result.index], result.aside
        item.error = result.error
        made = [*aside.moves] if aside else [Path(item.file)]
        if self.request.scheduler and not item.error and not made[0].exists():
            item.error = (
                f"{made[0].parent}: what the worker wrote is not here. The cluster must share this folder."
            )
        elif aside:
            try:
                self.plan.output_files.commit(aside)
            except OSError as error:
                item.error = describe_failure(error)
        if item.error and not self.batch.is_batch:
            raise StimError(item.error)
        item.status = "failed" if item.error else "current" if result.hit else "written"
        self.plan.note(item, result.notices)

    def make(self, progress: Progress) -> None:
        todo = [item for item in self.items if item.status == "planned"]
        folders = {os.path.dirname(item.file) or "." for item in todo}
        for folder in folders:
            sweep(Path(folder))
        self.tally.add(
            index.withdraw(self.plan.replaced, self.plan.folder.path if self.plan.folder else None)
        )
        label = "Rendering" if self.plan.pattern is None else "Exporting"
        try:
            with (
                progress(label, sum(item.frames for item in todo)) as advance,
                closing(self._results(todo, advance)) as results,
            ):
                for result in results:
                    self._accept(result)
        finally:
            for folder in folders:
                sweep(Path(folder), own=True)
                sweep_pieces(Path(folder))

    def _relabelled(self, out: Path, record: Record) -> Record:
        item, options = self.plan.mislabelled[out][0], self.request.options
        condition = self.plan.condition(item.index)
        with condition.open(options, to_look=True) as source:
            source.recall(record.get("clipping"))
            plan = plan_export(source, item.out or "", options)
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
            if self.plan.mislabelled or any(item.status == "planned" for item in self.items):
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
        gone = sum(
            item.status in ("written", "current") and not os.path.exists(item.file) for item in self.items
        )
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
    mine = [item for item in plan.items if item.status != "elsewhere"]
    listing = plan.folder.index if plan.folder and not request.dry_run and not driver.index_error else None
    events = next(iter(plan.condition(0).companions), None)
    return Summary(
        mine, plan.tally.notices, plan.columns, batch.is_batch, listing, events, driver.index_error
    )


def export_source(
    source: FrameSource, out: Path, options: Options | None = None, *, force: bool = False
) -> Summary:
    """Export frames that come from no spec or file. This closes them."""
    batch = Batch.of(Condition(0, out.stem, ready=source))
    return run_batch(batch, Request(escape(str(out)), options or Options(), force))
