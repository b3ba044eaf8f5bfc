"""Values as a table: a row for each onset and copy, and for each later frame on which a value changes."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stimcli.errors import InputError
from stimcli.expr.graph import moves
from stimcli.spec.reading.column_values import show_value
from stimcli.spec.reports.bids import as_tsv, seconds_text
from stimcli.spec.reports.traces import Trace

_MOST_ROWS = 5_000_000
_OWN = ("frame", "onset", "name", "copy")
# How many numbers are worked out, and how many rows written, at a time.
_NUMBERS, _ROWS = 2**20, 2**14

# The frames, copies and values of some rows.
_Block = tuple[np.ndarray, np.ndarray, np.ndarray]


def _changes(trace: Trace, picked: np.ndarray) -> Iterator[_Block]:
    firsts, lasts = (np.searchsorted(picked, ends) for ends in (trace.showings.starts, trace.showings.stops))
    shown, copies = firsts < lasts, np.asarray(trace.copies)
    step = max(1, _NUMBERS // max(1, len(copies) * len(trace.values)))
    if not moves(*trace.values):
        onsets = picked[firsts[shown]]
        for frames in (onsets[n : n + step] for n in range(0, len(onsets), step)):
            yield frames.repeat(len(copies)), np.tile(copies, len(frames)), np.concatenate(trace.at(frames))
        return
    for first, last in zip(firsts[shown].tolist(), lasts[shown].tolist(), strict=True):
        before = np.full((1, len(copies), len(trace.values)), np.inf)
        for start in range(first, last, step):
            now = trace.at(frames := picked[start : min(start + step, last)])
            earlier, before = np.concatenate([before, now[:-1]]), now[-1:]
            rows, which = np.nonzero(((now != earlier) & ~(np.isnan(now) & np.isnan(earlier))).any(axis=2))
            yield frames[rows], copies[which], now[rows, which]


def _columns(traces: Sequence[Trace]) -> list[tuple[str, str]]:
    """Each key with each ending. A lone number, such as a size, fills all the columns that its key has."""
    endings: dict[str, dict[str, None]] = {}
    for trace in traces:
        for key, components in trace.columns.items():
            endings.setdefault(key, {}).update(dict.fromkeys(components))
    return [(key, ending) for key, found in endings.items() for ending in [*filter(None, found)] or [""]]


def _cells(trace: Trace, values: list[float], columns: list[tuple[str, str]]) -> Iterator[str]:
    found = dict(
        zip(((key, end) for key, parts in trace.columns.items() for end in parts), values, strict=True)
    )
    for key, ending in columns:
        value = found.get((key, ending), found.get((key, "")))
        if value is None or not np.isfinite(value):
            yield "n/a"
        else:
            yield trace.words[key][int(value)] if key in trace.words else show_value(value + 0.0)


def write_rows(traces: Sequence[Trace], frames: Sequence[int], fps: float, path: Path, part: Path) -> None:
    """Rows go by frame, then by element as they were asked for, and then by copy."""
    blocks: list[tuple[Trace, np.ndarray]] = []
    names, picked = [*dict.fromkeys(trace.name for trace in traces)], np.asarray(frames)
    places, count = [np.zeros((5, 0), np.int32)], 0
    for trace in (trace for trace in traces if trace.copies):
        for at, copies, values in _changes(trace, picked):
            if (count := count + len(at)) > _MOST_ROWS:
                raise InputError(
                    f"{path}: the values come to over {_MOST_ROWS:,} rows. Pick --frames, or use .npy."
                )
            place = np.arange(len(at)), len(blocks), copies, names.index(trace.name), at
            places.append(np.array(np.broadcast_arrays(*place), np.int32))
            blocks.append((trace, values))
    rows, columns = np.concatenate(places, axis=1), _columns(traces)
    order, header = np.lexsort(rows), [*_OWN]
    for name in (key + ending for key, ending in columns):
        header.append(f"spec_{name}" if name in header else name)
    with part.open("wb") as file:
        file.write(as_tsv([header]))
        for first in range(0, count, _ROWS):
            lines = []
            for row, block, copy, _, frame in rows[:, order[first : first + _ROWS]].T.tolist():
                trace, values = blocks[block]
                cells = _cells(trace, values[row].tolist(), columns)
                lines.append(
                    [frame, seconds_text(frame / fps), trace.name, copy if trace.total else "", *cells]
                )
            file.write(as_tsv(lines))
