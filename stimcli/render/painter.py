"""Running shaders: their uniforms, their textures, and the sheets of copies that they read."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stimcli.expr.evaluate import Moment
from stimcli.expr.glsl import Code, emit
from stimcli.expr.raster import Raster, Sheet, Source
from stimcli.render.context import Graphics
from stimcli.render.plan import Rect, Shader, as_float32, pixel_rects
from stimcli.render.sources import cover_shader, plane_shader, stamp_shader, vectors
from stimcli.render.target import viewport

_KEPT_BYTES = 128 * 2**20
_GL_ONE_MINUS_SRC_COLOR, _GL_ONE_MINUS_SRC1_COLOR = 0x0301, 0x88FA


@dataclass
class _Held:
    """A texture, and the state of its source when it was filled."""

    texture: Any
    size: int
    state: Hashable = None
    framebuffer: Any = None
    stamp: "_Stamp | None" = None


@dataclass(frozen=True)
class _Stamp:
    """How one plane of a sheet is drawn. With no `fade`, copies simply add."""

    code: Code
    text: str
    fade: int | None

    @staticmethod
    def of(sheet: Sheet, plane: int) -> "_Stamp":
        value, alpha = sheet.planes[plane], sheet.alpha
        alone = alpha == 0 or sheet.count == 1
        code = emit([value] if alone or value is alpha else [value, alpha])
        fade = None if alone else _GL_ONE_MINUS_SRC_COLOR if value is alpha else _GL_ONE_MINUS_SRC1_COLOR
        return _Stamp(code, plane_shader(code), fade)


def _padded(values: np.ndarray) -> np.ndarray:
    """float32, with the last axis filled up to whole vectors."""
    out = np.zeros((*values.shape[:-1], 4 * vectors(values.shape[-1])), np.float32)
    out[..., : values.shape[-1]] = as_float32(values)
    return out


class Painter:
    """Draws on a screen of one size. The context must be current."""

    def __init__(self, graphics: Graphics, size: tuple[int, int]) -> None:
        self.graphics, self.size = graphics, size
        self.whole: Rect = 0, 0, -(-size[0] // 4) * 4, size[1]
        self._held: OrderedDict[tuple[str, int], _Held] = OrderedDict()

    def _raster(self, raster: Raster, held: _Held | None, moment: Moment) -> _Held:
        array = np.atleast_3d(moment.array(raster))
        layout = (array.shape[1], array.shape[0]), array.shape[2], "f1" if array.dtype == np.uint8 else "f4"
        if held is None or (held.texture.size, held.texture.components, held.texture.dtype) != layout:
            held = _Held(self.graphics.texture(*layout), array.nbytes)
        held.texture.write(np.ascontiguousarray(array))
        return held

    def _plane(self, sheet: Sheet, plane: int, held: _Held | None, moment: Moment) -> _Held:
        context = self.graphics.context
        if held is None:
            texture = self.graphics.texture(viewport(self.whole)[2:], 4, "f4")
            size = self.whole[2] * self.whole[3] * 4
            held = _Held(texture, size, None, context.framebuffer([texture]), _Stamp.of(sheet, plane))
        assert held.stamp
        code = held.stamp.code
        rows = moment.copies([*sheet.box, *code.attributes], sheet.count)
        rects = pixel_rects(rows[:, :4], self.size)
        data = np.hstack([as_float32(rects / (self.whole[2:] * 2) * 2 - 1), _padded(rows[:, 4:])])
        program = self._ready(stamp_shader(len(code.attributes)), held.stamp.text, code, moment)
        self._set(program, np.array(moment.numbers(code.uniforms)))
        names = ["box", *(f"own{n}" for n in range(vectors(len(code.attributes))))]
        layout = " ".join("4f" if name in program else "16x" for name in names) + "/i"
        buffer = context.buffer(data)
        copies = context.vertex_array(
            program, [(buffer, layout, *(name for name in names if name in program))]
        )
        held.framebuffer.use()
        held.framebuffer.clear()
        context.enable(context.BLEND)
        context.blend_func = context.ONE, held.stamp.fade or context.ONE
        copies.render(context.TRIANGLE_STRIP, 4, instances=sheet.count)
        context.disable(context.BLEND)
        context.blend_func = context.ONE, context.ZERO
        return held

    def _texture(self, source: Source, plane: int, moment: Moment) -> Any:
        state, held = moment.state(source), self._held.pop((source.digest, plane), None)
        if held is None or held.state != state:
            if isinstance(source, Sheet):
                held = self._plane(source, plane, held, moment)
            else:
                assert isinstance(source, Raster)
                held = self._raster(source, held, moment)
            held.state = state
            # A dropped texture lives on while a draw that is being prepared still refers to it.
            room = _KEPT_BYTES - sum(other.size for other in self._held.values())
            while room < 0:
                room += self._held.popitem(last=False)[1].size
        self._held[source.digest, plane] = held
        return held.texture

    def _ready(self, vertex: str, fragment: str, code: Code, moment: Moment) -> Any:
        """The program, with its textures made and bound."""
        textures = [self._texture(source, plane, moment) for source, plane in code.samplers]
        program = self.graphics.program(vertex, fragment)
        for unit, texture in enumerate(textures):
            if (sampler := program.get(f"s{unit}", None)) is not None:
                texture.use(unit)
                sampler.value = unit
        return program

    def _set(self, program: Any, uniforms: np.ndarray) -> None:
        width, height = self.size
        if (grid := program.get("grid", None)) is not None:
            grid.value = (1 - width) / 2, (height - 1) / 2, (width - 1) / 2
        if (slots := program.get("u", None)) is not None:
            # The compiler drops unused vectors from the end.
            slots.write(_padded(uniforms)[: slots.array_length * 4].tobytes())

    def draw(
        self,
        framebuffer: Any,
        rect: Rect,
        shader: Shader,
        frame: int,
        moment: Moment,
        allowed: tuple[float, float],
    ) -> None:
        program = self._ready(cover_shader(), shader.text, shader.code, moment)
        self._set(program, shader.uniforms(frame))
        if (limits := program.get("allowed", None)) is not None:
            limits.value = allowed
        framebuffer.viewport = viewport(rect)
        framebuffer.use()
        program.extra.render(self.graphics.context.TRIANGLES, 3)
