"""An uncompressed TIFF stack, which ImageJ, MATLAB and tifffile all open."""

import math
from pathlib import Path

import tifffile

from stimcli.export.clip import Clip, Decoded, Frames


def write(clip: Clip, frames: Frames, path: Path) -> None:
    size = clip.count * (math.prod(clip.shape) * clip.dtype.itemsize + 512)
    # Given a whole stack as an iterator of bytes, tifffile streams it with the file's own `write`, whose
    # errors keep their cause.
    with tifffile.TiffWriter(path, bigtiff=size > 2**32 - 2**25, ome=False) as stack:
        stack.write(
            (clip.shaped(frame).tobytes() for frame in frames),
            shape=(clip.count, *clip.shape) if clip.count > 1 else clip.shape,
            dtype=clip.dtype,
            photometric="minisblack" if clip.gray else "rgb",
            planarconfig=None if clip.gray else "contig",
            software="stimcli",
            metadata={"fps": float(clip.fps)},
        )


def read(path: Path) -> Decoded:
    with tifffile.TiffFile(path) as stack:
        for page in stack.pages:
            yield page.asarray(), None
