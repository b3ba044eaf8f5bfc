"""The cells of noise: how many there are, where they lie, and how they are shown on the screen's pixels."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import Value, X, Y, call, maximum, moves, where
from stimcli.expr.raster import Raster
from stimcli.scene.geometry.place import TINY, Place
from stimcli.scene.geometry.snapping import Snap
from stimcli.scene.patterns.aliasing import check_spatial
from stimcli.scene.patterns.rig_limits import note_mesh_loss
from stimcli.scene.pictures.sampling import Read, centres, check_grid, interpolate, note_interpolation, reader
from stimcli.scene.values.element import Element

# A share of a cell that is only a rounding error.
_SLACK = 1e-6


@dataclass(frozen=True)
class Grid:
    """`cell` is in own units. Columns and rows count from the top left of `size`, and begin at `first`."""

    columns: int
    rows: int
    cell: tuple[float, float]
    size: tuple[float, float]
    first: tuple[int, int] = (0, 0)

    @property
    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(float(self.columns)) + self.first[0], np.arange(float(self.rows)) + self.first[1]

    @property
    def extent(self) -> tuple[float, float]:
        return self.columns * self.cell[0], self.rows * self.cell[1]


def grid_of(element: Element, *, filtered: bool) -> Grid:
    place, size = element.place, [max(element.extent(side)[1], TINY) for side in element.size()]
    cell = [element.fixed(side, "cell") for side in element.pair("cell")]
    asked = cell[0]
    if element.wraps or not element.given("cell"):
        counts = [max(1, round(side / each)) for side, each in zip(size, cell, strict=True)]
    else:
        counts = [max(1, math.ceil(side / each - 1e-6)) for side, each in zip(size, cell, strict=True)]
    if element.wraps:
        cell = [side / count for side, count in zip(size, counts, strict=True)]
    pixels = element.extent(cell[0] * place.pixels[0])[0]
    if element.given("cell") and abs(cell[0] / asked - 1) > 1e-6:
        element.notice("rounded", "cell", f'"cell" becomes {cell[0]:.5g}, so that whole cells fill the tile.')
    elif (element.given("cell") or not filtered) and 1e-6 < pixels < 1 - 1e-6:
        element.notice(
            "nyquist", "cell", f"cells of {pixels:.3g} px are finer than the screen: some never show."
        )
    elif element.given("cell") and place.square and not place.moving and abs(pixels - round(pixels)) > 1e-6:
        element.notice(
            "rounded",
            "cell",
            f"cells of {pixels:.4g} px are each {int(pixels)} or {int(pixels) + 1} px wide.",
        )
    if place.centre and element.given("cell") and pixels > 1.001:
        # Some of a rig's pixels are coarser than the typical one.
        check_spatial(element, "cell", 0.4999 / min(cell))
    elif not filtered:
        note_mesh_loss(element, "cell", 1 - 0.5 / max(pixels, 1))
    check_grid(element, "size", *counts)
    return Grid(counts[0], counts[1], (cell[0], cell[1]), (size[0], size[1]))


def _is_unmoved(place: Place) -> bool:
    return (
        place.origin == (place.centre or place.origin) == (0.0, 0.0)
        and place.zoom == (1.0, 1.0)
        and not place.turned
    )


def on_screen(element: Element, grid: Grid) -> Grid:
    """The grid, moved by whole cells to cover the screen where the eye is not opposite the screen's centre.

    The screen spans fewer true degrees than the grid does, so it grows by one cell at most.
    """
    place = element.place
    if element.has("size") or element.wraps or not (place.warp and place.flat and _is_unmoved(place)):
        return grid
    xs, ys = centres(*element.shared.ruler.view)
    border = {
        X: np.concatenate([xs, xs, np.repeat(xs[[0, -1]], len(ys))]),
        Y: np.concatenate([np.repeat(ys[[0, -1]], len(xs)), ys, ys]),
    }
    x, y = evaluate(replace(place, base=Place().warped(place.warp, element.shared.monitor).base).xy, border)
    firsts, counts = [], []
    axes = (x, -y), place.unit, grid.size, grid.cell, (grid.columns, grid.rows)
    for along, pixels, side, cell, count in zip(*axes, strict=True):
        # A pixel is shaded by the cells within almost half a pixel of its centre.
        ends = along.min() - 0.45 / pixels, along.max() + 0.45 / pixels
        low, high = (math.floor((end + side / 2) / cell) for end in ends)
        counts.append(max(count, high - low + 1))
        firsts.append(min(low, max(0, high + 1 - counts[-1])))
    return replace(grid, columns=counts[0], rows=counts[1], first=(firsts[0], firsts[1]))


def remarks_on(element: Element, grid: Grid, *, repeats: bool) -> list[str]:
    """What someone who has only the grid's values must be told."""
    remarks = []
    beyond = element.has("offset") if element.has("size") else not _is_unmoved(element.place)
    if beyond and not repeats and not element.wraps:
        remarks.append(
            'the screen may show cells beyond these too. Give it a "size", and wrap = true with an "offset".'
        )
    shifts = element.pair("offset") if element.has("offset") else ()
    if any(shift != 0 for shift in shifts):
        name = element["name"] or "noise"
        remarks.append(
            f'these are the cells before "offset" shifts them. --values {name}.offset gives the shifts.'
        )
    elif element.place.moving:
        remarks.append('these are the cells before they are moved. --values also gives keys, such as "pos".')
    if grid.first != (0, 0):
        left, top = (
            n * cell - side / 2 for n, cell, side in zip(grid.first, grid.cell, grid.size, strict=True)
        )
        remarks.append(f"to cover the screen, the grid's top left corner is at [{left:.6g}, {-top:.6g}].")
    return remarks


def repeating(raster: Raster, grid: Grid) -> Read:
    """Reads a raster that holds the grid's cells."""
    read = reader(raster, (float(grid.columns), float(grid.rows)), repeat=True)
    return lambda column, row: read(column - float(grid.first[0]), row - float(grid.first[1]))


def inside_window(element: Element, read: Read, grid: Grid) -> Read:
    """A pixel that the edge of `size` runs through must not take the next cell, from the opposite edge."""
    place, window = element.place, element.window
    step = window.origin[0] - place.origin[0], window.origin[1] - place.origin[1]
    x, y = place.step_of(Place(), step) if element.has("offset") else (0.0, 0.0)
    if not element.has("size") or moves(x, y) or (element.wraps and element["mask"]):
        return read
    across, down = (
        (m.floor(edge + _SLACK), -m.floor(_SLACK - edge) + (count - 1.0))
        for edge, count in ((x / grid.cell[0], grid.columns), (-y / grid.cell[1], grid.rows))
    )
    return lambda column, row: read(m.clip(column, *across), m.clip(row, *down))


def shown(element: Element, read: Read, grid: Grid, *, smooth: bool) -> Value:
    """The grid on the screen: as flat cells, or if it is `smooth`, as points of a curve."""
    place, size = element.place, grid.size
    # Unless it is scaled, halves go to the even side, as they do for the grid's own count of cells.
    columns, rows = (
        where(m.equal(zoom, 1.0), call(np.rint, side * each), m.floor(side * each + (0.5 + m.TIE)))
        for side, each, zoom in zip(size, place.pixels, place.zoom, strict=True)
    )
    snap = element.snapped((columns, rows))
    if smooth and place.moving:
        snap = Snap(place, astride=snap.astride)
    # A grid that is snapped begins at its top left pixel. A tile keeps its period, which `grid` holds.
    width, height = (
        where(snap.upright, count / each, side)
        for count, each, side in zip((columns, rows), place.pixels, size, strict=True)
    )
    x, y = snap.place.xy
    u, v = (x + width * 0.5) / grid.cell[0], (height * 0.5 - y) / grid.cell[1]
    cell = grid.cell[0] * place.pixels[0], grid.cell[1] * place.pixels[1]
    if smooth:
        nearest = snap.exact * m.equal(place.zoom[0], 1.0) * m.equal(place.zoom[1], 1.0)
    else:
        # Cells of a pixel or so are all edge, and shading their edges would only fade them.
        nearest = maximum(snap.exact, snap.whole * m.less(cell[0], 2.0))
    (crisp,) = interpolate(read, u, v, "nearest", cell)
    if nearest == 1:
        return crisp
    z = where(nearest, crisp, interpolate(read, u, v, "cubic" if smooth else "area", cell)[0])
    remedy = 'Use a larger "cell" or a lower "band", or steps and disparities of whole pixels.'
    note_interpolation(element, "kind", [z], [crisp], snap.astride, remedy)
    return z
