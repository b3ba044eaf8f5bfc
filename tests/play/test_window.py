import moderngl
import numpy as np
import pytest
from xvfb import xvfb  # noqa: F401

from stimcli.display.dither import dither_noise, noisy_bit
from stimcli.errors import InputError, StimError
from stimcli.play.screen.noisy_frame import NoisyFrame
from stimcli.play.screen.window import Window

# ruff: noqa: F811


def random_frame(*shape):
    return np.random.default_rng(1).integers(0, 256, shape, dtype=np.uint8)


def test_grey_and_colour_frames_reach_the_screen_exactly(xvfb):
    screen = xvfb(161, 123)
    with Window((161, 123)) as window:
        for frame in (random_frame(123, 161, 3), random_frame(123, 161), random_frame(123, 161, 3)[::-1]):
            window.show(frame)
            screen.wait_for(frame)


def test_the_window_dithers_every_raw_level_as_an_export_does(xvfb):
    screen, shape = xvfb(257, 255), (255, 257)
    grey = np.resize(np.arange(255 * 256 + 1, dtype=np.uint16), shape)
    colour, plain = np.dstack([grey, grey[::-1], grey[:, ::-1]]), random_frame(*shape)
    with Window((257, 255)) as window:
        for n, raw in enumerate((grey, grey, colour, colour)):
            patch, expected = (slice(250, 255), slice(254, 257)), noisy_bit(raw, 7, n)
            expected[patch] = 255 * (n % 2)
            window.show(NoisyFrame(raw, dither_noise(shape, 7, n), patch, bool(n % 2)))
            screen.wait_for(expected)
            if n == 2:
                window.show(plain)
                screen.wait_for(plain)


def test_a_window_is_not_scaled(xvfb):
    screen = xvfb(160, 120)
    frame = random_frame(31, 45, 3)
    with Window((45, 31), windowed=True) as window:
        window.show(frame)
        assert np.array_equal(screen.grab()[:31, :45], frame)


def test_keys_have_names_and_text(xvfb):
    screen = xvfb()
    with Window(None) as window:
        assert window.size == (160, 120)
        assert window.wait_key(0.01) is None
        screen.press("5", "period", "a", "Left", "KP_Enter", "BackSpace", "space", "Escape")
        keys = [window.wait_key(30) for _ in range(8)]
    assert [key.name for key in keys] == ["5", ".", "a", "left", "enter", "backspace", "space", "escape"]
    assert "".join(key.text for key in keys) == "5.a "


def test_an_offscreen_context_survives_a_window(xvfb):
    screen = xvfb()
    context = moderngl.create_context(standalone=True, backend="egl")
    target = context.simple_framebuffer((1, 1))
    with Window(None) as window:
        window.show(random_frame(120, 160))
        screen.wait_for(random_frame(120, 160))
    target.clear(1.0, 0.0, 1.0)
    assert target.read() == b"\xff\x00\xff"
    context.release()


def test_the_wrong_screen_is_refused(xvfb):
    xvfb(160, 120)
    with pytest.raises(InputError, match=r"160x120.*320x240"):
        Window((320, 240))
    with pytest.raises(InputError, match=r"--screen 1.*0 \(.*160x120\)"):
        Window((160, 120), screen=1)
    xvfb(160, 120, depth=16)
    with pytest.raises(InputError, match="5 bits"):
        Window((160, 120))


def test_no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(StimError, match="no display"):
        Window(None)
