"""Many copies of one paint, drawn instanced."""

from typing import Any

import numpy as np

from stimcli.expr.graph import COPY, INDEX, SPACE, Value, call, deps, short_hash
from stimcli.expr.raster import Sheet
from stimcli.scene.colours import rgb
from stimcli.scene.paint import BLACK, Paint
from stimcli.scene.place import Box

# The numbers in which copies may differ. OpenGL promises 16 vectors, and a copy's box takes one.
MAX_ATTRIBUTES = 56


def by_index(values: Any) -> Value:
    """A value that is `values[index]`."""
    array = np.asarray(values, float)
    return call(f"copies {short_hash(array.tobytes())}", lambda index: array[index.astype(int)], INDEX)


def stamped(paint: Paint, box: Box, count: int, *, adds: bool = False, opaque: bool = False) -> Paint:
    """`count` copies of a paint that depends on the copy's index, each within `box` on the screen.

    Where `opaque` copies of one colour share a pixel, it is covered as much as the one that covers it most.
    """
    alike = not deps(*paint.color, *paint.mean) & (SPACE | COPY)
    if alike and paint.solid == 1 and not adds and not paint.wild:
        sheet = Sheet(
            f"{count} stamps {opaque}", [*box, paint.weight, paint.weight], (0.0, 1.0), count, opaque
        )
        return Paint(paint.color, alpha=sheet.plane(0), mean=paint.mean)
    alpha: Value = 0.0
    if adds:
        colour, mean = paint.additions(), BLACK
    else:
        *guns, alpha = paint.premultiplied()
        colour, mean = rgb(guns), rgb([gun * paint.weight for gun in paint.mean])
    planes: list[Value] = [value for value in dict.fromkeys([*colour, alpha, *mean]) if value != 0]
    sheet = Sheet(f"{count} stamps", [*box, alpha, *planes], None, count)

    def read(value: Value) -> Value:
        return sheet.plane(planes.index(value)) if value != 0 else 0.0

    return Paint(rgb([*map(read, colour)]), solid=read(alpha), mean=rgb([*map(read, mean)]))
