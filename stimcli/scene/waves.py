"""The signal of a grating, which a Gabor shares."""

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, absolute
from stimcli.keys import Choice, Key
from stimcli.scene.coverage import polar_turns
from stimcli.scene.limits import check_phase, check_spatial, check_temporal
from stimcli.scene.paint import Paint
from stimcli.scene.patterns import FLICKER_KEYS, flicker, pattern
from stimcli.scene.site import Site
from stimcli.scene.values import ANGLE, NUMBER, RATE, SHARE, amount

DRIFT_KEYS = {
    "tf": Key(RATE, "Drift in cycles a second: along own x, outwards, or anticlockwise.", 0),
    "phase": Key(ANGLE, "Moves the pattern the way that it drifts; 360 is a cycle.", 0),
    **FLICKER_KEYS,
}
WAVE_KEYS = {
    "sf": Key(amount("frequency"), "Spatial frequency, in cycles a unit.", 1),
    **DRIFT_KEYS,
    "wave": Key(Choice("sin", "square", "saw", "triangle"), "The profile of one cycle.", "sin"),
    "duty": Key(SHARE, "The bright share of a square wave's cycle.", 0.5),
    "geometry": Key(
        Choice("linear", "radial", "angular", "spiral"), "Stripes, rings, spokes or a spiral.", "linear"
    ),
    "cycles": Key(NUMBER, "Cycles in one turn: spokes (sf if left out), or a spiral's arms (1 if left out)."),
}


def drift(site: Site) -> Value:
    """How many cycles the pattern has moved."""
    phase = site.get("phase") / 360
    check_phase(site, "phase", phase)
    if not site.given("tf"):
        return phase
    check_temporal(site, "tf", site.get("tf"))
    return site.travel("tf") + phase


def _spokes(site: Site) -> Value:
    key = "cycles" if site.has("cycles") else "sf"
    if site.has("cycles"):
        count = site.get("cycles")
    else:
        count = site.changed(units="pix").get("sf") if site["geometry"] == "angular" else 1.0
    if site.peak(count - m.floor(count + 0.5)) > 1e-9:
        site.notice("seam", key, f'"{key}" is not a whole number of cycles in a turn, so there is a seam.')
    return polar_turns(*site.place.xy) * count


def _turns(site: Site) -> Value:
    geometry = site["geometry"]
    if geometry == "angular":
        return _spokes(site)
    if site.has("cycles") and geometry != "spiral":
        raise site.error("cycles", '"cycles" is for the "angular" and "spiral" geometries. Use "sf" here.')
    sf = site.frequency(site["sf"])
    check_spatial(site, "sf", sf, 0 if geometry == "linear" else None)
    if geometry == "linear":
        return site.place.xy[0] * sf
    return m.hypot(*site.place.xy) * sf + (_spokes(site) if geometry == "spiral" else 0.0)


def grating(site: Site) -> Paint:
    turns, wave = _turns(site) - drift(site), site["wave"]
    if wave == "square":
        z = site.pen().pulses(turns, site.get("duty")) * 2.0 - 1.0
    elif site.get("duty") != 0.5:
        raise site.error("duty", '"duty" shapes a square wave only. Remove it, or set wave = "square".')
    elif wave == "sin":
        z = m.cos_turns(turns)
    else:
        rest = m.mod(m.wrapped(turns + 0.5), 1.0) - 0.5
        z = rest * 2.0 if wave == "saw" else 1.0 - absolute(rest) * 4.0
    return pattern(site, z, flicker(site))
