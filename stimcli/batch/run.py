"""Exporting or rendering a batch: making what its plan finds missing or out of date."""

import os
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from stimcli.batch import index
from stimcli.batch.expand import Batch
from stimcli.batch.folder import BatchFolder
from stimcli.batch.jobs import Job, JobResult, attempt, describe_failure, make
from stimcli.batch.plan import BatchPlan, Request
from stimcli.batch.sharing import sharing
from stimcli.batch.summary import Item, Summary, no_progress
from stimcli.errors import Notice, StimError
from stimcli.export.reopen import peek
from stimcli.export.writing.record import Record
from stimcli.export.writing.write import source_facts
from stimcli.files.atomic import sweep, this_process
from stimcli.frames import Progress
from stimcli.store import cache
from stimcli.store.piece_folders import sweep_pieces
from stimcli.store.pieces import PIECE_FRAMES


class _Run:
    def __init__(self, plan: BatchPlan) -> None:
        self.plan, self.batch, self.request = plan, plan.batch, plan.request
        self.items, self.tally = plan.items, plan.tally
        self.index_error: str | None = None

    def _shared(self, job: Job, advance: Callable[[int], None]) -> JobResult:
        try:
            return make(job, advance, lambda info: sharing(self.request, info, job.condition.origin))
        except Exception as error:
            if not self.batch.is_batch:
                raise
            return JobResult(job.index, error=describe_failure(error))

    def _results(self, todo: list[Item], advance: Callable[[int], None]) -> Generator[JobResult, None, None]:
        request, owner = self.request, this_process()
        jobs = (
            Job(self.batch[it.index], it.out, request.options, it.digest, it.frames, owner) for it in todo
        )
        processes = min(request.jobs, len(todo))
        if len(todo) == 1 and todo[0].frames > PIECE_FRAMES and (request.jobs > 1 or request.scheduler):
            yield self._shared(next(jobs), advance)
            return
        if not todo or (processes < 2 and not request.scheduler):
            yield from ((attempt if self.batch.is_batch else make)(job, advance) for job in jobs)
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

    def _facts(self, out: Path) -> Record:
        condition = self.batch[self.plan.mislabelled[out][0].index]
        info = peek(condition.path or condition.spec(), self.request.options)[0]
        return source_facts(info, out, condition.origin, condition.values)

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
                self.plan.output_files.relabel(stale, self._facts)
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
    run = _Run(plan)
    if not request.dry_run:
        if plan.folder:
            run.make_in(plan.folder, progress)
        else:
            run.make(progress)
        if request.out is None:
            run.note_evictions()
    mine = [item for item in plan.items if item.status != "elsewhere"]
    listing = plan.folder.index if plan.folder and not request.dry_run and not run.index_error else None
    return Summary(
        mine, plan.tally.notices, plan.columns, batch.is_batch, listing, index_error=run.index_error
    )
