"""`match`, and `mean` and `rms` of movies, measured on the screen."""

import re
from pathlib import Path

import numpy as np
import pytest
from drawing import light, refusal, source, spec, warnings_of, worst
from scipy.ndimage import gaussian_filter

from stimcli.scene.pictures import matching, picture_sets

SIDE = 32
SCREEN = {"screen": (SIDE, SIDE), "background": 0}
FILES = ["faces/0.npy", "faces/1.npy", "things/2.npy", "things/3.npy"]
BOTH = {"to": ["faces", "things/*.npy"]}
REC_709 = [0.2126, 0.7152, 0.0722]


def texture(n, side=SIDE):
    random = np.random.default_rng(n)
    field = gaussian_filter(random.normal(size=(side, side)), 1 + n / 2, mode="wrap")
    field = field / field.std() + 0.3 * random.normal(size=field.shape)
    return (0.1 + 0.8 * (field - field.min()) / np.ptp(field)) ** (1 + n / 3)


def save(pictures):
    for name, picture in zip(FILES, pictures, strict=True):
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, picture)
    return pictures


@pytest.fixture
def pictures():
    return save([texture(n) for n in range(4)])


def image(name, match=BOTH, **keys):
    return {"kind": "image", "file": name, "match": match, **keys}


def shown(match=BOTH, **keys):
    return [light(image(name, match, **keys), **SCREEN).squeeze() for name in FILES]


def radial(picture):
    across, down = np.meshgrid(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * 2)
    ring, amplitude = np.rint(np.hypot(across, down)), np.abs(np.fft.fft2(picture))
    return np.array([amplitude[ring == n].mean() for n in range(1, int(ring.max()) + 1)])


def spectrum_errors(found, originals):
    average = np.mean([*map(radial, originals)], axis=0)
    return [np.sqrt(np.mean((radial(each) / average - 1) ** 2)) for each in found]


def histogram_error(found, originals):
    average = np.mean([np.sort(each, axis=None) for each in originals], axis=0)
    return max(worst(np.sort(each, axis=None), average) for each in found)


def test_histograms_become_the_average_and_pixels_keep_their_order(pictures):
    found = shown(BOTH | {"histogram": True})
    assert histogram_error(found, pictures) < 1e-6
    for before, after in zip(pictures, found, strict=True):
        assert (np.diff(after.ravel()[before.argsort(axis=None)]) > -1e-6).all()


def test_spectra_become_the_average_and_phases_stay(pictures):
    found = shown(BOTH | {"spectrum": True})
    assert max(spectrum_errors(found, pictures)) < 2e-3
    assert worst([each.mean() for each in found], np.mean(pictures)) < 1e-4
    assert np.median(np.abs(np.angle(np.fft.fft2(found[1]) / np.fft.fft2(pictures[1])))) < 0.01


def test_both_together_agree_as_the_one_notice_says(pictures):
    found = shown()
    left = max(spectrum_errors(found, pictures))
    assert histogram_error(found, pictures) < 1e-6 and left < max(spectrum_errors(pictures, pictures)) / 5
    # The histogram fixes the total power. What is left is that one factor, alike at all frequencies.
    for each in found:
        assert np.std(radial(each) / np.mean([*map(radial, pictures)], axis=0)) < 0.01
    (notice,) = {message for name in FILES for message in warnings_of(image(name), **SCREEN)}
    assert "average of 4 pictures" in notice and "histogram is off by 0.00 levels" in notice
    assert float(re.search(r"spectrum by ([\d.]+)%", notice)[1]) == pytest.approx(100 * left, abs=0.06)
    assert "outside the set" in warnings_of(image(FILES[0], {"to": FILES[1]}), **SCREEN)[0]


def test_it_holds_for_the_light_and_the_size_that_are_shown():
    save([texture(n, side) for n, side in enumerate((48, 64, 80, 50))])
    keys = {"width": SIDE, "decode": "srgb"}
    plain = [light({"kind": "image", "file": name, **keys}, **SCREEN).squeeze() for name in FILES]
    found = shown(**keys)
    assert histogram_error(found, plain) < 1e-6 and max(spectrum_errors(found, plain)) < 0.05
    assert histogram_error(shown(scramble=1, **keys), plain) < 1e-6
    growing = light(image(FILES[0], width="16 + 16 * frame", decode="srgb"), n=1, **SCREEN)
    assert worst(growing.squeeze(), found[0]) < 1e-6
    scaled = shown(mean=0.4, rms=0.1, **keys)[2]
    assert worst([scaled.mean(), scaled.std()], [0.4, 0.04]) < 1e-5
    assert "one size only" in refusal(image(FILES[0]))
    assert warnings_of(image(FILES[0], BOTH | {"spectrum": False}), code="matched")


def test_colours_keep_their_hue_and_stay_in_range(pictures):
    tints = [[1, 0.8, 0.6], [0.05, 0.05, 1], [1, 1, 1], [0.5, 1, 0.5]]
    coloured = save([each[..., None] * tint for each, tint in zip(pictures, tints, strict=True)])
    found = [np.atleast_3d(each) * np.ones(3) for each in shown()]
    assert histogram_error([each @ REC_709 for each in found], [each @ REC_709 for each in coloured]) < 1e-6
    assert worst(found[0] / found[0][..., :1], tints[0]) < 1e-5
    assert found[1].max() == pytest.approx(1) and worst(found[1][..., 0], found[1][..., 1]) < 1e-6


def test_clear_pixels_do_not_count_and_stay_clear(pictures):
    inside = np.hypot(*np.mgrid[-15.5:16, -15.5:16]) < 13
    save([np.dstack([np.where(inside, each, 1), inside]) for each in pictures])
    found = shown()
    assert histogram_error([each[inside] for each in found], [each[inside] for each in pictures]) < 1e-6
    assert not found[0][~inside].any()
    over_mean = ([np.where(inside, each, each[inside].mean()) for each in some] for some in (found, pictures))
    assert max(spectrum_errors(*over_mean)) < 0.06


def test_a_movie_is_adjusted_a_frame_at_a_time(pictures):
    np.save("clip.npy", pictures)
    frames = source({"kind": "movie", "file": "clip.npy", "match": {"to": "clip.npy"}}, linear=True, **SCREEN)
    assert worst([frames.frame(n).squeeze() for n in range(4)], shown()) < 1e-5
    np.save("fade.npy", [*pictures[:2], np.zeros((SIDE, SIDE))])
    frames = source({"kind": "movie", "file": "fade.npy", "mean": 0.4, "rms": 0.2}, linear=True, **SCREEN)
    found = [(frames.frame(n).mean(), frames.frame(n).std()) for n in range(3)]
    assert worst(found, [(0.4, 0.08), (0.4, 0.08), (0.4, 0)]) < 1e-5
    blank = light({"kind": "movie", "file": "fade.npy", "match": BOTH}, n=2, **SCREEN)
    assert worst(blank, np.mean(pictures)) < 1e-6


def test_the_set_is_read_once_and_is_in_the_digest(pictures, monkeypatch):
    def digest():
        return spec(image(FILES[0])).info.digest

    first = digest()
    with monkeypatch.context() as patch:
        patch.delattr(picture_sets, "_read")
        patch.delattr(matching.Match, "_frames")
        assert spec(*map(image, FILES)).notices and digest() == first
    np.save(FILES[3], texture(4).astype(np.float32))
    changed = digest()
    Path(FILES[2]).unlink()
    assert len({first, changed, digest()}) == 3


def test_the_set_is_protected_each_time(pictures, cli, write):
    element = '{kind = "image", file = "faces/0.npy", match.to = "things"}'
    path = write(f'units = "pix"\nmonitor.size = [32, 32]\nelement = [{element}]')
    for out, message in [(FILES[3], "is an input"), ("things/new.png", "one of them")] * 2:
        assert message in cli("export", path, "-o", out, "--force", status=2).err


def test_bad_matches_are_refused(pictures):
    Path("things/9.npy").write_text("not a picture")
    assert "9.npy" in refusal(image(FILES[0]))
    assert '"match": nowhere: no such folder' in refusal(image(FILES[0], {"to": "nowhere/"}))
    assert "neither" in refusal(image(FILES[0], {"to": "faces", "histogram": False, "spectrum": False}))
