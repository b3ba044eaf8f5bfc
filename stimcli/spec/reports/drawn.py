"""The numbers that an element draws: the cells of a grid, and the centres of dots and of items."""

import math
from typing import Any

from stimcli.elements import Cells, Centres
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, X, Y, where
from stimcli.scene.geometry.place import Pair
from stimcli.scene.geometry.sphere import direction_of
from stimcli.scene.geometry.units import WARPED
from stimcli.scene.values.element import Element
from stimcli.spec.building.built import AsDrawn
from stimcli.spec.reading.placing import measured_for
from stimcli.spec.reading.stereo import Stereo


def eye_of(element: Element) -> str | None:
    """The eye that it was built for, if there is stereo."""
    eye = element.context.names["eye"]
    return None if eye == 0 else "left" if eye == -1 else "right"


def check_seen(element: Element) -> None:
    if element.values.get("eye", "both") != "both" and eye_of(element) not in (None, element["eye"]):
        raise element.where.error(
            f"--values gives the {eye_of(element)} eye's numbers, and that eye does not see "
            f"this element. Add --set stereo.mode={element['eye']}."
        )


def eye_remarks(element: Element, stereo: str | None) -> list[str]:
    if stereo in (None, "left", "right") or element.values.get("eye") != "both":
        return []
    return [element.where.say(f"--values: these are the {eye_of(element)} eye's numbers.")]


def tables_around(element: Element) -> list[dict[str, Any]]:
    """Its own table as it is written, after those of the groups and arrays around it."""
    table: Any = element.where.document.data
    found = []
    for step in element.where.path:
        table = table[step]
        found += [table] * isinstance(table, dict)
    return found


def _is_tiled(element: Element) -> bool:
    """Whether it or a group around it wraps."""
    return any(table.get("wrap") for table in tables_around(element))


def as_position(point: Pair, element: Element, stereo: str | None) -> Pair:
    """From the screen's pixels to the `pos` that would put an element of the same units there."""
    shared, units, eye = element.shared, element.context.units, element.context.names["eye"]
    if element.place.centre:
        scale = shared.ruler.pixels("deg")[0] / shared.ruler.pixels(units)[0]
        x, y = direction_of(point)
        return x * scale, y * scale
    place = next(
        view.place for view in Stereo(shared.monitor, stereo or "none", "", ()).views if view.eye == eye
    )
    warp = "degFlat" if units == "degFlatPos" else units
    place = (
        place.warped(warp, shared.monitor) if warp in WARPED else place.in_units(shared.ruler.pixels(units))
    )
    x, y = m.substitute(place.xy, {X: point[0], Y: point[1]})
    return x, y


def own_values(drawn: AsDrawn) -> Cells | Centres:
    kind, element = drawn.written.kind, drawn.element
    if not kind.values:
        name = drawn.written.name
        raise element.where.error(
            f"--values with a name alone is for noise, custom, dots and arrays, and not for "
            f'"{element["kind"]}". '
            f"Name one of its keys, as in {name}.{'level' if kind.is_sound else 'pos'}."
        )
    with element.shared.files.in_use():
        return kind.values(measured_for(kind, element)[0])


def centres_of(drawn: AsDrawn, item: AsDrawn | None, stereo: str | None) -> tuple[dict[str, Value], int]:
    """The x and y of an array's `item`, or of dots with their count.

    They are in the units of `drawn`, from the middle of its eye's view.
    """
    element = drawn.element
    centres = Centres(item.element.window.on_screen(0.0, 0.0), 0) if item else own_values(drawn)
    if isinstance(centres, Cells):
        raise element.where.error(
            "its own --values are a grid, which goes alone in .npy or .mat. Write that apart."
        )
    if _is_tiled(element):
        raise element.where.error('"wrap" shows it in many places, so --values has no one centre to give.')
    lost = (item or drawn).element.context.lost
    x, y = (where(lost, math.nan, each) for each in as_position(centres.point, element, stereo))
    return {"x": x, "y": y}, centres.copies
