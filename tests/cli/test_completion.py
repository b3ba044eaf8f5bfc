import codecs
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import shellingham

from stimcli.cli.completion import install
from stimcli.spec.reading.presets import preset_names

POSIX_ONLY = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell, and HOME to move it")


@pytest.fixture
def tab(cli, monkeypatch):
    """What a shell's script is told: the names, and whether to add files."""

    def call(line):
        with monkeypatch.context() as patch:
            patch.setenv("STIMCLI_COMPLETE_LINE", f"stimcli {line}")
            first, *rest = cli().out.splitlines()
        return [each.split("\t")[0] for each in rest], {"files": True, "names": False}[first]

    return call


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "my hôme"
    folder.mkdir()
    monkeypatch.setenv("HOME", str(folder))
    for name in ("ZDOTDIR", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return folder


@pytest.mark.parametrize(
    ("line", "names", "files"),
    [
        ("ex", ["export"], False),
        ("monitor f", ["fit"], False),
        ("nonsense ", [], False),
        ("--install-completion p", ["powershell", "pwsh"], False),
        ("export gab", ["gabor", "gabor-field"], True),
        ("export 'my file.toml' --gray -o x.mp4 kan", ["kanizsa"], True),
        ('play "kan', ["kanizsa"], True),
        ("check my\\ ", [], True),
        ("check my\\", [], True),
        ("run kan", ["kanizsa"], True),
        ("run kanizsa kan", [], False),
        ("new ", preset_names(), False),
        ("new --force gabor gab", [], True),
        ("verify gab", [], True),
        ("export gabor --qu", ["--quality"], False),
        ("export gabor --he", ["--help"], False),
        ("export -- --qu", [], True),
        ("monitor fit --no", ["--no-gain"], False),
        ("export gabor --quality ", ["high", "small"], False),
        ("play gabor --late=h", ["hold"], False),
        ("play gabor --nonsense=", [], False),
        ("export gabor -o gab", [], True),
        ("play gabor --log ", [], True),
        ("export gabor --jobs ", [], False),
        ("export gabor --set file=", [], True),
    ],
)
def test_what_tab_offers(tab, line, names, files):
    assert tab(line) == (names, files)


def test_tab_offers_the_monitors_that_are_saved(cli, tab):
    cli("monitor", "new", "rig 2")
    assert tab("play gabor --monitor ") == (["demo", "rig 2"], True)
    assert tab("monitor show rig\\ ") == (["rig 2"], True)


def test_tab_looks_for_monitors_in_their_usual_folder_too(cli, tab, monkeypatch, tmp_path):
    monkeypatch.delenv("STIMCLI_CONFIG")
    monkeypatch.setattr("platformdirs.user_config_path", lambda *a, **k: tmp_path.joinpath(*a, *map(str, k)))
    cli("monitor", "new", "rig")
    assert tab("play gabor --monitor r") == (["rig"], True)


def loaded(*arguments, **environment):
    script = (
        "import atexit, sys; from stimcli.cli.main import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    return set(done.stderr.splitlines()[-1].split())


@pytest.mark.parametrize("line", ["", "export ", "play gabor --monitor ", "monitor fit --"])
def test_tab_does_not_load_numpy(line):
    modules = loaded(STIMCLI_COMPLETE_LINE=f"stimcli {line}")
    assert "stimcli.cli.completion.candidates" in modules and "numpy" not in modules


def test_an_ordinary_command_loads_nothing_for_completion_or_help():
    modules = loaded("export", "gabor", "-o", "g.png", "--dry-run")
    own = {name.removeprefix("stimcli.cli.") for name in modules if name.startswith("stimcli.cli.")}
    assert own == {"main", "streams", "common", "app", "batch_options", "outputs", "export"}
    bare = subprocess.check_output(
        [sys.executable, "-c", "import sys, typer; print(*sys.modules)"], text=True
    )
    # Click loads some of its own modules as it parses.
    watched = {name for name in modules if name.startswith(("rich", "shellingham")) or "complet" in name}
    assert watched <= set(bare.split())


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_installing_twice_adds_one_line_and_keeps_the_rest(cli, home, shell):
    start_up = home / f".{shell}rc"
    start_up.write_bytes(b"# caf\xe9, with no line end")
    cli("--install-completion", shell)
    cli("--install-completion", shell)
    mine, added = start_up.read_bytes().splitlines()
    assert mine == b"# caf\xe9, with no line end" and f".stimcli-completion.{shell}".encode() in added
    script = (home / f".stimcli-completion.{shell}").read_bytes()
    assert script.decode() == cli("--show-completion", shell).out and b"\r" not in script


def test_the_shell_is_recognised_or_asked_for(cli, monkeypatch):
    def fail():
        raise shellingham.ShellDetectionFailure

    monkeypatch.setattr(shellingham, "detect_shell", lambda: ("fish", "fish"))
    assert "in fish" in cli("--show-completion").out
    assert "Name one of bash" in cli("--show-completion", "cmd", status=2).err
    monkeypatch.setattr(shellingham, "detect_shell", fail)
    assert "--install-completion bash" in cli("--install-completion", status=2).err


def pretend_powershell(monkeypatch, profile, policy):
    said = codecs.encode(str(profile).encode(), "base64").replace(b"\n", b"") + b"\r\n" + policy + b"\r\n"
    monkeypatch.setattr(install.shutil, "which", lambda name: name)
    monkeypatch.setattr(install.subprocess, "run", lambda *a, **k: subprocess.CompletedProcess(a, 0, said))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_powershell_profile_keeps_its_encoding(cli, home, monkeypatch, encoding):
    profile = home / "profile.ps1"
    profile.write_bytes("# café\r\n".encode(encoding))
    pretend_powershell(monkeypatch, profile, b"RemoteSigned")
    cli("--install-completion", "powershell")
    cli("--install-completion", "powershell")
    text = profile.read_bytes().decode(encoding)
    assert text.startswith("# café\r\n") and text.count("Test-Path") == 1
    assert (home / ".stimcli-completion.ps1").exists()


def test_nothing_is_installed_where_powershell_forbids_scripts(cli, home, monkeypatch):
    pretend_powershell(monkeypatch, home / "profile.ps1", b"Restricted")
    assert "Set-ExecutionPolicy" in cli("--install-completion", "powershell", status=1).err
    assert not list(home.iterdir())


@pytest.fixture
def shell_at_work(request, cli, home, write, monkeypatch):
    """A shell with completion installed, and a file and a folder whose names start as presets' do."""
    if not shutil.which(request.param):
        pytest.skip(f"{request.param} is not installed")
    program = write(f'#!/bin/sh\nexec "{sys.executable}" -m stimcli "$@"\n', "bin/stimcli")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    write("", "gab mine.toml")
    Path("gab folder").mkdir()
    cli("--install-completion", request.param)
    return request.param


ASK = {
    "fish": ["-c", "complete --do-complete 'stimcli export gab'"],
    "pwsh": ["-Command", "(TabExpansion2 'stimcli export gab' 18).CompletionMatches.ListItemText"],
    "bash": [
        "-c",
        ". ~/.bashrc; COMP_LINE='stimcli export gab' COMP_POINT=18; _stimcli stimcli gab; "
        'printf "%s\\n" "${COMPREPLY[@]}"',
    ],
    # Outside its line editor zsh cannot complete, so the two functions that add matches are stood in for.
    "zsh": [
        "-c",
        ". ~/.zshrc; compset() { : }; _describe() { print -l ${${(P)2}%%:*} }; _files() { print -l gab* }; "
        "words=(stimcli export gab) CURRENT=3 PREFIX=gab; $_comps[stimcli]",
    ],
}


@POSIX_ONLY
@pytest.mark.parametrize("shell_at_work", ASK, indirect=True)
def test_a_real_shell_offers_presets_files_and_folders(shell_at_work):
    said = subprocess.check_output([shell_at_work, *ASK[shell_at_work]], text=True)
    offered = {line.split("\t")[0].rstrip("/") for line in said.splitlines()}
    assert offered == {"gabor", "gabor-field", "gab mine.toml", "gab folder"}
