"""Sequence files."""

import json
import struct
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import zstandard
from exporting import FIXTURES, GRATING, NOISE, flip_byte, grating, sets
from xxhash import xxh3_64_intdigest

from stimcli.errors import InputError
from stimcli.frames import Event
from stimcli.store.sequence import open_sequence

RIGS = [
    [],
    ["bars.axis=[1, -1, 0]", "monitor.gamma=2.2", "output.flip_x=true"],
    ["output.bits=16"],
    ["output.dither=noisy-bit", "seed=5", "photodiode.size=4"],
    ["output.dither=bit-stealing"],
    ["output.packing=mono++"],
    ["stereo.mode=frame-sequential", "bars.disparity=2"],
]


@pytest.mark.parametrize("settings", RIGS, ids=str)
def test_a_sequence_gives_the_same_bytes_as_its_spec(cli, write, settings):
    spec = write(GRATING)
    cli("render", spec, "-o", "spec.stim", *sets(*settings))
    for command, extension in [("export", "npy"), ("export", "mkv"), ("preview", "png")]:
        cli(command, spec, "-o", f"a.{extension}", *sets(*settings))
        cli(command, "spec.stim", "-o", f"b.{extension}")
        assert Path(f"a.{extension}").read_bytes() == Path(f"b.{extension}").read_bytes()
    assert cli("verify", "spec.stim", "--json").json["exact"]


def test_a_sequence_needs_nothing_else_and_keeps_its_warnings(cli, write):
    spec = write(GRATING)
    cli("export", spec, "-o", "a.mp4", "--set", "contrast=2")
    cli("render", spec, "-o", "a.stim", "--set", "contrast=2")
    spec.unlink()
    assert "clip" in cli("export", "a.stim", "-o", "b.mp4").err
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()
    assert cli("verify", "b.mp4", "--json").json["max_error"] > 0


def test_ten_minutes_of_a_4_hz_grating_store_15_frames(cli, write):
    cli("render", write(GRATING), "-o", "a.stim", *sets("monitor.size=[1920, 1080]", "duration=600", "tf=4"))
    with open_sequence("a.stim") as sequence:
        assert (sequence.info.count, sequence.stored) == (36_000, 15)
        assert np.abs(sequence.frame(35_999) - grating(35_999, tf=4, size=(1920, 1080))).max() <= 0.6


def test_a_dithered_still_is_stored_once_and_dithered_anew(cli, write):
    cli("render", write(GRATING), "-o", "a.stim", *sets("duration=60", "tf=0", "output.dither=noisy-bit"))
    with open_sequence("a.stim") as sequence:
        assert sequence.stored == 1
        assert not np.array_equal(sequence.frame(3000), sequence.frame(3001))


def test_a_sequence_is_rendered_again_only_when_it_is_out_of_date(cli, write):
    command = "render", write(GRATING), "-o", "a.stim"
    assert [cli(*command).out.split()[0] for _ in range(2)] == ["Wrote", "Up"]
    flip_byte("a.stim", 100)
    assert cli(*command).out.startswith("Wrote")
    assert cli(*command, "--set", "monitor.name=booth").out.startswith("Wrote")


def test_damage_anywhere_is_found_on_opening(cli, write):
    cli("render", write(NOISE), "-o", "a.stim", "--set", "monitor.size=[8, 4]")
    whole, path = Path("a.stim").read_bytes(), Path("b.stim")
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for data in [*flipped, *(whole[:length] for length in range(0, len(whole), 7)), whole + b"\n"]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"^b\.stim: .*(damaged|newer)"):
            open_sequence(path)


@pytest.mark.parametrize(("at", "message"), [(8, "newer than the 4"), (60, "frame 0 fails its checksum")])
@pytest.mark.parametrize("command", [["export", "-o", "b.mp4"], ["preview", "-o", "b.png"]])
def test_a_damaged_or_newer_sequence_is_refused_by_name(cli, write, command, at, message):
    cli("render", write(GRATING), "-o", "a.stim")
    flip_byte("a.stim", at)
    error = cli(*command, "a.stim", status=2).err
    assert error.startswith("a.stim: ") and message in error
    assert not list(Path().glob("*b.*"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["export", "a.stim", "-o", "b.npy", "--set", "ori=1"], "already rendered"),
        (["export", "a.stim", "-o", "b.npy", "--linear"], "needs its spec"),
        (["export", "spec.toml", "-o", "b.stim", "--frames", "1:"], "holds every frame"),
        (["render", "spec.toml", "-o", "b.mp4"], "use `export`"),
        (["render", "a.stim"], "a spec is needed"),
    ],
)
def test_what_a_sequence_cannot_do(cli, write, command, message):
    cli("render", write(GRATING), "-o", "a.stim")
    assert message in cli(*command, status=2).err


def test_a_sequence_of_version_1_still_opens():
    with open_sequence(FIXTURES / "sequence-v1.stim") as sequence:
        info = sequence.info
        assert (info.name, info.size, info.fps, sequence.stored) == ("grating", (48, 32), Fraction(60), 3)
        assert info.events == (Event(0, 6, "bars", 7),)
        assert info.spec["params"]["tf"] == 20 and sequence.renderer
        for n in (5, 0, 3, 1, 4, 2):
            assert np.abs(sequence.frame(n) - grating(n, tf=20)).max() <= 0.6


def test_the_file_is_laid_out_as_the_manual_says(cli, write):
    cli("render", write(GRATING), "-o", "a.stim", "--set", "tf=20")
    data = Path("a.stim").read_bytes()
    start, rows, index_size, checksum, magic = struct.unpack("<4Q8s", data[-40:])
    assert data[:12] == magic + b"\1\0\0\0" and magic == b"\x89STIM\r\n\x1a"
    assert xxh3_64_intdigest(data[start:-40]) == checksum
    table, rest = np.frombuffer(data, "<u8", 3 * rows, start).reshape(-1, 3), data[start + 24 * rows : -40]
    index = np.frombuffer(zstandard.decompress(rest[:index_size]), "<u4")
    description = json.loads(zstandard.decompress(rest[index_size:]))
    assert index.tolist() == [0, 1, 2, 0, 1, 2]
    offset, size, checksum = table[index[4]].tolist()
    assert xxh3_64_intdigest(data[offset : offset + size]) == checksum
    frame = np.frombuffer(zstandard.decompress(data[offset : offset + size]), description["dtype"])
    assert np.abs(frame.reshape(description["shape"]) - grating(4, tf=20)).max() <= 0.6
