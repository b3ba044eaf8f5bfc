"""Trials with no level, and responses that count from an element's onset."""

import json
import shutil
from pathlib import Path

import pytest
from simulated import column, rows, simulate, terminal  # noqa: F401
from trial_runs import DATA, FIXTURES, RUN, SPEC, answering, codes, no_plot, settings, task  # noqa: F401

# ruff: noqa: F811

PROBE = '[[element]]\nkind = "rect"\nname = "probe"\nsize = 2\nstart = 0.5\nmarker = 9\n[batch.grid]'
PLAIN = (
    SPEC.replace("dur = 0.1", "dur = 1")
    .replace("[batch.grid]", PROBE)
    .replace('"staircase"\nvary = "dur"\nlevels = [0.02, 0.03, 0.035, 0.05, 0.07, 0.1]', '"constant"')
    .replace("repeats = 1", "repeats = 2")
)


@pytest.fixture(autouse=True)
def plain(task, write):
    write(PLAIN, "task.toml")


def test_accuracy_and_reaction_time_are_given_by_condition(cli, simulate):
    answering(simulate(), "+-+.", 0.7)
    result = cli(*RUN, "--seed", 1, *settings("timeout=0.2"), "--json").json
    assert (column("correct", DATA), column("level", DATA)) == (["1", "0", "1", "0"], [""] * 4)
    for each in result["conditions"]:
        own = [row for row in rows(DATA) if row["side"] == each["values"]["side"]]
        right = sum(row["correct"] == "1" for row in own)
        assert (each["trials"], each["accuracy"]) == (2, right / 2)
        assert each["median_rt_s"] == (pytest.approx(0.7, abs=0.017) if right else None)
    assert sum(each["timeouts"] for each in result["conditions"]) == 1
    assert Path(DATA).with_suffix(".png").exists()
    assert cli("run", "--analyze", DATA, "--json").json["conditions"] == result["conditions"]


@pytest.mark.usefixtures("no_plot")
def test_a_press_before_the_probe_is_early_and_a_response_ends_the_stimulus(cli, simulate):
    screen = simulate()
    answering(
        screen, [lambda key: [screen.press(key, 0.1), screen.press(key, 0.3), screen.press(key, 0.745)]] * 4
    )
    result = cli(*RUN, *settings("respond_from=probe", "end_on_response=true"), "--json")
    assert (column("early", DATA), column("correct", DATA)) == (["2"] * 4, ["1"] * 4)
    assert [float(cell) for cell in column("rt_s", DATA)] == pytest.approx([0.25] * 4, abs=1e-4)
    assert [float(cell) for cell in column("duration_s", DATA)] == pytest.approx(
        [0.75 + 1 / 60] * 4, abs=1e-4
    )
    assert column("missed", DATA) == column("skipped", DATA) == ["0"] * 4
    assert "early-responses" not in codes(result)
    assert 'Did you mean "probe"' in cli(*RUN, *settings("respond_from=prob"), status=2).err


def test_scoring_early_presses_and_using_a_name_twice_are_warned_of(cli, simulate):
    answering(simulate(), "++++", 0.1)
    assert "early-responses" in (first := codes(cli(*RUN, "--json"))) and "subject-used" not in first
    answering(simulate(), "++++", 0.7)
    assert "subject-used" in (second := codes(cli(*RUN, "--json"))) and "early-responses" not in second


def test_the_markers_that_were_sent_are_saved(cli, simulate, terminal):
    answering(simulate(), "++++", 0.7)
    cli(*RUN, "--marker-port", terminal.name, "--run-markers", "100,101")
    sent = rows(DATA.replace(".csv", ".events.csv"))
    assert [row["name"] for row in sent] == ["100", *"9999", "101"]
    due = [float(onset) + 0.5 for onset in column("onset_s", DATA)]
    assert [float(row["time_s"]) for row in sent[1:-1]] == pytest.approx(
        due, abs=5e-5
    )  # onset_s has 4 decimals


def test_a_run_is_resumed_and_simulated(cli, simulate):
    answering(simulate(), "+!", 0.7)
    cli(*RUN, status=130)
    answering(simulate(), "+++", 0.7)
    assert cli(*RUN, "--resume", "--json").json["trials"] == 4
    model = cli(
        "run", "task.toml", "--simulate", 0.8, "--seed", 1, *settings("constant.repeats=200"), "--json"
    )
    assert model.json["tracks"][0]["accuracy"] == pytest.approx(0.8, abs=0.06)
    assert "share of right" in cli("run", "task.toml", "--simulate", 3, status=2).err
    assert '"vary" is missing' in cli(*RUN, *settings("method=staircase"), status=2).err


def test_version_3_data_are_analysed(cli):
    for path in FIXTURES.glob("trials-v3.*"):
        shutil.copy(path, path.name)
    stored = json.loads(Path("trials-v3.csv.json").read_text())
    tracks = cli("run", "--analyze", "trials-v3.csv", "--json").json["tracks"]
    assert stored["version"] == 3 and tracks == stored["results"] and tracks[0]["trials"] == 4
