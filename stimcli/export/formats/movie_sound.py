"""A movie's sound. It is encoded whole as the file is put together, so pieces and jobs cannot change it."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer

from stimcli.export.formats.header import DecodedSound, FileHeader
from stimcli.frames import SAMPLE_RATE

# Whole milliseconds, which are all that Matroska can count.
_PACKET_SAMPLES = SAMPLE_RATE // 10


def _options(codec: str, small: bool) -> dict[str, str]:
    rate = {"b": "128k" if small else "256k"}
    if codec == "aac":
        # The quicker coder takes up to 40% from a loud tone, and the usual cut-off 9% from white noise.
        whole = {"aac_coder": "twoloop", "cutoff": "20000" if small else "24000"}
        # These two would put other noise in place of the spec's, and lose the phase between the ears.
        return {**rate, **whole, "aac_pns": "0", "aac_is": "0"}
    return {"libopus": rate, "flac": {"frame_size": str(_PACKET_SAMPLES)}}.get(codec, {})


class SoundStream:
    """AAC and Opus start late. Their first packets get times before 0, which the file says to skip."""

    def __init__(self, container: OutputContainer, header: FileHeader) -> None:
        codec = header.format.sound_codec(header.exact)
        stream = container.add_stream(codec, SAMPLE_RATE, _options(codec, header.small), layout="stereo")
        assert isinstance(stream, av.AudioStream)
        stream.time_base = Fraction(1, SAMPLE_RATE)
        stream.codec_context.flags |= av.codec.context.Flags.bitexact
        self._container, self._packets, self._written = container, self._encode(stream, header), Fraction(-1)

    @staticmethod
    def _encode(stream: av.AudioStream, header: FileHeader) -> Iterator[av.Packet]:
        assert header.sound
        given = 0
        for block in header.sound.blocks():
            for part in np.split(block, range(_PACKET_SAMPLES, len(block), _PACKET_SAMPLES)):
                frame = av.AudioFrame.from_ndarray(part.reshape(1, -1), "s16", "stereo")
                frame.sample_rate, frame.time_base, frame.pts = SAMPLE_RATE, Fraction(1, SAMPLE_RATE), given
                given += len(part)
                yield from stream.encode(frame)
        yield from stream.encode(None)

    def write_until(self, seconds: Fraction | float) -> None:
        """Keeping pace with the pictures leaves the container little to hold back."""
        while self._written < seconds and (packet := next(self._packets, None)) is not None:
            self._written = (packet.pts or 0) * packet.time_base
            self._container.mux_one(packet)


def read_sound(path: Path, demuxer: str) -> DecodedSound:
    with path.open("rb") as file, av.open(file, "r", format=demuxer) as container:
        if not container.streams.audio:
            raise ValueError("it has no sound track")
        for frame in container.decode(audio=0):
            if (frame.sample_rate, frame.layout.nb_channels) != (SAMPLE_RATE, 2):
                raise ValueError(f"it is not stereo at {SAMPLE_RATE} Hz")
            values = frame.to_ndarray()
            block = values.T if frame.format.is_planar else values.reshape(-1, 2)
            yield block * 32768 if block.dtype.kind == "f" else block, frame.time or 0.0
