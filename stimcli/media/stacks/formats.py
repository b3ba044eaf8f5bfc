"""The reader for each format. Each is imported only when a file needs it."""

from pathlib import Path
from typing import NamedTuple

from stimcli.errors import InputError
from stimcli.files.array_files import ARRAY_FORMATS
from stimcli.files.faults import check_count, decoding
from stimcli.identity import digest_of
from stimcli.media.stacks.arrays import ArrayStack
from stimcli.media.stacks.stack import Axes, Stack

_ORDINARY = (
    "PNG",
    "JPEG",
    "BMP",
    "GIF",
    "WebP",
    "PPM",
    "AVIF",
    "JPEG 2000",
    "TGA",
    "PCX",
    "QOI",
    "Sun raster",
)
STACK_FORMATS = (*_ORDINARY, "TIFF", *ARRAY_FORMATS)


class ArrayPart(NamedTuple):
    """Which array of a file is meant, and how it lies."""

    variable: str | None = None
    axes: Axes = ()

    def of(self, content: str) -> str:
        """Its hash, from the file's."""
        return digest_of(content, *self) if any(self) else content

    def check(self, path: Path, name: str | None) -> None:
        if any(self) and name not in ARRAY_FORMATS:
            what = '"axes"' if self.axes else f'":{self.variable}"'
            raise InputError(f"{path}: it is no .npy, .npz, .mat or HDF5 file. Remove {what}.")


WHOLE = ArrayPart()


def _reader(path: Path, name: str, part: ArrayPart) -> Stack:
    if name in ARRAY_FORMATS:
        return ArrayStack(path, *part)
    if name == "TIFF":
        # imageio's plugin would leave out what its tags say of depth, alpha and the order of pages.
        from stimcli.media.stacks.tiff import TiffStack

        return TiffStack(path)
    from stimcli.media.stacks.ordinary import OrdinaryStack

    return OrdinaryStack(path, name)


def open_stack(path: Path, name: str, part: ArrayPart) -> Stack:
    """`name` is one of `STACK_FORMATS`. The caller closes it."""
    with decoding(path):
        stack = _reader(path, name, part)
    try:
        check_count(path, stack.count)
    except BaseException:
        stack.close()
        raise
    return stack
