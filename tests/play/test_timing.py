import weakref
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import Counting, SimulatedScreen
from xvfb import wait_until

from stimcli.errors import InputError, TimingError
from stimcli.frames import Event
from stimcli.play.loop.frame_loop import FrameLoop
from stimcli.play.loop.prefetch import Prefetcher
from stimcli.play.loop.presenter import Presenter
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.play.screen.refresh import by_clock, measure

BLANK = np.zeros((4, 4), np.uint8)
PERIOD = 1 / 60


def play(screen, source, hold=False, port=None):
    refresh = (measure if screen.vsync else by_clock)(screen, BLANK, source.info.fps)
    presenter = Presenter(screen, refresh, marker_port=port)
    timeline, rows = Timeline([Part(source, source.info.count, "a", 1)]), []
    recorder = SimpleNamespace(onset=lambda *_: None, frame=rows.append, blank=lambda *_: None)
    with Prefetcher(timeline) as prefetcher:
        loop = FrameLoop(presenter, timeline, prefetcher, hold, recorder)
        loop.fill(lambda _: BLANK)
        screen.first_count = round(screen.flips[-1][0] / screen.period) - presenter.count
        loop.play(0, timeline.count, lambda _: BLANK, lambda _: BLANK)
    return rows


@pytest.mark.parametrize(("hz", "multiple"), [(60, 1), (59.95, 1), (60.05, 1), (119.88, 2), (240, 4)])
def test_a_near_rate_or_a_multiple_is_accepted(hz, multiple):
    refresh = measure(SimulatedScreen(hz, jitter=0.0003), BLANK, Fraction(60))
    assert refresh.multiple == multiple
    assert 1 / refresh.period == pytest.approx(hz, rel=4e-4)


@pytest.mark.parametrize("hz", [30, 50, 59, 75, 144, 2000])
def test_other_rates_are_refused_with_both(hz):
    with pytest.raises(TimingError, match=rf"{hz}\.00 Hz.* 60 Hz"):
        measure(SimulatedScreen(hz), BLANK, Fraction(60))


@pytest.mark.parametrize("hz", [60, 120, 2000])
def test_slow_drawing_does_not_pass_for_vertical_sync(hz):
    with pytest.raises(TimingError, match="no vertical sync"):
        measure(SimulatedScreen(vsync=False, cost=1 / hz), BLANK, Fraction(60))


@pytest.mark.parametrize("slower", [0.5, 0.75, 1, 1.5])
@pytest.mark.parametrize("noise", [0, 0.3, 0.6])
def test_a_changing_load_does_not_pass_for_vertical_sync(slower, noise):
    screen, costs = SimulatedScreen(vsync=False, cost=PERIOD), np.random.default_rng(0)

    def change(_):
        mean = slower if len(screen.flips) > 80 else 1
        screen.cost = PERIOD * (mean + costs.uniform(-noise, noise))

    screen.on_flip = change
    with pytest.raises(TimingError, match="no vertical sync"):
        measure(screen, BLANK, Fraction(60))


def test_drawing_that_takes_most_of_a_refresh_still_has_vertical_sync():
    assert measure(SimulatedScreen(cost=0.8 * PERIOD), BLANK, Fraction(60)).period == pytest.approx(PERIOD)


def test_a_screen_that_keeps_missing_is_refused():
    screen = SimulatedScreen()
    screen.on_flip = lambda _: screen.stalls.update({0: PERIOD} if len(screen.flips) % 3 == 0 else {})
    with pytest.raises(TimingError, match="not steady"):
        measure(screen, BLANK, Fraction(60))


def test_one_long_interval_is_one_missed_refresh():
    screen = SimulatedScreen(stalls={4: PERIOD})
    rows = play(screen, Counting(8))
    assert np.diff([row.time for row in rows])[2] == pytest.approx(0.0333, abs=1e-4)
    assert [(row.frame, row.missed, row.skipped) for row in rows] == [
        *[(0, 0, 0), (1, 0, 0), (2, 0, 0), (3, 1, 0)],
        *[(5, 0, 1), (6, 0, 0), (7, 0, 0)],
    ]
    assert screen.seen() == [1, 2, 3, 3, 4, 6, 7, 8]
    assert [(row.time - row.planned) / PERIOD for row in rows] == pytest.approx(
        [0, 0, 0, 1, 0, 0, 0], abs=1e-6
    )


def test_hold_shows_every_frame():
    screen = SimulatedScreen(stalls={4: 2 * PERIOD})
    rows = play(screen, Counting(6), hold=True)
    assert screen.seen() == [1, 2, 3, 3, 3, 4, 5, 6]
    assert [row.missed for row in rows] == [0, 0, 0, 2, 0, 0]
    assert (rows[-1].time - rows[-1].planned) / PERIOD == pytest.approx(2)


@pytest.mark.parametrize("hz", [60, 59.95, 240])
def test_a_millisecond_of_jitter_is_no_miss(hz):
    rows = play(SimulatedScreen(hz, jitter=0.001), Counting(1200))
    assert [row.frame for row in rows] == list(range(1200))
    assert not any(row.missed for row in rows)
    assert max(abs(row.time - row.planned) for row in rows) < 0.0016


def test_frames_are_held_on_a_faster_screen():
    screen = SimulatedScreen(120, stalls={3: 3 / 120})
    rows = play(screen, Counting(6))
    assert screen.seen() == [1, 1, 2, 2, 2, 2, 2, 3, 5, 5, 6, 6]
    assert sum(row.missed for row in rows) == 3


def test_a_last_frame_that_stays_too_long_is_a_miss():
    screen = SimulatedScreen()
    screen.on_flip = lambda frame: screen.stalls.update({0: PERIOD} if frame[0, 0] == 3 else {})
    assert [row.missed for row in play(screen, Counting(3))] == [0, 0, 1]
    assert screen.seen() == [1, 2, 3, 3]


def test_a_timestamp_read_late_does_not_shift_the_rest():
    screen = SimulatedScreen(slow_reads={3: 0.6 * PERIOD})
    play(screen, Counting(10))
    assert screen.seen()[4:] == [5, 6, 7, 8, 9, 10]


def test_losing_vertical_sync_ends_the_run():
    screen = SimulatedScreen()
    screen.on_flip = lambda frame: setattr(screen, "vsync", frame[0, 0] < 5)
    with pytest.raises(TimingError, match="sync was lost"):
        play(screen, Counting(100))


def test_unsynced_frames_keep_to_the_clock():
    rows = play(SimulatedScreen(vsync=False, cost=0.011, stalls={11: PERIOD}), Counting(30))
    start = rows[0].time
    assert [row.planned - start for row in rows] == pytest.approx([row.frame / 60 for row in rows])
    assert [row.frame for row in rows if row.missed] == [10]
    assert [row.frame for row in rows if abs(row.time - row.planned) > 1e-6] == [10]


@given(st.booleans(), st.dictionaries(st.integers(1, 20), st.integers(1, 3), max_size=4))
def test_the_eyes_are_back_in_step_at_the_next_refresh(hold, stalls):
    screen = SimulatedScreen(stalls={level: count * PERIOD for level, count in stalls.items()})
    rows = play(screen, Counting(20, stereo="frame-sequential"), hold)
    for moment, frame in screen.flips:
        level, count = int(frame[0, 0]), round(moment / PERIOD) - screen.first_count
        if level and (count - (level - 1)) % 2:
            # Only the flip that was itself late can reach the wrong eye, and the log has it.
            assert stalls.pop(level) % 2
            assert next(row for row in rows if row.frame == level - 1).missed
    assert not hold or [row.frame for row in rows] == list(range(20))


@given(
    st.booleans(),
    st.sampled_from([60, 180]),
    st.dictionaries(st.integers(2, 12), st.integers(1, 9), max_size=3),
)
def test_every_frame_miss_and_marker_is_accounted_for(hold, hz, stalls):
    screen = SimulatedScreen(hz, stalls={level: count / hz for level, count in stalls.items()})
    sent = bytearray()
    source = Counting(12, events=tuple(Event(n, 1, "", n + 1) for n in range(12)))
    rows = play(screen, source, hold, SimpleNamespace(send=lambda data, time: sent.extend(data) or True))
    assert len(rows) + sum(row.skipped for row in rows) == 12
    assert sum(row.missed for row in rows) == sum(
        n for level, n in stalls.items() if level not in screen.stalls
    )
    assert list(sent) == list(range(1, 13))


def test_decoding_keeps_within_its_budget_and_passes_over_skipped_frames():
    source = Counting(1000, size=(100, 100))
    with Prefetcher(Timeline([Part(source, 1000)]), budget=50_000) as prefetcher:
        wait_until(lambda: prefetcher.ready)
        assert source.decoded == [0, 1, 2, 3, 4]
        first = weakref.ref(prefetcher.take(0))
        assert prefetcher.take(500)[0, 0] == 501 % 256
        wait_until(lambda: prefetcher.ready)
        assert first() is None
        assert set(source.decoded) - {5} == {*range(5), *range(500, 506)}


def test_a_repeated_frame_is_decoded_once():
    source = Counting(100)
    source.raw_key = lambda n: n % 3
    with Prefetcher(Timeline([Part(source, 100)])) as prefetcher:
        wait_until(lambda: prefetcher.ready)
    assert source.decoded == [0, 1, 2]


def test_a_decoding_error_reaches_the_frame_loop_after_the_good_frames():
    class Damaged(Counting):
        def raw(self, n):
            if n == 2:
                raise InputError("damaged")
            return super().raw(n)

    with Prefetcher(Timeline([Part(Damaged(5), 5)])) as prefetcher:
        assert [prefetcher.take(n)[0, 0] for n in range(2)] == [1, 2]
        with pytest.raises(InputError, match="damaged"):
            prefetcher.take(2)
