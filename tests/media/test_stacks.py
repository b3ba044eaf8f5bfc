import struct
from fractions import Fraction
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from drawing import draw, refusal, source, warnings_of, worst
from PIL import Image
from scipy.io import savemat
from videos import decoded, notices

from stimcli.media.image_files import open_image
from stimcli.media.movie_files import open_movie

RANDOM = np.random.default_rng(7)
SPEC = """
units = "pix"
monitor = {{size = [32, 16], fps = "{rate}"}}
element = [{{kind = "movie", file = "in.npy"}}]
"""


def movie(name, **keys):
    return {"kind": "movie", "file": name, **keys}


def played(name, fps, **top):
    with source(movie(name), screen=(32, 16), monitor={"fps": fps}, **top) as frames:
        return np.array([np.atleast_3d(frames.frame(n)) for n in range(frames.info.count)], float)


def animation(name, frames, delays, **options):
    first, *rest = map(Image.fromarray, frames)
    first.save(name, save_all=True, append_images=rest, duration=delays, lossless=True, **options)
    return name


def greys(count):
    return (np.arange(count, dtype="u1") * 5).repeat(16 * 32).reshape(count, 16, 32)


@pytest.mark.parametrize(
    ("out", "options", "rate"),
    [
        *((f"a.{each}", [], "60000/1001") for each in ("npy", "mat", "tif", "apng", "mkv", "avi", "stim")),
        *((f"a.{each}", ["--lossless"], "144") for each in ("mp4", "mov", "webm")),
        *((f"a.{each}", ["--gray"], "60") for each in ("npy", "mat", "tif", "apng", "mp4", "webm")),
        *((f"a.{each}", ["--linear"], "60") for each in ("npy", "mat", "tif")),
        *((f"a.{each}", ["--set", "output.bits=16"], "120") for each in ("npy", "mat", "tif", "mkv", "stim")),
        *(("a.gif", [], each) for each in ("24", "30", "50")),
    ],
)
def test_an_export_plays_with_its_own_frames_and_timing(cli, write, out, options, rate):
    count, grey = 3 if "--gray" in options else 20, "--gray" in options
    deep, lossy = "output.bits=16" in options, grey and out in ("a.mp4", "a.webm")
    frames = greys(count)[..., None].repeat(3, axis=3) * np.array([1, 1, 1] if grey else [1, 2, 0])
    frames[:, :8, :16] += 16
    np.save("in.npy", frames := (frames * 257 + 11).astype("u2") if deep else frames.astype("u1"))
    write(SPEC.format(rate=rate))
    cli("export", "spec.toml", "-o", out, *options)
    shown = played(out, str(Fraction(rate) * 2), output={"bits": 16 if deep else 8})
    assert len(shown) == 2 * count and worst(shown, frames.repeat(2, axis=0)) <= 4 * lossy
    assert warnings_of(movie(out), monitor={"fps": rate}) == []


def test_a_series_and_an_array_without_its_record_show_a_frame_a_refresh(cli, write):
    np.save("in.npy", greys(4))
    write(SPEC.format(rate=30))
    cli("export", "spec.toml", "-o", "series/a.png")
    assert worst(played("series", 60), greys(4)[..., None]) == 0
    assert "give fps = 30" in warnings_of(movie("series"), code="assumed")[0]
    assert warnings_of(movie("series", fps=30)) == []
    cli("export", "spec.toml", "-o", "a.npy")
    assert len(played("a.npy", 60)) == 8
    np.save("a.npy", greys(5))
    assert len(played("a.npy", 60)) == 5


@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,)])
def test_numpy_has_frames_first_and_matlab_last(channels):
    frames = RANDOM.integers(0, 256, (5, 6, 7, *channels), np.uint8)
    np.save("c.npy", frames)
    np.save("fortran.npy", np.asfortranarray(frames / 255).astype(">f8"))
    savemat(
        "a.mat", {"film": np.moveaxis(frames, 0, -1), "note": "text", "sizes": [1, 2]}, do_compression=True
    )
    savemat("b.mat", {"frames": np.moveaxis(frames / 255, 0, -1), "mask": np.eye(3), "fps": 25})
    for name in ("c.npy", "fortran.npy", "a.mat", "b.mat"):
        shown = decoded(name, channels=(*channels, 1)[0])
        assert worst(shown, frames.reshape(5, 6, 7, -1)) < 1e-4
        assert "first of its 5" in warnings_of({"kind": "image", "file": name}, code="dropped")[0]
    assert open_movie(Path("b.mat")).times.end == 0.2 and open_movie(Path("a.mat")).times is None


def test_matlab_doubles_that_are_stored_as_bytes_and_three_planes():
    savemat("a.mat", {"frames": np.ones((4, 4, 2), "u1")})
    data = bytearray(Path("a.mat").read_bytes())
    # The array's class becomes double.
    data[144] = 6
    Path("a.mat").write_bytes(data)
    assert (decoded("a.mat") == 255).all()
    savemat("b.mat", {"photo": (photo := RANDOM.integers(0, 256, (64, 96, 3), np.uint8))})
    assert worst(draw({"kind": "image", "file": "b.mat"}), photo) == 0
    assert "3 channels, which is one frame" in notices("b.mat")["assumed"]


@pytest.mark.parametrize("name", ["a.webp", "a.png", "a.apng", "a.gif"])
def test_an_animation_keeps_its_delays_and_alpha(name):
    frames = np.zeros((4, 16, 32, 4), np.uint8)
    for n in range(4):
        frames[n, :, 8 * n : 8 * n + 8] = 50 * n, 200, 100, 255 if name == "a.gif" else 102
    animation(name, frames, [20, 10, 50, 30], disposal=2 if name == "a.gif" else 0)
    wanted = (frames[..., :3] * (frames[..., 3:] / 255)).repeat([2, 1, 5, 3], axis=0)
    assert worst(played(name, 100, background=0), wanted) <= 0.5
    assert worst(decoded(name, [3, 1, 2, 0], 4)[..., 3], frames[[3, 1, 2, 0], ..., 3]) < 1e-4
    assert warnings_of(movie(name), monitor={"fps": 100}) == []
    assert "start up to 4 ms late" in " ".join(warnings_of(movie(name), code="rounded", monitor={"fps": 125}))
    assert "1 of 4 frames fall between" in warnings_of(movie(name), code="dropped", monitor={"fps": 25})[0]
    assert "first of its 4" in warnings_of({"kind": "image", "file": name}, code="dropped")[0]
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[:-30])
    assert "damaged" in refusal(movie(name))


def test_an_apngs_cover_is_no_frame_and_missing_delays_are_reported():
    animation("cover.png", greys(4), 100, default_image=True)
    assert worst(played("cover.png", 10), greys(4)[1:, ..., None]) == 0
    for name in ("a.gif", "a.png", "a.webp"):
        animation(name, greys(3), 0)
        assert worst(played(name, 10), greys(3)[..., None]) == 0
        assert "3 of its 3 frames have no delay" in warnings_of(movie(name), code="assumed")[0]
        assert not warnings_of(movie(name, fps=20))


def test_dropped_pages_are_reported_wherever_an_image_is_used(write):
    Path("shots").mkdir()
    name = animation("shots/a.gif", greys(3) + 200, 100)
    write("void main() {}", "a.frag")
    for element in (
        {"kind": "rect", "color": 1, "mask": {"shape": "image", "file": name}},
        {"kind": "rect", "color": 1, "shader": {"file": "a.frag", "textures": {"lut": name}}},
        movie("shots"),
    ):
        (message,) = warnings_of(element, code="dropped")
        assert "a.gif" in message and "first of its 3" in message


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_sixteen_bit_png(channels):
    values = RANDOM.integers(0, 65536, (5, 7, channels), np.uint16)
    Path("a.png").write_bytes(imagecodecs.png_encode(values))
    assert worst(open_image(Path("a.png")).pixels(), values / 65535) < 1e-7


def test_a_deep_transparent_level_deep_ppm_and_resolutions():
    Image.fromarray(np.array([[300, 301]], "u2")).save("a.png", transparency=300)
    assert open_image(Path("a.png")).pixels()[0, :, 1].tolist() == [0, 1]
    values = RANDOM.integers(0, 4096, (5, 7, 3)).astype(">u2")
    Path("raw.ppm").write_bytes(b"P6 7 5 4095\n" + values.tobytes())
    Path("plain.ppm").write_text("P3 7 5 4095\n" + " ".join(map(str, values.flat)))
    for name in ("raw.ppm", "plain.ppm"):
        assert worst(open_image(Path(name)).pixels(), values / 4095) < 1e-7
    for name in ("b.png", "b.tif", "b.jpg"):
        Image.new("L", (8, 8)).save(name, dpi=(100, 200))
        assert "2 times as wide" in warnings_of({"kind": "image", "file": name}, code="stretched")[0]


def test_sound_files_are_refused_for_their_true_cause():
    np.savez("a.npz", a=np.array([{}]))
    np.save("whole.npy", np.zeros((2, 8, 8), np.int64))
    np.save("first.npy", np.zeros((2, 3, 8, 8)))
    savemat("two.mat", {"left": np.eye(3), "right": np.eye(3)})
    savemat("struct.mat", {"film": {"cdata": np.eye(3)}})
    savemat("complex.mat", {"frames": np.eye(3) * 1j})
    Path("deep.jpg").write_bytes(imagecodecs.jpeg8_encode(np.zeros((8, 8), "u2"), bitspersample=12))
    Path("phone.jpg").write_bytes(struct.pack(">I", 24) + b"ftypheic" + bytes(12))
    np.lib.format.open_memmap("long.npy", "w+", "u1", (1_000_001, 1, 1, 1)).flush()
    for name, cause in {
        "a.npz": "Python objects",
        "whole.npy": "int64",
        "first.npy": "(2, 3, 8, 8)",
        "two.mat": "left (3x3), right (3x3)",
        "struct.mat": '"film" is a struct',
        "complex.mat": "complex",
        "deep.jpg": "12-bit",
        "phone.jpg": "HEIF",
        "long.npy": "the limit",
    }.items():
        for kind in ("image", "movie"):
            message = refusal({"kind": kind, "file": name})
            assert name in message and cause in message and "damaged" not in message, message


def test_a_bad_last_frame_is_named_before_anything_is_drawn():
    np.save("nan.npy", np.r_[np.zeros((5, 8, 8)), np.full((1, 8, 8), np.nan)])
    assert "NaN" in refusal(movie("nan.npy", duration="1 frames"))
    np.save("a.npy", greys(4))
    savemat("a.mat", {"frames": greys(4)})
    for name in ("a.npy", "a.mat"):
        Path(name).write_bytes(Path(name).read_bytes()[:-100])
        assert f"{name}: damaged or cut short" in refusal(movie(name))
