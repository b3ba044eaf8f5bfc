"""Which trial comes next. It depends only on the seed and the answers so far, so a run can be resumed."""

import hashlib
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import accumulate
from typing import Any

from stimcli.trials.procedures import PROCEDURES, Adaptive, Procedure, ProcedureSettings, Staircase
from stimcli.trials.weibull import LevelAxis


def draw(seed: int, *purpose: object) -> float:
    """Uniform from 0 up to 1, and the same on every system and in every version."""
    digest = hashlib.sha256("/".join(map(str, (seed, *purpose))).encode()).digest()
    return (int.from_bytes(digest[:8], "big") >> 11) / 2**53


@dataclass(frozen=True)
class Track:
    """One procedure, and the conditions that its trials are drawn from."""

    name: str
    settings: ProcedureSettings
    conditions: Sequence[int]


@dataclass(frozen=True)
class TrialPlan:
    """All of a design that the order of trials and the analysis depend on. It is kept with the data."""

    method: str
    # Empty where trials have no level, and are measured by accuracy and reaction time.
    vary: str
    easier: str
    # For each condition, the levels that can really be shown, rising.
    levels: Sequence[Sequence[float]]
    seeds: int
    tracks: Sequence[Track]
    practice: int = 0
    # The conditions whose trials move no procedure.
    untracked: Sequence[int] = ()

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value}

    @property
    def pse(self) -> str | None:
        """The key whose share is fitted, where no answer is right."""
        return self.tracks[0].settings.get("pse")

    @property
    def adjusts(self) -> bool:
        return self.method == "adjust"

    @property
    def axis(self) -> LevelAxis:
        return LevelAxis.of(
            [level for levels in self.levels for level in levels], self.easier, bool(self.pse)
        )

    @property
    def most_trials(self) -> int:
        """Not counting those that are given again, or the untracked trials of an adaptive track."""
        return self.practice + sum(
            track.settings.get("trials") or track.settings["repeats"] * len(self.block(track))
            for track in self.tracks
        )

    def block(self, track: Track) -> list[tuple[int, int]]:
        """Each condition of a track at each step. An adjustment has one trial for all its steps."""
        return [
            (condition, step)
            for condition in track.conditions
            for step in range(1 if self.adjusts else len(self.levels[condition]))
        ]

    def nearest(self, level: float) -> float | None:
        """The level that this one is, to the digits that a spreadsheet keeps; if there is one."""
        known = min((known for row in self.levels for known in row), key=lambda known: abs(known - level))
        return known if abs(known - level) <= 0.01 * abs(known) else None

    def procedures(self) -> list[Procedure]:
        return [PROCEDURES[self.method](track.settings, self.axis) for track in self.tracks]


@dataclass(frozen=True)
class Trial:
    """`number` counts all trials from 1. `turn` leaves out those given again, and is 0 in practice.

    `step` is the level's place in its list, and `version` that of the seed.
    """

    number: int
    turn: int
    track: int
    condition: int
    step: int
    version: int
    level: float
    wanted: float

    @property
    def place(self) -> tuple[int, int, int]:
        return self.condition, self.step, self.version


class Schedule:
    """Draws go by the count of `turns`, so practice and trials that are given again change no later trial."""

    def __init__(self, plan: TrialPlan, seed: int) -> None:
        self.plan = plan
        self.seed = seed
        self.done = self.turns = self._practised = 0
        self._procedures = plan.procedures()
        # Where levels are not adaptive: each track's trials still to come.
        self._pools = [plan.block(track) * track.settings.get("repeats", 0) for track in plan.tracks]
        self._visits: Counter[tuple[int, int]] = Counter()
        self._sizes = list(map(self._left, range(len(plan.tracks))))

    @property
    def progress(self) -> float:
        """Roughly what share of the run is over. A staircase may end by its trials or by its reversals."""
        shares = [1 - self._left(track) / size for track, size in enumerate(self._sizes)]
        for track, procedure in enumerate(self._procedures):
            if isinstance(procedure, Staircase) and (enough := procedure.settings["reversals"]):
                shares[track] = max(shares[track], len(procedure.reversals) / enough)
        return sum(share * size for share, size in zip(shares, self._sizes, strict=True)) / sum(self._sizes)

    def _left(self, track: int) -> int:
        """The most trials that a track can still have."""
        procedure = self._procedures[track]
        if isinstance(procedure, Adaptive):
            return 0 if procedure.finished else procedure.settings["trials"] - procedure.trials
        return len(self._pools[track])

    def _pick(self, count: int, purpose: str) -> int:
        return int(draw(self.seed, purpose, self.turns) * count)

    def _version(self, condition: int, step: int) -> int:
        """Every seed of a stimulus is shown once before any is shown again."""
        cycle, place = divmod(self._visits[condition, step], self.plan.seeds)
        return sorted(range(self.plan.seeds), key=lambda k: draw(self.seed, condition, step, cycle, k))[place]

    def _practice(self) -> Trial:
        """The conditions take turns, at the easiest level. For a PSE, both ends are easy."""
        plan, count = self.plan, self._practised
        cycle, place = divmod(count, len(plan.levels))
        condition = sorted(range(len(plan.levels)), key=lambda k: draw(self.seed, "practice", cycle, k))[
            place
        ]
        track = next(index for index, track in enumerate(plan.tracks) if condition in track.conditions)
        levels = plan.levels[condition]
        highest = (
            (draw(self.seed, "end", count // 2) < 0.5) == count % 2 if plan.pse else plan.easier == "larger"
        )
        step = highest * (len(levels) - 1)
        if plan.adjusts:
            step = int(draw(self.seed, "practice start", count) * len(levels))
        version = int(draw(self.seed, "practice version", count) * plan.seeds)
        return Trial(self.done + 1, 0, track, condition, step, version, levels[step], levels[step])

    def next(self) -> Trial | None:
        if self._practised < self.plan.practice:
            return self._practice()
        totals = list(accumulate(map(self._left, range(len(self._procedures)))))
        if not totals[-1]:
            return None
        track = bisect_right(totals, self._pick(totals[-1], "track"))
        procedure, wanted = self._procedures[track], None
        if isinstance(procedure, Adaptive):
            # Drawn afresh each time. In balanced blocks, the last answer of each could be foreseen.
            conditions = self.plan.tracks[track].conditions
            condition = conditions[self._pick(len(conditions), "condition")]
            step, wanted = procedure.choose(self.plan.levels[condition]), procedure.wanted
        else:
            condition, step = self._pools[track][self._pick(len(self._pools[track]), "condition")]
        version, levels = self._version(condition, step), self.plan.levels[condition]
        if self.plan.adjusts:
            step = self._pick(len(levels), "start")
        wanted = levels[step] if wanted is None else wanted
        return Trial(self.done + 1, self.turns + 1, track, condition, step, version, levels[step], wanted)

    def give_again(self) -> None:
        """The trial was spoiled, and `next` gives the same one."""
        self.done += 1

    def record(self, trial: Trial, correct: bool | None) -> bool:
        """None is a trial that does not count. Returns whether it was a reversal."""
        self.done += 1
        if not trial.turn:
            self._practised += 1
            return False
        self.turns += 1
        entry = trial.condition, 0 if self.plan.adjusts else trial.step
        self._visits[entry] += 1
        if correct is None:
            return False
        if pool := self._pools[trial.track]:
            pool.remove(entry)
        tracked = trial.condition not in self.plan.untracked
        return tracked and self._procedures[trial.track].update(trial.level, correct)
