"""The methods give what a photometer and a ruler would find, and nothing that the spec lacks."""

import json
import math
import os
import re

import numpy as np
import pytest
import tomli_w
from random_runs import random_trials
from random_specs import plain_spec, random_spec, write_files

import stimcli
from stimcli.elements import kind_names
from stimcli.errors import InputError
from stimcli.publish.element_facts import UNTOLD
from stimcli.spec.load import load_spec
from stimcli.spec.reading.written import table_of
from stimcli.version import VERSION

SEEDS = range(*map(int, os.environ.get("STIMCLI_TEST_SPECS", "0:25").split(":")))
RIG = """
[monitor]
size = [400, 300]
ppd = 20
gamma = 2.2
black_cd_m2 = 4
white_cd_m2 = 104
calibrated = 2026-03-31
"""


@pytest.fixture
def methods(cli, write):
    def call(text, *options, rig=RIG):
        (found,) = cli("check", write(text + rig), "--methods", "--json", *options).json["methods"]
        facts = {(each["names"] or [each["kind"]])[0]: each["facts"] for each in found["elements"]}
        return found, facts

    return call


def values(fact):
    return fact["values"]


def test_contrast_and_luminance_are_those_of_the_pixels(methods):
    found, facts = methods(
        'element = [{kind = "grating", sf = 0.1, phase = 0.9, contrast = 0.8, opacity = 0.5}]'
    )
    with stimcli.load("spec.toml", {"output.bits": 8}, gray=True, linear=True) as stimulus:
        light = 4 + 100 * stimulus[0].astype(float)
    measured = np.ptp(light) / (light.max() + light.min())
    assert values(facts["grating"]["contrast"]) == pytest.approx([measured], abs=1e-5)
    assert values(found["background.luminance"]) == pytest.approx([4 + 100 * (186 / 255) ** 2.2])
    assert "a Michelson contrast of 0.3703 (0.8 before opacity and the light of black)" in found["text"]
    for words in ("a luminance of 53.95 cd/m²", "a gamma of 2.2", "calibrated on 2026-03-31", VERSION):
        assert words in found["text"]


def test_what_was_rounded_is_given_as_it_was_shown(methods):
    found, facts = methods(
        """
        element = [
            {kind = "dots", size = 10, density = 1.28, coherence = 0.032, speed = 2.5, duration = 0.125},
            {kind = "noise", size = 3, cell = 0.7, wrap = true, rms = 0.2, contrast = 0.5, rate = 25},
            {kind = "rect", size = 2, convolution = {type = "average", size = "3.5 px"}, duration = 1},
            {kind = "sound", frequency = 440, start = 0.51131, duration = 0.1},
        ]
        """
    )
    dots, noise = facts["dots"], facts["noise"]
    assert values(dots["count"]) == [101] and values(dots["coherence"]) == pytest.approx([3 / 101])
    assert values(dots["density"]) == pytest.approx([101 / (25 * math.pi)]) and values(dots["speed"]) == [2.5]
    assert values(dots["time.frames"]) == [8] and values(dots["dot_size"]) == [0.2]
    assert values(noise["cell"]) == [0.75] and values(noise["rms.nominal"]) == [0.1]
    assert values(facts["rect"]["convolution.size"]) == [0.25]
    assert values(facts["sound"]["time.onset"]) == pytest.approx([24543 / 48000])
    assert "0.1333 s (8 frames)" in found["text"] and not re.search(r"125|0\.032|1\.28 |0\.7°", found["text"])
    assert "each sample of noise lasts 2.4 frames on average: 2 or 3." in found["text"]


def test_sizes_places_and_turns_are_those_on_the_screen(methods):
    _, facts = methods(
        """
        [[element]]
        kind = "group"
        pos = [2, 0]
        rotation = 90
        scale = 2
        element = [
            {kind = "gabor", units = "pix", sigma = 10, sf = 0.1, pos = [20, 0], rotation = -60},
            {kind = "line", units = "height", vertices = [[0, 0], [0.1, 0.2]], flip_x = true},
        ]
        """
    )
    gabor = {key: values(fact)[0] for key, fact in facts["gabor"].items()}
    assert (gabor["sigma"], gabor["sf"], gabor["pos"], gabor["rotation"]) == (1, 1, [2, -2], 30)
    assert gabor["eccentricity"] == pytest.approx(math.degrees(math.atan(8**0.5 * math.tan(math.radians(1)))))
    assert values(facts["line"]["size"]) == [[3, 6]] and "flip_x" in facts["line"]


def test_ranges_cover_every_frame_copy_pass_and_condition_that_is_shown(methods, write):
    write("tilt,trial_type,on\n-20,left,1\n20,right,1\n45,right,1\n77,blank,0", "t.csv")
    found, facts = methods(
        """
        params = {sf = 1}
        batch.grid.sf = [1, 2]
        [[element]]
        kind = "group"
        table = "t.csv"
        each = 0.5
        gap = 0.5
        element = [{kind = "gabor", sigma = "1 + t", sf = "sf", rotation = "tilt", opacity = "on"}]
        [[element]]
        kind = "group"
        repeat = 3
        gap = 1
        element = [{kind = "cross", size = "1 + t", duration = 0.25}]
        [[element]]
        kind = "array"
        radius = 5
        count = 12
        item = {kind = "circle", radius = "0.1 + 0.01 * index"}
        """
    )
    gabor = facts["gabor"]
    assert values(gabor["rotation"]) == [-20, 20, 45] and values(gabor["sf"]) == [1, 2]
    assert [gabor["sigma"][key] for key in ("min", "max", "changes")] == [1, pytest.approx(1 + 29 / 60), True]
    assert facts["cross"]["size"]["max"] == pytest.approx(1 + 14 / 60) and not gabor["rotation"]["changes"]
    assert [facts["circle"]["radius"][key] for key in ("min", "max")] == [0.1, 0.21]
    assert values(facts["array"]["count"]) == [12] and found["stimuli"] == 2
    assert 'came on 1 time in "left", 2 times in "right"' in found["text"]


def test_both_eyes_count_and_a_place_is_between_them(methods):
    _, facts = methods(
        """
        stereo = {mode = "side-by-side-squeezed"}
        element = [
            {kind = "gabor", sigma = 1, pos = [2, 1], disparity = 0.5, sf = "1.5 + eye / 2"},
            {kind = "cross", size = "2 + eye", eye = "right"},
        ]
        """
    )
    gabor = {key: values(fact) for key, fact in facts["gabor"].items()}
    assert (gabor["sf"], gabor["pos"], gabor["sigma"], gabor["disparity"]) == ([1, 2], [[2, 1]], [1], [0.5])
    assert values(facts["cross"]["size"]) == [3]


def test_nothing_is_said_that_the_monitor_and_the_spec_do_not_hold(methods):
    found, _ = methods(
        'units = "pix"\nelement = [{kind = "noise", size = 50}, {kind = "circle", radius = 9}]', rig=""
    )
    assert not re.search(
        r"cd/m|degree|°|cm\b|calibrat|orientation|direction of|lasted|0\.0166", found["text"]
    )
    assert "a radius of 9 px" in found["text"] and "No gamma correction" in found["text"]
    # The greys have a luminance, but nothing says what red has.
    found, facts = methods(
        'params = {c = 0}\nbatch.grid.c = [0, "red"]\nelement = [{kind = "cross", size = 1, color = "c"}]'
    )
    assert "color.luminance" not in facts["cross"] and "(0, 0, 0) or (1, 0, 0) in linear RGB" in found["text"]


def test_clipping_is_owned_up_to_and_so_is_the_demonstrations_monitor(cli):
    result = cli("check", "gabor", "--set", "contrast=2", "--methods")
    assert "departed from these figures" in result.out and "clipped" in result.out
    assert "no real screen" in result.err and "gabor:" not in result.out


def test_trials_are_told_by_the_levels_that_can_be_shown(cli):
    options = "--set", "trials.levels=[0.012, 0.5]", "--set", "trials.seeds=1"
    text = cli("check", "motion-coherence", *options, "--methods").out
    assert "a coherence of 0.01 or 0.5" in text and "10 trials of each level and condition" in text


def test_too_many_are_refused_at_once(cli):
    assert "limit" in cli("check", "labelled-set", "--count", "1000000", "--methods", status=2).err


def test_every_kind_has_its_facts(methods):
    np.save("p.npy", np.full((10, 30), 0.3))
    np.savez("m.npz", frames=np.full((6, 10, 20), 0.3), fps=30)
    wanted = {
        "array": ("grid = [3, 2], spacing = 1, item = {kind = 'rect', size = 0.5}", "count", 6),
        "checkerboard": ("size = 6, checks = [3, 2]", "check_size", [2, 3]),
        "circle": ("radius = '10 px'", "radius", 0.5),
        "cross": ("size = 1", "line_width", 0.2),
        "custom": ("expr = 'z = k * x', size = 1", "expr.k", 0.25),
        "dartboard": ("size = 8, scaling = 'log'", "e2", 0.5),
        "dots": ("speed = 1", "size", 15),
        "gabor": ("sigma = '30 arcmin'", "sigma", 0.5),
        "grating": ("geometry = 'angular', sf = 6", "cycles", 6),
        "group": ("size = 4, element = [{kind = 'rect'}]", "size", 4),
        "image": ("file = 'p.npy', width = 6", "size", [6, 2]),
        "line": ("length = 2", "line_width", 0.05),
        "movie": ("file = 'm.npz'", "fps", 30),
        "noise": ("exponent = 1, size = 2", "rms.nominal", 0.2),
        "polygon": ("vertices = [[0, 0], [1, 0], [0, 2]], size = 2", "size", [2, 4]),
        "rect": ("size = [1, 2], color = {cd_m2 = 104}", "color.luminance", 104),
        "sound": ("noise = true", "ramp", 0.005),
        "text": ("text = 'a {{k}}', height = 1", "text", "a {k}"),
    }
    assert (*wanted,) == kind_names()
    for kind, (keys, name, value) in wanted.items():
        _, facts = methods(f"duration = 0.2\nparams = {{k = 0.25}}\nelement = [{{kind = '{kind}', {keys}}}]")
        assert values(facts[kind][name]) == [value], kind


def random_file(spec):
    with open("random.toml", "wb") as file:
        tomli_w.dump(plain_spec(spec), file)
    try:
        return load_spec("random.toml")
    except InputError:
        pytest.skip("This spec is refused.")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [random_spec, random_trials])
def test_every_key_of_a_random_spec_is_told(cli, make, seed):
    write_files()
    spec = random_file(make(seed))
    result = cli("check", "random.toml", "--methods", "--json")
    (found,) = json.loads(result.out, parse_constant=pytest.fail)["methods"]
    assert not re.search(
        r"\bnan\b|\binf\b|None|of [,.]|\{\}|  ", re.sub(r'"(\\.|[^"\\])*"', "X", found["text"])
    )
    for element in found["elements"]:
        raw = spec.document.data
        for step in element["path"].split("."):
            raw = raw[int(step) if step.isdigit() else step]
        told = {name.partition(".")[0] for name in element["facts"]}
        # These are told under another name, or only where they have an effect.
        others = {
            "width",
            "height",
            "sf",
            "signal",
            "noise",
            "direction",
            "normalize",
            "e2",
            "contrast",
            "mask",
        }
        is_seen = "pos" in told
        assert not is_seen or raw.keys() <= told | UNTOLD | others | _at_default(raw), element["path"]


def _at_default(raw):
    keys = table_of(raw["kind"]).keys
    return {key for key, value in raw.items() if value == keys[key].default}
