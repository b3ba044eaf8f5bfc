"""Motion that has no closed form, so that each frame follows from the one before."""

from collections.abc import Callable

import numpy as np

_KEPT_BYTES = 2**23
# What Python takes for each array that is kept.
_OVERHEAD = 200


class Stepper:
    """`advance` makes the state at a step from the one before, and leaves that as it is.

    Going forward costs one step a frame. States are kept at even intervals, of at least `every`, so that
    going back costs one interval at most. The interval doubles whenever they fill their room.
    """

    def __init__(
        self, start: Callable[[int], np.ndarray], advance: Callable[[np.ndarray, int], np.ndarray], every: int
    ) -> None:
        self._start, self._advance, self._every = start, advance, every
        self._kept: dict[int, np.ndarray] = {}
        self._last: tuple[int, np.ndarray | None] = -1, None
        self._furthest = 0

    def _keep(self, step: int, state: np.ndarray) -> None:
        self._kept[step], self._furthest = state, max(step, self._furthest)
        if len(self._kept) > max(2, _KEPT_BYTES // (state.nbytes + _OVERHEAD)):
            self._every *= 2
            self._kept = {at: each for at, each in self._kept.items() if not at % self._every}

    def at(self, step: int, first: int = 0) -> np.ndarray:
        """If nothing before the step `first` matters to this one, any state may `start` there."""
        before = min(step, self._furthest) // self._every * self._every
        known = [self._last, (before, self._kept.get(before))]
        usable = [(at, state) for at, state in known if first <= at <= step and state is not None]
        now, state = max(usable, key=lambda pair: pair[0]) if usable else (first, self._start(first))
        while now < step:
            now += 1
            state = self._advance(state, now)
            if not first and not now % self._every:
                self._keep(now, state)
        self._last = step, state
        return state
