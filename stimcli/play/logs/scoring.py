"""Scoring a task: which press answers which target."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple

from stimcli.errors import InputError, Notice
from stimcli.frames import Info
from stimcli.play.devices.inputs import Device, Input
from stimcli.spec.reading.task import Task, tasks_in

COLUMNS = ("response", "response_time", "outcome")


def task_of(name: str, info: Info) -> Task | None:
    first, *others = tasks_in(info.spec)
    if any(other != first for other in others):
        raise InputError(
            f"{name} joins stimuli whose [task] differs. Give them the same, or play them as a list."
        )
    return first


def response_names(name: str, task: Task, device: Device) -> frozenset[str]:
    """A task may list the keys of a keyboard and the buttons of a box, for use with either."""
    names = set()
    for key in task.keys:
        with suppress(InputError):
            names.add(device.input_name(key))
    for key in task.keys if device.kind == "key" and len(names) < len(task.keys) else ():
        if not key.lower().startswith("0x") and not key.replace(".", "").isdigit():
            try:
                device.input_name(key)
            except InputError as error:
                raise InputError(f'{name}: [task]: "keys": {error}') from None
    if not names:
        raise InputError(
            f'{name}: [task]: {device} can send none of the "keys" ({", ".join(task.keys)}). Add one that it '
            "sends, or give other --responses."
        )
    return frozenset(names)


class TaskTarget(NamedTuple):
    """`number` is its event's. It takes one of `names`, from `opens` to `closes`."""

    opens: float
    closes: float
    onset: float
    number: int
    names: frozenset[str]


@dataclass
class Score:
    """`outcomes` has each target's response, reaction time and outcome, once that is settled."""

    outcomes: dict[int, tuple[str, float | None, str]] = field(default_factory=dict)
    false_alarms: list[tuple[float, str]] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        times = [time for _, time, _ in self.outcomes.values() if time is not None]
        return {
            "hits": len(times),
            "misses": len(self.outcomes) - len(times),
            "false_alarms": len(self.false_alarms),
            "median_rt_s": round(median(times), 4) if times else None,
        }


class Scorer:
    """`hear` is called by the frame loop, and `score` by the log. `tell` gets each new score."""

    def __init__(
        self,
        device: Device,
        names: frozenset[str],
        when: Callable[[Input], float],
        tell: Callable[[Score], None],
    ) -> None:
        self._device, self._names, self._when, self._tell = str(device), names, when, tell
        self._presses: list[tuple[float, Input]] = []
        self.last = Score()

    def hear(self, event: Input) -> None:
        if event.device == self._device and event.is_press and event.name in self._names:
            self._presses.append((self._when(event), event))

    def settle(self) -> None:
        """When the run is over, a box's timer is known better than it was at each press."""
        self._presses = [(self._when(event), event) for _, event in self._presses]

    def score(self, targets: Sequence[TaskTarget], began: float, now: float) -> Score:
        """A press goes to the earliest target that can take it and has no response yet."""
        score, waiting, first = Score(), sorted(targets), 0
        for time, event in self._presses[:]:
            if not began <= time <= now:
                continue
            while first < len(waiting) and (
                waiting[first].closes < time or waiting[first].number in score.outcomes
            ):
                first += 1
            found = None
            for place in range(first, len(waiting)):
                target = waiting[place]
                if target.opens > time:
                    break
                if (
                    time <= target.closes
                    and event.name in target.names
                    and target.number not in score.outcomes
                ):
                    found = target
                    break
            if found:
                score.outcomes[found.number] = event.name, time - found.onset, "hit"
            else:
                score.false_alarms.append((time, event.name))
        for target in waiting:
            if target.closes <= now:
                score.outcomes.setdefault(target.number, ("", None, "miss"))
        self.last = score
        self._tell(score)
        return score

    @property
    def notices(self) -> list[Notice]:
        message = (
            f"The task had targets, and {self._device} gave none of its responses "
            f'({", ".join(sorted(self._names))}). Check --responses, and "keys" in [task]. The log has '
            "every input that was heard."
        )
        return [Notice("no-responses", message)] * bool(self.last.outcomes and not self._presses)
