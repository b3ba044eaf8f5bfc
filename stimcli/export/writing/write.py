"""Writing any frame source as a plan says, with its record."""

import math
import os
import platform
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.display.monitor import Monitor
from stimcli.display.output import Output
from stimcli.errors import Notice, StimError
from stimcli.export.formats import wav
from stimcli.export.formats.channels import as_rgb
from stimcli.export.formats.excerpt import Excerpt
from stimcli.export.formats.header import FileHeader
from stimcli.export.writing import record as records
from stimcli.export.writing.encoding import FormatCodec
from stimcli.export.writing.output_files import WrittenAside
from stimcli.export.writing.plan import ExportPlan
from stimcli.files.atomic import blaming, part_name, prepare_place, sync
from stimcli.files.spool import listed
from stimcli.frames import SAMPLE_RATE, Advance, FrameSource, Info, details_to_json, events_to_json
from stimcli.identity import digest_of
from stimcli.render.sources import blank_frame
from stimcli.spec.reports.bids import events_columns, events_table
from stimcli.store.cache import show_size
from stimcli.store.codec import Layout, content_of
from stimcli.store.piece_folders import pieces_for, size_of_pieces
from stimcli.store.pieces import Share
from stimcli.store.pipeline import Written, write_frames
from stimcli.store.self_tests import self_test_of
from stimcli.version import RENDERER_VERSION, VERSION

# More than most mail can carry.
LARGE_BYTES = 25_000_000


def _padding(info: Info) -> tuple[int, ...]:
    """The levels of the background, as it is on a screen with no map and no packing."""
    monitor = replace(info.monitor, size=(2, 2), panels=(), directions=None, mesh=None, gain=None)
    return tuple(as_rgb(blank_frame(replace(info, monitor=monitor, output=Output())))[0, 0, :3].tolist())


def _check_room(plan: ExportPlan, info: Info) -> None:
    """An uncompressed file's size is known, so there is no need to fill the disk to learn that it is full."""
    if plan.options.values is None and not plan.format.compressed:
        needed = (
            plan.sound.samples * wav.SAMPLE_BYTES if plan.sound else plan.raw_bytes * math.prod(info.size)
        )
        free = shutil.disk_usage(plan.path.parent).free
        if needed > free > 0:
            raise StimError(
                f"{plan.path}: needs {show_size(needed)}, and the disk has {show_size(free)} free. "
                "Make room, pick fewer --frames, or use .mkv."
            )


def _header(source: FrameSource, plan: ExportPlan) -> FileHeader:
    """Whether frames are grey is put in once one has been drawn."""
    info, count = source.info, len(plan.numbers) * plan.has_frames
    track = source.sound if plan.sound else None
    assert track or not plan.sound
    is_odd = plan.format.container and any(side % 2 for side in info.size)
    is_padded = is_odd and not plan.exact and not plan.options.aperture
    return FileHeader(
        str(plan.path),
        plan.extension,
        info.size,
        count,
        plan.fps,
        plan.dtype,
        grey=not count,
        channels=plan.channels,
        bits=plan.bits,
        exact=plan.exact,
        small=plan.options.quality == "small",
        background=_padding(info) if is_padded else (0, 0, 0),
        last_frames=plan.seconds * plan.fps - (count - 1),
        sound=Excerpt(track, *plan.sound) if track and plan.sound else None,
    )


def _size_notices(plan: ExportPlan, part: Path) -> list[Notice]:
    if plan.exact or plan.options.quality == "small" or (size := part.stat().st_size) < LARGE_BYTES:
        return []
    message = f"{plan.path}: this is {show_size(size)}. For slides or the web, add --quality small."
    return [Notice("large-file", message)]


def _write_files(
    source: FrameSource,
    plan: ExportPlan,
    header: FileHeader,
    parts: list[Path],
    advance: Advance,
    share: Share | None,
) -> Written:
    """Sound, events and drawn values need no OpenGL."""

    def write(layout: Layout, packets: Iterator[Any]) -> None:
        header.grey = len(layout[0]) == 2
        for part in parts:
            plan.format.load().write(header, packets, part)

    if plan.has_frames and len(plan.numbers) == 1 and not plan.format.container:
        frame = FormatCodec(header).take(source, plan.numbers[0])
        header.grey = frame.ndim == 2
        write((frame.shape, frame.dtype.name), iter([plan.format.load().packer(header)(frame)]))
        advance(1)
        return Written([content_of(frame)], source.renderer)
    if plan.has_frames:
        codec = FormatCodec(replace(header, sound=None))
        return write_frames(source, plan.numbers, codec, write, plan.path, advance, share)
    if plan.options.values is not None:
        from stimcli.export.values import write_values

        header.notices += write_values(source, plan, parts[0])
    elif plan.sound:
        wav.write_sound(header, parts[0])
    else:
        parts[0].write_bytes(events_table(source.info))
    return Written([], "")


def _describe_sound(header: FileHeader, sound: Excerpt) -> records.Record:
    format = header.format
    return {
        "rate": SAMPLE_RATE,
        "first": sound.first,
        "samples": sound.count,
        "backwards": sound.backwards,
        "codec": format.sound_codec(header.exact),
        "exact": format.sound_is_exact(header.exact),
        "xxh3_128": sound.hash.hexdigest(),
    }


def _describe(source: FrameSource, plan: ExportPlan, header: FileHeader, written: Written) -> records.Record:
    info = source.info
    return {
        "format": records.FORMAT,
        "version": records.VERSION
        if header.sound or (header.count and (header.alpha or header.bits == 10))
        else 1,
        "digest": info.digest,
        "key": plan.key,
        "options": plan.options.to_dict(),
        "size": list(info.size),
        "fps": str(plan.fps),
        "seconds": float(plan.seconds),
        "exact": header.exact,
        "encoder": header.encoder,
        "renderer": written.renderer,
        "self_test": source.self_test or self_test_of(written.renderer),
        "versions": {
            "stimcli": VERSION,
            "renderer": RENDERER_VERSION,
            "python": platform.python_version(),
            "numpy": np.__version__,
        },
        "frames": {
            "count": header.count,
            "dtype": plan.dtype.name,
            "channels": 1 if header.grey else header.channels,
            **({"bits": 10} if header.count and header.bits == 10 else {}),
            "hash": "xxh3_64",
            "numbers": listed(plan.numbers, len(plan.numbers)) if plan.format.types else [],
            "hashes": listed((content[-16:] for content in written.contents), header.count),
        },
        **({"columns": events_columns(info)} if plan.options.bids else {}),
        **({"sound": _describe_sound(header, header.sound)} if header.sound else {}),
    }


def way_to(place: Path, start: Path) -> str:
    """The path from `start`. Records are published, so they name a user's folders no more than they must."""
    return _way(place, start, os.getcwd())


@lru_cache(maxsize=64)
def _way(place: Path, start: Path, _from: str) -> str:
    try:
        return Path(os.path.relpath(place.resolve(), start.resolve())).as_posix()
    except ValueError:
        # It is on another of Windows's drives.
        return place.resolve().as_posix()


@lru_cache(maxsize=1)
def _described(monitor: Monitor, _which: int) -> dict[str, Any]:
    """Monitors that are equal may differ in their labels."""
    return monitor.to_dict()


def _as_text(value: Any) -> Any:
    return getattr(value, "identity", None) or str(value)


def source_facts(
    info: Info, plan: ExportPlan, origin: Path, condition: dict[str, Any], notices: Sequence[Notice]
) -> records.Record:
    """The part of a record that can change while the pixels do not, with its digest, the `timeline`."""
    warnings = [asdict(notice) for notice in dict.fromkeys(plan.relevant(notices))]
    facts = {
        "events": events_to_json(info.events),
        "details": details_to_json(info.details),
        "name": info.name,
        "monitor": _described(info.monitor, id(info.monitor)),
        "spec": info.spec,
        # A sequence stands alone.
        "origin": None if plan.is_sequence else way_to(origin, plan.path.parent),
        "condition": condition,
        "warnings": warnings,
        "stimulus_warnings": len(warnings),
    }
    return {**facts, "timeline": digest_of(facts, info.asked_seconds, info.clock, stand_in=_as_text)}


def relabelled(record: records.Record, facts: records.Record) -> records.Record:
    """With other `source_facts`. The warnings of the export itself follow the stimulus's, and stay."""
    return (
        record | facts | {"warnings": facts["warnings"] + record["warnings"][record["stimulus_warnings"] :]}
    )


def write_aside(
    source: FrameSource,
    plan: ExportPlan,
    advance: Advance = lambda _: None,
    *,
    origin: Path = Path(),
    condition: dict[str, Any] | None = None,
    owner: str | None = None,
    share: Share | None = None,
) -> WrittenAside:
    """Write the export under hidden names, for the process `owner` to commit.

    `origin` is the sequence file, or the folder that the spec's paths start from. `verify` looks there.
    `share` has other processes draw and encode.
    """
    # A family's stills are too small and too many for any of them to be tried first.
    is_quick = source.in_common is not None and len(plan.numbers) == 1
    if not is_quick or not os.path.isdir(plan.path.parent):
        prepare_place(plan.files[0])
        _check_room(plan, source.info)
    aside = WrittenAside(
        plan.path, {part_name(path, owner): path for path in (*plan.files, *plan.companions)}
    )
    parts = list(aside.moves)[: len(plan.files)]

    def facts(notices: list[Notice]) -> records.Record:
        return source_facts(source.info, plan, origin, condition or {}, notices)

    def extra(notices: list[Notice]) -> records.Record:
        """What a sequence holds in place of a record."""
        files = {path.name: data.checksum for path, data in plan.companions.items()}
        return {
            "key": plan.key,
            "files": files,
            "condition": condition or {},
            "timeline": facts(notices)["timeline"],
        }

    try:
        with blaming(plan.path):
            # A folder that cannot be written to is found before any work is done.
            if not is_quick:
                parts[0].touch()
            for part, data in zip(list(aside.moves)[len(parts) :], plan.companions.values(), strict=True):
                with part.open("wb") as file:
                    file.writelines(data.parts)
            if plan.is_sequence:
                from stimcli.store.sequence import write_sequence

                with parts[0].open("wb") as file:
                    aside.notices = write_sequence(
                        source, file, advance, extra=extra, path=plan.path, share=share
                    )
            else:
                header = _header(source, plan)
                written = _write_files(source, plan, header, parts, advance, share)
                seen = [*plan.relevant(source.notices), *written.notices]
                own = dict.fromkeys([*plan.notices, *header.notices, *_size_notices(plan, parts[0])])
                aside.notices, said = [*seen, *own], facts(seen)
                source.info.monitor.keep_maps_in(plan.path.parent)
                aside.record = {
                    **_describe(source, plan, header, written),
                    **said,
                    "warnings": [*said["warnings"], *map(asdict, own)],
                    **({"clipping": source.clipping} if source.clipping else {}),
                    "files": {place.name: records.file_checksum(part) for part, place in aside.moves.items()},
                }
            if len(parts) == 1 and len(plan.numbers) > 1:
                sync(parts[0])
    except BaseException as error:
        aside.discard()
        if size := size_of_pieces(folder := pieces_for(plan.path)):
            error.add_note(
                f"Finished pieces ({show_size(size)}) wait in {folder}, for the same command to use."
            )
        raise
    return aside
