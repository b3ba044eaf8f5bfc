"""A pack that was changed, or made to do harm, is refused. Nothing outside it is read or written."""

import hashlib
import json
import stat
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from stimcli.files.inputs import recording_inputs
from stimcli.store import cache, packs

TOP = 'units = "pix"\nduration = 0.05\n'
SCREEN = "monitor = {size = [64, 48]}\n"
SPEC = TOP + SCREEN + "element = [{kind = 'grating', sf = 0.1, tf = 4, contrast = 0.5}]\n"


@pytest.fixture
def forge(cli, write):
    """Change the files of a true pack. Its checksums follow, unless they are to be `stale`."""
    cli("pack", write(SPEC), "-o", "true.zip")

    def call(changes=None, *, stale=False, entries=(), **keys):
        with zipfile.ZipFile("true.zip") as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        manifest = json.loads(files.pop("pack.json")) | keys
        for name, data in (changes or {}).items():
            data = data(files[name].decode()) if callable(data) else data
            files[name] = data.encode() if isinstance(data, str) else data
        if not stale:
            manifest["files"] = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        with zipfile.ZipFile("forged.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in {"pack.json": json.dumps(manifest), **files, **dict(entries)}.items():
                archive.writestr(name, data)
        return "forged.zip"

    return call


def test_changes_are_found(cli, forge):
    lower = {"study/spec.toml": SPEC.replace("0.5}", "0.49}")}
    assert "fails its checksum" in cli("verify", forge(lower, stale=True), status=1).err
    assert "damaged" in cli("export", "forged.zip", "-o", "x.npy", status=2).err
    assert "3 of its hashes differ" in cli("verify", forge(lower), status=1).err
    assert "not timed" in cli("verify", forge({"study/spec.toml": SPEC.replace("0.05", "0.1")}), status=1).err
    assert "was added" in cli("verify", forge(entries={"study/new.png": b""}), status=1).err
    assert "damaged" in cli("verify", forge({"hashes.tsv": "a\nb\n"}), status=1).err
    Path("cut.zip").write_bytes(Path("true.zip").read_bytes()[:-30])
    assert "damaged" in cli("verify", "cut.zip", status=1).err


def test_rounding_by_another_driver_is_told_from_a_fault(cli, forge):
    def error(contrast):
        cli("export", "spec.toml", "--set", f"grating.contrast={contrast}", "-o", "x.npy")
        return np.load("x.npy").astype(float)

    slight = {"study/spec.toml": SPEC.replace("0.5}", "0.501}")}
    true = np.sqrt(np.mean((error(0.501) - error(0.5)) ** 2))
    result = cli("verify", forge(slight, renderer="another"), "--json").json
    (warning,) = result["warnings"]
    told = float(warning["message"].split("about ")[1].split()[0])
    assert result["ok"] and not result["exact"] and 0 < true / 2 < told < 2 * true
    cli("verify", forge({"study/spec.toml": SPEC.replace("0.5}", "0.52}")}, renderer="another"), status=1)


def test_a_changed_copy_in_the_cache_is_not_used(cli, forge):
    cli("check", "true.zip")
    (entry,) = cache.entries()
    (entry.path / "study" / "spec.toml").write_text(SPEC.replace("0.5}", "0.1}"))
    assert cli("verify", "true.zip", "--json").json["exact"]
    assert "files of a pack" in cli("cache", "list").out
    packs._reservations.close()
    cli("cache", "clear")
    assert cache.entries() == []


@pytest.mark.parametrize(
    "name",
    [
        "../evil",
        "/evil",
        "study/../../evil",
        "C:/evil",
        "study/a:b",
        "study/nul",
        "a//b",
        "a. ",
        "STUDY/SPEC.TOML",
    ],
)
def test_names_that_are_not_safe(cli, forge, name):
    assert "Rename" in cli("check", forge({name: "x"}), status=2).err
    assert cache.entries() == []


def test_links_and_odd_compression(cli, forge):
    link, odd = zipfile.ZipInfo("study/link"), zipfile.ZipInfo("study/odd")
    link.external_attr, odd.compress_type = (stat.S_IFLNK | 0o777) << 16, zipfile.ZIP_BZIP2
    for entry in (link, odd):
        assert "only plain files" in cli("check", forge(entries=[(entry, "../x")]), status=2).err


def test_limits(cli, forge, monkeypatch, write):
    monkeypatch.setattr(packs, "_FREE_GROWTH", 10_000)
    assert "limit" in cli("check", forge({"study/zeros": bytes(10**6)}), status=2).err
    assert cache.entries() == []
    # A true pack of such a file is not compressed, and so opens.
    np.save("zeros.npy", np.zeros(10**5))
    cli("pack", write(SPEC + "data = {z = 'zeros.npy'}"), "-o", "large.zip")
    cli("verify", "large.zip")
    monkeypatch.setattr(packs, "MAX_FILES", 3)
    assert "4 files are over" in cli("check", "large.zip", status=2).err
    assert "4 files are over" in cli("pack", "spec.toml", "-o", "more.zip", status=2).err


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"version": 2}, "newer stimcli"),
        ({"specs": ["../spec.toml"]}, "lacks"),
        ({"specs": "study/spec.toml"}, '"specs" is'),
        ({"folder": "../.."}, "not safe"),
        ({"conditions": "../t.csv"}, "not safe"),
        ({"monitor": "../rig.toml"}, "not safe"),
        ({"sets": ["grating.mask={shape='image', file='../../a.png'}"]}, "out of the pack"),
    ],
)
def test_a_manifest_that_lies(cli, forge, keys, words):
    assert words in cli("check", forge(**keys), status=2).err


def test_a_zip_that_is_no_pack(cli):
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("spec.toml", SPEC)
    assert "no pack" in cli("check", "other.zip", status=2).err


NAMINGS = [
    SCREEN + "element = [{kind = 'image', file = 'PATH'}]",
    SCREEN + "params = {a = 'PATH'}\nelement = [{kind = 'image', file = '{a}'}]",
    SCREEN + "element = [{kind = 'text', text = 'a', height = 9, font = 'PATH'}]",
    SCREEN + "element = [{kind = 'group', table = 'PATH', element = []}]",
    SCREEN + "element = [{kind = 'group', table = 'cells.csv', each = 1, "
    "element = [{kind = 'image', file = '{stim_file}'}]}]",
    SCREEN + "element = [{kind = 'image', file = 'none'}]\nbatch.grid.image.file = 'PATH*'",
    SCREEN + "element = [{kind = 'image', file = 'none'}]\nbatch.conditions = 'cells.csv'",
    SCREEN + "data = {a = 'PATH'}",
    "monitor = 'PATH'",
    "monitor = {size = [8, 8], gain = 'PATH'}",
    "monitor = {size = [8, 8], gain = {digest = '" + "0" * 32 + "', file = 'PATH'}}",
]


@pytest.mark.parametrize("spec", NAMINGS, ids=range(len(NAMINGS)))
def test_no_name_leads_out(cli, forge, tmp_path, spec):
    Image.new("L", (4, 4)).save("secret.png")
    ways = [(tmp_path / "secret.png").as_posix(), "../../secret.png", "..\\..\\secret.png", "~/secret.png"]
    for path in (*ways, "**/../../secret.png", "C:/secret.png"):
        cells = f"stim_file,image.file\n{path},{path}\n"
        forge({"study/spec.toml": TOP + spec.replace("PATH", path), "study/cells.csv": cells})
        read = []
        with recording_inputs(lambda path, _, read=read: read.append(path)):
            assert "out of the pack" in cli("check", "forged.zip", status=2).err
        assert not any("secret" in str(each) for each in read)


def test_nor_does_a_monitors_name_or_a_folder_of_stimuli_above(cli, forge):
    cli("monitor", "new", "rig", "--size", "32x24", "--fps", "60")
    assert "no monitor is named" in cli("check", forge({"study/spec.toml": "monitor = 'rig'"}), status=2).err
    (cache.folder() / "stimuli").mkdir(parents=True)
    Image.new("L", (4, 4)).save(cache.folder() / "stimuli" / "a.png")
    forge({"study/spec.toml": TOP + NAMINGS[4], "study/cells.csv": "stim_file\na.png"})
    assert "no such file" in cli("check", "forged.zip", status=2).err
