import json
import os
import textwrap
from dataclasses import dataclass

import pytest
from hypothesis import settings

from stimcli.errors import Notice
from stimcli.warning_codes import CODES

# As the command does, before NumPy is loaded. Idle threads of OpenBLAS spin, and slow the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def own_folders(tmp_path, tmp_path_factory, monkeypatch):
    """Each test works in an empty folder, with a cache, configuration and logs of its own."""
    home = tmp_path_factory.mktemp("home")
    for name in ("CACHE", "CONFIG", "LOGS"):
        monkeypatch.setenv(f"STIMCLI_{name}", str(home / name.lower()))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def declared_codes(monkeypatch):
    """No test may come upon a notice whose code is not declared."""
    codes, make = set(), Notice.__init__

    def noting(notice, code, message):
        codes.add(code)
        make(notice, code, message)

    monkeypatch.setattr(Notice, "__init__", noting)
    yield
    assert codes <= CODES.keys()


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process, and assert its exit status."""
    from stimcli.cli.app import run

    def call(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        result = Result(stop.value.code or 0, *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return call


@pytest.fixture
def write(tmp_path):
    """Write an indented string as a file in the test's folder."""

    def call(text, name="spec.toml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return call
