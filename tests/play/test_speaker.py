"""Sound against frames, on a simulated device whose true times are known."""

import sys
from fractions import Fraction

import numpy as np
import pytest
from simulated_audio import RATE, Samples, loudspeaker  # noqa: F401

from stimcli.errors import InputError, StimError
from stimcli.play.audio.playhead import ReadAhead
from stimcli.play.audio.resampling import between
from stimcli.play.audio.speaker import Speaker
from stimcli.sound.joined import JoinedSound

FPS = Fraction(60)
BEEP = np.arange(1, 337)


class Clock:
    time = 100.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds

    flip = now


@pytest.fixture
def play(loudspeaker):  # noqa: F811
    """Shows frames at `hz`. `held` frames come a refresh late, and delay all later ones."""

    def call(values, hz=60, held=(), at=None, span=None, **options):
        clock = Clock()
        device = loudspeaker(clock, **options)
        start, stop = span or (0, round(len(values) / 800))
        with Speaker() as speaker:
            sound = speaker.accompany(Samples(values), FPS)
            sound.prepare(start, stop)
            due, shown = clock.now() + sound.lead, {}
            sound.follow(start, due, 1 / hz)
            for frame in range(start, stop):
                due += list(held).count(frame) / hz
                clock.sleep(due - clock.now())
                shown[frame] = due
                sound.follow(frame, due, 1 / hz)
                if at and frame in at and at[frame](device, sound):
                    break
                due += 1 / hz
        return device, shown, speaker

    return call


def beeps(frames, count):
    values = np.zeros(count * 800)
    for frame in frames:
        values[frame * 800 : frame * 800 + len(BEEP)] = BEEP
    return values


def loud(device):
    samples = device.heard()[1]
    return samples[samples.any(axis=1), 0]


def codes(speaker):
    return [notice.code for notice in speaker.notices]


@pytest.mark.parametrize("block", [64, 480, 1024])
def test_each_beep_starts_with_its_frame_and_is_unchanged_though_the_clocks_differ(play, block):
    frames = range(0, 360, 45)
    device, shown, speaker = play(beeps(frames, 360), hz=59.8, fast=1e-4, tardy=0.004, block=block)
    assert np.abs(device.onsets() - [shown[frame] for frame in frames]).max() < 0.0002
    assert loud(device).tolist() == BEEP.tolist() * 8
    assert codes(speaker) == [] and speaker.report()["latency_ms"] == 30


def test_a_short_pause_keeps_its_length(play):
    device, _, _ = play(beeps([0, 4, 8], 30), hz=59.8)
    assert np.diff(np.flatnonzero(device.heard()[1][:, 0] == 1)).tolist() == [3200, 3200]


def test_beeps_follow_frames_that_are_held_and_none_is_heard_twice(play):
    device, shown, _ = play(beeps([0, 30, 60], 90), held=[1, 15, 31, *[32] * 20])
    assert np.abs(device.onsets() - [shown[frame] for frame in (0, 30, 60)]).max() < 0.0001
    assert loud(device).tolist() == BEEP.tolist() * 3


def test_a_beep_that_went_out_before_its_held_frame_is_reported(play):
    device, shown, speaker = play(beeps([0, 30], 60), held=[30] * 6)
    assert device.onsets()[1] == pytest.approx(shown[30] - 0.1, abs=0.0001)
    assert speaker.report()["most_early_ms"] == pytest.approx(100, abs=0.1)
    assert codes(speaker) == ["sound-drift"]


def test_a_long_tone_is_resampled_smoothly_and_stays_in_step(play):
    t = np.arange(12 * RATE) / RATE
    device, shown, speaker = play(np.rint(20000 * np.cos(2 * np.pi * 1000 * t)), hz=59.95, fast=1e-4)
    times, samples = device.heard()
    first, last = np.flatnonzero(samples[:, 0])[[0, -1]]
    assert times[last] == pytest.approx(shown[719] + 1 / 59.95, abs=0.0005)
    # Any three samples of a pure tone obey this, and a lost or repeated one would miss by 2,600.
    tone = samples[first : last - 40, 0].astype(float)
    assert np.abs(tone[2:] + tone[:-2] - 2 * np.cos(2 * np.pi / 48) * tone[1:-1]).max() < 20
    report = speaker.report()
    assert codes(speaker) == ["sound-resampled"] and 1 < report["most_early_ms"] < 1.2
    assert 0.09 < report["most_speed_change_percent"] < 0.21


def test_the_drift_that_a_missed_refresh_causes_is_reported_and_made_up(play):
    device, shown, speaker = play(np.full(10 * RATE, 1000), held=[30])
    times, samples = device.heard()
    assert times[samples[:, 0] > 500][-1] == pytest.approx(shown[599] + 1 / 60, abs=0.0005)
    assert speaker.report()["most_early_ms"] == pytest.approx(16.67, abs=0.1)
    assert codes(speaker) == ["sound-drift", "sound-resampled"]


def test_a_long_hold_pauses_the_sound_and_repeats_nothing(play):
    ramp = np.arange(1, 30401)
    device, shown, speaker = play(ramp, held=[10] * 12)
    times, samples = device.heard()
    assert loud(device).tolist() == ramp.tolist()
    assert times[samples[:, 0] == 24001] == pytest.approx(shown[30], abs=0.0001)
    assert speaker.report()["jumps"] == 1


def test_an_underrun_is_counted_and_later_sound_is_on_time(play):
    device, shown, speaker = play(beeps([0, 40], 60), at={20: lambda device, _: device.stall(0.08)})
    assert np.abs(device.onsets() - [shown[0], shown[40]]).max() < 0.0001
    assert speaker.report()["underruns"] == 1 and codes(speaker) == ["sound-underrun"]


def test_only_the_prepared_frames_are_heard_and_stop_ends_them(play):
    device, shown, _ = play(beeps([599, 600, 620, 640], 700), span=(600, 640))
    assert device.onsets() == pytest.approx([shown[600], shown[620]], abs=0.0001)
    device, shown, _ = play(np.full(RATE, 1000), at={10: lambda _, sound: sound.stop() or True})
    times, samples = device.heard()
    assert times[samples.any(axis=1)][-1] < shown[10] + 0.051 and np.diff(loud(device).astype(int)).min() > -5


def test_a_driver_with_no_clock_is_timed_by_its_latency_and_named(play):
    device, shown, speaker = play(beeps([0], 10), timed=False)
    assert device.onsets() == pytest.approx([shown[0]], abs=0.0001) and codes(speaker) == ["sound-clock"]


def test_tones_add_and_one_that_is_asked_for_too_late_is_whole_and_reported(loudspeaker):  # noqa: F811
    clock = Clock()
    device = loudspeaker(clock)
    with Speaker() as speaker:
        start = speaker.play(Samples([20000] * 100))
        speaker.play(Samples([20000] * 40), start)
        clock.sleep(0.5)
        asked = speaker.play(Samples(BEEP), clock.now())
    assert loud(device).tolist() == [32767] * 40 + [20000] * 60 + BEEP.tolist()
    first, second = device.onsets()
    assert first == pytest.approx(start, abs=1 / RATE)
    assert speaker.report()["most_late_ms"] == pytest.approx(1000 * (second - asked), abs=0.05)
    assert codes(speaker) == ["sound-drift", "sound-clipped"]


def test_refusals_name_the_remedy(loudspeaker, monkeypatch):  # noqa: F811
    clock = Clock()
    device = loudspeaker(clock)
    with pytest.raises(InputError, match=r'"USB".*Devices: Simulated \(None\)'):
        Speaker("USB")
    with Speaker("simul") as speaker, pytest.raises(StimError, match="unplugged"):
        device.abort()
        clock.sleep(3)
        speaker.check()
    sys.modules["sounddevice"].query_devices = list
    with pytest.raises(StimError, match=r"no audio device.*--mute"):
        Speaker()
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(InputError, match=r"audio extra.*--mute"):
        Speaker()


def test_reading_between_samples_is_true_to_a_sine():
    places = np.linspace(20, 900, 777)
    for hz in (100, 4000, 18000):
        wave = np.sin(2 * np.pi * hz / RATE * np.arange(1000))[:, None] * [1, -1]
        assert np.abs(between(wave, places)[:, 0] - np.sin(2 * np.pi * hz / RATE * places)).max() < 6e-4


def test_only_samples_near_the_place_are_kept():
    reader = ReadAhead(Samples(np.arange(20 * RATE) % 999))
    reader.fill()
    assert (
        reader.take(11998, 12002)[:, 1].tolist() == [10, 11, 12, 13] and reader.take(10**5, 10**5 + 1) is None
    )
    reader.place = 10 * RATE
    reader.fill()
    assert reader.take(0, 1) is None and reader.take(10 * RATE - 1, 11 * RATE) is not None


def test_joined_sources_start_on_their_frames_and_are_cut_to_them():
    joined = JoinedSound([(1, 1, Samples([5] * 900)), (3, 2, Samples([7] * 10))], Fraction(60000, 1001), 5)
    expected = np.zeros(4004)
    expected[801:1602], expected[2402:2412] = 5, 7
    assert joined.count == 4004 and (joined.samples(-3, 4010)[3:-6, 0] == expected).all()
    assert joined.samples(1600, 1604)[:, 1].tolist() == [5, 5, 0, 0]


def test_an_underrun_that_the_driver_does_not_flag_is_found_from_its_clock(play):
    at = {20: lambda device, _: device.stall(0.03, flagged=False)}
    device, shown, speaker = play(beeps([0, 30], 40), at=at, tardy=0.004)
    assert speaker.report()["underruns"] == 1
    assert device.onsets() == pytest.approx([shown[0], shown[30]], abs=0.0003)
    assert play(beeps([0, 30], 40), tardy=0.009, fast=1e-4)[2].report()["underruns"] == 0
