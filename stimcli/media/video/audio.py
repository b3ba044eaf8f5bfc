"""A file's sound, decoded at 48 kHz in one channel or two."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np

from stimcli.errors import InputError, Notice, why
from stimcli.files.faults import check_channels, damaged
from stimcli.files.signatures import format_of, why_unread
from stimcli.frames import SAMPLE_RATE
from stimcli.media.video.container import DEMUXERS, open_container, videos_in

MAX_HOURS = 4
_DEMUXERS = f"{DEMUXERS},wav,w64,aiff,au,caf,flac,mp3,aac,ac3,eac3,wv"
# These put silence before the sound, and leave it to the container to say how much.
_DELAYED = {"mp3": "MP3", "mp2": "MP2", "aac": "AAC", "ac3": "AC-3", "eac3": "E-AC-3", "wmav2": "WMA"}
# Containers that state their length, and the seconds by which a whole file can fall short of that.
_STATED = {
    "aiff": 1e-4,
    "au": 1e-4,
    "flac": 1e-4,
    "wv": 1e-4,
    "mov": 0.1,
    "ogg": 0.1,
    "matroska": 0.15,
    "asf": 0.3,
}
_ESTIMATED = ("mp3", "aac", "ac3", "eac3", "mpeg", "mpegts")
# Timestamps are rounded, and some codecs' are out by part of a block.
_JITTER, _GAP = 0.005, 0.03
_SHARP = {"filter_size": "128", "cutoff": "0.96"}
_REMEDY = "Save it as WAV, FLAC, MP3, M4A or Ogg."


def _riff_is_whole(path: Path) -> bool | None:
    """Whether a WAV file is as long as it says; None if, as when it is piped, it does not say."""
    with path.open("rb") as file:
        mark, size = struct.unpack("<4sI", file.read(8))
    if mark != b"RIFF" or size == 0 or size == 2**32 - 1 or 0 <= 2**31 - size < 2**13:
        return None
    # Some programs count the first 8 bytes too.
    return size <= path.stat().st_size


def _ogg_is_whole(path: Path) -> bool:
    """Whether it ends with a whole page that is marked as the last of its stream."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**17))
        tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) > 27 and bool(page[5] & 4) and 27 + page[26] + sum(page[27 : 27 + page[26]]) <= len(page)


def _steps(frame: Any) -> np.ndarray:
    """`(samples, channels)`, in steps of 16 bits."""
    if frame.format.name == "s64":
        # PyAV has no type for these.
        values = np.frombuffer(frame.planes[0], np.int64, frame.samples * frame.layout.nb_channels)
    else:
        values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    if values.dtype.kind == "u":
        return (values - 128.0) * 256
    return values * np.float64(2.0 ** (15 if values.dtype.kind == "f" else 16 - 8 * values.itemsize))


def _mixing(names: list[str]) -> np.ndarray:
    """Each channel's weight in each ear. An ear's weights add up to 1, so that nothing clips."""
    half = 0.5**0.5
    known = {"FL": (1, 0), "FR": (0, 1), "LFE": (0, 0)}
    sides = {"L": (half, 0), "R": (0, half)}
    weights = np.array([known.get(name) or sides.get(name[-1:], (half, half)) for name in names], float)
    return weights / weights.sum(axis=0).max()


class Audio:
    """Decodes the first sound track. All but `blocks` is known once that has been read to its end.

    `start` is the time of the first sample, by the file's clock. `delay` is for a file that does not say how
    much silence its encoder put first, which matters only where there are no pictures to keep time by.
    """

    def __init__(self, path: Path, channels: tuple[int, ...] = ()) -> None:
        """`channels` are those to play, counted from 1: one for both ears, or the left and the right."""
        self.path, self.start, self.whole_steps, self._channels = path, 0.0, False, channels
        self.notices: list[Notice] = []
        self.delay: Notice | None = None
        self._rate = 0

    def _container(self) -> Any:
        try:
            return open_container(self.path, _DEMUXERS)
        except av.FFmpegError as error:
            name = format_of(self.path)
            if name in ("WAV", "MP4 or QuickTime", "Matroska or WebM", "AVI", "WMV"):
                raise damaged(self.path, error.strerror) from None
            cause = f"damaged, or not a sound file that stimcli reads. {_REMEDY}"
            raise InputError(f"{self.path}: {why_unread(name, _REMEDY) if name else cause}") from None

    def _decoded(self, stream: Any) -> Iterator[Any]:
        name, codec = stream.container.format.name, stream.codec_context.codec.canonical_name
        whole = _riff_is_whole(self.path) if name == "wav" else name != "ogg" or _ogg_is_whole(self.path)
        if whole is False:
            raise damaged(self.path, "its end is missing")
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
        for number, packet in enumerate(stream.container.demux(stream)):
            # The last packet of a WAV file is marked so whenever the file states too great a length.
            if packet.is_corrupt and name != "wav":
                raise damaged(self.path, "part of its sound is missing")
            if not number and codec in _DELAYED and not packet.has_sidedata("skip_samples"):
                message = (
                    f"it does not say how much silence its {_DELAYED[codec]} encoder put first, so it may be "
                    "heard up to 50 ms from its time. For exact timing, use WAV or FLAC."
                )
                if name in ("avi", "asf"):
                    # Nor do its timestamps allow for that.
                    self.notices.append(Notice("assumed", message))
                else:
                    self.delay = Notice("assumed", message)
            yield from packet.decode()

    def _note_format(self, stream: Any, frame: Any) -> np.ndarray | None:
        """Gives each channel's weight in each ear, unless they stay as they are."""
        self._rate, self.start, channels = frame.rate, frame.time or 0.0, frame.layout.nb_channels
        if not 1000 <= frame.rate <= 768_000:
            raise InputError(f"{self.path}: its rate of {frame.rate} Hz is not from 1 to 768 kHz. {_REMEDY}")
        if (tracks := len(stream.container.streams.audio)) > 1:
            self.notices.append(Notice("dropped", f"only the first of its {tracks} sound tracks is heard."))
        if frame.rate != SAMPLE_RATE:
            lost = f", and loses what is above {SAMPLE_RATE // 2} Hz" * (frame.rate > SAMPLE_RATE)
            message = f"its sound is resampled from {frame.rate} to {SAMPLE_RATE} Hz{lost}."
            self.notices.append(Notice("resampled", message))
        mixing, names = None, [channel.name for channel in frame.layout.channels]
        check_channels(self.path, channels, chosen := self._channels)
        if not chosen and channels > 2 and not {"FL", "FR", "FC"} & set(names):
            chosen = 1, 2
            message = (
                f"it does not say what its {channels} channels are, so the first goes to the left ear, the "
                "second to the right, and the rest are left out. Choose, as in channels = [1, 2]."
            )
            self.notices.append(Notice("dropped", message))
        if chosen:
            mixing = np.eye(channels)[:, np.subtract(chosen, 1)]
        elif channels > 2:
            self.notices.append(Notice("mixed", f"its {channels} channels of sound are mixed down to two."))
            mixing = _mixing(names)
        narrow = frame.format.packed.name in ("u8", "s16")
        self.whole_steps = narrow and bool(chosen or channels <= 2) and frame.rate == SAMPLE_RATE
        return mixing

    def _too_long(self) -> InputError:
        return InputError(f"{self.path}: its sound is over the limit of {MAX_HOURS} hours. Split it.")

    def _check_length(self, stream: Any, stated: float) -> None:
        """Before any is decoded. Where the length is only estimated, its packets are counted."""
        if stated > MAX_HOURS * 3600 and stream.container.format.name in _ESTIMATED:
            with self._container() as again:
                packets = again.demux(again.streams.audio[0])
                stated = float(sum(packet.duration or 0 for packet in packets) * stream.time_base)
        if stated > MAX_HOURS * 3600:
            raise self._too_long()

    def _own(self, stream: Any) -> Iterator[np.ndarray]:
        """At the file's own rate, with silence where its timestamps skip."""
        container, done, drift, filled, finer = stream.container, 0, 0.0, 0.0, False
        name, alone = container.format.name.partition(",")[0], not videos_in(container)
        stated = float((stream.duration or 0) * stream.time_base) or alone * (container.duration or 0) / 1e6
        self._check_length(stream, stated)
        lossless = stream.codec_context.codec.lossless and not stream.codec_context.codec.lossy
        form, mixing = None, None
        for frame in self._decoded(stream):
            if form is None:
                form, mixing = (frame.rate, frame.layout.nb_channels), self._note_format(stream, frame)
            if form != (frame.rate, frame.layout.nb_channels):
                raise InputError(f"{self.path}: its sound changes its rate or channels midway. {_REMEDY}")
            late = 0.0 if frame.time is None else frame.time - self.start - done / frame.rate
            if done / frame.rate + max(late, 0) > MAX_HOURS * 3600:
                raise self._too_long()
            values = _steps(frame)
            if not np.isfinite(values).all():
                raise damaged(self.path, "some samples are not numbers")
            if lossless and not finer and not self.whole_steps:
                finer = bool((values % 1).any())
            values = values if mixing is None else values @ mixing
            if late > _GAP and name != "asf":
                if alone and name not in ("mov", "matroska"):
                    raise damaged(self.path, "part of its sound is missing")
                missing = round(late * frame.rate)
                for first in range(0, missing, 2**16):
                    yield np.zeros((min(2**16, missing - first), values.shape[1]))
                done, filled, late = done + missing, filled + late, 0.0
            if name == "mov" and stated:
                # The encoder's padding, after the end that the file states.
                end = stated + float((stream.start_time or 0) * stream.time_base) - self.start
                values = values[: max(round(end * frame.rate) - done, 0)]
            done, drift = done + len(values), max(drift, abs(late))
            yield values
        if not done:
            raise InputError(f"{self.path}: it holds no samples. Save it again.")
        # An MP3 file that says nothing of its delay says nothing of its length, which is then a guess.
        slack = 0.06 if name == "mp3" and not self.delay else _STATED.get(name, np.inf)
        if name == "asf" and not alone:
            # The length that it states is that of the pictures.
            slack = np.inf
        seconds = done / self._rate + max(self.start, 0) * (name in ("matroska", "asf"))
        if stated - seconds > slack:
            raise damaged(self.path, f"its sound ends at {seconds:.3f} s of {stated:.3f}")
        if finer:
            self.notices.append(Notice("rounded", "its samples are rounded to 16 bits."))
        if filled:
            self.notices.append(Notice("padded", f"gaps of {filled:.3g} s in all are filled with silence."))
        if drift > _JITTER and not alone:
            message = (
                f"its samples stray up to {drift * 1000:.3g} ms from their timestamps, and its pictures."
            )
            self.notices.append(Notice("drift", message))

    def _resampled(self, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        resampler, taken, given = av.AudioResampler("dbl", rate=SAMPLE_RATE, options=_SHARP), 0, 0

        def convert(values: np.ndarray) -> Iterator[np.ndarray]:
            nonlocal given
            layout = "mono" if values.shape[1] == 1 else "stereo"
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(values).reshape(1, -1), "dbl", layout)
            frame.rate = self._rate
            wanted = round(taken * SAMPLE_RATE / self._rate)
            for each in resampler.resample(frame):
                part = each.to_ndarray().reshape(each.samples, -1)[: wanted - given]
                given += len(part)
                yield part

        for values in blocks:
            if self._rate == SAMPLE_RATE:
                yield values
            elif len(values):
                taken += len(values)
                yield from convert(values)
        if taken:
            yield from convert(np.zeros((4096, values.shape[1])))

    def blocks(self) -> Iterator[np.ndarray]:
        """Each is `(samples, channels)`, in steps of 16 bits."""
        try:
            with self._container() as container:
                if not container.streams.audio:
                    raise InputError(f"{self.path}: it has no sound track. Name a file that has.")
                if (stream := container.streams.audio[0]).codec_context is None:
                    raise InputError(f"{self.path}: stimcli has no decoder for its sound. {_REMEDY}")
                yield from self._resampled(self._own(stream))
        except av.FFmpegError as error:
            raise damaged(self.path, error.strerror) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {why(error)}.") from None
