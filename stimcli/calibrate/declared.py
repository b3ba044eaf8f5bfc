"""What a table of measurements, or the user's options, declare of its columns: roles, units and ranges."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stimcli.errors import InputError, suggest
from stimcli.files.tables import DataTable, Row

# The levels for black and for full drive.
LevelRange = tuple[float, float]

RELATIVE = "relative"
# The cd/m² in each. A foot-lambert is 1/π candela in a square foot.
IN_CD_M2 = {
    "cd/m2": 1.0,
    "fL": 1 / (math.pi * 0.3048**2),
    "mcd/m2": 1e-3,
    "cd/ft2": 0.3048**-2,
    RELATIVE: 1.0,
}
_SQUARE = r"(\^?[-⁻]?[2²])?"
_UNITS = {
    "mcd/m2": rf"mcd[/ _.·]*m{_SQUARE}",
    "cd/ft2": rf"cd[/ _.·]*ft{_SQUARE}",
    "cd/m2": rf"cd[/ _.·]*m{_SQUARE}|nits?",
    "fL": r"f(oo)?t[-. _]*l(amberts?)?|f[- _]?l",
    # These measure light, but not luminance.
    RELATIVE: r"lu?x|td|trolands?|volts?|watts?|counts|a\.u\.?|rel(ative)?|norm(ali[sz]ed)?"
    r"|[mµμun][vw](/[\w^²/]+)?"
    r"|(?<=\w.[(\[])(v|w|au)(?=[)\]/])",
}
_UNIT = re.compile(
    rf"(?<![^\W_])({'|'.join(f'({each})' for each in _UNITS.values())})(?![^\W_])", re.IGNORECASE
)
PERCENT = re.compile(r"%|percent|(?<![a-z])(pct|ire)(?![a-z])", re.IGNORECASE)
_RANGE = re.compile(r"(?<![\d.])(-1|0|1)(?:\.0)?\s*(?:[-–…:,]|to|\.\.+)\s*\+?(\d{1,5})(?:\.0)?(?![\d.])")
_BITS = re.compile(r"(?<!\d)([6-9]|1[0-6])[-_ ]?bit", re.IGNORECASE)
ROLES = (
    *("level", "luminance", "grey", "red", "green", "blue", "gun", "position", "R", "G", "B"),
    *("X", "Y", "Z", "x", "y", "in", "out", "drive", "intensity", "wavelength"),
)


def unit_in(name: str) -> str | None:
    found = _UNIT.search(name)
    if not found:
        return RELATIVE if PERCENT.search(name) else None
    # Looking behind needs the text before it.
    return next(unit for unit, each in _UNITS.items() if re.compile(each, re.I).match(name, found.start()))


def without_unit(name: str) -> str:
    """Its letters must not be taken for a gun's. A unit of luminance says that the column holds light."""
    return _UNIT.sub(" " if unit_in(name) == RELATIVE else " candela ", name)


def range_in(name: str) -> LevelRange | None:
    if (ends := _RANGE.search(name.replace("−", "-"))) and int(ends[1]) < int(ends[2]):
        return int(ends[1]), int(ends[2])
    if bits := _BITS.search(name):
        return 0, 2 ** int(bits[1]) - 1
    return (0, 100) if PERCENT.search(name) else None


@dataclass(frozen=True)
class Declared:
    """By options. `columns` has the role for each column's name or number."""

    columns: Sequence[tuple[str, str]] = ()
    unit: str | None = None
    levels: LevelRange | None = None

    @staticmethod
    def of(columns: Sequence[str], unit: str | None, levels: str | None) -> "Declared":
        pairs = [(role.strip(), name.strip()) for role, _, name in (each.partition("=") for each in columns)]
        for (role, name), given in zip(pairs, columns, strict=True):
            if role not in ROLES or not name:
                raise InputError(
                    f'--column is "{given}", but must be ROLE=COLUMN, as in level=Drive or luminance=3.'
                    + suggest(role, ROLES, listed=len(ROLES)) * (role not in ROLES)
                )
        if unit is not None and not unit_in(unit):
            raise InputError(f'--unit is "{unit}", but must be one of {", ".join(IN_CD_M2)}.')
        ends = None if levels is None else range_in(f"0-{levels}" if levels.isdigit() else levels)
        if levels is not None and not ends:
            raise InputError(
                f'--levels is "{levels}", but must be as in 0-1, "-1 to 1", percent, 1023 or 1-256.'
            )
        return Declared(tuple(pairs), unit and unit_in(unit), ends)

    def picked(self, table: DataTable) -> DataTable:
        """Just the columns that were named, each called by its role. Their units and ranges stay."""
        if not self.columns:
            return table
        names = {str(n + 1): n for n in range(len(table.columns))}
        for fold in str.casefold, str:
            names |= {fold(name): n for n, name in enumerate(table.columns)}
        places = []
        for role, name in self.columns:
            if (place := names.get(name, names.get(name.casefold()))) is None:
                known = [each or str(n + 1) for n, each in enumerate(table.columns)]
                raise InputError(
                    f'{table.name}: --column {role}={name}: it has no column "{name}".{suggest(name, known)}'
                )
            places.append(place)
        rows = [Row(row.line, [row.cells[place] for place in places]) for row in table.rows]
        units = {n: table.heading(place) for n, place in enumerate(places)}
        return replace(table, columns=[role for role, _ in self.columns], rows=rows, units=units)

    def unit_of(self, source: str, headings: Sequence[str]) -> list[str]:
        """The unit of each of these columns of light."""
        units = [*map(unit_in, headings)]
        if self.unit and None not in units and self.unit not in units:
            raise InputError(
                f'{source}: --unit is {self.unit}, but the column "{headings[0]}" is in {units[0]}. Leave '
                "out --unit, or correct the column's name."
            )
        other = next((n for n, unit in enumerate(units) if unit not in (None, "cd/m2")), None)
        if None in units and other is not None and not self.unit:
            raise InputError(
                f'{source}: the column "{headings[other]}" is in {units[other]}, and '
                f'"{headings[units.index(None)]}" names no unit. Give that with --unit, or pick with '
                "--column."
            )
        return [unit or self.unit or "cd/m2" for unit in units]


UNDECLARED = Declared()
