"""The rarer formats of pictures, and what files say of their colours."""

import struct
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from drawing import refusal, warnings_of
from PIL import Image, ImageCms, PngImagePlugin
from videos import decoded, encode, notices, patches

from stimcli.media.image_files import open_image
from stimcli.media.movie_files import open_movie

PICTURE = np.random.default_rng(0).integers(0, 256, (16, 24, 4), np.uint8)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# The same name and curves, but red and green have changed places.
SWAPPED = SRGB.replace(b"rXYZ", b"?XYZ").replace(b"gXYZ", b"rXYZ").replace(b"?XYZ", b"gXYZ")


@pytest.mark.parametrize(
    ("name", "channels", "options"),
    [("a.tga", 4, {}), ("a.tga", 1, {"rle": True}), ("a.jp2", 4, {}), ("a.j2k", 3, {}), ("a.pcx", 3, {})],
)
def test_a_format_is_known_by_its_content(name, channels, options):
    Image.fromarray(PICTURE[..., :channels].squeeze()).save(name, **options)
    assert (open_image(Path(name).rename("picture")).pixels() == PICTURE[..., :channels]).all()
    Path("cut").write_bytes(Path("picture").read_bytes()[:300])
    assert "damaged" in refusal({"kind": "image", "file": "cut"})


@pytest.mark.parametrize(
    ("encoder", "bits"), [("jpeg2k", 12), ("jpeg2k", 16), ("avif", 8), ("avif", 10), ("avif", 12)]
)
@pytest.mark.parametrize("channels", [1, 3])
def test_no_bit_is_lost(encoder, bits, channels):
    values = np.random.default_rng(bits).integers(0, 2**bits, (16, 24, channels), "u2" if bits > 8 else "u1")
    best = {"level": 100} if encoder == "avif" else {"reversible": True}
    data = getattr(imagecodecs, f"{encoder}_encode")(values.squeeze(), bitspersample=bits, **best)
    Path("a").write_bytes(data)
    read = open_image(Path("a")).pixels()
    assert np.abs(read * ((2**bits - 1) if bits > 8 else 1.0) - values).max() < 0.01


def test_an_animated_avif_plays_at_its_rate():
    first, *rest = (Image.new("RGB", (16, 16), (level,) * 3) for level in (0, 100, 200))
    first.save("a.avif", save_all=True, append_images=rest, duration=40, quality=100)
    assert decoded("a.avif")[:, 0, 0, 0] == pytest.approx([0, 100, 200], abs=1)
    assert open_movie(Path("a.avif")).times.end == pytest.approx(0.12)


def said(name):
    return warnings_of({"kind": "image", "file": name}, code="colour-profile")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.webp", "a.avif"])
def test_a_profile_is_judged_by_what_it_does(name):
    for profile, count in (None, 0), (SRGB, 0), (SWAPPED, 1), (SRGB[:200], 1):
        Image.fromarray(PICTURE[..., :3]).save(name, **{"icc_profile": profile} if profile else {})
        assert len(said(name)) == count


@pytest.mark.parametrize(
    ("chunk", "data", "words"),
    [
        (b"gAMA", struct.pack(">I", 45455), ""),
        (b"gAMA", struct.pack(">I", 55556), "gamma of 1.80"),
        (b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000), "primaries"),
        (b"cICP", bytes([12, 13, 0, 1]), "Display P3"),
    ],
)
def test_a_pngs_own_tags_of_colour(chunk, data, words):
    (tags := PngImagePlugin.PngInfo()).add(chunk, data)
    Image.fromarray(PICTURE).save("a.png", pnginfo=tags)
    assert [words in each for each in said("a.png")] == [True] * bool(words)


def test_a_video_with_wide_primaries():
    assert (
        "P3" in notices(encode("a.mkv", patches(), "ffv1", "yuv444p", color_primaries=12))["colour-profile"]
    )


def test_empty_packets_repeat_the_frame_before_them():
    """GStreamer's theoraenc made the file from these levels."""
    levels, order = np.array([0, 0, 0, 200, 200, 100, 100, 100]), [7, 0, 4, 1, 2, 3, 6, 5]
    path = Path(__file__).parents[1] / "fixtures" / "still-moments.ogv"
    assert decoded(path, order)[:, 8, 8, 0] == pytest.approx(levels[order], abs=3)
    assert open_movie(path).times.end == pytest.approx(8 / 25)


@pytest.mark.parametrize("bits", [8, 10, 16])
def test_a_grey_mkv_names_a_matrix(cli, bits):
    cli(
        "export",
        "gabor",
        "--frames",
        ":2",
        "--set=monitor.size=[32,32]",
        f"--set=output.bits={bits}",
        "-o",
        "a.mkv",
    )
    with av.open("a.mkv") as container:
        context = container.streams.video[0].codec_context
        assert context.pix_fmt.startswith("gray") and (context.colorspace, context.color_range) == (1, 2)


def test_a_tiff_that_imagej_does_not_open_is_named(cli):
    export = "export", "gabor", "--frames", 0, "--set=monitor.size=[32,32]", "--linear", "-o", "a.tif"
    assert "ImageJ" in cli(*export).err and tifffile.imread("a.tif").shape == (32, 32, 3)
    assert "ImageJ" not in cli(*export, "--gray").err
