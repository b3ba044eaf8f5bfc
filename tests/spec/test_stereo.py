import numpy as np
import pytest
from drawing import GREY, centroid, draw, light, source, warnings_of, worst

from stimcli.render.live import LiveSource
from stimcli.spec.load import load_spec
from stimcli.spec.reading.overrides import parse_override

LEFT = {"kind": "grating", "sf": 0.07, "rotation": 30, "tf": 3, "eye": "left"}
RIGHT = {"kind": "circle", "radius": 12, "pos": ["3 + 60*t", 1], "eye": "right"}
DISC = {"kind": "circle", "radius": "10 px"}


def alone(element, **top):
    return light(element | {"eye": "both"}, **top)


def both(mode, **top):
    return light(LEFT, RIGHT, stereo={"mode": mode}, **top)


def test_halves_have_their_own_origin_and_nothing_spills():
    left, right = (alone(element, screen=(48, 64)) for element in (LEFT, RIGHT))
    assert worst(both("side-by-side"), np.hstack([left, right])) < 1e-5
    assert worst(both("cross-eyed"), np.hstack([right, left])) < 1e-5
    assert worst(both("top-bottom"), np.vstack([alone(e, screen=(96, 32)) for e in (LEFT, RIGHT)])) < 1e-5
    blurred = DISC | {"pos": [20, 0], "eye": "left", "convolution": {"type": "average", "size": 9}}
    for width in (96, 98, 99):
        frame = draw(blurred, stereo={"mode": "side-by-side"}, screen=(width, 64))
        assert frame[32, width // 2 - 1] > 200 and (frame[:, width // 2 :] == 128).all()


def test_squeezed_halves_hold_the_whole_picture():
    frame = light(DISC | {"pos": [20, 6]}, stereo={"mode": "side-by-side-squeezed"}, background=0)
    for half in (frame[:, :48], frame[:, 48:]):
        assert centroid(half) == pytest.approx((10, 6), abs=0.01)
        assert half.sum() == pytest.approx(np.pi * 50, rel=1e-3)


def test_interleaved_and_single_eyes():
    left, right = alone(LEFT), alone(RIGHT)
    assert worst(both("left"), left) < 1e-5 and worst(both("right"), right) < 1e-5
    assert worst(both("rows"), np.where(np.arange(64)[:, None] % 2, right, left)) < 1e-5
    assert worst(both("columns"), np.where(np.arange(96) % 2, right, left)) < 1e-5


def test_frame_sequential_pairs_show_one_instant():
    frames = source(LEFT, RIGHT, stereo={"mode": "frame-sequential"}, duration=0.1, linear=True)
    for n in (0, 2, 4):
        assert worst(frames.frame(n), alone(LEFT, n=n)) < 1e-5
        assert worst(frames.frame(n + 1), alone(RIGHT, n=n)) < 1e-5
    (note,) = warnings_of(DISC | {"duration": "3 frames"}, stereo={"mode": "frame-sequential"})
    assert "becomes 4 frames" in note and "whole stereo pairs" in note


def test_anaglyphs_keep_the_eyes_apart():
    left, right = alone(LEFT), alone(RIGHT)
    assert worst(both("anaglyph"), np.dstack([left, right, right])) < 1e-5
    changed = draw(LEFT | {"sf": 0.2}, RIGHT, stereo={"mode": "anaglyph"})
    assert (changed[..., 1:] == draw(LEFT, RIGHT, stereo={"mode": "anaglyph"})[..., 1:]).all()
    frame = light(LEFT, RIGHT, stereo={"mode": "anaglyph", "colors": "blue-red", "gains": [0.5, 0.8]})
    assert worst(frame, np.dstack([0.8 * right, 0 * left, 0.5 * left])) < 1e-5
    green = light({"kind": "rect", "color": [0, 1, 0]}, stereo={"mode": "anaglyph"})
    assert worst(green, 0.7152) < 1e-3


@pytest.mark.parametrize(("disparity", "pixels"), [(0.2, 4), ("-0.5 px", -0.25)])
@pytest.mark.parametrize(
    "element",
    [
        DISC,
        DISC | {"rotation": 90},
        {"kind": "text", "text": "O", "height": 0.5},
        {"kind": "dots", "size": 1},
    ],
)
def test_positive_disparity_is_uncrossed(element, disparity, pixels):
    top = {"ppd": 40, "background": 0}
    centre = np.array(centroid(light(element, **top)))
    for mode, sign in (("left", -1), ("right", 1)):
        frame = light(element | {"disparity": disparity}, stereo={"mode": mode}, **top)
        assert centroid(frame) - centre == pytest.approx((sign * pixels, 0), abs=0.02)


def test_the_stereogram_holds_its_depth_map():
    spec = load_spec("stereogram", [parse_override("disparity=-20")])
    frame = LiveSource(spec).frame(0) - 128.0
    left, right = frame[:, :960], frame[:, 960:]

    def shift_at(row, column):
        patch = np.s_[row - 30 : row + 30, column - 30 : column + 30]
        scores = [(left[patch] * np.roll(right, -shift, axis=1)[patch]).sum() for shift in range(-20, 21)]
        return np.argmax(scores) - 20

    nearer = round(-20 / 60 * spec.info.monitor.px_per_deg[0])
    assert [shift_at(540, column) for column in (200, 420, 480, 540, 760)] == [0, nearer, nearer, nearer, 0]


def test_mirror_rigs_flip_the_whole_screen():
    top = {"stereo": {"mode": "side-by-side"}}
    assert (draw(LEFT, RIGHT, output={"flip_x": True}, **top) == draw(LEFT, RIGHT, **top)[:, ::-1]).all()
    assert (draw(LEFT, RIGHT, output={"flip_y": True}, **top) == draw(LEFT, RIGHT, **top)[::-1]).all()


def test_eyes_without_a_mode_are_reported():
    assert "does nothing without a [stereo] mode" in warnings_of(RIGHT)[0]
    assert worst(light(RIGHT), GREY) > 0.4


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ('pos = ["L = 1", 0]', 'eye = "left"'),
        ('pos = "R=-1.5"', 'eye = "right"'),
        ("pos = [L = 1, 0]", 'eye = "left"'),
        ("pos = {L = 1}", 'eye = "left"'),
        ("R = 1", 'eye = "right"'),
        ('pos = ["across", 0]', 'eye = "left"'),
        ('pos = ["2; D = 5", 0]', 'disparity = "10 arcmin"'),
        ('x = "0; D=-2.5"', 'disparity = "-5 arcmin"'),
        ("D = 5", 'disparity = "10 arcmin"'),
        ('polar = ["1; D = 2 * t", 0]', "disparity = twice that"),
    ],
)
def test_psykinematix_s_eyes_and_disparities_are_translated(cli, write, line, remedy):
    text = f'monitor = "demo"\nparams = {{across = "L = 3"}}\n[[element]]\nkind = "rect"\nsize = 1\n{line}'
    assert remedy in cli("check", write(text), status=2).err


def test_a_parameter_may_still_be_called_l_or_d(cli, write):
    element = '{kind = "rect", size = 1, color = 1, pos = ["L == 1", "D # L = 2"]}'
    assert (
        cli("check", write(f'monitor = "demo"\nparams = {{L = 1, D = 5}}\nelement = [{element}]')).err == ""
    )
