"""Where an array's copies may lie: its field, less what `allow` and `avoid` rule out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import TIME, Value, X, Y, deps, need_same_in_every_row
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.keys import REQUIRED, Key, ListOf, OneOf, Table, Text
from stimcli.scene.patterns.pixel_expressions import in_own_pixels
from stimcli.scene.values.context import PerPass
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import amount

AVOID_TABLE = Table(
    {
        "name": Key(Text(), "An array, or any other element, that is written before this one.", REQUIRED),
        "distance": Key(
            amount("length", 0, constant=True), "The least distance from the centres of its copies.", REQUIRED
        ),
    }
)
AVOID = OneOf(AVOID_TABLE, ListOf(AVOID_TABLE, 1, 16))
# A distance may fall short by a rounding error.
NEARLY = 1 - 1e-9


def avoided(element: Element) -> list[dict[str, Any]]:
    given = element["avoid"] or ()
    return [given] if isinstance(given, dict) else list(given)


def tree_of(points: np.ndarray) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points)


def as_rows(points: np.ndarray) -> np.ndarray:
    """Complex points as `(count, 2)`."""
    return np.stack([points.real, points.imag], axis=-1)


@dataclass(frozen=True)
class Field:
    """Points are rows of x and y. `allow` is a formula of those times `pixels`."""

    allow: Value
    pixels: tuple[float, float]
    # Points to keep away from, each lot with its distance.
    obstacles: list[tuple[np.ndarray, float]]

    @staticmethod
    def of(element: Element, own: Element) -> "Field":
        """In the coordinates of `own`, which is `element` as it measures distances."""
        allow = in_own_pixels(element, element["allow"]) if element.has("allow") else 1.0
        if deps(allow) & TIME:
            if element.context.periodic:
                raise PerPass
            raise element.error("allow", '"allow" changes over time, but must depend on the place alone.')
        need_same_in_every_row(allow)
        obstacles = [
            (points * (1, own.aspect), own.fixed(own.evaluate(each["distance"]), "avoid"))
            for each, points in zip(avoided(element), element.context.avoided, strict=False)
        ]
        return Field(allow, (element.place.unit[0], element.place.unit[1] / own.aspect), obstacles)

    @cached_property
    def _trees(self) -> list[tuple[Any, float]]:
        return [(tree_of(points), distance * NEARLY) for points, distance in self.obstacles]

    @cached_property
    def _evaluator(self) -> FrameEvaluator:
        return FrameEvaluator(0, Rasters())

    def holds(self, points: np.ndarray) -> np.ndarray:
        known = {X: points[:, 0] * self.pixels[0], Y: points[:, 1] * self.pixels[1]}
        inside = np.full(len(points), np.abs(evaluate([self.allow], known, self._evaluator.read)[0]) > 0)
        for tree, distance in self._trees:
            inside &= tree.query(points, distance_upper_bound=distance)[0] >= distance
        return inside
