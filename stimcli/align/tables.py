"""The tables of an alignment: the run's BIDS events and its frames, in the recording's seconds."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from stimcli.align.alignment import Alignment
from stimcli.align.frame_times import DROPPED, SAME, STATUSES, Placed, place
from stimcli.errors import InputError
from stimcli.files.faults import decoding
from stimcli.play.logs.places import bids_path
from stimcli.play.logs.records import csv_line
from stimcli.play.logs.saved import whole_rows
from stimcli.play.logs.scoring import COLUMNS
from stimcli.spec.reports.bids import seconds_text, sound_names

FRAME_COLUMNS = ("item", "sequence", "frame", "shown_s", "recording_s", "late", "status")


def frame_lines(found: Alignment, frames: Placed) -> Iterator[str]:
    yield csv_line(FRAME_COLUMNS)
    rows = whole_rows(found.flips.path, *FRAME_COLUMNS[:4])
    for row, time, late, status in zip(rows, frames.times, frames.late, frames.status, strict=False):
        cells = ("", "") if status == DROPPED else (f"{time:z.6f}", late)
        yield csv_line([*row, *cells, STATUSES[status]])


def _shown(found: Alignment, frames: Placed, onsets: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """An event whose first frames were dropped began with the next, if it lasted so long."""
    kept = np.append(found.flips.frames[frames.status != DROPPED], np.inf)
    following = kept[np.searchsorted(kept, onsets - SAME)]
    return np.where((place(found, onsets).status == DROPPED) & (following < ends - SAME), following, onsets)


def events_text(found: Alignment, frames: Placed, rate: float | None) -> str:
    """The log's own table, with its times changed and two columns more."""
    record, path = found.flips.record, bids_path(found.flips.path, found.flips.record)
    with decoding(path), path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, delimiter="\t")
        if header[:4] != ["onset", "duration", "trial_type", "name"] or any(
            len(r) != len(header) for r in rows
        ):
            raise InputError(f"{path}: this is not the table of events that play wrote. Restore a copy.")
        onsets, lengths = np.array([row[:2] for row in rows], float).reshape(-1, 2).T
        onsets = onsets - record["first_frame_onset_s"]
        heard = {"n/a"}.union(*(sound_names(source["spec"]) for source in record["sources"]))
    # A sound or a press is not held up by the screen.
    is_seen, ends = np.array([row[3] not in heard for row in rows], bool), onsets + lengths
    begun = _shown(found, frames, onsets, ends)
    first, last = place(found, begun), place(found, _shown(found, frames, ends, ends + np.inf))
    times = np.where(is_seen, first.times, found.on_time(onsets))
    lengths = np.where(is_seen, np.maximum(last.times - first.times, 0), lengths)
    delays = np.where(is_seen, begun - onsets + first.late * found.flips.period, 0)
    answered = header.index("response_time") if {*COLUMNS} <= {*header} else 0
    for n, row in enumerate(rows):
        status = STATUSES[first.status[n]] if is_seen[n] else "clock"
        if answered and row[answered] != "n/a":
            row[answered] = seconds_text(float(row[answered]) - delays[n])
        row[:2] = ["n/a", "0"] if status == "dropped" else map(seconds_text, (times[n], lengths[n]))
        row += [str(round(times[n] * rate)) if rate and status != "dropped" else "n/a", status]
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t", lineterminator="\n").writerows(
        [[*header, "recording_sample", "alignment"], *rows]
    )
    return stream.getvalue()
