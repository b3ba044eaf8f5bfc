"""`--concat` and the player's lists: onsets, the clock, and drift."""

import csv

import numpy as np
import pytest
from exporting import sets
from simulated import simulate  # noqa: F401

# ruff: noqa: F811

COUNTING = """
units = "pix"
background = 0
duration = "length"
monitor = {size = [8, 6]}
params = {base = 0, length = 0.05}
element = [{kind = "rect", color = "(base + frame + 1) / 255"}]
"""


def events(name="run_events.tsv"):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def joined(cli, *options):
    result = cli("export", "spec.toml", *options, "--concat", "-o", "run.npy", "--gray")
    return np.load("run.npy")[:, 0, 0].tolist(), result.err


@pytest.fixture(autouse=True)
def spec(write, own_folders):
    write(COUNTING)


def test_concat_honours_onsets(cli, write):
    write("onset\tbase\n1\t0\n4.9\t20\n3.37\t10\n8.21\t30\n", "t.tsv")
    levels, said = joined(cli, "--conditions", "t.tsv")
    assert {n: level for n, level in enumerate(levels) if level % 10 == 1} == {
        60: 1,
        202: 11,
        294: 21,
        493: 31,
    }
    assert [row["onset"] for row in events()] == ["1", "3.366667", "4.9", "8.216667"]
    assert "by up to 6.6667 ms" in said and "label" not in said
    cli("export", "spec.toml", "--conditions", "t.tsv", "--concat", "-o", "run.mp4")
    assert cli("verify", "run.mp4", "--json").json["max_error"] <= 2
    cli("export", "spec.toml", "--conditions", "t.tsv", "--concat", "-o", "all.tsv")
    assert [(row["frame"], row["base"]) for row in events("all.tsv")][:2] == [("60", "0"), ("202", "10")]


def test_onsets_that_cannot_be_kept(cli, write):
    def refusal(rows):
        write("onset,base\n" + rows, "t.csv")
        return cli("export", "spec.toml", "--conditions", "t.csv", "--concat", "-o", "a.npy", status=2).err

    assert 't.csv:3, column "onset": 0.02 s is before' in refusal("0,0\n0.02,1\n")
    assert 't.csv:3, column "onset": the cell is empty' in refusal("0,0\nn/a,1\n")
    assert 't.csv:2, column "onset": "-1" is no onset' in refusal("-1,0\n")
    write("onset,base\n1,0\n2,10\n", "t.csv")
    levels, said = joined(cli, "--conditions", "t.csv", "--shuffle")
    assert len(levels) == 6 and "--shuffle changes the order" in said


def test_an_onset_that_the_spec_uses_itself_keeps_its_meaning(cli, write):
    write(COUNTING.replace("base = 0", "base = 0, onset = 0").replace('"rect",', '"rect", start = "onset",'))
    levels, said = joined(cli, "--grid", "onset=1 frames,2 frames")
    assert levels == [0, 1, 2, 0, 0, 1] and "uses it as a parameter" in said


def test_a_long_list_reports_its_drift_or_keeps_to_the_clock(cli):
    options = "export", "spec.toml", "--concat", "--repeat", 300, *sets("length=2", "monitor.fps=59.95")
    assert "item 300 starts 498.75 ms late" in cli(*options, "-o", "a.tsv").err
    assert (
        "30 of 300 items lose their last 1 frame" in cli(*options, *sets("timing=clock"), "-o", "b.tsv").err
    )
    onsets, lengths = (
        np.array([float(row[key]) for row in events("b.tsv")]) for key in ("onset", "duration")
    )
    for times in (onsets, onsets + lengths - 2):
        assert np.abs(times - 2 * np.arange(300)).max() <= 0.5 / 59.95 + 1e-6


@pytest.mark.parametrize(
    ("length", "wanted"), [("2.4 frames", [1, 2, 1, 2, 2, 1, 2]), ("2.6 frames", [1, 2, 3, 1, 2, 1, 2, 3])]
)
def test_by_the_clock_the_player_shows_what_concat_writes(cli, simulate, length, wanted):
    cli("render", "spec.toml", *sets(f"length={length}", "timing=clock"), "-o", "a.stim")
    cli("export", "a.stim", "--concat", "--repeat", 3, "-o", "run.npy", "--gray")
    assert np.load("run.npy")[:, 0, 0].tolist() == wanted
    screen = simulate()
    cli("play", "a.stim", "--loop", 3, "--log", "log.csv")
    assert screen.seen() == wanted


def test_the_player_honours_onsets(cli, simulate, write):
    write("onset,base\n0.1,10\n2 frames,0\n", "t.csv")
    screen = simulate()
    cli("play", "spec.toml", "--conditions", "t.csv", "--log", "log.csv")
    assert screen.seen() == [1, 2, 3, 0, 11, 12, 13]
    with open("log.csv", newline="") as file:
        assert next(row for row in csv.DictReader(file) if row["item"] == "1")["planned_s"] == "0.033333"
