"""Movies, through FFmpeg's libraries. Frames are encoded first, and their packets are then given times."""

import math
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, Final

import av
from av.codec.context import Flags
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.video.frame import PictureType
from av.video.reformatter import ColorPrimaries, ColorRange, ColorTrc, Interpolation, VideoReformatter

from stimcli.errors import Notice, StimError
from stimcli.export.formats import h264, movie_sound
from stimcli.export.formats.codecs import settings, settings_for
from stimcli.export.formats.header import Decoded, DecodedSound, FileHeader, Packer, Packets
from stimcli.export.formats.pictures import converter
from stimcli.frames import SAMPLE_RATE

# An encoder's output and memory depend on its number of threads, so that is the same on every machine.
THREADS = 4
VERSIONS = {"av": av.__version__, "ffmpeg": av.ffmpeg_version_info}
_MATRIX_RGB, _MATRIX_BT709 = 0, 1
# What a packet starts with: how many frames later than its place it is shown, and whether it is a key frame.
_PLACING = struct.Struct("<b?")
# VP9's alpha is a second picture, which goes beside its packet. Here it follows it, and then comes its size.
_ALPHA: Final = "matroska_block_additional"
_ALPHA_SIZE = struct.Struct("<I")


def describe(header: FileHeader) -> dict[str, Any]:
    """The encoder, for the record."""
    return {**asdict(settings_for(header)), "threads": THREADS, **VERSIONS}


def _coded_size(header: FileHeader) -> tuple[int, int]:
    width, height = header.size
    even = settings_for(header).subsampled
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
    limited = chosen.subsampled
    context.color_range = ColorRange.MPEG if limited else ColorRange.JPEG
    # Grey needs no matrix, but without one GStreamer shows it in red and cyan.
    context.colorspace = _MATRIX_BT709 if limited or chosen.pixels.startswith("gray") else _MATRIX_RGB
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
            parts: list[Any] = [_PLACING.pack(packet.pts - self._taken, packet.is_keyframe), packet]
            if self._header.alpha:
                alpha = packet.get_sidedata(_ALPHA)
                parts += [alpha, _ALPHA_SIZE.pack(alpha.data_size)]
            yield b"".join(parts)
            self._taken += 1


def encode_clips(header: FileHeader, pictures: Iterable[av.VideoFrame], clips: Iterable[int]) -> Packets:
    """A packet for each picture. `clips` are lengths, and none of them depends on another's packets."""
    encoder, starts = Encoder(header), {0, *accumulate(clips)}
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
    if chosen.longest_clip > 1:
        return lambda frame: b"".join(encode_clips(header, [convert(frame)], [1]))
    encoder = Encoder(header)
    return lambda frame: b"".join(encoder.encode(convert(frame)))


def _container_options(header: FileHeader) -> dict[str, str]:
    options = {"fflags": "+bitexact"}
    if header.extension in (".mp4", ".mov"):
        # Both clocks count whole frames, so that the length is not rounded to milliseconds.
        scale = header.fps.numerator * max(1, 10_000 // header.fps.numerator)
        # With sound, the movie's clock counts whole samples too.
        both = math.lcm(header.fps.numerator, SAMPLE_RATE)
        options |= {
            "movflags": "+faststart+write_colr",
            "video_track_timescale": str(scale),
            "movie_timescale": str(both if header.sound and both < 2**31 else scale),
        }
    return options


def _with_alpha(data: memoryview) -> av.Packet:
    data, (size,) = data[: -_ALPHA_SIZE.size], _ALPHA_SIZE.unpack(data[-_ALPHA_SIZE.size :])
    # PyAV's stubs leave out these two arguments.
    alpha = PacketSideData(packet_sidedata_type_from_literal(_ALPHA), size)  # type: ignore[call-arg]
    alpha.update(bytes(data[-size:]))
    packet = av.Packet(data[:-size])
    packet.set_sidedata(alpha, move=True)
    return packet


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
        if header.alpha:
            stream.metadata["alpha_mode"] = "1"
        # This encoder gives only the file's header.
        _open(stream.codec_context, header)
        level = h264.LevelCheck(header, stream.codec_context) if chosen.codec.startswith("libx264") else None
        sound = header.sound and movie_sound.SoundStream(container, header)
        for k, data in enumerate(packets):
            later, key = _PLACING.unpack_from(data)
            start = h264.skip_settings(data, _PLACING.size) if level and k else _PLACING.size
            packet = (_with_alpha if header.alpha else av.Packet)(memoryview(data)[start:])
            packet.stream, packet.time_base, packet.is_keyframe = stream, period, key
            packet.pts, packet.dts, packet.duration = k + later, k - chosen.delay, 1
            if level:
                level.count(packet.size)
            if sound:
                sound.write_until(k * period)
            container.mux_one(packet)
        if sound:
            sound.write_until(math.inf)
    header.notices += level.notices() if level else []


def _demuxer(path: Path) -> str:
    container = settings(path.suffix.lower()).container
    return {"webm": "matroska"}.get(container, container)


def read_sound(path: Path) -> DecodedSound:
    return movie_sound.read_sound(path, _demuxer(path))


def read(path: Path, demuxer: str | None = None) -> Decoded:
    """Frames as a careful player shows them, going by the file's own tags."""
    reformatter = VideoReformatter()
    accurate = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
    with path.open("rb") as file, av.open(file, "r", format=demuxer or _demuxer(path)) as container:
        stream = container.streams.video[0]
        # FFmpeg's own decoder of VP9 drops alpha.
        alpha = "alpha_mode" in map(str.lower, stream.metadata)
        decoder = av.CodecContext.create("libvpx-vp9", "r") if alpha else stream.codec_context
        decoder.thread_type = "AUTO"
        for picture in chain.from_iterable(map(decoder.decode, container.demux(stream))):
            if picture.format.name.startswith(("yuv", "bgr0")):
                picture = reformatter.reformat(
                    picture,
                    format="rgba" if alpha else "rgb24",
                    interpolation=accurate,
                    dst_color_range=ColorRange.JPEG,
                )
            yield picture.to_ndarray(), picture.time
