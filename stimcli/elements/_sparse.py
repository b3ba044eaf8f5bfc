"""Sparse noise: a few cells of ±1 in each sample."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stimcli.elements._balanced import NoRoom, Probes, fits, fullest
from stimcli.elements._noise_grid import Grid
from stimcli.expr import maths as m
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, Value, deps
from stimcli.expr.hashing import draw
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.expr.tracing import as_float, by_row
from stimcli.scene.geometry.scatter import keep_apart, shuffled
from stimcli.scene.values.element import Element

_MAX_SPACED_CELLS, _MAX_BALANCED_SPACED_CELLS = 100_000, 6000

# From the values of a raster's inputs to the cells that are probed, and their signs.
Choose = Callable[..., tuple[np.ndarray, np.ndarray]]


def _raster(inputs: list[Value], grid: Grid, choose: Choose) -> Raster:
    def make(evaluator: FrameEvaluator) -> np.ndarray:
        cells, signs = choose(*evaluator.numbers(inputs))
        values = np.zeros(grid.rows * grid.columns, np.float32)
        values[cells] = signs
        return values.reshape(grid.rows, grid.columns)

    return Raster(make, (-1.0, 1.0), random=True)


def _independent(element: Element, key: Value, sample: Value, grid: Grid, probes: Probes) -> Raster:
    where, exact = element.where.at("count"), element.has("count")

    def choose(seed: float) -> tuple[np.ndarray, np.ndarray]:
        order, count = shuffled(seed, probes.cells), probes.count
        if probes.apart:
            order = order[keep_apart(probes.points(order).tolist(), probes.apart, count)]
        if exact and len(order) < count:
            raise where.error(f'"count" is {count}, but only {len(order)} cells fit. Lower it.')
        return order[:count], np.where(draw(seed, -1 - order[:count]) < 0.5, -1, 1)

    key = m.derive(key, sample)
    if exact and not deps(key) & COPY:
        (seed,) = evaluate([key], {FRAME: np.float64(element.context.frames.start)})
        by_row(lambda seed: len(choose(seed)[0]), as_float(seed))
    return _raster([key], grid, choose)


def _balanced(element: Element, key: Value, sample: Value, grid: Grid, probes: Probes) -> Raster:
    if probes.apart and not element.has("count"):
        probes = fullest(probes)
    elif not fits(probes):
        raise element.error(
            "count",
            f'"count" is {probes.count}, too many of the {probes.cells} cells to keep balanced. '
            f"Lower it: {fullest(probes).count} will do.",
        )

    where = element.where.at("balanced")

    def choose(key: float, number: float) -> tuple[np.ndarray, np.ndarray]:
        try:
            return probes.sample(key, int(number))
        except NoRoom:
            message = f'sample {number:.0f} has no room for {probes.count} cells. Give a lower "count".'
            raise where.error(message) from None

    return _raster([key, sample], grid, choose)


def sparse_cells(element: Element, key: Value, sample: Value, grid: Grid) -> Raster:
    """The sample with this number, under `key`."""
    apart = element.number("min_distance") if element.has("min_distance") else 0.0
    probes = Probes(grid.columns, grid.rows, grid.cell, apart)
    count = element.whole("count") if element.has("count") else probes.cells if apart else 1
    balanced = element["balanced"] and count > 0
    limit = _MAX_BALANCED_SPACED_CELLS if balanced else _MAX_SPACED_CELLS
    if apart and probes.cells > limit:
        raise element.error(
            "min_distance",
            f"{probes.cells} cells are over the limit of {limit}{' when balanced' * balanced}. "
            'Enlarge "cell".',
        )
    return (_balanced if balanced else _independent)(element, key, sample, grid, replace(probes, count=count))
