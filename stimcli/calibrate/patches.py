"""The patches to measure. They are raw levels: no gamma correction or dither touches them."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from stimcli.calibrate.readings import CENTRE, CHANNELS, GUNS, PLAIN
from stimcli.display.gamma import Power
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output
from stimcli.errors import InputError, Notice, suggest
from stimcli.frames import Event, FrameSource, Info

# Each position's share of the room to the patch's left and above it.
POSITIONS = {
    "-".join(filter(None, (row, column))) or CENTRE: (across / 2, down / 2)
    for (down, row), (across, column) in product(
        enumerate(("top", "", "bottom")), enumerate(("left", "", "right"))
    )
}
DRAIN_PATTERNS = ("small-patch", "full-screen", "horizontal-lines", "vertical-lines")


@dataclass(frozen=True)
class Patch:
    gun: str
    level: int
    position: str = CENTRE
    pattern: str = PLAIN

    def __str__(self) -> str:
        extras = [word for word in (self.position, self.pattern) if word not in (CENTRE, PLAIN)]
        return " ".join([self.gun, str(self.level), *extras])


def plan_patches(guns: str, levels: int, positions: bool, drain: bool) -> list[Patch]:
    """`guns` is a list with commas. Black is measured once."""
    names = dict.fromkeys(name.strip().lower().replace("gray", "grey") for name in guns.split(","))
    for name in names:
        if name not in CHANNELS:
            raise InputError(f'--guns has "{name}", which is not a gun.{suggest(name, CHANNELS)}')
    first, steps = next(iter(names)), np.floor(np.linspace(0, 255, levels) + 0.5).astype(int).tolist()
    patches = [Patch(first, 0), *(Patch(name, level) for name in names for level in steps[1:])]
    if positions:
        patches += [Patch(first, 255, position) for position in POSITIONS if position != CENTRE]
    if drain:
        patches += [Patch(first, 255, pattern=pattern) for pattern in DRAIN_PATTERNS]
    return patches


class PatchSource(FrameSource):
    """A frame for each patch. `side` is a share of the screen's shorter side, and `surround` a level."""

    def __init__(
        self, patches: list[Patch], monitor: Monitor, packing: str, side: float, surround: int
    ) -> None:
        if packing == "mono++" and any(patch.gun != "grey" for patch in patches):
            raise InputError('This monitor has packing = "mono++", which shows grey only. Add --guns grey.')
        self.patches, self._surround = patches, surround
        # Even, so that lines are half of the patch, and Color++ pairs lie wholly inside or outside it.
        self._side = int(min(monitor.size) * side) // 2 * 2
        if self._side < 2:
            raise InputError(f"--patch {side:g} is under 2 pixels on this screen. Make it larger.")
        grey = surround / 255
        self.info = Info(
            "patches",
            hashlib.sha256(repr((patches, monitor.size, packing, side, surround)).encode()).hexdigest(),
            len(patches),
            replace(monitor, curves=(Power(), Power(), Power())),
            (grey, grey, grey),
            Output(packing=packing),
            events=tuple(Event(n, 1, str(patch)) for n, patch in enumerate(patches)),
        )

    def levels(self, n: int) -> np.ndarray:
        patch, (width, height) = self.patches[n], self.info.size
        frame = np.full((height, width, 3), self._surround if patch.pattern == PLAIN else 0, np.uint8)
        across, down = POSITIONS[patch.position]
        left, top = int((width - self._side) * across) // 2 * 2, int((height - self._side) * down)
        square = frame[top : top + self._side, left : left + self._side]
        pair = self.info.output.packing == "color++"
        lit = {"full-screen": frame, "horizontal-lines": square[::2]}.get(patch.pattern, square)
        lit[:] = [patch.level * (patch.gun in ("grey", gun)) for gun in GUNS]
        if patch.pattern == "vertical-lines":
            square[:, np.arange(self._side) >> pair & 1 == 1] = 0
        return frame

    def widen(self, levels: np.ndarray) -> np.ndarray:
        """8-bit levels as a raw frame."""
        return levels * np.uint16(257) if self.info.output.packed else levels

    def raw(self, n: int) -> np.ndarray:
        return self.widen(self.levels(n))

    def raw_key(self, n: int) -> Hashable:
        return n

    @property
    def renderer(self) -> str:
        return "NumPy"

    @property
    def notices(self) -> list[Notice]:
        return []

    def close(self) -> None:
        pass
