"""A figure holds the frames themselves, at their times, with a true scale bar and real text."""

import base64
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import stimcli

SVG = "{http://www.w3.org/2000/svg}"
TRIAL = """
monitor = {size = [320, 180], ppd = 20}
[[element]]
kind = "group"
layout = "sequence"
repeat = REPEAT
element = [
    {kind = "cross", name = "fixation", size = 0.5, duration = 0.5},
    {kind = "gabor", name = "target", sigma = 0.4, rotation = 20, pos = [0, 1], duration = "125 ms"},
    {kind = "noise", name = "mask", size = 3, cell = 0.2, start = 0.05, duration = 0.25},
]
"""


def read(name):
    root = ElementTree.parse(name).getroot()
    images = [*root.iter(f"{SVG}image")]
    links = (each.get("{http://www.w3.org/1999/xlink}href").partition(",")[2] for each in images)
    pictures = [np.asarray(Image.open(io.BytesIO(base64.b64decode(link))).convert("RGB")) for link in links]
    return root, pictures, [each.text for each in root.iter(f"{SVG}text")]


def test_each_stage_is_there_whole_with_the_times_that_were_shown(cli, write):
    spec = write(TRIAL.replace("REPEAT", "1"))
    listed = cli("preview", spec, "-o", "f.svg", "--json").json["pictures"]
    root, pictures, texts = read("f.svg")
    assert [each["caption"] for each in listed] == [
        "fixation, 500 ms, from 0 s",
        "target, 133.3 ms, from 500 ms",
        "background, 50 ms, from 633.3 ms",
        "mask, 250 ms, from 683.3 ms",
    ]
    assert {"target", "133.3 ms", "from 633.3 ms", "1°"} <= {*texts}
    with pytest.warns(stimcli.StimulusWarning), stimcli.load(spec) as stimulus:
        assert np.array_equal(pictures, [stimulus[each["frame"]] for each in listed])
    # The bar is as long as 20 of a picture's pixels, and the pictures are upright.
    across, _, _, down = map(
        float, re.findall(r"[-\d.]+", next(root.iter(f"{SVG}image")).get("transform"))[:4]
    )
    (bar,) = (each for each in root.iter(f"{SVG}path") if "stroke-width: 2" in each.get("style", ""))
    left, _, right, _ = map(float, re.findall(r"[\d.]+", bar.get("d")))
    assert (right - left) / across == pytest.approx(20, abs=0.01) and down == pytest.approx(across)


def test_a_long_run_gives_its_first_trial_and_says_so(cli, write):
    spec = write(TRIAL.replace("REPEAT", "20"))
    result = cli("preview", spec, "-o", "f.svg", "--json")
    assert len(result.json["pictures"]) == 4 and "from 0 s to 933.3 ms, of 18.667 s" in result.err
    later = cli("preview", spec, "-o", "f.svg", "--frames", "56:112", "--json").json["pictures"]
    assert [each["caption"] for each in later][:2] == [
        "fixation, 500 ms, from 933.3 ms",
        "target, 133.3 ms, from 1.433 s",
    ]


def test_motion_sound_subframes_and_sequences(cli):
    small = "--set", "monitor.size=[96, 54]"
    moving = cli("preview", "gabor", *small, "--set", "sf=0.2", "-o", "f.svg", "--json").json["pictures"]
    assert [each["frame"] for each in moving] == [0, 40, 79, 119]
    cli("render", "sound-induced-flash", *small, "-o", "flash.stim")
    cli("preview", "flash.stim", "-o", "f.svg")
    assert "first_beep from 477 ms, for 7 ms" in " ".join(read("f.svg")[2])
    near = "--set", "monitor.width_cm=16", "--set", "output.subframes=quad4x"
    cli("preview", "backward-masking", *small, *near, "-o", "f.svg")
    _, pictures, texts = read("f.svg")
    assert pictures[0].shape == (27, 48, 3) and "8.3 ms" in texts


@pytest.mark.parametrize("words", ["$x^2$ and $\\frac", "<b>&amp;</text><script>", "a\u0001b ]]> --"])
def test_users_words_stay_text(cli, write, words):
    spec = write('units = "pix"\nmonitor = {size = [32, 32]}\nelement = [{kind = "rect", size = 9}]')
    for name in ("f.pdf", "f.svg"):
        cli("preview", spec, "--set", f"rect.name={words}", "-o", name)
    root, _, texts = read("f.svg")
    assert words.replace("\u0001", " ") in texts and not [*root.iter(f"{SVG}script")]


def test_a_pdf_has_a_real_font_and_whole_pictures_and_says_what_the_font_lacks(cli, write):
    spec = write(TRIAL.replace("REPEAT", "1"))
    cli("preview", spec, "-o", "f.pdf")
    data = Path("f.pdf").read_bytes()
    assert b"/FontFile2" in data and b"/ToUnicode" in data and b"/Type3" not in data
    assert len(re.findall(rb"/Width 320\s+/Height 180", data)) == 4
    assert "lacks some letters" in cli("preview", spec, "--set", "name=刺激", "-o", "f.pdf").err


@pytest.mark.parametrize("name", ["f.pdf", "f.svg"])
def test_the_same_bytes_again_and_only_an_untouched_figure_is_replaced(cli, write, name):
    spec = write(TRIAL.replace("REPEAT", "1"))
    cli("preview", spec, "-o", name)
    first = Path(name).read_bytes()
    cli("preview", spec, "-o", name)
    assert Path(name).read_bytes() == first
    Path(name).write_bytes(first + b"\n")
    assert "--force" in cli("preview", spec, "-o", name, status=2).err
    assert "--size" in cli("preview", spec, "-o", name, "--force", "--size", "100", status=2).err


def test_a_batch_has_some_of_its_conditions(cli):
    result = cli("preview", "stroop", "--set", "monitor.size=[192, 108]", "-o", "f.svg", "--json")
    assert [each["index"] for each in result.json["pictures"]] == [0, 3, 5, 8] and "4 of 9" in result.err
