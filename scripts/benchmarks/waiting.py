"""What a user waits for, beside the last release that encoded every frame, and beside the peers."""

import json
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks.measure import (
    HERE,
    Run,
    against,
    at_commit,
    cold,
    in_turn,
    middle,
    peak,
    run,
    scene,
    table,
    timed,
)
from benchmarks.peers import PSYCHOPY_FRAMES, TARGETS, psychopy

BEFORE = "3bb0e08"


def _export(*arguments: object, before: bool = False) -> tuple[Run, int]:
    """The run, and the bytes of the file that its last argument names."""
    return cold("export", *arguments, under=at_commit(BEFORE) if before else ()), Path(
        str(arguments[-1])
    ).stat().st_size


def _seconds(results: list[tuple[Run, int]]) -> float:
    return middle([each for each, _ in results])


def experiments(options: Namespace) -> None:
    screen = ["--set", "monitor.size=[192, 108]"] * options.tiny
    joined = "--grid", "direction=0,90", "--grid", "rate=2,4", "--concat", "--gap", 1, "--shuffle"
    trials = scene("experiment"), *joined, "--repeat"
    still = scene("gabor"), "--set", "gabor.tf=0", "--set", "duration=60"
    rows, few = [], []
    for title, source, extension, least in (
        ("20 trials of gratings", (*trials, 5), "mp4", 7),
        ("20 trials of gratings", (*trials, 5), "mkv", 12),
        ("`retinotopy-bar`", ("retinotopy-bar",), "mp4", 10),
        ("A still minute", still, "mp4", 10),
    ):
        export = partial(_export, *source, *screen, "-o", f"out/a.{extension}")
        new = [export()]
        old, old_size = export(before=True)
        new += [export() for _ in range(options.rounds - 1)]
        few = few or new
        rows.append(
            [
                f"{title}, to {extension.upper()}",
                against(_seconds(new)),
                against(old.seconds),
                against(old.seconds / _seconds(new), least=least),
                against(new[0][1] / old_size, most=1.5),
                against(peak([each for each, _ in new]) / old.megabytes, most=1),
            ]
        )
    header = ["Export", "Seconds", f"At {BEFORE}", "Times as fast", "Times the size", "Times the memory"]
    table("Experiments", header, rows)
    many = [_export(*trials, 50, *screen, "-o", "out/a.mp4") for _ in range(options.rounds)]
    long, short = (peak([each for each, _ in found]) for found in (many, few))
    times = f"{against(_seconds(many))} / {against(_seconds(few))} s"
    rows = [
        ["Time", against(_seconds(many) / _seconds(few), most=2), times],
        ["Peak memory", against(long / short, most=1.1), f"{long:.0f} / {short:.0f} MB"],
    ]
    table("200 trials to MP4, over 20", ["Measure", "Result", "From"], rows)


def small(options: Namespace) -> None:
    """Size and error are of the frames that PsychoPy gets."""
    rows = []
    for name in (name for name in options.scenes if name in TARGETS):
        export = partial(_export, scene(name), "--quality", "small", "--frames")
        theirs = psychopy(options, name).json
        ms = _seconds([export(f":{options.frames}", "-o", "out/a.mp4")]) * 1e3 / options.frames
        size = export(f":{PSYCHOPY_FRAMES}", "-o", "out/a.mp4")[1]
        errors = timed("decoded_error", "out/a.mp4", "stimcli", scene(name))
        allowed = timed("decoded_error", "psychopy.mp4", "psychopy", name)
        rows.append(
            [
                name,
                *(against(ours, most=round(most, 2)) for ours, most in zip(errors, allowed, strict=True)),
                against(size / PSYCHOPY_FRAMES / 1e3),
                against(size / Path("psychopy.mp4").stat().st_size, most=1.5),
                against((theirs["drawing"] + theirs["saving"]) * 1e3 / PSYCHOPY_FRAMES / ms, least=3),
            ]
        )
    header = ["Scene", "Largest error", "RMS error", "kB a frame", "Times the size", "Times as fast"]
    table("`--quality small`, beside PsychoPy", header, rows)


def unrepeated(options: Namespace) -> None:
    rows, settings = [], json.dumps(timed("settings"))
    for name in options.scenes:
        export = partial(_export, scene(name), "--frames", f":{options.frames}", "-o", "out/a.mp4")
        script = sys.executable, HERE / "with_numpy.py", name, options.frames, "numpy.mp4", settings
        found = in_turn(max(1, options.rounds // 2), numpy=partial(run, *script), new=export)
        (old, old_size), (new, size), seconds = export(before=True), found["new"][0], _seconds(found["new"])
        rows.append(
            [
                name,
                against(seconds),
                against(middle(found["numpy"]) / seconds, least=1),
                against(old.seconds / seconds, least=1),
                against(size / old_size),
                against(new.megabytes / old.megabytes, most=1),
            ]
        )
    header = [
        "Scene",
        "Seconds",
        "Times as fast as NumPy",
        f"And as {BEFORE}",
        "Times its size",
        "Its memory",
    ]
    table("MP4 where nothing repeats", header, rows)


def colour(options: Namespace) -> None:
    count = options.frames // 2
    drawing = partial(timed, "into_memory", scene("colour"), False, count)
    found = in_turn(
        options.rounds,
        new=drawing,
        numpy=partial(timed, "numpy_into_memory", "colour", count),
        old=partial(drawing, under=at_commit(BEFORE)),
    )
    new, numpy, old = (middle(found[key]) * 1e3 for key in ("new", "numpy", "old"))
    row = [against(new), against(numpy / new, least=1), against(old / new)]
    table("The colour scene into memory", ["ms", "Times as fast as NumPy", f"And as {BEFORE}"], [row])


def overhead(options: Namespace) -> None:
    rows = []
    for title, arguments in (
        ("`check gabor`", ("check", "gabor")),
        ("One 1080p frame to PNG", ("export", "gabor", "--frames", "0", "-o", "out/a.png")),
    ):
        command = partial(cold, *arguments)
        found = in_turn(
            4 * options.rounds,
            new=partial(command, under=("env",)),
            old=partial(command, under=at_commit(BEFORE)),
        )
        new, old = found["new"], found["old"]
        ratios = (against(measure(new) / measure(old), most=1) for measure in (middle, peak))
        rows.append([title, against(middle(new) * 1e3), *ratios])
    table(f"Start-up, beside {BEFORE}", ["Command", "ms", "Times as long", "Times the memory"], rows)
