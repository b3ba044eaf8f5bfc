"""Elements as they were built, and the events that follow from them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, Value, deps, moves
from stimcli.expr.tracing import is_traced, later
from stimcli.files.document import KeyPath, Where
from stimcli.frames import SAMPLE_RATE, Detail, Event
from stimcli.keys import number_value
from stimcli.scene.values.element import Element
from stimcli.spec.building.showings import Showings
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.timing import Timing

if TYPE_CHECKING:
    from stimcli.sound.voices import Voice


@dataclass(frozen=True, slots=True)
class Heard:
    """What an element plays in each showing, from `delay` seconds after its first frame.

    It lasts `samples`. With none, or if the showing is cut to under `least_frames`, it ends with that.
    `seconds` are the onset and duration of each playing, once they are known.
    """

    voice: "Voice"
    where: Where
    delay: float = 0.0
    samples: int | None = None
    least_frames: int = 0
    seconds: list[tuple[float, float]] | None = None


@dataclass(frozen=True, slots=True)
class AsDrawn:
    """An element in one pass and one copy, for one eye.

    `rounded` has the numbers that its keys really got. An array's `items` builds it again, and gives each
    element inside it.
    """

    written: WrittenElement
    element: Element
    timing: Timing
    showings: Showings
    rounded: Mapping[KeyPath, float]
    items: Callable[[], list["AsDrawn"]] = list


@dataclass(slots=True)
class BuiltElement:
    """An element and all its showings, or in a group whose passes differ, those of one pass.

    The latter keeps only its `sizes`, and `as_drawn` builds it again. `columns` are those of its passes, and
    `drawn` gives, for each showing, the value of each parameter that is a formula, or None if it has several.
    """

    path: KeyPath
    name: str | None
    kind_name: str
    # Those of its groups, and last its own.
    labels: tuple[str, ...]
    marker: int
    file: str
    units: str
    showings: Showings
    as_drawn: Callable[[], AsDrawn]
    # Whether the eye for which it was built sees it.
    seen: bool = True
    sizes: dict[str, Any] | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    drawn: dict[str, list[float | None]] = field(default_factory=dict)
    heard: Heard | None = None
    # As `as_drawn`, where a second eye sees it too.
    for_other_eye: Callable[[], AsDrawn] | None = None

    def again(
        self,
        frames: int,
        as_drawn: Callable[[], AsDrawn],
        sizes: dict[str, Any] | None,
        drawn: dict[str, Any],
    ) -> "BuiltElement":
        """As it is in another pass, so many frames later. That has yet to give it its columns."""
        about = self.path, self.name, self.kind_name, self.labels, self.marker, self.file, self.units
        return BuiltElement(
            *about, self.showings.later(frames), as_drawn, self.seen, sizes, {}, drawn, self.heard
        )

    def values(self, showing: int) -> dict[str, Any]:
        """Where a formula has no one value, a cell keeps its text, and no other number stands in for it."""
        values = dict(self.columns)
        for name, each in self.drawn.items():
            if each[showing] is not None:
                values[name] = each[showing]
            elif not isinstance(values.get(name, ""), str):
                del values[name]
        return values


def _written(number: float) -> float | None:
    return number_value(number) if math.isfinite(number) else None


def at_onsets(
    values: dict[str, Value | None], showings: Showings, step: int
) -> dict[str, list[float | None]]:
    """Each value in each showing, if it stays the same during that."""
    found: dict[str, list[float | None]] = {}
    for name, value in values.items():
        if is_traced(value):
            found[name] = [later(_written, value)] * len(showings.starts)
            continue
        each = np.full(len(showings.starts), np.nan)
        if value is not None and not deps(value) & COPY and (showings.longest <= step or not moves(value)):
            each[:] = evaluate([value], {FRAME: showings.starts.astype(float)})[0]
        found[name] = [*map(_written, each.tolist())]
    return found


def _after_frame(pair: tuple[Event, Detail], fps: float) -> int:
    """The whole samples from an event's frame to its onset."""
    event, detail = pair
    return int((detail.seconds[0] - event.frame / fps) * SAMPLE_RATE) if detail.seconds else 0


def events_of(
    built_elements: Iterable[BuiltElement], fps: float
) -> tuple[tuple[Event, ...], tuple[Detail, ...]]:
    """In order of time. A group has events only if it has a name or a marker."""
    pairs = []
    for built in built_elements:
        if built.marker or built.kind_name != "group" or built.name:
            detail, name = Detail(built.kind_name, built.file, built.columns), built.name or built.kind_name
            spans = zip(built.showings.starts.tolist(), built.showings.stops.tolist(), strict=True)
            for number, (start, stop) in enumerate(spans):
                if built.drawn:
                    detail = Detail(built.kind_name, built.file, built.values(number))
                if built.heard and built.heard.seconds:
                    detail = replace(detail, seconds=built.heard.seconds[number])
                pairs.append((Event(start, stop - start, name, built.marker), detail))
    pairs.sort(key=lambda pair: (pair[0].frame, _after_frame(pair, fps)))
    return tuple(event for event, _ in pairs), tuple(detail for _, detail in pairs)
