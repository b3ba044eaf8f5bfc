"""Tables in CGATS, the text format of ArgyllCMS, DisplayCAL and X-Rite's programs."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stimcli.errors import InputError
from stimcli.files.cells import CellReader, Row, check_size
from stimcli.files.tables import MAX_BYTES, DataTable
from stimcli.files.text import decode, read_bytes

_WORD = re.compile(r'"([^"]*)"|#.*|([^\s"]+)')
GUN_FIELDS = ("RGB_R", "RGB_G", "RGB_B")


@dataclass(frozen=True)
class CgatsTable:
    """`kind` is the word that it starts with, such as CTI3."""

    kind: str
    keywords: dict[str, str]
    table: DataTable

    def numbers(self, *fields: str) -> np.ndarray:
        """A row for each sample."""
        table = self.table
        for field in fields:
            if field not in table.columns:
                raise InputError(f"{table.name}: it has no field {field}. Name a file that is of a screen.")
        return np.array(table.numbers([*map(table.columns.index, fields)]))

    def number(self, keyword: str, place: int = 0) -> float:
        try:
            if np.isfinite(found := float(self.keywords[keyword].split()[place].replace(",", "."))):
                return found
        except (KeyError, IndexError, ValueError):
            pass
        given = f'"{self.keywords[keyword][:60]}"' if keyword in self.keywords else "missing"
        raise InputError(f"{self.table.name}: {keyword} is {given}, but must give a number. Mend it.")


def _table(name: str, fields: list[str], lines: list[tuple[int, list[str]]], sets: str | None) -> DataTable:
    check_size(name, len(lines), 0, len(lines) * len(fields))
    for number, words in lines:
        if len(words) != len(fields):
            raise InputError(
                f"{name}:{number}: it has {len(words)} values for {len(fields)} fields. Mend it."
            )
    if not lines or sets not in (None, str(len(lines))):
        raise InputError(f"{name}: it has {len(lines)} rows, and NUMBER_OF_SETS is {sets}. Save it again.")
    cells = CellReader(name, (word for _, words in lines for word in words))
    return DataTable(name, fields, [Row(n, [cells.cell(word, n) for word in words]) for n, words in lines])


def read_cgats(path: Path) -> list[CgatsTable]:
    """Empty, if the file is of another format."""
    if b"BEGIN_DATA_FORMAT" not in (data := read_bytes(path, MAX_BYTES)).replace(b"\0", b""):
        return []
    tables: list[CgatsTable] = []
    kind, section = "", ""
    keywords: dict[str, str] = {}
    parts: dict[str, list[tuple[int, list[str]]]] = {}
    for number, line in enumerate(decode(data, str(path)).split("\n"), 1):
        if not (words := [each[1] or each[2] or "" for each in _WORD.finditer(line) if each[0][0] != "#"]):
            continue
        if words[0] == "END_DATA":
            fields = [field for _, each in parts.get("DATA_FORMAT", ()) for field in each]
            table = _table(str(path), fields, parts.get("DATA", []), keywords.get("NUMBER_OF_SETS"))
            tables.append(CgatsTable(kind, keywords, table))
            kind, section, keywords, parts = "", "", {}, {}
        elif words[0].startswith(("BEGIN_", "END_")):
            section = words[0].partition("BEGIN_")[2]
        elif section:
            parts.setdefault(section, []).append((number, words))
        else:
            kind, keywords[words[0]] = kind or words[0], " ".join(words[1:])
    if not tables or section:
        raise InputError(f"{path}: it is cut short, with no END_DATA. Copy or save it again.")
    if (device := tables[0].keywords.get("DEVICE_CLASS", "DISPLAY")) != "DISPLAY":
        raise InputError(f'{path}: its DEVICE_CLASS is "{device[:60]}". Name a file that is of a screen.')
    if any(each.keywords.get("TV_OUTPUT_ENCODING") == "YES" for each in tables):
        raise InputError(f"{path}: it was measured with video levels, 16 to 235. Measure with 0 to 255.")
    return tables
