"""Stereo modes: where each eye's picture goes, and how the two become one frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stimcli.display.colour import luminance_weights
from stimcli.display.monitor import Monitor
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, X, Y, deps
from stimcli.files.document import Where
from stimcli.keys import Choice, Key, ListOf, Number, Table
from stimcli.scene.compose.composer import Scene
from stimcli.scene.compose.layers import Group, Layer, Leaf, Span
from stimcli.scene.compose.paint import BLACK, Paint
from stimcli.scene.geometry.place import EVERYWHERE, Box, Place
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb

_ACROSS = ("side-by-side", "cross-eyed", "side-by-side-squeezed")
_STACKED = ("top-bottom", "top-bottom-squeezed")
_GUNS = {"red": "100", "green": "010", "blue": "001", "cyan": "011", "magenta": "101", "yellow": "110"}
_PAIRS = [f"{a}-{b}" for a in _GUNS for b in _GUNS if not int(_GUNS[a], 2) & int(_GUNS[b], 2)]

STEREO = Table(
    {
        "mode": Key(
            Choice(
                "none",
                *_ACROSS,
                *_STACKED,
                "rows",
                "columns",
                "frame-sequential",
                "anaglyph",
                "left",
                "right",
            ),
            "How the two eyes share the screen.",
            "none",
        ),
        "colors": Key(
            Choice(*_PAIRS), 'The colours of the glasses in "anaglyph" mode, left eye first.', "red-cyan"
        ),
        "gains": Key(
            ListOf(Number(0, 10), 2, 3),
            'In "anaglyph" mode, multiplies the intensities of the [left, right] eyes, or of [red, '
            "green, blue].",
            [1, 1],
        ),
    }
)


@dataclass(frozen=True)
class View:
    """One eye's part of the screen. `eye` is -1 for the left, 1 for the right, and 0 without stereo."""

    eye: float
    place: Place
    crop: Box = EVERYWHERE


@dataclass(frozen=True)
class Stereo:
    monitor: Monitor
    mode: str
    colors: str
    gains: Sequence[float]

    @staticmethod
    def read(raw: dict[str, Any], where: Where, monitor: Monitor) -> "Stereo":
        stereo = Stereo(monitor, **STEREO.read(raw, where))
        if raw and "mode" not in raw:
            raise where.error('[stereo] needs a "mode", such as "side-by-side" or "anaglyph".')
        if 0 in stereo._part:
            raise where.at("mode").error("the screen is one pixel across, and cannot be halved. Enlarge it.")
        keys = [*monitor.maps, *["panel"] * bool(monitor.panels)]
        if keys and stereo.mode.endswith("squeezed"):
            raise where.at("mode").error(
                f'in "{stereo.mode}" the screen moves the frame\'s pixels, so the monitor\'s "{keys[0]}" '
                "would not hold. Use another mode."
            )
        if monitor.mesh and stereo.mode in ("rows", "columns"):
            raise where.at("mode").error(
                f"the monitor's \"mesh\" would mix the eyes' {stereo.mode}. Use another mode."
            )
        return stereo

    @property
    def _part(self) -> tuple[int, int]:
        width, height = self.monitor.size
        return width // 2 if self.mode in _ACROSS else width, height // 2 if self.mode in _STACKED else height

    @property
    def view(self) -> tuple[int, int]:
        """The pixels of one eye's picture, before any squeezing."""
        return self.monitor.size if self.mode.endswith("squeezed") else self._part

    @property
    def squeeze(self) -> tuple[float, float]:
        return self._part[0] / self.view[0], self._part[1] / self.view[1]

    @property
    def pitch(self) -> tuple[float, float]:
        return 1.0 + (self.mode == "columns"), 1.0 + (self.mode == "rows")

    @property
    def step(self) -> int:
        return 2 if self.mode == "frame-sequential" else 1

    @property
    def views(self) -> list[View]:
        eyes = {"none": [0.0], "left": [-1.0], "right": [1.0]}.get(self.mode, [-1.0, 1.0])
        if self.mode not in (*_ACROSS, *_STACKED):
            return [View(eye, Place(home=(0.0, 0.0))) for eye in eyes]
        (width, height), (part_width, part_height) = self.monitor.size, self._part
        views = []
        for eye in eyes:
            side = -eye if self.mode == "cross-eyed" else eye
            centre = Place().moved(side * (width - part_width) / 2, -side * (height - part_height) / 2)
            centre = replace(centre, home=centre.origin)
            views.append(
                View(
                    eye, centre.scaled(*self.squeeze), centre.box(Box.around(part_width / 2, part_height / 2))
                )
            )
        return views

    def _share(self, view: View, number: int) -> Value:
        """1 at the pixels that are this eye's."""
        width, height = self.monitor.size
        if self.mode in ("rows", "columns"):
            line = (height - 1) / 2 - Y if self.mode == "rows" else X + (width - 1) / 2
            return m.equal(m.mod(line, 2.0), float(number))
        if self.mode in _ACROSS:
            return m.less(view.crop.left, X) * m.less(X, view.crop.right)
        return m.less(view.crop.bottom, Y) * m.less(Y, view.crop.top) if self.mode in _STACKED else 1.0

    def _anaglyph(self, number: int, span: Span, layers: list[Layer], backdrop: Rgb) -> Group:
        gains = self.gains if len(self.gains) == 3 else [self.gains[number]] * 3
        guns = [
            int(on) * float(gain)
            for on, gain in zip(_GUNS[self.colors.split("-")[number]], gains, strict=True)
        ]
        return Group(
            span, layers, backdrop=backdrop, gains=rgb(guns), luminance=luminance_weights(self.monitor)
        )

    def scene(self, draw: Callable[[View], list[Layer]], background: Rgb, count: int, where: Where) -> Scene:
        span, blank = Span(0, count), BLACK if deps(*background) else background
        eyes: list[Layer] = []
        for number, view in enumerate(self.views):
            layers = draw(view)
            if deps(*background):
                ground = Paint(background, field=0.0)
                layers.insert(0, Leaf(span, view.crop, ground, "over", where, range(count)))
            if self.mode == "anaglyph":
                eyes.append(self._anaglyph(number, span, layers, blank))
            else:
                eyes.append(
                    Group(span, layers, self._share(view, number), parity=number if self.step == 2 else None)
                )
        return Scene(Group(span, eyes), BLACK if self.mode == "anaglyph" else blank, background)
