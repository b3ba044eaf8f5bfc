"""Frames worked out by NumPy in float64, with no OpenGL, against which drawn ones are checked.

Every layer that is on is evaluated at every pixel: there are no regions, crowds or repeated frames, and the
graph is built with no short cut that needs a proof.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

import numpy as np

from stimcli.expr.domain import PROVING
from stimcli.expr.raster import FrameEvaluator, NeedsGraphics, Rasters
from stimcli.frames import FrameSource, Info
from stimcli.render.plan import DrawPlan
from stimcli.render.shading import Shading
from stimcli.scene.pictures.sampling import centres

# What float32 may add to the rounding of a level, in levels of 255.
_FLOAT32 = 0.1
# A step within this many pixels of a pixel's centre may fall on either side. So may an intensity be off by
# this much, which near black is several levels; `filter_gamma` magnifies that.
_PLACE, _LIGHT, _FILTERED_LIGHT = 0.002, 3e-4, 2e-3


@dataclass
class Reference:
    """While it is `in_use`, live sources take their frames from it. Plain levels are then not rounded."""

    # Added to x, y and the intensities.
    nudge: tuple[float, float, float] = (0.0, 0.0, 0.0)
    _rasters: Rasters = field(default_factory=Rasters)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        tokens = REFERENCE.set(self), PROVING.set(False)
        try:
            yield
        finally:
            REFERENCE.reset(tokens[0])
            PROVING.reset(tokens[1])
            self._rasters.close_readers()

    def frame(self, plan: DrawPlan, n: int) -> np.ndarray:
        spec, encoding, (right, up, more) = plan.spec, plan.final_encoding, self.nudge
        plain = replace(spec, scene=replace(spec.scene, crowds=False))
        colours = Shading(plain, encoding, tuple(spec.scene.root.visible(n))).colours
        evaluator, (xs, ys), output = (
            FrameEvaluator(n, self._rasters),
            centres(*spec.info.size),
            spec.info.output,
        )
        guns = list(dict.fromkeys(colours))
        light = evaluator.grid(guns, xs + right, ys + up).astype(float) + more
        light = light if len(guns) == encoding.channels == 1 else light[[*map(guns.index, colours)]]
        light = light.clip(0, 1) if encoding.scale else light
        if mesh := spec.info.monitor.mesh:
            from scipy.ndimage import map_coordinates

            from stimcli.display.mesh import mesh_sources

            columns, rows, weight = mesh_sources(mesh.array, spec.info.size)
            light = np.array(
                [map_coordinates(gun, [rows - 0.5, columns - 0.5], order=1, mode="nearest") for gun in light]
            )
            light *= np.sign(weight) if encoding.aperture else weight
        light = light * evaluator.grid([encoding.evening], xs, ys)
        if encoding.scale:
            light = np.array(
                [curve.encode(gun.clip(0, 1)) for curve, gun in zip(encoding.curves, light, strict=False)]
            )
            light *= encoding.scale
            if not encoding.aperture and (output.dithered or output.packed or output.of_subframes):
                light = np.floor(light + 0.5).astype(encoding.dtype)
        return light[0] if len(light) == 1 else np.ascontiguousarray(light.transpose(1, 2, 0))


REFERENCE: ContextVar[Reference | None] = ContextVar("reference", default=None)


def _shares(frame: np.ndarray, info: Info, white: int) -> tuple[np.ndarray, float]:
    """What a frame shows, from 0 to 1 and with a last axis for the guns; and one of its levels in that."""
    frame, output = np.atleast_3d(frame), info.output
    if output.subframes or output.packed:
        frame = np.broadcast_to(frame, (*frame.shape[:2], 3))
    if subframes := output.subframes:
        white = 2**subframes.bits - 1
        frame = np.vstack([np.atleast_3d(subframes.unpack(frame, n)) for n in range(subframes.count)])
    elif output.packed:
        high, low = (
            (frame[..., :1], frame[..., 1:2])
            if output.packing == "mono++"
            else (frame[:, ::2], frame[:, 1::2])
        )
        frame, white = high * 256.0 + low, 65535
    shares = frame / white
    if shares.shape[2] == 4:
        # As it looks on mid grey, and its alpha. Both parts were rounded.
        shares[..., :3] = 0.5 + (shares[..., :3] - 0.5) * shares[..., 3:]
        return shares, 1.5 / white
    return shares, 1 / white


@dataclass
class ReferenceErrors:
    """Errors are in levels of 255. `excused` pixels are past the `bound`, but where float32 cannot decide."""

    frames: int = 0
    max_error: float = 0.0
    worst_frame: int | None = None
    bound: float = 0.0
    excused: int = 0
    # Frames that only OpenGL can draw, and why.
    unchecked: int = 0
    why_unchecked: str | None = None

    @property
    def passes(self) -> bool:
        return self.max_error <= self.bound

    def add(self, frame: np.ndarray, n: int, source: FrameSource, reference: Reference, white: int) -> None:
        """`source` is used with `reference`. `white` is 1 for intensities."""

        def meant(nudge: tuple[float, float, float]) -> tuple[np.ndarray, float]:
            reference.nudge = nudge
            exact = source.frame(n)
            shares, level = _shares(exact, source.info, white)
            # Where the reference is rounded too, the two may part by a whole level.
            return shares, 0.0 if white == 1 else level * (0.5 if exact.dtype.kind == "f" else 1)

        try:
            exact, rounding = meant((0.0, 0.0, 0.0))
        except NeedsGraphics as need:
            self.unchecked, self.why_unchecked = self.unchecked + 1, str(need)
            return
        drawn, self.bound = _shares(frame, source.info, white)[0], 255 * rounding + _FLOAT32
        errors = np.nan_to_num(255 * np.abs(drawn - exact), nan=255.0)
        if (past := errors > self.bound).any():
            excused = past & _within(drawn, exact, meant, rounding, "filter_gamma" in str(source.info.spec))
            errors[excused] = 0
            self.excused += int(excused.any(axis=2).sum())
        self.frames += 1
        if self.worst_frame is None or errors.max() > self.max_error:
            self.max_error, self.worst_frame = float(errors.max()), n


def _within(
    drawn: np.ndarray,
    exact: np.ndarray,
    meant: Callable[[tuple[float, float, float]], tuple[np.ndarray, float]],
    rounding: float,
    is_filtered: bool,
) -> np.ndarray:
    """Which values lie among those that a slight nudge of the reference gives."""
    light = _FILTERED_LIGHT if is_filtered else _LIGHT
    low = high = exact
    for across, up in (1, 0.7), (-0.7, 1), (-1, -0.7), (0.7, -1), (0, 0):
        for more in (0.0,) if across else (-light, light):
            near = meant((across * _PLACE, up * _PLACE, more))[0]
            low, high = np.minimum(low, near), np.maximum(high, near)
    return (low - rounding <= drawn) & (drawn <= high + rounding)
