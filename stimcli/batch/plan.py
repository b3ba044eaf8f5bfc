"""Validating a whole batch before anything is written, and finding what is missing or out of date."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.folder import BatchFolder, stamp_of
from stimcli.batch.naming import Pattern, cells_of, comparable
from stimcli.batch.summary import Item, Items, no_progress
from stimcli.display.monitor import Monitor
from stimcli.errors import InputError, Notice, StimError, Tally
from stimcli.export.writing.claims import Claim, Claims
from stimcli.export.writing.options import Options
from stimcli.export.writing.output_files import OutputFiles, endangered
from stimcli.export.writing.plan import ExportPlan, plan_export
from stimcli.export.writing.record import labels_of
from stimcli.export.writing.write import source_facts
from stimcli.files.spool import Spool
from stimcli.frames import FrameSource, Progress
from stimcli.render.cached import entry_path
from stimcli.render.members import Built

_QUICK_TO_VALIDATE = 500


@dataclass(frozen=True)
class Request:
    """With no `out`, the frames go to the cache. `shard` is as typed."""

    out: str | None
    options: Options = field(default_factory=Options)
    force: bool = False
    dry_run: bool = False
    jobs: int = 1
    shard: str | None = None
    scheduler: str | None = None

    def check(self) -> None:
        if self.scheduler and self.jobs > 1:
            raise InputError("--jobs and --scheduler are two ways to share out the work. Keep one.")
        if self.scheduler is not None:
            from stimcli.batch.workers import check_address

            check_address(self.scheduler)


def _parse_shard(text: str | None) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", "1/1" if text is None else text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f'--shard is "{text}", but must be K/N with K from 1 to N, as in 2/8.')
    return int(found[1]), int(found[2])


class BatchPlan:
    """After `validate`, each item is "planned", "current" or "elsewhere"."""

    def __init__(self, batch: Batch, request: Request) -> None:
        request.check()
        self.batch, self.request = batch, request
        self.shard, self.shards = _parse_shard(request.shard)
        self.columns = [column for column in batch.columns if column != "name"]
        self.pattern = None if request.out is None else Pattern(request.out, batch.columns, batch.settable)
        self.items = Items()
        self.folder = None
        if self.pattern and batch.is_batch:
            shard = f"{self.shard}-of-{self.shards}" * (self.shards > 1)
            self.folder = BatchFolder(self.pattern.folder, shard, self.columns, self.items)
        self.output_files = OutputFiles(request.force, self.folder.journal if self.folder else None)
        self.tally = Tally(notices=batch.notices)
        self._claims = Claims()
        # Files that will hold another stimulus; and outputs that stay, but whose records are out of date.
        self.replaced: Spool[str] = Spool()
        self.mislabelled: dict[Path, tuple[int, Claim]] = {}
        # The monitors of outputs that stay, with the folders that must hold copies of their maps.
        self.maps_needed: set[tuple[Monitor, Path]] = set()
        # The condition that writes each file, by a hash of its name: a batch of series may have millions.
        self._names: dict[int, int] = {}
        self.lone: Condition | None = None

    def conditions(self, indices: Iterable[int], *, shared: bool = True) -> Iterator[Condition]:
        """One that is alone keeps the spec that was built to validate it."""
        if self.lone:
            return (self.lone for _ in indices)
        return self.batch.shared(indices) if shared else self.batch.conditions(indices)

    def _reserve(self, path: Path, condition: Condition) -> None:
        first = self._names.setdefault(hash(comparable(path)), condition.index)
        if first != condition.index:
            assert self.pattern
            fields = ", ".join(f"{{{column}}}" for column in ("index", "name", *self.columns[:6]))
            whole = " To put all the conditions into this one file, add --concat." * self.pattern.is_one_file
            raise InputError(
                f"{path}: both {self.batch[first].described} and {condition.described} would write this. "
                f"Put what tells them apart into the name: {fields}. Letter case alone does not.{whole}"
            )

    def _validate(self, condition: Condition) -> None:
        spec = condition.settle(self.batch.columns)
        self.lone = condition if len(self.batch) == 1 else None
        with condition.open(self.request.options, to_look=True) as source:
            self.items.append(self._plan(condition, spec, source))

    def _plan(self, condition: Condition, spec: Built | None, source: FrameSource) -> Item:
        info, number = source.info, condition.index
        self.columns += [column for column in condition.worked_out if column not in self.columns]
        self.tally.add(self.pattern.unsettled(spec) if self.pattern else ())
        cells = cells_of(condition, spec, self.pattern.keys if self.pattern else ())
        texts = tuple([cells[column].text if column in cells else "" for column in self.columns])
        name = info.name if spec else condition.name
        status = "planned" if number % self.shards == self.shard - 1 else "elsewhere"
        if self.pattern is None:
            return Item(
                status, None, number, name, None, str(entry_path(info)), 1, info.count, info.digest, texts
            )
        try:
            out = self.pattern.fill(number, name, cells)
            plan = plan_export(source, out, self.request.options, condition.companions)
        except StimError as error:
            raise condition.blame(error) from None
        labels = labels_of(info.name, condition.values)
        for path in plan.files if plan.files[0] is plan.path else [plan.path, *plan.files]:
            self._reserve(path, condition)
        stamp, present = 0, endangered(plan)
        self.batch.inputs.protect(present)
        self.batch.inputs.protect_folders(plan.files[0])
        if status == "planned":
            notices = list(spec.notices if spec else source.notices)
            claim = self._claims.holding(plan.path, plan.key, labels) if present else None
            if claim and (plan.is_sequence or self.batch.is_batch):
                status, notices = self._compare(plan, claim, condition, source, notices)
            if (
                status == "current"
                and claim
                and claim.labels == labels
                and not claim.rivals
                and claim.kept_in == "journal"
            ):
                stamp = stamp_of(plan.files[0])
            if status == "planned":
                if present:
                    self.output_files.check(plan, self._claims)
                for path in [] if claim else present:
                    self.replaced.append(str(path))
            if spec and (self.request.dry_run or status == "current"):
                self.note(condition, [*plan.relevant(notices), *plan.notices])
        self.items.stamps.append(stamp)
        files = str(plan.files[0]), len(plan.files), len(plan.numbers)
        return Item(status, None, number, name, out, *files, info.digest, texts, plan.key, plan.exact, labels)

    def _compare(
        self,
        plan: ExportPlan,
        claim: Claim,
        condition: Condition,
        source: FrameSource,
        notices: list[Notice],
    ) -> tuple[str, list[Notice]]:
        """For an output that is there already: its status, and its stimulus's notices."""

        def is_true(warnings: list[Notice]) -> bool:
            facts = source_facts(source.info, plan, condition.origin, condition.values, warnings)
            return facts["timeline"] == claim.timeline

        # Most records have no warning but the spec's, and the others take a while to find.
        if not (true := is_true(notices)):
            source.recall(claim.clipping)
            true = is_true(notices := source.notices)
        if not true and not plan.is_sequence:
            self.mislabelled[plan.path] = condition.index, claim
        if source.info.monitor.maps and not plan.is_sequence:
            self.maps_needed.add((source.info.monitor, plan.path.parent))
        # A sequence is its own record, so it is written again to change that.
        return "current" if true or not plan.is_sequence else "planned", notices

    def validate(self, progress: Progress) -> None:
        batch, folder = self.batch, self.folder
        own = [folder.index, folder.journal.path] if folder else []
        batch.inputs.protect(own)
        if folder:
            folder.check(self.request.force)
        shown = progress if len(batch) > _QUICK_TO_VALIDATE else no_progress
        with shown("Validating", len(batch)) as advance, batch.inputs.recording():
            for condition in batch.shared():
                self._validate(condition)
                if condition.index == 0:
                    known = len(batch.inputs)
                advance(1)
        batch.inputs.protect(own)
        if self.pattern and len(batch.inputs) > known:
            # One condition may write what a later one reads.
            batch.inputs.protect(map(Path, chain(self.replaced, (item.file for item in self.items))))
        # These are large, and are needed no more.
        self._claims, self._names = Claims(), {}

    def note(self, condition: Condition, notices: list[Notice]) -> None:
        if notices:
            lone = self.lone
            is_one_stimulus = lone is not None and not isinstance(lone.ready, FrameSource)
            self.tally.add(notices, "" if lone else condition.described, limit=not is_one_stimulus)
