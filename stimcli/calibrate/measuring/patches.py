"""The patches to measure: raw levels, or to verify a profile, intensities that go through it."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stimcli.calibrate.places import PatchPlace, Squares, screens_of
from stimcli.calibrate.readings import CENTRE, CHANNELS, GUNS, PLAIN
from stimcli.display.gamma import Power
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output
from stimcli.display.rigs import evening
from stimcli.errors import InputError, suggest
from stimcli.frames import Detail, Event, FrameSource, Info
from stimcli.identity import digest_of

DRAIN_PATTERNS = ("small-patch", "full-screen", "horizontal-lines", "vertical-lines")
# The pattern that a photometer is aimed at. It takes no reading.
TARGET = "target"


@dataclass(frozen=True)
class Patch:
    """`level` runs from 0 to 255. It has a fraction where the screen's own levels fall between those."""

    gun: str
    level: float
    place: PatchPlace = field(default_factory=PatchPlace)
    pattern: str = PLAIN

    @property
    def target(self) -> "Patch":
        return Patch("grey", 160, self.place, TARGET)

    def __str__(self) -> str:
        if self.pattern == TARGET:
            return f"target {self.place.name}"
        extras = [word for word in (self.place.name, self.pattern) if word not in (CENTRE, PLAIN)]
        return " ".join([self.gun, f"{self.level:g}", *extras])


def plan_patches(
    guns: str, levels: int, places: list[PatchPlace], drain: bool, *, white: int = 255, verify: bool = False
) -> list[Patch]:
    """`guns` is a list with commas, and `white` the screen's highest level. Black is measured once."""
    names = dict.fromkeys(name.strip().lower().replace("gray", "grey") for name in guns.split(","))
    for name in names:
        if name not in CHANNELS:
            raise InputError(f'--guns has "{name}", which is not a gun.{suggest(name, CHANNELS)}')
    first, (centre, *others) = next(iter(names)), places
    steps = np.unique((np.floor(np.linspace(0, white, levels) + 0.5) * 255 / white).round(3)).tolist()
    patches = [
        Patch(first, 0, centre),
        *(Patch(name, level, centre) for name in names for level in steps[1:]),
    ]
    # A gain is made at full drive, so mid grey is the harder test of it.
    patches += [Patch(first, steps[len(steps) // 2] if verify else 255, place) for place in others]
    if drain and not verify:
        patches += [Patch(first, 255, centre, pattern) for pattern in DRAIN_PATTERNS]
    return patches


def with_targets(patches: list[Patch]) -> list[Patch]:
    """With a target wherever the photometer must be moved."""
    frames: list[Patch] = []
    for patch in patches:
        frames += [patch] if frames and frames[-1].place == patch.place else [patch.target, patch]
    return frames


def raw_rig(monitor: Monitor, output: Output) -> tuple[Monitor, Output]:
    """The rig with no gamma, gain or dither. What its device needs to show a level is kept."""
    plain = replace(monitor, curves=(Power(), Power(), Power()), gain=None, gamma_ramp=None)
    return plain, replace(output, bits=10 if output.bits == 10 else 8, dither="none")


def _draw_target(square: np.ndarray, level: float) -> None:
    """The patch's outline, a cross and two rings, on black."""
    side = len(square)
    offsets, half_line = np.abs(np.arange(side) - (side - 1) / 2), max(1, side // 200)
    straight, radius = (
        (offsets < half_line) | (offsets > side / 2 - half_line),
        np.hypot(offsets, offsets[:, None]),
    )
    rings = (np.abs(radius - side / 3) < half_line) | (np.abs(radius - side / 6) < half_line)
    square[:] = level * (straight | straight[:, None] | rings)[..., None]


class PatchSource(FrameSource):
    """A frame for each patch, whose level over 255 is an intensity. On a `raw_rig`, that is the drive.

    Places are those of the screen itself, so nothing is flipped or warped, and there is no photodiode patch.
    `side` is a share of the screen's shorter side, and `surround` a level.
    """

    grey = False

    def __init__(
        self, patches: list[Patch], monitor: Monitor, output: Output, side: float, surround: int
    ) -> None:
        subframes = output.subframes
        grey_only = (
            'packing = "mono++"' if output.packing == "mono++" else subframes and subframes.grey and subframes
        )
        if grey_only and any(patch.gun != "grey" for patch in patches):
            raise InputError(f"This monitor has {grey_only}, which shows grey only. Add --guns grey.")
        self.patches, self._surround = patches, surround
        self._seen = subframes.monitor(monitor) if subframes else monitor
        self.squares = Squares(self._seen.size, screens_of(self._seen, output), side)
        if self.squares.side < 2:
            raise InputError(f"--patch {side:g} is under 2 pixels on this screen. Make it larger.")
        grey, settings = surround / 255, (patches, monitor, output, side, surround)
        period = float(1 / monitor.fps)
        self.info = Info(
            "patches",
            digest_of(settings),
            len(patches),
            replace(monitor, panels=(), directions=None, mesh=None),
            (grey, grey, grey),
            replace(output, flip_x=False, flip_y=False),
            events=tuple(Event(n, 1, str(patch)) for n, patch in enumerate(patches)),
            details=tuple(
                Detail("patch", seconds=(n * period, period)) for n in range(len(patches) if subframes else 0)
            ),
        )

    @cached_property
    def _evening(self) -> np.ndarray:
        gain = self._seen.gain
        return evening(gain, self._seen.size) if gain else np.ones((1, 1))

    def _levels(self, patch: Patch) -> np.ndarray:
        width, height = self._seen.size
        frame = np.full(
            (height, width, 3), self._surround if patch.pattern in (PLAIN, TARGET) else 0, np.float32
        )
        square = frame[self.squares.region(patch.place)]
        lit = {"full-screen": frame, "horizontal-lines": square[::2]}.get(patch.pattern, square)
        lit[:] = [patch.level * (patch.gun in ("grey", gun)) for gun in GUNS]
        if patch.pattern == "vertical-lines":
            pair = self.info.output.packing == "color++"
            square[:, np.arange(len(square)) >> pair & 1 == 1] = 0
        if patch.pattern == TARGET:
            _draw_target(square, patch.level)
        return frame

    def picture(self, patch: Patch) -> np.ndarray:
        """A raw frame, or each subframe of one."""
        levels, scale = self._levels(patch), self.info.output.drawn.raw_scale
        picture = np.empty(levels.shape, np.uint8 if scale <= 255 else np.uint16)
        for gun, curve in enumerate(self._seen.curves):
            picture[..., gun] = (
                scale * curve.encode(levels[..., gun].astype(float) / 255 * self._evening) + 0.5
            )
        return picture

    def packed(self, picture: np.ndarray) -> np.ndarray:
        """The raw frame that shows a picture steadily."""
        subframes = self.info.output.subframes
        if subframes is None:
            return picture
        return subframes.pack([picture[..., 0] if subframes.grey else picture] * subframes.count)

    def raw(self, n: int) -> np.ndarray:
        return self.packed(self.picture(self.patches[n]))

    def raw_key(self, n: int) -> Hashable:
        return n

    @property
    def renderer(self) -> str:
        return "NumPy"
