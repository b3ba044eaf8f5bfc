"""Groups of one-frame passes whose grey level tells which they are."""

import csv
import io
from pathlib import Path

from drawing import source, spec

from stimcli.spec.reports.bids import events_table

ONE = "1 frames"


def flash(level="level", **keys):
    return {"kind": "rect", "color": f"({level}) / 255", **keys}


def group(*children, **keys):
    return {"kind": "group", "element": list(children or [flash()]), **keys}


def story(*elements, **top):
    """The level of each frame."""
    frames = source(*elements, screen=(4, 1), background=0, **top)
    return [int(frames.frame(n)[0, 0]) for n in range(frames.info.count)]


def table(text, name="rows.tsv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text.replace(" | ", "\n").replace(" ", "\t"), encoding="utf-8")
    return name


def logged(column, *elements, **top):
    """A column of the events file, or with a tuple, several."""
    rows = [*csv.DictReader(io.StringIO(events_table(spec(*elements, **top).info).decode()), delimiter="\t")]
    if isinstance(column, tuple):
        return [tuple(row.get(each, "n/a") for each in column) for row in rows]
    return [row.get(column, "n/a") for row in rows]
