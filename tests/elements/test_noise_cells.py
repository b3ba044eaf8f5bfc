"""Balanced sparse noise, and the edges of a grid of cells."""

from dataclasses import replace

import numpy as np
import pytest
from drawing import GREY, light, refusal, source, turned, xy
from scipy.spatial.distance import pdist

from stimcli.batch.run import export_source
from stimcli.elements._balanced import Probes, _round, fullest
from stimcli.export.writing.options import Options

SPARSE = {"kind": "noise", "distribution": "sparse"}
RIG = {"width_cm": 48, "distance_cm": 40}


def assert_balanced(samples, count, apart=0):
    assert (np.count_nonzero(samples, axis=(1, 2)) == count).all()
    for sign in (1, -1):
        probed = np.cumsum(samples == sign, axis=0)
        assert np.ptp(probed, axis=(1, 2)).max() <= 1 < probed[-1].min()
    assert count == 1 or min(pdist(np.argwhere(sample)).min() for sample in samples) >= apart


@pytest.mark.parametrize(
    ("columns", "rows", "apart", "count"),
    [
        (1, 1, 0, 1),
        (5, 3, 0, 7),
        (7, 5, 0, 4),
        (3, 3, 1.5, None),
        (9, 1, 3, None),
        (13, 9, 3, None),
        (8, 7, 2, 5),
    ],
)
def test_every_cell_is_probed_equally_often_after_any_number_of_samples(columns, rows, apart, count):
    probes = Probes(columns, rows, (1.0, 1.0), apart)
    probes = replace(probes, count=count) if count else fullest(probes)
    samples = np.zeros((7 * probes.cells // probes.count, rows, columns))
    for number, sample in enumerate(samples):
        np.put(sample, *probes.sample(5.0, number))
    assert_balanced(samples, probes.count, apart)


def test_balanced_noise_on_the_screen_and_far_into_a_run():
    noise = SPARSE | {"cell": 1, "min_distance": 3, "count": 4, "balanced": True, "rate": 60}
    live = source(noise, screen=(9, 7), duration=3600, linear=True)
    samples = np.rint(np.array([live.frame(n) for n in range(70)]) / GREY - 1)
    assert_balanced(samples, 4, 3)
    _round.cache_clear()
    assert np.count_nonzero(np.rint(live.frame(215_000) / GREY - 1)) == 4 and _round.cache_info().misses <= 3
    assert (np.rint(live.frame(31) / GREY - 1) == samples[31]).all()


def test_balanced_noise_that_cannot_be():
    crowded = SPARSE | {"cell": 16, "min_distance": 40, "count": 6, "balanced": True}
    assert "will do" in refusal(crowded) and "12 will do" in refusal(
        SPARSE | {"cell": 16, "count": 13, "balanced": True}
    )
    assert "when balanced" in refusal(crowded | {"cell": 1})
    assert "does not go with" in refusal({"kind": "noise", "balanced": True})


def angles(eye=(0, 0)):
    x, y = (side / 2 - shift for side, shift in zip(xy(), eye, strict=True))
    return np.degrees(np.arctan2(x, 40)), np.degrees(np.arctan2(y, np.hypot(x, 40)))


@pytest.mark.parametrize(
    ("keys", "own"),
    [
        ({"units": "degAzAlt"}, angles()),
        ({"units": "degFlat"}, angles()),
        ({"rotation": 20}, turned(*xy(), 20)),
        ({"rotation": 20, "offset": [12, 12], "wrap": True}, turned(*xy(), 20)),
        ({"pos": [0.5, 0.5]}, xy()),
        ({"pos": ["0.3 + t", 0]}, xy()),
    ],
)
def test_a_cell_leaves_no_line_at_the_opposite_edge(keys, own):
    live = source(
        SPARSE | {"size": 36, "cell": 12, "balanced": True, "rate": 60} | keys, monitor=RIG, duration=1
    )
    for n in range(9):
        lit = live.frame(n) != 128
        assert lit.any() and max(np.ptp(side[lit]) for side in own) < 15


@pytest.mark.parametrize(
    "keys", [SPARSE | {"count": 9}, {"distribution": "normal"}, {"distribution": "binary"}]
)
def test_noise_covers_a_screen_that_is_not_opposite_the_eye(keys, tmp_path):
    noise, top = (
        {"kind": "noise", "cell": 8, **keys},
        {"units": "degAzAlt", "monitor": RIG | {"eye_cm": [14, -9]}},
    )
    aside = export_source(source(noise, **top), tmp_path / "v.npy", Options(values="noise"))
    left, top_edge = map(float, aside.notices[-1].message.split("[")[1].strip("].").split(","))
    azimuth, altitude = angles((14, -9))
    (column, across), (row, down) = (
        np.divmod((azimuth - left) / 8, 1),
        np.divmod((top_edge - altitude) / 8, 1),
    )
    inside = np.maximum(abs(across - 0.5), abs(down - 0.5)) < 0.4
    assert min(column.min(), row.min()) == 0
    expected = np.load(tmp_path / "v.npy")[0, row.astype(int), column.astype(int)]
    assert abs(light(noise, **top) / GREY - 1 - expected)[inside].max() < 1e-5
