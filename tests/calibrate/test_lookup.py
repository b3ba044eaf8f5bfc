"""Lookup tables and Psychtoolbox calibrations: each is read rightly, or refused with advice that works."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from stimcli.display.monitor import Monitor

EVEN = np.linspace(0, 1, 256)
DRIVE, LIGHT = EVEN ** (1 / 2.2), EVEN**2.2
CD = 0.3 + 229.7 * EVEN


@pytest.fixture
def run(cli, monkeypatch):
    """The monitor that a command writes, and its warnings."""
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)

    def call(*arguments, command="import"):
        result = cli("monitor", command, *arguments, "-o", "m.toml", "--json").json
        said = [each["message"] for each in result["warnings"] if each["code"] != "profile-incomplete"]
        return Monitor.from_dict(result["monitor"]), " ".join(said)

    return call


@pytest.fixture
def refused(cli):
    def call(*arguments, command="import"):
        message = cli("monitor", command, *arguments, "-o", "no.toml", status=2).err
        assert arguments[0] in message and not Path("no.toml").exists()
        return message

    return call


def save(header, *columns):
    np.savetxt("t.csv", np.column_stack(columns), fmt="%.7g", delimiter=",", header=header, comments="")
    return "t.csv"


def has_gamma(monitor, gammas=(2.2, 2.2, 2.2)):
    asked = np.array([0.1, 0.5, 0.9])
    shown = [curve.encode(asked) for curve in monitor.curves]
    return np.abs(shown - asked ** (1 / np.array(gammas)[:, None])).max() < 0.1 / 255


def cal(gammas=(2.2, 2.2, 2.2), day="31-Mar-2025 14:02", **fields):
    table = EVEN[:, None] ** np.array(gammas)
    return {
        "nDevices": 3,
        "gammaInput": EVEN[:, None],
        "gammaTable": table,
        "describe": {"date": day},
    } | fields


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("IntensityIn,IntensityOut,Luminance", (EVEN, DRIVE, CD)),
        ("INTENSITYIN,INTENSITYOUT,LUMINANCE", (EVEN, DRIVE, CD)),
        ("cd/m2,output,input", (CD, 255 * DRIVE, 255 * EVEN)),
        ("index,in,out,lum", (np.arange(256), EVEN, DRIVE, CD)),
        ("in,out,luminance", (EVEN[::-1], DRIVE[::-1], CD[::-1])),
        ("in,out,luminance", (EVEN, LIGHT, 0.3 + 229.7 * LIGHT)),
        ("", (255 * EVEN, 255 * DRIVE, CD)),
        ("luminance,level", (CD, 255 * DRIVE)),
    ],
)
def test_a_luminance_column_is_no_gun(run, header, columns):
    monitor, said = run(save(header, *columns))
    assert has_gamma(monitor) and monitor.luminance_range == (0.3, 230)
    assert ("taken as in, out and luminance" in said) == (not header)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", [np.maximum(65535 * DRIVE, 255).round()] * 3),
        ("", [np.maximum(1023 * DRIVE, 255)]),
        ("", (np.arange(1, 257), *[np.maximum(65535 * DRIVE, 300)] * 3)),
        ("out,in", (DRIVE, EVEN)),
        ("x,y", (EVEN, DRIVE)),
        ("drive,intensity", (EVEN, LIGHT)),
        ("drive,intensity", (DRIVE, EVEN)),
        ("in,out", (LIGHT, EVEN)),
        ("Rot,Gruen,Blau", [DRIVE] * 3),
        ("a,b,c", [DRIVE] * 3),
        ("", DRIVE),
    ],
)
def test_layouts(run, header, columns):
    monitor, said = run(save(header, *columns))
    assert has_gamma(monitor) and not said and monitor.luminance_range is None


@pytest.mark.parametrize(
    ("header", "columns"),
    [("", [LIGHT] * 3), ("in,out", (EVEN, LIGHT)), ("", (np.arange(256), 0.3 + 229.7 * LIGHT))],
)
def test_what_could_be_a_response_is_asked_about(run, refused, header, columns):
    name = save(header, *columns)
    assert "--table response" in refused(name)
    monitor, said = run(name, "--table", "response")
    assert has_gamma(monitor) and not said
    monitor, said = run(name, "--table", "correction")
    assert monitor.curves[0].encode(0.5) < 0.25 and "use --table response" in said


def test_fit_is_advised_only_where_it_works(run, refused):
    name = save("level,luminance", 255 * EVEN, 0.3 + 229.7 * LIGHT)
    assert "Use `monitor fit`" in refused(name)
    for monitor, _ in run(name, command="fit"), run(name, "--table", "response"):
        assert has_gamma(monitor) and monitor.luminance_range == pytest.approx((0.3, 230), abs=1e-3)
    assert has_gamma(run(save("level,luminance", 1023 * EVEN, 0.3 + 229.7 * LIGHT))[0])
    assert "monitor fit" not in refused(save("", LIGHT))


def test_a_lookup_table_is_not_fitted_as_repeated_readings(run, refused):
    name = save("input,output,luminance", EVEN, DRIVE, CD)
    assert "monitor import" in refused(name, command="fit") and has_gamma(run(name)[0])


def test_columns_that_are_not_guns_are_read_once_named(run, refused):
    assert '"in" and "out"' in refused(save("", EVEN, DRIVE, LIGHT))
    assert "may not be three guns" in refused(save("", DRIVE, EVEN, EVEN))
    monitor, said = run(save("in,out,luminance", EVEN, DRIVE, LIGHT))
    assert has_gamma(monitor) and "was not used" in said and monitor.luminance_range is None
    assert "not those of three guns" in refused(save("red,green,luminance", DRIVE, DRIVE, CD))


@pytest.mark.parametrize("top", [1, 255, 65535])
@pytest.mark.parametrize("gammas", [(1, 2.2, 2), (2.2, 1, 2), (1, 2.2, 1)])
def test_a_gun_that_is_not_used_may_stay_linear(run, refused, top, gammas):
    name, named = save("", *(top * EVEN ** (1 / gamma) for gamma in gammas)), []
    if top == 1 and gammas.count(1) == 2:
        assert "--column red=1" in refused(name)
        named = ["--column=red=1", "--column=green=2", "--column=blue=3"]
    monitor, _ = run(name, *named)
    assert has_gamma(monitor, gammas) and monitor.luminance_range is None


def test_a_table_declares_its_units(run):
    monitor, _ = run(save("in,out (%),Luminance (fL)", EVEN, 100 * DRIVE, CD / 3.426259))
    assert has_gamma(monitor) and monitor.luminance_range == pytest.approx((0.3, 230))
    assert has_gamma(run(save("level (%),red,green,blue", 100 * EVEN, *[255 * DRIVE] * 3))[0])
    assert has_gamma(run(save("in,out", 2 * EVEN - 1, 2 * DRIVE - 1), "--levels", "-1 to 1")[0])


def test_drives_of_another_depth_are_read_once_it_is_given(run, refused):
    assert "--levels" in refused(save("", 2047 * DRIVE))
    assert has_gamma(run("t.csv", "--levels", 2047)[0])
    assert has_gamma(run(save("", DRIVE))[0])


def test_what_is_levelled_clipped_or_assumed_is_said(run, refused):
    monitor, said = run(save("", np.r_[-0.002, DRIVE[1:-2], 1.001, 1]))
    assert has_gamma(monitor) and "changed 1 of its values" in said and "clipped to 0 to 1" in said
    assert "full drive was taken to be 255" in run(save("", 240 * DRIVE))[1]
    assert "nearly straight" in run(save("", EVEN**1.08))[1]
    assert "18 rows are joined" in run(save("drive,intensity", EVEN[::15], LIGHT[::15]))[1]
    assert "must run from 0 to full drive" in refused(save("in,out", EVEN[9:], DRIVE[9:]))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"gammaInput": np.arange(256, dtype=np.uint8)},
        {"gammaInput": np.tile(EVEN[1:, None], 3), "gammaTable": cal((2, 2.2, 2.4))["gammaTable"][1:]},
        {"gammaTable": np.c_[cal((2, 2.2, 2.4))["gammaTable"], np.tile(np.sin(9 * EVEN)[:, None], 3)]},
        {"iGammaTable": np.tile(DRIVE[:, None], 3), "P_device": np.ones((81, 3))},
    ],
)
def test_psychtoolbox_holds_the_response(run, fields):
    savemat("c.mat", {"cals": np.array([cal((2, 2.2, 2.4), **fields)], object)})
    monitor, said = run("c.mat")
    assert has_gamma(monitor, (2, 2.2, 2.4)) and str(monitor.calibrated) == "2025-03-31"
    assert ("not the spectra" in said) == ("P_device" in fields)


def test_of_several_calibrations_the_last_is_taken_and_others_can_be_named(run, refused):
    savemat("c.mat", {"cals": np.array([cal((2, 2, 2), "02-Jan-2024"), cal()], object)})
    monitor, said = run("c.mat")
    assert has_gamma(monitor) and "cals.1.gammaTable (of 2024-01-02)" in said
    for entry in ("cals.1.gammaTable", "cals.1"):
        monitor, said = run("c.mat", "--entry", entry)
        assert has_gamma(monitor, (2, 2, 2)) and str(monitor.calibrated) == "2024-01-02" and not said
    assert "Did you mean" in refused("c.mat", "--entry", "cals.3.gammaTable")


@pytest.mark.parametrize(
    ("variables", "entry"),
    [
        ({"left": cal(), "right": cal((2, 2, 2))}, "left.gammaTable"),
        ({"luts": np.dstack([np.tile(each[:, None], 3) for each in (EVEN, DRIVE)])}, "luts.2"),
        ({"gammaTable1": EVEN, "gammaTable2": DRIVE}, "gammaTable2"),
    ],
)
def test_tables_of_several_screens_are_listed(run, refused, variables, entry):
    savemat("c.mat", variables)
    assert entry in refused("c.mat") and has_gamma(run("c.mat", "--entry", entry)[0])


def test_files_are_refused_for_their_true_cause(run, refused):
    savemat("c.mat", {"cal": cal()})
    whole, text = Path("c.mat").read_bytes(), "\n".join(map(str, DRIVE)).encode()
    for data, cause in (
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "damaged"),
        (b"# Created by Octave 8\n# name: lut\n" + text, "Octave's own format"),
        (text, "end its name in .txt"),
        (whole[:2000], "damaged"),
    ):
        Path("c.mat").write_bytes(data)
        message = refused("c.mat")
        assert cause in message and ("damaged" in message) == (cause == "damaged")
    Path("c.txt").write_bytes(text)
    assert has_gamma(run("c.txt")[0])
    savemat("c.mat", {"cal": cal((2, 2, 2, 2), nDevices=4)})
    assert "4 primaries" in refused("c.mat")
    np.save("t.npy", np.r_[np.nan, DRIVE[1:]])
    assert "entry 1 of column 1 is nan" in refused("t.npy")


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8"])
def test_text_in_a_guessed_code_page_is_flagged(run, cli, encoding):
    guessed = encoding != "utf-8"
    Path("p.json").write_text(
        json.dumps({"a": {"gamma": 2, "notes": "Dvořák"}}, ensure_ascii=False), encoding
    )
    assert ('If "Dvoøák" is wrong' in run("p.json")[1]) == guessed
    Path("m.toml").write_text('notes = "Dvořák"', encoding)
    assert ('If "Dvoøák" is wrong' in cli("monitor", "show", "m.toml").err) == guessed
    assert ('If "Dvoøák" is wrong' in run(save("", DRIVE))[1]) == guessed
    sheet = "version,frame,gun,level,position,pattern,luminance,who\n1,0,grey,0,centre,patch,1,Dvořák\n"
    Path("readings.csv").write_text(sheet, encoding)
    Path("small.toml").write_text("size = [16, 16]")
    patches = cli("monitor", "patches", "-o", "p.npy", "--monitor", "small.toml", "--levels", 4)
    assert ("Dvoøák" in patches.err) == guessed
