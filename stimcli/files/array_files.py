"""The one reader of array files: NumPy's, MATLAB's and HDF5. It runs no code. Use it within `decoding`."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from stimcli.errors import InputError, suggest
from stimcli.files.signatures import format_of

ARRAY_FORMATS = ("NumPy", "ZIP or .npz", "MATLAB", "MATLAB 7.3", "HDF5")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nwb")
MATLAB_TYPES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# Of an array that must be read whole; and of HDF5's chunks, which are unpacked whole.
MAX_HELD_BYTES, _KEPT_BYTES = 2**31, 2**28
_MOST_ARRAYS = 100_000
_VARIABLE = re.compile(rf"(.+?(?:{'|'.join(map(re.escape, ARRAY_SUFFIXES[1:]))})):(.*)", re.IGNORECASE)


def holds_arrays(name: str | None, suffix: str) -> bool:
    """For a file of the format with this name. A workbook is a ZIP archive too."""
    return name in ARRAY_FORMATS and (name != "ZIP or .npz" or suffix in ARRAY_SUFFIXES)


def split_variable(path: Path) -> tuple[Path, str | None]:
    """The file and the variable of "file.mat:name", or of "file.h5:group/name"."""
    found = _VARIABLE.fullmatch(path.as_posix())
    return (type(path)(found[1]), found[2].strip().strip("/")) if found else (path, None)


class NumpyFile:
    """What the heading of an open .npy file says. The numbers follow, from `offset`."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        old = np.lib.format.read_magic(file) == (1, 0)
        heading = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        self.shape, self.fortran, self.dtype = heading(file)
        self.offset = file.tell()
        if self.dtype.hasobject:
            raise InputError(
                f"{path}: it holds Python objects, which cannot be read without running code. Save one array "
                "of numbers."
            )

    def read(self, file: IO[bytes], shape: tuple[int, ...]) -> np.ndarray:
        """The next numbers, as many as fill `shape`."""
        data = bytearray(math.prod(shape) * self.dtype.itemsize)
        if lacks := len(data) - file.readinto(data):  # type: ignore[attr-defined]
            raise EOFError(f"it lacks {lacks:,} bytes")
        return np.frombuffer(data, self.dtype).reshape(shape, order="F" if self.fortran else "C")


class StoredArray(ABC):
    """`what` names it in errors. Unless it holds real numbers, it has no `dtype`, and `kind` says why."""

    def __init__(self, what: str, shape: tuple[int, ...], kind: str, dtype: Any) -> None:
        self.what, self.shape, self.kind = what, shape, kind
        self.dtype = np.dtype(dtype) if dtype is not None and np.dtype(dtype).kind in "biuf" else None

    @abstractmethod
    def read(self) -> np.ndarray: ...

    def _check_held(self, shape: Sequence[int]) -> None:
        if self.dtype and math.prod(shape) * self.dtype.itemsize > MAX_HELD_BYTES:
            raise InputError(
                f"{self.what}: it is {'x'.join(map(str, self.shape))} {self.dtype}, and is stored so that "
                f"over the limit of {MAX_HELD_BYTES // 2**30} GiB must be read at once. Split it."
            )

    @cached_property
    def _held(self) -> np.ndarray:
        self._check_held(self.shape)
        return self.read()

    def page(self, axis: int, number: int) -> np.ndarray:
        """Its part at this place along an axis."""
        return self.part((slice(None),) * axis + (number,) + (slice(None),) * (len(self.shape) - axis - 1))

    def part(self, index: tuple[int | slice, ...]) -> np.ndarray:
        """`index` has an entry for each axis."""
        return self._held[index].astype(self.dtype)


class _NumpyArray(StoredArray):
    """A member of an archive is an open `file`. A .npy is opened anew, so that it can be saved over."""

    def __init__(self, path: Path, what: str, file: IO[bytes], size: int, *, is_member: bool) -> None:
        self._path, self._member = path, file if is_member else None
        try:
            self._found = found = NumpyFile(path, file)
        except InputError:
            if not is_member:
                raise
            super().__init__(what, (), "Python objects, which cannot be read without running code", None)
            return
        super().__init__(what, found.shape, str(found.dtype), found.dtype)
        self._lacks = found.offset + math.prod(found.shape) * found.dtype.itemsize - size

    def _part(self, shape: tuple[int, ...], number: int) -> np.ndarray:
        if self._lacks > 0:
            raise EOFError(f"it lacks {self._lacks:,} bytes")
        with ExitStack() as stack:
            # Not mapped, since saving over a file that is mapped can kill the process.
            file = self._member or stack.enter_context(self._path.open("rb"))
            file.seek(self._found.offset + number * math.prod(shape) * self._found.dtype.itemsize)
            return self._found.read(file, shape)

    def read(self) -> np.ndarray:
        return self._part(self.shape, 0)

    def page(self, axis: int, number: int) -> np.ndarray:
        found = self._found
        if self._lacks > 0 or axis == (len(self.shape) - 1 if found.fortran else 0):
            return self._part(self.shape[:axis] + self.shape[axis + 1 :], number)
        return super().page(axis, number)

    def part(self, index: tuple[int | slice, ...]) -> np.ndarray:
        found = self._found
        if self._member or self._lacks > 0:
            return super().part(index)
        # It is mapped anew for each part, so that what was read leaves memory.
        mapped = np.memmap(
            self._path, found.dtype, "r", found.offset, self.shape, "F" if found.fortran else "C"
        )
        return np.array(mapped[index])


def load_matlab(path: Path, **options: Any) -> dict[str, Any]:
    """Of a file from before MATLAB 7.3. `options` are those of SciPy's `loadmat`."""
    from scipy.io import loadmat

    if format_of(path) == "Octave":
        raise InputError(
            f"{path}: cannot be read, as it is in Octave's own format. Save it again with "
            "save('name.mat', '-v7')."
        )
    with path.open("rb") as file:
        return {name: value for name, value in loadmat(file, **options).items() if not name.startswith("__")}


class _MatlabArray(StoredArray):
    def __init__(self, path: Path, name: str, shape: tuple[int, ...], kind: str) -> None:
        super().__init__(f"{path}:{name}", shape, kind, MATLAB_TYPES.get(kind))
        self._path, self._name = path, name

    def read(self) -> np.ndarray:
        """MATLAB stores doubles that are whole numbers as small integers."""
        array = load_matlab(self._path, variable_names=[self._name])[self._name]
        if not isinstance(array, np.ndarray) or array.dtype.kind == "c":
            raise InputError(
                f'{self._path}: "{self._name}" is sparse or complex. Save a full array of real numbers.'
            )
        return array


def _matlab_class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


class _Hdf5Array(StoredArray):
    """MATLAB stores its axes in reverse."""

    def __init__(self, what: str, dataset: Any, is_matlab: bool) -> None:
        self._dataset, self._step = dataset, -1 if is_matlab else 1
        kind, dtype = _matlab_class(dataset) or str(dataset.dtype), dataset.dtype
        shape = (0,) if dataset.shape is None or dataset.attrs.get("MATLAB_empty") else dataset.shape
        if is_matlab:
            kind = "complex" if dtype.names else kind
            dtype = MATLAB_TYPES.get(kind)
        super().__init__(what, shape[:: self._step], kind, dtype)

    def part(self, index: tuple[int | slice, ...]) -> np.ndarray:
        import h5py

        dataset = self._dataset
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{self.what}: its numbers lie in other files. Save them in this one.")
        making = dataset.id.get_create_plist()
        for code, _, _, name in map(making.get_filter, range(making.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{self.what}: it is compressed by {name.decode(errors='replace')[:30] or code}, which "
                    "stimcli does not read. Save it with gzip, or uncompressed."
                )
        self._check_held(dataset.chunks or ())
        array = np.asarray(dataset[index[:: self._step]], self.dtype)
        return array.T if self._step < 0 else array

    def read(self) -> np.ndarray:
        return self.part(())


def _datasets(item: Any, name: str, is_matlab: bool, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """A MATLAB field follows a dot, and cells count from 1. Links to other files are not followed."""
    import h5py

    def inside(parts: Any) -> Iterator[tuple[str, Any]]:
        for key, part in parts:
            yield from _datasets(part, f"{name}{'/.'[is_matlab]}{key}" if name else key, is_matlab, depth + 1)

    def targets(references: Any) -> list[Any]:
        return [item.file[each] for each in references[()].ravel()] if references.size <= _MOST_ARRAYS else []

    if depth > 16:
        return
    if isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
        keys = (key for key in item if isinstance(item.get(key, getlink=True), h5py.HardLink))
        for key in (key for key in keys if key[0] != "#"):
            part = item[key]
            if (
                is_matlab
                and isinstance(part, h5py.Dataset)
                and part.dtype == object
                and not _matlab_class(part)
            ):
                # A field of an array of structures.
                yield from inside((f"{n}.{key}", each) for n, each in enumerate(targets(part), 1))
            else:
                yield from inside([(key, part)])
    elif is_matlab and _matlab_class(item) == "cell" and item.dtype == object:
        yield from inside(enumerate(targets(item), 1))
    elif isinstance(item, h5py.Dataset):
        yield name, item


class ArrayFile(ExitStack):
    """An open file of one of `ARRAY_FORMATS`. The one array of a .npy has no name."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path, self.format = path, format_of(path) or ""
        self.is_matlab = self.format.startswith("MATLAB")
        self.arrays: dict[str, StoredArray] = {}
        try:
            for count, (name, array) in enumerate(self._listed()):
                if count == _MOST_ARRAYS:
                    raise InputError(f"{path}: it holds over {count:,} arrays, the limit. Save just one.")
                self.arrays[name] = array
        except BaseException:
            self.close()
            raise

    def _listed(self) -> Iterator[tuple[str, StoredArray]]:
        path = self.path
        if self.format == "NumPy":
            with path.open("rb") as file:
                yield "", _NumpyArray(path, str(path), file, path.stat().st_size, is_member=False)
        elif self.format == "MATLAB":
            from scipy.io import whosmat

            with path.open("rb") as file:
                yield from ((each[0], _MatlabArray(path, *each)) for each in whosmat(file))
        elif self.format == "ZIP or .npz":
            from zipfile import ZipFile

            archive = self.enter_context(ZipFile(path))
            for member in archive.infolist():
                if (name := member.filename.removesuffix(".npy")) != member.filename:
                    opened = self.enter_context(archive.open(member))
                    yield name, _NumpyArray(path, f"{path}:{name}", opened, member.file_size, is_member=True)
        else:
            import h5py

            root = self.enter_context(
                h5py.File(path, "r", locking=False, rdcc_nbytes=_KEPT_BYTES, rdcc_nslots=10007)
            )
            for name, dataset in _datasets(root, "", self.is_matlab):
                yield name, _Hdf5Array(f"{path}:{name}", dataset, self.is_matlab)

    def chosen(self, name: str | None, likely: Callable[[StoredArray], bool] = bool) -> StoredArray:
        """The array of that name; or else the only one of real numbers, or the only `likely` one."""
        path, arrays = self.path, self.arrays
        numeric = [each for each, array in arrays.items() if array.dtype]
        found = (
            [name] if name else [each for each in numeric if likely(arrays[each])] or numeric or [*arrays][:1]
        )
        if not found:
            what = (
                "no array, but other files. Unpack it"
                if self.format[0] == "Z"
                else "nothing. Save an array in it"
            )
            raise InputError(f"{path}: it holds {what}.")
        if len(found) > 1:
            listed = ", ".join(f"{each} ({'x'.join(map(str, arrays[each].shape))})" for each in found[:8])
            raise InputError(
                f"{path}: it holds {listed}{' and more' * (len(found) > 8)}. Name one, as in "
                f'"{path.name}:{found[0]}".'
            )
        if (array := arrays.get(found[0])) is None:
            raise InputError(f'{path}: it has no variable "{name}".{suggest(found[0], arrays)}')
        if not array.dtype:
            what = f'"{found[0]}" is a {array.kind} array' if self.is_matlab else f"it holds {array.kind}"
            raise InputError(
                f"{path if self.is_matlab else array.what}: {what}. Save a full array of real numbers."
            )
        return array
