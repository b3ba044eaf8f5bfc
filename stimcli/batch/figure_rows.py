"""Choosing what a figure shows: a picture for each stage of a trial, in which the same elements are on."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from stimcli.errors import InputError, Notice
from stimcli.export.figure import FigurePicture, FigureRow
from stimcli.export.viewing import in_8_bits, levels_of, spread
from stimcli.frames import Event, FrameSource, Info
from stimcli.spec.reports.bids import details_of

STAGES_SHOWN = 10
_OF_ONE_STAGE, _FEWEST_STAGES, _MOST_SOUNDS, _MOST_PIXELS = 4, 3, 6, 400_000_000


class _Stage(NamedTuple):
    """In the frames that are drawn: with subframes, in those."""

    start: int
    stop: int
    shown: int


def _time(seconds: Fraction | float) -> str:
    """To a tenth of a millisecond under a second, and to a millisecond above."""
    if 0 < seconds < 1:
        return f"{round(float(seconds) * 1000, 1):g} ms"
    return f"{round(float(seconds), 3):.10g} s"


def _events(info: Info) -> list[Event]:
    pairs = zip(info.drawn_events, details_of(info), strict=True)
    return [event for event, detail in pairs if event.frames and detail.kind not in ("sound", "group")]


def _changes(source: FrameSource, frames: range) -> bool:
    return len({*map(source.raw_key, spread(frames, 50))}) > 1


def _first_trial(events: list[Event], edges: list[int]) -> list[int]:
    """Up to where the first element that comes back does so."""
    onsets: dict[str, list[int]] = {}
    for event in events:
        onsets.setdefault(event.name, []).append(event.frame)
    again = next(([*dict.fromkeys(each)][1] for each in onsets.values() if each[-1] > each[0]), edges[-1])
    trial = [edge for edge in edges if edge <= again]
    return trial if len(trial) > _FEWEST_STAGES else edges[: _FEWEST_STAGES + 3]


def _stages(source: FrameSource, picked: range | None, count: int | None) -> list[_Stage]:
    info, events = source.info, _events(source.info)
    each, step = info.output.per_frame, 2 if info.stereo == "frame-sequential" else 1
    edges = {
        0,
        info.count * each,
        *(edge for event in events for edge in (event.frame, event.frame + event.frames)),
    }
    whole, frames = sorted(edge for edge in edges if edge <= info.count * each), picked or range(info.count)
    first, stop = min(frames[0], frames[-1]) * each, (max(frames[0], frames[-1]) + 1) * each
    spans = [(a, b) for a, b in pairwise(whole) if a < stop and b > first]
    if abs(frames.step) > 1 or (len(spans) == 1 and _changes(source, frames)):
        chosen = sorted(spread(frames, count or (STAGES_SHOWN if abs(frames.step) > 1 else _OF_ONE_STAGE)))
        return [_Stage(a, b, n * each) for n in chosen for a, b in spans if a <= n * each < b]
    if picked is None and count is None and len(spans) > STAGES_SHOWN:
        spans = [*pairwise(_first_trial(events, whole))]
    middles = ((max(a, first) + min(b, stop)) // 2 for a, b in spans)
    stages = (_Stage(a, b, max(a, n - n % step)) for (a, b), n in zip(spans, middles, strict=True))
    return [*stages][: count or STAGES_SHOWN]


def _picture(
    source: FrameSource, stage: _Stage, events: list[Event], *, is_one_of_several: bool
) -> FigurePicture:
    info, each = source.info, source.info.output.per_frame
    fps = info.fps * each
    names = dict.fromkeys(
        event.name for event in events if event.frame <= stage.shown < event.frame + event.frames
    )
    frames = range(stage.start // each, -(-stage.stop // each))
    changes = each > 1 or _changes(source, frames)
    times = [f"at {_time(stage.shown / fps)}"]
    if not is_one_of_several:
        span = [_time((stage.stop - stage.start) / fps), f"from {_time(stage.start / fps)}"]
        times = span + [f"as {times[0]}"] * changes if info.count > 1 else []
    pixels = in_8_bits(*levels_of(source, *divmod(stage.shown, each)))
    return FigurePicture(pixels, ", ".join(names) or "background", times)


def _sounds(info: Info, until: float) -> list[str]:
    heard = [
        f"{event.name} from {_time(detail.seconds[0])}, for {_time(detail.seconds[1])}"
        for event, detail in zip(info.events, info.details, strict=False)
        if detail.kind == "sound" and detail.seconds and detail.seconds[0] < until
    ]
    more = f"; and {len(heard) - _MOST_SOUNDS:,} more" * (len(heard) > _MOST_SOUNDS)
    return [f"Sounds: {'; '.join(heard[:_MOST_SOUNDS])}{more}."] * bool(heard)


def figure_row(
    source: FrameSource, title: str, picked: range | None, count: int | None
) -> tuple[FigureRow, list[dict[str, Any]], Sequence[Notice]]:
    """With what is in it, and a notice if that is only a part."""
    info, stages, events = source.info, _stages(source, picked, count), _events(source.info)
    if len(stages) * info.size[0] * info.size[1] > _MOST_PIXELS:
        raise InputError(f"{len(stages)} whole pictures are too large a figure. Lower --count.")
    each, spans = info.output.per_frame, [stage[:2] for stage in stages]
    pictures = [
        _picture(source, stage, events, is_one_of_several=spans.count(stage[:2]) > 1) for stage in stages
    ]
    start, stop = (float(frame / each / info.fps) for frame in (stages[0].start, stages[-1].stop))
    part = f"From {_time(start)} to {_time(stop)}, of {_time(info.count / info.fps)} in all."
    is_part = (stages[0].start, stages[-1].stop) != (0, info.count * each)
    remarks = [part] * is_part + _sounds(info, stop)
    remarks += ["The pictures are the left eye's."] * all(
        info.stereo == "frame-sequential" and stage.shown % 2 == 0 for stage in stages
    )
    shown = [
        {"frame": stage.shown // each, "caption": ", ".join([picture.names, *picture.times])}
        for stage, picture in zip(stages, pictures, strict=True)
    ]
    notice = Notice(
        "preview-partial",
        f"The figure shows {title} {part[0].lower()}{part[1:]} --frames chooses another part.",
    )
    return FigureRow(info, title, pictures, remarks), shown, [notice] * (is_part and picked is None)
