"""`run`, with a model observer, on a simulated screen and in a real window."""

import json
import os
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from simulated import column, rows, simulate, terminal, xid  # noqa: F401
from trial_runs import DATA, FIXTURES, KEYS, RUN, SPEC, answering, no_plot, settings, task, untimed  # noqa: F401
from xvfb import wait_until, xvfb  # noqa: F401

from stimcli.trials.design import load_design

# ruff: noqa: F811


def test_a_run_shows_times_and_records_each_trial(cli, simulate):
    screen = answering(simulate(), "++++-++-")
    result = cli(*RUN, "--seed", 1, "--json")
    frames = [6, 6, 4, 4, 3, 4, 4, 3]
    assert [int(count) for count in column("frames", DATA)] == frames
    assert [float(level) * 60 for level in column("level", DATA)] == pytest.approx(frames)
    assert [float(time) * 60 for time in column("duration_s", DATA)] == pytest.approx(frames, abs=0.01)
    assert sum(level in KEYS for level in screen.seen()) == sum(frames)
    assert "".join(column("correct", DATA)) == "11110110"
    assert "".join(column("reversal", DATA)) == "00001011"
    assert set(column("rt_s", DATA)) == {"0.2000"}
    assert set(column("missed", DATA)) == set(column("simulated", DATA)) == {"0"}
    assert "That leaves 5 different levels" in result.err
    assert result.json["tracks"][0]["threshold"] == pytest.approx(3.5 / 60)
    record = json.loads(Path(DATA + ".json").read_text())
    assert (record["seed"], record["status"], record["spec_text"]) == (1, "completed", SPEC.lstrip())
    assert set(column("digest", DATA)) <= {stimulus["digest"] for stimulus in record["stimuli"]}
    assert record["results"] == result.json["tracks"]
    assert "reversals" in record["results"][0]["basis"]
    with Image.open(DATA.replace(".csv", ".png")) as plot:
        assert plot.width > 1000


def test_the_gap_the_fixation_and_the_feedback(cli, simulate, no_plot, monkeypatch):
    screen = answering(simulate(), "+-", delay=0.01)
    drawn = []
    monkeypatch.setattr("stimcli.render.live.LiveSource.raw", _noting(drawn, screen))
    cli(*RUN, *settings("staircase.trials=2", "feedback=visual", "gap=0.5", "fixation=0.25"))
    spells = []
    for _, frame in screen.flips:
        kinds = {(0, 0): "blank", (255, 255): "cross", (0, 255): "ring"}
        kind = "stimulus" if frame[0, 0] else kinds.get((frame[24, 32], frame[24, 34]), "other")
        spells += [[kind, 0]] if not spells or spells[-1][0] != kind else []
        spells[-1][1] += 1
    assert [kind for kind, _ in spells[1:]][:7] == [
        "cross",
        "stimulus",
        "blank",
        "other",
        "blank",
        "cross",
        "stimulus",
    ]
    assert [count for _, count in spells[2:8]] == pytest.approx([6, 1, 18, 30, 15, 6], abs=1)
    assert not np.array_equal(screen.flips[-1][1], screen.flips[-60][1])
    assert set(drawn) == {0}, "everything is drawn before the first flip"


def test_a_fixation_mark_has_the_specs_units_and_parameters(cli, simulate, no_plot):
    screen = answering(simulate(), "+")
    cli(*RUN, *settings("staircase.trials=1", 'fixation_mark={kind="rect", size="spare"}'))
    assert {np.sum(frame == 255) for _, frame in screen.flips} == {0, 36}


def _noting(drawn, screen):
    from stimcli.render.live import LiveSource

    raw = LiveSource.raw

    def noted(source, n):
        drawn.append(len(screen.flips))
        return raw(source, n)

    return noted


def test_a_missed_refresh_is_in_its_trials_row(cli, simulate, no_plot):
    answering(screen := simulate(), "++")
    answer, shown = screen.on_flip, []

    def on_flip(frame):
        answer(frame)
        shown.extend([int(frame[0, 0])] if frame[0, 0] else [])
        if len(shown) == 8 and frame[0, 0]:
            screen.stalls[shown[-1]] = 1 / 60

    screen.on_flip = on_flip
    result = cli(*RUN, "--late", "hold", *settings("staircase.trials=2"))
    assert (column("missed", DATA), column("duration_s", DATA)) == (["0", "1"], ["0.1000", "0.1167"])
    assert "1 of its trials had missed refreshes" in result.err


@pytest.mark.parametrize(("policy", "correct"), [("wrong", ["1", "0", "1"]), ("repeat", ["1", "", "1", "1"])])
def test_time_outs(cli, simulate, no_plot, policy, correct):
    answering(simulate(), "+.++")
    cli(*RUN, *settings("staircase.trials=3", "timeout=0.15", f"on_timeout={policy}"))
    assert column("correct", DATA) == correct
    assert (rows(DATA)[1]["response"], rows(DATA)[1]["rt_s"]) == ("", "")


@pytest.mark.parametrize("method", ["constant", "staircase", "quest"])
def test_a_resumed_run_is_the_run_that_would_have_been(cli, simulate, no_plot, method):
    options = (*RUN, *settings(f"method={method}", "seeds=2"))
    answering(simulate(), "+-++-+++-+")
    cli(*options, "--seed", 5, "-o", "whole")
    answering(simulate(), "+-+!")
    assert "holds 3 trials" in cli(*options, "--seed", 5, status=130).out
    with open(DATA, "a") as file:
        file.write("4,cut short by a cra")
    assert "another spec" in cli(*options, "--resume", "--set", "background=0.1", status=2).err
    answering(simulate(), "+-+++-+")
    cli(*options, "--resume")
    assert untimed(DATA) == untimed("whole/s1_task_01.csv")
    assert "is complete" in cli(*options, "--resume", status=2).err


def test_a_run_that_the_first_release_left_unfinished_is_resumed(cli, write, no_plot):
    record = json.loads((FIXTURES / "trials-v1.csv.json").read_text())
    rows = (FIXTURES / "trials-v1.csv").read_text().splitlines(keepends=True)
    write(record["spec_text"], "task.toml")
    write("".join(rows[:4]), "data/model_task_simulated_01.csv")
    write(json.dumps(record | {"status": "stopped"}), "data/model_task_simulated_01.csv.json")
    options = "run", "task.toml", "--simulate", 0.05, "--resume", *settings("staircase.trials=24")
    assert "another spec" in cli(*options, "--set", "background=0.1", status=2).err
    assert "started with stimcli 0.1.0" in cli(*options).err
    resumed = Path("data/model_task_simulated_01.csv").read_text().splitlines()
    assert [row.split(",")[:8] for row in resumed] == [row.split(",")[:8] for row in rows]
    assert {row.count(",") for row in resumed} == {rows[0].count(",")}


def test_data_that_was_edited_is_not_resumed(cli, simulate):
    answering(simulate(), "+++!")
    cli(*RUN, status=130)
    lines = Path(DATA).read_text().splitlines(keepends=True)
    for edited in ("".join(lines[:1] + lines[2:]), "".join(lines).replace(",", ";")):
        Path(DATA).write_text(edited)
        assert "Restore the file" in cli(*RUN, "--resume", status=2).err
        assert Path(DATA).read_text() == edited


def test_a_run_in_a_real_window_is_killed_and_resumed(cli, simulate, xvfb, no_plot):
    script, screen = "++-++-", xvfb(64, 48)
    options = (*RUN, "--seed", 3, *settings("staircase.trials=6", "staircase.steps=0.001"))
    answering(simulate(), script)
    cli(*options, "-o", "whole")
    expected = rows("whole/s1_task_01.csv")

    def answer(done, count):
        # Presses before an onset count for nothing, so the key is pressed until the row appears.
        while done < count:
            screen.press(expected[done]["response"].title())
            done = len(rows(DATA)) if Path(DATA).exists() else 0

    process = screen.start(*options, "--unsynced")
    answer(0, 3)
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    assert len(rows(DATA)) == 3
    process = screen.start(*options, "--unsynced", "--resume")
    answer(3, 6)
    out, _ = process.communicate(timeout=60)
    assert (process.returncode, "6 trials" in out) == (0, True)
    for name in ("trial", "side", "level", "response", "correct", "digest"):
        assert column(name, DATA) == [row[name] for row in expected]


def test_a_cedrus_pad_answers(cli, simulate, no_plot, terminal, monkeypatch):
    screen = simulate()
    monkeypatch.setattr("stimcli.play.devices.ports.time", SimpleNamespace(perf_counter=screen.now))
    screen.press = lambda key, _: terminal.send(xid(5) + xid({"left": 3, "right": 4}[key]))
    answering(screen, "+-+")
    cli(*RUN, "--responses", f"cedrus:{terminal.name}", *settings("staircase.trials=3", "buttons=[3, 4]"))
    assert column("correct", DATA) == ["1", "0", "1"]
    assert set(column("response", DATA)) <= {"left", "right"}


@pytest.mark.parametrize("subject", ["../../up", "CON", '=cmd|"x"\n*', "é" * 300, "."])
def test_a_subject_is_a_harmless_name(cli, no_plot, subject):
    result = cli("run", "task.toml", "--simulate", 0.05, "--subject", subject, "--json").json
    path = Path(result["data"])
    assert (path.parent, result["subject"]) == (Path("data"), subject)
    assert path.stem.replace("_", "").isalnum() and len(path.name.encode()) < 150
    assert not rows(path)[0]["subject"].startswith("=")


def test_simulated_data_are_marked_and_never_replace_any(cli, no_plot):
    first = cli("run", "task.toml", "--simulate", 0.05)
    path = Path("data/model_task_simulated_01.csv")
    before = path.read_bytes()
    assert cli("run", "task.toml", "--simulate", 0.05, "--json").json["data"].endswith("_02.csv")
    assert (path.read_bytes(), set(column("simulated", path))) == (before, {"1"})
    assert first.out.startswith("SIMULATED")


@pytest.mark.parametrize(
    "options",
    [
        ["method=quest", "quest.trials=400"],
        ["method=constant", "constant.repeats=100"],
        ["staircase.trials=600"],
    ],
)
def test_each_method_finds_the_models_threshold(cli, no_plot, options):
    result = cli("run", "task.toml", "--simulate", 0.055, "--seed", 1, *settings(*options), "--json").json
    (track,) = result["tracks"]
    assert track["threshold"] == pytest.approx(0.055, rel=0.1)
    assert track["weibull"]["threshold"] == pytest.approx(0.055, rel=0.1)
    assert track["interval"][0] < track["threshold"] < track["interval"][1]


def test_answers_from_a_table_and_interleaved_tracks(cli, write, no_plot):
    write("Side;corrAns;level\n-1;Left;0,5\n1;right;0,5\n-1;left;1,5\n1;right;1,5\n", "rows.csv")
    spec = SPEC.replace("[batch.grid]\nside = [-1, 1]", '[batch]\nconditions = "rows.csv"')
    write(
        spec.replace("[trials.staircase]", "[[trials.staircase]]")
        + "[[trials.staircase]]\nsteps = 0.01\ntrials = 4",
        "task.toml",
    )
    options = settings("answer=corrAns", 'keys=["left", "right"]', "split=level")
    result = cli("run", "task.toml", "--simulate", 0.05, *options, "--json").json
    assert [(track["track"], track["trials"]) for track in result["tracks"]] == [
        (f"staircase {number}, level={level}", count)
        for level in (0.5, 1.5)
        for number, count in ((1, 8), (2, 4))
    ]
    assert "label-column" not in [warning["code"] for warning in result["warnings"]]
    for row in rows(result["data"]):
        assert row["answer"] == {"-1": "left", "1": "right"}[row["side"]]
        assert row["track"].endswith(row["condition.level"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["methd=quest"], 'Did you mean "method"'),
        (["vary=dru"], 'Did you mean "dur"'),
        (["vary=side"], "cannot also set it"),
        (["vary=spare"], "gives the same stimulus"),
        (["vary=monitor.distance_cm"], "the rig stays the same"),
        (["vary=seed"], "has no threshold"),
        (["levels=[0.1]"], "needs levels to choose from"),
        (["levels={from=0, to=1, count=3, log=true}"], "must be above 0"),
        (["seeds=10000"], "limit is 10,000"),
        (["answer={left={side=-1}, right={side=2}}"], '"side=1" has no right answer'),
        (["answer={left={side=[-1, 1]}, right={side=1}}"], "2 right answers"),
        (["answer={lef={side=-1}, right={side=1}}"], 'Did you mean "left"'),
        (["answer={left={sid=-1}, right={side=1}}"], 'Did you mean "side"'),
        (["answer=side", 'keys=["a", "b"]'], "not among the keys"),
        (["split=sf"], "not a column"),
        (["staircase.down=1"], "not between chance"),
        (["staircase.reversals=2"], "Give at least 3"),
        (["staircase.start=5"], "outside the levels"),
        (["buttons=[1, 2, 3]"], "Give one each"),
        (['fixation_mark={kind="cros"}'], 'Did you mean "cross"'),
        (["method=constant", "constant.repeats=2000"], "limit is 10,000"),
        (["pse=left"], '"answer" cannot be'),
        (["method=adjust"], '"answer" cannot be'),
        (["track_when={side=3}"], "none of its trials would count"),
        (["track_when={sid=1}"], 'Did you mean "side"'),
        (["pause_key=left"], "also a response"),
        (["instructions=none.png"], "none.png"),
        (["goodbye=你好"], '"goodbye"'),
    ],
)
def test_a_bad_design_is_refused_before_anything_is_written(cli, options, message):
    error = cli("run", "task.toml", "--simulate", 0.05, *settings(*options), status=2).err
    assert message in error
    assert error.startswith("task.toml")
    assert not Path("data").exists()


@pytest.mark.parametrize("name", ["contrast-detection", "motion-coherence", "search-staircase"])
def test_a_preset_is_a_sound_design(name):
    design = load_design(name, ["trials.seeds=1"])
    assert len(set(design.answers)) == 2
    assert "Press space" in design.messages["instructions"].element["text"]
    assert {notice.code for notice in design.notices} <= {"levels-rounded"}
    assert not [notice for spec in design.specs.values() for notice in spec.notices]


def test_version_1_data_are_analysed_however_a_spreadsheet_saved_them(cli, no_plot, tmp_path):
    for path in FIXTURES.glob("trials-v1.*"):
        shutil.copy(path, tmp_path)
    path, record = Path("trials-v1.csv"), Path("trials-v1.csv.json")
    tracks = cli("run", "--analyze", path, "--json").json["tracks"]
    assert tracks[0]["threshold"] == pytest.approx(json.loads(record.read_text())["results"][0]["threshold"])
    head, *body = path.read_text().splitlines()
    path.write_text("\n".join([head, *body[::-1]]).replace(",", ";").replace(".", ","), encoding="utf-16")
    assert cli("run", "--analyze", path, "--json").json["tracks"] == tracks
    record.write_text(json.dumps({**json.loads(record.read_text()), "version": 4}))
    assert (
        "trials-v1.csv.json: the run of trials has format version 4"
        in cli("run", "--analyze", path, status=2).err
    )
