"""Text and images for the participant to read, fitted to what one eye sees. Needs no OpenGL."""

import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, Notice
from stimcli.files.document import Where
from stimcli.files.file_sets import IMAGE_SUFFIXES
from stimcli.keys import Text, resolve_path
from stimcli.play.idle_screens import ElementTable, cross
from stimcli.spec.bare import bare_spec
from stimcli.spec.load import Spec

# Capitals are this share of the view's height, and on a small screen at least this many pixels if they fit.
_HEIGHT, _CLEAR_PIXELS = 1 / 36, 9
_LEGIBLE_PIXELS = 5
_LINE_SPACING = 2.0
_LONGEST_LINES = (70, 60, 50, 42, 35, 28, 22, 17, 13)


@dataclass(frozen=True)
class Message:
    element: ElementTable
    notices: tuple[Notice, ...] = ()


def _coarseness(spec: Spec) -> float:
    """How many pixels of an eye's view there are to each that it is really shown."""
    shared = spec.shared
    across, down = (pitch / squeeze for pitch, squeeze in zip(shared.pitch, shared.squeeze, strict=True))
    return max(across * (1 + (spec.info.output.packing == "color++")), down)


def _wrapped(text: str, longest: int) -> list[str]:
    """The lines of a paragraph are made as even as they can be."""
    lines = []
    for paragraph in text.strip().splitlines():
        fewest = len(textwrap.wrap(paragraph, longest))
        tries = (textwrap.wrap(paragraph, width) for width in range(max(longest // 2, 13), longest + 1))
        lines += next(each for each in tries if len(each) <= fewest) or [""]
    return lines


def fitted_text(text: str, spec: Spec, font: str = "sans") -> ElementTable:
    """The longest lines that leave the letters their full height; or else those that leave them the most."""
    from stimcli.scene.text.font_files import BUNDLED_FONTS, bundled_font
    from stimcli.scene.text.fonts import open_font
    from stimcli.scene.text.height import yardstick
    from stimcli.scene.text.shaping import shaped

    face = open_font(bundled_font(font) if font in BUNDLED_FONTS else Path(font), None)
    capital = yardstick(face, text).height * face.em
    width, height = spec.shared.ruler.view
    wanted = max(height * _HEIGHT, _CLEAR_PIXELS * _coarseness(spec))
    best, chosen = 0.0, [""]
    for longest in _LONGEST_LINES:
        lines = _wrapped(text, longest)
        widest = max(shaped(face, line).width for line in lines) / capital
        size = min(wanted, 0.9 * width / max(widest, 1), 0.9 * height / (_LINE_SPACING * len(lines)))
        if size > best:
            best, chosen = size, lines
        if size == wanted:
            break
    return {
        "kind": "text",
        "units": "pix",
        "text": "\n".join(chosen).replace("{", "{{").replace("}", "}}"),
        # Whole pixels keep the tops and feet of letters sharp.
        "height": int(best) or best,
        "line_spacing": _LINE_SPACING,
        "font": font,
        "color": cross(spec.info)["color"],
    }


def _fitted_image(path: Path, spec: Spec) -> ElementTable:
    """Pixel for pixel, unless it must shrink. It is no stimulus, and should look as it does elsewhere."""
    from stimcli.media.image_files import open_image

    size = open_image(path).size
    scale = min(1, *(room / side for room, side in zip(spec.shared.ruler.view, size, strict=True)))
    image = {"kind": "image", "units": "pix", "decode": "srgb", "size": [side * scale for side in size]}
    return image | {"file": path.absolute().as_posix().replace("{", "{{").replace("}", "}}")}


def read_message(table: dict[str, Any], where: Where, spec: Spec) -> Message:
    """`where` is that of "instructions" or "goodbye"."""
    from stimcli.scene.text.font_files import BUNDLED_FONTS

    params = spec.top.where.params
    text, font = Text().convert(table[where.key], replace(where, params=params)).strip(), table["font"]
    if not 0 < len(text) <= 5000:
        raise where.error(f'"{where.key}" has {len(text)} characters, and a screen takes 1 to 5,000.')
    kind = "image" if "\n" not in text and Path(text).suffix.lower() in IMAGE_SUFFIXES else "text"
    if font not in BUNDLED_FONTS:
        place = replace(where, path=(*where.path[:-1], "font"))
        font = resolve_path(font, place).absolute().as_posix()
        if not Path(font).is_file():
            raise place.error(
                f'"font" is "{table["font"]}", which is no file. Name a .ttf or .otf file, or one of '
                f"{', '.join(BUNDLED_FONTS)}."
            )
    try:
        if kind == "image":
            element = _fitted_image(resolve_path(text, where), spec)
        else:
            element = fitted_text(text, spec, font)
        bare_spec(spec.info, [element], where.document.folder)
    except InputError as error:
        reason = str(error).split(f"({kind}): ")[-1]
        raise where.error(f'"{where.key}": {reason}') from None
    if kind == "text" and (pixels := element["height"] / _coarseness(spec)) < _LEGIBLE_PIXELS:
        advice = f'to fit, the letters of "{where.key}" are only {pixels:.2g} pixels high. Shorten the text.'
        return Message(element, (Notice("small-text", where.say(advice)),))
    return Message(element)
