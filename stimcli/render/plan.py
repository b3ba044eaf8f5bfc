"""What to draw for each frame, worked out with no OpenGL.

The screen is divided among the boxes of what is visible. Each region is drawn by one shader, which holds
just the layers that reach it, and everything outside the regions is the blank frame.
"""

from collections import deque
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from weakref import WeakValueDictionary

import numpy as np
import xxhash

from stimcli.expr.graph import deps
from stimcli.render.encoding import Encoding
from stimcli.render.forms import workload
from stimcli.render.regions import Rect, pixel_rects, regions
from stimcli.render.shading import Shading
from stimcli.render.time_values import TimeValues, row_bytes
from stimcli.scene.compose.layers import Leaf
from stimcli.spec.load import Spec

MAX_VISIBLE = 2000
# For eyes that take turns, and for what flickers.
_KEPT_LAYOUTS = 4
# Besides those that the layouts hold.
_KEPT_SHADINGS = 128
_FEW_LEAVES = 8


def _rects_of(size: tuple[int, int], sides: np.ndarray) -> list[bytes]:
    return row_bytes(pixel_rects(sides.reshape(-1, 4), size).astype(np.int64).reshape(sides.shape))


def _regions(rects: bytes) -> list[tuple[Rect, list[int]]]:
    return regions(np.frombuffer(rects, np.int64).reshape(-1, 4))


# Trials put new leaves in the same places, and what moves often goes round and round.
_recent_regions = lru_cache(maxsize=512)(_regions)


class _OnScreen:
    """The regions of some leaves that are on screen together, which follow their boxes."""

    def __init__(self, leaves: list[Leaf], size: tuple[int, int]) -> None:
        self.leaves = leaves
        frames = range(min((leaf.frames.stop for leaf in leaves), default=0))
        sides = [side for leaf in leaves for side in leaf.box]
        self._boxes = TimeValues(sides, frames, partial(_rects_of, size))
        self._rects: bytes | None = None
        self.draws: list[tuple[Rect, Shading]] = []
        self._placing: bytes | None = None

    def move_to(self, frame: int, shading_of: Callable[[tuple[Leaf, ...]], Shading]) -> None:
        rects = self._boxes.at(frame)
        if rects != self._rects:
            found = (_recent_regions if len(self.leaves) <= _FEW_LEAVES else _regions)(rects)
            self.draws = [
                (rect, shading_of(tuple(self.leaves[n] for n in numbers))) for rect, numbers in found
            ]
            self._rects, self._placing = rects, None

    def key(self, frame: int) -> bytes:
        if self._placing is None:
            self._placing = repr([(rect, workload(each, rect)) for rect, each in self.draws]).encode()
        parts = [each.shader.key(frame) for _, each in self.draws]
        return xxhash.xxh3_128_digest(self._placing + b"".join(parts))


class DrawPlan:
    """It draws just the linear `picture` if asked, and where the monitor has a mesh to read that through."""

    def __init__(
        self, spec: Spec, *, linear: bool = False, aperture: bool = False, picture: bool = False
    ) -> None:
        self.spec, self.final_encoding = spec, Encoding.of(spec, linear=linear, aperture=aperture)
        self.encoding = (
            self.final_encoding.of_picture if picture or spec.info.monitor.mesh else self.final_encoding
        )
        # A shading can be found for as long as anything holds it.
        self._shadings: WeakValueDictionary[tuple[Leaf, ...], Shading] = WeakValueDictionary()
        self._recent: deque[Shading] = deque(maxlen=_KEPT_SHADINGS)
        self._layouts: deque[_OnScreen] = deque(maxlen=_KEPT_LAYOUTS)

    def shading_of(self, leaves: tuple[Leaf, ...]) -> Shading:
        found = self._shadings.get(leaves)
        if found is None:
            found = self._shadings[leaves] = Shading(self.spec, self.encoding, leaves)
            self._recent.append(found)
        return found

    @cached_property
    def blank_colour(self) -> np.ndarray | None:
        """Each pixel that no leaf touches; or None, on a rig where they are not all one colour."""
        colour = self.encoding.stored(self.shading_of(()).colours)
        return None if deps(*colour) else np.array(colour, self.encoding.dtype)

    def _layout(self, frame: int) -> _OnScreen:
        visible = self.spec.scene.root.visible(frame)
        if self.encoding.aperture:
            visible = [leaf for leaf in visible if leaf.in_aperture]
        for layout in self._layouts:
            if layout.leaves == visible:
                break
        else:
            if len(visible) > MAX_VISIBLE:
                raise self.spec.document.root.error(
                    f"frame {frame} shows {len(visible)} elements, over the limit of {MAX_VISIBLE}. "
                    "Use an array."
                )
            layout = _OnScreen(list(visible), self.spec.info.size)
            self._layouts.appendleft(layout)
        layout.move_to(frame, self.shading_of)
        return layout

    def draws(self, frame: int) -> list[tuple[Rect, Shading]]:
        return self._layout(frame).draws

    def key(self, frame: int) -> bytes:
        """Equal for frames that are drawn alike."""
        return self._layout(frame).key(frame)
