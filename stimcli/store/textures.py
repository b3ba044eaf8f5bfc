"""Costly textures, kept on disk by content and shared between specs and processes."""

import io
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import xxhash

from stimcli.errors import InputError
from stimcli.files.atomic import replace_whole
from stimcli.store import cache
from stimcli.store.faults import DamagedError, NewerError

MAGIC = b"\x89STIMTEX"
VERSION = 1
# The magic, the version, and the checksum of the NumPy file that follows.
_HEAD = struct.Struct("<8sIQ")


def read_texture(path: Path) -> np.ndarray:
    data = path.read_bytes()
    magic, version, checksum = _HEAD.unpack_from(data[: _HEAD.size].ljust(_HEAD.size, b"\0"))
    if magic == MAGIC and version > VERSION:
        raise NewerError(f"{path}: a texture of version {version}, from a newer stimcli. Upgrade stimcli.")
    if (magic, version, checksum) != (
        MAGIC,
        VERSION,
        xxhash.xxh3_64_intdigest(memoryview(data)[_HEAD.size :]),
    ):
        raise DamagedError(f"{path}: the texture is damaged.")
    stream = io.BytesIO(data)
    stream.seek(_HEAD.size)
    return np.load(stream, allow_pickle=False)


def write_texture(path: Path, texture: np.ndarray) -> None:
    stream = io.BytesIO()
    np.save(stream, texture, allow_pickle=False)
    # The checksum catches what a power cut leaves, so there is no need to wait for the disk.
    with replace_whole(path, durable=False) as part, part.open("wb") as file:
        file.write(_HEAD.pack(MAGIC, VERSION, xxhash.xxh3_64_intdigest(stream.getbuffer())))
        file.write(stream.getbuffer())


def cached_texture(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """What `make` returns, computed once for each `key`. A cache that fails only costs time."""
    path = cache.place("textures", VERSION, key)
    with suppress(OSError, InputError):
        texture = read_texture(path)
        cache.touch(path)
        return texture
    texture = make()
    with suppress(OSError, InputError):
        if texture.nbytes <= cache.limit():
            write_texture(path, texture)
            cache.admit(path)
    return texture
