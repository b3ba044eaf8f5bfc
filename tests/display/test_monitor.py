import datetime
import json
import tomllib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from stimcli.display.gamma import Lookup, Power, Srgb
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output
from stimcli.display.profiles import find_monitor, monitor_of
from stimcli.display.report import smallest_step
from stimcli.errors import InputError
from stimcli.files.document import Document
from stimcli.identity import digest_of
from stimcli.spec.load import build_spec

FIXTURE = Path(__file__).parents[1] / "fixtures" / "monitor-v1.toml"


def test_a_version_1_profile_opens_and_survives_json():
    monitor = monitor_of(find_monitor(str(FIXTURE), Path()))
    assert (monitor.name, monitor.fps) == ("monitor-v1", Fraction(60000, 1001))
    assert monitor.curves == (Power(2.2), Srgb(), Lookup((0, 0.5, 1), (0, 0.25, 1)))
    assert monitor.px_per_cm == pytest.approx((2560 / 60, 45))
    stored = tomllib.loads(FIXTURE.read_text())
    for key in stored.keys() - {"version", "output", "photodiode"}:
        assert monitor.to_dict()[key] == stored[key]
    info = build_spec(Document("spec", {}), monitor=str(FIXTURE)).info
    assert (info.output.dither, info.photodiode.corner) == ("noisy-bit", "bottom-right")
    assert Monitor.from_dict(json.loads(json.dumps(monitor.to_dict()))) == monitor


def test_a_newer_profile_is_refused(cli, write):
    write("version = 5\nsomething_new = 1", "m.toml")
    assert "m.toml:1: this monitor file has version 5" in cli("monitor", "show", "m.toml", status=2).err


def test_an_empty_profile_does_not_pass_for_the_default_screen(cli, write):
    write("", "m.toml")
    assert "m.toml: this monitor file is empty" in cli("monitor", "show", "m.toml", status=2).err


def test_only_what_changes_pixels_is_in_the_key():
    plain = Monitor.from_dict({"gamma": 2})
    named = Monitor.from_dict({"gamma": [2.0] * 3, "name": "a", "notes": "b", "calibrated": "2020-01-01"})
    assert digest_of(plain) == digest_of(named)
    assert digest_of(plain) != digest_of(Monitor.from_dict({"gamma": 2, "white_cd_m2": 90}))


@pytest.mark.parametrize(
    ("typed", "rate"), [(59.951, Fraction(59951, 1000)), ("60000/1001", Fraction(60000, 1001)), (144, 144)]
)
def test_rates_are_exact(typed, rate):
    assert Monitor.from_dict({"fps": typed}).fps == rate


@pytest.mark.parametrize("curve", [Power(2.2), Srgb(), Lookup((0, 0.3, 1), (0, 0.1, 1))])
def test_each_level_survives_a_curve(curve):
    levels = np.arange(65536)
    assert np.array_equal(np.floor(65535 * curve.encode(curve.decode(levels / 65535)) + 0.5), levels)


def test_black_is_the_first_of_the_levels_that_give_no_light():
    assert Lookup((0, 0.1, 1), (0, 0, 1)).encode([0, 0.5]) == pytest.approx([0, 0.55])


def test_snapping():
    bent = Monitor.from_dict({"gamma": 2.2})
    assert Output().snap([0.5, 1.5, -1], Monitor()).tolist() == [128 / 255, 1.5, -1]
    assert Output().snap([0.5] * 3, bent) == pytest.approx((186 / 255) ** 2.2)
    assert Output(dither="noisy-bit").snap([0.5] * 3, bent).tolist() == [0.5] * 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"size": [16385, 1]}, "from 1 to 16384"),
        ({"size": [10000, 10000]}, "over the limit"),
        ({"fps": "1/0"}, "60000/1001"),
        ({"fps": float("nan")}, '"fps" is nan'),
        ({"gamma": 0}, "from 0.1 to 10"),
        ({"gamma": "2,2"}, "must be a number from 0.1 to 10"),
        ({"gamma": {}}, "needs"),
        ({"gamma": {"intensity": [0, 0.6, 0.5, 1]}}, "falls from 0.6 to 0.5"),
        ({"gamma": {"intensity": [0.1, 1]}}, "must run from 0 to 1"),
        ({"black_cd_m2": 5, "white_cd_m2": 2}, "must be above"),
        ({"primaries": [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]]}, "on one line"),
        ({"rgb_to_lms": [[1, 1, 1]] * 3}, "no inverse"),
        ({"rgb_to_lms": [[5, -4, 0.2], [-1, 2, -0.2], [0, -0.1, 1]]}, "give its inverse"),
        ({"spectra": [[500, 1, 0, 0], [510, 0, 1, 1]]}, "must cover 420 to 680"),
        ({"widht_cm": 3}, 'Did you mean "width_cm"'),
    ],
)
def test_bad_monitors(values, message):
    with pytest.raises(InputError, match=message):
        Monitor.from_dict(values)


def test_new_show_and_list(cli):
    geometry = ["--size", "1000x500", "--width-cm", 50, "--height-cm", 20, "--distance-cm", 25]
    cli("monitor", "new", "rig 2", *geometry, "--fps", 120, "--gamma", 2.2, "--set", "white_cd_m2=100")
    shown = cli("monitor", "show", "rig 2", "--json").json
    degree = 25 * np.tan(np.radians(1))
    assert shown["px_per_deg"] == pytest.approx([20 * degree, 25 * degree])
    assert shown["nyquist_cycles_per_deg"] == pytest.approx([10 * degree, 12.5 * degree])
    assert shown["field_of_view_deg"] == pytest.approx([90, 43.603], abs=1e-3)
    assert (shown["nyquist_hz"], shown["luminance_cd_m2"]) == (60, [0, 100])
    assert shown["smallest_contrast_step"] == pytest.approx((187 / 186) ** 2.2 - 1)
    assert tomllib.loads(Path(shown["file"]).read_text())["version"] == 1
    assert [row["name"] for row in cli("monitor", "list", "--json").json["monitors"]] == ["demo", "rig 2"]
    assert "--force" in cli("monitor", "new", "rig 2", status=2).err
    assert 'Did you mean "rig 2"' in cli("monitor", "show", "rig2", status=2).err


@pytest.mark.parametrize(
    "arguments",
    [
        ["demo"],
        ["../up"],
        ["a:b"],
        ["m", "--size", "big"],
        ["m", "--fps", "0"],
        ["m", "--set", "stereo.mode=3d"],
    ],
)
def test_new_refuses_and_writes_nothing(cli, arguments):
    cli("monitor", "new", *arguments, status=2)
    assert len(cli("monitor", "list", "--json").json["monitors"]) == 1


def test_list_survives_a_broken_profile(cli):
    Path(cli("monitor", "new", "bad", "--json").json["file"]).write_text("fps = -1")
    assert "bad.toml:1" in cli("monitor", "list").err


@pytest.mark.parametrize(("days", "codes"), [(60, []), (61, ["old-calibration"])])
def test_age(cli, write, days, codes):
    write(f"calibrated = {datetime.date.today() - datetime.timedelta(days)}", "m.toml")
    shown = cli("monitor", "show", "m.toml", "--json").json
    assert shown["calibration_age_days"] == days
    assert [warning["code"] for warning in shown["warnings"]] == codes


def test_finer_outputs_have_smaller_steps():
    plain = smallest_step(Monitor(), Output())
    assert plain == pytest.approx(1 / 128)
    assert smallest_step(Monitor(), Output(bits=16)) == pytest.approx(1 / 32768)
    # The widest gap is from red and blue raised to green raised.
    stolen = smallest_step(Monitor(), Output(dither="bit-stealing"))
    assert stolen == pytest.approx(plain * (0.7152 - 0.2126 - 0.0722))
