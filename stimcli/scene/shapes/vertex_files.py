"""Outlines whose vertices are in a file."""

from pathlib import Path

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.expr.tracing import by_row
from stimcli.files.array_files import split_variable
from stimcli.files.hashes import by_content, content_hash
from stimcli.files.number_files import as_numbers, read_array
from stimcli.scene.geometry.paths import MOST_SIDES, MOST_VERTICES, Contours, beziers, steps_along
from stimcli.scene.geometry.place import Pair
from stimcli.scene.shapes.scanned import Outline, most_pixels
from stimcli.scene.values.element import Element

_LARGEST = 1e9


@by_content(16)
def _table(path: Path, _content: str, variable: str | None) -> tuple[Contours, list[Notice]]:
    found, notices = read_array(path, variable, order=("x", "y"))
    numbers = as_numbers(path, found)
    if numbers.ndim != 2 or 2 not in numbers.shape:
        shape = " by ".join(map(str, numbers.shape))
        raise InputError(
            f"{path}: it has {shape} numbers. Give two columns, x and y, and a row for each vertex."
        )
    x, y = numbers.T if numbers.shape[1] == 2 else numbers
    if len(x) > MOST_VERTICES:
        raise InputError(
            f"{path}: its {len(x):,} vertices are over the limit of {MOST_VERTICES:,}. Use fewer."
        )
    if np.abs(numbers).max() > _LARGEST:
        raise InputError(
            f"{path}: it holds {np.abs(numbers).max():g}, over the limit of {_LARGEST:g}. Scale it."
        )
    return Contours.one(x + 1j * y), notices


def _octave(pixels: float) -> float:
    return float(2 ** np.ceil(np.log2(max(pixels, 1e-9))))


def outline_in_file(element: Element, closed: bool, scale: Pair) -> Outline:
    (path, variable), curve = split_variable(element["vertices"]), element["curve"]
    # Rounded up, so that conditions which differ a little in size can share it.
    pixels = float(by_row(_octave, element.greatest(most_pixels(element.place, scale))))
    is_svg = path.suffix.lower() == ".svg"
    if is_svg and curve:
        raise element.error("curve", f'"curve" is "{curve}", but an SVG has curves of its own. Remove it.')
    with element.reading("vertices"):
        if is_svg:
            from stimcli.scene.shapes.svg import svg_outline

            contours, notices = svg_outline(path, content_hash(path), pixels)
        else:
            contours, notices = _table(path, content_hash(path), variable)
    element.shared.notices.update(dict.fromkeys(notices))
    points = contours.points
    if closed and len(points) > 3 and points[0] == points[-1] and not is_svg:
        contours = Contours.one(points := points[:-1])
    if len(points) < 2 + closed:
        raise element.error(
            "vertices", f"{path} has {len(points)} of the {2 + closed} vertices needed. Add more."
        )
    if curve and steps_along(beziers(points, curve, closed), pixels).sum() > MOST_SIDES:
        raise element.error(
            "curve",
            f"a curve of the vertices in {path} bends so much that it needs over {MOST_SIDES:,} straight "
            'sides, the limit. Use fewer vertices, or leave out "curve".',
        )
    return Outline(contours, closed or is_svg, scale, curve)
