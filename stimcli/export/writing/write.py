"""Writing any frame source as a plan says, with its record."""

import math
import os
import platform
import shutil
from collections.abc import Callable
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from xxhash import xxh3_64_hexdigest

from stimcli.errors import InputError, StimError
from stimcli.export.formats import FORMATS
from stimcli.export.formats.channels import as_grey
from stimcli.export.formats.header import FileHeader, Frames
from stimcli.export.writing import record as records
from stimcli.export.writing.claims import Claims
from stimcli.export.writing.names import escape
from stimcli.export.writing.options import Options
from stimcli.export.writing.output_files import OutputFiles, WrittenAside
from stimcli.export.writing.pipeline import overlap
from stimcli.export.writing.plan import ExportPlan, plan_export
from stimcli.files.atomic import blaming, part_name, prepare_place, sweep, sync
from stimcli.frames import FrameSource, Info, details_to_json
from stimcli.store.cache import show_size
from stimcli.version import RENDERER_VERSION, VERSION

Advance = Callable[[int], None]


def frame_hash(frame: np.ndarray) -> str:
    return xxh3_64_hexdigest(np.ascontiguousarray(frame).data)


def background_levels(info: Info, scale: int) -> list[int]:
    pairs = zip(info.monitor.curves, np.clip(info.background, 0, 1), strict=True)
    return [math.floor(scale * float(curve.encode(np.array(value))) + 0.5) for curve, value in pairs]


def _draw(source: FrameSource, plan: ExportPlan, advance: Advance) -> Frames:
    for n in plan.numbers:
        frame = source.frame(n)
        if plan.options.gray:
            grey = as_grey(frame)
            if grey is None:
                raise InputError(f"{plan.path}: frame {n} has colour, which --gray would lose. Leave it out.")
            frame = grey
        yield np.ascontiguousarray(frame)
        advance(1)


def _check_room(plan: ExportPlan, info: Info) -> None:
    """An uncompressed file's size is known, so there is no need to fill the disk to learn that it is full."""
    if plan.has_frames and FORMATS[plan.extension].module in ("npy", "tiff", "mat"):
        needed, free = plan.raw_bytes * math.prod(info.size), shutil.disk_usage(plan.path.parent).free
        if needed > free > 0:
            raise StimError(
                f"{plan.path}: needs {show_size(needed)}, and the disk has {show_size(free)} free. "
                "Make room, pick fewer --frames, or use .mkv."
            )


def _encode(
    source: FrameSource, plan: ExportPlan, parts: list[Path], advance: Advance
) -> tuple[FileHeader, list[str]]:
    frames = _draw(source, plan, advance)
    first = next(frames)
    count, hashes = len(plan.numbers), []
    header = FileHeader(
        str(plan.path),
        plan.extension,
        source.info.size,
        count,
        plan.fps,
        plan.dtype,
        grey=first.ndim == 2,
        gray=plan.options.gray,
        exact=plan.exact,
        background=(0, 0, 0) if plan.options.aperture else tuple(background_levels(source.info, 255)),
        last_frames=plan.seconds * plan.fps - (count - 1),
    )
    module = FORMATS[plan.extension].load()

    def consume(arrivals: Frames) -> None:
        def hashed() -> Frames:
            for frame in arrivals:
                hashes.append(frame_hash(frame))
                yield frame

        stream = hashed()
        for part in parts:
            module.write(header, stream, part)

    if count == 1:
        consume(iter([first, *frames]))
    else:
        overlap(chain([first], frames), consume)
    return header, hashes


def _write_numbers(source: FrameSource, plan: ExportPlan, part: Path) -> FileHeader:
    """Events or drawn values, which need no OpenGL. The header is of a file with no frames."""
    header = FileHeader(str(plan.path), plan.extension, source.info.size, 0, plan.fps, plan.dtype, grey=True)
    if plan.options.values is None:
        from stimcli.export.events import events_table

        part.write_bytes(events_table(source.info))
    else:
        from stimcli.export.values import write_values

        header.notices += write_values(source, plan, part)
    return header


def _describe(source: FrameSource, plan: ExportPlan, header: FileHeader, hashes: list[str]) -> records.Record:
    info = source.info
    return {
        "format": records.FORMAT,
        "version": records.VERSION,
        "digest": info.digest,
        "key": plan.key,
        "options": plan.options.to_dict(),
        "size": list(info.size),
        "fps": str(plan.fps),
        "seconds": float(plan.seconds),
        "exact": header.exact,
        "encoder": header.encoder,
        "renderer": source.renderer if plan.has_frames else "",
        "versions": {
            "stimcli": VERSION,
            "renderer": RENDERER_VERSION,
            "python": platform.python_version(),
            "numpy": np.__version__,
        },
        "events": [asdict(event) for event in info.events],
        "details": details_to_json(info.details),
        "frames": {
            "count": header.count,
            "dtype": plan.dtype.name,
            "channels": 1 if header.grey else 3,
            "hash": "xxh3_64",
            "numbers": [] if plan.extension == ".tsv" else list(plan.numbers),
            "hashes": hashes,
        },
    }


def way_to(place: Path, start: Path) -> str:
    """The path from `start`. Records are published, so they name a user's folders no more than they must."""
    try:
        return Path(os.path.relpath(place.resolve(), start.resolve())).as_posix()
    except ValueError:
        # It is on another of Windows's drives.
        return place.resolve().as_posix()


def source_facts(info: Info, out: Path, origin: Path, condition: dict[str, Any]) -> records.Record:
    """The part of a record that can change while the pixels do not."""
    return {
        "name": info.name,
        "monitor": info.monitor.to_dict(),
        "spec": info.spec,
        "origin": way_to(origin, out.parent),
        "condition": condition,
    }


def write_aside(
    source: FrameSource,
    plan: ExportPlan,
    advance: Advance = lambda _: None,
    *,
    origin: Path = Path(),
    condition: dict[str, Any] | None = None,
    owner: str | None = None,
) -> WrittenAside:
    """Write the export under hidden names, for the process `owner` to commit.

    `origin` is the sequence file, or the folder that the spec's paths start from. `verify` looks there.
    """
    prepare_place(plan.files[0])
    _check_room(plan, source.info)
    aside = WrittenAside(
        plan.path, {part_name(path, owner): path for path in (*plan.files, *plan.companions)}
    )
    parts = list(aside.moves)[: len(plan.files)]
    try:
        with blaming(plan.path):
            for part, data in zip(list(aside.moves)[len(parts) :], plan.companions.values(), strict=True):
                part.write_bytes(data)
            if plan.is_sequence:
                from stimcli.store.sequence import write_sequence

                files = {path.name: records.checksum(data) for path, data in plan.companions.items()}
                extra = {"key": plan.key, "files": files, "condition": condition or {}}
                with parts[0].open("wb") as file:
                    write_sequence(source, file, advance, extra=extra)
                aside.notices = source.notices
            else:
                header, hashes = (
                    _encode(source, plan, parts, advance)
                    if plan.has_frames
                    else (_write_numbers(source, plan, parts[0]), [])
                )
                aside.notices = [*source.notices, *plan.notices, *header.notices]
                aside.record = {
                    **_describe(source, plan, header, hashes),
                    **source_facts(source.info, plan.path, origin, condition or {}),
                    "warnings": [asdict(notice) for notice in dict.fromkeys(aside.notices)],
                    "files": {place.name: records.file_checksum(part) for part, place in aside.moves.items()},
                }
            if len(parts) == 1 and len(plan.numbers) > 1:
                sync(parts[0])
    except BaseException:
        aside.discard()
        raise
    return aside


def export_source(
    source: FrameSource,
    out: Path,
    options: Options | None = None,
    advance: Advance = lambda _: None,
    *,
    force: bool = False,
    origin: Path = Path(),
) -> WrittenAside:
    """Write `source` to `out`, whose extension picks the format, whole or not at all."""
    plan = plan_export(source.info, escape(str(out)), options or Options())
    output_files = OutputFiles(force)
    output_files.check(plan, Claims())
    sweep(out.parent)
    aside = write_aside(source, plan, advance, origin=origin)
    output_files.commit(aside)
    return aside
