"""Finding and reading font files, and saying truly why one cannot be used."""

from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

from stimcli.errors import InputError

MAX_FONT_BYTES = 512 * 2**20
# DejaVu, which comes with Matplotlib, and so is the same file wherever stimcli is installed.
BUNDLED_FONTS = {
    "sans": "DejaVuSans",
    "sans-bold": "DejaVuSans-Bold",
    "serif": "DejaVuSerif",
    "serif-bold": "DejaVuSerif-Bold",
    "mono": "DejaVuSansMono",
    "mono-bold": "DejaVuSansMono-Bold",
}
_OPENTYPE = (b"\0\1\0\0", b"true", b"OTTO", b"ttcf", b"wOFF", b"wOF2")
_CONVERT = "Use the font's .ttf or .otf file, or convert it with FontForge."
_OTHER_FORMATS = {
    (b"%!", b"\x80\x01", b"typ1"): f"a PostScript Type 1 font, which is not read. {_CONVERT}",
    (b"STARTFONT", b"\1fcp"): "a bitmap font, which has no outlines to scale. Use a .ttf or .otf file.",
    (b"StartFontMetrics",): "only the metrics of a font, with no glyphs. Use the font's .ttf or .otf file.",
    (b"PK\3\4", b"\x1f\x8b"): "an archive. Unpack it, and name a .ttf or .otf file from it.",
    (b"version https://git-lfs",): 'a Git LFS pointer, and not the font itself. Run "git lfs pull".',
}
# These have no signature at their start.
_OTHER_SUFFIXES = {
    ".dfont": "a Mac resource font",
    ".eot": "an Embedded OpenType font",
    ".fon": "a Windows .fon font",
    ".svg": "an SVG file",
}


def bundled_font(name: str) -> Path:
    package = find_spec("matplotlib")
    assert package and package.origin
    return Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{BUNDLED_FONTS[name]}.ttf"


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: damaged or not a font ({cause}). Get a new copy of the .ttf or .otf file.")


def check_size(path: Path) -> None:
    try:
        size = path.stat().st_size
    except OSError:
        return  # Reading it will say why.
    if size > MAX_FONT_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_FONT_BYTES // 2**20} MiB. Use a smaller font.")


def _foreign(path: Path, data: bytes) -> str:
    for signatures, cause in _OTHER_FORMATS.items():
        if data.startswith(signatures):
            return cause
    if path.suffix.lower() in _OTHER_SUFFIXES:
        return f"{_OTHER_SUFFIXES[path.suffix.lower()]}, which is not read. {_CONVERT}"
    if data[:200].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        return "a web page, and not a font. Download the font file itself."
    return f"{'not a font' if data else 'empty'}. Use a .ttf, .otf, .ttc or .woff file."


def read_font(path: Path) -> tuple[bytes, bool]:
    """The bytes of an OpenType font or collection, and whether they were unpacked from a web font."""
    from fontTools.ttLib import TTFont

    data = path.read_bytes()
    if not data.startswith(_OPENTYPE):
        raise InputError(f"{path}: {_foreign(path, data)}")
    if not data.startswith(b"wOF"):
        return data, False
    if data.startswith(b"wOF2") and not (find_spec("brotli") or find_spec("brotlicffi")):
        raise InputError(
            f'{path}: a WOFF2 font, which needs the package brotli. Run "pip install brotli", or use the '
            "font's .ttf, .otf or .woff file."
        )
    unpacked = BytesIO()
    try:
        font = TTFont(BytesIO(data), recalcBBoxes=False, recalcTimestamp=False)
        sizes = (getattr(entry, "origLength", 0) for entry in font.reader.tables.values())
        fits = sum(sizes) <= MAX_FONT_BYTES
        if fits:
            font.flavor = None
            font.save(unpacked)
    except Exception as error:  # fontTools fails in many ways on a damaged file.
        raise damaged(path, str(error) or "its tables cannot be unpacked") from None
    if not fits:
        raise InputError(f"{path}: unpacks to over {MAX_FONT_BYTES // 2**20} MiB. Use a smaller font.")
    return unpacked.getvalue(), True


def checked_tables(path: Path, data: bytes, index: int) -> tuple[frozenset[str], list[Any]]:
    """A face's table tags and character maps. HarfBuzz would take a broken table for an empty one."""
    from fontTools.ttLib import TTFont

    try:
        font = TTFont(BytesIO(data), fontNumber=index, lazy=True)
        tables = font.reader.tables
        # Some tools strip a digital signature, and leave its entry.
        if any(each.offset + each.length > len(data) for tag, each in tables.items() if tag != "DSIG"):
            raise ValueError("it is cut short")
        if "maxp" not in tables:
            raise ValueError('it has no "maxp" table')
        maps = font["cmap"].tables if "cmap" in tables else []
    except Exception as error:  # As above.
        raise damaged(path, str(error) or "its tables cannot be read") from None
    if not maps:
        raise InputError(
            f"{path}: has no map from characters to glyphs, as when taken from a PDF. Use the whole font."
        )
    return frozenset(map(str, tables)), maps
