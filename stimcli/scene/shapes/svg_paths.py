"""The geometry of an SVG's shapes and transforms. Points are complex numbers."""

import cmath
import math
import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from fontTools.misc.transform import Identity, Transform
from fontTools.pens.basePen import BasePen
from fontTools.svgLib.path import parse_path

from stimcli.scene.geometry.paths import MOST_VERTICES

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNITS = {"": 1, "px": 1, "in": 96, "cm": 96 / 2.54, "mm": 96 / 25.4, "pt": 96 / 72, "pc": 16}
# How many numbers each takes.
_TRANSFORMS = {
    "matrix": [6],
    "translate": [1, 2],
    "scale": [1, 2],
    "rotate": [1, 3],
    "skewX": [1],
    "skewY": [1],
}
# Of an arc that one cubic stands for, to a part in 10^9.
_ARC_PART = math.pi / 16
Point = tuple[float, float]


def length(given: Mapping[str, str], name: str, otherwise: float = 0.0) -> float:
    if (text := given.get(name, "auto").strip()) == "auto":
        return otherwise
    if not (found := re.fullmatch(f"({_NUMBER})({'|'.join(_UNITS)})", text)):
        raise ValueError(f'{name}="{text[:40]}" is no plain length')
    return float(found[1]) * _UNITS[found[2]]


def transform_of(text: str) -> Transform:
    whole = Identity
    for part in filter(None, re.split(r"\)[\s,]*", text.strip().removeprefix("none"))):
        name, _, inside = part.partition("(")
        name, numbers = name.strip(), [*map(float, re.findall(_NUMBER, inside))]
        if len(numbers) not in _TRANSFORMS.get(name, ()) or re.search("[a-df-z%]", inside):
            raise ValueError(f'the transform "{part[:40]})" is not understood')
        if name == "rotate":
            x, y = numbers[1:] or (0, 0)
            whole = whole.translate(x, y).rotate(math.radians(numbers[0])).translate(-x, -y)
        elif name.startswith("skew"):
            whole = whole.skew(*(math.radians(numbers[0]) * (name[-1] == axis) for axis in "XY"))
        else:
            whole = whole.transform(numbers) if name == "matrix" else getattr(whole, name)(*numbers)
    return whole


def path_data(tag: str, given: Mapping[str, str]) -> str:
    """Of a shape, in the language of a path's `d`."""
    if tag in ("polygon", "polyline"):
        return f"M {points}" if (points := given.get("points", "").strip()) else ""
    if tag == "path":
        return given.get("d", "")
    rx, ry = (length(given, own, length(given, other)) for own, other in (("rx", "ry"), ("ry", "rx")))
    if tag == "rect":
        x, y, width, height = (length(given, name) for name in ("x", "y", "width", "height"))
    else:
        rx, ry = (length(given, "r"),) * 2 if tag == "circle" else (rx, ry)
        x, y, width, height = length(given, "cx") - rx, length(given, "cy") - ry, 2 * rx, 2 * ry
    rx, ry = min(rx, width / 2), min(ry, height / 2)
    arc, right, bottom = f"A {rx} {ry} 0 0 1", x + width, y + height
    return (
        f"M {x + rx} {y} H {right - rx} {arc} {right} {y + ry} V {bottom - ry} {arc} {right - rx} {bottom} "
        f"H {x + rx} {arc} {x} {bottom - ry} V {y + ry} {arc} {x + rx} {y}"
    ) * (width > 0 and height > 0)


class _SpanPen(BasePen):
    """Keeps each path as the control points of cubics."""

    def __init__(self) -> None:
        super().__init__()
        self.paths: list[list[tuple[complex, ...]]] = []
        self._first = self._at = 0j

    def _span(self, *controls: complex) -> None:
        self.paths[-1].append((self._at, *controls))
        self._at = controls[-1]
        if len(self.paths[-1]) > MOST_VERTICES + 1:
            raise OverflowError(f"over {MOST_VERTICES:,} vertices")

    def _straight(self, stop: complex) -> None:
        self._span((2 * self._at + stop) / 3, (self._at + 2 * stop) / 3, stop)

    def _moveTo(self, point: Point) -> None:
        self.paths.append([])
        self._first = self._at = complex(*point)

    def _lineTo(self, point: Point) -> None:
        self._straight(complex(*point))

    def _curveToOne(self, *points: Point) -> None:
        self._span(*(complex(*point) for point in points))

    def _closePath(self) -> None:
        self._straight(self._first)

    _endPath = _closePath

    def arcTo(self, rx: float, ry: float, angle: float, large: bool, sweep: bool, point: Point) -> None:
        """fontTools's own cubics would miss a circle by a tenth of a pixel."""
        start, stop, axis = self._at, complex(*point), cmath.rect(1, math.radians(angle))
        if rx and ry and start != stop:
            # In radii, from the chord's middle. Radii that are too small grow.
            half = (stop - start) / 2 / axis
            half = complex(half.real / abs(rx), half.imag / abs(ry))
            grown = max(abs(half), 1)
            half /= grown
            centre = 1j * half / abs(half) * math.sqrt(max(1 - abs(half) ** 2, 0)) * (-1) ** (large == sweep)
            turn = cmath.phase((half - centre) / (-half - centre))
            turn = turn % math.tau if sweep else -(-turn % math.tau)
            angles = np.linspace(0, turn, math.ceil(abs(turn) / _ARC_PART) + 1)
            for a, b in pairwise((-half - centre) * np.exp(1j * angles)):
                handle = 4j / 3 * math.tan(angles[1] / 4)
                controls = (centre + each for each in (a + handle * a, b - handle * b, b))
                own = (complex(each.real * abs(rx), each.imag * abs(ry)) for each in controls)
                self._span(*((start + stop) / 2 + each * grown * axis for each in own))
        self.lineTo(point)


def spans_of(data: str) -> list[np.ndarray]:
    """For each closed path, its cubics: four rows of control points."""
    if odd := re.search(r"[^-+.,\deE\sMmZzLlHhVvCcSsQqTtAa]", data):
        raise ValueError(f'its points hold "{data[odd.start() :][:12]}", which is no number or command')
    parse_path(data, pen := _SpanPen())
    return [np.array(path).T for path in pen.paths if len(path) > 1]
