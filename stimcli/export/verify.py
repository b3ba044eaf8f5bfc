"""Decoding an export or a sequence, and comparing it with what was rendered."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from stimcli.errors import InputError, Notice, StimError
from stimcli.export.formats import FORMATS, extension_of
from stimcli.export.formats.channels import as_grey, as_rgb
from stimcli.export.formats.header import Decoded
from stimcli.export.writing import record as records
from stimcli.export.writing.journal import journals, read_journal
from stimcli.export.writing.options import Options
from stimcli.export.writing.record import Record
from stimcli.export.writing.write import frame_hash
from stimcli.frames import FrameSource, Progress
from stimcli.store.faults import DamagedError
from stimcli.store.sequence import Sequence

# How far a timestamp may be from its frame's time: Matroska counts milliseconds, and GIF hundredths.
_TIME_STEP = {".gif": 0.0051}
_MILLISECOND = 0.00101


@dataclass
class Verdict:
    """Errors are in levels, over all pixels and guns. They are None where they could not be measured.

    `contrast_kept` is the slope of decoded levels against drawn ones, each gun about its frame's mean.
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
    problems: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def set_exact(self) -> None:
        self.exact, self.max_error, self.mean_error, self.rms_error = True, 0, 0.0, 0.0


def _candidates(path: Path) -> Iterator[Record]:
    """Records that may be about `path`: its own, a batch's, and those of PNG series in its folder."""
    if own := records.read_record(records.record_path(path)):
        yield own
    absolute = Path(os.path.abspath(path))
    for folder in absolute.parents:
        name = absolute.relative_to(folder).as_posix()
        for journal in journals(folder):
            for record in read_journal(journal):
                beside = Path(record["out"]).parent / path.name
                if path.name in record["files"] and beside.as_posix() == name:
                    yield record
    if path.suffix.lower() == ".png":
        for sidecar in sorted(path.parent.glob("*.[pP][nN][gG].json")):
            if (series := records.read_record(sidecar)) and path.name in series["files"]:
                yield series


def _find_record(path: Path) -> Record:
    """The record whose checksum the file has, or else any that names it."""
    actual, found = records.file_checksum(path) if path.is_file() else None, None
    for record in _candidates(path):
        if actual is None or actual in record["files"].values():
            return record
        found = found or record
    if found:
        return found
    if actual is None:
        raise InputError(f"{path}: no such file. Check the name and the folder.")
    sidecar = records.record_path(path)
    state = "is damaged" if sidecar.exists() else "is missing"
    raise InputError(f"{path}: its record, {sidecar.name}, {state}, so there is nothing to compare it with.")


def _reference(record: Record, folder: Path, given: Path | None, verdict: Verdict) -> FrameSource | None:
    from stimcli.export.reopen import reopen

    places = [given] if given else [folder / record["origin"], folder, Path()]
    try:
        source = reopen(
            record["name"], record["spec"], record["digest"], places, Options(**record["options"])
        )
        try:
            source.frame(0)
        except BaseException:
            source.close()
            raise
    except StimError as error:
        if given:
            raise
        message = f"The error was not measured, since the frames cannot be drawn again: {error}"
        verdict.notices.append(Notice("not-measured", message))
        return None
    return source


class _Errors:
    """The difference between decoded frames and the same frames drawn again."""

    def __init__(self, source: FrameSource, record: Record) -> None:
        self._source, self._record = source, record
        self._values = 0
        self._absolute = self._squares = self._variance = self._covariance = 0.0
        self._worst = (-1, 0)
        self._unlike = 0

    def add(self, k: int, decoded: np.ndarray) -> None:
        frames = self._record["frames"]
        n = frames["numbers"][k]
        drawn = self._source.frame(n) if n < self._source.info.count else None
        if drawn is None or drawn.shape[:2] != decoded.shape[:2] or drawn.dtype != np.uint8:
            self._unlike += 1
            return
        self._unlike += not _has_hash(drawn, frames, k)
        for gun in range(3):
            self._add_gun(n, drawn[..., gun] if drawn.ndim == 3 else drawn, decoded[..., gun])

    def _add_gun(self, n: int, drawn: np.ndarray, decoded: np.ndarray) -> None:
        levels, error = drawn.astype(np.float32), decoded.astype(np.float32)
        error -= levels
        levels -= levels.mean()
        self._values += error.size
        self._variance += _dot(levels, levels)
        self._covariance += _dot(levels, error)
        self._squares += _dot(error, error)
        np.abs(error, out=error)
        self._absolute += float(error.sum())
        self._worst = max(self._worst, (int(error.max()), -n))

    def conclude(self, verdict: Verdict) -> None:
        source, record = self._source, self._record
        if self._unlike and source.info.digest != record["digest"]:
            message = (
                "The error was not measured: the frames are no longer drawn as they were, because an input "
                "file or stimcli has changed. --source can name a folder with the original files."
            )
            verdict.notices.append(Notice("not-measured", message))
            return
        if self._unlike:
            message = (
                f'{self._unlike} frames drawn by "{source.renderer}" are not exactly those that '
                f'"{record["renderer"]}" drew. The error includes that difference.'
            )
            verdict.notices.append(Notice("renderer-differs", message))
        if self._values:
            verdict.max_error, verdict.worst_frame = self._worst[0], -self._worst[1]
            verdict.mean_error = self._absolute / self._values
            verdict.rms_error = math.sqrt(self._squares / self._values)
            # Blank frames have no contrast to keep.
            verdict.contrast_kept = 1 + self._covariance / self._variance if self._variance > 1 else None


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Summed a row at a time, since float32 cannot hold a whole frame's sum."""
    return float(np.einsum("ij,ij->i", a, b).sum(dtype=float))


def _has_hash(frame: np.ndarray, frames: Record, k: int) -> bool:
    shaped = as_grey(frame) if frames["channels"] == 1 else as_rgb(frame)
    return shaped is not None and frame_hash(shaped) == frames["hashes"][k]


def _decode(files: list[Path], extension: str, verdict: Verdict) -> Decoded:
    """Frames until the first that cannot be decoded."""
    module = FORMATS[extension].load()
    for path in files:
        try:
            yield from module.read(path)
        # Decoders have no one kind of error for a damaged file.
        except Exception as error:
            reason = getattr(error, "strerror", None) or error
            verdict.problems.append(f"{path.name} cannot be decoded after {verdict.frames} frames: {reason}.")
            return


def _check_files(files: dict[Path, Record], verdict: Verdict) -> None:
    for path, claimed in files.items():
        actual = records.file_checksum(path) if path.is_file() else None
        if actual is None:
            verdict.problems.append(f"{path.name} is missing.")
        elif actual["bytes"] != claimed["bytes"]:
            verdict.problems.append(
                f"{path.name} has {actual['bytes']:,} bytes, and had {claimed['bytes']:,}."
            )
        elif actual != claimed:
            verdict.problems.append(f"{path.name} is damaged, or was changed: it fails its checksum.")


def _verify_export(path: Path, record: Record, given: Path | None, progress: Progress) -> Verdict:
    extension, frames = extension_of(str(path)), record["frames"]
    files = {path.with_name(name): claimed for name, claimed in record["files"].items()}
    pictures = [file for file in files if file.suffix.lower() == extension]
    if len(pictures) == 1 and path not in files and path.is_file():
        # The export and its record were renamed together.
        files, pictures = {path: files.pop(pictures[0]), **files}, [path]
    verdict = Verdict(str(path), expected_frames=frames["count"])
    _check_files(files, verdict)
    if not frames["count"]:
        # Events and drawn values have only their checksums.
        verdict.exact = not verdict.problems
        return verdict
    (width, height), period = record["size"], 1 / Fraction(record["fps"])
    wrong, mistimed = [], []
    with ExitStack() as stack:
        errors = None
        if not record["exact"] and not verdict.problems:
            source = _reference(record, path.parent, given, verdict)
            errors = source and _Errors(stack.enter_context(source), record)
        advance = stack.enter_context(progress("Verifying", frames["count"]))
        for k, (frame, time) in enumerate(_decode(pictures, extension, verdict)):
            verdict.frames += 1
            if k >= frames["count"]:
                continue
            if time is not None and abs(time - k * period) > _TIME_STEP.get(extension, _MILLISECOND):
                mistimed.append(k)
            if errors:
                errors.add(k, frame[:height, :width])
            elif record["exact"] and not _has_hash(frame, frames, k):
                wrong.append(k)
            advance(1)
        if errors:
            errors.conclude(verdict)
    if verdict.frames != frames["count"]:
        verdict.problems.append(f"It has {verdict.frames} frames, and should have {frames['count']}.")
    for indices, fault in ((wrong, "differ from what was rendered"), (mistimed, "are at the wrong time")):
        if indices:
            verdict.problems.append(f"{len(indices)} frames {fault}; the first is frame {indices[0]}.")
    if record["exact"] and not verdict.problems:
        verdict.set_exact()
    return verdict


def _verify_sequence(path: Path, progress: Progress) -> Verdict:
    verdict = Verdict(str(path))
    try:
        with Sequence(path) as sequence, progress("Verifying", sequence.info.count) as advance:
            verdict.expected_frames, seen = sequence.info.count, set()
            for n in range(sequence.info.count):
                if sequence.raw_key(n) not in seen:
                    seen.add(sequence.raw_key(n))
                    sequence.raw(n)
                verdict.frames += 1
                advance(1)
        verdict.set_exact()
    except DamagedError as error:
        verdict.problems.append(str(error).removeprefix(f"{path}: "))
    return verdict


def verify(path: Path, progress: Progress, source: Path | None = None) -> Verdict:
    """`path` is an export, its record, or a sequence. `source` says where a lossy export's inputs are now."""
    if path.is_dir():
        raise InputError(
            f"{path}: this is a folder. Name an export or a sequence in it. To check a whole batch, "
            "give its command again with --dry-run."
        )
    if path.suffix.lower() == ".json" and path.with_suffix("").suffix:
        path = path.with_suffix("")
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: this is no export or sequence. For a spec, use `stimcli check`.")
    if path.suffix.lower() == ".stim":
        return _verify_sequence(path, progress)
    if source and not source.exists():
        raise InputError(f"{source}: no such file or folder. Check --source.")
    record = _find_record(path)
    try:
        return _verify_export(path, record, source, progress)
    except (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError):
        raise InputError(f"{path}: its record is damaged, so there is nothing to compare it with.") from None
