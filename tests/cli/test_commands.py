import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from stimcli.render.inspect import inspect
from stimcli.render.live import LiveSource
from stimcli.spec.load import load_spec
from stimcli.spec.reading.presets import preset_names, preset_path


def child(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=False,
    )


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_renders_something_with_no_warning(name):
    spec = load_spec(name)
    frames = LiveSource(spec)
    last = spec.info.count - 1
    looked_at = (frames.frame(n) for n in (0, last // 3, last, last // 8))
    grey = np.multiply(spec.info.background, 255).max()
    assert any(frame.std() > 0 or abs(frame.max() - grey) > 5 for frame in looked_at)
    assert [notice.message for notice in (*inspect(spec), *frames.notices)] == []
    assert spec.description and spec.params


@pytest.mark.parametrize(
    "name", [name for name in preset_names() if "[trials]" in preset_path(name).read_text("utf-8")]
)
def test_a_preset_s_trials_have_no_warning(cli, name):
    assert cli("check", name, "--json").json["warnings"] == []


def test_presets_and_new(cli):
    listed = cli("presets", "--json").json["presets"]
    assert len(listed) >= 30 and {"gabor", "drifting-grating", "plaid"} <= {each["name"] for each in listed}
    cli("new", "gabor", "mine.toml")
    assert Path("mine.toml").read_bytes().endswith(preset_path("gabor").read_bytes())
    assert "--force" in cli("new", "plaid", "mine.toml", status=2).err
    assert Path("mine.toml").read_bytes().endswith(preset_path("gabor").read_bytes())
    assert 'Did you mean "gabor"?' in cli("new", "gabbor", "other.toml", status=2).err


def test_the_schema_accepts_the_presets_and_refuses_slips(cli):
    try:
        import jsonschema
    except ImportError as error:
        if "DLL load failed" not in str(error):
            raise
        pytest.skip("Wine 8 lacks a library that jsonschema's Rust code needs")
    schema = cli("schema").json
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    for name in preset_names():
        validator.validate(tomllib.loads(preset_path(name).read_text(encoding="utf-8")))
    for element in ({"kind": "gabor"}, {"kind": "rect", "sigma": 1}, {"kind": "rect", "opacity": 2}):
        assert not validator.is_valid({"element": [element]})


@pytest.mark.parametrize("arguments", [["--help"], ["check", "gabor", "pink-noise", "lowpass-noise"]])
def test_help_and_check_load_nothing_heavy(arguments):
    done = child("-X", "importtime", "-m", "stimcli", *arguments)
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded
    assert not loaded & {"moderngl", "glcontext", "scipy", "av", "glfw", "matplotlib", "distributed"}


def test_doctor_draws_known_pixels(cli):
    found = cli("doctor", "--json").json
    assert found["ok"] and 0 < found["graphics"]["largest_error"] < 0.6


@pytest.mark.skipif(sys.platform != "linux", reason="hides Mesa from EGL's loader")
def test_without_opengl_one_message_says_what_to_install(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", "none.json")
    export = child("-m", "stimcli", "export", "gabor", "-o", "g.mp4")
    assert (
        export.returncode == 1 and export.stderr.count("\n") == 1 and "apt install libegl1" in export.stderr
    )
    assert not list(Path().iterdir())
    assert child("-m", "stimcli", "check", "gabor").returncode == 0
    doctor = child("-m", "stimcli", "doctor")
    assert doctor.returncode == 1 and "apt install libegl1" in doctor.stdout


def test_check_reads_the_trials_too(cli):
    few = "--set", "trials.levels=[0.02, 0.5]"
    cli("check", "contrast-detection", "--set", "contrast=0.5", *few)
    assert '"y" ' in cli("check", "contrast-detection", "--set", "trials.vary=y", *few, status=2).err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [("export gabor", "--output"), ("check --bogus", "--bogus"), ("play gabor --loop 0", "--loop")],
)
def test_a_usage_error_is_a_document_too(cli, arguments, said):
    result = cli(*arguments.split(), "--json", status=2)
    assert result.json["status"] == 2 and said in result.json["error"] and said in result.err


@pytest.mark.parametrize("module", ["typer", "numpy"])
@pytest.mark.parametrize("then", ["raise", "raise ImportError from None"])
def test_ctrl_c_while_a_library_loads_prints_no_traceback(module, then):
    script = f"""if True:
        import signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        class Interrupting:
            def find_spec(name, *_):
                try:
                    name == {module!r} and signal.raise_signal(signal.SIGINT)
                except KeyboardInterrupt:
                    {then}
        sys.meta_path.insert(0, Interrupting)
        from stimcli.cli.main import main
        main()
    """
    result = subprocess.run([sys.executable, "-c", script, "check", "gabor"], capture_output=True, text=True)
    assert result.returncode == 130 and "Traceback" not in result.stderr
