"""A contact sheet: labelled small pictures of frames, with a scale bar."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin
from xxhash import xxh3_64_hexdigest

from stimcli.export.viewing import in_8_bits, levels_of, on_checks
from stimcli.files.atomic import replace_whole
from stimcli.frames import FrameSource, Info

MARK = "stimcli preview"
_MARGIN, LINE, _NARROWEST, _MOST_LINES = 12, 18, 150, 4
PAPER, INK, EDGE = "white", "black", "#b0b0b0"


@dataclass(frozen=True)
class Tile:
    picture: Image.Image
    # Parts of the caption, which is broken into lines only between them.
    caption: list[str]
    # The scale bar's length in the picture's pixels, and its label.
    bar: tuple[int, str]


def round_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than this."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(step for step in (1, 2, 5) if step * power <= most * 1.000001)


def scale_bar(info: Info, shown: int, width: int) -> tuple[float, str]:
    """A round length in pixels, and its label, for a picture of which `shown` columns of `width` are seen."""
    monitor = info.monitor
    pitch, unit = (monitor.px_per_deg, "deg") if monitor.px_per_deg else (monitor.px_per_cm, "cm")
    if monitor.field or monitor.mesh:
        # A degree has no one length there.
        pitch = None
    # A subframe may have half as many pixels as the screen.
    share = width / info.size[0] / (2 if info.stereo == "side-by-side-squeezed" else 1)
    pixels = pitch[0] * share if pitch else 1
    length = round_step(shown / 4 / pixels)
    return length * pixels, f"{length:g} {unit if pitch else 'px'}"


def make_tile(source: FrameSource, n: int, caption: list[str], side: int, subframe: int = 0) -> Tile:
    """Frame `n`, shrunk to fit a square of `side` pixels."""
    info = source.info
    zoom = min(1, side / max(info.size))
    size = max(1, round(info.size[0] * zoom)), max(1, round(info.size[1] * zoom))
    picture = Image.fromarray(in_8_bits(*levels_of(source, n, subframe))).resize(
        size, Image.Resampling.LANCZOS
    )
    length, label = scale_bar(info, info.size[0], info.size[0])
    return Tile(
        Image.fromarray(on_checks(np.asarray(picture))), caption, (max(1, round(length * zoom)), label)
    )


def label_font(size: int = 13, name: str = "DejaVuSans") -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """DejaVu, which comes with Matplotlib, has the accents and Greek that Pillow's own font lacks."""
    if (package := find_spec("matplotlib")) and package.origin:
        with suppress(OSError):
            return ImageFont.truetype(Path(package.origin).parent / f"mpl-data/fonts/ttf/{name}.ttf", size)
    return ImageFont.load_default(size)


def wrap(parts: list[str], font: ImageFont.FreeTypeFont | ImageFont.ImageFont, width: int) -> list[str]:
    lines: list[str] = []
    for part in (" ".join(part.split())[:300] for part in parts):
        if lines and font.getlength(f"{lines[-1]}, {part}") <= width:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [lines[_MOST_LINES - 1] + " …"]
    for n, line in enumerate(lines):
        while font.getlength(line) > width and len(line) > 2:
            line = line[:-2] + "…"
        lines[n] = line
    return lines


def compose(tiles: list[Tile], heading: list[str], columns: int | None = None) -> Image.Image:
    """One scale bar is at the foot or, where the screens differ, one under each picture."""
    font = label_font()
    width = max(_NARROWEST, *(tile.picture.width for tile in tiles))
    height = max(tile.picture.height for tile in tiles)
    columns = min(len(tiles), columns or math.ceil(math.sqrt(len(tiles))))
    captions = [wrap(tile.caption, font, width) for tile in tiles]
    shared = len({tile.bar for tile in tiles}) == 1
    caption_height = LINE * max(map(len, captions)) + 4
    step_x, step_y = width + _MARGIN, height + caption_height + LINE * (not shared) + _MARGIN
    title = wrap(heading, font, columns * step_x - _MARGIN)
    top = 2 * _MARGIN + LINE * len(title)
    foot = top + math.ceil(len(tiles) / columns) * step_y
    sheet = Image.new("RGB", (_MARGIN + columns * step_x, foot + (LINE + _MARGIN) * shared), PAPER)
    draw = ImageDraw.Draw(sheet)

    def text(x: int, y: int, lines: list[str]) -> None:
        for n, line in enumerate(lines):
            draw.text((x, y + n * LINE), line, INK, font)

    def bar(x: int, y: int, length: int, label: str) -> None:
        draw.rectangle((x, y + 6, x + length - 1, y + 9), INK)
        text(x + length + 8, y, [label])

    text(_MARGIN, _MARGIN, title)
    for n, (tile, caption) in enumerate(zip(tiles, captions, strict=True)):
        x, y = _MARGIN + n % columns * step_x, top + n // columns * step_y
        draw.rectangle((x - 1, y - 1, x + tile.picture.width, y + tile.picture.height), outline=EDGE)
        sheet.paste(tile.picture, (x, y))
        text(x, y + height + 4, caption)
        if not shared:
            bar(x, y + height + caption_height, *tile.bar)
    if shared:
        bar(_MARGIN, foot, *tiles[0].bar)
    return sheet


def with_strip(sheet: Image.Image, draw_strip: Callable[[int], Image.Image]) -> Image.Image:
    """The sheet, and under it what `draw_strip` makes for a width."""
    strip = draw_strip(sheet.width - 2 * _MARGIN)
    whole = Image.new("RGB", (strip.width + 2 * _MARGIN, sheet.height + strip.height + _MARGIN), PAPER)
    whole.paste(sheet)
    whole.paste(strip, (_MARGIN, sheet.height))
    return whole


def _signature(sheet: Image.Image) -> str:
    """It holds a hash of the pixels, because editors keep a file's text when they change its picture."""
    return f"{MARK} {xxh3_64_hexdigest(sheet.tobytes())}"


def is_sheet(path: Path) -> bool:
    """Whether stimcli wrote it, and it has not been edited."""
    with suppress(OSError, SyntaxError, ValueError), path.open("rb") as file:
        old = PngImagePlugin.PngImageFile(file)
        software = old.info.get("Software", "")
        return bool(software.startswith(MARK) and software == _signature(old))
    return False


def save_sheet(sheet: Image.Image, path: Path) -> None:
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Software", _signature(sheet))
    with replace_whole(path) as part:
        sheet.save(part, "PNG", pnginfo=notes, compress_level=3)
