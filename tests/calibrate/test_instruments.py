"""Instruments' files: their units, ranges and columns, and ArgyllCMS's formats."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from stimcli.display.ramp import describe_ramp

DRIVE = np.linspace(0, 1, 11)
CD = 0.2 + 119.8 * DRIVE**2.2
FL = CD * np.pi * 0.3048**2
# The X, Y and Z of sRGB's guns.
GUNS = np.array([[0.4124, 0.2126, 0.0193], [0.3576, 0.7152, 0.1192], [0.1805, 0.0722, 0.9505]])
PRIMARIES = np.array([[0.64, 0.33], [0.3, 0.6], [0.15, 0.06]])
PATCHES = np.vstack([np.outer(DRIVE, gun) for gun in ([1, 1, 1], *np.eye(3))] + [[[0.5, 1, 0]]])
XYZ = 120 * PATCHES**2.2 @ GUNS
NM = np.arange(380, 781, 4.0)
SPECTRA = np.exp(-(((NM - [[625], [535], [450]]) / [[14], [35], [12]]) ** 2)) * [[1], [0.6], [1.3]]


@pytest.fixture
def made(cli, monkeypatch):
    """The profile that a command writes, with what it said; or its refusal."""
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)

    def call(*arguments, status=0):
        (path := Path("m.toml")).unlink(missing_ok=True)
        said = cli("monitor", *arguments, "-o", path, status=status).err
        assert path.exists() != bool(status)
        return said if status else tomllib.loads(path.read_text()) | {"said": said}

    return call


def save(header, *columns, name="t.csv"):
    np.savetxt(name, np.column_stack(columns), "%.8g", ",", header=header, comments="", encoding="utf-8")
    return name


def cgats(kind, fields, rows, **keywords):
    lines = [kind, "# A comment", *(f'KEYWORD "{key}"\n{key} "{value}"' for key, value in keywords.items())]
    lines += ["BEGIN_DATA_FORMAT", fields, "END_DATA_FORMAT", f"NUMBER_OF_SETS {len(rows)}", "BEGIN_DATA"]
    return "\n".join([*lines, *(" ".join(f"{each:.7g}" for each in row) for row in rows), "END_DATA", ""])


def is_right(profile, white=120):
    gamma = np.abs(np.subtract(profile["gamma"], 2.2)).max() < 0.002
    return gamma and profile.get("white_cd_m2") == (white and pytest.approx(white, abs=0.01))


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        *(
            (f"level,{name}", (DRIVE, FL), [])
            for name in ("Luminance (fL)", "fL", "Lv ft-L", "foot-lamberts")
        ),
        ("level,Luminance\n%,fL", (100 * DRIVE, FL), []),
        ("level,Luminance (fL),Luminance (cd/m²)", (DRIVE, FL.round(1), CD), []),
        ("level,L [mcd/m^2]", (DRIVE, 1000 * CD), []),
        ("level,luminance", (DRIVE, FL), ["--unit", "fl"]),
        *((f"{name},nits", (100 * DRIVE, CD), []) for name in ("Level (%)", "%", "Gray percent", "IRE")),
        ("level (10-bit),luminance", (1023 * DRIVE, CD), []),
        ("level 0-4095,luminance", (4095 * DRIVE, CD), []),
        ("level,luminance", (2 * DRIVE - 1, CD), []),
        ("", (100 * DRIVE, CD), ["--levels", "percent"]),
        ("", (1023 * DRIVE, CD), ["--levels", "1023"]),
        ("", (1 + 255 * DRIVE, CD), ["--levels", "1-256"]),
        ("n,Wert (fL),Stufe", (DRIVE + 7, FL, DRIVE), ["--column", "level=stufe", "--column", "luminance=2"]),
        ("level,X,Y,Z,L*,a*,b*", (DRIVE, CD * 0.95, CD, CD * 1.09, 90 * DRIVE, DRIVE, DRIVE), []),
        ("level,XYZ_Y", (DRIVE, CD), []),
        ("Step,Light level (cd/m2)", (DRIVE, CD), []),
        ("Digital counts,Luminance", (255 * DRIVE, CD), []),
        ("Normalised level,Luminance F L", (DRIVE, FL), []),
    ],
)
def test_units_and_ranges_are_followed(made, header, columns, options):
    profile = made("fit", save(header, *columns), *options)
    assert is_right(profile) and profile["black_cd_m2"] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize("name", ["Luminance (%)", "Power (µW)", "lux", "Reading (V)", "Relative luminance"])
def test_what_is_no_luminance_gives_only_the_gamma(made, name):
    profile = made("fit", save(f"level,{name}", DRIVE, CD))
    assert is_right(profile, None) and "not in cd/m²" in profile["said"] and "black_cd_m2" not in profile


@pytest.mark.parametrize(
    ("header", "columns", "options", "words"),
    [
        ("level,luminance", (100 * DRIVE, CD), [], "--levels percent"),
        ("level,luminance", (1023 * DRIVE, CD), [], "--levels"),
        ("level,red (fL),green,blue", (DRIVE, FL, FL, FL), [], "names no unit"),
        ("level,cd/m2", (DRIVE, CD), ["--unit", "fL"], "is in cd/m2"),
        ("level,X,Y,Z", (DRIVE, CD, CD / 1.2, CD), [], "--unit relative"),
        ("level,luminance", (DRIVE, CD), ["--column", "level=lvl"], 'no column "lvl"'),
        ("level,luminance", (DRIVE, CD), ["--column", "levle=1"], "ROLE=COLUMN"),
        ("level,luminance", (DRIVE, CD), ["--unit", "furlong"], "one of cd/m2"),
        ("level,luminance", (DRIVE, CD), ["--levels", "many"], "percent"),
    ],
)
def test_what_can_be_read_two_ways_is_asked(made, header, columns, options, words):
    assert words in made("fit", save(header, *columns), *options, status=2)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ((63 * DRIVE, CD), "end at 63 of 255"),
        ((CD * 2, DRIVE), "half drive"),
        ((DRIVE, CD + 900), "black is"),
    ],
)
def test_a_fit_that_is_no_screen_needs_force(made, columns, words):
    assert words in made("fit", save("level,luminance", *columns), status=2)
    assert words in made("fit", "t.csv", "--force")["said"]


@pytest.mark.parametrize("header", ["R,G,B,X,Y,Z", "RGB_R,RGB_G,RGB_B,XYZ_X,XYZ_Y,XYZ_Z"])
def test_a_colorimeter_gives_the_primaries(made, header):
    profile = made("fit", save(header, 255 * PATCHES, XYZ))
    assert is_right(profile) and np.abs(profile["primaries"] - PRIMARIES).max() < 1e-3
    assert profile["white_point"] == pytest.approx([0.3127, 0.329], abs=1e-3)


def ti3(xyz, more="", **keywords):
    rows = np.column_stack([np.arange(len(xyz)), 100 * PATCHES, xyz])
    text = cgats("CTI3", "SAMPLE_ID RGB_R RGB_G RGB_B\nXYZ_X XYZ_Y XYZ_Z", rows, **keywords)
    Path("a.ti3").write_text(text + more, encoding="utf-16", newline="\r\n")
    return "a.ti3"


def curves(table, **keywords):
    return cgats(
        "CAL", "RGB_I RGB_R RGB_G RGB_B", np.column_stack([np.linspace(0, 1, 256), table]), **keywords
    )


def test_a_ti3_is_scaled_as_it_declares(made):
    assert is_right(made("fit", ti3(XYZ / 1.2, LUMINANCE_XYZ_CDM2="114 120 130.7")))
    assert is_right(made("fit", ti3(XYZ, NORMALIZED_TO_Y_100="NO", LUMINANCE_XYZ_CDM2="114 120 130.7")))
    assert is_right(made("fit", ti3(XYZ / 1.2)), None)
    assert "monitor fit" in made("import", "a.ti3", status=2)
    assert "DEVICE_CLASS" in made("fit", ti3(XYZ, DEVICE_CLASS="OUTPUT"), status=2)
    assert "cut short" in made("fit", ti3(XYZ, "CAL\nBEGIN_DATA\n1 2"), status=2)


def test_a_ti3_holds_only_with_the_ramp_that_it_was_read_through(made):
    table = np.linspace(0, 1, 256)[:, None] ** [1.1, 1, 0.9]
    profile = made("fit", ti3(XYZ, curves(table), NORMALIZED_TO_Y_100="NO"))
    assert profile["gamma_ramp"] == describe_ramp(table.T * 65535) and "ramp" in profile["said"]


@pytest.mark.parametrize(
    ("target", "half"),
    [("2.0", 0.25), ("-2.4", 0.18946), ("sRGB", 0.21404), ("L_STAR", 0.18419), ("REC709", 0.25959)],
)
def test_a_cal_is_read_through_its_target(made, cli, write, target, half):
    write(
        curves(np.linspace(0, 1, 256)[:, None] ** [1.2, 1, 0.8] * [0.7, 1, 1], TARGET_GAMMA=target), "a.cal"
    )
    assert "aimed at" in made("import", "a.cal")["said"]
    cli("export", write(f'units = "pix"\nbackground = {half}'), "--monitor", "m.toml", "-o", "a.npy")
    assert np.load("a.npy")[0, 0, 0] == pytest.approx(
        255 * np.array([0.7 * 0.5**1.2, 0.5, 0.5**0.8]), abs=0.51
    )


def test_a_cal_with_no_known_target_is_no_correction(made, write):
    table = np.linspace(0, 1, 256)[:, None].repeat(3, 1)
    for keywords in {}, {"TARGET_GAMMA": -2.4, "DEGREE_OF_BLACK_OUTPUT_OFFSET": 0}:
        assert "--target-gamma" in made("import", write(curves(table, **keywords), "a.cal"), status=2)
    assert "aimed at, 2.2" in made("import", "a.cal", "--target-gamma", "2.2")["said"]
    assert "monitor import" in made("fit", "a.cal", status=2)


def colours(profile):
    return np.concatenate([np.ravel(profile[key]) for key in ("primaries", "white_point", "rgb_to_lms")])


def ccss(samples):
    fields = " ".join(["SAMPLE_ID", *(f"SPEC_{nm:.0f}" for nm in NM)])
    rows = np.column_stack([np.arange(len(samples)), samples])
    Path("a.ccss").write_text(cgats("CCSS", fields, rows, SPECTRAL_START_NM=380, SPECTRAL_END_NM=780))
    return "a.ccss"


def test_spectra_are_alike_in_any_form(made):
    meant = pytest.approx(colours(made("import", save("nm,red,green,blue", NM, SPECTRA.T))), abs=1e-4)
    files = [save("Wavelength,Radiance", NM[::-1], SPECTRA[n, ::-1], name=f"{n}.csv") for n in (2, 1, 0)]
    profile, four = made("import", *files), np.vstack([SPECTRA[[1, 0]], SPECTRA.sum(axis=0), SPECTRA[2]])
    assert colours(profile) == meant and "0.csv is red" in profile["said"]
    assert colours(made("import", ccss(four))) == meant
    assert colours(made("import", ccss(four / four.max(axis=1, keepdims=True)))) == meant
    assert "--entry 1,2,3,4" in made("import", ccss(np.vstack([four[::-1] ** 2, four])), status=2)
    assert colours(made("import", "a.ccss", "--entry", "5,6,8")) == meant
    assert "Give one; or three" in made("import", *files[:2], status=2)
    scaled = [save("", NM, each / each.max(), name=f"{n}.csv") for n, each in enumerate(SPECTRA)]
    assert "absolute unit" in made("import", *scaled, status=2)


def test_noise_does_not_put_a_primary_outside_the_diagram(made):
    clean = made("import", save("nm,red,green,blue", NM, SPECTRA.T))
    noisy = made("import", save("nm,red,green,blue", NM, SPECTRA.T - 0.002))
    assert "moved to the edge" in noisy["said"] and sum(noisy["primaries"][0]) == pytest.approx(1, abs=2e-5)
    assert noisy["primaries"][0] == pytest.approx(clean["primaries"][0], abs=0.01)
    assert "dark reading" in made("import", save("nm,red,green,blue", NM, SPECTRA.T - 0.02), status=2)
