"""An audio device on a simulated screen's clock: `device = loudspeaker(screen)`, then `device.onsets()`."""

import random
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from stimcli.frames import Soundtrack
from stimcli.play.audio.playhead import ReadAhead

RATE = 48000


class Samples(Soundtrack):
    def __init__(self, values):
        self.values, self.count = np.asarray(values, np.int16), len(values)

    def samples(self, start, stop):
        taken = np.zeros((stop - start, 2), np.int16)
        low, high = max(start, 0), min(stop, self.count)
        if low < high:
            taken[low - start : high - start] = self.values[low:high].reshape(high - low, -1)
        return taken


class SimulatedDevice:
    """Its crystal runs `fast` by that share, its clock has another zero, and Python gets to it `tardy`."""

    latency = 0.03

    def __init__(self, screen, fast=0.0, block=480, tardy=0.0, timed=True):
        self._screen, self._period, self._block = screen, 1 / (RATE * (1 + fast)), block
        self._tardy, self._timed, self._random = tardy, timed, random.Random(2)
        self._next = self._request_time = None
        self._underrun = False
        # The time of each block's first sample, and its samples.
        self.blocks = []

    def now(self):
        return self._screen.now() if self._request_time is None else self._request_time

    def open(self, callback, **_):
        self._callback = callback
        return self

    def start(self):
        self._next = self._screen.now()

    def abort(self):
        self._next = None

    close = abort

    def stall(self, seconds, flagged=True):
        self._next += seconds
        self._underrun = flagged

    def catch_up(self):
        while self._next is not None and self._next <= self._screen.now():
            out, asked = np.ones((self._block, 2), np.int16), self._next + 5000
            times = SimpleNamespace(
                currentTime=asked * self._timed, outputBufferDacTime=(asked + self.latency) * self._timed
            )
            self._request_time = self._next + self._tardy * self._random.random() ** 4
            self._callback(out, self._block, times, SimpleNamespace(output_underflow=self._underrun))
            self.blocks.append((self._next + self.latency, out))
            self._next += self._block * self._period
            self._request_time, self._underrun = None, False

    def heard(self):
        """The time of each sample on the screen's clock, and the samples."""
        starts, blocks = zip(*self.blocks, strict=True)
        times = np.add.outer(starts, np.arange(self._block) * self._period).ravel()
        return times, np.concatenate(blocks)

    def onsets(self, pause=0.02):
        """The time of each first sample that is not 0, after a pause."""
        times, samples = self.heard()
        loud = times[samples.any(axis=1)]
        return loud[np.diff(loud, prepend=-np.inf) > pause]


@pytest.fixture
def loudspeaker(monkeypatch):
    def make(screen, **options):
        device = SimulatedDevice(screen, **options)
        listed = {"index": 0, "name": "Simulated", "hostapi": 0, "max_output_channels": 2}
        module = SimpleNamespace(
            OutputStream=device.open,
            PortAudioError=type("PortAudioError", (Exception,), {}),
            query_hostapis=lambda: [{"name": "None", "default_output_device": 0}],
            query_devices=lambda: [listed],
            default=SimpleNamespace(device=(0, 0)),
        )
        monkeypatch.setitem(sys.modules, "sounddevice", module)

        def then_catch_up(action):
            def both(*arguments):
                result = action(*arguments)
                device.catch_up()
                return result

            return both

        for name in ("sleep", "flip"):
            setattr(screen, name, then_catch_up(getattr(screen, name)))
        monkeypatch.setattr("stimcli.play.audio.speaker.now", device.now)
        monkeypatch.setattr("stimcli.play.audio.speaker.sleep", screen.sleep)
        # Simulated time outruns the thread that reads ahead.
        monkeypatch.setattr(
            ReadAhead, "take", lambda self, *span, take=ReadAhead.take: ready(self, span, take)
        )
        return device

    def ready(reader, span, take):
        if (samples := take(reader, *span)) is None:
            reader.fill()
            return take(reader, *span)
        return samples

    return make
