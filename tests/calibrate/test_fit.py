import os
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from stimcli.calibrate.fitting.fit import calibrate
from stimcli.calibrate.readings import read_readings
from stimcli.display.monitor import Monitor
from stimcli.errors import InputError

LEVELS = np.array([0, 28, 57, 85, 113, 142, 170, 198, 227, 255])
RED = [0, 4.4, 11.7, 20.1, 29.5, 40.2, 51.2, 63.0, 75.7, 88.6]
GREEN = [0, 5.3, 14.3, 25.1, 37.4, 51.5, 66.3, 82.0, 99.4, 116.9]
BLUE = [0, 0.2, 5.7, 9.6, 13.9, 18.8, 23.8, 29.0, 34.6, 40.3]
GREY = [0.3, 0.5, 4, 10, 20, 35, 70, 110, 140, 180]


def light(peak=100, gamma=2.2, levels=LEVELS):
    return (0.5 + peak * (levels / 255) ** gamma).round(4)


def table(header, *columns, between=","):
    rows = [between.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows, ""])


def fit(text, **options):
    Path("r.csv").write_text(text, encoding="utf-8")
    return calibrate(read_readings(Path("r.csv")), Monitor(), **options)


def said(calibration, code):
    return [notice.message for notice in calibration.notices if notice.code == code]


def test_the_course_guns(cli, write):
    write(table("GunValue\tred Y\tgreen Y\tblue Y", LEVELS, RED, GREEN, BLUE, between="\t"), "r.tsv")
    result = cli("monitor", "fit", "r.tsv", "-o", "m.toml")
    assert tomllib.loads(Path("m.toml").read_text())["gamma"] == pytest.approx([1.35, 1.4, 1.305], abs=0.002)
    assert result.err.count("suspect") == 1
    assert "r.tsv:3: blue: the reading at level 28 is suspect" in result.err
    assert "-2.055  suspect" in result.out
    assert Path("m.fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_course_grey_is_smoothed_unless_a_method_is_forced():
    smoothed = fit(table("level,luminance", LEVELS, GREY))
    assert smoothed.fits[0].model == "smoothed" and said(smoothed, "uncertain-contrast")
    assert not said(smoothed, "suspect-reading")
    assert smoothed.fits[0].response(LEVELS[2:] / 255) == pytest.approx(GREY[2:], rel=0.08)
    calibration = fit(table("level,luminance", LEVELS, GREY), method="table")
    curve = Monitor.from_dict(calibration.values).curves[0]
    assert 0.3 + 179.7 * curve.decode(LEVELS / 255) == pytest.approx(GREY, abs=1e-3)
    forced = fit(table("level,luminance", LEVELS, GREY), method="gamma")
    assert forced.values["gamma"] == pytest.approx(2.395, abs=1e-3) and said(forced, "poor-fit")


@pytest.mark.parametrize(
    "text",
    [
        table("", LEVELS, light(), between="  "),
        table("Level (0-1),Luminance (cd/m²)", LEVELS / 255, light()),
        table("cd/m2,grey level", light()[::-1], LEVELS[::-1]),
        table("Room 12, 3 March\n\nStufe;Leuchtdichte", LEVELS, light(), between=";").replace(".", ","),
        table("level,lum 1,lum 2,sd", LEVELS, light() - 0.1, light() + 0.1, LEVELS * 0 + 0.1),
        table("gray,Y", [*LEVELS, *LEVELS], [*light() + 0.1, *light() - 0.1]),
        table("gun,level,luminance", ["White"] * 10, LEVELS, light()),
        "\n".join(" ".join(map(str, row)) for row in (LEVELS, light())),
        "\n".join(",".join(map(str, row)) for row in (["cd/m2", *light()], ["level", *LEVELS])),
        table("R,G,B,Lv", LEVELS, LEVELS, LEVELS, light()),
        table("level,luminance", [*LEVELS, 10, 20], [*light(), "", "n/a"]),
    ],
)
def test_layouts_of_grey(text):
    values = fit(text).values
    assert [values[key] for key in ("gamma", "black_cd_m2", "white_cd_m2")] == pytest.approx(
        [2.2, 0.5, 100.5], abs=2e-3
    )


@pytest.mark.parametrize("header", ["level,grey,R,G,B", ""])
def test_guns_and_grey_together(header):
    text = table(header, LEVELS, light(), light(20, 2), light(70, 2.2), light(10, 2.4))
    calibration = fit(text)
    assert calibration.values["gamma"] == pytest.approx([2, 2.2, 2.4], abs=1e-3)
    assert calibration.values["guns_cd_m2"] == pytest.approx([20.5, 70.5, 10.5], abs=1e-3)
    assert not said(calibration, "additivity")
    assert fit(text, grey=True).values["gamma"] == pytest.approx(2.2, abs=1e-3)


def test_workbook_readings():
    book = openpyxl.Workbook()
    for row in [["Photometer"], ["Level", "Luminance"], *zip(LEVELS.tolist(), light().tolist(), strict=True)]:
        book.active.append(row)
    book.save("r.xlsx")
    assert calibrate(read_readings(Path("r.xlsx")), Monitor()).values["gamma"] == pytest.approx(2.2, abs=1e-3)


@pytest.mark.parametrize("typos", [{5: 10}, {9: 10}, {9: 0.1}, {0: 100}, {3: 10, 7: 0.1}])
def test_typing_errors_are_left_out(typos):
    readings = light()
    for index, factor in typos.items():
        readings[index] *= factor
    calibration = fit(table("level,luminance", LEVELS, readings))
    assert len(said(calibration, "suspect-reading")) == len(typos)
    assert calibration.values["gamma"] == pytest.approx(2.2, abs=1e-3)
    assert calibration.values["white_cd_m2"] == pytest.approx(100.5, abs=0.01)


def test_a_bad_repeat_is_left_out():
    calibration = fit(table("level,luminance", [*LEVELS, 142], [*light(), 38]))
    assert "r.csv:12" in said(calibration, "suspect-reading")[0]
    assert calibration.values["gamma"] == pytest.approx(2.2, abs=1e-3)


@pytest.mark.parametrize("ceiling", [60, 80, 90])
def test_a_screen_that_saturates_is_not_taken_for_bad_readings(ceiling):
    levels = np.linspace(0, 255, 18)
    calibration = fit(table("level,luminance", levels, np.minimum(light(levels=levels), ceiling)))
    assert not said(calibration, "suspect-reading")
    assert calibration.values["white_cd_m2"] == ceiling
    curve = Monitor.from_dict(calibration.values).curves[0]
    assert light(levels=255 * curve.encode(0.5)) == pytest.approx((0.5 + ceiling) / 2, abs=0.01)


def test_ordinary_noise_costs_no_reading_and_brings_no_table():
    noise, levels = np.random.default_rng(0), np.linspace(0, 255, 17).round()
    for _ in range(20):
        readings = (light(levels=levels) * noise.normal(1, 0.004, 17)).round(2)
        calibration = fit(table("level,luminance", levels, readings))
        assert not said(calibration, "suspect-reading")
        assert calibration.values["gamma"] == pytest.approx(2.2, abs=0.03)


def test_faults_of_the_screen_are_flagged():
    text = table("gun,level,luminance,position,pattern", ["grey"] * 10, LEVELS, light()) + (
        "red,255,25\ngreen,255,75\nblue,255,12\n"
        "grey,255,80.4,top-left\ngrey,255,99,right\n"
        "grey,255,100,,small-patch\ngrey,255,90,,full-screen\n"
        "grey,255,50,,horizontal-lines\ngrey,255,49.5,,vertical-lines\n"
    )
    calibration = fit(text)
    assert calibration.values["gamma"] == pytest.approx(2.2, abs=1e-3)
    assert "9.5% less than their sum of 111" in said(calibration, "additivity")[0]
    (uneven,), (drain,) = said(calibration, "uniformity"), said(calibration, "power-drain")
    assert "top-left has 20.0% less" in uneven and "right" not in uneven
    assert "full-screen gives 10.0% less" in drain


def test_chromaticities_become_primaries():
    text = table("gun,level,Y,x,y", ["grey"] * 10, LEVELS, light(), [0.31] * 10, [0.33] * 10)
    values = fit(text + "red,255,21,0.64,0.33\ngreen,255,72,0.3,0.6\nblue,255,8,0.15,0.06\n").values
    assert (values["primaries"][2], values["white_point"]) == ([0.15, 0.06], [0.31, 0.33])


def test_unmeasured_levels_are_called_a_guess():
    assert "from 0 to 170" in said(fit(table("level,luminance", LEVELS[:7], light()[:7])), "extrapolated")[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level,luminance\n0,1\n255,9\n", "at 4 levels or more"),
        ("level,luminance\n0,1\n300,9\n", r':3: column "level": the level is 300'),
        ("level,luminance\n0,about 1\n9,2\n99,3\n", r':2: column "luminance": "about 1" is not a number'),
        ("level;luminance\n0;1\n9;01. Mai\n99;3\n", "is a date"),
        ("a,b,c\n1,2,3\n", "cannot tell what the columns hold"),
        (table("level,luminance", LEVELS, light()[::-1]), "does not rise"),
        (table("level,luminance", LEVELS, LEVELS * 0 + 5), "does not rise"),
    ],
)
def test_bad_readings(text, message):
    with pytest.raises(InputError, match=message):
        fit(text)


def test_an_existing_profile_keeps_what_it_holds(cli, write):
    write(table("level,luminance", LEVELS, light()), "r.csv")
    kept = 'notes = "tape #2"\nsize = [800, 600]  # not native\nfps = 85\n'
    write(f"# Room 12\n{kept}gamma = 1.8\n[output]\nflip_x = true\n", "m.toml")
    os.utime("r.csv", (1742040000, 1742040000))
    for _ in range(2):
        assert "calibrated on 2025-03-1" in cli("monitor", "fit", "r.csv", "-o", "m.toml").out
    text = Path("m.toml").read_text()
    assert text.startswith("# Room 12\n# not native\nversion = 1\n")
    profile = tomllib.loads(text)
    assert profile.items() >= {**tomllib.loads(kept), "gamma": 2.2, "output": {"flip_x": True}}.items()


@pytest.mark.parametrize("name", ["m.toml", "m.fit.png"])
def test_other_files_are_not_overwritten(cli, write, name):
    write(table("level,luminance", LEVELS, light()), "r.csv")
    write("duration = 2", name)
    cli("monitor", "fit", "r.csv", "-o", "m.toml", status=2)
    assert {path.name for path in Path().iterdir()} == {"r.csv", name}
    assert Path(name).read_text() == "duration = 2"
