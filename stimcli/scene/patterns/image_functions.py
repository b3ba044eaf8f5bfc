"""The functions that only pixel expressions have: noise, pictures, and those that need a whole image."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.functions import Function
from stimcli.expr.graph import SPACE, Node, Value, X, Y, absolute, deps, maximum, mix, walk, where
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.expr.syntax import ExprError
from stimcli.expr.textures import textures_read
from stimcli.scene.geometry.place import TINY, Pair
from stimcli.scene.geometry.snapping import Snap
from stimcli.scene.pictures.placing import Laid, laid
from stimcli.scene.pictures.sampling import (
    blurred,
    centres,
    check_grid,
    interpolate,
    reader,
)
from stimcli.scene.values.element import Element

MAX_OPERATIONS = 3000
MAX_IMAGES = 12
_STEPPED = {"lattice", "fetch", "floor", "less", "at_most", "equal", "mod"}


def _is_random(value: Value) -> bool:
    return any(n.op == "lattice" or (n.op == "fetch" and n.data.source.random) for n in walk([value], SPACE))


def _uniform(value: Value, what: str) -> Value:
    if deps(value) & SPACE:
        raise ExprError(f"{what} must be the same at every pixel.")
    return value


@dataclass
class WholeImages:
    """The functions of whole images, for one expression."""

    element: Element
    # Read each grid at its nearest point, to compare with.
    crisp: bool = False
    # For each value that is read between grid points, the same value read on the grid.
    on_grid: dict[Node, Value] = field(default_factory=dict)
    unseeded: int = 0
    # Not 0 once something has been interpolated, and greatest where that costs the most.
    astride: Value = 0.0
    pictures: list[Laid] = field(default_factory=list)

    # Theirs, and those that are computed from them.
    _of_pictures: set[Raster] = field(default_factory=set)

    def _has_picture(self, value: Value) -> bool:
        return not self._of_pictures.isdisjoint(textures_read([value]))

    def grid(self, image: Value) -> tuple[int, int, float, float]:
        """The element's size in pixels, and how far its grid is shifted to fall on the screen's.

        A picture's own pixels are the grid of what holds it.
        """
        element = self.element
        element.prefer_alone(*element.size())
        columns, rows = (
            max(1, round(element.extent(s * u)[1]))
            for s, u in zip(element.size(), element.place.unit, strict=True)
        )
        check_grid(element, "size", columns, rows)
        view = (columns, rows) if self._has_picture(image) else element.shared.ruler.view
        return columns, rows, (columns - view[0]) % 2 / 2, (rows - view[1]) % 2 / 2

    def points(self, image: Value) -> tuple[np.ndarray, np.ndarray]:
        columns, rows, shift_x, shift_y = self.grid(image)
        xs, ys = centres(columns, rows)
        return xs + shift_x, ys + shift_y

    def _read(
        self,
        read: Callable[[str, Value, Value], Value],
        method: str,
        size: Pair,
        exact: Callable[[Snap], Value],
    ) -> Value:
        """What `read` gives at the nearest point where that is `exact`, and else by `method`."""
        element, nearest = self.element, read("nearest", X, Y)
        snap = element.snapped(size)
        if self.crisp or (is_exact := exact(snap)) == 1:
            return nearest
        # Noise is snapped as far as it may be. Anything else keeps its place among the formulas around it.
        x, y = (
            shift * unit * _is_random(nearest)
            for shift, unit in zip(snap.shift, element.place.unit, strict=True)
        )
        shown = where(is_exact, nearest, read(method, X - x, Y - y))
        self.astride += snap.astride + 1.0
        if isinstance(shown, Node):
            self.on_grid[shown] = nearest
        return shown

    def _as_picture(
        self, raster: Raster, read: Callable[[str, Value, Value], Value], method: str, exact: Value
    ) -> Value:
        """As `_read`, snapped as an image is. So all that is computed from pictures lies on them."""
        snap, unit = self.pictures[0].snap, self.element.place.unit
        exact = 1.0 if self.crisp else exact

        def at(x: Value, y: Value) -> Value:
            return where(exact, read("nearest", x, y), read(method, x, y))

        self._of_pictures.add(raster)
        self.astride += 0.0 if exact == 1 else snap.astride + 1.0
        shown = at(X - snap.shift[0] * unit[0], Y - snap.shift[1] * unit[1])
        assert isinstance(shown, Node)
        self.on_grid[shown] = at(X, Y)
        return shown

    def noise(self, distribution: str, _shape: Value, seed: Value | None = None, grain: Value = 1.0) -> Value:
        element = self.element
        if not element.always_below(-_uniform(grain, "the grain"), 0):
            raise ExprError("the grain must be above 0 pixels.")
        self.unseeded += seed is None
        if seed is None:
            key = m.derive(element.key, float(self.unseeded))
            element.note_replay("its noise is")
        else:
            key = m.derive(element.context.seed, _uniform(seed, "the seed"))

        def cells(method: str, x: Value, y: Value) -> Value:
            size = grain * element.place.zoom[0], grain * element.place.zoom[1]
            return interpolate(
                lambda i, j: [m.white_noise(distribution, i, j, key)], x / grain, -y / grain, method, size
            )[0]

        return self._read(cells, "area", (0.0, 0.0), lambda snap: snap.whole)

    def conv(self, f: Value, g: Value) -> Value:
        # The kernel is sampled at whole-pixel lags, so that convolving shifts nothing.
        is_image = [_is_random(each) or self._has_picture(each) for each in (f, g)]
        image, kernel = m.substitute([g, f] if is_image == [False, True] else [f, g], self.on_grid)
        (columns, rows, *_), (xs, ys) = self.grid(image), self.points(image)

        def make(evaluator: FrameEvaluator) -> np.ndarray:
            fft, across, up = (
                evaluator.rasters.fft,
                np.arange(columns) - columns // 2.0,
                rows // 2.0 - np.arange(rows),
            )
            (lags,) = evaluator.grid([kernel], across, up)
            spectrum = fft.rfft2(evaluator.grid([image], xs, ys)[0].astype(float))
            with np.errstate(all="ignore"):
                spectrum *= fft.rfft2(fft.ifftshift(lags).astype(float))
                return np.asarray(fft.irfft2(spectrum, (rows, columns)), np.float32)

        return self._computed(make, image, repeat=True)

    def _computed(self, make: Callable[[FrameEvaluator], np.ndarray], image: Value, *, repeat: bool) -> Value:
        """What `make` works out from `image`, on the grid."""
        (columns, rows, shift_x, shift_y), random = self.grid(image), _is_random(image)
        raster = Raster(make, costly=True, random=random)
        read = reader(raster, (float(columns), float(rows)), repeat=repeat)

        def points(method: str, x: Value, y: Value) -> Value:
            return interpolate(read, x + (columns / 2 - shift_x), (rows / 2 + shift_y) - y, method)[0]

        def exact(snap: Snap) -> Value:
            zoom = self.element.place.zoom
            near = 1.0 if random or self._has_picture(image) else m.less(snap.distance, 1e-6)
            return snap.exact * near * m.equal(zoom[0], 1.0) * m.equal(zoom[1], 1.0)

        if self._has_picture(image):
            return self._as_picture(raster, points, "cubic", exact(self.pictures[0].snap))
        return self._read(points, "cubic", (shift_x * 2 + columns, shift_y * 2 + rows), exact)

    def blur(self, f: Value, sigma: Value) -> Value:
        element = self.element
        if not element.always_below(-_uniform(sigma, "sigma"), 1e-300):
            raise ExprError("sigma must be at least 0.")
        if (ruler := element.shared.ruler).missing(element.context.units):
            raise ExprError(ruler.complaint(element.context.units))
        (image,) = m.substitute([f], self.on_grid)
        (xs, ys), sigmas = self.points(image), [sigma * unit for unit in element.place.unit]

        def make(evaluator: FrameEvaluator) -> np.ndarray:
            return blurred(evaluator.grid([image], xs, ys)[0], *evaluator.numbers(sigmas))

        return self._computed(make, image, repeat=False) if deps(f) & SPACE and sigma != 0 else f

    def picture(self, array: Any, *indices: Value) -> Value:
        element, picture = self.element, array.picture(*indices)
        size, unit = element.size(), element.place.unit
        pitch, (columns, rows) = element.shared.ruler.pixels("height"), picture.size
        across, down = (maximum(side, TINY) * (u / p) for side, u, p in zip(size, unit, pitch, strict=True))
        stretch = across * rows / (down * columns)
        if (
            not isinstance(element.values.get("size"), tuple)
            and element.greatest(absolute(stretch - 1.0)) > 0.005
        ):
            element.notice(
                "stretched",
                "expr",
                f"a picture of {columns}x{rows} px is laid over other proportions. To keep its own, or to "
                "say that this is meant, write size = [width, height].",
            )
        self.pictures.append(lying := laid(replace(element, wraps=False), picture, size))

        def pixels(method: str, x: Value, y: Value) -> Value:
            return lying.at(x / unit[0], y / unit[1], method)[0]

        self.astride += float(lying.is_shrunken)
        return self._as_picture(lying.raster, pixels, "linear", float(lying.one_to_one))

    def norm(self, f: Value, mean: Value = 0.0, amplitude: Value = 1.0) -> Value:
        (image,) = m.substitute([f], self.on_grid)
        xs, ys = self.points(image)

        def make(evaluator: FrameEvaluator) -> np.ndarray:
            values = evaluator.grid([image], xs, ys)[0]
            with np.errstate(all="ignore"):
                centre = values.mean(dtype=float)
                reach = np.abs(values - centre).max()
                return np.array(
                    [[[centre, 1 / reach if reach > 1e-7 * abs(centre) else reach * 0]]], np.float32
                )

        raster = Raster(make, costly=True)
        centre, scale = reader(raster, (1.0, 1.0), 2)(0.0, 0.0)
        return mean + amplitude * ((f - centre) * scale)

    def dshiftp(self, f: Value, arcmin: Value) -> Value:
        ruler = self.element.shared.ruler
        if ruler.missing("arcmin"):
            raise ExprError(ruler.complaint("arcmin"))
        shift = arcmin * ruler.pixels("arcmin")[0]
        if not any(item.op in _STEPPED for item in walk([f], SPACE)):
            return m.substitute([f], {X: X - shift})[0]
        whole = m.floor(shift)
        if self.crisp:
            return m.substitute([f], {X: X - whole})[0]
        between = m.mod(m.split(shift)[1], 1.0)
        self.astride += between * (1.0 - between) + 1.0
        near, far = (m.substitute([f], {X: X - (whole + step)})[0] for step in (0.0, 1.0))
        return mix(near, far, m.within(shift - whole, 0.0, 1.0))


def within_limits(value: Value) -> Value:
    order = walk([value], SPACE)
    if len(order) > MAX_OPERATIONS:
        raise ExprError(
            f"this takes over {MAX_OPERATIONS} operations a pixel, which is the limit. Simplify it."
        )
    if len({item.data.source for item in order if item.op == "fetch"}) > MAX_IMAGES:
        raise ExprError(
            f"this reads over {MAX_IMAGES} arrays, pictures and results of blur, conv and norm, which is the "
            "limit."
        )
    return value


def image_functions(images: "WholeImages | None" = None) -> dict[str, Function]:
    """The functions that only pixel expressions have. Without `images`, they serve to be listed."""
    noise = "r, seed?, grain?"
    declared: dict[str, tuple[Any, ...]] = {
        "unoise": (
            noise,
            "Uniform noise from -1 to 1, in squares `grain` pixels wide. `r` is ignored.",
            WholeImages.noise,
            "uniform",
        ),
        "gnoise": (
            noise,
            "Gaussian noise of standard deviation 1, in squares `grain` pixels wide. `r` is ignored.",
            WholeImages.noise,
            "normal",
        ),
        "bnoise": (
            noise,
            "Binary noise of -1 or 1, in squares `grain` pixels wide. `r` is ignored.",
            WholeImages.noise,
            "binary",
        ),
        "conv": (
            "f, g",
            "The image f convolved with the centred kernel g, wrapping round at the edges of the element's "
            "size. It sums over pixels, so rescale the result with norm.",
            WholeImages.conv,
        ),
        "blur": (
            "f, sigma",
            "The image f blurred by a Gaussian of that standard deviation, in the element's units. It is "
            "mirrored at the edges of the element's size, and keeps its mean.",
            WholeImages.blur,
        ),
        "picture": (
            "array, ...",
            "The last two axes of an array of [data], laid over the element's size, top row first. Give an "
            "index for each axis before them.",
            WholeImages.picture,
        ),
        "norm": (
            "f, mean?, amplitude?",
            "f rescaled so that, over the element's size, its average is `mean` (0 if left out) and its "
            "greatest distance from that is `amplitude` (1 if left out).",
            WholeImages.norm,
        ),
        "dshiftp": (
            "f, d",
            "The image f moved right by d arcmin. d may differ from pixel to pixel.",
            WholeImages.dshiftp,
        ),
    }

    def bound(method: Callable[..., Value], *first: str) -> Callable[..., Value]:
        return lambda *args: within_limits(method(images, *first, *args))

    return {
        name: Function(args, text, bound(*rest), of_array=name == "picture")
        for name, (args, text, *rest) in declared.items()
    }
