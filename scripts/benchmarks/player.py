"""What a frame costs the player in each output mode. Run alone, it measures one sequence: FILE.stim."""

import json
import os
import shutil
import statistics
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path

from benchmarks.measure import against, cold, middle, run, scene, table

MODES = {
    "plain": [],
    "photodiode and flips": ["photodiode.on=frames", "output.flip_x=true", "output.flip_y=true"],
    "16 bits": ["output.bits=16"],
    "noisy-bit": ["output.dither=noisy-bit"],
    "bit-stealing": ["output.dither=bit-stealing"],
    "mono++": ["output.packing=mono++"],
    "color++": ["output.packing=color++"],
}
_FRAMES = 40
_DRAWN = 8


def decoding(options: Namespace) -> None:
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"] if shutil.which("xvfb-run") else []
    rows = []
    for name in ("grating", "noise", "colour"):
        for mode, changes in MODES.items():
            if (name, mode) == ("colour", "mono++"):
                continue
            patch = ["photodiode.on=frames"] if mode != "plain" else []
            sets = (f"duration={_FRAMES} frames", "monitor.gamma=2.2", *patch, *changes)
            cold("render", scene(name), "-o", "out/a.stim", *(f"--set={each}" for each in sets))
            command = *screen, sys.executable, "-m", "benchmarks.player", "out/a.stim"
            found = [run(*command).json for _ in range(options.rounds)]
            fetch, draw = (middle([each[key] for each in found]) for key in ("fetch", "draw"))
            rows.append(
                [
                    f"{name}, {mode}",
                    against(fetch * 60, most=0.4),
                    against(fetch * 1e3),
                    against(found[0]["convert"] * 1e3) if found[0]["convert"] else "",
                    against(draw * 1e3) if draw else "",
                ]
            )
    header = ["Scene", "Share of a 60 Hz period", "ms", "Converting beforehand, ms", "Drawing, ms"]
    table("Fetching a frame for the player", header, rows)


def _cost(work: Callable[..., object], *arguments: object) -> float:
    """Seconds of processor time, on all threads."""
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def _measure(path: Path) -> dict[str, float]:
    """Seconds for each frame. Fetching is through the player's own queue, once that has filled."""
    from stimcli.play.loop.prefetch import Prefetcher
    from stimcli.play.loop.timeline import Part, Timeline
    from stimcli.play.screen.window import Window
    from stimcli.store.converted import convert_ahead
    from stimcli.store.sequence import open_sequence

    with ExitStack() as stack:
        stored = stack.enter_context(open_sequence(path))
        start = time.process_time()
        source = convert_ahead({0: stored}, stack, lambda *_: nullcontext(lambda _: None))[0][0]
        found = {"convert": (time.process_time() - start) / _FRAMES * (source is not stored), "draw": 0.0}
        # The queue is shorter than the sequence, so that no frame is still in memory when it comes again.
        timeline = Timeline([Part(source, _FRAMES)] * 4)
        queue = stack.enter_context(Prefetcher(timeline, stored.frame(0).nbytes * _FRAMES // 2))

        def take(start: int, stop: int) -> None:
            for index in range(start, stop):
                queue.take(index)
                while not queue.ready:
                    time.sleep(0.002)

        take(0, _FRAMES)
        found["fetch"] = _cost(take, _FRAMES, 3 * _FRAMES) / (2 * _FRAMES)
        if stored.info.output.bits == 8 and os.environ.get("DISPLAY"):
            with Window(stored.info.size, windowed=True, sync=False) as window:
                found["draw"] = statistics.median(_cost(window.show, queue.fetch(n)) for n in range(_DRAWN))
    return found


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]))))
