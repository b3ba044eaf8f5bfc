"""Groups with tables, and groups whose passes differ."""

import gc
import itertools
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from drawing import refusal, source, spec, warnings_of
from PIL import Image
from runs import ONE, flash, group, story, table

from stimcli.scene.compose.layers import Leaf
from stimcli.spec.building.build import Builder
from stimcli.spec.load import load_spec
from stimcli.spec.reading.overrides import parse_override


def pictures(folder, **levels):
    Path(folder).mkdir(exist_ok=True)
    for name, level in levels.items():
        Image.new("L", (4, 1), level).save(f"{folder}/{name}.png")


def shown(*elements, name="rect", **top):
    info = spec(*elements, **top).info
    return [pair for pair in zip(info.events, info.details, strict=True) if pair[0].name == name]


SET_TF = [parse_override(each) for each in ("tf=3", "group.table={tf=[1, 2]}", "repeats=1")]
PICTURE = {"kind": "image", "file": "{file}"}


def test_passes_follow_each_other_a_gap_apart():
    rows = group(table=table("level | 5 | 6"), each="2 frames", gap=ONE, repeat=2)
    assert story(rows) == [5, 5, 0, 6, 6, 0, 5, 5, 0, 6, 6]
    counted = group(flash("1 + row + 10 * repetition", duration=ONE), table={"a": [0, 0]}, repeat=2)
    assert story(counted) == [1, 2, 11, 12]


def test_onsets_are_rounded_from_the_groups_start_in_any_order_and_may_overlap():
    rows = table("onset duration level | 0.1 0.05 3 | 0.024 0.1 1 | 0.026 0.017 2")
    assert story(group(table=rows, start=ONE)) == [0, 0, 1, 2, 1, 1, 1, 3, 3, 3]
    again = group(table=table("onset level | 0.05 1 | 0 2"), each=ONE, gap=ONE, repeat=2)
    assert story(again) == [2, 0, 0, 1, 0, 2, 0, 0, 1]


def test_a_pass_takes_its_length_from_the_row_then_each_then_its_children():
    rows = table("duration level | 0.05 1 | 0 2 | n/a 3")
    assert story(group(table=rows, each="2 frames")) == [1, 1, 1, 2, 2, 3, 3]
    assert story(group(flash(duration=ONE), table=rows)) == [1, 0, 0, 2, 3]
    assert "the pass of rows.tsv:3 has no length" in refusal(group(table=rows))


def test_an_empty_cell_takes_the_value_in_params():
    rows = group(flash(marker="code"), table=table("level code | 1 n/a | n/a 7"), each=ONE)
    params = {"level": 9, "code": 0}
    assert story(rows, params=params) == [1, 9]
    assert [(event.marker, detail.values) for event, detail in shown(rows, params=params)] == [
        (0, {"level": 1, "code": 0}),
        (7, {"level": 9, "code": 7}),
    ]
    assert 'rows.tsv:2, column "code": the cell is empty or n/a' in refusal(rows, params={"level": 1})


def test_files_count_from_the_tables_folder_and_an_empty_name_shows_nothing():
    pictures("in", a=10, b=20)
    rows = group(PICTURE, table=table("File note | b.png x | n/a y | a.png z", "in/rows.tsv"), each=ONE)
    assert story(rows, params={"file": ""}) == [20, 0, 10]
    assert [detail.file for _, detail in shown(rows, name="image", params={"file": ""})] == ["b.png", "a.png"]


@pytest.mark.parametrize("name", ["in", "in/", "in/*.PNG", "*/p*.png", "**/*.png"])
def test_a_folder_or_a_pattern_is_a_row_for_each_file_in_natural_order(name):
    pictures("in", p10=3, p2=2, P1=1)
    Path("in/Thumbs.db").write_text("x")
    rows = group(PICTURE, table=name, each=ONE)
    assert story(rows) == [1, 2, 3] and not warnings_of(rows)
    assert shown(rows, name="image")[2][1].values == {"file": "in/p10.png", "stem": "p10"}


def test_rows_in_the_spec_cross_their_lists():
    rows = [{"a": [1, 2], "b": [10, 20]}, {"a": 5}]
    assert story(group(flash("a + b"), table=rows, each=ONE), params={"b": 100}) == [11, 21, 12, 22, 105]


def test_shuffling_gives_a_new_order_each_time_through_from_the_seed():
    rows = group(table={"level": [*range(1, 9)]}, each=ONE, repeat=3, shuffle=True)
    levels = story(rows)
    thirds = [tuple(levels[n : n + 8]) for n in (0, 8, 16)]
    assert len(set(thirds)) == 3 and all(sorted(third) == [*range(1, 9)] for third in thirds)
    assert levels == story(rows) != story(rows, seed=1)
    assert '"onset" fixes the order' in refusal(group(table={"onset": [0, 1]}, each=1, shuffle=True))


def test_no_repeat_holds_across_repeats_or_is_refused():
    keys = {"each": ONE, "repeat": 40, "shuffle": True, "no_repeat": "level"}
    assert all(a != b for a, b in itertools.pairwise(story(group(table={"level": [1, 1, 2, 3]}, **keys))))
    assert '3 of 4 rows have "1"' in refusal(group(table={"level": [1, 1, 1, 3]}, **keys))
    assert "end and begin with it" in refusal(group(table={"level": [1, 1, 2]}, **keys))
    assert "Add shuffle = true" in refusal(group(table={"level": [1, 2, 1]}, **keys | {"shuffle": False}))
    assert 'Did you mean "level"' in refusal(group(table={"level": [1, 2]}, **keys | {"no_repeat": "levl"}))
    assert 'arranges the rows of a "table"' in refusal(group(flash(1, duration=1), shuffle=True))


def test_take_goes_on_from_where_the_last_outer_pass_stopped():
    standards = group(table={"level": [1, 2, 3, 4, 5]}, take=2, each=ONE)
    oddballs = group(table={"level": [8, 9]}, take=1, each=ONE)
    stream = group(standards, oddballs, layout="sequence", repeat=4)
    assert story(stream) == [1, 2, 8, 3, 4, 9, 5, 1, 8, 2, 3, 9]
    assert story(stream | {"repeat": True}, duration="7 frames") == [1, 2, 8, 3, 4, 9, 5]
    in_array = {"kind": "array", "positions": [[0, 0]], "item": standards, "duration": "2 frames"}
    assert story(group(in_array, repeat=3), stereo={"mode": "rows"}) == [1, 2, 3, 4, 5, 1]


def test_each_folder_of_an_outer_table_keeps_its_own_place():
    pictures("x", a=1, b=2, c=3)
    pictures("y", a=7, b=8, c=9)
    block = group(PICTURE, table="{folder}", take=2, each=ONE)
    assert story(group(block, table={"folder": ["x", "y"]}, repeat=2)) == [1, 2, 7, 8, 3, 1, 9, 7]


@pytest.mark.parametrize(
    ("child", "keys"),
    [
        ({"duration": "1 + 4 * rnd"}, {}),
        ({"duration": 0.5}, {"gap": "0.5 + 4 * rnd"}),
        ({}, {"each": "1 + 4 * rnd"}),
    ],
)
def test_rnd_is_a_new_draw_for_each_pass(child, keys):
    onsets = [event.frame for event, _ in shown(group(flash(9, **child), repeat=200, **keys))]
    waits = np.diff(onsets) / 60
    assert (
        waits.min() >= 1
        and waits.max() <= 5
        and abs(waits.mean() - 3) < 0.3
        and abs(waits.std() - 1.155) < 0.15
    )


def test_the_first_pass_keeps_the_draw_that_it_had_alone():
    child = flash(9, duration="1 + 4 * rnd", name="rect")
    assert shown(group(child, repeat=3))[0][0] == shown(child)[0][0]


def test_constants_may_use_repetition():
    child = flash(9, duration="(1 + repetition) / fps", marker="10 + repetition")
    assert [(e.frame, e.frames, e.marker) for e, _ in shown(group(child, repeat=3))] == [
        (0, 1, 10),
        (1, 2, 11),
        (3, 3, 12),
    ]
    pictures(".", p0=4, p1=5)
    numbered = {"kind": "image", "file": "p{repetition}.png", "duration": ONE}
    assert story(group(numbered, repeat=2)) == [4, 5]


def test_a_shuffled_array_may_have_a_seed_for_each_pass():
    array = {"kind": "array", "count": 6, "radius": 20, "shuffle": True, "duration": ONE}
    array |= {"item": {"kind": "circle", "radius": 3, "color": "index / 6"}}
    frames = source(group(array | {"seed": "repetition"}, repeat=3))
    for n in range(3):
        assert (frames.frame(n) == source(array | {"seed": n}).frame(0)).all()
    assert (frames.frame(0) != frames.frame(1)).any()


def test_noise_repeats_with_each_pass_unless_its_seed_is_drawn():
    noise = {"kind": "noise", "size": 8}
    for seed, distinct in (({}, 1), ({"seed": "rnd"}, 4), ({"seed": "row"}, 2), ({"seed": "repetition"}, 2)):
        frames = source(group(noise | seed, table={"a": [1, 2]}, repeat=2, each="2 frames"))
        assert len({frames.frame(n).tobytes() for n in range(8)}) == distinct


def test_a_formula_in_a_text_stands_as_its_value_which_is_recorded():
    digit = {"kind": "text", "text": "{n}", "height": 20, "duration": ONE, "marker": "n + 1"}
    keys = {"params": {"n": "floor(10 * rnd)"}}
    frames, events = (
        source(group(digit, repeat=12), **keys),
        shown(group(digit, repeat=12), name="text", **keys),
    )
    assert len({event.marker for event, _ in events}) > 3
    for event, detail in events:
        assert detail.values == {"n": event.marker - 1}
        alone = source(digit | {"text": str(event.marker - 1), "marker": 1})
        assert (frames.frame(event.frame) == alone.frame(0)).all()


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        *[("2 * k", "", "6"), ("k / 4", "", "0.75"), ("k * k", ":03d", "009"), ("2+3", ":d", "5")],
        *[("2+3", "", "2+3"), ("n-back", "", "n-back"), ("k * 2 deg", "", "k * 2 deg"), ("k", "", "k")],
    ],
)
def test_only_formulas_are_worked_out_in_a_name(value, form, text):
    name = "{p" + form + "}"
    assert spec(flash(1, name=name), params={"p": value, "k": 3}).info.events[0].name == text


def test_cells_are_inserted_as_they_were_typed():
    rows = group(flash(1, name="{word}"), table=table("word | 007 | row+1 | 1.50"), each=ONE)
    assert [event.name for event in spec(rows).info.events] == ["007", "row+1", "1.50"]


def test_values_drawn_in_a_plain_repeat_are_recorded():
    params = {"level": "floor(255 * rand(repetition))"}
    rows = group(flash(duration=ONE), repeat=5)
    assert [detail.values["level"] for _, detail in shown(rows, params=params)] == story(rows, params=params)


@pytest.mark.parametrize(
    ("text", "child", "message"),
    [
        ("level | 1 | 2 | 900", flash(opacity="level / 255"), '"level" is from rows.tsv:4, column "level"'),
        ("level | 1 | tow", flash(), 'rows.tsv:3, column "level"'),
        ("onset level | -1 1 | n/a 1", flash(), "no row has an onset of 0 or more. Mend rows.tsv:2"),
        ("onset level | 0 1 | soon 1", flash(), 'rows.tsv:3, column "onset"'),
        ("level onset | 1 0 | 1", flash(), 'rows.tsv:3, column "onset": the cell is empty'),
        ("onset level | 0 1 | 1e9 1", flash(), 'rows.tsv:3, where column "onset" is 1e9'),
        ("level duration | 1 1 | 1 -1", flash(), 'rows.tsv:3, column "duration"'),
        ("level x | 1 1 | 1-Mar 1", flash(), 'rows.tsv:3, column "level": "1-Mar" is a date'),
        ("level x | 1 1 | (30) 1", flash(), 'rows.tsv:3, column "level": "(30)" could be'),
        ("file x | a.png 1 | b.png 1", PICTURE, 'rows.tsv:3, where column "file" is b.png'),
        ("color x | red 1 | color 1", {"kind": "rect", "color": "color"}, 'rows.tsv:3, column "color"'),
    ],
)
def test_a_fault_in_any_row_is_refused_by_its_row_and_column(text, child, message):
    pictures(".", a=1)
    assert message in refusal(group(child, table=table(text), each=1))


def test_what_seems_to_follow_the_table_and_does_not_is_reported():
    (said,) = warnings_of(group(table={"level": [9], "x": [5]}, each=1, pos=["x", 0]), params={"x": 0})
    assert '"pos" holds for the whole group' in said
    assert 'cannot use the column "level"' in refusal(group(table={"level": [9]}, each=1, marker="level"))
    assert "--set tf=3 does nothing" in load_spec("direction-tuning", SET_TF).notices[0].message
    (said,) = warnings_of(group(flash("time"), table={"time": [9]}, each=1))
    assert '"time" is a built-in name' in said
    (said,) = warnings_of(group(flash(9, size=4, pos=["x", 0]), table=table("x | 1 | 500"), each=1))
    assert said.endswith("it lies off the screen. First in rows.tsv:3.")


def test_warnings_of_many_rows_are_summed_up():
    rows = group(flash(9, duration=1), table={"duration": [n / 70 for n in range(1, 60)]})
    said = warnings_of(rows)
    assert len(said) == 4 and said[1].endswith('First in row 0 of "table".') and "more warnings" in said[3]
    assert '"duration" is rounded to whole frames in each pass, by up to 7.1429 ms' in said[0]


NEAR_60 = {"monitor": {"fps": 59.95}}
LONG_RUNS = [
    group(flash(9, duration=2), repeat=300),
    group(flash(9), table={"a": [*range(300)]}, each=2),
    group(*[flash(9, duration=2)] * 300, layout="sequence"),
    group(group(flash(9, duration=2), repeat=20), repeat=15),
    group(flash(9, duration=2), repeat=True, duration=600),
    group(flash(9), repeat=True, each=2, duration=600),
]


@pytest.mark.parametrize("run", LONG_RUNS)
def test_by_frames_equal_parts_stay_equal_and_the_drift_is_reported(run):
    assert [event.frame for event, _ in shown(run, **NEAR_60)] == [120 * n for n in range(300)]
    assert any('set timing = "clock"' in message for message in spec_warnings(run, **NEAR_60))


def spec_warnings(*elements, **top):
    return [notice.message for notice in spec(*elements, **top).notices]


@pytest.mark.parametrize("run", LONG_RUNS)
def test_by_the_clock_no_error_passes_half_a_frame(run):
    edges = [int((Fraction(3, 10) + 2 * n) * Fraction(5995, 100) + Fraction(1, 2)) for n in range(301)]
    events = shown(run | {"start": 0.3}, timing="clock", **NEAR_60)
    assert [(e.frame, e.frame + e.frames) for e, _ in events] == list(itertools.pairwise(edges))
    (said,) = spec_warnings(run, timing="clock", **NEAR_60)
    assert "by up to 8.3403 ms" in said


def test_by_the_clock_an_arrays_item_counts_from_the_exact_start():
    array = {"kind": "array", "positions": [[0, 0]], "start": "0.4 frames"}
    array["item"] = flash(9, start="0.4 frames", duration=ONE)
    assert story(array, timing="clock", duration="3 frames") == [0, 9, 0]
    assert story(array, duration="3 frames") == [9, 0, 0]


def test_passes_start_on_the_left_eye():
    rows = group(table=table("onset level | 0.02 1 | 0.085 2"), each="2 frames")
    assert story(rows, stereo={"mode": "frame-sequential"}) == [0, 0, 1, 1, 0, 0, 2, 2]


@pytest.fixture
def built_passes(monkeypatch):
    calls, build = [], Builder.pass_layers
    monkeypatch.setattr(Builder, "pass_layers", lambda *args: calls.append(1) or build(*args))
    return calls


def test_rows_are_no_elements_and_those_that_are_alike_are_checked_once(built_passes):
    rows = "onset level note | " + " | ".join(f"{n / 10} {n % 4 + 1} {n}" for n in range(6000))
    frames = source(group(table=table(rows), each=0.05), background=0)
    assert len(built_passes) == 4 and len(frames.info.events) == 6000
    assert frames.frame(6 * 5998)[0, 0] == 3 and len(built_passes) == 5


@pytest.mark.parametrize("more", [{}, {"intensity": 1}, {"blend": "add"}])
def test_a_frame_costs_what_is_on_screen_and_passes_are_not_kept(more):
    def leaves():
        gc.collect()
        return sum(isinstance(each, Leaf) for each in gc.get_objects())

    before, rows = leaves(), group(table={"level": [*range(1, 201)]}, each=ONE)
    frames = source(group(rows, **more), background=0, screen=(4, 1))
    assert leaves() - before < 10
    assert [frames.frame(n)[0, 0] for n in (150, 3, 199)] == [151, 4, 200]
    assert max(len(each.shader.code.body.splitlines()) for _, each in frames.plan.draws(150)) < 22


@pytest.mark.parametrize("keys", [{"table": {"label": [1, 2]}, "repeat": 2}, {"repeat": 4}])
@pytest.mark.parametrize(
    "child",
    [
        {"kind": "dots", "size": 50, "speed": 60},
        {"kind": "noise", "rate": 60, "rms": 0.1, "convolution": {"type": "gaussian", "sigma": 1}},
        {"kind": "movie", "file": "film", "loop": True},
        {
            "kind": "array",
            "count": 3,
            "radius": 20,
            "item": {"kind": "gabor", "sigma": 3, "sf": 0.1, "tf": 5},
        },
    ],
    ids=lambda child: child["kind"],
)
def test_a_trial_that_comes_again_is_known_without_drawing_it(child, keys):
    pictures("film", a=1, b=2, c=3)
    frames = source(group(child | {"duration": "3 frames"}, **keys))
    assert [frames.raw_key(n) for n in range(12)] == [frames.raw_key(n) for n in range(3)] * 4
    assert len({frames.raw_key(n) for n in range(3)}) == 3


def test_dots_that_differ_by_repetition_are_not_taken_for_the_same():
    dots = {"kind": "dots", "size": 50, "speed": 60, "direction": "90 * repetition", "duration": "2 frames"}
    for keys in ({}, {"table": {"label": 1}}):
        frames = source(group(dots, repeat=2, **keys))
        assert frames.raw_key(1) != frames.raw_key(3) and (frames.frame(1) != frames.frame(3)).any()


def test_the_digest_follows_every_row_and_no_label():
    def digest(text):
        return spec(group(table=table(text), each=1)).info.digest

    first = digest("level note | 1 a | 2 a | 1 a")
    assert first == digest("level note | 1 b | 2 c | 1 d")
    assert len({first, digest("level note | 1 a | 2 a | 2 a"), digest("level note | 1 a | 3 a | 1 a")}) == 3


def test_one_coloured_row_makes_the_frames_coloured_and_apertures_follow_the_group():
    rows = group({"kind": "rect", "color": "c"}, table={"c": [1, 1, "red"]}, each=ONE)
    assert source(rows).frame(2)[0, 0].tolist() == [255, 0, 0]
    assert source(rows | {"aperture": False}, aperture=True).frame(1).max() == 0


def test_too_many_passes_are_refused():
    assert "limit of 200,000" in refusal(group(flash(9, duration="rnd"), repeat=10**7))
    assert "limit of 200,000" in refusal(group(table={"a": [*range(999)], "b": [*range(999)]}, each=1))
