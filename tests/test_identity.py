"""A digest covers the whole of a value, and nothing that is stored outlives what it was made from."""

import json
import subprocess
import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from exporting import GRATING, listing, sets

from stimcli.expr.graph import FRAME, X, call, graph_digest, sub
from stimcli.expr.raster import Raster
from stimcli.identity import LABEL, digest_of
from stimcli.render.live import LiveSource
from stimcli.spec import load


@dataclass(frozen=True)
class Thing:
    size: float
    unseen: float = field(default=0, repr=False, compare=False)
    name: str = field(default="", metadata=LABEL)

    def times(self, x):
        return x * self.size


def scaling(factor):
    def scaled(x):
        return x * factor

    return scaled


def test_every_field_counts_unless_it_is_a_label():
    assert digest_of(Thing(1, name="a")) == digest_of(Thing(1, name="b"))
    assert len({digest_of(each) for each in (Thing(1), Thing(2), Thing(1, 1), [1, 0])}) == 4


@pytest.mark.parametrize(
    "make",
    [scaling, lambda k: partial(np.multiply, k), lambda k: Thing(k).times, lambda k: scaling(np.array([k]))],
)
def test_a_function_is_known_by_what_it_captures(make):
    first, same, other = (graph_digest(call(make(k), FRAME)) for k in (2.0, 2.0, 3.0))
    assert first == same != other


def test_a_raster_changes_with_any_clock_that_it_captures():
    early, late = (Raster(scaling(Thing(FRAME - start))) for start in (1.0, 2.0))
    assert early.clocks == [FRAME - 1.0] and Raster(scaling(1.0)).clocks == []
    assert early.digest != late.digest and early.timeless_digest == late.timeless_digest


@pytest.mark.parametrize("value", [lambda: 1, scaling(object()), Path("a"), {1, 2}])
def test_what_cannot_be_told_apart_is_refused(value):
    with pytest.raises(TypeError, match="has no digest"):
        digest_of(value)


def test_another_process_has_the_same_digests(cli):
    script = "from stimcli.spec.load import load_spec; import sys; print(load_spec(sys.argv[1]).info.digest)"
    other = subprocess.check_output([sys.executable, "-c", script, "rsvp"], text=True)
    assert other.strip() == load.load_spec("rsvp").info.digest


def test_a_flash_of_one_subframe_is_not_the_still(cli, write):
    write("""
        monitor = {size = [8, 8]}
        background = 0
        output = {subframes = {count = 3}}
        element = [{kind = "rect", color = 1}]
    """)
    cli("render", "spec.toml")
    cli("export", "spec.toml", "-o", "still.npy")
    cli("export", "spec.toml", "-o", "flash.npy", "--set", "duration=1 frame")
    assert [np.load(name)[0, 4, 4].tolist() for name in ("still.npy", "flash.npy")] == [
        [255] * 3,
        [255, 0, 0],
    ]


ARRAY = """
units = "pix"
monitor = {size = [64, 48], ppd = 2}
element = [{kind = "array", positions = [[8, 4]], item = {kind = "circle", radius = "2 px", color = 1}}]
"""


def test_values_in_other_units_are_out_of_date(cli, write):
    command = "export", write(ARRAY), "--values", "array", "--grid", "seed=1", "-o", "out/a.npy", "--json"
    cli(*command)
    assert cli(*command).json["current"] == 1
    write(ARRAY.replace('"pix"', '"deg"').replace("[8, 4]", "[4, 2]"))
    assert cli(*command).json["written"] == 1
    assert np.load("out/a.npy").tolist() == [[[4, 2]]]


def test_a_sequence_that_names_another_file_is_out_of_date(cli, write):
    for name in "a.npy", "b.npy":
        np.save(name, np.zeros((4, 4), np.uint8))
    write('units = "pix"\nmonitor = {size = [8, 8]}\nelement = [{kind = "image", file = "a.npy"}]')
    cli("render", "spec.toml", "-o", "a.stim")
    assert "Up to date" in cli("render", "spec.toml", "-o", "a.stim").out
    cli("render", "spec.toml", "-o", "a.stim", "--set", "image.file=b.npy")
    cli("export", "a.stim", "-o", "a.tsv")
    assert "b.npy" in Path("a.tsv").read_text()


def test_a_cached_warning_names_the_spec_that_asks(cli, write):
    cli("render", write(GRATING, "first.toml"), "--set", "contrast=2")
    command = "export", write(GRATING.replace("bars", "stripes"), "second.toml").name, "--set", "contrast=2"
    cli("render", "first.toml", "--set", "contrast=2", "--set", "bars.name=stripes")
    cli(*command, "-o", "a.npy")
    (warning,) = json.loads(Path("a.npy.json").read_text())["warnings"]
    assert warning["message"].startswith("second.toml: clipped in 6 distinct frames")
    assert "stripes" in warning["message"]


def test_a_record_takes_the_warnings_of_a_renamed_spec_with_no_drawing(cli, write, monkeypatch):
    options = "--grid", "ori=0", "-o", "out/a.mp4", *sets("name=a", "contrast=2", "monitor.size=[47, 32]")
    cli("export", write(GRATING, "first.toml").name, *options)
    before = json.loads(Path("out/a.mp4.json").read_text())["warnings"]
    monkeypatch.setattr(LiveSource, "raw", None)
    assert cli("export", write(GRATING, "second.toml").name, *options, "--json").json["current"] == 1
    after = json.loads(Path("out/a.mp4.json").read_text())["warnings"]
    assert [each["code"] for each in after] == ["clipped", "padded"]
    assert json.dumps(after) == json.dumps(before).replace("first", "second")


TABLE = """
units = "pix"
monitor = {size = [8, 8]}
[[element]]
kind = "group"
table = "pictures/*.npy"
each = "2 frames"
element = [{kind = "%s", file = "{file}"}]
"""
MOVIE = 'units = "pix"\nmonitor = {size = [8, 8]}\nelement = [{kind = "movie", file = "%s", fps = 30}]'


@pytest.mark.parametrize("spec", [TABLE % "image", TABLE % "movie", MOVIE % "pictures", MOVIE % "all.npy"])
def test_a_file_that_is_saved_again_during_a_render_is_not_cached(cli, write, monkeypatch, spec):
    def save(last):
        frames = np.array([np.full((8, 8), level, np.uint8) for level in (*range(11), last)])
        np.save("all.npy", frames)
        for number, frame in enumerate(frames):
            np.save(f"pictures/{number}.npy", frame)

    def saving(source, n, raw=LiveSource.raw):
        if n == 2:
            save(255)
        return raw(source, n)

    Path("pictures").mkdir()
    save(120)
    with monkeypatch.context() as patch:
        patch.setattr(LiveSource, "raw", saving)
        assert "changed while stimcli was running" in cli("render", write(spec), status=2).err
    save(120)
    cli("export", "spec.toml", "-o", "a.npy")
    assert np.load("a.npy")[22, 4, 4, 0] == 120


def test_a_pass_is_drawn_with_the_shader_that_was_checked(write):
    shader = write("void main() { color = vec4(1.0); }", "a.glsl")
    write("""
        monitor = {size = [8, 8]}
        [[element]]
        kind = "group"
        table = [{level = 0.1}, {level = 0.2}]
        each = "1 frame"
        element = [{kind = "rect", color = "level", shader = "a.glsl"}]
    """)
    with LiveSource(load.load_spec("spec.toml")) as source:
        shader.write_text("void main() { color = vec4(0.0, 0.0, 0.0, 1.0); }")
        assert source.frame(1).min() == 255


def test_a_lone_spec_is_built_once(cli, write, monkeypatch):
    built, build = [], load._built
    monkeypatch.setattr(load, "_built", lambda *arguments: built.append(1) or build(*arguments))
    for command in ["export", "-o", "a.mp4"], ["render"], ["render", "-o", "a.stim"]:
        cli(command[0], write(GRATING), *command[1:])
    assert len(built) == 3 and len(listing()) == 4


def test_a_graph_has_one_digest_whichever_zero_the_process_met_first():
    assert graph_digest(sub(-0.0, X * 7.25)) == graph_digest(sub(0.0, X * 7.25))
