"""Arrays that NumPy computes from the graph, and evaluating a whole frame, which reads them.

The two are in one file since each calls the other: a raster is made by evaluating more of the graph.
"""

import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from stimcli.errors import StimError
from stimcli.expr.evaluate import Known, evaluate, run, table
from stimcli.expr.graph import FRAME, INDEX, SPACE, Node, Value, X, Y, deps, node, walk
from stimcli.expr.recent import PATIENCE, Recent
from stimcli.expr.textures import Bounds, Channel, Crowd, Planes, Sprites, TextureSource, textures_read

# Grids are evaluated in strips of this many pixels, which stay in the processor's cache.
_STRIP = 2**15
_KEPT_BYTES = 96 * 2**20
# Well within the 256 files that macOS lets a process open.
_OPEN_READERS = 64


class NeedsGraphics(StimError):
    """Raised where only OpenGL could give the values."""


@dataclass(eq=False)
class Raster(TextureSource):
    """An array made on the CPU: `(rows, columns)` or `(rows, columns, up to 4)`, top row first.

    It is known by all that `make` has captured, and is made again whenever any of that changes with time.
    It is float32, or uint8 standing for 0 to 1. A `costly` one that never changes is kept on disk.
    A `passing` one is not worth its memory once it has left the screen, nor is any that changes.
    """

    make: Callable[["FrameEvaluator"], np.ndarray]
    bounds: Bounds | None = None
    costly: bool = False
    random: bool = False
    passing: bool = False

    @property
    def patience(self) -> int | None:
        return PATIENCE if self.passing or self.clocks else None

    def fetch(self, column: Value, row: Value, channel: int = 0) -> Value:
        """The value at whole coordinates inside the array."""
        return node("fetch", (column, row), Channel(self, channel), SPACE | deps(*self.clocks))


@dataclass(eq=False)
class Scanned(Planes):
    """Planes from 0 to 1 that NumPy draws. `make` is given the x and y of a corner pixel, and the size."""

    make: Callable[["FrameEvaluator", tuple[float, float], tuple[int, int]], Sequence[np.ndarray]]
    bounds = (0.0, 1.0)
    patience = PATIENCE


def _close(readers: Recent[Any]) -> None:
    for reader in readers.clear():
        reader.close()


class Rasters:
    """Makes rasters, and keeps the recent ones, and the files that they are read from.

    `keep` is the disk cache; `shade` runs a user's shader.
    """

    def __init__(
        self,
        keep: Callable[[str, Callable[[], np.ndarray]], np.ndarray] | None = None,
        shade: Callable[..., np.ndarray] | None = None,
    ) -> None:
        self.keep, self.shade = keep, shade
        self.has_shaded = False
        self._recent: Recent[tuple[Hashable, np.ndarray]] = Recent(_KEPT_BYTES)
        self._drawing: Rasters | None = None
        self._readers: Recent[Any] = Recent(_OPEN_READERS - 1)
        weakref.finalize(self, _close, self._readers)

    @property
    def fft(self) -> Any:
        """SciPy's transforms are twice as quick, but load too slowly for a mere look at a few frames."""
        return import_module("scipy.fft" if self.keep else "numpy.fft")

    def unshaded(self) -> "Rasters":
        """For notices, which need no OpenGL. So they share these only until a user's shader has run."""
        view = Rasters(self.keep)
        view._recent, view._readers, view._drawing = self._recent, self._readers, self
        return view

    def get(self, raster: Raster, evaluator: "FrameEvaluator") -> np.ndarray:
        if self._drawing and self._drawing.has_shaded:
            self._recent, self._drawing = Recent(_KEPT_BYTES), None
        state = evaluator.state(raster)
        held, array = self._recent.take(raster.name) or (None, None)
        if array is None or held != state:
            if raster.costly and not raster.clocks and self.keep:
                array = self.keep(raster.digest, lambda: raster.make(evaluator))
            else:
                array = raster.make(evaluator)
            self._recent.trim(evaluator.frame)
        self._recent.put(raster.name, (state, array), array.nbytes, evaluator.frame, raster.patience)
        return array

    def reader(self, key: Hashable, open_reader: Callable[[], Any], frame: int, patience: int) -> Any:
        """What `open_reader` gives, kept open until it has not been asked for in `patience` frames."""
        reader = self._readers.take(key)
        for idle in self._readers.trim(frame):
            idle.close()
        reader = reader or open_reader()
        self._readers.put(key, reader, 1, frame, patience)
        return reader

    def close_readers(self) -> None:
        _close(self._readers)


class FrameEvaluator:
    """Evaluates anything at one frame, for one `copy`."""

    def __init__(self, frame: int, rasters: Rasters, copy: int | None = None) -> None:
        self.frame, self.rasters = frame, rasters
        self._known: Known = {FRAME: np.float64(frame)} | ({} if copy is None else {INDEX: np.float64(copy)})
        self._arrays: dict[Raster, np.ndarray] = {}
        self._sprites: dict[Planes, np.ndarray] = {}
        self._scanned: dict[Hashable, Sequence[np.ndarray]] = {}
        self._grid = np.empty(0), np.empty(0)
        self._strip = slice(None)

    def numbers(self, values: Sequence[Value]) -> list[float]:
        return [float(result) for result in evaluate(values, self._known)]

    def state(self, source: TextureSource) -> Hashable:
        return tuple(self.numbers(source.clocks))

    def copies(self, values: Sequence[Value], count: int) -> np.ndarray:
        """A row for each copy, and a column for each value."""
        return table(values, count, self._known | {INDEX: np.arange(count, dtype=float)})

    def grid(self, values: Sequence[Value], xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        """`(values, ys, xs)` in float32, for rising `xs` and falling `ys` in pixels."""
        out = np.empty((len(values), len(ys), len(xs)), np.float32)
        order = walk(values)
        outer = self._grid, self._sprites, self._strip
        self._grid, self._sprites = (xs, ys), {}
        step = max(1, _STRIP // max(1, len(xs)))
        with np.errstate(all="ignore"):
            run([item for item in order if not item.deps & SPACE], self._known, self.read)
            for top in range(0, len(ys), step):
                self._strip = slice(top, top + step)
                known = self._known | {X: xs[None, :], Y: ys[self._strip, None]}
                run(order, known, self.read)
                for plane, value in zip(out, values, strict=True):
                    plane[self._strip] = known[value] if isinstance(value, Node) else value
        self._grid, self._sprites, self._strip = outer
        return out

    def array(self, raster: Raster) -> np.ndarray:
        if raster not in self._arrays:
            self._arrays[raster] = self.rasters.get(raster, self)
        return self._arrays[raster]

    def scanned(self, source: Scanned, corner: tuple[float, float], size: tuple[int, int]) -> Sequence[Any]:
        if (key := (source, corner, size)) not in self._scanned:
            self._scanned = {key: source.make(self, corner, size)}
        return self._scanned[key]

    def _planes(self, source: Planes, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        if isinstance(source, Scanned):
            columns, rows = (np.rint(each).astype(int) for each in (xs - xs[0], ys[0] - ys))
            planes = self.scanned(source, (xs[0], ys[0]), (columns[-1] + 1, rows[-1] + 1))
            return np.array([plane[np.ix_(rows, columns)] for plane in planes])
        assert isinstance(source, Sprites | Crowd)
        out = np.zeros((len(source.layers[0].planes), len(ys), len(xs)), np.float32)
        for sprites in source.layers:
            self._draw_sprites(sprites, out, xs, ys)
        return out

    def read(self, item: Node, column: Any, row: Any) -> np.ndarray:
        """The value of a node that reads a raster or planes."""
        source, channel = item.data.source, item.data.index
        if isinstance(source, Planes):
            if source not in self._sprites:
                self._sprites[source] = self._planes(source, *self._grid)
            return self._sprites[source][channel, self._strip].astype(float)
        array = self.array(source)
        plane = array if array.ndim == 2 else array[..., channel]
        rows, columns = (
            np.clip(np.nan_to_num(index) + 0.5, 0, length - 1).astype(np.intp)
            for index, length in zip((row, column), plane.shape, strict=True)
        )
        return plane[rows, columns] / (255.0 if array.dtype == np.uint8 else np.float64(1.0))

    def _draw_sprites(self, sprites: Sprites, out: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> None:
        if sprites.count == 1 and any(isinstance(each, Planes) for each in textures_read(sprites.inputs)):
            # Planes are read on the whole grid.
            alpha, *planes = self.grid([sprites.alpha, *sprites.planes], xs, ys)
            out[...] = planes + (1 - alpha) * out
            return
        values = [sprites.alpha, *sprites.planes]
        order = walk(values, SPACE)
        inputs = [*values, *(arg for item in order for arg in item.args)]
        slots = [v for v in dict.fromkeys(inputs) if isinstance(v, Node) and not v.deps & SPACE]
        rows = self.copies([*sprites.box, *slots], sprites.count)
        left, right = np.searchsorted(xs, rows[:, 0] - 1), np.searchsorted(xs, rows[:, 2] + 1)
        top, bottom = np.searchsorted(-ys, -rows[:, 3] - 1), np.searchsorted(-ys, 1 - rows[:, 1])
        seen = np.flatnonzero((left < right) & (top < bottom))
        if not len(seen):
            return
        width, height = int((right - left)[seen].max()), int((bottom - top)[seen].max())
        step = max(1, _STRIP // (width * height))
        for some in np.split(seen, range(step, len(seen), step)):
            known = {slot: rows[some, 4 + column, None, None] for column, slot in enumerate(slots)}
            known[X] = xs.take(left[some, None] + np.arange(width), mode="clip")[:, None, :]
            known[Y] = ys.take(top[some, None] + np.arange(height), mode="clip")[:, :, None]
            run(order, known, self.read)
            results = [known[value] if isinstance(value, Node) else value for value in values]
            drawn = np.stack([np.broadcast_to(r, (len(some), height, width)) for r in results], axis=1)
            for copy, sprite in zip(some, drawn, strict=True):
                part = out[:, top[copy] : bottom[copy], left[copy] : right[copy]]
                sprite = sprite[:, : part.shape[1], : part.shape[2]]
                part[...] = (
                    np.maximum(sprite[1:], part) if sprites.greatest else sprite[1:] + (1 - sprite[0]) * part
                )
