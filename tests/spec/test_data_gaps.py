"""Gaps (NaN) in [data]."""

import json
from math import nan
from pathlib import Path

import numpy as np
import pytest
from drawing import GREY, light, refusal, warnings_of, worst
from exporting import values_of

TOP = {"data": {"a": [10, nan, 20]}, "duration": "3 frames"}
SPOT = {"kind": "circle", "name": "it", "radius": 3}
HIDES = {"opacity": "1 - isnan(a(frame))"}


def is_blank(*elements, n):
    return worst(light(*elements, n=n, **TOP), GREY) < 1e-6


@pytest.mark.parametrize(
    "element",
    [
        SPOT | {"pos": ["a(frame)", 0]},
        SPOT | {"polar": [5, "a(frame)"], "blend": {"src": "one", "dst": "zero"}},
        {"kind": "group", "pos": [0, "a(frame)"], "element": [SPOT | {"radius": "a(frame)"}]},
    ],
)
def test_an_element_whose_place_is_a_gap_is_not_shown_and_that_is_said(element):
    assert [is_blank(element, n=n) for n in range(3)] == [False, True, False]
    (said,) = warnings_of(element, **TOP)
    assert "not shown where" in said
    assert "blend" in element or warnings_of(element | HIDES, **TOP) == []


def test_one_marker_of_an_array_is_hidden_and_has_no_place_in_the_values():
    markers = {
        "kind": "array",
        "name": "it",
        "count": 3,
        "radius": 0,
        "item": SPOT | {"name": "m", "pos": ["a(index)", 0]},
    }
    assert (
        worst(light(markers, **TOP), light(*(SPOT | {"pos": [x, 0], "name": f"{x}"} for x in (10, 20))))
        < 1e-4
    )
    for name in "it", "m.pos":
        np.testing.assert_array_equal(values_of(markers, name=name, **TOP)[0], [[10, 0], [nan, nan], [20, 0]])


@pytest.mark.parametrize(
    "keys",
    [
        {"radius": "a(frame)"},
        {"color": {"hsv": ["a(frame)", 1, 1]}},
        {"mask": {"shape": "circle", "radius": "a(frame)"}},
    ],
)
def test_a_gap_in_another_key_is_an_error_only_where_it_shows(keys):
    assert 'at frame 1, and "a" has gaps' in refusal(SPOT | keys, **TOP)
    assert [is_blank(SPOT | keys | HIDES, n=n) for n in range(3)] == [False, True, False]
    assert not is_blank(SPOT | keys | {"duration": "1 frame"}, n=0)


def test_no_stand_in_reaches_the_values_or_a_rate():
    np.testing.assert_array_equal(
        values_of(SPOT | HIDES | {"radius": "a(frame)"}, name="it.radius", **TOP), [10, nan, 20]
    )
    for moving in {"kind": "grating", "sf": 0.1, "tf": "a(frame)"}, {"kind": "dots", "speed": "a(frame)"}:
        assert '"a" has gaps' in refusal(moving | HIDES, **TOP)
    assert "division by 0" in refusal(SPOT | {"pos": ["0 / (frame - 1)", 0]}, **TOP)


def test_a_gap_at_a_pixel_is_an_error_only_where_it_is_drawn():
    columns = {"kind": "custom", "size": [30, 10], "expr": "z = a(floor(x / 10 + 1.5)) / 20"}
    assert "undefined" in refusal(columns, **TOP)
    frame = light(columns | {"expr": columns["expr"] + "; za = abs(x) > 5"}, **TOP)
    assert worst(frame[32, [38, 48, 58]], GREY * np.array([1.5, 1, 2])) < 1e-6


@pytest.mark.parametrize("text", ["x,y\n1,2\nNaN,NaN\n3,\n", "1;2\nn/a;n/a\n3;NA\n", "1 2\nnan nan\n3 nan\n"])
def test_gaps_as_tables_spell_them(text):
    Path("g.csv").write_text(text)
    spot = SPOT | {"radius": "1 + isnan(g(frame, 0)) + 2 * isnan(g(frame, 1))"}
    assert values_of(spot, name="it.radius", data={"g": "g.csv"}, duration=0.05).tolist() == [1, 4, 3]


def test_a_first_row_of_gaps_is_a_row_and_an_empty_line_is_pointed_out():
    Path("g.csv").write_text("NaN,NaN\n1,2\n3,4\n,\n5,6\n")
    spot, top = SPOT | {"radius": "g(1, 1)"}, {"data": {"g": "g.csv"}}
    assert values_of(spot, name="it.radius", **top) == 2
    assert "g.csv:4: skipped a line with no numbers" in warnings_of(spot, **top)[0]


def test_a_record_with_a_gap_is_json_and_verifies(cli, write):
    write(
        'units = "pix"\nmonitor = {size = [16, 16]}\ndata = {a = [3, nan]}\nelement = '
        '[{kind = "circle", radius = "a(0)"}]',
        "s.toml",
    )
    cli("export", "s.toml", "-o", "s.png")
    json.loads(Path("s.png.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert cli("verify", "s.png", "--json").json["exact"]
