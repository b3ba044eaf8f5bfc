"""Which column of a lookup table is which, from their names and from their numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from stimcli.calibrate.declared import RELATIVE, LevelRange, unit_in
from stimcli.calibrate.readings_layout import LUMINANCE
from stimcli.display.columns import NumberColumns, gun_of, words_of
from stimcli.errors import InputError, Notice

# A correction holds the drive for each intensity, and a response the light at each drive.
CORRECTION, RESPONSE = "correction", "response"

# What a column's name can say of it. The first that matches holds.
_ROLES = {
    "luminance": LUMINANCE,
    "in": re.compile(r"\b(intensity|level|value)?(in|input|old|uncorrected)\b"),
    "out": re.compile(r"\b(intensity|level|value)?(out|output|new|corrected)\b"),
    "row": re.compile(r"\b(row|index|entry|no)\b"),
    "drive": re.compile(r"\b(drive|dac|ddl|levels?|settings?|gun ?val\w*)\b"),
    "intensity": re.compile(r"\b(intensity|light|linear|wanted|desired|target)\b"),
}
# Shares of a column's range: its steps are even within the first, and it follows another within the second.
_EVEN, _STRAY = 0.003, 0.03
FULL_DRIVES = (1, 255, 1023, 4095, 16383, 65535)
_NO_GUNS = "of which some rise evenly and some do not, so they may not be three guns"


@dataclass(frozen=True)
class LookupTable:
    """Each row maps `inputs`, or even steps if there are none, to `outputs`: one column, or one for each gun.

    `kind` is what names or structure say that it is. `luminance` is each row's, in cd/m². `drives` is
    the range of a correction's outputs, if that is declared.
    """

    source: str
    inputs: np.ndarray | None
    outputs: np.ndarray
    kind: str | None = None
    luminance: np.ndarray | None = None
    is_readings: bool = False
    notices: list[Notice] = field(default_factory=list)
    drives: LevelRange | None = None


def role_of(name: str) -> str:
    if name == "y":  # a graph's axis; luminance is a capital Y
        return ""
    if unit_in(name) not in (None, RELATIVE):
        return "luminance"
    return next((role for role, pattern in _ROLES.items() if pattern.search(words_of(name))), "")


def _stray(values: np.ndarray, along: np.ndarray) -> float:
    """How far `values` are from a straight line in `along` between their ends, as a share of their range."""
    if values[-1] == values[0] or along[-1] == along[0]:
        return np.inf
    first, second = ((each - each[0]) / (each[-1] - each[0]) for each in (values, along))
    return float(np.abs(first - second).max())


def _is_even(column: np.ndarray) -> bool:
    return _stray(column, np.arange(len(column))) < _EVEN


def _counts_rows(column: np.ndarray) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _unclear(columns: NumberColumns, why: str) -> InputError:
    names = f" ({', '.join(columns.names)})" if any(columns.names) else ""
    return InputError(
        f"{columns.source}: has {len(columns.names)} columns{names}, {why}. Save it as CSV with the names "
        '"red", "green" and "blue" (and "level"), or "in" and "out" (and "luminance"). Or name them as in '
        "--column red=1."
    )


def _with_luminance(columns: NumberColumns, first: int, second: int, third: int) -> LookupTable:
    """In, out and luminance. Of the first two, the intensity is the one that luminance follows."""
    source, numbers = columns.source, columns.numbers[columns.numbers[:, first].argsort(kind="stable")]
    inputs, outputs, luminance = numbers[:, [first]], numbers[:, [second]], numbers[:, third]
    strays = {CORRECTION: _stray(luminance, inputs[:, 0]), RESPONSE: _stray(luminance, outputs[:, 0])}
    kind = min(strays, key=lambda kind: strays[kind])
    if strays[kind] > _STRAY:
        if not any(columns.names):
            raise _unclear(columns, _NO_GUNS)
        message = f"{source}: the luminance is in proportion to neither other column, and was not used."
        return LookupTable(source, inputs, outputs, notices=[Notice("unused-column", message)])
    notices = []
    if not any(columns.names):
        message = f"{source}: the columns were taken as in, out and luminance. If not, name them."
        notices.append(Notice("assumed-columns", message))
    if strays[kind] > 0.005:
        message = (
            f"{source}: the luminances stray from a straight line by {strays[kind]:.1%} of their range. "
            "The table was followed, and they gave only black and white."
        )
        notices.append(Notice("import", message))
    # One that ends at 1 is relative, and no luminance.
    return LookupTable(
        source, inputs, outputs, kind, luminance if luminance.max() > 1.001 else None, False, notices
    )


def _mapping(columns: NumberColumns, key: int | None, values: list[int]) -> LookupTable:
    numbers, roles = columns.numbers, [role_of(name) for name in columns.names]
    if key is not None and numbers[0, key] > numbers[-1, key]:
        numbers = numbers[::-1]
    given, held = "" if key is None else roles[key], {roles[column] for column in values}
    kind = None
    if held == {"luminance"} or (held == {"intensity"} and given == "drive"):
        kind = RESPONSE
    elif given in ("intensity", "luminance"):
        kind = CORRECTION
    luminance, inputs = None, None if key is None else numbers[:, [key]]
    if inputs is not None and given == "luminance" and np.ptp(inputs) > 0:
        luminance, inputs = inputs[:, 0], (inputs - inputs[0]) / np.ptp(inputs)
    elif held == {"luminance"} and len(values) == 1:
        luminance = numbers[:, values[0]]
    if luminance is not None and luminance.max() <= 1.001:
        luminance = None
    is_readings = "luminance" in (given, *held)
    return LookupTable(columns.source, inputs, numbers[:, values], kind, luminance, is_readings)


def _by_names(columns: NumberColumns, free: list[int]) -> LookupTable | None:
    roles = {role_of(columns.names[column]): column for column in free}
    if len(roles) < len(free):
        return None
    for first, second in (("in", "out"), ("intensity", "drive"), ("drive", "out"), ("in", "drive")):
        if roles.keys() == {first, second, "luminance"}:
            return _with_luminance(columns, roles[first], roles[second], roles["luminance"])
    if roles.keys() == {"in", "out"}:
        return _mapping(columns, roles["in"], [roles["out"]])
    if len(free) == 2 and "drive" in roles and roles.keys() & {"luminance", "intensity"}:
        drive = roles["drive"]
        light = roles["luminance" if "luminance" in roles else "intensity"]
        if _is_even(columns.numbers[:, light]) and not _is_even(columns.numbers[:, drive]):
            return _mapping(columns, light, [drive])
        return _mapping(columns, drive, [light])
    return None


def _full_drive(guns: np.ndarray) -> int | None:
    """If these can be a correction. A gun that is not used stays linear, and the others bow upwards."""

    def fits(gun: np.ndarray, top: int) -> bool:
        if _is_even(gun):
            return 0.995 * top <= gun.max() <= top
        return 0.5 * top <= gun.max() <= top and np.median(gun) > 0.5 * gun.max()

    return next((top for top in FULL_DRIVES if all(fits(gun, top) for gun in guns.T)), None)


def _by_numbers(columns: NumberColumns) -> LookupTable:
    """One column or three guns, after any levels; or in, out and luminance."""
    numbers, names, count = columns.numbers, columns.names, len(columns.names)
    if count > 4:
        raise _unclear(columns, "but a lookup table has rows of 1 or 3, after any column of levels")
    strays = [_stray(column, np.arange(len(numbers))) for column in numbers.T]
    if count > 2:
        guns = [(place, gun) for place, gun in enumerate(map(gun_of, names[-3:])) if gun is not None]
        misplaced = len(guns) > 1 and any(place != gun for place, gun in guns)
        if misplaced or len({role_of(name) for name in names[-3:]}) > 1:
            raise _unclear(columns, "whose names are not those of three guns")
        if min(strays[-3:]) < _EVEN and max(strays[-3:]) > _STRAY:
            top = _full_drive(numbers[:, -3:])
            # In, out and a luminance that ends at 1 look the same as one gun in use and two linear ones.
            if not top or (top == 1 and sorted(strays[-3:])[1] < _EVEN):
                if count == 3 and strays[0] < _EVEN and not top:
                    return _with_luminance(NumberColumns(columns.source, numbers, [""] * 3), 0, 1, 2)
                raise _unclear(columns, _NO_GUNS)
    if count % 2:
        return _mapping(columns, None, list(range(count)))
    if role_of(names[0]) or strays[0] < _STRAY:
        return _mapping(columns, 0, list(range(1, count)))
    raise _unclear(columns, "and the first does not count the rows")


def find_layout(columns: NumberColumns) -> LookupTable:
    names, every = columns.names, list(range(len(columns.names)))
    counted = _counts_rows(columns.numbers[:, 0])
    if [gun_of(name) for name in names[-3:]] == [0, 1, 2]:
        if len(names) > 4 + counted:
            raise _unclear(columns, "and only one can stand beside the guns")
        return _mapping(columns, every[-4] if len(names) > 3 else None, every[-3:])
    numbered = counted and len(names) > 2 and role_of(names[0]) in ("", "row")
    return _by_names(columns, every[numbered:]) or _by_numbers(columns)
