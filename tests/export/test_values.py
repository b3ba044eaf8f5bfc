"""--values, against the pixels that are drawn."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from drawing import GREY, SCREEN, source, turned, worst, xy
from exporting import NOISE, listing, sets
from scipy import ndimage

from stimcli.batch.run import export_source
from stimcli.errors import InputError
from stimcli.export.formats import rows
from stimcli.export.writing.options import Options

SNOW = {"kind": "noise", "name": "it", "size": [40, 24], "cell": 8, "rate": 30}
DOTS = {"kind": "dots", "name": "it", "count": 3, "size": 40, "dot_size": "3 px", "speed": 200, "seed": 8}
SPOT = {"kind": "circle", "radius": "1.5 px"}
RING = {"kind": "array", "name": "it", "radius": 14, "count": 3, "item": SPOT}
STEREO = {"stereo": {"mode": "side-by-side"}}
CLOSE = {"width_cm": 48, "distance_cm": 20, "eye_cm": [6, -4]}


@pytest.fixture
def values(tmp_path):
    """An element's values, the linear frames, and the warnings."""

    def run(*elements, frames=None, name="it", **top):
        live = source(*elements, linear=True, **{"duration": "4 frames", **top})
        aside = export_source(live, tmp_path / "v.npy", Options(frames, values=name), force=True)
        said = " ".join(notice.message for notice in aside.notices if notice.code == "values")
        return np.load(tmp_path / "v.npy"), [live.frame(n) for n in range(live.info.count)], said

    return run


def at_cells(frame, shape, cell, rotation=0, pos=(0, 0)):
    """z at the pixel in the middle of each cell."""
    x, y = turned(*(side * cell for side in xy(shape[::-1])), -rotation)
    height, width = frame.shape
    return frame[(height / 2 - y - pos[1]).astype(int), (width / 2 + x + pos[0]).astype(int)] / GREY - 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"distribution": "binary", "rms": 0.3},
        {"distribution": "normal", "rotation": 30, "pos": [7, -3]},
        {"distribution": "sparse", "count": 4, "rotation": 90},
        {"distribution": "sparse", "min_distance": 16, "balanced": True},
        {"exponent": 1, "contrast": 0.5},
        {"units": "norm", "size": ["40 px", "24 px"], "cell": "8 px", "rotation": 30},
    ],
)
def test_noise_gives_the_cells_that_it_shows(values, keys):
    cells, frames, said = values(SNOW | keys)
    assert cells.shape == (2, 3, 5) and cells.dtype == np.float32 and not said
    for n, frame in enumerate(frames):
        shown = at_cells(frame, (3, 5), 8, keys.get("rotation", 0), keys.get("pos", (0, 0)))
        assert worst(shown, cells[n // 2] * keys.get("contrast", 1)) < 1e-5


def test_a_motion_cloud_has_a_cell_for_each_pixel_and_a_sample_for_each_frame(values):
    cells, frames, _ = values({"kind": "noise", "band": [0.05, 0.2], "speed": 40}, name="noise")
    assert worst(cells, np.array(frames) / GREY - 1) < 1e-5


def test_an_offset_moves_the_cells_and_says_if_others_come_into_view(values):
    cells, frames, said = values(SNOW | {"offset": [8, 0], "wrap": True})
    assert worst(at_cells(frames[0], (3, 5), 8), np.roll(cells[0], 1, axis=1)) < 1e-5
    assert "it.offset" in said and "beyond" not in said
    assert "beyond these" in values(SNOW | {"offset": [8, 0]})[2]


@pytest.mark.parametrize(
    ("frames", "firsts"), [(None, [1, 3, 5, 7]), ("2:6", [2, 3, 5]), ("::-1", [7, 5, 3, 1]), ("::3", [3, 6])]
)
def test_each_showing_has_its_own_samples(values, frames, firsts):
    snow = SNOW | {"start": "1 frame", "duration": "3 frames", "seed": "repetition"}
    cells, shown, _ = values(
        {"kind": "group", "repeat": 2, "element": [snow]}, duration="9 frames", frames=frames
    )
    assert worst(cells, [at_cells(shown[n], (3, 5), 8) for n in firsts]) < 1e-5


def assert_spots(frame, centres, pixels=1):
    """The frame has a spot at each centre that is not NaN, and no other."""
    labels, count = ndimage.label(frame > 0)
    found = np.array(ndimage.center_of_mass(frame, labels, range(1, count + 1))).reshape(-1, 2)
    found = np.stack([found[:, 1] + 0.5 - frame.shape[1] / 2, frame.shape[0] / 2 - found[:, 0] - 0.5], 1)
    centres = centres[~np.isnan(centres[:, 0])] * pixels
    assert len(found) == len(centres)
    assert all(np.hypot(*(found - centre).T).min() < 0.06 for centre in centres)


@pytest.mark.parametrize(
    "element",
    [
        DOTS | {"coherence": 0.5, "noise": "walk", "lifetime": 0.05},
        DOTS
        | {"pos": [9, -4], "rotation": "30 + 500 * t", "offset": [3, 1], "scale": [1, 1], "flip_x": True},
        DOTS | {"units": "norm", "size": "40 px", "speed": "200 px/s", "rotation": 40, "pos": [0.2, 0.1]},
        RING | {"rotation": 20, "pos": [5, 2], "jitter": 2, "offset": ["90 * t", 0]},
        RING | {"item": SPOT | {"pos": ["3 * rnd + index", "60 * t"]}},
        RING | {"item": SPOT | {"start": "index / 60", "duration": "2 frames", "pos": ["60 * t", "rnd"]}},
        RING | {"units": "norm", "radius": "14 px", "rotation": 10, "values": {"pos": [[0.1, 0], [0, 0.1]]}},
    ],
)
def test_centres_are_where_the_spots_are(values, element):
    group = {"kind": "group", "pos": [-4, 3], "rotation": 15, "element": [element]}
    centres, frames, _ = values(group, background=0)
    assert centres.shape == (4, 3, 2)
    for frame, points in zip(frames, centres, strict=True):
        assert_spots(frame, points, np.divide(SCREEN, 2) if "units" in element else 1)


@pytest.mark.parametrize("element", [DOTS, RING])
def test_centres_in_true_angles(values, element):
    centres, frames, _ = values(element | {"pos": [-20, 8]}, units="degAzAlt", monitor=CLOSE, background=0)
    azimuth, altitude = np.radians(centres[3].T)
    cm = np.stack([20 * np.tan(azimuth) + 6, 20 * np.tan(altitude) / np.cos(azimuth) - 4], 1)
    assert_spots(frames[3], cm, 2)


def test_centres_are_nan_while_the_element_is_off(values):
    dots = DOTS | {"duration": "2 frames", "direction": "90 * repetition", "noise": "walk", "coherence": 0.6}
    group = {"kind": "group", "repeat": 2, "gap": "1 frame", "element": [dots]}
    centres, frames, _ = values(group, background=0, duration="6 frames")
    assert np.isnan(centres).all(axis=(1, 2)).tolist() == [False, False, True] * 2
    for frame, points in zip(frames, centres, strict=True):
        assert_spots(frame, points)
    np.testing.assert_array_equal(values(group, duration="6 frames", frames="4::-2")[0], centres[4::-2])


def test_centres_are_nan_for_an_array_whose_item_never_shows(values):
    centres = values(RING | {"item": SPOT | {"start": 1}})[0]
    assert centres.shape == (4, 3, 2) and np.isnan(centres).all()


def test_the_passes_of_a_table_may_differ(values, tmp_path):
    (tmp_path / "rows.csv").write_text("onset,duration,n,step\n0,0.0333,2,8\n0.05,0.0167,3,4\n")
    table = {"kind": "group", "table": str(tmp_path / "rows.csv")}
    ring = RING | {"count": "n", "item": SPOT | {"pos": ["step", 0], "duration": "1 frame"}}
    centres, frames, _ = values(table | {"element": [ring]}, background=0, timing="clock")
    assert (~np.isnan(centres[..., 0])).sum(axis=1).tolist() == [2, 0, 0, 3]
    for frame, points in zip(frames, centres, strict=True):
        assert_spots(frame, points)
    cells, frames, _ = values(table | {"element": [SNOW | {"seed": "row"}]})
    assert worst(cells, [at_cells(frames[n], (3, 5), 8) for n in (0, 3)]) < 1e-5
    with pytest.raises(InputError, match="5x3 and 10x6"):
        values(table | {"element": [SNOW | {"cell": "step"}]})
    (tmp_path / "rows.csv").write_text("onset,duration\n0,0.05\n0.0333,0.05\n")
    with pytest.raises(InputError, match="two passes show it on frame 2"):
        values(table | {"element": [DOTS]})


def test_stereo_gives_the_left_eye_from_the_middle_of_its_view(values):
    top = {"stereo": {"mode": "cross-eyed"}, "screen": (128, 64), "background": 0}
    centres, frames, said = values(DOTS | {"disparity": 6}, **top)
    assert_spots(frames[2][:, 64:], centres[2])
    assert "left eye" in said


@pytest.mark.parametrize(
    ("elements", "keys", "said"),
    [
        ([SNOW], {"name": "its"}, 'Did you mean "it"'),
        ([{"kind": "dots"}] * 2, {"name": "dots"}, "also means element 1"),
        ([SPOT], {"name": "circle"}, "as in circle.pos"),
        ([SNOW | {"duration": "1 frame"}], {"frames": "2:"}, "none of these --frames"),
        ([{"kind": "group", "size": 30, "wrap": True, "element": [DOTS]}], {}, "many places"),
        ([DOTS | {"eye": "right"}], {"stereo": {"mode": "left"}}, "stereo.mode=right"),
        ([SNOW], {"name": "it.contrst"}, 'Did you mean "contrast"'),
        ([SNOW], {"name": "it.distribution"}, "is not given"),
        ([SNOW], {"name": "it.name"}, "is no number"),
        ([SNOW], {"name": "it.pos,it.rate"}, "Use .tsv"),
        ([RING | {"values": {"color": ["red"]}}], {"name": "it.color"}, "not all numbers"),
        (
            [RING | {"item": SPOT | {"name": "dot", "eye": "right"}}],
            {"name": "dot.radius", **STEREO},
            "mode=right",
        ),
    ],
)
def test_refusals_leave_no_file(values, tmp_path, elements, keys, said):
    with pytest.raises(InputError, match=said):
        values(*elements, **keys)
    assert not [*tmp_path.glob("*v.npy*")]


def test_the_command_writes_for_matlab_too_and_needs_one_spec(cli, write, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_BYTES", 100)
    spec = write(NOISE), *sets("snow.cell=16", "snow.rate=30")
    for name in ("v.npy", "v.mat"):
        cli("export", *spec, "--values", "snow", "--frames", "1:", "-o", name)
    saved = scipy.io.loadmat("v.mat")
    assert saved["values"].shape == (2, 4, 6) and (saved["values"] == np.load("v.npy")).all()
    assert saved["frames"].ravel().tolist() == [1, 2] and saved["fps"] == 60
    assert json.loads(Path("v.npy.json").read_bytes())["frames"]["numbers"] == [1, 2]
    cli("verify", "v.mat")
    cli("render", *spec, "-o", "s.stim")
    before = listing()
    assert "a spec is needed" in cli("export", "s.stim", "--values", "snow", "-o", "w.npy", status=2).err
    assert "--concat" in cli("export", *spec, "--concat", "--values", "snow", "-o", "w.npy", status=2).err
    assert listing() == before


def test_dense_noise_gives_back_a_receptive_field(cli):
    small = sets("monitor.size=[16, 12]", "columns=8", "rows=6", "check=2", "seconds=15", "hold=1 frame")
    cli("export", "dense-noise", *small, "--gray", "-o", "frames.npy")
    cli("export", "dense-noise", *small, "--values", "checks", "-o", "checks.npy")
    x, y = xy((16, 12))
    squared = (x - 3) ** 2 + (y - 1) ** 2
    field = np.exp(-squared / 6) - 0.3 * np.exp(-squared / 24)
    # The cell sees the pixels, and fires three frames later.
    drive = np.maximum(((np.load("frames.npy") / 128 - 1) * field).sum(axis=(1, 2)), 0)
    spikes, checks = np.random.default_rng(0).poisson(np.roll(drive, 3)), np.load("checks.npy")
    truth = field.reshape(6, 2, 8, 2).sum(axis=(1, 3)).ravel()
    averages = [np.tensordot(np.roll(spikes - spikes.mean(), -lag), checks, 1).ravel() for lag in (2, 3, 4)]
    early, right, late = (np.corrcoef(average, truth)[0, 1] for average in averages)
    assert right > 0.9 and max(abs(early), abs(late)) < 0.45


def test_the_chirp_follows_its_events(cli):
    tiny = sets("monitor.size=[2, 2]", "monitor.fps=20")
    cli("export", "full-field-chirp", *tiny, "--gray", "-o", "frames.npy")
    cli("export", "full-field-chirp", *tiny, "-o", "run.tsv")
    events = [*csv.DictReader(Path("run.tsv").read_text("utf-8").splitlines(), delimiter="\t")]
    t = np.arange(160) / 20
    parts = {
        "step-on": 1,
        "frequency-sweep": 0.5 + 0.5 * np.sin(np.pi * t**2),
        "contrast-sweep": 0.5 + t / 16 * np.sin(4 * np.pi * t),
    }
    expected = np.full(640, GREY)
    for event in events:
        expected[int(event["frame"]) :][: int(event["duration"]) * 20] = parts.get(event["name"], 0)
    assert [int(event["onset"]) for event in events] == [0, 2, 5, 10, 20, 30]
    assert worst(np.load("frames.npy")[:, 0, 0], 255 * expected) < 0.51
