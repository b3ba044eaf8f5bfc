from collections import Counter
from itertools import pairwise, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimcli.schedule.designs import transitions_order, williams_line, with_targets


@pytest.mark.parametrize("size", range(1, 9))
def test_a_latin_square_balances_places_and_neighbours(size):
    copies = 1 + size % 2
    lines = [williams_line(size, line) for line in range(size * copies)]
    assert all(sorted(line) == [*range(size)] for line in lines)
    assert all(Counter(place) == dict.fromkeys(range(size), copies) for place in zip(*lines, strict=True))
    pairs = Counter(pair for line in lines for pair in pairwise(line))
    assert pairs == {(a, b): copies for a, b in product(range(size), repeat=2) if a != b}
    assert williams_line(size, len(lines) + 1) == lines[1 % len(lines)]


@given(st.integers(1, 9), st.integers(1, 20), st.integers(0, 1000))
def test_each_row_follows_each_equally_often_within_one(size, repeats, seed):
    order = transitions_order(size, repeats, seed, 0)
    pairs = Counter(pairwise(order))
    counts = [pairs[pair] for pair in product(range(size), repeat=2)]
    assert Counter(order) == dict.fromkeys(range(size), repeats) and max(counts) - min(counts) <= 1


def targets(rows, back, count, seed, times=1, apart=None, before=()):
    rules = {"times": times, "back": back, "count": count, "before": before, "apart": apart}
    return with_targets(rows, **rules, seed=seed, draw=0, may_reorder=True)


@given(st.integers(4, 9), st.integers(1, 3), st.integers(0, 5), st.integers(1, 3), st.integers(0, 1000))
def test_just_the_targets_repeat_a_row(size, back, count, times, seed):
    dealt = targets([*range(size)] * times, back, count, seed, times, before=[0, 1, 0])
    order = [0, 1, 0, *(row for row, _ in dealt)]
    assert [flag for _, flag in dealt] == [order[n] == order[n - back] for n in range(3, len(order))]
    assert Counter(row for row, flag in dealt if not flag) == dict.fromkeys(range(size), times)
    parts = [[flag for _, flag in dealt[n : n + size + count]] for n in range(0, len(dealt), size + count)]
    assert all(sum(part) == count and not any(part[:back]) for part in parts)


def test_a_target_is_as_likely_at_any_place_but_the_first():
    places = Counter(
        n for seed in range(1000) for n, (_, flag) in enumerate(targets(range(5), 1, 1, seed)) if flag
    )
    # With 4 degrees of freedom, chi-squared passes 18.5 once in a thousand times.
    assert sorted(places) == [1, 2, 3, 4, 5] and sum((n - 200) ** 2 / 200 for n in places.values()) < 18.5
