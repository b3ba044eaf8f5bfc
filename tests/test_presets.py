"""Presets against their definitions, each worked out apart from stimcli."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

import stimcli
from stimcli.spec.reading.presets import FOLDER

PPD = 1920 / 53 * 57 * np.tan(np.radians(1))
# The middle of the demo monitor.
SMALL = {"monitor.size": [480, 480], "monitor.width_cm": 53 / 4}


@pytest.fixture
def logged(cli):
    def run(preset, names, *options):
        cli("export", preset, "--values", names, "-o", "v.tsv", "--force", *options)
        rows = list(csv.DictReader(Path("v.tsv").read_text("utf-8").splitlines(), delimiter="\t"))
        return {
            key: np.array(
                [row[key] if key == "name" else float(row[key].replace("n/a", "nan")) for row in rows]
            )
            for key in rows[0]
        }

    return run


def frames(preset, picked=0, changes=SMALL, **options):
    with stimcli.load(preset, changes, **options) as stimulus:
        return stimulus[picked].astype(float)


def test_object_tracking(cli, logged):
    cli("export", "object-tracking", "--values", "discs", "-o", "paths.npy")
    path = np.load("paths.npy")
    speeds = np.linalg.norm(np.diff(path, axis=0), axis=-1) * 60
    assert np.abs(speeds[120:480] - 5).max() < 1e-6 and not speeds[:120].any() and not speeds[480:].any()
    assert min(pdist(places).min() for places in path) > 1.499 and np.linalg.norm(path, axis=-1).min() > 1.5
    table = logged("object-tracking", "discs", "--frames", "119")
    columns, rows = (
        np.rint(each).astype(int) for each in (959.5 + table["x"] * PPD, 539.5 - table["y"] * PPD)
    )
    assert table["target"].sum() == 4
    assert (frames("object-tracking", 119, {})[rows, columns, 0] == 255 * table["target"]).all()


def test_visual_search(logged):
    table = logged("visual-search", "items", "--set", "repeats=40")
    r, is_target = np.hypot(table["x"], table["y"]), table["target"] == 1
    assert r.min() > 2 and is_target.sum() == 120 and (table["rotation"] == 15 * is_target).all()
    assert abs(r[is_target].mean() - r.mean()) < 2.5 * r.std() / 120**0.5


def test_the_contour_cannot_be_found_by_density(logged):
    on, off = [], []
    for seed in range(25):
        table = logged("contour-integration", "contour,field", "--set", f"seed={seed}")
        places, is_contour = np.c_[table["x"], table["y"]], table["name"] == "contour"
        near = cKDTree(places).query(places, 7)[0][:, 1:].cumsum(axis=1)
        on += [*near[is_contour]]
        off += [*near[~is_contour & (np.abs(places).max(axis=1) < 7)]]
    # The distance to its nearest 1 to 6 neighbours.
    assert np.abs((np.mean(on, 0) - np.mean(off, 0)) / np.std(off, 0)).max() < 0.3
    # Each lies along the chord between its neighbours.
    path, frame = places[is_contour] @ [1, 1j], frames("contour-integration", 0, {"seed": seed})[..., 0] - 128
    for place, chord in zip(path[1:-1], path[2:] - path[:-2], strict=True):
        points = (place + np.linspace(-0.2, 0.2, 9) * chord / abs(chord)) * PPD
        assert map_coordinates(frame, [539.5 - points.imag, 959.5 + points.real], order=1).min() > 35


def as_lch(levels):
    """Of the mean light along the second axis."""
    linear = np.where(levels <= 10, levels / 255 / 12.92, ((levels / 255 + 0.055) / 1.055) ** 2.4).mean(
        axis=1
    )
    matrix = np.array(
        [[0.412391, 0.357584, 0.180481], [0.212639, 0.715169, 0.072192], [0.019331, 0.119195, 0.950532]]
    )
    x, y, z = np.cbrt(linear @ matrix.T / matrix.sum(axis=1)).T
    return 116 * y - 16, 500 * (x - y) + 200j * (y - z)


@pytest.mark.parametrize(("name", "frame"), [("study", 0), ("wheel", 100)])
def test_the_colour_wheel_shows_the_hues_that_it_logs(logged, name, frame):
    table = logged("colour-wheel", name, "--frames", str(frame))
    places = (table["x"] + 1j * table["y"])[:, None] * PPD
    # A line of pixels through each patch, away from fixation.
    points = places + places / np.abs(places) * np.arange(-24, 25)
    columns, rows = (np.rint(each).astype(int) for each in (959.5 + points.real, 539.5 - points.imag))
    lightness, colour = as_lch(frames("colour-wheel", frame, {})[rows, columns])
    misses = np.degrees(np.angle(colour / np.exp(1j * np.radians(table["hue"]))))
    assert np.abs(lightness - 70).max() < 0.3 and np.abs(misses).max() < 0.5
    assert name == "study" or sorted(table["hue"]) == [*range(360)]


def sample(name):
    return np.asarray(Image.open(FOLDER / "samples" / f"{name}.png")) / 255


# One screen pixel for each of a sample's 192, which is 10 degrees.
ONE_TO_ONE = {"monitor.size": [200, 200], "monitor.width_cm": 200 / 19.2 * 57 * np.tan(np.radians(1)).item()}


def blurred(name, degrees):
    return gaussian_filter(sample(name), degrees * 19.2, mode="reflect", truncate=8)


def test_a_hybrid_picture():
    z = 2 * blurred("faces/1", 0.4) - 1 + 2 * (sample("objects/3") - blurred("objects/3", 0.15))
    frame = frames("hybrid-picture", 0, ONE_TO_ONE)[..., 0]
    assert np.abs(frame[4:-4, 4:-4] - 128 * (1 + 0.6 * z))[20:-20, 20:-20].max() < 0.51
    assert {*frame[[0, 4, -5]].ravel(), *frame[:, [0, 4, -5]].ravel()} == {128}


def test_a_mooney_picture():
    frame, smooth = frames("mooney-picture", 0, ONE_TO_ONE)[4:-4, 4:-4, 0], blurred("faces/2", 0.3)
    assert (frame == 255 * (smooth > 0.55))[np.abs(smooth - 0.55) > 1e-6].all()


def test_bubbles(logged):
    table = logged("bubbles", "bubbles", "--frames", "60")
    x, y = np.meshgrid((np.arange(192) - 95.5) / 19.2, (95.5 - np.arange(192)) / 19.2)
    hidden = np.prod(
        [
            1 - np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.5)
            for a, b in zip(table["x"], table["y"], strict=True)
        ],
        0,
    )
    frame, meant = (
        frames("bubbles", 60, ONE_TO_ONE)[..., 0],
        128 + 127 * (1 - hidden) * (2 * sample("faces/3") - 1),
    )
    assert np.abs(frame[4:-4, 4:-4] - meant)[1:-1, 1:-1].max() < 0.52 and meant.std() > 5
    assert {*frame[:5].ravel(), *frame[:, -5:].ravel()} == {128}


@pytest.mark.parametrize(
    ("preset", "changes", "seconds", "error"),
    [
        ("gaussian-flicker", {"rate": 60, "duration": 200}, 200, 0.035),
        ("colour-checkerboard", {"rate": 60, "duration": 100, "check": 8}, 100, 0.06),
        ("m-sequence", {"check": 1}, 8191 / 60, 0.002),
    ],
)
def test_a_simulated_cell_s_filter_comes_back(preset, changes, seconds, error):
    levels = frames(preset, slice(None), changes | {"monitor.size": [16, 16], "monitor.width_cm": 1})
    step = {"gaussian-flicker": 16, "colour-checkerboard": 8}.get(preset, 1)
    z = (levels[:, ::step, ::step, : 3 if "colour" in preset else 1] / 128 - 1).reshape(len(levels), -1)
    assert len(z) == round(seconds * 60)
    # It has weights of one sign over space, which normalized noise would take away.
    weights = np.outer([0, 0.8, 0.4, -0.3, -0.1], 1 / (1 + np.arange(z.shape[1]) ** 2))
    response = sum(np.roll(z, lag, axis=0) @ row for lag, row in enumerate(weights))
    found = np.array([response @ np.roll(z, lag, axis=0) for lag in range(5)]) / len(z) / z.var()
    assert np.abs(found - weights).max() < error


@pytest.mark.parametrize("asked", [{"m": 0, "s": 0.6}, {"m": 0.6, "s": 0}])
def test_silent_substitution_holds_on_eight_bits(asked):
    guns = frames("silent-substitution", slice(60), asked | {"monitor.size": [8, 8]})[:, 0, 0]
    caught = guns @ np.array([[0, 20, 4], [0, 0.1, 19]]).T
    assert np.abs(np.ptp(caught, axis=0) / (caught.max(0) + caught.min(0)) - [*asked.values()]).max() < 0.005
    assert not guns[:, 0].any()


def area(preset):
    return (1 - frames(preset)[..., 0] / 128).sum() / PPD**2


def test_the_areas_of_the_shapes():
    assert area("radial-frequency") == pytest.approx(np.pi * 16 * (1 + 0.1**2 / 2), rel=0.0005)
    points = 3 * np.array(
        [[1.6, 0], [0.5, 0.5], [0.4, 1.8], [-0.4, 0.4], [-1.7, 0.7], [-1, -0.6], [0, -1.5], [0.4, -0.4]]
    )
    x, y = BSpline(np.arange(15), np.r_[points, points[:3]], 3)(np.linspace(3, 11, 20001)).T
    assert area("spline-silhouette") == pytest.approx((x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2, rel=0.0005)
