"""Many small stills drawn one below another, so that the driver is started, and waited for, once for all."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from itertools import islice

import numpy as np

from stimcli.errors import StimError
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.render.painter import Painter
from stimcli.render.plan import DrawPlan
from stimcli.render.regions import Rect
from stimcli.render.target import Target

_MOST_STILLS, _MOST_PIXELS, _MOST_ROWS = 32, 2**21, 8192
_FEWEST_STILLS = 4


def room_for(size: tuple[int, int]) -> int:
    """How many stills a sheet holds; 0 if too few to be of use."""
    room = min(_MOST_STILLS, _MOST_PIXELS // (size[0] * size[1]), _MOST_ROWS // size[1])
    return room if room >= _FEWEST_STILLS else 0


class Sheet:
    """For stills with the size and encoding of `plan`'s. The context must be current."""

    def __init__(self, plan: DrawPlan, painter: Painter, rasters: Rasters) -> None:
        self._painter, self._rasters, self._encoding = painter, rasters, plan.encoding
        (width, height), self._room = painter.size, room_for(painter.size)
        self._target = Target(
            painter.graphics, (width, height * self._room), plan.encoding.channels, plan.encoding.dtype
        )
        # Those that are being drawn, each with the rects in which its pixels are checked.
        self.pending: dict[Hashable, list[Rect]] = {}

    def _draw(self, plan: DrawPlan, down: int) -> list[Rect] | None:
        """None if it cannot be drawn here: textures are laid out for one screen."""
        draws, whole = plan.draws(0), self._painter.whole
        if not draws or draws[0][0] != whole:
            draws = [(whole, plan.shading_of(())), *draws]
        encoding = plan.encoding
        fits = (plan.spec.info.size, encoding.channels, encoding.dtype) == (
            self._painter.size,
            self._encoding.channels,
            self._encoding.dtype,
        )
        if not fits or any(each.shader.code.samplers for _, each in draws):
            return None
        frame = FrameEvaluator(0, self._rasters)
        drawn = [
            (self._painter.draw_lower(self._target, rect, each, frame, down), each) for rect, each in draws
        ]
        return [rect for rect, each in drawn if each.checked]

    def submit(self, stills: Iterable[tuple[Hashable, DrawPlan]]) -> None:
        """Start drawing, up to the first that does not fit. Each plan is used as soon as it is given."""
        self.pending = {}
        # An error waits until its still is asked for.
        with suppress(StimError):
            for still, plan in islice(stills, self._room):
                if (checked := self._draw(plan, len(self.pending) * self._painter.size[1])) is None:
                    break
                self.pending[still] = checked
        self._painter.graphics.flush()

    def take(self) -> dict[Hashable, np.ndarray | None]:
        """The frame of each that was pending; None for one that has a pixel to be looked into."""
        (width, height), across, count = self._painter.size, self._painter.whole[2], len(self.pending)
        frames = np.empty(
            (count * height, across, 3)[: 2 + (self._encoding.channels == 3)], self._encoding.dtype
        )
        if count:
            self._target.read((0, 0, across, count * height), frames)
        pending, self.pending = self.pending, {}
        return {
            still: None
            if any(map(self._target.worst_fault, checked))
            else frames[n * height : (n + 1) * height, :width]
            for n, (still, checked) in enumerate(pending.items())
        }
