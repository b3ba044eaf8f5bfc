"""An export is whole or absent, and replaces nothing that is the user's."""

import json
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from exporting import GRATING, NOISE, full_disk, listing, parts, posix_only, running, sets, wait_for

from stimcli.batch.run import export_source
from stimcli.export.formats import codecs
from stimcli.export.writing.options import Options
from stimcli.render.live import LiveSource
from stimcli.spec.load import load_spec
from stimcli.spec.reading.overrides import parse_override
from stimcli.store import overlap

ENDLESS = sets("duration=3000", "monitor.size=[640, 480]")


@posix_only
@pytest.mark.parametrize(
    "extension", ["mp4", "mkv", "avi", "webm", "mov", "gif", "apng", "png", "tif", "mat", "npy", "stim"]
)
def test_a_full_disk_leaves_the_earlier_export(cli, write, extension):
    command = "export", write(NOISE), "-o", f"a.{extension}"
    cli(*command)
    before = listing()
    with full_disk(4000):
        result = cli(*command, "--set", "seed=1", status=1)
    assert result.err.startswith(f"a.{extension}: File too large")
    assert listing() == before


@posix_only
def test_no_room_for_the_record_leaves_no_export(cli, write):
    spec = write(GRATING)
    with full_disk(500):
        cli("export", spec, "-o", "a.npy", "--set", "monitor.size=[4, 4]", status=1)
    assert list(listing()) == [spec.name]


def test_an_array_larger_than_the_disk_is_refused_before_drawing(cli, write):
    huge = sets("monitor.size=[8192, 8192]", "duration=10000")
    assert "needs 483 TB" in cli("export", write(GRATING), "-o", "a.npy", "--linear", *huge, status=1).err


@pytest.mark.parametrize("fault", [{"codec": "absent"}, {"options": {"preset": "absent"}}])
def test_a_failing_encoder_leaves_the_earlier_export(cli, write, monkeypatch, fault):
    command = "export", write(GRATING), "-o", "a.mp4"
    cli(*command)
    before, broken = listing(), codecs.EncoderSettings(**{**vars(codecs.settings(".mp4")), **fault})
    monkeypatch.setattr(codecs, "settings", lambda *_, **__: broken)
    message = cli(*command, "--set", "duration=1", status=1).err
    assert message.startswith("a.mp4: the") and "encoder failed" in message and "-part" not in message
    assert listing() == before


def test_a_fault_in_a_late_frame_leaves_nothing(cli, write):
    spec = write(GRATING)
    cli("export", spec, "-o", "f.png", "--set", "contrast=sqrt(3 - frame) / 2", status=2)
    assert list(listing()) == [spec.name]


@posix_only
@pytest.mark.parametrize(("out", "number"), [("a.mp4", signal.SIGINT), ("a.apng", signal.SIGTERM)])
def test_an_interruption_leaves_the_earlier_export(cli, write, out, number):
    command = "export", write(GRATING), "-o", out
    cli(*command)
    before = listing()
    with running(*command, *ENDLESS) as process:
        wait_for(parts, process)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert listing() == before


@posix_only
def test_what_a_killed_export_leaves_is_hidden_and_then_swept(cli, write):
    command = "export", write(GRATING), "-o", "a.mkv"
    with running(*command, *ENDLESS) as process:
        (part,) = wait_for(parts, process)
    assert sorted(listing()) == [part.name, "spec.toml"] and part.name.startswith(".")
    cli(*command)
    assert sorted(listing()) == ["a.mkv", "a.mkv.json", "spec.toml"]


@pytest.mark.parametrize(
    ("out", "theirs"),
    [("a.mp4", "a.mp4"), ("a.mp4", "a.mp4.json"), ("a.png", "a_000003.png"), ("a.stim", "a.stim")],
)
def test_another_program_s_file_is_replaced_only_by_force(cli, write, out, theirs):
    command = "export", write(GRATING), "-o", out
    write("my only copy", theirs)
    before = listing()
    message = cli(*command, status=2).err
    assert message.startswith(theirs) and "--force" in message
    assert listing() == before
    cli(*command, "--force")
    cli("verify", out)


def test_an_export_is_replaced_unless_it_was_edited(cli, write):
    command = "export", write(GRATING), "-o", "a.npy"
    cli(*command)
    cli(*command, "--frames", "0")
    np.save("a.npy", 255 - np.load("a.npy"))
    assert "has changed since stimcli wrote it" in cli(*command, status=2).err


def test_a_folder_is_never_replaced(cli, write):
    os.mkdir("a.mp4")
    assert "not an ordinary file" in cli("export", write(GRATING), "-o", "a.mp4", "--force", status=2).err


def test_a_shorter_series_leaves_no_frames_of_another_stimulus(cli, write):
    command = "export", write(GRATING), "-o", "f.png"
    cli(*command, "--frames", ":3")
    cli(*command, "--frames", "3:")
    assert len(list(Path().glob("f_*.png"))) == 6
    write("retouched", "f_000005.png")
    cli(*command, "--frames", ":2", "--set", "ori=0")
    assert sorted(path.name for path in Path().glob("f_*.png")) == [f"f_00000{n}.png" for n in (0, 1, 5)]


@pytest.mark.parametrize("extension", ["mp4", "npy", "tif", "mat", "apng", "gif", "stim"])
def test_frames_do_not_pile_up_in_memory(write, extension):
    spec = load_spec(
        write(GRATING), [*map(parse_override, ["monitor.size=[256, 256]", "ori=0", "duration=2"])]
    )
    with LiveSource(spec) as source:
        # The first export loads the format's libraries.
        export_source(source, Path(f"a.{extension}"), Options(frames=None if extension == "stim" else "0"))
        tracemalloc.start()
        try:
            export_source(source, Path(f"a.{extension}"))
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < 40 * 256 * 256


def test_drawing_waits_for_a_slow_encoder():
    drawn, leads, ahead = [], [], threading.Event()

    def frames():
        for n in range(50):
            drawn.append(n)
            if n == overlap.DEPTH:
                ahead.set()
            yield np.array(n)

    def consume(arrivals):
        assert ahead.wait(60)
        leads.extend(len(drawn) - 1 - int(frame) for frame in arrivals)

    overlap.overlap(frames(), consume)
    assert len(leads) == 50 and overlap.DEPTH <= max(leads) <= overlap.DEPTH + 1


@pytest.mark.parametrize(
    ("out", "step", "said"),
    [("a.gif", 40_000, "lasts 667.333 s"), ("a.apng", 3_999_971, "65534 s"), ("a.mp4", 3_999_971, "32-bit")],
)
def test_a_frame_too_long_for_its_format_is_refused(cli, write, out, step, said):
    slow = sets("duration=70000", "monitor.fps=60000/1001")
    assert said in cli("export", write(GRATING), "-o", out, *slow, "--frames", f"::{step}", status=2).err


@posix_only
@pytest.mark.parametrize(
    ("redirection", "status", "lines"),
    [("2>&-", 0, 0), ("<&- >&- 2>&-", 0, 0), ("2>/dev/full", 0, 0), (">/dev/full", 1, 2)],
)
def test_a_closed_or_full_stream_loses_no_work(write, redirection, status, lines):
    if "full" in redirection and not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    command = sys.executable, "-m", "stimcli", "export", write(GRATING), "--grid", "label=1,2", "--json"
    shell = "sh", "-c", f'"$@" -o "o/{{label}}.npy" {redirection}', "sh"
    result = subprocess.run([*shell, *command], capture_output=True, text=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (status, lines)
    assert len(list(Path("o").glob("*.npy"))) == 2
    if redirection.startswith("2"):
        assert json.loads(result.stdout)["written"] == 2
