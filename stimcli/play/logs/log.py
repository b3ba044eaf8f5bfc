"""The log of a run: a table of frames, tables of events, and a record. A thread does the writing."""

import csv
import json
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from stimcli.errors import StimError
from stimcli.files.atomic import replace_whole
from stimcli.files.safe import cell_text
from stimcli.play.devices.inputs import Input
from stimcli.play.logs.measured_events import MeasuredEvents
from stimcli.play.logs.places import KIND, VERSION, bids_path, events_path, unstarted_files
from stimcli.play.logs.records import csv_line, new_record, now, write_record
from stimcli.play.loop.frame_loop import Shown

FRAME_COLUMNS = ("frame", "sequence", "planned_s", "shown_s", "missed", "marker", "skipped", "item")
EVENT_COLUMNS = ("time_s", "event", "device", "name", "timer_ms", "marker", "missed", "skipped")
_FLUSH_SECONDS = 0.25
# The BIDS events are written whole, and so less often where that takes over this share of the time.
_MOST_BUSY = 0.05


class Log:
    """Times are written in seconds from the first frame, so earlier events wait for it.

    Only its thread touches `events` until it is closed. The BIDS events count from `zero`, or else from the
    first frame. `clock` is that of the flips.
    """

    def __init__(
        self, path: Path, about: dict[str, Any], events: MeasuredEvents, clock: Callable[[], float]
    ) -> None:
        self.path, self.events, self._clock = path, events, clock
        self.record = {**new_record(KIND, VERSION), "status": "running", "opened": now(), **about}
        self._opened = clock()
        self.origin: float | None = None
        self.zero: float | None = None
        self._frames: deque[Shown] = deque()
        self._rows: deque[tuple[float, tuple[object, ...]]] = deque()
        self._failure: OSError | None = None
        self._last_table = b""
        for unused in unstarted_files(path):
            unused.unlink(missing_ok=True)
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
            self.record["first_frame_at"] = now()
            self.origin = time

    def frame(self, shown: Shown) -> None:
        self._frames.append(shown)
        if self._failure:
            raise self._cannot_write(self._failure)

    def blank(self, time: float, missed: int, skipped: int) -> None:
        self._rows.append((time, ("blank", "", "", "", "", missed, skipped)))

    def note(self, time: float, what: str, name: str = "", marker: int | None = None) -> None:
        self._rows.append((time, (what, "", name, "", marker, "", "")))

    def input(self, event: Input, what: str = "") -> None:
        cells = what or event.action, event.device, cell_text(event.name), event.timer_ms, "", "", ""
        self._rows.append((event.time, cells))

    def _cannot_write(self, error: OSError) -> StimError:
        return StimError(f"{self.path}: the log cannot be written: {error.strerror}. It is incomplete.")

    def _flush(self, origin: float) -> None:
        frames, events = [], []
        for _ in range(len(self._frames)):
            self.events.frame(row := self._frames.popleft())
            times = (f"{moment - origin:z.6f}" for moment in (row.planned, row.time))
            marker = max(row.marker, default=0)
            name = cell_text(row.part.name)
            frames.append(csv_line((row.frame, name, *times, row.missed, marker, row.skipped, row.part.item)))
        for _ in range(len(self._rows)):
            moment, cells = self._rows.popleft()
            if cells[0] == "blank":
                self.events.blank(moment)
            events.append(csv_line((f"{moment - origin:z.6f}", *cells)))
        for file, lines in zip(self._files, (frames, events), strict=True):
            data = "".join(lines).encode(errors="replace")
            while data:
                data = data[file.write(data) :]

    def _set_clock(self) -> float:
        """Gives the time from which onsets count."""
        zero = (self.origin or 0.0) if self.zero is None else self.zero
        self.record["first_frame_onset_s"] = None if self.origin is None else round(self.origin - zero, 6)
        return zero

    def _write_events(self, table: bytes, *, durable: bool) -> None:
        events, header = bids_path(self.path, self.record), table[: table.index(b"\n") + 1]
        with replace_whole(events, durable=durable) as part:
            part.write_bytes(table)
        if "bids_folder" in self.record and not self._last_table.startswith(header):
            from stimcli.spec.reports.sidecar import described

            columns = next(csv.reader([header.decode()], delimiter="\t"))
            meanings = described(columns, measured=True, scored=bool(self.events.scorer))
            with replace_whole(events.with_suffix(".json")) as part:
                part.write_text(json.dumps(meanings, indent=1) + "\n")
        self._last_table = table

    def _work(self) -> None:
        due, has_clock = 0.0, False
        try:
            while not self._closing.wait(_FLUSH_SECONDS):
                if self.origin is None:
                    continue
                moment, began = self._clock(), time.perf_counter()
                self._flush(self.origin)
                # Windows refuses while another program reads the file. The next try, or the last, will do.
                with suppress(OSError, StimError):
                    if not has_clock:
                        zero = self._set_clock()
                        write_record(self.path, dict(self.record))
                        has_clock = True
                    if began >= due:
                        table = self.events.so_far(zero, moment)
                        due = began + (time.perf_counter() - began) / _MOST_BUSY
                        if table != self._last_table:
                            self._write_events(table, durable=False)
        except OSError as error:
            self._failure = error

    def close(self, status: str, message: str, ended: float, ending: Callable[[], dict[str, Any]]) -> None:
        """Whatever was still showing stopped at `ended`. `ending` is asked once the events are known."""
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
            self._write_events(self.events.table(self._set_clock(), ended), durable=True)
            self.record.update(ending())
            write_record(self.path, self.record)
        except OSError as error:
            with suppress(OSError):
                write_record(self.path, {**self.record, "status": "failed", "message": error.strerror})
            raise self._cannot_write(error) from None
