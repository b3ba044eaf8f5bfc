"""Many elements, masks and numbers. `conftest.py` holds every shader here to OpenGL 3.3's minimums."""

import numpy as np
import pytest
from conftest import beyond_opengl_3_3
from drawing import GREY, draw, levels, light, refusal, source, turned, warnings_of, worst, xy
from PIL import Image

from stimcli.expr import fitting
from stimcli.expr.cost import cost
from stimcli.render.context import graphics
from stimcli.render.shader_text import PROMISED_VECTORS


def wandering(count, **more):
    rows = np.random.default_rng(count).uniform(0.1, 1, (count, 5)).round(3) * [9, 6, 9, 6, 170]
    gabor = {"kind": "gabor", "sigma": 3, "sf": 0.1, "contrast": 0.4, **more}
    return rows, [
        gabor | {"pos": [f"40 * sin({a} * t + {b})", f"25 * sin({c} * t + {d})"], "rotation": turn}
        for a, b, c, d, turn in rows.tolist()
    ]


@pytest.mark.parametrize(("count", "blend"), [(9, "over"), (9, "add"), (70, "over")])
def test_elements_that_cross_follow_their_formula_and_need_no_new_shader(count, blend):
    rows, elements = wandering(count, blend=blend)
    (x, y), behind = xy(), {"kind": "grating", "sf": 0.03, "contrast": 0.2}
    with source(behind, *elements, duration=1) as drawn:
        drawn.frame(0)
        compiled = graphics().compiled
        for n in range(1, 60, 7):
            meant = GREY * (1 + 0.2 * np.cos(2 * np.pi * 0.03 * x))
            for a, b, c, d, turn in rows:
                u, v = turned(x - 40 * np.sin(a * n / 60 + b), y - 25 * np.sin(c * n / 60 + d), turn)
                change = GREY * 0.4 * np.cos(2 * np.pi * 0.1 * u) + (GREY - meant) * (blend == "over")
                meant = meant + change * np.exp(-(u * u + v * v) / 18)
            assert worst(drawn.frame(n), levels(meant)) < 0.6
        assert graphics().compiled == compiled


def test_a_crowd_of_several_kinds_keeps_its_order_colours_and_aperture():
    kinds = (
        {"kind": "rect", "size": 8},
        {"kind": "rect", "size": 8, "opacity": 0.5},
        {"kind": "rect", "size": 8, "blend": "multiply"},
    )
    chosen = [0, 0, 1, 1, 1, 0, 2, 1] * 5
    elements = [
        kinds[k] | {"pos": [2 * n - 40, n % 5], "color": [n / 40, 0.3, 1 - n / 50]}
        for n, k in enumerate(chosen)
    ]
    (x, y), meant, covered = xy(), np.full((64, 96, 3), GREY), np.zeros((64, 96))
    for each, kind in zip(elements, chosen, strict=True):
        share = (abs(x - each["pos"][0]) < 4) * (abs(y - each["pos"][1]) < 4) * each.get("opacity", 1)
        meant += share[..., None] * (np.array(each["color"]) * (meant if kind == 2 else 1) - meant)
        covered += share * (1 - covered)
    assert worst(light(*elements), meant) < 1e-5
    assert worst(draw(*elements, aperture=True), 255 * covered) < 0.6


def test_a_crowd_names_the_element_at_fault():
    elements = [{"kind": "rect", "size": 2, "pos": [2 * n - 40, 0]} for n in range(40)]
    odd = {"name": "odd", "size": 4, "pos": [44, 29]}
    assert 'element "odd"' in refusal(*elements, odd | {"kind": "custom", "expr": "sqrt(x)"})
    (message,) = warnings_of(*elements, odd | {"kind": "grating", "sf": 0.1, "contrast": 2}, code="clipped")
    assert '"odd"' in message


def test_thirty_image_masks_are_multiplied():
    pictures = np.random.default_rng(0).integers(240, 256, (30, 64, 96), np.uint8)
    for number, picture in enumerate(pictures):
        Image.fromarray(picture).save(f"{number}.png")
    masks = [{"shape": "image", "file": f"{number}.png", "decode": "none"} for number in range(30)]
    assert worst(light({"kind": "rect", "mask": masks}, background=0), (pictures / 255).prod(axis=0)) < 1e-5


def test_forty_groups_inside_a_filter():
    def word(n):
        text = {"kind": "text", "text": str(n), "height": 12, "color": "red", "duration": "1 frame"}
        return {"kind": "group", "start": f"{n} frames", "element": [text]}

    group = {"kind": "group", "element": [*map(word, range(40))]}
    assert worst(draw(group | {"intensity": 1.0}, n=23), draw(group, n=23)) <= 1


def test_a_formula_of_a_thousand_numbers():
    rates = np.random.default_rng(0).uniform(0.01, 0.3, (340, 2)).round(4)
    lines = [
        "s0 = 0",
        *(f"s{n + 1} = s{n} + abs(x * {a} + {b}) * {a + b:.4f}" for n, (a, b) in enumerate(rates)),
    ]
    expected = sum(abs(xy()[0] * a + b) * (a + b) for a, b in rates) / 2000
    drawn = light({"kind": "custom", "expr": "; ".join([*lines, "z = s340 / 2000"])})
    assert worst(drawn, GREY * (1 + expected)) < 1e-5


def test_a_long_shader_is_cut_into_short_ones():
    lines = ["s0 = x / 9", *(f"s{n + 1} = sin(s{n}) + y / 40" for n in range(400))]
    custom, (x, y) = {"kind": "custom", "expr": "; ".join([*lines, "z = s400 / 2"])}, xy()
    ((_, shading),) = source(custom).plan.draws(0)
    assert cost(shading.results) <= 4000 < cost(shading.colours)
    meant = x / 9
    for _ in range(400):
        meant = np.sin(meant) + y / 40
    assert worst(light(custom), GREY * (1 + meant / 2)) < 1e-4


def test_the_check_of_shaders_finds_one_that_was_not_cut(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_SAMPLERS", 99)
    for number in range(17):
        Image.new("L", (20, 20), 200 + number).save(f"{number}.png")
    masks = [{"shape": "image", "file": f"{number}.png"} for number in range(17)]
    ((_, shading),) = source({"kind": "rect", "mask": masks}).plan.draws(0)
    assert beyond_opengl_3_3(*shading.shader.texts(PROMISED_VECTORS)) == {"samplers": 17}
    assert "uniforms" in beyond_opengl_3_3("", "uniform vec4 slots[257];")


@pytest.mark.parametrize("divisor", [3, 7, 41])
@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("floor(x / D) % 2", lambda x, d: x // d % 2),
        ("ceil(x / D) % 2", lambda x, d: -(-x // d) % 2),
        ("floor(abs(x) / D) % 2", lambda x, d: abs(x) // d % 2),
        ("floor(floor(x / 2) / D) % 2", lambda x, d: x // 2 // d % 2),
        ("fract(x / D) == 0", lambda x, d: x % d == 0),
        ("x / D % 2 < 1", lambda x, d: x % (2 * d) < d),
        ("(x / D >= 3) + (x / D <= -5)", lambda x, d: (x >= 3 * d) | (x <= -5 * d)),
    ],
)
def test_a_quotient_steps_at_whole_numbers(formula, meant, divisor):
    custom = {"kind": "custom", "expr": f"2 * ({formula.replace('D', str(divisor))}) - 1", "pos": [30, 0]}
    x = np.arange(1601) - 830
    assert ((draw(custom, screen=(1601, 2))[0] > 128) == meant(x, divisor)).all()


HIDDEN = {"kind": "rect", "size": 8, "color": 0.2, "aperture": False}
SHOWN = {"kind": "rect", "size": 8, "color": 0.2, "pos": [20, 0]}


@pytest.mark.parametrize(
    "around",
    [
        {"kind": "group", "element": [HIDDEN, SHOWN], "blend": "add"},
        {"kind": "group", "element": [HIDDEN, SHOWN], "convolution": {"type": "gaussian", "sigma": 1}},
        {"kind": "group", "element": [HIDDEN, SHOWN], "size": [96, 64], "wrap": True},
        {
            "kind": "array",
            "positions": [[0, 0], [0, 20]],
            "item": {"kind": "group", "element": [HIDDEN, SHOWN]},
        },
    ],
)
def test_what_is_left_out_of_the_aperture_is_so_at_any_depth(around):
    assert draw(around, aperture=True, background="0.4 + t")[32, [48, 68]].round(-1).tolist() == [0, 260]
    assert draw(around)[32, 48] != 128
