import json

import numpy as np
import pytest
from drawing import draw, refusal, source, warnings_of

from stimcli.errors import StimError
from stimcli.files.document import Document
from stimcli.spec.load import build_spec, load_spec
from stimcli.spec.reading.overrides import parse_override

SPEC = """\
description = "Größe: 2°"
duration = 0.1
monitor = "demo"

[params]
ori = 30
tilt = "ori + 15"

[[element]]
kind = "gabor"
name = "target"
sigma = "45 arcmin"
rotation = "tilt"
sf = 2
"""


def digest(path, *sets, monitor=None):
    return load_spec(path, [*map(parse_override, sets)], monitor).info.digest


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_specs_read_the_same_however_they_are_saved(write, tmp_path, encoding, line_end):
    (tmp_path / "other.toml").write_bytes(SPEC.replace("\n", line_end).encode(encoding))
    assert digest("other.toml") == digest(write(SPEC))
    assert load_spec("other.toml").description == "Größe: 2°"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma =", "sigam =", 'spec.toml:12: element "target": unknown key "sigam". Did you mean "sigma"?'),
        ("duration =", "durration =", 'spec.toml:2: unknown key "durration". Did you mean "duration"?'),
        ('"gabor"', '"gabbor"', 'spec.toml:10: element "target": "kind" is "gabbor"'),
        ("sf = 2", "sf = true", 'spec.toml:14: element "target": "sf" is true, but must be a number'),
        ("sf = 2", "sf = nan", 'spec.toml:14: element "target": "sf" is nan'),
        ("sf = 2", 'sf = "0/0"', "spec.toml:14:"),
        ("sf = 2", 'sf = "1 / (frame - 3)"', "spec.toml:14:"),
        ('"tilt"', '"tlit"', 'Did you mean "tilt"?'),
        ("ori = 30", 'ori = "tilt"', "spec.toml:6:"),
        ("ori = 30", "ori = inf", "spec.toml:6:"),
        ('"demo"', '"dmeo"', 'Did you mean "demo"?'),
        ('"demo"', r'"C:\Users\lab\rig.toml"', "spec.toml:3: not valid TOML"),
        ('"demo"', r'"C:\Users\lab\rig.toml"', "A backslash starts an escape"),
        ('"demo"', r'"rigs\new.toml"', "a backslash in double quotes"),
        ('"demo"', "“demo”", "curly quotes"),
        ("sf = 2", "sf = 2,5", "Write decimals with a point"),
        ("sf = 2", "sf = 2 cpd", "numbers with units go in quotes"),
        ("[[element]]", "[element]", "two brackets"),
        (SPEC, "# nothing", "spec.toml: the spec is empty"),
        ("duration = 0.1", "duration = 1e12", "over the limit of 5,000,000 frames"),
        ("duration = 0.1", "duration = 0.001", "under half a frame"),
        ('monitor = "demo"', "monitor = {size = [100000, 100]}", "spec.toml:3:"),
        ('monitor = "demo"', "", '"width_cm" and "distance_cm"'),
        ("sf = 2", 'sf = "' + "(" * 5000 + "1" + ")" * 5000 + '"', "limit"),
        ("sf = 2", "sf = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("sf = 2", "sf = 2\n" + '[[element]]\nkind = "rect"\n' * 5000, "limit of 5000"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_spec_gets_one_message_and_no_output(cli, write, tmp_path, old, new, message):
    write(SPEC.replace(old, new))
    for command in (["check"], ["export", "-o", "out.png"]):
        error = cli(*command, "spec.toml", status=2).err
        assert message in error and len(error) < 700
    assert [path.name for path in tmp_path.iterdir()] == ["spec.toml"]


def test_set_reaches_parameters_paths_and_elements(write):
    path = write(SPEC)
    for sets, old, new in [
        ("ori=10", "ori = 30", "ori = 10"),
        ("duration=250 ms", "0.1", "0.25"),
        ("target.sigma=[1, 2]", '"45 arcmin"', "[1, 2]"),
        ("target.wave=square", "sf = 2", 'sf = 2\nwave = "square"'),
        ("target.mask={shape='bar', width=1}", "sf = 2", "sf = 2\nmask = {shape='bar', width=1}"),
    ]:
        assert digest(path, sets) == digest(write(SPEC.replace(old, new), "other.toml")) != digest(path)
    info = load_spec(path, [parse_override("monitor.fps=60000/1001")]).info
    assert (info.fps.numerator, info.fps.denominator, info.size) == (60000, 1001, (1920, 1080))


def test_bad_options_are_named(cli, write):
    write(SPEC)
    assert 'Did you mean "target.sf"?' in cli("check", "spec.toml", "--set", "sf=1", status=2).err
    assert "KEY=VALUE" in cli("check", "spec.toml", "--set", "ori", status=2).err
    assert "(--set target.opacity=2)" in cli("check", "spec.toml", "--set", "target.opacity=2", status=2).err
    failure = cli("check", "sepc.toml", "--json", status=2).json
    assert failure["status"] == 2 and 'Did you mean "spec.toml"?' in failure["error"]


def test_a_monitor_file_brings_its_rigs_defaults_and_paths_follow_their_file(write):
    write(
        "size = [64, 32]\nwidth_cm = 10\ndistance_cm = 57\n[output]\nbits = 16\nflip_x = true", "lab/rig.toml"
    )
    path = write(SPEC.replace('"demo"', '"rig.toml"') + "[output]\nflip_x = false", "lab/spec.toml")
    info = load_spec(path).info
    assert (info.size, info.output.bits, info.output.flip_x) == ((64, 32), 16, False)
    assert load_spec(write(SPEC), monitor="lab/rig.toml").info.output.flip_x


def test_the_resolved_spec_loads_as_the_same_stimulus(write):
    spec = load_spec(write(SPEC), [parse_override("ori=5"), parse_override("monitor.gamma=2.2")])
    again = build_spec(Document("again", json.loads(json.dumps(spec.info.spec))))
    assert again.info.digest == spec.info.digest


def test_check_reports_resolved_sizes(cli, write):
    (facts,) = cli("check", write(SPEC), "--json").json["specs"]
    per_degree = 1920 / 53 * 57 * np.tan(np.radians(1))
    assert (facts["frames"], facts["size"], facts["warnings"]) == (6, [1920, 1080], [])
    assert facts["elements"][0]["sigma_px"] == pytest.approx([0.75 * per_degree] * 2)
    assert facts["elements"][0]["cycles_per_px"] == pytest.approx(2 / per_degree)


def test_clipping_is_reported_with_how_much_and_where():
    patch = {"kind": "custom", "name": "hot", "expr": "z = 1.4 * (frame == 7)", "size": [8, 4]}
    frames = source(patch, duration=0.2)
    for n in range(12):
        frames.frame(n)
    for message in (frames.notices[0].message, *warnings_of(patch, duration=0.2)):
        assert "In frame 7" in message and "to 1.205, up to 52.2 levels" in message
        assert 'columns 44 to 51 and rows 30 to 33, in element "hot"' in message


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_what_clips_by_less_than_a_level_or_is_covered_is_not_reported(gamma):
    hot = {"kind": "grating", "sf": 0.1, "contrast": 2, "size": 10}
    for elements in ([{"kind": "grating", "sf": 0.1}], [hot, {"kind": "rect", "size": 20}]):
        frames = source(*elements, monitor={"gamma": gamma})
        frames.frame(0)
        assert "clipped" not in [notice.code for notice in frames.notices]
        assert not warnings_of(*elements, monitor={"gamma": gamma}, code="clipped")


def test_users_text_never_becomes_code():
    assert "unknown" in refusal({"kind": "rect", "size": "__import__(os)"})
    plain = draw({"kind": "custom", "expr": "a = x / 99; z = a"})
    assert (
        draw({"kind": "custom", "name": "*/ }", "expr": "gl_FragColor = x / 99; z = gl_FragColor"}) == plain
    ).all()


def test_a_call_that_opengl_refuses_is_an_error():
    from stimcli.render.context import graphics

    with pytest.raises(StimError, match="GL_INVALID_ENUM"), graphics().current() as context:
        context.enable_direct(0x1234)
    assert draw({"kind": "rect"}).min() == 255


def test_text_in_a_guessed_code_page_is_pointed_out(cli, tmp_path):
    spec = 'units = "pix"\nelement = [{kind = "text", text = "да", height = 9}]'
    (tmp_path / "a.toml").write_bytes(spec.encode("cp1251"))
    assert 'read as Windows-1252. If "äà" is wrong' in cli("check", "a.toml").err
    (tmp_path / "a.toml").write_bytes(spec.encode("utf-16"))
    assert cli("check", "a.toml").err == ""
