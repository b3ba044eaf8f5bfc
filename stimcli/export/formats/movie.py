"""Movies, through FFmpeg's libraries. Frames are encoded first, and their packets are then given times."""

import struct
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.codec.context import Flags
from av.video.frame import PictureType
from av.video.reformatter import ColorPrimaries, ColorRange, ColorTrc, Interpolation, VideoReformatter

from stimcli.errors import Notice, StimError
from stimcli.export.formats import h264
from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets
from stimcli.export.formats.pictures import converter

# An encoder's output and memory depend on its number of threads, so that is the same on every machine.
THREADS = 4
_MATRIX_RGB, _MATRIX_BT709 = 0, 1
# What a packet starts with: how many frames later than its place it is shown, and whether it is a key frame.
_PLACING = struct.Struct("<b?")
# The frames from one key frame to the next, as each encoder has it by default.
_LONGEST_RUN = {"ffv1": 1, "qtrle": 12, "libvpx-vp9": 128, "libx264": 250, "libx264rgb": 250}


@dataclass(frozen=True)
class EncoderSettings:
    container: str
    codec: str
    pixels: str
    options: dict[str, str] = field(default_factory=dict)
    # The most by which a frame's packet may come after its place, where B-frames change the order.
    delay: int = 0

    @property
    def longest_run(self) -> int:
        return _LONGEST_RUN.get(self.codec, 1)


def settings(
    extension: str, *, exact: bool = False, grey: bool = False, deep: bool = False, small: bool = False
) -> EncoderSettings:
    """How a format is encoded. `grey` and `deep` say that frames have one channel, and 16 bits."""
    container = {".mkv": "matroska"}.get(extension, extension[1:])
    if extension in (".mkv", ".avi"):
        pixels = ("gray16le" if grey else "gbrp16le") if deep else ("gray" if grey else "bgr0")
        return EncoderSettings(container, "ffv1", pixels, {"level": "3", "slicecrc": "1", "g": "1"})
    if extension == ".webm":
        speed = {"deadline": "realtime", "cpu-used": "6", "row-mt": "1", "lag-in-frames": "0"}
        if exact:
            return EncoderSettings(container, "libvpx-vp9", "gbrp", {"lossless": "1", **speed})
        quality = {"crf": "30", "b": "0", "qmax": "36"} if small else {"crf": "8", "b": "0", "qmax": "12"}
        return EncoderSettings(container, "libvpx-vp9", "yuv420p", {**quality, **speed})
    if small and not exact:
        # A constant quantiser leaves a pattern half the error that x264's rate control does.
        options = {
            "preset": "veryfast",
            "qp": "23",
            "bf": "5",
            "x264-params": "b-adapt=0:weightp=0:scenecut=0",
        }
        return EncoderSettings(container, "libx264", "yuv420p", options, delay=2)
    if not exact:
        # With its usual rate control and B-frames, x264 lets a grating's contrast vary by several percent
        # from frame to frame. Its usual dead zones round towards no contrast.
        steady = "deadzone-inter=12:deadzone-intra=4"
        # At this quality these four cost a quarter of the time, and change neither error nor size.
        quick = "partitions=none:no-deblock=1:weightp=0:scenecut=0"
        options = {"preset": "superfast", "qp": "12", "bf": "0", "x264-params": f"{steady}:{quick}"}
        return EncoderSettings(container, "libx264", "yuv420p", options)
    if extension == ".mov":
        return EncoderSettings(container, "qtrle", "rgb24")
    return EncoderSettings(container, "libx264rgb", "rgb24", {"preset": "ultrafast", "qp": "0"})


def settings_for(header: FileHeader) -> EncoderSettings:
    deep = header.dtype == np.uint16
    return settings(header.extension, exact=header.exact, grey=header.grey, deep=deep, small=header.small)


def describe(header: FileHeader) -> dict[str, Any]:
    """The encoder, for the record."""
    versions = {"av": av.__version__, "ffmpeg": av.ffmpeg_version_info}
    return {**asdict(settings_for(header)), "threads": THREADS, **versions}


def _coded_size(header: FileHeader) -> tuple[int, int]:
    width, height = header.size
    even = settings_for(header).pixels == "yuv420p"
    return (width + width % 2, height + height % 2) if even else header.size


@contextmanager
def _reporting(header: FileHeader) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, header.name) from None
    except (av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
        reason = getattr(error, "strerror", None) or "it is not installed"
        raise StimError(
            f"{header.name}: the {settings_for(header).codec} encoder failed on {header.size[0]}x"
            f"{header.size[1]} at {header.fps} Hz: {reason}. Try another format, or run `stimcli doctor`."
        ) from None


def _open(context: av.VideoCodecContext, header: FileHeader) -> None:
    """Every encoder of one movie is set up alike, so that the file's one header serves all their packets."""
    chosen = settings_for(header)
    context.options = dict(chosen.options)
    context.width, context.height = size = _coded_size(header)
    context.pix_fmt = chosen.pixels
    context.framerate, context.time_base = header.fps, 1 / header.fps
    context.thread_type, context.thread_count = "AUTO", THREADS
    context.flags |= Flags.global_header
    limited = chosen.pixels == "yuv420p"
    context.color_range = ColorRange.MPEG if limited else ColorRange.JPEG
    if not chosen.pixels.startswith("gray"):
        context.colorspace = _MATRIX_BT709 if limited else _MATRIX_RGB
    # Tagged as sRGB, a player that manages colour leaves the levels alone on an ordinary screen.
    context.color_primaries, context.color_trc = ColorPrimaries.BT709, ColorTrc.IEC61966_2_1
    if chosen.codec == "ffv1" and min(size) < 16:
        # Version 3 cuts each picture into slices, which a tiny one cannot have.
        context.options = {"level": "1", "g": "1"}
    if chosen.codec.startswith("libx264"):
        context.options["forced-idr"] = "1"
    context.open()


class Encoder:
    """The same pictures always give the same packets."""

    def __init__(self, header: FileHeader) -> None:
        self._header, self._given, self._taken = header, 0, 0
        self._keys: deque[bool] = deque()
        with _reporting(header):
            context = av.CodecContext.create(settings_for(header).codec, "w")
            assert isinstance(context, av.VideoCodecContext)
            _open(context, header)
        self._context = context

    def encode(self, picture: av.VideoFrame | None, *, key: bool = False) -> Iterator[bytes]:
        """The packets that are ready; or with no picture, all that are left."""
        if picture is not None:
            picture.pts, picture.time_base, picture.duration = self._given, self._context.time_base, 1
            picture.pict_type = PictureType.I if key else PictureType.NONE
            self._keys.append(key)
            self._given += 1
        with _reporting(self._header):
            packets = self._context.encode(picture)
        for packet in packets:
            if packet.pts is None or (self._keys.popleft() and not packet.is_keyframe):
                raise StimError(f"{self._header.name}: the encoder left out a key frame. Try .mkv.")
            yield b"".join((_PLACING.pack(packet.pts - self._taken, packet.is_keyframe), packet))
            self._taken += 1


def encode_runs(header: FileHeader, pictures: Iterable[av.VideoFrame], runs: Iterable[int]) -> Packets:
    """A packet for each picture. `runs` are lengths, and none of them depends on another's packets."""
    encoder, starts = Encoder(header), {0, *accumulate(runs)}
    for k, picture in enumerate(pictures):
        if k and k in starts and settings_for(header).codec == "qtrle":
            # It holds no frame back, and cannot be asked for a key frame.
            encoder = Encoder(header)
        yield from encoder.encode(picture, key=k in starts)
    yield from encoder.encode(None)


def packer(header: FileHeader) -> Packer:
    """For FFV1, which encodes each frame alone and at once; and for a movie of one frame."""
    chosen = settings_for(header)
    convert = converter(chosen.pixels, header.background)
    if chosen.longest_run > 1:
        return lambda frame: b"".join(encode_runs(header, [convert(frame)], [1]))
    encoder = Encoder(header)
    return lambda frame: b"".join(encoder.encode(convert(frame)))


def _container_options(header: FileHeader) -> dict[str, str]:
    options = {"fflags": "+bitexact"}
    if header.extension in (".mp4", ".mov"):
        # Both clocks count whole frames, so that the length is not rounded to milliseconds.
        scale = str(header.fps.numerator * max(1, 10_000 // header.fps.numerator))
        options |= {
            "movflags": "+faststart+write_colr",
            "video_track_timescale": scale,
            "movie_timescale": scale,
        }
    return options


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    chosen, size, period = settings_for(header), _coded_size(header), 1 / header.fps
    if size != header.size:
        message = (
            f"{header.name}: 4:2:0 video needs even sides, so {header.size[0]}x{header.size[1]} is padded "
            f"with background to {size[0]}x{size[1]}, at the right and bottom. --lossless keeps the size."
        )
        header.notices.append(Notice("padded", message))
    header.encoder, options = describe(header), _container_options(header)
    with (
        _reporting(header),
        av.open(f"file:{path}", "w", format=chosen.container, container_options=options) as container,
    ):
        stream = container.add_stream(chosen.codec, header.fps)
        assert isinstance(stream, av.VideoStream)
        stream.time_base = period
        if chosen.container in ("matroska", "webm"):
            stream.metadata["FRAME_RATE"] = str(header.fps)
        # This encoder gives only the file's header.
        _open(stream.codec_context, header)
        level = h264.LevelCheck(header, stream.codec_context) if chosen.codec.startswith("libx264") else None
        for k, data in enumerate(packets):
            later, key = _PLACING.unpack_from(data)
            start = h264.skip_settings(data, _PLACING.size) if level and k else _PLACING.size
            packet = av.Packet(memoryview(data)[start:])
            packet.stream, packet.time_base, packet.is_keyframe = stream, period, key
            packet.pts, packet.dts, packet.duration = k + later, k - chosen.delay, 1
            if level:
                level.count(packet.size)
            container.mux_one(packet)
    header.notices += level.notices() if level else []


def read(path: Path, container_format: str | None = None) -> Decoded:
    """Frames as a careful player shows them, going by the file's own tags."""
    reformatter = VideoReformatter()
    accurate = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
    container_format = container_format or settings(path.suffix.lower()).container
    demuxer = {"webm": "matroska"}.get(container_format, container_format)
    with path.open("rb") as file, av.open(file, "r", format=demuxer) as container:
        stream = container.streams.video[0]
        stream.codec_context.thread_type = "AUTO"
        for picture in container.decode(stream):
            if picture.format.name.startswith(("yuv", "bgr0")):
                picture = reformatter.reformat(
                    picture, format="rgb24", interpolation=accurate, dst_color_range=ColorRange.JPEG
                )
            yield picture.to_ndarray(), picture.time
