"""Measures how often the 95% intervals of a QUEST run hold the truth, for the figures in docs/trials.md.

Usage: interval_coverage.py [RUNS], where RUNS is the number of model observers for each row (1000).
"""

import sys
from pathlib import Path

import numpy as np

from stimcli.trials.analysis import Interval, analyse
from stimcli.trials.design import load_design
from stimcli.trials.saved import Answer, Saved
from stimcli.trials.schedule import Schedule, TrialPlan

SLOPES = (1.3, 2.0, 3.5)
# Thresholds are spread this far about the preset's guess, as a standard deviation in log10 units.
SPREAD = 0.3


def _intervals(
    plan: TrialPlan, threshold: float, slope: float, random: np.random.Generator
) -> list[Interval]:
    """QUEST's and the fit's, after one run."""
    schedule, function = Schedule(plan, int(random.integers(2**31))), plan.procedures()[0].function
    answers = []
    while trial := schedule.next():
        right = bool(random.random() < function(np.log10(trial.level / threshold), slope))
        schedule.record(trial, right)
        answers.append(Answer(trial.number, 0, trial.level, right, False, False, False, ""))
    (result,) = analyse(Saved(Path(), {}, plan, answers, [], [[]]))
    return [result.interval, result.fit_interval]


def main(runs: int) -> None:
    plan = load_design("contrast-detection").plan
    print(
        "| True β | QUEST's holds it | Its median span | The fit's holds it | Its median span | Unbounded |"
    )
    print("|---|---|---|---|---|---|")
    for slope in SLOPES:
        random = np.random.default_rng(1)
        truths = plan.tracks[0].settings["guess"] * 10 ** random.normal(0, SPREAD, runs)
        ends = np.array([_intervals(plan, truth, slope, random) for truth in truths], float)
        # An end that the data do not bound excludes nothing.
        low, high = np.nan_to_num(ends[..., 0], nan=1e-30), np.nan_to_num(ends[..., 1], nan=1e30)
        held = ((low <= truths[:, None]) & (truths[:, None] <= high)).mean(axis=0)
        spans, open_ended = np.median(high / low, axis=0), np.isnan(ends[:, 1]).any(axis=1).mean()
        cells = " | ".join(f"{share:.0%} | {span:.2f}" for share, span in zip(held, spans, strict=True))
        print(f"| {slope:g} | {cells} | {open_ended:.0%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
