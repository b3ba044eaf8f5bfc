"""Reading a rig's maps, meshes and panels, and storing them."""

import gc
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from stimcli.display import maps
from stimcli.display.monitor import Monitor
from stimcli.display.profiles import find_monitor, monitor_of, version_for
from stimcli.spec.load import load_spec

FIXTURE = Path(__file__).parents[1] / "fixtures" / "monitor-v2.toml"
NODES = "-1 -1 0 0 1\n1 -1 1 0 1\n-1 1 0 1 1\n1 1 1 1 1\n"
PANEL = "[[panel]]\nrect = {}\nwidth_cm = 9\ndistance_cm = 9\n"


def directions(shift=0.0):
    azimuth, altitude = np.meshgrid(np.linspace(-100, 100, 80), np.linspace(40, -40, 60))
    return np.dstack([np.where(altitude > 35, np.nan, azimuth + shift), altitude])


def forget(monkeypatch):
    """As in a new process."""
    monkeypatch.setattr(maps, "_in_memory", type(maps._in_memory)())
    maps._opened.cache_clear()
    gc.collect()


def test_a_version_2_profile_opens_and_survives_json(monkeypatch):
    monitor, stored = monitor_of(find_monitor(str(FIXTURE), Path())), tomllib.loads(FIXTURE.read_text())
    assert (monitor.um_per_px, monitor.gamma_ramp, monitor.mesh.array.shape) == (2.5, "identity", (5, 6, 5))
    assert monitor.to_dict()["panel"][1] == stored["panel"][1]
    assert monitor.gain.array == pytest.approx(np.array(stored["gain"]))
    text = json.dumps(monitor.to_dict(), allow_nan=False)
    forget(monkeypatch)
    assert Monitor.from_dict(json.loads(text)) == monitor and "file" not in text
    assert monitor.needs_version_2 and version_for(stored) == 2
    assert not Monitor().needs_version_2 and version_for({"size": [9, 9], "output": {"bits": 16}}) == 1


def test_the_digest_follows_a_maps_numbers_and_not_its_file(write):
    np.save("a.npy", directions())
    savemat("b.mat", {"other": 1, "map": directions()})
    np.save("c.npy", directions(0.001))

    def digest(name, more=""):
        return load_spec(write(f'monitor = {{size = [40, 30], directions = "{name}"{more}}}')).info.digest

    assert digest("a.npy") == digest("b.mat:map", ', gamma_ramp = "identity"') != digest("c.npy")


def test_sequences_and_records_need_no_maps_file_and_records_stay_small(cli, write, monkeypatch):
    np.save("dome.npy", directions())
    write('size = [40, 30]\ndirections = "dome.npy"', "rig.toml")
    write('monitor = "rig.toml"\nelement = [{kind = "circle", radius = 30}]')
    cli("export", "spec.toml", "-o", "a.stim")
    cli("export", "spec.toml", "-o", "out/a.mp4")
    cli("export", "spec.toml", "-o", "a.png")
    np.save("dome.npy", directions(5))
    forget(monkeypatch)
    assert cli("verify", "out/a.mp4").err == ""
    assert Path("out/a.mp4.json").stat().st_size < 3000
    (copy,) = Path("out").glob("monitor-map-*")
    whole = copy.read_bytes()
    copy.write_bytes(whole[:100])
    np.save("dome.npy", directions())
    cli("export", "spec.toml", "-o", "out/a.mp4")
    np.save("dome.npy", directions(5))
    with np.load(copy) as mended:
        np.testing.assert_array_equal(mended["map"], directions().astype(np.float32))
    for copy in list(Path().rglob("monitor-map-*")):
        copy.unlink()
    forget(monkeypatch)
    assert "no longer holds the numbers" in cli("verify", "out/a.mp4").err
    Path("dome.npy").unlink()
    cli("export", "a.stim", "-o", "again/a.png")
    assert Path("again/a.png").read_bytes() == Path("a.png").read_bytes()
    with np.load(next(Path("again").glob("monitor-map-*"))) as kept:
        np.testing.assert_array_equal(kept["map"], directions().astype(np.float32))


def test_a_finished_batch_mends_the_copy_of_its_map(cli, write):
    np.save("dome.npy", directions())
    write('monitor = {size = [41, 31], directions = "dome.npy"}\nelement = [{kind = "circle", radius = 30}]')
    command = "export", "spec.toml", "--grid", "seed=1,2", "-o", "out/{seed}.mp4", "--json"
    cli(*command)
    (copy,) = Path("out").glob("monitor-map-*")
    copy.write_bytes(copy.read_bytes()[:100])
    assert cli(*command).json["current"] == 2
    with np.load(copy) as mended:
        np.testing.assert_array_equal(mended["map"], directions().astype(np.float32))


def test_what_is_skipped_in_a_gain_table_is_reported(cli, write):
    write("n/a,0.9,n/a\n0.9,1,0.9,top\n0.8,0.9,0.8,bottom\n", "gain.csv")
    write('size = [40, 30]\nppd = 10\ngain = "gain.csv"', "rig.toml")
    for command in (("check", "gabor", "--monitor"), ("monitor", "show")):
        said = cli(*command, "rig.toml").err
        assert "gain.csv: skipped line 1" in said and "gain.csv: skipped column 4" in said


def test_an_option_may_give_ppd_to_a_monitor_that_has_a_distance(cli):
    assert "40 px/deg" in cli("check", "gabor", "--set", "monitor.ppd=40").out


def _with(array, place, value):
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("keys", "content", "said"),
    [
        ("directions", np.zeros((4, 5, 3)), "m.npy: it has the shape (4, 5, 3)"),
        ("directions", _with(directions(), (2, 7, 1), 95), "altitude 95 at row 2, column 7"),
        ("directions", _with(directions(), (9, 3, 0), np.inf), "azimuth inf at row 9, column 3"),
        ("directions", np.full((2, 2, 2), np.nan), "NaN everywhere"),
        ("directions", np.array([{}], object), "m.npy: it holds Python objects"),
        ("gain", _with(np.ones((3, 3)), (1, 2), 0), "m.npy: it has 0 at row 1, column 2"),
        ("gain", _with(np.ones((3, 3)), (0, 1), np.nan), "nan at row 0, column 1"),
        ("gain", "1,1\n1,x\n", "m.txt:2"),
        ("mesh", "1\n2 2\n" + NODES, 'm.txt:1: the line is "1"'),
        ("mesh", "2\n3 2\n" + NODES, 'm.txt:2: the line is "3 2", but 4 nodes follow it, and not 6'),
        ("mesh", "2\n99999 99999\n" + NODES, "at most 1,048,576 nodes"),
        ("mesh", "2\n2 2\n" + NODES.replace("1 0 1\n", "nan 0 1\n", 1), "m.txt:4"),
        ("mesh", "2\n2 2\n" + NODES[:-2] + "255", "intensity 255 at row 1, column 1"),
        ("mesh", "2\n2 2\n" + "0 0 0 0 1\n" * 4, "covers the screen 0 times"),
        ('gain = "gone.npy"', None, "gone.npy: no such file"),
        ("gain = [[1, 1], [1]]", None, "differ in length"),
        ('gain = {digest = "' + "0" * 32 + '", shape = [1, 1], data = "AAAA"}', None, "damaged"),
        ("ppd = 30\ndistance_cm = 57", None, "Keep one"),
    ],
)
def test_a_malformed_map_is_refused_with_its_file_and_place(cli, write, keys, content, said):
    if isinstance(content, str):
        keys = f'{keys} = "{write(content, "m.txt").name}"'
    elif content is not None:
        np.save("m.npy", content)
        keys += ' = "m.npy"'
    write(f"size = [40, 30]\n{keys}", "rig.toml")
    error = cli("check", "gabor", "--monitor", "rig.toml", status=2).err
    assert error.startswith("rig.toml:2: ") and said in error


@pytest.mark.parametrize(
    ("second", "said"),
    [
        (PANEL.format([20, 0, 21, 30]), 'rig.toml:7: the "rect" of panel 2 is [20, 0, 21, 30]'),
        (
            PANEL.format([19, 9, 5, 5]),
            'rig.toml:7: the "rect" of panel 2, [19, 9, 5, 5], overlaps that of panel 1',
        ),
        ("[[panel]]\nrect = [20, 0, 5, 5]\nwidth_cm = 3", 'rig.toml:6: the key "distance_cm" is missing'),
    ],
)
def test_a_malformed_panel_is_refused_with_its_line(cli, write, second, said):
    write("size = [40, 30]\n" + PANEL.format([0, 0, 20, 30]) + second, "rig.toml")
    assert said in cli("check", "gabor", "--monitor", "rig.toml", status=2).err
