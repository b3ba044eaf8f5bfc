import errno
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from PIL import Image

from stimcli.files import atomic
from stimcli.spec.reading.presets import preset_names
from stimcli.spec.reading.schema_file import stamped

SCHEMA = Path("stimcli.schema.json")


def named_schema(spec):
    first = Path(spec).read_text(encoding="utf-8").splitlines()[0]
    assert first.startswith("#:schema ./")
    return Path(spec).parent / first.removeprefix("#:schema ./")


def contents(path):
    return {key: value for key, value in json.loads(path.read_bytes()).items() if key != "$comment"}


def test_the_copy_names_a_schema_that_moves_with_its_folder(cli):
    made = cli("new", "gabor", "my study/a.toml", "--json").json
    spec, schema = str(Path("my study/a.toml")), str("my study" / SCHEMA)
    assert made == {"preset": "gabor", "file": spec, "schema": schema, "warnings": []}
    Path("my study").rename("moved")
    assert contents(named_schema("moved/a.toml")) == cli("schema").json


def test_the_schema_does_not_disturb_commands_that_read_its_folder(cli, write):
    cli("new", "gabor", "specs/a.toml")
    for source in ("specs", "specs/*"):
        checked = cli("check", source, "--json").json
        assert len(checked["specs"]) == 1 and checked["warnings"] == []
    assert cli("export", "specs", "-o", "specs/{name}.png", "--frames", 0).err == ""
    cli("new", "gabor", "stills/a.toml")
    Path("stills/a.toml").unlink()
    Image.new("L", (64, 64)).save("stills/1.png")
    for element in (
        'kind = "movie"\nfile = "stills"\nfps = 60',
        'kind = "group"\ntable = "stills"\neach = 1\nelement = [{kind = "image", file = "{file}"}]',
    ):
        spec = write(f'monitor = "demo"\n[[element]]\n{element}')
        assert "schema" not in cli("check", spec).err


def test_its_own_old_schema_is_renewed_even_after_a_change_of_layout(cli):
    SCHEMA.write_text(json.dumps(json.loads(stamped({"title": "old"}, "0.1.0")), indent=4), newline="\r\n")
    assert cli("new", "gabor", "a.toml").err == ""
    assert named_schema("a.toml") == SCHEMA and contents(SCHEMA) == cli("schema").json


def test_a_schema_that_is_current_or_later_is_used_as_it_is(cli):
    for held in (cli("schema").out.encode(), stamped({"title": "later"}, "10.0.0")):
        SCHEMA.write_bytes(held)
        assert "schema" not in cli("new", "gabor", "a.toml", "--force").out
        assert named_schema("a.toml") == SCHEMA and SCHEMA.read_bytes() == held


@pytest.mark.parametrize(
    "held", [b"", b"\xff\x00", b"[1]", b'{"a": 1}', stamped({"title": "old"}).replace(b"old", b"edited")]
)
def test_a_users_file_is_kept_and_another_name_is_used(cli, held):
    SCHEMA.write_bytes(held)
    for spec in ("a.toml", "b.toml"):
        [warning] = cli("new", "gabor", spec, "--force", "--json").json["warnings"]
        assert warning["code"] == "schema-kept" and named_schema(spec).name == "stimcli-2.schema.json"
    assert SCHEMA.read_bytes() == held and contents(named_schema("a.toml")) == cli("schema").json


def test_files_are_seen_through_a_folder_that_is_not_there(cli):
    Path("a.toml").write_text("mine")
    assert "--force" in cli("new", "gabor", "none/../a.toml", status=2).err
    assert os.listdir() == ["a.toml"]


@pytest.mark.parametrize("failing", [SCHEMA.name, "3.png", "a.toml"])
def test_a_failure_leaves_nothing(cli, monkeypatch, failing):
    def rename(part, path):
        if path.name == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        os.replace(part, path)

    monkeypatch.setattr(atomic, "rename", rename)
    assert failing in cli("new", "oddball", "lab/study/a.toml", status=1).err
    assert os.listdir() == []


def test_a_refusal_leaves_nothing(cli):
    Path("folder").mkdir()
    cli("new", "gabor", "folder", "--force", status=2)
    cli("new", "gabbor", "a.toml", status=2)
    assert os.listdir() == ["folder"]


@pytest.mark.parametrize("command", [["taplo", "lint"], ["tombi", "lint", "--offline"]], ids=lambda c: c[0])
def test_an_editors_checker_accepts_each_copy_and_flags_a_slip(cli, command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    specs = [f"my specs/{name}.toml" for name in preset_names()]
    for name, spec in zip(preset_names(), specs, strict=True):
        cli("new", name, spec)
    good = subprocess.run([*command, *specs], capture_output=True, encoding="utf-8", check=False)
    assert good.returncode == 0 and "warn" not in good.stderr.lower(), good.stderr
    slip = Path("my specs/gabor.toml")
    slip.write_bytes(slip.read_bytes().replace(b"rotation =", b"rotaton ="))
    bad = subprocess.run([*command, slip], capture_output=True, encoding="utf-8", check=False)
    assert bad.returncode == 1 and "rotaton" in bad.stderr and "strict mode" not in bad.stderr
