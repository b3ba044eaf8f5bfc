"""Warnings about elements that the end of their group, or of the spec, cuts short."""

from stimcli.scene.values.element import Element
from stimcli.schedule.times import count_frames
from stimcli.spec.building.showings import Showings
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.timing import Timing


def note_end(
    written: WrittenElement, element: Element, timing: Timing, showings: Showings, parent: Showings
) -> None:
    """Say if it never shows, or ends before its time."""
    if not showings.longest:
        key = "duration" if timing.frames == 0 else "start"
        why = (
            "it lasts no frames"
            if timing.frames == 0
            else f"it starts after the end, at frame {timing.start}"
        )
        element.notice("invisible", key, f"never visible: {why}.")
    elif timing.frames is None:
        if parent.room > parent.longest:
            element.notice(
                "cut",
                "duration",
                f"cut short to {count_frames(showings.longest)}, since its group ends when its timed "
                'elements do. Give it a "duration" if that is meant, or else move it out of the group.',
            )
    elif showings.longest < (frames := timing.active or timing.frames) and (
        # A group that plays once is cut only as its children are, and they say so themselves.
        element.has("duration") or timing.repeats or not written.kind.is_group
    ):
        element.notice(
            "cut", "duration", f"cut short by the end, to {count_frames(showings.longest)} of {frames}."
        )
