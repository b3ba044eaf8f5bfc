"""One long output, shared among processes or taken up again after a stop."""

import os
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from exporting import GRATING, flip_byte, full_disk, listing, posix_only, sets

from stimcli.batch import workers
from stimcli.batch.jobs import attempt_all
from stimcli.errors import StimError
from stimcli.export.formats import movie
from stimcli.files.locks import trying
from stimcli.render.live import LiveSource
from stimcli.store import cache, sequence

LONG = sets("monitor.size=[16, 16]", "duration=260 frames")


@pytest.fixture(autouse=True)
def spec(write):
    return write(GRATING)


@pytest.fixture
def backwards(monkeypatch):
    """Jobs go through a pickle and are done last first, in this process."""
    done = []

    def in_processes(bundles, _):
        for jobs in reversed(list(bundles)):
            done.extend(jobs)
            yield from attempt_all(pickle.loads(pickle.dumps(jobs)))

    monkeypatch.setattr(workers, "in_processes", in_processes)
    return done


class Drawing:
    """Notes the frames that are drawn, and presses Ctrl-C at the frame `stop`."""

    def __init__(self, monkeypatch):
        self.frames, self.stop, raw = [], None, LiveSource.raw

        def watched(source, n):
            if n == self.stop:
                raise KeyboardInterrupt
            self.frames.append(n)
            return raw(source, n)

        monkeypatch.setattr(LiveSource, "raw", watched)


def stop_at(frame, cli, monkeypatch, *command):
    drawing = Drawing(monkeypatch)
    drawing.stop = frame
    cli(*command, status=130)
    drawing.frames, drawing.stop = [], None
    return drawing


def pieces(folder="."):
    return sorted(Path(folder).glob(".*.stimcli-pieces/*"), key=os.path.getmtime)


@pytest.mark.parametrize("extension", ["mp4", "webm", "mkv", "gif", "mat", "stim"])
def test_shared_pieces_give_the_same_bytes_and_warnings(cli, backwards, extension):
    # It clips from the third piece on.
    command = "export", "spec.toml", *LONG, "--set", "contrast=frame / 200", "-o"
    alone, shared = cli(*command, f"alone/a.{extension}"), cli(*command, f"two/a.{extension}", "--jobs", 2)
    assert len(backwards) > 1 and "clipped" in alone.err and shared.err == alone.err.replace("alone", "two")
    assert listing("two") == {name: data.replace(b"alone", b"two") for name, data in listing("alone").items()}


@pytest.mark.parametrize("out", ["a.mkv", "a.stim"])
def test_clipping_is_reported_by_a_process_that_cannot_draw(cli, backwards, monkeypatch, out):
    def refuse(*_):
        raise StimError("No OpenGL.")

    def then_refuse(*arguments):
        yield from in_processes(*arguments)
        monkeypatch.setattr(LiveSource, "raw", refuse)

    in_processes = workers.in_processes
    monkeypatch.setattr(workers, "in_processes", then_refuse)
    changes = sets("duration=70 frames", "contrast=where(frame == 33, 2, 1)")
    assert "In frame 33" in cli("export", "spec.toml", *changes, "-o", out, "--jobs", 2).err


def test_real_processes_share_a_joined_movie(cli):
    command = "export", "spec.toml", *LONG, "--grid", "tf=1.37,3", "--concat", "--repeat", 2, "--gap", 1, "-o"
    cli(*command, "alone/a.mp4")
    cli(*command, "two/a.mp4", "--jobs", 2)
    assert listing("two") == listing("alone")


def test_a_bad_frame_in_a_shared_piece_is_bad_input(cli, backwards):
    command = "export", "spec.toml", *LONG, "--set", "bars.axis=[1, 0, 0]", "--gray", "-o", "a.mkv"
    assert "has colour" in cli(*command, "--jobs", 2, status=2).err
    assert backwards and os.listdir() == ["spec.toml"]


@pytest.mark.parametrize(("out", "first"), [("a.mp4", 250), ("a.apng", 240), ("a.stim", 240)])
def test_a_stopped_export_goes_on_from_its_finished_pieces(cli, monkeypatch, out, first):
    monkeypatch.setattr(sequence, "LONG_FRAMES", 100)
    command = "export", "spec.toml", *LONG, "-o"
    cli(*command, f"alone/{out}")
    drawing = stop_at(255, cli, monkeypatch, *command, f"out/{out}")
    assert [name[0] for name in os.listdir("out")] == ["."]
    cli(*command, f"out/{out}")
    assert drawing.frames == list(range(first, 260))
    assert listing("out") == listing("alone") and len(os.listdir("out")) == len(os.listdir("alone"))


def test_pieces_that_are_damaged_or_of_another_stimulus_are_not_used(cli, monkeypatch):
    command = "export", "spec.toml", *LONG, "-o", "a.mkv"
    drawing = stop_at(250, cli, monkeypatch, *command)
    changed, short, moved, whole = pieces()
    flip_byte(changed, 50)
    short.write_bytes(short.read_bytes()[:9])
    moved.write_bytes(whole.read_bytes())
    cli(*command)
    assert len(drawing.frames) == 260 - 60 and cli("verify", "a.mkv", "--json").json["exact"]
    drawing = stop_at(70, cli, monkeypatch, *command)
    cli(*command, "--set", "ori=0")
    assert len(drawing.frames) == 260 and sorted(os.listdir()) == ["a.mkv", "a.mkv.json", "spec.toml"]


def test_pieces_go_after_a_week_unless_they_are_in_use(cli, monkeypatch):
    stop_at(70, cli, monkeypatch, "export", "spec.toml", *LONG, "-o", "a.mkv")
    (piece,) = pieces()
    cli("export", "spec.toml", "-o", "b.npy")
    with trying(piece.with_name("lock")):
        os.utime(piece.parent, (0, 0))
        cli("export", "spec.toml", "-o", "a.mkv")
    assert piece.exists()
    os.utime(piece.parent, (0, 0))
    cli("export", "spec.toml", "-o", "b.npy")
    assert not piece.parent.exists()


def test_the_cache_is_rendered_in_shared_pieces_and_cleared_of_them(cli, monkeypatch, backwards):
    monkeypatch.setattr(sequence, "LONG_FRAMES", 100)
    cli("render", "spec.toml", *LONG, "--jobs", 2)
    shared = listing(cache.folder())
    cli("cache", "clear")
    stop_at(70, cli, monkeypatch, "render", "spec.toml", *LONG)
    assert backwards and pieces(cache.folder() / "sequences")
    cli("cache", "clear")
    assert not listing(cache.folder())
    cli("render", "spec.toml", *LONG)
    assert listing(cache.folder()) == shared


@posix_only
def test_a_full_disk_keeps_the_pieces_of_this_try_and_the_last(cli, monkeypatch):
    command = "export", "spec.toml", *LONG, "-o", "a.mkv"
    drawing = stop_at(130, cli, monkeypatch, *command)
    earlier = pieces()
    with full_disk(100):
        cli(*command, status=1)
    assert len(earlier) == 2 and pieces() == earlier
    with full_disk(2 * earlier[0].stat().st_size):
        assert "wait in .a.mkv.stimcli-pieces" in cli(*command, status=1).err
    drawing.frames = []
    cli(*command)
    assert drawing.frames == [] and sorted(os.listdir()) == ["a.mkv", "a.mkv.json", "spec.toml"]


def test_bad_input_takes_only_its_own_pieces_with_it(cli, monkeypatch):
    stop_at(130, cli, monkeypatch, "export", "spec.toml", *LONG, "-o", "a.mkv")
    earlier, coloured = pieces(), sets('bars.axis=[1, "frame < 200", 1]')
    assert "has colour" in cli("export", "spec.toml", *LONG, *coloured, "--gray", "-o", "a.mkv", status=2).err
    assert len(earlier) == 2 and pieces() == earlier


@pytest.mark.parametrize("out", ["a.mkv", "a.mp4", "a.stim"])
def test_a_piece_that_is_damaged_meanwhile_fails_the_export_and_is_made_again(cli, monkeypatch, out):
    monkeypatch.setattr(sequence, "LONG_FRAMES", 100)
    command, raw = ("export", "spec.toml", *LONG, "-o", out), LiveSource.raw

    def damaging(source, n):
        if n == 255:
            flip_byte(next(piece for piece in pieces() if len(piece.name) == 32), 50)
        return raw(source, n)

    with monkeypatch.context() as patch:
        patch.setattr(LiveSource, "raw", damaging)
        assert "damaged or deleted while in use" in cli(*command, status=1).err
    assert not Path(out).exists()
    drawing = Drawing(monkeypatch)
    cli(*command)
    assert len(drawing.frames) == (250 if out == "a.mp4" else 60)
    cli("verify", out)


@pytest.mark.parametrize(("free", "left"), [(10**12, 5), (1000, 0)])
def test_ctrl_c_after_the_last_packet_keeps_the_pieces_if_there_is_room(cli, monkeypatch, free, left):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    monkeypatch.setattr("stimcli.export.writing.write.sync", interrupt)
    cli("export", "spec.toml", *LONG, "-o", "a.mkv", status=130)
    assert len(pieces()) == left and not Path("a.mkv").exists()


def test_a_stopped_render_counts_in_the_cache(cli, monkeypatch):
    monkeypatch.setattr(sequence, "LONG_FRAMES", 100)
    stop_at(130, cli, monkeypatch, "render", "spec.toml", *LONG)
    size = sum(map(len, listing(cache.folder()).values()))
    info = cli("cache", "info", "--json").json
    assert info["pieces"] == {"count": 1, "bytes": size} and info["bytes"] == size > 0
    assert "pieces" in cli("cache", "list").out and cli("cache", "verify", "--json").json["damaged"] == []
    assert cli("cache", "prune", "--json").json["removed"] == 0
    monkeypatch.setenv("STIMCLI_CACHE_LIMIT", str(size - 1))
    assert cli("cache", "prune", "--json").json["bytes"] == size and not listing(cache.folder())


def test_a_worker_with_another_encoder_is_named_before_it_draws(cli, monkeypatch, backwards):
    def with_another(*arguments, in_processes=workers.in_processes):
        monkeypatch.setitem(movie.VERSIONS, "av", "99.0.0")
        return in_processes(*arguments)

    monkeypatch.setattr(workers, "in_processes", with_another)
    drawing = Drawing(monkeypatch)
    error = cli("export", "spec.toml", *LONG, "-o", "a.mkv", "--jobs", 2, status=1).err
    assert "version 99.0.0 of av" in error and drawing.frames == []
