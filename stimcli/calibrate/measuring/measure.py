"""Showing patches one at a time, while the readings are typed."""

from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from stimcli.calibrate.measuring.patches import PatchSource
from stimcli.calibrate.measuring.readings_file import ReadingsFile
from stimcli.calibrate.places import PatchPlace
from stimcli.display.ramp import IDENTITY, describe_ramp

KEYS = "Enter: save and go on    Left, Right: move    Esc: stop"


class PatchDisplay(Protocol):
    def show(self, frame: np.ndarray) -> float: ...

    def wait_key(self) -> Any:
        """A key press, with its `name` and the `text` that it typed."""

    def ramp(self) -> np.ndarray | None: ...


def _prompted(source: PatchSource, picture: np.ndarray, place: PatchPlace, lines: list[str]) -> np.ndarray:
    """A finished frame, with a dim prompt at the edge of the screen that is further from the patch."""
    (left, top, width, height), text = source.squares.screens[place.screen], "\n".join(lines)
    font = ImageFont.load_default(max(8, height // 60))
    right, bottom = ImageDraw.Draw(Image.new("L", (1, 1))).multiline_textbbox((4, 2), text, font)[2:]
    label = Image.new("L", (min(int(right) + 4, width), min(int(bottom) + 4, height // 4)))
    ImageDraw.Draw(label).multiline_text((4, 2), text, 110, font)
    top += 0 if place.down > 0.5 else height - label.height
    # Rounded up, so that it shows on a screen of two levels.
    ink = np.ceil(np.asarray(label)[..., None] / 255 * source.info.output.drawn.raw_scale - 0.2)
    picture = picture.copy()
    picture[top : top + label.height, left : left + label.width] = ink
    return source.finisher.apply(source.packed(picture), 0)


def measure(source: PatchSource, readings: ReadingsFile, screen: PatchDisplay, targets: bool = True) -> None:
    """Start at the first patch that has no reading. Ends after the last patch, or at Esc."""
    n, typed, aimed = (readings.missing or [0])[0], "", None
    picture = lru_cache(maxsize=1)(source.picture)
    while n < len(source.patches):
        patch, ramp = source.patches[n], describe_ramp(screen.ramp(), source.info.output.bits)
        aiming = targets and patch.place != aimed
        earlier = f"({readings.reading(n)}) " if readings.reading(n) else ""
        lines = [f"{n + 1}/{len(source.patches)}  {patch}:  {earlier}{typed}_", KEYS]
        if aiming:
            lines = [f"Aim the photometer at the target ({patch.place.name}).", "Enter: go on    Esc: stop"]
        if ramp not in (None, IDENTITY):
            lines.append("Warning: the system's gamma ramp is not the identity. Is night light on?")
        screen.show(_prompted(source, picture(patch.target if aiming else patch), patch.place, lines))
        key = screen.wait_key()
        character = key.text.replace(",", ".") or key.name
        if key.name == "escape":
            return
        if aiming and key.name in ("enter", "space"):
            aimed = patch.place
        elif key.name == "backspace":
            typed = typed[:-1]
        elif key.name == "enter" and typed.strip("."):
            readings.record(n, float(typed), ramp)
            n, typed = next((later for later in readings.missing if later > n), n + 1), ""
        elif key.name in ("enter", "right", "left"):
            n, typed = max(0, n - 1) if key.name == "left" else n + 1, ""
        elif len(typed) < 12 and character in list("0123456789" if "." in typed else "0123456789."):
            # A digit ends a target too, for programs that type the readings.
            typed, aimed = typed + character, patch.place
