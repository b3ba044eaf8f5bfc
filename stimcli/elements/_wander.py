"""Copies that move at one speed, turn at random, and bounce.

Collisions make any difference grow, so every machine must take the very same steps. A step therefore uses
only +, -, ×, / and square roots of real numbers, which are exact; whatever came from elsewhere is rounded.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from stimcli.elements._field import NEARLY, Field, tree_of
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import (
    AGE,
    OWN_FRAME,
    Node,
    Value,
    call,
    deps,
    graph_digest,
    need_same_in_every_row,
    node,
)
from stimcli.expr.hashing import derive, draw
from stimcli.expr.recent import Recent
from stimcli.files.document import Where
from stimcli.identity import LABEL
from stimcli.keys import REQUIRED, Key, Table, number_value
from stimcli.scene.geometry.place import Pair
from stimcli.scene.geometry.stepping import Stepper
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import amount

WANDER = Table(
    {
        "speed": Key(amount("speed", 0), "The speed of every copy, in units a second.", REQUIRED),
        "turn": Key(
            amount("angle", 0, constant=True),
            "The standard deviation of a copy's random change of direction over one second, in degrees.",
            0,
        ),
    }
)
MAX_WANDERING = 2000
# What each random draw is for.
_START, _TURN, _SIZE, _ESCAPE = range(4)
# In one step, a copy that is blocked is mirrored so often, and then tries random directions up to this count.
_MIRRORS, _TRIES = 3, 40
_DRAWS_AT_ONCE = 2**13


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., :1] * b[..., :1] + a[..., 1:] * b[..., 1:]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.sqrt(_dot(vectors, vectors)), 1e-300)


def _directions(turns: np.ndarray) -> np.ndarray:
    """Whole numbers, whose sums are exact."""
    return np.rint(np.stack([np.cos(math.tau * turns), np.sin(math.tau * turns)], axis=-1) * 2**20)


# The directions in which a copy feels for a wall.
_AROUND = _directions(np.arange(128) / 128)


@dataclass(frozen=True)
class Paths:
    """A state is `(3, count, 2)`: the places, the headings, and the places before the last move.

    `stride` is the length of a step, as a function of the frame at its middle. `turn` is in turns.
    """

    starts: np.ndarray
    half: tuple[float, float]
    round: bool
    within: Field
    apart: float
    stride: Value
    turn: float
    frames_each: int
    key: float
    where: Where = field(metadata=LABEL)

    def holds(self, points: np.ndarray) -> np.ndarray:
        shares = points / self.half * NEARLY
        inside = _dot(shares, shares)[:, 0] <= 1 if self.round else np.abs(shares).max(axis=1) <= 1
        return (
            inside & self.within.holds(points) if self.within.allow != 1 or self.within.obstacles else inside
        )

    def too_near(self, points: np.ndarray) -> np.ndarray:
        """Pairs of copies, in an order that no library decides."""
        if not self.apart:
            return np.empty((0, 2), int)
        pairs = tree_of(points).query_pairs(self.apart * NEARLY, output_type="ndarray")
        return pairs[np.lexsort(pairs.T)] if len(pairs) > 1 else pairs

    def _draws(self, purpose: int, counters: Any) -> np.ndarray:
        return draw(derive(derive(self.key, purpose), counters)[..., None], np.arange(len(self.starts)))

    @cached_property
    def _blocks(self) -> Recent[tuple[np.ndarray, np.ndarray]]:
        return Recent(2)

    def _block(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of these steps, its length and each copy's turn."""
        sizes = np.sqrt(-2 * np.log(1 - self._draws(_SIZE, steps)))
        turns = sizes * np.cos(math.tau * self._draws(_TURN, steps)) * self.turn
        (strides,) = evaluate([self.stride], {OWN_FRAME: (steps - 0.5) * self.frames_each})
        shares, powers = np.frexp(np.broadcast_to(np.nan_to_num(strides), len(steps)))
        return np.ldexp(np.rint(shares * 2**30), powers - 30), _directions(turns)

    def start(self, _step: int) -> np.ndarray:
        return np.stack([self.starts, _unit(_directions(self._draws(_START, np.float64(0)))), self.starts])

    def _from_walls(self, places: np.ndarray, stride: float) -> np.ndarray:
        """For each place, the mean of the directions in which a step can be taken."""
        free = self.holds((places[:, None] + _unit(_AROUND) * stride).reshape(-1, 2))
        return _unit(free.reshape(len(places), -1) @ _AROUND)

    def advance(self, state: np.ndarray, step: int) -> np.ndarray:
        """All copies choose at once, so that no copy's number shows in how it moves."""
        (places, headings, before), length = state, max(1, _DRAWS_AT_ONCE // len(self.starts))
        block, row = divmod(step, length)
        strides, turns = self._blocks.get(block, lambda: self._block(np.arange(length) + block * length))
        if (stride := strides[row]) <= 0:
            return state
        headings = _unit(headings * turns[row, :, :1] + headings[:, ::-1] * (turns[row, :, 1:] * (-1, 1)))
        for tries in range(_TRIES):
            new = places + headings * stride
            out, pairs = ~self.holds(new), self.too_near(new)
            if not len(pairs) and not out.any():
                return np.array([new, headings, places])
            blocked, away = out.copy(), np.zeros_like(places)
            blocked[pairs] = True
            if tries < _MIRRORS:
                apart = _unit(places[pairs[:, 0]] - places[pairs[:, 1]])
                np.add.at(away, pairs, np.stack([apart, -apart], axis=1))
                if out.any():
                    away[out] = self._from_walls(places[out], stride)
                away = _unit(away)
                headings = headings - 2 * np.minimum(_dot(headings, away), 0) * away
            else:
                chance = _directions(self._draws(_ESCAPE, np.float64(step * _TRIES + tries)))
                headings = np.where(blocked[:, None], _unit(chance), headings)
        return self._retreat(places, places + headings * stride, before)

    def _retreat(self, places: np.ndarray, new: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Those that are still blocked go back a step. If all do, they are as they were, and so have room."""
        if (before == places).all():
            raise self.where.error(
                'the copies have no room for their first step. Lower "speed", "count" or "min_distance".'
            )
        back = ~self.holds(new)
        while len(pairs := self.too_near(new := np.where(back[:, None], before, new))):
            back[pairs] = True
        return np.array([new, _unit(new - places), places])

    @cached_property
    def stepper(self) -> Stepper:
        """An array is built again for each eye, and for its values. All of those take the steps once."""
        return _steppers.get(graph_digest(self), lambda: Stepper(self.start, self.advance, 1))

    def _along(self, axis: int, index: Any, frame: Any) -> np.ndarray:
        steps, copies = np.maximum(np.asarray(frame, int) // self.frames_each, 0), np.asarray(index, int)
        distinct, which = np.unique(steps, return_inverse=True)
        taken, column = np.unique(copies, return_inverse=True)
        found = np.array([self.stepper.at(step)[0, taken, axis] for step in distinct.tolist()])
        return found.reshape(-1, len(taken))[which.reshape(steps.shape), column.reshape(copies.shape)]

    def place(self, frame: Value, aspect: float, index: Value) -> Pair:
        x, y = (call(partial(self._along, axis), index, frame) for axis in range(2))
        # Their bounds save trying every frame of every copy.
        x, y = (
            node("within", (each, -half / NEARLY, half / NEARLY)) if isinstance(each, Node) else each
            for each, half in zip((x, y), self.half, strict=True)
        )
        return x, y / aspect


_steppers: Recent[Stepper] = Recent(4)


def paths_of(element: Element, within: Field, starts: np.ndarray, key: float) -> Paths:
    """`element` is as it measures distances."""
    if len(starts) > MAX_WANDERING:
        raise element.error(
            "wander", f"{len(starts):,} copies are over the limit of {MAX_WANDERING:,} that wander."
        )
    # They move while they are hidden too.
    own = element.changed(hidden=0.0).inside(WANDER, element["wander"], "wander")
    seconds, fastest = float(element.shared.step / element.shared.fps), own.peak(own.get("speed"))
    stride = own.changed(frame=OWN_FRAME).get("speed") * seconds
    if deps(stride) & ~AGE:
        element.context.need_single_pass()
        raise own.error("speed", '"speed" cannot use "rnd" where the seed changes over time.')
    need_same_in_every_row(stride)
    width, height = (float(number_value(element.fixed(side, "size") / 2)) for side in element.size())
    if not fastest * seconds < min(width, height):
        raise own.error(
            "speed",
            f'"speed" reaches {fastest:g}, a step of {fastest * seconds:.3g} a frame, which is half the '
            'field or more. Lower it, or enlarge "size".',
        )
    # Far coarser than a rounding error, and finer than `NEARLY` of any distance that shows.
    grain = 2.0 ** (math.frexp(max(width, height))[1] - 38)
    paths = Paths(
        np.rint(starts / grain) * grain,
        (width, height),
        element["shape"] == "circle",
        within,
        number_value(element.number("min_distance")),
        stride,
        own.number("turn") / 360 * math.sqrt(seconds),
        element.shared.step,
        key,
        own.where,
    )
    if not (inside := paths.holds(paths.starts)).all():
        raise element.error(
            "wander",
            f'copy {inside.argmin()} starts outside the field that it is to wander in. Enlarge "size".',
        )
    if len(pairs := paths.too_near(paths.starts)):
        raise element.error(
            "min_distance",
            'copies {} and {} start nearer than "min_distance". Lower it, or any "jitter".'.format(*pairs[0]),
        )
    if not isinstance(stride, Node):
        paths.stepper.at(1)
    return paths
