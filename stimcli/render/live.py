"""Frames drawn on demand."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from stimcli.display.output import Output
from stimcli.errors import Notice, StimError
from stimcli.expr.evaluate import Moment, Rasters
from stimcli.expr.graph import deps, short_hash
from stimcli.frames import FrameSource
from stimcli.render.context import graphics
from stimcli.render.faults import Clipping, examine
from stimcli.render.painter import Painter
from stimcli.render.plan import Pass, Plan, Rect
from stimcli.render.target import Target, target
from stimcli.render.visibility import invisible
from stimcli.spec.load import Spec

_UNDEFINED = 255
_MOST_READS = 8
Draws = list[tuple[Rect, Pass]]


def _kept_on_disk(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    from stimcli.store.textures import cached_texture

    return cached_texture(key, make)


def _shade(*args: object) -> np.ndarray:
    from stimcli.render.user_shader import shade

    return shade(*args)  # type: ignore[arg-type]


def _outermost(rects: list[Rect]) -> list[Rect]:
    """Those that no earlier one holds."""
    found: list[Rect] = []
    for rect in rects:
        if not any(
            a <= rect[0] and b <= rect[1] and rect[2] <= c and rect[3] <= d
            for a, b, c, d in found[:_MOST_READS]
        ):
            found.append(rect)
    return found


class _Screen:
    """Draws a plan's frames into arrays."""

    def __init__(self, plan: Plan, rasters: Rasters, painter: Painter) -> None:
        self.plan, self.rasters, self.painter = plan, rasters, painter
        self.target: Target = target(painter.graphics, painter.size, plan.channels, plan.encoding.dtype)
        self.shape = (painter.whole[3], painter.whole[2], 3)[: 2 + (plan.channels == 3)]

    def _paint(self, draws: Draws, frame: int) -> None:
        self.target.holds = None
        moment = Moment(frame, self.rasters)
        for rect, each in draws:
            framebuffer = self.target.checking if each.checked else self.target.plain
            self.painter.draw(framebuffer, rect, each.shader, frame, moment, self.plan.encoding.allowed)

    def submit(self, frame: int, key: Hashable) -> None:
        """Start drawing a frame, unless the target already has it."""
        if self.target.holds != (self, key):
            draws = self.plan.draws(frame)
            self._paint(draws, frame)
            self.target.start_reading(draws[0][0] if draws else None)
            self.target.holds = self, key

    @cached_property
    def blank(self) -> np.ndarray:
        """The frame with nothing on it, which is of one colour."""
        encoding = self.plan.encoding
        stored = encoding.stored(self.plan.pass_of(()).colours, self.plan.channels)
        assert not deps(*stored)
        colour = (
            np.array(stored)
            if encoding.scale is None
            else np.rint(np.array(stored) * np.iinfo(encoding.dtype).max)
        )
        row = np.tile(colour.astype(encoding.dtype), self.shape[1]).reshape(self.shape[1:])
        return np.broadcast_to(row, self.shape)

    def take(self, frame: int, key: Hashable) -> tuple[np.ndarray, int]:
        """The frame, and the code of its worst fault."""
        self.submit(frame, key)
        draws = self.plan.draws(frame)
        rects = _outermost([rect for rect, _ in draws])
        out = np.empty(self.shape, self.plan.encoding.dtype)
        if rects != [self.painter.whole]:
            out[...] = self.blank
        for rect in rects:
            self.target.read(rect, out)
        fault = max((self.target.worst_fault(rect) for rect, each in draws if each.checked), default=0)
        blank_shows = rects != [self.painter.whole] and self.plan.pass_of(()).checked
        return out[:, : self.painter.size[0]], max(fault, blank_shows)


class LiveSource(FrameSource):
    """With `linear`, float32 intensities from before gamma. With `aperture`, where the elements are."""

    def __init__(self, spec: Spec, linear: bool = False, aperture: bool = False) -> None:
        self.spec, self.info = spec, spec.info
        if linear or aperture:
            digest = short_hash(spec.info.digest, linear, aperture)
            output = Output(flip_x=spec.info.output.flip_x, flip_y=spec.info.output.flip_y)
            background = (0.0, 0.0, 0.0) if aperture else spec.info.background
            self.info = replace(
                spec.info, digest=digest, output=output, photodiode=None, background=background
            )
        self.plan = Plan(spec, linear=linear, aperture=aperture)
        self.grey = self.plan.channels == 1
        self._rasters = Rasters(_kept_on_disk, _shade)
        self._keys: dict[int, bytes] = {}
        self._last: tuple[int, Hashable, np.ndarray | None] = -2, None, None
        self._clipped: set[Hashable] = set()
        self._worst: tuple[int, Clipping | None] = 0, None

    @cached_property
    def _screen(self) -> _Screen:
        return _Screen(self.plan, self._rasters, Painter(graphics(), self.info.size))

    @cached_property
    def _unclipped(self) -> _Screen:
        return _Screen(Plan(self.spec, linear=True), self._rasters, self._screen.painter)

    @property
    def renderer(self) -> str:
        return graphics().renderer

    def raw_key(self, n: int) -> Hashable:
        if not 0 <= n < self.info.count:
            raise IndexError(f"frame {n} of {self.info.count}")
        if n not in self._keys:
            self._keys = {frame: key for frame, key in self._keys.items() if abs(frame - n) < 4}
            self._keys[n] = self.plan.key(n)
        return self._keys[n]

    def _look_into(self, n: int, key: Hashable, fault: int) -> None:
        """Find out what the shader flagged, if it is the worst so far."""
        if fault > self._worst[0] or fault == _UNDEFINED:
            values = np.atleast_3d(self._unclipped.take(n, key)[0]).transpose(2, 0, 1)
            width, height = self.info.size
            found = examine(
                self.plan, n, Moment(n, self._rasters), values, np.arange(width), np.arange(height)
            )
            if found is None:
                # It was painted over by something in front.
                return
            if not self._worst[1] or found.excess > self._worst[1].excess:
                self._worst = min(fault, _UNDEFINED - 1), found
        self._clipped.add(key)

    def raw(self, n: int) -> np.ndarray:
        key = self.raw_key(n)
        before, held, frame = self._last
        if frame is None or key != held:
            with graphics().current():
                frame, fault = self._screen.take(n, key)
                if fault:
                    self._look_into(n, key, fault)
                if n == before + 1 and n + 1 < self.info.count:
                    # The next frame is drawn while this one is used. Its errors wait until it is asked for.
                    with suppress(StimError):
                        if self.raw_key(n + 1) != key:
                            self._screen.submit(n + 1, self.raw_key(n + 1))
            output = self.info.output
            frame = np.ascontiguousarray(frame[:: -1 if output.flip_y else 1, :: -1 if output.flip_x else 1])
        self._last = n, key, frame
        return frame

    @cached_property
    def _known_notices(self) -> list[Notice]:
        return [*self.spec.notices, *invisible(self.spec)]

    @property
    def notices(self) -> list[Notice]:
        worst, count = self._worst[1], len(self._clipped)
        if worst is None or self.plan.aperture:
            return list(self._known_notices)
        on_screen = "on a screen, " * (self.plan.encoding.scale is None)
        return [
            *self._known_notices,
            worst.notice(self.plan, f"{on_screen}in {count} distinct frame{'s' * (count > 1)}"),
        ]

    def close(self) -> None:
        for name in ("_screen", "_unclipped"):
            if screen := self.__dict__.pop(name, None):
                screen.target.holds = None
        self._rasters = Rasters(_kept_on_disk, _shade)
        self._last = -2, None, None
