"""From a written element and its context to an element with a seed and a place on the screen."""

from collections.abc import Callable
from dataclasses import replace

from stimcli.display.visual_field import VisualField
from stimcli.elements import Kind
from stimcli.errors import Notice
from stimcli.expr import maths as m
from stimcli.expr.graph import Node, Value, absolute, maximum
from stimcli.scene.geometry.place import TINY, Pair, Place, heading, to_screen
from stimcli.scene.geometry.sphere import centred, straight_ahead
from stimcli.scene.geometry.units import WARPED, is_angular
from stimcli.scene.values.context import Context
from stimcli.scene.values.element import Element
from stimcli.spec.reading.seeds import keyed
from stimcli.spec.reading.written import WrittenElement


def seeded(written: WrittenElement, context: Context) -> Element:
    """An element that is not yet placed."""
    values = written.values
    if values["units"]:
        context = replace(context, units=values["units"])
    if written.has_passes and not context.in_passes:
        context = replace(context, in_passes=True)
    if written.name_varies and context.replays:
        context = replace(context, replays=False)
    return keyed(context, written.table, values, written.where, written.identity)


def _on_rig(element: Element, field: VisualField) -> Place:
    """Where panels or `directions` say where pixels lie, every angular unit is a true angle."""
    units, place, shared = element.context.units, element.place, element.shared
    if place.warp and not is_angular(units) and element.has("units"):
        if mismatch := shared.ruler.mismatch(units, units, on_sphere=True):
            raise element.error("units", mismatch)
        scale = f"{field.px_per_deg:.4g} px a degree"
        element.notice("stretched", "units", f'inside a group in degrees, "{units}" is taken at {scale}.')
    if place.warp or not is_angular(units):
        return place
    if not place.is_home:
        raise element.error(
            "units",
            f'on this rig "{units}" cannot lie inside a group that is moved, turned, scaled or wrapped in '
            "other units. Give the group degrees too.",
        )
    if unused := [key for key in ("distance_cm", "ppd") if getattr(shared.monitor, key)]:
        where = element.where.document.root.at("monitor", unused[0])
        message = (
            f'the monitor\'s "{unused[0]}" is not used, since its panels or directions give the degrees.'
        )
        shared.notices[Notice("dropped", where.say(message))] = None
    return straight_ahead(field)


def in_own_units(element: Element) -> Place:
    """The parent's place, measured in the element's units."""
    units, place, shared = element.context.units, element.place, element.shared
    if field := shared.monitor.field:
        place = _on_rig(element, field)
    elif units in WARPED and place.warp != units:
        element.need(units, "units")
        if place.warp:
            raise element.error(
                "units", f'"{units}" cannot lie inside a group in "{place.warp}". Use one of them.'
            )
        return place.warped(units, shared.monitor)
    return place.in_units(shared.ruler.pixels(units))


def _moved(element: Element, place: Place, x: Value, y: Value) -> Place:
    if element.context.units == "degFlatPos" and not place.warp:
        if not element.always_below(maximum(absolute(x), absolute(y)), 90):
            raise element.error(
                "pos", "a position of 90 degrees or more is not on a flat screen. Move it in."
            )
        degree = to_screen("degFlat", 1.0, 0.0)[0]
        x, y = (distance / degree for distance in to_screen("degFlat", x, y))
    return place.moved(x, y)


def moved_to(element: Element, place: Place, x: Value, y: Value) -> Place:
    """`place` moved to a position in the element's units."""
    return centred(_moved(element, place, x, y), element.context.units)


def polar_point(element: Element) -> Pair:
    radius, (cos, sin) = element.pair_of(element["polar"][0]), heading(element.evaluate(element["polar"][1]))
    return radius[0] * cos, radius[1] * sin


def _positioned(element: Element) -> Place:
    key = element.one_of("pos", "polar")
    if key is None:
        return element.place
    own = element.measured(key)
    x, y = own.pair("pos") if key == "pos" else polar_point(own)
    if own.place.affine and element.has_length_unit(key):
        return element.moved_by(own, x, y)
    return replace(element.place, origin=_moved(own, own.place, x, y).origin)


def _turned_about_eye(element: Element, place: Place, degrees: Value) -> Callable[[Pair], Pair]:
    """Moves a point of the screen to the right by an angle at the eye, and keeps its height."""
    monitor, squeeze = element.shared.monitor, element.shared.squeeze
    assert place.project and monitor.distance_px
    centre, tan = place.project((0.0, 0.0)), m.tan_turns(degrees / 360)
    across, up = (far * each for far, each in zip(monitor.distance_px, squeeze, strict=True))

    def turned(point: Pair) -> Pair:
        # Azimuth is measured on the floor. In "degFlat" the angle is that between the two lines of sight.
        reach = across * (1.0 if place.warp == "degAzAlt" else m.hypot((point[1] - centre[1]) / up, 1.0))
        x = (point[0] - centre[0]) / reach
        return centre[0] + reach * (x + tan) / maximum(1.0 - x * tan, 1e-3), point[1]

    return turned


def _with_disparity(element: Element, place: Place) -> Place:
    """The eyes are level, however the element's group is turned, flipped or warped."""
    level = element.changed(place=Place(unit=place.unit, centre=place.centre))
    shift = level.evaluate(element["disparity"], 0) * element.context.names["eye"] * 0.5
    if shift == 0:
        return place
    pixels = shift * (place.unit[0] * element.shared.squeeze[0])
    if place.affine or place.centre:
        # On a rig it is a step in azimuth.
        step = pixels / element.shared.ruler.pixels("deg")[0] if place.centre else pixels
        moved = place.origin[0] + step, place.origin[1]
        return replace(place, origin=moved, parallax=place.parallax + pixels)
    if element.has_length_unit("disparity"):
        place = place.displaced(lambda p: (p[0] + pixels, p[1]), lambda p: (p[0] - pixels, p[1]))
    else:
        assert place.flat
        degrees = shift * (place.unit[0] / place.flat.unit[0])
        place = place.displaced(*(_turned_about_eye(element, place, turn) for turn in (degrees, -degrees)))
    return replace(place, parallax=place.parallax + pixels)


def _slid(element: Element) -> Element:
    """With its content moved by `offset`."""
    own = element.measured("offset", along=["size"] * element.wraps, unwarp=not element.wraps)
    x, y = asked = own.pair("offset")
    if element.wraps and element.has("size"):
        # Whole tiles are taken off here, in float64.
        x, y = (m.mod(shift, maximum(side, TINY)) for shift, side in zip(asked, own.size(), strict=True))
        swaps = {now: before for now, before in zip((x, y), asked, strict=True) if isinstance(now, Node)}
        element = element.changed(unwrapping=(swaps, *element.context.unwrapping))
    place, window = element.moved_by(own, x, y), element.window
    if place.affine:
        across, up = (
            was + (to - at) for was, to, at in zip(window.slide, place.origin, window.origin, strict=True)
        )
        place = replace(place, slide=(across, up))
    return element.changed(place=place)


def _with_gaps(element: Element) -> Element:
    """Knowing where it does not show, and so where its keys need no value."""
    own, outer = element.gaps_in("pos", "polar"), element.context
    hidden = outer.hidden
    if element.given("opacity") and not isinstance(element["blend"], dict):
        opacity = element.changed(hidden=maximum(hidden, own)).get("opacity")
        hidden = maximum(hidden, m.equal(opacity, 0.0))
    if not element.always_below(own * (1.0 - hidden), 0.5):
        key = "pos" if element.has("pos") else "polar"
        element.notice(
            "dropped",
            key,
            f'it is not shown where "{key}" meets a gap (NaN) in [data]. If that is meant, say so, as in '
            'opacity = "1 - isnan(a)".',
        )
    return element.changed(lost=maximum(outer.lost, own), hidden=maximum(hidden, own))


def placed(element: Element) -> Element:
    element = _with_gaps(element) if element.shared.may_have_gaps else element
    place = in_own_units(element)
    window = _positioned(replace(element.changed(place=place), window=place))
    if element.given("disparity"):
        window = _with_disparity(element, window)
    window = centred(window, element.context.units)
    if element.given("rotation"):
        window = window.rotated(element.get("rotation"))
    if element.given("scale"):
        window = window.scaled(*element.pair("scale"))
    window = window.flipped(element["flip_x"], element["flip_y"])
    element = replace(
        element.changed(place=window), window=window, antialias=element["antialias"], wraps=element["wrap"]
    )
    return _slid(element) if element.has("offset") else element


def _own_lengths(kind: Kind, element: Element) -> list[str]:
    """The keys that may hold the lengths of its content. If all carry a unit, it is measured in that."""
    if kind.copies and element.has("table"):
        # A table's places have none.
        return []
    # A `size` makes plain numbers of the vertices that it multiplies.
    plain = ["vertices"] * element.has("size")
    return [key for key in (*kind.keys, "size") if element.given(key) and key not in plain]


def measured_for(kind: Kind, element: Element) -> tuple[Element, str]:
    """A placed element as its kind draws it, and the unit that all its lengths carry, if any."""
    keys = _own_lengths(kind, element)
    unit = element.unit_of(*keys)
    # A warp is kept for children, and for a picture that has no size.
    return element.measured(*keys, unwarp=bool(kind.paint and unit), otherwise=kind.unit), unit
