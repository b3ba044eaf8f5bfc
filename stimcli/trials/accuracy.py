"""The results of trials that have no level: accuracy and reaction time, as numbers, words and a plot."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from stimcli.errors import Notice
from stimcli.play.devices.timers import describe_timers
from stimcli.play.logs.figures import drawing
from stimcli.trials.analysis import device_timers
from stimcli.trials.saved import Answer, Saved

_MOST_LABELS = 40


def _times(rows: Sequence[Answer]) -> list[float]:
    return [row.rt for row in rows if row.correct and not row.excluded and row.rt is not None]


def _figures(rows: Sequence[Answer]) -> dict[str, Any]:
    """Reaction times are those of right answers."""
    counted, times = [row for row in rows if not row.excluded], _times(rows)
    return {
        "trials": len(counted),
        "accuracy": sum(row.correct for row in counted) / len(counted) if counted else None,
        "median_rt_s": round(median(times), 4) if times else None,
        "timeouts": sum(row.timed_out and row.excluded in ("", "timeout") for row in rows),
        "early": sum(row.early for row in counted),
    }


def _by_condition(saved: Saved) -> list[list[Answer]]:
    rows: list[list[Answer]] = [[] for _ in saved.plan.levels]
    for row in saved.answers:
        rows[row.condition].append(row)
    return rows


def summarise_accuracy(saved: Saved) -> dict[str, Any]:
    about = {key: saved.record.get(key) for key in ("subject", "simulated", "observer", "seed")}
    tracks = [
        {"track": track.name, **_figures([row for row in saved.answers if row.track == number])}
        for number, track in enumerate(saved.plan.tracks)
    ]
    conditions = [
        {"condition": number, "values": known["values"], **_figures(rows)}
        for number, (known, rows) in enumerate(
            zip(saved.record["conditions"], _by_condition(saved), strict=True)
        )
    ]
    facts = {"vary": None, "trials": sum(each["trials"] for each in tracks), "tracks": tracks}
    return {**about, **facts, "conditions": conditions, "device_timers": device_timers(saved)}


def _label(row: dict[str, Any]) -> str:
    if "track" in row:
        return str(row["track"].partition(", ")[2] or "all")
    return ", ".join(f"{name}={text}" for name, text in row["values"].items()) or "all"


def describe_accuracy(saved: Saved, facts: dict[str, Any]) -> str:
    lines = (
        [f"SIMULATED: a model observer, {facts['observer']['accuracy']:.1%} right."]
        if facts["observer"]
        else []
    )
    lines += ["This run is unfinished."] * (saved.record.get("status") != "completed")
    rows = facts["conditions"] + facts["tracks"] * (len(facts["conditions"]) > len(facts["tracks"]))
    width = max(len(_label(row)) for row in rows)
    lines.append(f"{'':{width}}  trials   right  median RT  time-outs  early")
    for row in rows:
        right = "" if row["accuracy"] is None else f"{row['accuracy']:.1%}"
        time = "" if row["median_rt_s"] is None else f"{row['median_rt_s']:.3f} s"
        lines.append(
            f"{_label(row):{width}}  {row['trials']:6}  {right:>6}  {time:>9}  {row['timeouts']:9}  "
            f"{row['early']:5}"
        )
    return "\n".join(
        [*lines, "Reaction times are those of right answers.", *describe_timers(facts["device_timers"])]
    )


def accuracy_doubts(saved: Saved) -> list[Notice]:
    late = sum(row.missed for row in saved.answers if not row.excluded)
    return [Notice("missed", f'{late} of the trials had missed refreshes; see the column "missed".')] * bool(
        late
    )


def plot_accuracy(saved: Saved, facts: dict[str, Any], path: Path) -> None:
    rows = facts["conditions"]
    with drawing(path, 11, 1.6 + 0.28 * min(len(rows), _MOST_LABELS)) as figure:
        right, quick = figure.subplots(1, 2, sharey=True)
        right.barh(range(len(rows)), [row["accuracy"] or 0 for row in rows], 0.6)
        for number, (row, answers) in enumerate(zip(rows, _by_condition(saved), strict=True)):
            if times := _times(answers):
                quick.plot(times, [number] * len(times), "o", color="C0", alpha=0.3, markersize=4)
                quick.plot(row["median_rt_s"], number, "D", color="black", markersize=5)
        if len(rows) <= _MOST_LABELS:
            right.set_yticks(range(len(rows)), [_label(row)[:50] for row in rows])
        right.set(xlabel="share right", xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
        quick.set(xlabel="reaction time of right answers (s)\ndiamond: median")
        figure.suptitle("SIMULATED: " * bool(facts["simulated"]) + saved.path.stem)
