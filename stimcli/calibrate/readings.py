"""Photometer readings, from tables in any of the usual layouts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stimcli.calibrate.cgats import GUN_FIELDS, CgatsTable, read_cgats
from stimcli.calibrate.declared import IN_CD_M2, RELATIVE, UNDECLARED, Declared, LevelRange, range_in, unit_in
from stimcli.calibrate.readings_layout import CHANNEL_WORDS, GUNS, ReadingsLayout, layout_of
from stimcli.display.columns import upright
from stimcli.display.ramp import describe_ramp
from stimcli.errors import InputError, Notice
from stimcli.files.tables import DataTable, Row, read_numbers

CHANNELS = ("grey", *GUNS)
CENTRE, PLAIN = "centre", "patch"
LEAST_LEVELS = 4
# The newest of the file that `monitor patches` writes. It is in a column, so that it outlives a spreadsheet.
SHEET_VERSION = 2

_MISSING = ("", "-", "na", "n/a", "nan")


@dataclass(frozen=True)
class Reading:
    """`drive` runs from 0 to 1, and `luminance` is in cd/m².

    `middle` is the patch's, as shares of the frame from its top left. `ramp` describes the system's gamma
    ramp, and `verifies` marks the profile that the patch went through.
    """

    channel: str
    drive: float
    luminance: float
    line: int
    position: str = CENTRE
    pattern: str = PLAIN
    xy: tuple[float, float] | None = None
    middle: tuple[float, float] | None = None
    ramp: str = ""
    verifies: str = ""


@dataclass(frozen=True)
class Readings:
    """`levels` are the file's. `relative` readings are in proportion to luminance, but not in cd/m²."""

    name: str
    all: list[Reading]
    levels: LevelRange
    notices: list[Notice]
    relative: bool = False

    @property
    def unit(self) -> str:
        return "units" if self.relative else "cd/m²"

    def level_at(self, drive: Any) -> Any:
        return self.levels[0] + drive * (self.levels[1] - self.levels[0])

    def level(self, drive: float) -> str:
        return f"{self.level_at(drive):.4g}"

    @property
    def reference(self) -> str:
        """The position whose readings make the calibration."""
        counts = Counter(reading.position for reading in self.all)
        return CENTRE if CENTRE in counts else counts.most_common(1)[0][0]

    @property
    def ramps(self) -> list[str]:
        """The gamma ramps that were recorded, commonest first."""
        return [ramp for ramp, _ in Counter(reading.ramp for reading in self.all).most_common() if ramp]

    @property
    def verifies(self) -> set[str]:
        return {reading.verifies for reading in self.all} - {""}

    def series(self, channel: str) -> list[Reading]:
        """The plain patches of one channel at the reference position. Black is the same for all."""
        reference = self.reference
        plain = [r for r in self.all if r.position == reference and r.pattern == PLAIN]
        own = [r for r in plain if r.channel == channel]
        if own and min(r.drive for r in own) > 0:
            own += [r for r in plain if r.drive == 0]
        return sorted(own, key=lambda reading: reading.drive)


def _level_range(table: DataTable, layout: ReadingsLayout, given: LevelRange | None) -> LevelRange:
    """As it is declared, or else the only usual one that fits."""
    numbers = [n for row in table.rows for i in layout.levels if (n := row.cells[i].number) is not None]
    low, high = min(numbers, default=0), max(numbers, default=0)
    if given:
        return given
    if found := next(filter(None, (range_in(table.heading(i)) for i in layout.levels)), None):
        # A cell such as 50% is already a share.
        return (0, 1) if found[1] > 1 >= high else found
    if high == 100:
        raise InputError(
            f"{table.name}: the levels end at 100, which may be percent, or 100 of 255. Add --levels "
            "percent, or --levels 255."
        )
    return (-1, 1) if (low, high) == (-1, 1) else (0, 1) if high <= 1 else (0, 255)


def _in_cd_m2(
    table: DataTable, layout: ReadingsLayout, declared: Declared
) -> tuple[dict[int, str], list[Notice]]:
    """The unit of each column of light that is to be used. One in another unit repeats a reading."""
    headings = [*map(table.heading, layout.lights)]
    units = dict(zip(layout.lights, declared.unit_of(table.name, headings), strict=True))
    best: dict[str, str] = {}
    for column in sorted(units, key=lambda column: [*IN_CD_M2].index(units[column])):
        best.setdefault(layout.lights[column] or "grey", units[column])
    if RELATIVE in best.values() and len(set(best.values())) > 1:
        raise InputError(
            f"{table.name}: only some of {', '.join(headings)} are luminances. Pick with --column."
        )
    kept = {column: unit for column, unit in units.items() if unit == best[layout.lights[column] or "grey"]}
    left = ", ".join(f'"{table.columns[column]}"' for column in units if column not in kept)
    message = f"{table.name}: not used, as the same light in another unit: {left}."
    return kept, [Notice("unused-column", message)] * bool(left)


def _stimulus(
    table: DataTable, row: Row, layout: ReadingsLayout, ends: LevelRange
) -> tuple[str | None, float]:
    """The row's channel, if it gives one, and its drive. A mixture of guns is the channel "mixed"."""
    levels = [table.number(row, column) for column in layout.levels]
    for column, level in zip(layout.levels, levels, strict=True):
        if not ends[0] <= level <= ends[1]:
            raise table.error(
                row,
                column,
                f"the level is {level:g}, but must be {ends[0]} to {ends[1]}. For another range, give "
                '--levels, as in 1023 or "-1 to 1".',
            )
    levels = [(level - ends[0]) / (ends[1] - ends[0]) for level in levels]
    if len(levels) == 3:
        lit = [gun for gun, level in zip(GUNS, levels, strict=True) if level]
        return "grey" if len(set(levels)) == 1 else lit[0] if len(lit) == 1 else "mixed", max(levels)
    if "gun" not in layout.labels:
        return None, levels[0]
    text = row.cells[layout.labels["gun"]].text
    if text.lower() not in CHANNEL_WORDS:
        raise table.error(row, layout.labels["gun"], f'"{text[:60]}" is not grey, red, green or blue.')
    return CHANNEL_WORDS[text.lower()], levels[0]


def _middle(table: DataTable, row: Row, layout: ReadingsLayout) -> tuple[float, float] | None:
    columns = [layout.labels[name] for name in ("across", "down") if name in layout.labels]
    if not any(row.cells[column].text for column in columns):
        return None
    for column in columns:
        if not 0 <= (share := table.number(row, column)) <= 1:
            raise table.error(row, column, f"{share:g} is off the screen. Give a share of it, from 0 to 1.")
    return table.number(row, columns[0]), table.number(row, columns[1])


def _chromaticity(table: DataTable, row: Row, labels: dict[str, int]) -> tuple[float, float] | None:
    columns = [labels[name] for name in ("XYZ" if "Z" in labels else "xy" if "x" in labels else "")]
    if not columns or not all(row.cells[column].text for column in columns):
        return None
    x, y, *z = (table.number(row, column) for column in columns)
    total = x + y + max(z[0], 0) if z else 1
    # Near black, X, Y and Z are noise.
    return None if z and min(x, y) <= 0 else (x / total, y / total)


def _row_readings(
    table: DataTable, row: Row, layout: ReadingsLayout, ends: LevelRange, scales: dict[int, float]
) -> Iterator[Reading]:
    taken = {i: layout.lights[i] for i in scales if row.cells[i].text.lower() not in _MISSING}
    if not taken:
        return
    channel, level = _stimulus(table, row, layout, ends)
    cells = {label: row.cells[column] for label, column in layout.labels.items()}
    position, pattern, ramp, verifies = (
        cells[label].text.lower() if label in cells else ""
        for label in ("position", "pattern", "gamma ramp", "verifies")
    )
    middle = _middle(table, row, layout)
    if not position and middle not in (None, (0.5, 0.5)):
        position = str(middle)
    xy = _chromaticity(table, row, layout.labels)
    for column, named in taken.items():
        luminance = table.number(row, column) * scales[column]
        if not -1 <= luminance <= 1e7:
            raise table.error(row, column, f"{luminance:g} cd/m² is not a luminance. Check the reading.")
        place = CENTRE if position in ("", "center", "middle") else position
        gun = named or channel or "grey"
        yield Reading(gun, level, luminance, row.line, place, pattern or PLAIN, xy, middle, ramp, verifies)


def check_version(table: DataTable) -> None:
    """Refuse a file that a newer `monitor patches` wrote."""
    names = [name.lower() for name in table.columns]
    if "version" in names and "frame" in names:
        column = names.index("version")
        for row in table.rows:
            if (version := row.cells[column].number or 1) > SHEET_VERSION:
                message = f"these readings have version {version:g}, and this stimcli reads up to"
                raise table.error(row, column, f"{message} {SHEET_VERSION}. Upgrade stimcli.")


def _of_argyll(tables: list[CgatsTable], declared: Declared) -> tuple[Declared, float, str]:
    """What a .ti3 file declares; the cd/m² in one of its units; and the gamma ramp that it had."""
    first, ramps = tables[0], [each for each in tables[1:] if each.kind == "CAL"]
    if first.kind in ("CAL", "CCSS", "SPECT"):
        raise InputError(f"{first.table.name}: it holds no readings of levels. Use `monitor import`.")
    if first.kind != "CTI3":
        return declared, 1.0, ""
    first.numbers(*GUN_FIELDS, "XYZ_Y")
    scale, unit = 1.0, "cd/m2"
    if first.keywords.get("NORMALIZED_TO_Y_100") != "NO":
        known = "LUMINANCE_XYZ_CDM2" in first.keywords
        scale, unit = (first.number("LUMINANCE_XYZ_CDM2", 1) / 100, unit) if known else (1.0, RELATIVE)
    ramp = ramps and describe_ramp(ramps[0].numbers(*GUN_FIELDS).T * 65535)
    return Declared(declared.columns, declared.unit or unit, declared.levels or (0, 100)), scale, ramp or ""


def read_readings(path: Path, declared: Declared = UNDECLARED) -> Readings:
    if path.suffix.lower() in (".mat", ".npy", ".json"):
        raise InputError(
            f"{path}: readings must be text or xlsx. Save the levels and luminances as CSV, or for a "
            "finished calibration use `monitor import`."
        )
    tables = read_cgats(path)
    declared, scale, ramp = _of_argyll(tables, declared) if tables else (declared, 1.0, "")
    check_version(table := tables[0].table if tables else upright(read_numbers(path)))
    layout, notices = layout_of(table := declared.picked(table))
    ends, (units, unused) = _level_range(table, layout, declared.levels), _in_cd_m2(table, layout, declared)
    scales, notices = {column: scale * IN_CD_M2[unit] for column, unit in units.items()}, notices + unused
    found = [reading for row in table.rows for reading in _row_readings(table, row, layout, ends, scales)]
    if not found:
        raise InputError(f"{path}: no luminance is filled in. Type the readings first.")
    if empty := len(table.rows) * len(units) - len(found):
        notices.append(Notice("missing-readings", f"{path}: skipped {empty} cells that have no reading."))
    if mixed := sum(reading.channel == "mixed" for reading in found):
        notices.append(Notice("mixed-readings", f"{path}: skipped {mixed} readings of mixtures of guns."))
    points = [reading.xy for reading in found if reading.xy and reading.drive]
    if not all(x > 0 and y > 0 and x + y <= 1.001 for x, y in points):
        # These x and y are no chromaticities, so they are places on the screen.
        places = [f"({r.xy[0]:g}, {r.xy[1]:g})" if r.xy and any(r.xy) else r.position for r in found]
        found = [replace(r, position=place, xy=None) for r, place in zip(found, places, strict=True)]
    is_bare = "Z" in layout.labels and not (declared.unit or any(unit_in(table.heading(i)) for i in units))
    if is_bare and any(reading.drive == 1 and reading.luminance == 100 for reading in found):
        raise InputError(
            f"{path}: white's Y is exactly 100, so X, Y and Z may have been scaled to that. Add --unit "
            "relative, or if they are as measured, --unit cd/m2."
        )
    found = [replace(reading, ramp=ramp) for reading in found] if ramp else found
    return Readings(str(path), found, ends, table.notices + notices, RELATIVE in units.values())


def can_fit(path: Path) -> bool:
    """Whether `monitor fit` finds enough readings in this file, so that a message may advise it."""
    try:
        readings = read_readings(path)
    except InputError:
        return False
    return any(len({each.drive for each in readings.series(name)}) >= LEAST_LEVELS for name in CHANNELS)
