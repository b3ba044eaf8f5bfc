"""The numbers that an element draws: the cells of noise, and the centres of dots and of an array's items."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from stimcli.elements import Cells, Centres, Copies, Kind
from stimcli.expr import maths as m
from stimcli.expr.graph import X, Y, graph_digest, where
from stimcli.files.document import Where
from stimcli.scene.compose.layers import Layer, Span
from stimcli.scene.geometry.place import Pair
from stimcli.scene.geometry.sphere import direction_of
from stimcli.scene.geometry.units import WARPED
from stimcli.scene.values.context import Context
from stimcli.scene.values.element import Element
from stimcli.schedule.times import Time
from stimcli.spec.building import arrays
from stimcli.spec.reading.insertions import Inserter
from stimcli.spec.reading.placing import measured_for, placed, seeded
from stimcli.spec.reading.stereo import Stereo
from stimcli.spec.reading.written import Reader
from stimcli.spec.scheduling.timeline import Scheduler


class _AllFound(Exception):
    """One point stands for every copy."""


def eye_of(element: Element) -> str | None:
    """The eye that it was built for, if there is stereo."""
    eye = element.context.names["eye"]
    return None if eye == 0 else "left" if eye == -1 else "right"


def _is_for_other_eye(element: Element) -> bool:
    return element["eye"] != "both" and eye_of(element) not in (None, element["eye"])


def _item_centres(element: Element, copies: Copies, identity: str, early: float) -> Centres:
    """Each item is placed as it is for drawing, and then not drawn. While it is off, it is at NaN."""
    points: list[Pair] = []
    scheduler = Scheduler(element.shared, clock=early != 0, one_by_one=set())

    def place_item(raw: dict[str, Any], at: Where, context: Context) -> list[Layer]:
        at = replace(at, inserter=Inserter(context))
        written = Reader().one(raw, at, f"{at.label}, item", identity, Counter())
        (timing,) = scheduler.schedule([written], context, Time(0, early))
        frame = context.frame - float(timing.start)
        end = math.inf if timing.frames is None else float(timing.active or timing.frames)
        item = placed(seeded(written, replace(context, frame=m.clip(frame, 0.0, max(end - 1, 0.0)))))
        shown = (
            0.0 if written.left_out or _is_for_other_eye(item) else m.at_most(0.0, frame) * m.less(frame, end)
        )
        x, y = (where(shown, side, math.nan) for side in item.window.on_screen(0.0, 0.0))
        points.append((x, y))
        if context.copies > 1:
            raise _AllFound
        return []

    try:
        arrays.draw(place_item, element, Span(0, 0), copies)
    except _AllFound:
        return Centres(points, len(copies.positions))
    return Centres(points)


def _array_centres(element: Element, copies: Copies) -> Centres:
    """Two things that building knows are not known here, so they must make no difference.

    They are the identity of an unnamed array, and by how much the clock's rounding brought its onset forward.
    """
    name, shared = element["name"], element.shared
    by_clock = str(element.where.document.data.get("timing", "frames")).lower() != "frames"
    identity, most = f"name {name}", by_clock * 0.4999 * shared.step / float(shared.fps)
    centres = _item_centres(element, copies, identity, most)

    def differs(other: Centres) -> bool:
        return graph_digest(other) != graph_digest(centres)

    if not name and differs(_item_centres(element, copies, "", most)):
        raise element.where.error('--values needs a "name" on an array whose item moves at random. Add one.')
    if by_clock and differs(_item_centres(element, copies, identity, -most)):
        raise element.where.error('with timing = "clock", --values needs the item\'s times in whole frames.')
    return centres


def _is_tiled(element: Element) -> bool:
    """Whether it or a group around it wraps."""
    table: Any = element.where.document.data
    for step in element.where.path:
        table = table[step]
        if isinstance(table, dict) and table.get("wrap"):
            return True
    return False


def _as_positions(centres: Centres, element: Element, stereo: str | None) -> Centres:
    """From the screen's pixels to the `pos` that would put an element of the same units there."""
    shared, units, eye = element.shared, element.context.units, element.context.names["eye"]
    if element.place.centre:
        scale = shared.ruler.pixels("deg")[0] / shared.ruler.pixels(units)[0]
        angles = map(direction_of, centres.points)
        return Centres([(x * scale, y * scale) for x, y in angles], centres.copies)
    place = next(
        view.place for view in Stereo(shared.monitor, stereo or "none", "", ()).views if view.eye == eye
    )
    warp = "degFlat" if units == "degFlatPos" else units
    place = (
        place.warped(warp, shared.monitor) if warp in WARPED else place.in_units(shared.ruler.pixels(units))
    )
    points = (m.substitute(place.xy, {X: x, Y: y}) for x, y in centres.points)
    return Centres([(x, y) for x, y in points], centres.copies)


def drawn_by(element: Element, kind: Kind, stereo: str | None) -> Cells | Centres:
    """For a placed element. Centres are in its units, from the middle of its eye's view."""
    if not kind.values and not kind.copies:
        raise element.where.error(
            f'--values is for noise, dots and arrays, and not for "{element["kind"]}". Name one of those.'
        )
    if _is_for_other_eye(element):
        raise element.where.error(
            f"--values gives the {eye_of(element)} eye's numbers, and that eye does not see "
            f"this element. Add --set stereo.mode={element['eye']}."
        )
    own = measured_for(kind, element)[0]
    with element.shared.files.in_use():
        if kind.copies:
            drawn: Cells | Centres = _array_centres(own, kind.copies(own))
        else:
            assert kind.values
            drawn = kind.values(own)
    if isinstance(drawn, Cells):
        return drawn
    if _is_tiled(element):
        raise element.where.error('"wrap" shows it in many places, so --values has no one centre to give.')
    return _as_positions(drawn, element, stereo)
