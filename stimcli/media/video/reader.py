"""Decoding the frame with a given number."""

from collections.abc import Generator
from itertools import dropwhile
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from stimcli.errors import InputError
from stimcli.media.pixels import upright
from stimcli.media.video.colours import Conversion
from stimcli.media.video.container import damaged_video, decoder_of, video_stream
from stimcli.media.video.index import VideoIndex, is_repeat, stamped

# A seek in these is a guess, after which frames can get others' timestamps. Packets are passed over instead.
_NO_INDEX = ("mpeg", "mpegts")


class VideoDecoder:
    """Reads on from the last frame where it can, and seeks where it cannot."""

    def __init__(self, path: Path, index: VideoIndex) -> None:
        self.path, self.index = path, index
        self._order = np.argsort(index.stamps)
        self._rising = index.stamps[self._order]
        self._frames: Generator[tuple[int, Any], None, None] | None = None
        # The last frame that was asked for, and the number and picture that were found for it.
        self._last: tuple[int, int, Any] = -1, -1, None

    def _from(self, key: int) -> Generator[tuple[int, Any], None, None]:
        """Frames with their numbers, from about this key frame."""
        with video_stream(self.path) as stream:
            decoder, packets, start = decoder_of(stream), stamped(stream), int(self.index.stamps[key])
            if key and stream.container.format.name in _NO_INDEX:
                packets = dropwhile(lambda packet: packet.pts != start, packets)
            elif key:
                stream.container.seek(start, stream=stream)
            last: list[Any] = []
            for packet in packets:
                for frame in last if (repeats := is_repeat(packet)) else decoder.decode(packet):
                    stamp = packet.pts if repeats else frame.dts if frame.pts is None else frame.pts
                    last = [frame]
                    if stamp is not None and (place := np.searchsorted(self._rising, stamp, "right")):
                        yield int(self._order[place - 1]), frame

    def _search(self, number: int, start: int | None) -> tuple[int, Any]:
        """The first frame from `number` on, or -1. With no `start`, it reads on."""
        if start is not None or self._frames is None:
            self.close()
            self._frames = self._from(start or 0)
        return next((each for each in self._frames if each[0] >= number), (-1, None))

    def decode(self, number: int) -> Any:
        asked, found, frame = self._last
        if asked <= number <= found:
            return frame
        earlier = np.searchsorted(self.index.keys, number, "right")
        key = int(self.index.keys[earlier - 1]) if earlier else 0
        reads_on = 0 <= found < number and key <= found + 1
        self._last = -1, -1, None
        try:
            found, frame = self._search(number, None if reads_on else key)
        except InputError:
            if not key:
                raise
            found = -1
        # Some files seek too far, or to where nothing can be decoded; the start always serves.
        if found != number and key and (found < 0 or not reads_on):
            found, frame = self._search(number, 0)
        if found < 0:
            raise damaged_video(self.path, f"frame {number} is missing")
        self._last = number, found, frame
        return frame

    def close(self) -> None:
        if self._frames:
            self._frames.close()
        self._frames, self._last = None, (-1, -1, None)


class VideoReader(VideoDecoder):
    def __init__(self, path: Path, index: VideoIndex, conversion: Conversion, orientation: int) -> None:
        super().__init__(path, index)
        self._conversion, self._orientation = conversion, orientation
        self._reformatter = VideoReformatter()

    def frame(self, number: int) -> np.ndarray:
        frame = self.decode(number)
        try:
            return np.ascontiguousarray(
                upright(self._conversion(frame, self._reformatter), self._orientation)
            )
        except (av.FFmpegError, ValueError):
            raise InputError(
                f"{self.path}: stimcli cannot convert its pixel format, {frame.format.name}. Export it as "
                "H.264, FFV1 or ProRes."
            ) from None
