import numpy as np
import pytest
from drawing import light, refusal, source, worst
from scipy import ndimage

from stimcli.render.live import LiveSource
from stimcli.spec.load import load_spec
from stimcli.spec.reading.overrides import parse_override

DISC = {"kind": "circle", "radius": 3}


def array(item=DISC, **keys):
    return {"kind": "array", "item": item, **keys}


def blobs(frame):
    labels, count = ndimage.label(frame > 0)
    rows, columns = np.array(ndimage.center_of_mass(frame, labels, range(1, count + 1))).T
    return columns + 0.5 - frame.shape[1] / 2 + 1j * (frame.shape[0] / 2 - rows - 0.5)


@pytest.mark.parametrize(
    ("layout", "places"),
    [
        ({"grid": [3, 2], "spacing": [20, 15]}, [(x, y) for y in (7.5, -7.5) for x in (-20, 0, 20)]),
        ({"grid": [2, 1], "size": [60, 10]}, [(-15, 0), (15, 0)]),
        ({"count": 4, "radius": 20, "angle": 90}, [(0, 20), (-20, 0), (0, -20), (20, 0)]),
        ({"positions": [[1.5, 2], [4, 3], [-30, 9]]}, [(1.5, 2), (4, 3), (-30, 9)]),
    ],
)
def test_layouts_equal_separate_elements(layout, places):
    separate = [DISC | {"pos": list(place), "color": n / 10} for n, place in enumerate(places)]
    assert worst(light(array(DISC | {"color": "index / 10"}, **layout)), light(*separate)) < 3e-4


@pytest.mark.parametrize("blend", ["over", "add"])
def test_a_field_of_gabors_equals_separate_gabors(blend):
    gabor = {"kind": "gabor", "sf": 0.15, "sigma": 4, "contrast": 0.6, "blend": blend}
    values = {"rotation": [0, 50, 100], "tf": "1 + index"}
    separate = [gabor | {"pos": [x, 0], "rotation": 50 * n, "tf": 1 + n} for n, x in enumerate((-9, 0, 9))]
    back = {"kind": "grating", "sf": 0.02, "contrast": 0.3}
    field = array(gabor, grid=[3, 1], spacing=9, values=values)
    assert worst(light(back, field, n=7), light(back, *separate, n=7)) < 1e-5
    assert worst(light(field, n=7), light(*separate, n=7)) < 1e-5


def test_random_places_keep_their_distance_and_their_seed():
    field = array(count=60, size=230, shape="circle", min_distance=15)
    frames = [light(field, screen=(256, 256), background=0, seed=seed) for seed in (0, 0, 1)]
    points = blobs(frames[0])
    assert len(points) == 60 and abs(points).max() < 115.05
    assert np.sort(abs(points - points[:, None]).ravel())[60] > 14.95
    assert (frames[0] == frames[1]).all() and (frames[0] != frames[2]).any()
    assert "copies fit 40 apart" in refusal(field | {"min_distance": 40})


def test_a_table_gives_places_numbers_colours_and_text(write):
    write("X;Y;Text;Color;Height\n-20,5;0;007;red;10\n20;5;B;[0, 0, 1];12,5\n", "items.csv")
    separate = [
        {"kind": "text", "pos": [-20.5, 0], "text": "007", "color": "red", "height": 10},
        {"kind": "text", "pos": [20, 5], "text": "B", "color": [0, 0, 1], "height": 12.5},
    ]
    assert worst(light(array({"kind": "text"}, table="items.csv")), light(*separate)) < 1e-6
    write("x,y,radius\n0,0,3\n9,0,-2\n", "bad.csv")
    assert 'bad.csv:3, column "radius"' in refusal(array({"kind": "circle"}, table="bad.csv"))


def test_copies_can_start_at_their_own_times():
    item = DISC | {"start": "index * 2 frames", "duration": "3 frames"}
    frames = source(array(item, grid=[3, 1], spacing=20), duration="8 frames", background=0)
    assert [round(frames.frame(n).sum() / 255 / (9 * np.pi)) for n in range(8)] == [1, 1, 2, 1, 2, 1, 1, 0]


@pytest.mark.parametrize(("present", "side"), [(1, 1), (1, -1), (0, 1)])
def test_conjunction_search_has_one_target_on_its_side(present, side):
    for seed in range(3):
        sets = [f"present={present}", f"side={side}", f"seed={seed}"]
        frame = LiveSource(load_spec("conjunction-search", [*map(parse_override, sets)])).frame(0)
        labels, _ = ndimage.label((frame == [255, 0, 0]).all(axis=2))
        discs = [box for box in ndimage.find_objects(labels) if labels[box].astype(bool).mean() < 0.85]
        assert [np.sign(box[1].start - 960) for box in discs] == [side] * present
