"""Failures, running again, and sharing out the work: processes, shards and Dask."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest
from exporting import (
    FIXTURES,
    GRATING,
    NOISE,
    flip_byte,
    full_disk,
    listing,
    parts,
    posix_only,
    running,
    wait_for,
)

from stimcli.batch.expand import expand
from stimcli.batch.jobs import Errand, Job
from stimcli.batch.plan import Request
from stimcli.batch.run import run_batch
from stimcli.batch.workers import in_processes
from stimcli.export.writing.options import Options

MIXED = NOISE + '[[element]]\nkind = "dots"\ncount = 20\nsize = 50\ndot_size = 3\nspeed = 40\ncoherence = 0.5'


def batch(count, out="out/{seed}.png", frames=1):
    seeds = f"seed={{from=1,to={count},count={count}}}"
    return "export", "spec.toml", "--grid", seeds, "--set", f"duration={frames} frames", "-o", out


def outputs(folder):
    """The pictures and the index, whose bytes do not depend on who made them."""
    return {name: data for name, data in listing(folder).items() if not name.endswith((".json", ".jsonl"))}


def counts(result):
    return [result.json[key] for key in ("written", "current", "failed")]


def statuses(folder="out"):
    return [line.split(",")[3] for line in Path(folder, "index.csv").read_text().splitlines()[1:]]


@pytest.fixture(autouse=True)
def spec(write):
    return write(MIXED)


@pytest.mark.parametrize(("extension", "frames"), [("png", 1), ("mkv", 3), ("stim", 3)])
def test_running_again_does_only_what_is_missing_or_out_of_date(cli, write, extension, frames):
    out = f"out/{{seed}}.{extension}"
    assert counts(cli(*batch(3, out, frames), "--json")) == [3, 0, 0]
    before = outputs("out")
    Path(f"out/2.{extension}").unlink()
    write("# A comment\n" + MIXED)
    assert counts(cli(*batch(3, out, frames), "--json")) == [1, 2, 0]
    assert outputs("out") == before
    assert counts(cli(*batch(4, out, frames), "--json")) == [1, 3, 0]
    for contrast in (0.5, 0.6, 0.5):
        assert counts(cli(*batch(4, out, frames), "--set", f"snow.contrast={contrast}", "--json")) == [
            4,
            0,
            0,
        ]


def test_a_changed_output_is_replaced_only_by_force_and_alone(cli):
    cli(*batch(3))
    flip_byte("out/2.png", 100)
    assert "2.png: this file has changed" in cli(*batch(3), status=2).err
    assert counts(cli(*batch(3), "--force", "--json")) == [1, 2, 0]


def test_a_torn_journal_loses_nothing(cli):
    cli(*batch(2))
    with open("out/index.jsonl", "ab") as journal:
        journal.write(b'{"format": "stimcli export record", "vers')
    assert counts(cli(*batch(3), "--json")) == [1, 2, 0]
    assert counts(cli(*batch(3), "--json")) == [0, 3, 0]


def test_a_failure_does_not_stop_the_others(cli):
    result = cli(
        "export",
        "spec.toml",
        "--grid",
        "background=0.5,[0.5,0.4,0.5],0.4",
        "--gray",
        "-o",
        "out/{index}.npy",
        status=1,
    )
    assert "2 written, 0 up to date, 1 failed" in result.out
    assert "failed: condition 1 (background=[0.5,0.4,0.5])" in result.err and "has colour" in result.err
    assert statuses() == ["done", "missing", "done"]
    assert sorted(outputs("out")) == ["0.npy", "2.npy", "index.csv"]


@posix_only
def test_a_full_disk_is_reported_and_the_batch_goes_on_later(cli):
    cli(*batch(30, "alone/{seed}.png"))
    cli(*batch(2))
    with full_disk(300):
        result = cli(*batch(30), status=1)
    assert "28 failed" in result.out and "index.csv: File too large" in result.err
    assert counts(cli(*batch(30), "--json")) == [28, 2, 0]
    assert outputs("out") == outputs("alone")


@posix_only
def test_a_killed_batch_goes_on_where_it_stopped(cli):
    with running(*batch(30)) as process:
        wait_for(Path("out/5.png").exists, process)
    made = len(list(Path("out").glob("*.png")))
    assert counts(cli(*batch(30), "--json")) == [30 - made, made, 0]
    cli(*batch(30, "alone/{seed}.png"))
    assert outputs("out") == outputs("alone")


def test_shards_end_with_one_whole_index(cli):
    cli(*batch(7, "alone/{seed}.png"))
    assert counts(cli(*batch(7), "--shard", "2/3", "--json")) == [2, 0, 0]
    assert [n for n, status in enumerate(statuses()) if status == "done"] == [1, 4]
    with running(*batch(7), "--shard", "1/3") as one, running(*batch(7), "--shard", "3/3") as other:
        assert [process.communicate()[1] for process in (one, other)] == ["", ""]
    assert outputs("out") == outputs("alone")
    assert counts(cli(*batch(7), "--json")) == [0, 7, 0]


@posix_only
def test_local_processes_make_the_same_frames_though_one_dies(cli):
    def kill_one():
        wait_for(lambda: list(Path("out").glob("*.mkv")))
        multiprocessing.active_children()[0].kill()

    cli(*batch(12, "alone/{seed}.mkv", 3))
    with ThreadPoolExecutor() as threads:
        killed = threads.submit(kill_one)
        assert counts(cli(*batch(12, "out/{seed}.mkv", 3), "--jobs", 2, "--json")) == [12, 0, 0]
        killed.result()
    assert outputs("out") == outputs("alone")


class Fatal:
    """A job that ends the process that receives it."""

    def __init__(self, job):
        self.index = job.index

    def __reduce__(self):
        return os._exit, (1,)


def test_only_the_condition_that_kills_its_process_fails():
    jobs = [
        Job(each, None, each.spec().info.digest, 4, Errand(Options(), [], ""))
        for each in expand(["spec.toml"], grid=["seed=1,2,3"])
    ]
    outcomes = in_processes(iter([[jobs[0], Fatal(jobs[1]), jobs[2]]]), 1)
    assert [(outcome.index, bool(outcome.error)) for outcome in outcomes] == [
        (0, False),
        (1, True),
        (2, False),
    ]


@posix_only
def test_ctrl_c_stops_every_process_and_leaves_a_true_index():
    with running(*batch(2, "out/{seed}.mkv", 500_000), "--jobs", 2) as process:
        wait_for(lambda: len(parts("out")) == 2, process)
        os.killpg(process.pid, signal.SIGINT)
        # The workers share these pipes, so this returns only when they have ended too.
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert sorted(listing("out")) == ["index.csv", "index.jsonl"] and statuses() == ["missing"] * 2


def test_dask_makes_the_same_frames_though_a_worker_is_killed(cli, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    away = tmp_path_factory.mktemp("node")
    quiet = {"cwd": away, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    found = "--scheduler-file", away / "scheduler.json"
    cli(*batch(16, "alone/{seed}.mkv", 20))
    with ExitStack() as stack:

        def start(program, *options):
            module = f"distributed.cli.dask_{program}"
            return stack.enter_context(running(*local, *found, *options, module=module, **quiet))

        scheduler = start("scheduler", "--port", 0)
        workers = [
            start("worker", "--no-nanny", "--nthreads", 2, "--local-directory", away) for _ in range(2)
        ]
        wait_for(lambda: found[1].exists() and found[1].read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(found[1].read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        def kill_one():
            wait_for(lambda: list(Path("out").glob("*.mkv")))
            workers[0].kill()
            return len(list(Path("out").glob("*.mkv")))

        killed = stack.enter_context(ThreadPoolExecutor()).submit(kill_one)
        result = cli(*batch(16, "out/{seed}.mkv", 20), "--scheduler", address, "--json")
        long = "export", "spec.toml", "--set", "duration=70 frames", "-o"
        cli(*long, "shared/a.mkv", "--scheduler", address)
    cli(*long, "unshared/a.mkv")
    assert listing("shared") == listing("unshared")
    assert killed.result() < 16 and counts(result) == [16, 0, 0]
    assert outputs("out") == outputs("alone")


def test_one_progress_bar_counts_every_frame():
    bars = []

    def progress(label, total):
        bars.append([label, total, []])
        return nullcontext(bars[-1][2].append)

    run_batch(expand(["spec.toml"], grid=["seed=1,2,3"]), Request("out/{seed}.npy"), progress)
    assert [(label, total, sum(steps)) for label, total, steps in bars] == [("Exporting", 12, 12)]


def test_a_batch_of_version_1_still_opens(cli, write):
    shutil.copytree(FIXTURES / "batch-v1", "out")
    index = Path("out/index.csv").read_text()
    for name in ("0.png", "90.png"):
        assert cli("verify", f"out/{name}", "--json").json["exact"]
    # Its files are known to be stimcli's, so they need no --force.
    cli(
        "export", write(GRATING, "grating.toml"), "--grid", "ori=0,90", "--frames", "1", "-o", "out/{ori}.png"
    )
    assert Path("out/index.csv").read_text() == index
