"""Every form of a shader draws the same bytes, and a plan keeps little of what has passed."""

import gc

import numpy as np
import pytest
from drawing import source, spec
from heavy import as_heavy

from stimcli.render import forms
from stimcli.render.plan import DrawPlan
from stimcli.render.shading import Shading

GRATING = {"kind": "grating", "sf": 0.07, "tf": 3, "contrast": 0.4, "rotation": 20}
RED_DOT = {"kind": "rect", "size": 2, "pos": [0, 1], "color": [1, 0, 0]}


def form(frames):
    ((rect, each),) = frames.plan.draws(0)
    return forms.form_of(each, rect)


def test_stored_values_change_no_bit(monkeypatch):
    mask = {"shape": "circle", "radius": 24, "edge": 6, "pos": [9, -3]}
    scene = GRATING, GRATING | {"rotation": -45, "axis": [0, 0, 1], "blend": "add", "mask": mask}
    plain = source(*scene, linear=True, duration=1)
    expected = plain.frame(7)
    assert not form(plain).code.samplers
    as_heavy(monkeypatch)
    heavy = source(*scene, linear=True, duration=1)
    assert form(heavy).code.samplers
    assert np.array_equal(heavy.frame(7), expected)
    assert heavy.raw_key(7) != plain.raw_key(7)


def test_compact_code_changes_no_bit(monkeypatch):
    vertices = [[25 * np.cos(a).item(), 25 * np.sin(a).item()] for a in np.linspace(0, 6, 16)]
    scene = {"kind": "noise", "rms": 0.1, "band": [0.05, 0.2]}, {"kind": "polygon", "vertices": vertices}
    compact = source(*scene, linear=True)
    expected, body = compact.frame(0), form(compact).code.body
    assert body.count("sc_under_edge") == 1 and "texelFetch" in body
    monkeypatch.setattr(forms, "_LIGHT", 0)
    plain = source(*scene, linear=True)
    assert form(plain).code.body.count("sc_under_edge") == 16
    assert np.array_equal(plain.frame(0), expected)


@pytest.mark.parametrize("top", [{}, {"output": {"bits": 16}}, {"linear": True}])
@pytest.mark.parametrize("behind", [GRATING, {"kind": "dots", "size": 60, "speed": 40}])
def test_a_coloured_dot_leaves_the_rest_to_one_channel(behind, top):
    grey, dotted = (source(behind, *more, screen=(97, 65), duration=1, **top) for more in ([], [RED_DOT]))
    assert [each.channels for _, each in dotted.plan.draws(5)] == [1, 3]
    rows, columns = np.nonzero((dotted.frame(5) != grey.frame(5)[..., None]).any(axis=2))
    assert {*rows} == {30, 31, 32} and {*columns} == {47, 48, 49}


def test_keys_do_not_depend_on_the_order_of_asking():
    moving = GRATING | {"size": 20, "pos": ["30 * sin(2 * pi * t / 4)", 0], "start": 0.5}
    in_order, shuffled = (DrawPlan(spec(moving, RED_DOT, duration=15)) for _ in range(2))
    keys = [in_order.key(n) for n in range(900)]
    assert len(set(keys[:30])) == 1 and len(set(keys[30:150])) > 100
    assert all(shuffled.key(n) == keys[n] for n in np.random.default_rng(0).permutation(900)[:60].tolist())


def test_a_plan_lets_go_of_shadings_that_are_over():
    trials = [RED_DOT | {"start": f"{n} frames", "duration": "1 frames"} for n in range(300)]
    plan = DrawPlan(spec(*trials))
    for n in range(300):
        plan.draws(n)
    assert 0 < sum(type(each) is Shading and each.spec is plan.spec for each in gc.get_objects()) < 150
