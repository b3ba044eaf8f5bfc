"""Drawing sprites: the dots of a field or the copies of an array, all in one call."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stimcli.expr.cost import is_long
from stimcli.expr.fitting import fitted
from stimcli.expr.glsl import Code, emit
from stimcli.expr.raster import FrameEvaluator
from stimcli.expr.textures import Sprites
from stimcli.render.regions import Rect
from stimcli.render.shader_text import Shaders, sprite_shaders, vectors
from stimcli.render.shading import as_float32

# Drivers limit the size of a point, and a large square would waste more than it saves.
_LARGEST_POINT = 32
_GL_ONE_MINUS_SRC_COLOR, _GL_ONE_MINUS_SRC1_COLOR = 0x0301, 0x88FA


@dataclass(frozen=True)
class PlaneShader:
    """How one plane of sprites is drawn. `fade` is OpenGL's factor on what is there; with none, they add.

    A texel holds four pixels of one plane, so there is no alpha channel: alpha is a second output.
    """

    code: Code
    texts: Shaders
    fade: int | None

    @staticmethod
    def of(sprites: Sprites, plane: int, software: bool, *, is_first: bool) -> "PlaneShader":
        value, alpha = sprites.planes[plane], sprites.alpha
        alone = alpha == 0 or (is_first and sprites.count == 1) or sprites.greatest
        values = [value] if alone or value is alpha else [value, alpha]
        once = sprites.count == 1 and not sprites.clocks
        code = emit(fitted(values), compact=software and once and is_long(values))
        fade = None if alone else _GL_ONE_MINUS_SRC_COLOR if value is alpha else _GL_ONE_MINUS_SRC1_COLOR
        return PlaneShader(code, sprite_shaders(code), fade)


def sprite_rows(sprites: Sprites, code: Code, evaluator: FrameEvaluator) -> np.ndarray:
    """A row for each sprite: its box, then the values of its own that `code` reads."""
    return evaluator.copies([*sprites.box, *code.attributes], sprites.count)


def _point_side(rows: np.ndarray) -> float:
    """The side of a square point that holds any of the boxes, wherever it lies; or 0 if that is too large."""
    left, bottom, right, top = rows.T[:4]
    side = np.ceil(max((right - left).max(), (top - bottom).max()) - 1e-6) + 1
    return side if 1 < side <= _LARGEST_POINT else 0


def _reaching(rows: np.ndarray, rect: Rect, width: int) -> np.ndarray:
    """Without those left or right of a narrow rect. For a wide one, sorting them out would gain nothing."""
    if (rect[2] - rect[0]) * 4 >= width:
        return rows
    return rows[(rows[:, 2] > rect[0] - width / 2) & (rows[:, 0] < rect[2] - width / 2)]


def _vertex_array(context: Any, program: Any, rows: np.ndarray, *, instanced: bool) -> Any:
    count = vectors(rows.shape[1])
    data = np.zeros((len(rows), 4 * count), np.float32)
    data[:, : rows.shape[1]] = as_float32(rows)
    names = ["box", *(f"own{n}" for n in range(count - 1))]
    # The compiler drops attributes that are never read, and their bytes must then be skipped.
    used = [name for name in names if program.get(name, None) is not None]
    layout = " ".join("4f" if name in used else "16x" for name in names) + "/i" * instanced
    return context.vertex_array(program, [(context.buffer(data), layout, *used)])


def draw_sprites(
    context: Any, program: Any, rows: np.ndarray, rect: Rect, size: tuple[int, int], across: int = 4
) -> None:
    """Blend them into `rect`, the viewport, on a screen of `size`. A fragment is `across` pixels."""
    # A point is half the work of two triangles, but it is square, and so only serves square fragments.
    side = _point_side(rows) if across == 1 else 0
    rows = _reaching(rows, rect, size[0])
    if len(rows):
        uniforms = {"rect": rect, "centre": (size[0] / 2, size[1] / 2), "across": across, "side": side}
        for name, value in uniforms.items():
            program[name].value = value
        vertices = _vertex_array(context, program, rows, instanced=not side)
        context.enable(context.BLEND | context.PROGRAM_POINT_SIZE)
        if side:
            vertices.render(context.POINTS, len(rows))
        else:
            vertices.render(context.TRIANGLE_STRIP, 4, instances=len(rows))
        context.disable(context.BLEND)
    # Even with blending off, a factor of the second source forbids drawing to several targets.
    context.blend_func = context.ONE, context.ZERO
