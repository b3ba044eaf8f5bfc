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
from stimcli.frames import FrameSource, Soundtrack
from stimcli.identity import digest_of
from stimcli.render.context import graphics
from stimcli.render.faults import Clipping, examine
from stimcli.render.inspect import known_notices
from stimcli.render.offscreen import Offscreen
from stimcli.render.painter import Painter
from stimcli.render.plan import DrawPlan
from stimcli.render.warping import WarpedOffscreen
from stimcli.spec.load import Spec

_UNDEFINED = 255
_KEPT_KEYS = 256


def _kept_on_disk(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    from stimcli.store.textures import cached_texture

    return cached_texture(key, make)


def _shade(*args: object) -> np.ndarray:
    from stimcli.render.user_shader import shade

    return shade(*args)  # type: ignore[arg-type]


class LiveSource(FrameSource):
    """With `linear`, float32 intensities from before gamma. With `aperture`, where the elements are."""

    def __init__(self, spec: Spec, linear: bool = False, aperture: bool = False) -> None:
        self.spec, self.info = spec, spec.info
        if linear or aperture:
            digest = digest_of(spec.info.digest, linear, aperture)
            output = Output(flip_x=spec.info.output.flip_x, flip_y=spec.info.output.flip_y)
            background = (0.0, 0.0, 0.0) if aperture else spec.info.background
            self.info = replace(
                spec.info,
                digest=digest,
                output=output,
                photodiode=None,
                background=background,
                has_sound=False,
            )
        self.plan = DrawPlan(spec, linear=linear, aperture=aperture)
        self.grey = self.plan.encoding.channels == 1
        self._rasters = Rasters(_kept_on_disk, _shade)
        self._key = lru_cache(_KEPT_KEYS)(self.plan.key)
        self._last: tuple[int, Hashable, np.ndarray | None] = -2, None, None
        self._clipped: set[Hashable] = set()
        self._worst: tuple[int, Clipping | None] = 0, None
        self._recalled: dict[str, Any] | None = None

    @cached_property
    def _offscreen(self) -> Offscreen | WarpedOffscreen:
        drawer = WarpedOffscreen if self.info.monitor.mesh else Offscreen
        return drawer(self.plan, self._rasters, Painter(graphics(), self.info.size))

    @cached_property
    def _unclipped(self) -> Offscreen:
        return Offscreen(DrawPlan(self.spec, picture=True), self._rasters, self._offscreen.painter)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether every frame is one colour that needs no checking, and so no OpenGL."""
        if self.spec.scene.root.ends or self.info.monitor.mesh:
            return False
        return self.plan.blank_colour is not None and not self.plan.shading_of(()).checked

    @property
    def renderer(self) -> str:
        return graphics().renderer

    @property
    def sound(self) -> Soundtrack | None:
        return self.spec.sound if self.info.has_sound else None

    def raw_key(self, n: int) -> Hashable:
        if not 0 <= n < self.info.count:
            raise IndexError(f"frame {n} of {self.info.count}")
        return self._key(n)

    def _look_into(self, n: int, key: Hashable, fault: int) -> None:
        """Find out what the shader flagged, if it is the worst so far."""
        if fault > self._worst[0] or fault == _UNDEFINED:
            values = np.atleast_3d(self._unclipped.take(n, key)[0]).transpose(2, 0, 1)
            width, height = self.info.size
            found = examine(
                self.plan, n, FrameEvaluator(n, self._rasters), values, np.arange(width), np.arange(height)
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
        if frame is None and self._is_plain:
            return np.full((*self.info.size[::-1], 3)[: 3 - self.grey], self.plan.blank_colour)
        if frame is None or key != held:
            with graphics().current():
                frame, fault = self._offscreen.take(n, key)
                if fault:
                    self._look_into(n, key, fault)
                if n == before + 1 and n + 1 < self.info.count:
                    # The next frame is drawn while this one is used. Its errors wait until it is asked for.
                    with suppress(StimError):
                        if (following := self.raw_key(n + 1)) != key:
                            self._offscreen.submit(n + 1, following)
            output = self.info.output
            frame = np.ascontiguousarray(frame[:: -1 if output.flip_y else 1, :: -1 if output.flip_x else 1])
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
        # Notices need no OpenGL, and must not depend on what was drawn. So they never see a user's shader.
        rasters = Rasters(_kept_on_disk) if self._rasters.has_shaded else self._rasters
        shade, rasters.shade = rasters.shade, None
        try:
            return known_notices(self.spec, rasters)
        finally:
            rasters.shade = shade
            rasters.close_readers()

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
        for name in ("_offscreen", "_unclipped"):
            if offscreen := self.__dict__.pop(name, None):
                offscreen.close()
        self._rasters.close_readers()
        self._rasters = Rasters(_kept_on_disk, _shade)
        self._last = -2, None, None
