"""One stream to the audio device, open for a whole run, into which all sounds are mixed."""

import threading
import time
from collections import deque
from contextlib import suppress
from fractions import Fraction
from statistics import median
from typing import Any, Self

import numpy as np

from stimcli.errors import Notice, StimError
from stimcli.frames import FULL_SCALE, SAMPLE_RATE, Soundtrack
from stimcli.play.audio.accompaniment import Accompaniment
from stimcli.play.audio.device import cannot_play, choose_output, open_stream, portaudio
from stimcli.play.audio.playhead import Playhead, SoundTiming
from stimcli.play.audio.report import notices_of, report_of
from stimcli.play.audio.resampling import weights

_WARM_UP_SECONDS = 0.5
# A device that is this far ahead of the clock while it warms up keeps no time.
_RUNAWAY_SECONDS = 0.4
_STALLED_SECONDS = 2.0
_MARGIN_SECONDS = 0.005
_NAP = 0.02

now = time.perf_counter
sleep = time.sleep
# A device's crystal is within about 100 parts in a million, so it moves by 0.05 ms in this time.
_REMEMBERED_SECONDS = 0.5
# A device that falls so far behind its own clock, beyond its usual scatter, has run dry.
_DRY_SECONDS = 0.002
_DRY_REQUESTS = 3


class DeviceClock:
    """Fed by each request for samples, which says when it was made and when its first sample will be output.

    Python may get to a request late, and never early, so the least delay links the two clocks. The times of
    output scatter both ways, so their median is taken.
    """

    def __init__(self, reported_latency: float) -> None:
        self._reported = reported_latency
        # For each request: its first sample, our clock less the device's, and when sample 0 was output.
        self._readings: deque[tuple[int, float, float]] = deque()
        self._origin = 0.0
        # The longest time from a recent request to the output of its last sample.
        self.latency = reported_latency
        # Whether the driver gives times of output. Without them, its reported latency stands in.
        self.timed = False

    def ran_dry(self, sample: int, asked: float, output: float) -> bool:
        """For drivers that do not say so, as WASAPI does not. It is asked before `read`."""
        origins = [origin for _, _, origin in self._readings]
        if not self.timed or len(origins) < 3 * _DRY_REQUESTS:
            return False
        earlier, latest = (
            origins[: 1 - _DRY_REQUESTS],
            [*origins[1 - _DRY_REQUESTS :], output - sample / SAMPLE_RATE],
        )
        usual = median(earlier)
        limit = usual + _DRY_SECONDS + 2 * (usual - min(earlier))
        # Either it asks for samples after their time, or it has come to output them all later.
        return asked - sample / SAMPLE_RATE > limit or min(latest) > limit

    def read(self, sample: int, count: int, now: float, asked: float, output: float) -> None:
        # A device that has run dry outputs at once.
        self.timed = 0 < asked < output or (self.timed and 0 < asked == output)
        if not self.timed:
            asked, output = now, now + self._reported
        readings = self._readings
        readings.append((sample, now - asked, output - sample / SAMPLE_RATE))
        while readings[0][0] < sample - _REMEMBERED_SECONDS * SAMPLE_RATE:
            readings.popleft()
        _, delays, origins = zip(*readings, strict=True)
        self._origin = min(delays) + median(origins)
        self.latency = max(self.time_of(sample + count) - now, 0.99 * self.latency)

    def restart(self) -> None:
        """After an underrun, every later sample is late."""
        self._readings.clear()
        self.latency = self._reported

    def time_of(self, sample: int) -> float:
        return self._origin + sample / SAMPLE_RATE


class Speaker:
    """Refuses, as it is made, to go on without the audio extra or a device. Times are the flips' own."""

    def __init__(self, device: str | None = None) -> None:
        self._device = choose_output(device)
        self._timing = SoundTiming()
        self._playheads: tuple[Playhead, ...] = ()
        self._failure: Exception | None = None
        self._sent = self._underruns = 0
        self._began = self._asked_at = now()
        self._warm = self._runaway = False
        weights()
        self._stream = open_stream(self._device, self._on_request)
        self._latency = float(self._stream.latency)
        self._clock = DeviceClock(self._latency)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._read_ahead, name="sound", daemon=True)
        self._thread.start()
        try:
            self._warm_up()
        except BaseException:
            self._close()
            raise

    def _warm_up(self) -> None:
        try:
            self._began = now()
            self._stream.start()
        except portaudio().PortAudioError as error:
            raise cannot_play(self._device, str(error)) from None
        while self._sent < _WARM_UP_SECONDS * SAMPLE_RATE:
            if now() > self._began + _WARM_UP_SECONDS + 5 * _STALLED_SECONDS:
                raise cannot_play(self._device, "it asks for no samples")
            sleep(_NAP)
        self._warm = True

    def _on_request(self, out: np.ndarray, count: int, times: Any, status: Any) -> None:
        out[:] = 0
        try:
            self._read_clock(count, times, bool(status.output_underflow))
            self._mix(out, self._clock.time_of(self._sent))
        except Exception as error:
            self._failure = error
        self._sent += count

    def _read_clock(self, count: int, times: Any, underrun: bool) -> None:
        self._asked_at = moment = now()
        due = self._began + self._sent / SAMPLE_RATE
        if not (self._warm or self._runaway) and due - moment > _RUNAWAY_SECONDS:
            self._runaway = times.outputBufferDacTime - times.currentTime < _RUNAWAY_SECONDS / 2
            if self._runaway:
                self._clock.restart()
        if self._runaway:
            # A null device or a file takes all that it is given, so the computer's clock paces it.
            sleep(max(due - moment, 0))
            self._clock.read(self._sent, count, due, 0, 0)
            return
        if underrun or self._clock.ran_dry(self._sent, times.currentTime, times.outputBufferDacTime):
            self._clock.restart()
            self._underruns += any(
                playhead.schedule and not playhead.finished for playhead in self._playheads
            )
        self._clock.read(self._sent, count, moment, times.currentTime, times.outputBufferDacTime)

    def _mix(self, out: np.ndarray, moment: float) -> None:
        each = (playhead.next(len(out), moment) for playhead in self._playheads if not playhead.finished)
        if parts := [samples for samples in each if samples is not None]:
            total = np.rint(np.sum(parts, axis=0, dtype=np.float32))
            out[:] = np.clip(total, -FULL_SCALE - 1, FULL_SCALE)
            self._timing.clipped += int((out != total).any(axis=1).sum())

    def _read_ahead(self) -> None:
        try:
            while not self._closing.wait(_NAP):
                for playhead in self._playheads:
                    if not playhead.finished:
                        playhead.reader.fill()
        except Exception as error:
            self._failure = error

    def _playhead(self, track: Soundtrack, start: int, stop: int) -> Playhead:
        self.check()
        playhead = Playhead(track, start, stop, self._timing)
        self._playheads = (*(each for each in self._playheads if not each.finished), playhead)
        return playhead

    @property
    def lead(self) -> float:
        """How long before its time a sound must be announced."""
        return self._clock.latency + _MARGIN_SECONDS

    def play(self, track: Soundtrack, at: float | None = None) -> float:
        """Start `track` at that time, or as soon as can be. Returns when it starts."""
        playhead = self._playhead(track, 0, track.count)
        start = now() + self.lead if at is None else at
        playhead.schedule = start, SAMPLE_RATE
        return start

    def accompany(self, track: Soundtrack, fps: Fraction) -> Accompaniment:
        return Accompaniment(fps, lambda start, stop: self._playhead(track, start, stop), lambda: self.lead)

    def check(self) -> None:
        """Raises if the sound has stopped."""
        if self._failure:
            raise self._failure
        if now() - self._asked_at > _STALLED_SECONDS:
            raise StimError(f"The audio device {self._device['name']} has stopped. Was it unplugged?")

    def start_anew(self) -> None:
        """The next report is of what follows alone."""
        self._timing, self._underruns = SoundTiming(), 0

    def report(self) -> dict[str, Any]:
        """For the record of a run."""
        clock = "computer" if self._runaway else "device" if self._clock.timed else "reported latency"
        return report_of(self._device, self._latency, clock, self._underruns, self._timing)

    @property
    def notices(self) -> list[Notice]:
        """Those about the device are known at once, and the rest after the run."""
        return notices_of(self.report())

    def drain(self) -> None:
        """Let the sounds that are under way end, for up to a second."""
        deadline = now() + 1
        while now() < deadline and any(
            playhead.schedule and not playhead.finished for playhead in self._playheads
        ):
            sleep(_NAP)
        sleep(self.lead)

    def _close(self) -> None:
        self._closing.set()
        self._thread.join()
        with suppress(portaudio().PortAudioError):
            self._stream.abort()
        self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None:
                self.drain()
        finally:
            self._close()
