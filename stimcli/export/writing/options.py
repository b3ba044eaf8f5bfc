"""What can be asked of an export."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from stimcli.errors import InputError
from stimcli.files.formats import Format, formats_that

_TIME = re.compile(r"\s*(\d{1,9}(?:\.\d{0,20})?|\.\d{1,20})\s*(s|ms|frames?|)\s*")
_WHOLE = {"sequence": "a sequence holds every frame as the screen gets it", "events": "it lists every event"}


@dataclass(frozen=True)
class Options:
    """`frames` and `aperture` are as typed. Each of these changes what is written."""

    frames: str | None = None
    gray: bool = False
    linear: bool = False
    lossless: bool = False
    aperture: str | None = None
    values: str | None = None
    quality: str = "high"
    bids: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Later options are left out unless given, as in earlier releases' records."""
        always, defaults = ("frames", "gray", "linear", "lossless", "aperture"), vars(Options)
        return {key: value for key, value in vars(self).items() if key in always or value != defaults[key]}


def check_options(path: Path, format: Format, options: Options) -> None:
    if options.quality not in ("high", "small"):
        raise InputError(f'--quality is "{options.quality}", but must be "high" or "small".')
    if options.quality == "small" and (options.lossless or not format.lossy):
        lossy = formats_that(lambda each: each.lossy)
        remedy = "Leave out one of it and --lossless" if options.lossless else f"Use {lossy}"
        raise InputError(f"{path}: --quality small makes a lossy file. {remedy}.")
    if options.bids and (format.kind != "events" or options.values is not None):
        raise InputError(
            f"{path}: --bids describes an events file. End the name with _events.tsv, with no --values."
        )
    plain = replace(options, lossless=False, bids=False)
    if options.values is not None:
        if format.kind not in ("array", "events"):
            arrays = formats_that(lambda each: each.kind in ("array", "events"))
            raise InputError(f"{path}: --values writes an array or a table. End the name with {arrays}.")
        if plain != Options(options.frames, values=options.values):
            raise InputError(f"{path}: --values writes no pixels. Leave out the options that change them.")
    elif format.kind == "sound" and plain != Options(options.frames):
        raise InputError(f"{path}: {path.suffix} holds no pixels. Leave out --gray, --linear and --aperture.")
    elif format.kind in _WHOLE and plain != Options():
        raise InputError(
            f"{path}: {_WHOLE[format.kind]}. Leave out --frames, --gray, --linear and --aperture."
        )


def parse_time(text: str, fps: Fraction, option: str) -> Fraction:
    """Seconds, from "1.5", "50 ms" or "3 frames"."""
    found = _TIME.fullmatch(text)
    if not found:
        raise InputError(f'{option} is "{text}", but must be a time such as 1.5, "50 ms" or "3 frames".')
    per_second = {"ms": Fraction(1000), "frame": fps, "frames": fps}
    return Fraction(found[1]) / per_second.get(found[2], 1)


def nearest_frame(seconds: Fraction, fps: Fraction) -> int:
    """Halves round up, as they do in a spec."""
    return int(seconds * fps + Fraction(1, 2))


def pick_frames(text: str | None, count: int, name: str) -> range:
    """The frames that `A:B[:STEP]` picks as a Python slice, or the one that a lone number does."""
    if text is None:
        return range(count)
    parts = [part.strip() for part in text.split(":")]
    well_formed = len(parts) <= 3 and all(re.fullmatch(r"(-?\d{1,18})?", part) for part in parts)
    numbers: list[int | None] = [int(part) if part else None for part in parts] if well_formed else [None]
    if numbers == [None] or numbers[2:] == [0]:
        raise InputError(f'--frames is "{text}", but must be A:B or A:B:STEP, as in 0:60, with a step not 0.')
    if len(numbers) == 1 and numbers[0] is not None:
        numbers.append(numbers[0] + 1 or None)
        if not -count <= int(parts[0]) < count:
            numbers = [0, 0]
    picked = range(count)[slice(*numbers)]
    if not picked:
        raise InputError(f"{name}: --frames {text} picks no frame. The frames are 0 to {count - 1}.")
    return picked
