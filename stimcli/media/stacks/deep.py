"""Pictures of over 8 bits, which imageio would cut to 8 through Pillow, or scale inexactly."""

import logging
import re
from pathlib import Path

import numpy as np

# libpng's remarks on harmless chunks would otherwise be printed.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

_PPM = re.compile(rb"P([36])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"\s")


def _ppm(path: Path, found: re.Match[bytes]) -> np.ndarray | None:
    form, width, height, white = map(int, found.groups())
    if white < 256:
        return None
    if form == 3:
        words = re.sub(rb"#.*", b"", path.read_bytes()[found.end() :]).split()
        values = np.array(words[: width * height * 3], np.uint16)
    else:
        values = np.fromfile(path, ">u2", width * height * 3, offset=found.end())
    return values.reshape(height, width, 3) / np.float32(white)


def deep_pixels(path: Path, name: str, start: bytes, number: int) -> np.ndarray | None:
    """`start` is the file's first bytes. None, if imageio loses nothing of it."""
    if name == "PPM":
        return _ppm(path, found) if (found := _PPM.match(start)) else None
    bits = start[24] if name == "PNG" and start[24] == 16 else 8
    if name == "JPEG 2000" and (size := start.find(b"\xff\x4f\xff\x51")) >= 0:
        bits = start[size + 42] + 1
    if name == "AVIF" and (found := re.search(rb"av1C..(.)", start, re.DOTALL)):
        bits = {0x40: 10, 0x60: 12}.get(found[1][0] & 0x60, 8)
    if bits == 8:
        return None
    import imagecodecs

    if name == "AVIF":
        values = imagecodecs.avif_decode(path.read_bytes(), index=number)
    else:
        values = (imagecodecs.png_decode if name == "PNG" else imagecodecs.jpeg2k_decode)(path.read_bytes())
    # Signed values are refused later.
    return values if bits == 16 or values.dtype.kind != "u" else values / np.float32(2**bits - 1)
