"""The places of the elements that an array is to avoid, in that array's own units."""

import numpy as np

from stimcli.elements._field import avoided
from stimcli.errors import suggest
from stimcli.expr import maths as m
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, INDEX, TIME, Node, X, Y, deps
from stimcli.scene.geometry.place import Pair, to_angles, to_screen
from stimcli.scene.geometry.sphere import straight_ahead
from stimcli.scene.values.context import PerCopy, PerPass
from stimcli.scene.values.element import Element


def _seen_from(array: Element, other: Element, name: str) -> Pair:
    place, window, field = array.place, other.window, array.shared.monitor.field
    if (place.centre is None) != (window.centre is None):
        raise array.error(
            "avoid", f'on this rig, "{name}" and this array must both be in degrees, or neither.'
        )
    if window.base == place.base:
        axes, point = place.base, window.origin
    else:
        axes, point = (
            straight_ahead(field).base if field and place.centre else (X, Y),
            window.on_screen(0.0, 0.0),
        )
    x, y = m.substitute(
        place.xy, {at: to for at, to in zip(axes, point, strict=True) if isinstance(at, Node)}
    )
    if array.context.units == "degFlatPos" and not place.warp:
        degree = to_screen("degFlat", 1.0, 0.0)[0]
        x, y = to_angles("degFlat", x * degree, y * degree)
    return x, y / array.aspect


def _still(array: Element, other: Element, name: str) -> np.ndarray:
    point, context, count = _seen_from(array, other, name), array.context, other.context.copies
    if deps(*point) & TIME and context.periodic:
        raise PerPass
    known = {FRAME: np.float64(context.frames.start), INDEX: np.arange(float(count))}
    found = np.stack([np.broadcast_to(np.asarray(each, float), count) for each in evaluate(point, known)], 1)
    for value, first in zip(point, found.T, strict=True):
        parts = (
            other.changed(frames=context.frames).context.domain.values(value) if deps(value) & TIME else ()
        )
        if not all(np.allclose(part, first, 0, 1e-6) for part in parts):
            raise array.error(
                "avoid",
                f'"{name}" moves against this array, and "avoid" is for what stays. Make them one array.',
            )
    return found if deps(*point) & COPY else found[:1]


def places_to_avoid(array: Element) -> list[np.ndarray]:
    """`array` is as both eyes together see it, so that each gets the same places."""
    if array.context.copies > 1:
        raise PerCopy
    places = []
    for name in (each["name"] for each in avoided(array)):
        earlier, names = array.context.earlier, list[str]()
        while earlier and earlier.name != name:
            names.append(earlier.name)
            earlier = earlier.before
        if not earlier:
            raise array.error(
                "avoid",
                f'"avoid" names "{name}", but no such element is written before this one, in its group or in '
                f"one around it.{suggest(name, names, listed=0) or ' Move it up.'}",
            )
        places.append(
            np.concatenate([np.empty((0, 2)), *(_still(array, each, name) for each in earlier.centres())])
        )
    return places
