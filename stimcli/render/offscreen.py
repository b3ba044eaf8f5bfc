"""Drawing a plan's frames into arrays."""

from collections.abc import Hashable

import numpy as np

from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.render.painter import Painter
from stimcli.render.plan import DrawPlan
from stimcli.render.regions import Rect, holds
from stimcli.render.target import Target, target

_MOST_READS = 8
# The code of the fault of a pixel that is NaN or infinite.
UNDEFINED = 255


def _outermost(rects: list[Rect]) -> list[Rect]:
    """Those that no earlier one holds."""
    found: list[Rect] = []
    for rect in rects:
        if not any(holds(outer, rect) for outer in found[:_MOST_READS]):
            found.append(rect)
    return found


class Offscreen:
    """The context must be current."""

    def __init__(self, plan: DrawPlan, rasters: Rasters, painter: Painter) -> None:
        self.plan, self.rasters, self.painter = plan, rasters, painter
        self.shape = (painter.whole[3], painter.whole[2], 3)[: 2 + (plan.encoding.channels == 3)]
        self.target = target(painter.graphics, painter.size, plan.encoding.channels, plan.encoding.dtype)
        # What is to be read back, in order, and which parts of the target have flags.
        self._reads: list[tuple[Target, Rect]] = []
        self._checked: list[Rect] = []
        self._blank: tuple[bytes, np.ndarray] | None = None

    def submit(self, frame: int, key: Hashable) -> None:
        """Start drawing a frame, unless the targets already have it."""
        if self._reads and all(each.holds == (self, key) for each, _ in self._reads):
            return
        draws, evaluator = self.plan.draws(frame), FrameEvaluator(frame, self.rasters)
        self._reads, reads = [], []
        if draws and (direct := draws[0][1].direct):
            painter, encoding, (rect, first) = self.painter, self.plan.encoding, draws[0]
            blending = target(painter.graphics, painter.size, first.channels, encoding.dtype, True)
            blending.holds = None
            painter.draw_directly(blending, rect, direct, evaluator)
            # That target is bare elsewhere, and in grey, reading all of it is quicker than filling the rest.
            reads, draws = [(blending, painter.whole if encoding.channels == 1 else rect)], draws[1:]
        self.target.holds = None
        for number, (rect, each) in enumerate(draws, 1):
            # What the next region paints over need not be drawn, unless that would leave old flags there.
            hole = (
                draws[number][0] if number < len(draws) and each.checked <= draws[number][1].checked else None
            )
            self.painter.draw(self.target, rect, each, evaluator, hole)
        reads += [(self.target, rect) for rect in _outermost([rect for rect, _ in draws])]
        for used, _ in reads:
            used.holds = self, key
        self.painter.graphics.flush()
        self._reads, self._checked = reads, [rect for rect, each in draws if each.checked]

    def _make_blank(self) -> np.ndarray:
        """One row of the blank frame; or all of it, on a rig where it is not one colour."""
        each, dtype, whole = self.plan.shading_of(()), self.plan.encoding.dtype, self.painter.whole
        if (colour := self.plan.blank_colour) is not None:
            return np.tile(colour, self.shape[1]).reshape(self.shape[1:])
        frame, self.target.holds = np.empty(self.shape, dtype), None
        self.painter.draw(self.target, whole, each, FrameEvaluator(0, self.rasters))
        self.target.read(whole, frame)
        return frame

    def take(self, frame: int, key: Hashable) -> tuple[np.ndarray, int]:
        """The frame, and the code of its worst fault."""
        self.submit(frame, key)
        out = np.empty(self.shape, self.plan.encoding.dtype)
        blank_shows = not self._reads or self._reads[0][1] != self.painter.whole
        if blank_shows:
            if self._blank is None or self._blank[0] != self.plan.blank_key:
                self._blank = self.plan.blank_key, self._make_blank()
            out[...] = self._blank[1]
            # Drawing that, the first time, may have used the target.
            self.submit(frame, key)
        for each, rect in self._reads:
            each.read(rect, out)
        fault = max(map(self.target.worst_fault, self._checked), default=0)
        return out[:, : self.painter.size[0]], max(fault, blank_shows and self.plan.shading_of(()).checked)

    def close(self) -> None:
        for each, _ in self._reads:
            each.holds = None
