"""Ordinary pictures, through imageio.

It is given an open file of a known format, and the one plugin, so it never fetches, unpacks or runs anything.
"""

import re
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from imageio.v3 import imopen
from PIL import Image, JpegImagePlugin

from stimcli.display.monitor import MAX_PIXELS
from stimcli.errors import InputError
from stimcli.media.delays import animation_times, delays_of
from stimcli.media.movie import FrameTimes
from stimcli.media.pixels import check_size, upright
from stimcli.media.profiles import HDR_CURVES, WIDE_PRIMARIES, not_srgb
from stimcli.media.stacks.deep import deep_pixels
from stimcli.media.stacks.stack import Stack

_MP_ENTRIES = 0xB002
_UNREAD = re.compile("unsupported|cannot handle", re.IGNORECASE)
_COLOUR_TAGS = re.compile(rb"(?:cICP|nclx\0)(.)\0?(.)", re.DOTALL)
_SRGB = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)


def _refusal(path: Path, name: str, error: BaseException) -> Exception:
    """imageio wraps the cause."""
    cause = error.__cause__ or error
    if isinstance(cause, Image.DecompressionBombError):
        return InputError(f"{path}: over the limit of {MAX_PIXELS:,} pixels. Resize it.")
    if name == "JPEG":
        try:
            # Only this gives the reason, such as 12 bits.
            JpegImagePlugin.JpegImageFile(path).close()
        except (OSError, SyntaxError) as reason:
            cause = reason
    if _UNREAD.match(str(cause)):
        return InputError(
            f"{path}: stimcli does not read this kind of {name} ({cause}). Save it as PNG or TIFF."
        )
    return ValueError(f"its {name} header cannot be read")


class OrdinaryStack(Stack):
    def __init__(self, path: Path, name: str) -> None:
        super().__init__(path)
        self._name, self._delays = name, delays_of(path, name)
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            self._start = file.read(2**16)
            file.seek(0)
            try:
                self._reader: Any = stack.enter_context(imopen(file, "r", plugin="pillow"))
            except OSError as error:
                raise _refusal(path, name, error) from None
            self.count = len(self._delays) or self._pictures()
            self._open = stack.pop_all()

    def _pictures(self) -> int:
        if self._name == "AVIF" and self._start[8:12] == b"avis":
            return int(self._reader.properties(index=...).n_images)
        if self._name != "JPEG" or "mp" not in self._reader.metadata(index=0):
            return 1
        # A JPEG's further pictures are mostly previews of the first, and only Pillow tells which.
        with Image.open(self.path, formats=["JPEG"]) as image:
            entries = getattr(image, "mpinfo", {}).get(_MP_ENTRIES, [])
        return 1 + sum(entry["Attribute"]["MPType"].startswith("Multi-Frame") for entry in entries[1:])

    def _note_colours(self, facts: dict[str, Any]) -> None:
        self.note_profile(facts.get("icc_profile"))
        if facts.get("icc_profile") or "srgb" in facts:
            return
        tags = self._name in ("PNG", "AVIF") and _COLOUR_TAGS.search(self._start.partition(b"IDAT")[0])
        if tags and (tags[1][0] in WIDE_PRIMARIES or tags[2][0] in HDR_CURVES):
            self.notices[not_srgb(f"the colour space {WIDE_PRIMARIES.get(tags[1][0], 'HDR')}")] = None
        elif "chromaticity" in facts and not np.allclose(facts["chromaticity"], _SRGB, atol=0.01):
            self.notices[not_srgb("primaries that are not sRGB's")] = None
        elif (gamma := facts.get("gamma")) and min(abs(gamma - 1), abs(gamma * 2.2 - 1)) > 0.02:
            self.notices[not_srgb(f"a gamma of {1 / gamma:.2f}")] = None

    def _decode(self, number: int) -> np.ndarray:
        facts = self._reader.metadata(index=number, exclude_applied=False)
        check_size(self.path, *facts["shape"])
        array, mode = deep_pixels(self.path, self._name, self._start, number), facts["mode"]
        if array is None and mode[0] in "IF":
            array = self._reader.read(index=number).astype(np.float32 if mode == "F" else np.uint16)
        elif array is None:
            is_clear = mode[-1] in "AaP" or "transparency" in facts
            array = self._reader.read(
                index=number, mode="RGBA" if is_clear else "RGB", writeable_output=False
            )
        orientation = facts.get("Orientation", 1)
        resolution = facts.get("dpi") or facts.get("aspect") or facts.get("jfif_density") or (1, 1)
        self.note_resolution(*map(float, resolution[:: -1 if orientation in (5, 6, 7, 8) else 1]))
        self._note_colours(facts)
        return upright(array, orientation)

    def as_movie(self) -> FrameTimes | None:
        if self._name == "AVIF" and self.count > 1:
            for number in range(self.count):
                # Its delay comes with its pixels.
                self._reader.read(index=number)
                self._delays.append(Fraction(self._reader.metadata(index=number)["duration"]) / 1000)
        return animation_times(self._delays, self._name) if self._delays else None

    def close(self) -> None:
        self._open.close()
