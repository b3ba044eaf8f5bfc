"""What the tests of exports, sequences and batches share: a small spec, decoders, and ways to fail."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
import pytest
import scipy.io
import tifffile
from drawing import source
from PIL import Image, ImageSequence

from stimcli.batch.run import export_source
from stimcli.export.writing.options import Options

FIXTURES = Path(__file__).parent / "fixtures"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and resource limits")

GRATING = """
units = "pix"
duration = "6 frames"

[monitor]
size = [48, 32]

[params]
sf = 0.1
ori = 30
tf = 1.37
contrast = 0.8

[[element]]
kind = "grating"
name = "bars"
sf = "sf"
tf = "tf"
rotation = "ori"
contrast = "contrast"
"""


NOISE = """
units = "pix"
duration = "4 frames"

[monitor]
size = [96, 64]

[[element]]
kind = "noise"
name = "snow"
distribution = "uniform"
rate = 60
contrast = 0.9
"""


def sets(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def grating(n, sf=0.1, ori=30, tf=1.37, contrast=0.8, size=(48, 32), fps=60):
    """The levels of frame `n` of GRATING, before rounding."""
    x, y = np.meshgrid(np.arange(size[0]) + 0.5 - size[0] / 2, size[1] / 2 - np.arange(size[1]) - 0.5)
    along = x * np.cos(np.radians(ori)) - y * np.sin(np.radians(ori))
    return 128 * (1 + contrast * np.cos(2 * np.pi * (sf * along - tf * n / fps)))


def _picture(picture):
    """RGB from a decoded picture. Luma and chroma are converted here, by the equations of BT.709."""
    if picture.format.name != "yuv420p":
        return picture.to_ndarray(format="rgb24")
    assert (picture.colorspace, picture.color_range) == (1, 1), "not tagged as BT.709 of limited range"
    planes, height = picture.to_ndarray().astype(float), picture.height
    luma = (planes[:height] - 16) / 219
    u, v = (planes[height:].reshape(2, height // 2, -1).repeat(2, 1).repeat(2, 2) - 128) / 224
    guns = luma + 1.5748 * v, luma - 0.1873 * u - 0.4681 * v, luma + 1.8556 * u
    return np.rint(255 * np.clip(np.dstack(guns), 0, 1))


def decode(path):
    """All frames of an export, read by other code than stimcli's."""
    path = Path(path)
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".tif":
        return tifffile.imread(path)
    if path.suffix == ".mat":
        return np.moveaxis(scipy.io.loadmat(path)["frames"], -1, 0)
    if path.suffix == ".png" and not path.exists():
        return np.concatenate([decode(file) for file in sorted(path.parent.glob(f"{path.stem}_*.png"))])
    if path.suffix in (".png", ".apng", ".gif"):
        with Image.open(path) as image:
            return np.array([np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)])
    with av.open(str(path)) as container:
        return np.array([_picture(picture) for picture in container.decode(video=0)])


def listing(folder="."):
    """Every file under `folder`, hidden ones too, and its bytes."""
    files = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def flip_byte(path, at):
    data = bytearray(Path(path).read_bytes())
    data[at] ^= 0xFF
    Path(path).write_bytes(data)


@contextmanager
def full_disk(room):
    """No file can grow past `room` bytes: the system itself cuts the write short, and fails the next."""
    import resource

    limits, bytecode = resource.getrlimit(resource.RLIMIT_FSIZE), sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        sys.dont_write_bytecode = bytecode


@contextmanager
def running(*arguments, module="stimcli", **options):
    """A command in a process group of its own, which does not outlive the block."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    if os.name == "posix":
        # A shell starts a job in the background with Ctrl-C ignored, and children inherit that.
        options |= {"start_new_session": True, "preexec_fn": _hear_interrupts}
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def _hear_interrupts():
    import signal

    signal.signal(signal.SIGINT, signal.SIG_DFL)


def wait_for(condition, process=None):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def parts(folder="."):
    """Files that are still being written, or were when their process died."""
    return list(Path(folder).glob("*.stimcli-part"))


def values_of(*elements, name="it", **top):
    """What `--values` writes to an array."""
    export_source(source(*elements, **top), Path("values.npy"), Options(values=name), force=True)
    return np.load("values.npy")
