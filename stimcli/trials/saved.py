"""Reading a run's files again. They may have been through a spreadsheet, and have lost rows on purpose."""

import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, Notice, suggest
from stimcli.files.tables import DataTable, Row, read_table
from stimcli.play.logs.records import read_record, record_path
from stimcli.trials.data import KIND, VERSION
from stimcli.trials.schedule import Track, TrialPlan

_PLAIN = ("condition", "rt_s", "early")


@dataclass(frozen=True)
class Answer:
    """One row. For a PSE, `correct` says whether its key was chosen. It counts unless it is `excluded`."""

    number: int
    track: int
    level: float
    correct: bool
    missed: bool
    timed_out: bool
    reversal: bool
    excluded: str
    # These are read only where trials have no level.
    condition: int = 0
    rt: float | None = None
    early: int = 0


@dataclass(frozen=True)
class Saved:
    path: Path
    record: dict[str, Any]
    plan: TrialPlan
    answers: list[Answer]
    notices: list[Notice]
    # For each track, the trials that were reversals when the record was last written.
    reversal_trials: list[list[int]]


def _read_plan(path: Path, record: dict[str, Any]) -> tuple[TrialPlan, list[list[int]]]:
    try:
        tracks = [Track(**track) for track in record["plan"]["tracks"]]
        plan = TrialPlan(**{"vary": "", **record["plan"], "tracks": tracks})
        for procedure in plan.procedures() if plan.vary else ():
            _ = plan.adjusts or procedure.function
        turned = record.get("reversal_trials", [[]] * len(tracks))
        return plan, [list(map(int, turned[index])) for index in range(len(tracks))]
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{record_path(path)}: the plan in this record is damaged. Restore a copy."
        ) from None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _answer(table: DataTable, row: Row, columns: dict[str, int], plan: TrialPlan) -> Answer:
    def text(name: str) -> str:
        return row.cells[columns[name]].text if name in columns else ""

    def flag(name: str) -> bool:
        if text(name) and table.number(row, columns[name]) not in (0, 1):
            raise table.error(row, columns[name], f'"{text(name)}" must be 1, 0 or empty.')
        return bool(text(name) and table.number(row, columns[name]))

    names, name = [_plain(track.name) for track in plan.tracks], _plain(text("track"))
    if name not in names:
        raise table.error(row, columns["track"], f'this run has no track "{name}".{suggest(name, names)}')
    level = plan.nearest(table.number(row, columns["level"])) if plan.vary else 0.0
    if level is None:
        raise table.error(row, columns["level"], f"{text('level')} is not one of this run's levels.")
    timed_out, excluded = "response" in columns and not text("response"), _plain(text("excluded"))
    if not excluded and not text("response" if plan.pse or plan.adjusts else "correct"):
        excluded = "timeout" if timed_out else "unscored"
    # A key such as + is written behind an apostrophe, which a spreadsheet may drop.
    correct = _plain(text("response")) in (plan.pse, f"'{plan.pse}") if plan.pse else flag("correct")
    number, missed = int(table.number(row, columns["trial"])), bool(row.cells[columns["missed"]].number)
    answer = Answer(number, names.index(name), level, correct, missed, timed_out, flag("reversal"), excluded)
    if plan.vary:
        return answer
    condition, rt, early = (table.number(row, columns[key]) if text(key) else None for key in _PLAIN)
    if condition not in range(len(plan.levels)):
        raise table.error(
            row, columns["condition"], f'"{text("condition")}" is not one of this run\'s conditions.'
        )
    return replace(answer, condition=int(condition or 0), rt=rt, early=int(early or 0))


def _with_reversals(answers: list[Answer], plan: TrialPlan) -> list[Answer]:
    """For a file that has lost that column. They follow from the answers only if none is missing."""
    procedures = plan.procedures()
    return [
        replace(each, reversal=not each.excluded and procedures[each.track].update(each.level, each.correct))
        for each in answers
    ]


def read_saved(path: Path) -> Saved:
    needed = ["trial", "track", "level", "correct", "missed", "simulated"]
    table = read_table(path, known=needed)
    record = read_record(path, KIND, VERSION)
    plan, reversal_trials = _read_plan(path, record)
    columns = {name.casefold(): index for index, name in enumerate(table.columns)}
    if record["version"] == 1:
        # A column of that name is one of the conditions' own.
        columns.pop("excluded", None)
    needed += ["response", "excluded"] * (record["version"] > 1)
    needed += () if plan.vary else _PLAIN
    if lacking := next((name for name in needed if name not in columns), None):
        raise InputError(f'{path}: the column "{lacking}" is missing. Restore it from a copy.')
    rows, notices = list(table.rows), list(table.notices)
    last_filled = "sitting" if record["version"] > 1 and "sitting" in columns else "simulated"
    if not rows[-1].cells[columns[last_filled]].text:
        notices.append(
            Notice("row-cut", f"{path}:{rows.pop().line}: this row is cut short, and is left out.")
        )
    by_number: dict[int, Answer] = {}
    for row in rows:
        answer = _answer(table, row, columns, plan)
        if by_number.setdefault(answer.number, answer) is not answer:
            raise table.error(
                row, columns["trial"], "this trial is in the file twice. Keep one run to a file."
            )
    answers = [by_number[number] for number in sorted(by_number)]
    if lost := max(by_number, default=0) - len(answers):
        notices.append(
            Notice("rows-deleted", f"{path}: the rows of {lost} of the trials are not in the file.")
        )
    if plan.method == "staircase" and "reversal" not in columns:
        if lost:
            raise InputError(f'{path}: the column "reversal" is missing. Restore it from a copy.')
        answers = _with_reversals(answers, plan)
    return Saved(path, record, plan, answers, notices, reversal_trials)
