"""Where an array's copies may lie, and how they wander."""

import re

import numpy as np
import pytest
from drawing import centroid, light, refusal, source, spec, warnings_of, worst
from exporting import values_of
from PIL import Image
from scipy.spatial.distance import cdist, pdist

from stimcli.elements import _wander
from stimcli.scene.geometry import stepping

SPOT = {"kind": "circle", "radius": "1.5 px"}
FIELD = {"kind": "array", "name": "it", "count": 20, "size": 60, "item": SPOT}
POSTS = {"kind": "array", "name": "posts", "count": 3, "radius": 12, "item": SPOT}
AVOIDS = FIELD | {"count": 300, "avoid": {"name": "posts", "distance": 7}}
WANDERS = FIELD | {"count": 8, "min_distance": 8, "wander": {"speed": 60, "turn": 90}}


def steps(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=-1)


def test_random_places_are_even_over_what_is_allowed():
    r = np.hypot(*values_of(FIELD | {"count": 4000, "shape": "circle", "allow": "r > 15"})[0].T)
    assert (
        15 < r.min() < 15.1
        and r.max() <= 30
        and np.mean(r**2 < (15**2 + 30**2) / 2) == pytest.approx(0.5, abs=0.03)
    )


def test_allow_thins_a_grid_and_a_table_and_holds_after_jitter(write):
    grid = {"kind": "array", "name": "it", "grid": 5, "spacing": 10, "allow": "r > 9.5", "item": SPOT}
    places = values_of(grid | {"jitter": 4})[0]
    assert len(places) == 24 and np.hypot(*places.T).min() > 9.5 and (places % 10).all()
    write("x,y,shade\n-9,0,0.1\n0,0,0.2\n9,0,0.3\n", "t.csv")
    table = {"kind": "array", "name": "it", "table": "t.csv", "allow": "x != 0", "item": SPOT}
    assert values_of(table, name="it.shade")[0].tolist() == [0.1, 0.3]


def test_a_picture_can_say_where():
    Image.fromarray(np.kron([[255, 0], [0, 0]], np.ones((30, 30))).astype(np.uint8)).save("where.png")
    x, y = values_of(FIELD | {"allow": "picture(shape) > 0.5"}, data={"shape": "where.png"})[0].T
    assert x.max() < 0 < y.min()


@pytest.mark.parametrize(
    "top",
    [
        {},
        {"stereo": {"mode": "side-by-side"}},
        {"ppd": 2, "units": "degFlatPos"},
        {"ppd": 2, "units": "degAzAlt"},
        {
            "units": "degAzAlt",
            "monitor": {"panel": [{"rect": [0, 0, 96, 64], "width_cm": 40, "distance_cm": 20}]},
        },
    ],
)
def test_copies_keep_away_from_where_the_other_s_items_really_are(top):
    posts = POSTS | {"item": SPOT | {"pos": ["3 * index", 0]}}
    if top.get("units") != "degFlatPos":
        posts |= {"rotation": 40, "pos": [3, -2]}
        field = AVOIDS | {"rotation": -25, "pos": [-4, 1]}
    else:
        field = AVOIDS
    places, others = (values_of(posts, field, name=name, **top)[0] for name in ("it", "posts"))
    assert 7 - 1e-6 < cdist(places, others).min() < 7.3


def test_both_eyes_get_one_layout_whatever_the_disparity():
    elements = POSTS | {"disparity": 6, "eye": "left"}, AVOIDS | {"disparity": -4}
    left, right = (values_of(*elements, stereo={"mode": eye})[0] for eye in ("left", "right"))
    assert worst(left - right, (4, 0)) < 1e-9


def test_avoid_follows_each_pass_and_sees_out_of_its_group():
    posts = POSTS | {"angle": "40 * repetition"}
    field = AVOIDS | {"avoid": [AVOIDS["avoid"], {"name": "cross", "distance": 5}]}
    run = {"kind": "group", "repeat": 3, "each": "1 frame", "element": [posts, field]}
    elements = {"kind": "cross", "name": "cross", "size": 4, "pos": [20, 20]}, run
    for places, others in zip(values_of(*elements), values_of(*elements, name="posts"), strict=True):
        assert cdist(places, others).min() > 6.999 and cdist(places, [[20, 20]]).min() > 4.999


@pytest.mark.parametrize(
    ("elements", "said"),
    [
        ([FIELD | {"allow": "r > 100"}], 'no place within "size" is left by "allow"'),
        ([POSTS | {"allow": "r < 1"}], "leaves none of the 3 places"),
        ([FIELD | {"allow": "r > t"}], "changes over time"),
        ([AVOIDS, POSTS], "no such element is written before"),
        ([POSTS | {"rotation": "90 * t"}, AVOIDS], '"posts" moves against this array'),
        ([WANDERS | {"wander": {"speed": 5000}}], "half the field or more"),
        ([WANDERS | {"jitter": 9, "count": 25}], "start"),
        ([POSTS | {"size": 10, "wander": {"speed": 1}}], "starts outside the field"),
        ([FIELD | {"allow": "r < 0.4", "count": 1, "wander": {"speed": 60}}], "no room for their first step"),
    ],
)
def test_what_cannot_be_met_is_refused(elements, said):
    assert said in refusal(*elements, duration=1)


def test_the_most_that_fit_do_fit():
    crowd = FIELD | {"min_distance": 9, "allow": "r > 12"}
    most = int(re.search(r"only (\d+) of 99 copies fit 9 apart", refusal(crowd | {"count": 99}))[1])
    assert pdist(values_of(crowd | {"count": most})[0]).min() >= 9 - 1e-6
    assert f"only {most} of" in refusal(crowd | {"count": most + 1})


def test_copies_that_differ_by_their_order_are_warned_of_until_they_are_shuffled():
    spaced, params = FIELD | {"min_distance": 8}, {"odd": "index == 0"}
    for keys in (
        {"values": {"color": "odd"}},
        {"item": SPOT | {"color": "index < 3"}},
        {"values": {"color": [1] + [0] * 19}},
    ):
        assert "shuffle = true" in warnings_of(spaced | keys, params=params)[0]
        for mended in {"shuffle": True}, {"shuffle": False}, {"min_distance": 0}:
            assert warnings_of(spaced | keys | mended, params=params) == []
    assert warnings_of(spaced | {"values": {"color": [0, 1], "opacity": "0.5 + rnd / 2"}}) == []


@pytest.mark.parametrize(
    "keys",
    [{}, {"shape": "circle", "allow": "r > 9"}, {"count": 34, "avoid": AVOIDS["avoid"] | {"distance": 3}}],
)
def test_wandering_keeps_its_speed_and_its_distances_on_every_frame(keys):
    path = values_of(POSTS, WANDERS | keys, duration=10)
    r = np.linalg.norm(path, axis=-1)
    assert worst(steps(path), 1) < 1e-8 and min(pdist(places).min() for places in path) > 8 - 1e-6
    assert np.abs(path).max() <= 30 + 1e-6 and ("allow" not in keys or 9 < r.min() < r.max() <= 30 + 1e-6)
    assert "avoid" not in keys or cdist(path.reshape(-1, 2), values_of(POSTS, name="posts")[0]).min() > 2.999
    assert np.ptp(path, axis=0).mean() > 8


def test_turn_is_the_spread_of_directions_after_a_second():
    free = FIELD | {"count": 2000, "size": 1e6, "wander": {"speed": 60, "turn": 30}}
    moves = np.diff(values_of(free, duration="62 frames") @ [1, 1j], axis=0)
    assert np.degrees(np.angle(moves[60] / moves[0])).std() == pytest.approx(30, rel=0.05)
    assert abs(moves[0].mean()) < 0.06


def test_a_wall_is_a_mirror():
    moves = np.diff(values_of(FIELD | {"count": 6, "wander": {"speed": 60}}, duration=3), axis=0)
    assert (np.sign(moves) != np.sign(moves[0])).any(axis=(0, 2)).all()
    assert np.median(np.abs(np.abs(moves) - np.abs(moves[0])).max(axis=(0, 2))) < 1e-9


def test_a_seed_keeps_its_paths_through_many_collisions():
    last = values_of(WANDERS | {"shape": "circle"}, duration=30)[-1, 0]
    assert last.round(6).tolist() == [-6.174088, 12.791189]


def test_speed_may_change_and_both_eyes_share_a_step():
    waits = WANDERS | {"wander": {"speed": "60 * (t > 0.1)"}}
    assert worst(steps(values_of(waits, duration=0.2)).T, [0] * 6 + [1] * 5) < 1e-8
    path = values_of(WANDERS, duration=0.1, stereo={"mode": "frame-sequential"})
    assert worst(steps(path).T, [0, 2, 0, 2, 0]) < 1e-8


def test_any_frame_alone_shows_the_copy_where_the_values_say():
    one = WANDERS | {"values": {"opacity": "index == 3"}, "shuffle": True}
    place = values_of(one, duration=5)[271, 3]
    _wander._steppers.clear()
    assert worst(centroid(light(one, n=271, background=0)), place) < 0.01


def test_an_hour_is_not_stepped_to_be_built_and_each_step_is_taken_once(monkeypatch):
    taken, advance = [], _wander.Paths.advance
    monkeypatch.setattr(_wander.Paths, "advance", lambda *args: taken.append(args[2]) or advance(*args))
    _wander._steppers.clear()
    spec(WANDERS, duration=3600)
    assert taken == [1]
    live = source(WANDERS, duration=3600, stereo={"mode": "side-by-side"})
    for n in (*range(20), 5):
        live.frame(n)
    assert 19 <= len(taken) < 300 and taken == [*range(1, len(taken) + 1)]


def test_going_back_costs_little_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(stepping, "_KEPT_BYTES", 50 * 208)
    taken = []
    stepper = stepping.Stepper(
        lambda _: np.zeros(1), lambda state, step: taken.append(step) or state + step, 1
    )
    assert stepper.at(5000) == 5000 * 5001 / 2 and len(stepper._kept) <= 50
    assert stepper.at(3333) == 3333 * 3334 / 2 and len(taken) < 5000 + 200
