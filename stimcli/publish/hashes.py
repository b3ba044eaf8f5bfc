"""The hashes of all that a pack draws, and comparing them with what it draws today.

Another graphics driver may round some pixels the other way, which changes a hash as much as any fault would.
So each frame also has a few sums of its values under fixed random signs. The differences of two frames' sums,
squared and added up, are an unbiased estimate of the same for their pixels.
"""

import json
import math
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_hexdigest

from stimcli.errors import Notice, Tally
from stimcli.export.differences import Verdict, frame_hash
from stimcli.export.formats.channels import as_grey
from stimcli.frames import SAMPLE_RATE, FrameSource, Info, Progress
from stimcli.publish.stimuli import Study
from stimcli.render.sources import live_source
from stimcli.store.faults import DamagedError
from stimcli.store.packs import HASHES, StudyOptions, open_pack
from stimcli.version import VERSION

HEADER = "stimulus\tpart\thash\tsums\n"
_SUMS, _SOUND_BLOCK, _LONGEST_LINE = 8, 10 * SAMPLE_RATE, 1000
# The RMS difference, in levels of 255 or in steps of sound, if rounding moved every value.
_ROUNDING = 1.0


class HashRow(NamedTuple):
    """A difference of 1 in every value moves the `sums` by about `unit`, as a distance."""

    stimulus: int
    part: str
    hash: str
    sums: tuple[int, ...] = ()
    unit: float = 1.0

    @property
    def line(self) -> str:
        return f"{self.stimulus}\t{self.part}\t{self.hash}\t{' '.join(map(str, self.sums))}\n"


@lru_cache(4)
def _signs(shape: tuple[int, ...]) -> np.ndarray:
    """One for each value. A grey pixel stands for three, and so has the sum of theirs."""
    if len(shape) == 2:
        return _signs((*shape, 3)).sum(axis=2, dtype=np.int8)
    bits = np.random.PCG64(0).random_raw(math.prod(shape) // 64 + 1).astype("<u8").view(np.uint8)
    return (np.unpackbits(bits, count=math.prod(shape)).view(np.int8) * 2 - 1).reshape(shape)


def _sums(values: np.ndarray) -> tuple[int, ...]:
    rows, signs = (each.reshape(len(values), -1) for each in (values, _signs(values.shape)))
    by_row = np.einsum("ij,ij->i", rows, signs, dtype=np.int32)
    return tuple(int(by_row[first::_SUMS].sum(dtype=np.int64)) for first in range(_SUMS))


def _timing(info: Info) -> str:
    events = [[event.frame, event.frames, event.name, event.marker] for event in info.events]
    return xxh3_64_hexdigest(json.dumps([info.count, str(info.fps), info.size, events]).encode())


def _rows_of(number: int, source: FrameSource) -> Iterator[HashRow]:
    info, known = source.info, dict[Hashable, tuple[str, tuple[int, ...], float]]()
    yield HashRow(number, "times", _timing(info))
    for n in range(info.count):
        if (key := source.key(n)) not in known:
            frame, raw = source.frame(n), source.raw(n)
            grey = None if info.transparent else as_grey(frame)
            unit = math.sqrt(raw.size * (3 if raw.ndim == 2 else 1)) * info.output.raw_scale / 255
            known[key] = frame_hash(frame if grey is None else grey), _sums(raw), unit
        yield HashRow(number, f"frame {n}", *known[key])
    if track := source.sound:
        for start in range(0, track.count, _SOUND_BLOCK):
            samples = track.samples(start, min(start + _SOUND_BLOCK, track.count))
            about = frame_hash(samples), _sums(samples[..., None]), math.sqrt(samples.size)
            yield HashRow(number, f"sound from {start // SAMPLE_RATE} s", *about)


@dataclass
class Hashing:
    """It draws every stimulus anew, and never takes frames from the cache."""

    study: Study
    progress: Progress
    tally: Tally
    renderer: str = ""
    title: str = ""
    frames: int = 0

    def rows(self) -> Iterator[HashRow]:
        is_alone = len(self.study) == 1
        with ExitStack() as stack:
            for number, (title, spec) in enumerate(self.study):
                self.title = title
                if not number:
                    total = spec.info.count if is_alone else len(self.study)
                    advance = stack.enter_context(self.progress("Drawing", total))
                with live_source(spec) as source:
                    for row in _rows_of(number, source):
                        yield row
                        advance(is_alone and row.part.startswith("frame"))
                    self.frames += spec.info.count
                    self.renderer = self.renderer or source.renderer
                    self.tally.add(source.notices, "" if is_alone else self.title, limit=not is_alone)
                advance(not is_alone)


def _stored_rows(file: Path, pack: Path) -> Iterator[HashRow]:
    with file.open(encoding="utf-8") as lines:
        try:
            lines.readline(_LONGEST_LINE)
            while line := lines.readline(_LONGEST_LINE):
                stimulus, part, hashed, sums = line.rstrip("\n").split("\t")
                yield HashRow(int(stimulus), part, hashed, tuple(int(each[:30]) for each in sums.split()))
        except ValueError:
            raise DamagedError(f"{pack}: its {HASHES} is damaged. Copy the pack again.") from None


def _compare(stored: Iterator[HashRow], drawing: Hashing, made: dict[str, str], verdict: Verdict) -> None:
    unlike, first, largest = 0, "", 0.0
    for then, now in zip_longest(stored, drawing.rows()):
        if not then or not now or then[:2] != now[:2] or (now.part == "times" and then.hash != now.hash):
            verdict.problems.append(
                f"{drawing.title}: its frames, onsets or sound are not timed as they were."
            )
            return
        if then.hash != now.hash:
            unlike, first = unlike + 1, first or f"{now.part} of {drawing.title}"
            is_whole = len(then.sums) == _SUMS
            largest = max(largest, math.dist(then.sums, now.sums) / now.unit if is_whole else math.inf)
    if not unlike:
        verdict.set_exact()
        return
    found = (
        f"{unlike:,} of its hashes differ; the first is that of {first}. The largest RMS difference is about "
        f"{largest:.2g} levels of 255."
    )
    today = {"renderer": drawing.renderer, "stimcli": VERSION}
    if made != today:
        found += ' It was packed by stimcli {stimcli} with "{renderer}",'.format(**made)
        found += ' and drawn now by {stimcli} with "{renderer}".'.format(**today)
    if made["renderer"] == today["renderer"] or largest > _ROUNDING:
        verdict.problems.append(found)
    else:
        verdict.notices.append(Notice("renderer-differs", f"{verdict.file}: {found}"))


def verify_pack(path: Path, progress: Progress) -> Verdict:
    verdict = Verdict(str(path))
    try:
        pack = open_pack(path)
        drawing = Hashing(Study.of([pack], StudyOptions()), progress, Tally())
        made = {"renderer": pack.manifest["renderer"], "stimcli": pack.manifest["versions"].get("stimcli")}
        _compare(_stored_rows(pack.root / HASHES, path), drawing, made, verdict)
        verdict.frames = verdict.expected_frames = drawing.frames
    except DamagedError as error:
        verdict.problems.append(str(error).removeprefix(f"{path}: "))
    return verdict
