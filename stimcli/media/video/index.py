"""The order and times of a video's frames, and whether they are all there."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import InputError
from stimcli.files.faults import check_count
from stimcli.media.movie import FrameTimes
from stimcli.media.pixels import check_size
from stimcli.media.rates import as_rate
from stimcli.media.video.container import damaged_video, decoder_of, tag, video_stream

# These hold the times at which frames are decoded, and not those at which they are shown.
_NO_SHOWING_TIMES = ("avi", "asf")
_ASF_PROPERTIES, _ASF_BROADCAST = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 1


@dataclass(frozen=True)
class VideoIndex:
    """`stamps` are the frames' timestamps, in the order of showing. They need not rise.

    `keys` are the numbers of the frames from which decoding can start. `doubles` are frames that share a
    timestamp with another, and so are never shown.
    """

    stamps: np.ndarray
    keys: np.ndarray
    times: FrameTimes
    doubles: int = 0


def is_repeat(packet: Any) -> bool:
    """Theora stores a frame that is the same as the last as an empty packet, which FFmpeg does not decode."""
    return not packet.size and packet.pts is not None and packet.stream.codec_context.name == "theora"


def stamped(stream: Any) -> Iterator[Any]:
    """The stream's packets, each with the timestamp by which its frame is known."""
    by_decoding = stream.container.format.name in _NO_SHOWING_TIMES
    for packet in stream.container.demux(stream):
        if packet.dts is not None and (by_decoding or packet.pts is None):
            packet.pts = packet.dts
        # An empty packet would end the decoding, as the last one, which has no time, is meant to.
        if packet.size or packet.pts is None or is_repeat(packet):
            yield packet


def _showing_order(path: Path) -> np.ndarray:
    """A decoder gives frames in their true order, whatever their timestamps. Their pixels do not matter."""
    with video_stream(path) as stream:
        decoder = decoder_of(stream)
        decoder.options, decoder.thread_type = {"skip_loop_filter": "all"}, "AUTO"
        stamps = (frame.pts for packet in stamped(stream) for frame in decoder.decode(packet))
        return np.array([stamp for stamp in dict.fromkeys(stamps) if stamp is not None], np.int64)


def _is_whole_avi(path: Path) -> bool:
    """Whether the file is as long as its RIFF chunks say."""
    end, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while len(header := file.read(8)) == 8 and header.startswith(b"RIFF"):
            length = struct.unpack("<4xI", header)[0]
            end = file.tell() + length
            file.seek(end + length % 2)
    return 8 < end <= size


def _is_whole_asf(path: Path) -> bool:
    """Whether the file is as long as its header says. FFmpeg ignores the duration of one that is not."""
    with path.open("rb") as file:
        fields = file.read(2**16).partition(_ASF_PROPERTIES)[2]
    if len(fields) < 76:
        return True
    length, flags = struct.unpack_from("<24xQ40xI", fields)
    return bool(flags & _ASF_BROADCAST) or length <= path.stat().st_size


def _promised_end(stream: Any) -> float:
    """When the file says that the stream ends, in seconds; or 0."""
    container = stream.container
    if container.format.name == "avi":
        return float(stream.frames * stream.time_base)
    if len(container.streams) == 1 and container.duration:
        # ASF's length includes the time for which the decoder holds frames back.
        waits = stream.codec_context.reorder_depth * (container.format.name == "asf")
        return container.duration / 1e6 - waits / float(stream.guessed_rate or 25)
    found = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", tag(stream, "DURATION"))
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3]) if found else 0.0


def _times(rising: np.ndarray, end: int, tick: Fraction, rates: list[float]) -> FrameTimes:
    """At a steady rate, if the timestamps are those of one of `rates`, rounded."""
    starts = (rising - rising[0]) * float(tick)
    for rate in rates:
        steady = FrameTimes.steady(len(rising), rate)
        if np.abs(starts - steady.starts).max() <= min(tick, 1 / rate / 4):
            return steady
    length = max(float((end - int(rising[0])) * tick), starts[-1] + float(tick))
    return FrameTimes(starts, length, float(tick) / 2 if tick <= Fraction(1, 500) else 0.0)


def index_of(path: Path, stream: Any) -> VideoIndex:
    context, tick, demuxer = stream.codec_context, stream.time_base, stream.container.format.name
    if not context.width:
        raise damaged_video(path, "it has no picture")
    check_size(path, context.width, context.height)
    if demuxer == "asf" and not _is_whole_asf(path):
        raise damaged_video(path, "its end is missing")
    # An MP4 that was trimmed counts frames that its index leaves out.
    listed = len(stream.index_entries) if demuxer.startswith("mov") else 0
    found, keys, end, packets = list[int](), [], 0, 0
    for packet in stamped(stream):
        packets += packet.size > 0
        if packet.is_corrupt:
            raise damaged_video(path, "a frame is incomplete")
        if (packet.size or (found and is_repeat(packet))) and not packet.is_discard:
            if packet.pts is None:
                raise InputError(f"{path}: some of its frames have no time. Export it as MP4 or MKV.")
            found.append(packet.pts)
            check_count(path, len(found))
            keys += found[-1:] * (packet.is_keyframe and packet.size > 0)
            end = max(end, packet.pts + (packet.duration or 0))
    if packets < listed or not found:
        raise damaged_video(path, f"it has {packets} of {listed} frames" if listed else "it has no frames")
    stamps = np.unique(found)
    doubles = len(found) - len(stamps)
    # Frames that the codec reorders cannot also be shown in the order in which they are stored.
    doubtful = context.has_b_frames and len(keys) < len(found) and found == sorted(found)
    if doubtful and not len(stamps := _showing_order(path)):
        raise damaged_video(path, "no frame can be decoded")
    stated = tag(stream, "FRAME_RATE"), stream.average_rate or stream.guessed_rate
    times = _times(np.sort(stamps), end, tick, [rate for rate in map(as_rate, stated) if rate])
    promised, ends = _promised_end(stream), float(end * tick)
    if promised - ends > 1.5 * times.end / len(stamps):
        if demuxer != "avi" or not _is_whole_avi(path):
            raise damaged_video(path, f"it ends at {ends:.3f} s of {promised:.3f}")
        # Its last frames are empty, which says that the one before them stays.
        times = FrameTimes(times.starts, times.end + promised - ends, times.slack)
    return VideoIndex(stamps, np.flatnonzero(np.isin(stamps, keys)), times, doubles)
