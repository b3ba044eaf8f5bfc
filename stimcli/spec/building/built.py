"""Elements as they were built, and the events that follow from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, Value, deps, moves
from stimcli.files.document import KeyPath, Where
from stimcli.frames import SAMPLE_RATE, Detail, Event
from stimcli.keys import number_value
from stimcli.scene.values.element import Element
from stimcli.spec.building.showings import Showings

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
    showings: Showings
    element: Callable[[], Element]
    sizes: dict[str, Any] | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    drawn: dict[str, list[float]] = field(default_factory=dict)
    heard: Heard | None = None


def at_onsets(values: dict[str, Value], showings: Showings, step: int) -> dict[str, list[float]]:
    """Those values that stay the same during each showing, for each."""
    found = {}
    for name, value in values.items():
        if not deps(value) & COPY and (showings.longest <= step or not moves(value)):
            each = evaluate([value], {FRAME: showings.starts.astype(float)})[0]
            if np.isfinite(each).all():
                found[name] = [*map(number_value, np.broadcast_to(each, len(showings.starts)).tolist())]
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
                    drawn = {key: values[number] for key, values in built.drawn.items()}
                    detail = Detail(built.kind_name, built.file, built.columns | drawn)
                if built.heard and built.heard.seconds:
                    detail = replace(detail, seconds=built.heard.seconds[number])
                pairs.append((Event(start, stop - start, name, built.marker), detail))
    pairs.sort(key=lambda pair: (pair[0].frame, _after_frame(pair, fps)))
    return tuple(event for event, _ in pairs), tuple(detail for _, detail in pairs)
