"""A warp mesh and a gain map, alone and where they meet flips, stereo, gamma and the other exports."""

from pathlib import Path

import numpy as np
import pytest
from drawing import draw, levels, light, refusal, source, spec, warnings_of, worst

FIXTURES = Path(__file__).parents[1] / "fixtures"
GAIN = [[0.8, 1.0], [0.5, 0.9]]
# Under any gain, even this, a mean is not moved to a level of the screen.
EVEN = {"gain": [[3]]}
# What the first leaves of each pixel's light.
_ACROSS, _DOWN = np.meshgrid(np.linspace(0, 1, 96), np.linspace(0, 1, 64))
LEFT = 0.5 / ((0.8 + 0.2 * _ACROSS) * (1 - _DOWN) + (0.5 + 0.4 * _ACROSS) * _DOWN)
PICTURE = [
    {"kind": "grating", "sf": 0.03, "rotation": 20, "size": 50, "pos": [-15, 5], "axis": [0.8, 0.4, -0.8]},
    {"kind": "dots", "size": 30, "pos": [25, -10], "count": 9, "speed": 60},
]


def mesh(node=lambda x, y: (x, y, 1), columns=4, rows=3):
    """`node` takes a place in the picture, and gives that on the screen and its intensity."""
    lines = ["2", f"{columns} {rows}"]
    for v in np.linspace(0, 1, rows):
        for u in np.linspace(0, 1, columns):
            x, y, intensity = node(2 * u - 1, 2 * v - 1)
            lines.append(f"{x} {y} {u} {v} {intensity}")
    Path("mesh.data").write_text("\n".join(lines), encoding="utf-8")
    return {"mesh": "mesh.data"}


def test_a_mesh_agrees_with_psychopys_warper():
    """PsychoPy 2026.2.5 drew these by scripts/benchmarks/warp_with_psychopy.py, under Mesa.

    At the covered pixel nearest each node they give its intensity, and its place in the picture modulo 32 px.
    """
    columns, rows, *places, intensity = np.loadtxt(
        FIXTURES / "mesh-by-psychopy.csv", delimiter=",", skiprows=1
    ).T
    ramps = {"kind": "custom", "expr": "zr = x / 160; zg = -y / 120; zb = 1", "mean": 0.5, "contrast": 1}
    frame = light(
        ramps, screen=(320, 240), monitor={"mesh": str(FIXTURES / "mesh.data")}, output={"bits": 16}
    )
    red, green, blue = frame[rows.astype(int), columns.astype(int)].T
    errors = (np.array([red * 320, green * 240]) / blue - places + 16) % 32 - 16
    assert len(blue) == 30 and np.abs(errors).max() < 0.1 and worst(blue, intensity) < 1 / 255


def test_a_mesh_that_moves_nothing_changes_nothing():
    plain = {"gamma": [2.2, 1.8, "srgb"]}
    for n in (0, 2):
        assert worst(draw(*PICTURE, n=n, monitor=plain | mesh()), draw(*PICTURE, n=n, monitor=plain)) <= 1


def test_a_mesh_mixes_light_and_leaves_the_photodiode_alone():
    stripes = {"kind": "checkerboard", "check_size": [1, 200], "mean": 0.5, "contrast": 1}
    monitor = {"gamma": 2.2, **mesh(lambda x, y: (x + 1 / 96, y / 2, 0.8))}
    frame = draw(stripes | {"pos": [0, 100]}, monitor=monitor, photodiode={"size": 6})
    assert worst(frame[16:48, 1:], levels(0.4, 2.2)) <= 0.5 and (frame[:6, :6] == 255).all()
    assert not frame[6:16].any() and not frame[48:].any()


def test_cells_with_a_negative_intensity_and_places_past_the_picture_are_black():
    frame = draw(monitor=mesh(lambda x, y: (x, y, -1 if (x, y) == (-1, 1) else 1)))
    assert not frame[:32, :32].any() and (frame[32:] == 128).all() and (frame[:, 32:] == 128).all()
    Path("wide.data").write_text("2\n2 2\n-1 -1 0 0 1\n1 -1 2 0 1\n-1 1 0 1 1\n1 1 2 1 1", encoding="utf-8")
    assert draw(monitor={"mesh": "wide.data"})[0].tolist() == [128] * 48 + [0] * 48


def test_gain_divides_the_light_before_gamma_background_included():
    for output, scale in (({}, 1), ({"bits": 16}, 257)):
        plain = light(*PICTURE, output=output, monitor=EVEN)
        frame = draw(*PICTURE, output=output, monitor={"gain": GAIN, "gamma": 2.2})
        assert worst(frame / scale, levels(plain * LEFT[..., None], 2.2)) < 0.5 / scale + 0.02
    assert draw(background=1, monitor={"gain": GAIN})[-1, 0] == 255
    dithered = draw(background=0.3, monitor={"gain": [[1, 1, 0.97, 1]]}, output={"dither": "noisy-bit"})
    assert dithered[:, :30].mean() == pytest.approx(255 * 0.3 * 0.97, abs=0.05)


def test_the_order_is_stereo_then_mesh_then_flips_then_gain():
    common = {"stereo": {"mode": "side-by-side"}, "n": 1}
    picture = light(*PICTURE, monitor=EVEN, **common)
    monitor = {"gain": GAIN, **mesh(lambda x, y: (x + 0.25, y, 0.75 + x / 4))}
    warped = np.zeros_like(picture)
    warped[:, 12:] = (picture * (0.5 + (np.arange(96)[:, None] + 0.5) / 192))[:, :-12]
    meant = warped[::-1, ::-1] * LEFT[..., None]
    common |= {"monitor": monitor, "output": {"flip_x": True, "flip_y": True}}
    assert worst(light(*PICTURE, **common), meant) < 1e-4
    assert worst(draw(*PICTURE, **common), 255 * meant) < 0.52
    assert "would mix the eyes" in refusal(*PICTURE, monitor=monitor, stereo={"mode": "rows"})


def test_an_aperture_is_moved_by_a_mesh_and_never_dimmed():
    monitor = {"gain": GAIN, **mesh(lambda x, y: (x + 0.25, y, 0.5))}
    plain = draw(*PICTURE, aperture=True)
    assert worst(draw(*PICTURE, aperture=True, monitor=monitor)[:, 12:], plain[:, :-12]) <= 1


def test_clipping_is_the_same_all_over_the_screen_and_is_reported():
    bright = {"kind": "grating", "sf": 0.05, "mean": 0.8, "contrast": 0.5}
    meant = 255 * light(bright).clip(0, 1) * LEFT
    for monitor in ({"gain": GAIN}, {"gain": GAIN, **mesh()}):
        with source(bright, monitor=monitor) as frames:
            assert worst(frames.frame(0), meant) < 0.52
            assert any("run from 0.405 to 1.195" in notice.message for notice in frames.notices)


def test_luminance_is_what_the_screen_gives_after_its_gain():
    monitor = {"gain": GAIN, "black_cd_m2": 2, "white_cd_m2": 82}
    assert spec(monitor=monitor).info.monitor.luminance_range == pytest.approx((2, 52))
    drive = draw(background={"cd_m2": 30}, monitor=monitor, output={"bits": 16}) / 65535
    # The screen gives 80 cd/m² above black at its centre, where the gain is 0.8.
    assert worst(2 + 100 * (0.5 / LEFT) * drive, 30) < 0.01


def test_what_a_mesh_does_to_fine_patterns_is_reported():
    wave = {"kind": "grating", "sf": 0.2}
    assert "by up to 19%" in warnings_of(wave, monitor=mesh(), code="contrast")[0]
    assert "by up to 25%" in warnings_of({"kind": "noise", "cell": 2}, monitor=mesh(), code="contrast")[0]
    assert (
        "up to 0.8 cycles" in warnings_of(wave, monitor=mesh(lambda x, y: (x / 4, y, 1)), code="nyquist")[0]
    )
    assert warnings_of(wave | {"sf": 0.02}, monitor=mesh()) == []


def test_a_mesh_may_give_x_in_half_heights():
    def shown(stretch, **more):
        return light(*PICTURE, monitor=mesh(lambda x, y: (stretch * x, y + x * x / 9, 1)) | more)

    assert worst(shown(1.5), shown(1)) < 1e-5
    assert worst(shown(1.2, mesh_x="half-heights"), shown(0.8)) < 1e-5
    assert worst(shown(1.5, mesh_x="half-widths"), shown(1.5)) > 0.1
    assert worst(shown(1.5, mesh_x="half-widths"), shown(2.25, mesh_x="half-heights")) < 1e-5
    assert "half-heights" in warnings_of(monitor=mesh(lambda x, y: (1.2 * x, y, 1)), code="dropped")[0]
    assert 'no "mesh"' in refusal(monitor={"mesh_x": "half-heights"})


def test_a_mesh_in_half_heights_is_found_again_from_its_record(cli, write, monkeypatch):
    mesh(lambda x, y: (1.2 * x, y, 1), 40, 30)
    write((FIXTURES / "monitor-v3.toml").read_text(), "rig.toml")
    write('monitor = "rig.toml"\nunits = "pix"\nelement = [{kind = "rect"}]')
    cli("export", "spec.toml", "-o", "out/a.npy")
    assert np.flatnonzero(np.load("out/a.npy")[0, 9, :, 0])[[0, -1]].tolist() == [10, 85]
    for _ in range(2):
        monkeypatch.setattr("stimcli.display.maps._in_memory", {})
        assert cli("verify", "out/a.npy", "--reference").err == ""
        for copy in Path("out").glob("monitor-map-*"):
            copy.unlink()
    cli("monitor", "new", "new.toml", "--set", "mesh=mesh.data", "--set", "mesh_x=half-heights")
    assert Path("new.toml").read_text().startswith("version = 3")
