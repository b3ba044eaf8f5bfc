"""Noise for reverse correlation: independent cells, levels, guns and m-sequences."""

import numpy as np
import pytest
from drawing import GREY, light, refusal, warnings_of, worst
from exporting import values_of

BARS = {"kind": "noise", "name": "it", "size": [32, 8], "cell": 8, "rate": 60}
NORMAL = BARS | {"distribution": "normal"}


@pytest.mark.parametrize("distribution", ["normal", "uniform", "binary"])
def test_cells_that_are_not_normalized_are_independent_and_have_the_rms(distribution):
    z = values_of(BARS | {"distribution": distribution, "rms": 0.3, "normalize": False}, duration=100)[:, 0]
    assert np.abs(np.corrcoef(z.T) - np.eye(4)).max() < 0.04
    assert z.std() == pytest.approx(0.3, rel=0.015) and z.mean(axis=1).std() == pytest.approx(0.15, rel=0.04)


@pytest.mark.parametrize("distribution", ["normal", "uniform", "binary"])
def test_filtered_noise_that_is_not_normalized_has_the_rms_over_all_samples(distribution):
    band = {"size": 32, "cell": 2, "band": [0.05, 0.1], "distribution": distribution, "normalize": False}
    power = values_of(BARS | band, duration=15).var(axis=(1, 2))
    assert power.mean() == pytest.approx(0.04, rel=0.03) and power.std() > 0.005


@pytest.mark.parametrize("keys", [{"distribution": "normal"}, {"distribution": "uniform", "rms": 0.2}])
def test_one_cell_flickers(keys):
    one = BARS | keys | {"cell": [32, 8]}
    z = values_of(one, duration=40).ravel()
    assert z.std() == pytest.approx(0.2, rel=0.04) and warnings_of(one, duration=1) == []
    assert light(one, n=7)[32, 48] == pytest.approx(GREY * (1 + z[7]), abs=1e-5)


def test_few_normalized_cells_are_warned_of_only_where_samples_change():
    (said,) = warnings_of(NORMAL, duration=1)
    assert "-0.33" in said and "normalize = false" in said
    trials = {"kind": "group", "repeat": 3, "each": 0.1, "element": [NORMAL | {"rate": 0, "seed": "rnd"}]}
    assert "normalize" in warnings_of(trials)[0]
    for quiet in {"normalize": False}, {"normalize": True}, {"rate": 0}, {"size": 40, "cell": 1}:
        assert warnings_of(NORMAL | quiet, duration=1) == []
    assert (values_of(NORMAL, duration=1) == values_of(NORMAL | {"normalize": True}, duration=1)).all()


def test_levels_come_with_equal_chance_and_are_what_is_drawn():
    ternary = BARS | {"levels": [-1, 0, 0.5], "size": [96, 64]}
    z = values_of(ternary, duration=5)
    found, counts = np.unique(z, return_counts=True)
    assert found.tolist() == [-1, 0, 0.5] and worst(counts / z.size, 1 / 3) < 0.01
    assert worst(light(ternary, n=3)[::8, ::8], GREY * (1 + z[3])) < 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        {"distribution": "binary"},
        {"distribution": "normal", "normalize": True},
        {"distribution": "sparse", "count": 30},
        {"distribution": "m-sequence", "order": 14},
        {"levels": [-1, 0, 1]},
        {"exponent": 0},
    ],
)
def test_guns_are_drawn_apart_and_come_last_in_the_values(keys):
    noise = BARS | {"size": [96, 64], "per_gun": True, "contrast": 0.5} | keys
    z = values_of(noise, duration=3)
    assert z.shape == (180, 8, 12, 3) and np.abs(np.corrcoef(z.reshape(-1, 3).T) - np.eye(3)).max() < 0.04
    assert worst(light(noise, n=5)[::8, ::8], GREY * (1 + 0.5 * z[5])) < 1e-5


def test_a_custom_element_in_colour_gives_its_guns():
    z = values_of({"kind": "custom", "name": "it", "size": 4, "expr": "zr = 0.5; zb = x / 2"})
    assert z[0, 0].tolist() == [[0.5, 0, x] for x in (-0.75, -0.25, 0.25, 0.75)]


def test_an_m_sequence_is_that_of_its_shift_register_at_even_shifts():
    bits = [1] * 7
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-1])
    sequence = 2 * np.array(bits) - 1
    z = values_of(BARS | {"distribution": "m-sequence", "order": 7}, duration="130 frames")[:, 0]
    assert z.tolist() == [[sequence[(n + 32 * cell) % 127] for cell in range(4)] for n in range(130)]
    assert {int(sequence @ np.roll(sequence, lag)) for lag in range(1, 127)} == {-1}


def test_an_order_that_is_too_low_names_one_that_will_do():
    noise = BARS | {"distribution": "m-sequence"}
    assert "order = 6" in refusal(noise | {"order": 2}) and 'add "order"' in refusal(noise)
    assert "8 samples (133 ms)" in (said := warnings_of(noise | {"order": 5})[0]) and "order = 6" in said
    assert warnings_of(noise | {"order": 6}) == []


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"levels": [0, 1], "distribution": "binary"}, "Keep one"),
        ({"levels": [0, 1], "rms": 0.1}, 'scale the noise with "contrast"'),
        ({"order": 8}, '"order" does not go with distribution = "uniform"'),
        ({"distribution": "m-sequence", "order": 8, "exponent": 1}, '"exponent" does not go'),
    ],
)
def test_keys_that_do_not_go_together(keys, said):
    assert said in refusal(BARS | keys)
