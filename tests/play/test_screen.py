"""`play` in a real window."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from simulated import COUNTER, column, record, rows, terminal, xid  # noqa: F401
from xvfb import wait_until, xvfb  # noqa: F401

from stimcli.play.diagnose import list_screens, watch_device
from stimcli.play.screen.window import Window

# ruff: noqa: F811

SCENE = """
duration = "3 frames"
units = "pix"
[monitor]
size = [160, 120]
gamma = 2.2
[photodiode]
size = 10
on = "frames"
[[element]]
kind = "gabor"
sigma = 20
sf = 0.05
tf = 8
rotation = 30
pos = [20, 10]
"""
COLOUR = '[[element]]\nkind = "circle"\nradius = 9\npos = [-50, -30]\ncolor = [1, 0.3, 0]\n'
TRIALS = """
[trials]
method = "constant"
vary = "c"
levels = [0.5]
answer = "left"
keys = ["left", "right"]
gap = 0.02
fixation = 0.02
timeout = 0.02
constant = {repeats = 1}
"""


def wait_for_line(process, words):
    while words not in (line := process.stderr.readline()):
        assert line, "the process ended"


@pytest.mark.parametrize(
    "more",
    [
        "",
        COLOUR,
        '[output]\ndither = "noisy-bit"',
        '[output]\ndither = "bit-stealing"',
        '[output]\npacking = "mono++"\nflip_x = true',
        '[output]\npacking = "color++"',
        COLOUR + '[output]\ndither = "noisy-bit"\nflip_y = true',
        COLOUR + '[output]\ndither = "bit-stealing"',
        COLOUR + '[output]\npacking = "color++"\nflip_x = true',
    ],
)
def test_every_screenshot_equals_the_exported_frame(cli, write, xvfb, monkeypatch, more):
    screen, shots, flip = xvfb(), [], Window.flip

    def flip_and_look(window):
        moment = flip(window)
        shots.append(screen.grab())
        return moment

    spec = write(SCENE + more)
    cli("export", spec, "-o", "frames.npy")
    monkeypatch.setattr(Window, "flip", flip_and_look)
    cli("play", spec, "--unsynced", "--late", "hold")
    frames = np.load("frames.npy")
    assert np.array_equal(shots[-4:-1], frames)
    assert ("(converted)" in cli("cache", "list").out) == ("color++" in more or "stealing" in more)
    assert [np.unique(shot[:10, :10, :2]).tolist() for shot in shots[-5:]] == [[0], [255], [0], [255], [0]]
    if "noisy-bit" in more:
        assert not np.array_equal(shots[-4][60:, :30], shots[-3][60:, :30])
    # The offscreen renderer still works after the window has closed.
    cli("export", spec, "--set", "seed=1", "--set", "output.dither=none", "-o", "again.npy")
    assert "dither" in more or np.array_equal(np.load("again.npy"), frames)


@pytest.mark.parametrize("output", ['dither = "noisy-bit"', 'packing = "color++"'])
def test_a_trial_shows_the_exported_frames(cli, write, xvfb, monkeypatch, output):
    screen, shots, flip = xvfb(), [], Window.flip
    monkeypatch.setattr(Window, "flip", lambda window: (flip(window), shots.append(screen.grab()))[0])
    monkeypatch.setattr("stimcli.trials.plot.plot", lambda *_: None)
    scene = SCENE.replace("tf = 8", 'tf = 8\ncontrast = "c"') + COLOUR
    spec = f"{scene}[output]\n{output}\n[params]\nc = 0.5\n"
    cli("export", write(spec), "-o", "frames.npy")
    cli("run", write(spec + TRIALS), "--subject", "s", "--unsynced", "--late", "hold")
    onset = next(n for n, shot in enumerate(shots) if shot[0, 0, 0])
    assert np.array_equal(shots[onset : onset + 3], np.load("frames.npy"))
    assert ("(converted)" in cli("cache", "list").out) == ("color++" in output)


def test_play_shows_ten_bits_or_refuses(cli, write, xvfb, monkeypatch):
    spec = write("""
        duration = "1 frame"
        units = "pix"
        monitor = {size = [1024, 2], gamma = 1}
        output = {bits = 10}
        element = [{kind = "custom", expr = "z = (x + 511.5) / 1023 - 1", mean = 1}]
    """)
    xvfb(1024, 2)
    assert "reports 8 bits" in cli("play", spec, "--unsynced", status=2).err
    screen, shots, flip = xvfb(1024, 2, depth=30), [], Window.flip
    monkeypatch.setattr(
        Window, "flip", lambda window: (flip(window), shots.append(screen.grab_ten_bits(1024, 2)))[0]
    )
    cli("play", spec, "--unsynced", "--late", "hold")
    assert (shots[-2] == np.arange(1024)[:, None]).all()
    assert (shots[-1] == 512).all()


def test_keys_start_step_and_stop_a_real_process(cli, write, xvfb):
    screen, spec = xvfb(), write(SCENE + COLOUR)
    cli("export", spec, "-o", "frames.npy")
    options = ("--wait-for", "key:5", "--step", "--keep", "--loop", 2)
    process = screen.start("play", spec, "--unsynced", *options, "--log", "log.csv")
    wait_for_line(process, "Waiting for the key 5")
    wait_until(lambda: screen.grab()[60, 80, 0] == 0)
    assert screen.grab()[100, 100].tolist() == [186] * 3
    screen.press("a", "5")
    screen.wait_for(np.load("frames.npy")[2])
    screen.press("Escape")
    out, err = process.communicate(timeout=60)
    assert (process.returncode, err.strip()) == (130, "Stopped by Esc.")
    assert "of 6 frames" in out
    events = [(row["event"], row["name"]) for row in rows("log.events.csv") if row["event"] != "release"]
    inputs = [event for event in events if event[0] != "patch"]
    assert inputs == [("press", "a"), ("press", "5"), ("trigger", "5"), ("press", "escape")]
    assert events[3:5] == [("patch", "white"), ("patch", "black")]


def test_a_killed_run_keeps_its_log(write, xvfb, terminal):
    screen = xvfb(32, 24)
    options = ("--loop", 5000, "--late", "hold", "--wait-for", f"cedrus:{terminal.name}", "--log", "log.csv")
    process = screen.start("play", write(COUNTER), "--unsynced", *options)
    wait_for_line(process, "scanner's pulse")
    terminal.send(xid(5, timer=1234))
    wait_until(lambda: len(rows()) > 20 and Path("log_events.tsv").exists())
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    onset = Path("log_events.tsv").read_text().splitlines()[1].split()[0]
    assert float(onset) == record()["first_frame_onset_s"]
    assert Path("log.csv").read_bytes().endswith(b"\n")
    assert column("frame") == [str(n % 4) for n in range(len(rows()))]
    trigger = rows("log.events.csv")[1]
    assert (trigger["event"], trigger["timer_ms"], record()["status"]) == ("trigger", "1234", "running")
    assert float(trigger["time_s"]) < 0


def test_a_screen_with_no_vertical_sync_or_of_another_size_is_refused(cli, write, xvfb):
    xvfb(32, 24)
    assert (
        "32x24 pixels, but the stimulus was made for a monitor of 160x120"
        in cli("play", write(SCENE), status=2).err
    )
    assert "Screens: 0 (" in cli("play", write(SCENE), "--screen", 3, status=2).err
    assert not list(Path(os.environ["STIMCLI_CACHE"]).rglob("*.stim")), "refused before rendering"
    assert "needs 60 Hz" in cli("play", write(COUNTER), status=3).err


def test_screens_are_listed_and_keys_watched(xvfb):
    screen = xvfb(400, 300)
    assert [(found["size"], found["refresh_hz"]) for found in list_screens()] == [([400, 300], None)]
    lines = watch_device("key", 60)
    next(lines)
    screen.xdotool("mousemove", "20", "20")
    screen.press("f", "Escape")
    assert [line.split()[2:] for line in lines] == [["press", "f"], ["release", "f"], ["press", "escape"]]
