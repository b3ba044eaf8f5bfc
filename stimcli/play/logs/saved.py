"""Reading a log again."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.play.logs.places import KIND, VERSION, events_path
from stimcli.play.logs.records import read_record


@dataclass(frozen=True)
class SavedLog:
    """`shown` and `blanks` are times. `missed` and `skipped` have a count for each of both, in that order."""

    record: dict[str, Any]
    shown: np.ndarray
    blanks: np.ndarray
    missed: np.ndarray
    skipped: np.ndarray

    @property
    def intervals(self) -> np.ndarray:
        """How long each frame stayed, until the next or a blank. NaN where its end is unknown."""
        changes = np.append(np.union1d(self.shown, self.blanks), np.nan)
        return changes[np.searchsorted(changes[:-1], self.shown, "right")] - self.shown


def whole_rows(path: Path, *columns: str) -> Iterator[list[str]]:
    """These cells of each. A run that was killed may have left part of a last line."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(line for line in file if line.endswith("\n"))
        yield from ([row[column] for column in columns] for row in rows)


def read_log(path: Path) -> SavedLog:
    record = read_record(path, KIND, VERSION)
    frames = [*whole_rows(path, "shown_s", "missed", "skipped")]
    events = whole_rows(events_path(path), "event", "time_s", "missed", "skipped")
    blanks = [cells for what, *cells in events if what == "blank"]
    times, missed, skipped = np.array(frames + blanks, float).reshape(-1, 3).T
    return SavedLog(record, times[: len(frames)], times[len(frames) :], missed, skipped)
