"""A model observer, to try a design on."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from stimcli.errors import InputError
from stimcli.play.checks import Bulletin
from stimcli.render.members import inspected
from stimcli.trials.data import Data, TrialOutcome
from stimcli.trials.design import Design
from stimcli.trials.schedule import Trial, TrialPlan, draw
from stimcli.trials.weibull import CumulativeNormal, Weibull

_BETA = 3.5
# For a PSE or an adjustment, the levels span this many of the model's standard deviations.
_SPAN_IN_SDS = 8


def _sets_logs(plan: TrialPlan) -> bool:
    return plan.adjusts and plan.tracks[0].settings["scale"] == "log"


def model_observer(design: Design, threshold: float, slope: float | None = None) -> dict[str, Any]:
    """Its threshold is defined as the first track's is. `slope` is Weibull's beta, or else one over an SD."""
    plan, settings = design.plan, design.plan.tracks[0].settings
    if not plan.vary:
        if not 0 <= threshold <= 1 or slope is not None:
            raise InputError(
                f"--simulate {threshold:g}: these trials have no threshold. Give the model's share of right "
                "answers, from 0 to 1, and no --slope."
            )
        return {"accuracy": threshold}
    logarithmic = _sets_logs(plan) if plan.adjusts else not plan.axis.unit
    if not math.isfinite(threshold) or (threshold <= 0 and logarithmic):
        raise InputError(f"--simulate {threshold:g}: give the model's threshold as a level above 0.")
    if slope is not None and not 1e-9 <= slope <= 1e9:
        raise InputError(f"--slope {slope:g}: give the model's slope as a number above 0, such as 2.")
    if plan.pse or plan.adjusts:
        levels = np.concatenate(plan.levels)
        span = float(np.ptp(np.log10(levels) if logarithmic else levels)) or 1
        return {"threshold": threshold, "sd": 1 / slope if slope else span / _SPAN_IN_SDS}
    shape = {key: settings[key] for key in ("probability", "gamma", "delta")}
    return {"threshold": threshold, "beta": slope or settings.get("beta", _BETA), **shape}


def _share(design: Design, observer: dict[str, Any], trial: Trial) -> float:
    """How often the model gives the right answer, or the PSE's key."""
    if "accuracy" in observer:
        return float(observer["accuracy"])
    plan, axis, answers = design.plan, design.plan.axis, design.answers
    if plan.pse:
        function = CumulativeNormal(plan.tracks[0].settings["delta"])
        return float(function(axis.sign * (trial.level - observer["threshold"]), 1 / observer["sd"]))
    if trial.condition in plan.untracked:
        tracked = {answer for index, answer in enumerate(answers) if index not in plan.untracked}
        if answers[trial.condition] not in tracked:
            # A catch trial, on which it errs only by guessing.
            return 1 - observer["gamma"]
    weibull = Weibull(observer["probability"], observer["gamma"], observer["delta"])
    return float(weibull(axis.x(trial.level) - axis.x(observer["threshold"]), observer["beta"]))


def _respond(design: Design, observer: dict[str, Any], seed: int, trial: Trial) -> TrialOutcome:
    plan, turn = design.plan, trial.turn or -trial.number
    chance = draw(seed, "observer", turn)
    if plan.adjusts:
        scale = np.log10 if _sets_logs(plan) else np.asarray
        aim = scale(observer["threshold"]) + observer["sd"] * NormalDist().inv_cdf(chance or 0.5)
        step = int(np.abs(scale(plan.levels[trial.condition]) - aim).argmin())
        return TrialOutcome(design.keys[-1], step=step)
    answer = plan.pse or design.answers[trial.condition]
    others = [key for key in design.keys if key != answer]
    wrong = others[int(draw(seed, "mistake", turn) * len(others))] if others else None
    return TrialOutcome(answer if chance < _share(design, observer, trial) else wrong)


def simulate(design: Design, data: Data, bulletin: Bulletin) -> None:
    bulletin.add(notice for place, spec in design.specs.items() if not place[2] for notice in inspected(spec))
    with data.open({"warnings": bulletin.to_json()}):
        while trial := data.schedule.next():
            data.add(trial, _respond(design, data.record["observer"], data.schedule.seed, trial))
    data.save(status="completed")
