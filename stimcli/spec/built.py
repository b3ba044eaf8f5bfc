"""Elements as they were built, and the events that follow from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, Value, deps, moves
from stimcli.files.document import KeyPath
from stimcli.frames import Detail, Event
from stimcli.keys import number_value
from stimcli.scene.values.element import Element
from stimcli.spec.runs import Runs


@dataclass(slots=True)
class BuiltElement:
    """An element and all its showings, or in a group whose passes differ, those of one pass.

    The latter keeps only its `sizes`, and `element` builds it again. `columns` are those of its passes, and
    `drawn` gives, for each showing, the value of each parameter that is a formula.
    """

    path: KeyPath
    name: str | None
    kind_name: str
    level: int
    marker: int
    file: str
    units: str
    runs: Runs
    element: Callable[[], Element]
    sizes: dict[str, Any] | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    drawn: dict[str, list[float]] = field(default_factory=dict)


def at_onsets(values: dict[str, Value], runs: Runs, step: int) -> dict[str, list[float]]:
    """Those values that stay the same during each showing, for each."""
    found = {}
    for name, value in values.items():
        if not deps(value) & COPY and (runs.longest <= step or not moves(value)):
            each = evaluate([value], {FRAME: runs.starts.astype(float)})[0]
            if np.isfinite(each).all():
                found[name] = [*map(number_value, np.broadcast_to(each, len(runs.starts)).tolist())]
    return found


def events_of(built_elements: Iterable[BuiltElement]) -> tuple[tuple[Event, ...], tuple[Detail, ...]]:
    """In order of time. A group has events only if it has a name or a marker."""
    pairs = []
    for built in built_elements:
        if built.marker or built.kind_name != "group" or built.name:
            detail, name = Detail(built.kind_name, built.file, built.columns), built.name or built.kind_name
            spans = zip(built.runs.starts.tolist(), built.runs.stops.tolist(), strict=True)
            for number, (start, stop) in enumerate(spans):
                if built.drawn:
                    drawn = {key: values[number] for key, values in built.drawn.items()}
                    detail = Detail(built.kind_name, built.file, built.columns | drawn)
                pairs.append((Event(start, stop - start, name, built.marker), detail))
    pairs.sort(key=lambda pair: pair[0].frame)
    return tuple(event for event, _ in pairs), tuple(detail for _, detail in pairs)
