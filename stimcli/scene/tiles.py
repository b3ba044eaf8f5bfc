"""Wrapping for content that is no formula of position: it is drawn once, as a tile, and repeated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stimcli.expr.evaluate import Moment
from stimcli.expr.graph import Value, deps
from stimcli.expr.raster import Raster
from stimcli.scene.colours import rgb
from stimcli.scene.filters import baked
from stimcli.scene.paint import Paint
from stimcli.scene.place import EVERYWHERE, TINY, Place
from stimcli.scene.sampling import centres, check_grid, interleaved, interpolate, reader
from stimcli.scene.site import Site


def tiled(site: Site, draw: Callable[[Site], Paint]) -> Paint:
    """What `draw` puts within the site's `size`, repeated for ever."""
    place = site.place
    width, height = (max(site.fixed(side, "size"), TINY) for side in site.pair("size"))
    nominal = width * place.unit[0], height * place.unit[1]
    columns, rows = (
        max(1, round(side * site.peak(zoom))) for side, zoom in zip(nominal, place.zoom, strict=True)
    )
    check_grid(site, "size", columns, rows)
    flat = replace(
        Place().in_units(place.unit).scaled(columns / nominal[0], rows / nominal[1]), warp=place.warp
    )
    own = replace(site.changed(place=flat, canvas=(columns, rows), clip=EVERYWHERE), window=flat, wraps=False)
    paint = baked(draw(own))
    x, y = place.xy
    u, v = x * (columns / width) + columns / 2, rows / 2 - y * (rows / height)

    def repeated(*values: Value) -> list[Value]:
        planes = [value for value in dict.fromkeys(values) if deps(value)]

        def make(moment: Moment) -> np.ndarray:
            return interleaved(moment.grid(planes, *centres(columns, rows)))

        raster = Raster(f"tile {columns} {rows}", planes, None, make)
        read = reader(raster, (float(columns), float(rows)), len(planes), repeat=True)
        results = interpolate(read, u, v, "linear")
        return [results[planes.index(value)] if deps(value) else value for value in values]

    *colour, solid = repeated(*paint.color, paint.solid)
    return Paint(rgb(colour), solid=solid, mean=rgb(repeated(*paint.mean)), sparse=paint.sparse)
