"""Arrays of [data], read in keys, in copies and at pixels."""

import pickle
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from drawing import GREY, centroid, light, refusal, source, spec, worst, xy
from scipy.interpolate import RegularGridInterpolator
from scipy.io import savemat

from stimcli.expr.textures import Sprites, textures_read
from stimcli.files.array_files import split_variable

GRID = np.arange(6.0).reshape(2, 3) / 8


def grey(formula):
    return {"kind": "rect", "size": 200, "color": formula}


def greys(formula, data, frames=1):
    frames = source(grey(formula), data=data, duration=f"{frames} frames", linear=True, screen=(8, 8))
    return [float(frames.frame(n).mean()) for n in range(frames.info.count)]


def test_every_kind_of_file_gives_the_same_array():
    np.save("a.npy", np.asfortranarray(GRID.astype(">f4")))
    savemat("a.mat", {"grid": GRID, "note": "text"})
    savemat("two.mat", {"other": GRID.T, "grid": GRID})
    Path("a.csv").write_text(
        "My numbers\n\nu;v;w;note\n0;0,125;0,25;ok\n0,375;0,5;0,625\n", encoding="utf-16"
    )
    np.savetxt("a.txt", GRID)
    for given in ("a.npy", "a.mat", "two.mat:grid", "a.csv", "a.txt", GRID.tolist()):
        assert greys("a(floor(frame / 3), frame % 3)", {"a": given}, 6) == GRID.ravel().tolist()


def test_a_drive_letter_is_no_variable():
    assert split_variable(PureWindowsPath("C:/my/a.MAT:x")) == (PureWindowsPath("C:/my/a.MAT"), "x")
    assert split_variable(PureWindowsPath("C:a.mat")) == (PureWindowsPath("C:a.mat"), None)


@pytest.mark.parametrize(("way", "both"), [("row", "a(0, frame)"), ("column", "a(frame, 0)")])
def test_a_matlab_vector_takes_one_index_or_two(way, both):
    savemat("a.mat", {"a": [0.25, 0.5, 1]}, oned_as=way)
    assert greys("a(frame)", {"a": "a.mat"}, 3) == greys(both, {"a": "a.mat"}, 3) == [0.25, 0.5, 1]
    assert "i is 3, but must be from 0 to 2" in refusal(grey("a(3)"), data={"a": "a.mat"})


def test_fractions_interpolate_along_every_axis_in_keys_and_at_pixels():
    # More numbers than one row of the texture holds.
    cube = np.random.default_rng(0).random((3, 50, 70))
    np.save("a.npy", cube)
    between = RegularGridInterpolator([np.arange(n) for n in cube.shape], cube)
    found = greys("a(frame / 2, 48.25, frame * 0.3)", {"a": "a.npy"}, 5)
    assert worst(found, between([(n / 2, 48.25, n * 0.3) for n in range(5)])) < 1e-6
    custom = {"kind": "custom", "expr": "2 * a(frame / 2, 24.5 - 0.75 * y, 34.5 + 0.7 * x) - 1"}
    x, y = xy()
    expected = between((1.5, 24.5 - 0.75 * y, 34.5 + 0.7 * x))
    assert worst(light(custom, data={"a": "a.npy"}, n=3).squeeze(), expected * 2 * GREY) < 2e-5


def test_pixels_outside_are_undefined_unless_where_leaves_them_out():
    data, x = {"a": [0, 1]}, xy()[0]
    assert "undefined" in refusal({"kind": "custom", "expr": "a(x / 8)"}, data=data)
    guarded = {"kind": "custom", "expr": "where(x > -4 & x < 12, a(x / 8), -1)"}
    expected = np.where((x > -4) & (x < 12), 0.5 + np.clip(x / 8, 0, 1) / 2, 0)
    assert worst(light(guarded, data=data).squeeze(), expected * 2 * GREY) < 1e-6


def test_copies_read_their_own_rows_and_are_drawn_in_one_call():
    places = [[[-20, 10], [20, 4]], [[-10, -12], [30, 8]]]
    item = {"kind": "rect", "size": 4, "pos": ["p(frame, index, 0)", "p(frame, index, 1)"]}
    array = {"kind": "array", "count": 2, "radius": 0, "item": item}
    top = {"data": {"p": places}, "background": 0, "duration": "2 frames"}
    paint = spec(array, **top).scene.root.leaves[0].paint
    assert [each.count for each in textures_read([paint.cover]) if isinstance(each, Sprites)] == [2]
    for n, (first, second) in enumerate(places):
        frame, left = light(array, n=n, **top).squeeze(), xy()[0] < 0
        assert worst([centroid(frame * left), centroid(frame * ~left)], [first, second]) < 1e-4
    assert "j is 2 in copy 2" in refusal(array | {"count": 1001}, **top)


def test_an_index_is_checked_at_just_the_frames_that_show():
    data, timed = {"a": [0, 0.5, 1]}, grey("a(frame)") | {"start": "4 frames", "duration": "3 frames"}
    assert light(timed, data=data, n=5, duration=1).mean() == 0.5
    found = refusal(timed | {"duration": "4 frames"}, data=data, duration=1)
    assert 'in "color": in a(i), i is 3 at frame 7, but must be from 0 to 2' in found
    assert "i is -1," in refusal(grey("a(-1)"), data=data)
    assert "i is nan" in refusal(grey("a(0 / 0)"), data=data)
    assert "i is 3 at frame 3" in refusal({"kind": "custom", "expr": "a(frame) * x"}, data=data, duration=1)
    assert spec(grey(1), data=data, duration="a(1)").info.count == 30


def test_a_rate_from_an_array_is_integrated():
    grating = {"kind": "grating", "sf": 0.1, "size": 200}
    top = {"data": {"a": [0, 6, 12]}, "n": 2}
    read, written = (light(grating | {"tf": tf}, **top) for tf in ("a(60 * t)", "360 * t"))
    assert worst(read, written) < 1e-6 < worst(read, light(grating))


def test_the_digest_goes_by_the_numbers_and_the_file_is_protected(cli, write):
    def digest(numbers, name):
        np.save(name, numbers)
        return spec(grey("a(frame)"), data={"a": name}, duration="2 frames").info.digest

    assert digest([0, 1], "a.npy") == digest([0.0, 1.0], "b.npy") != digest([0, 0.5], "a.npy")
    savemat("a.mat", {"a": [1]})
    path = write('units = "pix"\nmonitor = {size = [8, 8]}\ndata = {a = "a.mat:a"}')
    assert "is an input" in cli("export", path, "-o", "a.mat", "--force", status=2).err


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"sin": [1]}, "has the name of a function"),
        ({"norm": [1]}, "has the name of a function"),
        ({"frame": [1]}, "has a built-in name"),
        ({"sf": [1]}, "has the name of a parameter"),
        ({"my walk": [1]}, "is not made of letters"),
        ({"a": 3}, "a file name in quotes, or a list"),
        ({"a": []}, "must hold 1 to"),
        ({"a": [[1, 2], [3]]}, "differ in length"),
        ({"a": [1, "2"]}, 'holds "2"'),
        ({"a": [[1, 2], [3, float("inf")]]}, "inf at (1, 1)"),
        ({"a": "objects.npy"}, "Python objects"),
        ({"a": "pickle.npy"}, "not the .npy file"),
        ({"a": "huge.npy"}, "16,777,216"),
        ({"a": "cut.npy"}, "cut short"),
        ({"a": "a.npz"}, "a.npz:arr_0"),
        ({"a": "a.mat"}, 'Name one, as in "a.mat:walk"'),
        ({"a": "a.mat:wlak"}, 'Did you mean "walk"?'),
        ({"a": "a.mat:z"}, "complex"),
        ({"a": "a.mat:note"}, "char"),
        ({"a": "gap.csv"}, 'gap.csv:2: column 2: "?" is not a number'),
        ({"a": "none.npy"}, "no such file"),
    ],
)
def test_bad_arrays_are_refused_by_name(data, message):
    np.save("objects.npy", np.array([{}]))
    Path("pickle.npy").write_bytes(pickle.dumps([1]))
    for name, shape in (("huge.npy", (2**20, 2**20)), ("cut.npy", (9,))):
        with open(name, "wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f8", "fortran_order": False, "shape": shape}
            )
    np.savez("a.npz", GRID, GRID)
    savemat("a.mat", {"walk": GRID, "z": GRID * 1j, "note": "text"})
    Path("gap.csv").write_text("1,2,3\n4,?,6\n7,8,9\n")
    found = refusal(grey(1), data=data, params={"sf": 1})
    assert message in found and f'"{next(iter(data))}"' in found


def test_passes_read_their_own_numbers():
    child = grey("a(repetition)") | {"duration": "n(repetition) / fps"}
    group = {"kind": "group", "repeat": 3, "gap": "(n(2 - repetition) - 1) / fps", "element": [child]}
    top = {"data": {"a": [0.25, 0.75, 1], "n": [1, 2, 1]}, "background": 0, "screen": (8, 8)}
    frames = source(group, linear=True, **top)
    assert [frames.frame(n).mean() for n in range(frames.info.count)] == [0.25, 0.75, 0.75, 0, 1]
    assert "i is 3" in refusal(group | {"repeat": 4, "gap": 0}, **top)
    alike = {"kind": "group", "repeat": 3, "gap": "2 frames", "element": [child | {"duration": "1 frame"}]}
    assert light(alike, n=6, duration=1, **top).mean() == 1


def test_where_keeps_an_index_from_being_checked_in_the_other_branch_alone():
    data = {"a": [0.25, 0.5]}
    assert greys("where(frame < 2, a(frame), where(frame < 4, a(frame - 2), 1))", data, 5)[2:] == [
        0.25,
        0.5,
        1,
    ]
    assert greys("where(0, a(9), 1)", data) == [1]
    assert "i is 2 at frame 2" in refusal(grey("where(frame < 3, a(frame), 1)"), data=data, duration=1)
