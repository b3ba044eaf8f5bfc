"""Rows of cells from an xlsx workbook."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from datetime import date, time, timedelta
from typing import Any

from stimcli.errors import InputError, Notice
from stimcli.files.cells import EMPTY, Cell, CellReader, Row, check_size, trim

MAX_UNPACKED = 64 * 2**20

# A cell as the workbook has it: text is still a string, as its decimal mark depends on the other cells.
_Grid = dict[int, list[Cell | str]]


def _cell(source: Any) -> Cell | str:
    value = source.value
    if value is None:
        return EMPTY
    if isinstance(value, bool):
        return Cell(str(value).lower())
    if isinstance(value, date | time | timedelta):
        return Cell(str(value).removesuffix(" 00:00:00"), is_date=True)
    if isinstance(value, int | float):
        # Spreadsheets show 15 figures, and the format 000 shows 7 as 007.
        text = f"{value:.15g}" if isinstance(value, float) else str(value)
        padded = text.isdigit() and re.fullmatch("0+", source.number_format or "")
        return Cell(text.zfill(len(source.number_format)) if padded else text, float(text))
    return trim(str(value)) or EMPTY


def _grid(sheet: Any, name: str) -> _Grid:
    grid: _Grid = {}
    count = 0
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    for line, sources in enumerate(sheet.iter_rows(), 1):
        used = max((index + 1 for index, source in enumerate(sources) if source.value is not None), default=0)
        cells = [_cell(source) for source in sources[:used]]
        if any(cell is not EMPTY for cell in cells):
            grid[line] = cells
            count += used
            check_size(name, len(grid), used, count)
    return grid


def _check_formulas(xml: bytes, name: str) -> None:
    for found in re.finditer(rb"<c ([^>]*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>", xml):
        if b't="str"' not in found[1]:
            place = re.search(rb'r="(\w+)"', found[1])
            raise InputError(
                f"{name}: the formula in {place[1].decode() if place else 'a cell'} has no saved value. "
                "Open the file in a spreadsheet and save it again."
            )


def _fill_merged(grid: _Grid, xml: bytes) -> None:
    """A value merged down several rows belongs to each of them."""
    from openpyxl.utils import range_boundaries

    last = max(grid)
    for area in re.findall(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, _, bottom = range_boundaries(area.decode())
        if len(grid.get(top, ())) >= column:
            for line in range(top + 1, min(bottom, last) + 1):
                if cells := grid.get(line):
                    cells += [EMPTY] * (column - len(cells))
                    cells[column - 1] = grid[top][column - 1]


def _is_cover(grid: _Grid) -> bool:
    """Whether a sheet holds only a title or sentences."""
    cells = [cell for row in grid.values() for cell in row if cell is not EMPTY]
    return len(grid) < 2 or (len(cells) == len(grid) and all(isinstance(c, str) and " " in c for c in cells))


def _first_sheet(data: bytes, name: str) -> tuple[_Grid, list[Notice]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED:
            raise InputError(
                f"{name}: unpacks to over the limit of {MAX_UNPACKED >> 20} MiB. Save it as CSV."
            )
        with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                xml = archive.read(sheet._worksheet_path)
                _check_formulas(xml, name)
                grid = _grid(sheet, name)
                if grid and (len(sheets) == 1 or not _is_cover(grid)):
                    _fill_merged(grid, xml)
                    message = f'{name}: of its {len(sheets)} sheets, only "{sheet.title}" was read.'
                    return grid, [Notice("sheet", message)] if len(sheets) > 1 else []
    return {}, []


def read_workbook(data: bytes, name: str, *, may_doubt: bool = False) -> tuple[list[Row], list[Notice]]:
    """The rows that hold anything, from the first visible sheet that has a table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            grid, notices = _first_sheet(data, name)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever zip, XML or lookup error a damaged file causes
        raise InputError(f"{name}: damaged, or not an xlsx workbook. Save it again as xlsx or CSV.") from None
    reader = CellReader(
        name,
        (cell for cells in grid.values() for cell in cells if isinstance(cell, str)),
        may_doubt=may_doubt,
    )
    return [
        Row(line, [reader.cell(cell, line) if isinstance(cell, str) else cell for cell in cells])
        for line, cells in grid.items()
    ], notices
