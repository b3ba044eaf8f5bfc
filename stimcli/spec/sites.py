"""From an element and its surroundings to its site: its seed, and its place on the screen."""

from dataclasses import replace

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, maximum
from stimcli.expr.hashing import text_key
from stimcli.scene.place import TINY, Pair, Place, heading, to_screen
from stimcli.scene.site import Site
from stimcli.scene.stage import Setting
from stimcli.scene.units import WARPED
from stimcli.spec.element import Element


def seed_key(seed: Value) -> Value:
    return m.derive(0.0, seed)


def seeded(element: Element, setting: Setting) -> Site:
    """A site that is not yet placed."""
    values = element.values
    if values["units"]:
        setting = replace(setting, units=values["units"])
    key = m.derive(setting.seed, text_key(element.identity), *setting.indices)
    site = Site(setting, element.table, values, element.where, key, depth=len(element.where.path))
    if not site.has("seed"):
        return site
    key = seed_key(site.get("seed"))
    return replace(site.changed(seed=key, indices=()), key=key)


def _position(site: Site) -> Pair:
    key = site.one_of("pos", "polar")
    if key != "polar":
        return site.pair("pos") if key else (0.0, 0.0)
    radius, (cos, sin) = site.pair_of(site["polar"][0]), heading(site.evaluate(site["polar"][1]))
    return radius[0] * cos, radius[1] * sin


def in_own_units(site: Site) -> Place:
    """The parent's place, measured in the site's units."""
    units, place, stage = site.setting.units, site.place, site.stage
    if units in WARPED and place.warp != units:
        site.need(units, "units")
        if place.warp:
            raise site.error(
                "units", f'"{units}" cannot lie inside a group in "{place.warp}". Use one of them.'
            )
        return place.warped(units, stage.monitor)
    return place.in_units(stage.ruler.pixels(units))


def moved_to(site: Site, place: Place, x: Value, y: Value) -> Place:
    """`place` moved to a position in the site's units."""
    if site.setting.units == "degFlatPos" and not place.warp:
        if max(site.peak(x), site.peak(y)) >= 90:
            raise site.error("pos", "a position of 90 degrees or more is not on a flat screen. Move it in.")
        degree = to_screen("degFlat", 1.0, 0.0)[0]
        x, y = (distance / degree for distance in to_screen("degFlat", x, y))
    return place.moved(x, y)


def _with_disparity(site: Site, place: Place) -> Place:
    shift = site.get("disparity") * site.setting.names["eye"] * 0.5
    if shift == 0:
        return place
    if not place.affine:
        return replace(place.moved(shift, 0.0), sliding=True)
    # The eyes are level, however the element's group is turned.
    pixels = shift * (place.unit[0] * site.stage.squeeze[0])
    return replace(place, origin=(place.origin[0] + pixels, place.origin[1]), sliding=True)


def placed(site: Site) -> Site:
    window = moved_to(site, in_own_units(site), *_position(site))
    if site.given("disparity"):
        window = _with_disparity(site, window)
    if site.given("rotation"):
        window = window.rotated(site.get("rotation"))
    if site.given("scale"):
        window = window.scaled(*site.pair("scale"))
    place = window = window.flipped(site["flip_x"], site["flip_y"])
    if site.has("offset"):
        x, y = site.pair("offset")
        if site["wrap"] and site.has("size"):
            x, y = (
                m.mod(shift, maximum(side, TINY)) for shift, side in zip((x, y), site.size(), strict=True)
            )
        place = replace(window.moved(x, y), sliding=True)
    return replace(site.changed(place=place), window=window, antialias=site["antialias"], wraps=site["wrap"])
