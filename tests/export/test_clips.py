"""What repeats is made once, and still stands in every place where it belongs."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from itertools import chain, pairwise
from pathlib import Path

import av
import numpy as np
import pytest
from exporting import GRATING, NOISE, decode, grating, sets
from hypothesis import given
from hypothesis import strategies as st

from stimcli.export.formats import h264, movie, png
from stimcli.export.formats.pictures import converter
from stimcli.export.writing import write as writing
from stimcli.export.writing.clips import cut, hosts
from stimcli.render.live import LiveSource

# Six trials of 61 frames, with periods of 10 and 15, and one blank frame between them.
TRIALS = (
    *("--grid", "tf=6,4", "--concat", "--gap", "1 frame", "--repeat", 3),
    *sets("duration=61 frames", "sf=0.03"),
)
SHOWN = np.array(
    [grating(n, 0.03, tf=tf) if n < 61 else np.full((32, 48), 128) for tf in (6, 4) * 3 for n in range(62)]
)[:-1]


@pytest.fixture
def drawn(monkeypatch):
    """How often each frame of each stimulus is drawn."""
    counts, raw = Counter(), LiveSource.raw

    def counted(self, n):
        counts[self.info.digest, n] += 1
        return raw(self, n)

    monkeypatch.setattr(LiveSource, "raw", counted)
    return counts


def clips_of(frames, key=1000, change=1000):
    return cut(tuple(frames), 6, 250, lambda clips: [key, change] * len(clips), in_order=True)


def encoded(clips):
    return sum(map(len, set(hosts(clips, in_order=True).values())))


stretches = st.tuples(st.integers(0, 3), st.integers(1, 40), st.integers(1, 8), st.integers(1, 300))


@given(st.lists(stretches, min_size=1, max_size=12))
def test_clips_make_up_the_movie_and_no_two_key_frames_meet(parts):
    frames = [100 * kind + n // hold % period for kind, period, hold, count in parts for n in range(count)]
    clips = clips_of(frames)
    assert list(chain(*clips)) == frames
    assert all(2 <= len(clip) <= 250 for clip in clips[:-1])
    assert all(host[: len(clip)] == clip for clip, host in hosts(clips, in_order=True).items())


@pytest.mark.parametrize(("period", "most"), [(2, 6), (7, 7), (97, 97), (250, 250), (251, 502), (700, 700)])
def test_a_period_of_any_length_is_encoded_about_once(period, most):
    assert encoded(clips_of(n % period for n in range(7000))) <= most


def test_trials_in_any_order_with_any_gaps_are_encoded_once():
    random, frames = np.random.default_rng(0), []
    for trial in random.integers(1, 5, 100):
        frames += [*range(100 * trial, 100 * trial + 80), *[0] * random.integers(30, 90)]
    assert encoded(clips_of(frames)) <= 4 * 80 + 3 * 90


def test_key_frames_are_not_added_where_they_gain_nothing_or_cost_too_much():
    assert [*map(len, clips_of(n // 10 for n in range(600)))] == [250, 250, 100]
    flicker = [n // 3 % 2 for n in range(5000)]
    assert len(clips_of(flicker)) > 800 and len(clips_of(flicker, key=500_000, change=100)) <= 27


@pytest.mark.parametrize(
    ("out", "error"),
    [
        *((f"a.{extension}", 0.6) for extension in ("mkv", "avi", "apng", "png", "tif", "npy", "mat")),
        *((f"a.{extension} --lossless", 0.6) for extension in ("mp4", "mov", "webm")),
        *((f"a.{extension}", 7) for extension in ("mp4", "mov", "webm")),
        *((f"a.{extension} --quality small", 25) for extension in ("mp4", "webm")),
    ],
)
def test_every_frame_is_in_its_place_though_few_are_drawn(cli, write, drawn, out, error):
    name, *options = out.split()
    cli("export", write(GRATING), *TRIALS, "-o", name, *options)
    assert np.abs(decode(name)[..., 1] - SHOWN).max() <= error
    if name[2:] in ("mp4", "mov", "webm"):
        assert drawn.total() < 100
        with av.open(name) as container:
            times = [picture.time for picture in container.decode(video=0)]
            assert times == pytest.approx(np.arange(371) / 60, abs=0.0005 if "webm" in name else 1e-9)
    else:
        # The two periods, and the gap.
        assert drawn.total() == 10 + 15 + 1


def test_a_movie_encodes_and_verifies_each_clip_once(cli, write, drawn, monkeypatch):
    given, encode = [], movie.Encoder.encode
    monkeypatch.setattr(movie.Encoder, "encode", lambda *all, **key: given.append(1) or encode(*all, **key))
    command = "export", write(GRATING), *sets("duration=10", "tf=2"), "--frames", "7:", "-o"
    cli(*command, "a.mp4")
    assert len(given) < 80
    with av.open("a.mp4") as container:
        keys = [packet.is_keyframe for packet in container.demux() if packet.size]
    assert sum(keys) > 5 and not any(a and b for a, b in pairwise(keys))
    assert Path("a.mp4").read_bytes().count(b"x264 - core") == 1
    cli(*command, "a.npy")
    drawn.clear()
    verdict, errors = cli("verify", "a.mp4", "--json").json, np.abs(decode("a.mp4") - np.load("a.npy"))
    assert drawn.total() <= 31
    assert (verdict["max_error"], verdict["mean_error"]) == pytest.approx((errors.max(), errors.mean()), 0.01)


def test_frames_that_are_equal_under_different_keys_are_compressed_once(cli, write, monkeypatch):
    calls, compress = [], png.compress
    monkeypatch.setattr(png, "compress", lambda *all: calls.append(1) or compress(*all))
    cli("export", write(GRATING), *sets("duration=100 frames", "contrast=1e-5"), "-o", "a.apng")
    assert len(calls) == 1 and cli("verify", "a.apng", "--json").json["frames"] == 100


@pytest.mark.parametrize("width", [24, 30, 64])
def test_a_picture_keeps_nothing_of_the_frames_before_it(width):
    random, convert = np.random.default_rng(0), converter("yuv420p")
    for background, marks in (128, 3), (128, 4), (40, 2), (40, 900), (40, 1), (40, 0):
        frame = np.full((20, width), background, np.uint8)
        frame[random.integers(1, 20, marks), random.integers(0, width, marks)] = random.integers(
            0, 256, marks
        )
        planes = convert(frame).to_ndarray()
        assert np.abs(planes[:20] - (16 + frame / 255 * 219)).max() < 0.6 and (planes[20:] == 128).all()


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result.json["warnings"]}


def test_a_large_movie_mentions_the_small_quality(cli, write, monkeypatch):
    monkeypatch.setattr(writing, "LARGE_BYTES", 1000)
    command = "export", write(GRATING), "--set", "duration=1", "--json", "-o"
    assert "--quality small" in warnings(cli(*command, "high.mp4"))["large-file"]
    assert not warnings(cli(*command, "small.mp4", "--quality", "small"))
    assert Path("small.mp4").stat().st_size < Path("high.mp4").stat().st_size / 2
    options = [json.loads(Path(f"{name}.mp4.json").read_text())["options"] for name in ("high", "small")]
    assert [each.get("quality") for each in options] == [None, "small"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("a.mp4 --quality tiny", '"high" or "small"'),
        ("a.mkv --quality small", "Use .mp4"),
        ("a.mp4 --quality small --lossless", "--lossless"),
    ],
)
def test_a_quality_that_does_not_apply_is_refused(cli, write, options, message):
    assert message in cli("export", write(GRATING), "-o", *options.split(), status=2).err


def test_a_movie_past_its_level_is_reported(cli, write, monkeypatch):
    monkeypatch.setitem(h264._MEGABITS, 41, 0.8)
    command = "export", write(NOISE), "--json", "-o", "a.mp4"
    found = warnings(cli(*command, "--set", "duration=0.6"))
    with av.open("a.mp4") as container:
        level, bits = (
            container.streams.video[0].codec_context.level,
            8 * sum(packet.size for packet in container.demux()),
        )
    assert level == 41 and "4.1, allows 1." in found["bit-rate"] and "level-high" not in found
    assert float(found["bit-rate"].split("takes ")[1].split()[0]) == pytest.approx(bits / 1e6, abs=0.1)
    fast = sets("monitor.size=[512, 384]", "monitor.fps=1920", "duration=2 frames")
    assert "level 5.2" in warnings(cli(*command, *fast))["level-high"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_plays_and_seeks_to_the_right_picture(cli, write):
    cli("export", write(GRATING), *TRIALS, "-o", "a.mp4")
    script = Path(__file__).parents[2] / "scripts" / "check_chromium.py"
    result = subprocess.run([sys.executable, script, "a.mp4"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
