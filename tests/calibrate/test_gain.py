import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from photometer import R2, X, Y, codes, light, read_patches

BOWL = 1 - 0.2 * R2
FINE = "--places", 5, "--patch", 0.1
SMALL = "--guns", "grey", "--levels", 5
PANELS = "".join(
    f"[[panel]]\nrect = [{left}, 0, 80, 90]\nwidth_cm = 20\ndistance_cm = 20\nazimuth = {azimuth}\n"
    for left, azimuth in ((0, -30), (80, 30))
)


@pytest.fixture(autouse=True)
def rig(write, monkeypatch):
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)
    write("size = [160, 90]", "rig.toml")


def fit(cli, readings, *options):
    return cli("monitor", "fit", readings, "-o", "rig.toml", "--json", *options).json


def field(cli, falloff, luminance):
    """The light of a blank screen that the renderer drew."""
    Path("blank.toml").write_text(f"background = {{cd_m2 = {luminance}}}\nduration = '1 frames'")
    cli("export", "blank.toml", "--monitor", "rig.toml", "-o", "blank.npy")
    return light(np.load("blank.npy"), falloff)[0]


@pytest.mark.parametrize(
    ("falloff", "options"),
    [
        (BOWL, ()),
        (1 - 0.1 * (X**2 + Y**2), ()),
        (0.8**R2, ()),
        ((1 + (0.8**-0.5 - 1) * R2) ** -2, ()),
        (1 - 0.2 * (X * Y) ** 2, FINE),
        (1 - 0.2 * ((X - 0.2) ** 2 + (Y + 0.3) ** 2) / 3.13, ()),
        (1 - 0.2 * R2**2, FINE),
        (0.9 + 0.1 * np.cos(np.pi * R2**0.5), FINE),
    ],
    ids=["bowl", "oval", "gaussian", "cos4", "corners", "off-centre", "quartic", "cosine"],
)
def test_a_screen_with_dim_corners_shows_a_flat_field_of_the_luminance_asked(cli, falloff, options):
    result = fit(cli, read_patches(cli, falloff, *SMALL, *options), "--gain")
    assert codes(result) == []
    assert result["gain"]["light_kept"] == pytest.approx(falloff.min() / falloff[45, 80], abs=0.005)
    for luminance in (50, 90):
        assert np.abs(field(cli, falloff, luminance) / luminance - 1).max() < 0.01


def test_each_panel_gets_a_gain_of_its_own(cli, write):
    write(f"size = [160, 90]\n{PANELS}", "rig.toml")
    falloff = np.where(X < 0, 1, 0.85) * (1 - 0.1 * ((2 * np.abs(X) - 1) ** 2 + Y**2))
    readings = read_patches(cli, falloff, *SMALL)
    assert fit(cli, readings, "--gain")["gain"]["light_kept"] == pytest.approx(0.68, abs=0.01)
    assert Path(tomllib.loads(Path("rig.toml").read_text())["gain"]).is_file()
    assert np.abs(field(cli, falloff, 70) / 70 - 1).max() < 0.01
    assert codes(fit(cli, readings)) == ["uniformity", "kept-keys"]
    assert np.abs(field(cli, falloff, 70) / 70 - 1).max() < 0.01


def test_places_that_stay_black_cost_no_light(cli, write):
    np.save("dome.npy", np.where((R2 < 0.2)[..., None], np.dstack([80 * X, -45 * Y]), np.nan))
    write('size = [160, 90]\ndirections = "dome.npy"', "rig.toml")
    assert fit(cli, read_patches(cli, BOWL, *SMALL), "--gain")["gain"]["light_kept"] > 0.93
    assert np.abs(field(cli, BOWL, 90)[R2 < 0.19] / 90 - 1).max() < 0.01


def test_a_gain_is_made_only_when_asked_for_and_says_what_it_costs(cli):
    readings = read_patches(cli, BOWL, *SMALL)
    plain = fit(cli, readings)
    assert "gain" not in plain["monitor"] and "--gain" in plain["warnings"][0]["message"]
    text = cli("monitor", "fit", readings, "-o", "rig.toml", "--gain").out
    cost, white = re.search(r"costs (.*)% of the centre's light, so white is now (.*) cd", text).groups()
    assert (float(cost), float(white)) == pytest.approx((100 - 100 * BOWL.min(), 120.4 * BOWL.min()), abs=0.2)
    assert Path("rig.toml").read_text().startswith("version = 2")
    assert fit(cli, readings, "--no-gain")["monitor"] == plain["monitor"]
    assert Path("rig.toml").read_text().startswith("version = 1")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "has readings at 1 place."),
        ("255,90,window,,", 'r.csv:6: --gain cannot tell where "window" is'),
        ("255,9.1,top,,", "r.csv:6: top has 8% of the light at centre"),
        ("255,90,,0.2,40", "40 is off the screen"),
        ("".join(f"255,90,,{x},0.5\n" for x in (0.1, 0.3, 0.7, 0.9)), "spread over its width and height"),
    ],
)
def test_readings_that_cannot_make_a_gain_are_refused(cli, write, rows, words):
    write(f"level,luminance,position,across,down\n0,1,,,\n85,12,,,\n170,45,,,\n255,100,,,\n{rows}", "r.csv")
    assert words in cli("monitor", "fit", "r.csv", "-o", "rig.toml", "--gain", status=2).err
    assert Path("rig.toml").read_text() == "size = [160, 90]"


def test_a_reading_that_no_smooth_map_follows_is_named(cli):
    dented = BOWL * np.where(np.hypot(X - 0.47, Y) < 0.1, 0.9, 1)
    result = fit(cli, read_patches(cli, dented, *SMALL, *FINE), "--gain")
    assert codes(result) == ["poor-gain"] and "across-75-down-50" in result["warnings"][0]["message"]
