"""Warnings that come when they should, stay away when they should, and give advice that works."""

from pathlib import Path

import numpy as np
import pytest
from drawing import spec, warnings_of

from stimcli.render.sources import live_source

SECOND = {"duration": 1}


@pytest.mark.parametrize(
    "wave",
    [
        "0.5 + 0.4 * sin(2 * pi * hz * t)",
        "cos(2 * pi * hz * frame / fps) > 0",
        "fract(hz * t)",
        "mod(t, 1 / hz)",
        "floor(2 * hz * t) % 2",
        "choose(2 * hz * t, 0.2, 1)",
        "0:1(hz)",
        "0:2:1(0.5 / hz)",
    ],
)
def test_a_cycle_that_is_too_fast_is_reported_in_any_key(wave):
    for element, top in (
        ({"kind": "rect", "size": 9, "color": "wave"}, {}),
        ({"kind": "rect", "size": 9, "pos": ["wave", 0]}, {}),
        ({"kind": "rect", "mask": {"shape": "expr", "expr": "wave"}}, {}),
        (
            {
                "kind": "array",
                "count": 2,
                "radius": 9,
                "item": {"kind": "circle", "radius": 2, "opacity": "wave"},
            },
            {},
        ),
        ({"kind": "rect", "size": 9}, {"background": "wave"}),
    ):
        fast, at_limit = (
            warnings_of(element, code="nyquist", params={"hz": hz, "wave": wave}, **SECOND, **top)
            for hz in (40, 30)
        )
        assert len(fast) == 1 and "reaches 40 Hz" in fast[0] and at_limit == []


def test_what_is_not_shown_or_is_no_cycle_is_not_reported():
    chirp = "where(t < 0.5, 0.5 + 0.4 * sin(2 * pi * 25 * t^2), 0)"
    for colour in chirp, "fract(99 * rnd)", "fract(40 * t)::(0.25)":
        assert warnings_of({"kind": "rect", "size": 9, "color": colour}, code="nyquist", **SECOND) == []
    passes = {
        "kind": "group",
        "repeat": 9,
        "each": "1 frame",
        "element": [{"kind": "rect", "color": "fract(0.9 * repetition)"}],
    }
    assert warnings_of(passes, code="nyquist") == []


@pytest.mark.parametrize("mean", [{"mean": 0.5}, {}])
def test_on_one_bit_a_wave_is_white_half_of_the_time(mean):
    for wave in "square", "sin":
        grating = {"kind": "grating", "wave": wave, "sf": 0.125, "tf": 7, **mean}
        with live_source(
            spec(grating, screen=(64, 8), duration=0.25, output={"subframes": {"count": 24, "bits": 1}})
        ) as source:
            assert np.unpackbits([source.frame(n) for n in range(15)]).mean() == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    "keys",
    [
        {"size": [16, 16]},
        {"size": [16, 16], "interpolation": "nearest"},
        {"size": [70, 70]},
        {"rotation": 30},
    ],
)
def test_each_remedy_for_lost_contrast_works(keys):
    np.save("checks.npy", np.random.default_rng(0).uniform(0.3, 0.7, (32, 32)))
    image = {"kind": "image", "file": "checks.npy"} | keys
    remedies = {'"rms"': {"rms": 0.2}, "32x32 px": {"size": 32}, '"nearest"': {"interpolation": "nearest"}}
    (said,) = warnings_of(image, code="contrast")
    offered = [change for words, change in remedies.items() if words in said]
    assert offered and all(warnings_of(image | change, code="contrast") == [] for change in offered)


def test_events_have_no_contrast_to_lose(cli, write):
    np.save("checks.npy", np.random.default_rng(0).random((32, 32)))
    write(
        'units = "pix"\nmonitor = {size = [32, 32]}\nelement = '
        '[{kind = "image", file = "checks.npy", size = 9}]',
        "s.toml",
    )
    assert "RMS contrast" in cli("export", "s.toml", "-o", "s.png").err
    assert cli("export", "s.toml", "-o", "s.tsv").err == "" and "RMS" not in Path("s.tsv.json").read_text(
        "utf-8"
    )


def test_only_a_column_that_looks_like_a_setting_is_warned_of(cli, write):
    write(
        'units = "pix"\nmonitor = {size = [16, 16]}\nparams = {level = 1}\nelement = '
        '[{kind = "rect", opacity = "level", color = "red"}]',
        "s.toml",
    )

    def warned(table):
        write(table, "t.csv")
        said = cli("check", "s.toml", "--conditions", "t.csv", "--json").json["warnings"]
        return [each["message"].split('"')[1] for each in said if each["code"] == "label-column"]

    assert warned("level,condition,notes,id,block\n0.5,low,none,7,1\n") == []
    assert warned("level,levl,color,tilt\n0.5,a,blue,45\n") == ["levl", "color", "tilt"]
    assert warned("shade\ndark\n") == ["shade"]
