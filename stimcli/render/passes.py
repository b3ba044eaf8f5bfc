"""The shader for some leaves together, and its values at each frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Literal

import numpy as np
import xxhash

from stimcli.expr.bounds import WILD, bounds
from stimcli.expr.cost import gates, is_long, with_stills
from stimcli.expr.evaluate import evaluate, table
from stimcli.expr.glsl import Code, emit
from stimcli.expr.graph import FRAME, SPACE, Node, Value, X, Y, deps, fingerprint, walk
from stimcli.expr.maths import substitute
from stimcli.expr.textures import Bounds, Sprites, Still, TextureSource, textures_read
from stimcli.render.encoding import Encoding
from stimcli.render.regions import Rect
from stimcli.render.shader_text import Shaders, frame_shaders, sprite_shaders
from stimcli.render.time_values import TimeValues, row_bytes
from stimcli.scene.compose.layers import Leaf
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb
from stimcli.spec.load import Spec

# A software renderer takes as long to compile an operation as to do it at millions of pixels. These are the
# pixels that a region draws over all its frames, under which compiling is most of the wait, and over which
# one more shader pays for itself.
_LIGHT, _HEAVY = 2**22, 2**24
# The fewest frames over which storing a value is quicker than working it out each time.
_LASTING = 8
# The most of a region that a gate may leave open.
_OPEN_SHARE = 0.6

Workload = Literal["light", "middling", "heavy"]


class Pass:
    """The shader for some leaves together."""

    def __init__(self, spec: Spec, encoding: Encoding, leaves: tuple[Leaf, ...]) -> None:
        self.spec, self.encoding, self.leaves = spec, encoding, leaves
        scene = spec.scene
        self.colours: Rgb = scene.aperture(leaves) if encoding.aperture else scene.colours(leaves)
        self.frames = range(
            max((leaf.frames.start for leaf in leaves), default=0),
            min((leaf.frames.stop for leaf in leaves), default=1),
        )

        self._chosen: dict[Rect, Gate | None] = {}

    def range_over(self, frames: Sequence[int]) -> Bounds:
        """Bounds on every intensity at these frames."""
        order, slots = self._graph
        rows = table(slots, len(frames), {FRAME: np.array(frames, float)})
        width, height = self.spec.info.size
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
        allowed = self.encoding.allowed
        for first in range(0, max(len(frames), 1), 2**16):
            low, high = self.range_over(frames[first : first + 2**16] or [0])
            if (low, high) == WILD or low < allowed[0] or high > allowed[1]:
                return True
        return False

    def _shader(self, code: Code, write: Callable[[int], Shaders], sources: list[TextureSource]) -> "Shader":
        clocks = [clock for source in sources for clock in source.clocks]
        laid_out = fingerprint([each for each in code.samplers if isinstance(each, Node)])
        parts = [
            self.encoding.dtype.char,
            code.body,
            *code.results,
            laid_out,
            *(each.digest for each in sources),
        ]
        keys = partial(_keys, xxhash.xxh3_128_digest(" ".join(parts).encode()), len(code.uniforms))
        return Shader(code, cache(write), TimeValues([*code.uniforms, *clocks], self.frames, keys))

    @cached_property
    def _levels(self) -> list[Value]:
        levels = self.encoding.stored(self.colours)
        return levels[:1] if len(set(levels)) == 1 else levels

    @property
    def channels(self) -> int:
        """1 if it is grey, even where the rest of the frame is not."""
        return len(self._levels)

    @property
    def _results(self) -> list[Value]:
        return [*self._levels, *(self.colours if self.checked else ())]

    def _frame_shader(self, code: Code) -> "Shader":
        channels, itemsize = self.encoding.channels, self.encoding.dtype.itemsize
        write = partial(frame_shaders, code, self.channels, channels, itemsize, self.checked)
        return self._shader(code, write, code.sources)

    @cached_property
    def shader(self) -> "Shader":
        return self._frame_shader(emit(self._results))

    def workload(self, rect: Rect) -> Workload:
        frames = 1 if self.shader.keys.constant else len(self.frames)
        pixels = (rect[2] - rect[0]) * (rect[3] - rect[1]) * frames
        stays = not any(deps(*leaf.box) for leaf in self.leaves)
        return (
            "light"
            if pixels < _LIGHT
            else "heavy"
            if pixels > _HEAVY and frames >= _LASTING and stays
            else "middling"
        )

    @cached_property
    def _compact(self) -> "Shader":
        results = self._results
        return self._frame_shader(emit(results, compact=True)) if is_long(results) else self.shader

    @cached_property
    def _with_stills(self) -> "Shader":
        results = with_stills(self._results)
        return self.shader if results == self._results else self._frame_shader(emit(results))

    def suited_to(self, rect: Rect) -> "Shader":
        """The same arithmetic as `shader`, in the form in which a software renderer is soonest done."""
        workload = self.workload(rect)
        return (
            self._compact
            if workload == "light"
            else self._with_stills
            if workload == "heavy"
            else self.shader
        )

    @cached_property
    def _gates(self) -> list[tuple[Node, list[Value]]]:
        return [] if self.checked or any(leaf.paint.wild for leaf in self.leaves) else gates(self._results)

    def gate(self, rect: Rect) -> "Gate | None":
        """A few pixels choose what is worth trying. Where it is 0 is then found by trying every pixel."""
        if rect not in self._chosen:
            self._chosen = {rect: None}
            (left, top, right, bottom), (width, height) = rect, self.spec.info.size
            xs, ys = np.linspace(left, right, 16) - width / 2, height / 2 - np.linspace(top, bottom, 16)
            for value, rest in self._gates if self.workload(rect) == "heavy" else ():
                shows = np.broadcast_to(evaluate([value], {X: xs, Y: ys[:, None]})[0], (16, 16)) != 0
                if shows.any(axis=0).mean() * shows.any(axis=1).mean() < _OPEN_SHARE:
                    self._chosen[rect] = Gate(
                        Still.of(value).data.source, self._frame_shader(emit(with_stills(rest)))
                    )
                    break
        return self._chosen[rect]

    @cached_property
    def direct(self) -> "DirectSprites | None":
        """For opaque copies of one colour on the bare background, which is what dots mostly are."""
        encoding, scene = self.encoding, self.spec.scene
        if len(self.leaves) != 1 or encoding.scale != 255 or scene.blank != scene.background:
            return None
        (leaf,), read = self.leaves, textures_read(self.colours)
        sprites = read[0] if len(read) == 1 else None
        if (
            not isinstance(sprites, Sprites)
            or not sprites.greatest
            or deps(*leaf.paint.color)
            or self.checked
        ):
            return None
        if leaf.blend != "over" or self.spec.info.stereo == "anaglyph":
            return None
        bare, *more = set(encoding.stored(scene.blank))
        levels = np.array(encoding.stored(leaf.paint.color))
        if more or levels.min() < bare < levels.max():
            return None
        if tuple(substitute(self.colours, {sprites.plane(0): 0.0})) != scene.blank:
            return None
        colours = rgb(substitute(self.colours, {sprites.plane(0): sprites.planes[0]}))
        code = emit([level / 255.0 for level in encoding.stored(colours)[: self.channels]])
        shader = self._shader(code, lambda _: sprite_shaders(code, to_frame=True), [sprites])
        return DirectSprites(sprites, shader, float(levels.dtype.type(bare)) / 255, bool(levels.max() > bare))


@dataclass(frozen=True)
class Gate:
    """Wherever `still` is 0, the cheaper shader `shut` draws the same pixels as the whole one."""

    still: Still
    shut: "Shader"


@dataclass(frozen=True)
class DirectSprites:
    """Sprites drawn as finished levels on a frame of one `bare` level, so that no other pixel is shaded."""

    sprites: Sprites
    shader: "Shader"
    bare: float
    brighter: bool


@dataclass(frozen=True)
class Shader:
    """Each of its `keys` holds a frame's uniforms, then whatever changes the textures, then a digest."""

    code: Code
    # Given how many vectors a vertex shader can hand on.
    texts: Callable[[int], Shaders]
    keys: TimeValues[bytes]

    def uniforms(self, frame: int) -> np.ndarray:
        return np.frombuffer(self.keys.at(frame), np.float32, len(self.code.uniforms))

    def key(self, frame: int) -> bytes:
        return self.keys.at(frame)


def _keys(digest: bytes, uniforms: int, rows: np.ndarray) -> list[bytes]:
    parts = row_bytes(as_float32(rows[:, :uniforms])), row_bytes(rows[:, uniforms:])
    return [slots + clocks + digest for slots, clocks in zip(*parts, strict=True)]


@np.errstate(all="ignore")
def as_float32(values: np.ndarray) -> np.ndarray:
    """With -0 made 0, so that equal values have equal bytes."""
    return values.astype(np.float32) + np.float32(0)
