"""What to draw for each frame, worked out with no OpenGL.

The screen is divided among the boxes of what is visible. Each region is drawn by one shader, which holds
just the layers that reach it, and everything outside the regions is the blank frame.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xxhash

from stimcli.expr.bounds import WILD, bounds
from stimcli.expr.evaluate import table
from stimcli.expr.glsl import Code, emit
from stimcli.expr.graph import FRAME, SPACE, Node, Value, X, Y, deps, walk
from stimcli.expr.raster import Bounds
from stimcli.render.encoding import Encoding
from stimcli.render.sources import frame_shader
from stimcli.scene.layers import Group, Leaf
from stimcli.scene.stage import Rgb
from stimcli.spec.load import Spec

MAX_VISIBLE = 2000
_BLOCK = 128
_KEPT_PASSES = 2500
# Two boxes are drawn as one where they share this much of the box around both.
_MERGE = 0.4

# Left, top, right and bottom in pixels. Left and right are multiples of 4.
Rect = tuple[int, int, int, int]


class Track:
    """Values that depend on time alone, evaluated in float64 for a block of frames at once."""

    def __init__(self, values: Sequence[Value], frames: range) -> None:
        self.values, self.frames = values, frames
        self.first = 0
        self.constant = not deps(*values)
        self.rows = np.array([values], float) if self.constant else np.empty((0, len(values)))

    def at(self, frame: int) -> np.ndarray:
        if self.constant:
            return self.rows[0]
        if not 0 <= frame - self.first < len(self.rows):
            frames = np.arange(frame, max(min(frame + _BLOCK, self.frames.stop), frame + 1), dtype=float)
            self.first, self.rows = frame, table(self.values, len(frames), {FRAME: frames})
        return self.rows[frame - self.first]


class Pass:
    """The shader for some leaves together."""

    def __init__(self, plan: "Plan", leaves: tuple[Leaf, ...]) -> None:
        self.plan, self.leaves = plan, leaves
        scene = plan.spec.scene
        self.colours: Rgb = scene.aperture(leaves) if plan.aperture else scene.colours(leaves)
        self.frames = range(
            max((leaf.frames.start for leaf in leaves), default=0),
            min((leaf.frames.stop for leaf in leaves), default=1),
        )

    def range_over(self, frames: Sequence[int]) -> Bounds:
        """Bounds on every intensity at these frames."""
        order, slots = self._graph
        rows = table(slots, len(frames), {FRAME: np.array(frames, float)})
        width, height = self.plan.spec.info.size
        known = dict(
            zip(slots, zip(rows.min(axis=0).tolist(), rows.max(axis=0).tolist(), strict=True), strict=True)
        )
        return bounds(order, self.colours, known | {X: (-width / 2, width / 2), Y: (-height / 2, height / 2)})

    @cached_property
    def _graph(self) -> tuple[list[Node], list[Node]]:
        order = walk(self.colours, SPACE)
        inputs = dict.fromkeys([*self.colours, *(arg for item in order for arg in item.args)])
        return order, [value for value in inputs if isinstance(value, Node) and not value.deps & SPACE]

    @cached_property
    def checked(self) -> bool:
        """Whether pixels must be looked at, since bounds cannot rule out clipping or NaN."""
        frames = self.frames if deps(*self._graph[1]) else self.frames[:1]
        allowed = self.plan.encoding.allowed
        for first in range(0, max(len(frames), 1), 2**16):
            low, high = self.range_over(frames[first : first + 2**16] or [0])
            if (low, high) == WILD or low < allowed[0] or high > allowed[1]:
                return True
        return False

    @cached_property
    def shader(self) -> "Shader":
        channels = self.plan.channels
        code = emit(
            [*self.plan.encoding.stored(self.colours, channels), *(self.colours if self.checked else ())]
        )
        text = frame_shader(code, channels, self.checked)
        sources = list(dict.fromkeys(source for source, _ in code.samplers))
        clocks = [clock for source in sources for clock in source.clocks]
        identity = xxhash.xxh3_128_digest(" ".join([text, *(source.digest for source in sources)]).encode())
        return Shader(text, code, identity, Track([*code.uniforms, *clocks], self.frames))


@dataclass(frozen=True)
class Shader:
    """`track` has the uniforms, then whatever changes the textures."""

    text: str
    code: Code
    identity: bytes
    track: Track

    def uniforms(self, frame: int) -> np.ndarray:
        return as_float32(self.track.at(frame)[: len(self.code.uniforms)])

    def key(self, frame: int) -> bytes:
        clocks = self.track.at(frame)[len(self.code.uniforms) :]
        return self.identity + self.uniforms(frame).tobytes() + clocks.tobytes()


def as_float32(values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return values.astype(np.float32) + np.float32(0)


def _is_grey(group: Group) -> bool:
    for child in group.children:
        if isinstance(child, Group):
            if child.backdrop or not _is_grey(child):
                return False
        elif any(
            len(set(guns or ())) > 1 for guns in (child.paint.color, child.paint.mean, child.paint.signal)
        ):
            return False
    return True


def pixel_rects(boxes: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Rects that hold boxes, within the screen. A box with no area, or an undefined one, gives an empty rect."""
    width, height = size
    edges = (boxes * [1, -1, 1, -1] + [width / 2, height / 2] * 2)[:, [0, 3, 2, 1]]
    with np.errstate(invalid="ignore"):
        real = (edges[:, :2] < edges[:, 2:]).all(axis=1, keepdims=True)
    edges = np.clip(np.where(real, edges, 0), 0, [width, height] * 2) / [4, 1, 4, 1]
    return (np.hstack([np.floor(edges[:, :2]), np.ceil(edges[:, 2:])]) * [4, 1, 4, 1]).astype(int)


def _area(rect: np.ndarray) -> np.ndarray:
    return np.maximum(rect[..., 2] - rect[..., 0], 0) * np.maximum(rect[..., 3] - rect[..., 1], 0)


def _common(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.concatenate([np.maximum(a[..., :2], b[..., :2]), np.minimum(a[..., 2:], b[..., 2:])], axis=-1)


def _around(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.concatenate([np.minimum(a[..., :2], b[..., :2]), np.maximum(a[..., 2:], b[..., 2:])], axis=-1)


def regions(rects: np.ndarray) -> list[tuple[Rect, list[int]]]:
    """Rects to draw in order, each with the numbers of the given rects that it must show.

    Large ones go first. A later region paints over them, so it repeats those that reach it.
    """
    areas = _area(rects)
    if len(rects) == 1:
        return [(tuple(rects[0].tolist()), [0])] if areas[0] else []
    merged, owner, count = np.zeros_like(rects), np.full(len(rects), len(rects)), 0
    for number in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]:
        around = _around(merged[:count], rects[number])
        fits = np.flatnonzero(_area(_common(merged[:count], rects[number])) >= _MERGE * _area(around))
        owner[number] = fits[0] if len(fits) else count
        merged[owner[number]] = around[fits[0]] if len(fits) else rects[number]
        count += not len(fits)
    return [
        (tuple(rect.tolist()), np.flatnonzero((owner <= number) & (_area(_common(rects, rect)) > 0)).tolist())
        for number, rect in enumerate(merged[:count])
    ]


class Plan:
    def __init__(self, spec: Spec, *, linear: bool = False, aperture: bool = False) -> None:
        self.spec, self.aperture = spec, aperture
        self.encoding = Encoding.of(spec.info, linear=linear, aperture=aperture)
        scene = spec.scene
        grey = len({*scene.blank}) == len({*scene.background}) == len({*self.encoding.curves}) == 1
        self.channels = 1 if aperture or (grey and _is_grey(scene.root)) else 3
        self._passes: OrderedDict[tuple[Leaf, ...], Pass] = OrderedDict()
        self._visible: list[Leaf] | None = None
        self._boxes = Track((), range(0))
        self._rects = b""
        self._draws: list[tuple[Rect, Pass]] = []

    def pass_of(self, leaves: tuple[Leaf, ...]) -> Pass:
        found = self._passes.pop(leaves, None) or Pass(self, leaves)
        self._passes[leaves] = found
        if len(self._passes) > _KEPT_PASSES:
            self._passes.popitem(last=False)
        return found

    def draws(self, frame: int) -> list[tuple[Rect, Pass]]:
        visible = [
            leaf for leaf in self.spec.scene.root.visible(frame) if leaf.in_aperture or not self.aperture
        ]
        if visible == self._visible and self._boxes.constant:
            return self._draws
        if visible != self._visible:
            if len(visible) > MAX_VISIBLE:
                raise self.spec.document.root.error(
                    f"frame {frame} shows {len(visible)} elements, over the limit of {MAX_VISIBLE}. Use an array."
                )
            frames = range(min((leaf.frames.stop for leaf in visible), default=0))
            self._visible, self._rects = visible, b"new"
            self._boxes = Track([side for leaf in visible for side in leaf.box], frames)
        rects = pixel_rects(self._boxes.at(frame).reshape(-1, 4), self.spec.info.size)
        if rects.tobytes() != self._rects:
            self._rects = rects.tobytes()
            self._draws = [
                (rect, self.pass_of(tuple(visible[n] for n in numbers))) for rect, numbers in regions(rects)
            ]
        return self._draws

    def key(self, frame: int) -> bytes:
        """Equal for frames that are drawn alike."""
        parts = (repr(rect).encode() + each.shader.key(frame) for rect, each in self.draws(frame))
        return xxhash.xxh3_128_digest(b"".join(parts))
