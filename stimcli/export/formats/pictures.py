"""Frames in a video encoder's own pixel format."""

from collections.abc import Callable
from functools import cache
from typing import cast

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from stimcli.export.formats.channels import as_rgb

_BAND_PIXELS = 2**17


def _luma(levels: np.ndarray) -> np.ndarray:
    """16 + 219 v / 255.

    The 36 levels that no luma decodes to all go one up: rounded to the nearest, they would go away from mid
    grey on both sides, and add to a pattern's contrast.
    """
    luma = levels.astype(np.uint16)
    luma *= 219
    luma += 16 * 255 + 145
    luma //= 255
    return luma


class _GreyToYuv:
    """Fills one picture again and again."""

    def __init__(self, height: int, width: int) -> None:
        self._picture = av.VideoFrame(width, height, "yuv420p")
        luma, *chroma = (np.frombuffer(cast(bytes, plane), np.uint8) for plane in self._picture.planes)
        for plane in chroma:
            plane.fill(128)
        self._rows = luma.reshape(height, -1)

    def __call__(self, frame: np.ndarray) -> av.VideoFrame:
        # In bands that stay in the processor's cache.
        step = _BAND_PIXELS // frame.shape[1] + 1
        for top in range(0, len(frame), step):
            self._rows[top : top + step, : frame.shape[1]] = _luma(frame[top : top + step])
        return self._picture


def _padded(frame: np.ndarray, background: tuple[int, ...]) -> np.ndarray:
    height, width = frame.shape[:2]
    if not (height % 2 or width % 2):
        return frame
    if len(set(background)) > 1:
        frame = as_rgb(frame)
    padded = np.empty((height + height % 2, width + width % 2, *frame.shape[2:]), frame.dtype)
    padded[height:] = padded[:, width:] = (
        (*background, 0)[: frame.shape[2]] if frame.ndim == 3 else background[0]
    )
    padded[:height, :width] = frame
    return padded


def converter(pixels: str, background: tuple[int, ...] = (0, 0, 0)) -> Callable[[np.ndarray], av.VideoFrame]:
    """A function from a frame to a picture in the encoder's pixel format. Its next call may change that."""
    reformatter, from_grey = VideoReformatter(), cache(_GreyToYuv)

    def to_yuv(frame: np.ndarray) -> av.VideoFrame:
        frame = _padded(frame, background)
        if frame.ndim == 2:
            return from_grey(*frame.shape)(frame)
        return reformatter.reformat(
            av.VideoFrame.from_numpy_buffer(frame, "rgba" if frame.shape[2] == 4 else "rgb24"),
            format=pixels,
            src_colorspace=Colorspace.ITU709,
            dst_colorspace=Colorspace.ITU709,
            src_color_range=ColorRange.JPEG,
            dst_color_range=ColorRange.MPEG,
            interpolation=Interpolation.AREA,
            threads=1,
        )

    def exactly(frame: np.ndarray) -> av.VideoFrame:
        if pixels.startswith("gray"):
            return av.VideoFrame.from_numpy_buffer(frame, pixels)
        if pixels.startswith("gbr"):
            return av.VideoFrame.from_ndarray(as_rgb(frame), pixels)
        picture = av.VideoFrame.from_numpy_buffer(as_rgb(frame), "rgb24")
        return reformatter.reformat(picture, format=pixels, threads=1)

    return to_yuv if pixels.startswith("yuv") else exactly
