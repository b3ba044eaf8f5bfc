"""A rig for tests: a screen with a clock of its own, so that timing is exact, and a serial device."""

import csv
import json
import math
import os
import random
import select
import struct
import sys
import time
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from stimcli.display.monitor import Monitor
from stimcli.frames import FrameSource, Info
from stimcli.play.devices.inputs import Input
from stimcli.play.devices.ports import Port
from stimcli.play.loop.prefetch import Prefetcher

# Frame n is all of level base + n + 1, and the background is 0.
COUNTER = """
duration = "4 frames"
background = 0
units = "pix"
[monitor]
size = [32, 24]
[params]
base = 0
[[element]]
kind = "rect"
size = 100
color = "(base + frame + 1) / 255"
marker = 7
"""


class SimulatedScreen:
    """`stalls` delays the first flip to a frame with that first pixel; `slow_reads` only its timestamp.

    As in the real window, keys are timed when they are polled, and are lost while it has no focus.
    `reported_hz` and `ramp` are what the system says of the screen.
    """

    renderer = "simulated"
    notices = ()

    def __init__(
        self,
        hz=60,
        vsync=True,
        jitter=0.0,
        cost=0.0004,
        stalls=(),
        slow_reads=(),
        reported_hz=None,
        ramp=None,
    ):
        self.period, self.vsync, self.jitter, self.cost = 1 / hz, vsync, jitter, cost
        self.stalls, self.slow_reads = dict(stalls), dict(slow_reads)
        self.screen = {"screen": 0, "refresh_hz": reported_hz}
        self.ramp = lambda: ramp
        self.clock = 100.0
        # The time and the frame of each flip.
        self.flips = []
        self.on_flip = lambda frame: None
        self._random = random.Random(1)
        self._inputs = []
        self._focused = True
        self._down = set()

    def now(self):
        return self.clock

    def sleep(self, seconds):
        self.clock += max(seconds, 1e-9)

    def draw(self, frame):
        self._frame = frame

    def flip(self):
        level = int(self._frame.flat[0])
        self.clock += self.cost + self.stalls.pop(level, 0)
        if self.vsync:
            self.clock = math.ceil(self.clock / self.period) * self.period
        self.flips.append((self.clock, self._frame))
        self.on_flip(self._frame)
        self.clock += self._random.uniform(0, 2 * self.jitter) + self.slow_reads.pop(level, 0)
        # A real flip lets the decoding thread run.
        time.sleep(0)
        return self.clock

    def press(self, name, after=0.0, held=0.01):
        for action, delay in (("press", after), ("release", after + held)):
            self._inputs.append(Input(self.clock + delay, "key", name, action))

    def lose(self, what="focus", after=0.0, seconds=0.1):
        """`what` is "focus" or "visible"."""
        for action, delay in (("lost", after), ("regained", after + seconds)):
            self._inputs.append(Input(self.clock + delay, "window", what, action))

    def send(self, device, name, after=0.0, action="pulse", timer_ms=None):
        """An input from a device such as "cedrus:PORT". It is timed as it arrives."""
        self._inputs.append(Input(self.clock + after, device, name, action, timer_ms=timer_ms))

    def poll(self):
        now = self.clock + 1e-9
        due = sorted((event for event in self._inputs if event.time <= now), key=lambda event: event.time)
        self._inputs = [event for event in self._inputs if event.time > now]
        heard = [event for event in due if self._hears(event)]
        return [replace(e, time=self.clock) if e.device in ("key", "window") else e for e in heard]

    def _hears(self, event):
        if (event.device, event.name) == ("window", "focus"):
            self._focused = event.action == "regained"
            self._down.clear()
        if event.device != "key":
            return True
        if event.action == "press" and self._focused:
            self._down.add(event.name)
        return event.name in self._down and self._focused

    def refreshes(self):
        """The first pixel on the screen at each refresh, by the refresh's number."""
        flipped = {round(moment / self.period): int(frame.flat[0]) for moment, frame in self.flips}
        seen, level = {}, None
        for count in range(min(flipped), max(flipped) + 1):
            level = seen[count] = flipped.get(count, level)
        return seen

    def seen(self, blank=0):
        """The same as a list, without the blanks at either end."""
        levels = list(self.refreshes().values())
        kept = [index for index, level in enumerate(levels) if level != blank]
        return levels[kept[0] : kept[-1] + 1] if kept else []


@pytest.fixture
def simulate(monkeypatch):
    """Call it to make a screen that `play` and `run` then use in place of a window."""

    poll = Port.poll

    def make(**options):
        screen = SimulatedScreen(**options)

        def window(size, sync, bits=8, **_):
            screen.bits = bits
            screen.framebuffer, screen.vsync = size, screen.vsync and sync
            return nullcontext(screen)

        def decoded(*arguments):
            # Simulated time outruns a real thread, and a gap lasts until the next trial has been decoded.
            prefetcher = Prefetcher(*arguments)
            while not prefetcher.ready:
                time.sleep(0.0002)
            return prefetcher

        monkeypatch.setattr("stimcli.trials.trial_presenter.Prefetcher", decoded)
        monkeypatch.setattr("stimcli.play.rig.Window", window)
        monkeypatch.setattr("stimcli.play.rig.check_screen", lambda number, size, bits: None)
        # Simulated time outruns a port's thread too, so its inputs arrive when they are polled.
        monkeypatch.setattr(Port, "poll", lambda port: [replace(e, time=screen.clock) for e in poll(port)])
        return screen

    return make


class Counting(FrameSource):
    """Every pixel of frame n is n + 1."""

    renderer = ""
    notices = ()

    def __init__(self, count, size=(4, 4), **info):
        self.info = Info("counting", "", count, Monitor(size=size, fps=Fraction(60)), (0, 0, 0), **info)
        self.decoded = []

    def raw(self, n):
        self.decoded.append(n)
        return np.full(self.info.size[::-1], (n + 1) % 256, np.uint8)

    def raw_key(self, n):
        return n

    def close(self):
        pass


class Terminal:
    """The far end of a serial cable."""

    def __init__(self):
        self.far, self.near = os.openpty()
        self.name = os.ttyname(self.near)

    def send(self, data):
        os.write(self.far, data)

    def received(self, expected=False):
        return os.read(self.far, 100) if select.select([self.far], [], [], 30 * expected)[0] else b""

    def unplug(self):
        if self.far is not None:
            os.close(self.far)
        self.far = None


@pytest.fixture
def terminal():
    pytest.importorskip("termios")
    cable = Terminal()
    yield cable
    cable.unplug()
    os.close(cable.near)


def xid(button, pressed=True, port=0, timer=0):
    return struct.pack("<cBI", b"k", button << 5 | pressed << 4 | port, timer)


def rows(name="log.csv"):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(name, file="log.csv"):
    return [row[name] for row in rows(file)]


def record():
    return json.loads(Path("log.csv.json").read_text())


def on_level(screen, level, action):
    screen.on_flip = lambda frame: action() if frame.flat[0] == level else None


def when_waiting(monkeypatch, action):
    def say(line):
        print(line, file=sys.stderr)
        if "Waiting" in line:
            action()

    monkeypatch.setattr("stimcli.cli.rig_options.say", say)


def eventually(condition, seconds):
    """What it gives, once that is true or the time is up."""
    end = time.monotonic() + seconds
    while not (found := condition()) and time.monotonic() < end:
        time.sleep(0.01)
    return found
