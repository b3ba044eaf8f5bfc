"""Wrapping for content that is no formula of position: it is drawn once, as a tile, and repeated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, X, Y, deps, moves
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.scene.compose.paint import Paint, baked
from stimcli.scene.geometry.place import EVERYWHERE, TINY, Place
from stimcli.scene.pictures.sampling import (
    centres,
    check_grid,
    interleaved,
    interpolate,
    note_interpolation,
    reader,
)
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.element import Element


def tiled(element: Element, draw: Callable[[Element], Paint]) -> Paint:
    """What `draw` puts within the element's `size`, repeated for ever."""
    place = element.place
    width, height = (max(element.fixed(side, "size"), TINY) for side in element.pair("size"))
    element.prefer_alone(*place.zoom)
    nominal = width * place.unit[0], height * place.unit[1]
    columns, rows = (
        max(1, round(side * element.peak(zoom))) for side, zoom in zip(nominal, place.zoom, strict=True)
    )
    check_grid(element, "size", columns, rows)
    flat = replace(
        Place().in_units(place.unit).scaled(columns / nominal[0], rows / nominal[1]), warp=place.warp
    )
    snap = element.snapped((float(columns), float(rows)))
    x, y = snap.place.xy
    u, v = x * (columns / width) + columns / 2, rows / 2 - y * (rows / height)
    # The tile slides under a point of the screen, which is motion to all that is in it.
    across, down = m.substitute([u, v], {X: 0.0, Y: 0.0})
    unwrapping = ({X: X + across, Y: Y - down}, *element.context.unwrapping) if moves(across, down) else ()
    own = element.changed(
        place=flat, canvas=(columns, rows), crop=EVERYWHERE, overscan=(0, 0), unwrapping=unwrapping
    )
    paint = baked(draw(replace(own, window=flat, wraps=False)))

    def repeated(*values: Value, method: str = "linear") -> list[Value]:
        planes = [value for value in dict.fromkeys(values) if deps(value)]

        def make(evaluator: FrameEvaluator) -> np.ndarray:
            return interleaved(evaluator.grid(planes, *centres(columns, rows)))

        raster = Raster(make)
        read = reader(raster, (float(columns), float(rows)), len(planes), repeat=True)
        results = interpolate(read, u, v, method)
        return [results[planes.index(value)] if deps(value) else value for value in values]

    *colour, solid = repeated(*paint.color, paint.solid)
    remedy = "Move it by whole pixels, and give it a size of whole pixels."
    crisp = repeated(*paint.color, paint.solid, method="nearest")[:3]
    note_interpolation(element, "wrap", colour, crisp, snap.astride, remedy)
    return Paint(
        rgb(colour),
        solid=solid,
        mean=rgb(repeated(*paint.mean)),
        sparse=paint.sparse,
        plain_mean=paint.plain_mean,
    )
