"""Tones, noise and sound files."""

import math
from typing import TYPE_CHECKING

from stimcli.elements import Kind
from stimcli.frames import SAMPLE_RATE
from stimcli.keys import File, Flag, Key
from stimcli.scene.pictures.files import CHANNELS_KEY, report
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SPAN, amount
from stimcli.schedule.times import spell
from stimcli.sound.voices import Sine, Voice, Wave, WhiteNoise

if TYPE_CHECKING:
    from stimcli.sound.recordings import Recording

# With a lower peak, rounding to 16 bits is over 3% of it.
_FEWEST_STEPS = 16


def _source(element: Element) -> str:
    """Which key says what it is made of."""
    given = [key for key in ("frequency", "noise", "file") if element.values[key]]
    if len(given) > 1:
        raise element.error(given[1], f'"{given[0]}" and "{given[1]}" are both given. Keep one.')
    if not given:
        raise element.where.error('add "frequency" for a tone, noise = true, or a "file".')
    if element["channels"] and given[0] != "file":
        raise element.error("channels", '"channels" picks among those of a "file". Remove it, or use "pan".')
    return given[0]


def _sine(element: Element) -> Sine:
    frequency = element.number("frequency")
    if frequency >= SAMPLE_RATE / 2:
        alias = abs(math.remainder(frequency, SAMPLE_RATE))
        element.notice(
            "nyquist",
            "frequency",
            f'"frequency" is {frequency:g} Hz, at or above the Nyquist limit of {SAMPLE_RATE // 2} Hz, so '
            + (f"it becomes {alias:g} Hz." if alias % (SAMPLE_RATE / 2) else "it is silent.")
            + " Lower it.",
        )
    return Sine(frequency)


def _noise(element: Element) -> WhiteNoise:
    element.note_replay("its noise is")
    return WhiteNoise(element.fixed(element.key, "seed"))


def _recording(element: Element) -> "Recording":
    from stimcli.sound.recordings import open_recording

    with element.reading("file"):
        return open_recording(element["file"], element["channels"] or ())


def length(element: Element) -> float | None:
    return _recording(element).seconds if _source(element) == "file" else None


def _wave(element: Element) -> tuple[Wave, int | None]:
    """With its samples, if it has an end."""
    if (source := _source(element)) != "file":
        return _sine(element) if source == "frequency" else _noise(element), None
    recording = _recording(element)
    report(element, "file", element["file"], filter(None, [*recording.notices, recording.delay]))
    if element.has("duration") and (element.number("duration") - recording.seconds) * SAMPLE_RATE > 1:
        message = f'the file lasts only {spell(recording.seconds)}, and the rest of "duration" is silent.'
        element.notice("padded", "duration", message)
    return recording, recording.count


def voice(element: Element) -> Voice:
    wave, count = _wave(element)
    # A table may have thousands of rows, and a default needs no working out.
    keys = "level", "pan", "ramp"
    level, pan, ramp = (element.number(key) if element.given(key) else element.values[key] for key in keys)
    if level and (steps := level * wave.peak) < _FEWEST_STEPS:
        result = "is silent" if steps <= 0.5 else "is distorted by rounding"
        element.notice(
            "faint",
            "level",
            f'at a "level" of {level:.3g} its peak is {steps:.3g} steps of 16 bits, so it {result}. '
            "Raise the level, and turn the amplifier down.",
        )
    gains = level * min(1.0 - pan, 1.0), level * min(1.0 + pan, 1.0)
    return Voice(wave, gains, ramp * SAMPLE_RATE, count)


KIND = Kind(
    "A tone, white noise or a sound file. Its times are rounded to samples at 48 kHz, and not to frames. Of "
    "the common keys it takes `name`, `seed`, `start`, `duration`, `after` and `marker`.",
    {
        "frequency": Key(
            amount("rate", 0, above=True, constant=True), "The frequency of a pure tone, in Hz."
        ),
        "noise": Key(Flag(), "Play white noise, which follows from the seed.", False),
        "file": Key(File(), "A sound file, or a video. With no `duration`, it plays to its end."),
        **CHANNELS_KEY,
        "level": Key(
            amount("number", 0, 1, constant=True),
            "The peak amplitude, as a share of the largest possible. A file's samples are multiplied by it.",
            0.5,
        ),
        "pan": Key(
            amount("number", -1, 1, constant=True),
            "The side: from -1, the left ear alone, to 1, the right. The other ear's level is multiplied "
            "by 1 - abs(pan).",
            0,
        ),
        "ramp": Key(
            SPAN,
            "The seconds that the sound takes to fade in, and to fade out, along a raised cosine.",
            0.005,
        ),
    },
    length=length,
    voice=voice,
)
