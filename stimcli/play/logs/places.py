"""Where a run's files go. None replaces a file that holds anything."""

import os
import re
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from stimcli.errors import InputError
from stimcli.files.atomic import prepare_place
from stimcli.play.logs.records import read_record, record_path, safe_name

KIND, VERSION = "play log", 1


def events_path(log: Path) -> Path:
    return log.with_suffix(".events.csv")


def bids_path(log: Path, record: dict[str, Any] | None = None) -> Path:
    """With `--bids`, the record has their folder, from the log's."""
    folder = os.path.normpath(log.parent / (record or {}).get("bids_folder", ""))
    return Path(folder, f"{log.stem}_events.tsv")


def plot_path(log: Path) -> Path:
    return log.with_suffix(".png")


def unstarted_files(log: Path) -> list[Path]:
    """Those of a run that was stopped before its first frame, if this is its log. Its name is free."""
    with suppress(InputError):
        record = read_record(log, KIND, VERSION)
        if record.get("status") in ("stopped", "failed") and "first_frame_at" not in record:
            events = bids_path(log, record)
            sidecar = [events.with_suffix(".json")] * ("bids_folder" in record)
            tables = [path for path in (log, events) if path.exists()]
            if all(len(path.read_bytes().splitlines()) == 1 for path in tables):
                return [
                    log,
                    events_path(log),
                    events,
                    *sidecar,
                    *[plot_path(log)] * bool(record.get("plot")),
                    record_path(log),
                ]
    return []


def _taken(log: Path, plot: bool) -> Path | None:
    paths = [log, events_path(log), bids_path(log), record_path(log), *[plot_path(log)] * plot]
    free = unstarted_files(log)
    return next((path for path in paths if os.path.lexists(path) and path not in free), None)


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: this file exists, and a log never replaces one. Give --log another name.")


def choose_path(asked: Path | None, name: str, plot: bool, others: Collection[Path] = ()) -> Path:
    """Where to log. Any name that is made up is none of `others`."""
    if asked is None:
        import platformdirs

        chosen = os.environ.get("STIMCLI_LOGS")
        folder = (
            Path(chosen).expanduser() if chosen else platformdirs.user_log_path("stimcli", appauthor=False)
        )
        stem = f"{time.strftime('%Y-%m-%d_%H%M%S')}_{safe_name(name)}"
        paths = (folder / (f"{stem}_{n}.csv" if n > 1 else f"{stem}.csv") for n in count(1))
        asked = next(
            path for path in paths if path not in others and not _taken(path, True) and not path.exists()
        )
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
    free = [*map(os.path.abspath, unstarted_files(log))]
    for path in (events := bids_path(asked)), events.with_suffix(".json"):
        if os.path.lexists(path) and os.path.abspath(path) not in free:
            raise _exists(path)
    log = choose_path(log, "", plot)
    prepare_place(events)
    return log, {"bids_folder": Path(os.path.relpath(asked.parent, log.parent)).as_posix()}


def filled_in(template: Path, run: int, name: str) -> Path:
    """`--log`, for one of several runs."""

    def field(found: re.Match[str]) -> str:
        if found[0] == "{name}":
            return safe_name(name)
        if digits := re.fullmatch(r"\{run(?::0(\d)d?)?\}", found[0]):
            return str(run).zfill(int(digits[1] or 0))
        raise InputError(f"--log {template}: {found[0]} is no field. Use {{run}}, {{run:02}} or {{name}}.")

    return Path(re.sub(r"\{[^{}]*\}", field, str(template)))
