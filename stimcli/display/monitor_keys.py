"""The keys of a monitor, and their limits."""

import re
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from stimcli.display.gamma import GAMMA
from stimcli.display.maps import MapType
from stimcli.display.panels import CM, EYE_CM, MAX_PANELS, PANEL
from stimcli.display.receptors import RECEPTORS
from stimcli.display.spectra import SPECTRA
from stimcli.files.document import Where
from stimcli.keys import Choice, Key, ListOf, Number, Table, Text, Type, is_number

MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192
MIN_FPS, MAX_FPS = 0.001, 10000


class _Rate(Type):
    def describe(self) -> str:
        return f'a number from {MIN_FPS} to {MAX_FPS}, or a fraction in quotes such as "60000/1001"'

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [Number(MIN_FPS, MAX_FPS).schema(), {"type": "string"}]}

    def takes(self, raw: Any) -> bool:
        return is_number(raw) or isinstance(raw, str)

    def convert(self, raw: Any, where: Where) -> Fraction:
        found = re.fullmatch(r"\s*(\d{1,9}(?:\.\d{1,20})?)\s*(?:/\s*(\d{1,9})\s*)?", str(raw))
        if not found or int(found[2] or 1) == 0:
            raise self.refuse(raw, where)
        rate = Fraction(found[1]) / int(found[2] or 1)
        if not MIN_FPS <= float(rate) <= MAX_FPS:
            raise self.refuse(raw, where)
        # Movie containers hold a rate as two 32-bit numbers. This moves it by under a part in a billion.
        return rate.limit_denominator(int(2e9 / max(float(rate), 1)))


class _Date(Type):
    def describe(self) -> str:
        return "a date, as in 2025-03-31"

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "date"}

    def takes(self, raw: Any) -> bool:
        return isinstance(raw, str | date)

    def convert(self, raw: Any, where: Where) -> date:
        try:
            return datetime.fromisoformat(str(raw)).date()
        except ValueError:
            raise self.refuse(raw, where) from None


_CD = Number(0, 1e7)
_XY = ListOf(Number(0, 1), 2, 2)

MONITOR = Table(
    {
        "name": Key(Text(), "What records and logs call this monitor."),
        "notes": Key(Text(), "Anything worth keeping: settings, room, photometer."),
        "size": Key(
            ListOf(Number(1, MAX_SIDE, whole=True), 2, 2),
            f"Width and height in pixels; at most {MAX_PIXELS:,} pixels in all.",
            [1920, 1080],
        ),
        "fps": Key(_Rate(), "The refresh rate in Hz.", 60),
        "width_cm": Key(CM, "The width of the picture, without the frame round it."),
        "height_cm": Key(CM, "The height of the picture. Needed only where pixels are not square."),
        "distance_cm": Key(CM, "The distance from the eye to the nearest point of the screen."),
        "eye_cm": Key(
            EYE_CM,
            "The [x, y] of the screen's point nearest the eye, from the screen's centre, y up. Used by "
            "degAzAlt.",
            [0, 0],
        ),
        "ppd": Key(Number(0.001, 1e6), 'Pixels in a degree, in place of "width_cm" and "distance_cm".'),
        "um_per_px": Key(
            Number(1e-6, 1e6),
            "The width of a pixel in micrometres, where the picture is projected on a retina. It allows "
            'the unit "um".',
        ),
        "panel": Key(ListOf(PANEL, 1, MAX_PANELS), "Flat screens that each show a part of the frame."),
        "directions": Key(
            MapType("directions"),
            "For a dome or a curved screen: an array (rows, columns, 2) of the azimuth and altitude at "
            "which each part of the frame is seen. Parts with NaN stay black.",
        ),
        "mesh": Key(
            MapType("mesh"),
            "A mesh in Paul Bourke's format, which warps each frame for a projector, before gamma is "
            "corrected.",
        ),
        "mesh_x": Key(
            Choice("half-widths", "half-heights"),
            "The unit of the mesh's x: the screen's half widths, as in PsychoPy, or its half heights, as in "
            "Paul Bourke's programs. If left out, it is half heights only if x then ends at the screen's "
            "sides.",
        ),
        "gain": Key(
            MapType("gain"),
            "An array of the screen's relative luminance from place to place. Intensities are divided by "
            "it, to even out the screen.",
        ),
        "gamma": Key(
            GAMMA,
            "How light grows with pixel value: one curve for all guns, or one each for red, green and blue.",
            1,
        ),
        "gamma_ramp": Key(
            Text(), "The gamma table (ramp) that the graphics card had when the screen was calibrated."
        ),
        "calibrated": Key(_Date(), "The date on which the screen was calibrated."),
        "black_cd_m2": Key(_CD, "The luminance with all guns off.", 0),
        "white_cd_m2": Key(_CD, "The luminance with all guns at full drive."),
        "guns_cd_m2": Key(
            ListOf(_CD, 3, 3), "The luminance of red, green and blue alone at full drive, black included."
        ),
        "primaries": Key(
            ListOf(_XY, 3, 3), "The CIE 1931 chromaticities [x, y] of the red, green and blue guns."
        ),
        "white_point": Key(
            _XY, 'The CIE 1931 chromaticity [x, y] of white. Used where "guns_cd_m2" is not known.'
        ),
        "rgb_to_lms": Key(
            ListOf(ListOf(Number(), 3, 3), 3, 3),
            "Cone excitations from each gun at full drive: rows L, M, S; columns red, green, blue.",
        ),
        "receptors": Key(
            RECEPTORS,
            "Receptors by name, each with what red, green and blue give it at full drive. Or a table of "
            'wavelength in nm and a named column of sensitivities for each, which needs "spectra".',
        ),
        "spectra": Key(
            SPECTRA,
            "The guns' measured spectra, as rows of wavelength in nm, red, green and blue: in a file, or "
            "written here.",
        ),
    }
)
