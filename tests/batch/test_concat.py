"""Conditions joined into one output."""

import csv
from pathlib import Path

import numpy as np
import pytest
from exporting import GRATING, decode, grating, listing, sets

from stimcli.store.sequence import open_sequence

JOIN = "--grid", "ori=0,45,90", "--concat", "--gap", "2 frames", "--repeat", 2, "--shuffle"


def events(name="run_events.tsv"):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_each_condition_is_on_screen_when_the_events_say(cli, write):
    cli("export", write(GRATING), *JOIN, "-o", "run.mkv")
    frames, rows = decode("run.mkv")[..., 0], events()
    assert list(rows[0])[:3] == ["onset", "duration", "trial_type"]
    assert [sorted(row["ori"] for row in half) for half in (rows[:3], rows[3:])] == [["0", "45", "90"]] * 2
    wanted = np.full((6 * 8 - 2, 32, 48), 128.0)
    for k, row in enumerate(rows):
        assert (float(row["onset"]), float(row["duration"])) == pytest.approx((8 * k / 60, 0.1), abs=1e-6)
        wanted[8 * k : 8 * k + 6] = [grating(n, ori=float(row["ori"])) for n in range(6)]
    assert np.abs(frames - wanted).max() <= 0.6


def test_the_seed_fixes_the_order_for_good(cli, write):
    def order(*options):
        cli("export", write(GRATING), *JOIN, *options, "-o", "run.npy")
        return "".join(row["condition"] for row in events())

    assert order() == order("--seed", 0) != order("--seed", 1) == "102201"


def test_a_joined_sequence_keeps_markers_and_stores_a_repeat_once(cli, write):
    chosen = write(GRATING), *JOIN, *sets("bars.marker=9", "photodiode.size=4")
    cli("render", *chosen, "-o", "run.stim")
    cli("export", *chosen, "-o", "run.npy", "--gray")
    with open_sequence("run.stim") as sequence:
        assert [(event.frame, event.marker) for event in sequence.info.events] == [
            (8 * k, 9) for k in range(6)
        ]
        assert sequence.stored == 3 * 6 + 1
        assert np.array_equal([sequence.frame(n) for n in range(46)], np.load("run.npy"))


def test_grey_and_colour_conditions_each_with_its_own_background(cli, write):
    write('background,bars.opacity,trial_type\n0.2,0,dark\n"[1, 0, 0]",0,\n0.6,0,light\n', "t.csv")
    options = "--conditions", "t.csv", "--concat", "--gap", "0.02", *sets("duration=1 frame", "contrast=0")
    assert "rounded to 1 frame" in cli("export", write(GRATING), *options, "-o", "run.npy").err
    assert np.load("run.npy")[:, 0, 0].tolist() == [[51] * 3] * 2 + [[255, 0, 0]] * 2 + [[153] * 3]
    assert [row["trial_type"] for row in events()] == ["dark", "n/a", "light"]


def test_the_onsets_of_another_export_are_not_overwritten(cli, write):
    cli("export", write(GRATING), *JOIN, "-o", "run.npy")
    before = listing()
    assert "other onsets" in cli("export", "spec.toml", *JOIN, "--seed", 1, "-o", "run.mkv", status=2).err
    assert listing() == before
    Path("run_events.tsv").write_text("onset\n")
    assert "run_events.tsv" in cli("verify", "run.npy", status=1).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--grid", "monitor.fps=60,75"], "frame rate differs from the first condition's (75, not 60)"),
        (["--grid", "monitor.gamma=1,2"], "monitor differs"),
        (["--frames", "1:"], "onsets untrue"),
        (["--shard", "1/2"], "no --shard"),
        (["--gap", "soon"], "must be a time"),
        (["--repeat", "2000000"], "over the limit"),
        (["--seed", "3"], "--set seed=N"),
    ],
)
def test_refusals(cli, write, options, message):
    assert message in cli("export", write(GRATING), "--concat", *options, "-o", "run.mkv", status=2).err
    assert list(listing()) == ["spec.toml"]


def test_bids_keeps_quantities_bare_and_formulas_text(cli, write):
    bare = ["-45 deg", "+2.5 c/deg", "-30%", "-45° left", "+", "-1e3 cd/m2"]
    formulas = ["=1+1", "-1+1", "-A1", "+cmd|x", "@SUM(1)", "-2e5/A1", "-2 x(1)"]
    write("trial_type\tori\n" + "".join(f"{text}\tn/a\n" for text in bare + formulas), "t.tsv")
    assert cli("export", write(GRATING), "--conditions", "t.tsv", "--concat", "-o", "r.npy").err == ""
    rows = [line.split("\t") for line in Path("r_events.tsv").read_text(encoding="utf-8").splitlines()[1:]]
    assert [row[2] for row in rows] == bare + [f"'{text}" for text in formulas]
    assert {row[-1] for row in rows} == {"30"}


ANAGLYPH = """
units = "pix"
monitor = {size = [16, 12]}
duration = "1 frame"
stereo = {mode = "anaglyph", colors = "red-blue"}
element = [{kind = "circle", radius = 2, color = 1}]
"""


def test_gaps_are_the_background_as_each_stimulus_shows_it(cli, write, monkeypatch):
    for colours in "red-blue", "red-green":
        cli("render", write(ANAGLYPH), "-o", f"{colours}.stim", "--set", f"stereo.colors={colours}")
    cli("render", "red-blue.stim", "red-blue.stim", "--concat", "-o", "joined.stim")
    monkeypatch.setattr("stimcli.render.live.graphics", None)
    sources = "joined.stim", "red-green.stim", "red-blue.stim"
    cli("export", *sources, "--concat", "--gap", "1 frame", "-o", "a.npy")
    assert np.load("a.npy")[:, 0, 0].tolist() == [[128, 0, 128]] * 3 + [[128, 128, 0]] * 2 + [[128, 0, 128]]


def test_filler_subframes_and_padding_go_through_the_anaglyph(cli, write):
    cli("export", write(ANAGLYPH), "-o", "a.npy", "--set", "output.subframes=quad4x")
    assert np.load("a.npy")[0, ::6, ::8].tolist() == [[[128, 0, 128]] * 2] * 2
    cli("export", "spec.toml", "-o", "a.mp4", "--set", "monitor.size=[31, 31]")
    assert np.abs(decode("a.mp4")[0, -1, -1] - [128, 0, 128]).max() <= 3
