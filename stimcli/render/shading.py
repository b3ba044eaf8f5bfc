"""The shader for some leaves together, and its values at each frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import xxhash

from stimcli.expr.bounds import WILD, bounds
from stimcli.expr.evaluate import evaluate
from stimcli.expr.fitting import fitted
from stimcli.expr.glsl import Code, emit
from stimcli.expr.graph import FRAME, SPACE, Node, Value, X, Y, deps, walk, where
from stimcli.expr.maths import substitute
from stimcli.expr.textures import Bounds, Sprites, TextureSource, textures_read, timeless_digest
from stimcli.render.encoding import Encoding
from stimcli.render.shader_text import Shaders, frame_shaders, sprite_shaders
from stimcli.render.time_values import TimeValues, row_bytes
from stimcli.scene.compose.composer import Scene
from stimcli.scene.compose.crowds import is_crowd
from stimcli.scene.compose.layers import Leaf
from stimcli.scene.geometry.sphere import shown_pixels
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb
from stimcli.spec.load import Spec

# For more leaves, looking at the pixels is quicker than proving that there is no need.
_MOST_BOUNDED = 64


class Shading:
    """How some leaves are drawn together. For a mesh it is given `warped` colours, which need no check.

    A family's is told whether it is `checked`, since that depends on the block of rows.
    """

    def __init__(
        self,
        spec: Spec,
        encoding: Encoding,
        leaves: tuple[Leaf, ...],
        warped: Rgb | None = None,
        checked: bool | None = None,
    ) -> None:
        self.spec, self.encoding, self.leaves = spec, encoding, leaves
        self._checked = False if warped else checked
        self.colours: Rgb = warped or self._composed(spec.scene)
        self.frames = range(
            max((leaf.frames.start for leaf in leaves), default=0),
            min((leaf.frames.stop for leaf in leaves), default=1),
        )

    def _composed(self, scene: Scene) -> Rgb:
        colours = scene.aperture(self.leaves) if self.encoding.aperture else scene.colours(self.leaves)
        field = self.spec.info.monitor.field
        return rgb([where(shown_pixels(field), gun, 0.0) for gun in colours]) if field else colours

    @cached_property
    def _bounded(self) -> Rgb:
        """A crowd's planes have no bounds, but the same leaves in one graph have."""
        if is_crowd(self.leaves) and len(self.leaves) <= _MOST_BOUNDED:
            return self._composed(replace(self.spec.scene, crowds=False))
        return self.colours

    def range_over(self, frames: Sequence[int]) -> Bounds:
        """Bounds on every intensity at these frames."""
        order, slots = self._graph
        values = evaluate(slots, {FRAME: np.array(frames, float)[:, None]})
        width, height = self.spec.info.size
        known = {
            slot: (float(np.min(each)), float(np.max(each))) for slot, each in zip(slots, values, strict=True)
        }
        return bounds(
            order, self._bounded, known | {X: (-width / 2, width / 2), Y: (-height / 2, height / 2)}
        )

    @cached_property
    def _graph(self) -> tuple[list[Node], list[Node]]:
        order = walk(self._bounded, SPACE)
        inputs = dict.fromkeys([*self._bounded, *(arg for item in order for arg in item.args)])
        return order, [value for value in inputs if isinstance(value, Node) and not value.deps & SPACE]

    @cached_property
    def checked(self) -> bool:
        """Whether pixels must be looked at, since bounds cannot rule out clipping or NaN."""
        return self.may_clip() if self._checked is None else self._checked

    def may_clip(self, rows: int = 1) -> bool:
        """`rows` is how many a family's cursor stands for."""
        frames = self.frames if FRAME in walk(self._graph[1]) else self.frames[:1]
        allowed, step = self.encoding.allowed, max(1, 2**16 // rows)
        for first in range(0, max(len(frames), 1), step):
            low, high = self.range_over(frames[first : first + step] or [0])
            if (low, high) == WILD or low < allowed[0] or high > allowed[1]:
                return True
        return False

    def _shader(self, code: Code, write: Callable[[int], Shaders], sources: list[TextureSource]) -> "Shader":
        clocks = [clock for source in sources for clock in source.clocks]
        laid_out = timeless_digest([each for each in code.samplers if isinstance(each, Node)], clocks)
        textures = (source.timeless_digest for source in sources)
        parts = [self.encoding.dtype.char, code.body, *code.results, laid_out, *textures]
        keys = partial(_keys, xxhash.xxh3_128_digest(" ".join(parts).encode()), len(code.uniforms))
        return Shader(
            code, cache(write), TimeValues([*code.uniforms, *clocks], self.frames, keys, self.spec.cursor)
        )

    @cached_property
    def _levels(self) -> list[Value]:
        levels = self.encoding.stored(self.colours)
        return levels[:1] if len(set(levels)) == 1 else levels

    @property
    def channels(self) -> int:
        """1 if it is grey, even where the rest of the frame is not."""
        return len(self._levels)

    @cached_property
    def results(self) -> list[Value]:
        """The levels to store, then any intensities to check."""
        return fitted([*self._levels, *(self.colours if self.checked else ())])

    def shader_of(self, code: Code) -> "Shader":
        channels, itemsize = self.encoding.channels, self.encoding.dtype.itemsize
        write = partial(frame_shaders, code, self.channels, channels, itemsize, self.checked)
        return self._shader(code, write, code.sources)

    @cached_property
    def shader(self) -> "Shader":
        return self.shader_of(emit(self.results))

    @cached_property
    def direct(self) -> "DirectSprites | None":
        """For opaque copies of one colour on the bare background, which is what dots mostly are."""
        encoding, scene = self.encoding, self.spec.scene
        if len(self.leaves) != 1 or encoding.scale != 255 or scene.blank != scene.background:
            return None
        if self.spec.info.monitor.field or encoding.evening != 1:
            # A rig's maps hold four pixels to a texel, and its blank frame need not be one level.
            return None
        (leaf,), read = self.leaves, textures_read(self.colours)
        sprites = read[0] if len(read) == 1 else None
        if (
            not isinstance(sprites, Sprites)
            or not sprites.greatest
            or deps(*leaf.paint.color, *scene.blank)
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
