"""A real X server for tests: `from xvfb import xvfb`, then `screen = xvfb(320, 240)`."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from PIL import ImageGrab


def wait_until(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def _end(process):
    if process.poll() is None:
        process.kill()
    process.communicate()


class Screen:
    def __init__(self, display, stack):
        self.display = display
        self._stack = stack

    @property
    def environment(self):
        return {**os.environ, "DISPLAY": self.display, "XDG_SESSION_TYPE": "x11"}

    def grab(self):
        """The whole screen, as (height, width, 3)."""
        return np.asarray(ImageGrab.grab(xdisplay=self.display).convert("RGB"))

    def wait_for(self, frame):
        """Return once the screen is exactly `frame`, grey or RGB."""
        wait_until(lambda: (self.grab() == np.atleast_3d(frame)).all())

    def xdotool(self, *arguments):
        command = ["xdotool", *arguments]
        return subprocess.run(
            command, env=self.environment, check=True, capture_output=True, text=True
        ).stdout

    def press(self, *keys):
        """Press and release keys, named as X names them: "5", "Left", "Return", "Escape"."""
        self.xdotool("key", *keys)

    def start(self, *arguments):
        """Start a stimcli command on this screen. It is killed if it outlives the test."""
        process = subprocess.Popen(
            [sys.executable, "-m", "stimcli", *map(str, arguments)],
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._stack.callback(lambda: process.stdout.closed or _end(process))
        return process


@contextmanager
def server(width, height, depth=24):
    """Xvfb picks a free display number itself, so servers never collide."""
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-screen", "0", f"{width}x{height}x{depth}"]
    process = subprocess.Popen(
        [*command, "-nolisten", "tcp", "-noreset"], pass_fds=[writer], stderr=subprocess.DEVNULL
    )
    os.close(writer)
    try:
        with os.fdopen(reader) as pipe, ExitStack() as stack:
            number = pipe.readline().strip()
            assert number, "Xvfb did not start"
            yield Screen(f":{number}", stack)
    finally:
        process.terminate()
        process.wait()


@pytest.fixture
def xvfb(monkeypatch):
    """Call it with a size to start a server. DISPLAY names it, so windows in this process open there too."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    with ExitStack() as stack:

        def start(width=160, height=120, depth=24):
            screen = stack.enter_context(server(width, height, depth))
            monkeypatch.setenv("DISPLAY", screen.display)
            return screen

        yield start
