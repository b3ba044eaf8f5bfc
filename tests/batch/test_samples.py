"""Counts, sampled values, grids of files, and the values of formulas in names and records."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest

import stimcli
from stimcli.batch.expand import expand

PATCH = """
units = "pix"
monitor = {size = [4, 4]}
params = {level = 0.5, k = 0.25, pic = "a.npy", word = "none"}

[[element]]
kind = "rect"
name = "patch"
size = 100
color = "level"
"""
PICTURE = PATCH + '[[element]]\nkind = "image"\nname = "face"\nfile = "{pic}"\n'


def index_of(folder):
    with Path(folder, "index.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def records_of(folder):
    lines = map(json.loads, Path(folder, "index.jsonl").read_text().splitlines())
    return {record["out"]: record["condition"] for record in lines if "out" in record}


def values(path, *sets, **options):
    return [condition.values for condition in expand([path], sets, **options)]


def test_the_value_shown_is_the_one_in_the_name_the_index_and_the_record(cli, write):
    path = write(PATCH + '[batch]\ncount = 3\nsample = {level = "rnd"}')
    done = cli("export", path, "--linear", "-o", "out/{level}.npy", "--json")
    rows, records = index_of("out"), records_of("out")
    assert len({row["level"] for row in rows}) == 3 and done.err == ""
    for row, output, stimulus in zip(rows, done.json["outputs"], stimcli.load_batch(path), strict=True):
        level = float(row["level"])
        assert row["file"] == f"{level}.npy" and output["values"] == {"level": row["level"]}
        assert records[row["file"]] == stimulus.values == {"level": level}
        assert stimulus.spec["params"]["level"] == level
        assert np.abs(np.load(f"out/{row['file']}") - level).max() < 1e-7
    again = cli("export", path, "--linear", "-o", "out/{level}.npy", "--count", 5)
    assert "2 written, 3 up to date" in again.out
    assert len(cli("check", path, "--count", 4, "--json").json["specs"]) == 4


def test_a_higher_count_or_another_sample_keeps_earlier_conditions(write):
    write("word\na\nb\n", "t.csv")
    path = write(PATCH + '[batch]\nconditions = "t.csv"\ngrid.k = [1, 2, 3]\nsample.level = "rnd / k"')
    few, many = values(path, count=2), values(path, count=5)
    assert len(few) == 12 and many[:12] == few and len({each["level"] for each in many}) == 30
    assert [(each["word"], each["k"]) for each in many] == [(w, k) for w in "ab" for k in (1, 2, 3)] * 5
    assert all(each["level"] < 1 / each["k"] for each in many)
    write(path.read_text().replace("sample.level", 'sample.seed = "index"\nsample.level'))
    assert values(path, count=2) == [each | {"seed": n} for n, each in enumerate(few)]


def test_draws_are_uniform_independent_and_decided_by_the_seed(write):
    path = write(
        PATCH + '[batch]\ncount = 300\nsample = {level = "rnd", k = "rnd", patch.pos = ["rnd", "rnd"]}'
    )
    found = values(path)
    columns = np.array([[each["level"], each["k"], *each["patch.pos"]] for each in found]).T
    assert min(kstest(column, "uniform").pvalue for column in columns) > 0.01
    assert np.abs(np.corrcoef(columns) - np.eye(4)).max() < 0.2
    assert values(path, "seed=0", count=2) == found[:2] != values(path, "seed=1", count=2)
    # A released seed keeps its draws.
    assert found[0]["level"] == 0.515900309088


def test_samples_use_earlier_ones_parameters_arrays_and_the_rate(write):
    samples = 'n = "index + 1"\nlevel = "level / n"\nword = "twice + a(index)"\nduration = "n / fps"'
    path = write(
        PATCH.replace("params = {", 'data.a = [10, 20]\nparams = {twice = "2 * level", ')
        + f"[batch]\ncount = 2\n[batch.sample]\n{samples}"
    )
    batch = expand([path], ["params.k=1"])
    assert [(each.values["level"], each.values["word"]) for each in batch] == [(0.5, 11), (0.25, 20.5)]
    assert [each.spec().info.count for each in batch] == [1, 2] and batch.notices == []
    assert [each["word"] for each in values(path, "level=3")] == [16, 26]
    assert [each["word"] for each in values(path, grid=["level=1,2"], count=1)] == [12, 24]


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ('sample = {level = "k", k = "rnd"}', 'uses "k", which is drawn after it'),
        ('sample.level = "t"', "changes over time"),
        ('sample.level = "2 px * rnd"', "with no unit"),
        ('sample.level = "rnd +"', 'in "level"'),
        ("sample.level = true", "must be an expression"),
        ('count = 3\nsample.level = "1 / (index - 2)"', "in condition 2"),
        ('sample.level = "rnd"\ngrid.level = [1]', "given twice"),
        ("count = 0", '"count" is 0'),
        ("count = 6000000\ngrid.k = [1, 2]", "over the limit"),
    ],
)
def test_bad_samples_are_refused_before_anything_is_written(cli, write, batch, message):
    assert message in cli("export", write(f"{PATCH}[batch]\n{batch}"), "-o", "o/{index}.png", status=2).err
    assert not Path("o").exists()


def test_a_count_with_nothing_sampled_is_reported_with_a_remedy_that_works(cli, write):
    assert "--set batch.sample.seed=index" in cli("check", write(PATCH), "--count", 2).err
    assert values("spec.toml", "batch.sample.seed=index", count=2) == [{"seed": 0}, {"seed": 1}]


def test_a_pattern_is_a_condition_for_each_file(cli, write):
    stems = ["b2", "b10", "c{k}"]
    Path("specs/faces").mkdir(parents=True)
    for level, stem in enumerate(stems):
        np.save(f"specs/faces/{stem}.npy", np.full((4, 4), level, np.uint8))
    plain = write(PICTURE, "specs/plain.toml")
    own = write(PICTURE + "[batch.grid]\nface.file = 'faces\\*.npy'", "specs/own.toml")
    for out, key, folder, source in (
        ("a", "face.file", "specs/faces", [plain, "--grid", "face.file=specs/faces/*.npy"]),
        ("b", "pic", "specs/faces", [plain, "--grid", "pic=specs/faces/b*.npy,specs/faces/c*"]),
        ("c", "face.file", "faces", [own]),
    ):
        cli("export", *source, "-o", f"{out}/{{{key}}}.npy")
        assert [row[key] for row in index_of(out)] == [f"{folder}/{stem}.npy" for stem in stems]
        assert [np.load(f"{out}/{stem}.npy").max() for stem in stems] == [0, 1, 2]
    assert "one of them" in cli("export", own, "-o", "specs/faces/{index}.npy", status=2).err
    assert "no file matches" in cli("check", plain, "--grid", "pic=*.png", status=2).err


def test_stars_and_question_marks_elsewhere_keep_their_meaning(write):
    Path("2x45").touch(), Path("whys").touch()
    found = values(write(PICTURE), grid=["level=2*45", "word=why?,*.toml"])
    assert found == [{"level": "2*45", "word": "why?"}, {"level": "2*45", "word": "*.toml"}]


def test_a_formula_gives_its_value_to_names_the_index_and_records(cli, write):
    path = write(PATCH.replace("level = 0.5", 'level = "rand(0)"'))
    command = "export", path, "--linear", "--grid", "seed=1,2", "-o", "out/{level}.npy"
    outputs = cli(*command, "--json").json["outputs"]
    for row, output in zip(index_of("out"), outputs, strict=True):
        level = float(row["level"])
        assert np.abs(np.load(f"out/{level}.npy") - level).max() < 1e-7
        assert records_of("out")[row["file"]]["level"] == float(output["values"]["level"]) == level
    assert "2 up to date" in cli(*command).out
    assert cli("check", path, "--set", "seed=2", "--json").json["specs"][0]["values"] == {"level": level}


def test_a_column_keeps_its_formula_and_gains_its_value(cli, write):
    cli("export", write(PATCH), "--grid", "level=0.125,3*k", "-o", "out/{level:.3f}.png", "--json")
    found = [(row["file"], row["level"], row["level.value"]) for row in index_of("out")]
    assert found == [("0.125.png", "0.125", ""), ("0.750.png", "3*k", "0.75")]


def test_a_formula_with_several_values_stays_text_with_a_warning(cli, write):
    options = write(PATCH), "--set", "level=rnd", "--set", "duration=0.1"
    assert "[batch.sample]" in cli("export", *options, "-o", "{level}.npy").err and Path("rnd.npy").exists()
    assert cli("export", *options, "-o", "plain.npy").err == ""
