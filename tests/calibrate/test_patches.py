# ruff: noqa: F811
import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from xvfb import wait_until, xvfb  # noqa: F401

from stimcli.calibrate.measuring.measure import measure
from stimcli.calibrate.measuring.plan import Choices, Measurement
from stimcli.calibrate.profile import checked_profile


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)


def rows(name="readings.csv"):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))


def test_exported_patches_calibrate_a_simulated_screen(cli, write):
    write('size = [60, 40]\ngamma = 3\n[output]\ndither = "noisy-bit"\n[photodiode]\nsize = 4', "m.toml")
    cli("monitor", "patches", "--monitor", "m.toml", "-o", "p.npy", "--levels", 6, "--patch", 0.25)
    frames, sheet = np.load("p.npy"), rows()
    assert len(frames) == len(sheet) == 1 + 4 * 5 + 8 + 4
    assert set(frames.flat) == {0, 51, 102, 153, 204, 255}
    light = 0.2 + (frames / 255) ** [2.0, 2.2, 2.4] @ [20, 70, 10]
    for row, picture in zip(sheet, light, strict=True):
        top = 0 if "top" in row["position"] else 30 if "bottom" in row["position"] else 15
        left = 0 if "left" in row["position"] else 50 if "right" in row["position"] else 24
        row["luminance"] = picture[top : top + 10, left : left + 10].mean()
    assert [row["luminance"] for row in sheet[-4:]] == pytest.approx([100.2, 100.2, 50.2, 50.2])
    assert (frames[-3] == 255).all() and not np.array_equal(frames[-1], frames[-2])
    write("\n".join(",".join(map(str, cells)) for cells in [sheet[0], *map(dict.values, sheet)]), "r.csv")
    result = cli("monitor", "fit", "r.csv", "-o", "m.toml", "--json").json
    assert result["monitor"]["gamma"] == pytest.approx([2.0, 2.2, 2.4], abs=1e-3)
    assert [warning["code"] for warning in result["warnings"]] == ["profile-incomplete"]


def test_patches_are_packed_for_a_rig_that_packs(cli, write):
    write('size = [20, 20]\n[output]\npacking = "mono++"', "m.toml")
    arguments = ["monitor", "patches", "--monitor", "m.toml", "-o", "p.npy", "--levels", 4]
    assert "--guns grey" in cli(*arguments, status=2).err
    cli(*arguments, "--guns", "gray")
    assert np.load("p.npy")[1, 10, 10].tolist() == [85, 85, 0]


def type_in(*keys, ramp=None, shown=None, targets=False, **choices):
    choices = Choices(**{"guns": "grey", "levels": 4, "places": 1, "drain": False} | choices)
    plan = Measurement(checked_profile("demo"), choices, Path("readings.csv")).at_size((128, 96))
    presses = iter(keys)

    def wait_key():
        name = next(presses)
        return SimpleNamespace(name=name, text=name * (len(name) == 1))

    show = ([] if shown is None else shown).append
    measure(
        plan.source, plan.table, SimpleNamespace(show=show, wait_key=wait_key, ramp=lambda: ramp), targets
    )
    return [row["luminance"] for row in rows()]


def test_typing_correcting_and_going_on():
    keys = [*"0,x5.", "enter", *"19", "enter", "left", *"128", "backspace", "enter", "7", "escape"]
    assert type_in(*keys) == ["0.5", "12", "", ""]
    assert type_in("enter", *"99", "enter") == ["0.5", "12", "", "99"]
    assert type_in(*"45", "enter", "escape") == ["0.5", "12", "45", "99"]


def test_a_target_comes_wherever_the_photometer_must_move():
    shown, centre = [], ["enter", *("1", "enter") * 4]
    # The second place's reading is typed at its target, as a program that knows of no targets would.
    keys = [*centre, "space", "2", "enter", *"35", "enter", "escape"]
    assert type_in(*keys, shown=shown, targets=True, places=3)[:7] == ["1"] * 4 + ["2", "35", ""]
    lit = {n: np.nonzero(frame[..., 0] == 160) for n, frame in enumerate(shown) if (frame == 160).any()}
    middles = {n: (x.mean() + 0.5, y.mean() + 0.5) for n, (y, x) in lit.items()}
    assert middles == {0: (64, 48), 9: (14, 14), 12: (64, 14), 15: (114, 14)}
    assert (shown[10][:28, :28] == 255).all()


def test_exported_targets_are_frames_that_take_no_reading(cli, write):
    write("size = [60, 40]", "m.toml")
    result = cli("monitor", "patches", "--monitor", "m.toml", "-o", "p.npy", "--target", "--json").json
    frames, numbers = np.load("p.npy"), [int(row["frame"]) for row in rows()]
    targets = [n for n, frame in enumerate(frames) if set(frame.flat) == {0, 160}]
    assert targets == [0, *range(66, 83, 2)] == sorted(set(range(len(frames))) - set(numbers))
    assert result["patches"] == len(numbers) == 77


def test_the_gamma_ramp_goes_from_the_readings_into_the_profile(cli, write):
    def fit():
        result = cli("monitor", "fit", "readings.csv", "-o", "m.toml", "--json").json
        codes = [warning["code"] for warning in result["warnings"] if "ramp" in warning["code"]]
        return result["monitor"].get("gamma_ramp"), codes, Path("m.toml").read_text().splitlines()[0]

    same = np.tile(np.arange(256, dtype=np.uint16) << 8, (3, 1))
    keys = [key for reading in ("1", "12", "45", "100") for key in (*reading, "enter")]
    type_in(*keys, ramp=same)
    assert Path("readings.csv").read_text().splitlines()[:2] == [
        "version,frame,gun,level,position,pattern,gamma_ramp,luminance",
        "2,0,grey,0,centre,patch,identity,1",
    ]
    assert fit() == ("identity", [], "version = 2")
    type_in("1", "enter", "escape", ramp=same // 2)
    assert fit()[:2] == ("identity", ["gamma-ramp-changed"])
    type_in(*keys, ramp=same // 2)
    ramp, codes, _ = fit()
    assert ramp.startswith("128 shown as 64/64/64") and codes == ["gamma-ramp"]
    type_in(*keys)
    assert fit() == (None, [], "version = 1")


def test_version_2_readings_are_fitted(cli, write):
    write("size = [160, 90]", "m.toml")
    readings = Path(__file__).parents[1] / "fixtures" / "readings-v2.csv"
    result = cli("monitor", "fit", readings, "-o", "m.toml", "--gain", "--json").json
    assert result["monitor"]["gamma_ramp"] == "identity"
    assert result["gain"]["light_kept"] == pytest.approx(0.8, abs=0.005)


def exported(cli, write, profile, *options, name="p"):
    write(f"size = [48, 32]\n{profile}", f"{name}.toml")
    cli("monitor", "patches", "--monitor", f"{name}.toml", "-o", f"{name}/p.npy", "--levels", 6, *options)
    return np.load(f"{name}/p.npy"), rows(f"{name}/readings.csv")


def test_raw_patches_are_not_warped_gained_or_flipped(cli, write):
    write("2\n2 2\n-.5 -.5 0 0 .5\n.5 -.5 1 0 .5\n-.5 .5 0 1 .5\n.5 .5 1 1 .5", "mesh.data")
    rig = """gamma = 2\nmesh = "mesh.data"\ngain = [[1, 0.5]]
        directions = [[[nan, nan], [9, 9]], [[0, 0], [9, 0]]]\n[output]\nflip_x = true"""
    (frames, sheet), (plain, plain_sheet) = exported(cli, write, rig), exported(cli, write, "", name="q")
    assert np.array_equal(frames, plain) and sheet == plain_sheet


def test_patches_of_10_bits_have_the_levels_that_the_readings_name(cli, write):
    frames, sheet = exported(cli, write, "[output]\nbits = 10", "--guns", "grey", "--no-positions")
    assert frames.dtype == np.uint16 and frames[:6, 16, 24, 0].tolist() == [0, 205, 409, 614, 818, 1023]
    assert [float(row["level"]) / 255 * 1023 for row in sheet[:6]] == pytest.approx(
        frames[:6, 16, 24, 0], abs=0.01
    )


def test_a_patch_fills_every_subframe(cli, write):
    frames, sheet = exported(cli, write, "[output]\nsubframes = {count = 5, bits = 4}")
    assert {row["gun"] for row in sheet} == {"grey"} and sheet[1]["level"] == "51"
    assert frames[1, 16, 24].tolist() == [0x33, 0x33, 0x03]
    refused = cli("monitor", "patches", "--monitor", "p.toml", "-o", "r.npy", "--guns", "red", status=2)
    assert "shows grey only" in refused.err
    frames, _ = exported(cli, write, '[output]\nsubframes = "quad4x"', name="quad")
    assert np.array_equal(frames, np.tile(frames[:, :16, :24], (1, 2, 2, 1)))
    assert frames[6, 8, 12].tolist() == [51, 0, 0]


@pytest.mark.parametrize("flipped", [False, True])
def test_patches_lie_on_panels_and_never_on_a_joint(cli, write, flipped):
    rig = "".join(
        f"[[panel]]\nrect = {rect}\nwidth_cm = 9\ndistance_cm = 9\n"
        for rect in ([0, 0, 24, 32], [24, 0, 20, 20])
    )
    frames, sheet = exported(cli, write, rig + "[output]\nflip_x = true" * flipped, "--no-drain")
    assert len({row["position"] for row in sheet}) == 18
    for frame, row in zip(frames[1:], sheet[1:], strict=True):
        y, x = np.nonzero(frame.any(axis=2))
        assert (x.mean() + 0.5, y.mean() + 0.5) == pytest.approx(
            (48 * float(row["across"]), 32 * float(row["down"])), abs=0.01
        )
        x = 47 - x if flipped else x
        assert (
            24 <= x.min() <= x.max() < 44 and y.max() < 20 if "panel-2" in row["position"] else x.max() < 24
        )


def test_a_sheet_edited_in_a_spreadsheet_loses_nothing(write):
    write(
        "Version;Frame;gun;level;position;pattern;luminance;Who\n1;3;red;7;centre;patch;1,5;Zoë\n",
        "readings.csv",
    )
    assert type_in("2", "enter", "escape") == ["1.5", "2", "", "", ""]
    assert rows()[0]["Who"] == "Zoë"


def test_version_1_readings_are_continued_and_fitted_and_newer_ones_refused(cli, write):
    text = (Path(__file__).parents[1] / "fixtures" / "readings-v1.csv").read_text()
    write(text, "readings.csv")
    assert type_in(*"100.5", "enter") == ["0.5", "11.611", "44.944", "100.5"]
    assert Path("readings.csv").read_text() == text.removesuffix("\n") + "100.5\n"
    result = cli("monitor", "fit", "readings.csv", "-o", "m.toml", "--json").json
    assert result["monitor"]["gamma"] == pytest.approx(2, abs=1e-3)
    assert [warning["code"] for warning in result["warnings"]] == ["profile-incomplete"]
    write(text.replace("\n1,", "\n3,"), "readings.csv")
    for command in (["fit", "readings.csv", "-o", "m.toml"], ["patches", "-o", "p.npy"]):
        assert "have version 3" in cli("monitor", *command, status=2).err


def test_a_file_of_other_readings_is_left_alone(cli, write):
    write("level,luminance\n0,1\n", "readings.csv")
    assert "--readings" in cli("monitor", "patches", "-o", "p.npy", status=2).err
    assert rows() == [{"level": "0", "luminance": "1"}]


def test_readings_survive_a_kill_on_a_real_screen(xvfb):
    screen = xvfb(320, 240)
    arguments = ["monitor", "patches", "--guns", "green", "--levels", 4, "--surround", 30]

    def shows(colour):
        wait_until(lambda: screen.grab()[120, [5, 160]].tolist() == [[30] * 3, colour])

    process = screen.start(*arguments)
    shows([160] * 3)
    screen.press("Return")
    shows([0, 0, 0])
    screen.press("0", "period", "5", "Return")
    shows([0, 85, 0])
    process.kill()
    process.communicate()
    assert rows()[0]["luminance"] == "0.5"
    wait_until(lambda: not screen.grab().any())
    process = screen.start(*arguments, "--no-target")
    shows([0, 85, 0])
    screen.press("9", "Return")
    shows([0, 170, 0])
    screen.press("Escape")
    assert "has 2 of 16 readings" in process.communicate(timeout=60)[0]


def test_a_note_in_the_margin_of_the_readings_is_not_lost(cli):
    command = "monitor", "patches", "-o", "p", "--guns", "grey", "--levels", 5, "--no-positions", "--no-drain"
    cli(*command)
    path = Path("p/readings.csv")
    path.write_text(text := path.read_text().rstrip() + ",,lamp flickered\n")
    assert "Give that column a name" in cli(*command, status=2).err
    assert path.read_text() == text
