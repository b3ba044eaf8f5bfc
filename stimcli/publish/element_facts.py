"""What an element was, in the units of a paper: read from the very `Element` that is drawn."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from stimcli.display.colour import measured_weights
from stimcli.expr import maths as m
from stimcli.expr.graph import Node, Value, maximum, where
from stimcli.keys import is_number
from stimcli.publish.facts import Facts
from stimcli.scene.filters.chain import FILTER_KEYS
from stimcli.scene.filters.kernels import CONVOLUTION, drawn_sizes
from stimcli.scene.geometry.place import to_screen
from stimcli.scene.geometry.units import is_angular
from stimcli.scene.patterns.signal import mean_of
from stimcli.scene.shapes.masks import mask_elements
from stimcli.scene.values.colours import colour_of, snapped
from stimcli.scene.values.context import Rgb
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import COLOUR, Amount, Formula, Program
from stimcli.spec.building.built import AsDrawn
from stimcli.spec.reading.column_values import show_value
from stimcli.spec.reports.drawn import as_position, tables_around

# Told in other ways, as by where and when the element is; or of no concern to a reader.
UNTOLD = {
    *("kind", "name", "units", "seed", "start", "duration", "after", "marker", "aperture", "depth"),
    *("pos", "polar", "rotation", "scale", "flip_x", "flip_y", "element", "item", "values", "positions"),
    *("table", "columns", "time_unit", "sample", "gap", "each", "repeat", "axes", "per", "vertices"),
}
# Told even where they are left out.
_ALWAYS = {
    *("sf", "wave", "phase", "contrast", "color", "dot_size", "dot_shape", "motion", "coherence", "rate"),
    *("rings", "wedges", "scaling", "font", "level", "ramp", "line_width", "decode"),
}
_OF_DOTS = {"shape", "speed", "direction"}
_UNITS = {"angle": "°", "rate": " Hz", "time": " s"}
# The axis along which a lone length lies, where the two differ.
_AXES = {"width": 0, "length": 0, "disparity": 0, "height": 1}
_NAME = re.compile(r"[^\W\d]\w*")


def _file_name(path: Path, element: Element) -> str:
    """With enough of its folders to tell it from others, and none of those above the spec."""
    folder = element.where.document.folder
    name = path.relative_to(folder) if path.is_relative_to(folder) else path
    return (Path(*name.parts[1:][-2:]) if name.anchor else name).as_posix()


def length_unit(element: Element) -> str:
    """Degrees, wherever the monitor can give them."""
    monitor, units = element.shared.monitor, element.context.units
    if units == "um" or (monitor.um_per_px and not monitor.px_per_deg):
        return "um"
    if monitor.px_per_deg and (not monitor.field or is_angular(units) or element.place.centre):
        return "deg"
    return "cm" if monitor.px_per_cm else "px"


def light_of(name: str, colour: Rgb, element: Element) -> Iterator[tuple[str, list[Value], str, str]]:
    """A colour's intensities and, if the monitor was measured, its luminance: each with its unit and form."""
    monitor, guns = element.shared.monitor, [m.clip(gun) for gun in colour]
    yield name, guns, "", "guns"
    mode = element.where.document.data.get("stereo", {}).get("mode")
    if not (span := monitor.luminance_range) or str(mode).lower() == "anaglyph":
        return
    if (weights := measured_weights(monitor)) is not None:
        share = sum(gun * float(weight) for gun, weight in zip(guns, weights, strict=True))
    elif guns[0] == guns[1] == guns[2]:
        share = guns[0]
    else:
        # Nothing says how bright each gun is. Its greys alone would give too narrow a range.
        yield f"{name}.luminance", [], "", ""
        return
    yield f"{name}.luminance", [share * (span[1] - span[0]) + span[0]], " cd/m²", ""


class _FactReader:
    def __init__(self, drawn: AsDrawn, facts: Facts, stereo: str | None) -> None:
        # Reading a key again would repeat its warnings.
        element = drawn.element.changed(shared=drawn.element.shared.apart())
        self.element, self.hidden = element, element.context.lost
        if not drawn.written.kind.is_sound and not isinstance(element["blend"], dict):
            gain = element.context.gain
            opacity = element.get("opacity") * (1.0 if gain is None else gain)
            self.hidden = maximum(self.hidden, m.equal(opacity, 0.0))
        self.drawn, self.facts, self.stereo = drawn, facts, stereo
        kind = drawn.written.kind
        self.implied = kind.implied(self.element) if kind.implied else {}
        self.unit = length_unit(self.element)
        self.symbol = {"deg": "°", "um": " µm"}.get(self.unit, f" {self.unit}")

    def _add(
        self, element: Element, name: str, parts: Sequence[Value], unit: str = "", form: str = ""
    ) -> None:
        hidden = element.context.lost if name == "opacity" else self.hidden
        shown = [where(hidden, math.nan, part) for part in parts]
        self.facts.of(name, unit, form).add(shown, self.drawn.showings, element.context.copies)

    def _scales(self, element: Element, name: str) -> list[Value]:
        """The told units in one of its own, along each axis. `scale` does not change a disparity."""
        shared, place = element.shared, element.place
        zoom = shared.squeeze if name == "disparity" else place.zoom
        sides = zip(place.unit, zoom, shared.squeeze, shared.ruler.pixels(self.unit), strict=True)
        return [each * (unit / squeeze / pixels) for unit, each, squeeze, pixels in sides]

    def _measured(
        self, element: Element, name: str, measures: str, parts: Sequence[Value], form: str
    ) -> None:
        x, y = self._scales(element, name)
        per = "degree" if self.unit == "deg" else self.symbol.strip()
        if measures == "length":
            scaled, axis = [parts[0] * x, parts[-1] * y], _AXES.get(name.rpartition(".")[2])
            self._add(element, name, scaled if axis is None else [scaled[axis]], self.symbol, form or "sides")
        elif measures == "frequency":
            self._add(element, name, [part / x for part in parts], f" cycles/{per}", "band")
        elif measures == "speed":
            self._add(element, name, [part * x for part in parts], f"{self.symbol}/s")
        elif measures == "density":
            self._add(element, name, [parts[0] / (x * y)], f" dots a square {per}")
        else:
            self._add(element, name, parts, _UNITS.get(measures, ""), form)

    def _formulas(self, element: Element, name: str, formulas: Sequence[Formula], form: str) -> None:
        measures = formulas[0].amount.measures
        # What only the timeline reads was worked out at frame 0.
        own = element.changed(frame=0.0) if formulas[0].amount.constant else element
        parts: Sequence[Value]
        if formulas[0].where.path in self.drawn.rounded:
            parts = [self.drawn.rounded[formulas[0].where.path]]
        elif measures == "length":
            parts = own.pair_of((formulas[0], formulas[-1]))
        elif measures == "frequency":
            parts = [own.frequency(each, 0 if name == "sf" else None) for each in formulas]
        else:
            parts = [*map(own.evaluate, formulas)]
        self._measured(element, name, measures, parts, form)

    def _value(self, element: Element, name: str, value: Any, is_text: bool = False) -> None:
        key = name.rpartition(".")[2]
        is_counts = key in ("grid", "checks")
        if isinstance(value, dict):
            for inner, each in value.items():
                if each is not None and not is_number(each):
                    self._value(element, f"{name}.{inner}", each, inner == "name")
        elif isinstance(value, Formula):
            self._formulas(element, name, [value] * (2 if is_counts else 1), "counts" * is_counts)
        elif isinstance(value, tuple) and all(isinstance(each, Formula) for each in value):
            form = "point" if key in ("pos", "offset") else "counts" * is_counts
            self._formulas(element, name, value, form)
        elif isinstance(value, tuple):
            for each in value:
                self._value(element, name, each, is_text)
        elif isinstance(value, Program):
            self._program(element, name, value)
        elif isinstance(value, Path):
            self.facts.say(name, _file_name(value, element), own=True)
        else:
            self.facts.say(name, str(value).lower() if isinstance(value, bool) else str(value), own=is_text)

    def _program(self, element: Element, name: str, program: Program) -> None:
        """As it is written, with the parameters that it reads, and those that they do."""
        lines = (line.partition("#")[0].strip() for line in program.source.splitlines())
        self.facts.say(name, text := "; ".join(filter(None, lines)), own=True)
        self.facts.say(f"{name}.the unit of length", element.context.units)
        params, words = dict(program.where.params or {}), _NAME.findall(text)
        for word in words:
            if word not in params:
                continue
            if is_number(value := params.pop(word)[0]):
                self.facts.put(f"{name}.{word}", value)
            else:
                self.facts.say(f"{name}.{word}", show_value(value), own=True)
                words += _NAME.findall(show_value(value))

    def _colour(self, element: Element, key: str) -> None:
        if isinstance(element[key], str):
            self.facts.say(key, element[key])
            return
        colour = colour_of(element, key)
        shown = colour if key == "color_mask" else snapped(element, key, colour)
        for each in light_of(key, shown, element):
            self._add(element, *each)
        if isinstance(element[key], dict) and element.shared.output.gamut != "clip":
            self._value(
                element, key, {space: parts for space, parts in element[key].items() if space != "cd_m2"}
            )

    def _masks(self) -> None:
        masks = mask_elements(self.element)
        for number, mask in enumerate(masks):
            prefix = f"mask.{number}" if masks[1:] else "mask"
            for key in mask.table.keys:
                is_own = key in mask.values and (
                    key != "size" or mask["shape"] in ("rect", "ellipse", "image")
                )
                if is_own and key != "vertices" and mask.has(key) and (mask.given(key) or key == "angle"):
                    self._value(mask, f"{prefix}.{key}", mask[key])

    def _convolution(self) -> None:
        element = self.element
        kernel = element.inside(CONVOLUTION, element["convolution"], "convolution")
        self.facts.say("convolution.type", kernel["type"] or "custom")
        if kernel["type"]:
            per_unit = element.shared.ruler.pixels(self.unit)
            for key, sides in drawn_sizes(kernel, element.number("filter_resolution")).items():
                parts = zip(sides, per_unit, element.shared.squeeze, strict=True)
                self._add(
                    element,
                    f"convolution.{key}",
                    [side / (a * b) for side, a, b in parts],
                    self.symbol,
                    "sides",
                )

    def _keys(self) -> None:
        kind, name = self.drawn.written.kind, self.drawn.written.kind_name
        implied = self.implied
        for key, declared in self.element.table.keys.items():
            element = kind.reading(self.element, key) if kind.reading else self.element
            is_usual = key in _ALWAYS or (name == "dots" and key in _OF_DOTS)
            if kind.pattern and key in ("mean", "contrast", "rms"):
                continue
            if key in implied:
                if isinstance(value := implied[key], str):
                    self.facts.say(key, value)
                elif value is not None:
                    amounts = (
                        each
                        for each in (declared.type, *getattr(declared.type, "types", ()))
                        if isinstance(each, Amount)
                    )
                    self._measured(
                        element,
                        key,
                        next(amounts).measures,
                        value if isinstance(value, tuple) else [value],
                        "",
                    )
            elif key in UNTOLD or not element.has(key) or not (element.given(key) or is_usual):
                continue
            elif key == "mask":
                self._masks()
            elif key == "convolution":
                self._convolution()
            elif key == "sf" and element["geometry"] == "angular":
                if not element.has("cycles"):
                    self._add(element, "cycles", [element.changed(units="pix").get("sf")])
            elif declared.type is COLOUR or key == "back_color":
                self._colour(element, key)
            elif key == "font":
                self.facts.say(key, Path(element[key].replace("\\", "/")).name, own=True)
            else:
                self._value(element, key, element[key], key in ("text", "face", "weight", "no_repeat"))

    def _pattern(self) -> None:
        """Its mean, and the contrast that a photometer would find."""
        element = self.element
        mean, contrast = mean_of(element), element.get("contrast")
        if element.has("mean"):
            for each in light_of("mean", mean, element):
                self._add(element, *each)
        name, rms = "contrast", self.implied.get("rms")
        if isinstance(rms, float | Node):
            name, contrast = "rms", contrast * rms
        shown = contrast
        is_filtered = any(key in table for table in tables_around(element) for key in FILTER_KEYS)
        if element["blend"] in ("over", "add") and not is_filtered and element.context.gain is not None:
            if not element.has("mean"):
                shown = shown * element.context.gain * element.get("opacity")
            if not element.given("axis") and mean[0] == mean[1] == mean[2]:
                black = element.shared.monitor.black_intensity
                shown = shown * (mean[0] / (mean[0] + black)) if black else shown
        self._add(element, name, [shown])
        self._add(element, f"{name}.nominal", [contrast])

    def _position(self) -> None:
        element, window = self.element, self.element.window
        if any(table.get("wrap") for table in tables_around(element)[:-1]):
            return
        x, y = window.project(window.origin) if window.project else window.origin
        # Half way between the two eyes' images.
        parallax = window.flat.parallax if window.flat else window.parallax
        per_degree = element.shared.ruler.pixels("deg")[0]
        x, y = as_position((x - parallax / (per_degree if window.centre else 1.0), y), element, self.stereo)
        units, ruler, monitor = element.context.units, element.shared.ruler, element.shared.monitor
        x, y = (
            side * (a / b)
            for side, a, b in zip((x, y), ruler.pixels(units), ruler.pixels(self.unit), strict=True)
        )
        self._add(element, "pos", [x, y], self.symbol, "point")
        if self.unit != "deg":
            return
        if window.centre or units == "degAzAlt":
            ahead, across = (
                m.cos_turns(x / 360) * m.cos_turns(y / 360),
                m.sin_turns(x / 360) * m.cos_turns(y / 360),
            )
            aside = m.hypot(across, m.sin_turns(y / 360))
        elif any(monitor.eye_cm):
            return
        elif units.startswith("degFlat"):
            ahead, aside = 1.0, m.hypot(*to_screen("degFlat", x, y))
        else:
            ahead, aside = 1.0, m.hypot(x, y) * math.tan(math.radians(1))
        self._add(element, "eccentricity", [m.atan2(aside, ahead) * (180 / math.pi)], "°")

    def _rotation(self) -> None:
        """On the screen: with the turns and flips of its groups."""
        element, window = self.element, self.element.window
        if not any(
            key in table for table in tables_around(element)[:-1] for key in ("rotation", "flip_x", "flip_y")
        ):
            self._add(element, "rotation", [element.get("rotation")], "°")
            for key, way in (("flip_x", "left to right"), ("flip_y", "top to bottom")):
                if element[key]:
                    self.facts.say(key, way)
            return
        place = window.unwarped() if window.flat and window.project else window
        a, b, c, d = place.forward
        turn = m.atan2(b / place.unit[0], d / place.unit[1]) * (180 / math.pi)
        self._add(element, "rotation", [turn], "°")
        if not element.always_below(b * c - a * d, 1e-300):
            self.facts.say("flip_x", "left to right")

    def read(self) -> None:
        kind = self.drawn.written.kind
        self._keys()
        if kind.pattern:
            self._pattern()
        if not kind.is_sound and (not kind.is_group or any(map(self.element.has, ("size", "mask")))):
            self._position()
            self._rotation()


def note_element(drawn: AsDrawn, facts: Facts, stereo: str | None) -> None:
    with drawn.element.shared.files.in_use():
        _FactReader(drawn, facts, stereo).read()
