"""Filters on an element's pixels: their keys, their order, and what each does to a paint."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, absolute, div, maximum, where
from stimcli.expr.raster import FrameEvaluator, NeedsGraphics
from stimcli.expr.tracing import unified
from stimcli.keys import Choice, Key, ListOf, Number, OneOf, Text
from stimcli.scene.compose.paint import BLACK, Paint, baked
from stimcli.scene.filters.kernels import CONVOLUTION, Kernel, convolved, kernel_of
from stimcli.scene.filters.neighbours import rastered
from stimcli.scene.filters.shaders import SHADER, UserShader, shaders_of
from stimcli.scene.geometry.place import EVERYWHERE, TINY, Box
from stimcli.scene.pictures.sampling import interleaved, through_curve
from stimcli.scene.values.colours import colour_of, rgb, snapped
from stimcli.scene.values.context import Rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import COLOUR, NUMBER, amount

_LEVEL = Number(0, 1)
_STAGES = ("intensity", "contrast_mult", "convolution", "shader")
FILTER_KEYS = {
    "back_color": Key(
        OneOf(Text(), COLOUR),
        "A colour to fill the clear parts of the element's rectangle. \"opaque\" is the background's colour.",
    ),
    "intensity": Key(amount("number", 0), "Multiplies the element's intensities."),
    "contrast_mult": Key(
        OneOf(NUMBER, ListOf(NUMBER, 2, 2)),
        "Multiplies the element's contrast about an intensity of 0.5; or, as [multiplier, mean], "
        "about that mean.",
    ),
    "convolution": Key(
        CONVOLUTION, "A blur, or another weighted sum of the screen pixels around each pixel."
    ),
    "shader": Key(
        SHADER, "Your own GLSL program to run on the element's pixels: a file, a table, or a list of those."
    ),
    "filter_order": Key(
        ListOf(Choice(*_STAGES, *(f"shader({n})" for n in range(1, 9))), 1, 12),
        "The filters in the order to apply them. Those left out follow, in the usual order: "
        "intensity, contrast_mult, convolution, shader.",
    ),
    "filter_gamma": Key(
        OneOf(Number(0.1, 10), ListOf(OneOf(_LEVEL, ListOf(_LEVEL, 3, 3)), 2, 65536)),
        "A power, or a table of rising values at even steps from 0 to 1. It is applied before "
        "intensity, contrast_mult, convolution and shader, and undone after them.",
    ),
    "filter_resolution": Key(
        amount("number", 0.01, 1, constant=True),
        "The share of the screen's resolution at which convolutions and shaders run.",
        1,
    ),
    "color_mask": Key(
        COLOUR,
        "Multiplies the element's red, green and blue by those of this colour, after the other filters.",
    ),
}

# Gives the coverage of an element's rectangle, and the box that holds it.
Rectangle = Callable[[], tuple[Value, Box]]


def has_filters(element: Element) -> bool:
    return any(element.has(key) for key in (*_STAGES, "back_color", "color_mask"))


def _contrast_mult(element: Element) -> tuple[Value, Value]:
    """The multiplier, and the mean that it leaves alone."""
    given = element["contrast_mult"]
    factor, mean = given if isinstance(given, tuple) else (given, None)
    return element.evaluate(factor), 0.5 if mean is None else element.evaluate(mean)


def contrast_gain(element: Element, opacity: Value) -> Value | None:
    """The most by which an element's keys and its groups' multiply the levels that a pattern spans."""
    gain, kernel = element.context.gain, element["convolution"] or {}
    if gain is None or element.has("shader") or element.has("filter_gamma") or kernel.get("kernel"):
        return None
    if element.has("contrast_mult"):
        gain *= absolute(_contrast_mult(element)[0])
    if element.has("intensity"):
        # Dimming moves the mean too, to where gamma may give it more levels.
        gain *= maximum(element.get("intensity"), 1.0)
    return gain if isinstance(element["blend"], dict) else gain * opacity


def _kernel(element: Element) -> tuple[Kernel, tuple[int, int]]:
    """Its kernel, and the pixels that this looks at on each side."""
    resolution = element.number("filter_resolution")
    kernel = kernel_of(element.inside(CONVOLUTION, element["convolution"], "convolution"), resolution)
    # Shrinking and enlarging spread the picture a little further.
    spread = round(2 / resolution) if resolution < 1 else 0
    return kernel, (kernel.reach[0] + spread, kernel.reach[1] + spread)


def overscan(element: Element) -> tuple[int, int]:
    """How far beyond the canvas an element's content is needed."""
    outer, own = element.context.overscan, _kernel(element)[1] if element.has("convolution") else (0, 0)
    return outer[0] + own[0], outer[1] + own[1]


def _each(paint: Paint, change: Callable[[Value, int], Value]) -> Paint:
    """Change the colour and, so that "add" still adds nothing where the signal is 0, the mean."""
    mean = paint.mean if paint.mean == BLACK else rgb([change(v, gun) for gun, v in enumerate(paint.mean)])
    return replace(paint, color=rgb([change(v, gun) for gun, v in enumerate(paint.color)]), mean=mean)


def _is_at(value: Value, level: Value) -> Value:
    return m.less(absolute(value - level), 1e-9)


def _gamma(element: Element, value: Value, gun: int, undo: bool) -> Value:
    given = element["filter_gamma"]
    if not isinstance(given, tuple):
        return m.sign(value) * m.power(absolute(value), 1 / given if undo else given)
    table = np.array([row[gun] if isinstance(row, tuple) else row for row in given])
    if (np.diff(table) < 0).any() or table[0] == table[-1]:
        raise element.error(
            "filter_gamma", '"filter_gamma" must rise, so that it can be undone. Check the table.'
        )
    steps = np.linspace(0, 1, len(table))
    points = (table, steps) if undo else (steps, table)

    def curve(values: np.ndarray) -> np.ndarray:
        return np.interp(values, *points)

    return through_curve(curve, value)


@dataclass
class _Chain:
    """A paint on its way through the filters. `behind` stands in for what lies behind it.

    `back` is its `back_color`, which fills `empty` of each pixel and pads the rectangle that covers `frame`.
    """

    element: Element
    paint: Paint
    behind: Rgb
    back: Rgb | None = None
    empty: Value = 0.0
    frame: Value = 1.0

    def _change(self, change: Callable[[Value, int, Value], Value]) -> None:
        """Change each gun, given how solid it is: in the paint, and in its padding."""
        solid = self.paint.solid
        self.paint = _each(self.paint, lambda value, gun: change(value, gun, solid))
        self.back = self.back and rgb([change(value, gun, 1.0) for gun, value in enumerate(self.back)])

    def back_color(self, frame: Value, box: Box) -> None:
        element, given = self.element, self.element["back_color"]
        if given == "opaque":
            back = element.shared.background
        else:
            read = COLOUR.read(given, element.where.at("back_color")) if isinstance(given, str) else given
            back = colour_of(replace(element, values={"back_color": read}), "back_color")
        paint = baked(self.paint)
        self.back, self.frame, self.empty = back, frame, maximum(frame - paint.solid, 0.0)
        filled = _each(paint, lambda value, gun: value + self.empty * back[gun])
        self.paint = replace(filled, solid=paint.solid + self.empty, box=box, support=EVERYWHERE)

    def recode(self, undo: bool) -> None:
        element, before = self.element, self.behind
        after = (
            element.shared.background
            if undo
            else rgb([_gamma(element, v, gun, False) for gun, v in enumerate(before)])
        )
        self._change(
            lambda v, gun, solid: (
                _gamma(element, v + (1.0 - solid) * before[gun], gun, undo) - (1.0 - solid) * after[gun]
            )
        )
        self.behind = after

    def intensity(self) -> None:
        factor = self.element.get("intensity")
        self._change(lambda value, *_: value * factor)
        self.paint = self.paint if factor == 1 else replace(self.paint, plain_mean=None)

    def _share_at(self, level: Value, gun: int) -> Value:
        """How much of each pixel is a pattern's mean, or a `back_color`, that lies on this level."""
        paint, back = self.paint, self.back[gun] if self.back else 0.0
        share = self.empty * _is_at(back, level) if self.back else 0.0
        if paint.plain_mean is None:
            return share
        # The mean is premultiplied, and in a group only its patterns have one.
        patterned = m.clip((paint.mean[gun] - self.empty * back) / maximum(level, TINY), 0.0, paint.solid)
        return share + patterned * _is_at(paint.plain_mean[gun], level)

    def contrast_mult(self) -> None:
        """What is at the stated mean stays. So does a pattern's mean that was moved from there to a level."""
        factor, mean = _contrast_mult(self.element)
        levels, solid = snapped(self.element, "contrast_mult", (mean, mean, mean)), self.paint.solid
        if self.element.has("filter_gamma"):
            levels = mean, mean, mean
        pivots = [
            solid * mean + self._share_at(level, gun) * (level - mean) for gun, level in enumerate(levels)
        ]
        self.paint = _each(self.paint, lambda value, gun: (value - pivots[gun]) * factor + pivots[gun])
        if self.back:
            pairs = zip(self.back, levels, strict=True)
            self.back = rgb([where(_is_at(v, level), v, (v - mean) * factor + mean) for v, level in pairs])

    def convolution(self) -> None:
        element, paint = self.element, baked(self.paint)
        kernel, margin = _kernel(element)
        # A `back_color` pads the rectangle, which keeps its edge. The background lets the blur spread.
        padded = self.back is not None and element["back_color"] != "opaque"
        pad = self.back or self.behind
        box = paint.box if padded else paint.box.grown(float(margin[0]), float(margin[1]))

        def operation(values: np.ndarray, evaluator: FrameEvaluator) -> np.ndarray:
            weights = kernel.make(*evaluator.numbers(kernel.inputs))
            alpha, fft = values[-1:], evaluator.rasters.fft
            if alpha.min() != alpha.max():
                alpha = convolved(alpha, np.abs(weights) / max(np.abs(weights).sum(), 1e-30), fft)
            return np.concatenate([convolved(values[:-1], weights, fft), alpha])

        def blurred(colour: Rgb) -> tuple[Rgb, Value, Value]:
            filled = [gun + (1.0 - paint.solid) * back for gun, back in zip(colour, pad, strict=True)]
            planes = list(dict.fromkeys(unified(filled)))
            (*results, alpha), inside = rastered(
                element, box, [*planes, paint.solid], margin, operation, element.context.overscan
            )
            guns = [results[planes.index(gun)] for gun in filled]
            if padded:
                changes = zip(colour, guns, filled, strict=True)
                return rgb([own + (new - old) * self.frame for own, new, old in changes]), paint.solid, inside
            alpha = 1.0 if paint.solid == 1 else alpha
            reach = maximum(alpha, paint.solid)
            alpha = reach if self.back else alpha
            # The padding is taken out again. A kernel that does not sum to 1 has scaled it, which must not
            # show beyond the element's reach.
            padding = (1.0 - alpha) + (1.0 - reach) * (kernel.total - 1.0)
            return rgb([gun - padding * back for gun, back in zip(guns, pad, strict=True)]), alpha, inside

        colour, solid, inside = blurred(paint.color)
        mean = paint.mean if paint.mean == BLACK else blurred(paint.mean)[0]
        self.paint = replace(paint, color=colour, solid=solid, mean=mean, cover=inside, box=box)
        self.back = self.back and rgb([gun * kernel.total for gun in self.back])

    def shader(self, shader: UserShader, mean: Rgb) -> None:
        paint = baked(self.paint)
        shows = m.less(1e-6, paint.solid)
        straight = [
            where(shows, div(gun, paint.solid), back)
            for gun, back in zip(paint.color, self.behind, strict=True)
        ]

        def operation(values: np.ndarray, evaluator: FrameEvaluator) -> np.ndarray:
            if evaluator.rasters.shade is None:
                raise NeedsGraphics(f"{shader.name}: only OpenGL can run this shader.")
            evaluator.rasters.has_shaded = True
            uniforms = {name: evaluator.numbers(parts) for name, parts in shader.uniforms.items()}
            result = evaluator.rasters.shade(shader, interleaved(values), uniforms).transpose(2, 0, 1)
            with np.errstate(all="ignore"):
                return np.concatenate([result[:3] * result[3], result[3:]])

        (*colour, solid), inside = rastered(
            self.element, paint.box, [*straight, paint.solid], (0, 0), operation
        )
        mean = rgb([gun * solid for gun in mean])
        self.paint = replace(paint, color=rgb(colour), solid=solid, mean=mean, cover=inside, sparse=False)


def _order(element: Element, shaders: int) -> list[str]:
    numbered = [f"shader({number})" for number in range(1, shaders + 1)]
    present = [*(name for name in _STAGES[:3] if element.has(name)), *numbered]
    asked = [
        each for name in element["filter_order"] or () for each in (numbered if name == "shader" else [name])
    ]
    for name in asked:
        if asked.count(name) > 1 or (name.startswith("shader(") and name not in numbered):
            problem = "is there twice" if asked.count(name) > 1 else "is no shader of this element"
            raise element.error("filter_order", f'in "filter_order", "{name}" {problem}. Remove it.')
    return [name for name in dict.fromkeys([*asked, *present]) if name in present]


def filtered(element: Element, paint: Paint, rectangle: Rectangle) -> Paint:
    """The paint after all of the element's filters."""
    mean = paint.mean if paint.signal else (0.0, 0.0, 0.0)
    chain = _Chain(element, paint, element.shared.background)
    if element.has("back_color"):
        chain.back_color(*rectangle())
        paint = chain.paint
    if element.has("convolution") or element.has("shader"):
        # A shader may draw where the element is clear, so it gets the whole of a bounded element.
        whole = element.has("shader") and paint.box != EVERYWHERE
        chain.paint = replace(
            baked(paint), box=paint.box if whole else paint.box.meet(paint.support), support=EVERYWHERE
        )
    shaders = shaders_of(element)
    order = _order(element, len(shaders))
    recoded = bool(order) and element.has("filter_gamma")
    if recoded:
        chain.recode(undo=False)
    for name in order:
        if name in _STAGES:
            getattr(chain, name)()
        else:
            chain.shader(shaders[int(name[7]) - 1], mean)
    if recoded:
        chain.recode(undo=True)
    paint = chain.paint
    if element.has("color_mask"):
        guns = colour_of(element, "color_mask")
        paint = _each(paint, lambda value, gun: value * guns[gun])
    if paint.signal:
        differences = zip(paint.color, paint.mean, mean, strict=True)
        paint = replace(
            paint, signal=rgb([(c - now) / maximum(before, TINY) for c, now, before in differences])
        )
    return paint
