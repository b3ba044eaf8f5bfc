"""A run's files: a CSV row for each trial, written as it ends, and the record beside them."""

import csv
import io
import json
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from stimcli.errors import InputError
from stimcli.files.atomic import blaming, prepare_place
from stimcli.files.safe import cell_text
from stimcli.play.logs.records import (
    csv_line,
    new_record,
    now,
    read_record,
    record_path,
    safe_name,
    write_record,
)
from stimcli.trials.design import Design, essentials
from stimcli.trials.schedule import Schedule, Trial
from stimcli.version import VERSION as STIMCLI_VERSION

KIND, VERSION = "run of trials", 3
_BEFORE = ("trial", "track", "condition")
_AFTER = (
    *("level", "wanted", "answer", "response", "correct", "rt_s", "reversal"),
    *("frames", "duration_s", "missed", "skipped", "seed", "digest", "subject", "simulated", "time"),
)
# Version 1 lacks these. A file that is resumed keeps its version, and so its columns.
_ADDED = ("excluded", "sitting", "onset_s")
# Version 3 adds this, and trials with no level. Other runs are still written as version 2.
_EARLY = ("early",)
# Why a trial may be given again.
SPOILED = ("missed", "focus", "pause")


@dataclass(frozen=True)
class TrialOutcome:
    """What happened in a trial. `response` is None after a time-out. A model observer has no timing.

    `step` is the level that an adjustment ended on.
    """

    response: str | None
    rt: float | None = None
    duration: float | None = None
    missed: int | None = None
    skipped: int | None = None
    onset: float | None = None
    step: int | None = None
    # One of SPOILED, if it must be given again.
    spoiled: str = ""
    # The presses before responses counted; and an element that had yet to appear at one that did.
    early: int | None = None
    before: str = ""


def _columns(design: Design, version: int) -> list[str]:
    after = _AFTER + _ADDED * (version > 1) + _EARLY * (version > 2)
    own = (f"condition.{name}" if name.casefold() in _BEFORE + after else name for name in design.cells[0])
    return [*_BEFORE, *map(cell_text, own), *after]


def _series(folder: Path, subject: str, name: str, simulated: bool) -> tuple[str, dict[int, Path]]:
    """The stem that the files of such runs share, and the data file of each number that is taken."""
    stem = f"{safe_name(subject)}_{safe_name(name)}{'_simulated' * simulated}_"
    pattern = re.compile(re.escape(stem) + r"(\d{2,9})(?=\.)", re.IGNORECASE)
    matches = (pattern.match(entry) for entry in (os.listdir(folder) if folder.is_dir() else ()))
    return stem, {int(found[1]): folder / f"{found[0]}.csv" for found in matches if found}


def latest_run(folder: Path, subject: str, name: str, simulated: bool) -> tuple[Path, dict[str, Any]] | None:
    for _, path in sorted(_series(folder, subject, name, simulated)[1].items(), reverse=True):
        if path.exists():
            record = read_record(path, KIND, VERSION)
            # Different IDs can make one file name.
            if (record.get("subject"), record.get("name")) == (subject, name):
                return path, record
    return None


def _is_same_design(record: dict[str, Any], now: dict[str, Any]) -> bool:
    """Digests change with the renderer, so after an upgrade all that they were made from is compared."""
    if record.get("stimcli") == STIMCLI_VERSION:
        return record.get("design_digest") == now["design_digest"]

    def written(facts: dict[str, Any]) -> str:
        stimuli = [{**each, "digest": None} for each in facts.get("stimuli", ())]
        parts = [facts.get(key) for key in ("plan", "conditions", "spec")]
        return json.dumps([*parts, essentials(facts.get("trials", {})), stimuli], sort_keys=True, default=str)

    return written(record) == written(now)


class Data:
    """Nothing is written until `open`, so that a run which cannot start leaves nothing behind."""

    def __init__(self, design: Design, path: Path, record: dict[str, Any], length: int = 0) -> None:
        self.path = path
        self.record = record
        self.schedule = Schedule(design.plan, record["seed"])
        self._design = design
        self._columns = _columns(design, record["version"])
        # So that an analysis knows which reversals came first, even if their rows have been deleted.
        self._reversals: list[list[int]] = [[] for _ in design.plan.tracks]
        # The bytes of whole rows in a file that is resumed.
        self._length = length

    @classmethod
    def new(
        cls, design: Design, folder: Path, subject: str, seed: int, observer: dict[str, Any] | None
    ) -> Self:
        stem, taken = _series(folder, subject, design.name, bool(observer))
        path = folder / f"{stem}{max(taken, default=0) + 1:02}.csv"
        prepare_place(path)
        about = {"subject": subject, "simulated": bool(observer), "observer": observer, "seed": seed}
        record = {
            **new_record(KIND, 3 if design.table["respond_from"] or not design.plan.vary else 2),
            "status": "running",
            **about,
            "sittings": [],
            **design.describe(),
        }
        return cls(design, path, record)

    @classmethod
    def resume(cls, design: Design, path: Path, record: dict[str, Any]) -> Self:
        if not _is_same_design(record, design.describe()):
            raise InputError(
                f"{path}: this run was started with another spec, monitor, conditions or --set. Resume it "
                f"with those in {record_path(path).name}, or leave out --resume to start a new one."
            )
        # A row cut short by a crash has no line end. Its trial is given again.
        whole = path.read_bytes()
        whole = whole[: whole.rfind(b"\n") + 1]
        data = cls(design, path, record, len(whole))
        rows = csv.DictReader(io.StringIO(whole.decode(errors="replace"), newline=""))
        changed = "Restore the file as stimcli wrote it, or leave out --resume to start a new run."
        if whole and rows.fieldnames != data._columns:
            raise InputError(f"{path}:1: the columns have been changed, perhaps by a spreadsheet. {changed}")
        for row in rows:
            if not data._replay(row):
                raise InputError(
                    f"{path}:{rows.line_num}: this trial does not follow from those above. {changed}"
                )
        return data

    def _replay(self, row: dict[str, str]) -> bool:
        """Tell the schedule of a saved row, if it is the trial that was due."""
        trial, plan = self.schedule.next(), self._design.plan
        if trial is None or row["correct"] not in ("0", "1", ""):
            return False
        level = (
            (row["wanted"], f"{trial.wanted:.6g}")
            if plan.adjusts
            else (row["level"], f"{trial.level:.10g}" * bool(plan.vary))
        )
        if (row["trial"], row["condition"], level[0]) != (str(trial.number), str(trial.condition), level[1]):
            return False
        if self.record["version"] > 1 and row["excluded"] in SPOILED:
            self.schedule.give_again()
        elif self._design.answers[trial.condition]:
            self._tell(trial, row["correct"] == "1" if row["correct"] else None)
        else:
            self._tell(trial, row["response"] == cell_text(plan.pse or "") if row["response"] else None)
        return True

    def _tell(self, trial: Trial, score: bool | None) -> bool:
        if reversal := self.schedule.record(trial, score):
            self._reversals[trial.track].append(trial.number)
        return reversal

    def open(self, facts: dict[str, Any]) -> Self:
        resumed = bool(self.record["sittings"])
        self._file = self.path.open("r+b" if resumed else "xb", 0)
        self._file.truncate(self._length)
        self._file.seek(self._length)
        self.record["sittings"].append(
            {"started": now(), "stimcli": STIMCLI_VERSION, "first_trial": self.schedule.done + 1, **facts}
        )
        self.save(status="running")
        if not self._length:
            self._write(csv_line(self._columns))
        return self

    @property
    def sitting(self) -> dict[str, Any]:
        """The record's entry for the sitting that is open."""
        return self.record["sittings"][-1]

    def save(self, **changes: Any) -> None:
        self.record.update(changes, reversal_trials=self._reversals)
        write_record(self.path, self.record)

    def _write(self, line: str) -> None:
        data = line.encode(errors="backslashreplace")
        with blaming(self.path):
            while data:
                data = data[self._file.write(data) :]
            if not self.record["simulated"]:
                os.fsync(self._file.fileno())

    def _score(self, trial: Trial, response: str | None) -> bool | None:
        """Whether the response is the right one, or the PSE's key. None if a time-out does not count."""
        design, answer = self._design, self._design.answers[trial.condition]
        if response is None:
            return False if answer and design.table["on_timeout"] == "wrong" else None
        return response == (answer or design.plan.pse)

    def _excluded(self, trial: Trial, score: bool | None) -> str:
        """Why a trial that was not spoiled stays out of the analysis."""
        if not trial.turn:
            return "practice"
        return "timeout" if score is None else "untracked" * (trial.condition in self._design.plan.untracked)

    def add(self, trial: Trial, outcome: TrialOutcome) -> bool | None:
        """Tell the procedure, and write the row. Returns whether the answer was right, if it is either."""
        design = self._design
        if outcome.step is not None:
            trial = replace(trial, step=outcome.step, level=design.plan.levels[trial.condition][outcome.step])
        answer, info = design.answers[trial.condition], design.specs[trial.place].info
        if not outcome.spoiled:
            score = self._score(trial, outcome.response)
            reversal = self._tell(trial, score)
        elif self.record["version"] > 1:
            score, reversal = None if outcome.response is None else outcome.response == answer, False
            self.schedule.give_again()
        else:
            # Version 1 has no column to mark it in.
            return None
        correct = score if answer else None
        rt, duration, onset = (
            "" if time is None else f"{time:z.4f}" for time in (outcome.rt, outcome.duration, outcome.onset)
        )
        texts = (
            *design.cells[trial.condition].values(),
            answer,
            outcome.response or "",
            self.record["subject"],
        )
        # A row is one line, so that a crash cannot leave half of one that looks whole.
        *cells, answer, response, subject = (cell_text(" ".join(text.splitlines())) for text in texts)
        row = (
            *(trial.number, design.plan.tracks[trial.track].name, trial.condition, *cells),
            *((f"{trial.level:.10g}", f"{trial.wanted:.6g}") if design.plan.vary else ("", "")),
            *(answer, response),
            *(None if correct is None else int(correct), rt, int(reversal)),
            *(info.count, duration, outcome.missed, outcome.skipped, info.seed, info.digest),
            *(subject, int(self.record["simulated"]), now()),
            *(outcome.spoiled or self._excluded(trial, score), len(self.record["sittings"]), onset),
            outcome.early,
        )
        self._write(csv_line(row[: len(self._columns)]))
        return correct

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
