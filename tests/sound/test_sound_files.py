"""Sound files, and the sound of movies."""

import wave
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hearing import RATE, group, heard, laid, playings, spec_of, tone, warnings
from scipy.io import wavfile

from stimcli.errors import InputError

SAMPLES = np.random.default_rng(0).integers(-32768, 32768, (9600, 2)).astype("<i2")
SAMPLES[100] = -32768, 32767


def whole(file, **keys):
    return {"kind": "sound", "file": file, "level": 1, "ramp": 0, **keys}


def write_wav(name, samples, rate=RATE, width=2):
    with wave.open(name, "wb") as file:
        file.setparams((samples.shape[1], width, rate, 0, "NONE", ""))
        file.writeframes(samples.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes())


def pulse(rate, at=0.25, seconds=0.5):
    """So smooth that any rate holds it."""
    return 0.6 * np.exp(-(((np.arange(round(seconds * rate)) / rate - at) / 3e-4) ** 2))


def encode(name, codec, values, rate=RATE, layout="mono", pictures=0, late=0, skip=()):
    """With so many `pictures` at 20 Hz. The sound starts `late` samples after them."""
    with av.open(name, "w") as container:
        video = container.add_stream("ffv1" if name.endswith("mkv") else "mpeg4", 20) if pictures else None
        stream = container.add_stream(codec, rate, layout=layout)
        if video:
            video.codec_context.width = video.codec_context.height = 16
            for n in range(pictures):
                picture = av.VideoFrame.from_ndarray(np.full((16, 16, 3), 20 * n, np.uint8), "rgb24")
                picture.pts, picture.time_base = n - min(late, 0) * 20 // rate, Fraction(1, 20)
                container.mux(video.encode(picture))
            container.mux(video.encode(None))
        for start in range(0, len(values), 2400):
            part = np.ascontiguousarray(values[start : start + 2400], np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(part, "flt", layout)
            frame.rate, frame.time_base, frame.pts = rate, Fraction(1, rate), start + max(late, 0)
            container.mux([] if start in skip else stream.encode(frame))
        container.mux(stream.encode(None))


def test_a_16_bit_file_at_48_khz_comes_through_unchanged():
    write_wav("a.wav", SAMPLES)
    spec = spec_of(whole("a.wav", start=0.001))
    assert np.array_equal(heard(spec), laid(10400, (48, SAMPLES))) and not spec.notices
    quieter = heard(spec_of({"kind": "sound", "file": "a.wav", "pan": 0.5}))
    assert np.abs(quieter - SAMPLES * [0.25, 0.5])[240:-240].max() <= 0.5 and not quieter[0].any()


@pytest.mark.parametrize(("rate", "width"), [(8000, 2), (44100, 3), (96000, 4), (RATE, 1), (RATE, 3)])
def test_any_rate_and_depth_gives_the_same_wave(rate, width):
    scale = 2 ** (8 * width - 1)
    write_wav("a.wav", np.rint(pulse(rate) * scale + 128 * (width == 1))[:, None], rate, width)
    spec = spec_of(whole("a.wav"))
    assert np.abs(heard(spec) - 32768 * pulse(RATE)[:, None]).max() <= (129 if width == 1 else 2)
    assert [notice.code for notice in spec.notices] == ["resampled"] * (rate != RATE) + ["rounded"] * (
        width > 2
    )


def test_surround_is_mixed_down_by_side():
    encode("a.flac", "flac", np.eye(6).repeat(1000, axis=0) / 2, layout="5.1")
    spec, half = spec_of(whole("a.flac")), 0.5**0.5
    weights = np.array([[1, 0], [0, 1], [half, half], [0, 0], [half, 0], [0, half]]) / (1 + 2 * half)
    assert np.abs(heard(spec)[500:6000:1000] - 16384 * weights).max() <= 0.5
    assert "6 channels" in warnings(spec)[0]


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [
        ("a.mp3", "libmp3lame", 44100),
        ("a.m4a", "aac", 44100),
        ("a.opus", "libopus", RATE),
        ("a.aiff", "pcm_s16be", 22050),
    ],
)
def test_an_encoders_delay_and_padding_are_left_out(name, codec, rate):
    encode(name, codec, pulse(rate), rate)
    spec = spec_of(whole(name))
    assert playings(spec) == [(0, 24000)] and abs(heard(spec)[:, 0].argmax() - 12000) <= 1
    assert "assumed" not in str(warnings(spec))


def test_a_file_that_hides_its_delay_is_reported():
    encode("a.aac", "aac", pulse(RATE))
    assert "how much silence its AAC encoder put first" in warnings(spec_of(whole("a.aac")))[0]


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("wav", "pcm_s16le"),
        ("aiff", "pcm_s16be"),
        ("flac", "flac"),
        ("mp3", "libmp3lame"),
        ("m4a", "aac"),
        ("opus", "libopus"),
    ],
)
def test_a_file_that_is_cut_short_is_refused(cli, suffix, codec):
    encode(f"a.{suffix}", codec, np.tile(SAMPLES[:, 0] / 1e5, 4))
    data = Path(f"a.{suffix}").read_bytes()
    for length in (len(data) * 2 // 3, 30, 0):
        Path(f"b.{suffix}").write_bytes(data[:length])
        with pytest.raises(InputError, match=rf'"file": b\.{suffix}: .*(damaged|empty|no samples)'):
            spec_of(whole(f"b.{suffix}"))


def test_other_bad_files_are_refused():
    encode("a.flac", "flac", np.tile(SAMPLES[:, 0] / 1e5, 4))
    data = bytearray(Path("a.flac").read_bytes())
    data[len(data) // 2] ^= 1
    Path("flipped.flac").write_bytes(data)
    Path("words.wav").write_text("not a sound")
    write_wav("none.wav", SAMPLES[:0])
    encode("nan.wav", "pcm_f32le", np.full(100, np.nan))
    faults = {"flipped.flac": "damaged", "words.wav": "not a sound file", "none.wav": "no samples|damaged"}
    for name, message in (faults | {"nan.wav": "not numbers", "lost.wav": "no such file"}).items():
        with pytest.raises(InputError, match=message):
            spec_of(whole(name))


def test_a_table_names_files_and_their_content_is_in_the_digest(write):
    write("stim_file\tcode\na.wav\t1\nb.wav\t2\n", "events.tsv")
    element, digests = group(whole("{stim_file}", marker="code"), table="events.tsv", gap=0.1), set()
    write_wav("a.wav", SAMPLES)
    for second in (SAMPLES[:800], SAMPLES[800:1600]):
        write_wav("b.wav", second)
        spec = spec_of(element)
        assert np.array_equal(heard(spec), laid(15200, (0, SAMPLES), (14400, second)))
        digests.add(spec.info.digest)
    assert len(digests) == 2 and [detail.file for detail in spec.info.details] == ["a.wav", "b.wav"]


def test_a_duration_trims_a_file_or_outlasts_it():
    write_wav("a.wav", SAMPLES)
    assert np.array_equal(heard(spec_of(whole("a.wav", duration=0.05))), SAMPLES[:2400])
    longer = spec_of(whole("a.wav", duration=0.3))
    assert (
        playings(longer) == [(0, 9600)] and longer.info.count == 18 and "only 200 ms" in warnings(longer)[0]
    )


def movie(file="a.mkv", **keys):
    return {"kind": "movie", "file": file, "sound": True, **keys}


def test_a_movies_sound_follows_its_start_skip_and_loop():
    encode("a.mkv", "pcm_s16le", SAMPLES / 32768, layout="stereo", pictures=4)
    spec = spec_of(movie(start=0.51))
    assert np.array_equal(heard(spec), laid(43 * 800, (31 * 800, SAMPLES)))
    assert [(each.kind, each.seconds) for each in spec.info.details] == [("movie", None)]
    looped = spec_of(movie(skip=0.05, loop=True, fps=20), duration=0.7)
    assert np.array_equal(heard(looped), np.tile(SAMPLES, (4, 1))[2400:36000]) and not looped.notices
    assert np.array_equal(heard(spec_of(group(movie(), repeat=2))), np.tile(SAMPLES, (2, 1)))


@pytest.mark.parametrize("late", [0, 4800, -4800])
@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "flac"), ("a.mp4", "aac"), ("a.mkv", "libopus")])
def test_a_movies_sound_keeps_to_the_streams_start_times(name, codec, late):
    encode(name, codec, pulse(RATE), pictures=12, late=late)
    spec = spec_of(movie(name))
    # Both containers state a start in whole milliseconds.
    assert abs(heard(spec)[:, 0].argmax() - 12000 - late) <= (48 if late or codec == "libopus" else 0)
    assert ("before its first picture" in str(warnings(spec))) == (late < 0)


def test_a_gap_in_a_movies_sound_is_kept():
    encode("a.mkv", "pcm_s16le", SAMPLES / 32768, layout="stereo", pictures=4, skip=[2400])
    spec = spec_of(movie())
    assert np.array_equal(heard(spec), laid(9600, (0, SAMPLES[:2400]), (4800, SAMPLES[4800:])))
    assert "filled with silence" in warnings(spec)[0]


def test_a_sound_track_is_never_dropped_unless_that_is_said_or_meant(cli):
    encode("a.mkv", "flac", pulse(RATE), pictures=4)
    unsaid, meant = spec_of({"kind": "movie", "file": "a.mkv"}), spec_of(movie(sound=False))
    assert "sound track is dropped" in warnings(unsaid)[0] and not meant.notices
    assert unsaid.info.digest == meant.info.digest and not unsaid.info.has_sound
    assert "300 ms of sound after its last picture" in warnings(spec_of(movie()))[0]
    with pytest.raises(InputError, match="sound cannot follow"):
        spec_of(movie(fps=30))
    np.save("a.npy", np.zeros((2, 8, 8), np.uint8))
    with pytest.raises(InputError, match="has no sound track"):
        spec_of(movie("a.npy"))


def test_a_sequence_file_lends_its_sound(cli):
    samples = heard(spec_of(tone(duration=0.1, pan=0.5)))
    cli("render", "spec.toml", "-o", "a.stim")
    assert np.array_equal(heard(spec_of(whole("a.stim"))), samples)
    assert np.array_equal(heard(spec_of(movie("a.stim"))), samples)
    assert "sound track is dropped" in warnings(spec_of({"kind": "movie", "file": "a.stim"}))[0]


@pytest.mark.parametrize("count", [3, 4, 6, 8, 16])
def test_channels_with_no_names_are_not_mixed(count):
    write_wav("a.wav", many := np.random.default_rng(count).integers(-9999, 9999, (4800, count)))
    spec = spec_of(whole("a.wav"))
    assert (heard(spec) == many[:, :2]).all() and "channels = [1, 2]" in warnings(spec)[0]
    for chosen in [3, 1], [count]:
        other = spec_of(whole("a.wav", channels=chosen))
        assert (heard(other) == many[:, np.subtract(chosen, 1)]).all() and not warnings(other)
        assert other.info.digest != spec.info.digest
    with pytest.raises(InputError, match=f"it has {count} channels"):
        spec_of(whole("a.wav", channels=[17]))


@pytest.mark.parametrize(("dtype", "scale"), [("i8", 2**48), ("i4", 2**16), ("f8", 2**-15)])
def test_wide_samples(dtype, scale):
    wavfile.write("a.wav", RATE, SAMPLES.astype(dtype) * scale)
    assert (heard(spec_of(whole("a.wav"))) == SAMPLES).all()


def test_a_sound_past_the_limit_is_refused_before_it_is_decoded(monkeypatch):
    write_wav("a.wav", SAMPLES[:9000])
    encode("a.mp3", "libmp3lame", pulse(RATE, 0.11))
    monkeypatch.setattr("stimcli.media.video.audio.MAX_HOURS", 0.1 / 3600)
    monkeypatch.setattr("stimcli.media.video.audio.Audio._decoded", None)
    for name in "a.wav", "a.mp3":
        with pytest.raises(InputError, match="over the limit"):
            spec_of(whole(name))
