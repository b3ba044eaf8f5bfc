"""Events as a BIDS table."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from stimcli.errors import Notice
from stimcli.files.safe import bids_text
from stimcli.files.spool import JsonList
from stimcli.frames import Detail, Event, Info
from stimcli.spec.reading.column_values import show_value

_OWN = ("onset", "duration", "trial_type", "name", "marker", "frame", "stim_file")
_TIMING = ("start", "duration", "table", "sample", "repeat", "each")


def seconds_text(value: Fraction | float) -> str:
    return f"{float(value):z.6f}".rstrip("0").rstrip(".")


def as_tsv(rows: Iterable[Sequence[object]]) -> bytes:
    """BIDS writes a missing value as n/a, and allows no line break in a cell."""
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerows([bids_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return stream.getvalue().encode(errors="replace")


def _written_elements(data: Any) -> Iterator[dict[str, Any]]:
    """The tables of all elements in a stored spec, or in the specs that it joins."""
    children = data.values() if isinstance(data, dict) else data if isinstance(data, list | JsonList) else ()
    if isinstance(data, dict) and "kind" in data:
        yield data
    for child in children:
        yield from _written_elements(child)


def details_of(info: Info) -> Sequence[Detail]:
    """An early sequence has no details, and its spec gives what can be known of them."""
    if info.details or not info.events:
        return info.details
    found: dict[str, set[tuple[str, str]]] = {}
    for raw in _written_elements(info.spec):
        kind, file = str(raw["kind"]).lower(), str(raw.get("file", ""))
        found.setdefault(str(raw.get("name", kind)), set()).add((kind, "" if "{" in file else file))
    known = {name: Detail(*next(iter(each))) for name, each in found.items() if len(each) == 1}
    return [known.get(event.name, Detail("")) for event in info.events]


def unlisted_items(info: Info) -> list[Notice]:
    """An array has one row, whatever times the elements inside it have."""
    notices = []
    for array in (raw for raw in _written_elements(info.spec) if "item" in raw):
        if keys := [key for raw in _written_elements(array["item"]) for key in _TIMING if key in raw]:
            name = array.get("name", "array")
            message = (
                f'{info.name}: the events give the times of the array "{name}", and not those that '
                f'"{keys[0]}" gives inside its item. For these, name the element there, and use --values '
                "NAME.duration -o x.tsv."
            )
            notices.append(Notice("items-unlisted", message))
    return [*dict.fromkeys(notices)]


def events_table(info: Info) -> bytes:
    """A row for each onset of each element that is not a group, and of each group that has a marker."""
    return table_of(zip(info.drawn_events, details_of(info), strict=True), info)


def _columns(details: Sequence[Detail], info: Info) -> tuple[list[str], list[str]]:
    """The header of a table of these rows, and the names of the values in its last columns."""
    own = [*_OWN, *["screen_frame"] * bool(info.output.subframes)]
    # What the table asked for is replaced by what was shown.
    replaced = {"onset", "duration", "trial_type", *["stim_file"] * any(each.file for each in details)}
    names = [*dict.fromkeys(name for each in details for name in each.values if name not in replaced)]
    return [*own, *(f"spec_{name}" if name in own else name for name in names)], names


def events_columns(info: Info) -> list[str]:
    pairs = zip(info.events, details_of(info), strict=True)
    header = _columns([detail for event, detail in pairs if detail.has_row(event)], info)[0]
    return [*map(bids_text, header)]


def table_of(events: Iterable[tuple[Event, Detail]], info: Info) -> bytes:
    """The events count drawn frames: subframes, if `info` has them."""
    shown, per_frame = [pair for pair in events if pair[1].has_row(pair[0])], info.output.per_frame
    header, columns = _columns([detail for _, detail in shown], info)
    rows: list[Sequence[object]] = [header]
    for event, detail in shown:
        times = map(seconds_text, detail.seconds or (event.frame / info.fps, event.frames / info.fps))
        trial_type = show_value(detail.values.get("trial_type", event.name))
        values = (show_value(detail.values.get(name, "")) for name in columns)
        cells = [*times, trial_type, event.name, event.marker or "", event.frame, detail.file]
        rows.append([*cells, *[event.frame // per_frame] * bool(info.output.subframes), *values])
    return as_tsv(rows)
