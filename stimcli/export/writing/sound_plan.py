"""Which samples go with the frames of an export."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from stimcli.errors import InputError, Notice
from stimcli.export.formats import wav
from stimcli.files.formats import FORMATS
from stimcli.frames import SAMPLE_RATE, Info
from stimcli.sound.joined import sample_at


class SoundSpan(NamedTuple):
    """What an `Excerpt` takes of a track."""

    first: int
    samples: int
    backwards: bool


def _span(picked: range, fps: Fraction) -> SoundSpan:
    """With a step, each frame stays for that many, so the sound keeps its speed and has no gaps."""
    step = picked.step if len(picked) > 1 else 1
    count = sample_at(len(picked) * abs(step), fps)
    first = sample_at(picked[0], fps) if step > 0 else sample_at(picked[0] + 1, fps) - count
    return SoundSpan(first, count, step < 0)


def plan_sound(info: Info, path: Path, picked: range, exact: bool, notices: list[Notice]) -> SoundSpan | None:
    extension = path.suffix.lower()
    format = FORMATS[extension]
    if format.kind == "sound" and not info.has_sound:
        raise InputError(
            f'{path}: {info.name} has no sound. Add an element of kind "sound", or sound = true to a movie.'
        )
    if not info.has_sound:
        return None
    span = _span(picked, info.fps)
    if span.samples > (most := format.most_bytes / wav.SAMPLE_BYTES) and format.kind == "sound":
        hours = [samples / SAMPLE_RATE / 3600 for samples in (span.samples, most)]
        raise InputError(
            f"{path}: the sound lasts {hours[0]:.2f} hours, and {extension} holds 4 GB, which is "
            f"{hours[1]:.2f}. Write parts with --frames, or use .mkv."
        )
    if not format.sound:
        message = f"{path}: {extension} holds no sound, so that is left out. Export it as .wav, or use .mkv."
        notices.append(Notice("sound-dropped", message))
        return None
    if exact and not format.sound_is_exact(exact):
        message = f"{path}: the frames are exact, but {extension} holds only lossy sound. .mkv holds both."
        notices.append(Notice("sound-lossy", message))
    return span
