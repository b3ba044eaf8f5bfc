"""Thresholds from saved trials."""

from dataclasses import dataclass, field
from typing import Any

from stimcli.errors import Notice
from stimcli.trials.data import Answer, Saved
from stimcli.trials.procedures import Procedure, Staircase
from stimcli.trials.weibull import Fit, fit, tally

Interval = tuple[float | None, float | None]


@dataclass
class Result:
    """One track's. An end of `interval` is None where the data do not bound it."""

    name: str
    procedure: Procedure
    answers: list[Answer]
    reversals: list[bool]
    fit: Fit | None
    threshold: float | None = None
    interval: Interval = (None, None)
    basis: str = ""
    interval_basis: str = ""
    notices: list[Notice] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        axis, function = self.procedure.axis, self.procedure.function
        counts = tally([answer.level for answer in self.answers], [answer.correct for answer in self.answers])
        weibull = self.fit and {
            "threshold": axis.level(self.fit.threshold),
            "interval": list(axis.interval(self.fit.low, self.fit.high)),
            "beta": self.fit.beta / (axis.unit or 1),
            "gamma": function.gamma,
            "delta": function.delta,
        }
        return {
            "track": self.name,
            "trials": len(self.answers),
            "reversals": sum(self.reversals) if isinstance(self.procedure, Staircase) else None,
            "threshold": self.threshold,
            "interval": list(self.interval),
            "probability": function.probability,
            "basis": self.basis,
            "interval_basis": self.interval_basis,
            "weibull": weibull,
            "levels": [
                {"level": float(level), "correct": int(right), "trials": int(count)}
                for level, right, count in zip(*counts, strict=True)
            ],
        }


def _estimate(result: Result) -> None:
    axis, own = result.procedure.axis, result.procedure.estimate()
    if result.fit:
        result.interval = axis.interval(result.fit.low, result.fit.high)
        result.threshold, result.basis = axis.level(result.fit.threshold), "the Weibull fit"
        result.interval_basis = result.basis
    if own:
        result.threshold, result.basis = own.threshold, own.basis
        if own.interval:
            result.interval, result.interval_basis = own.interval, own.basis
    if result.threshold is not None:
        low, high = result.interval
        result.interval = (
            None if low is None else min(low, result.threshold),
            None if high is None else max(high, result.threshold),
        )


def _doubts(result: Result, levels: list[float]) -> list[Notice]:
    low, high, found = min(levels), max(levels), []
    at_ends = [answer.level in (low, high) for answer in result.answers[len(result.answers) // 2 :]]
    if result.threshold is None:
        found.append(
            (
                "no-threshold",
                "these trials give no threshold. There must be right and wrong answers "
                "at several levels, with fewer right at the harder ones.",
            )
        )
    elif not low <= result.threshold <= high:
        found.append(
            (
                "beyond-levels",
                f"the threshold lies outside the levels ({low:g} to {high:g}), so it "
                'is extrapolated. Widen "levels".',
            )
        )
    elif "trials" in result.procedure.settings and len(at_ends) >= 8 and sum(at_ends) > len(at_ends) / 4:
        found.append(
            (
                "at-bound",
                f"{sum(at_ends)} of the last {len(at_ends)} trials were at the lowest or the "
                'highest level, which may bias the threshold. Widen "levels".',
            )
        )
    if late := sum(answer.missed for answer in result.answers):
        found.append(("missed", f'{late} of its trials had missed refreshes; see the column "missed".'))
    return [Notice(code, f"{result.name}: {message}") for code, message in found]


def analyse(saved: Saved) -> list[Result]:
    plan, results = saved.plan, []
    for index, (track, procedure) in enumerate(zip(plan.tracks, plan.procedures(), strict=True)):
        answers = [answer for answer in saved.answers if answer.track == index]
        reversals = [procedure.update(answer.level, answer.correct) for answer in answers]
        x = procedure.axis.x([answer.level for answer in answers])
        fitted = fit(procedure.function, x, [answer.correct for answer in answers])
        result = Result(track.name, procedure, answers, reversals, fitted)
        _estimate(result)
        result.notices = _doubts(result, [level for c in track.conditions for level in plan.levels[c]])
        results.append(result)
    return results


def summarise(saved: Saved, results: list[Result]) -> dict[str, Any]:
    about = {key: saved.record.get(key) for key in ("subject", "simulated", "observer", "seed")}
    tracks = [result.to_dict() for result in results]
    return {**about, "vary": saved.plan.vary, "trials": len(saved.answers), "tracks": tracks}


def _span(interval: list[float | None]) -> str:
    low, high = ("unbounded" if end is None else f"{end:.4g}" for end in interval)
    return "95% interval unbounded" if interval == [None, None] else f"95% interval {low} to {high}"


def describe(saved: Saved, results: list[Result]) -> str:
    lines = []
    if observer := saved.record.get("observer"):
        lines.append(
            "SIMULATED: a model observer, {probability:.1%} right at {threshold:g}.".format(**observer)
        )
    if saved.record.get("status") != "completed":
        lines.append("This run is unfinished.")
    for result in results:
        facts = result.to_dict()
        count = f"{facts['trials']} trials" + f", {facts['reversals']} reversals" * bool(facts["reversals"])
        lines.append(f"{result.name} ({count})")
        if result.threshold is not None:
            span = _span(facts["interval"])
            if result.interval_basis not in ("", result.basis):
                span += f", by {result.interval_basis}"
            lines.append(
                f"  Threshold: {saved.plan.vary} = {result.threshold:.4g} for "
                f"{facts['probability']:.1%} right ({span}), from {result.basis}."
            )
        if (weibull := facts["weibull"]) and result.fit:
            slope = "not settled by these trials" if result.fit.slope_at_limit else f"{weibull['beta']:.3g}"
            where = f"{weibull['threshold']:.4g} ({_span(weibull['interval'])})"
            lines.append(f"  Weibull fit: threshold {where}, beta {slope}.")
        else:
            lines.append("  No Weibull function fits these trials.")
    return "\n".join(lines)
