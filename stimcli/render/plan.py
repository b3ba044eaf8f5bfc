"""What to draw for each frame, worked out with no OpenGL.

The screen is divided among the boxes of what is visible. Each region is drawn by one shader, which holds
just the layers that reach it. A crowd is one region. Everything outside the regions is the blank frame.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from weakref import WeakValueDictionary

import numpy as np
import xxhash

from stimcli.expr.family import follows_row
from stimcli.expr.graph import SPACE, deps
from stimcli.render.encoding import Encoding
from stimcli.render.forms import workload
from stimcli.render.regions import Rect, pixel_rects, regions, whole_rect
from stimcli.render.shading import Shading
from stimcli.render.time_values import TimeValues, row_bytes
from stimcli.scene.compose.crowds import is_crowd
from stimcli.scene.compose.layers import Leaf
from stimcli.scene.geometry.place import EVERYWHERE
from stimcli.spec.load import Spec

MAX_VISIBLE = 2000
# For eyes that take turns, and for what flickers.
_KEPT_LAYOUTS = 4
# Besides those that the layouts hold.
_KEPT_SHADINGS = 128
_FEW_LEAVES = 8
# Following more boxes than this takes longer than drawing the whole screen.
_MOST_FOLLOWED = 64
_QUICK_TO_CHECK = 2**16


def _rects_of(size: tuple[int, int], sides: np.ndarray) -> list[bytes]:
    return row_bytes(pixel_rects(sides.reshape(-1, 4), size).astype(np.int64).reshape(sides.shape))


def _regions(rects: bytes) -> list[tuple[Rect, list[int]]]:
    return regions(np.frombuffer(rects, np.int64).reshape(-1, 4))


def _around_all(rects: bytes, size: tuple[int, int]) -> list[Rect]:
    """Or the whole screen, where that is little more, since it is the quickest to read back."""
    sides = np.frombuffer(rects, np.int64).reshape(-1, 4)
    if not len(sides := sides[(sides[:, :2] < sides[:, 2:]).all(axis=1)]):
        return []
    first, last = sides[:, :2].min(axis=0), sides[:, 2:].max(axis=0)
    is_most = (last - first).prod() > 0.75 * math.prod(size)
    return [whole_rect(size) if is_most else (*first.tolist(), *last.tolist())]


# Trials put new leaves in the same places, and what moves often goes round and round.
_recent_regions = lru_cache(maxsize=512)(_regions)


class _OnScreen:
    """The regions of some leaves that are on screen together, which follow their boxes."""

    def __init__(self, leaves: list[Leaf], spec: Spec) -> None:
        self.leaves, self._cursor, self._size = leaves, spec.cursor, spec.info.size
        frames = range(min((leaf.frames.stop for leaf in leaves), default=0))
        self._is_crowd, boxes = is_crowd(leaves), [leaf.box for leaf in leaves]
        if sum(bool(deps(*box)) for box in boxes) > _MOST_FOLLOWED:
            boxes = [EVERYWHERE]
        sides = [side for box in boxes for side in box]
        self._boxes = TimeValues(sides, frames, partial(_rects_of, spec.info.size), spec.cursor)
        self._state: object = None
        self.draws: list[tuple[Rect, Shading]] = []
        self._placing: bytes | None = None

    def move_to(self, frame: int, shading_of: Callable[[tuple[Leaf, ...]], Shading]) -> None:
        rects = self._boxes.at(frame)
        if (state := (rects, self._cursor and self._cursor.block)) != self._state:
            if self._is_crowd:
                found = [(rect, [*range(len(self.leaves))]) for rect in _around_all(rects, self._size)]
            else:
                found = (_recent_regions if len(self.leaves) <= _FEW_LEAVES else _regions)(rects)
            self.draws = [
                (rect, shading_of(tuple(self.leaves[n] for n in numbers))) for rect, numbers in found
            ]
            self._state, self._placing = state, None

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
        self._shadings: WeakValueDictionary[object, Shading] = WeakValueDictionary()
        self._recent: deque[Shading] = deque(maxlen=_KEPT_SHADINGS)
        self._layouts: deque[_OnScreen] = deque(maxlen=_KEPT_LAYOUTS)

    def _shading(self, leaves: tuple[Leaf, ...], checked: bool | None) -> Shading:
        found = self._shadings.get((leaves, checked))
        if found is None:
            found = Shading(self.spec, self.encoding, leaves, checked=checked)
            self._shadings[leaves, checked] = found
            self._recent.append(found)
        return found

    def shading_of(self, leaves: tuple[Leaf, ...]) -> Shading:
        if not (cursor := self.spec.cursor):
            return self._shading(leaves, None)
        if (key := (self, leaves)) not in (kept := cursor.block.kept):
            with cursor.at(slice(None)):
                rows = cursor.block.count
                # For a few small stills, looking at the pixels is quicker than proving that there is no need.
                is_brief = rows * self.spec.info.count * math.prod(self.spec.info.size) <= _QUICK_TO_CHECK
                checked = (is_brief and bool(leaves)) or self._shading(leaves, False).may_clip(rows)
                kept[key] = self._shading(leaves, checked)
        return kept[key]

    @cached_property
    def _blank_colours(self) -> TimeValues[np.ndarray] | None:
        colour, dtype = self.encoding.stored(self.shading_of(()).colours), self.encoding.dtype
        if deps(*colour) & SPACE:
            return None
        return TimeValues(colour, range(1), lambda rows: list(rows.astype(dtype)), self.spec.cursor)

    @property
    def blank_colour(self) -> np.ndarray | None:
        """Each pixel that no leaf touches; or None, on a rig where they are not all one colour."""
        return self._blank_colours.at(0) if self._blank_colours else None

    @cached_property
    def _blank_follows_row(self) -> bool:
        return bool(self.spec.cursor) and follows_row(*self.shading_of(()).colours)

    @property
    def blank_key(self) -> bytes:
        """In a family, the blank frame may differ from row to row."""
        return self.shading_of(()).shader.key(0) if self._blank_follows_row else b""

    def _layout(self, frame: int) -> _OnScreen:
        visible = self.spec.scene.root.visible(frame)
        for layout in self._layouts:
            if layout.leaves == visible:
                break
        else:
            if len(visible) > MAX_VISIBLE:
                raise self.spec.document.root.error(
                    f"frame {frame} shows {len(visible)} elements, over the limit of {MAX_VISIBLE}. "
                    "Use an array."
                )
            layout = _OnScreen(list(visible), self.spec)
            self._layouts.appendleft(layout)
        layout.move_to(frame, self.shading_of)
        return layout

    def draws(self, frame: int) -> list[tuple[Rect, Shading]]:
        return self._layout(frame).draws

    def key(self, frame: int) -> bytes:
        """Equal for frames that are drawn alike."""
        return self._layout(frame).key(frame) + self.blank_key
