"""Running shaders: their uniforms, their textures, and the sprites that they read."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from stimcli.expr.cost import is_long
from stimcli.expr.evaluate import evaluate
from stimcli.expr.glsl import Code, emit
from stimcli.expr.graph import Node, X, Y, graph_digest
from stimcli.expr.pixel_maps import PixelMap
from stimcli.expr.raster import FrameEvaluator, Raster, Scanned
from stimcli.expr.recent import PATIENCE, Recent
from stimcli.expr.textures import Crowd, Sprites, StoredValue, TextureSource
from stimcli.render.context import Graphics
from stimcli.render.forms import form_of, workload
from stimcli.render.regions import Rect, around_hole, holds, whole_rect
from stimcli.render.shader_text import Shaders, stored_value_shaders
from stimcli.render.shading import DirectSprites, Shader, Shading, as_float32
from stimcli.render.sprites import PlaneShader, draw_sprites, sprite_rows
from stimcli.render.target import Target, viewport

_KEPT_BYTES = 128 * 2**20
# All that one rig can have.
_KEPT_MAPS = 12


@dataclass
class _Held:
    """A texture, the state of its source when it was filled, and the part of the screen it was filled for."""

    texture: Any = None
    state: Hashable = None
    rect: Rect = (0, 0, 0, 0)
    framebuffer: Any = None

    @property
    def size(self) -> int:
        texture = self.texture
        return int(texture.width * texture.height * texture.components * int(texture.dtype[1]))


@lru_cache(maxsize=1)
def _zeros(count: int) -> np.ndarray:
    return np.zeros(count, np.float32)


@lru_cache(maxsize=_KEPT_MAPS)
def _uploaded(graphics: Graphics, pixel_map: PixelMap, whole: Rect) -> Any:
    """A rig's maps outlast its stimuli."""
    array, texture = pixel_map.array(), graphics.texture(viewport(whole)[2:], 4, "f4")
    spare = whole[2] - array.shape[1]
    texture.write(np.ascontiguousarray(np.pad(array, ((0, 0), (0, spare)), "edge") if spare else array))
    return texture


def _picked(array: np.ndarray, index: np.ndarray, axis: int) -> np.ndarray:
    index = np.clip(index, 0, array.shape[axis] - 1).astype(np.intp)
    if (np.diff(index) == 1).all():
        return array[(slice(None),) * axis + (slice(index[0], index[-1] + 1),)]
    return array.take(index, axis)


class Painter:
    """Draws on a screen of one size. The context must be current."""

    def __init__(self, graphics: Graphics, size: tuple[int, int]) -> None:
        self.graphics, self.size, self.whole = graphics, size, whole_rect(size)
        self._held: Recent[_Held] = Recent(_KEPT_BYTES)
        self._forms: WeakKeyDictionary[Shading, dict[Hashable, Shader]] = WeakKeyDictionary()
        self._plane_shaders: WeakKeyDictionary[Sprites, dict[int, PlaneShader]] = WeakKeyDictionary()
        self._names: WeakKeyDictionary[Node, Hashable] = WeakKeyDictionary()

    def _room_for(self, held: _Held, size: tuple[int, int], components: int, dtype: np.dtype) -> Any:
        layout, texture = (size, components, "f1" if dtype == np.uint8 else "f4"), held.texture
        if texture is None or (texture.size, texture.components, texture.dtype) != layout:
            held.texture = self.graphics.texture(*layout)
        return held.texture

    def _upload(self, raster: Raster, held: _Held, evaluator: FrameEvaluator) -> None:
        array = np.atleast_3d(evaluator.array(raster))
        texture = self._room_for(held, (array.shape[1], array.shape[0]), array.shape[2], array.dtype)
        texture.write(np.ascontiguousarray(array))

    def _lay_out(self, fetch: Node, held: _Held, evaluator: FrameEvaluator) -> None:
        (left, top, right, bottom), (width, height) = held.rect, self.size
        xs = np.minimum(np.arange(left, right), width - 1) + (1 - width) / 2
        columns, rows = evaluate(fetch.args, {X: xs, Y: (height - 1) / 2 - np.arange(top, bottom)})
        array = np.atleast_3d(evaluator.array(fetch.data.source))[..., fetch.data.index]
        texture = self._room_for(held, viewport(self.whole)[2:], 4, array.dtype)
        texture.write(np.ascontiguousarray(_picked(_picked(array, rows, 0), columns, 1)), viewport(held.rect))

    def _scan(self, plane: Node, held: _Held, evaluator: FrameEvaluator) -> None:
        (left, top, right, bottom), (width, height) = held.rect, self.size
        corner = left + (1 - width) / 2, (height - 1) / 2 - top
        array = evaluator.scanned(plane.data.source, corner, (right - left, bottom - top))[plane.data.index]
        self._room_for(held, viewport(self.whole)[2:], 4, array.dtype).write(array, viewport(held.rect))

    def _plane(self, source: Sprites | Crowd, plane: int, held: _Held, evaluator: FrameEvaluator) -> None:
        context, software = self.graphics.context, self.graphics.software
        if held.framebuffer is None:
            texture = self._room_for(held, viewport(self.whole)[2:], 4, np.dtype(np.float32))
            held.framebuffer = context.framebuffer([texture])
        held.framebuffer.viewport = area = viewport(held.rect)
        if software:
            # Mesa clears floats a texel at a time, and copies them many times quicker.
            held.texture.write(_zeros(self.whole[2] * self.whole[3])[: area[2] * area[3] * 4], area)
        else:
            held.framebuffer.clear()
        for number, sprites in enumerate(source.layers):
            # Two families may share the texture, but each one's shader reads numbers of its own.
            if plane not in (shaders := self._plane_shaders.setdefault(sprites, {})):
                shaders[plane] = PlaneShader.of(sprites, plane, software, is_first=not number)
            shader, code = shaders[plane], shaders[plane].code
            uniforms = np.array(evaluator.numbers(code.uniforms))
            program = self._ready(shader.texts, code, uniforms, held.rect, evaluator)
            held.framebuffer.use()
            context.blend_func = context.ONE, shader.fade or context.ONE
            context.blend_equation = context.MAX if sprites.greatest else context.FUNC_ADD
            draw_sprites(context, program, sprite_rows(sprites, code, evaluator), held.rect, self.size)

    def _store(self, stored: StoredValue, rect: Rect, evaluator: FrameEvaluator) -> _Held:
        context, held = self.graphics.context, _Held()
        code = emit([stored.value], compact=is_long([stored.value]))
        texts = stored_value_shaders(code, self.graphics.handed)
        program = self._ready(texts, code, np.array(code.uniforms), rect, evaluator)
        texture = self._room_for(held, viewport(rect)[2:], 4, np.dtype(np.float32))
        held.framebuffer = context.framebuffer([texture])
        held.framebuffer.use()
        program.extra.render(context.TRIANGLES, 3)
        return held

    def _stored(self, stored: StoredValue, rect: Rect, evaluator: FrameEvaluator) -> _Held:
        held = self._held.take((stored.digest, rect))
        if held is None:
            held = self._store(stored, rect, evaluator)
            self._held.trim(evaluator.frame)
        self._held.put((stored.digest, rect), held, held.size, evaluator.frame, PATIENCE)
        return held

    def _form(self, each: Shading, rect: Rect) -> Shader:
        if not self.graphics.software:
            return each.shader
        # Only a heavy form depends on where its region lies.
        load = workload(each, rect)
        forms, which = self._forms.setdefault(each, {}), rect if load == "heavy" else load
        if which not in forms:
            forms[which] = form_of(each, rect)
        return forms[which]

    def _name(self, content: TextureSource | Node) -> Hashable:
        if isinstance(content, TextureSource):
            return content.name
        if content not in self._names:
            self._names[content] = graph_digest(content), content.data.source.name
        return self._names[content]

    def _texture(self, content: TextureSource | Node, rect: Rect, evaluator: FrameEvaluator) -> Any:
        if isinstance(content, Node) and content.op == "map":
            return _uploaded(self.graphics, content.data, self.whole)
        source = content.data.source if isinstance(content, Node) else content
        if isinstance(source, StoredValue):
            return self._stored(source, rect, evaluator).texture
        state, held = evaluator.state(source), self._held.take(self._name(content)) or _Held()
        if held.state != state or not holds(held.rect, rect):
            # What changes is made for just the rect that is being drawn, until it is wanted for another.
            just_here = source.clocks and content is not source and held.state != state
            held.rect, held.state = rect if just_here else self.whole, state
            if isinstance(content, Raster):
                self._upload(content, held, evaluator)
            elif isinstance(source, Scanned):
                assert isinstance(content, Node)
                self._scan(content, held, evaluator)
            elif isinstance(source, Sprites | Crowd):
                assert isinstance(content, Node)
                self._plane(source, content.data.index, held, evaluator)
            else:
                assert isinstance(content, Node)
                self._lay_out(content, held, evaluator)
            # A dropped texture lives on while a draw that is being prepared still refers to it.
            self._held.trim(evaluator.frame)
        patience = source.patience if isinstance(source, Raster | Scanned) else None
        self._held.put(self._name(content), held, held.size, evaluator.frame, patience)
        return held.texture

    def _ready(
        self,
        texts: Shaders,
        code: Code,
        uniforms: np.ndarray,
        rect: Rect,
        evaluator: FrameEvaluator,
        down: int = 0,
    ) -> Any:
        """The program, with its textures made and bound, and its uniforms set."""
        textures = [self._texture(content, rect, evaluator) for content in code.samplers]
        program = self.graphics.program(*texts)
        for unit, texture in enumerate(textures):
            if (sampler := program.get(f"s{unit}", None)) is not None:
                texture.use(unit)
                sampler.value = unit
        width, height = self.size
        if (placing := program.get("placing", None)) is not None:
            placing.value = (1 - width) / 2, (height - 1) / 2 + down, *viewport(rect)[:2]
        if (slots := program.get("slots", None)) is not None:
            # The compiler drops unused vectors from the end.
            size = 16 * slots.array_length
            numbers = uniforms if uniforms.dtype == np.float32 else as_float32(uniforms)
            slots.write(numbers.tobytes().ljust(size, b"\0")[:size])
        return program

    def _program(self, shader: Shader, rect: Rect, evaluator: FrameEvaluator) -> Any:
        texts = shader.texts(self.graphics.handed)
        return self._ready(texts, shader.code, shader.uniforms(evaluator.frame), rect, evaluator)

    def draw_lower(self, target: Target, rect: Rect, each: Shading, frame: FrameEvaluator, down: int) -> Rect:
        """Draw a shading that reads no texture, so many rows `down` a tall target. Gives the rect there."""
        shader, lower = self._form(each, rect), (rect[0], rect[1] + down, rect[2], rect[3] + down)
        texts = shader.texts(self.graphics.handed)
        self._run(
            self._ready(texts, shader.code, shader.uniforms(frame.frame), rect, frame, down),
            target,
            [lower],
            each,
        )
        return lower

    def _run(self, program: Any, target: Target, parts: list[Rect], each: Shading) -> None:
        if (limits := program.get("allowed", None)) is not None:
            limits.value = each.encoding.allowed
        for part in parts:
            target.use(part, checked=each.checked)
            program.extra.render(self.graphics.context.TRIANGLES, 3)

    def draw(
        self, target: Target, rect: Rect, each: Shading, evaluator: FrameEvaluator, hole: Rect | None = None
    ) -> None:
        """A `hole` is left undrawn."""
        program = self._program(self._form(each, rect), rect, evaluator)
        self._run(program, target, around_hole(rect, hole) if hole else [rect], each)

    def draw_directly(
        self, target: Target, rect: Rect, direct: DirectSprites, evaluator: FrameEvaluator
    ) -> None:
        shader, context = direct.shader, self.graphics.context
        program = self._program(shader, rect, evaluator)
        target.use(rect)
        target.plain.clear(*[direct.bare] * 4)
        context.blend_func = context.ONE, context.ONE
        context.blend_equation = context.MAX if direct.brighter else context.MIN
        rows = sprite_rows(direct.sprites, shader.code, evaluator)
        draw_sprites(context, program, rows, rect, self.size, target.across)
