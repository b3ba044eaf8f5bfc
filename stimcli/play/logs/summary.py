"""What a log says of the timing, as numbers and as text."""

from typing import Any

import numpy as np

from stimcli.play.devices.timers import describe_timers
from stimcli.play.logs.saved import SavedLog


def summarise(log: SavedLog) -> dict[str, Any]:
    intervals = log.intervals[np.isfinite(log.intervals)] * 1000
    figures: dict[str, Any] = {"mean": np.mean, "sd": np.std, "min": np.min, "max": np.max}
    return {
        "ending": log.record["status"],
        "frames_planned": log.record["frames_planned"],
        "frames_shown": len(log.shown),
        "frames_skipped": int(log.skipped.sum()),
        "missed": int(log.missed.sum()),
        "seconds": float(max([0.0, *log.shown[-1:], *log.blanks[-1:]])),
        "interval_ms": {
            name: round(float(of(intervals)), 3) for name, of in figures.items() if len(intervals)
        },
        **{key: log.record[key] for key in ("nominal_fps", "measured_hz", "pacing")},
        # Early logs have none of these.
        **{key: log.record.get(key) for key in ("focus_losses", "pulses", "device_timers", "sound")},
        **{key: log.record.get(key) for key in ("tr_s", "task")},
    }


def describe(summary: dict[str, Any]) -> str:
    pace = (
        f"at a measured {summary['measured_hz']:.3f} Hz" if summary["measured_hz"] else "paced by the clock"
    )
    lines = [
        "Showed {frames_shown} of {frames_planned} frames in {seconds:.3f} s, ".format(**summary)
        + pace
        + ".",
        "Missed refreshes: {missed}. Skipped frames: {frames_skipped}.".format(**summary),
    ]
    if spread := summary["interval_ms"]:
        lines.append(
            "Intervals: mean {mean:.2f} ms, SD {sd:.2f}, from {min:.2f} to {max:.2f}.".format(**spread)
        )
    if losses := summary["focus_losses"]:
        lines.append(f"Losses of the keyboard's focus: {losses}.")
    if summary["pulses"] is not None:
        tr = f" They came every {summary['tr_s']:.3f} s (the TR)." if summary["tr_s"] else ""
        lines.append(f"Triggers counted: {summary['pulses']}.{tr}")
    if task := summary["task"]:
        time = f" Median reaction time: {task['median_rt_s']:.3f} s." if task["hits"] else ""
        lines.append("Task: hits {hits}, misses {misses}, false alarms {false_alarms}.".format(**task) + time)
    lines += describe_timers(summary["device_timers"] or [])
    if sound := summary["sound"]:
        lines.append(
            "Sound: a reported latency of {latency_ms:.1f} ms, up to {most_early_ms:.1f} ms early and "
            "{most_late_ms:.1f} ms late. Underruns: {underruns}.".format(**sound)
        )
    return "\n".join(lines)
