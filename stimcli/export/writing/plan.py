"""Deciding, before anything is drawn, which frames go to which files, and refusing what cannot be done."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.export.writing.names import file_names, plain_name
from stimcli.export.writing.options import Options, check_options, nearest_frame, parse_time, pick_frames
from stimcli.export.writing.sound_plan import SoundSpan, plan_sound
from stimcli.files.formats import FORMATS, NEEDS_ALPHA, Format, extension_of, formats_that
from stimcli.files.spool import SpooledBytes
from stimcli.frames import FrameSource, Info
from stimcli.identity import LABEL, hash_of, text_of
from stimcli.spec.reports.bids import events_table, unlisted_items


@dataclass
class ExportPlan:
    """`path` is OUT. `numbers` are the source's frames, in the order written."""

    path: Path = field(metadata=LABEL)
    extension: str
    options: Options
    files: list[Path] = field(metadata=LABEL)
    numbers: Sequence[int]
    fps: Fraction
    seconds: Fraction
    dtype: np.dtype
    exact: bool
    notices: list[Notice] = field(default_factory=list, metadata=LABEL)
    # Small files that go with the export, and what they hold.
    companions: dict[Path, SpooledBytes] = field(default_factory=dict, metadata=LABEL)
    # None for a sequence, which stores its own.
    sound: SoundSpan | None = None
    bits: int = 8
    alpha: bool = False
    # A digest of the plan and of what it writes. It is equal for two exports whose files would be.
    key: str = ""

    @property
    def format(self) -> Format:
        return FORMATS[self.extension]

    @property
    def is_sequence(self) -> bool:
        return self.format.kind == "sequence"

    @property
    def has_frames(self) -> bool:
        """False for sound, for events, and for the values that an element drew."""
        return bool(self.format.types) and self.options.values is None

    def relevant(self, notices: Iterable[Notice]) -> list[Notice]:
        """Of a stimulus's notices. Onsets, values and sound have no contrast to lose."""
        return [notice for notice in notices if self.has_frames or notice.code != "contrast"]

    @property
    def channels(self) -> int:
        return 1 if self.options.gray else 3 + self.alpha

    @property
    def raw_bytes(self) -> int:
        """Of each pixel of the screen, over all frames, in an uncompressed file."""
        return len(self.numbers) * self.channels * self.dtype.itemsize


def _sample_apertures(info: Info, text: str, notices: list[Notice]) -> tuple[Sequence[int], Fraction]:
    """The frame on screen at the start of each interval, and how many intervals there are in a second."""
    interval = parse_time(text, info.fps, "--aperture")
    frames = interval * info.fps
    if frames < 1:
        raise InputError(f'--aperture is {text}, less than a frame at {info.fps} Hz. Use "1 frame" or more.')
    if frames.denominator == 1:
        return range(0, info.count, int(frames)), 1 / interval
    message = f"--aperture {text} is {float(frames):.6g} frames, so each aperture is from the nearest frame."
    notices.append(Notice("time-rounded", message))
    count = math.ceil((info.count - Fraction(1, 2)) / frames)
    return [nearest_frame(k * interval, info.fps) for k in range(count)], 1 / interval


def _fit_hundredths(plan: ExportPlan, fastest: int) -> None:
    rate, count = plan.fps, len(plan.numbers)
    if count == 1 or (rate <= fastest and (100 / rate).denominator == 1):
        return
    hundredths = max(2, nearest_frame(plan.seconds, Fraction(100)))
    if rate > fastest:
        plan.numbers = [plan.numbers[int(k * rate / fastest)] for k in range(hundredths // 2)]
        plan.fps = Fraction(fastest)
        done = f"it is resampled to {fastest} Hz: {len(plan.numbers)} of {count} frames are kept"
    else:
        done = "each frame starts at the nearest hundredth of a second"
    done += f", lasting {hundredths / 100:g} s"
    message = f"{plan.path}: {plan.extension[1:].upper()} cannot hold {float(rate):g} Hz, so {done}."
    plan.notices.append(Notice("resampled", message))


def _check_timing(plan: ExportPlan, info: Info) -> None:
    path, format = plan.path, plan.format
    if format.fastest and plan.fps > format.fastest:
        raise InputError(
            f"{path}: {plan.extension} holds up to {format.fastest} Hz, and not {float(plan.fps):g}. "
            "Use .mp4 or .mov, with --lossless if need be, or .tif."
        )
    if format.longest and 1 / plan.fps > format.longest:
        raise InputError(
            f"{path}: each frame lasts {float(1 / plan.fps):g} s, and {plan.extension} holds up to "
            f"{format.longest:g} s. Write more frames a second, or use .png or .tif."
        )
    if format.container and plan.fps.denominator >= 2**31:
        raise InputError(
            f"{path}: a movie's rate is a fraction of 32-bit numbers, and {plan.fps} Hz is not. "
            "Write more frames a second, or use .png or .tif."
        )
    if len(plan.numbers) < 2:
        return
    if format.ticks == 1000 and plan.fps.denominator > 1 and (1000 / plan.fps).denominator > 1:
        exact = formats_that(lambda each: each.container and not each.ticks, "and")
        message = (
            f"{path}: {plan.extension} keeps times to the millisecond, and {plan.fps} Hz only in its tag "
            f"FRAME_RATE, so a player may report a fraction near it. {exact} hold it exactly."
        )
        plan.notices.append(Notice("rate-rounded", message))
    if info.stereo == "frame-sequential" and any((n - k) % 2 for k, n in enumerate(plan.numbers)):
        message = (
            f"{path}: the frames written no longer go left eye, right eye. The record has their numbers."
        )
        plan.notices.append(Notice("eyes-reordered", message))


def _exact_remedy(format: Format) -> str:
    if format.can_be_exact:
        return "Use --lossless, or .mkv."
    return "Use .png." if format.series else "Use .apng or .mkv."


def _check_pixels(plan: ExportPlan, info: Info) -> None:
    """Refuse a format that would lose what the frames are for."""
    options, path, format = plan.options, plan.path, plan.format
    if plan.alpha and not format.alpha:
        raise InputError(f"{path}: {NEEDS_ALPHA}")
    if plan.alpha and options.gray:
        raise InputError(f"{path}: --gray writes one channel, which has no room for alpha. Leave it out.")
    if plan.alpha and format.lossy and options.lossless:
        message = (
            f"{path}: only a recent FFmpeg reads the alpha of a lossless {plan.extension}. Other programs "
            "show it opaque, and so with the wrong contrast. .apng, .png and .tif are exact, and widely read."
        )
        plan.notices.append(Notice("alpha-unread", message))
    if plan.dtype.name not in format.types:
        what = "--linear's floating-point values" if options.linear else f"{plan.bits} bits"
        other = "" if options.linear else ", or --set output.bits=8"
        able = formats_that(lambda each: each.module and plan.dtype.name in each.types)
        raise InputError(f"{path}: {plan.extension} cannot hold {what}. Use {able}{other}.")
    if options.lossless and not format.can_be_exact:
        raise InputError(f"{path}: {plan.extension} cannot be --lossless. {_exact_remedy(format)}")
    if (size := plan.raw_bytes * math.prod(info.size)) > format.most_bytes:
        raise InputError(
            f"{path}: the frames take {size / 2**30:.1f} GiB, and a variable in such a file at most 2. "
            "Write parts with --frames, or use --gray or .tif."
        )
    if options.linear or options.aperture:
        return
    output, remedy = info.output, _exact_remedy(format)
    if plan.bits == 10 and format.stretched:
        message = (
            f"{path}: {plan.extension} has 8 or 16 bits, so levels 0 to 1023 are stretched to 0 to 65535. "
            "Divide by 64 and round down to get them back, or use .npy, .mat or .mkv."
        )
        plan.notices.append(Notice("levels-stretched", message))
    if options.gray and output.subframes and output.subframes.grey:
        raise InputError(f"{path}: --gray would drop the guns that hold {output.subframes}. Leave it out.")
    if options.gray and not output.is_grey(True):
        how = output.packing if output.packed else output.dither
        raise InputError(
            f"{path}: --gray would drop the colour in which {how} keeps its steps. Leave it out."
        )
    if not plan.exact or not format.can_be_exact:
        if output.packed or output.subframes:
            what = f"{output.packing} frames" if output.packed else f"frames with {output.subframes}"
            raise InputError(f"{path}: a lossy format would scramble {what}. {remedy}")
        if output.dithered and not plan.exact:
            message = (
                f"{path}: lossy compression removes dither, and the fine steps that it carries. {remedy}"
            )
            plan.notices.append(Notice("dither-lost", message))
        if info.stereo in ("rows", "columns", "anaglyph") and not plan.exact:
            message = (
                f"{path}: lossy compression leaks one eye's image into the other's in this mode. {remedy}"
            )
            plan.notices.append(Notice("stereo-leak", message))


def _content(source: FrameSource, plan: ExportPlan) -> object:
    """What the files hold beyond what the stimulus's digest covers."""
    if plan.options.values is not None:
        from stimcli.export.values import values_digest

        return values_digest(source, plan)
    return events_table(source.info) if plan.format.kind == "events" else None


def _planned(info: Info, out: str, path: Path, extension: str, options: Options) -> tuple[ExportPlan, range]:
    """With the frames that were picked."""
    format = FORMATS[extension]
    check_options(path, format, options)
    notices: list[Notice] = []
    every = range(info.count), info.fps
    numbers, rate = _sample_apertures(info, options.aperture, notices) if options.aperture else every
    picked = pick_frames(options.frames, len(numbers), info.name)
    numbers = numbers[picked.start : picked.stop if picked.stop >= 0 else None : picked.step]
    if picked.step != 1 and len(picked) > 1 and info.output.subframes and format.timed:
        raise InputError(
            f"{path}: with --frames {options.frames}, the subframes in each frame would no longer follow "
            "those before them. Leave out the step, or use .png, .tif or .npy."
        )
    if abs(picked.step) > 1 and len(picked) > 1:
        rate /= abs(picked.step)
        if format.timed:
            message = (
                f"{path}: --frames {options.frames} plays at {float(rate):g} Hz, so that speeds are kept."
            )
            notices.append(Notice("rate-divided", message))
    bits = 8 if options.aperture or options.linear else max(8, info.output.bits)
    plan = ExportPlan(
        path,
        extension,
        options,
        files=file_names(out, picked, series=format.series),
        numbers=numbers,
        fps=rate,
        seconds=len(numbers) / rate,
        dtype=np.dtype("float32" if options.linear else "uint16" if bits > 8 else "uint8"),
        exact=options.lossless or not format.lossy,
        notices=notices,
        bits=bits,
        alpha=info.transparent,
    )
    if format.kind not in ("sequence", "events") and not options.aperture and options.values is None:
        plan.sound = plan_sound(info, path, picked, plan.exact, notices)
    if format.kind == "events" and options.values is None:
        notices += unlisted_items(info)
    if plan.has_frames:
        _check_pixels(plan, info)
        if format.resampled_to:
            _fit_hundredths(plan, format.resampled_to)
        _check_timing(plan, info)
    return plan, picked


def plan_export(
    source: FrameSource,
    out: str,
    options: Options,
    companions: dict[Path, SpooledBytes] | None = None,
    key: str = "",
) -> ExportPlan:
    """Nothing is drawn. A family's member keeps a `key` that it was given when it was planned before."""
    info, path, kept = source.info, plain_name(out), {} if source.in_common is None else source.in_common
    extension = extension_of(str(path))
    if known := kept.get((ExportPlan, extension, options)):
        fields, picked, text = known
        files = file_names(out, picked, series=FORMATS[extension].series)
        plan = ExportPlan(**fields | {"path": path, "files": files})
    else:
        plan, picked = _planned(info, out, path, extension, options)
        text = text_of(plan)
        # Notices name the file, and those of events look at the whole spec.
        if plan.has_frames and not plan.notices:
            kept[ExportPlan, extension, options] = dict(vars(plan)), picked, text
    plan.companions = companions or {}
    if not (key and known):
        rest = text_of([info, os.path.basename(out), [*plan.companions.values()], _content(source, plan)])
        key = hash_of(f"[{text}, {rest[1:]}")
    plan.key = key
    return plan
