"""The order of a group's passes."""

from collections import Counter
from itertools import pairwise, product

import pytest
from drawing import refusal, warnings_of
from runs import ONE, flash, group, logged, story, table


def levels(*values, **keys):
    return group(table={"level": [*values]}, each=ONE, **keys)


def parted(order):
    return all(a != b for a, b in pairwise(order))


def test_a_weight_plays_a_row_so_many_times_each_time_through():
    rows = {"table": table("level N | 1 2 | 2 0 | 3 n/a"), "weight": "n", "each": ONE, "repeat": 2}
    assert story(group(**rows), params={"n": 1}) == [1, 1, 3] * 2
    assert logged(
        "row_number", group(flash("1 + row_number"), **rows), params={"n": 1, "row_number": "row"}
    ) == [*"002002"]
    order = story(group(**rows, shuffle=True), params={"n": 3})
    assert sorted(order[:5]) == sorted(order[5:]) == [1, 1, 3, 3, 3] and order[:5] != order[5:]


def test_all_is_one_order_over_the_repeats():
    order = story(levels(1, 2, 3, repeat=20, shuffle="all"))
    assert Counter(order) == {1: 20, 2: 20, 3: 20}
    assert any(sorted(order[n : n + 3]) != [1, 2, 3] for n in range(0, 60, 3))
    blocks = story(group(levels(1, 2, 3, repeat=4, shuffle="all", no_repeat="level"), repeat=8))
    assert parted(blocks) and blocks[:12] != blocks[12:24] and Counter(blocks[12:24]) == {1: 4, 2: 4, 3: 4}


def test_transitions_are_balanced_over_the_repeats():
    pairs = Counter(pairwise(story(levels(1, 2, 3, repeat=6, shuffle="transitions"))))
    assert sorted(pairs[pair] for pair in product([1, 2, 3], repeat=2)) == [1, *[2] * 8]


def test_a_participant_gets_a_line_of_a_latin_square():
    orders = [story(levels(1, 2, 3, 4, counterbalance="who"), params={"who": n}, seed=n) for n in range(5)]
    assert orders == [[1, 2, 4, 3], [2, 3, 1, 4], [3, 4, 2, 1], [4, 1, 3, 2], [1, 2, 4, 3]]
    assert story(group(levels(1, 2, 3, 4, counterbalance="repetition"), repeat=2)) == orders[0] + orders[1]


@pytest.mark.parametrize("back", [1, 2, 3])
@pytest.mark.parametrize(
    "keys", [{}, {"shuffle": True}, {"shuffle": "all"}, {"shuffle": True, "no_repeat": "level"}]
)
@pytest.mark.parametrize("take", [{}, {"take": 7}])
def test_n_back_adds_targets_and_no_other_pass_is_one(back, keys, take):
    run = group(levels(*range(1, 7), n_back={"n": back, "count": 2}, repeat=2, **keys, **take), repeat=6)
    rows, size = logged(("level", "n_back"), run), take.get("take", 8)
    order, flags = [level for level, _ in rows], [int(flag) for _, flag in rows]
    assert flags == [n >= back and order[n] == order[n - back] for n in range(12 * size)]
    assert all(sum(flags[n : n + size]) == 2 for n in range(0, len(flags), size))
    assert set(Counter(level for level, flag in rows if flag == "0").values()) == {2 * (size - 2)}
    assert "no_repeat" not in keys or parted(order if back > 1 else [a for a, flag in rows if flag == "0"])


def test_take_waits_with_rows_that_fit_no_order_of_n_back():
    keys = {
        "weight": "times",
        "no_repeat": "level",
        "take": 4,
        "n_back": {"n": 2, "count": 1},
        "shuffle": True,
    }
    run = group(table={"level": [1, 2, 3, 4], "times": 2}, each=ONE, repeat=400, **keys)
    rows = logged(("level", "n_back"), run)
    order = [level for level, _ in rows]
    assert parted(order) and [flag == "1" for _, flag in rows[2:]] == [*map(str.__eq__, order, order[2:])]
    assert all(abs(n - 300) <= 4 for n in Counter(level for level, flag in rows if flag == "0").values())


def test_new_keys_keep_their_orders_and_samples():
    """Seeds are a promise, so these numbers must never change."""
    run = levels(1, 2, 3, repeat=2, shuffle="all", n_back={"count": 1}, sample={"x": "floor(100 * rnd)"})
    assert story(run) == [3, 3, 1, 2, 1, 3, 3, 2]
    assert logged("x", run) == ["19", "12", "38", "19", "95", "11", "3", "17"]
    assert story(levels(1, 2, 3, repeat=3, shuffle="transitions")) == [1, 3, 2, 2, 1, 2, 3, 3, 1]


def test_a_seed_for_each_playing_neither_restarts_take_nor_defeats_no_repeat():
    order = story(group(levels(1, 2, 3, seed="rnd", shuffle=True, take=1, no_repeat="level"), repeat=30))
    assert parted(order) and all(sorted(order[n : n + 3]) == [1, 2, 3] for n in range(0, 30, 3))
    assert parted(story(group(levels(1, 2, 3, seed="rnd", shuffle=True, no_repeat="level"), repeat=30)))


def test_each_copy_of_an_array_has_the_order_of_its_own_seed():
    def first(seed):
        item = group(flash(size=1), table={"level": [*range(1, 9)]}, each=ONE, shuffle=True, seed=seed)
        return story(
            {"kind": "array", "positions": [[9, 0], [-1.5, 0]], "item": item, "duration": "8 frames"}
        )

    assert first("index") == first(1) != first(0)


@pytest.mark.parametrize(
    "cut",
    [
        lambda rows: group(rows | {"repeat": True, "duration": "2 frames"}, repeat=30),
        lambda rows: group(rows | {"duration": "2 frames"}, repeat=30),
        lambda rows: group(rows, each="2 frames", repeat=30),
        lambda rows: group(rows | {"take": 4, "duration": "2 frames"}, repeat=4),
    ],
)
def test_no_repeat_holds_for_the_passes_that_are_shown(cut):
    run = cut(levels(1, 2, 3, shuffle=True, no_repeat="level"))
    assert parted(story(run)) != any("is broken" in each for each in warnings_of(run))
    assert parted(story(run)) or "take" in str(run)


def test_a_given_order_that_a_cut_breaks_is_warned_of():
    run = group(levels(1, 2, no_repeat="level", duration=ONE), repeat=2)
    assert story(run) == [1, 1] and '"no_repeat" is broken' in warnings_of(run, code="random")[0]
    unsorted = group(table=table("onset level | 0 1 | 2 1 | 1 2"), each=ONE, no_repeat="level")
    assert logged("level", unsorted) == [*"121"]


@pytest.mark.parametrize(("values", "warned"), [([1, 1, 2, 3], True), ([1, 2], True), ([1, 2, 3], False)])
def test_a_value_that_locks_into_every_second_place_is_warned_of(values, warned):
    said = warnings_of(levels(*values, shuffle=True, no_repeat="level", repeat=3), code="random")
    assert ["every second place" in each for each in said] == [True] * warned


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"weight": "times"}, '"weight" is "times", which the table lacks'),
        ({"weight": "w", "table": {"level": 1, "w": [1, 0.5]}}, 'row 1 of "table" has 0.5 as its "w"'),
        ({"weight": "w", "table": {"level": 1, "w": 0}}, "add up to 0"),
        ({"weight": "w", "table": {"level": 1, "w": [150_000] * 2}}, "add up to 300,000"),
        (
            {"weight": "level", "table": {"level": [1, 5]}, "shuffle": "all", "no_repeat": "level"},
            "5 of 6 rows",
        ),
        ({"shuffle": "all", "repeat": True}, 'Give "repeat" a number'),
        ({"shuffle": "transitions", "no_repeat": "level"}, "cannot follow each row equally often"),
        ({"shuffle": "some"}, '"all", "transitions"'),
        ({"shuffle": True, "counterbalance": 1}, "Keep one"),
        ({"counterbalance": -1}, "at least 0"),
        ({"counterbalance": 0, "table": {"level": 1, "onset": [0, 1]}}, 'so "counterbalance" cannot'),
        ({"n_back": {"n": 3, "count": 1}}, "the first 3 cannot be"),
        ({"n_back": {"count": 2}, "take": 2}, 'Raise "take"'),
        ({"n_back": {"n": 1}}, '"count" is missing'),
        ({"n_back": {"count": 1}, "weight": "level"}, "Add shuffle = true"),
        (
            {"n_back": {"count": 1}, "table": {"level": [1, 5]}, "weight": "level", "shuffle": True},
            "has 5 of 6",
        ),
        ({"n_back": {"count": 1}, "table": {"level": 1, "n_back": 0}}, "the table has one"),
        ({"n_back": {"count": 1}, "marker": "1 + n_back"}, "move the key to a child"),
    ],
)
def test_an_order_that_cannot_be_made_is_refused_with_its_reason(keys, said):
    assert said in refusal(levels(1, 2) | keys, duration=1)


@pytest.mark.parametrize(
    "keys", [{"weight": "a"}, {"counterbalance": 0}, {"n_back": {"count": 1}}, {"time_unit": "ms"}]
)
def test_these_keys_need_a_table(keys):
    assert "Add one" in refusal(group(flash(1, duration=1), **keys))
