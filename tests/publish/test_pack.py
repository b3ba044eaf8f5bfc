"""A pack draws what its sources did, anywhere, and holds nothing of the machine that made it."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import tomli_w
from PIL import Image
from random_runs import random_trials
from random_specs import plain_spec, random_spec, write_files

import stimcli
from stimcli.batch.expand import expand
from stimcli.publish.hashes import Hashing
from stimcli.spec.load import load_spec

TOP = 'units = "pix"\nduration = 0.05\n'
SCREEN = "monitor = {size = [32, 24]}\n"
FIXTURE = Path(__file__).resolve().parent.parent / "fixtures" / "pack-v1.zip"


def picture(name, seed=None):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(sum(str(name).encode()[-12:]) if seed is None else seed)
    Image.fromarray(rng.integers(0, 256, (8, 8), np.uint8)).save(path)
    return path.absolute()


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def frames(source, **options):
    found = []
    for stimulus in stimcli.load_batch(source, **options):
        with stimulus:
            found.append(stimulus[:])
    return np.concatenate(found)


@pytest.fixture
def packed(cli, tmp_path, monkeypatch, tmp_path_factory):
    """Pack, and go to another machine, which has only the pack. Gives the pack's files."""

    def call(*arguments):
        cli("export", *arguments, "--concat", "-o", "before.npy")
        before = np.load("before.npy")
        cli("pack", *arguments, "-o", "study.zip")
        other = tmp_path_factory.mktemp("other")
        shutil.copy("study.zip", other)
        monkeypatch.chdir(other)
        shutil.rmtree(tmp_path)
        for name in ("CACHE", "CONFIG"):
            monkeypatch.setenv(f"STIMCLI_{name}", str(other / name))
        assert "drawn exactly" in cli("verify", "study.zip").out
        cli("export", "study.zip", "--concat", "-o", "after.npy")
        assert np.array_equal(np.load("after.npy"), before) and before.std() > 0
        files = members("study.zip")
        assert not any(tmp_path.name.encode() in name.encode() + data for name, data in files.items())
        return files

    return call


def test_every_kind_of_file_that_a_spec_reads(packed, write):
    for name in ("faces/1.png", "faces/2.png", "clip/1.png", "clip/2.png", "mask.png", "../up/odd.png"):
        picture(f"lab/study/{name}")
    write("not an input", "lab/study/notes.txt")
    np.savez("lab/study/path.npz", x=np.arange(3.0))
    np.save("lab/study/gain.npy", np.linspace(0.8, 1, 5000).reshape(50, 100))
    write("size = [32, 24]\ngamma = 2\ngain = 'gain.npy'", "lab/study/rig.toml")
    write("x,y\n-3,-3\n3,-3\n0,3", "lab/study/shape.csv")
    write("void main() { color = texture(image, uv).gbra; }", "lab/study/swap.glsl")
    write("pic\n../../up/odd.png", "lab/study/tables/t.csv")
    spec = write(
        """
        units = "pix"
        duration = 0.05
        monitor = "rig.toml"
        data = {path = "path.npz:x"}
        element = [
            {kind = "group", table = "faces/", each = "1 frame", element = [
                {kind = "image", file = "{file}"}]},
            {kind = "group", table = "tables/t.csv", each = 0.05, element = [
                {kind = "image", file = "{pic}", pos = [8, 8]}]},
            {kind = "movie", file = "clip", loop = true, mask = {shape = "image", file = "mask.png"}},
            {kind = "polygon", vertices = "shape.csv", pos = ["path(frame)", -8], shader = "swap.glsl"},
        ]
        """,
        "lab/study/spec.toml",
    )
    text = spec.read_bytes()
    files = packed("lab/study/spec.toml")
    assert files["study/study/spec.toml"] == text and "study/up/odd.png" in files
    assert len(files) == 15 and not any("notes" in name for name in files)


@pytest.mark.parametrize("table", ["t.csv", "t.xlsx"])
def test_full_paths_become_relative(packed, write, tmp_path, table):
    one, two, three = (picture(name) for name in ("far/a/1.png", "far/b/2.png", "study/own/3.png"))
    Path("study").mkdir(exist_ok=True)
    if table == "t.csv":
        Path("study/t.csv").write_text(f"pic\r\n{one}\r\n{three}\r\n", encoding="utf-16")
    else:
        book = openpyxl.Workbook()
        for cell in ("pic", one, three):
            book.active.append([str(cell)])
        book.save("study/t.xlsx")
    write(
        TOP
        + SCREEN
        + f"""
        params = {{set = '{two.parent.parent}', which = "b"}}
        [[element]]
        kind = "group"
        table = '{tmp_path / "study" / table}'
        each = "1 frame"
        element = [{{kind = "image", file = "{{pic}}"}}]
        [[element]]
        kind = "image"
        pos = [10, 0]
        file = "{{set}}/{{which}}/2.png"
        """,
        "study/spec.toml",
    )
    files = packed(tmp_path / "study" / "spec.toml")
    assert f"table = '{table}'".encode() in files["study/spec.toml"]
    assert "study/own/3.png" in files


def test_a_file_beside_the_folders_above_a_spec_does_not_name_them(packed, write):
    write(
        TOP + SCREEN + f"element = [{{kind = 'image', file = '{picture('a.png')}'}}]",
        "anna/private/spec.toml",
    )
    assert {*packed("anna/private/spec.toml")} == {
        "pack.json",
        "hashes.tsv",
        "study/spec.toml",
        "elsewhere/1/a.png",
    }


def test_the_home_folder(packed, write, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    picture("home/faces/1.png")
    write(TOP + SCREEN + "element = [{kind = 'image', file = '~/faces/1.png'}]", "study/spec.toml")
    assert b"~" not in packed("study/spec.toml")["study/spec.toml"]


@pytest.mark.parametrize("how", ["spec", "option", "file"])
def test_its_monitor_goes_with_it(packed, cli, write, how):
    cli("monitor", "new", "rig", "--size", "32x24", "--fps", "60", "--gamma", "2.2")
    write("size = [32, 24]\ngamma = 2.2", "rigs/rig.toml")
    write(
        TOP + 'monitor = "rig"\n' * (how == "spec") + "element = [{kind = 'grating', sf = 0.1}]",
        "study/spec.toml",
    )
    packed(
        "study/spec.toml",
        *{"spec": [], "option": ["--monitor", "rig"], "file": ["--monitor", "rigs/rig.toml"]}[how],
    )
    # Another machine's monitor of that name is not taken for it, unless it is asked for.
    cli("monitor", "new", "rig", "--size", "16x16", "--fps", "60")
    assert cli("check", "study.zip", "--json").json["specs"][0]["size"] == [32, 24]
    assert cli("check", "study.zip", "--monitor", "rig", "--json").json["specs"][0]["size"] == [16, 16]


def test_a_whole_batch_with_its_options(packed, cli, write):
    for name in ("pics/a.png", "pics/b.png", "mine.png"):
        picture(name)
    write("side\n-6\n6", "tables/sides.csv")
    for name in ("one", "two"):
        write(
            TOP
            + SCREEN
            + """
            params = {side = 0, up = 0}
            element = [{kind = "image", name = "pic", file = "none.png", pos = ["side", "up"]}]
            """,
            f"specs/{name}.toml",
        )
    options = "--conditions", "tables/sides.csv", "--grid", "pic.file=pics/*.png", "--set", "up=4"
    packed("specs", *options)
    specs = cli("check", "study.zip", "--json").json["specs"]
    assert len(specs) == 8 and specs[0]["elements"][0]["pos_px"] == [-6, 4]
    # The command's options win, and may name the user's own files.
    found = cli(
        "check", "study.zip/two.toml", "--set", f"pic.file={picture('mine.png')}", "--set", "up=0", "--json"
    )
    assert [(each["name"], each["elements"][0]["pos_px"]) for each in found.json["specs"]] == [
        ("two", [-6, 0]),
        ("two", [6, 0]),
    ]
    assert "Did you mean" in cli("check", "study.zip/too.toml", status=2).err
    with pytest.raises(stimcli.InputError, match="holds 2 specs"):
        stimcli.load("study.zip")
    cli("export", "study.zip", "-o", "out/{index}.npy", "--jobs", "2")
    assert len([*Path("out").glob("*.npy")]) == 8


def test_bids_events_and_files_that_are_never_shown(packed, write):
    picture("bids/stimuli/a.png")
    write("onset\tduration\tstim_file\n0\t0.05\ta.png", "bids/sub-01/func/events.tsv")
    for number in range(5):
        picture(f"faces/face_{number}.png")
    write(
        TOP
        + SCREEN
        + """
        [[element]]
        kind = "group"
        table = "bids/sub-01/func/events.tsv"
        element = [{kind = "image", file = "{stim_file}"}]
        [[element]]
        kind = "group"
        table = "faces/face_*.png"
        shuffle = true
        take = 1
        each = 0.05
        element = [{kind = "image", file = "{file}", pos = [10, 0]}]
        """
    )
    assert sum("face_" in name for name in packed("spec.toml")) == 5


def test_the_same_inputs_give_the_same_bytes(cli, write, monkeypatch):
    picture("a/x.png")
    write(
        TOP + SCREEN + "element = [{kind = 'image', file = 'x.png'}, {kind = 'noise', size = 4, rate = 60}]",
        "a/s.toml",
    )
    cli("pack", "a/s.toml", "-o", "first.zip")
    shutil.copytree("a", "b/moved", copy_function=shutil.copyfile)
    monkeypatch.chdir("b/moved")
    cli("pack", "s.toml", "-o", "../../second.zip")
    monkeypatch.chdir("../..")
    cli("pack", "first.zip", "-o", "third.zip")
    assert Path("first.zip").read_bytes() == Path("second.zip").read_bytes() == Path("third.zip").read_bytes()


def test_every_command_takes_a_pack(cli):
    small = "--set", "monitor.size=[96, 54]", "--set", "trials.levels=[0.1, 0.64]", "--set", "trials.seeds=1"
    made = cli("pack", "motion-coherence", *small, "--set", "duration=0.05", "-o", "study.zip", "--json").json
    # The two conditions as `export` draws them, and each at both levels.
    assert made["stimuli"] == 6 and made["files"] == ["study/motion-coherence.toml"]
    cli("run", "study.zip", "--simulate", "0.2", "-o", "data")
    assert "0.1 or 0.64" in cli("check", "study.zip", "--methods").out
    cli("check", "study.zip")
    cli("preview", "study.zip", "-o", "sheet.png")
    cli("render", "study.zip", "-o", "stim/{index}.stim")
    cli("export", "study.zip", "-o", "out/{index}.mp4")
    assert cli("cache", "clear", "--json").json
    assert cli("verify", "out/0.mp4", "--source", "study.zip", "--json").json["max_error"] is not None
    with stimcli.load("study.zip") as stimulus:
        assert stimulus.size == (96, 54)
    assert len(stimcli.dataset("study.zip")) == 2


def test_a_preset_with_pictures_and_one_with_sound(cli):
    for preset, options in (("event-related", ["--set", "length=5"]), ("sound-induced-flash", [])):
        cli("pack", preset, "--set", "monitor.size=[48, 27]", *options, "-o", "study.zip")
        assert cli("verify", "study.zip", "--json").json["exact"]
    assert b"sound from 0 s" in members("study.zip")["hashes.tsv"]


def test_what_is_not_replaced_or_packed(cli, write):
    write(TOP + SCREEN + "element = [{kind = 'grating', sf = 0.1}]")
    write("mine", "study.zip")
    assert "--force" in cli("pack", "spec.toml", "-o", "study.zip", status=2).err
    assert ".zip" in cli("pack", "spec.toml", "-o", "study.tar", status=2).err
    cli("pack", "spec.toml", "-o", "study.zip", "--force")
    assert "input of the same command" in cli("pack", "study.zip", "-o", "study.zip", status=2).err
    # The words on the screen would change.
    file = picture("far/a.png").as_posix()
    write(
        TOP + SCREEN + f"params = {{f = '{file}'}}\n"
        "element = [{kind = 'image', file = '{f}'}, {kind = 'text', text = '{f}', height = 1}]",
        "in/spec.toml",
    )
    assert "other stimuli" in cli("pack", "in/spec.toml", "-o", "new.zip", status=2).err
    assert not Path("new.zip").exists()


def test_a_comment_that_names_this_machine_is_warned_of(cli, write, tmp_path):
    write(f"# From {tmp_path / 'old.toml'}\n" + TOP + SCREEN)
    assert "mentions" in cli("pack", "spec.toml", "-o", "study.zip").err


def test_version_1_opens(cli):
    manifest = json.loads(members(FIXTURE)["pack.json"])
    assert manifest["version"] == 1 and manifest["sets"] == ["level=0.25"]
    assert cli("verify", FIXTURE, "--json").json["exact"]
    drawn = frames(FIXTURE, gray=True)
    assert drawn.shape == (6, 24, 32) and drawn[0, 0, 0] == 136 and drawn[0, 12, 16] == 255


@pytest.mark.parametrize("seed", range(*map(int, os.environ.get("STIMCLI_TEST_SPECS", "0:12").split(":"))))
@pytest.mark.parametrize("make", [random_spec, random_trials])
def test_a_random_spec_needs_nothing_but_its_pack(cli, make, seed, monkeypatch, tmp_path):
    Path("study").mkdir()
    monkeypatch.chdir("study")
    write_files()
    Path("random.toml").write_text(tomli_w.dumps(plain_spec(make(seed))), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    try:
        digest = load_spec("study/random.toml").info.digest
    except stimcli.InputError:
        pytest.skip("This spec is refused.")
    # The renderer's own tests draw these specs.
    monkeypatch.setattr(Hashing, "rows", lambda _: [])
    cli("pack", "study/random.toml", "-o", "study.zip")
    shutil.rmtree("study")
    assert expand(["study.zip"])[0].spec().info.digest == digest


def test_packing_again_takes_a_new_monitor_as_other_commands_do(cli):
    cli("monitor", "new", "lab", "--size", "160x90", "--fps", "75", "--width-cm", "5", "--distance-cm", "57")
    cli("pack", "gabor", "--monitor", "lab", "--set", "duration=0.2", "-o", "first.zip")
    assert cli("pack", "first.zip", "-o", "same.zip", "--json").json["frames"] == 15
    assert cli("pack", "first.zip", "--set", "monitor=demo", "-o", "other.zip", "--json").json["frames"] == 12
    assert "monitor demo" in cli("check", "other.zip").out
