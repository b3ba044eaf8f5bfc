"""Noise from one maximum-length sequence, which each cell reads at a shift of its own."""

from functools import lru_cache, partial

import numpy as np

from stimcli.elements._noise_grid import Grid
from stimcli.expr.graph import Value
from stimcli.expr.raster import FrameEvaluator, Raster
from stimcli.scene.values.element import Element

MAX_ORDER = 24
# Most cells of the early visual system have forgotten a stimulus after so many seconds.
_MEMORY = 0.25


@lru_cache(maxsize=2)
def _sequence(order: int) -> np.ndarray:
    from scipy.signal import max_len_seq

    return max_len_seq(order)[0] * np.int8(2) - np.int8(1)


def _sample(order: int, shifts: range, columns: int, sample: Value, evaluator: FrameEvaluator) -> np.ndarray:
    places = np.arange(shifts.start, shifts.stop, shifts.step) + int(evaluator.numbers([sample])[0])
    return _sequence(order)[places % (2**order - 1)].astype(np.float32).reshape(-1, columns)


def sequence_cells(element: Element, sample: Value, grid: Grid, guns: int) -> list[Raster]:
    """A raster for each gun. Cells count along the rows, and then through the guns."""
    element.one_of("order", needed=True)
    order, each = element.whole("order"), grid.columns * grid.rows
    cells, rate = each * guns, element.peak(element.get("rate"))
    shift, enough = 2**order // cells, (cells * max(2, int(np.ceil(_MEMORY * rate))) - 1).bit_length()
    remedy = f"Use order = {enough}, or a" if enough <= MAX_ORDER else "Use a"
    if cells >= 2**order:
        raise element.error(
            "order",
            f'"order" is {order}, which gives {2**order - 1:,} samples, too few to shift {cells:,} cells '
            f'apart. {remedy} larger "cell".',
        )
    if cells > 1 and shift < _MEMORY * rate:
        element.notice(
            "random",
            "order",
            f"each cell shows what the next did {shift} samples ({shift / rate * 1000:.3g} ms) before, so a "
            f'response that lasts longer is put down to the wrong cell. {remedy} larger "cell".',
        )
    shifts = (range(gun * each * shift, (gun + 1) * each * shift, shift) for gun in range(guns))
    return [
        Raster(partial(_sample, order, own, grid.columns, sample), (-1.0, 1.0), random=True) for own in shifts
    ]
