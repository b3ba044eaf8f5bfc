"""The index, the records and the files agree, and no output replaces an input."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from exporting import decode, listing, parts, posix_only, running, wait_for
from PIL import Image

from stimcli.export.writing import output_files
from stimcli.export.writing.journal import journals, read_journal
from stimcli.files import atomic, locks
from stimcli.store.sequence import Sequence

FLAT = """
units = "pix"
monitor = {size = [16, 16]}
params = {c = 0.2, k = 0}
element = [{kind = "rect", color = "c"}]
"""
READS = """
units = "pix"
monitor = {size = [16, 16]}
params = {f = "face.png"}
element = [{kind = "image", file = "{f}", intensity = 0.5}]
"""
GRID = "export", "spec.toml", "--grid", "k=0,1,2,3"


@pytest.fixture(autouse=True)
def spec(write):
    return write(FLAT)


def statuses(folder="o"):
    with Path(folder, "index.csv").open(newline="") as file:
        return [row["status"] for row in csv.DictReader(file)]


def records(folder="o"):
    own = [json.loads(path.read_text()) for path in sorted(Path(folder).glob("*.json"))]
    return own + [record for path in journals(Path(folder)) for record in read_journal(path)]


@pytest.mark.parametrize(
    ("extension", "more"),
    [("png", ()), ("npy", ("--set", "monitor.size=[400, 300]")), ("mkv", ("--set", "duration=0.05"))],
)
def test_a_shard_says_done_only_for_what_the_files_hold(cli, extension, more):
    command = *GRID, *more, "-o", f"o/{{k}}.{extension}"
    cli(*command)
    cli(*command, "--set", "c=0.8")
    cli(*command, "--shard", "1/2")
    assert statuses() == ["done", "missing"] * 2
    cli(*command, "--shard", "2/2")
    assert statuses() == ["done"] * 4
    assert {decode(f"o/{k}.{extension}").max() for k in range(4)} == {51}
    assert [record["spec"]["params"]["c"] for record in records()] == [0.2] * 4


@pytest.mark.parametrize(("extension", "frames"), [("png", 1), ("png", 2), ("mkv", 3)])
def test_a_corrected_label_reaches_the_record_with_no_drawing(cli, write, extension, frames):
    command = "export", "spec.toml", "--conditions", "c.csv", "--set", f"duration={frames} frames", "--json"
    command += "-o", f"o/{{index}}.{extension}"
    write("lab,c\nold,0.1\nother,0.9\n", "c.csv")
    cli(*command)
    write("lab,c\nnew,0.1\nother,0.9\n", "c.csv")
    cli(*command, "--shard", "2/2")
    assert statuses() == ["missing", "done"]
    assert cli(*command).json["current"] == 2 and statuses() == ["done"] * 2
    assert sorted(record["condition"]["lab"] for record in records()) == ["new", "other"]
    cli(*command, "--set", "name=renamed")
    assert [record["name"] for record in records()] == ["renamed"] * 2
    cli("verify", min(Path("o").glob(f"0*.{extension}")))


def test_a_sequence_is_written_again_for_a_new_value(cli):
    for k in (1, 2):
        cli("render", "spec.toml", "--grid", f"k={k}", "-o", "o/{index}.stim")
        with Sequence(Path("o/0.stim")) as sequence:
            assert sequence.info.spec["params"]["k"] == k


@pytest.mark.parametrize(
    "other", [("-o", "o/a/1.png"), ("--grid", "k=1", "-o", "o/a/{k}.png"), ("--concat", "-o", "o/a/1.png")]
)
def test_another_command_that_replaces_a_listed_file_tells_the_index(cli, other):
    cli(*GRID, "-o", "o/{name}/{k}.png", "--set", "name=a")
    result = cli("export", "spec.toml", "--set", "c=0.8", *other, "--json")
    assert statuses() == ["done", "missing", "done", "done"]
    assert "index-changed" in [warning["code"] for warning in result.json["warnings"]]


@posix_only
def test_a_killed_batch_leaves_a_true_index_and_no_lock_in_the_way(cli):
    command = "export", "spec.toml", "--grid", "duration=0.05,0.06", "-o", "o/{index}.mkv"
    cli(*command)
    with running(*command[:3], "duration=0.1,9000", *command[4:]) as process:
        wait_for(lambda: any(part.name.startswith(".1.") for part in parts("o")), process)
        for other, said in (
            (command, "another batch"),
            ((*command[:3], "duration=0.1,9000", *command[4:]), "the same"),
        ):
            assert f"index.csv: {said}" in cli(*other, status=2).err
    assert statuses() == ["missing"] * 2
    cli(*command)
    assert sorted(listing("o")) == ["0.mkv", "0.mkv.json", "1.mkv", "1.mkv.json", "index.csv", "index.jsonl"]


def hold_open(monkeypatch, name):
    """As Windows treats a file that another program has open."""
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == name:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(atomic, "_TRIES", 2)


def test_an_index_that_is_open_stops_the_batch_before_it_changes_a_file(cli, monkeypatch):
    command = *GRID, "-o", "o/{k}.png"
    cli(*command)
    before = listing()
    with open("o/index.csv"):
        if os.name != "nt":
            hold_open(monkeypatch, "index.csv")
        cli(*command)
        message = cli(*command, "--set", "c=0.8", status=1).err
    assert message.startswith(str(Path("o/index.csv"))) and "close it" in message
    assert listing() == before


@pytest.mark.parametrize("duration", [0.01, 0.05])
def test_an_output_that_is_open_fails_alone_and_keeps_its_record(cli, monkeypatch, duration):
    command = *GRID, "--set", f"duration={duration}", "-o", "o/{k}.npy"
    cli(*command)
    hold_open(monkeypatch, "2.npy")
    cli(*command, "--set", "c=0.8", status=1)
    assert statuses() == ["done", "done", "missing", "done"]
    assert sorted(record["spec"]["params"]["c"] for record in records()) == [0.2, 0.8, 0.8, 0.8]
    assert not [name for name in listing("o") if name.startswith(".")]


def test_two_exports_to_one_name_commit_in_turn(cli, monkeypatch):
    taken, rename = [], output_files.rename

    def watched(part, place):
        with locks.trying(locks.lock_path(Path("exports").absolute())) as free:
            taken.append(not free)
        rename(part, place)

    with monkeypatch.context() as patch:
        patch.setattr(output_files, "rename", watched)
        cli("export", "spec.toml", "-o", "a.npy")
    assert taken == [True, True]
    before = listing()
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0.02)
    with locks.locked(Path("exports")):
        assert (
            "a.npy: another stimcli"
            in cli("export", "spec.toml", "--set", "c=1", "-o", "a.npy", status=1).err
        )
    assert listing() == before


def test_a_disk_with_no_locks_still_takes_a_batch(cli, monkeypatch):
    def refuse(*_, **__):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    cli(*GRID, "-o", "o/{k}.png")
    assert statuses() == ["done"] * 4


@pytest.mark.parametrize(
    "command",
    [
        ("export", "reads.toml", "-o", "face.png"),
        ("export", "reads.toml", "-o", "sub/../face.png"),
        ("export", "reads.toml", "--concat", "-o", "face.png"),
        ("export", "reads.toml", "--grid", "name=other,face", "-o", "{name}.png"),
        ("export", "reads.toml", "--set", "f=f_000001.png", "--set", "duration=0.05", "-o", "f.png"),
        ("export", "reads.toml", "--set", "f=f_000001.png", "-o", "f.png"),
        ("export", "reads.toml", "--grid", "f=face.png,0.png", "-o", "{index}.png"),
        ("export", "reads.toml", "--grid", "f=face.png,0.png", "-o", "{index}.png", "--shard", "1/2"),
        ("export", "spec.toml", "--set", 'rect.mask={shape="image", file="face.png"}', "-o", "face.png"),
        ("export", "spec.toml", "--conditions", "run_events.tsv", "--concat", "-o", "run.mkv"),
        ("export", "a.stim", "a.stim", "--concat", "-o", "a.stim"),
        ("export", "movie.toml", "-o", "sub/new.png"),
        ("preview", "reads.toml", "-o", "face.png"),
    ],
)
def test_no_output_replaces_an_input(cli, write, command):
    write(READS, "reads.toml")
    write(READS.replace('"image"', '"movie"').replace("face.png", "sub"), "movie.toml")
    write("c\n0.1\n", "run_events.tsv")
    os.mkdir("sub")
    for name in ("face.png", "0.png", "sub/1.png"):
        Image.fromarray(np.full((8, 8), 200, np.uint8)).save(name)
    for out in ("f.png", "a.stim"):
        cli("export", "spec.toml", "--set", "duration=0.05", "-o", out)
    before = listing()
    message = cli(*command, "--force", status=2).err
    assert "an input of the same command" in message or "would become one" in message
    assert listing() == before
