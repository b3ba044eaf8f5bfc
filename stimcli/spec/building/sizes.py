"""An element's lengths in pixels, for `check`."""

from contextlib import suppress
from typing import Any

from stimcli.errors import InputError
from stimcli.expr.graph import Value
from stimcli.expr.tracing import later
from stimcli.scene.geometry.place import EVERYWHERE, Box
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import Formula


def _rounded(*ends: float) -> float | dict[str, float]:
    low, high = (float(f"{end:.7g}") for end in ends)
    return low if low == high else {"min": low, "max": high}


def _range(element: Element, value: Value) -> Any:
    return later(_rounded, *element.context.domain.ends(value))


def sizes_of(element: Element) -> dict[str, Any]:
    """Each length that was given, in the screen's pixels at its centre; and the spatial frequency."""
    found: dict[str, Any] = {}
    scales = [unit * zoom for unit, zoom in zip(element.place.unit, element.place.zoom, strict=True)]
    # On a rig, one direction may be at several pixels or at none.
    if (element.has("pos") or element.has("polar")) and not element.place.centre:
        centre = element.window.box(Box(0.0, 0.0, 0.0, 0.0))
        if centre != EVERYWHERE:
            found["pos_px"] = [_range(element, side) for side in centre[:2]]
    for key, given in element.values.items():
        first = given[0] if isinstance(given, tuple) and len(given) == 2 else given
        if not isinstance(first, Formula) or key in ("pos", "polar"):
            continue
        if first.amount.measures == "length":
            # A length that differs from dot to dot has no one value.
            with suppress(InputError):
                sides = zip(element.pair(key), scales, strict=True)
                found[f"{key}_px"] = [_range(element, side * scale) for side, scale in sides]
        elif key == "sf" and element["geometry"] != "angular":
            found["cycles_per_px"] = _range(element, element.frequency(first) / scales[0])
    return found


def widest(sizes: list[Any]) -> Any:
    """One size, or pair of sizes, whose range holds all of these."""
    if len(sizes) == 1:
        return sizes[0]
    if isinstance(sizes[0], list):
        return [widest(list(side)) for side in zip(*sizes, strict=True)]
    ends = [end for size in sizes for end in (size.values() if isinstance(size, dict) else [size])]
    return ends[0] if min(ends) == max(ends) else {"min": min(ends), "max": max(ends)}
