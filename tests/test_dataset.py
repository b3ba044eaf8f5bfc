"""`stimcli.dataset`, and what else Python does with other processes and with NumPy's arrays."""

import json
import pickle
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import stimcli

SMALL = {"monitor.size": [32, 32], "target.sigma": 4}
WORKERS = """
import multiprocessing, sys
import numpy as np
import stimcli

def fetch(data, index):
    return data[index]

def load(_):
    try:
        return stimcli.load("gabor")[0].shape
    except stimcli.StimError as error:
        return str(error)

if __name__ == "__main__":
    small = {"monitor.size": [32, 32], "target.sigma": 4}
    data = stimcli.dataset("labelled-set", small, count=10**6, gray=True)
    indices = [5, 999_999, 77, 78]
    drawn = [data[index] for index in indices] if sys.argv[2] == "drawn" else None
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        got = pool.starmap(fetch, [(data, index) for index in indices])
        print(pool.apply(load, [0]))
    for (frames, values), (same, others) in zip(got, drawn or [data[index] for index in indices]):
        assert np.array_equal(frames, same) and values == others
"""


def test_an_example_is_its_condition_however_it_is_asked_for():
    data = stimcli.dataset("labelled-set", SMALL, count=10_000_000, gray=True)
    assert len(data) == 10_000_000
    frames, values = data[:20]
    assert frames.shape == (20, 1, 32, 32) and values["label"].tolist() == [0, 1] * 10
    for n, stimulus in enumerate(islice(stimcli.load_batch("labelled-set", SMALL, gray=True), 20)):
        assert (data[n][0] == stimulus[:]).all() and (frames[n] == stimulus[:]).all()
        assert data[n][1] == stimulus.values == {name: each[n] for name, each in values.items()}
    last, cells = pickle.loads(pickle.dumps(data))[-1]
    with stimcli.load("labelled-set", SMALL | cells, gray=True) as alone:
        assert np.abs(alone[:] - last.astype(int)).max() <= 1
    assert data.__getitems__([9_999_999, 3])[0][1] == cells
    assert (
        data[5:5][0].shape == (0, 1, 32, 32)
        and data[19::-9][1]["seed"].tolist() == values["seed"][::-9].tolist()
    )
    last[:] = 0
    assert data[-1][0].any()
    with pytest.raises(IndexError):
        data[10_000_000]


def test_values_of_any_sort_make_arrays():
    Path("rows.csv").write_text('target.pos,trial_type,tilt\n"[1, 2]",a,3\n"[3, 4]",7,\n')
    data = stimcli.dataset("labelled-set", SMALL | {"batch.sample": {}}, count=1, conditions="rows.csv")
    values = data[:][1]
    assert values["target.pos"].tolist() == [[1, 2], [3, 4]]
    assert (values["trial_type"].tolist(), values["tilt"].tolist()) == (["a", 7], [3, None])
    assert len(list(data)) == 2


def test_faults_belong_to_their_own_examples():
    grid = {"target.sigma": [*range(2, 22), -1], "noise.contrast": [0.3, 9]}
    data = stimcli.dataset("labelled-set", {"monitor.size": [32, 32]}, count=1, grid=grid)
    with pytest.warns(stimcli.StimulusWarning, match="clipped"):
        assert [data[n][1]["noise.contrast"] for n in range(40)] == [0.3, 9] * 20
    with pytest.raises(stimcli.InputError, match="condition 40"):
        data[40]
    with pytest.raises(stimcli.InputError, match="do not stack"):
        stimcli.dataset("labelled-set", SMALL, grid={"duration": ["1 frame", "2 frames"]})[:2]
    for count in (0, 1.5, True, 10**7 + 1):
        with pytest.raises(stimcli.InputError, match=r"count is|limit"):
            stimcli.dataset("labelled-set", count=count)


@pytest.mark.parametrize(("method", "parent"), [("fork", "drawn"), ("fork", "idle"), ("spawn", "drawn")])
def test_workers_draw_it_and_nothing_hangs(method, parent):
    if method == "fork" and sys.platform != "linux":
        pytest.skip("only Linux forks")
    Path("workers.py").write_text(WORKERS)
    done = subprocess.run(
        [sys.executable, "workers.py", method, parent], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert (
        "does not survive a fork" if (method, parent) == ("fork", "drawn") else "(1080, 1920, 3)"
    ) in done.stdout


def test_data_takes_arrays_as_they_are():
    mask = np.arange(6).reshape(2, 3) % 2 == 0
    square = {"kind": "rect", "size": 4, "color": "mask(1, frame) * 1"}
    spec = {"units": "pix", "monitor": {"size": [4, 4]}, "duration": "3 frames", "element": [square]}
    with stimcli.load(spec | {"data": {"mask": mask, "more": [1, 2]}}, gray=True) as stimulus:
        mask[:] = True
        assert stimulus[:][:, 0, 0].tolist() == [0, 255, 0]
        assert json.loads(json.dumps(stimulus.spec))["data"] == {
            "mask": [[1, 0, 1], [0, 1, 0]],
            "more": [1, 2],
        }
        assert (stimcli.load(stimulus.spec, gray=True)[:] == stimulus[:]).all()
    for array, words in (
        (np.array([1j]), "complex"),
        (np.array([np.inf]), "infinity"),
        (np.empty((0, 2)), "shape"),
    ):
        with pytest.raises(stimcli.InputError, match=words):
            stimcli.load(spec | {"data": {"mask": array}})


def test_samples_that_choose_can_be_taken_one_at_a_time():
    sample = {"side": "choose(2 * rnd, -1, 1)", "x": "side * (1 + erf(rnd))"}
    gabor = {"kind": "gabor", "sigma": 2, "sf": 0.1, "pos": ["x", "side"]}
    spec = {"units": "pix", "monitor": {"size": [16, 16]}, "params": {"side": 1, "x": 0}, "element": [gabor]}
    data = stimcli.dataset(spec | {"batch": {"sample": sample}}, count=40)
    assert [data[n][1]["x"] for n in range(39, -1, -1)] == data[::-1][1]["x"].tolist()
