"""The cache of sequences and textures."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from exporting import (
    FIXTURES,
    GRATING,
    NOISE,
    flip_byte,
    full_disk,
    grating,
    listing,
    parts,
    posix_only,
    running,
    sets,
    wait_for,
)
from PIL import Image

from stimcli.render import cached, live
from stimcli.spec.load import load_spec
from stimcli.store import cache
from stimcli.store.textures import cached_texture, read_texture


@pytest.fixture
def render(cli):
    """Render into the cache, and return whether it was a hit, and the entry."""

    def call(*arguments):
        (output,) = cli("render", *arguments, "--json").json["outputs"]
        return output["status"] == "current", Path(output["file"])

    return call


def test_comments_and_names_do_not_change_the_key(render, write):
    hit, entry = render(write(GRATING))
    renamed = write(f'# Pilot\ndescription = "new"\n{GRATING}', "elsewhere/other.toml")
    assert (hit, render(renamed)) == (False, (True, entry))


@pytest.mark.parametrize(
    "setting",
    [
        "ori=30.001",
        "duration=7 frames",
        "background=0.4",
        "monitor.gamma=1.01",
        "monitor.fps=61",
        "monitor.size=[48, 33]",
        "output.flip_y=true",
        "output.dither=noisy-bit",
        "bars.marker=3",
    ],
)
def test_whatever_changes_a_pixel_or_a_marker_changes_the_key(render, write, setting):
    render(write(GRATING))
    assert not render("spec.toml", "--set", setting)[0]


def test_the_renderer_s_version_changes_the_key(render, write, monkeypatch):
    render(write(GRATING))
    monkeypatch.setattr(cache, "RENDERER_VERSION", cache.RENDERER_VERSION + 1)
    assert not render("spec.toml")[0]


def test_an_input_file_counts_by_its_contents(render, write):
    spec = write("""
        monitor = {size = [8, 8]}
        units = "pix"
        element = [{kind = "image", file = "a.png"}]
    """)
    Image.new("L", (4, 4), 10).save("a.png")
    render(spec)
    os.rename("a.png", "b.png")
    assert render(spec, "--set", "image.file=b.png")[0]
    Image.new("L", (4, 4), 11).save("a.png")
    assert not render(spec)[0]


def test_a_hit_needs_no_opengl_and_keeps_its_warnings(cli, render, write, monkeypatch):
    arguments = write(GRATING), "--set", "contrast=1.2"
    render(*arguments)
    monkeypatch.setattr(live, "graphics", lambda: sys.exit("OpenGL was asked for"))
    assert render(*arguments)[0]
    assert "clip" in cli("export", *arguments, "-o", "a.npy", "--gray").err
    cli("preview", *arguments, "-o", "a.png")
    assert np.abs(np.load("a.npy")[5] - grating(5, contrast=1.2).clip(0, 255)).max() <= 0.6


@pytest.mark.parametrize("at", [0, 8, 200, -60, -1])
def test_a_damaged_entry_is_rebuilt(cli, render, write, at):
    _, entry = render(write(GRATING))
    whole = entry.read_bytes()
    flip_byte(entry, at)
    cli("export", "spec.toml", "-o", "a.npy", "--gray")
    assert np.abs(np.load("a.npy")[0] - grating(0)).max() <= 0.6
    assert render("spec.toml") == (False, entry) and entry.read_bytes() == whole


def test_info_list_and_verify(cli, render, write):
    entries = [render(write(NOISE), "--set", f"seed={seed}")[1] for seed in range(2)]
    size = sum(entry.stat().st_size for entry in entries)
    assert cli("cache", "info", "--json").json["sequences"] == {"count": 2, "bytes": size}
    assert cli("cache", "list").out.count("spec: 96x64 at 60 Hz, 4 frames, 4 stored") == 2
    cli("cache", "verify")
    flip_byte(entries[0], 500)
    assert cli("cache", "verify", "--json", status=1).json["damaged"] == [str(entries[0])]
    assert [entry.exists() for entry in entries] == [False, True]


def test_the_cap_evicts_the_least_recently_used(cli, render, write, monkeypatch):
    spec = write(NOISE)
    entries = [render(spec, "--set", f"seed={seed}")[1] for seed in range(3)]
    for age, entry in enumerate(entries):
        os.utime(entry, (1e9 + age, 1e9 + age))
    cli("export", spec, "-o", "a.npy")
    monkeypatch.setenv("STIMCLI_CACHE_LIMIT", str(int(3.5 * entries[0].stat().st_size)))
    entries.append(render(spec, "--set", "seed=3")[1])
    assert [entry.exists() for entry in entries] == [True, False, True, True]
    assert cli("cache", "prune", "--older-than", 30, "--json").json["removed"] == 1
    assert [entry.exists() for entry in entries] == [True, False, False, True]


def test_a_batch_larger_than_the_cap_says_so(cli, write, monkeypatch):
    monkeypatch.setenv("STIMCLI_CACHE_LIMIT", "60 kB")
    assert "2 of its sequences were evicted" in cli("render", write(NOISE), "--grid", "seed=1,2,3,4").err
    monkeypatch.setenv("STIMCLI_CACHE_LIMIT", "lots")
    assert 'STIMCLI_CACHE_LIMIT is "lots"' in cli("render", "spec.toml", status=2).err


@pytest.mark.parametrize("command", [["clear"], ["prune", "--max-size", "0"]])
def test_only_what_stimcli_wrote_is_deleted(cli, render, write, command):
    theirs = ["thesis.tex", "sequences/session1.stim", "textures/bark.png", f"sequences/{'a' * 32}.stim/x"]
    for name in theirs:
        write("mine", cache.folder() / name)
    render(write(GRATING))
    cached_texture("key", lambda: np.ones(3))
    assert cli("cache", *command, "--json").json["removed"] == 2
    assert set(listing(cache.folder())) == set(theirs)


def test_two_processes_render_one_spec_at_once(cli, render, write):
    arguments = write(NOISE), "--set", "duration=5"
    with running("render", *arguments, "--json") as one, running("render", *arguments, "--json") as other:
        files = {json.loads(process.communicate()[0])["outputs"][0]["file"] for process in (one, other)}
    assert (one.returncode, other.returncode) == (0, 0)
    assert files == {str(path) for path in (cache.folder() / "sequences").iterdir()}
    assert render(*arguments)[0]


def test_a_render_that_is_overtaken_by_another_still_ends_well(render, write):
    spec, others = load_spec(write(GRATING)), []
    with cached.cached_sequence(spec, lambda _: others or others.append(render("spec.toml"))) as sequence:
        assert others == [(False, sequence.path)]
        assert np.abs(sequence.frame(5) - grating(5)).max() <= 0.6


@posix_only
def test_a_killed_render_leaves_no_entry(cli, write):
    with running("render", write(GRATING), *sets("duration=3000", "monitor.size=[640, 480]")) as process:
        (part,) = wait_for(lambda: parts(cache.folder() / "sequences"), process)
        cli("cache", "clear")
        assert part.exists()
    assert cli("cache", "list", "--json").json["entries"] == []
    cli("cache", "prune")
    assert listing(cache.folder()) == {}


@posix_only
def test_a_full_disk_leaves_no_entry(cli, write):
    spec = write(NOISE)
    with full_disk(10_000):
        assert "STIMCLI_CACHE" in cli("render", spec, status=1).err
    assert listing(cache.folder()) == {}


def test_a_texture_is_made_once_and_again_if_damaged():
    made = []

    def make():
        made.append(np.arange(12.0).reshape(3, 4))
        return made[-1]

    cached_texture("key", make)
    assert np.array_equal(cached_texture("key", make), made[0]) and len(made) == 1
    flip_byte(cache.entries()[0].path, -1)
    assert np.array_equal(cached_texture("key", make), made[0]) and len(made) == 2


def test_a_texture_of_version_1_still_opens():
    assert read_texture(FIXTURES / "texture-v1.stimtex").tolist() == [[0, 0.5, 1], [1.5, 2, 2.5]]
