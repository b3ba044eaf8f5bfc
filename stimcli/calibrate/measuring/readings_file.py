"""The file that readings are typed into: a row for each patch, saved after each reading."""

import csv
from collections.abc import Callable
from pathlib import Path

from stimcli.calibrate.measuring.patches import TARGET, Patch
from stimcli.calibrate.places import PatchPlace
from stimcli.calibrate.readings import check_version
from stimcli.display.monitor import FloatPair
from stimcli.errors import InputError, Notice
from stimcli.files.atomic import replace_whole
from stimcli.files.tables import Cell, read_table

_PATCH_COLUMNS = ("gun", "level", "position", "pattern")
_COLUMNS = ("version", "frame", *_PATCH_COLUMNS, "luminance")
# Each is written only when a row has it, and a file with none of them is of version 1.
_COLUMNS_OF_VERSION_2 = ("across", "down", "gamma_ramp", "verifies")


def _plain(cell: Cell) -> str:
    """A number with a point, since the file is saved with commas between its cells."""
    return f"{cell.number:.12g}" if cell.number is not None and "," in cell.text else cell.text


class ReadingsFile:
    """Rows and columns that the file already has are kept, whether or not they are among `patches`.

    `middle` says where a place is, if its name does not. `verifies` marks the profile under test.
    """

    def __init__(
        self,
        path: Path,
        patches: list[Patch],
        middle: Callable[[PatchPlace], FloatPair] | None = None,
        verifies: str = "",
    ) -> None:
        if path.suffix.lower() != ".csv":
            raise InputError(f"{path}: readings are saved as CSV. Give a name that ends in .csv.")
        self.path, self._columns = path, list(_COLUMNS)
        self._patches, self._middle = patches, middle
        self._rows: list[dict[str, str]] = []
        self.notices: list[Notice] = []
        if path.exists():
            self._load()
            self._check_purpose(verifies)
        by_patch = {tuple(row[key].lower() for key in _PATCH_COLUMNS): row for row in self._rows}
        for row in self._rows:
            row["frame"] = ""
        self._own = {}
        for n, patch in enumerate(patches):
            if patch.pattern == TARGET:
                continue
            key = patch.gun, f"{patch.level:g}", patch.place.name, patch.pattern
            if key not in by_patch:
                by_patch[key] = dict(zip(_PATCH_COLUMNS, key, strict=True), luminance="")
                self._rows.append(by_patch[key])
            self._own[n] = by_patch[key]
            self._own[n].update(frame=str(n), verifies=verifies)
        for n in self.missing:
            self._note(n, None)

    def _load(self) -> None:
        known = *_COLUMNS, *_COLUMNS_OF_VERSION_2
        table = read_table(self.path, known=known)
        check_version(table)
        self.notices = table.notices
        for note in (notice for notice in table.notices if notice.code == "table-note"):
            raise InputError(f"{note.message} Saving readings would lose it. Give that column a name.")
        self._columns = [name.lower() if name.lower() in known else name for name in table.columns]
        if not set(_COLUMNS) <= set(self._columns):
            raise InputError(
                f"{self.path}: `monitor patches` did not write this file, whose columns would be "
                f"{', '.join(_COLUMNS)}. Name another with --readings."
            )
        self._rows = [dict(zip(self._columns, map(_plain, row.cells), strict=True)) for row in table.rows]

    def _check_purpose(self, verifies: str) -> None:
        """Readings of one patch that was shown in two ways must never be mixed."""
        for other in {row.get("verifies", "") for row in self._rows} - {verifies}:
            holds = "is for raw patches, not for --verify" if not other else "is for --verify"
            holds += " of another profile, or of this one before it changed" * bool(other and verifies)
            raise InputError(f"{self.path}: this file {holds}. Name another with --readings.")

    def _note(self, n: int, ramp: str | None) -> None:
        """How patch `n` is shown now."""
        shares = (
            [f"{share:.5f}" for share in self._middle(self._patches[n].place)] if self._middle else ["", ""]
        )
        self._own[n].update(across=shares[0], down=shares[1], gamma_ramp=ramp or "")

    def __len__(self) -> int:
        return len(self._own)

    def reading(self, n: int) -> str:
        return self._own[n]["luminance"]

    @property
    def missing(self) -> list[int]:
        return [n for n in self._own if not self.reading(n)]

    def record(self, n: int, luminance: float, ramp: str | None = None) -> None:
        self._own[n]["luminance"] = f"{luminance:.12g}"
        self._note(n, ramp)
        self.save()

    def save(self) -> None:
        used = [name for name in _COLUMNS_OF_VERSION_2 if any(row.get(name) for row in self._rows)]
        at = self._columns.index("luminance")
        self._columns[at:at] = [name for name in used if name not in self._columns]
        encoding = "utf-8" if repr((self._columns, self._rows)).isascii() else "utf-8-sig"
        with replace_whole(self.path) as part, part.open("w", encoding=encoding, newline="") as file:
            writer = csv.DictWriter(file, self._columns, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(row | {"version": "2" if used else "1"} for row in self._rows)
