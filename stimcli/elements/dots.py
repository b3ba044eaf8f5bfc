"""Random-dot kinematograms."""

import math
from dataclasses import replace

from stimcli.elements import Kind
from stimcli.elements._dot_motion import REPETITION, Motion, Rules, signal_count
from stimcli.expr import maths as m
from stimcli.expr.graph import COPY, INDEX, OWN_FRAME, Node, Value, call, deps, fingerprint
from stimcli.keys import Choice, Key
from stimcli.scene.colours import colour_of
from stimcli.scene.limits import check_hold
from stimcli.scene.paint import Paint
from stimcli.scene.place import Box
from stimcli.scene.site import Site
from stimcli.scene.stage import PerCopy
from stimcli.scene.stamps import stamped
from stimcli.scene.values import ANGLE, COLOUR, SHARE, SIZE, amount

MAX_DOTS = 200_000


def _count(site: Site, area: float) -> int:
    if site.one_of("count", "density") != "density":
        return site.whole("count") if site.has("count") else 100
    exact = site.number("density") * area
    count = math.floor(exact + 0.5)
    if not 1 <= count <= MAX_DOTS:
        raise site.error("density", f'"density" gives {exact:.4g} dots, but there must be 1 to {MAX_DOTS}.')
    site.stage.rounded[site["density"].where.path] = count / area
    if abs(count - exact) > 1e-6:
        site.notice(
            "rounded", "density", f"{exact:.5g} dots become {count}, a density of {count / area:.5g}."
        )
    return count


def _report_coherence(site: Site, count: int) -> None:
    coherence = site.get("coherence")
    if isinstance(coherence, Node):
        return
    signal = signal_count(coherence, count)
    site.stage.rounded[site["coherence"].where.path] = signal / count
    if abs(signal / count - coherence) > 1e-9:
        site.notice(
            "rounded",
            "coherence",
            f'"coherence" {coherence:g} of {count} dots is {signal} signal dots, '
            f"which is {signal / count:.4g}.",
        )


def _rules(site: Site, each: Site, half: tuple[float, float], count: int) -> Rules:
    round_field, motion = site["shape"] == "circle", site["motion"]
    if motion == "angular" and not (round_field and math.isclose(*half, rel_tol=1e-9)):
        raise site.error(
            "motion", 'angular motion needs a circular field. Give one "size", and mask it if need be.'
        )
    if motion != "linear" and each.peak(each.get("direction")) != 0:
        raise site.error(
            "direction", f'{motion} motion has no "direction". Reverse it with a negative "speed".'
        )
    _report_coherence(site, count)
    each.get("speed")
    each.get("direction")
    lifetime = site.number("lifetime") if site.has("lifetime") else None
    check_hold(site, "lifetime", 1 / lifetime if lifetime else 0.0, "dot")

    def ageing(own: Site, key: str) -> Value:
        value = own.changed(frame=OWN_FRAME, names={**own.setting.names, "repetition": REPETITION}).get(key)
        if deps(value) & ~(OWN_FRAME.deps | COPY):
            raise site.error(key, f'"{key}" cannot use "rnd" where the seed changes over time.')
        return value

    return Rules(
        count,
        half,
        round_field,
        motion,
        site["signal"],
        site["noise"],
        lifetime,
        float(1 / site.stage.fps),
        site.stage.step,
        ageing(each, "speed"),
        ageing(each, "direction"),
        ageing(site, "coherence"),
    )


def paint(site: Site) -> Paint:
    if site.setting.copies > 1:
        raise PerCopy
    width, height = (site.fixed(side, "size") for side in site.size())
    if not site.has("size") and site["shape"] == "circle":
        width = height = min(width, height)
    if min(width, height) <= 0:
        raise site.error("size", '"size" is the field of dots, and must be above 0.')
    count = _count(site, width * height * (math.pi / 4 if site["shape"] == "circle" else 1))
    each = site.changed(copies=count, names={**site.setting.names, "index": INDEX})
    each = replace(each, key=m.derive(site.key, INDEX))
    rules = _rules(site, each, (width / 2, height / 2), count)
    motion, recipe = (
        Motion(rules),
        f"dots {rules} {fingerprint([rules.speed, rules.direction, rules.coherence])}",
    )
    resting = (
        rules.speed == 0 and rules.lifetime is None and (rules.coherence == 1 or rules.noise != "position")
    )
    when = INDEX, 0.0 if resting else site.setting.frame, site.key, site.setting.names["repetition"]
    x = call(f"{recipe} x", lambda _, *now: motion(*now).real * (width / 2), *when)
    y = call(f"{recipe} y", lambda _, *now: motion(*now).imag * (height / 2), *when)

    a, b = (side * 0.5 for side in each.pair("dot_size"))
    place, dot = site.place.moved(x, y), Box.around(a, b)
    pen = each.pen(place)
    cover = pen.ellipse(a, b) if site["dot_shape"] == "circle" else pen.rect(dot)
    sheet = stamped(
        Paint(colour_of(each, "color"), cover=cover),
        place.box(dot),
        count,
        site.stage.background,
        opaque=True,
    )
    field = Box.around(width / 2, height / 2)
    whole = site.pen().ellipse(field.right, field.top) if rules.round else site.pen().rect(field)
    return replace(sheet, area=field.grown(each.peak(a), each.peak(b)), field=whole)


KIND = Kind(
    "Dots whose centres stay in a field of `size`. Colour, size, speed and direction may use `index`.",
    {
        "count": Key(amount("number", 1, MAX_DOTS, whole=True), "How many dots; 100 if there is no density."),
        "density": Key(amount("density", 0, constant=True), "Dots in each square unit."),
        "shape": Key(Choice("circle", "rect"), "The shape of the field.", "circle"),
        "dot_size": Key(SIZE, "The diameter of a dot.", "4 px"),
        "dot_shape": Key(Choice("circle", "rect"), "The shape of a dot.", "circle"),
        "color": Key(COLOUR, "The dots' colour.", 1),
        "motion": Key(
            Choice("linear", "radial", "angular"), "Straight, outwards, or anticlockwise.", "linear"
        ),
        "speed": Key(amount("speed"), "Units a second, along each dot's path.", 0),
        "direction": Key(ANGLE, "Of linear motion, anticlockwise from the right.", 0),
        "coherence": Key(SHARE, "The share of dots that carry the signal.", 1),
        "lifetime": Key(
            amount("time", 0, above=True, constant=True),
            "Time until a dot is placed anew. Endless if left out.",
        ),
        "signal": Key(
            Choice("same", "different"), "Whether signal dots are chosen anew on each frame.", "same"
        ),
        "noise": Key(
            Choice("direction", "walk", "position"),
            "Other dots keep a random direction, take a new one on each frame, or jump on each frame.",
            "direction",
        ),
    },
    paint,
)
