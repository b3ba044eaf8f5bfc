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


def sound_names(spec: dict[str, Any]) -> set[str]:
    """Those of the events of a stored spec that are heard, and not seen."""
    sounds = (raw for raw in _written_elements(spec) if str(raw["kind"]).lower() == "sound")
    return {str(raw.get("name", "sound")) for raw in sounds}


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


class EventColumns:
    """Those of a table of events with these details. The cells of `more` are given with each row."""

    def __init__(self, details: Sequence[Detail], info: Info, more: Sequence[str] = ()) -> None:
        own, self._info = [*_OWN, *["screen_frame"] * bool(info.output.subframes), *more], info
        # What the table asked for is replaced by what was shown.
        replaced = {"onset", "duration", "trial_type", *["stim_file"] * any(each.file for each in details)}
        self._names = [
            *dict.fromkeys(name for each in details for name in each.values if name not in replaced)
        ]
        self.header = [*own, *(f"spec_{name}" if name in own else name for name in self._names)]

    def row(self, event: Event, detail: Detail, more: Sequence[object] = ()) -> list[object]:
        """The event counts drawn frames: subframes, if there are any."""
        fps, output = self._info.fps, self._info.output
        times = map(seconds_text, detail.seconds or (event.frame / fps, event.frames / fps))
        trial_type = show_value(detail.values.get("trial_type", event.name))
        values = (show_value(detail.values.get(name, "")) for name in self._names)
        cells = [*times, trial_type, event.name, event.marker or "", event.frame, detail.file]
        return [*cells, *[event.frame // output.per_frame] * bool(output.subframes), *more, *values]


def events_columns(info: Info) -> list[str]:
    pairs = zip(info.events, details_of(info), strict=True)
    columns = EventColumns([detail for event, detail in pairs if detail.has_row(event)], info)
    return [*map(bids_text, columns.header)]


def events_table(info: Info) -> bytes:
    """A row for each onset of each element that is not a group, and of each group that has a marker."""
    pairs = zip(info.drawn_events, details_of(info), strict=True)
    shown = [(event, detail) for event, detail in pairs if detail.has_row(event)]
    columns = EventColumns([detail for _, detail in shown], info)
    return as_tsv([columns.header, *(columns.row(*pair) for pair in shown)])
