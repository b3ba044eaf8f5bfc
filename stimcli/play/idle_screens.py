"""The screens between stimuli, drawn as the stimulus is: same monitor, stereo, flips, dither and packing."""

from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.display.monitor import Monitor
from stimcli.frames import FrameSource, Info
from stimcli.play.loop.timeline import alternates
from stimcli.play.screen.noisy_frame import ScreenFrame, screen_frame
from stimcli.render.sources import live_source
from stimcli.spec.bare import bare_spec
from stimcli.spec.load import Spec

ElementTable = dict[str, Any]


def _drawn(info: Info) -> Monitor:
    subframes = info.output.subframes
    return subframes.monitor(info.monitor) if subframes else info.monitor


@lru_cache(maxsize=4)
def _straight_ahead(monitor: Monitor) -> tuple[float, float]:
    """In pixels from the middle of the frame, which on several panels may be a joint, or show nothing."""
    if monitor.field is None:
        return 0, 0
    azimuth, altitude = np.radians(monitor.field.angles)
    row, column = np.unravel_index(np.nanargmax(np.cos(azimuth) * np.cos(altitude)), azimuth.shape)
    # Whole pixels keep a mark's edges sharp.
    return int(column) - monitor.size[0] // 2, monitor.size[1] // 2 - int(row)


def _mark(info: Info, kind: str, **keys: Any) -> ElementTable:
    colour = 0 if np.mean(info.background) > 0.18 else 1
    place = {"pos": list(ahead)} if any(ahead := _straight_ahead(_drawn(info))) else {}
    return {"kind": kind, "units": "pix", "color": colour, **place, **keys}


def cross(info: Info, rotation: float = 0) -> ElementTable:
    """Sized by the screen, since the monitor may have no geometry. Even sizes keep its edges sharp."""
    arm = max(3, round(_drawn(info).size[1] / 90))
    return _mark(info, "cross", size=2 * arm, line_width=2 * max(1, round(arm / 8)), rotation=rotation)


def ring(info: Info) -> ElementTable:
    bars = cross(info)
    radius = bars["size"] / 2
    hole = {"shape": "circle", "radius": radius - bars["line_width"], "invert": True}
    return _mark(info, "circle", radius=radius, mask=hole)


class IdleScreen(FrameSource):
    """An endless picture. It is drawn at once, so no window may be open yet.

    The photodiode patch is dark, unless it tells the eyes apart: shutter glasses may be driven by it.
    """

    def __init__(self, info: Info, spec: Spec) -> None:
        with live_source(spec) as source:
            self._raws = [source.raw(n) for n in range(spec.info.count)]
            self._renderer = source.renderer
        patch = info.photodiode
        if patch and not (alternates(info) and patch.on == "frames" and not patch.period):
            patch = replace(patch, on="onsets", period=0)
        self.info = replace(info, name="", events=(), details=(), photodiode=patch, has_sound=False)
        # Finished now, since there is no time between two refreshes. Only noisy-bit differs at each.
        noisy = info.output.dither == "noisy-bit"
        self._frames = [] if noisy else [self.finisher.apply(raw, n) for n, raw in enumerate(self._raws)]

    def raw(self, n: int) -> np.ndarray:
        return self._raws[n % len(self._raws)]

    def raw_key(self, n: int) -> Hashable:
        return n % len(self._raws)

    def frame(self, n: int) -> np.ndarray:
        """The same array while the picture is the same, so that the window need not load it again."""
        return self._frames[n % len(self._frames)] if self._frames else super().frame(n)

    def at(self, refresh: int) -> ScreenFrame:
        """What to give the window for a refresh."""
        return screen_frame(self, refresh)


class IdleScreens:
    """One idle screen for all the sources that would draw it alike."""

    def __init__(self, folder: Path = Path()) -> None:
        self._folder = folder
        self._made: dict[Hashable, IdleScreen] = {}

    def get(self, info: Info, *elements: ElementTable) -> IdleScreen:
        spec = bare_spec(info, elements, self._folder)
        key = spec.info.digest, info.photodiode
        if key not in self._made:
            self._made[key] = IdleScreen(info, spec)
        return self._made[key]
