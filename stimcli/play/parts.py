"""A list of sources as a timeline: its gaps, its photodiode patch and its sound."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from stimcli.display.finish import Finisher
from stimcli.errors import Notice
from stimcli.frames import FrameSource, Soundtrack
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.schedule.lists import Showing
from stimcli.sound.joined import JoinedSound


class Entry(NamedTuple):
    """A source, when it shows, its condition's cells, and its place in the list, from 1."""

    name: str
    source: FrameSource
    showing: Showing
    values: Mapping[str, str]
    item: int


def _running_patch(source: FrameSource) -> Finisher | None:
    patch = source.info.photodiode
    return source.finisher if patch and (patch.period or patch.on == "frames") else None


def timeline_of(
    entries: Sequence[Entry], blank: Callable[[FrameSource], FrameSource], step: bool
) -> Timeline:
    """A gap has the `blank` of the source before it, if there is one.

    A patch that keeps time goes on through gaps and joins, unless each source is started by a `step`.
    """
    parts, end, before = [], 0, entries[0].source
    for name, source, showing, values, item in entries:
        if showing.start > end:
            parts.append(Part(blank(before), showing.start - end, patch=_running_patch(before)))
        if showing.frames:
            parts.append(
                Part(source, showing.frames, name, item, values, None if step else _running_patch(source))
            )
        end, before = showing.start + showing.frames, source
    return Timeline(parts)


def join_notices(timeline: Timeline) -> list[Notice]:
    for before, after in pairwise(timeline.parts):
        if after.patch or not before.item or not after.item:
            continue
        if before.source.finisher.patch_is_white(
            before.count - 1, -1
        ) and after.source.finisher.patch_is_white(0):
            message = (
                "The photodiode patch is white as one source ends and as the next starts, so it does not "
                'mark that onset. Give --gap, or "pulse" in [photodiode].'
            )
            return [Notice("photodiode-join", message)]
    return []


def sound_of(timeline: Timeline) -> Soundtrack:
    placed = zip(timeline.parts, timeline.starts, strict=False)
    cues = [(start, part.count, track) for part, start in placed if (track := part.source.sound)]
    return JoinedSound(cues, timeline.parts[0].source.info.fps, timeline.count)
