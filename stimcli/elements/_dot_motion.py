"""Where dots are at a frame. Points are complex numbers, scaled so that the field runs from -1 to 1.

Every way of moving maps an even spread of dots to an even spread, so density never drifts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import AGE, INDEX, OWN_FRAME, Node, Value, walk
from stimcli.expr.hashing import derive, draw
from stimcli.expr.maths import TIE
from stimcli.scene.geometry.scatter import uniform_points
from stimcli.scene.geometry.stepping import Stepper

REPETITION = Node("repetition", (), None, AGE)
# What each random draw is for.
_BIRTH, _AGE, _HEADING, _REPLOT, _ENTRY, _CHOICE = range(6)
_KEPT_EVERY = 256
_GAUSS_POINTS = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)

# One number for all dots, or one for each.
Counter = np.ndarray | float


def signal_count(coherence: float, count: int) -> int:
    return math.floor(coherence * count + 0.5 + TIE)


def _ranks(keys: np.ndarray) -> np.ndarray:
    return np.argsort(keys, kind="stable")


def _headings(keys: np.ndarray) -> np.ndarray:
    return np.exp(1j * math.tau * draw(keys, 0))


def _wrapped(value: np.ndarray, reach: Counter) -> np.ndarray:
    return value - 2 * reach * np.rint(value / (2 * reach))


@dataclass(frozen=True)
class Rules:
    """`speed`, `direction` and `coherence` are functions of OWN_FRAME, REPETITION and the dot's index."""

    count: int
    half: tuple[float, float]
    round: bool
    motion: str
    signal: str
    noise: str
    lifetime: float | None
    seconds: float
    step: int
    speed: Value
    direction: Value
    coherence: Value


@dataclass
class Motion:
    """Positions by frame: in closed form where the rules allow, else by stepping from a known frame."""

    rules: Rules

    def __post_init__(self) -> None:
        rules = self.rules
        self.index = np.arange(rules.count, dtype=float)
        steady = OWN_FRAME not in walk([rules.speed, rules.direction, rules.coherence])
        self.closed = steady and (rules.coherence == 1 or (rules.signal == "same" and rules.noise != "walk"))
        self.which = (math.nan, math.nan)
        self.frame = -1
        self._kept: dict[int, tuple[Counter, np.ndarray]] = {}
        self.points = np.zeros(rules.count, complex)

    def _drawn(self, purpose: int, counter: Counter, make: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """What `make` gives for each dot's key. Only dots whose counter has changed are drawn again."""
        before, kept = self._kept.get(purpose, (math.nan, None))
        changed = np.not_equal(before, counter)
        if changed.any():
            some = changed if changed.ndim and kept is not None else slice(None)
            counters = np.broadcast_to(counter, len(self.index))[some] if np.ndim(counter) else counter
            fresh = make(derive(derive(derive(self.which[0], purpose), counters), self.index[some]))
            kept = np.empty_like(fresh) if kept is None else kept.copy()
            kept[some] = fresh
            self._kept[purpose] = counter, kept
        assert kept is not None
        return kept

    def _at(self, value: Value, frame: float) -> Any:
        if not isinstance(value, Node):
            return value
        known = {OWN_FRAME: np.float64(frame), REPETITION: self.which[1], INDEX: self.index}
        return evaluate([value], known)[0]

    def _lives(self, frame: int) -> tuple[Counter, Counter]:
        """Which life each dot is in, and its age in seconds. First lives end at evenly spread times."""
        t, lifetime = frame * self.rules.seconds, self.rules.lifetime
        if lifetime is None:
            return 0.0, t
        lived = t / lifetime + self._drawn(_AGE, 0.0, lambda keys: (_ranks(keys) + 0.5) / len(keys))
        life = np.floor(lived + TIE)
        return life, (lived - life) * lifetime

    def _straight(self, points: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """A dot that leaves a round field comes back at the other end of the chord that it was on."""
        x, y = np.real(shift) / self.rules.half[0], np.imag(shift) / self.rules.half[1]
        if not self.rules.round:
            return _wrapped(points.real + x, 1.0) + 1j * _wrapped(points.imag + y, 1.0)
        distance = np.sqrt(x * x + y * y)
        forward = np.where(distance > 0, (x + 1j * y) * (1 / np.maximum(distance, 1e-300)), 1)
        local = points * forward.conj()
        local.real = _wrapped(local.real + distance, np.sqrt(np.maximum(1 - local.imag**2, 1e-24)))
        return local * forward

    def _radial(self, points: np.ndarray, distance: np.ndarray, counter: Counter) -> np.ndarray:
        """Each dot cycles between the rim and a radius drawn evenly from those inside it."""
        rules = self.rules
        out = np.abs(points) if rules.round else np.maximum(abs(points.real), abs(points.imag))
        out = np.maximum(out, 1e-12)
        rim = points / out
        length = np.maximum(np.hypot(rim.real * rules.half[0], rim.imag * rules.half[1]), 1e-12)
        built = out * self._drawn(_ENTRY, counter, lambda keys: draw(keys, 0))
        return rim * (built + (out - built + distance / length) % (1 - built))

    def _move(
        self, points: np.ndarray, distance: Any, frame: int, life: Counter, direction: Any
    ) -> np.ndarray:
        """The points at `frame`, having gone `distance`."""
        rules = self.rules
        count = signal_count(float(self._at(rules.coherence, frame)), rules.count)
        rank = self._drawn(_CHOICE, frame, _ranks) if rules.signal == "different" else self.index
        signal, headings = rank < count, np.exp(1j * np.radians(direction))
        strays = count < rules.count and rules.noise != "position"
        if strays:
            own = self._drawn(_HEADING, frame if rules.noise == "walk" else life, _headings)
            headings = np.where(signal, headings, own)
        if rules.motion == "linear":
            moved = self._straight(points, distance * headings)
        else:
            if rules.motion == "radial":
                moved = self._radial(points, distance, life if self.closed else frame)
            else:
                moved = points * np.exp(1j * distance / np.maximum(np.abs(points) * rules.half[0], 1e-12))
            if strays:
                moved = np.where(signal, moved, self._straight(points, distance * headings))
        if count < rules.count and not strays:
            return np.where(signal, moved, self._drawn(_REPLOT, frame, self._places))
        return moved

    def _places(self, keys: np.ndarray) -> np.ndarray:
        return uniform_points(keys, self.rules.round)

    def _born(self, life: Counter) -> np.ndarray:
        return self._drawn(_BIRTH, life, self._places)

    def _start(self, step: int) -> np.ndarray:
        return self._born(self._lives(step * self.rules.step)[0])

    def _advance(self, points: np.ndarray, step: int) -> np.ndarray:
        rules, now = self.rules, step * self.rules.step
        speed = np.mean([self._at(rules.speed, now - rules.step * point) for point in _GAUSS_POINTS], 0)
        life, direction = self._lives(now)[0], self._at(rules.direction, now - rules.step / 2)
        points = self._move(points, speed * rules.seconds * rules.step, now, life, direction)
        if rules.lifetime is None:
            return points
        return np.where(life == self._lives(now - rules.step)[0], points, self._born(life))

    def _stepped(self, frame: int) -> np.ndarray:
        rules, step = self.rules, frame // self.rules.step
        if rules.lifetime is None:
            return self._stepper.at(step)
        # Every dot is born again within a lifetime, so nothing before that matters.
        return self._stepper.at(
            step, max(0, step - math.ceil(rules.lifetime / rules.seconds / rules.step + 1))
        )

    def __call__(self, frame: float, key: float, repetition: float) -> np.ndarray:
        if self.which != (key, repetition):
            self.which, self.frame, self._kept = (key, repetition), -1, {}
            self._stepper = Stepper(self._start, self._advance, _KEPT_EVERY)
        if self.frame != frame and self.closed:
            life, age = self._lives(int(frame))
            distance, direction = self._at(self.rules.speed, 0) * age, self._at(self.rules.direction, 0)
            self.points = self._move(self._born(life), distance, int(frame), life, direction)
        elif self.frame != frame:
            self.points = self._stepped(int(frame))
        self.frame = int(frame)
        return self.points
