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
_X264_KEYS = ("crf", "qp", "me", "subme", "ref", "bframes")
Results = dict[str, list[Any]]


def psychopy(options: Namespace, name: str) -> Run:
    screen = "xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"
    return run(*screen, options.peers, HERE / "with_psychopy.py", name, PSYCHOPY_FRAMES, "psychopy.mp4")


def _measured(options: Namespace, name: str) -> Results:
    count, spec, grey = options.frames, scene(name), name in GREY
    script = sys.executable, HERE / "with_numpy.py", name, count, "numpy.mp4", json.dumps(timed("settings"))
    jobs = {
        "memory": partial(timed, "into_memory", spec, grey, count),
        "numpy memory": partial(timed, "numpy_into_memory", name, count),
        "alone": partial(timed, "encoder_alone", spec, grey, count),
        "stimcli": partial(cold, "export", spec, "-o", "out/a.mp4", "--frames", f":{count}"),
        "numpy": partial(run, *script),
    }
    if name in TARGETS:
        jobs["rgb"] = partial(timed, "into_memory", spec, False, count)
        jobs["psychopy"] = partial(psychopy, options, name)
    return in_turn(options.rounds, **jobs)


def _psychopy_ms(found: Results, *parts: str) -> float:
    seconds = middle([sum(each.json[part] for part in parts) for each in found["psychopy"]])
    return seconds * 1e3 / PSYCHOPY_FRAMES


def _into_memory(name: str, found: Results) -> list[str]:
    own, script = (middle(found[key]) * 1e3 for key in ("memory", "numpy memory"))
    if name not in TARGETS:
        return [name, against(own), against(script), "", "", ""]
    theirs, rgb = _psychopy_ms(found, "drawing"), middle(found["rgb"]) * 1e3
    ratios = against(theirs / own, least=TARGETS[name][0]), against(theirs / rgb)
    return [name, against(own), against(script), against(theirs), *ratios]


def _export(name: str, found: Results, count: int) -> list[str]:
    alone, whole, script = (middle(found[key]) * 1e3 / count for key in ("alone", "stimcli", "numpy"))
    most = TARGETS[name][1] if name in TARGETS else None
    ratio = against(_psychopy_ms(found, "drawing", "saving") / whole, least=5) if most else ""
    return [name, against(alone), against(whole / alone, most=most), against(script / whole, least=1), ratio]


def _details(name: str, found: Results, count: int) -> list[list[str]]:
    rows = []
    for title, path in ("stimcli", "out/a.mp4"), ("NumPy", "numpy.mp4"), ("PsychoPy", "psychopy.mp4"):
        if (key := title.lower()) in found:
            frames = PSYCHOPY_FRAMES if key == "psychopy" else count
            ms = (
                _psychopy_ms(found, "drawing", "saving")
                if key == "psychopy"
                else middle(found[key]) * 1e3 / count
            )
            largest, rms = timed("decoded_error", path, key, scene(name) if key == "stimcli" else name)
            with Path(path).open("rb") as file:
                words = file.read(2**16).partition(b" - options: ")[2].partition(b"\0")[0].decode().split()
            settings = " ".join(word for word in words if word.split("=")[0] in _X264_KEYS)
            size = f"{Path(path).stat().st_size / frames / 1e3:.1f}"
            error = f"{largest:.0f} / {rms:.2f}"
            rows.append([name, title, against(ms), f"{peak(found[key]):.0f}", error, size, settings])
    return rows


def scenes(options: Namespace) -> None:
    memory, exports, details = [], [], []
    for name in options.scenes:
        print(f"Timing {name}", file=sys.stderr)
        found = _measured(options, name)
        memory.append(_into_memory(name, found))
        exports.append(_export(name, found, options.frames))
        details += _details(name, found, options.frames)
    header = ["Scene", "ms", "NumPy's ms", "PsychoPy's ms", "Times as fast as PsychoPy", "The same, as RGB"]
    table("Frames into memory", header, memory)
    header = ["Scene", "Encoder alone, ms", "Times as long as that", "Times as fast as NumPy", "And PsychoPy"]
    table("Whole MP4 export", header, exports)
    header = ["Scene", "Program", "ms", "Peak MB", "Largest / RMS error", "kB a frame", "x264's settings"]
    table("Each export", header, details)
