"""From a written element and its timing to its showings, its own clock and its place."""

from dataclasses import replace

from stimcli.expr import maths as m
from stimcli.scene.compose.layers import Span
from stimcli.scene.values.context import Context
from stimcli.scene.values.element import Element
from stimcli.spec.building.showings import Showings
from stimcli.spec.reading.placing import placed, seeded
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.timing import Timing


def showings_of(written: WrittenElement, timing: Timing, parent: Showings) -> Showings:
    frames = timing.frames if timing.active is None else timing.active
    # A written duration takes up the room, and so does an element that has been told of its cut.
    room = parent.room - timing.start
    if written.values["duration"] is not None or timing.frames is None:
        room = min(room, parent.longest - timing.start if timing.frames is None else timing.frames)
    return parent.within(timing.start, frames, room)


def entered(
    written: WrittenElement, timing: Timing, outer: Context, parent: Showings, showings: Showings
) -> tuple[Element, Span]:
    frame = outer.frame - float(timing.start)
    whole = not timing.start and showings.longest == parent.longest and not parent.gaps
    if not whole:
        # Its formulas are worked out while it is off too, and need make sense only while it is on.
        frame = m.clip(frame, 0.0, float(max(showings.longest - outer.shared.step, 0)))
    element = placed(seeded(written, replace(outer, frame=frame, frames=showings.frames)))
    return element, Span(timing.start, timing.start + showings.longest, None if whole else outer.frame)


def for_both_eyes(context: Context) -> Context:
    """With no disparity of its own. What is found in it is dropped."""
    return replace(context, names={**context.names, "eye": 0.0}, shared=context.shared.apart())
