"""The numbers that one key of an element got, as formulas of the frame and the copy."""

import math
from functools import partial
from typing import Any

import numpy as np

from stimcli.errors import InputError, suggest
from stimcli.expr.graph import FRAME, Value, call, where
from stimcli.keys import is_number
from stimcli.scene.shapes.masks import mask_elements
from stimcli.scene.values.colours import colour_of
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import COLOUR, Formula
from stimcli.spec.building.built import AsDrawn
from stimcli.spec.reading.placing import polar_point

# The parts of a value, by the ending of each one's column: "" for a lone number, or such as "_x" and "_y".
Components = dict[str, Value]

_PAIRS = {"polar": ("_radius", "_angle"), "band": ("_low", "_high")}


def _length_at(starts: np.ndarray, stops: np.ndarray, fps: float, frame: Any) -> Any:
    return (stops - starts)[np.searchsorted(starts, frame, "right") - 1] / fps


def _time(drawn: AsDrawn, key: str) -> Value:
    """As it was rounded and cut. A start counts from that of the group or pass."""
    timing, showings, fps = drawn.timing, drawn.showings, float(drawn.element.shared.fps)
    if timing.sound and (seconds := timing.sound[key == "duration"]) is not None:
        return seconds
    if key == "start":
        return timing.start / fps
    lengths = set((showings.stops - showings.starts).tolist()) or {0}
    return (
        lengths.pop() / fps
        if len(lengths) == 1
        else call(partial(_length_at, showings.starts, showings.stops, fps), FRAME)
    )


def _refusal(element: Element, key: str, why: str) -> InputError:
    return element.where.error(f'--values asks for "{key}", which {why}')


def _numbers(drawn: AsDrawn, element: Element, value: Any, key: str, axis: int | None = None) -> Components:
    if isinstance(value, Formula):
        if value.where.path in drawn.rounded:
            return {"": drawn.rounded[value.where.path]}
        # What only the timeline reads was worked out at frame 0.
        own = element.changed(frame=0.0) if value.amount.constant else element
        if value.amount.measures != "length" or axis is not None:
            return {"": own.evaluate(value, axis)}
        x, y = own.pair_of(value)
        return {"": x} if x == y else {"_x": x, "_y": y}
    if is_number(value):
        return {"": float(value)}
    if isinstance(value, dict):
        inner = next((name for name, each in value.items() if isinstance(each, Formula | tuple)), "KEY")
        raise _refusal(element, key, f"is a table. Name a key in it, as in {key}.{inner}.")
    if not isinstance(value, tuple):
        raise _refusal(element, key, "is no number. Name another key.")
    is_pair = len(value) == 2 and not isinstance(value[0], tuple)
    endings = _PAIRS.get(key, ("_x", "_y")) if is_pair else [f"_{n}" for n in range(len(value))]
    return {
        ending + more: number
        for n, (ending, part) in enumerate(zip(endings, value, strict=True))
        for more, number in _numbers(
            drawn, element, part, key, n * (key not in _PAIRS) if is_pair else None
        ).items()
    }


def _with_gaps(element: Element, key: str, numbers: Components) -> Components:
    """With NaN for the numbers that only stand in for gaps."""
    gaps = element.gaps_in(key)
    return {ending: where(gaps, math.nan, number) for ending, number in numbers.items()}


def key_numbers(drawn: AsDrawn, key: str) -> Components:
    """`key` may lead into a table or a list, as "mask.radius" and "pos.0" do."""
    element, kind, (head, *rest) = drawn.element, drawn.written.kind, key.split(".")
    if head == "mask" and rest and element.has("mask"):
        masks, number = mask_elements(element), rest.pop(0) if rest[0].isdecimal() and rest[1:] else "0"
        if int(number) >= len(masks):
            raise _refusal(element, key, f"it lacks: its masks are 0 to {len(masks) - 1}.")
        element, (head, *rest) = masks[int(number)], rest
    elif key in ("start", "duration"):
        return {"": _time(drawn, key)}
    elif kind.is_group and key in ("gap", "each"):
        raise _refusal(element, key, "times its passes. The events have their onsets: leave out --values.")
    elif key == "seed" and element.seed is not None:
        return {"": element.seed}
    elif kind.reading:
        element = kind.reading(element, head)
    if head not in element.table.keys or head not in element.values:
        keys = [*element.values, *(element.values.get("values") or ())]
        raise _refusal(
            element, key, f"is none of its keys.{suggest(head, keys) or ' The reference lists them.'}"
        )
    if not element.has(head):
        if key in ("pos", "offset"):
            x, y = polar_point(element) if key == "pos" and element.has("polar") else (0.0, 0.0)
            return _with_gaps(element, "polar", {"_x": x, "_y": y}) if key == "pos" else {"_x": x, "_y": y}
        raise _refusal(element, key, "it is not given. Write that key, or name another.")
    value, axis = element[head], None
    if element.table.keys[head].type is COLOUR and not rest and not isinstance(value, Formula):
        return _with_gaps(element, head, dict(zip(("_r", "_g", "_b"), colour_of(element, head), strict=True)))
    for step in rest:
        listed = {str(n): part for n, part in enumerate(value if isinstance(value, tuple) else ())}
        parts = value if isinstance(value, dict) else listed
        if parts.get(step) is None:
            raise _refusal(element, key, f'has no part "{step}".{suggest(step, parts)}')
        value, axis = parts[step], int(step) if len(parts) == 2 and step.isdecimal() else None
    return _with_gaps(element, head, _numbers(drawn, element, value, key, axis))
