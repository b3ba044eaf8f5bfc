"""Pictures, numbers and calibrations in .npz, HDF5 and MATLAB 7.3 files, with their axes in any order."""

import itertools
import tomllib
import tracemalloc
from contextlib import closing, contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from drawing import draw, refusal, source, warnings_of
from scipy.io import savemat

from stimcli.files.number_files import read_array
from stimcli.media.movie_files import open_movie

AXES = "frames", "rows", "columns", "channels"
FILM = np.random.default_rng(0).integers(0, 256, (5, 6, 8, 3), np.uint8)
CLASSES = {"float64": "double", "bool": "logical"}


def put(group, name, value, kind=None):
    """As MATLAB stores it."""
    array = np.atleast_2d(value)
    item = group.create_dataset(name, data=array.T.astype("u1") if array.dtype == bool else array.T)
    item.attrs["MATLAB_class"] = np.bytes_(kind or CLASSES.get(array.dtype.name, array.dtype.name))
    return item


@contextmanager
def matlab(name):
    with h5py.File(name, "w", userblock_size=512) as file:
        yield file
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def saved(form, array):
    if form == "h5":
        with h5py.File("a.h5", "w") as file:
            file.create_dataset("set/film", data=array, compression="gzip")
    elif form == "7.3":
        with matlab("a.mat") as file:
            put(file, "film", array)
    elif form == "mat":
        savemat("a.mat", {"film": array})
    elif form.startswith("npz"):
        np.savez_compressed("a.npz", film=np.asarray(array, order=form[-1]))
    else:
        np.save("a.npy", np.asarray(array, order=form[-1]))
    return "a.mat" if form == "7.3" else f"a.{form[:3]}"


def played(name, **keys):
    with source({"kind": "movie", "file": name, **keys}, screen=(8, 6)) as frames:
        return np.array([frames.frame(n) for n in reversed(range(frames.info.count))])[::-1]


@pytest.mark.parametrize("form", ["h5", "7.3", "mat", "npzC", "npzF", "npyC", "npyF"])
def test_axes_in_any_order(form):
    for order in [*itertools.permutations(range(4))][::5]:
        name = saved(form, FILM.transpose(order))
        assert (played(name, axes=[AXES[n] for n in order]) == FILM).all()
        assert (read_array(Path(name), None)[0] == FILM.transpose(order)).all()
    assert (played(saved(form, np.moveaxis(FILM, 0, -1) if form in ("7.3", "mat") else FILM)) == FILM).all()


def test_each_array_of_a_file_is_a_stimulus_of_its_own():
    with h5py.File("a.h5", "w") as file:
        file["x/one"], file["x/two"], file["fps"] = FILM[0], FILM[1], 30
    assert '"a.h5:x/one"' in refusal({"kind": "image", "file": "a.h5"})
    one, two = ({"kind": "image", "file": f"a.h5:{name}"} for name in ("/x/one", "x/two"))
    assert (draw(one, screen=(8, 6)) == FILM[0]).all() and (draw(two, screen=(8, 6)) == FILM[1]).all()
    turned = one | {"axes": ["columns", "rows", "channels"]}
    assert len({source(each).info.digest for each in (one, two, turned)}) == 3
    assert len(played("a.h5:x/one")) == 2
    assert "outside the set" not in warnings_of(turned | {"match": {"to": ["a.h5:x/one", "a.h5:x/two"]}})[0]


@pytest.mark.parametrize(
    ("shape", "words"), [((60, 4, 4), "one frame"), ((60, 3, 2), "one frame"), ((16, 16, 40), "16 frames")]
)
def test_a_doubtful_reading_is_reported_until_the_axes_are_named(shape, words):
    np.save("a.npy", np.random.default_rng(0).random(shape))
    movie = {"kind": "movie", "file": "a.npy"}
    assert words in warnings_of(movie, code="assumed")[0]
    assert warnings_of(movie | {"axes": list(AXES[:3])}, code="assumed") == []
    assert source(movie | {"axes": list(AXES[:3])}).info.count == shape[0]


def test_axes_that_do_not_fit_are_refused(cli):
    np.save("a.npy", FILM)
    cli("export", "gabor", "--frames", 0, "--set", "monitor.size=[64,64]", "-o", "a.png")
    for kind in "image", "movie":
        assert "(5, 6, 8, 3)" in refusal({"kind": kind, "file": "a.npy", "axes": list(AXES[:3])})
        assert "none twice" in refusal({"kind": kind, "file": "a.npy", "axes": ["rows"] * 4})
        assert 'Remove "axes"' in refusal({"kind": kind, "file": "a.png", "axes": list(AXES[1:3])})


@pytest.mark.parametrize("form", ["h5", "7.3", "npzC"])
def test_a_stack_is_read_page_by_page(form):
    film = np.zeros((200, 200, 300), "u1")
    path = Path(saved(form, film.T if form == "7.3" else film))
    tracemalloc.start()
    with closing((movie := open_movie(path)).open()) as reader:
        reader.frame(3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert movie.count == 200 and peak < film.nbytes / 4


def test_hdf5_reads_no_other_file():
    saved("h5", FILM)
    Path("raw").write_bytes(bytes(64))
    with h5py.File("b.h5", "w") as file:
        file["linked"] = h5py.ExternalLink("a.h5", "set/film")
        file.create_dataset("outside", (8, 8), "u1", external=[("raw", 0, 64)])
        file.create_dataset("odd", (8, 8), "u1", compression=32001, allow_unknown_filter=True)
    for name, words in ("linked", "no variable"), ("outside", "other files"), ("odd", "gzip"):
        assert words in refusal({"kind": "image", "file": f"b.h5:{name}"})


def test_a_psychtoolbox_calibration_in_matlab_7_3(cli):
    drive = np.linspace(0, 1, 256)[:, None]
    with matlab("c.mat") as file:
        cells = file.create_dataset("cals", (2, 1), h5py.ref_dtype)
        cells.attrs["MATLAB_class"] = np.bytes_("cell")
        for n, gamma in enumerate((3, 2)):
            cal = file.create_group(f"#refs#/{n}")
            (
                put(cal, "gammaInput", drive),
                put(cal, "gammaTable", drive ** [gamma] * 1.0),
                put(cal, "nDevices", 1.0),
            )
            put(cal, "describe/date", np.array([*b"31-Mar-2025 14:02"], "u2"), "char")
            cells[n, 0] = cal.ref
    assert "cals.2.gammaTable" in cli("monitor", "import", "c.mat", "-o", "m.toml").err
    assert str(tomllib.loads(Path("m.toml").read_text())["calibrated"]) == "2025-03-31"
    assert draw(
        background=0.25, monitor={"gamma": tomllib.loads(Path("m.toml").read_text())["gamma"]}
    ).max() in (127, 128)
