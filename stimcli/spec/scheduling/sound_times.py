"""When a sound is heard: in seconds from its group's first frame, and the frames that it takes up there."""

import math
from collections.abc import Sequence

from stimcli.frames import SAMPLE_RATE
from stimcli.scene.values.element import Element
from stimcli.schedule.times import Rounding, Time, spell
from stimcli.sound.voices import nearest_sample
from stimcli.spec.reading.written import WrittenElement
from stimcli.spec.scheduling.roundings import Roundings
from stimcli.spec.scheduling.timing import Timing

# A moment that rounds to a frame's own sample counts as on that frame.
HALF_SAMPLE = 0.4999 / SAMPLE_RATE


def frames_to_hold(rounding: Rounding, seconds: float) -> int:
    return math.ceil(rounding.in_frames(seconds - HALF_SAMPLE) / rounding.step) * rounding.step


def _seconds(roundings: Roundings, element: Element, key: str) -> float:
    seconds, where = element.number(key), element.where.at(key)
    roundings.check(where, seconds)
    samples = nearest_sample(seconds)
    element.shared.rounded[where.path] = samples / SAMPLE_RATE
    if abs(samples - seconds * SAMPLE_RATE) > 1e-4:
        how = f"of {seconds:.9g} s becomes {samples} samples, which is {samples / SAMPLE_RATE:.9g} s"
        if element.shared.of_pass:
            how = f"is rounded to whole samples in each pass, by up to {spell(0.5 / SAMPLE_RATE)}"
        element.notice("rounded", key, f'"{key}" {how} at 48 kHz.')
    return seconds


def sound_timing(
    roundings: Roundings,
    written: WrittenElement,
    element: Element,
    origin: Time,
    leader: Timing | None,
    gap: float,
) -> Timing:
    """Its start counts from the true end of its `leader`, and `gap` more; or else from its group's start."""
    rounding, step = roundings.rounding, roundings.rounding.step
    onset = exact = _seconds(roundings, element, "start") if element.given("start") else 0.0
    if leader:
        onset, exact = onset + leader.ends_at(rounding) + gap, exact + (leader.exact or 0.0) + gap
    if onset < -HALF_SAMPLE:
        raise element.error("start", f'"start" is {spell(-onset)} before 0. Start later.')
    start, length = math.floor(rounding.in_frames(onset + HALF_SAMPLE) / step) * step, None
    if element.has("duration"):
        length = _seconds(roundings, element, "duration")
    elif written.kind.length and not written.left_out:
        length = written.kind.length(element)
    if length is None:
        return Timing(start, None, None, sound=(onset, None))
    if rounding.clock:
        stop = rounding.nearest(origin.seconds + exact + length) - origin.frames
    else:
        stop = frames_to_hold(rounding, onset + length)
    frames = max(stop - start, step * (nearest_sample(length) > 0))
    return Timing(start, frames, exact + length, sound=(onset, length))


def frames_heard(rounding: Rounding, timings: Sequence[Timing]) -> int:
    """The frames that hold all the timed sounds in these, which may outlast their groups by an instant."""
    return max((_frames_heard(rounding, timing) for timing in timings), default=0)


def _frames_heard(rounding: Rounding, timing: Timing) -> int:
    if timing.frames is None:
        return 0
    if timing.sound:
        return frames_to_hold(rounding, timing.ends_at(rounding))
    if timing.passes:
        spans = timing.passes.within(timing.frames).spans
        parts = [(*span, each.children) for span, each in zip(spans, timing.passes.timed, strict=False)]
    else:
        last = timing.last_pass(timing.active or timing.frames).frames if timing.period else 0
        parts = [(last, timing.frames, timing.children)]
    ends = [
        start + heard
        for start, stop, children in parts
        if (heard := frames_heard(rounding, children)) and start + heard <= stop + rounding.step
    ]
    return timing.start + max(ends) if ends else 0
