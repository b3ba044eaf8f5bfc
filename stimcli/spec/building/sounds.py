"""From the elements that are heard to a sound track."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from stimcli.errors import Notice
from stimcli.files.document import Where
from stimcli.frames import SAMPLE_RATE
from stimcli.scene.values.element import Element
from stimcli.schedule.times import Rounding, spell
from stimcli.sound.mix import Mix, Playing
from stimcli.sound.voices import Voice, nearest_sample
from stimcli.spec.building.built import BuiltElement, Heard
from stimcli.spec.building.showings import Showings
from stimcli.spec.scheduling.sound_times import HALF_SAMPLE, frames_to_hold
from stimcli.spec.scheduling.timing import Timing


def _spell(samples: int) -> str:
    return spell(samples / SAMPLE_RATE)


def _note_ramps(element: Element, voice: Voice, samples: int) -> None:
    if 0 < samples < 2 * voice.ramp - 1:
        element.notice(
            "rounded",
            "ramp",
            f"its two ramps of {spell(voice.ramp / SAMPLE_RATE)} are longer than its {_spell(samples)}, so "
            f'each is shortened to half of that. Give a shorter "ramp", or 0 for a click.',
        )


def hear(
    element: Element, voice: Voice, timing: Timing, parent: Showings, rounding: Rounding
) -> tuple[Showings, Heard]:
    """A sound's playings, and the frames that they take up.

    A group's end is rounded to a frame and a sound's is not, so a sound may outlast its group by an instant.
    """
    assert timing.sound
    onset, seconds = timing.sound
    delay = max(onset - rounding.in_seconds(timing.start), 0.0)
    samples = None if seconds is None else nearest_sample(seconds)
    if voice.count is not None:
        samples = min(voice.count, voice.count if samples is None else samples)
    frames = None
    if samples is not None:
        frames = samples and max(frames_to_hold(rounding, delay + samples / SAMPLE_RATE), rounding.step)
    showings = parent.within(timing.start, frames, 0)
    # A last pass that the end cuts short is its group's to report.
    left = nearest_sample(rounding.in_seconds(showings.longest) - delay)
    if not showings.longest:
        if parent.longest:
            key, why = ("duration", "lasts no samples") if samples == 0 else ("start", "starts after the end")
            element.notice("invisible", key, f"never heard: it {why}.")
    elif frames is None or samples is None:
        _note_ramps(element, voice, left)
    elif frames > showings.longest + rounding.step:
        element.notice("cut", "duration", f"cut short by the end, to {_spell(left)} of {_spell(samples)}.")
    else:
        _note_ramps(element, voice, samples)
    if delay > HALF_SAMPLE and showings.longest and element.has("marker") and element.whole("marker"):
        early = "up to a frame" if element.shared.of_pass else spell(delay)
        element.notice(
            "rounded",
            "marker",
            f"its marker is sent with a frame, {early} before it starts. The events give its true onset.",
        )
    return showings, Heard(voice, element.where, delay, samples, (frames or 0) - rounding.step)


def playings_of(built: BuiltElement, fps: Fraction) -> Iterator[Playing]:
    """One for each showing."""
    heard, seconds = built.heard, fps.denominator / fps.numerator
    assert heard
    for first, last in zip(built.showings.starts.tolist(), built.showings.stops.tolist(), strict=True):
        start = nearest_sample(first * seconds + heard.delay)
        if heard.samples is None or last - first < heard.least_frames:
            yield Playing(start, max(nearest_sample(last * seconds), start), heard.voice)
        else:
            yield Playing(start, start + heard.samples, heard.voice)


def mix_of(
    built_elements: Iterable[BuiltElement], fps: Fraction, count: int, root: Where
) -> tuple[Mix, list[Notice]]:
    """A track of `count` samples, and what it loses. Each element is told the `seconds` of its playings."""
    playings, notices = [], []
    for built in built_elements:
        if not built.heard:
            continue
        own = list(playings_of(built, fps))
        for number, (start, stop, voice) in enumerate(own):
            if stop > count:
                own[number] = Playing(min(start, count), count, voice)
                if stop > count + 1:
                    message = f"cut short by the end, to {_spell(count - start)} of {_spell(stop - start)}."
                    notices.append(Notice("cut", built.heard.where.at("duration").say(message)))
        if built.kind_name == "sound":
            seconds = [(start / SAMPLE_RATE, (stop - start) / SAMPLE_RATE) for start, stop, _ in own]
            built.heard = replace(built.heard, seconds=seconds)
        playings += own
    mix = Mix(playings, count)
    if clipped := mix.first_clipped():
        message = (
            f"the sound is clipped, first at {clipped[0] / SAMPLE_RATE:.4f} s, where it reaches "
            f'{clipped[1]:.4g} times full scale. Sounds that overlap add up: lower their "level".'
        )
        notices.append(Notice("clipped", root.say(message)))
    return mix, notices
