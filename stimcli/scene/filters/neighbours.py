"""Running a filter that needs each pixel's neighbours, through a raster on the screen's grid."""

from collections.abc import Callable

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, X, Y
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.scene.geometry.place import EVERYWHERE, Box
from stimcli.scene.pictures.placing import resized
from stimcli.scene.pictures.sampling import interleaved, reader
from stimcli.scene.values.element import Element

# Takes `(planes, rows, columns)`, the last being alpha, and returns the like.
Operation = Callable[[np.ndarray, FrameEvaluator], np.ndarray]


def rastered(
    element: Element,
    box: Box,
    planes: list[Value],
    margin: tuple[int, int],
    operation: Operation,
    beyond: tuple[int, int] = (0, 0),
) -> tuple[list[Value], Value]:
    """`planes` after `operation`, and which pixels they cover: those of `box`, as far as `beyond` the canvas.

    The operation sees `margin` more pixels on each side.
    """
    width, height = (side + 2 * more for side, more in zip(element.context.canvas, beyond, strict=True))
    resolution = element.number("filter_resolution")
    left, top = m.floor(box.left + width / 2 + 1e-6), m.floor(height / 2 - box.top + 1e-6)
    right, bottom = -m.floor(1e-6 - box.right - width / 2), -m.floor(box.bottom - height / 2 + 1e-6)
    first = m.clip(left, 0.0, width - 1.0), m.clip(top, 0.0, height - 1.0)
    size = (
        m.clip(right, first[0] + 1, float(width)) - first[0],
        m.clip(bottom, first[1] + 1, float(height)) - first[1],
    )

    def make(evaluator: FrameEvaluator) -> np.ndarray:
        column, row, columns, rows = map(int, evaluator.numbers([*first, *size]))
        xs = np.arange(column - margin[0], column + columns + margin[0]) + (1 - width) / 2
        ys = (height - 1) / 2 - np.arange(row - margin[1], row + rows + margin[1])
        values = evaluator.grid(planes, xs, ys)
        if resolution < 1:
            small = max(1, round(len(xs) * resolution)), max(1, round(len(ys) * resolution))
            values = operation(np.array([resized(plane, *small, "BOX") for plane in values]), evaluator)
            values = np.array([resized(plane, len(xs), len(ys), "BILINEAR") for plane in values])
        else:
            values = operation(values, evaluator)
        return interleaved(values[:, margin[1] : margin[1] + rows, margin[0] : margin[0] + columns])

    column, row = X + (width - 1) / 2, (height - 1) / 2 - Y
    values = reader(Raster(make), size, len(planes))(column - first[0], row - first[1])
    if box == EVERYWHERE:
        return values, 1.0
    return values, m.at_most(left, column) * m.less(column, right) * m.at_most(top, row) * m.less(row, bottom)
