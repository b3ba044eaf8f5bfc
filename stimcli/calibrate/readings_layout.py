"""Which column of a table of readings is which."""

import re
from dataclasses import dataclass

from stimcli.calibrate.declared import PERCENT, without_unit
from stimcli.display.columns import words_of
from stimcli.errors import InputError, Notice
from stimcli.files.tables import DataTable

GUNS = ("red", "green", "blue")
_GREY = ("grey", "gray", "white", "greyscale", "grayscale", "rgb", "all", "w", "k", "lum", "luminance")
CHANNEL_WORDS = {**dict.fromkeys(_GREY, "grey"), **{word: gun for gun in GUNS for word in (gun, gun[0])}}
_LEVEL = re.compile(r"level|gunval|drive|input|dac\b|ddl|\bgv\b|pixel|bits?\b|^(gun |rgb |gr[ae]y )?value$")
_LIGHT = re.compile(r"lum|cd ?m|candela|nit|measure|reading|output|light|bright|intensity|^(l|lv|y)( \d+)?$")
LUMINANCE = re.compile(r"lum|cd ?m|candela|\bnits?\b|^(lv|(\w+ )?y)$")
_NOT_CD_M2 = re.compile(r"output|intensity")
_NOT_DATA = re.compile(
    r"\b(sd|std|sem|err(or)?|var|fit(ted)?|predicted|residual|[xz]|time|date|index|frame|version|no)\b"
)
_TRISTIMULUS = re.compile(r"(?:(?i:xyz|cie)[ _]?|(?=[XYZ]))([XYZxyz])(?: *[(\[].*)?")
# CIELAB's L and b are no luminance and no blue.
_OTHER_MEASURE = re.compile(r"[Lab]\*|(?i:(lab|spec|spectral)_.*|sample_(id|name|loc))")


@dataclass
class ReadingsLayout:
    """Which columns hold what. `lights` gives each luminance column's channel, if its name does."""

    levels: list[int]
    lights: dict[int, str | None]
    labels: dict[str, int]


def _channel_in(words: str) -> str | None:
    named = [CHANNEL_WORDS[word] for word in words.split() if word in CHANNEL_WORDS and "lum" not in word]
    return next((channel for channel in named if channel != "grey"), named[0] if named else None)


def _by_position(table: DataTable, columns: list[int]) -> tuple[ReadingsLayout, list[Notice]]:
    level, *lights = columns
    if len(lights) == 1:
        return ReadingsLayout([level], {lights[0]: "grey"}, {}), []
    channels = list(GUNS)
    if len(lights) == 4:
        peaks = [max(row.cells[column].number or 0 for row in table.rows) for column in lights]
        channels.insert(peaks.index(max(peaks)), "grey")
    if len(lights) != len(channels):
        raise _unclear(table)
    message = f"{table.name}: the columns were taken as level, {', '.join(channels)}. If not, name them."
    return ReadingsLayout([level], dict(zip(lights, channels, strict=True)), {}), [
        Notice("assumed-columns", message)
    ]


def _unclear(table: DataTable) -> InputError:
    found = ", ".join(table.columns) if any(table.columns) else f"{len(table.columns)} with no names"
    is_lookup = any(re.search(r"\bout(put)?\b", words_of(name)) for name in table.columns)
    return InputError(
        f'{table.name}: cannot tell what the columns hold ({found}). Name them "level" and "luminance", '
        'or "level", "red", "green" and "blue", with a row for each level. Or say which is which, '
        "as in --column level=1 --column luminance=2."
        + " A lookup table of in and out is for `monitor import`."
        * is_lookup
    )


def layout_of(table: DataTable) -> tuple[ReadingsLayout, list[Notice]]:
    names = ["level" if PERCENT.fullmatch(name) else words_of(without_unit(name)) for name in table.columns]
    numeric = table.numeric_columns
    labels: dict[str, int] = {}
    for index, name in enumerate(names):
        if name in ("position", "pos", "location", "place"):
            labels["position"] = index
        elif name in ("pattern", "gamma ramp", "verifies"):
            labels[name] = index
        elif name in ("gun", "channel", "colour", "color", "primary") and index not in numeric:
            labels["gun"] = index
    if "across" in names and "down" in names:
        labels |= {name: names.index(name) for name in ("across", "down")}
    xyz = {
        found[1].upper(): i for i, name in enumerate(table.columns) if (found := _TRISTIMULUS.fullmatch(name))
    }
    others = [i for i, name in enumerate(table.columns) if _OTHER_MEASURE.fullmatch(name)]
    if len(xyz) == 3:
        labels |= xyz
        others += [i for i, name in enumerate(table.columns) if name in ("x", "y")]
    elif "x" in names and "y" in names:
        # Beside x and y, a capital Y is luminance.
        labels["x"] = names.index("x")
        labels["y"] = table.columns.index("y") if "y" in table.columns else names.index("y")
    free = [
        i
        for i in range(len(names))
        if i not in (*labels.values(), *others) and not _NOT_DATA.search(names[i])
    ]
    if "Y" in xyz and xyz["Y"] != labels.get("y"):
        names[xyz["Y"]] = "luminance"
        # A column of luminance beside X, Y and Z is the same reading again.
        free += [xyz["Y"]] * (len(xyz) == 3 and not any(LUMINANCE.search(names[i]) for i in free))
    levels = [i for i in free if _LEVEL.search(names[i].replace("gun val", "gunval")) or names[i] == "gun"]
    levels = [i for i in levels if not re.search("lum|candela", names[i])]
    named = {i: _channel_in(names[i]) for i in free}
    lights = {i: named[i] for i in free if i not in levels and (named[i] or _LIGHT.search(names[i]))}
    plain = [i for i in lights if not named[i]]
    kinds = {bool(_NOT_CD_M2.search(names[i])) and not LUMINANCE.search(names[i]) for i in plain}
    if len(kinds) > 1:
        # Beside a luminance, an output or an intensity is no repeat of it.
        raise _unclear(table)
    if not levels and plain:
        levels = [i for i in lights if named[i]]
        lights = dict.fromkeys(plain)
    if len(levels) == 3 and {named[i] for i in levels} == set(GUNS):
        levels.sort(key=lambda i: GUNS.index(named[i] or ""))
    elif len(levels) > 1:
        raise _unclear(table)
    unknown = [i for i in numeric if i in free and i not in levels and i not in lights]
    if not levels and lights and len(unknown) == 1:
        levels, unknown = unknown, []
    elif levels and not lights and len(unknown) == 1:
        lights, unknown = {unknown[0]: None}, []
    if not levels and not lights and len(numeric) > 1 and not labels:
        return _by_position(table, numeric)
    if not levels or not lights:
        raise _unclear(table)
    used = (*levels, *lights, *labels.values())
    ignored = [i for i in numeric if i not in (*used, *others) and names[i] not in ("frame", "version")]
    text = ", ".join(f'"{table.columns[i]}"' for i in ignored)
    notices = [Notice("unused-column", f"{table.name}: not used: {text}.")] if ignored else []
    return ReadingsLayout(levels, lights, labels), notices
