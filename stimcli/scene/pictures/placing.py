"""Placing an array of pixels on the screen: images, movie frames, text and image masks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stimcli.display.gamma import Srgb
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, absolute, deps, maximum, minimum, where
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.expr.textures import Bounds
from stimcli.keys import Choice, Key
from stimcli.media.pixels import as_float
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import TINY, Box, Pair
from stimcli.scene.geometry.snapping import Snap
from stimcli.scene.pictures.sampling import Read, enlarged, interpolate, note_interpolation, reader
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import EXTENT, Formula

if TYPE_CHECKING:
    from stimcli.media.image_files import ImageFile

_FINE_ENOUGH = 2048
PICTURE_KEYS = {
    "width": Key(EXTENT, "The width, keeping the picture's proportions."),
    "height": Key(EXTENT, "The height, keeping the picture's proportions."),
    "interpolation": Key(
        Choice("linear", "nearest", "cubic"),
        "How to fill in between the picture's pixels when it is enlarged, turned or moved.",
        "linear",
    ),
    "decode": Key(
        Choice("none", "srgb"),
        'Give "srgb" for an ordinary photograph or video, to convert its values to linear light. '
        'With "none" they are taken as linear already.',
        "none",
    ),
}

Enlarge = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Retouch:
    """Shrinks a picture to `size` and alters it there: the same `size`, however it grows or shrinks later."""

    size: tuple[int, int]
    apply: Callable[[np.ndarray, FrameEvaluator], np.ndarray]


@dataclass(frozen=True)
class Picture:
    """`load` gives `size` pixels. `content` is the hash of the file that they come from, if any.

    `finish` alters them once shrunken. It is given a function that shows a plane as the screen will.
    With `sets_contrast`, it makes up for what shrinking took. Each of its pixels spans `stretch` square
    ones, across and down. A `passing` picture is let go of once it has left the screen.
    """

    size: tuple[int, int]
    channels: int
    load: Callable[[FrameEvaluator], np.ndarray]
    bounds: Bounds | None = (0.0, 1.0)
    content: str = ""
    finish: Callable[[np.ndarray, FrameEvaluator, Enlarge], np.ndarray] | None = None
    sets_contrast: bool = False
    stretch: tuple[float, float] = (1.0, 1.0)
    passing: bool = False
    retouch: Retouch | None = None

    @property
    def square_size(self) -> tuple[float, float]:
        """Its size in square pixels."""
        return self.size[0] * self.stretch[0], self.size[1] * self.stretch[1]

    @staticmethod
    def of(file: "ImageFile") -> "Picture":
        def load(_: object) -> np.ndarray:
            return file.pixels()

        return Picture(file.size, file.channels, load, file.bounds, file.hash)


def resized(plane: np.ndarray, columns: int, rows: int, method: str) -> np.ndarray:
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(image.resize((columns, rows), Image.Resampling[method]))


def linear_light(pixels: np.ndarray, srgb: bool) -> np.ndarray:
    """A premultiplied copy in float32."""
    array, has_alpha = as_float(pixels), pixels.shape[2] % 2 == 0
    colours = array[..., : array.shape[2] - has_alpha]
    if srgb:
        colours[...] = Srgb().decode(colours)
    if has_alpha:
        colours *= array[..., -1:]
    return array


def shrunken(array: np.ndarray, size: tuple[int, int], bounds: Bounds | None) -> np.ndarray:
    if size == array.shape[1::-1]:
        return array
    array = np.dstack(
        [
            resized(p, *size, "LANCZOS").clip(np.fmin.reduce(p, None), np.fmax.reduce(p, None))
            for p in np.moveaxis(array, -1, 0)
        ]
    )
    if array.shape[2] % 2 == 0 and bounds == (0.0, 1.0):
        array[..., :-1] = np.minimum(array[..., :-1], array[..., -1:])
    return array


def _prepared(
    picture: Picture, evaluator: FrameEvaluator, size: Pair, srgb: bool, enlarge: Enlarge = np.asarray
) -> np.ndarray:
    """Linear, premultiplied, and no finer than the screen."""
    array, retouch = picture.load(evaluator), picture.retouch
    columns, rows = map(int, evaluator.numbers(size))
    if srgb or picture.channels % 2 == 0 or (columns, rows) != picture.size or picture.finish or retouch:
        array = linear_light(array, srgb)
        if retouch:
            array = retouch.apply(array, evaluator)
        array = shrunken(array, (columns, rows), picture.bounds)
    return picture.finish(array, evaluator, enlarge) if picture.finish else array


def size_of(element: Element, picture: Picture) -> Pair | None:
    """The size that the keys ask for, in own units."""
    key = element.one_of("size", "width", "height")
    if key is None:
        return None
    (columns, rows), unit = picture.square_size, element.place.unit
    pitch = element.shared.ruler.pixels("height")
    # Own units of height for each one of width, where the picture keeps its proportions on the glass.
    tallness = rows / columns * (unit[0] / pitch[0]) / (unit[1] / pitch[1])
    width, height = element.pair(key)
    if key == "size" and isinstance(element["size"], Formula) and columns != rows:
        element.notice(
            "stretched",
            "size",
            f'one "size" makes this {columns:.6g}x{rows:.6g} px picture square. To keep its proportions, '
            'give "width" or "height" instead.',
        )
    return {
        "size": (width, height),
        "width": (width, width * tallness),
        "height": (height / tallness, height),
    }[key]


def _one_to_one(element: Element, picture: Picture) -> Pair:
    return picture.square_size[0] / element.place.unit[0], picture.square_size[1] / element.place.unit[1]


def whole_size(element: Element, picture: Picture) -> dict[str, Pair | None]:
    """Both sides, in place of the keys that give one."""
    return {"size": size_of(element, picture) or _one_to_one(element, picture), "width": None, "height": None}


def _kept_in_shrinking(picture: Picture, size: Pair, srgb: bool, evaluator: FrameEvaluator) -> float:
    columns, rows = picture.retouch.size if picture.retouch else picture.size
    if picture.sets_contrast or evaluator.numbers(size) == [columns, rows]:
        return 1.0
    pixels = picture.load(evaluator)
    plain = replace(picture, load=lambda _: pixels, finish=None, retouch=None)
    colours = slice(0, 3 if picture.channels >= 3 else 1)
    small, whole = (
        float(
            as_float(_prepared(plain, evaluator, each, srgb))[..., colours]
            .var(axis=(0, 1), dtype=float)
            .sum()
        )
        for each in (size, (float(columns), float(rows)))
    )
    return math.sqrt(small / whole) if whole > 1e-10 else 1.0


def _kept_as_array(picture: Picture, size: Pair, srgb: bool, evaluator: FrameEvaluator) -> np.ndarray:
    """As a raster it is measured once, however many conditions show the picture."""
    return np.array([_kept_in_shrinking(picture, size, srgb, evaluator)])


def _shrinking_keeps(measure: Raster, evaluator: FrameEvaluator) -> float:
    return float(evaluator.array(measure)[0])


def _raster(picture: Picture, size: Pair, shown_size: Pair, method: str, srgb: bool) -> Raster:
    """The picture shrunken to `size`, to be enlarged from there to `shown_size`."""

    def plain(evaluator: FrameEvaluator) -> np.ndarray:
        return _prepared(picture, evaluator, size, srgb)

    def for_contrast(evaluator: FrameEvaluator) -> np.ndarray:
        # Enlarging it further would change its contrast no more, and only take memory.
        columns, rows = (
            round(min(side, max(_FINE_ENOUGH, 4 * count)))
            for side, count in zip(evaluator.numbers(shown_size), picture.size, strict=True)
        )

        def enlarge(plane: np.ndarray) -> np.ndarray:
            return plane if plane.shape == (rows, columns) else enlarged(plane, columns, rows, method)

        return _prepared(picture, evaluator, size, srgb, enlarge)

    make = for_contrast if picture.sets_contrast else plain
    costly = bool(picture.finish or picture.retouch)
    return Raster(make, picture.bounds, costly=costly, passing=picture.passing)


@dataclass(frozen=True)
class Laid:
    """A picture at its `size` on the screen. Its raster has `shape` pixels, each `cell` of the screen's."""

    snap: Snap
    raster: Raster
    read: Read
    shape: Pair
    cell: Pair
    pixels: Pair
    is_shrunken: bool
    # The share of its contrast that shrinking leaves.
    kept: Callable[[], Callable[[FrameEvaluator], float]]

    @property
    def one_to_one(self) -> bool:
        return self.snap.exact == 1 and self.cell == (1, 1)

    def at(self, x: Value, y: Value, method: str) -> list[Value]:
        """Its channels, so far from its centre in own units."""
        u = x * (self.pixels[0] / self.cell[0]) + self.shape[0] * 0.5
        v = self.shape[1] * 0.5 - y * (self.pixels[1] / self.cell[1])
        return interpolate(self.read, u, v, "nearest" if self.one_to_one else method, self.cell)


def laid(element: Element, picture: Picture, size: Pair, method: str = "linear", srgb: bool = False) -> Laid:
    """One that rests lies on the screen's pixels, so that after shrinking it is not interpolated again."""
    place = element.place
    on_screen = [side * each for side, each in zip(size, place.pixels, strict=True)]
    whole = [maximum(m.floor(side + (0.5 + m.TIE)), 1.0) for side in on_screen]
    columns, rows = (minimum(side, float(count)) for side, count in zip(whole, picture.size, strict=True))
    snap = element.snapped((whole[0], whole[1]))
    # A tile's period may not be rounded.
    cell = []
    for side, near, count in zip(on_screen, whole, (columns, rows), strict=True):
        fits = (
            snap.rests
            * m.equal(near, count)
            * (m.less(absolute(side - near), 1e-6) if element.wraps else 1.0)
        )
        cell.append(where(fits, 1.0, maximum(side / count, TINY)))
    resting = where(snap.rests, whole[0], columns), where(snap.rests, whole[1], rows)
    shape = columns, rows
    raster = _raster(picture, shape, resting, method, srgb)
    read = reader(raster, shape, picture.channels, repeat=element.wraps)

    def kept() -> Callable[[FrameEvaluator], float]:
        return partial(_shrinking_keeps, Raster(partial(_kept_as_array, picture, shape, srgb)))

    return Laid(snap, raster, read, shape, (cell[0], cell[1]), place.pixels, shape != picture.size, kept)


def _remedy(picture: Picture, lying: Laid, method: str) -> str:
    """Only what is not yet done, and would help."""
    ways = {
        'give "rms"': not picture.sets_contrast and not deps(lying.snap.rests) and lying.snap.rests,
        "show it at {}x{} px or more".format(*picture.size): lying.is_shrunken,
        'set interpolation = "nearest"': method != "nearest" and not lying.is_shrunken,
        "use a smoother picture": True,
    }
    return f"To keep it, {', or '.join(way for way, helps in ways.items() if helps)}."


def placed(
    element: Element,
    picture: Picture,
    size: Pair | None,
    method: str = "linear",
    srgb: bool = False,
    *,
    has_contrast: bool = False,
) -> tuple[Paint, Snap]:
    """With no `size`, one pixel to one pixel. If the element wraps, it repeats, and `area` is one tile."""
    size = size or _one_to_one(element, picture)
    lying = laid(element, picture, size, method, srgb)
    snap, channels = lying.snap, lying.at(*lying.snap.place.xy, method)
    outline = Box.around(size[0] * 0.5, size[1] * 0.5)
    area = outline if element.wraps else outline.moved(*snap.shift)
    colours = slice(0, 3 if picture.channels >= 3 else 1)
    as_asked = picture.sets_contrast and snap.exact == 1
    if has_contrast and not as_asked and (lying.is_shrunken or not lying.one_to_one):
        crisp, remedy = lying.at(*snap.place.xy, "nearest"), _remedy(picture, lying, method)
        note_interpolation(
            element, "file", channels[colours], crisp[colours], snap.astride, remedy, area, lying.kept()
        )
    paint = Paint(
        rgb(channels if picture.channels >= 3 else channels[:1] * 3),
        solid=1.0 if picture.channels % 2 else channels[-1],
        area=area,
    )
    return paint if element.wraps else replace(paint, cover=element.pen(snap.place).rect(outline)), snap


def shown(element: Element, picture: Picture, *, has_contrast: bool = True) -> Paint:
    """A picture as the keys in `PICTURE_KEYS` ask. A mask's has no contrast to lose."""
    size, srgb = size_of(element, picture), element["decode"] == "srgb"
    if size is None and picture.square_size != picture.size:
        sizes = "{}x{} are resized to {:.6g}x{:.6g} px".format(*picture.size, *picture.square_size)
        element.notice(
            "stretched",
            "file",
            f"its pixels are not square, so its {sizes}, which keeps its proportions. To choose the size, "
            'give "width" or "height".',
        )
    paint, snap = placed(element, picture, size, element["interpolation"], srgb, has_contrast=has_contrast)
    # Half a pixel is only the difference between an odd and an even size.
    moved = snap.distance * m.less(snap.distance, 0.5 - 1e-6)
    if not element.always_below(moved, 1e-3):
        amount = f"{'up to ' * bool(deps(moved))}{element.peak(moved):.2g}"
        element.notice("rounded", "pos", f"the picture moves by {amount} px, to lie on the screen's pixels.")
    return paint
