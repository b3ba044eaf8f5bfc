"""What the frame loop reports, against what the simulated screen really showed."""

import random
from itertools import groupby, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from simulated import COUNTER, Counting, SimulatedScreen, column, rows, simulate, terminal, when_waiting  # noqa: F401

from stimcli.frames import Event
from stimcli.play.loop.frame_loop import FrameLoop
from stimcli.play.loop.presenter import Presenter
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.play.screen.refresh import Refresh

# ruff: noqa: F811

BLANK = np.zeros((4, 4), np.uint8)
PERIOD = 1 / 60
COUNT = 12


def blank(_):
    return BLANK


def random_run(seed, latest_read):
    """Frame n has the level n + 1. Every stall is a whole number of refreshes."""
    draw = random.Random(seed)
    multiple = draw.choice([1, 1, 2, 3])
    stereo, period = multiple == 1 and draw.random() < 0.4, PERIOD / multiple
    levels = [1, 1, 1, *range(1, COUNT + 1)]
    stalls = {draw.choice(levels): draw.randint(1, 7) for _ in range(draw.choice([0, 0, 1, 3]))}
    reads = {draw.choice([0, *levels]): draw.uniform(0.2, latest_read) * period for _ in range(3)}
    screen = SimulatedScreen(1 / period, stalls={k: n * period for k, n in stalls.items()}, slow_reads=reads)
    codes = {n: draw.randint(1, 2) for n in draw.sample(range(0, COUNT, 1 + stereo), 4)}
    events = tuple(Event(n, 1, "", code) for n, code in codes.items())
    timeline = Timeline(
        [Part(Counting(COUNT, events=events, stereo="frame-sequential" * stereo), COUNT, "", 1)]
    )
    run = SimpleNamespace(screen=screen, codes=codes, multiple=multiple, stereo=stereo, rows=[], sent=[])
    port = SimpleNamespace(
        send=lambda data, time: run.sent.append((data, int(screen.flips[-1][1].flat[0]) - 1))
    )
    presenter = Presenter(screen, Refresh(period, multiple=multiple), marker_port=port, reset_marker=True)
    decoded = SimpleNamespace(ready=True, take=timeline.frame)
    recorder = SimpleNamespace(onset=lambda _: None, frame=run.rows.append, blank=lambda *_: None)
    run.hold = draw.random() < 0.5
    loop = FrameLoop(presenter, timeline, decoded, run.hold, recorder)
    loop.fill(blank)
    run.left_eye = round(screen.flips[-1][0] / period) - presenter.count
    run.trigger, wait = None, draw.uniform(0, 3 * period)
    if draw.random() < 0.6:
        screen.send("serial:x", "5", wait)
        run.trigger = presenter.idle(blank, lambda _: True)
    else:
        presenter.idle(blank, until=screen.now() + wait)
    loop.play(0, COUNT, blank, blank, trigger=run.trigger)
    run.stalled = sum(count for level, count in stalls.items() if level not in screen.stalls)
    run.missed = sum(row.missed for row in run.rows)
    run.as_planned = screen.seen() == [n + 1 for n in range(COUNT) for _ in range(multiple)]
    return run


def test_times_misses_and_markers_are_those_of_the_screen():
    for seed in range(250):
        run = random_run(seed, latest_read=0.8)
        period, first = run.screen.period, {}
        for moment, frame in run.screen.flips:
            first.setdefault(int(frame.flat[0]) - 1, moment)
        del first[-1]
        assert {row.frame: row.time for row in run.rows} == pytest.approx(first, abs=1e-6), seed
        assert run.missed == run.stalled, seed
        assert run.as_planned or run.stalled, seed
        assert len(first) == COUNT or not run.hold, seed
        if run.trigger:
            # The first refresh that is 4 ms and a little away, or the left eye's after it.
            wait = run.rows[0].time - run.trigger.time - run.rows[0].missed * period
            assert 0 < wait <= (1 + run.stereo) * period + 0.0051, seed
        for row in run.rows:
            assert (
                row.missed or not run.stereo or (round(row.time / period) - run.left_eye - row.frame) % 2 == 0
            )
        assert [sent for sent in run.sent if sent[0] != b"\0"] == [
            (bytes([code]), frame) for frame, code in sorted(run.codes.items())
        ], seed
        assert all(a != b or n + 1 == m for (a, n), (b, m) in pairwise(run.sent)), seed
        assert not run.stereo or all(frame + 1 in first for frame in run.codes), seed


def test_a_timestamp_read_too_late_to_tell_is_never_passed_over():
    runs = [random_run(seed, latest_read=2.5) for seed in range(100)]
    assert all(run.as_planned or run.missed for run in runs)
    assert sum(not run.as_planned and not run.stalled for run in runs) > 10


def test_a_first_timestamp_read_late_adds_no_refresh(cli, simulate, write):
    screen = simulate(slow_reads={1: 0.009})
    cli("play", write(COUNTER), "--max-missed", 0, "--log", "log.csv")
    assert screen.seen() == [1, 2, 3, 4]
    assert column("shown_s") == ["0.000000", "0.016667", "0.033333", "0.050000"]
    assert [row["time_s"] for row in rows("log.events.csv") if row["event"] == "late_read"] == ["0.009000"]


@pytest.mark.parametrize("stalled", ["first frame", "waiting screen"])
@pytest.mark.parametrize("device", ["key", "serial"])
def test_a_first_frame_long_after_the_trigger_is_a_miss(
    cli, simulate, write, monkeypatch, request, device, stalled
):
    screen = simulate()
    name = "key" if device == "key" else f"serial:{request.getfixturevalue('terminal').name}"

    def pulse():
        screen.stalls[1 if stalled == "first frame" else 0] = 7 * PERIOD
        screen.send(name, "5", 0.014, "press")

    when_waiting(monkeypatch, pulse)
    result = cli("play", write(COUNTER), "--wait-for", name, "--max-missed", 0, "--json", status=3)
    assert result.json["missed"] in (6, 7)


@pytest.mark.parametrize("stereo", ["", "frame-sequential"])
def test_a_step_at_any_moment_is_no_miss(cli, simulate, write, terminal, monkeypatch, stereo):
    screen, draw, device = simulate(), random.Random(3), f"serial:{terminal.name}"
    screen.slow_reads = {1: 0.009, 11: 0.012}
    times = np.cumsum([draw.uniform(2.5, 7) * PERIOD for _ in range(40)])
    when_waiting(monkeypatch, lambda: [screen.send(device, "5", time) for time in times])
    options = ["--set", f"stereo.mode={stereo}"] * bool(stereo) + ["--grid", "base=0,10", "--loop", 20]
    cli(
        "play",
        write(COUNTER),
        "--wait-for",
        device,
        "--step",
        "--max-missed",
        0,
        "--log",
        "log.csv",
        *options,
    )
    assert max(len(list(same)) for level, same in groupby(screen.seen()) if level) == 1 + bool(stereo)
    pulses = [float(row["time_s"]) for row in rows("log.events.csv") if row["event"] == "trigger"]
    waits = np.array([float(row["shown_s"]) for row in rows() if row["frame"] == "0"]) - pulses
    assert 0 < waits.min() < waits.max() <= (2 + bool(stereo)) * PERIOD + 0.0051
