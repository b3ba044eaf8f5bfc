import itertools
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimcli.schedule.intervals import Intervals
from stimcli.schedule.order import NOTHING, Crowded, Deck, showing_order


def row_stream(rows, seed, apart):
    deck, before = Deck(rows, apart), NOTHING
    while True:
        (row,) = deck.shuffled(1, seed, before)
        before = apart[row]
        yield row


def test_released_seeds_keep_their_orders():
    assert showing_order(6, 2, 0) == [4, 2, 0, 1, 5, 3, 0, 5, 4, 1, 2, 3]
    assert showing_order(4, 1, 7) == [3, 2, 0, 1]


def can_be_parted(values, before):
    return any(
        all(a != b for a, b in itertools.pairwise([before, *order]))
        for order in itertools.permutations(values)
    )


@given(st.lists(st.sampled_from("aaabbc"), min_size=1, max_size=7), st.integers(0, 1000))
def test_neighbours_differ_whenever_any_order_allows_it(values, seed):
    stream, before = row_stream(len(values), seed, values), None
    for _ in range(3):
        if not can_be_parted(values, before):
            with pytest.raises(Crowded):
                next(stream)
            return
        rows = list(itertools.islice(stream, len(values)))
        assert sorted(rows) == list(range(len(values)))
        assert all(a != b for a, b in itertools.pairwise([before, *(values[row] for row in rows)]))
        before = values[rows[-1]]


def test_every_allowed_order_is_about_as_likely():
    values = "aaabbc"
    allowed = {order for order in itertools.permutations(values) if all(map(str.__ne__, order, order[1:]))}
    found = Counter(
        tuple(values[row] for row in itertools.islice(row_stream(6, seed, values), 6)) for seed in range(1000)
    )
    expected = 1000 / len(allowed)
    # With 9 degrees of freedom, chi-squared passes 28 once in a thousand times.
    assert found.keys() == allowed and sum((n - expected) ** 2 / expected for n in found.values()) < 28


def test_a_common_value_is_not_left_to_the_end():
    values = [0] * 40 + list(range(1, 61))
    orders = [list(itertools.islice(row_stream(100, seed, values), 100)) for seed in range(60)]
    early = sum(row < 40 for order in orders for row in order[:50]) / 60
    assert abs(early - 20) < 0.8


@given(st.lists(st.tuples(st.integers(0, 60), st.sampled_from([0, 1, 3, 9, 70]))), st.integers(0, 70))
def test_intervals_find_what_is_on(pairs, frame):
    spans = [(start, start + frames) for start, frames in sorted(pairs, key=lambda pair: pair[0])]
    intervals = Intervals(spans)
    on = [n for n, (start, stop) in enumerate(spans) if start <= frame < stop]
    assert intervals.during(frame, frame + 1) == on
    assert all(intervals.during(n, n + 1) == on for n in range(frame, min(intervals.next_change(frame), 140)))
