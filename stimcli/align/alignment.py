"""Matching a trace or a list of edges to a log, and saying how far the result can be trusted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stimcli.align.clock import RecordingClock, fit_clock, spread
from stimcli.align.edges import Edges
from stimcli.align.flips import Flips
from stimcli.align.matching import EdgeMatch, Unmatched, best_match
from stimcli.align.steps import MeanStep, common_foot, find_steps, mean_step
from stimcli.align.trace import Waveform
from stimcli.errors import InputError, Notice

_AIM_SECONDS = 0.001
# Crystals agree far better than the first. Beyond the second, it is another stimulus or a wrong rate.
_ODD_DRIFT, _MOST_DRIFT = 0.0005, 0.005
_FEWEST_SAMPLES_A_STATE = 2
_SOME_HUM, _MOST_HUM = 0.04, 0.15


@dataclass(frozen=True)
class Alignment:
    """`logged` are the edges that the recording could show, and those at `matched` were seen.

    `span` is the recording's. A `trace` has a `polarity`, 1 if white is up, and mean `steps` to white
    and to black. They begin at `foot`.
    """

    flips: Flips
    logged: Edges
    matched: np.ndarray
    doubtful: np.ndarray
    clock: RecordingClock
    span: tuple[float, float]
    strays: int
    trace: Waveform | None = None
    polarity: int = 0
    steps: tuple[MeanStep, ...] = ()
    foot: float = 0.0

    @property
    def scatter(self) -> float:
        return spread(self.clock.errors)

    def on_time(self, times: np.ndarray) -> np.ndarray:
        """The recording's seconds for these of the log, if the screen is not behind."""
        result = self.clock(self.flips.steady(times)) + self.foot
        if self.flips.record["unsynced"] and (not self.trace or self.scatter > _AIM_SECONDS):
            # No refresh keeps such a run steady, so an edge's own time is the better one.
            result += np.interp(times, self.logged.times[self.matched], self.clock.errors)
        return result

    def notices(self, name: Path) -> Iterator[Notice]:
        clock, rate = self.clock, self.trace.rate if self.trace else math.inf
        if abs(clock.drift) > _ODD_DRIFT:
            message = (
                f"{name}: its clock and the log's differ by {clock.drift:+.2%}, which is more than clocks "
                "do. The times allow for that, but check the recording's rate."
            )
            yield Notice("align-drift", message)
        wander, worst = np.abs(clock.wander), int(np.abs(clock.wander).argmax())
        # Sparse edges are each other's only witnesses, and a mean of few is uncertain.
        error = 4 * self.scatter / math.sqrt(min(len(self.matched), 100))
        if rate < 0.999 / _AIM_SECONDS:
            why = f"it has only {rate:g} samples a second"
        elif self.trace and self.trace.shared_hum > _SOME_HUM:
            why = "it has mains hum at a frequency of the patch's own beat"
        elif wander[worst] > _AIM_SECONDS + self.scatter:
            time = self.on_time(self.logged.times[self.matched[[worst]]])[0]
            why = (
                f"near {time:.1f} s its edges are {1000 * wander[worst]:.1f} ms off the screen's refresh, as "
                "if samples were lost"
            )
        elif error > _AIM_SECONDS or self.scatter > min(self.flips.period / 16, 0.7 * _AIM_SECONDS):
            why = f"its {len(self.matched):,} edges scatter by {1000 * self.scatter:.1f} ms"
        else:
            return
        yield Notice("align-coarse", f"{name}: {why}, so onsets may be more than 1 ms out.")


def _refusal(flips: Flips, name: Path, count: int, starts: list[float]) -> InputError:
    if starts:
        return InputError(
            f"{name} matches {flips.path} in more than one way: the run could begin at {starts[0]:.3f} s or "
            f"at {starts[1]:.3f} s. If it holds several runs, give this one's seconds with --span FROM:TO. "
            "If the patch kept a steady beat, the recording must include the run's start or its end."
        )
    unsynced = " This run was not synced to the screen, which blurs its edges." * flips.record["unsynced"]
    return InputError(
        f"{name} does not match {flips.path}: the {count:,} edges found in it do not lie as the log's "
        f"{len(flips.edges.times):,} do. Check that both are of one run, and check --channel and --rate. "
        "If it has a part of this run and more besides, give that part with --span." + unsynced
    )


def _fitted(flips: Flips, name: Path, match: EdgeMatch, span: tuple[float, float]) -> Alignment:
    matched, seen = match.pairs
    steady = Edges(flips.steady(match.logged.times), match.logged.signs)
    clock = fit_clock(steady, matched, match.found.times[seen], flips.period)
    # A short run has no drift to speak of, and noise can look like a large one.
    if abs(clock.drift) > _MOST_DRIFT + 0.001 / np.ptp(steady.times[matched]):
        raise InputError(
            f"{name} matches {flips.path} only if its clock is {clock.drift:+.1%} out. Check --rate, and "
            "that both are of one run."
        )
    if spread(clock.errors) > flips.period / 4:
        raise _refusal(flips, name, len(match.found.times), [])
    strays = int(seen[-1] - seen[0]) + 1 - len(seen)
    return Alignment(flips, match.logged, matched, match.doubtful, clock, span, strays)


def _first_match(
    flips: Flips, name: Path, tries: list[list[tuple[Edges, Edges]]], span: tuple[float, float]
) -> EdgeMatch:
    """Each try has its readings. A later one is made only if the earlier leave edges unexplained."""
    best: EdgeMatch | None = None
    for readings in tries:
        try:
            match = best_match(readings, span, flips.period)
        except Unmatched as failure:
            if failure.starts and not best:
                raise _refusal(flips, name, 0, failure.starts) from None
            continue
        if not best or match.unpaired(span) + match.faults < best.unpaired(span) + best.faults:
            best = match
        if not best.unpaired(span):
            break
    if not best:
        raise _refusal(flips, name, len(tries[0][0][1].times), [])
    return best


def align_trace(flips: Flips, name: Path, trace: Waveform) -> Alignment:
    if trace.rate * flips.tick < _FEWEST_SAMPLES_A_STATE:
        raise InputError(
            f"--rate {trace.rate:g}: that is too slow to tell one frame from the next. Record the photodiode "
            "at 1000 Hz or more, or give the times of its edges with --edges."
        )
    trace.remove_hum(flips.edges)
    if trace.shared_hum > _MOST_HUM:
        raise InputError(
            f"{name}: both its ends swing at 50 or 60 Hz, as the patch does in {flips.path}, so the run "
            "cannot be told from mains hum. Record from before the run, shield the cable, or give the patch "
            'another "period".'
        )
    span = float(trace.time(0)), float(trace.time(trace.count))
    lists = {len(each.times): each for each in find_steps(trace, flips.edges, flips.tick)}
    tries = [[(flips.edges, found), (flips.edges, found.inverted())] for found in lists.values()]
    match = _first_match(flips, name, tries, span)
    found, polarity = _fitted(flips, name, match, span), (1, -1)[match.reading]
    times, signs = found.logged.where(found.matched)
    times = found.clock(flips.steady(times)) + found.clock.late * flips.period
    edges = Edges(times, signs * polarity)
    steps = [mean_step(trace, edges.where(signs == sign), flips.tick) for sign in (1, -1)]
    return replace(
        found, trace=trace, polarity=polarity, steps=(*steps,), foot=common_foot(steps, flips.tick)
    )


def align_edges(flips: Flips, name: Path, times: np.ndarray) -> Alignment:
    """They are those of every edge, or only of those to white."""
    if len(back := np.flatnonzero(np.diff(times) <= 0)):
        raise InputError(
            f"{name}: time {back[0] + 2:,} is {times[back[0] + 1]:g}, and is no later than the one before "
            "it. --edges takes rising times. For a trace, leave that option out."
        )
    logged, span = flips.edges, (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)
    by_turns, alike = (
        Edges(times, 1 - 2 * (np.arange(len(times)) % 2)),
        Edges(times, np.ones(len(times), int)),
    )
    readings = [(logged, by_turns), (logged, by_turns.inverted())]
    readings += [(logged.where(logged.signs > 0), alike)] * (len(logged.times) > 6)
    # If the list lacks an edge, its signs no longer alternate.
    unsigned = [(Edges(logged.times, 0 * logged.signs), Edges(times, 0 * alike.signs))]
    match = _first_match(flips, name, [readings, unsigned], span)
    match.logged = match.logged if match.logged.signs.any() else logged
    return _fitted(flips, name, match, span)
