import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from drawing import draw, light, refusal, source, warnings_of, worst
from PIL import Image

RANDOM = np.random.default_rng(3)


def shown(name, **keys):
    return {"kind": "image", "file": name, **keys}


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "npy"])
@pytest.mark.parametrize("shape", [(20, 30, 3), (21, 31, 3), (21, 30)])
@pytest.mark.parametrize("screen", [(96, 64), (97, 65)])
def test_an_image_with_no_size_comes_out_byte_for_byte(suffix, shape, screen):
    pixels = RANDOM.integers(0, 256, shape, np.uint8)
    np.save("a.npy", pixels) if suffix == "npy" else Image.fromarray(pixels).save(f"a.{suffix}")
    frame = draw(shown(f"a.{suffix}"), screen=screen, units="deg")
    top, left = (screen[1] - shape[0]) // 2, (screen[0] - shape[1]) // 2
    place = np.s_[top : top + shape[0], left : left + shape[1]]
    assert (frame[place] == pixels).all()
    frame[place] = 128
    assert (frame == 128).all()


def chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def write_png(name, width, height, rows):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 16, 2, 0, 0, 0))
    body = chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in rows)))
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + header + body + chunk(b"IEND", b""))


def test_sixteen_bits_and_floats_are_kept():
    deep = RANDOM.integers(0, 65536, (64, 96, 3), np.uint16)
    write_png("rgb.png", 96, 64, deep)
    tifffile.imwrite("rgb.tif", deep)
    tifffile.imwrite("float.tif", (deep / 65535).astype(np.float32), photometric="rgb")
    Image.fromarray(deep[..., 0]).save("grey.png")
    np.save("float.npy", deep / 65535)
    for name in ("rgb.png", "rgb.tif", "float.tif", "float.npy", "grey.png"):
        assert (draw(shown(name), output={"bits": 16}) == (deep[..., 0] if "grey" in name else deep)).all(), (
            name
        )


def test_palette_cmyk_jpeg_and_exif_rotation():
    pixels = RANDOM.integers(0, 3, (64, 96, 3), np.uint8) * 120
    Image.fromarray(pixels).quantize(27).save("palette.png")
    Image.fromarray(pixels).convert("CMYK").save("cmyk.tif")
    assert (draw(shown("palette.png")) == pixels).all() and (draw(shown("cmyk.tif")) == pixels).all()
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(pixels)).save("turned.jpg", exif=exif, quality=100, subsampling=0)
    assert worst(draw(shown("turned.jpg")), pixels) <= 4
    Image.new("CMYK", (96, 64), (255, 0, 255, 0)).save("cmyk.jpg")
    assert worst(draw(shown("cmyk.jpg")), [0, 255, 0]) <= 2


@pytest.mark.parametrize(
    "keys", [{"scale": 2.3}, {"width": 13.3}, {"rotation": 20, "interpolation": "linear"}]
)
def test_transparent_edges_get_no_dark_fringe(keys):
    pixels = np.zeros((24, 24, 4), np.uint8)
    pixels[5:17, 7:20] = 255
    Image.fromarray(pixels).save("a.png")
    assert (draw(shown("a.png", **keys), background=1) == 255).all()
    assert draw(shown("a.png", **keys), background=0).max() == 255


@pytest.mark.parametrize("keys", [{"size": 57}, {"scale": 57 / 400}, {"size": 57, "rotation": 10}])
def test_a_shrunken_image_does_not_alias(keys):
    np.save("fine.npy", np.tile(0.5 + 0.5 * np.cos(2 * np.pi * 0.29 * np.arange(400)), (400, 1)))
    assert worst(light(shown("fine.npy", **keys))[12:52, 28:68], 0.5) < 1 / 255


def test_interpolation_and_srgb():
    np.save("two.npy", np.array([[0, 255]], np.uint8))
    row = {
        how: light(shown("two.npy", size=[8, 2], interpolation=how))[32, 44:52]
        for how in ("nearest", "linear")
    }
    assert row["nearest"].tolist() == [0] * 4 + [1] * 4
    assert row["linear"].tolist() == [0, 0, 0.125, 0.375, 0.625, 0.875, 1, 1]
    np.save("ramp.npy", np.arange(256, dtype=np.uint8)[None])
    top = {"screen": (256, 1), "monitor": {"gamma": "srgb"}}
    assert draw(shown("ramp.npy", decode="srgb"), **top)[0].tolist() == list(range(256))
    assert light(shown("ramp.npy", decode="srgb"), **top)[0, 188] == pytest.approx(0.50289, abs=1e-5)


def test_proportions():
    np.save("wide.npy", np.ones((10, 30)))
    assert light(shown("wide.npy", height=20), background=0).sum() == pytest.approx(1200)
    assert "makes this 30x10 px picture square" in warnings_of(shown("wide.npy", size=20))[0]
    assert "moves by 0.3 px" in warnings_of(shown("wide.npy", pos=[0.3, 0]))[0]


def test_mean_rms_and_phase_scrambling():
    pixels = np.cumsum(RANDOM.random((64, 96)), axis=1) / 100 + 0.2
    np.save("a.npy", pixels)
    frame = light(shown("a.npy", mean=0.4, rms=0.15))
    assert (frame.mean(), frame.std() / frame.mean()) == pytest.approx((0.4, 0.15), abs=1e-5)
    scrambled = light(shown("a.npy", scramble=1))
    assert worst(abs(np.fft.fft2(scrambled)), abs(np.fft.fft2(pixels))) < 1e-3
    assert (
        worst(scrambled, pixels) > 0.1 and worst(scrambled, light(shown("a.npy", scramble=1), seed=1)) > 0.1
    )
    assert worst(light(shown("a.npy", scramble=0)), pixels) < 1e-6
    assert "clipped" in warnings_of(shown("a.npy", rms=2))[0]


def test_bad_images_are_named_before_anything_is_drawn():
    Image.fromarray(RANDOM.integers(0, 256, (64, 64, 3), np.uint8)).save("whole.png")
    Image.open("whole.png").save("whole.jpg")
    for suffix in ("png", "jpg"):
        Path(f"short.{suffix}").write_bytes(Path(f"whole.{suffix}").read_bytes()[:1500])
    write_png("huge.png", 60_000, 60_000, [np.zeros(3)])
    Path("words.png").write_text("not a picture")
    np.save("objects.npy", np.array([[{}]]))
    np.save("nan.npy", np.full((2, 2), np.nan))
    for name, reason in {
        "absent.png": "no such file",
        "short.png": "cut short",
        "short.jpg": "cut short",
        "huge.png": "limit",
        "words.png": "not an image",
        "objects.npy": "Python objects",
        "nan.npy": "NaN",
    }.items():
        message = refusal(shown(name, start=5))
        assert name in message and reason in message, message


def test_the_digest_follows_an_images_content_and_not_its_name():
    for name, level in (("a.npy", 0.1), ("b.npy", 0.1), ("c.npy", 0.2)):
        np.save(name, np.full((4, 4), level))
    a, b, c = (source(shown(f"{name}.npy")).info.digest for name in "abc")
    assert a == b != c
