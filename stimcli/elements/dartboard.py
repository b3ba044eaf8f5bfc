"""Polar checkerboards."""

from dataclasses import replace

from stimcli.elements import Kind
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, maximum, minimum
from stimcli.keys import Choice, Key
from stimcli.scene.coverage import polar_turns
from stimcli.scene.limits import check_spatial
from stimcli.scene.paint import Paint
from stimcli.scene.patterns import flicker, pattern
from stimcli.scene.place import TINY, Box
from stimcli.scene.site import Site
from stimcli.scene.values import EXTENT, amount
from stimcli.scene.waves import DRIFT_KEYS, drift


def _rings(site: Site, inner: Value, outer: Value) -> Value:
    """How many rings lie inside each pixel."""
    r, rings = m.hypot(*site.place.xy), site.get("rings")
    if site["scaling"] == "linear":
        density = rings / maximum(outer - inner, TINY)
        check_spatial(site, "rings", density * 0.5)
        return (r - inner) * density
    # With no hole and an e2 of 0, log rings would never begin.
    e2 = site.get("e2") if site.has("e2") else m.equal(inner, 0.0) * outer / rings
    if site.extent(inner + e2)[0] <= 0:
        raise site.error("e2", 'with scaling = "log", "inner" or "e2" must be above 0.')
    density = rings / maximum(m.log((outer + e2) / (inner + e2)), TINY)
    check_spatial(site, "rings", density * 0.5 / (inner + e2))
    return m.log(maximum(r + e2, TINY) / (inner + e2)) * density


def paint(site: Site) -> Paint:
    if site.has("radius"):
        outer = site.pair("radius")
    else:
        width, height = site.size()
        radius = height * 0.5 if not site.has("size") else minimum(width, height) * 0.5
        outer = radius, radius
    inner, wedges = site.pair("inner"), site.whole("wedges")
    if site.extent(outer[0] - inner[0])[1] <= 0:
        raise site.error("inner", '"inner" is not less than the radius, so nothing is left. Make it smaller.')
    if wedges % 2:
        raise site.error("wedges", f'"wedges" is {wedges}, but must be even for the checks to alternate.')
    pen = site.pen()
    rings = pen.pulses(_rings(site, inner[0], outer[0]) * 0.5 - drift(site) - 0.25, 0.5) * 2.0 - 1.0
    spokes = pen.pulses(polar_turns(*site.place.xy) * (wedges / 2) - 0.25, 0.5) * 2.0 - 1.0
    board = pattern(site, rings * spokes, flicker(site))
    return replace(board, alpha=pen.ring(inner, outer), support=site.place.box(Box.around(*outer)))


KIND = Kind(
    "Rings crossed with wedges, of z = ±1. One cycle, for `tf` and `phase`, is two rings outwards.",
    {
        "radius": Key(EXTENT, "The outer radius. Half of size, or of the screen's height, if left out."),
        "inner": Key(EXTENT, "The radius of a hole.", 0),
        "rings": Key(amount("number", 0, above=True), "Rings from inner to radius.", 8),
        "wedges": Key(amount("number", 2, 10000, whole=True), "Wedges in a turn; an even number.", 16),
        "scaling": Key(
            Choice("linear", "log"), 'Rings of one width, or with "log" in proportion to r + e2.', "linear"
        ),
        "e2": Key(
            EXTENT, "Where log rings have doubled in width. If left out, 0; or radius / rings with no hole."
        ),
        **DRIFT_KEYS,
    },
    paint,
    pattern=True,
)
