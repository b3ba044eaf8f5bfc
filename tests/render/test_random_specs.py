"""Random specs: the renderer against NumPy with no short cut, and rewritings that must change no pixel.

CI runs a quick share. For more, give a range of seeds:

    STIMCLI_TEST_SPECS=0:2000 scripts/test -n 2 tests/render/test_random_specs.py
"""

import copy
import os
import random
import re

import numpy as np
import pytest
from drawing import levels
from heavy import MASKED, as_heavy
from random_runs import random_run
from random_specs import FRAMES, masks_of, plain_spec, random_spec, walk, write_files
from rewritings import REWRITINGS, with_repeats_as_tables
from scipy.ndimage import map_coordinates

from stimcli.display.mesh import mesh_sources
from stimcli.display.monitor import KEYS_OF_VERSION_2
from stimcli.display.rigs import evening
from stimcli.elements import kind_names
from stimcli.errors import InputError
from stimcli.expr import fitting
from stimcli.expr.domain import Domain
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.files.document import Document
from stimcli.render.inspect import inspect
from stimcli.render.live import LiveSource
from stimcli.render.plan import DrawPlan
from stimcli.render.sources import live_source
from stimcli.render.user_shader import shade
from stimcli.scene.compose import composer, crowds
from stimcli.scene.compose.composer import Composer
from stimcli.scene.compose.layers import Group
from stimcli.scene.pictures.sampling import centres
from stimcli.scene.shapes import masks
from stimcli.scene.shapes.masks import SHAPE_TABLES
from stimcli.scene.values.context import PerCopy
from stimcli.spec.building import arrays
from stimcli.spec.load import build_spec
from stimcli.spec.reading.written import table_of

SEEDS = range(*map(int, os.environ.get("STIMCLI_TEST_SPECS", "0:60").split(":")))
# Brief changes happen at frames 1 and 3, and the others lie in gaps and later passes.
LOOKED_AT = (0, 1, 3, 5, 7, FRAMES - 2)


@pytest.fixture(autouse=True)
def files(own_folders):
    write_files()


def built(spec):
    return build_spec(Document("random.toml", plain_spec(spec)))


def drawn(spec, numbers=LOOKED_AT):
    """Linear intensities, as (frames, rows, columns, 3), region by region as the renderer plans them.

    NumPy stands in for the shaders, which the first test compares with it, and which are slow to compile.
    """
    plan, rasters = DrawPlan(built(spec), linear=True), Rasters(shade=shade)
    xs, ys = centres(*plan.spec.info.size)
    frames = np.empty((len(numbers), 3, len(ys), len(xs)))
    for frame, n in zip(frames, numbers, strict=True):
        for (left, top, right, bottom), each in [
            ((0, 0, len(xs), len(ys)), plan.shading_of(())),
            *plan.draws(n),
        ]:
            colours = each.colours[: plan.encoding.channels]
            frame[:, top:bottom, left:right] = FrameEvaluator(n, rasters).grid(
                colours, xs[left:right], ys[top:bottom]
            )
    return frames.transpose(0, 2, 3, 1)


def named(spec):
    """With a name and a seed for each element, so that its noise does not depend on what is around it."""
    for number, each in enumerate(walk(spec["element"])):
        each.setdefault("name", f"e{number}")
        each.setdefault("seed", number)
    return spec


def has_hard_edges(spec):
    """Whether a pixel can flip altogether when its centre is within float32's error of an edge."""
    for each in walk(spec["element"]):
        nearest = any(one.get("interpolation") == "nearest" for one in (each, *masks_of(each)))
        if nearest or each.get("antialias") is False or each.get("wave") == "saw":
            return True
        # Spokes have an edge of every direction at their hub.
        if each["kind"] == "dartboard" or each.get("geometry") in ("angular", "spiral"):
            return True
        if each["kind"] in ("noise", "custom") or (each.get("wrap") and "contrast" in each):
            return True
    return False


def assert_alike(spec, errors, what):
    """`errors` are in levels, as (frames, rows, columns, guns). Two pixels a frame may be on a hard edge."""
    wrong = (errors > 0.5).any(axis=-1).sum(axis=(1, 2))
    # A mesh shares each out among four.
    allowed = 2 * has_hard_edges(spec) * (4 if "mesh" in spec["monitor"] else 1)
    assert int(wrong.max()) <= allowed, f"{what}: {errors.max():.1f} levels, pixels {wrong}"


def whole_frame(spec, n):
    """Every layer at every pixel, shown by its span's formula: no regions, and no list of what is on."""
    scene = spec.scene
    eyes = Group(scene.root.span, [eye for eye in scene.root.children if eye.parity in (None, n % 2)])
    colours = Composer(scene.background).compose(eyes, (*scene.blank, 1.0))[:3]
    planes = FrameEvaluator(n, Rasters(shade=shade)).grid(colours, *centres(*spec.info.size)).clip(0, 1)
    monitor = spec.info.monitor
    if monitor.field:
        planes = np.where(monitor.field.shown, planes, 0)
    if monitor.mesh:
        columns, rows, intensity = mesh_sources(monitor.mesh.array, monitor.size)
        planes = [
            map_coordinates(each, [rows - 0.5, columns - 0.5], order=1, mode="nearest") for each in planes
        ]
        planes = np.array(planes) * intensity
    return (planes * evening(monitor.gain, monitor.size) if monitor.gain else planes).transpose(1, 2, 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_renderer_agrees_with_numpy_when_that_takes_no_short_cut(seed, monkeypatch):
    spec = random_spec(seed)
    if seed % 4 == 1:
        as_heavy(monkeypatch)
    if seed % 4 == 2:
        monkeypatch.setattr(crowds, "_MOST_MOVING", 0)
        monkeypatch.setattr(crowds, "_MOST_APART", 0)
        monkeypatch.setattr(composer, "_FEWEST_CROWDED", 1)
    if seed % 8 == 3:
        monkeypatch.setattr(fitting, "_MOST_SAMPLERS", 4)
        monkeypatch.setattr(fitting, "_MOST_SLOTS", 48)
    if seed % 8 == 7:
        monkeypatch.setattr(masks, "_MOST_SIDES", 0)
        monkeypatch.setattr(fitting, "_MOST_COST", 600)
    if seed % 8 == 1:
        spec["element"].insert(0, dict(MASKED))
    with LiveSource(built(spec)) as source:
        frames = np.stack([np.atleast_3d(source.frame(n)) for n in LOOKED_AT])
    with LiveSource(built(spec)) as source:
        shuffled = {
            n: np.atleast_3d(source.frame(n)) for n in random.Random(seed).sample(LOOKED_AT, len(LOOKED_AT))
        }
    assert all((shuffled[n] == frame).all() for n, frame in zip(LOOKED_AT, frames, strict=True)), (
        "in another order"
    )
    frames = frames * (255 / source.info.output.raw_scale)

    def one_by_one(*_):
        raise PerCopy

    monkeypatch.setattr(Domain, "proves_below", lambda *_: False)
    monkeypatch.setattr(arrays, "_together", one_by_one)
    general = built(spec)
    meant = np.stack([whole_frame(general, n) for n in LOOKED_AT])
    # Near black, gamma magnifies float32's own error, and `filter_gamma` does so once more.
    slack = 2e-3 if "filter_gamma" in str(spec) else 3e-4
    low, high = (levels(meant + each, spec["monitor"]["gamma"]) for each in (-slack, slack))
    errors = np.maximum(low - frames, frames - high)
    if (field := general.info.monitor.field) and not general.info.monitor.mesh:
        # So does the steep slope of azimuth beside a pole, by one level: see docs/reference/limits.md.
        errors -= (np.abs(field.angles[1]) > 85)[..., None]
    assert_alike(spec, errors, "against NumPy")


def flat_spec(seed):
    """With no rig, for one eye, at 8 bits."""
    spec = random_spec(seed)
    assert "distance_cm" in spec["monitor"]
    return {key: value for key, value in spec.items() if key != "stereo"} | {"output": {"gamut": "clip"}}


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 15 == 3])
def test_subframes_are_the_frames_of_a_faster_screen(seed):
    light = {"primaries": [[0.64, 0.33], [0.3, 0.6], [0.15, 0.06]], "guns_cd_m2": [21, 72, 7]}
    fast = flat_spec(seed) | {"photodiode": {"size": 3, "period": "3 frames"}}
    fast |= {"monitor": fast["monitor"] | light, "background": {"xyY": [0.3, 0.3, 45]}}
    slow = {"size": [2 * side for side in fast["monitor"]["size"]], "fps": fast["monitor"].get("fps", 60) / 4}
    packed = fast | {"monitor": fast["monitor"] | slow, "output": {"subframes": "quad4x", "gamut": "clip"}}
    packed["background"] = {"xyz": [45, 45, 60]}
    with live_source(built(fast)) as plain, live_source(built(packed)) as source:
        width, height = plain.info.size
        for n in LOOKED_AT:
            top, left = n % 4 // 2 * height, n % 2 * width
            quadrant = source.frame(n // 4)[top : top + height, left : left + width]
            assert (quadrant == np.atleast_3d(plain.frame(n))).all(), n


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 15 == 7])
def test_a_transparent_frame_on_mid_grey_is_the_ordinary_one(seed):
    spec = flat_spec(seed)
    with live_source(built(spec | {"background": 0.5})) as source:
        grey, meant = source.info.background[0], [np.atleast_3d(source.frame(n)) for n in LOOKED_AT]
    with live_source(built(spec | {"background": "transparent"})) as source:
        frames = np.stack([source.frame(n) for n in LOOKED_AT]).astype(float)
    alpha, ground = frames[..., 3:] / 255, levels(np.full(3, grey), spec["monitor"]["gamma"])
    # Colour, alpha and the ordinary frame are each rounded by up to half a level.
    assert np.abs(frames[..., :3] * alpha + ground * (1 - alpha) - meant).max() < 1.5


@pytest.mark.parametrize("seed", SEEDS)
def test_saying_the_same_another_way_changes_no_pixel(seed):
    spec = named(random_spec(seed))
    frames = drawn(spec)
    rows, columns = frames.shape[1:3]
    for rewrite in REWRITINGS:
        other = copy.deepcopy(spec)
        rewrite(other, random.Random(seed))
        if other != spec:
            again = drawn(other)
            top, left = (again.shape[1] - rows) // 2, (again.shape[2] - columns) // 2
            cropped = again[:, top : top + rows, left : left + columns]
            assert_alike(spec, 255 * np.abs(cropped - frames), rewrite.__name__)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_frames_with_one_key_are_the_same(seed):
    spec = named(random_spec(seed))
    run = {
        "kind": "group",
        "table": {"label": [1, 2]},
        "each": f"{FRAMES} frames",
        "element": spec["element"],
    }
    spec |= {"element": [run], "duration": f"{2 * FRAMES} frames"}
    plan, by_key = DrawPlan(built(spec), linear=True), {}
    for n in range(2 * FRAMES):
        by_key.setdefault(plan.key(n), []).append(n)
    alike = [numbers for numbers in by_key.values() if len(numbers) > 1]
    for numbers in random.Random(seed).sample(alike, min(len(alike), 1)):
        first, last = drawn(spec, [numbers[0], numbers[-1]])
        assert_alike(spec, 255 * np.abs(first - last)[None], f"frames {numbers}")


@pytest.mark.parametrize("seed", SEEDS)
def test_an_element_that_is_called_invisible_is(seed):
    spec = named(random_spec(seed))
    with LiveSource(built(spec)) as source:
        said = [notice.message for notice in source.notices if notice.code == "invisible"]
    unseen = {name for message in said for name in re.findall(r'element "(\w+)": never', message)}
    hidden = copy.deepcopy(spec)
    for each in walk(hidden["element"]):
        if each["name"] in unseen and not isinstance(each.get("blend"), dict):
            each["opacity"] = 0
    changed = np.abs(drawn(hidden, range(FRAMES)) - drawn(spec, range(FRAMES))).max() if unseen else 0
    assert 255 * changed < 1, said


@pytest.mark.parametrize("seed", SEEDS)
def test_a_spec_full_of_zeros_is_drawn_or_refused_and_never_crashes(seed):
    spec = random_spec(seed, zeros=0.2)
    try:
        inspect(built(spec))
    except InputError as error:
        assert str(error).startswith("random.toml: element") and "undefined" not in str(error)
    else:
        assert np.isfinite(drawn(spec)).all()


def test_every_kind_key_and_mask_is_drawn():
    specs = [random_spec(seed) for seed in range(1500)]
    for seed, spec in enumerate(specs[:500]):
        with_repeats_as_tables(spec, random.Random(seed))
    elements = [each for spec in specs for each in walk(spec["element"])]
    elements += [random_run(seed)[1] for seed in range(40)]
    keys = {(each["kind"], key) for each in elements for key in each}
    kinds = set(kind_names()) - {"sound"}
    common = set.intersection(*(set(table_of(kind).keys) for kind in kinds))
    own = {(kind, key) for kind in kinds for key in table_of(kind).keys.keys() - common}
    # Sound changes no pixel, and has random timelines of its own.
    assert own - keys <= {("movie", "sound"), ("movie", "channels")}
    # `units` is drawn for the whole spec.
    assert common - {key for _, key in keys} == {"units"}
    assert {*KEYS_OF_VERSION_2, "mesh_x"} <= {key for spec in specs for key in spec["monitor"]}
    masks = {(mask["shape"], key) for each in elements for mask in masks_of(each) for key in mask}
    assert {(shape, key) for shape, table in SHAPE_TABLES.items() for key in table.keys} - masks == set()
