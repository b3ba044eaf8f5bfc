"""Image files: the first page of any stack."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.files.array_files import split_variable
from stimcli.files.faults import decoding
from stimcli.files.hashes import by_content, content_hash
from stimcli.files.signatures import CONTAINERS, format_of, why_unread
from stimcli.identity import LABEL
from stimcli.media.pixels import bounds_of
from stimcli.media.stacks.formats import STACK_FORMATS, ArrayPart, open_stack
from stimcli.media.stacks.stack import Axes

_REMEDY = "Save it as PNG, JPEG, TIFF, BMP or .npy."


def _format(path: Path) -> str:
    with decoding(path):
        name = format_of(path)
    if name is None:
        raise InputError(f"{path}: not an image, or not in a format that stimcli reads. {_REMEDY}")
    if name in (*CONTAINERS, "stimcli sequence"):
        raise InputError(f'{path}: not an image, but a movie ({name}). Show it with kind = "movie".')
    if name not in STACK_FORMATS:
        raise InputError(f"{path}: {why_unread(name, _REMEDY)}")
    return name


@by_content(2)
def _decoded(path: Path, _hash: str, part: ArrayPart) -> tuple[np.ndarray, tuple[Notice, ...]]:
    part.check(path, name := _format(path))
    with closing(open_stack(path, name, part)) as stack:
        array = stack.page(0)
        if stack.count > 1:
            stack.note(
                "dropped",
                f"only the first of its {stack.count} pages or frames is used. Save that one alone, or give "
                'the file to kind = "movie".',
            )
        return array, tuple(stack.notices)


@dataclass(frozen=True)
class ImageFile:
    """An image file that has been read through once. `bounds` holds its intensities."""

    path: Path = field(metadata=LABEL)
    hash: str
    size: tuple[int, int]
    channels: int
    bounds: tuple[float, float]
    notices: tuple[Notice, ...] = field(metadata=LABEL)
    # The whole file's hash, and the part of it that `hash` stands for.
    source: tuple[str, ArrayPart] = field(metadata=LABEL)

    def pixels(self) -> np.ndarray:
        """`(rows, columns, channels)`, in uint8 or float32."""
        return _decoded(self.path, *self.source)[0]


@lru_cache(maxsize=4096)
def _opened(path: Path, content: str, part: ArrayPart) -> ImageFile:
    array, notices = _decoded(path, content, part)
    rows, columns, channels = array.shape
    return ImageFile(
        path, part.of(content), (columns, rows), channels, bounds_of(array), notices, (content, part)
    )


def open_image(named: Path, axes: Axes = ()) -> ImageFile:
    path, variable = split_variable(named)
    return _opened(path, content_hash(path), ArrayPart(variable, axes))
