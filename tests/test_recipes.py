"""Each recipe is followed to its end, with a simulated screen, scanner, participant and neuron."""

import csv
import json
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from manual import ROOT, commands, follow, text_of
from photodiode import Recorder
from simulated import rows, simulate, when_waiting  # noqa: F401

import stimcli

# ruff: noqa: F811


def recipe(name, *changes):
    """Its text, with the changes that make it quick."""
    text = text_of(ROOT / "docs" / "recipes" / f"{name}.md")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def script(body):
    Path("script.py").write_text(body, encoding="utf-8")
    return runpy.run_path("script.py", run_name="__main__")


def test_every_recipe_is_followed():
    for page in (ROOT / "docs" / "recipes").iterdir():
        assert f"test_{page.stem.replace('-', '_')}" in globals()


def test_fmri(cli, write, simulate, monkeypatch):
    screen = simulate(hz=59.95)

    def scan():
        for volume in range(100):
            screen.press("5", 1 + 2 * volume)
        screen.press("b", 30)

    when_waiting(monkeypatch, scan)
    said = []
    text = recipe("fmri", ("1920x1080", "160x90"), ("--grid seed", "--set pictures=5 --grid seed"))
    follow(text, cli, write, console=lambda body: said.extend(cli(*each).err for each in commands(body)))
    assert said[0].count("false alarm") == said[0].count("TR") == 2

    orders = []
    for run in 1, 2:
        with open(f"study/sub-01/func/sub-01_task-faces_run-0{run}_events.tsv", encoding="utf-8") as file:
            events = list(csv.DictReader(file, delimiter="\t"))
        pictures = [row for row in events if row["name"] == "picture"]
        assert len(pictures) == 8 * 5 and sum(row["outcome"] in ("hit", "miss") for row in pictures) == 8 * 2
        assert [row["response"] for row in events].count("b") == 1
        orders.append([row["stim_file"] for row in pictures])
        # The fifth pulse is time 0, and the key came 21 s after it.
        (press,) = (row for row in events if row["response"] == "b")
        when = float(press["onset"]) + float(press["response_time"].replace("n/a", "0"))
        assert when == pytest.approx(21, abs=0.02) and 0 < float(pictures[0]["onset"]) < 0.04
    assert orders[0] != orders[1]


def test_reaction_times(cli, write, simulate):
    def participants(body):
        arrows = {}
        for row in rows("conditions.csv"):
            with stimcli.load("flanker.zip", {"arrows": row["arrows"]}, gray=True) as stimulus:
                arrows[stimulus[0].tobytes()] = row["arrows"]
        assert len(arrows) == 4
        for subject, slowness in ("s01", 0), ("s02", 0.1):
            screen, last = simulate(), [None]

            def answer(frame, screen=screen, last=last, slowness=slowness):
                """By what is on the screen, and not by the table."""
                if (picture := frame.tobytes()) == last[0]:
                    return
                last[0] = picture
                if seen := arrows.get(picture):
                    conflict = 0.1 * (seen[1] != seen[2])
                    screen.press({"<": "left", ">": "right"}[seen[2]], 0.395 + conflict + slowness)
                else:
                    screen.press("space", 0.05)

            screen.on_flip = answer
            cli(*commands(body.replace("s01", subject))[0])

    small = "monitor = {size = [320, 180], width_cm = 18, distance_cm = 57, gamma = 2.2}"
    text = recipe("reaction-times", ('monitor = "demo"', small))
    times = follow(text, cli, write, console=participants)["times"]
    right = {("s01", "1"): 0.4, ("s01", "0"): 0.5, ("s02", "1"): 0.5, ("s02", "0"): 0.6}
    assert times == {key: pytest.approx([time] * 40, abs=0.001) for key, time in right.items()}
    orders = [[row["arrows"] for row in rows(f"data/{each}_flanker_01.csv")] for each in ("s01", "s02")]
    assert orders[0] != orders[1]
    # The columns that the trials use are no idle labels, and each condition is packed once.
    again = cli("pack", "flanker.toml", "-o", "flanker.zip")
    assert again.err == cli("check", "flanker.toml").err == "" and "of 4 stimuli" in again.out


# pynwb and hdmf warn of their own use of other libraries.
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_reverse_correlation(cli, write, simulate):
    """The screen drops a sample and is then late, and the neuron fires 50 ms after one cell is white."""
    recorder, truth, found = Recorder(rate=10000, drift=1e-4, lost=(301,), late=(500,)), {}, {}

    def experiment(body):
        play, align = commands(body)
        screen = simulate()
        cli(*play)
        frames = [frame for _, frame in screen.flips]
        first = next(n for n, frame in enumerate(frames) if frame[300, 400] in (0, 255))
        frames = frames[first : first + 601]
        corner = np.argwhere((frames[0] == 255) & (frames[1] == 0))[0]
        onsets = recorder.onsets(np.arange(601) / 60, 1 / 60)
        np.save("photodiode.npy", recorder.trace(onsets, [frame[*corner] == 255 for frame in frames]))
        white = np.array([frame[60 + 3 * 40 + 20, 80 + 5 * 40 + 20] == 255 for frame in frames])
        np.save("spikes.npy", onsets[white & np.isfinite(onsets)] + 0.05 + 0.008)
        truth["onsets"] = onsets[:600:2]
        cli(*align)

    text = recipe("reverse-correlation", ("duration = 20", "duration = 10"))
    follow(text, cli, write, console=experiment, py=lambda body: found.update(script(body)))
    field = found["field"]
    assert field.shape == (12, 16) and field[3, 5] == 1 and np.sort(np.abs(field), axis=None)[-2] < 0.35

    with found["pynwb"].NWBHDF5IO("run.nwb") as file:
        series = file.read().stimulus["checks"]
        assert np.array_equal(series.data[:], np.load("checks.npy"))
        assert series.timestamps[:] == pytest.approx(truth["onsets"], abs=0.001)


def test_data_set(cli, write):
    names = follow(recipe("data-set"), cli, write)
    frames, values = names["frames"], names["values"]
    assert (frames.shape, frames.dtype, list(values["label"][:4])) == ((64, 1, 64, 64), "f4", [0, 1, 0, 1])
    assert np.array_equal(np.load("set.npy")[:64], frames[:, 0]) and Path("set_events.tsv").exists()

    # Take the noise away, and the faintest Gabor is its formula.
    n = int(np.argmin(values["contrast"]))
    with pytest.warns(stimcli.StimulusWarning, match="never visible"):
        noise = stimcli.load("tilts.toml", {"seed": n, "contrast": 0}, gray=True, linear=True)
    with noise:
        gabor = frames[n, 0] - noise[0]
    x, y = np.meshgrid(np.arange(64) - 31.5, 31.5 - np.arange(64))
    angle = np.radians((2 * values["label"][n] - 1) * values["tilt"][n])
    wave = np.cos(2 * np.pi * 0.1 * (x * np.cos(angle) - y * np.sin(angle)))
    right = 0.5 * values["contrast"][n] * wave * np.exp(-(x**2 + y**2) / (2 * 8**2))
    assert values["contrast"][n] < 0.002 and np.abs(gabor - right).max() < 1e-6
    alone = tomllib.loads(text_of(Path("tilts.toml")))
    del alone["element"][0]
    with stimcli.load(alone, gray=True, linear=True) as stimulus:
        assert abs(stimulus[0][0, 0] - 0.5) < 0.00001


def test_data_set_in_pytorch(cli, write):
    pytest.importorskip("torch")
    follow(recipe("data-set"), cli, write, py=lambda body: write(body, "train.py"))
    lines = subprocess.check_output([sys.executable, "train.py"], text=True).splitlines()
    assert len(lines) == 16 and lines[0].startswith("torch.Size([64, 1, 64, 64])")


def test_movie(cli, write):
    follow(recipe("movie"), cli, write)
    record = json.loads(Path("both.mp4.json").read_text(encoding="utf-8"))
    assert (record["size"], record["seconds"], record["exact"]) == ([960, 540], 2.5, False)
