"""How intensities reach the screen: depth, dither, packing, subframes, flips and the photodiode patch."""

import math
import re
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stimcli.display.monitor import MAX_SIDE, Monitor
from stimcli.display.subframes import SUBFRAMES, Subframes, read_subframes
from stimcli.errors import Notice
from stimcli.files.document import Document, Where
from stimcli.keys import Choice, Flag, Key, ListOf, Number, OneOf, Table, Type, is_number, show


class Period(Type):
    """Read as a number and its unit."""

    def describe(self) -> str:
        return 'a time: seconds, or a number with its unit, as in "250 ms" or "30 frames"'

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [Number(0).schema(), {"type": "string"}]}

    def takes(self, raw: Any) -> bool:
        return is_number(raw) or isinstance(raw, str)

    def convert(self, raw: Any, where: Where) -> tuple[Fraction, str]:
        number = r"(?:\d{1,12}(?:\.\d{0,20})?|\.\d{1,20})(?:e-?\d\d?)?"
        found = re.fullmatch(rf"\s*({number})\s*(s|sec|ms|min|frames?|)\s*", str(raw))
        if not found:
            raise self.refuse(raw, where)
        return Fraction(found[1]), found[2]


OUTPUT = Table(
    {
        "bits": Key(Choice(8, 10, 16), "Bits for each of red, green and blue.", 8),
        "dither": Key(
            Choice("none", "noisy-bit", "bit-stealing"),
            "A way to show steps of intensity finer than one level of an 8-bit screen.",
            "none",
        ),
        "packing": Key(
            Choice("none", "mono++", "color++"),
            "Pack 16 bits into 8-bit RGB for a Bits#, Display++ or VPixx device.",
            "none",
        ),
        "subframes": Key(
            SUBFRAMES,
            "Pack several frames of the stimulus into each frame sent, for a fast projector that shows "
            "them in turn.",
            "none",
        ),
        "gamut": Key(
            Choice("refuse", "clip"),
            'What becomes of a calibrated colour that the screen cannot show. With "clip", each gun is held '
            "to its range, and that is reported.",
            "refuse",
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
            "The corner of the screen that holds the patch. flip_x and flip_y do not move it.",
            "top-left",
        ),
        "size": Key(
            OneOf(_SIDE, ListOf(_SIDE, 2, 2)), "The patch's side, or [width, height], in pixels.", 40
        ),
        "on": Key(
            Choice("onsets", "markers", "frames"),
            "When the patch switches between black and white: at each element's onset, at each onset "
            "that has a marker, or on every frame.",
            "onsets",
        ),
        "period": Key(Period(), "Switch the patch at this interval, and not at onsets. 0 turns this off.", 0),
        "pulse": Key(
            Number(0, 1_000_000, whole=True),
            "How many frames the patch stays white after each onset, marker or period. With 0 it keeps "
            "its colour until the next.",
            0,
        ),
    }
)
_SECONDS: dict[str, int | Fraction] = {"": 1, "s": 1, "sec": 1, "ms": Fraction(1, 1000), "min": 60}
_MOST_FRAMES = 10**9


def period_frames(period: tuple[Fraction, str], where: Where, fps: Fraction, notices: list[Notice]) -> int:
    number, unit = period
    exact = number * _SECONDS[unit] * fps if unit in _SECONDS else number
    frames = math.floor(exact + Fraction(1, 2))
    asked = f'"period" is {float(number):g} {unit or "s"}'
    if exact and not frames:
        raise where.error(f"{asked}, under half a frame. Lengthen it.")
    if frames > _MOST_FRAMES:
        raise where.error(f"{asked}, over the limit of {_MOST_FRAMES:,} frames. Shorten it.")
    if abs(frames - exact) > 1e-6:
        shown = f"{frames} frame{'s' * (frames > 1)} ({float(frames / fps) * 1000:.6g} ms)"
        notices.append(Notice("rounded", where.say(f"{asked}, but the patch flips every {shown}.")))
    return frames


@dataclass(frozen=True)
class Output:
    """`dither` and `packing` are "none" when off. `bits` is under 8 only for the drawing of subframes."""

    bits: int = 8
    dither: str = "none"
    packing: str = "none"
    flip_x: bool = False
    flip_y: bool = False
    # Digests hold this class's text, and so must be given what is left out of it.
    subframes: Subframes | None = None
    # Whether this is another's `drawn`.
    of_subframes: bool = False
    gamut: str = "refuse"

    @property
    def dithered(self) -> bool:
        return self.dither != "none"

    @property
    def packed(self) -> bool:
        return self.packing != "none"

    @property
    def per_frame(self) -> int:
        """How many frames are drawn for each of the screen's."""
        return self.subframes.count if self.subframes else 1

    @property
    def drawn(self) -> "Output":
        """That of each subframe on its own."""
        if not self.subframes:
            return self
        return replace(self, bits=self.subframes.bits, subframes=None, of_subframes=True)

    @property
    def white(self) -> int:
        """The highest level of a finished frame."""
        return 2**self.bits - 1

    @property
    def raw_scale(self) -> int:
        """A raw pixel is floor(raw_scale * drive + 0.5): uint8 up to 255, else uint16.

        With subframes, that holds for `drawn`, and a raw frame is those levels packed.
        """
        return 65535 if self.packed else 255 * 256 if self.dithered else self.white

    @property
    def needs_format_3(self) -> bool:
        """Whether a reader of earlier sequences lacks one of these settings."""
        return self.bits == 10 or self.subframes is not None

    def is_grey(self, raw_is_grey: bool) -> bool:
        """Whether finished frames have a single channel."""
        return raw_is_grey and not self.packed and self.dither != "bit-stealing"

    def snap(self, rgb: ArrayLike, monitor: Monitor) -> np.ndarray:
        """Intensities moved to the nearest level that can be shown. Those beyond 0 to 1 stay.

        All stay with dither, and with a gain, under which each place has levels of its own.
        """
        values = np.array(rgb, dtype=float)
        if not self.dithered and monitor.gain is None:
            for gun, curve in enumerate(monitor.curves):
                v = values[..., gun]
                level = np.floor(self.raw_scale * curve.encode(v) + 0.5)
                values[..., gun] = np.where((v > 0) & (v < 1), curve.decode(level / self.raw_scale), v)
        return values

    def to_dict(self) -> dict[str, Any]:
        values = {
            key: value for key, value in vars(self).items() if "subframes" not in key and value != "refuse"
        }
        return values | ({"subframes": self.subframes.to_value()} if self.subframes else {})

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Output":
        return read_output(values, Document("output", values).root)


@dataclass(frozen=True)
class Photodiode:
    """With subframes, its pixels and frames are theirs."""

    corner: str = "top-left"
    size: tuple[int, int] = (40, 40)
    on: str = "onsets"
    pulse: int = 0
    # In frames, and 0 when off. As for `Output.subframes`, digests must be given it.
    period: int = 0

    @property
    def needs_format_3(self) -> bool:
        return self.period > 0

    def region(self, screen: tuple[int, int]) -> tuple[slice, slice]:
        """The patch's rows and columns."""
        width, height = min(self.size[0], screen[0]), min(self.size[1], screen[1])
        left = screen[0] - width if self.corner.endswith("right") else 0
        top = screen[1] - height if self.corner.startswith("bottom") else 0
        return slice(top, top + height), slice(left, left + width)

    def to_dict(self) -> dict[str, Any]:
        values = {**asdict(self), "size": list(self.size), "period": f"{self.period} frames"}
        return {key: value for key, value in values.items() if key != "period" or self.period}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Photodiode":
        return _photodiode(values, Document("photodiode", values).root, Fraction(1), [])


def finer_steps(output: Output) -> dict[str, str]:
    """The keys in use that show steps finer than 8 bits, each as it is written."""
    ways = {"bits": output.bits > 8, "dither": output.dithered, "packing": output.packed}
    return {key: f"{key} = {show(getattr(output, key))}" for key, on in ways.items() if on}


def read_output(raw: dict[str, Any], where: Where) -> Output:
    values = OUTPUT.read(raw, where)
    output = Output(**values | {"subframes": read_subframes(values["subframes"], where.at("subframes"))})
    used = list(finer_steps(output).items())
    if len(used) > 1:
        raise where.at(used[1][0]).error(
            f"{used[0][1]} and {used[1][1]} are different ways to show steps finer than 8 bits. Keep one."
        )
    if used and output.subframes:
        raise where.at(used[0][0]).error(
            f"{used[0][1]} cannot go with {output.subframes}, whose levels are packed as they are into 8-bit "
            "RGB. Keep one."
        )
    return output


def _photodiode(raw: dict[str, Any], where: Where, fps: Fraction, notices: list[Notice]) -> Photodiode:
    values = PHOTODIODE.read(raw, where)
    if isinstance(values["size"], int):
        values["size"] = (values["size"], values["size"])
    if values["period"]:
        values["period"] = period_frames(values["period"], where.at("period"), fps, notices)
    patch = Photodiode(**values)
    if patch.pulse and patch.on == "frames":
        raise where.at("pulse").error('"pulse" has no meaning with on = "frames". Remove one of them.')
    if patch.period and patch.on != "onsets":
        raise where.at("period").error(
            f'"period" and on = "{patch.on}" each say when the patch flips. Remove one of them.'
        )
    if patch.pulse >= patch.period > 0:
        raise where.at("pulse").error(
            f'"pulse" is {patch.pulse} frames and "period" {patch.period}, so the patch would stay white. '
            'Give a shorter "pulse".'
        )
    return patch


def read_photodiode(
    raw: dict[str, Any], where: Where, monitor: Monitor, notices: list[Notice] | None = None
) -> Photodiode:
    """Any rounding of its period is added to `notices`."""
    patch = _photodiode(raw, where, monitor.fps, [] if notices is None else notices)
    if patch.size[0] > monitor.size[0] or patch.size[1] > monitor.size[1]:
        raise where.at("size").error(
            "the photodiode patch is {}x{} px, and the screen only {}x{}. ".format(*patch.size, *monitor.size)
            + 'Give a smaller "size".'
        )
    return patch
