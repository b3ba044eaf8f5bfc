"""A transparent background, against the ordinary frame and the elements' own colours."""

import numpy as np
import pytest
from drawing import covered, draw, refusal, spec, worst, xy

import stimcli
from stimcli.render.sources import live_source

GABOR = {"kind": "gabor", "sf": 0.1, "sigma": 6, "contrast": 0.9}
DISC = {"kind": "circle", "radius": 12.3, "color": [1, 0.4, 0]}
SPEC = 'units = "pix"\nbackground = "transparent"\nmonitor = {size = [16, 8]}\n'


def clear(*elements, n=0, **top):
    with live_source(spec(*elements, background="transparent", **top)) as source:
        assert source.info.transparent
        return source.frame(n).astype(float)


@pytest.mark.parametrize(
    ("blend", "gamma", "bits"),
    [
        ("over", 1, 8),
        ("over", [2, 2.2, 2.4], 16),
        ("add", 2.2, 8),
        ("multiply", "srgb", 10),
        ("modulate", 2.2, 8),
        ({"src": "src_alpha", "dst": "one"}, 1, 8),
    ],
)
def test_laid_on_mid_grey_it_is_the_ordinary_frame(blend, gamma, bits):
    elements = DISC | {"opacity": 0.7}, GABOR | {"blend": blend, "pos": [9, 0]}
    top = {"monitor": {"gamma": gamma}, "output": {"bits": bits}}
    frame, ordinary = clear(*elements, **top), draw(*elements, **top)
    alpha = frame[..., 3:] / (2**bits - 1)
    assert worst(frame[..., :3] * alpha + draw(**top).reshape(64, 96, -1) * (1 - alpha), ordinary) < 1.25
    assert alpha[0, 0] == 0


def test_alpha_is_straight():
    frame = clear(DISC | {"opacity": 0.6})
    assert worst(frame[..., 3], 255 * 0.6 * covered(lambda x, y: np.hypot(x, y) < 12.3)) < 1.5
    assert (frame[frame[..., 3] > 0][:, :3] == [255, 102, 0]).all()


def test_a_gabor_is_its_carrier_under_its_envelope():
    frame, (x, y) = clear(GABOR), xy()
    assert worst(frame[..., 3], 255 * np.exp(-(x**2 + y**2) / 72)) < 0.51
    carrier = 128 * (1 + 0.9 * np.cos(2 * np.pi * 0.1 * x))
    assert worst(frame[..., 0][frame[..., 3] > 0], carrier[frame[..., 3] > 0]) < 0.51


def test_what_is_the_colour_of_the_background_still_shows():
    square = {"kind": "rect", "size": 8, "color": 128 / 255, "pos": ["8 * frame", 0]}
    top = {"duration": "2 frames", "photodiode": {"size": 2, "on": "frames"}, "output": {"flip_x": True}}
    frame = clear(square, n=1, **top)
    assert frame[32, 40].tolist() == [128, 128, 128, 255] and frame[32, 48, 3] == 0
    assert frame[0, 0].tolist() == [0, 0, 0, 255]


def test_a_parameter_may_hold_it():
    assert spec(background="behind", params={"behind": "transparent"}).info.transparent
    assert not spec(background="transparent", params={"transparent": 0.2}).info.transparent
    assert spec(background="transparent").info.digest != spec().info.digest


@pytest.mark.parametrize(
    "top",
    [
        {"output": {"dither": "noisy-bit"}},
        {"output": {"packing": "color++"}},
        {"output": {"subframes": "quad4x"}},
        {"monitor": {"gain": [[1, 0.5], [1, 0.7]]}},
        {"stereo": {"mode": "anaglyph"}},
    ],
)
def test_what_changes_the_background_is_refused(top):
    assert '"transparent" cannot go with' in refusal(background="transparent", **top)


def test_it_is_only_for_exports(cli, write):
    path = write(SPEC)
    for command in (
        ["render", path],
        ["render", path, "-o", "a.stim"],
        ["play", path],
        ["export", path, "-o", "a.mkv"],
        ["export", path, "-o", "a.tif", "--linear"],
    ):
        assert ".webm, .apng, .png and .tif" in cli(*command, status=2).err
    with stimcli.load(path) as stimulus:
        assert stimulus[0].shape == (8, 16, 4)
    with pytest.raises(stimcli.InputError, match="gray=True would lose"):
        stimcli.load(path, gray=True)
