"""Frames for a person to look at: unpacked as the device would, and in 8 bits."""

from collections.abc import Sequence

import numpy as np

from stimcli.export.formats.channels import laid_on
from stimcli.frames import FrameSource, Info


def levels_of(source: FrameSource, n: int, subframe: int = 0) -> tuple[np.ndarray, int]:
    """The levels that the screen shows in frame `n`, and the level of white."""
    output = source.info.output
    if output.packed:
        return source.raw(n), output.raw_scale
    frame = source.frame(n)
    if output.subframes:
        return output.subframes.unpack(frame, subframe), output.drawn.white
    if frame.dtype == np.float32:
        # Linear intensities, which have yet to go through the monitor's gamma.
        guns = np.broadcast_to(np.atleast_3d(frame), (*frame.shape[:2], 3)).transpose(2, 0, 1)
        curves = zip(source.info.monitor.curves, np.nan_to_num(guns).clip(0, 1), strict=True)
        frame = np.dstack([curve.encode(gun) * 255 + 0.5 for curve, gun in curves]).astype(np.uint8)
    return frame, output.white


def in_8_bits(levels: np.ndarray, white: int) -> np.ndarray:
    if white == 255:
        return levels
    return ((levels.astype(np.uint32) * 255 + white // 2) // white).astype(np.uint8)


def on_checks(picture: np.ndarray) -> np.ndarray:
    """A picture with any alpha, on grey checks. Against those, light and dark parts can both be seen."""
    if picture.shape[2:] != (4,):
        return picture
    rows, columns = np.ogrid[: picture.shape[0], : picture.shape[1]]
    return laid_on(picture, np.where((rows // 8 + columns // 8) % 2, 108, 148)[..., None])


def moment(info: Info, n: int, subframe: int = 0) -> list[str]:
    """The parts of a caption that says which frame it is."""
    if info.output.subframes:
        seconds = (n + subframe / info.output.per_frame) / info.fps
        return [f"frame {n}", f"subframe {subframe}", f"{seconds:.4f} s"]
    if info.stereo == "frame-sequential":
        return [f"frame {n}", f"{float(n / info.fps):.3f} s", "right eye" if n % 2 else "left eye"]
    return [f"frame {n}", f"{float(n / info.fps):.3f} s"]


def spread(items: Sequence[int], count: int) -> list[int]:
    """At most `count` of the items, evenly spaced from the first to the last. One alone is the middle one."""
    if count == 1:
        return [items[len(items) // 2]]
    return list(dict.fromkeys(items[round(k * (len(items) - 1) / (count - 1))] for k in range(count)))
