"""JPEG, with no colour profile. Unless it is to be small, colour keeps its full resolution."""

from pathlib import Path
from typing import Any

import numpy as np
import PIL
from imageio.v3 import imread, imwrite

from stimcli.export.formats.header import Decoded, FileHeader, Packer, Packets
from stimcli.files.signatures import format_of


def _settings(header: FileHeader) -> dict[str, Any]:
    return (
        {"quality": 75, "subsampling": "4:2:0"} if header.small else {"quality": 98, "subsampling": "4:4:4"}
    )


def packer(header: FileHeader) -> Packer:
    def pack(frame: np.ndarray) -> bytes:
        picture = header.shaped(frame)
        return imwrite(
            "<bytes>", picture, plugin="pillow", extension=".jpg", is_batch=False, **_settings(header)
        )

    return pack


def write(header: FileHeader, packets: Packets, path: Path) -> None:
    """Write the next frame. A series calls this for each of its files."""
    header.encoder = {"codec": "jpeg", "options": _settings(header), "pillow": PIL.__version__}
    path.write_bytes(next(packets))


def read(path: Path) -> Decoded:
    if format_of(path) != "JPEG":
        raise ValueError("it is no JPEG")
    yield imread(path.read_bytes(), plugin="pillow", index=0, mode="RGB"), None
