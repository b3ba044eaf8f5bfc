"""Running programs in turn, and reporting times. This process stays small, as children inherit its peak."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
STIMCLI = Path(sys.executable).with_name("stimcli")


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> Any:
        """The document that the output ends with."""
        return json.loads(self.output[self.output.rfind("\n{") + 1 :])


def run(*command: object) -> Run:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen([*map(str, command)], stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        out.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read()[-2000:]}")
        return Run(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), out.read())


@cache
def at_commit(commit: str) -> tuple[object, ...]:
    """What runs a program with that commit's stimcli."""
    folder = Path(commit).absolute()
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", HERE.parents[1], "archive", commit, "stimcli", "presets"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    run(sys.executable, "-m", "compileall", "-q", folder)
    return "env", f"PYTHONPATH={folder}:{HERE.parent}"


def cold(*arguments: object, under: tuple[object, ...] = ()) -> Run:
    """stimcli, with an empty cache and no earlier outputs. `under` is a command that starts it."""
    for folder in (os.environ["STIMCLI_CACHE"], "out"):
        shutil.rmtree(folder, ignore_errors=True)
    return run(*under, STIMCLI, *arguments)


def timed(task: str, *arguments: object, under: tuple[object, ...] = ()) -> Any:
    """The result of a function of `tasks.py`, in a process of its own."""
    command = sys.executable, "-m", "benchmarks.tasks", task, json.dumps(arguments, default=str)
    return run(*under, *command).json["result"]


def scene(name: str) -> Path:
    return HERE / "scenes" / f"{name}.toml"


def in_turn(rounds: int, **jobs: Callable[[], Any]) -> dict[str, list[Any]]:
    """Each job's results. They take turns, so that a slow spell of the machine falls on all."""
    results = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: [result[name] for result in results] for name in jobs}


def middle(results: list[Any]) -> float:
    return statistics.median(each.seconds if isinstance(each, Run) else each for each in results)


def peak(runs: list[Run]) -> float:
    return max(each.megabytes for each in runs)


def against(value: float, *, least: float | None = None, most: float | None = None) -> str:
    """A figure, with its target if it has one."""
    shown = f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
    if least is not None:
        return f"{shown} (≥ {least:g}{'' if value >= least else ', **missed**'})"
    return shown if most is None else f"{shown} (≤ {most:g}{'' if value <= most else ', **missed**'})"


def table(title: str, header: list[str], rows: list[list[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    print(f"\n### {title}\n", *lines, sep="\n", flush=True)
