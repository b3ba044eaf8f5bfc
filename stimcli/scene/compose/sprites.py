"""Many copies of one paint, drawn as sprites in one call."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stimcli.expr.graph import COPY, INDEX, SPACE, Value, call, deps
from stimcli.expr.textures import Sprites
from stimcli.expr.tracing import unified
from stimcli.scene.compose.paint import BLACK, Paint
from stimcli.scene.geometry.place import Box
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb

# The numbers in which copies may differ. OpenGL promises 16 vectors, and a copy's box takes one.
MAX_ATTRIBUTES = 56


def by_index(values: Any) -> Value:
    """A value that is `values[index]`."""
    array = np.asarray(values, float)

    def value_of(index: np.ndarray) -> np.ndarray:
        return array[index.astype(int)]

    return call(value_of, INDEX)


def as_sprites(
    paint: Paint, box: Box, count: int, background: Rgb, *, adds: bool = False, opaque: bool = False
) -> Paint:
    """`count` copies of a paint that depends on the copy's index, each within `box` on the screen.

    Where `opaque` copies of one colour share a pixel, it is covered as much as the one that covers it most.
    """
    if paint.weight == 0:
        return Paint(BLACK, cover=0.0)
    alike = not deps(*paint.color, *paint.mean) & (SPACE | COPY)
    if alike and paint.solid == 1 and not adds and not paint.wild:
        inputs = [*box, paint.weight, paint.weight]
        sprites = Sprites(inputs, (0.0, 1.0), count, opaque)
        return Paint(paint.color, cover=sprites.plane(0), mean=paint.mean, plain_mean=paint.plain_mean)
    alpha = 0.0 if adds else paint.solid * paint.weight

    def apart(colour: Rgb) -> list[Value]:
        # Planes hold differences from the background, so that on the bare background alpha's is never drawn.
        pairs = zip(colour, background, strict=True)
        return [paint.shown((gun - paint.solid * back) * paint.weight) for gun, back in pairs]

    colour = paint.additions() if adds else apart(paint.color)
    mean = [] if adds or paint.mean == BLACK else apart(paint.mean)
    planes: list[Value] = [value for value in dict.fromkeys(unified([*colour, alpha, *mean])) if value != 0]
    sprites = Sprites([*box, alpha, *planes], None, count)

    def read(value: Value) -> Value:
        return sprites.plane(planes.index(value)) if value != 0 else 0.0

    def whole(guns: Sequence[Value]) -> Rgb:
        return rgb([read(gun) + read(alpha) * back for gun, back in zip(guns, background, strict=True)])

    return Paint(
        whole(colour),
        solid=read(alpha),
        mean=whole(mean) if mean else BLACK,
        sparse=True,
        plain_mean=paint.plain_mean,
    )
