from itertools import product

import numpy as np
import pytest

from stimcli.display.finish import Finisher
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output, Photodiode
from stimcli.errors import InputError

MONITOR = Monitor.from_dict({"size": [8, 6], "gamma": 2.2})
NOISY = Output(dither="noisy-bit")


def frozen(array, dtype=np.uint16):
    array = np.array(array, dtype)
    array.flags.writeable = False
    return array


def test_nothing_to_do():
    raw, finisher = frozen([[1]], np.uint8), Finisher(MONITOR, Output(), None)
    assert finisher.apply(raw, 3) is raw
    assert finisher.key(0) == finisher.key(1)


def test_noisy_bit_is_unbiased_and_uncorrelated():
    raw, finisher = frozen(np.full((301, 299), 100 * 256 + 64)), Finisher(MONITOR, NOISY, None, seed=1)
    first, second = finisher.apply(raw, 0), finisher.apply(raw, 1)
    assert set(first.flat) == {100, 101}
    assert first.mean() == pytest.approx(100.25, abs=0.005)
    reseeded = Finisher(MONITOR, NOISY, None, seed=0).apply(raw, 1)
    for other in (
        second,
        reseeded,
        np.roll(first, 1, 0),
        np.roll(first, 1, 1),
        np.roll(first, (1, 1), (0, 1)),
    ):
        assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.015
    assert finisher.key(0) != finisher.key(1)


def test_noisy_bit_leaves_whole_levels_and_greys_alone():
    finisher = Finisher(MONITOR, NOISY, None)
    levels = np.tile(np.arange(256), (50, 1))
    assert np.array_equal(finisher.apply(frozen(levels * 256), 0), levels)
    grey = levels * 255
    assert (
        finisher.apply(frozen(np.dstack([grey] * 3)), 7) == finisher.apply(frozen(grey), 7)[..., None]
    ).all()


def test_noisy_bit_never_changes():
    """Sequence files store frames before dither, so this stream is part of their format."""
    frame = Finisher(MONITOR, NOISY, None, seed=5).apply(frozen(np.full((1, 32), 128)), 9)
    assert "".join(map(str, frame[0])) == "01001010001110011110111011110111"


def test_the_noise_is_one_stream_over_the_whole_frame():
    raw = np.random.default_rng(0).integers(0, 65281, (301, 299, 3))
    noise = np.random.PCG64([0xD17, 9, 5]).random_raw(11250).astype("<u8").view(np.uint8)[:-1]
    frame = Finisher(MONITOR, NOISY, None, seed=5).apply(frozen(raw), 9)
    assert np.array_equal(frame, (raw + noise.reshape(301, 299, 1)) // 256)


@pytest.mark.parametrize("colour", [False, True])
def test_bit_stealing_picks_the_nearest_luminance(colour):
    monitor = Monitor.from_dict({"gamma": [2.0, 2.2, 2.4], "guns_cd_m2": [30, 60, 10]})
    raw = np.random.default_rng(0).integers(0, 65281, (20, 30, 3) if colour else (20, 30))
    raw[3:6] = raw[3, 0]
    frame = Finisher(monitor, Output(dither="bit-stealing"), None).apply(frozen(raw), 0)
    wanted = np.broadcast_to(np.atleast_3d(raw), frame.shape) / 256

    def miss(levels):
        return np.abs(
            ((levels / 255) ** [2.0, 2.2, 2.4] - (wanted / 255) ** [2.0, 2.2, 2.4]) @ [0.3, 0.6, 0.1]
        )

    choices = [np.where(up, np.ceil(wanted), np.floor(wanted)) for up in product([0, 1], repeat=3)]
    assert np.abs(frame - wanted).max() < 1
    assert (miss(frame) <= np.min([miss(choice) for choice in choices], axis=0) + 1e-8).all()


def test_mono_plus_plus():
    finisher = Finisher(MONITOR, Output(packing="mono++"), None)
    assert finisher.apply(frozen([[0x1234, 0xFFFF]]), 0).tolist() == [[[0x12, 0x34, 0], [255, 255, 0]]]
    raw = np.arange(65536).reshape(1024, 64)[5:]
    assert np.array_equal(finisher.apply(frozen(raw), 0), np.dstack([raw // 256, raw % 256, 0 * raw]))
    with pytest.raises(InputError, match="grey only"):
        finisher.apply(frozen([[[1, 1, 2]]]), 0)


@pytest.mark.parametrize(("gamma", "mean"), [(1, 32768), (2, 46340)])
def test_color_plus_plus_averages_light(gamma, mean):
    finisher = Finisher(Monitor.from_dict({"gamma": gamma}), Output(packing="color++"), None)
    raw = frozen([[[0x1234, 0xABCD, 0], [0x1234, 0xABCD, 65535]]])
    assert finisher.apply(raw, 0).tolist() == [[[0x12, 0xAB, mean >> 8], [0x34, 0xCD, mean & 255]]]


@pytest.mark.parametrize("gamma", [1.3, 2.2, 3, "srgb"])
def test_color_plus_plus_takes_the_level_nearest_to_the_mean(gamma):
    monitor, raw = Monitor.from_dict({"gamma": gamma}), np.random.default_rng(0).integers(0, 65536, (70, 100))
    raw[0, :4] = 65535, 65534, 3, 3
    frame = Finisher(monitor, Output(packing="color++"), None).apply(frozen(raw), 0)[..., 0].astype(int)
    curve, levels = monitor.curves[0], frame[:, ::2] * 256 + frame[:, 1::2]
    exact = 65535 * curve.encode(curve.decode(raw / 65535).reshape(70, 50, 2).mean(axis=2))
    assert np.abs(levels - exact).max() < 0.500001
    assert levels[0, 1] == 3


@pytest.mark.parametrize(
    ("packing", "values", "message"),
    [("color++", {"size": [7, 4]}, "even width"), ("mono++", {"gamma": [2, 2, 2.1]}, "--grey")],
)
def test_monitors_that_cannot_be_packed(packing, values, message):
    with pytest.raises(InputError, match=message):
        Finisher(Monitor.from_dict(values), Output(packing=packing), None)


def test_two_ways_past_8_bits_are_refused():
    with pytest.raises(InputError, match='bits = 16 and dither = "noisy-bit"'):
        Output.from_dict({"bits": 16, "dither": "noisy-bit"})


@pytest.mark.parametrize(
    ("keys", "states"),
    [
        ({}, "01100111"),
        ({"on": "markers"}, "00011111"),
        ({"on": "frames"}, "10101010"),
        ({"pulse": 1}, "01010100"),
    ],
)
def test_photodiode_timing(keys, states):
    finisher = Finisher(MONITOR, Output(), Photodiode(size=(2, 2), **keys), onsets=[1, 3, 3, 5], markers=[3])
    raw = frozen(np.full((6, 8), 9), np.uint8)
    assert [finisher.apply(raw, n)[0, 0] for n in range(8)] == [255 * int(state) for state in states]
    assert [finisher.key(n) == finisher.key(0) for n in range(8)] == [state == states[0] for state in states]


@pytest.mark.parametrize(
    ("output", "white", "left"),
    [
        (NOISY, 255, 5),
        (Output(dither="bit-stealing"), 255, 5),
        (Output(bits=16), 65535, 5),
        (Output(packing="mono++"), [255, 255, 0], 5),
        (Output(packing="color++"), 255, 4),
    ],
)
def test_photodiode_is_full_scale_and_touches_nothing_else(output, white, left):
    raw, patch = frozen(np.full((6, 8), 30001)), Photodiode("bottom-right", (3, 2), "frames")
    for n, value in enumerate([white, 0]):
        expected = Finisher(MONITOR, output, None).apply(raw, n).copy()
        expected[4:, left:] = value
        assert np.array_equal(Finisher(MONITOR, output, patch).apply(raw, n), expected)
