"""Colours as three linear intensities, each of which may change over time."""

from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from stimcli.display import colour
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, absolute, call, deps, graph_digest, maximum
from stimcli.expr.tracing import is_traced, several_by_row, unified
from stimcli.scene.values.context import Rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import Formula


def rgb(values: Sequence[Value]) -> Rgb:
    """Guns that are equal, as -0 and 0 are, become one value, which is how grey is known."""
    red, green, blue = unified(values[:3]) if is_traced(*values) else values[:3]
    return red or 0.0, green or 0.0, blue or 0.0


def _per_gun(element: Element, key: str, function: Callable[[np.ndarray], np.ndarray], *args: Value) -> Rgb:
    """Three values from a NumPy function that takes `args` along its last axis."""
    where = element.where.at(key)

    def all_guns(*arrays: Any) -> np.ndarray:
        with where.reading():
            return function(np.stack(np.broadcast_arrays(*arrays), axis=-1))

    def gun(index: int, *arrays: Any) -> np.ndarray:
        return all_guns(*arrays)[..., index]

    if not deps(*args):
        return rgb(several_by_row(all_guns, *args, key=is_traced(*args) and graph_digest(all_guns)))
    guns = rgb([call(partial(gun, index), *args) for index in range(3)])
    if element.always_below(absolute(guns[0] - guns[1]) + absolute(guns[0] - guns[2]), 1e-300):
        return guns[0], guns[0], guns[0]
    return guns


def colour_of(element: Element, key: str) -> Rgb:
    value = element[key]
    if isinstance(value, Formula):
        return rgb([element.evaluate(value)] * 3)
    if isinstance(value, tuple):
        return rgb([*map(element.evaluate, value)])
    ((space, parts),) = value.items()
    monitor, checked = element.shared.monitor, element.shared.output.gamut != "clip"

    def to_rgb(values: np.ndarray) -> np.ndarray:
        return colour.to_rgb(space, values[..., :-3], monitor, values[..., -3:], checked=checked)

    guns = _per_gun(element, key, to_rgb, *map(element.evaluate, parts), *element.shared.background)
    if checked:
        return guns
    beyond = element.greatest(reduce(maximum, (absolute(gun - 0.5) for gun in guns))) - 0.5
    if beyond > colour.TOLERANCE:
        element.notice(
            "clipped",
            key,
            f'this "{space}" colour is out of gamut, and is clipped: a gun goes up to {beyond:.2g} outside 0 '
            f'to 1. `--values` of "{key}" gives the colours that are shown.',
        )
    return rgb([m.clip(gun) for gun in guns])


def snapped(element: Element, key: str, intensities: Rgb) -> Rgb:
    """Moved to the nearest level that the screen can show."""
    output, monitor = element.shared.output, element.shared.monitor
    shown = _per_gun(element, key, partial(output.snap, monitor=monitor), *intensities)
    if output.bits < 8 and element.peak(shown[0] - intensities[0]) > 1 / 255:
        change = "" if deps(*shown) else f": from {intensities[0]:.4g} to {shown[0]:.4g}"
        message = f'"{key}" moves to the nearest of a subframe\'s {output.white + 1} levels{change}.'
        element.notice("rounded", key, message)
    return shown


def _report_others(element: Element, named: Collection[str], mean: Rgb, axis: Rgb, contrast: Value) -> None:
    monitor = element.shared.monitor

    def caught(name: str, *arrays: Any) -> np.ndarray:
        both = np.stack(np.broadcast_arrays(*arrays), axis=-1)
        return (colour.receptor_contrasts([name], both[..., :3], monitor)[..., 0, :] * both[..., 3:]).sum(-1)

    others = []
    for name in (name for name in colour.receptors_of(monitor) if name not in named):
        got = call(partial(caught, name), *mean, *axis) * contrast
        if element.greatest(absolute(got)) > 5e-5:
            others.append(
                f"{name} gets " + (f"up to ±{element.peak(got):.2%}" if deps(got) else f"{got:.2%}")
            )
    if others:
        element.notice("receptors", "axis", f'of the receptors that "axis" leaves free, {", ".join(others)}.')


def axis_of(element: Element, mean: Rgb, contrast: Value) -> Rgb:
    """Each gun's contrast for a pattern's contrast of 1."""
    value = element["axis"]
    if isinstance(value, tuple):
        return rgb([*map(element.evaluate, value)])
    ((space, parts),) = value.items()
    monitor = element.shared.monitor

    names = [*parts] if space == "receptors" else []

    def to_guns(values: np.ndarray) -> np.ndarray:
        if names:
            return colour.receptors_to_guns(names, values[..., :-3], values[..., -3:], monitor)
        return colour.axis_to_guns(space, values[..., :-3], values[..., -3:], monitor)

    axis = _per_gun(
        element, "axis", to_guns, *map(element.evaluate, parts.values() if names else parts), *mean
    )
    if names:
        _report_others(element, names, mean, axis, contrast)

    def room(*arrays: Any) -> np.ndarray:
        both = np.stack(np.broadcast_arrays(*arrays), axis=-1)
        start, change = both[..., :3], both[..., :3] * both[..., 3:]
        return np.minimum(colour.reach(start, change), colour.reach(start, -change))

    largest = call(room, *mean, *axis)
    # A mean of 128/255 leaves 127 levels above it, and a contrast of 1 is taken to fit.
    slack = {255: 1 / 127, 1023: 1 / 511}.get(element.shared.output.raw_scale, 1e-4)
    if element.greatest(-largest) == 0 or element.greatest(absolute(contrast / largest)) > 1 + slack + 1e-9:
        message = (
            f'"contrast" reaches {element.peak(contrast):g}, which along this {space} "axis" is out of the '
            f"monitor's gamut. The largest contrast possible is "
            f"{colour.rounded_down(element.extent(largest)[0])}."
        )
        if element.shared.output.gamut != "clip":
            raise element.error("contrast", message)
        element.notice("clipped", "contrast", f"{message} Guns are clipped, which leaves the axis.")
    return axis
