"""Frames in a video encoder's own pixel format."""

from collections.abc import Callable

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from stimcli.export.formats.channels import as_rgb, busy_part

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


def _grey_to_yuv(frame: np.ndarray) -> av.VideoFrame:
    height, width = frame.shape
    planes, part = np.empty((height * 3 // 2, width), np.uint8), busy_part(frame)
    planes[height:] = 128
    if frame[part].size < frame.size:
        planes[:height].fill(_luma(frame[0, :1])[0])
    # In bands that stay in the processor's cache.
    levels, luma = frame[part], planes[:height][part]
    step = _BAND_PIXELS // max(levels.shape[1], 1) + 1
    for top in range(0, len(levels), step):
        luma[top : top + step] = _luma(levels[top : top + step])
    return av.VideoFrame.from_numpy_buffer(planes, "yuv420p")


def _padded(frame: np.ndarray, background: tuple[int, ...]) -> np.ndarray:
    height, width = frame.shape[:2]
    if not (height % 2 or width % 2):
        return frame
    if len(set(background)) > 1:
        frame = as_rgb(frame)
    padded = np.empty((height + height % 2, width + width % 2, *frame.shape[2:]), frame.dtype)
    padded[height:] = padded[:, width:] = background if frame.ndim == 3 else background[0]
    padded[:height, :width] = frame
    return padded


def converter(pixels: str, background: tuple[int, ...] = (0, 0, 0)) -> Callable[[np.ndarray], av.VideoFrame]:
    """A function from a frame to a picture in the encoder's own pixel format."""
    reformatter = VideoReformatter()

    def to_yuv(frame: np.ndarray) -> av.VideoFrame:
        frame = _padded(frame, background)
        if frame.ndim == 2:
            return _grey_to_yuv(frame)
        return reformatter.reformat(
            av.VideoFrame.from_numpy_buffer(frame, "rgb24"),
            format="yuv420p",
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
        if pixels.startswith("gbrp"):
            return av.VideoFrame.from_ndarray(as_rgb(frame), pixels)
        picture = av.VideoFrame.from_numpy_buffer(as_rgb(frame), "rgb24")
        return reformatter.reformat(picture, format=pixels, threads=1)

    return to_yuv if pixels == "yuv420p" else exactly
