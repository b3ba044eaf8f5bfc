"""What all patterns share: mean × (1 + contrast × z × axis), and flicker."""

from collections.abc import Sequence

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, where
from stimcli.keys import Choice, Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.patterns.aliasing import check_temporal, unwrapped
from stimcli.scene.patterns.limits import check_contrast, check_hold
from stimcli.scene.values.colours import axis_of, colour_of, rgb, snapped
from stimcli.scene.values.context import Rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import AXIS, COLOUR, NUMBER, RATE

PATTERN_KEYS = {
    "contrast": Key(
        NUMBER,
        "The pattern shows mean × (1 + contrast × z), where z is its signal, normally from -1 to 1. "
        "For a grating, this is the Michelson contrast.",
        1,
    ),
    "mean": Key(COLOUR, "The colour about which the pattern varies. The background if left out."),
    "axis": Key(
        AXIS,
        "The direction in colour along which the pattern varies: relative contrasts of [red, green, "
        "blue], {lms = [l, m, s]}, {dkl = [elevation, azimuth]} or {receptors = {NAME = contrast}}.",
        [1, 1, 1],
    ),
}
FLICKER_KEYS = {
    "flicker": Key(RATE, "Counterphase flicker in Hz. There are two reversals in each cycle.", 0),
    "flicker_wave": Key(
        Choice("sin", "square"), 'Flicker as a cosine, or "square" for abrupt reversals.', "sin"
    ),
}


def flicker(element: Element) -> Value:
    if not element.given("flicker"):
        return 1.0
    check_temporal(element, "flicker", element.get("flicker"), drifts=False)
    turns = element.travel("flicker")
    if element["flicker_wave"] == "sin":
        return m.cos_turns(turns)
    check_hold(element, "flicker", element.get("flicker") * 2.0, "half cycle of flicker")
    return 1.0 - m.mod(m.floor(turns * 2.0 + m.TIE), 2.0) * 2.0


def mean_of(element: Element) -> Rgb:
    """A level of the screen, so that both halves of a wave round alike. One bit has none between its ends."""
    shared = element.shared
    if not element.has("mean"):
        return shared.asked_background if shared.output.bits == 1 else shared.background
    asked = colour_of(element, "mean")
    return asked if shared.output.bits == 1 else snapped(element, "mean", asked)


def pattern(
    element: Element,
    z: Value | Rgb,
    gain: Value = 1.0,
    *,
    strength: Value = 1.0,
    phases: Sequence[Value] = (),
) -> Paint:
    """The paint for a signal. `gain` multiplies it, and `strength` is its usual size."""
    contrast = element.get("contrast")
    mean = mean_of(element)
    axis = axis_of(element, mean, contrast) if element.given("axis") else (1.0, 1.0, 1.0)
    if element["blend"] != "modulate":
        check_contrast(element, mean, [contrast * strength * gun for gun in axis])
    else:
        if element.given("axis"):
            element.notice("dropped", "axis", '"axis" does nothing with blend = "modulate". Remove it.')
        # Only the signal shows. Filters act on a colour, from which they must be able to work it out again.
        mean, axis = rgb([where(m.less(0.0, gun), gun, 0.5) for gun in mean]), (1.0, 1.0, 1.0)
    guns = z if isinstance(z, tuple) else (z, z, z)
    contrast = contrast * gain
    color = [
        centre + each * (centre * contrast * gun) for centre, each, gun in zip(mean, guns, axis, strict=True)
    ]
    return Paint(
        rgb(color),
        mean=mean,
        plain_mean=mean,
        signal=rgb([each * contrast for each in guns]),
        phases=unwrapped(element, phases),
    )
