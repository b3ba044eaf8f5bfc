"""The pages of a TIFF file, with their order and rate."""

import json
import logging
import math
import re
import struct
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from stimcli.files.faults import MAX_MOVIE_FRAMES, damaged
from stimcli.media.movie import FrameTimes
from stimcli.media.pixels import check_size, upright
from stimcli.media.rates import as_rate
from stimcli.media.stacks.stack import Stack
from stimcli.media.stacks.tiff_samples import check_page, colours_of, from_pillow, needs_pillow

_ORIENTATION, _PROFILE = 274, 34675
_SECONDS = {"sec": 1, "s": 1, "ms": 1e-3, "msec": 1e-3, "min": 60}

# What tifffile would print, of damage that it works round, is found and refused here.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class TiffStack(Stack):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        # Without these flags, tifffile would take short cuts through some microscopes' files.
        self._file = file = tifffile.TiffFile(path, is_ome=False, is_scanimage=False, is_lsm=False)
        try:
            self._list_pages(file)
        except BaseException:
            file.close()
            raise

    def _list_pages(self, file: Any) -> None:
        if not len(file.pages):
            raise damaged(self.path, "it has no page")
        kinds = [(page.is_reduced, page.is_mask) for page in islice(file.pages, MAX_MOVIE_FRAMES + 1)]
        self._numbers = [number for number, kind in enumerate(kinds) if not any(kind)] or [0]
        if any(is_mask for _, is_mask in kinds[1:]):
            self.note("dropped", "its transparency mask, a page of its own, is left out. Save it with alpha.")
        self._imagej = file.imagej_metadata or {}
        self._shaped = self._description()
        self.count = len(self._numbers)
        # Past 4 GiB, ImageJ describes only the first page, and the others follow its pixels.
        first = file.pages.first
        self._follow_first = len(kinds) == 1 and first.is_final
        if self._follow_first and self._shaped.get("truncated"):
            self.count = math.prod(self._shaped["shape"]) // first.size
        elif self._follow_first:
            self.count = int(self._imagej.get("images", 1))

    def _description(self) -> dict[str, Any]:
        """What tifffile, and so stimcli, writes of a whole stack."""

        try:
            return dict(json.loads(self._file.pages.first.shaped_description or "{}"))
        except ValueError:
            return {}

    def _samples(self, page: Any, number: int) -> np.ndarray:
        """`(rows, columns, samples)`."""
        if self._follow_first and number:
            dtype, offset = self._file.byteorder + page.dtype.char, page.dataoffsets[0] + number * page.nbytes
            self._file.filehandle.seek(offset)
            array = self._file.filehandle.read_array(dtype, page.size).reshape(page.shaped)
        else:
            array = page.asarray(squeeze=False, maxworkers=1)
        return np.moveaxis(array[:, 0], 0, -1).reshape(page.imagelength, page.imagewidth, -1)

    def _decode(self, number: int) -> np.ndarray:
        index = self._numbers[0 if self._follow_first else number]
        page: Any = self._file.pages[index]
        check_size(self.path, page.imagewidth, page.imagelength)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends) + self._follow_first * number * page.nbytes > self._file.filehandle.size:
            raise damaged(self.path, f"page {number + 1} is incomplete")
        orientation = page.tags.valueof(_ORIENTATION, 1)
        self.note_resolution(*page.resolution[:: -1 if orientation in (5, 6, 7, 8) else 1])
        self.note_profile(page.tags.valueof(_PROFILE))
        if needs_pillow(page):
            return from_pillow(self.path, page, index)
        check_page(self.path, page)
        array, unused = colours_of(page, self._samples(page, number))
        if unused:
            self.note(
                "dropped",
                f"{unused} of its {page.samplesperpixel} channels are marked as neither colour nor alpha, "
                "and are left out. To show them, save it as RGB or RGBA.",
            )
        return upright(array, orientation)

    def _axes(self) -> list[int]:
        """The lengths of the axes, such as time and depth, over which the pages run."""
        first = self._file.pages.first
        if self._imagej:
            lengths = [self._imagej.get(name, 1) for name in ("frames", "slices", "channels")]
        elif self._shaped:
            lengths = self._shaped.get("shape", [])[: -len(first.shape)]
        else:
            sizes = dict(re.findall(r'\bSize([TZC])="(\d{1,9})"', first.description))
            lengths = [int(n) // (first.samplesperpixel if axis == "C" else 1) for axis, n in sizes.items()]
        return [length for length in lengths if length > 1]

    def as_movie(self) -> FrameTimes | None:
        file, layout = self._file.filehandle, self._file.tiff
        file.seek(self._file.pages.next_page_offset or 0)
        if struct.unpack(layout.offsetformat, file.read(layout.offsetsize))[0]:
            raise damaged(self.path, f"the pages after page {self.count} are missing")
        if len(axes := self._axes()) > 1:
            self.note(
                "assumed",
                f"its pages run over {len(axes)} axes, of {' x '.join(map(str, axes))}, and all play in the "
                "order of the file. Save one channel and one slice.",
            )
        rate = as_rate(self._shaped.get("fps") or self._imagej.get("fps"))
        interval, unit = as_rate(self._imagej.get("finterval")), self._imagej.get("tunit", "sec")
        if not rate and interval and unit in _SECONDS:
            rate = as_rate(1 / (interval * _SECONDS[unit]))
        return FrameTimes.steady(self.count, rate) if rate else None

    def close(self) -> None:
        self._file.close()
