from pathlib import Path

import numpy as np
import pytest
from photometer import R2, codes, read_patches

TRUE = "size = [160, 90]\ngamma = 2.2\nblack_cd_m2 = 0.4\nguns_cd_m2 = [25.4, 85.4, 10.4]\n"
VERIFY = "--verify", "--levels", 5


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)


def verified(cli, falloff=1, *options, **screen):
    readings = read_patches(cli, falloff, *VERIFY, *options, folder="check", **screen)
    return cli("monitor", "verify", readings, "--monitor", "rig.toml", "--json").json


def test_a_true_profile_errs_by_its_rounding_alone(cli, write):
    write(TRUE, "rig.toml")
    result = verified(cli)
    assert codes(result) == [] and len(result["comparisons"]) == 17 + 8
    assert all(abs(row["error"]) <= row["rounding"] + 5e-4 < 0.01 for row in result["comparisons"])
    again = cli("monitor", "patches", "--monitor", "rig.toml", "-o", "check/p.npy", *VERIFY, "--json").json
    assert again["comparisons"] == result["comparisons"]


def test_a_wrong_gamma_is_reported_at_its_size(cli, write):
    write(TRUE, "rig.toml")
    result = verified(cli, 1, "--guns", "grey", gamma=2.4)
    shown = round(255 * (64 / 255) ** (1 / 2.2)) / 255
    assert result["luminance_error"] == pytest.approx(
        (0.4 + 120 * shown**2.4) / (0.4 + 120 * 64 / 255) - 1, abs=1e-3
    )
    assert codes(result) == ["verify-luminance", "verify-linearity"]


def test_a_screen_that_has_faded_is_still_linear(cli, write):
    write(TRUE, "rig.toml")
    result = verified(cli, 0.9)
    assert result["luminance_error"] == pytest.approx(-0.1, abs=0.01) and codes(result) == [
        "verify-luminance"
    ]


def test_a_profile_with_no_luminances_is_checked_for_linearity(cli, write):
    write("size = [160, 90]\ngamma = 2.0", "rig.toml")
    result = verified(cli)
    assert result["luminance_error"] is None and codes(result) == ["verify-linearity"]


def test_a_gain_is_verified_between_the_places_that_made_it(cli, write):
    write(TRUE, "rig.toml")
    falloff = 1 - 0.2 * R2
    assert codes(verified(cli, falloff)) == ["verify-uniformity"]
    cli("monitor", "fit", read_patches(cli, falloff, "--levels", 5), "-o", "rig.toml", "--gain")
    for command in (["verify", "check/verify.csv"], ["patches", "--verify", "-o", "check/p.npy"]):
        assert "changed" in cli("monitor", *command, "--monitor", "rig.toml", status=2).err
    Path("check/verify.csv").unlink()
    result = verified(cli, falloff, "--places", 5, "--patch", 0.1)
    assert codes(result) == [] and abs(result["luminance_error"]) < 0.01


@pytest.mark.parametrize(
    "output",
    [
        "",
        "bits = 10",
        "bits = 16",
        'packing = "mono++"',
        "flip_x = true",
        'subframes = "quad12x"',
        "subframes = {count = 4, bits = 6}",
    ],
)
def test_verified_patches_are_what_the_renderer_draws(cli, write, output):
    write(f"size = [32, 16]\ngamma = 2.2\ngain = [[1, 0.83], [0.91, 0.7]]\n[output]\n{output}", "rig.toml")
    write(f"background = {128 / 255}\nduration = 0.1")
    cli("export", "spec.toml", "--monitor", "rig.toml", "-o", "blank.npy")
    cli(
        "monitor",
        "patches",
        "--monitor",
        "rig.toml",
        "-o",
        "p.npy",
        *VERIFY,
        "--guns",
        "grey",
        "--surround",
        128,
    )
    patch, blank = np.load("p.npy")[2].astype(int), np.atleast_3d(np.load("blank.npy")[0])
    # The renderer works in single precision.
    assert np.abs(patch - blank).max() <= 1 and (patch != blank).mean() < 0.05


def test_raw_and_verified_readings_are_never_mixed(cli, write):
    write(TRUE, "rig.toml")
    raw, checked = read_patches(cli, 1, "--levels", 4), read_patches(cli, 1, *VERIFY, folder="check")
    patches = "patches", "--monitor", "rig.toml", "-o", "p.npy", "--readings"
    for command, words in (
        (("fit", checked, "-o", "rig.toml"), "`monitor verify`"),
        (("verify", raw, "--monitor", "rig.toml"), "`monitor fit`"),
        ((*patches, checked), "is for --verify"),
        ((*patches, raw, "--verify"), "is for raw patches"),
        (("patches", "--verify"), "--monitor"),
    ):
        assert words in cli("monitor", *command, status=2).err
    assert Path("rig.toml").read_text() == TRUE
