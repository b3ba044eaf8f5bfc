"""Notices about what a screen cannot show: steps finer than its levels, and times shorter than its frames."""

import math
from functools import partial

import numpy as np

from stimcli.display.gamma import Curve
from stimcli.display.output import Output
from stimcli.expr.graph import Node, Value, absolute, deps
from stimcli.expr.tracing import by_arrays
from stimcli.scene.values.context import Rgb
from stimcli.scene.values.element import Element

FEW_LEVELS = 2


def enough_levels(output: Output) -> float:
    """On each side of a pattern's mean. With one or two bits, a pattern can do no more than span them all."""
    return min(FEW_LEVELS, 0.499 * output.raw_scale)


def _remedy(output: Output) -> str:
    if output.of_subframes:
        return "Raise the contrast" + (', or give the subframes more "bits".' if output.bits < 8 else ".")
    if output.bits == 10:
        return 'Set dither = "noisy-bit" in [output] in place of bits = 10, or use 16 bits.'
    return 'Set dither = "noisy-bit" in [output], or use 16 bits.'


def too_few_levels(levels: float, contrast: float | None = None, output: Output = Output()) -> str:  # noqa: B008
    """What becomes of a pattern that spans ± these levels, and the remedy."""
    shown = math.floor(levels + 0.5)
    about = "" if contrast is None else f" of about {contrast * shown / levels:.2g}"
    effect = f"it becomes a stepped pattern{about}" if shown else "it is blank"
    return f"±{levels:.2g} levels, so the screen cannot show it: {effect}. {_remedy(output)}"


def _span(curve: Curve, scale: int, mean: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """The levels from a pattern's trough to its crest."""
    low, high = curve.encode(np.clip([mean * (1 - contrast), mean * (1 + contrast)], 0, 1)) * scale
    return high - low


def check_contrast(element: Element, mean: Rgb, contrasts: list[Value]) -> None:
    """Say when a pattern spans so few levels that its contrast is not the one asked for.

    This goes by its keys. What only its pixels can tell is found later, by the renderer.
    """
    output, curves, gain = element.shared.output, element.shared.monitor.curves, element.context.gain
    if output.dithered or deps(*mean) or (gain is None and any(mean)):
        return
    gain = 1.0 if gain is None else gain
    levels, contrast = 0.0, 0.0
    for centre, each, curve in dict.fromkeys(zip(mean, contrasts, curves, strict=True)):
        assert isinstance(centre, float)
        peak = 0.0
        for greatest in element.context.domain.peaks(absolute(each * gain)):
            peak = max(peak, greatest)
            span = by_arrays(partial(_span, curve, output.raw_scale), centre, peak)
            if span >= 2 * enough_levels(output):
                return
        levels, contrast = max((levels, contrast), (span / 2, peak))
    if contrast:
        black = "shows nothing, since the mean is black. Give a brighter mean or background."
        effect = f"is {too_few_levels(levels, contrast, output)}" if levels else black
        after = "" if gain == 1 else ", after opacity and filters,"
        element.notice("contrast", "contrast", f"a contrast of {contrast:.3g}{after} {effect}")
        element.shared.faint.add(element.where.path)


def check_hold(element: Element, key: str, per_second: Value, what: str) -> None:
    """Say when something that changes at a steady rate does not last a whole number of frames."""
    if isinstance(per_second, Node) or not per_second:
        return
    step = element.shared.step
    frames = float(element.shared.fps) / abs(per_second) / step
    if frames < 1 - 1e-6:
        element.notice(
            "dropped", key, f"each {what} lasts {frames * step:.3g} frames, so some are never shown."
        )
    elif abs(frames - round(frames)) > 1e-6:
        counts = f"{math.floor(frames) * step} or {math.ceil(frames) * step}"
        element.notice("rounded", key, f"each {what} lasts {frames * step:.5g} frames on average: {counts}.")
