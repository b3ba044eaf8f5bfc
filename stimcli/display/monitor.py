"""A monitor: its pixels, its geometry, and what has been measured of its light."""

import dataclasses
import math
from dataclasses import dataclass, fields
from datetime import date
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.display.gamma import Curves, Power, curves_to_value, read_curves
from stimcli.display.maps import ScreenMap, spread
from stimcli.display.monitor_keys import MAX_FPS as MAX_FPS
from stimcli.display.monitor_keys import MAX_PIXELS, MONITOR
from stimcli.display.monitor_keys import MAX_SIDE as MAX_SIDE
from stimcli.display.panels import Panel, check_panels
from stimcli.display.receptors import Receptors, read_receptors
from stimcli.display.spectra import Spectra, read_spectra
from stimcli.display.visual_field import VisualField, visual_field
from stimcli.errors import InputError, Notice
from stimcli.files.document import Document, Where
from stimcli.identity import LABEL, own_digest

_MAPS = ("directions", "mesh", "gain")
KEYS_OF_VERSION_2 = ("ppd", "um_per_px", "panel", *_MAPS, "gamma_ramp")

FloatPair = tuple[float, float]
Triple = tuple[float, float, float]


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple | list) else value


@dataclass(frozen=True)
class Monitor:
    """Lengths hold what was given: `size_cm` fills in the side that square pixels imply."""

    name: str = dataclasses.field(default="default", metadata=LABEL)
    size: tuple[int, int] = (1920, 1080)
    fps: Fraction = Fraction(60)
    width_cm: float | None = None
    height_cm: float | None = None
    distance_cm: float | None = None
    eye_cm: FloatPair = (0.0, 0.0)
    curves: Curves = (Power(), Power(), Power())
    calibrated: date | None = dataclasses.field(default=None, metadata=LABEL)
    black_cd_m2: float = 0.0
    white_cd_m2: float | None = None
    guns_cd_m2: Triple | None = None
    primaries: tuple[FloatPair, FloatPair, FloatPair] | None = None
    white_point: FloatPair | None = None
    rgb_to_lms: tuple[Triple, Triple, Triple] | None = None
    spectra: Spectra | None = None
    notes: str | None = dataclasses.field(default=None, metadata=LABEL)
    ppd: float | None = None
    um_per_px: float | None = None
    panels: tuple[Panel, ...] = ()
    directions: ScreenMap | None = None
    mesh: ScreenMap | None = None
    gain: ScreenMap | None = None
    gamma_ramp: str | None = dataclasses.field(default=None, metadata=LABEL)
    receptors: Receptors = ()

    identity = cached_property(own_digest)

    @property
    def needs_version_2(self) -> bool:
        """Whether it has a key that readers of monitor files of version 1 lack."""
        return not self.to_dict().keys().isdisjoint(KEYS_OF_VERSION_2)

    @property
    def field(self) -> VisualField | None:
        """Each pixel's direction, where panels or `directions` give it."""
        return (
            visual_field(self.size, self.panels, self.directions) if self.panels or self.directions else None
        )

    @property
    def px_per_cm(self) -> FloatPair | None:
        if self.panels:
            first = self.panels[0].px_per_cm
            return first if np.allclose([each.px_per_cm for each in self.panels], first, 1e-3, 0) else None
        x = self.size[0] / self.width_cm if self.width_cm else None
        y = self.size[1] / self.height_cm if self.height_cm else None
        either = x or y
        return (x or either, y or either) if either else None

    @property
    def size_cm(self) -> FloatPair | None:
        pitch = self.px_per_cm
        return (self.size[0] / pitch[0], self.size[1] / pitch[1]) if pitch else None

    @property
    def px_per_deg(self) -> FloatPair | None:
        if field := self.field:
            return field.px_per_deg, field.px_per_deg
        pitch = self.px_per_cm
        if self.ppd:
            return self.ppd, self.ppd * (pitch[1] / pitch[0] if pitch else 1.0)
        if not pitch or not self.distance_cm:
            return None
        degree = self.distance_cm * math.tan(math.radians(1))
        return pitch[0] * degree, pitch[1] * degree

    @property
    def distance_px(self) -> FloatPair | None:
        """The viewing distance of a flat screen, in pixels across and up."""
        pitch, distance = self.px_per_cm, self.distance_cm
        if self.ppd:
            pitch, distance = self.px_per_deg, 1 / math.tan(math.radians(1))
        return (pitch[0] * distance, pitch[1] * distance) if pitch and distance else None

    @cached_property
    def light_kept(self) -> float:
        """The share of its light that `gain` leaves to the screen's centre, where luminances are measured."""
        return float(self.gain.array.min() / spread(self.gain.array, (1, 1))[0, 0]) if self.gain else 1.0

    @property
    def luminance_range(self) -> FloatPair | None:
        """Black and white in cd/m², after any `gain`. An unmeasured white is the sum of the guns."""
        black, white = self.black_cd_m2, self.white_cd_m2
        if white is None and self.guns_cd_m2:
            white = sum(self.guns_cd_m2) - 2 * black
        return None if white is None else (black, white - (white - black) * (1 - self.light_kept))

    @property
    def black_intensity(self) -> float:
        """The light of the black screen, as the grey intensity that would double it."""
        known = self.luminance_range
        return known[0] / (known[1] - known[0]) if known else 0.0

    @property
    def maps(self) -> dict[str, ScreenMap]:
        return {key: found for key in _MAPS if (found := getattr(self, key))}

    @property
    def map_notices(self) -> list[Notice]:
        return [notice for each in self.maps.values() for notice in each.notices]

    def keep_maps_in(self, folder: Path) -> None:
        """Leave the maps that `to_dict` only names where a record in this folder will find them."""
        for each in self.maps.values():
            each.keep_in(folder)

    def to_dict(self, *, whole: bool = False) -> dict[str, Any]:
        """JSON or TOML values that `read_monitor` takes. A large map is only named, unless `whole`."""
        values = {field.name: _listed(getattr(self, field.name)) for field in fields(self)}
        del values["curves"], values["panels"]
        values.update(
            {key: each.to_dict(whole) for key, each in self.maps.items()},
            panel=[panel.to_dict() for panel in self.panels] or None,
            receptors={name: list(guns) for name, guns in self.receptors} or None,
            fps=self.fps.numerator if self.fps.denominator == 1 else str(self.fps),
            gamma=curves_to_value(self.curves),
            calibrated=self.calibrated.isoformat() if self.calibrated else None,
            black_cd_m2=self.black_cd_m2 or None,
        )
        return {key: value for key, value in values.items() if value is not None}

    @classmethod
    def from_dict(cls, values: dict[str, Any], folder: Path = Path()) -> "Monitor":
        return read_monitor(values, Document("monitor", values, folder=folder).root)


def _is_singular(matrix: np.ndarray) -> bool:
    largest = np.abs(matrix).max(axis=1, keepdims=True)
    return not largest.all() or abs(np.linalg.det(matrix / largest)) < 1e-6


def chromaticity_columns(*points: FloatPair) -> np.ndarray:
    """Each CIE (x, y) as a column of XYZ with a luminance of 1."""
    x, y = np.array(points).T
    return np.array([x / y, np.ones_like(y), (1 - x - y) / y])


def _check_light(monitor: Monitor, where: Where) -> None:
    tops = {"white_cd_m2": [monitor.white_cd_m2], "guns_cd_m2": monitor.guns_cd_m2 or ()}
    for key, values in tops.items():
        for value in values:
            if value is not None and value <= monitor.black_cd_m2:
                raise where.at(key).error(
                    f'"{key}" has {value:g}, but must be above "black_cd_m2", {monitor.black_cd_m2:g}.'
                )
    white = [monitor.white_point] if monitor.white_point else []
    for key, points in (("primaries", monitor.primaries or ()), ("white_point", white)):
        for x, y in points:
            if y < 1e-4 or x + y > 1.001:
                raise where.at(key).error(
                    f'"{key}" has [{x:g}, {y:g}], but a CIE [x, y] has y above 0 and x + y at most 1.'
                )
    if monitor.primaries:
        columns = chromaticity_columns(*monitor.primaries)
        if _is_singular(columns):
            raise where.at("primaries").error('the "primaries" lie on one line. Check the readings.')
        if white and np.linalg.solve(columns, chromaticity_columns(*white)).min() <= 0:
            raise where.at("white_point").error(
                '"white_point" is outside the triangle of the "primaries". Check the readings.'
            )
    if monitor.rgb_to_lms:
        matrix = np.array(monitor.rgb_to_lms)
        if _is_singular(matrix):
            raise where.at("rgb_to_lms").error(
                '"rgb_to_lms" has no inverse. Check its rows: L, M and S. With fewer than three guns, give '
                '"receptors".'
            )
        if matrix.min() < -0.01 * np.abs(matrix).max():
            raise where.at("rgb_to_lms").error(
                f'"rgb_to_lms" has {matrix.min():g}, but light cannot excite a cone negatively. '
                "If this matrix goes from LMS to RGB, give its inverse."
            )


def _check_geometry(monitor: Monitor, where: Where) -> None:
    check_panels(monitor.panels, monitor.size, where.at("panel"))
    if monitor.panels and monitor.directions:
        raise where.at("directions").error('"directions" and "panel" both say where pixels lie. Keep one.')
    if monitor.ppd and monitor.distance_cm:
        raise where.at("ppd").error('"ppd" and "distance_cm" both say how large a degree is. Keep one.')
    if monitor.ppd and any(monitor.eye_cm) and not monitor.px_per_cm:
        raise where.at("eye_cm").error('"eye_cm" needs the size of the screen. Add "width_cm".')


def read_monitor(raw: dict[str, Any], where: Where) -> Monitor:
    values = MONITOR.read(raw, where)
    width, height = values["size"]
    if width * height > MAX_PIXELS:
        raise where.at("size").error(
            f'"size" is {width}x{height}, over the limit of {MAX_PIXELS:,} pixels. Use a smaller screen.'
        )
    curves = read_curves(values.pop("gamma"), where.at("gamma"))
    spectra, is_for_receptors = values["spectra"], isinstance(values["receptors"], Path)
    if values["receptors"] is not None:
        values["receptors"] = read_receptors(values["receptors"], spectra, where)
    if spectra is not None:
        try:
            values["spectra"] = read_spectra(spectra, where.at("spectra"))
        except InputError:
            if not is_for_receptors:
                raise
            # Those of two guns, or of ultraviolet, say nothing of human colours.
            values["spectra"] = None
    if values["ppd"] and where.at("ppd").origin and not where.at("distance_cm").origin:
        # An option replaces what the file says of degrees.
        values["distance_cm"] = None
    units = values.pop("mesh_x")
    if isinstance(raw.get("mesh"), str):
        # Paul Bourke's own meshes end just at the screen's sides, as PsychoPy's do at 1.
        reach, aspect = float(np.abs(values["mesh"].array[..., 0]).max()), width / height
        ends_at_sides = abs(reach / aspect - 1) < 0.005 and reach > 1.05
        if units == "half-heights" or (units is None and ends_at_sides):
            values["mesh"] = values["mesh"].narrowed(aspect)
    elif units and "mesh" not in raw:
        raise where.at("mesh_x").error(
            f'"mesh_x" is "{units}", but there is no "mesh". Add one, or remove it.'
        )
    panels = tuple(Panel(**panel) for panel in values.pop("panel") or ())
    monitor = Monitor(curves=curves, panels=panels, **{k: v for k, v in values.items() if k in raw})
    _check_geometry(monitor, where)
    _check_light(monitor, where)
    return monitor
