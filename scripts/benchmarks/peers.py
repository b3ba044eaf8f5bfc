"""The six scenes: into memory and into MP4, beside PsychoPy, a NumPy script and the encoder alone."""

import json
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import HERE, Run, against, cold, in_turn, middle, peak, run, scene, table, timed

NAMES = ("grating", "gabor", "dots", "noise", "colour", "anaglyph")
GREY = NAMES[:4]
# For the scenes that PsychoPy draws too: the targets against its capture, and against the encoder alone.
TARGETS = {"grating": (10, 1.5), "gabor": (20, 1.3), "dots": (10, 1.3)}
PSYCHOPY_FRAMES = 120


def _psychopy(options: Namespace, name: str) -> Run:
    screen = "xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"
    return run(*screen, options.peers, HERE / "with_psychopy.py", name, PSYCHOPY_FRAMES, "psychopy.mp4")


def _file(path: str, maker: str, name: object, frames: int) -> str:
    largest, rms = timed("decoded_error", path, maker, name)
    return f"{largest:.0f} / {rms:.2f} | {Path(path).stat().st_size / frames / 1e3:.1f}"


def _encoder_of(path: str) -> str:
    """The settings that x264 wrote into a file."""
    text = Path(path).read_bytes().partition(b" - options: ")[2].partition(b"\0")[0].decode()
    return " ".join(
        word for word in text.split() if word.split("=")[0] in ("crf", "qp", "me", "subme", "ref", "bframes")
    )


def scenes(options: Namespace) -> None:
    count, settings = options.frames, timed("settings")
    memory, exports, details = [], [], []
    for name in options.scenes:
        spec, grey = scene(name), name in GREY
        jobs: dict[str, Any] = {
            "memory": partial(timed, "into_memory", spec, grey, count),
            "rgb": partial(timed, "into_memory", spec, False, count),
            "alone": partial(timed, "encoder_alone", spec, grey, count),
            "stimcli": partial(cold, "export", spec, "-o", "out/a.mp4", "--frames", f":{count}"),
            "numpy": partial(
                run, sys.executable, HERE / "with_numpy.py", name, count, "numpy.mp4", json.dumps(settings)
            ),
        }
        found = in_turn(
            options.rounds,
            **jobs,
            **({"psychopy": partial(_psychopy, options, name)} if name in TARGETS else {}),
        )
        own, rgb = (middle(found[key]) * 1e3 for key in ("memory", "rgb"))
        alone, whole, script = (middle(found[key]) * 1e3 / count for key in ("alone", "stimcli", "numpy"))
        for title, key, path, which, ms in (
            ("stimcli", "stimcli", "out/a.mp4", spec, whole),
            ("NumPy", "numpy", "numpy.mp4", name, script),
        ):
            details.append(
                [
                    name,
                    title,
                    against(ms),
                    f"{peak(found[key]):.0f}",
                    _file(path, key, which, count),
                    _encoder_of(path),
                ]
            )
        memory.append([name, against(own), against(rgb), "", "", ""])
        exports.append([name, against(alone), against(whole / alone), against(script / whole, least=1), ""])
        if name in TARGETS:
            drawing, both = (
                middle([sum(each.json[part] for part in parts) for each in found["psychopy"]])
                * 1e3
                / PSYCHOPY_FRAMES
                for parts in (["drawing"], ["drawing", "saving"])
            )
            memory[-1][3:] = (
                against(drawing),
                against(drawing / own, least=TARGETS[name][0]),
                against(drawing / rgb),
            )
            exports[-1][2], exports[-1][4] = (
                against(whole / alone, most=TARGETS[name][1]),
                against(both / whole, least=5),
            )
            file = _file("psychopy.mp4", "psychopy", name, PSYCHOPY_FRAMES)
            details.append(
                [
                    name,
                    "PsychoPy",
                    against(both),
                    f"{peak(found['psychopy']):.0f}",
                    file,
                    _encoder_of("psychopy.mp4"),
                ]
            )
    table(
        "Frames into memory", ["Scene", "ms", "ms as RGB", "PsychoPy's ms", "Times as fast", "As RGB"], memory
    )
    table(
        "Whole MP4 export",
        [
            "Scene",
            "Encoder alone, ms",
            "Times as long as that",
            "Times as fast as NumPy",
            "Times as fast as PsychoPy",
        ],
        exports,
    )
    header = ["Scene", "Program", "ms", "Peak MB", "Largest / RMS error", "kB a frame", "x264's settings"]
    table("Each export", header, details)
