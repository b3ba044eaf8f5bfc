"""Pictures in array files."""

from pathlib import Path

import numpy as np

from stimcli.errors import InputError
from stimcli.files.array_files import ArrayFile, StoredArray
from stimcli.media.movie import FrameTimes
from stimcli.media.pixels import check_size, check_type
from stimcli.media.rates import as_rate
from stimcli.media.stacks.stack import AXES, Axes, Stack

FRAMES, ROWS, COLUMNS, CHANNELS = AXES


def _spelled(axes: Axes) -> str:
    return "axes = [" + ", ".join(f'"{axis}"' for axis in axes) + "]"


class ArrayStack(Stack):
    """Unless its `axes` are given, frames come first, or in MATLAB's files last."""

    def __init__(self, path: Path, variable: str | None, axes: Axes) -> None:
        super().__init__(path)
        self._file = file = ArrayFile(path)
        try:
            named = variable or (
                "frames" if "frames" in file.arrays and file.arrays["frames"].dtype else None
            )
            self._array = file.chosen(named, self._may_be_pictures)
            self._is_given, self._axes = bool(axes), axes or self._usual_axes()
            self._check()
        except BaseException:
            file.close()
            raise

    def _may_be_pictures(self, array: StoredArray) -> bool:
        return sum(length > 1 for length in array.shape[: 2 if self._file.is_matlab else None]) > 1

    def _usual_axes(self) -> Axes:
        shape, three = self._array.shape, len(self._array.shape) == 3
        if len(shape) < 3:
            return ROWS, COLUMNS
        if not self._file.is_matlab:
            return AXES[1:] if three and shape[2] <= 4 else AXES[:3] if three else AXES
        if three and (shape[2] != 3 or self._is_exported):
            return ROWS, COLUMNS, FRAMES
        return (*AXES[1:], FRAMES)[: len(shape)]

    @property
    def _is_exported(self) -> bool:
        with self.path.open("rb") as file:
            return b"written by stimcli" in file.read(116)

    def _check(self) -> None:
        array, axes = self._array, self._axes
        assert array.dtype
        check_type(self.path, array.dtype)
        if len(set(axes)) < len(axes) or not {ROWS, COLUMNS} <= set(axes):
            raise InputError(f'{self.path}: {_spelled(axes)} must have "rows" and "columns", and none twice.')
        lengths = dict(zip(axes, array.shape, strict=False))
        if len(axes) != len(array.shape) or not 1 <= lengths.get(CHANNELS, 1) <= 4:
            example = (FRAMES, CHANNELS, ROWS, COLUMNS)
            raise InputError(
                f"{array.what}: its shape is {array.shape}, which does not fit {_spelled(axes)}. A picture "
                f"has rows, columns, and 1 to 4 channels or none. Name each axis, as in {_spelled(example)}."
            )
        check_size(self.path, lengths[COLUMNS], lengths[ROWS])
        self.count = lengths.get(FRAMES, 1)
        # As if it had the other programs' order, or were a movie of a few checks.
        other = (FRAMES, ROWS, COLUMNS) if axes[0] == ROWS else (ROWS, COLUMNS, FRAMES)
        square = {length for axis, length in zip(other, array.shape, strict=False) if axis != FRAMES}
        if (
            len(axes) == 3
            and len(square) == 1
            and lengths[ROWS] != lengths[COLUMNS]
            and not self._is_exported
        ):
            self._note_doubt(other)

    def _note_doubt(self, other: Axes) -> None:
        if not self._is_given and not self.notices:
            taken = " x ".join(f"{n} {axis}" for n, axis in zip(self._array.shape, self._axes, strict=True))
            frames = ", which is one frame" * (FRAMES not in self._axes)
            message = f"it is taken as {taken}{frames}. Give {_spelled(other)}, or {_spelled(self._axes)}."
            self.note("assumed", message)

    def _decode(self, number: int) -> np.ndarray:
        array, rest = self._array, [axis for axis in self._axes if axis != FRAMES]
        page = array.page(self._axes.index(FRAMES), number) if FRAMES in self._axes else array.read()
        return page.astype(array.dtype, copy=False).transpose(
            [rest.index(axis) for axis in AXES if axis in rest]
        )

    def as_movie(self) -> FrameTimes | None:
        if self._axes == AXES[1:]:
            self._note_doubt((ROWS, COLUMNS, FRAMES) if self._file.is_matlab else AXES[:3])
        fps = self._file.arrays.get("fps")
        rate = as_rate(fps.read().item()) if fps and fps.dtype and set(fps.shape) <= {1} else None
        return FrameTimes.steady(self.count, rate) if rate else None

    def close(self) -> None:
        self._file.close()
