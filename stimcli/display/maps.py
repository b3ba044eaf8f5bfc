"""A monitor's arrays: `directions`, `gain` and `mesh`, and the forms in which they are stored.

A map is known by the digest of its numbers. A small one is written into whatever describes the monitor. A
large one is only named there, and is found again in memory, beside a record, or in its own file.
"""

import base64
import hashlib
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from stimcli.display.map_files import MAX_NUMBERS, checked, from_lists, read_file
from stimcli.errors import InputError, Notice
from stimcli.files.array_files import split_variable
from stimcli.files.document import Where
from stimcli.files.hashes import by_content, content_hash
from stimcli.files.paths import joined
from stimcli.keys import File, Type

# A map of up to this many numbers is always written out.
_SMALL = 4096
# Differences along these axes leave little of a smooth map but its rounding.
_DIFFERENCES = (1, 1, 0)

_in_memory: WeakValueDictionary[str, np.ndarray] = WeakValueDictionary()


@dataclass(frozen=True)
class ScreenMap:
    """`array` is float32 and read-only. `file` is its source, and `notices` say what was skipped there.

    A mesh's x is that of its file, divided by `x_divisor`.
    """

    digest: str
    array: np.ndarray = field(compare=False, repr=False)
    file: str | None = field(default=None, compare=False, repr=False)
    notices: tuple[Notice, ...] = field(default=(), compare=False, repr=False)
    x_divisor: float = field(default=1.0, compare=False, repr=False)

    @staticmethod
    def of(numbers: np.ndarray, file: str | None = None, notices: tuple[Notice, ...] = ()) -> "ScreenMap":
        array = np.ascontiguousarray(np.where(np.isnan(numbers), np.nan, numbers), "<f4")
        array.flags.writeable = False
        hashed = hashlib.sha256(repr(array.shape).encode())
        hashed.update(array.data)
        digest = hashed.hexdigest()[:32]
        return ScreenMap(digest, _in_memory.setdefault(digest, array), file, notices)

    def narrowed(self, x_divisor: float) -> "ScreenMap":
        found = ScreenMap.of(self.array / [x_divisor, 1, 1, 1, 1], self.file, self.notices)
        return replace(found, x_divisor=x_divisor)

    @property
    def identity(self) -> str:
        return self.digest

    @property
    def is_only_named(self) -> bool:
        return self.file is not None and self.array.size > _SMALL

    def to_dict(self, whole: bool = False) -> dict[str, Any]:
        values: dict[str, Any] = {"digest": self.digest, "shape": list(self.array.shape)}
        if self.is_only_named:
            values |= {"file": self.file} | ({} if self.x_divisor == 1 else {"x_divisor": self.x_divisor})
        return values if self.is_only_named and not whole else values | {"data": _packed(self)}

    def _is_in(self, path: Path) -> bool:
        with suppress(InputError):
            return _digest_in(path, content_hash(path)) == self.digest
        return False

    def keep_in(self, folder: Path) -> None:
        """Leave a copy that all the records in this folder share, unless they hold the numbers themselves.

        A damaged copy is replaced.
        """
        from stimcli.files.atomic import replace_whole

        path = folder / _copy_name(self.digest)
        if self.is_only_named and not self._is_in(path):
            with replace_whole(path) as temporary, temporary.open("wb") as file:
                np.savez(file, map=self.array)


@by_content(8)
def _digest_in(path: Path, _content: str) -> str:
    return ScreenMap.of(read_file("", path, None)[0]).digest


def _copy_name(digest: str) -> str:
    return f"monitor-map-{digest[:16]}.npz"


@lru_cache(maxsize=8)
def _packed(screen_map: ScreenMap) -> str:
    import zstandard

    words = screen_map.array.view("<i4")
    for axis in _DIFFERENCES:
        words = np.diff(words, axis=axis, prepend=np.int32(0))
    # The sign goes into the lowest bit, so that the high bytes, which are stored together, are mostly 0.
    planes = ((words << 1) ^ (words >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zstandard.compress(planes.tobytes())).decode()


def _unpacked(data: str, shape: list[int]) -> np.ndarray:
    import zstandard

    with zstandard.ZstdDecompressor().stream_reader(base64.b64decode(data)) as reader:
        planes = np.frombuffer(reader.read(4 * min(max(math.prod(shape), 0), MAX_NUMBERS)), np.uint8)
    folded = np.ascontiguousarray(planes.reshape(4, -1).T).view("<u4").reshape(shape)
    words = (folded >> 1) ^ -(folded & 1)
    for axis in _DIFFERENCES:
        words = words.cumsum(axis, dtype=np.uint32)
    return words.view(np.float32)


@by_content(8)
def _opened(path: Path, _content: str, key: str, variable: str | None, _start: Path) -> ScreenMap:
    # Records are published, so they do not name the home folder.
    name = path.absolute()
    with suppress(ValueError, RuntimeError):
        name = "~" / name.relative_to(Path.home())
    numbers, notices = read_file(key, path, variable)
    array = checked(key, numbers, f"{path}: it")
    return ScreenMap.of(array, name.as_posix() + f":{variable}" * bool(variable), tuple(notices))


def _from_file(key: str, named: Path) -> ScreenMap:
    path, variable = split_variable(named)
    return _opened(path, content_hash(path), key, variable, Path.cwd())


def _stored(key: str, raw: dict[str, Any], folder: Path) -> ScreenMap:
    """The map that `to_dict` described."""
    digest, file = str(raw.get("digest")), str(raw["file"]) if "file" in raw else None
    if not re.fullmatch("[0-9a-f]{32}", digest):
        raise InputError("give a file name in quotes, or lists of numbers.")
    divisor = raw["x_divisor"] if key == "mesh" and isinstance(raw.get("x_divisor"), float) else 1.0
    if (array := _in_memory.get(digest)) is not None:
        return ScreenMap(digest, _of_kind(key, ScreenMap(digest, array)), file, (), divisor)
    if "data" in raw:
        try:
            found = ScreenMap.of(_unpacked(raw["data"], raw["shape"]))
        # The decoders have no one kind of error for damaged data.
        except Exception:
            raise InputError("its stored numbers are damaged. Name the map's own file.") from None
    else:
        copy = folder / _copy_name(digest)
        found = _from_file(key, copy if copy.is_file() or not file else joined(folder, file))
        found = found.narrowed(divisor) if divisor != 1 and not copy.is_file() else found
    if found.digest != digest:
        raise InputError(f"{found.file or 'it'} no longer holds the numbers that were used. Restore it.")
    return ScreenMap(digest, _of_kind(key, found), file, (), divisor)


@lru_cache(maxsize=8)
def _of_kind(key: str, screen_map: ScreenMap) -> np.ndarray:
    checked(key, screen_map.array, "it")
    return screen_map.array


class MapType(Type):
    """Read as a `ScreenMap`. `key` says which rules it must keep."""

    def __init__(self, key: str) -> None:
        self.key = key

    def describe(self) -> str:
        return "a file name in quotes" + ", or lists of numbers" * (self.key != "mesh")

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "array", "object"]}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, str | dict) or (isinstance(raw, list) and self.key != "mesh")

    def adopts(self, name: str, value: Any) -> bool:
        return isinstance(value, list)

    def convert(self, raw: Any, where: Where) -> ScreenMap:
        path = File().read(raw, where) if isinstance(raw, str) else None
        with where.reading():
            if path:
                return _from_file(self.key, path)
            if isinstance(raw, dict):
                return _stored(self.key, raw, where.document.folder)
            return ScreenMap.of(checked(self.key, from_lists(raw), "it"))


def _between(first: np.ndarray, step: np.ndarray, places: np.ndarray, axis: int) -> np.ndarray:
    """Linear interpolation along an axis. `step` leads from each point of `first` to the next."""
    below = np.floor(places + 1e-9).astype(np.intp)
    share = np.expand_dims(places - below, 1 - axis).astype(np.float32)
    change = step.take(below, axis, mode="clip") * share
    # A point that is hit exactly does not depend on its neighbour, which may be NaN.
    np.copyto(change, 0, where=share < 1e-8)
    change += first.take(below, axis)
    return change


def spread(plane: np.ndarray, size: tuple[int, int], *, is_azimuth: bool = False) -> np.ndarray:
    """A map's value at each pixel of a screen. Its corners are the centres of the corner pixels."""
    for axis, count in ((1, size[0]), (0, size[1])):
        points = plane.shape[axis]
        if points == 1:
            plane = plane.repeat(count, axis)
        elif points != count:
            step = np.diff(plane, axis=axis)
            # Azimuth goes the short way round, unless the map has only the two sides of a wide screen.
            if is_azimuth and not (points == 2 and (np.abs(step) > 180).all()):
                step -= 360 * np.rint(step / 360)
            places = np.linspace(0, points - 1, count) if count > 1 else np.array([(points - 1) / 2])
            plane = _between(plane, step, places, axis)
    return plane
