"""A figure for a paper, as PDF or SVG: pictures with all their pixels, and text that is text."""

import io
import math
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from xxhash import xxh3_64_hexdigest

from stimcli.errors import Notice
from stimcli.export.contact_sheet import MARK, scale_bar
from stimcli.export.formats.channels import as_rgb
from stimcli.files.atomic import replace_whole
from stimcli.frames import Info

SUFFIXES = (".pdf", ".svg")
# In points. The width is that of two columns of a journal.
_WIDTH, _MARGIN, _BETWEEN, _LINE, _TYPE, _WIDEST = 510, 6, 14, 10, 7.5, 240
_IN_A_ROW, _MOST_NAME_LINES = 5, 3
_UNSIGNED = f"{MARK} {'0' * 16}"
_SETTINGS: dict[Any, Any] = {
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": _TYPE,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": MARK,
    "image.composite_image": False,
}


@dataclass(frozen=True)
class FigurePicture:
    """`pixels` have 8 bits. `names` go above it, and `times` below."""

    pixels: np.ndarray
    names: str
    times: list[str]


@dataclass(frozen=True)
class FigureRow:
    """The pictures of one stimulus, `in_order` of time; or one of each of several."""

    info: Info
    title: str
    pictures: list[FigurePicture]
    remarks: list[str]
    in_order: bool = True


def _plain(text: str) -> str:
    """XML cannot hold a control character, nor half of a pair of surrogates."""
    is_kept = [unicodedata.category(each) not in ("Cc", "Cs", "Cn") for each in text]
    return "".join(each if kept else " " for each, kept in zip(text, is_kept, strict=True))


def _view(row: FigureRow) -> tuple[int, int]:
    """The size of the screen's middle part that holds all but the background, with a margin."""
    info, (height, width) = row.info, row.pictures[0].pixels.shape[:2]
    across = up = min(width, height) / 8
    for picture in row.pictures:
        pixels = np.atleast_3d(picture.pixels).astype(np.int16)
        differs = (np.abs(pixels - pixels[height // 2, 0]) > info.output.dithered).any(axis=2)
        if info.photodiode:
            differs[info.photodiode.region((width, height))] = False
        if differs.any():
            across = max(across, np.abs(np.flatnonzero(differs.any(axis=0)) - (width - 1) / 2).max())
            up = max(up, np.abs(np.flatnonzero(differs.any(axis=1)) - (height - 1) / 2).max())
    if not any((each.pixels != each.pixels[0, 0]).any() for each in row.pictures):
        return width, height
    across, up = max(across, up), max(up, across * height / width)
    # Whole pixels are cut from both sides.
    columns, rows = (
        side - 2 * max(0, int(side / 2 - 1.2 * half)) for side, half in ((width, across), (height, up))
    )
    return (width, height) if columns > 0.8 * width else (columns, rows)


class _Page:
    """Places are in points from the top left. Things are noted first, since the height is known only last."""

    def __init__(self) -> None:
        self.texts: list[tuple[float, float, str, dict[str, Any]]] = []
        self.lines: list[tuple[list[float], list[float], float]] = []
        self.pictures: list[tuple[np.ndarray, tuple[float, float, float, float], float]] = []
        self.y: float = _MARGIN

    def write(self, x: float, y: float, lines: Sequence[str], **style: Any) -> float:
        """Gives the y below them."""
        self.texts += [(x, y + _LINE * (n + 0.8), _plain(line), style) for n, line in enumerate(lines)]
        return y + _LINE * len(lines)

    def _arrow(self, x: float, y: float) -> None:
        self.lines += [([x - 4, x + 4], [y, y], 0.7), ([x + 1.5, x + 4, x + 1.5], [y - 2, y, y + 2], 0.7)]

    def add(self, row: FigureRow, columns: int) -> None:
        info, (across, up), full = row.info, _view(row), row.pictures[0].pixels.shape[1::-1]
        width = min(_WIDEST, (_WIDTH - 2 * _MARGIN - _BETWEEN * (columns - 1)) / columns)
        zoom = width / across
        self.y = self.write(_MARGIN, self.y, _wrapped(row.title, _WIDTH, 3), weight="bold") + 2
        for first in range(0, len(row.pictures), columns):
            some = row.pictures[first : first + columns]
            names = [_wrapped(each.names, width, _MOST_NAME_LINES) for each in some]
            top = self.y + _LINE * max(map(len, names)) + 2
            for n, (picture, lines) in enumerate(zip(some, names, strict=True)):
                x, bottom = _MARGIN + n * (width + _BETWEEN), top + up * zoom
                self.write(x + width / 2, top - 2 - _LINE * len(lines), lines, ha="center")
                self.pictures.append((picture.pixels, (x, top, width, up * zoom), zoom))
                self.y = max(self.y, self.write(x + width / 2, bottom + 2, picture.times, ha="center"))
                if n and row.in_order:
                    self._arrow(x - _BETWEEN / 2, (top + bottom) / 2)
            self.y += _LINE / 2
        pixels, label = scale_bar(info, across, full[0])
        self.lines.append(([_MARGIN, _MARGIN + pixels * zoom], [self.y + _LINE / 2] * 2, 2.0))
        self.y = self.write(_MARGIN + pixels * zoom + 4, self.y, [label.replace(" deg", "°")])
        part = (
            f"The middle {across} × {up} of the screen's" if (across, up) != full else "All of the screen's"
        )
        text = " ".join([f"{part} {full[0]} × {full[1]} pixels.", *row.remarks])
        remarks = _wrapped(text, _WIDTH, 6)
        self.y = self.write(_MARGIN, self.y, remarks) + _LINE


def _wrapped(text: str, points: float, most: int) -> list[str]:
    return textwrap.wrap(text, max(8, int(points / (0.62 * _TYPE))), max_lines=most, placeholder="…")


def _drawn(page: _Page, suffix: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.patches import Polygon
    from matplotlib.transforms import Bbox

    height = page.y
    figure = Figure((_WIDTH / 72, height / 72), dpi=72)
    axes = figure.add_axes((0, 0, 1, 1))
    for pixels, (x, y, across, up), zoom in page.pictures:
        half_x, half_y = pixels.shape[1] * zoom / 2, pixels.shape[0] * zoom / 2
        middle_x, middle_y = x + across / 2, y + up / 2
        extent = middle_x - half_x, middle_x + half_x, middle_y + half_y, middle_y - half_y
        # With "none" they go into the file as they are. The part beyond the frame is only hidden.
        image = axes.imshow(as_rgb(pixels), extent=extent, interpolation="none", aspect="auto")
        corners = [(x, y), (x + across, y), (x + across, y + up), (x, y + up)]
        frame = axes.add_patch(Polygon(corners, fill=False, edgecolor="#808080", linewidth=0.5))
        image.set_clip_box(Bbox([[-1e5, -1e5], [1e5, 1e5]]))
        image.set_clip_path(frame)
    for xs, ys, width in page.lines:
        axes.plot(xs, ys, color="black", linewidth=width, solid_capstyle="butt", snap=False)
    for x, y, text, style in page.texts:
        axes.text(x, y, text, **style)
    axes.set(xlim=(0, _WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    undated = {"CreationDate": None} if suffix == ".pdf" else {"Date": None}
    figure.savefig(stream := io.BytesIO(), format=suffix[1:], metadata={"Creator": _UNSIGNED, **undated})
    return stream.getvalue()


def _signed(data: bytes) -> bytes:
    """With a hash of itself, because editors keep a file's notes when they change it."""
    return data.replace(_UNSIGNED.encode(), f"{MARK} {xxh3_64_hexdigest(data)}".encode())


def is_figure(path: Path) -> bool:
    """Whether stimcli wrote it, and it has not been edited."""
    data = path.read_bytes()
    unsigned, count = re.subn(f"{MARK} [0-9a-f]{{16}}".encode(), _UNSIGNED.encode(), data)
    return bool(count) and _signed(unsigned) == data


def save_figure(rows: list[FigureRow], columns: int | None, path: Path) -> list[Notice]:
    from matplotlib import style

    kinds = {(row.info.monitor, row.info.stereo, len(row.pictures), *row.remarks) for row in rows}
    if len(rows) > 1 and len(kinds) == 1 and len(rows[0].pictures) == 1:
        pictures = [replace(row.pictures[0], names=row.title) for row in rows]
        rows = [replace(rows[0], title="", pictures=pictures, in_order=False)]
    page, most = _Page(), max(len(row.pictures) for row in rows)
    even = math.ceil(most / math.ceil(most / _IN_A_ROW))
    for row in rows:
        page.add(row, min(columns, most) if columns else max(even, min(len(rows), 4)))
    with style.context(["default", _SETTINGS]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = _drawn(page, path.suffix.lower())
    with replace_whole(path) as part:
        part.write_bytes(_signed(data))
    lacking = path.suffix.lower() == ".pdf" and any("missing from" in str(each.message) for each in caught)
    message = f"{path}: its font lacks some letters of the labels. An .svg leaves the font to its viewer."
    return [Notice("font", message)] * lacking
