"""Describing clipped and undefined pixels."""

from dataclasses import dataclass

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import FRAME
from stimcli.expr.raster import FrameEvaluator
from stimcli.render.plan import DrawPlan
from stimcli.render.regions import pixel_rects
from stimcli.scene.compose.crowds import is_crowd
from stimcli.scene.compose.layers import Leaf
from stimcli.scene.pictures.sampling import centres


def _leaves_at(plan: DrawPlan, frame: int, column: int, row: int) -> tuple[Leaf, ...]:
    leaves: tuple[Leaf, ...] = ()
    for (left, top, right, bottom), each in plan.draws(frame):
        if left <= column < right and top <= row < bottom:
            leaves = each.leaves
    if not is_crowd(leaves):
        return leaves
    sides = evaluate([side for leaf in leaves for side in leaf.box], {FRAME: np.float64(frame)})
    rects = pixel_rects(np.reshape(sides, (-1, 4)), plan.spec.info.size, 1)
    return tuple(
        leaf
        for leaf, (left, top, right, bottom) in zip(leaves, rects.tolist(), strict=True)
        if left <= column < right and top <= row < bottom
    )


def undefined(plan: DrawPlan, frame: int, column: int, row: int, evaluator: FrameEvaluator) -> InputError:
    """The error for a NaN or infinite pixel, naming the element that first makes it so."""
    leaves = _leaves_at(plan, frame, column, row)
    xs, ys = centres(*plan.spec.info.size)
    where = plan.spec.document.root
    for count, leaf in enumerate(leaves, 1):
        values = evaluator.grid(plan.spec.scene.colours(leaves[:count]), xs[[column]], ys[[row]])
        if leaf.paint.wild or count == 1:
            where = leaf.where
        if not np.isfinite(values).all():
            where = leaf.where
            break
    return where.error(
        f"frame {frame} has an undefined (NaN or infinite) pixel at column {column}, row {row}. Look for a "
        "division by 0, the root or logarithm of a negative number, an overflow, or an index outside an "
        "array. where(test, a, b) avoids them."
    )


@dataclass(frozen=True)
class Clipping:
    """The clipping in one frame. `excess` is how far its worst intensity lies outside 0 to 1, at `pixel`."""

    excess: float
    frame: int
    text: str
    pixel: tuple[int, int]

    def notice(self, plan: DrawPlan, extent: str) -> Notice:
        leaves = _leaves_at(plan, self.frame, *self.pixel)
        labels = list(dict.fromkeys(leaf.where.label or "the background" for leaf in leaves))
        shown = ", ".join(labels[:4]) + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")
        message = (
            f"clipped {extent}. In frame {self.frame}, {self.text}, in {shown or 'the background'}. "
            "Lower the contrast, or move the mean towards 0.5."
        )
        return Notice("clipped", plan.spec.document.root.say(message))


def examine(
    plan: DrawPlan,
    frame: int,
    evaluator: FrameEvaluator,
    values: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    area: float = 1,
) -> Clipping | None:
    """Raise for an undefined one of `values`, which is `(guns, rows, columns)`, and describe any clipping.

    Each of them stands for `area` pixels.
    """
    if not np.isfinite(values).all():
        _, row, column = np.argwhere(~np.isfinite(values))[0]
        raise undefined(plan, frame, int(columns[column]), int(rows[row]), evaluator)
    low, high = plan.encoding.allowed
    least, most = values.min(axis=0), values.max(axis=0)
    clipped = (least < low) | (most > high)
    if not clipped.any():
        return None
    excess = np.maximum(-least, most - 1)
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    across, down = columns[clipped.any(axis=0)], rows[clipped.any(axis=1)]
    share = 100 * min(1, clipped.sum() * area / np.prod(plan.spec.info.size))
    text = (
        f"intensities run from {least.min():.3f} to {most.max():.3f}, up to {excess.max() * 255:.3g} levels "
        f"outside 0 to 1, on {share:.3g}% of the screen within columns {across[0]} to {across[-1]} and rows "
        f"{down[0]} to {down[-1]}"
    )
    return Clipping(float(excess.max()), frame, text, (int(columns[column]), int(rows[row])))
