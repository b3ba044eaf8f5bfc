"""Outlines of many vertices, curves, and files of them."""

import random
from pathlib import Path

import numpy as np
import pytest
from drawing import covered, light, refusal, turned, warnings_of, worst, xy
from scipy.interpolate import BSpline
from scipy.spatial import cKDTree

import stimcli
from stimcli.scene.geometry import scanning
from stimcli.scene.shapes import masks, outlines

LEVEL = 1 / 255


def cover(kind="polygon", top=None, **keys):
    return light({"kind": kind, **keys}, background=0, **top or {})


def saved(points, name="points.npy"):
    np.save(name, np.column_stack([points.real, points.imag]))
    return name


def on_rig(per_degree, bend=0.0):
    x, y = xy()
    np.save("rig.npy", np.dstack([x + bend * y * y, y * (1 + bend * x)]) / per_degree)
    return {"units": "degAzAlt", "monitor": {"directions": "rig.npy"}}


def circle(count, radius=20):
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


@pytest.mark.parametrize("seed", range(24))
def test_numpy_and_the_shader_cover_alike(seed, monkeypatch):
    dice = random.Random(seed)
    points = [
        dice.uniform(8, 38) * np.exp(1j * turn) for turn in sorted(dice.uniform(0, 6.2) for _ in range(5))
    ]
    keys = {"vertices": [[round(p.real), p.imag] for p in np.array(points[:: dice.choice([1, -1])]).tolist()]}
    keys |= [
        {},
        {"line_width": 5.5, "line_color": 0.4},
        {"line_width": 0.6, "fill": False},
        {"line_width": 3, "kind": "line"},
    ][seed % 4]
    keys |= {"rotation": dice.choice([0, 17.3]), "flip_x": seed % 3 == 0, "antialias": seed % 5 > 0}
    top = {"units": "degFlat", "ppd": 1.2} if 8 < seed < 12 else on_rig(1.2, 2e-3) if seed > 11 else {}
    by_shader = cover(top=top, **keys)
    monkeypatch.setattr(outlines, "_MOST_FILLED", (0, 0))
    monkeypatch.setattr(outlines, "_MOST_LINED", (0, 0))
    monkeypatch.setattr(scanning, "_AT_ONCE", dice.choice([100, 2**20]))
    scanned = cover(top=top, **keys)
    assert by_shader.sum() > 20 and 0 < worst(scanned, by_shader) + (seed % 5 == 0) * 1e-9 < 0.4 * LEVEL


def test_a_hundred_thousand_vertices_make_a_circle_and_its_ring():
    keys = {"pos": [30.3, -17.6], "line_width": 3, "line_color": 0.5}
    drawn = cover(vertices=saved(circle(100_000, 16)), size=1.25, **keys)
    assert worst(drawn, cover("circle", radius=20, **keys)) < 0.2 * LEVEL


def test_a_turning_outline_follows_its_frame():
    corners = np.array([[-20, -9], [20, -9], [20, 9], [-20, 9]]) @ [1, 1j]
    dense = np.concatenate(
        [np.linspace(a, b, 50)[:-1] for a, b in zip(corners, np.roll(corners, -1), strict=True)]
    )
    keys = {"rotation": "7 * frame", "pos": ["2.3 * frame", 0], "size": ["1 + frame / 9", 1]}
    for n in 1, 5:

        def inside(x, y, n=n):
            u, v = turned(x - 2.3 * n, y, 7 * n)
            return (abs(u) < 20 * (1 + n / 9)) & (abs(v) < 9)

        assert worst(cover(top={"n": n}, vertices=saved(dense), **keys), covered(inside)) < 0.006


def test_a_line_that_goes_back_over_itself_is_no_thicker():
    there = np.linspace(-30, 30, 20) + 0.3j
    once, twice = (
        cover("line", vertices=saved(path), line_width=2)
        for path in (there, np.append(there, there[::-1][:-1]))
    )
    assert worst(twice[:, 25:70], once[:, 25:70]) < 1e-6 and once[:, 40].sum() == pytest.approx(2)


def b_spline(points):
    return BSpline(np.arange(len(points) + 7), np.append(points, points[:3]), 3)(
        np.linspace(3, len(points) + 3, 40_000)
    )


def through(points):
    """By Barry and Goldman's pyramid."""
    found = []
    for first in range(len(points)):
        level = list(np.roll(points, -first)[:4])
        knots = np.append(0, np.cumsum(np.abs(np.diff(level)) ** 0.5))
        t = np.linspace(knots[1], knots[2], 8000)
        for spans in [(0, 1), (1, 2), (2, 3)], [(0, 2), (1, 3)], [(1, 2)]:
            level = [
                ((knots[b] - t) * level[n] + (t - knots[a]) * level[n + 1]) / (knots[b] - knots[a])
                for n, (a, b) in enumerate(spans)
            ]
        found.append(level[0])
    return np.concatenate(found)


@pytest.mark.parametrize(("curve", "formula"), [("b-spline", b_spline), ("through", through)])
def test_curves_follow_their_formulas(curve, formula):
    points = np.array([-30 - 20j, 25 - 22j, 32 - 12j, 3 + 2j, -12 + 25j])
    keys = {"vertices": [[p.real, p.imag] for p in points.tolist()], "curve": curve}
    along = formula(points)
    distance = cKDTree(np.column_stack([along.real, along.imag])).query(np.dstack(xy()))[0]
    line = cover(**keys, line_width=3, fill=False, antialias=False)
    assert (line == (distance < 1.5))[abs(distance - 1.5) > 0.005].all()
    area = (along.conj() * np.roll(along, -1)).imag.sum() / 2
    assert cover(**keys).sum() == pytest.approx(area, abs=0.05)
    assert worst(cover(vertices=saved(points), curve=curve), cover(**keys)) < 1e-6


@pytest.mark.parametrize("curve", ["b-spline", "through"])
def test_an_open_curve_starts_and_stops_on_its_ends(curve):
    drawn = cover("line", vertices=[[-20, 0], [-3, 0], [-3, 0], [20.5, 0]], line_width=2, curve=curve)
    assert worst(drawn, cover("rect", size=[40.5, 2], pos=[0.25, 0])) < 1e-4


def test_a_table_of_vertices_reads_as_a_list_does():
    Path("a.csv").write_text("x;y\r\n-20,5;-9\r\n20;-9\r\n0;14\r\n-20,5;-9\r\n", encoding="utf-16")
    assert (cover(vertices="a.csv") == cover(vertices=[[-20.5, -9], [20, -9], [0, 14]])).all()
    Path("b.csv").write_text("Y,X\n-9,-20.5\n-9,20\n14,0\n")
    assert (cover(vertices="b.csv") == cover(vertices="a.csv")).all()


def test_outlines_are_numbers_in_a_batch_and_copies_in_an_array():
    item = {
        "kind": "polygon",
        "vertices": saved(circle(40, 1) * (1 + np.arange(40) % 2)),
        "size": 4,
        "line_width": 1,
    }
    both = light({"kind": "array", "positions": [[-20, 0], [20, 3]], "item": item})
    assert worst(both, light(item | {"pos": [-20, 0]}, item | {"pos": [20, 3]})) < 1e-6
    spec = {"units": "pix", "monitor": {"size": [32, 32]}, "element": [item]}
    frames = stimcli.dataset(spec, grid={"polygon.rotation": [*range(1, 21)]})[:][0]
    assert (frames[12] == stimcli.load(spec, {"polygon.rotation": 13})[:]).all() and (
        frames[12] != frames[3]
    ).any()


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        (np.zeros((5, 3)), "two columns"),
        (np.zeros((100_001, 2)), "limit of 100,000"),
        (np.array([[0, 0], [1, np.nan], [2, 2]]), "NaN"),
        (np.array([[0, 0], [1, 1]]), "2 of the 3"),
        (np.array([[0, 0], [1, 1e300], [2, 2]]), "Scale it"),
    ],
)
def test_bad_vertices_are_refused(numbers, words):
    np.save("bad.npy", numbers)
    error = refusal({"kind": "polygon", "vertices": "bad.npy"})
    assert words in error and "bad.npy" in error


def svg(inside, start=""):
    text = f'{start}<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink">{inside}</svg>'
    Path("a.svg").write_text(text, encoding="utf-8")
    return {"vertices": "a.svg", "size": 40}


RINGS = [
    '<path fill-rule="evenodd" d="M0 0A2 2 0 0 1 4 0A2 2 0 0 1 0 0M1 0a1 1 0 0 1 2 0a1 1 0 0 1-2 0"/>',
    '<path d="M0 0A2 2 0 0 1 4 0A2 2 0 0 1 0 0zM1 0A1 1 0 1 0 2 -1A1 1 0 0 0 1 0z"/>',
    '<style>.a{fill-rule:evenodd}</style><g transform="rotate(30 1 1) scale(1,.5)">'
    '<path class="a" d="M0 0A2 4 0 0 1 4 0A.2 .4 0 0 1 0 0M1 0A2 1 90 0 1 3 0A1 2 0 0 1 1 0"/></g>',
]


@pytest.mark.parametrize("inside", RINGS)
def test_an_svg_has_its_holes_and_true_arcs(inside):
    def disc(radius):
        return cover("circle", radius=radius)

    assert worst(cover(**svg(inside)), disc(20) - disc(10)) < 0.2 * LEVEL
    meant = (disc(21) - disc(9)) * 0.5 + (disc(19) - disc(11)) * 0.5
    assert worst(cover(**svg(inside), line_width=2, line_color=0.5), meant) < 0.2 * LEVEL


def test_an_svg_is_upright_and_its_shapes_are_one():
    parts = """
        <defs><rect id="bar" width="1in" height="24"/><circle r="900"/></defs>
        <use xlink:href="#bar" x="4" y="4"/>
        <polygon points="0,0 24,0 24,48 0,48" transform="translate(4 4)"/>
        <rect width="500" height="500" style="display: none"/><ellipse rx="500" ry="9" fill="none"/>
    """
    meant = cover(vertices=[[-20, 10], [20, 10], [20, 0], [-10, 0], [-10, -10], [-20, -10]], pos=[0.3, 0.4])
    assert worst(cover(**svg(parts), pos=[0.3, 0.4]), meant) < 1e-4
    assert warnings_of({"kind": "polygon", **svg(parts)}) == []


def test_what_an_svg_has_beyond_outlines_is_reported():
    inside = """
        <rect width="9" height="9" fill="url(#g)" stroke="red"/><circle r="2" fill="white"/><text>a</text>
        <image href="other.png"/><use href="other.svg#a"/><script>alert(1)</script>
    """
    said = " ".join(warnings_of({"kind": "polygon", **svg(inside)}, code="dropped"))
    for words in "text", "gradients", "pictures", "strokes", "scripts", "other.svg#a", "not a hole":
        assert words in said


SCRIBBLE = " ".join(map(str, np.random.default_rng(0).integers(999, size=20_000)))
LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10 if n else "ha"}">' for n in range(10))


@pytest.mark.parametrize(
    ("inside", "start", "words"),
    [
        ("<path", "", "not well-formed"),
        ('<path id="ear" d="M0 0L1"/>', "", '<path> "ear" is malformed'),
        ('<path d="M0 0L1 1 NaN 3"/>', "", "no number"),
        ('<rect width="2em" height="1"/>', "", 'width="2em"'),
        ('<rect width="1" height="1" transform="spin(3)"/>', "", "spin(3)"),
        ('<path d="M0 0L1e999 1 0 1"/>', "", "too large"),
        ("<text>a</text>", "", "no filled outline, but only text"),
        ('<path d="M0 0L1 1L2 2"/>', "", "no filled outline"),
        ('<g id="a"><use href="#a"/></g>', "", "of itself"),
        (f'<polygon points="{SCRIBBLE}"/>', "", "cross each other"),
        (f'<path d="M0 0{"h1v1" * 50_002}"/>', "", "over 100,000 vertices"),
        ("<g>&e9;</g>", f"<!DOCTYPE svg [{LAUGHS}]>", "amplification"),
        ("<g>&e;</g>", '<!DOCTYPE svg [<!ENTITY e SYSTEM "a.svg">]>', "entity"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_svg_is_refused(inside, start, words):
    error = refusal({"kind": "polygon", **svg(inside, start)})
    assert words in error and "a.svg" in error


@pytest.mark.parametrize("line", [{}, {"line_width": 1.5, "line_color": 0.5}])
def test_a_rig_shows_any_outline(line):
    rig = on_rig(2, 2e-3)
    ring = cover("circle", rig, radius=10, **line) - cover("circle", rig, radius=5) * (not line)
    drawn = {"vertices": saved(circle(5000, 10))} if line else svg(RINGS[0]) | {"size": 20}
    assert worst(cover(top=rig, **drawn, **line), ring) < 0.3 * LEVEL
    curve = {"vertices": [[-15, -10], [12, -11], [16, -6], [1, 1], [-6, 12]], "curve": "through", **line}
    assert worst(cover(top=on_rig(1), **curve), cover(**curve)) < 0.2 * LEVEL


def test_a_tile_shows_any_outline():
    curve = {"kind": "polygon", "sides": 5, "radius": 9, "curve": "through"}
    tile = {"kind": "group", "size": [96, 64], "wrap": True, "element": [curve], "offset": [45, 0]}
    assert worst(light(tile, background=0), np.roll(cover(**curve), 45, 1)) < 0.1 * LEVEL


@pytest.mark.parametrize("top", [{}, {"units": "degFlat", "ppd": 1.2}])
def test_a_soft_edge_of_many_sides_is_as_one_shader_makes_it(top, monkeypatch):
    points = circle(20, 14) * (1 + np.arange(20) % 2)
    vertices = [[f"{p.real} + t", p.imag] for p in points.tolist()]
    mask = {"shape": "polygon", "vertices": vertices, "edge": 4.5, "rotation": 10}
    as_sprites = cover("rect", top | {"n": 30}, mask=mask)
    monkeypatch.setattr(masks, "_MOST_SIDES", 20)
    assert as_sprites.max() == 1 and worst(as_sprites, cover("rect", top | {"n": 30}, mask=mask)) < 1e-4


@pytest.mark.parametrize("side", [1, 2, 5])
def test_supersampling_is_the_mean_of_places_by_their_opacity(side):
    custom = {"kind": "custom", "expr": "z = sign(x - 0.37 * y - 0.01); za = r < 20.3", "rotation": 20}
    steps, (x, y) = (np.arange(side) + 0.5) / side - 0.5, xy()
    places = [turned(x + dx, y + dy, 20) for dx in steps for dy in steps]
    meant = np.mean(
        [np.where(np.hypot(u, v) < 20.3, 0.4 + 0.4 * np.sign(u - 0.37 * v - 0.01), 0.2) for u, v in places], 0
    )
    assert worst(light(custom | {"supersample": side, "mean": 0.4}, background=0.2), meant) < 1e-5


def test_a_parameter_may_hold_the_vertices():
    points = [[0, 9], [9, -9], [-9, -5]]
    named = light({"kind": "polygon", "vertices": "points"}, params={"points": points})
    assert worst(named, light({"kind": "polygon", "vertices": points})) == 0
