"""One face of a font file: its glyphs, their outlines, and HarfBuzz's and FreeType's views of it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stimcli.errors import InputError, suggest
from stimcli.files.hashes import by_content, content_hash
from stimcli.scene.text.font_files import check_size, checked_tables, damaged, read_font

_OUTLINE_TABLES = frozenset({"glyf", "CFF ", "CFF2"})
_COLOUR_TABLES = ("CBDT", "sbix", "COLR", "SVG ")
_COLOUR_BITMAPS = frozenset({"CBDT", "sbix"})
_FAMILY, _FULL_NAME, _TYPOGRAPHIC_FAMILY = 1, 4, 16
_REGULAR_WEIGHT = 400
# HarfBuzz silently crops an image that is over 4096 px a side.
_TILE = 2048


class InkBox(NamedTuple):
    """Holds an outline, with y upwards."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def moved(self, x: float, y: float) -> "InkBox":
        return InkBox(self.left + x, self.bottom + y, self.right + x, self.top + y)

    @staticmethod
    def around(boxes: "list[InkBox]") -> "InkBox | None":
        if not boxes:
            return None
        lefts, bottoms, rights, tops = zip(*boxes, strict=True)
        return InkBox(min(lefts), min(bottoms), max(rights), max(tops))


@dataclass(frozen=True)
class FontFace:
    """The font at `index` in its file; and, if it is variable, perhaps one of its named instances."""

    name: str
    index: int
    instance: int | None = None


class Font:
    """Lengths are in the font's own units, of which `em` make its size. Glyphs are numbers."""

    @property
    def identity(self) -> object:
        return self.content, self.face

    def __init__(self, path: Path, content: str, face: str | None) -> None:
        import uharfbuzz as hb

        self.path, self.content = path, content
        self._data, self._unpacked = read_font(path)
        self._blob = hb.Blob(self._data)
        self.face = FontFace("", 0) if face is None else self._named(face)
        self.tables, maps = checked_tables(path, self._data, self.face.index)
        if self.tables.isdisjoint([*_OUTLINE_TABLES, *_COLOUR_TABLES]):
            if self.tables.isdisjoint(["EBDT", "bdat"]):
                raise damaged(path, "it has no outlines")
            raise InputError(f"{path}: a bitmap font, which has no outlines to scale. Use an outline font.")
        self._face = hb.Face(self._blob, self.face.index)
        if not self._face.glyph_count:
            raise damaged(path, "it has no glyphs")
        self.shaper, self.em = self._instance_of(self._face), int(self._face.upem)
        self.is_unicode = any(each.isUnicode() and not each.isSymbol() for each in maps)
        # Pillow finds glyphs only by Unicode, and takes a font with colour bitmaps to have no other sizes.
        self.suits_pillow = self.is_unicode and self.tables.isdisjoint(_COLOUR_BITMAPS)
        self._boxes: dict[int, InkBox | None] = {}

    def _instance_of(self, face: Any) -> Any:
        import uharfbuzz as hb

        font = hb.Font(face)
        if self.face.instance is not None:
            font.set_var_coords_design(self._face.named_instances[self.face.instance].design_coords)
        return font

    @cached_property
    def faces(self) -> list[FontFace]:
        """All that the file holds."""
        import uharfbuzz as hb

        found, count = [], hb.Face(self._blob).count
        for index in range(count):
            face = hb.Face(self._blob, index)
            family = face.get_name(_TYPOGRAPHIC_FAMILY) or face.get_name(_FAMILY) or f"face {index + 1}"
            for number, instance in enumerate(face.named_instances):
                style = face.get_name(instance.subfamily_name_id) or f"instance {number + 1}"
                found.append(FontFace(f"{family} {style}" if count > 1 else style, index, number))
            if not face.named_instances:
                found.append(FontFace(face.get_name(_FULL_NAME) or family, index))
        return found

    def _named(self, name: str) -> FontFace:
        for face in self.faces:
            if face.name.casefold() == name.casefold():
                return face
        if not self.faces:
            raise damaged(self.path, "its tables cannot be read")
        names = [face.name for face in self.faces]
        raise InputError(f'{self.path}: has no "face" called "{name}".{suggest(name, names, listed=1000)}')

    @property
    def assumed_face(self) -> str | None:
        """What is drawn, if no face was named and the file's first is not the one obvious choice."""
        if self.face.name:
            return None
        if self._face.count > 1:
            return f'the first of its {self._face.count} fonts, "{self._face.get_name(_FULL_NAME) or 1}"'
        weights = [axis.default_value for axis in self._face.axis_infos if axis.tag == "wght"]
        if weights and weights[0] != _REGULAR_WEIGHT and len(self.faces) > 1:
            return f"its default weight of {weights[0]:g}, where regular is {_REGULAR_WEIGHT}"
        return None

    @cached_property
    def unanchored_shaper(self) -> Any:
        """Without the font's own positioning, so that HarfBuzz places marks by their outlines."""
        import uharfbuzz as hb

        # HarfBuzz borrows these bytes, so they must live as long as the font.
        self._kept = {tag: self._face.reference_table(tag).data for tag in self.tables - {"GPOS"}}
        return self._instance_of(hb.Face.create_for_tables(lambda _, tag, kept: kept.get(tag), self._kept))

    def check_layout_tables(self) -> None:
        usable = {"GSUB": self._face.has_layout_substitution, "GPOS": self._face.has_layout_positioning}
        for tag in sorted(self.tables & usable.keys()):
            if not usable[tag] and len(self._face.reference_table(tag)):
                raise damaged(self.path, f'its "{tag}" table, which shapes this text, cannot be read')

    @cached_property
    def characters(self) -> str:
        return "".join(map(chr, self._face.unicodes))

    def glyph(self, character: str) -> int:
        """The glyph before any shaping, or 0 if there is none."""
        return self.shaper.get_nominal_glyph(ord(character)) or 0

    def advance(self, glyph: int) -> int:
        return int(self.shaper.get_glyph_h_advance(glyph))

    def box(self, glyph: int) -> InkBox | None:
        from fontTools.pens.boundsPen import BoundsPen

        if glyph not in self._boxes:
            pen = BoundsPen(None, ignoreSinglePoints=True)
            self.shaper.draw_glyph_with_pen(glyph, pen)
            box = InkBox(*pen.bounds) if pen.bounds else None
            self._boxes[glyph] = box if box and box.height > 0 and box.right > box.left else None
        return self._boxes[glyph]

    def colour_table(self, glyph: int) -> str | None:
        """The table, if any, in which the glyph has a picture in colour."""
        face = self._face
        if self.tables.isdisjoint(_COLOUR_TABLES):
            return None
        if self.tables & _COLOUR_BITMAPS and len(self.shaper.get_glyph_color_png(glyph)):
            return min(self.tables & _COLOUR_BITMAPS)
        if face.glyph_has_color_paint(glyph) or face.get_glyph_color_layers(glyph):
            return "COLR"
        return "SVG" if len(face.get_glyph_color_svg(glyph)) else None

    @property
    def colour_tables(self) -> list[str]:
        return [tag.strip() for tag in _COLOUR_TABLES if tag in self.tables]

    def has_ink(self, glyph: int) -> bool:
        """Whether its outline has any area. That of a colour glyph often only marks out its corners."""
        box = self.box(glyph)
        scale = 64 / max(box.height, box.right - box.left) if box else 0
        return any(tile.any() for _, _, tile in self.tiles(glyph, scale, 0, 0))

    def tiles(self, glyph: int, scale: float, x: float, y: float) -> Iterator[tuple[int, int, np.ndarray]]:
        """The unhinted coverage of a glyph at (x, y) px, with y downwards: a left, a top and bytes."""
        import uharfbuzz as hb

        box = self.box(glyph)
        if box is None:
            return
        right, bottom = math.ceil(x + box.right * scale), math.ceil(y - box.bottom * scale)
        for top in range(math.floor(y - box.top * scale), bottom, _TILE):
            for left in range(math.floor(x + box.left * scale), right, _TILE):
                columns, rows = min(_TILE, right - left), min(_TILE, bottom - top)
                raster = hb.RasterDraw()
                raster.transform = (scale, 0, 0, scale, x - left, top + rows - y)
                raster.extents = hb.RasterExtents(0, 0, columns, rows, 0)
                raster.draw_glyph(self.shaper, glyph)
                yield (
                    left,
                    top,
                    np.frombuffer(raster.render().buffer, np.uint8).reshape(rows, -1)[::-1, :columns],
                )

    @contextmanager
    def freetype_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise damaged(self.path, error) from None

    def pillow_font(self, size: float) -> Any:
        """With the basic layout, since only some builds of Pillow have Raqm."""
        from PIL import ImageFont

        # FreeType takes a named instance, counted from 1, in the upper half of the index.
        instance = 0 if self.face.instance is None else self.face.instance + 1
        source = BytesIO(self._data) if self._unpacked else str(self.path)
        with self.freetype_errors():
            return ImageFont.FreeTypeFont(
                source, size, self.face.index | instance << 16, layout_engine=ImageFont.Layout.BASIC
            )


_opened = by_content(16)(Font)


def open_font(path: Path, face: str | None = None) -> Font:
    check_size(path)
    return _opened(path, content_hash(path), face)
