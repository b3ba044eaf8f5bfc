"""The formats, by extension. A new one is a module and a line here."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import PurePath
from types import ModuleType

from stimcli.errors import InputError, suggest


@dataclass(frozen=True)
class Format:
    module: str
    # The pixel types that it holds exactly.
    types: tuple[str, ...] = ("uint8",)
    # Whether it alters pixels by default, and whether --lossless can stop that.
    lossy: bool = False
    can_be_exact: bool = True
    # Whether it plays at a frame rate.
    timed: bool = True
    # The highest frame rate that it can store, if it has one.
    fastest: int | None = None
    # The seconds for which it can show one frame, if there is a limit.
    longest: float | None = None
    # Whether its clock counts milliseconds, and not frames.
    in_milliseconds: bool = False

    @property
    def compressed(self) -> bool:
        return self.module not in ("npy", "tiff", "mat")

    def load(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


_DEEP = ("uint8", "uint16")
_ANY = (*_DEEP, "float32")

FORMATS = {
    ".mp4": Format("movie", lossy=True),
    ".mov": Format("movie", lossy=True),
    ".webm": Format("movie", lossy=True, fastest=1000, in_milliseconds=True),
    ".mkv": Format("movie", _DEEP, fastest=1000, in_milliseconds=True),
    ".avi": Format("movie", fastest=1000),
    ".gif": Format("gif", can_be_exact=False, longest=655.34),
    ".apng": Format("apng", longest=65_534),
    ".png": Format("png", _DEEP, timed=False),
    ".tif": Format("tiff", _ANY, timed=False),
    ".tiff": Format("tiff", _ANY, timed=False),
    ".npy": Format("npy", _ANY, timed=False),
    ".mat": Format("mat", _ANY, timed=False),
    # Written by the store, from raw frames.
    ".stim": Format("", _DEEP, timed=False),
    # Events, and no frames.
    ".tsv": Format("", (), timed=False),
}


def extension_of(out: str) -> str:
    """The extension that picks the format of `out`."""
    extension = PurePath(out).suffix.lower()
    if extension not in FORMATS:
        what = (
            f'"{extension}" is not a format that stimcli writes' if extension else "the name has no extension"
        )
        raise InputError(f"{out}: {what}.{suggest('', FORMATS, listed=len(FORMATS))}")
    return extension


def holding(dtype: str) -> str:
    """The extensions of the formats that hold `dtype`, in words."""
    names = [
        name for name, format in FORMATS.items() if dtype in format.types and name not in (".tiff", ".stim")
    ]
    return f"{', '.join(names[:-1])} or {names[-1]}"
