"""How intensities reach the screen: depth, dither, packing, flips and the photodiode patch."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stimcli.display.monitor import MAX_SIDE, Monitor
from stimcli.files.document import Document, Where
from stimcli.keys import Choice, Flag, Key, ListOf, Number, OneOf, Table

OUTPUT = Table(
    {
        "bits": Key(Choice(8, 16), "Bits for each gun in exported frames.", 8),
        "dither": Key(
            Choice("none", "noisy-bit", "bit-stealing"), "How 8 bits show steps finer than a level.", "none"
        ),
        "packing": Key(
            Choice("none", "mono++", "color++"),
            "Pack 16 bits into 8-bit RGB for a Bits#, Display++ or VPixx device.",
            "none",
        ),
        "flip_x": Key(Flag(), "Mirror the whole screen left to right.", False),
        "flip_y": Key(Flag(), "Mirror the whole screen top to bottom.", False),
    }
)

_SIDE = Number(1, MAX_SIDE, whole=True)
PHOTODIODE = Table(
    {
        "corner": Key(
            Choice("top-left", "top-right", "bottom-left", "bottom-right"),
            "Where the patch is on the screen. Flips do not move it.",
            "top-left",
        ),
        "size": Key(
            OneOf(_SIDE, ListOf(_SIDE, 2, 2)), "The patch's side, or [width, height], in pixels.", 40
        ),
        "on": Key(
            Choice("onsets", "markers", "frames"),
            "The patch flips on each element's onset, on each onset that has a marker, or on every frame.",
            "onsets",
        ),
        "pulse": Key(
            Number(0, 1_000_000, whole=True),
            "Frames of white from each onset or marker. With 0 the patch holds until the next one flips it.",
            0,
        ),
    }
)


@dataclass(frozen=True)
class Output:
    """`dither` and `packing` are "none" when off."""

    bits: int = 8
    dither: str = "none"
    packing: str = "none"
    flip_x: bool = False
    flip_y: bool = False

    @property
    def dithered(self) -> bool:
        return self.dither != "none"

    @property
    def packed(self) -> bool:
        return self.packing != "none"

    @property
    def raw_scale(self) -> int:
        """A raw pixel is floor(raw_scale * drive + 0.5): uint8 at 255, else uint16."""
        if self.bits == 16 or self.packed:
            return 65535
        return 255 * 256 if self.dithered else 255

    def is_grey(self, raw_is_grey: bool) -> bool:
        """Whether finished frames have a single channel."""
        return raw_is_grey and not self.packed and self.dither != "bit-stealing"

    def snap(self, rgb: ArrayLike, monitor: Monitor) -> np.ndarray:
        """Intensities moved to the nearest level that can be shown. Those beyond 0 to 1 stay."""
        values = np.array(rgb, dtype=float)
        if not self.dithered:
            for gun, curve in enumerate(monitor.curves):
                v = values[..., gun]
                level = np.floor(self.raw_scale * curve.encode(v) + 0.5)
                values[..., gun] = np.where((v > 0) & (v < 1), curve.decode(level / self.raw_scale), v)
        return values

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Output":
        return read_output(values, Document("output", values).root)


@dataclass(frozen=True)
class Photodiode:
    corner: str = "top-left"
    size: tuple[int, int] = (40, 40)
    on: str = "onsets"
    pulse: int = 0

    def region(self, screen: tuple[int, int]) -> tuple[slice, slice]:
        """The patch's rows and columns."""
        width, height = min(self.size[0], screen[0]), min(self.size[1], screen[1])
        left = screen[0] - width if self.corner.endswith("right") else 0
        top = screen[1] - height if self.corner.startswith("bottom") else 0
        return slice(top, top + height), slice(left, left + width)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "size": list(self.size)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Photodiode":
        return _photodiode(values, Document("photodiode", values).root)


def read_output(raw: dict[str, Any], where: Where) -> Output:
    output = Output(**OUTPUT.read(raw, where))
    ways = {"bits": output.bits == 16, "dither": output.dithered, "packing": output.packed}
    used = [key for key, on in ways.items() if on]
    if len(used) > 1:
        first, second = (f'{key} = "{raw[key]}"' if key != "bits" else "bits = 16" for key in used[:2])
        raise where.at(used[1]).error(
            f"{first} and {second} are different ways to show steps finer than 8 bits. Keep one."
        )
    return output


def _photodiode(raw: dict[str, Any], where: Where) -> Photodiode:
    values = PHOTODIODE.read(raw, where)
    if isinstance(values["size"], int):
        values["size"] = (values["size"], values["size"])
    if values["pulse"] and values["on"] == "frames":
        raise where.at("pulse").error('"pulse" has no meaning with on = "frames". Remove one of them.')
    return Photodiode(**values)


def read_photodiode(raw: dict[str, Any], where: Where, monitor: Monitor) -> Photodiode:
    patch = _photodiode(raw, where)
    if patch.size[0] > monitor.size[0] or patch.size[1] > monitor.size[1]:
        raise where.at("size").error(
            "the photodiode patch is {}x{} px, and the screen only {}x{}. ".format(*patch.size, *monitor.size)
            + 'Give a smaller "size".'
        )
    return patch
