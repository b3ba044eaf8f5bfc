"""16-bit drives carried in 8-bit RGB, for devices that put them together again."""

import numpy as np

from stimcli.display.gamma import Power
from stimcli.display.monitor import Monitor
from stimcli.errors import InputError

# Worked on together, so that they stay in the processor's cache.
_ROWS = 32


def check_packing(packing: str, monitor: Monitor) -> None:
    """Refuse a monitor that the packing cannot serve."""
    if packing == "color++" and monitor.size[0] % 2:
        raise InputError(
            f'packing = "color++" joins pairs of pixels, but the screen is {monitor.size[0]} px wide. '
            "Give the monitor an even width."
        )
    if packing == "mono++" and len(set(monitor.curves)) > 1:
        raise InputError(
            'packing = "mono++" drives all guns with one value, but the monitor has a gamma for each gun. '
            'Fit grey readings (`stimcli monitor fit --grey`), or use "color++".'
        )


def mono_plus_plus(raw: np.ndarray) -> np.ndarray:
    """The high byte in red and the low byte in green. Blue, which would call up an overlay, is 0."""
    if raw.ndim == 3:
        if not (np.array_equal(raw[..., 0], raw[..., 1]) and np.array_equal(raw[..., 0], raw[..., 2])):
            raise InputError(
                'packing = "mono++" carries grey only, but the stimulus has colour. Use "color++".'
            )
        raw = raw[..., 0]
    frame = np.zeros((*raw.shape, 3), np.uint8)
    for top in range(0, len(raw), _ROWS):
        rows = raw[top : top + _ROWS]
        frame[top : top + _ROWS, :, :2].view("<u2")[..., 0] = rows >> 8 | rows << 8
    return frame


class ColorPlusPlus:
    """Each pair of pixels becomes one of their mean intensity: high bytes on the left, low on the right."""

    def __init__(self, monitor: Monitor) -> None:
        self._curves = monitor.curves
        self._light = [curve.decode(np.arange(65536) / 65535) for curve in monitor.curves]

    def _mean(self, plane: np.ndarray, gun: int) -> np.ndarray:
        left, right = plane[:, 0::2].copy(), plane[:, 1::2].copy()
        if self._curves[gun] == Power():
            return (left | right) - ((left ^ right) >> 1)
        differ, light = left != right, self._light[gun]
        drive = self._curves[gun].encode((light.take(left[differ]) + light.take(right[differ])) / 2)
        left[differ] = drive * 65535 + 0.5
        return left

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        frame = np.empty((*raw.shape[:2], 3), np.uint8)
        for top in range(0, len(raw), _ROWS):
            rows, packed = raw[top : top + _ROWS], frame[top : top + _ROWS]
            for gun in range(3):
                if raw.ndim == 3 or gun == 0:
                    mean = self._mean(rows[..., gun] if raw.ndim == 3 else rows, gun)
                packed[:, 0::2, gun] = mean >> 8
                packed[:, 1::2, gun] = mean
        return frame
