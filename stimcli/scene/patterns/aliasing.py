"""Notices about waves that are too fine for the screen's pixels, or too fast for its frames."""

from collections.abc import Callable, Sequence

from stimcli.expr import maths as m
from stimcli.expr.graph import (
    SPACE,
    Value,
    X,
    Y,
    absolute,
    maximum,
    minimum,
    walk,
)
from stimcli.expr.slopes import slopes
from stimcli.expr.textures import textures_read
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import Box, Pair
from stimcli.scene.patterns.rig_limits import along_axes, check_mesh_keeps, check_seam, cycles_per_pixel
from stimcli.scene.values.element import Element
from stimcli.scene.values.rates import rate_limit, steady_rate, too_fast

# Beyond this many sigmas, a Gaussian leaves a wave under half a level.
_FADED = 3.5
# A rig that spans more altitude than this, about the horizon, comes near a pole.
_NEAR_POLES = 160


def _later(element: Element, check: Callable[[Paint, Box], None]) -> None:
    element.shared.waiting.append((element, check))


def _aliases(element: Element, key: str, per_pixel: Value, on_sphere: bool = False) -> bool:
    field = element.shared.monitor.field
    aliases = not element.always_below(absolute(per_pixel), 0.5 - 1e-9)
    if aliases:
        pole = " Stripes of azimuth always do so near straight up and down, where they meet."
        element.notice(
            "nyquist",
            key,
            f'"{key}" reaches {"up to " * on_sphere}{element.peak(per_pixel):.3g} cycles a pixel, at or '
            "above the Nyquist limit of 0.5, so it aliases. Lower it, or move the screen further away."
            + pole
            * bool(on_sphere and field and field.extent[1] > _NEAR_POLES),
        )
    return aliases


def _spatial(element: Element, key: str, per_pixel: Value) -> None:
    if not _aliases(element, key, per_pixel) and element.shared.monitor.mesh:
        _later(element, lambda _, box: check_mesh_keeps(element, key, per_pixel, box))


def _on_sphere(element: Element, key: str, wave: Pair | Value) -> None:
    def check(paint: Paint, box: Box) -> None:
        per_pixel = cycles_per_pixel(element, paint, box, wave)
        if not _aliases(element, key, per_pixel, on_sphere=True) and element.shared.monitor.mesh:
            check_mesh_keeps(element, key, per_pixel, box)

    _later(element, check)


def check_spatial(element: Element, key: str, frequency: Value, axis: int | None = None) -> None:
    """For a frequency in own units: along one own axis, or in all directions."""
    place, pitch = element.place, element.shared.pitch
    if place.centre and axis is not None and not element.wraps:
        across, up = place.inverse[2 * axis : 2 * axis + 2]
        _on_sphere(element, key, (frequency * across, frequency * up))
    elif place.centre:
        _on_sphere(element, key, frequency * element.shared.ruler.pixels("deg")[0] / minimum(*place.pixels))
    elif axis is not None and place.affine:
        across, up = place.inverse[2 * axis : 2 * axis + 2]
        _spatial(element, key, frequency * m.hypot(across * pitch[0], up * pitch[1]))
    else:
        sizes = [each / pixels for each, pixels in zip(pitch, place.pixels, strict=True)]
        _spatial(element, key, frequency * (maximum(*sizes) if axis is None else sizes[axis]))


def _too_fast(element: Element, key: str, subject: str, hertz: float, drifts: bool) -> None:
    element.notice("nyquist", key, too_fast(element.shared, subject, hertz, drifts))


def check_temporal(element: Element, key: str, hertz: Value, *, drifts: bool = True) -> bool:
    """For a rate that a key gives. Returns whether it aliases."""
    aliases = not element.always_below(absolute(hertz), rate_limit(element.shared, drifts))
    if aliases:
        _too_fast(element, key, f'"{key}"', element.peak(hertz), drifts)
    return aliases


def unwrapped(element: Element, phases: Sequence[Value]) -> tuple[Value, ...]:
    for swaps in element.context.unwrapping:
        phases = m.substitute(phases, swaps) if swaps else phases
    return tuple(phases)


def check_motion(element: Element, paint: Paint) -> None:
    """For all that moves a pattern's waves: its drift and phase, its place, and its groups' places.

    The checks that waited for its box are made here too.
    """
    # Any others were left by an attempt to draw an array's copies together.
    mine = element.where.path, element.context.copies
    waiting = [check for own, check in element.shared.waiting if (own.where.path, own.context.copies) == mine]
    element.shared.waiting.clear()
    if not paint.phases and not waiting:
        return
    width, height = element.context.canvas
    box = paint.box.meet(paint.support).meet(element.context.crop).meet(Box.around(width / 2, height / 2))
    for check in waiting:
        faded = paint.sigma and element.window.box(Box.around(*(side * _FADED for side in paint.sigma)))
        check(paint, box.meet(faded) if faded else box)
    check_seam(element, paint)
    weight = 1.0 if textures_read([paint.weight]) else paint.weight
    hertz = max((steady_rate(element.context, turns, box, weight) for turns in paint.phases), default=0)
    if hertz > rate_limit(element.shared, drifts=True):
        if element.place.moving or element.context.unwrapping:
            key = next((key for key in ("offset", "pos", "polar") if element.has(key)), "kind")
            _too_fast(element, key, "as it moves on the screen, its drift", hertz, drifts=True)
        else:
            key = next((key for key in ("expr", "phase") if element.has(key) and element.given(key)), "kind")
            _too_fast(element, key, "its drift" if key == "kind" else f'"{key}"', hertz, drifts=True)


def waves_in(values: Sequence[Value]) -> list[Value]:
    """The phases of the waves over space in a pixel expression, in its own pixels."""
    phases: list[Value] = []
    for item in walk(values, SPACE):
        if item.op in ("cos_turns", "sin_turns"):
            argument = item.args[0]
            # The part that depends on time alone has had its whole cycles taken off. Put them back.
            wraps = {part: part.args[0] for part in walk([m.linear(argument)[1]]) if part.op == "wrap"}
            (turns,) = m.substitute([argument], wraps) if wraps else (argument,)
            if not any(part.data or part.op == "lattice" for part in walk([turns], SPACE)):
                phases.append(turns)
    return phases


def check_plane_wave(element: Element, key: str, turns: Value) -> None:
    """For a phase in the screen's pixels, if it is that of a plane wave."""
    terms = m.linear(turns)[0]
    if terms and terms.keys() <= {X, Y}:
        across, up = (slope * each for slope, each in zip(slopes(turns), element.shared.pitch, strict=True))
        _spatial(element, key, m.hypot(across, up))
    elif wave := along_axes(element, turns):
        _on_sphere(element, key, wave)
