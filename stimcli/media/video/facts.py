"""What a video says of itself: its size, turn and colours, and what of that cannot be honoured."""

import math
import struct
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import Notice
from stimcli.identity import digest_of
from stimcli.media.movie import FrameTimes, Movie
from stimcli.media.pixels import check_size
from stimcli.media.profiles import HDR_CURVES, WIDE_PRIMARIES, not_srgb
from stimcli.media.video.colours import RANGES, UNSTATED, Conversion, channels_of, has_range, is_grey, is_yuv
from stimcli.media.video.container import damaged_video, video_stream, videos_in
from stimcli.media.video.index import VideoIndex, index_of
from stimcli.media.video.reader import VideoDecoder, VideoReader

_PROGRESSIVE = 1


def _orientation(frame: Any) -> tuple[int, float]:
    """The nearest of the eight orientations to its display matrix, and the degrees by which that differs."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 1, 0.0
    # A stored pixel at (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    rest = math.degrees(math.atan2(*sorted((abs(a), abs(b)))))
    if abs(a) >= abs(b):
        return ((1, 2), (4, 3))[d < 0][a < 0], rest
    return ((5, 6), (8, 7))[b < 0][c < 0], rest


def _colour_notices(frame: Any, matrix: str | None, levels: str | None) -> Iterator[Notice]:
    if frame.color_trc in HDR_CURVES:
        yield Notice(
            "hdr",
            f"it is HDR video, with the {HDR_CURVES[frame.color_trc]} transfer. Its code values are used as "
            "they are, so its contrast and colours are not those that were recorded. Convert it to SDR.",
        )
    elif frame.color_primaries in WIDE_PRIMARIES:
        yield not_srgb(f"the primaries {WIDE_PRIMARIES[frame.color_primaries]}")
    # Players agree on BT.601 for pictures no larger than standard television's.
    large = frame.width >= 1280 or frame.height > 576
    if is_yuv(frame.format) and frame.colorspace in UNSTATED and large and not matrix:
        yield Notice(
            "assumed",
            "it names no colour matrix, so BT.601 is used, as FFmpeg writes. Cameras use BT.709 at this "
            'size, which changes colours and no greys. Give color_matrix = "bt601" or "bt709".',
        )
    if (matrix and not is_yuv(frame.format)) or (levels and not has_range(frame.format)):
        key = "color_matrix" if matrix and not is_yuv(frame.format) else "color_range"
        yield Notice("dropped", f'its pixels are {frame.format.name}, so "{key}" has no effect. Remove it.')
    if is_grey(frame.format) and frame.color_range == RANGES["limited"] and not levels:
        yield Notice(
            "assumed",
            "it is grey and tagged as limited in range, so 16 is black and 235 white. Some programs put that "
            'tag on levels from 0 to 255. Give color_range = "limited" or "full".',
        )


def _picture_notices(frame: Any, first_size: tuple[int, int], fields: bool, rest: float) -> Iterator[Notice]:
    if fields or frame.interlaced_frame:
        yield Notice(
            "interlaced",
            "it is interlaced. Each frame's two fields are shown together, so what moves has combed edges "
            "and half its rate. Deinterlace it first.",
        )
    if rest > 0.01:
        yield Notice(
            "rounded",
            f'it asks for a turn {rest:.3g} degrees from a right angle, which is left out. Give "rotation".',
        )
    if first_size != (frame.width, frame.height):
        yield Notice(
            "stretched",
            "its frames go from {}x{} to {}x{} px, and all are resized to the last. Export it at one "
            "size.".format(*first_size, frame.width, frame.height),
        )


def open_video(
    path: Path, content: str, times: FrameTimes | None, matrix: str | None, levels: str | None
) -> Movie:
    """`times` are given for an animation, whose frames each build on all before."""
    with video_stream(path) as stream:
        context, streams = stream.codec_context, len(videos_in(stream.container))
        first_size, fields = (context.width, context.height), context.field_order > _PROGRESSIVE
        index, aspect = index_of(path, stream), float(stream.sample_aspect_ratio or 1)
        sound_from = (
            float(int(index.stamps.min()) * stream.time_base) if stream.container.streams.audio else None
        )
    if times is not None:
        if len(times.starts) != len(index.stamps):
            raise damaged_video(path, f"it has {len(index.stamps)} of {len(times.starts)} frames")
        index = VideoIndex(index.stamps, np.zeros(1, int), times)
    with closing(VideoDecoder(path, index)) as decoder:
        frame = decoder.decode(len(index.stamps) - 1)
    check_size(path, frame.width, frame.height)
    conversion = Conversion(path, (frame.width, frame.height), channels_of(frame.format), matrix, levels)
    orientation, rest = _orientation(frame)
    notices = [*_picture_notices(frame, first_size, fields, rest), *_colour_notices(frame, matrix, levels)]
    if streams > 1:
        notices.append(Notice("dropped", f"only the first of its {streams} video streams is shown."))
    if index.doubles:
        notices.append(Notice("dropped", f"{index.doubles} frames have another's time, and are never shown."))
    conversion.retag(frame)
    return Movie(
        digest_of(content, matrix, levels) if matrix or levels else content,
        (frame.height, frame.width) if orientation > 4 else conversion.size,
        conversion.channels,
        len(index.stamps),
        partial(VideoReader, path, index, conversion, orientation),
        index.times,
        stretch=(1.0, aspect) if orientation > 4 else (aspect, 1.0),
        notices=tuple(notices),
        sound_from=sound_from,
    )
