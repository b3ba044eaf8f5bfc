"""Random-dot kinematograms."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from stimcli.elements import Centres, Implied, Kind
from stimcli.elements._dot_motion import REPETITION, Motion, Rules, signal_count
from stimcli.expr import maths as m
from stimcli.expr.graph import COPY, INDEX, OWN_FRAME, Node, Value, absolute, call, deps, walk
from stimcli.expr.syntax import names_in
from stimcli.expr.tracing import is_finite
from stimcli.keys import Choice, Key, Table
from stimcli.scene.compose.paint import Paint
from stimcli.scene.compose.sprites import as_sprites
from stimcli.scene.geometry import sphere
from stimcli.scene.geometry.areas import SLIVER
from stimcli.scene.geometry.place import Box, Pair
from stimcli.scene.patterns.limits import check_hold
from stimcli.scene.values.colours import colour_of
from stimcli.scene.values.context import PerCopy
from stimcli.scene.values.element import Element
from stimcli.scene.values.totals import DOTS
from stimcli.scene.values.types import ANGLE, COLOUR, SHARE, SIZE, Formula, amount

MAX_DOTS = 200_000
PER_KEYS = ("direction", "speed", "color", "dot_size")


def _field(element: Element) -> tuple[float, float]:
    width, height = (element.fixed(side, "size") for side in element.size())
    if not element.has("size") and element["shape"] == "circle":
        width = height = min(width, height)
    if min(width, height) <= 0:
        raise element.error("size", '"size" is the field of dots, and must be above 0.')
    return width, height


def _area(element: Element) -> float:
    return math.prod(_field(element)) * (math.pi / 4 if element["shape"] == "circle" else 1)


def _reading(element: Element, count: int, key: str) -> Element:
    """The element as one of the keys in `per` sees it: for each dot, or for the whole field."""
    if (element["per"] or {}).get(key) == "field":
        return element
    each = element.changed(copies=count, names={**element.context.names, "index": INDEX})
    return replace(each, key=m.derive(element.key, INDEX))


def _names(element: Element, key: str) -> set[str]:
    return {
        name
        for formula in element.formulas(key)
        if isinstance(formula, Formula) and isinstance(formula.source, str)
        for name in names_in(formula.tree)
    }


def _scatters(each: Element, key: str) -> bool:
    """Whether the dots ever differ in their direction, or in the sign of their speed."""
    value, domain = each.get(key), each.context.domain
    if not deps(value) & COPY or (key == "speed" and domain.proves_below(-value, 1e-300)):
        return False
    degrees = value if key == "direction" else m.less(value, 0.0) * 180.0
    return any((abs((part - part[:, :1] + 180) % 360 - 180) > 1e-9).any() for part in domain.values(degrees))


def _report_scopes(element: Element, count: int) -> None:
    """Say where a key may have been meant for the whole field, but is worked out for each dot."""
    has_signal = element.greatest(element.get("coherence")) * count >= 1.5
    for key in PER_KEYS:
        if (element["per"] or {}).get(key) or not element.given(key):
            continue
        each, what = _reading(element, count, key), ""
        if key in ("direction", "speed") and has_signal and element.given("speed") and _scatters(each, key):
            what = "the signal dots do not share a direction"
        if not what and "index" in (element.where.params or {}) and "index" in _names(element, key):
            what = "\"index\" in it is the dot's, and not the copy's"
        if what:
            element.notice(
                "scope",
                key,
                f'"{key}" is worked out for each dot, so {what}. Write per = {{{key} = "field"}} for one '
                f'value for the whole field, or per = {{{key} = "dot"}} if this is meant.',
            )


def _count(element: Element) -> int:
    if element.one_of("count", "density") != "density":
        return element.whole("count") if element.has("count") else 100
    element = element.measured("density", along=["size"])
    area = _area(element)
    exact = element.number("density") * area
    count = math.floor(exact + 0.5)
    if not 1 <= count <= MAX_DOTS:
        raise element.error(
            "density", f'"density" gives {exact:.4g} dots, but there must be 1 to {MAX_DOTS}.'
        )
    element.shared.rounded[element["density"].where.path] = count / area
    if abs(count - exact) > 1e-6:
        element.notice(
            "rounded", "density", f"{exact:.5g} dots become {count}, a density of {count / area:.5g}."
        )
    return count


def _report_coherence(element: Element, count: int) -> None:
    coherence = element.get("coherence")
    if isinstance(coherence, Node):
        return
    signal = signal_count(coherence, count)
    element.shared.rounded[element["coherence"].where.path] = signal / count
    if abs(signal / count - coherence) > 1e-9:
        element.notice(
            "rounded",
            "coherence",
            f'"coherence" {coherence:g} of {count} dots is {signal} signal dots, '
            f"which is {signal / count:.4g}.",
        )


def _rules(element: Element, half: tuple[float, float], count: int) -> Rules:
    # Dots move while they are hidden too.
    element = element.changed(hidden=0.0)
    round_field, motion = element["shape"] == "circle", element["motion"]
    if motion == "angular" and not (round_field and math.isclose(*half, rel_tol=1e-9)):
        raise element.error(
            "motion", 'angular motion needs a circular field. Give one "size", and mask it if need be.'
        )
    speeds, directions = (_reading(element, count, key) for key in ("speed", "direction"))
    if motion != "linear" and not directions.always_below(absolute(directions.get("direction")), 1e-300):
        raise element.error(
            "direction", f'{motion} motion has no "direction". Reverse it with a negative "speed".'
        )
    _report_coherence(element, count)
    speeds.get("speed")
    directions.get("direction")
    _report_scopes(element, count)
    lifetime = element.number("lifetime") if element.has("lifetime") else None
    check_hold(element, "lifetime", 1 / lifetime if lifetime else 0.0, "dot")

    def ageing(own: Element, key: str) -> Value:
        value = own.changed(frame=OWN_FRAME, names={**own.context.names, "repetition": REPETITION}).get(key)
        if deps(value) & ~(OWN_FRAME.deps | COPY):
            raise element.error(key, f'"{key}" cannot use "rnd" where the seed changes over time.')
        return value

    return Rules(
        count,
        half,
        round_field,
        motion,
        element["signal"],
        element["noise"],
        lifetime,
        float(1 / element.shared.fps),
        element.shared.step,
        ageing(speeds, "speed"),
        ageing(directions, "direction"),
        ageing(element, "coherence"),
    )


def _dots(element: Element, count: int, x: Value, y: Value) -> tuple[Paint, tuple[float, float]]:
    """The dots at those own points, and how far one reaches from its centre along each own axis."""
    place = sphere.centred(element.place.moved(x, y))
    centred = replace(_reading(element, count, "dot_size").changed(place=place), window=place)
    each = centred.measured("dot_size")
    a, b = (side * 0.5 for side in each.pair("dot_size"))
    pen, dot = each.pen(), Box.around(a, b)
    cover = pen.ellipse(a, b) if element["dot_shape"] == "circle" else pen.rect(dot)
    if each.proves_below(a * b * 4.0 * each.place.pixels[0] * each.place.pixels[1], SLIVER):
        cover = 0.0
    colour = colour_of(_reading(element, count, "color"), "color")
    sprites = as_sprites(
        Paint(colour, cover=cover), each.place.box(dot), count, element.shared.background, opaque=True
    )
    reach = [a, b * (element.aspect / each.aspect)]
    if each is not centred and (place.turned or not place.affine):
        reach = [m.hypot(a * each.place.unit[0], b * each.place.unit[1]) / min(place.unit)] * 2
    across, up = (each.context.domain.bounds(side)[1] for side in reach)
    return sprites, (across, up) if is_finite(across + up) else (each.peak(reach[0]), each.peak(reach[1]))


def _moving(element: Element) -> tuple[Element, Rules, Pair]:
    """The element in the coordinates that its dots move in, their rules, and the centre of each."""
    if element.context.copies > 1:
        raise PerCopy
    # Where it is turned or warped, a field whose speed and size both have units has been measured already.
    plain = element.place.affine and not element.place.turned
    count, own = _count(element), element.measured("speed") if plain else element
    element.count_up(DOTS, count, "density" if element.has("density") else "count")
    if own["motion"] == "angular" and not math.isclose(*_field(own), rel_tol=1e-9):
        # The field is round only in the units of its size.
        own = element
    width, height = _field(own)
    rules = _rules(own, (width / 2, height / 2), count)
    resting = (
        rules.speed == 0 and rules.lifetime is None and (rules.coherence == 1 or rules.noise != "position")
    )
    # Where no rule asks which repetition it is, all are the same frames, and are drawn once.
    asks = REPETITION in walk([rules.speed, rules.direction, rules.coherence])
    repetition = element.context.names["repetition"] if asks else 0.0
    when = INDEX, 0.0 if resting else element.context.frame, element.key, repetition
    motion = Motion(rules)
    element.note_replay("its dots start from places that are")

    def position(axis: int, _index: Any, *now: Any) -> Any:
        points = motion(*now)
        return (points.imag if axis else points.real) * rules.half[axis]

    return own, rules, (call(partial(position, 0), *when), call(partial(position, 1), *when))


def reading(element: Element, key: str) -> Element:
    return _reading(element, _count(element), key) if key in PER_KEYS else element


def values(element: Element) -> Centres:
    own, rules, centre = _moving(element)
    return Centres(own.place.on_screen(*centre), rules.count)


def paint(element: Element) -> Paint:
    own, rules, centre = _moving(element)
    sprites, reach = _dots(own, rules.count, *centre)
    field = Box.around(rules.half[0], rules.half[1] * element.aspect / own.aspect)
    whole = element.pen().ellipse(field.right, field.top) if rules.round else element.pen().rect(field)
    return replace(sprites, area=field.grown(reach[0], reach[1] * element.aspect / own.aspect), field=whole)


def implied(element: Element) -> Implied:
    count = _count(element)
    coherence = m.floor(element.get("coherence") * count + 0.5 + m.TIE) / count
    found: Implied = {"count": float(count), "size": _field(element), "density": count / _area(element)}
    found |= {"coherence": coherence} | ({} if element["motion"] == "linear" else {"direction": None})
    if element.always_below(-coherence, -1 + 1e-9):
        return found | {"signal": None, "noise": None}
    return found | {"signal": element["signal"], "noise": element["noise"]}


KIND = Kind(
    "Moving random dots, whose centres stay in a field of constant `size`. Their colour, size, speed and "
    "direction may use `index`, the dot's number.",
    {
        "count": Key(
            amount("number", 1, MAX_DOTS, whole=True),
            'How many dots. 100 if neither this nor "density" is given.',
        ),
        "density": Key(
            amount("density", 0, constant=True), 'Dots in each square unit of the field, in place of "count".'
        ),
        "shape": Key(Choice("circle", "rect"), "The shape of the field.", "circle"),
        "dot_size": Key(SIZE, "The diameter of a dot.", "4 px"),
        "dot_shape": Key(Choice("circle", "rect"), "The shape of a dot.", "circle"),
        "color": Key(COLOUR, "The dots' colour.", 1),
        "motion": Key(
            Choice("linear", "radial", "angular"),
            "How the signal dots move: in a straight line, outwards, or anticlockwise.",
            "linear",
        ),
        "speed": Key(amount("speed"), "The speed along each dot's path, in units a second.", 0),
        "direction": Key(
            ANGLE, "The direction of linear motion, in degrees anticlockwise from the right.", 0
        ),
        "coherence": Key(
            SHARE, 'The share of dots that are signal dots, which move together. The rest follow "noise".', 1
        ),
        "lifetime": Key(
            amount("time", 0, above=True, constant=True),
            "Seconds until a dot is born again at a random place. Endless if left out.",
        ),
        "signal": Key(
            Choice("same", "different"),
            'Whether the signal dots stay the "same", or "different" ones are chosen on each frame.',
            "same",
        ),
        "per": Key(
            Table(
                {
                    key: Key(
                        Choice("dot", "field"),
                        f'Whether "{key}" is worked out for each dot, or once for the field.',
                    )
                    for key in PER_KEYS
                }
            ),
            'Whether direction, speed, color and dot_size are each worked out for every "dot" (the '
            'default) or once for the "field". With "field", all dots share one `rnd`, and `index` is '
            "the field's number in an array.",
        ),
        "noise": Key(
            Choice("direction", "walk", "position"),
            'What the noise dots do: keep a random "direction", take a new one on each frame ("walk"), '
            'or jump to a random "position" on each frame.',
            "direction",
        ),
    },
    paint,
    values=values,
    reading=reading,
    implied=implied,
)
