"""The sound alone, as 16-bit stereo."""

import wave
from pathlib import Path

import numpy as np

from stimcli.export.formats.header import DecodedSound, FileHeader
from stimcli.frames import SAMPLE_RATE

SAMPLE_BYTES = 4


def write_sound(header: FileHeader, path: Path) -> None:
    assert header.sound
    with path.open("wb") as file, wave.open(file, "wb") as sound:
        sound.setparams((2, 2, SAMPLE_RATE, header.sound.count, "NONE", ""))
        for block in header.sound.blocks():
            sound.writeframesraw(block.tobytes())


def read_sound(path: Path) -> DecodedSound:
    with path.open("rb") as file, wave.open(file) as sound:
        if sound.getparams()[:3] != (2, 2, SAMPLE_RATE):
            raise ValueError(f"it is not 16-bit stereo at {SAMPLE_RATE} Hz")
        while data := sound.readframes(SAMPLE_RATE):
            block = np.frombuffer(data, np.int16).reshape(-1, 2)
            yield block, (sound.tell() - len(block)) / SAMPLE_RATE
