"""The search for unseen elements, for a block of a family's rows at once.

Wherever the answer depends on the row, it is assumed to be the usual one: that the element shows. One pixel
proves that, and a few are tried for all rows together. Any other row is looked at in full when it is asked.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import and_
from typing import Any

import numpy as np

from stimcli.errors import Notice
from stimcli.expr.evaluate import Known, run, table
from stimcli.expr.family import Cursor, follows_row
from stimcli.expr.graph import FRAME, Value, X, Y, walk
from stimcli.expr.raster import FrameEvaluator, NeedsGraphics, Raster, Rasters
from stimcli.expr.textures import textures_read
from stimcli.render.effects import Effects
from stimcli.render.interpolation import lost_contrast
from stimcli.render.regions import pixel_rects
from stimcli.render.visibility import Search, on_screen
from stimcli.scene.compose.layers import LazyGroup, Leaf
from stimcli.spec.load import Spec

# Shares of a box's side, at uneven steps. Rows that the first leave in doubt get the second.
_TRIES = np.array([0.5, 0.43, 0.8]), (np.arange(14) + np.arange(14) ** 2 * 0.618 % 1) / 14


@dataclass(frozen=True)
class Assumption:
    """`prove` tries it for all rows of the cursor's block, and may fail where it `holds` for the cursor's."""

    prove: Callable[[], np.ndarray]
    holds: Callable[[], bool]


def _in_each_row(values: Sequence[Value], frame: int, cursor: Cursor) -> np.ndarray:
    with cursor.at(cursor.block.every_row):
        return table(values, cursor.block.count, {FRAME: np.float64(frame)})


def _are_real(boxes: np.ndarray) -> np.ndarray:
    return np.less(boxes[:, :2], boxes[:, 2:]).all(axis=1)


@dataclass(frozen=True)
class _AssumedEffects(Effects):
    cursor: Cursor
    assumed: list[Assumption]

    def _prover(
        self, bases: Sequence[Value], changes: Sequence[Value], enough: float
    ) -> Callable[[], np.ndarray]:
        cursor, frame, (width, height) = self.cursor, self.frames[0], self.info.size
        guns = {(bases[gun], changes[gun], id(self.info.monitor.curves[gun])): gun for gun in range(3)}
        order, read = walk([*bases, *changes]), textures_read([*bases, *changes])
        can_try = all(isinstance(each, Raster) and not follows_row(*each.clocks) for each in read)

        def shows(rects: np.ndarray, shares: np.ndarray) -> Any:
            left, top, right, bottom = rects.T[..., None, None]
            known: Known = {
                FRAME: np.float64(frame),
                X: np.floor(left + (right - left) * shares) + (1 - width) / 2,
                Y: (height - 1) / 2 - np.floor(top + (bottom - top) * shares[:, None]),
            }
            run(order, known, FrameEvaluator(frame, self.rasters).read)
            found = np.zeros((len(rects), len(shares), len(shares)), bool)
            for (base, change, _), gun in guns.items():
                # As the search of one spec has them.
                both = (np.float32(known.get(each, each)).astype(float) for each in (base, change))
                found |= self.levels(gun, *both) >= enough
            return found.any(axis=(1, 2))

        @np.errstate(all="ignore")
        def prove() -> np.ndarray:
            proved = np.zeros(cursor.block.count, bool)
            rects = pixel_rects(_in_each_row(self.box, frame, cursor), self.info.size, 1)
            (rows,) = _are_real(rects).nonzero()
            for shares in _TRIES:
                if can_try and len(rows):
                    with cursor.at(rows[:, None, None] if len(proved) > 1 else 0), suppress(NeedsGraphics):
                        proved[rows] = shows(rects[rows], shares)
                    rows = rows[~proved[rows]]
            return proved

        return prove

    def largest(self, bases: Sequence[Value], changes: Sequence[Value], enough: float) -> float | None:
        exactly = partial(super().largest, bases, changes, enough)
        if not any(changes):
            return 0.0
        if not follows_row(*bases, *changes, *self.box):
            return exactly()
        self.assumed.append(
            Assumption(self._prover(bases, changes, enough), lambda: (exactly() or 0) >= enough)
        )
        return enough


@dataclass
class FamilySearch(Search):
    """Its notices are those of each row for which all that was `assumed` holds."""

    assumed: list[Assumption] = field(default_factory=list)

    @property
    def _cursor(self) -> Cursor:
        assert self.spec.cursor
        return self.spec.cursor

    def effects(self, leaf: Leaf) -> Effects:
        return _AssumedEffects(
            self.spec.info, self.rasters, leaf.box, leaf.frames, self._cursor, self.assumed
        )

    def outside(self, leaf: Leaf) -> str | None:
        exactly = partial(super().outside, leaf)
        if not follows_row(*leaf.box) or not leaf.frames:
            return exactly()
        boxes = partial(_in_each_row, leaf.box, leaf.frames[0], self._cursor)
        self.assumed.append(
            Assumption(lambda: on_screen(boxes(), self.spec.info.size), lambda: not exactly())
        )
        return None

    def may_lie_behind(self, leaf: Leaf, other: Leaf | LazyGroup) -> bool:
        may = super().may_lie_behind(leaf, other)
        if (
            may
            and isinstance(other, Leaf)
            and FRAME not in walk(sides := [*leaf.box, *other.box])
            and follows_row(*sides)
        ):
            shared = partial(_in_each_row, leaf.box.meet(other.box), 0, self._cursor)
            self.assumed.append(Assumption(lambda: _are_real(shared()), lambda: False))
        return may

    def holds(self) -> bool:
        """For the cursor's row."""
        kept, row = self._cursor.block.kept, self._cursor.row
        if FamilySearch not in kept:
            proofs = [each.prove() for each in self.assumed]
            kept[FamilySearch] = (
                proofs,
                reduce(and_, proofs, np.ones(self._cursor.block.count, bool)).tolist(),
            )
        proofs, all_proved = kept[FamilySearch]
        return all_proved[row] or all(
            proof[row] or each.holds() for proof, each in zip(proofs, self.assumed, strict=True)
        )


class FamilyNotices:
    """All that the renderer can tell of a family's members without drawing, but for clipping."""

    def __init__(self, spec: Spec, rasters: Rasters) -> None:
        self._search = FamilySearch(spec, rasters)
        self._unseen = self._search.notices()
        read = (
            value
            for each in spec.shared.interpolations
            for value in (*each.shown, *each.crisp, *each.box, each.inside, each.astride)
        )
        self._lost = None if follows_row(*read) else [*lost_contrast(spec, rasters)]

    def of_row(self) -> list[Notice] | None:
        """For the cursor's; None if that takes the member's own spec."""
        search = self._search
        if not search.holds():
            return None
        return [
            *self._unseen,
            *(lost_contrast(search.spec, search.rasters) if self._lost is None else self._lost),
        ]
