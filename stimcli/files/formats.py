"""The formats that stimcli writes, and what each can hold. A new one is a line here, and a module."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import PurePath
from types import ModuleType

from stimcli.errors import InputError, suggest

# What a format holds, in the words of the help.
KINDS = {
    "movie": "a movie",
    "images": "images",
    "array": "an array",
    "sequence": "a sequence for `play`",
    "sound": "the sound alone",
    "events": "a table of onsets, as BIDS events",
}


@dataclass(frozen=True)
class Format:
    """All that plans, errors and the help know of a format. `kind` is one of `KINDS`."""

    kind: str
    module: str = ""
    # FFmpeg's name for it, if FFmpeg writes it.
    container: str = ""
    compressed: bool = True
    # The pixel types that it holds exactly.
    types: tuple[str, ...] = ("uint8",)
    # Whether it alters pixels by default, and whether --lossless can stop that.
    lossy: bool = False
    can_be_exact: bool = True
    # The highest frame rate that it can store, if it has one.
    fastest: int | None = None
    # The seconds for which it can show one frame, if there is a limit.
    longest: float | None = None
    # The ticks of its clock in a second, if that does not count frames.
    ticks: int | None = None
    # The frame rate down to which a faster stimulus is resampled.
    resampled_to: int | None = None
    # The most bytes of pixels, values or sound that it holds.
    most_bytes: float = math.inf
    # Whether it holds alpha.
    alpha: bool = False
    # Whether it holds 10 bits as the highest of 16, and not the lowest.
    stretched: bool = False
    # Whether a file holds one frame, so that several make a series of files.
    series: bool = False
    # Its usual codec for sound, and last the one that goes with exact frames.
    sound: tuple[str, ...] = ()

    @property
    def timed(self) -> bool:
        return self.kind == "movie"

    def sound_codec(self, exact: bool) -> str:
        return self.sound[-1 if exact else 0]

    def sound_is_exact(self, exact: bool) -> bool:
        return self.sound_codec(exact) in ("flac", "pcm_s16le")

    def load(self) -> ModuleType:
        return import_module(f"stimcli.export.formats.{self.module}")


_DEEP = ("uint8", "uint16")
_ANY = (*_DEEP, "float32")

_video = partial(Format, "movie", "movie")

FORMATS = {
    ".mp4": _video("mp4", lossy=True, sound=("aac", "flac")),
    ".mov": _video("mov", lossy=True, sound=("aac", "pcm_s16le")),
    ".webm": _video("webm", lossy=True, fastest=1000, ticks=1000, alpha=True, sound=("libopus",)),
    ".mkv": _video("matroska", types=_DEEP, fastest=1000, ticks=1000, sound=("flac",)),
    ".avi": _video("avi", fastest=1000, sound=("pcm_s16le",)),
    # Browsers slow down a GIF whose delays are under two hundredths of a second.
    ".gif": Format("movie", "gif", can_be_exact=False, longest=655.34, ticks=100, resampled_to=50),
    ".apng": Format("movie", "apng", longest=65_534, alpha=True),
    ".png": Format("images", "png", types=_DEEP, alpha=True, stretched=True, series=True),
    **dict.fromkeys((".jpg", ".jpeg"), Format("images", "jpeg", lossy=True, can_be_exact=False, series=True)),
    **dict.fromkeys(
        (".tif", ".tiff"), Format("images", "tiff", compressed=False, types=_ANY, alpha=True, stretched=True)
    ),
    ".npy": Format("array", "npy", compressed=False, types=_ANY),
    # The most that MATLAB loads as one variable of such a file, less room for its headings.
    ".mat": Format("array", "mat", compressed=False, types=_ANY, most_bytes=2**31 - 256),
    ".stim": Format("sequence", types=_DEEP),
    # The file's size, less 8 of its heading's 44 bytes, is a 32-bit number.
    ".wav": Format("sound", "wav", compressed=False, types=(), sound=("pcm_s16le",), most_bytes=2**32 - 37),
    ".tsv": Format("events", types=()),
}


def kind_of(name: str | PurePath) -> str | None:
    """What a file of this name holds, if stimcli writes such files."""
    format = FORMATS.get(PurePath(name).suffix.lower())
    return format.kind if format else None


def extension_of(out: str) -> str:
    """The extension that picks the format of `out`."""
    extension = PurePath(out).suffix.lower()
    if extension not in FORMATS:
        what = (
            f'"{extension}" is not a format that stimcli writes' if extension else "the name has no extension"
        )
        raise InputError(f"{out}: {what}.{suggest('', FORMATS, listed=len(FORMATS))}")
    return extension


def formats_that(can: Callable[[Format], object], last: str = "or") -> str:
    """Their extensions, in words, with one for each format."""
    firsts: dict[Format, str] = {}
    *others, final = dict.fromkeys(
        firsts.setdefault(each, name) for name, each in FORMATS.items() if can(each)
    )
    return f"{', '.join(others)} {last} {final}" if others else final


NEEDS_ALPHA = (
    f'background = "transparent" is only for exports to {formats_that(lambda each: each.alpha, "and")}, '
    "without --linear. Export one of those, or give the background a colour."
)


def pack_named(source: str | PurePath) -> PurePath | None:
    """The pack in a name such as "study.zip", or "study.zip/run1.toml" for one of its specs."""
    path = PurePath(source)
    return next(
        (each for each in (path, *path.parents) if each.suffix.lower() == ".zip" and os.path.isfile(each)),
        None,
    )
