"""Frames with a transparent background."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from stimcli.frames import DerivedSource, Soundtrack
from stimcli.render.live import LiveSource
from stimcli.scene.compose.composer import Scene
from stimcli.scene.compose.layers import Leaf
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb
from stimcli.spec.load import Spec


class _Coverage(Scene):
    """Shows how much of the background the layers hide."""

    def colours(self, leaves: Collection[Leaf]) -> Rgb:
        return rgb([self.composed(leaves, (*self.blank, 0.0))[3]] * 3)


def _lift_off(drives: np.ndarray, ground: np.ndarray, coverage: np.ndarray, white: int) -> np.ndarray:
    """Levels and straight alpha that, laid over `ground`, give `drives`. Both have guns on their last axis.

    Alpha is `coverage`, or more where no colour could give the pixel at that: where light was added, say.
    """
    change = drives - ground
    room = np.where(change > 0, 1 - ground, ground)
    least = (np.abs(change) / np.maximum(room, 1e-9)).max(axis=-1)
    alpha = np.clip(np.maximum(coverage, least), 0, 1)
    frame = np.empty((*alpha.shape, 4), np.uint8 if white == 255 else np.uint16)
    frame[..., 3] = alpha * white + 0.5
    shows = frame[..., 3:].astype(bool)
    colours = ground + np.divide(change, alpha[..., None], out=np.zeros_like(change), where=shows)
    frame[..., :3] = np.clip(colours, 0, 1) * white + 0.5
    return frame


class TransparentSource(DerivedSource):
    """The stimulus is drawn on mid grey, and lifted off it after gamma, since viewers blend levels."""

    def __init__(self, spec: Spec) -> None:
        self.spec, drawn, scene = spec, spec.drawn, spec.scene
        super().__init__(LiveSource(drawn, linear=True), spec.info)
        coverage = _Coverage(scene.root, scene.blank, scene.background)
        self._coverage = LiveSource(replace(drawn, scene=coverage), linear=True)

    def _drives(self, light: np.ndarray) -> np.ndarray:
        """Grey stays one channel where the guns are alike."""
        curves = self.info.monitor.curves
        if len(set(curves)) == 1:
            return curves[0].encode(light).astype(np.float32)
        light = np.broadcast_to(light, (*light.shape[:-1], 3))
        return np.stack([curve.encode(light[..., gun]) for gun, curve in enumerate(curves)], -1, dtype="f4")

    def _lifted(self, light: np.ndarray, coverage: np.ndarray) -> np.ndarray:
        """Outside the box of what shows, all pixels are one."""
        grey, white = np.array(self.info.background[: light.shape[2]], np.float32), self.info.output.white
        ground, coverage = self._drives(grey), np.atleast_3d(coverage)[..., 0]
        bare = _lift_off(ground[None], ground, np.zeros(1, np.float32), white)
        frame = np.tile(bare, (coverage.size, 1)).reshape(*coverage.shape, 4)
        busy = coverage != 0
        for gun, level in enumerate(grey):
            busy |= light[..., gun] != level
        rows, columns = np.flatnonzero(busy.any(axis=1)), np.flatnonzero(busy.any(axis=0))
        if len(rows):
            box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
            frame[box] = _lift_off(self._drives(light[box]), ground, coverage[box], white)
        return frame

    def raw_key(self, n: int) -> Hashable:
        return self.inner.raw_key(n), self._coverage.raw_key(n)

    def derive(self, n: int) -> np.ndarray:
        return self._lifted(np.atleast_3d(self.inner.raw(n)), self._coverage.raw(n))

    @property
    def sound(self) -> Soundtrack | None:
        return self.spec.sound

    def close(self) -> None:
        super().close()
        self._coverage.close()
