"""A day in the lab, on a simulated screen: a task, a scanner, several runs, and mishaps."""

import csv
import json
import os
import signal
from pathlib import Path

import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from random_runs import random_run
from simulated import COUNTER, column, eventually, on_level, record, rows, simulate, terminal, when_waiting  # noqa: F401

from stimcli.play import rig
from stimcli.play.status import Status, status_line

# ruff: noqa: F811

# A picture comes each second, for half of it. Those at 2 and 4 s are targets.
TASK = """
background = 0
units = "pix"
monitor = {size = [32, 24], calibrated = 2999-01-01}
[[element]]
kind = "group"
table = [
    {level = 10, again = 0},
    {level = 20, again = 0},
    {level = 21, again = 1},
    {level = 30, again = 0},
    {level = 31, again = 1},
]
each = 0.5
gap = 0.5
element = [{kind = "rect", name = "picture", size = 100, color = "level / 255"}]
[task]
target = "picture"
when = {again = 1}
keys = ["b", 1]
"""
PLAY = ("--log", "log.csv", "--json")


@pytest.fixture
def spec(write):
    return write(COUNTER.replace("[params]", "calibrated = 2999-01-01\n[params]"), "count.toml")


def events(name="log_events.tsv"):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result.json["warnings"]}


def at_first(screen, level, action):
    done = []
    on_level(screen, level, lambda: done or done.append(action()))


def test_presses_are_hits_misses_and_false_alarms(cli, simulate, write):
    cli("render", write(TASK), "-o", "task.stim")
    screen = simulate()
    presses = ("b", 1.2), ("x", 2.3), ("1", 2.45), ("b", 2.6), ("b", 4.1)
    at_first(screen, 10, lambda: [screen.press(*each) for each in presses])
    result = cli("play", "task.stim", *PLAY, "--bids")
    assert result.json["task"] == {"hits": 1, "misses": 1, "false_alarms": 3, "median_rt_s": 0.45}
    assert [(row["onset"], row["response"], row["response_time"], row["outcome"]) for row in events()] == [
        ("0", "n/a", "n/a", "n/a"),
        ("1", "n/a", "n/a", "n/a"),
        ("1.2", "b", "n/a", "false_alarm"),
        ("2", "1", "0.45", "hit"),
        ("2.6", "b", "n/a", "false_alarm"),
        ("3", "n/a", "n/a", "n/a"),
        ("4", "n/a", "n/a", "miss"),
        ("4.1", "b", "n/a", "false_alarm"),
    ]
    assert {"response", "response_time", "outcome"} <= {*json.loads(Path("log_events.json").read_text())}
    assert Path("task.stim").read_bytes()[8] == 4


def test_the_last_target_can_be_answered_after_the_last_frame(cli, simulate, write):
    screen = simulate()
    at_first(screen, 31, lambda: screen.press("b", 1.4))
    assert "hits 1, misses 1, false alarms 0. Median reaction time: 1.4" in cli("play", write(TASK)).out
    simulate()
    assert "none of its responses" in warnings(cli("play", write(TASK), "--json"))["no-responses"]


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.integers(1, 320), max_size=8, unique=True), st.sampled_from(["hold", "skip"]), st.booleans()
)
def test_every_press_and_target_is_counted_once(cli, simulate, write, frames, late, stalls):
    screen = simulate(stalls={21: 3 / 60} if stalls else {})
    at_first(screen, 10, lambda: [screen.press("b", (frame - 0.5) / 60, 0.001) for frame in frames])
    result = cli("play", write(TASK), "--late", late, "--json").json
    score, table = result["task"], events(result["events"])
    assert (score["hits"] + score["false_alarms"], score["hits"] + score["misses"]) == (len(frames), 2)
    times = [
        float(row["onset"]) + float(row["response_time"].replace("n/a", "0"))
        for row in table
        if row["response"] == "b"
    ]
    logged = rows(result["log"].replace(".csv", ".events.csv"))
    assert sorted(times) == pytest.approx(
        [float(r["time_s"]) for r in logged if r["event"] == "press"], abs=1e-5
    )
    assert all(0.2 <= float(row["response_time"]) <= 1.5 for row in table if row["outcome"] == "hit")


@pytest.mark.parametrize("seed", range(12))
def test_a_task_changes_no_pixel_of_a_random_run_and_has_a_target_for_each_onset(cli, simulate, seed):
    spec = {"units": "pix", "monitor": {"size": [32, 24]}} | random_run(seed)[0]
    for name, more in (("plain", {}), ("task", {"task": {"target": "first", "keys": ["b"]}})):
        Path(f"{name}.toml").write_text(tomli_w.dumps(spec | more), encoding="utf-8")
        simulate()
        score = cli("play", f"{name}.toml", "--log", f"{name}.csv", "--json").json["task"]
    plain, tasked = (json.loads(Path(f"{name}.csv.json").read_text()) for name in ("plain", "task"))
    assert plain["sources"][0]["digest"] == tasked["sources"][0]["digest"]
    onsets = [row["onset"] for row in events("plain_events.tsv") if row["name"] == "first"]
    assert [row["onset"] for row in events("task_events.tsv") if row["outcome"] == "miss"] == onsets
    assert score["misses"] == len(onsets) > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("task.target=pictur", 'Did you mean "picture"'),
        ("task.when={agian = 1}", 'Did you mean "again"'),
        ("task.window=[1, 0.5]", "not the larger"),
        ("task.keys=['spce']", 'no key "spce"'),
    ],
)
def test_a_faulty_task_is_refused(cli, simulate, write, change, words):
    simulate()
    assert words in cli("play", write(TASK), "--set", change, status=2).err


def test_buttons_on_the_scanner_s_port_are_not_pulses(cli, simulate, write, terminal, monkeypatch):
    screen, device = simulate(), f"serial:{terminal.name}"
    inputs = [("1", 0.2), *(("5", 1 + n) for n in range(6)), ("1", 3.5)]
    when_waiting(monkeypatch, lambda: [screen.send(device, *each) for each in inputs])
    result = cli("play", write(TASK), "--wait-for", device, "--responses", device, *PLAY).json
    assert (result["pulses"], result["tr_s"], result["task"]["hits"], result["warnings"]) == (6, 1, 1, [])
    assert record()["first_frame_onset_s"] < 0.025
    untasked = write(TASK.partition("[task]")[0])
    assert "--trigger 5" in cli("play", untasked, "--wait-for", device, "--responses", device, status=2).err


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1, 2, 3, 4, 5, 6, 7], ""),
        ([1, 3, 4, 5, 6, 7, 8], "add 1.000 s to every onset"),
        ([1, 1.4, 2, 3, 4, 5, 6, 7], "add -1.000 s to every onset"),
        ([1, 2, 3, 4, 6, 7, 8], "2.000 s, after pulse 2"),
    ],
)
def test_the_spacing_of_pulses_is_checked(cli, simulate, write, monkeypatch, times, words):
    screen = simulate()
    when_waiting(monkeypatch, lambda: [screen.press("5", each) for each in times])
    result = cli("play", write(TASK.partition("[task]")[0]), "--wait-for", "key:5", "--dummies", 2, "--json")
    assert result.json["tr_s"] == pytest.approx(1, abs=0.005)
    assert words in warnings(result)["pulse-spacing"] if words else not warnings(result)


def test_a_scanner_that_was_started_early_is_warned_of(cli, simulate, write):
    screen = simulate()
    for n in range(30):
        screen.send("key", "5", 0.4 * n, "press")
    result = cli("play", write(TASK.partition("[task]")[0]), "--wait-for", "key:5", *PLAY)
    assert "already running" in warnings(result)["pulse-spacing"] and record()["early_pulses"] > 2


def test_runs_share_a_window_and_each_has_its_wait_and_log(cli, simulate, spec, monkeypatch):
    screen, opened = simulate(), []
    window = rig.Window
    monkeypatch.setattr(rig, "Window", lambda *a, **k: opened.append(1) or window(*a, **k))
    when_waiting(monkeypatch, lambda: [screen.press("5", 0.1), screen.press("5", 0.3)])
    options = "--grid", "base=0,10,20", "--runs", "--wait-for", "key:5", "--dummies", 1, "--json"
    runs = cli("play", spec, *options, "--log", "run-{run:02}.csv").json["runs"]
    assert [run["log"] for run in runs] == ["run-01.csv", "run-02.csv", "run-03.csv"] and opened == [1]
    assert [level for level in screen.seen() if level] == [
        base + n for base in (0, 10, 20) for n in range(1, 5)
    ]
    for number, run in enumerate(runs, 1):
        assert (column("shown_s", run["log"])[0], {*column("item", run["log"])}) == (
            "0.000000",
            {str(number)},
        )
        assert run["pulses"] == 1 and 0 < float(events(run["events"])[0]["onset"]) < 0.025
    assert "Put {run} in its name" in cli("play", spec, *options, "--log", "same.csv", status=2).err
    assert "{rum} is no field" in cli("play", spec, *options, "--log", "{rum}.csv", status=2).err


def test_a_scanner_that_outlasts_a_run_does_not_start_the_next(cli, simulate, spec, monkeypatch):
    screen, waits = simulate(), []
    when_waiting(
        monkeypatch, lambda: [waits.append(screen.clock), *(screen.press("5", n / 2) for n in range(1, 11))]
    )
    result = cli("play", spec, "--set", "duration=2", "--loop", 2, "--runs", "--wait-for", "key:5", "--json")
    assert waits[1] - waits[0] > 5 and "still sending pulses" in result.err and not result.json["warnings"]


@pytest.mark.parametrize("runs", [[], ["--runs"]])
def test_going_on_after_a_stop_keeps_the_order(cli, simulate, spec, runs):
    options = "play", spec, "--grid", "base=0,10,20,30", "--shuffle", "--seed", 3, *runs
    whole = simulate()
    cli(*options)
    order = [level for level in whole.seen() if level]
    stopped = simulate()
    on_level(stopped, order[9], lambda: stopped.press("escape"))
    assert ("--from 3" in cli(*options, status=130).out) == bool(runs)
    rest = simulate()
    cli(*options, "--from", 3)
    assert [level for level in rest.seen() if level] == order[8:]
    assert "only 4" in cli(*options, "--from", 5, status=2).err


def test_a_run_that_never_began_leaves_its_name_free(cli, simulate, spec, monkeypatch):
    screen = simulate()
    when_waiting(monkeypatch, lambda: screen.press("escape", 0.1))
    cli("play", spec, "--wait-for", "key", *PLAY, "--bids", "--plot", status=130)
    simulate()
    assert cli("play", spec, *PLAY, "--bids", "--plot").json["frames_shown"] == 4
    assert "never replaces" in cli("play", spec, *PLAY, status=2).err


def test_frames_events_and_the_clock_reach_the_disk_as_the_run_goes(cli, simulate, write, monkeypatch):
    screen, found = simulate(), []

    def look():
        def is_there():
            return Path("log_events.tsv").exists() and len(events()) == 3 and len(rows()) > 170

        # The screen stands still meanwhile. The log writes every 0.25 s.
        found.append(eventually(is_there, 3) and (events()[2]["outcome"], record()))

    when_waiting(monkeypatch, lambda: [screen.press("5", 0.1), screen.press("b", 2.6)])
    at_first(screen, 30, look)
    cli("play", write(TASK), "--wait-for", "key:5", *PLAY)
    outcome, early = found[0]
    assert (outcome, early["status"]) == ("hit", "running")
    assert early["first_frame_onset_s"] == record()["first_frame_onset_s"] > 0


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGBREAK"])
def test_a_signal_ends_the_run_between_frames(cli, simulate, spec, name):
    if not hasattr(signal, name):
        pytest.skip("this system has no such signal")
    screen, number = simulate(), getattr(signal, name)
    on_level(screen, 2, lambda: signal.raise_signal(number))
    before = signal.signal(number, lambda *_: None)
    try:
        assert f"Stopped by {name}" in cli("play", spec, *PLAY, status=130).err
    finally:
        signal.signal(number, before)
    assert (screen.seen(), column("frame"), record()["status"], len(events())) == (
        [1, 2],
        ["0", "1"],
        "stopped",
        1,
    )


@pytest.mark.parametrize(
    ("options", "sent"),
    [([], b"\x07\0"), (["--run-markers", "254,255"], b"\xfe\0\x07\0\xff\0")],
)
def test_an_abort_leaves_no_code_on_the_port(cli, simulate, spec, terminal, options, sent):
    screen, got = simulate(), bytearray()
    on_level(screen, 1, lambda: screen.press("escape"))
    cli("play", spec, "--marker-port", terminal.name, "--marker-reset", *options, *PLAY, status=130)
    eventually(lambda: got.extend(terminal.received()) or len(got) >= len(sent), 5)
    assert (screen.seen(), got) == ([1], sent)
    marked = [(row["event"], row["marker"]) for row in rows("log.events.csv") if row["marker"]]
    assert marked == [("run_start", "254"), ("run_end", "255")] * bool(options)


def test_a_port_with_nothing_to_send_and_a_code_used_twice(cli, simulate, write, spec, terminal):
    simulate()
    port = "--marker-port", terminal.name
    assert "no-markers" in warnings(cli("play", write(TASK), *port, "--json"))
    assert "element's marker too" in cli("play", spec, *port, "--run-markers", "7,8", status=2).err


def test_sequences_of_a_changed_monitor_or_of_two_are_warned_of(cli, simulate, write):
    profile = "size = [32, 24]\nwidth_cm = 3\ndistance_cm = {}\ncalibrated = 2999-01-01\n"
    spec = write(COUNTER.replace("[monitor]\nsize = [32, 24]\n", ""))
    for name, distance in (("near", 57), ("far", 80)):
        write(profile.format(distance), "rig.toml")
        cli("render", spec, "--monitor", "rig.toml", "-o", f"{name}.stim")
    simulate()
    assert not warnings(cli("play", "far.stim", "--json"))
    assert "distance_cm (57 and 80)" in warnings(cli("play", "near.stim", "--json"))["monitor-changed"]
    assert (
        "distance_cm (80 and 57)"
        in warnings(cli("play", "far.stim", "near.stim", "--json"))["monitors-differ"]
    )


def test_the_status_line_is_kept_by_a_thread_that_a_paused_terminal_cannot_hold_up(terminal, monkeypatch):
    import termios

    status = Status("playing", 1, 2, 0, 3, 8, "faces\x1b[2J", 75.2, 14, "hits 1")
    with open(terminal.near, "w", closefd=False) as stream:
        monkeypatch.setattr("sys.stderr", stream)
        with status_line(status):
            line = terminal.received(True)
            termios.tcflow(terminal.near, termios.TCOOFF)
            status.missed = 4
        assert line == b"\ritem 2 of 8 | 1:15 left | missed 3 | pulses 14 | hits 1 | faces?[2J\r"
        termios.tcflow(terminal.near, termios.TCOON)
        assert os.read(terminal.far, 200).strip(b" \r") in (b"", line.strip().replace(b"3", b"4"))
