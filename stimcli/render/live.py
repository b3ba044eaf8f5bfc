"""Frames drawn on demand."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stimcli.display.output import Output
from stimcli.errors import Notice, StimError
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.frames import FrameSource, Info, Soundtrack
from stimcli.identity import digest_of
from stimcli.render.context import graphics
from stimcli.render.drivers import trusted_graphics
from stimcli.render.faults import Clipping, examine
from stimcli.render.inspect import known_notices
from stimcli.render.offscreen import UNDEFINED, Offscreen
from stimcli.render.painter import Painter
from stimcli.render.plan import DrawPlan
from stimcli.render.reference import REFERENCE
from stimcli.render.warping import WarpedOffscreen
from stimcli.spec.load import Spec

_KEPT_KEYS = 256


def _kept_on_disk(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    from stimcli.store.textures import cached_texture

    return cached_texture(key, make)


def _shade(*args: object) -> np.ndarray:
    from stimcli.render.user_shader import shade

    return shade(*args)  # type: ignore[arg-type]


def new_rasters() -> Rasters:
    return Rasters(_kept_on_disk, _shade)


def info_as_drawn(info: Info, linear: bool, aperture: bool) -> Info:
    if not linear and not aperture:
        return info
    return replace(
        info,
        digest=digest_of(info.digest, linear, aperture),
        output=Output(flip_x=info.output.flip_x, flip_y=info.output.flip_y),
        photodiode=None,
        background=(0.0, 0.0, 0.0) if aperture else info.background,
        has_sound=False,
    )


class Canvases:
    """Where a plan is drawn. No OpenGL is needed until one is asked for."""

    def __init__(
        self, plan: DrawPlan, rasters: Rasters, painter: Callable[[tuple[int, int]], Painter]
    ) -> None:
        self.plan, self.rasters, self._painter = plan, rasters, painter

    @cached_property
    def finished(self) -> Offscreen | WarpedOffscreen:
        info = self.plan.spec.info
        drawer = WarpedOffscreen if info.monitor.mesh else Offscreen
        return drawer(self.plan, self.rasters, self._painter(info.size))

    @cached_property
    def unclipped(self) -> Offscreen:
        return Offscreen(DrawPlan(self.plan.spec, picture=True), self.rasters, self.finished.painter)

    def close(self) -> None:
        for name in ("finished", "unclipped"):
            if offscreen := self.__dict__.pop(name, None):
                offscreen.close()
        self.rasters.close_readers()


def new_painter(size: tuple[int, int]) -> Painter:
    return Painter(trusted_graphics(), size)


class LiveSource(FrameSource):
    """With `linear`, float32 intensities from before gamma. With `aperture`, where the elements are."""

    _last: tuple[int, Hashable, np.ndarray | None] = -2, None, None
    _worst: tuple[int, Clipping | None] = 0, None
    _recalled: dict[str, Any] | None = None

    def __init__(self, spec: Spec, linear: bool = False, aperture: bool = False) -> None:
        drawn = spec.for_apertures.drawn if aperture else spec
        self.info = info_as_drawn(replace(spec.info, digest=drawn.info.digest), linear, aperture)
        self._use(Canvases(DrawPlan(drawn, linear=linear, aperture=aperture), new_rasters(), new_painter))
        self.spec = spec
        self._key: Callable[[int], Hashable] = lru_cache(_KEPT_KEYS)(self.plan.key)

    def _use(self, canvases: Canvases) -> None:
        self._canvases, self.plan, self.spec = canvases, canvases.plan, canvases.plan.spec
        self.grey = self.plan.encoding.channels == 1
        self._clipped: set[Hashable] = set()

    @property
    def _is_plain(self) -> bool:
        """Whether every frame is one colour that needs no checking, and so no OpenGL."""
        if self.spec.scene.root.ends or self.spec.info.monitor.mesh:
            return False
        return self.plan.blank_colour is not None and not self.plan.shading_of(()).checked

    @property
    def renderer(self) -> str:
        return "NumPy" if REFERENCE.get() else graphics().renderer

    @property
    def sound(self) -> Soundtrack | None:
        return self.spec.sound if self.info.has_sound else None

    def raw_key(self, n: int) -> Hashable:
        if not 0 <= n < self.spec.info.count:
            raise IndexError(f"frame {n} of {self.spec.info.count}")
        return (n, reference.nudge) if (reference := REFERENCE.get()) else self._key(n)

    def _look_into(self, n: int, key: Hashable, fault: int) -> None:
        """Find out what the shader flagged, if it is the worst so far."""
        if fault > self._worst[0] or fault == UNDEFINED:
            values = np.atleast_3d(self._canvases.unclipped.take(n, key)[0]).transpose(2, 0, 1)
            width, height = self.spec.info.size
            found = examine(
                self.plan,
                n,
                FrameEvaluator(n, self._canvases.rasters),
                values,
                np.arange(width),
                np.arange(height),
            )
            if found is None:
                # It was painted over by something in front.
                return
            if not self._worst[1] or found.excess > self._worst[1].excess:
                self._worst = min(fault, UNDEFINED - 1), found
        self._clipped.add(key)

    def _draw_ahead(self, n: int, key: Hashable, *, in_order: bool) -> None:
        if in_order and n + 1 < self.spec.info.count and (following := self.raw_key(n + 1)) != key:
            self._canvases.finished.submit(n + 1, following)

    def _flipped(self, frame: np.ndarray) -> np.ndarray:
        output = self.spec.info.output
        return np.ascontiguousarray(frame[:: -1 if output.flip_y else 1, :: -1 if output.flip_x else 1])

    def raw(self, n: int) -> np.ndarray:
        key = self.raw_key(n)
        if reference := REFERENCE.get():
            return self._flipped(reference.frame(self.plan, n))
        before, held, frame = self._last
        if frame is None and self._is_plain:
            return np.full((*self.spec.info.size[::-1], 3)[: 3 - self.grey], self.plan.blank_colour)
        if frame is None or key != held:
            with graphics().current():
                frame, fault = self._canvases.finished.take(n, key)
                if fault:
                    self._look_into(n, key, fault)
                # The next frame is drawn while this one is used. Its errors wait until it is asked for.
                with suppress(StimError):
                    self._draw_ahead(n, key, in_order=n == before + 1)
            frame = self._flipped(frame)
        self._last = n, key, frame
        return frame

    def own(self, frame: np.ndarray) -> np.ndarray:
        if frame is not self._last[2]:
            return frame.copy()
        # Reading a repeat back again costs no more than copying every frame would.
        self._last = self._last[0], None, None
        return frame

    @cached_property
    def _known_notices(self) -> list[Notice]:
        try:
            return known_notices(self.spec, self._canvases.rasters.unshaded())
        finally:
            self._canvases.rasters.close_readers()

    @property
    def clipping(self) -> dict[str, Any] | None:
        if self._worst[1] is None or self.plan.encoding.aperture:
            return self._recalled
        return {"worst": asdict(self._worst[1]), "frames": len(self._clipped)}

    def recall(self, clipping: dict[str, Any] | None) -> None:
        self._recalled = self._recalled or clipping

    @property
    def notices(self) -> list[Notice]:
        if not (clipping := self.clipping):
            return list(self._known_notices)
        count, on_screen = clipping["frames"], "on a screen, " * (self.plan.final_encoding.scale is None)
        extent = f"{on_screen}in {count} distinct frame{'s' * (count > 1)}"
        return [*self._known_notices, Clipping(**clipping["worst"]).notice(self.plan, extent)]

    def close(self) -> None:
        self._canvases.close()
        self._canvases.rasters = new_rasters()
        self._last = -2, None, None
