"""Events as a BIDS table, and the presets of whole runs against their own events."""

import csv
import itertools
import json
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from exporting import FIXTURES, sets

import stimcli
from stimcli.store.sequence import open_sequence

RUN = """
units = "pix"
timing = "clock"
background = 0
monitor = {size = [4, 2], fps = 50}

[[element]]
kind = "group"
name = "run"
table = "rows.csv"

[[element.element]]
kind = "rect"
color = "level / 255"
marker = "level"

[[element]]
kind = "cross"
name = "fixation"
size = 1
opacity = 0.001
"""
ROWS = "Onset;Duration;Trial Type;level;name;id\n0,105;0,04;dim;9;=1+1;007\n0,02;0,04;n/a;200;a\tb;n/a\n"
EVENTS = [
    "onset duration trial_type name marker frame stim_file level spec_name id",
    "0 0.14 fixation fixation n/a 0 n/a n/a n/a n/a",
    "0.02 0.04 rect rect 200 1 n/a 200 a_b n/a",
    "0.1 0.04 dim rect 9 5 n/a 9 '=1+1 007",
]


def lines(name):
    return Path(name).read_text(encoding="utf-8").replace(" ", "_").replace("\t", " ").splitlines()


def events(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture
def run(write):
    write(ROWS, "rows.csv")
    return write(RUN)


def test_events_need_no_opengl_and_have_a_record(cli, run, monkeypatch):
    monkeypatch.setattr("stimcli.render.live.graphics", None)
    cli("export", run, "-o", "run.tsv")
    assert lines("run.tsv") == EVENTS
    cli("verify", "run.tsv")
    assert "Leave out --frames" in cli("export", run, "-o", "a.tsv", "--frames", 0, status=2).err
    assert (
        "is an input" in cli("export", run, "-o", "rows.tsv", *sets(f"run.table={_copied()}"), status=2).err
    )


def _copied():
    Path("rows.tsv").write_text("duration\tlevel\n1\t9\n", encoding="utf-8")
    return "rows.tsv"


def test_sequences_and_records_carry_the_passes_values(cli, run, write):
    cli("render", run, "-o", "run.stim")
    cli("export", "run.stim", "-o", "run.npy")
    details = json.loads(Path("run.npy.json").read_text(encoding="utf-8"))["details"]
    assert [each["values"]["level"] for each in details if "values" in each] == [200, 9]
    write(ROWS.replace("dim", "faint"), "rows.csv")
    assert "Wrote" in cli("render", run, "-o", "run.stim").out
    Path("rows.csv").unlink()
    cli("export", "run.stim", "-o", "run.tsv")
    assert lines("run.tsv") == [line.replace("dim", "faint") for line in EVENTS]


def test_stored_sequences_of_each_version_give_their_events(cli):
    cli("export", FIXTURES / "sequence-v1.stim", "-o", "one.tsv")
    assert lines("one.tsv")[1:] == ["0 0.1 bars bars 7 0 n/a"]
    cli("export", FIXTURES / "sequence-v2.stim", "-o", "two.tsv")
    assert lines("two.tsv") == EVENTS
    with open_sequence(FIXTURES / "sequence-v2.stim") as sequence:
        assert [sequence.frame(n)[0, 0] for n in range(7)] == [0, 200, 200, 0, 0, 9, 9]
        assert sequence.info.clock and sequence.info.asked_seconds == pytest.approx(0.145)


def test_check_sums_a_long_run_up(cli, write):
    assert len(cli("check", "direction-tuning", *sets("repeats=2")).out.splitlines()) == 5
    many = write('units = "pix"\n' + '[[element]]\nkind = "circle"\nradius = 9\nopacity = 0.1\n' * 30)
    assert cli("check", many).out.splitlines()[23:] == ["  and 10 more elements; --json lists them all"]


SMALL = {"monitor.size": [64, 36], "monitor.fps": 59.95}


def played(cli, preset, **given):
    """A preset's events, and the frames at which its pixels change."""
    given = SMALL | given
    cli("export", preset, "-o", "run.tsv", *sets(*(f"{key}={value}" for key, value in given.items())))
    with warnings.catch_warnings(action="ignore"), stimcli.load(preset, given) as stimulus:
        frames = np.stack(list(stimulus))
    rows = events("run.tsv")
    assert all(float(row["onset"]) == pytest.approx(int(row["frame"]) / 59.95, abs=1e-6) for row in rows)
    return rows, frames, {0, *(np.flatnonzero((frames[1:] != frames[:-1]).any(axis=(1, 2, 3))) + 1).tolist()}


def edges(rows, count):
    onsets = {int(row["frame"]) for row in rows}
    ends = {int(row["frame"]) + round(float(row["duration"]) * 59.95) for row in rows}
    return (onsets | ends) - {count}


def named(rows, name):
    return [row for row in rows if row["name"] == name]


def test_event_related(cli):
    cli("new", "event-related", "lab/mine.toml")
    rows, frames, changes = played(cli, "lab/mine.toml")
    assert changes == edges(rows, len(frames))
    for asked, row in zip(events("lab/samples/events.tsv"), named(rows, "picture"), strict=True):
        assert abs(float(row["onset"]) - float(asked["onset"])) <= 0.5 / 59.95
        assert [row[key] for key in ("trial_type", "stim_file", "marker")] == [*asked.values()][2:]


def test_block_design(cli):
    rows, frames, changes = played(cli, "block-design", pictures=6, on=0.16, off=0.04, rest=0.5)
    assert changes == edges(rows, len(frames))
    pictures = named(rows, "picture")
    asked = [block * 1.7 + n * 0.2 for block in range(8) for n in range(6)]
    assert np.abs([float(row["onset"]) for row in pictures] - np.array(asked)).max() <= 0.5 / 59.95
    assert all(row["trial_type"] in row["stim_file"] for row in pictures)
    assert set(Counter(row["stim_file"] for row in pictures if row["marker"] == "1").values()) == {3}


def test_direction_tuning(cli):
    cli("export", "direction-tuning", "-o", "all.tsv")
    counts = Counter((row["trial_type"], row["direction"], row["tf"]) for row in events("all.tsv"))
    assert len(counts) == 41 and set(counts.values()) == {15}
    given = {"repeats": 1, "sf": 0.05, "group.each": "3 frames", "group.gap": "1 frames"}
    rows, frames, _ = played(cli, "direction-tuning", **given)
    grey = frames[..., 0].astype(float) - 128
    for row in rows:
        n, angle = int(row["frame"]), np.radians(float(row["direction"]))
        assert not (n and grey[n - 1].any()) and grey[n].any() == (row["trial_type"] == "grating")
        if row["trial_type"] == "grating":
            # Brightness is carried along with the motion.
            down, right = np.gradient(grey[n] + grey[n + 1])
            along = right * np.cos(angle) - down * np.sin(angle)
            assert np.corrcoef(along.ravel(), (grey[n] - grey[n + 1]).ravel())[0, 1] > 0.98


def test_oddball(cli):
    rows, frames, changes = played(cli, "oddball", cycles=6, wave=1)
    assert changes == edges(rows, len(frames))
    assert [row["name"] for row in rows] == (["object"] * 4 + ["face"]) * 6
    assert all(row["name"] in row["stim_file"] for row in rows)
    swing = np.abs(played(cli, "oddball", cycles=1, width=30)[1][:10] - 128.0).mean(axis=(1, 2, 3))
    wave = 0.5 - 0.5 * np.cos(2 * np.pi * 6 * (np.arange(10) + 0.5) / 59.95)
    assert swing[0] > 0 and np.abs(swing / swing.max() - wave / wave.max()).max() < 0.01


def test_rsvp(cli):
    rows, frames, changes = played(cli, "rsvp", height=10, repeats=5)
    assert changes == edges(rows, len(frames)) and len(rows) == 70
    assert all(a["letter"] != b["letter"] for a, b in itertools.pairwise(rows))
    assert len({(row["letter"], frames[int(row["frame"])].tobytes()) for row in rows}) == 14


def test_prf_bar(cli):
    given = {"sweep": 1, "rest": 0.5, "along": 0, "fixation.radius": 1.5, "width": 8}
    rows, frames, changes = played(cli, "prf-bar", **given)
    assert changes == edges(rows, len(frames))
    colours = {"red": [255, 0, 0], "green": [0, 128, 0], "blue": [0, 0, 255]}
    fixations = named(rows, "fixation")
    assert [frames[int(row["frame"]), 18, 32].tolist() for row in fixations] == [
        colours[row["color"]] for row in fixations
    ]
    assert len({row["duration"] for row in fixations}) == len(fixations) > 2
