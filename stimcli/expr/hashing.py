"""Counter-based randomness: every draw is a hash of where and when it is used.

Integer arithmetic alone is used, so every machine and both back ends give the same numbers.
"""

import hashlib
import struct
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# A key is a whole number below this, which a float64 holds exactly, and two float32 values hold as halves.
KEY_RANGE = 2.0**48
HALF_RANGE = 2.0**24
_MASK = 2**64 - 1


def text_key(text: str) -> float:
    return float(int.from_bytes(hashlib.sha256(text.encode("utf-8", "replace")).digest()[:6], "little"))


def _stir64(h: np.ndarray) -> np.ndarray:
    h = (h ^ (h >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    h = (h ^ (h >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return h ^ (h >> np.uint64(31))


def _stir_one(h: int) -> int:
    h = (h ^ h >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    h = (h ^ h >> 27) * 0x94D049BB133111EB & _MASK
    return h ^ h >> 31


def derive(key: ArrayLike, counter: ArrayLike) -> Any:
    """The key numbered `counter` under `key`."""
    if isinstance(key, float) and isinstance(counter, float):
        # For one number, Python's integers are ten times as quick.
        one, two = struct.unpack("2Q", struct.pack("2d", key + 0.0, counter + 0.0))
        return np.float64(_stir_one(_stir_one(one + 0x9E3779B97F4A7C15 & _MASK) + two & _MASK) >> 16)
    first, second = ((np.asarray(part, np.float64) + 0.0).view(np.uint64) for part in (key, counter))
    with np.errstate(over="ignore"):
        stirred = _stir64(_stir64(first + np.uint64(0x9E3779B97F4A7C15)) + second)
    return (stirred >> np.uint64(16)).astype(np.float64)


def draw(key: ArrayLike, counter: ArrayLike) -> np.ndarray:
    """Uniform from 0 to 1."""
    return derive(key, counter) / KEY_RANGE


def _stir32(h: np.ndarray) -> np.ndarray:
    h ^= h >> np.uint32(16)
    h *= np.uint32(0x7FEB352D)
    h ^= h >> np.uint32(15)
    h *= np.uint32(0x846CA68B)
    h ^= h >> np.uint32(16)
    return h


def lattice(column: ArrayLike, row: ArrayLike, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """Uniform between 0 and 1 at whole coordinates, under a key's two halves. Mirrors `library.glsl`."""
    with np.errstate(over="ignore", invalid="ignore"):
        x, y, a, b = (np.asarray(v).astype(np.int64).astype(np.uint32) for v in (column, row, low, high))
        h = _stir32(_stir32(x + a) ^ (y * np.uint32(0x9E3779B1) + b))
    return ((h >> np.uint32(9)).astype(np.float32) + np.float32(0.5)) * np.float32(2.0**-23)


def lattice_under(key: float, column: ArrayLike, row: ArrayLike) -> np.ndarray:
    high, low = divmod(key, HALF_RANGE)
    return lattice(column, row, low, high)
