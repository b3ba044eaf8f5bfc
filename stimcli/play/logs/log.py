"""The log of a run: a table of frames, tables of events, and a record. A thread does the writing."""

import csv
import json
import os
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import InputError, StimError
from stimcli.files.atomic import prepare_place, replace_whole
from stimcli.files.safe import cell_text
from stimcli.play.devices.inputs import Input
from stimcli.play.logs.records import (
    csv_line,
    new_record,
    now,
    read_record,
    record_path,
    safe_name,
    write_record,
)
from stimcli.play.loop.frame_loop import Shown

KIND, VERSION = "play log", 1
FRAME_COLUMNS = ("frame", "sequence", "planned_s", "shown_s", "missed", "marker", "skipped", "item")
EVENT_COLUMNS = ("time_s", "event", "device", "name", "timer_ms", "marker", "missed", "skipped")
_FLUSH_SECONDS = 0.25


def events_path(log: Path) -> Path:
    return log.with_suffix(".events.csv")


def bids_path(log: Path, record: dict[str, Any] | None = None) -> Path:
    """With `--bids`, the record has their folder, from the log's."""
    folder = os.path.normpath(log.parent / (record or {}).get("bids_folder", ""))
    return Path(folder, f"{log.stem}_events.tsv")


def plot_path(log: Path) -> Path:
    return log.with_suffix(".png")


def _taken(log: Path, plot: bool) -> Path | None:
    paths = [log, events_path(log), bids_path(log), record_path(log), *[plot_path(log)] * plot]
    return next((path for path in paths if os.path.lexists(path)), None)


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: this file exists, and a log never replaces one. Give --log another name.")


def choose_path(asked: Path | None, name: str, plot: bool) -> Path:
    """Where to log: a place where no file would be replaced."""
    if asked is None:
        import platformdirs

        chosen = os.environ.get("STIMCLI_LOGS")
        folder = (
            Path(chosen).expanduser() if chosen else platformdirs.user_log_path("stimcli", appauthor=False)
        )
        stem = f"{time.strftime('%Y-%m-%d_%H%M%S')}_{safe_name(name)}"
        paths = (folder / (f"{stem}_{n}.csv" if n > 1 else f"{stem}.csv") for n in count(1))
        asked = next(path for path in paths if not _taken(path, True))
    if asked.suffix.lower() != ".csv":
        raise InputError(f"--log {asked}: a log is a CSV file. Give a name that ends in .csv.")
    prepare_place(asked)
    if taken := _taken(asked, plot):
        raise _exists(taken)
    return asked


def in_data_set(asked: Path | None, plot: bool) -> tuple[Path, dict[str, str]]:
    """For `--bids`: where the log goes, and what its record says of that.

    A subject's folder may hold only what BIDS names, so the log goes to the same place under sourcedata.
    """
    if asked is None:
        raise InputError(
            "--bids needs a name for the events. Add --log, as in sub-01/beh/sub-01_task-NAME.csv."
        )
    whole, log = Path(os.path.abspath(asked)), asked
    subject = next((folder for folder in whole.parents[:3] if folder.name.startswith("sub-")), None)
    if subject and subject.parent.name != "sourcedata":
        log = subject.parent / "sourcedata" / whole.relative_to(subject.parent)
        log = log if asked.is_absolute() else Path(os.path.relpath(log))
    for path in (events := bids_path(asked)), events.with_suffix(".json"):
        if os.path.lexists(path):
            raise _exists(path)
    log = choose_path(log, "", plot)
    prepare_place(events)
    return log, {"bids_folder": Path(os.path.relpath(asked.parent, log.parent)).as_posix()}


class Log:
    """Times are written in seconds from the first frame, so earlier events wait for it."""

    def __init__(self, path: Path, about: dict[str, Any]) -> None:
        self.path = path
        self.record = {**new_record(KIND, VERSION), "status": "running", "opened": now(), **about}
        self._opened = time.perf_counter()
        self.origin: float | None = None
        self._frames: deque[Shown] = deque()
        self._events: deque[tuple[float, tuple[object, ...]]] = deque()
        self._failure: OSError | None = None
        with ExitStack() as stack:
            self._files = [stack.enter_context(name.open("xb", 0)) for name in (path, events_path(path))]
            for file, columns in zip(self._files, (FRAME_COLUMNS, EVENT_COLUMNS), strict=True):
                file.write(csv_line(columns).encode())
            write_record(path, self.record)
            self._stack = stack.pop_all()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="log", daemon=True)
        self._thread.start()

    def onset(self, time: float) -> None:
        if self.origin is None:
            self.origin = time
            self.record["first_frame_at"] = now()

    def frame(self, shown: Shown) -> None:
        self._frames.append(shown)
        if self._failure:
            raise self._cannot_write(self._failure)

    def blank(self, time: float, missed: int, skipped: int) -> None:
        self._events.append((time, ("blank", "", "", "", "", missed, skipped)))

    def late_read(self, time: float) -> None:
        self._events.append((time, ("late_read", *[""] * 6)))

    def input(self, event: Input, what: str = "") -> None:
        cells = what or event.action, event.device, cell_text(event.name), event.timer_ms, "", "", ""
        self._events.append((event.time, cells))

    def _cannot_write(self, error: OSError) -> StimError:
        return StimError(f"{self.path}: the log cannot be written: {error.strerror}. It is incomplete.")

    def _flush(self, origin: float) -> None:
        frames, events = [], []
        for _ in range(len(self._frames)):
            row = self._frames.popleft()
            times = (f"{moment - origin:z.6f}" for moment in (row.planned, row.time))
            marker = max(row.marker, default=0)
            name = cell_text(row.part.name)
            frames.append(csv_line((row.frame, name, *times, row.missed, marker, row.skipped, row.part.item)))
        for _ in range(len(self._events)):
            moment, cells = self._events.popleft()
            events.append(csv_line((f"{moment - origin:z.6f}", *cells)))
        for file, lines in zip(self._files, (frames, events), strict=True):
            data = "".join(lines).encode(errors="replace")
            while data:
                data = data[file.write(data) :]

    def _work(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_SECONDS):
                if self.origin is not None:
                    self._flush(self.origin)
        except OSError as error:
            self._failure = error

    def close(self, status: str, message: str, bids: bytes) -> None:
        self._closing.set()
        self._thread.join()
        self.record.update(status=status, message=message, closed=now())
        try:
            with self._stack:
                if self._failure:
                    raise self._failure
                self._flush(self._opened if self.origin is None else self.origin)
                for file in self._files:
                    os.fsync(file.fileno())
            with replace_whole(events := bids_path(self.path, self.record)) as part:
                part.write_bytes(bids)
            if "bids_folder" in self.record:
                from stimcli.spec.reports.sidecar import described

                columns = next(csv.reader([bids.partition(b"\n")[0].decode()], delimiter="\t"))
                with replace_whole(events.with_suffix(".json")) as part:
                    part.write_text(json.dumps(described(columns, measured=True), indent=1) + "\n")
            write_record(self.path, self.record)
        except OSError as error:
            with suppress(OSError):
                write_record(self.path, {**self.record, "status": "failed", "message": error.strerror})
            raise self._cannot_write(error) from None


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


def _whole_rows(path: Path, *columns: str) -> list[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(line for line in file if line.endswith("\n"))
        return [[row[column] for column in columns] for row in rows]


def read_log(path: Path) -> SavedLog:
    record = read_record(path, KIND, VERSION)
    frames = _whole_rows(path, "shown_s", "missed", "skipped")
    events = _whole_rows(events_path(path), "event", "time_s", "missed", "skipped")
    blanks = [cells for what, *cells in events if what == "blank"]
    times, missed, skipped = np.array(frames + blanks, float).reshape(-1, 3).T
    return SavedLog(record, times[: len(frames)], times[len(frames) :], missed, skipped)
