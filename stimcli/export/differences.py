"""How far decoded frames are from what was rendered."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from xxhash import xxh3_64_hexdigest, xxh3_128_digest

from stimcli.errors import Notice
from stimcli.export.formats.channels import as_grey, as_rgb, laid_on
from stimcli.export.sound_check import SoundVerdict
from stimcli.export.writing.record import Record
from stimcli.expr.recent import Recent
from stimcli.frames import FrameSource

if TYPE_CHECKING:
    from stimcli.render.reference import ReferenceErrors

_KEPT_BYTES = 2**26


@dataclass
class Verdict:
    """Errors are in levels, over all pixels and guns. They are None where they could not be measured.

    `contrast_kept` is the slope of decoded levels against drawn ones, each gun about its frame's mean.
    Transparent frames are compared as they look on mid grey, and their alpha counts as a fourth gun.
    """

    file: str
    frames: int = 0
    expected_frames: int = 0
    exact: bool = False
    max_error: int | None = None
    mean_error: float | None = None
    rms_error: float | None = None
    worst_frame: int | None = None
    contrast_kept: float | None = None
    sound: SoundVerdict | None = None
    reference: "ReferenceErrors | None" = None
    problems: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def set_exact(self) -> None:
        self.exact, self.max_error, self.mean_error, self.rms_error = True, 0, 0.0, 0.0


@dataclass(slots=True)
class _ErrorSums:
    """Over some pixels. `unlike` counts the frames that are no longer drawn as they were."""

    values: int = 0
    absolute: float = 0
    squares: float = 0
    variance: float = 0
    covariance: float = 0
    largest: int = -1
    unlike: int = 0

    def add(self, other: "_ErrorSums") -> None:
        for name in self.__slots__:
            ours, theirs = getattr(self, name), getattr(other, name)
            setattr(self, name, max(ours, theirs) if name == "largest" else ours + theirs)


def _gun_sums(drawn: np.ndarray, decoded: np.ndarray) -> _ErrorSums:
    levels, error = drawn.astype(np.float32), decoded.astype(np.float32)
    error -= levels
    levels -= levels.mean()
    products = _dot(error, error), _dot(levels, levels), _dot(levels, error)
    np.abs(error, out=error)
    return _ErrorSums(error.size, float(error.sum()), *products, int(error.max()))


class Differences:
    """The difference between decoded frames and the same frames drawn again."""

    def __init__(self, source: FrameSource, record: Record) -> None:
        self._source, self._record = source, record
        self._total = _ErrorSums()
        self._worst = 0
        self._uses = Counter(record["frames"]["hashes"])
        # For pictures that come again: the sums by the hashes of the drawn and the decoded frame, and the
        # last few that were drawn, since a short period may be encoded several times over.
        self._known: dict[tuple[str, bytes], _ErrorSums] = {}
        self._drawn: Recent[np.ndarray] = Recent(1)

    def _draw(self, k: int) -> np.ndarray | None:
        frames = self._record["frames"]
        n, name = frames["numbers"][k], frames["hashes"][k]
        if n >= self._source.info.count:
            return None
        if self._uses[name] == 1:
            return self._source.frame(n)
        drawn = self._drawn.get(name, lambda: self._source.frame(n))
        self._drawn.room = _KEPT_BYTES // drawn.nbytes
        return drawn

    def _compare(self, k: int, decoded: np.ndarray) -> _ErrorSums:
        drawn = self._draw(k)
        if drawn is None or drawn.shape[:2] != decoded.shape[:2] or drawn.dtype != np.uint8:
            return _ErrorSums(unlike=1)
        sums = _ErrorSums(unlike=not has_hash(drawn, self._record["frames"], k))
        if drawn.shape[2:] == (4,):
            if decoded.shape != drawn.shape:
                return _ErrorSums(unlike=1)
            sums.add(replace(_gun_sums(drawn[..., 3], decoded[..., 3]), variance=0, covariance=0))
            drawn, decoded = laid_on(drawn, 128), laid_on(decoded, 128)
        for gun in range(3):
            sums.add(_gun_sums(drawn[..., gun] if drawn.ndim == 3 else drawn, decoded[..., gun]))
        return sums

    def add(self, k: int, decoded: np.ndarray) -> None:
        frames = self._record["frames"]
        if self._uses[frames["hashes"][k]] == 1:
            sums = self._compare(k, decoded)
        else:
            pair = frames["hashes"][k], xxh3_128_digest(np.ascontiguousarray(decoded).data)
            sums = self._known[pair] = self._known.get(pair) or self._compare(k, decoded)
        if sums.largest > self._total.largest:
            self._worst = frames["numbers"][k]
        elif sums.largest == self._total.largest:
            self._worst = min(self._worst, frames["numbers"][k])
        self._total.add(sums)

    def conclude(self, verdict: Verdict) -> None:
        source, record, total = self._source, self._record, self._total
        if total.unlike and source.info.digest != record["digest"]:
            message = (
                "The error was not measured: the frames are no longer drawn as they were, because an input "
                "file or stimcli has changed. --source can name a folder with the original files."
            )
            verdict.notices.append(Notice("not-measured", message))
            return
        if total.unlike:
            message = (
                f'{total.unlike} frames drawn by "{source.renderer}" are not exactly those that '
                f'"{record["renderer"]}" drew. The error includes that difference.'
            )
            verdict.notices.append(Notice("renderer-differs", message))
        if total.values:
            verdict.max_error, verdict.worst_frame = total.largest, self._worst
            verdict.mean_error = total.absolute / total.values
            verdict.rms_error = math.sqrt(total.squares / total.values)
            # Blank frames have no contrast to keep.
            verdict.contrast_kept = 1 + total.covariance / total.variance if total.variance > 1 else None


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Summed a row at a time, since float32 cannot hold a whole frame's sum."""
    return float(np.einsum("ij,ij->i", a, b).sum(dtype=float))


def frame_hash(frame: np.ndarray) -> str:
    return xxh3_64_hexdigest(np.ascontiguousarray(frame).data)


def has_hash(frame: np.ndarray, frames: Record, k: int) -> bool:
    shaped = as_grey(frame) if frames["channels"] == 1 else as_rgb(frame)
    return shaped is not None and frame_hash(shaped) == frames["hashes"][k]
