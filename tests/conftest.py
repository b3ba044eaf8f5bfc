import json
import os
import re
import textwrap
from contextlib import suppress
from dataclasses import dataclass

import pytest
from hypothesis import settings

from stimcli.errors import Notice, StimError
from stimcli.warning_codes import CODES

# As the command does, before NumPy is loaded. Idle threads of OpenBLAS spin, and slow the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


def beyond_opengl_3_3(vertex, fragment):
    """What a shader needs that OpenGL 3.3 does not promise. A card's form needs no more than any other."""

    def numbers(declared, text):
        found = re.findall(rf"\b{declared} (vec4|vec2|float) \w+(?:\[(\d+)\])?;", text)
        return 4 * sum(int(count or 1) for _, count in found)

    needs = {
        "samplers": (fragment.count("uniform sampler2D"), 16),
        "uniforms": (max(numbers("uniform", each) for each in (vertex, fragment)), 1024),
        "attributes": (len(re.findall(r"layout\(location = \d+\) in ", vertex)), 16),
        "targets": (len(re.findall(r"layout\(location = \d+\) out ", fragment)), 8),
        # Software is handed more of the uniforms, where a card is handed those that leave room for `a`.
        "inputs": (numbers("flat in", re.sub(r"flat in vec4 u\[\d+\];", "", fragment)), 60),
    }
    return {what: count for what, (count, most) in needs.items() if count > most}


@pytest.fixture(autouse=True, scope="session")
def as_any_card(tmp_path_factory):
    """Every shader is held to OpenGL 3.3's minimums. The self-test runs once, before any fault is planted."""
    from stimcli.render.context import Graphics
    from stimcli.render.drivers import trusted_graphics

    compile_shader = Graphics._compile

    def within_limits(graphics, vertex, fragment):
        assert beyond_opengl_3_3(vertex, fragment) == {}
        return compile_shader(graphics, vertex, fragment)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STIMCLI_STATE", str(tmp_path_factory.mktemp("state")))
        patch.delenv("STIMCLI_TRUST_DRIVER", raising=False)
        patch.setattr(Graphics, "_compile", within_limits)
        with suppress(StimError):
            trusted_graphics()
        yield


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
