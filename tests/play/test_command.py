"""`play` on a simulated screen."""

import gc
import json
import os
import shutil
import signal
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from simulated import COUNTER, column, on_level, record, rows, simulate, terminal, when_waiting  # noqa: F401

from stimcli.errors import InputError
from stimcli.play.logs.saved import read_log
from stimcli.play.logs.summary import summarise

# ruff: noqa: F811

PERIOD = 1 / 60


@pytest.fixture
def spec(write):
    return write(COUNTER, "count.toml")


def test_the_log_says_what_was_shown_and_when(cli, simulate, spec):
    screen = simulate(stalls={2: PERIOD})
    on_level(screen, 1, lambda: screen.press("=", 0.001))
    result = cli("play", spec, "--log", "log.csv", "--plot", "--json").json
    assert screen.seen() == [1, 1, 2, 4]
    assert Path("log.csv").read_text().splitlines() == [
        "frame,sequence,planned_s,shown_s,missed,marker,skipped,item",
        "0,count,0.000000,0.000000,0,0,0,1",
        "1,count,0.016667,0.033333,1,0,0,1",
        "3,count,0.050000,0.050000,0,0,1,1",
    ]
    assert [(row["time_s"], row["event"], row["name"]) for row in rows("log.events.csv")] == [
        # Keys are timed as they are read, after the flip that stalled.
        ("0.033333", "press", "'="),
        ("0.033333", "release", "'="),
        ("0.066667", "blank", ""),
    ]
    assert (result["frames_shown"], result["frames_skipped"], result["missed"]) == (3, 1, 1)
    assert result["interval_ms"]["max"] == 33.333
    assert (record()["measured_hz"], record()["status"], record()["unsynced"]) == (60, "completed", False)
    assert len(record()["sources"][0]["digest"]) >= 32
    with Image.open("log.png") as plot:
        assert plot.size == (1100, 440)


def test_a_near_rate_says_how_long_the_run_lasts(cli, simulate, spec):
    screen = simulate(hz=59.95)
    on_level(screen, 1, lambda: screen.press("escape"))
    error = cli("play", spec, "--loop", 9000, status=130).err
    assert "59.950 Hz" in error
    assert "600.500 s, against 600.000 s" in error


@pytest.mark.parametrize("hz", [30, 2000])
def test_a_wrong_rate_shows_nothing_and_leaves_no_log(cli, simulate, spec, hz):
    screen = simulate(hz=hz)
    assert f"{hz}.00 Hz" in cli("play", spec, "--log", "log.csv", status=3).err
    assert screen.seen() == []
    assert not Path("log.csv").exists()


@pytest.mark.parametrize("option", ["--unsynced", "--windowed"])
def test_the_log_says_when_it_was_unsynced(cli, simulate, spec, option):
    simulate(hz=30)
    assert "paced by the clock" in cli("play", spec, option, "--log", "log.csv").out
    assert (record()["unsynced"], record()["measured_hz"]) == (True, None)
    assert column("shown_s") == ["0.000000", "0.016667", "0.033333", "0.050000"]


def test_max_missed(cli, simulate, spec):
    simulate(stalls={2: 2 * PERIOD})
    cli("play", spec, "--max-missed", 2)
    simulate(stalls={2: 2 * PERIOD})
    result = cli("play", spec, "--max-missed", 1, "--loop", 50, "--log", "log.csv", "--json", status=3)
    assert "--max-missed allows 1" in result.json["error"]
    assert column("missed") == ["0", "2", "0"]
    assert record()["status"] == "failed"


def test_a_batch_with_gaps_and_loops(cli, simulate, spec):
    screen = simulate()
    result = cli("play", spec, "--grid", "base=0,10", "--loop", 2, "--gap", "30 ms", "--log", "log.csv")
    assert screen.seen() == [1, 2, 3, 4, 0, 0, 11, 12, 13, 14, 0, 0, 1, 2, 3, 4, 0, 0, 11, 12, 13, 14]
    assert "rounded to 2 frames" in result.err
    assert column("item")[::4] == ["1", "2", "3", "4"]
    assert "base=10" in column("sequence")[4]


def test_a_shuffle_is_seeded(cli, simulate, spec):
    def order(seed):
        screen = simulate()
        cli("play", spec, "--grid", "base=0,10,20,30,40", "--shuffle", "--seed", seed)
        return screen.seen()[::4]

    assert sorted(first := order(1)) == [1, 11, 21, 31, 41]
    assert first == order(1) != order(2)


def test_skipping_stops_at_a_marker_and_then_keeps_to_the_clock(cli, simulate, spec, terminal):
    screen = simulate(stalls={3: 2 * PERIOD})
    cli("play", spec, "--grid", "base=0,10", "--log", "log.csv", "--marker-port", terminal.name)
    assert screen.seen() == [1, 2, 2, 2, 3, 11, 13, 14]
    assert column("marker") == ["7", "0", "0", "7", "0", "0"]


def test_a_last_source_that_is_skipped_whole_is_counted(cli, simulate, write):
    spec = write(COUNTER.replace("marker = 7", ""))

    def play(*options, status):
        screen = simulate()
        on_level(screen, 0, lambda: screen.seen() == [1, 2, 3, 4] and stall())
        stalls = iter([{0: 7 * PERIOD}])

        def stall():
            screen.stalls.update(next(stalls, {}))

        arguments = ("--grid", "base=0,10", "--gap", "3 frames", "--json", *options)
        summary = cli("play", spec, *arguments, status=status).json
        assert screen.seen() == [1, 2, 3, 4]
        return summary["frames_shown"], summary["frames_skipped"], summary["missed"]

    assert play(status=0) == play("--max-missed", 6, status=3) == (4, 4, 7)


def test_blanks_follow_stereo_that_names_parameters(cli, simulate, spec):
    screen = simulate()
    stereo = ("stereo.mode=anaglyph", 'stereo.gains=["base", 1]', "base=0.5", "background=0.8")
    cli("play", spec, *(word for pair in stereo for word in ("--set", pair)))
    assert screen.flips[-1][1][0, 0].tolist() == [102, 204, 204]


def test_a_sequence_file_plays_and_a_damaged_one_shows_nothing(cli, simulate, spec):
    cli("render", spec, "-o", "a.stim")
    screen = simulate()
    cli("play", "a.stim")
    assert screen.seen() == [1, 2, 3, 4]
    data = bytearray(Path("a.stim").read_bytes())
    data[20] ^= 1
    Path("b.stim").write_bytes(data)
    screen = simulate()
    assert "b.stim" in cli("play", "a.stim", "b.stim", status=2).err
    assert not screen.flips


@pytest.mark.parametrize("how", ["Esc", "Ctrl-C"])
def test_stopping_keeps_the_log(cli, simulate, spec, how):
    screen = simulate()
    on_level(
        screen, 3, lambda: screen.press("escape") if how == "Esc" else signal.raise_signal(signal.SIGINT)
    )
    result = cli("play", spec, "--log", "log.csv", status=130)
    assert how in result.err
    assert "Showed 3 of 4 frames" in result.out
    assert (column("frame"), record()["status"]) == (["0", "1", "2"], "stopped")


def test_nothing_is_collected_during_the_frames(cli, simulate, spec):
    screen, states = simulate(), []
    on_level(screen, 2, lambda: states.append(gc.isenabled()))
    cli("play", spec)
    assert (states, gc.isenabled()) == ([False], True)


def test_a_log_is_never_replaced(cli, simulate, spec):
    Path("log.csv").write_text("precious")
    simulate()
    assert "log.csv: this file exists" in cli("play", spec, "--log", "log.csv", status=2).err
    assert Path("log.csv").read_text() == "precious"
    logs = {cli("play", spec, "--json").json["log"] for _ in range(2)}
    assert [Path(log).parent for log in logs] == [Path(os.environ["STIMCLI_LOGS"])] * 2


def test_a_full_disk_is_reported(cli, simulate, spec, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    simulate()
    monkeypatch.setattr("stimcli.play.logs.log.Log._flush", full)
    assert (
        "log.csv: the log cannot be written: No space" in cli("play", spec, "--log", "log.csv", status=1).err
    )
    assert record()["status"] == "failed"


def test_only_the_trigger_starts_and_the_wait_shows_fixation(cli, simulate, spec, monkeypatch):
    screen = simulate()
    screen.press("5")
    when_waiting(monkeypatch, lambda: [screen.press("4", 0.1), screen.press("5", 0.505, held=0.2)])
    cli("play", spec, "--wait-for", "key:5", "--release", "--log", "log.csv")
    events = [(row["event"], row["name"], float(row["time_s"])) for row in rows("log.events.csv")]
    assert [event[:2] for event in events[-4:-1]] == [("press", "5"), ("release", "5"), ("trigger", "5")]
    assert -PERIOD - 0.004 < events[-2][2] < 0
    waiting = screen.flips[-6][1]
    assert (waiting[12, 16], waiting[0, 0]) == (255, 0)
    assert np.array_equal(waiting, waiting[::-1, ::-1])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], [1, 2, 3, 4, 0, 0, 11, 12, 21, 22, 23, 24]),
        (["--keep"], [1, 2, 3, 4, 4, 4, 11, 12, 21, 22, 23, 24, 24, 24]),
    ],
)
def test_each_trigger_steps_to_the_next_source(cli, simulate, spec, monkeypatch, options, expected):
    screen = simulate()
    presses = {1: 5.3, 11: 1, 21: 5.3}
    when_waiting(monkeypatch, lambda: screen.press("5", 0.1))
    screen.on_flip = lambda f: f[0, 0] in presses and screen.press("5", presses[f[0, 0]] * PERIOD - 1e-6)
    result = cli("play", spec, "--grid", "base=0,10,20", "--wait-for", "key:5", "--step", *options)
    assert screen.seen() == expected
    assert "(item 2) before its time" in result.err


def test_each_stereo_source_starts_on_the_left_eye(cli, simulate, spec):
    screen = simulate()
    stereo = ("--set", "stereo.mode=frame-sequential")
    assert "eyes in step" in cli("play", spec, *stereo, "--loop", 2, "--gap", "1 frames").err
    assert screen.seen() == [1, 1, 3, 3, 0, 0, 1, 1, 3, 3]
    simulate(hz=120)
    assert "monitor.fps=120" in cli("play", spec, *stereo, status=3).err


def test_warnings_about_the_monitor_and_the_patch(cli, simulate, spec):
    def codes(*options, gamma=2.2):
        simulate()
        result = cli("play", spec, *options, "--set", f"monitor.gamma={gamma}", "--json")
        return [warning["code"] for warning in result.json["warnings"]]

    dated = "--set", f"monitor.calibrated={date.today()}"
    assert codes(*dated) == codes(*dated, gamma=1) == []
    assert codes() == codes(gamma=1) == ["uncalibrated"]
    assert codes("--monitor", "demo", "--set", "monitor.size=[32, 24]", gamma=1) == ["demo-monitor"]
    assert codes("--set", "monitor.calibrated=2001-01-01") == ["old-calibration"]
    assert codes(*dated, "--set", "photodiode.size=4", "--loop", 2) == ["photodiode-join"]
    assert codes(*dated, "--set", "photodiode.size=4", "--loop", 2, "--gap", 0.05) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "output.bits=16"], "16 bits, and the window shows 8"),
        (["--grid", "monitor.fps=60,75"], "one run has one screen"),
        (["--grid", "output.packing=none,mono++"], "unpacks in one way"),
        (["--wait-for", "usb:1"], "not a device"),
        (["--wait-for", "key:spcae"], 'Did you mean "space"'),
        (["--wait-for", "key:escape"], "Esc always stops"),
        (["--wait-for", "serial:absent"], "absent: there is no such port"),
        (["--wait-for", "serial:count.toml"], "cannot be opened as a serial port"),
        (["--wait-for", "serial:x", "--release"], "no releases"),
        (["--wait-for", "cedrus:x", "--marker-port", "x"], "take markers for commands"),
        (["--set", "background=transparent"], "only for exports"),
        (["--grid", "output.bits=8,10"], "one depth"),
        (["--dummies", 2], "without --wait-for"),
        (["--step"], "without --wait-for"),
        (["--gap", "soon"], "--gap"),
        (["--loop", 10**9], "limit is 100,000"),
        (["--log", "a.txt"], "ends in .csv"),
    ],
)
def test_refusals(cli, simulate, spec, options, message):
    screen = simulate()
    assert message in cli("play", spec, *options, status=2).err
    assert not screen.flips


def test_a_version_1_log_opens_and_a_newer_one_is_refused(tmp_path):
    for path in (Path(__file__).parents[1] / "fixtures").glob("play-log-v1.*"):
        shutil.copy(path, tmp_path)
    summary = summarise(read_log(Path("play-log-v1.csv")))
    assert (summary["frames_shown"], summary["frames_skipped"], summary["missed"]) == (3, 1, 1)
    assert (summary["measured_hz"], summary["seconds"], summary["ending"]) == (60, 0.066667, "completed")
    assert summary["interval_ms"] == {"mean": 22.222, "sd": 7.856, "min": 16.667, "max": 33.333}
    path = Path("play-log-v1.csv.json")
    path.write_text(json.dumps({**json.loads(path.read_text()), "version": 2}))
    with pytest.raises(InputError, match=r"play-log-v1\.csv\.json.*version 2"):
        read_log(Path("play-log-v1.csv"))
