import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from stimcli.calibrate.frame_directions import frame_directions
from stimcli.calibrate.profile import checked_profile

PANELS = "size = [400, 100]\n" + "".join(
    f"[[panel]]\nrect = [{left}, 0, 100, 100]\nwidth_cm = 20\ndistance_cm = 10\nazimuth = {azimuth}\n"
    for left, azimuth in ((0, 90), (100, 180))
)
# The left half of the picture, on the top right quarter of the screen.
MESH = "2\n2 2\n0 0 0 0 1\n1 0 .5 0 1\n0 1 0 1 1\n1 1 .5 1 1"


def test_show_gives_the_field_of_panels_that_pass_behind_the_eye_and_draws_it(cli, write):
    write(PANELS, "rig.toml")
    shown, half = cli("monitor", "show", "rig.toml", "--json").json, np.degrees(np.arctan(0.99))
    assert shown["azimuth_deg"] == pytest.approx([90 - half, 180 + half], abs=0.02)
    assert shown["altitude_deg"] == pytest.approx([-half, half], abs=0.02)
    assert (shown["black_share"], shown["plot"]) == (0.5, "rig.map.png")
    picture = np.asarray(Image.open("rig.map.png").convert("RGB"))
    frame = picture[len(picture) // 4]
    assert frame[850:1100].max() == 0 and np.median(frame[150:550]) > 150


def test_a_map_that_cannot_be_written_stops_show_only_if_it_was_asked_for(cli, write):
    write(PANELS, "rig.toml")
    write("mine", "rig.map.png")
    result = cli("monitor", "show", "rig.toml")
    assert "the map was not drawn" in result.err and "100x100 px from [100, 0], 20 cm wide" in result.out
    assert "--force" in cli("monitor", "show", "rig.toml", "--plot", "rig.map.png", status=2).err
    assert Path("rig.map.png").read_text() == "mine"


def test_directions_follow_the_mesh_and_then_the_flips(write):
    write(MESH, "mesh.data")
    write('size = [40, 20]\nppd = 1\nmesh = "mesh.data"\n[output]\nflip_x = true', "rig.toml")
    profile = checked_profile("rig.toml")
    frame = frame_directions(profile.monitor, profile.output)
    assert frame.lit[:10, :20].all() and frame.lit.sum() == 200
    azimuth = np.degrees(np.arctan((-0.5 - np.arange(20)) * np.tan(np.radians(1))))
    assert frame.angles[5, :20, 0] == pytest.approx(azimuth, abs=1e-3)


def test_new_takes_ppd_and_micrometres(cli):
    result = cli(
        "monitor", "new", "rig.toml", "--ppd", 20, "--um-per-px", 2.5, "--size", "800x600", "--json"
    ).json
    assert result["field_of_view_deg"][0] == pytest.approx(
        2 * np.degrees(np.arctan(20 * np.tan(np.radians(1))))
    )
    assert "width_cm" not in result["warnings"][0]["message"]
    assert tomllib.loads(Path("rig.toml").read_text()) == {
        "version": 2,
        "size": [800, 600],
        "ppd": 20,
        "um_per_px": 2.5,
    }
    assert "Keep one" in cli("monitor", "new", "b.toml", "--ppd", 20, "--distance-cm", 57, status=2).err


def test_show_goes_by_subframes_and_by_the_light_that_a_gain_leaves(cli, write):
    write('ppd = 20\n[output]\nsubframes = "quad12x"', "rig.toml")
    shown = cli("monitor", "show", "rig.toml", "--json").json
    assert (shown["nyquist_hz"], shown["px_per_deg"], shown["plot"]) == (360, [10, 10], None)
    options = "--set", "gain=[[0.5,1,0.5]]", "--set", "white_cd_m2=100", "--set", "output.bits=10", "--json"
    made = cli("monitor", "new", "b.toml", *options).json
    assert made["luminance_cd_m2"] == [0, 50] and made["smallest_contrast_step"] == pytest.approx(1 / 256)


@pytest.mark.parametrize(
    "keys",
    [
        PANELS,
        'ppd = 30\num_per_px = 2\nmesh = "maps/mesh.data"\n[output]\nbits = 10',
        'directions = [[[nan, nan], [9, 9]], [[0, 0], [9, 0]]]\ngain = "maps/gain.csv"',
        '[output]\nsubframes = {count = 3}\n[photodiode]\nperiod = "1 frames"',
    ],
    ids=["panels", "mesh", "directions", "subframes"],
)
def test_fit_and_import_keep_a_rig_s_keys(cli, write, monkeypatch, keys):
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)
    write(MESH, "lab/maps/mesh.data")
    write("1,0.9\n0.9,0.8", "lab/maps/gain.csv")
    write("level,luminance\n0,1\n85,12\n170,45\n255,100", "r.csv")
    write(json.dumps({"c": {"sizePix": [1920, 1080], "width": 50, "distance": 57, "gamma": 2.1}}), "p.json")
    path = write(f'gamma_ramp = "identity"\n{keys}', "lab/rig.toml")
    for command in (["import", "p.json"], ["fit", "r.csv"]):
        cli("monitor", *command, "-o", path)
        saved, own = tomllib.loads(path.read_text()), tomllib.loads(keys)
        assert saved["version"] == 2 and "gamma_ramp" not in saved
        assert repr([saved[key] for key in own]) == repr(list(own.values()))
