"""Tables of numbers that have a column for each gun: spectra and correction tables."""

import re
from pathlib import Path

import numpy as np

from stimcli.errors import Notice

_GUNS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}


def _gun(name: str) -> int | None:
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return next((_GUNS[word] for word in words if word in _GUNS), None)


def read_gun_table(path: Path) -> tuple[np.ndarray, list[Notice]]:
    """Columns that are named for the guns come last, as red, green, blue. Those of remarks are left out."""
    from stimcli.files.tables import read_numbers

    table = read_numbers(path)
    guns = [_gun(name) for name in table.columns]
    kept = [
        column
        for column, gun in enumerate(guns)
        if gun is not None or any(row.cells[column].number is not None for row in table.rows)
    ]
    if sorted(gun for gun in guns if gun is not None) == [0, 1, 2]:
        kept = [column for column in kept if guns[column] is None] + [guns.index(gun) for gun in range(3)]
    return np.array([[table.number(row, column) for column in kept] for row in table.rows]), table.notices
