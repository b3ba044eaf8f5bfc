"""Samples, `rnd` and seeds in groups that repeat; and the values that the events then hold."""

import numpy as np
import pytest
from drawing import draw, refusal, source, spec, warnings_of
from runs import ONE, flash, group, logged, story, table

from stimcli.files.document import Document
from stimcli.render.live import LiveSource
from stimcli.spec.load import build_spec
from stimcli.spec.reading.overrides import parse_override

LEVEL = {"level": "1 + floor(200 * rnd)"}
SNOW = {"kind": "noise", "duration": "2 frames"}


def distinct(*elements, **top):
    frames = source(*elements, screen=(8, 8), **top)
    return len({frames.frame(n).tobytes() for n in range(frames.info.count)})


def test_a_sample_is_one_number_in_every_key_and_in_the_events():
    run = group(flash(marker="level", duration="2 frames"), repeat=12, sample=LEVEL)
    shown, rows = story(run), logged(("level", "marker"), run)
    assert shown[::2] == shown[1::2] and len(set(shown)) > 9
    assert rows == [(str(level), str(level)) for level in shown[::2]] and warnings_of(run) == []
    assert story(run, seed=1) != shown
    # More samples, and more passes, change none that there were.
    assert story(run | {"repeat": 13, "sample": {"other": "rnd", **LEVEL}})[:24] == shown
    blocks = story(group(run, repeat=2))
    assert blocks[:24] != blocks[24:]


def test_samples_read_columns_counters_and_each_other():
    sample = {
        "side": "choose(2 * rnd, -1, 1)",
        "n": "a + 10 * index + 100 * repetition",
        "place": ["5 * side", 0],
    }
    run = group(flash(9, size=2, pos="place"), table={"a": [1, 2]}, repeat=4, each=ONE, sample=sample)
    rows = logged(("side", "place", "n"), run)
    assert {row[:2] for row in rows} == {("1", "[5, 0]"), ("-1", "[-5, 0]")}
    assert [row[2] for row in rows[:4]] == ["1", "12", "121", "132"]
    timed = group(flash("3 * duration * fps"), repeat=2, sample={"duration": "(1 + index) / fps"})
    assert story(timed) == [3, 6, 6]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"sample": {"x": "t"}}, "changes over time"),
        ({"sample": {"x": "y", "y": 1}}, "drawn after it"),
        ({"sample": {"x": "2 deg"}}, "with no unit"),
        (
            {"sample": {"x": "1 / (a - 2)"}, "table": {"a": [1, 2]}},
            'in row 1 of "table", where column "a" is 2',
        ),
        ({"sample": {"a": 1}, "table": {"a": 1}}, "has the name of a column"),
        ({"sample": {"t": 1}}, "has a built-in name"),
        ({"sample": {"onset": 1}}, "cannot place its pass"),
        ({"sample": {"x": 1}, "marker": "x"}, "move the key to a child"),
    ],
)
def test_a_bad_sample_is_refused(keys, said):
    assert said in refusal(group(flash(1), each=ONE, **keys))


def test_each_rnd_in_a_list_from_a_cell_or_an_option_is_what_it_is_in_the_spec():
    place, dot = ["40 * rnd - 20"] * 2, {"kind": "rect", "size": 3, "color": 1, "pos": "place"}
    meant = draw(group(dot, each=ONE), params={"place": place})
    assert (draw(group(dot, each=ONE, table={"place": [place]})) == meant).all()
    written = spec(group(dot, each=ONE), params={"place": [0, 0]}).document.data
    given = build_spec(Document("test.toml", written), [parse_override(f"place={place}")])
    assert (LiveSource(given).frame(0) == meant).all()


def test_a_seed_from_rnd_holds_through_a_pass_however_many_there_are():
    fresh = SNOW | {"seed": "rnd"}
    assert [distinct(group(fresh, repeat=n)) for n in (1, 2, 3)] == [1, 2, 3]
    assert (draw(group(fresh, repeat=1)) == draw(group(fresh, repeat=2))).all()
    own = group(SNOW, table={"trial": [1, 2]}, seed="rnd")
    assert distinct(own) == 1 and 'give the element seed = "rnd"' in warnings_of(own, code="random")[0]
    assert distinct(fresh) == 2 and "new on every frame" in warnings_of(fresh, code="random")[0]


def test_an_arrays_values_may_follow_the_pass():
    ring = {"kind": "array", "radius": 2, "count": 2, "duration": "2 frames", "item": flash(size=2)}
    assert distinct(group(ring | {"seed": "rnd", "values": LEVEL}, repeat=3)) == 3
    assert distinct(group(ring | {"values": {"level": "50 * repetition"}}, repeat=3)) == 3


@pytest.mark.parametrize(
    "element",
    [
        SNOW,
        {"kind": "dots", "duration": ONE},
        {"kind": "custom", "expr": "z = unoise(r)", "duration": ONE},
        {"kind": "sound", "noise": True, "duration": 0.05},
        {"kind": "array", "count": 3, "item": flash(1, size=2), "duration": ONE},
        flash("200 * rnd", duration=ONE),
    ],
)
@pytest.mark.parametrize("passes", [{"repeat": 2}, {"table": {"a": [1, 2]}}])
def test_what_replays_unasked_is_warned_of(element, passes):
    assert "in every pass" in warnings_of(group(element, **passes), code="random")[0]
    asked = [
        group(element | {"seed": 1}, **passes),
        group(element | {"seed": "rnd"}, **passes),
        group(group(element, seed="rnd"), **passes),
        group(element, seed=1, **passes),
        group(element, table={"a": 1}),
    ]
    assert [warnings_of(each, code="random") for each in asked] == [[]] * 5


@pytest.mark.parametrize("constant", [{"marker": "level"}, {"start": "level / fps"}])
def test_a_parameter_that_a_constant_and_a_varying_key_draw_apart_is_warned_of_and_not_logged(constant):
    run = group(flash(duration="2 frames", seed=1, **constant), repeat=2)
    assert '"sample"' in warnings_of(run, params=LEVEL, code="random")[0]
    assert logged("level", run, params=LEVEL) == ["n/a"] * 2


def test_a_text_and_its_marker_agree_under_a_seed():
    digit = {"kind": "text", "text": "{d}", "height": 9, "duration": ONE, "marker": "d + 1"}
    for run in (group(group(digit, seed="rnd"), repeat=6), group(digit | {"seed": "rnd"}, repeat=6)):
        top = {"params": {"d": "floor(10 * rand(0))"}}
        digits, frames = [int(marker) - 1 for marker in logged("marker", run, **top)], source(run, **top)
        assert len(set(digits)) > 2
        assert all((frames.frame(n) == draw(digit, params={"d": d})).all() for n, d in enumerate(digits))


def test_a_child_is_never_logged_with_a_value_that_it_was_not_drawn_with():
    child = flash(duration="2 frames")
    assert logged(("name", "level"), group(group(child, marker="level"), repeat=2), params=LEVEL)[1] == (
        "rect",
        "n/a",
    )
    inner = group(flash(), table={"level": [7]}, each=ONE)
    assert logged("level", group(group(inner, marker="level"), repeat=2), params=LEVEL)[1::2] == ["7", "7"]


def test_the_events_hold_the_values_of_timing_of_either_eye_and_of_items():
    wait = {"params": {"wait": "1 + floor(5 * rnd)"}}
    rows = logged(("frame", "wait"), group(flash(9, start="wait / fps"), each="10 frames", repeat=6), **wait)
    assert [int(frame) % 10 for frame, _ in rows] == [int(each) for _, each in rows] and len({*rows}) > 1
    rows = logged(("frame", "wait"), group(flash(9), each=ONE, gap="wait / fps", repeat=6), **wait)
    assert (np.diff([int(frame) for frame, _ in rows]) - 1).tolist() == [int(each) for _, each in rows[:-1]]
    top = {"params": {"level": "30 * repetition", "side": "1 * eye"}, "stereo": {"mode": "side-by-side"}}
    for passes in ({"repeat": 3}, {"repeat": 3, "each": ONE}):
        for shown in (flash(eye="right"), {"kind": "array", "grid": 2, "item": flash(size=2)}):
            assert logged("level", group(shown | {"duration": ONE}, **passes), **top) == ["0", "30", "60"]
    assert logged("side", flash("9 + side"), flash("9 + side", eye="right"), **top) == ["n/a", "1"]


def test_a_groups_marker_has_a_row_and_its_name_changes_nothing():
    marked = group(group(flash(9), name="block", marker="code"), table={"code": [1, 2]}, each=ONE)
    assert logged(("name", "marker"), marked) == [
        ("block", "1"),
        ("rect", "n/a"),
        ("block", "2"),
        ("rect", "n/a"),
    ]
    run, patch = group(flash(9), table={"onset": [2 / 60, 4 / 60]}, each=ONE), {"photodiode": {"size": 1}}
    assert story(run | {"name": "run"}, **patch) == story(run, **patch) != story(run | {"marker": 1}, **patch)


@pytest.mark.parametrize("mode", ["left", "side-by-side"])
@pytest.mark.parametrize("passes", [{}, {"table": {"a": 1}}])
def test_a_sound_is_heard_whichever_eye_sees_its_group(mode, passes):
    tone = {"kind": "sound", "frequency": 500, "duration": 0.05}
    run, top = group(group(tone, flash(9), eye="left"), eye="right", **passes), {"stereo": {"mode": mode}}
    assert logged("name", run, **top) == ["sound"]
    assert (spec(run, **top).sound.samples(0, 2400) == spec(tone).sound.samples(0, 2400)).all()


def test_a_formula_that_fails_is_not_drawn_as_its_own_text():
    text, data = {"kind": "text", "text": "{n}", "height": 9, "duration": ONE}, {"seq": [7, 4]}
    assert "in seq(i), i is 2" in refusal(group(text, repeat=3), params={"n": "seq(repetition)"}, data=data)
    assert "is infinite" in refusal(text, params={"n": "1 / floor(rand(0))"})
    assert '"rand0" is unknown' in warnings_of(text, params={"n": "floor(rand0)"}, code="as-typed")[0]
    assert "changes over time" in warnings_of(text, params={"n": "sin(t)"}, code="as-typed")[0]
    for words in ("n2-back", "time-frame", "face (male)", "cats + dogs"):
        assert warnings_of(text, params={"n": words}, code="as-typed") == []


def test_a_column_may_name_the_file_of_an_array():
    np.save("a.npy", [20])
    rows = table("trace | b.npy | n/a", "in/rows.tsv")
    np.save("in/b.npy", [80])
    top = {"params": {"trace": "a.npy"}, "data": {"d": "{trace}"}}
    assert story(group(flash("d(0)"), table=rows, each=ONE), **top) == [80, 20]


def test_passes_are_looked_at_for_what_cannot_be_seen():
    grey = {"kind": "circle", "radius": 5, "color": "shade"}
    unseen = group(grey, table={"shade": [0.5, 0.5]}, each=ONE)
    assert "differs from what is behind" in warnings_of(unseen, code="invisible")[0]
    assert warnings_of(group(grey, table={"shade": [0.5, 0.9]}, each=ONE)) == []
    assert warnings_of(flash(9, size=20, start=ONE), unseen) == []
    assert warnings_of(group(flash(9, size=20), grey, table={"shade": 0.5}, each=ONE)) == []
    rests = group({"kind": "image", "file": "{file}"}, table={"a": [1, 2]}, each=ONE)
    assert "empty in every pass" in warnings_of(rests, params={"file": ""})[0]
