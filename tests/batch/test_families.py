"""Batches whose conditions share a spec give what they give when each is built alone."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import stimcli
from stimcli.batch import crossing, expand, families
from stimcli.export.writing.journal import read_journal
from stimcli.expr.hashing import derive
from stimcli.files.spool import JsonList, Spool, json_parts
from stimcli.spec import load
from stimcli.spec.building import pass_layers

SPEC = """
    units = "pix"
    monitor = {size = [40, 30]}
    params = {tilt = 0, c = 0.5, shape = "circle", x = 0, turned = "90 + tilt", word = "A"}
    element = [
        {kind = "gabor", name = "g", sigma = 4, sf = 0.1, rotation = "turned", contrast = "c"},
        {kind = "shape", name = "s", size = 5, pos = ["x", 9], color = [1, "c", 0]},
    ]
"""
SAMPLED = (
    SPEC
    + """
    [batch]
    count = 20
    grid.shape = ["circle", "rect"]
    sample = {tilt = "180 * rnd", c = "0.2 + 0.7 * rnd", x = "round(20 * rnd) - 10", seed = "index"}
"""
)


@pytest.fixture
def builds(monkeypatch):
    """Grows by one for each spec that is built."""
    found, build = [], load._built
    monkeypatch.setattr(load, "_built", lambda *args: found.append(1) or build(*args))
    return found


def alone(monkeypatch):
    monkeypatch.setattr(crossing, "FEWEST_SHARED", 10**9)


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    Path("rows.csv").write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]))
    return "--conditions", "rows.csv"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_stills_have_the_files_index_and_records_that_they_have_alone(cli, write, monkeypatch, builds):
    command = "export", write(SAMPLED), "-o"
    cli(*command, "a/{index}_{tilt:.0f}.png")
    assert len(builds) < 8
    alone(monkeypatch)
    cli(*command, "b/{index}_{tilt:.0f}.png")
    assert contents("a") == contents("b")
    assert "40 up to date" in cli(*command, "a/{index}_{tilt:.0f}.png").out


@pytest.mark.parametrize("more", [[], ["--gap", "2 frames", "--shuffle", "--repeat", 2]])
def test_one_array_has_the_frames_events_and_record_that_it_has_alone(cli, write, monkeypatch, more):
    command = (
        "export",
        write(SAMPLED),
        "--count",
        150,
        "--set",
        "batch.sample.background=0.3+0.4*rnd",
        "--concat",
        *more,
    )
    cli(*command, "-o", "a/set.npy")
    cli("verify", "a/set.npy")
    alone(monkeypatch)
    cli(*command, "-o", "b/set.npy")
    assert contents("a")["set_events.tsv"] == contents("b")["set_events.tsv"]
    # Sums are in another order, which a graphics card has been seen to round otherwise in 6 of a million.
    frames, others = (np.load(f"{each}/set.npy").astype(int) for each in "ab")
    assert np.abs(frames - others).max() <= 1 and (frames != others).mean() < 1e-4
    record, other = (json.loads(Path(f"{each}/set.npy.json").read_bytes()) for each in "ab")
    for each in (record, other) if (frames != others).any() else ():
        del each["frames"]["hashes"], each["files"]["set.npy"]["xxh3_128"]
    assert record == other
    assert len(record["spec"]["joined"]["parts"]) == 300


@pytest.mark.parametrize(
    ("option", "most"),
    [(["--linear"], 1e-6), (["--aperture", "1 frame"], 0), (["--set", "output.dither=noisy-bit"], 1)],
)
def test_other_kinds_of_frame_are_as_they_are_alone(cli, write, monkeypatch, option, most):
    command = "export", write(SAMPLED), "--set", "output.flip_y=true", "--concat", *option, "-o"
    cli(*command, "a.npy")
    alone(monkeypatch)
    cli(*command, "b.npy")
    assert np.abs(np.load("a.npy").astype(float) - np.load("b.npy")).max() <= most


@pytest.mark.parametrize("how", [["--jobs", 2], ["--shard", "1/2"]])
def test_sharing_out_the_work_changes_nothing(cli, write, how):
    command = "export", write(SAMPLED), "-o"
    cli(*command, "a/{index}.png")
    cli(*command, "b/{index}.png", *how)
    cli(*command, "b/{index}.png", "--shard", "2/2")
    files, others = (
        {name: data for name, data in contents(each).items() if "jsonl" not in name} for each in "ab"
    )
    assert files == others


def test_a_damaged_or_missing_still_is_found(cli, write):
    command = "export", write(SAMPLED), "-o", "a/{index}.png"
    cli(*command)
    before = contents("a")
    Path("a/7.png").unlink()
    assert "1 written, 39 up to date" in cli(*command).out
    Path("a/9.png").write_bytes(before["9.png"][:-1] + b"x")
    assert "has changed since" in cli(*command, status=2).err
    cli(*command, "--force")
    assert contents("a")["9.png"] == before["9.png"]
    assert len(list(read_journal(Path("a/index.jsonl")))) == 40


def test_a_bad_row_among_good_ones_is_named_before_anything_is_written(cli, write):
    sigmas = [3 + n / 10 for n in range(30)]
    sigmas[21] = -1
    error = cli("export", write(SPEC), *table(**{"g.sigma": sigmas}), "-o", "a/{index}.png", status=2).err
    assert 'rows.csv:23, column "g.sigma"' in error and "condition 21" in error
    assert not Path("a").exists()


@pytest.mark.parametrize("command", [["check"], ["export", "-o", "a/{index}.png", "--force"]])
def test_each_row_keeps_its_warnings(cli, write, monkeypatch, command):
    rows = {"g.sf": [0.1 + n / 500 for n in range(30)], "c": [0.5] * 30, "x": [n / 3 for n in range(30)]}
    rows["g.sf"][20], rows["c"][22], rows["c"][24], rows["x"][26] = 0.7, 0.004, 1.4, 99
    command = command[0], write(SPEC), *table(**rows), *command[1:]
    said = cli(*command).err
    for words in (
        'rows.csv:22, column "g.sf"',
        "Nyquist",
        "a contrast of 0.004",
        "clipped",
        "off the screen",
    ):
        assert words in said
    alone(monkeypatch)
    assert cli(*(str(each).replace("a/", "b/") for each in command)).err == said


def test_names_differ_freely_unless_they_are_drawn(cli, write, builds):
    names = [f"n{n}" for n in range(20)]
    cli("export", write(SPEC), *table(name=names, tilt=range(1, 21)), "-o", "a/{name}.png")
    assert len(builds) < 4
    assert [record["spec"]["name"] for record in read_journal(Path("a/index.jsonl"))] == names
    words = 'monitor = {size = [64, 32]}\nunits = "pix"\nparams = {name = "x", n = 0}\n'
    words += 'element = [{kind = "text", text = "{name}{n}", height = 9}]'
    cli("export", write(words), *table(name=names, n=[f"0{n}" for n in range(20)]), "-o", "b/{index}.png")
    with stimcli.load("spec.toml", {"text.text": "n19019"}) as expected:
        assert (np.asarray(Image.open("b/19.png")) == expected[0]).all()


def test_check_names_the_column_that_keeps_conditions_apart(cli, write):
    assert "built alone" not in cli("check", write(SAMPLED)).out
    words = SPEC.replace("    ]\n", '    {kind = "text", text = "{word}", height = "h"}]\n').replace(
        "x = 0", "x = 0, h = 9"
    )
    rows = table(h=[8 + n / 7 for n in range(30)], tilt=[n + 0.5 for n in range(30)])
    assert (
        '30 of 30 conditions are each built alone, which is slower, since each value of "h" needs'
        in cli("check", write(words), *rows).out
    )
    assert '"h"' in json.loads(cli("check", "spec.toml", *rows, "--json").out)["built_alone"]


def test_a_large_batch_that_shares_nothing_is_refused_early(cli, write, monkeypatch, builds):
    monkeypatch.setattr(families, "BLOCK", 32)
    monkeypatch.setattr(expand, "BLOCK", 32)
    sample = "batch.sample.monitor.fps=60+index"
    error = cli("check", write(SPEC), "--count", 200_000, "--set", sample, status=2).err
    assert '"monitor.fps"' in error and "limit of 100,000" in error
    assert len(builds) < 100


def test_one_file_for_many_conditions_suggests_concat(cli, write):
    assert "add --concat" in cli("export", write(SAMPLED), "-o", "set.npy", status=2).err
    assert "--concat" not in cli("export", "spec.toml", "-o", "{shape}.npy", status=2).err


def test_passes_that_differ_in_numbers_are_built_once(cli, write, monkeypatch):
    found, build = [], pass_layers._PassLayers._build
    monkeypatch.setattr(pass_layers._PassLayers, "_build", lambda *a, **k: found.append(1) or build(*a, **k))
    spec = write("""
        units = "pix"
        monitor = {size = [32, 32]}
        [[element]]
        kind = "group"
        table = {tilt = {from = 1, to = 179, count = 200}}
        each = "2 frames"
        element = [{kind = "gabor", sigma = 4, sf = 0.1, tf = 5, rotation = "tilt", contrast = 0.9}]
    """)
    cli("export", spec, "--gray", "-o", "a.npy")
    assert len(found) < 30
    y, x = np.mgrid[15.5:-16:-1, -15.5:16]
    tilt = np.radians(np.linspace(1, 179, 200).repeat(2))[:, None, None]
    turns = 0.1 * (x * np.cos(tilt) - y * np.sin(tilt)) - (np.arange(400) % 2 * 5 / 60)[:, None, None]
    expected = 128 * (1 + 0.9 * np.cos(2 * np.pi * turns) * np.exp(-(x * x + y * y) / 32))
    assert np.abs(np.load("a.npy") - expected).max() < 0.6


TWINS = [
    {"kind": "noise", "band": [0.05, 0.2], "size": 20, "opacity": 0.5},
    {"kind": "dots", "count": 9, "speed": 90, "size": 20, "opacity": 0.5},
]


def small(*elements, **top):
    return {"units": "pix", "monitor": {"size": [48, 32]}, "element": list(elements), **top}


@pytest.mark.parametrize("twin", TWINS)
def test_elements_that_differ_only_in_their_seeds_keep_their_own_textures(twin):
    spec = small(twin, twin)
    frames, _ = stimcli.dataset(spec, grid={"seed": [*range(20)]})[:]
    assert np.abs(frames[7].astype(int) - stimcli.load(spec, {"seed": 7})[:]).max() <= 1


@pytest.mark.parametrize("twin", TWINS)
def test_two_groups_whose_passes_share_keep_their_own_textures(twin, monkeypatch):
    def group(seeds):
        return {"kind": "group", "table": {"s": seeds}, "each": "2 frames", "element": [twin | {"seed": "s"}]}

    spec = small(group([*range(10, 40)]), group([*range(50, 80)]))
    shared = stimcli.load(spec)[:]
    monkeypatch.setattr(pass_layers, "FEWEST_SHARED", 10**9)
    assert np.abs(shared.astype(int) - stimcli.load(spec)[:]).max() <= 1


def test_an_anaglyph_has_the_background_of_its_own_row():
    spec = small({"kind": "circle", "size": 5}, stereo={"mode": "anaglyph"}, duration="2 frames")
    frames, values = stimcli.dataset(spec, grid={"background": [n / 50 for n in range(5, 25)]})[:]
    for n in 3, 17:
        assert (frames[n] == stimcli.load(spec, {"background": values["background"][n]})[:]).all()


def test_the_digest_of_shared_passes_follows_every_cell():
    def digest(last):
        gabor = {"kind": "gabor", "sigma": 1, "rotation": "tilt"}
        group = {"kind": "group", "table": {"tilt": [*range(1, 40), last]}, "each": 0.1, "element": [gabor]}
        return stimcli.load({"monitor": "demo", "element": [group]})._source.info.digest

    assert digest(50) == digest(50) != digest(51)


def test_one_key_is_derived_as_it_is_in_an_array():
    keys, counters = np.array([0, -0.0, 5, 2.0**47, -1e300]), np.array([-0.0, 1, -0.5, 1e9, np.inf])
    assert [*map(derive, keys.tolist(), counters.tolist())] == derive(keys, counters).tolist()


@pytest.mark.parametrize("count", [0, 256, 257, 9000])
def test_long_lists_read_back_whole(count):
    entries, spool = [{"n": n, "text": f"é{n}"} for n in range(count)], Spool()
    for entry in entries:
        spool.append(entry)
    listed = JsonList(entries)
    assert list(spool) == list(listed) == pickle.loads(pickle.dumps(listed)) == entries
    assert [spool[n] for n in range(-count, 0, 97)] == entries[::97]
    assert b"".join(json_parts({"a": listed, "b": 1})).decode() == json.dumps({"a": entries, "b": 1})
