"""What has been released keeps working: its pixels, and every name that a user can write."""

import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from stimcli.render.context import graphics
from stimcli.version import RENDERER_VERSION

ROOT = Path(__file__).resolve().parent.parent
PIN = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "pin_release.py")))
RUN_IT = "run .venv/bin/python scripts/pin_release.py"


@pytest.fixture(scope="module")
def pinned():
    assert PIN.frames_path(RENDERER_VERSION).exists(), f"RENDERER_VERSION was raised: {RUN_IT}"
    return PIN.pinned_frames(RENDERER_VERSION)


@pytest.mark.parametrize("name", PIN.SPECS)
def test_pixels_change_only_with_the_renderer_version(name, pinned):
    assert PIN.difference(PIN.small_frames(PIN.SPECS[name]), pinned[name]) <= 1, (
        f"If this is meant, raise RENDERER_VERSION, {RUN_IT}, and say why in docs/upgrading.md"
    )


@pytest.mark.parametrize("name", [name for name in PIN.SPECS if not name.startswith("3bb0e08")])
def test_a_seed_keeps_its_orders(name):
    """The first release has no order that the next lacks."""
    spec = PIN.SPECS[name]
    released = set(PIN.pinned_orders(spec.parent)[spec.stem])
    assert len(released) > 1 and sorted(released - PIN.orders(spec)) == []


def test_every_released_preset_is_pinned_and_shows_something(pinned):
    assert len(PIN.SPECS) >= 42 + 53 and set(PIN.SPECS) == set(pinned)
    assert [name for name, frames in pinned.items() if frames.min() == frames.max()] == []


def test_no_released_command_option_key_or_python_name_is_gone():
    assert sorted(PIN.pinned_names() - PIN.names()) == []


def test_new_names_are_pinned_too():
    assert sorted(PIN.names() - PIN.pinned_names()) == [], RUN_IT


@pytest.mark.skipif(sys.platform != "linux", reason="chooses one of Mesa's drivers")
def test_a_second_driver_draws_the_presets_alike(pinned):
    if not graphics().software:
        pytest.skip("a graphics card is a second driver itself")
    script = (
        "import runpy, sys, numpy as np; from stimcli.render.context import graphics; "
        "pin = runpy.run_path(sys.argv[1]); print(graphics().renderer); "
        "latest = {spec.stem: name for name, spec in pin['SPECS'].items()}.values(); "
        "np.savez('softpipe', **{name: pin['small_frames'](pin['SPECS'][name]) for name in latest})"
    )
    command = [sys.executable, "-c", script, str(ROOT / "scripts" / "pin_release.py")]
    softpipe = os.environ | {"GALLIUM_DRIVER": "softpipe", "LIBGL_ALWAYS_SOFTWARE": "1"}
    assert subprocess.check_output(command, env=softpipe, text=True).strip() == "softpipe"
    with np.load("softpipe.npz") as drawn:
        assert len(drawn) >= 53
        assert [name for name in drawn if PIN.difference(drawn[name], pinned[name]) > 1] == []


def test_the_manual_names_each_preset_that_is_drawn_differently():
    text = (ROOT / "docs" / "upgrading.md").read_text(encoding="utf-8")
    for version in range(2, RENDERER_VERSION + 1):
        with np.load(PIN.frames_path(version)) as changed:
            assert [name for name in changed if f"`{Path(name).name}`" not in text] == []
