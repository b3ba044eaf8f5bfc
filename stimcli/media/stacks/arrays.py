"""NumPy's and MATLAB's array files."""

import math
from pathlib import Path

import numpy as np

from stimcli.errors import InputError
from stimcli.files.array_files import MATLAB_TYPES, NumpyFile, load_matlab, matlab_numbers, matlab_variables
from stimcli.media.movie import FrameTimes
from stimcli.media.pixels import check_size, check_type
from stimcli.media.rates import as_rate
from stimcli.media.stacks.stack import Stack

MAX_MATLAB_BYTES = 2**31


class NumpyStack(Stack):
    """Frames come first. Of three axes, the last is channels if it is 4 long or less."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            found = self._found = NumpyFile(path, file)
        shape = found.shape
        check_type(path, found.dtype)
        single = len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4)
        self._shape = (1, *shape) if single else shape
        if len(self._shape) not in (3, 4) or self._shape[3:] not in ((), (1,), (2,), (3,), (4,)):
            raise InputError(
                f"{path}: its shape is {shape}. Save (rows, columns) or (frames, rows, columns), with any "
                "1 to 4 channels last."
            )
        self.count = self._shape[0]
        check_size(path, self._shape[2], self._shape[1])
        if (lacks := found.offset + math.prod(shape) * found.dtype.itemsize - path.stat().st_size) > 0:
            raise EOFError(f"it lacks {lacks:,} bytes")

    def _decode(self, number: int) -> np.ndarray:
        found, shape = self._found, self._shape
        if found.fortran:
            # Its frames are interleaved. It is mapped anew for each, so that what was read leaves memory.
            return np.array(np.memmap(self.path, found.dtype, "r", found.offset, shape, "F")[number])
        # Not mapped, since saving over a file that is mapped can kill the process.
        with self.path.open("rb") as file:
            file.seek(found.offset + number * math.prod(shape[1:]) * found.dtype.itemsize)
            return found.read(file, shape[1:])


class MatlabStack(Stack):
    """Frames come last. Of three axes, the last is colour if it is 3 long, unless stimcli wrote it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            exported = b"written by stimcli" in file.read(116)
        variables = matlab_variables(path)
        name = self._chosen(variables)
        shape, self._dtype = variables[name][0], np.dtype(MATLAB_TYPES[variables[name][1]])
        self._check(name, shape)
        has_rate = variables.get("fps", ((), ""))[0] == (1, 1) and variables["fps"][1] in MATLAB_TYPES
        array = matlab_numbers(path, name)
        self._rate = as_rate(load_matlab(path, variable_names=["fps"])["fps"].item()) if has_rate else None
        self._may_be_frames = shape[2:] == (3,) and not exported
        self._array = array[..., None] if len(shape) == 2 or self._may_be_frames else array
        self.count = self._array.shape[-1]

    def _chosen(self, variables: dict[str, tuple[tuple[int, ...], str]]) -> str:
        numeric = {name: shape for name, (shape, kind) in variables.items() if kind in MATLAB_TYPES}
        pictures = [name for name, shape in numeric.items() if min(shape[:2]) > 1]
        if "frames" in numeric:
            return "frames"
        if len(pictures) != 1:
            held = [
                f"{name} ({'x'.join(map(str, shape))} {kind})" for name, (shape, kind) in variables.items()
            ]
            raise InputError(
                f"{self.path}: it holds {', '.join(held[:8]) or 'nothing'}{' and more' * (len(held) > 8)}. "
                'Save the pictures as one array of numbers, alone or under the name "frames".'
            )
        return pictures[0]

    def _check(self, name: str, shape: tuple[int, ...]) -> None:
        what = f'{self.path}: "{name}" is {"x".join(map(str, shape))} {self._dtype}'
        if len(shape) > 4 or (len(shape) == 4 and not 1 <= shape[2] <= 4):
            raise InputError(f"{what}. Save height x width x frames, or with 1 to 4 channels before frames.")
        check_type(self.path, self._dtype)
        check_size(self.path, shape[1], shape[0])
        if math.prod(shape) * self._dtype.itemsize > MAX_MATLAB_BYTES:
            raise InputError(f"{what}, over the limit of {MAX_MATLAB_BYTES // 2**30} GiB. Split it.")

    def _decode(self, number: int) -> np.ndarray:
        # MATLAB stores doubles that are whole numbers as small integers.
        return self._array[..., number].astype(self._dtype)

    def as_movie(self) -> FrameTimes | None:
        if self._may_be_frames:
            self.note(
                "assumed",
                "height x width x 3 is taken as one frame in colour. Save three grey frames as height x "
                "width x 1 x 3.",
            )
        return FrameTimes.steady(self.count, self._rate) if self._rate else None
