"""`verify --reference`, `doctor --full` and the self-test each catch a driver's faults."""

import json
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from random_specs import SHADER

from stimcli import doctor
from stimcli.errors import StimError
from stimcli.render import cards, context, drivers, painter, self_test, shader_text
from stimcli.render.target import Target
from stimcli.store import self_tests

SPEC = """
    units = "pix"
    duration = "6 frames"
    monitor = {size = [64, 48], gamma = 2.2}
    element = [
        {kind = "grating", sf = 0.043, tf = 3, contrast = 0.7, rotation = 20},
        {kind = "dots", size = 40, count = 30, dot_size = 7, speed = 99, color = "index / 40", opacity = 0.8},
    ]
"""


def stale_frame(monkeypatch):
    read, frames = Target.read, []

    def read_stale(self, rect, frame):
        read(self, rect, frame)
        frames.append(frame.copy())
        if len(frames) % 3 == 0 and frames[-2].shape == frame.shape:
            frame[...] = frames[-2]

    monkeypatch.setattr(Target, "read", read_stale)


def coarse_cosine(monkeypatch):
    text = shader_text.shader_file
    text("pixels.frag")
    monkeypatch.setattr(shader_text, "shader_file", lambda name: text(name).replace("-41.34168061", "-41.1"))


def wrong_blend(monkeypatch):
    draw = painter.draw_sprites

    def adding(gl, *args):
        gl.blend_func, gl.blend_equation = (gl.ONE, gl.ONE), gl.FUNC_ADD
        draw(gl, *args)

    monkeypatch.setattr(painter, "draw_sprites", adding)


FAULTS = pytest.mark.parametrize("plant", [stale_frame, coarse_cosine, wrong_blend])


@pytest.mark.parametrize(
    "how",
    [
        ["a.npy"],
        ["a.npy", "--linear", "--frames", "5:0:-2"],
        ["a.npy", "--aperture", "2 frames", "--set", "grating.aperture=false"],
        ["a.mkv", "--set", "output.bits=10", "--set", "output.flip_x=true", "--set", "photodiode.size=4"],
        ["a.npy", "--set", "output.bits=16", "--set", "dots.color=red"],
        ["a.npy", "--set", "output.dither=noisy-bit"],
        ["a.npy", "--set", "output.dither=bit-stealing"],
        ["a.npy", "--set", "output.packing=mono++"],
        ["a.npy", "--set", "output.packing=color++"],
        ["a.npy", "--set", "output.subframes=quad12x"],
        ["a.apng", "--set", "background=transparent", "--set", "grating.size=20"],
        ["a.npy", "--grid", "grating.phase=0,90", "--concat", "--gap", "1 frame"],
        ["a.stim"],
    ],
    ids=lambda how: how[-1],
)
def test_every_kind_of_output_agrees_with_the_reference_which_needs_no_opengl(cli, write, monkeypatch, how):
    cli("render" if how == ["a.stim"] else "export", write(SPEC), "-o", *how)
    monkeypatch.setattr(context.Graphics, "current", None)
    found = cli("verify", how[0], "--reference", "--json").json
    assert found["reference"]["frames"] == found["frames"] and found["warnings"] == []
    assert found["reference"]["max_error"] <= found["reference"]["bound"] < 1.7
    assert found["reference"]["excused"] < 5


def test_the_error_is_told_in_levels(cli, write):
    cli("export", write(SPEC), "-o", "a.npy")
    said = cli("verify", "a.npy", "--reference", "--every", 4).out
    assert "in 2 frames is 0.50" in said.replace("0.499", "0.500") and "bound of 0.60" in said
    assert "Add it" in cli("verify", "a.npy", "--every", 4, status=2).err


@FAULTS
def test_verify_catches_a_fault(cli, write, monkeypatch, plant):
    plant(monkeypatch)
    cli("export", write(SPEC), "-o", "a.npy")
    cli("verify", "a.npy")
    assert "past the bound of 0.60" in cli("verify", "a.npy", "--reference", status=1).err


def test_verify_says_what_it_cannot_check(cli, write):
    write(SHADER, "gain.glsl")
    shader = 'dots.shader={file = "gain.glsl", uniforms = {gain = 0.5}}'
    cli("export", write(SPEC), "--set", shader, "--set", "dots.start=2 frames", "-o", "a.npy")
    assert "4 frames were not checked" in cli("verify", "a.npy", "--reference").err
    cli("export", "spec.toml", "-o", "a.mp4")
    assert "held to no bound" in cli("verify", "a.mp4", "--reference").err
    Path("gain.glsl").unlink()
    assert "--source" in cli("verify", "a.npy", "--reference", status=1).err


@pytest.fixture
def new_machine(monkeypatch, tmp_path):
    monkeypatch.setenv("STIMCLI_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("STIMCLI_TRUST_DRIVER", "")
    monkeypatch.setattr(self_tests, "_known", {})


@pytest.fixture
def few_presets(monkeypatch, new_machine):
    """The probes run in this process, where a fault can be planted."""
    monkeypatch.setattr("stimcli.spec.reading.presets.preset_names", lambda: ["gabor", "gabor-field"])
    monkeypatch.setattr(doctor, "ThreadPoolExecutor", lambda: nullcontext(SimpleNamespace(map=map)))
    probe = doctor._in_child
    monkeypatch.setattr(
        doctor, "_in_child", lambda name: doctor._presets() if name == "presets" else probe(name)
    )


@pytest.mark.parametrize("plant", [stale_frame, coarse_cosine, wrong_blend, None])
def test_the_full_doctor_catches_a_fault(cli, monkeypatch, few_presets, plant):
    if plant:
        plant(monkeypatch)
    said = cli("doctor", "--full", status=int(bool(plant))).out
    assert ("are drawn wrongly" in said) == bool(plant) and "Not checked: your own shaders" in said


@FAULTS
def test_a_driver_that_fails_the_self_test_is_refused(cli, write, monkeypatch, new_machine, plant):
    plant(monkeypatch)
    assert "STIMCLI_TRUST_DRIVER=1" in cli("export", write(SPEC), "-o", "a.npy", status=1).err
    assert not Path("a.npy").exists()
    monkeypatch.setenv("STIMCLI_TRUST_DRIVER", "1")
    cli("export", "spec.toml", "-o", "a.npy")
    assert json.loads(Path("a.npy.json").read_bytes())["self_test"]["passed"] is False


def test_the_self_test_runs_once_for_a_driver_and_follows_its_frames(cli, write, monkeypatch, new_machine):
    runs, findings = [], self_test.findings
    monkeypatch.setattr(self_test, "findings", lambda: runs.append(1) or findings())
    cli("render", write(SPEC), "-o", "a.stim")
    self_tests._known.clear()
    drivers.trusted_graphics()
    assert len(runs) == 1
    monkeypatch.setattr(context.graphics(), "version", "updated")
    drivers.trusted_graphics()
    cli("export", "a.stim", "-o", "a.npy")
    result = json.loads(Path("a.npy.json").read_bytes())["self_test"]
    assert len(runs) == 2 and result["passed"] and result["driver"] != "updated"


def test_a_stored_result_is_read(monkeypatch, new_machine):
    monkeypatch.setattr(
        self_tests, "_path", lambda _: Path(__file__).parents[1] / "fixtures" / "self-test-v1.json"
    )
    assert self_tests.self_test_of("llvmpipe")["largest_error"] == 0.5


linux = pytest.mark.skipif(sys.platform != "linux", reason="only EGL lists cards")


@linux
def test_jobs_take_the_cards_in_turn_unless_one_is_chosen(monkeypatch):
    monkeypatch.setattr(cards, "devices", lambda: [True, False, True, True])
    orders = [monkeypatch.setattr(cards, "turn", turn) or cards.device_order() for turn in range(4)]
    assert [order[0] for order in orders] == [0, 2, 3, 0] and orders[1] == [2, 3, 0, 1]
    monkeypatch.setenv("STIMCLI_CARD", "1")
    assert cards.device_order() == [1]


def test_each_job_has_its_own_turn():
    script = (
        "from stimcli.render import cards; import time\ndef turn(_):\n    time.sleep(1); return cards.turn\n"
    )
    script += """if __name__ == "__main__":
        import multiprocessing; from concurrent.futures import ProcessPoolExecutor as Pool
        from stimcli.batch.workers import _start_worker
        with Pool(2, multiprocessing.get_context("spawn"), _start_worker) as pool:
            print(sorted(set(pool.map(turn, range(3)))))"""
    Path("turns.py").write_text(script)
    assert subprocess.check_output([sys.executable, "turns.py"], text=True).strip() == "[0, 1]"


@linux
def test_doctor_lists_the_cards_and_a_wrong_number_is_refused(cli, write, monkeypatch):
    found = cli("doctor", "--json").json
    assert {"card": found["graphics"]["card"], "renderer": found["graphics"]["renderer"]} in found["cards"]
    monkeypatch.setenv("STIMCLI_CARD", "99")
    with pytest.raises(StimError, match='STIMCLI_CARD is "99"'):
        context.Graphics()


@linux
@pytest.mark.parametrize(("display", "tries_x"), [("", False), (":987", True)])
def test_an_empty_display_is_none(monkeypatch, display, tries_x):
    tried = []
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setattr(context, "new_context", lambda device: tried.append(device) or 1 / 0)
    with pytest.raises(StimError, match="No usable OpenGL"):
        context.Graphics()
    assert (None in tried) == tries_x
