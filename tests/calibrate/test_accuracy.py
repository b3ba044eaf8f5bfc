"""A seeded share of scripts/calibration_accuracy.py, and the warnings about a fit."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

from stimcli.display.gamma import Srgb

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "calibration_accuracy.py"))
Screen, GREY = SCRIPT["Screen"], ("grey",)
LEVELS = np.linspace(0, 255, 17).round()
SRGB = 0.3 + 120 * Srgb().decode(LEVELS / 255)


def share(kind, count):
    screens = SCRIPT["screens"](kind)
    return [screens[at] for at in np.random.default_rng(0).permutation(len(screens))[:count]]


@pytest.mark.parametrize("kind", SCRIPT["KINDS"])
def test_exact_readings_give_luminance_within_3_percent(kind):
    assert max(SCRIPT["exact_errors"](share(kind, 2), 17, GREY)) < 0.03


def test_noisy_readings_give_contrast_within_5_percent_and_the_stated_error():
    screens = [screen for kind in SCRIPT["KINDS"] for screen in share(kind, 5)]
    errors, stated = np.transpose(list(SCRIPT["noisy_errors"](screens, 17, GREY, len(screens))))
    assert np.mean(errors < 0.05) >= 0.95 and np.mean(errors < stated) >= 0.9
    assert np.median(stated) < 0.04


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        ("srgb", Srgb().decode),
        ("offset", lambda d: np.maximum(d - 0.08, 0) ** 2.3),
        ("toe", lambda d: np.where(d < 0.08, d / 9.033, ((d + 0.16) / 1.16) ** 3)),
        ("saturating", lambda d: np.clip((255 * d - 16) / 219, 0, 1) ** 2.2),
        ("smoothed", lambda d: (3 * d**2 - 2 * d**3) ** 1.6),
    ],
)
def test_each_model_is_found_and_holds_between_the_darkest_readings(model, shape):
    screen = Screen(shape, 1.0)
    calibration = screen.fit(17, GREY, 0, np.random.default_rng(0))
    assert calibration.fits[0].model == model and not calibration.notices
    assert SCRIPT["luminance_error"](screen, calibration) < 0.01


@pytest.fixture
def fitted(cli, monkeypatch):
    monkeypatch.setattr("stimcli.calibrate.fitting.results.plot_fit", lambda *_: None)

    def call(levels, light, *options):
        np.savetxt("r.csv", np.c_[levels, light], fmt="%.4f", header="level luminance")
        result = cli("monitor", "fit", "r.csv", "-o", "m.toml", "--json", *options).json
        said = {each["code"]: each["message"] for each in result["warnings"]}
        del said["profile-incomplete"]
        return result, said

    return call


def test_a_forced_power_law_is_judged_by_relative_error(fitted):
    _, said = fitted(LEVELS, SRGB, "--method", "gamma")
    assert "at level 32" in said["poor-fit"] and "Without --method gamma" in said["poor-fit"]
    result, said = fitted(LEVELS, SRGB)
    assert not said and result["contrast_error"] < 0.001
    assert (
        tomllib.loads(Path("m.toml").read_text())["gamma"] == result["channels"]["grey"]["method"] == "srgb"
    )


def test_a_forced_table_through_noise_is_flagged(fitted):
    light = SRGB * (1 + 0.02 * (-1) ** np.arange(17))
    assert "Leave out --method table" in fitted(LEVELS, light, "--method", "table")[1]["uncertain-contrast"]
    assert not fitted(LEVELS, light)[1]


def test_more_readings_make_an_uncertain_contrast_certain(fitted):
    def said(count, repeats):
        levels = np.linspace(0, 255, count).round().repeat(repeats)
        noise = np.random.default_rng(1).normal(1, 0.02, len(levels))
        return fitted(levels, (0.3 + 120 * np.tanh((levels / 255) ** 2.2)) * noise)[1]

    assert "Measure more levels, or each several times" in said(7, 1)["uncertain-contrast"]
    assert "uncertain-contrast" not in said(33, 1) | said(17, 4)


def test_a_table_follows_readings_that_the_curve_misses(fitted):
    light = SRGB * np.r_[np.ones(6), 1.1, 0.9, 1.1, 0.9, np.ones(7)]
    assert "--method table follows it" in fitted(LEVELS, light)[1]["poor-fit"]
    result, said = fitted(LEVELS, light, "--method", "table")
    assert "poor-fit" not in said and result["channels"]["grey"]["largest_relative_residual"] < 1e-4


@pytest.mark.parametrize(("at", "factor"), [(0, 10), (1, 10), (1, 0.1), (2, 0.1)])
def test_a_slip_near_black_is_left_out(fitted, at, factor):
    light = SRGB.copy()
    light[at] *= factor
    result, _ = fitted(LEVELS, light)
    suspects = [row["level"] for row in result["channels"]["grey"]["readings"] if row["suspect"]]
    assert suspects == [LEVELS[at]] and result["monitor"]["gamma"] == "srgb"
