"""Where dots are at a frame. Points are complex numbers, scaled so that the field runs from -1 to 1.

Every way of moving maps an even spread of dots to an even spread, so density never drifts.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import AGE, INDEX, OWN_FRAME, Node, Value, walk
from stimcli.expr.hashing import derive, draw
from stimcli.expr.maths import TIE
from stimcli.scene.scatter import shuffled, uniform_points

REPETITION = Node("repetition", (), None, AGE)
# What each random draw is for.
_BIRTH, _AGE, _HEADING, _REPLOT, _ENTRY, _CHOICE = range(6)
_GAUSS_POINTS = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)


def signal_count(coherence: float, count: int) -> int:
    return math.floor(coherence * count + 0.5 + TIE)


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
    speed: Value = field(repr=False)
    direction: Value = field(repr=False)
    coherence: Value = field(repr=False)


class Motion:
    """Positions by frame: in closed form where the rules allow, else by stepping from a known frame."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.index = np.arange(rules.count, dtype=float)
        steady = OWN_FRAME not in walk([rules.speed, rules.direction, rules.coherence])
        self.closed = steady and (rules.coherence == 1 or (rules.signal == "same" and rules.noise != "walk"))
        self.run = (math.nan, math.nan)
        self.frame = -1
        self.points = np.zeros(rules.count, complex)

    def _keys(self, purpose: int, counter: np.ndarray | float) -> np.ndarray:
        return derive(derive(derive(self.run[0], purpose), counter), self.index)

    def _at(self, value: Value, frame: float) -> np.ndarray:
        return evaluate([value], {OWN_FRAME: np.float64(frame), REPETITION: self.run[1], INDEX: self.index})[
            0
        ]

    def _lives(self, frame: int) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Which life each dot is in, and its age in seconds. First lives end at evenly spread times."""
        t, lifetime = frame * self.rules.seconds, self.rules.lifetime
        if lifetime is None:
            return 0.0, t
        lived = t / lifetime + (shuffled(float(derive(self.run[0], _AGE)), len(self.index)) + 0.5) / len(
            self.index
        )
        life = np.floor(lived + TIE)
        return life, (lived - life) * lifetime

    def _scaled(self, shift: np.ndarray) -> np.ndarray:
        return shift.real / self.rules.half[0] + 1j * (shift.imag / self.rules.half[1])

    def _straight(self, points: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """A dot that leaves a round field comes back at the other end of the chord that it was on."""
        shift = self._scaled(shift)
        if not self.rules.round:
            moved = points + shift + (1 + 1j)
            return moved.real % 2 + 1j * (moved.imag % 2) - (1 + 1j)
        distance = np.abs(shift)
        forward = np.where(distance > 0, shift / np.maximum(distance, 1e-300), 1)
        local = points * forward.conj()
        chord = np.sqrt(np.maximum(1 - local.imag**2, 1e-24))
        return ((local.real + chord + distance) % (2 * chord) - chord + 1j * local.imag) * forward

    def _radial(self, points: np.ndarray, distance: np.ndarray, counter: np.ndarray | float) -> np.ndarray:
        """Each dot cycles between the rim and a radius drawn evenly from those inside it."""
        rules = self.rules
        out = np.maximum(
            np.abs(points) if rules.round else np.maximum(abs(points.real), abs(points.imag)), 1e-12
        )
        rim = points / out
        length = np.maximum(np.hypot(rim.real * rules.half[0], rim.imag * rules.half[1]), 1e-12)
        entry = out * draw(self._keys(_ENTRY, counter), 0)
        return rim * (entry + (out - entry + distance / length) % (1 - entry))

    def _move(
        self,
        points: np.ndarray,
        distance: np.ndarray,
        frame: int,
        life: np.ndarray | float,
        direction: np.ndarray,
    ) -> np.ndarray:
        """The points at `frame`, having gone `distance`."""
        rules = self.rules
        if rules.motion == "linear":
            moved = self._straight(points, distance * np.exp(1j * np.radians(direction)))
        elif rules.motion == "radial":
            moved = self._radial(points, distance, life if self.closed else frame)
        else:
            moved = points * np.exp(1j * distance / np.maximum(np.abs(points) * rules.half[0], 1e-12))
        signal = signal_count(float(self._at(rules.coherence, frame)), rules.count)
        if signal == rules.count:
            return moved
        if rules.noise == "position":
            astray = uniform_points(self._keys(_REPLOT, frame), rules.round)
        else:
            turns = draw(self._keys(_HEADING, frame if rules.noise == "walk" else life), 0)
            astray = self._straight(points, distance * np.exp(1j * math.tau * turns))
        rank = self.index
        if rules.signal == "different":
            rank = shuffled(float(derive(derive(self.run[0], _CHOICE), frame)), rules.count)
        return np.where(rank < signal, moved, astray)

    def _born(self, life: np.ndarray | float) -> np.ndarray:
        return uniform_points(self._keys(_BIRTH, life), self.rules.round)

    def _step_to(self, frame: int) -> None:
        rules = self.rules
        # Every dot is born again within a lifetime, so nothing before that matters.
        reach = (
            math.inf if rules.lifetime is None else math.ceil(rules.lifetime / rules.seconds / rules.step + 1)
        )
        first = int(max(0, frame - reach * rules.step))
        if not first <= self.frame <= frame:
            self.frame, self.points = first, self._born(self._lives(first)[0])
        before = self._lives(self.frame)[0]
        for now in range(self.frame + rules.step, frame + 1, rules.step):
            speed = np.mean([self._at(rules.speed, now - rules.step * point) for point in _GAUSS_POINTS], 0)
            life, direction = self._lives(now)[0], self._at(rules.direction, now - rules.step / 2)
            self.points = self._move(self.points, speed * rules.seconds * rules.step, now, life, direction)
            if rules.lifetime is not None:
                self.points, before = np.where(life == before, self.points, self._born(life)), life
            self.frame = now

    def __call__(self, frame: float, key: float, repetition: float) -> np.ndarray:
        if self.run != (key, repetition):
            self.run, self.frame = (key, repetition), -1
        if self.frame != frame and self.closed:
            life, age = self._lives(int(frame))
            distance, direction = self._at(self.rules.speed, 0) * age, self._at(self.rules.direction, 0)
            self.points = self._move(self._born(life), distance, int(frame), life, direction)
            self.frame = int(frame)
        elif self.frame != frame:
            self._step_to(int(frame))
        return self.points
