"""`stimcli align` on long recordings. Run alone, it writes a run and its trace: SECONDS."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from benchmarks.measure import STIMCLI, against, run, table

_RATE, _LAG, _DRIFT, _TIME_CONSTANT = 30_000, 2.0, 5e-5, 0.004
# The screen loses a frame, and later falls behind, once in so many.
_EVERY = 4000


def aligning(options: Namespace) -> None:
    rows = []
    for seconds in (10, 100) if options.tiny else (360, 3600):
        truth = run(sys.executable, "-m", "benchmarks.aligning", seconds).json
        done = run(
            STIMCLI, "align", "log.csv", "trace.npy", "--rate", _RATE, "-o", "a.tsv", "--force", "--json"
        )
        last = Path("a.tsv").read_text().splitlines()[-1].split()[0]
        errors = done.json["first_frame_s"] - _LAG, float(last) - truth["last"]
        named = [drop["first"]["frame"] for drop in done.json["drops"]]
        rows.append(
            [
                f"{seconds / 60:g}",
                against(Path("trace.npy").stat().st_size / 1e6),
                against(done.seconds),
                against(done.megabytes),
                f"{len({*named} & {*truth['drops']})} of {len(truth['drops'])}, "
                f"{len({*named} - {*truth['drops']})} false",
                against(1000 * max(map(abs, errors)), most=1),
            ]
        )
    header = ["Minutes", "Trace, MB", "Seconds", "Peak, MB", "Drops named", "Error at the ends, ms"]
    table("Aligning a trace of 30 kHz", header, rows)


def _write(seconds: int) -> dict[str, object]:
    """The patch changes at every frame."""
    import numpy as np

    from stimcli.play.logs.records import new_record, write_record

    frames = np.arange(seconds * 60)
    flips = [f"{frame / 60:.6f}" for frame in frames]
    record = {
        "measured_hz": 60,
        "patch_edges": True,
        "unsynced": False,
        "first_frame_onset_s": 0,
        "sources": [],
    }
    write_record(Path("log.csv"), new_record("play log", 1) | record)
    for name, header, lines in (
        (
            "log.csv",
            "item,sequence,frame,shown_s,missed,skipped",
            (f"1,a,{n},{t},0,0" for n, t in enumerate(flips)),
        ),
        (
            "log.events.csv",
            "event,time_s,name,missed,skipped",
            (f"patch,{t},{('white', 'black')[n % 2]},," for n, t in enumerate(flips)),
        ),
        ("log_events.tsv", "onset\tduration\ttrial_type\tname", (f"{t}\t0.1\ta\ta" for t in flips[::60])),
    ):
        Path(name).write_text("\n".join([header, *lines, ""]))
    lost, late = frames[100::_EVERY], frames[300::_EVERY]
    onsets = _LAG + (frames + np.searchsorted(late, frames, "right")) / 60 * (1 + _DRIFT)
    edges, chance = np.append(-9, np.delete(onsets, [*lost, *lost + 1])), np.random.default_rng(0)
    trace = np.lib.format.open_memmap("trace.npy", "w+", np.int16, ((seconds + 5) * _RATE,))
    for start in range(0, len(trace), _RATE):
        times = np.arange(start, start + _RATE) / _RATE
        last = np.searchsorted(edges, times, "right") - 1
        light = np.abs(last % 2 - np.exp((edges[last] - times) / _TIME_CONSTANT))
        hum = 0.2 * np.sin(100 * np.pi * times)
        trace[start : start + _RATE] = 8000 * (light + hum + chance.normal(0, 0.1, _RATE))
    return {"last": onsets[-60], "drops": [*lost.tolist(), *late.tolist()]}


if __name__ == "__main__":
    print(json.dumps(_write(int(sys.argv[1]))))
