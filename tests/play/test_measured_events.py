"""The BIDS events that `play` writes, and its sound, on a simulated screen and audio device."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from simulated import COUNTER, on_level, record, rows, simulate, terminal, when_waiting  # noqa: F401
from simulated_audio import loudspeaker  # noqa: F401

# ruff: noqa: F811

PERIOD = 1 / 60
LONG = COUNTER.replace("4 frames", "30 frames")
PROBE = """
[[element]]
kind = "rect"
name = "probe"
size = 2
start = "{} frames"
duration = "{} frames"
"""
# It starts 0.78 of a frame into frame 18.
BEEP = """
[[element]]
kind = "sound"
name = "beep"
noise = true
ramp = 0
start = 0.313
duration = 0.05
"""


def events(name=None):
    with open("log_events.tsv", newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file, delimiter="\t") if name in (None, row["name"])]


def spans(name=None):
    return np.array([[float(row["onset"]), float(row["duration"])] for row in events(name)])


def first_shown(screen, level):
    return next(moment for moment, frame in screen.flips if frame.flat[0] == level)


def test_a_run_with_no_miss_has_the_events_of_the_export(cli, simulate, write):
    simulate()
    listing = write(COUNTER + PROBE.format(1, 2)), "--grid", "base=0,10", "--gap", 0.05
    assert cli("play", *listing, "--log", "log.csv", "--json").json["events"] == "log_events.tsv"
    cli("export", *listing, "--concat", "-o", "planned.tsv")
    with open("planned.tsv", newline="") as file:
        planned = list(csv.DictReader(file, delimiter="\t"))
    assert [{key: row[key] for key in planned[0]} for row in events()] == planned
    assert "base=10" in events()[-1]["sequence"]


def test_onsets_are_measured_from_the_first_counted_pulse(cli, simulate, write, terminal, monkeypatch):
    screen, device, pulses = simulate(hz=59.95, stalls={5: 3 / 59.95}), f"serial:{terminal.name}", []

    def scan():
        pulses.extend(screen.now() + 0.103 * n for n in range(1, 7))
        for moment in pulses:
            screen.send(device, "5", moment - screen.now())

    when_waiting(monkeypatch, scan)
    spec = write(LONG + PROBE.format(4, 6) + PROBE.format(6, 1).replace("probe", "prime"))
    result = cli("play", spec, "--wait-for", device, "--dummies", 2, "--log", "log.csv", "--json")
    onset, end = first_shown(screen, 5), first_shown(screen, 11)
    assert spans("probe") == pytest.approx(np.array([[onset - pulses[2], end - onset]]), abs=2e-6)
    assert record()["first_frame_onset_s"] == pytest.approx(first_shown(screen, 1) - pulses[2], abs=2e-6)
    assert not events("prime")
    assert '"prime" on frame 6' in result.json["warnings"][-1]["message"]
    logged = [row["event"] for row in rows("log.events.csv") if row["name"] == "5"]
    assert (logged.count("pulse"), logged.count("dummy"), logged.count("trigger")) == (6, 2, 1)
    assert result.json["pulses"] == 4


def test_a_stopped_run_has_the_events_that_it_showed(cli, simulate, write):
    screen = simulate()
    on_level(screen, 6, lambda: screen.press("escape"))
    cli(
        "play",
        write(LONG + PROBE.format(4, 6) + PROBE.format(9, 1).replace("probe", "b")),
        "--log",
        "log.csv",
        status=130,
    )
    assert spans() / PERIOD == pytest.approx(np.array([[0, 6], [4, 2]]), abs=1e-3)


def test_the_events_never_replace_a_file(cli, simulate, write):
    simulate()
    Path("log_events.tsv").write_text("precious")
    assert "log_events.tsv: this file exists" in cli("play", write(COUNTER), "--log", "log.csv", status=2).err


@pytest.mark.parametrize("late", ["skip", "hold"])
def test_sound_keeps_to_the_frames_through_gaps_loops_and_misses(cli, simulate, loudspeaker, write, late):
    screen = simulate(hz=59.95, stalls={5: 3 / 59.95})
    device = loudspeaker(screen, fast=1e-4)
    # Packed frames are converted beforehand, and must keep their sound.
    options = "--loop", 2, "--gap", 0.2, "--late", late, "--set", "output.dither=bit-stealing"
    result = cli("play", write(LONG + BEEP), *options, "--log", "log.csv", "--json").json
    flips = np.array([moment for moment, frame in screen.flips if frame[0, 0, 1] == 19])
    assert device.onsets() == pytest.approx(flips + 0.013, abs=2e-4)
    zero = next(moment for moment, frame in screen.flips if frame[0, 0, 1])
    assert spans("beep") == pytest.approx(np.c_[device.onsets() - zero, [0.05] * 2], abs=2e-4)
    assert result["missed"] == 3
    assert (record()["sound"]["latency_ms"], record()["sound"]["underruns"]) == (30, 0)


def test_a_sound_that_went_out_before_its_held_frame_has_its_true_onset(cli, simulate, loudspeaker, write):
    screen = simulate(stalls={19: 0.1})
    device = loudspeaker(screen)
    result = cli("play", write(LONG + BEEP), "--late", "hold", "--log", "log.csv", "--json").json
    zero, flip = (next(moment for moment, frame in screen.flips if frame.flat[0] == n) for n in (1, 19))
    assert spans("beep")[0, 0] == pytest.approx(device.onsets()[0] - zero, abs=2e-4)
    early = 1000 * (flip + 0.013 - device.onsets()[0])
    assert early > 90 and result["sound"]["most_early_ms"] == pytest.approx(early, abs=0.2)


def test_each_step_gives_its_sound_a_lead_and_cuts_the_last(cli, simulate, loudspeaker, write, monkeypatch):
    screen = simulate()
    device = loudspeaker(screen)
    # The second source is cut before its beep, and the third during it.
    when_waiting(monkeypatch, lambda: [screen.press("5", after) for after in (0.1, 0.9, 1.1, 1.55)])
    spec = write(LONG + BEEP.replace("0.05", "0.18"))
    cli("play", spec, "--loop", 4, "--wait-for", "key:5", "--step", "--max-missed", 0, "--log", "log.csv")
    flips = np.array([moment for moment, frame in screen.flips if frame.flat[0] == 19])
    assert device.onsets() == pytest.approx(flips + 0.013, abs=2e-4)
    assert record()["sound_lead_s"] < record()["first_frame_onset_s"] < record()["sound_lead_s"] + 0.022
    times, samples = device.heard()
    lengths = [np.ptp(times[samples.any(axis=1) & (abs(times - on - 0.1) < 0.11)]) for on in device.onsets()]
    assert spans("beep")[:, 1] == pytest.approx(lengths, abs=0.012)
    assert spans("beep")[1, 1] < 0.17
    assert spans("rect")[:, 1].sum() / PERIOD == pytest.approx(np.count_nonzero(screen.seen()), abs=0.01)


def test_with_no_audio_a_sound_is_refused_unless_muted(cli, simulate, write, monkeypatch):
    screen, spec = simulate(), write(LONG + BEEP)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert "--mute" in cli("play", spec, status=2).err
    assert not screen.flips
    assert cli("cache", "list", "--json").json["entries"] == []
    result = cli("play", spec, "--mute", "--log", "log.csv", "--json").json
    assert "muted" in [warning["code"] for warning in result["warnings"]]
    assert (record()["muted"], events("beep")) == (True, [])


def test_a_sound_that_is_cut_to_keep_time_is_warned_of(cli, simulate, write):
    simulate()
    spec = write('timing = "clock"\n[monitor]\nsize = [32, 24]\n' + BEEP.replace("0.05", "0.025"))
    assert "loses up to 4.6667 ms at its end" in cli("play", spec, "--loop", 2, "--mute").err


def test_events_of_subframes_begin_and_end_inside_their_frames(cli, simulate, write):
    simulate()
    cli("play", write(LONG + PROBE.format(5, 6)), "--set", "output.subframes=quad4x", "--log", "log.csv")
    assert spans("probe") * 240 == pytest.approx(np.array([[5, 6]]), abs=1e-3)
    assert (events("probe")[0]["frame"], events("probe")[0]["screen_frame"]) == ("5", "1")


def test_with_bids_a_subjects_folder_holds_only_events_and_their_sidecar(cli, simulate, write):
    simulate()
    play = "play", write(COUNTER), "--bids", "--log", "set/sub-01/ses-a/beh/sub-01_task-a.csv"
    said = cli(*play, "--plot", "--json").json
    events, log = Path(said["events"]), Path(said["log"])
    assert {*Path("set/sub-01").rglob("*.*")} == {events, events.with_suffix(".json")}
    assert log == Path("set/sourcedata/sub-01/ses-a/beh/sub-01_task-a.csv") and log.exists()
    described = json.loads(events.with_suffix(".json").read_text())
    assert set(events.read_text().split("\n")[0].split("\t")) < described.keys()
    assert "player's clock" in described["onset"]["Description"]
    assert "this file exists" in cli(*play, status=2).err and "--log" in cli(*play[:3], status=2).err
