"""Short tones, through a stream that stays open so that starting one costs no time."""

from typing import Any, Self

import numpy as np

from stimcli.errors import InputError, StimError

# Frequency in Hz, and length in seconds.
TONES = {"onset": (660, 0.05), "right": (1320, 0.1), "wrong": (330, 0.2)}
_RAMP_SECONDS = 0.005


def waveform(name: str, rate: float) -> np.ndarray:
    """A sine with raised-cosine ends, which keep it from clicking."""
    frequency, seconds = TONES[name]
    t = np.arange(round(seconds * rate)) / rate
    ramp = np.sin(np.pi / 2 * np.minimum(np.minimum(t, t[::-1]) / _RAMP_SECONDS, 1)) ** 2
    return (0.3 * ramp * np.sin(2 * np.pi * frequency * t)).astype(np.float32)


class Tones:
    def __init__(self) -> None:
        remedy = 'Or turn the tones off in [trials]: "onset_tone" and "feedback".'
        try:
            import sounddevice
        except ImportError:
            raise InputError(f'Tones need the audio extra: pip install "stimcli[audio]". {remedy}') from None
        except OSError:
            raise InputError(f"Tones need the PortAudio library, often libportaudio2. {remedy}") from None
        # The tone in progress, and how much of it has been played.
        self._playing: list[Any] = [np.zeros(0, np.float32), 0]
        try:
            self._stream = sounddevice.OutputStream(channels=1, latency="low", callback=self._fill)
            self._waves = {name: waveform(name, self._stream.samplerate) for name in TONES}
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise StimError(
                f"There is no sound output for the tones ({error}). Connect one. {remedy}"
            ) from None

    def _fill(self, out: np.ndarray, count: int, *_: object) -> None:
        playing = self._playing
        piece = playing[0][playing[1] : playing[1] + count]
        out[:] = 0
        out[: len(piece), 0] = piece
        playing[1] += len(piece)

    def play(self, name: str) -> None:
        self._playing = [self._waves[name], 0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.stop()
        self._stream.close()
