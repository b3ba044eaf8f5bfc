"""Giving again what was made for an earlier frame."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Made = TypeVar("Made")


def _unchanged(value: Any) -> Any:
    return value


def repeating(
    numbers: Sequence[int],
    distinct: Iterator[Made],
    folder: Path | None,
    to_array: Callable[[Made], np.ndarray] = _unchanged,
    from_array: Callable[[np.ndarray], Made] = _unchanged,
) -> Iterator[Made]:
    """A value for each of `numbers`, given one for each distinct number in the order of their first use.

    Values that come back after others wait in a nameless file in `folder`, and not in memory.
    """
    last_onset = {n: k for k, n in enumerate(numbers) if k == 0 or numbers[k - 1] != n}
    kept: dict[int, tuple[int, tuple[int, ...], np.dtype]] = {}
    with ExitStack() as stack:
        file = None
        for k, n in enumerate(numbers):
            if k and numbers[k - 1] == n:
                pass
            elif file and n in kept:
                file.seek(kept[n][0])
                array = np.empty(*kept[n][1:])
                file.readinto(array.data.cast("B"))
                value = from_array(array)
            else:
                value = next(distinct)
                if last_onset[n] > k:
                    file = file or stack.enter_context(tempfile.TemporaryFile(prefix=".", dir=folder))
                    array = np.ascontiguousarray(to_array(value))
                    kept[n] = file.seek(0, 2), array.shape, array.dtype
                    file.write(array.data)
            yield value
