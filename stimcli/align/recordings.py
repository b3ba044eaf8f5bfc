"""Reading one channel of a recording a block at a time, or a list of times."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from stimcli.errors import InputError, Notice, suggest
from stimcli.files.array_files import ARRAY_SUFFIXES, ArrayFile, StoredArray, holds_arrays, split_variable
from stimcli.files.faults import decoding
from stimcli.files.long_tables import LONG_BYTES, LongTable, open_text
from stimcli.files.signatures import format_of
from stimcli.files.tables import read_numbers

# Numbers in a block, over all channels.
_BLOCK = 2**20
_REMEDY = "Save it as .npy, .mat, HDF5, CSV or .wav."


class RecordedChannel(ExitStack):
    """One column of a file, named or counted from 1. `rate` is the file's own, if it has one."""

    def __init__(self, source: Path, wanted: str | None) -> None:
        super().__init__()
        (self.path, variable), self._wanted = split_variable(source), wanted
        self.rate: float | None = None
        self.notices: list[Notice] = []
        try:
            with decoding(self.path):
                self._blocks = self._open(variable)
        except BaseException:
            self.close()
            raise

    def _open(self, variable: str | None) -> Iterator[np.ndarray]:
        name, suffix = format_of(self.path), self.path.suffix.lower()
        if holds_arrays(name, suffix):
            file = self.enter_context(ArrayFile(self.path))
            return self._of_array(file.chosen(variable, lambda array: max(array.shape, default=0) > 1))
        if name == "WAV" or suffix == ".wav":
            return self._of_sound()
        if suffix in ARRAY_SUFFIXES or name not in (None, "ZIP or .npz"):
            raise InputError(f"{self.path}: this is no array, table or .wav file that can be read. {_REMEDY}")
        return self._of_table(is_text=name is None)

    def _chosen(self, names: list[str]) -> int:
        wanted, count = self._wanted, len(names)
        if wanted is None and count == 1:
            return 0
        folded = [name.casefold() for name in names]
        if wanted and wanted.casefold() in folded:
            return folded.index(wanted.casefold())
        if wanted and wanted.isdecimal() and 0 < int(wanted[:9]) <= count:
            return int(wanted) - 1
        listed = f" ({', '.join(names[:12])})" * any(names)
        fault = "Say which is the photodiode's" if wanted is None else f'None is "{wanted}". Name one'
        raise InputError(
            f"{self.path}: it has {count} channel{'s' * (count != 1)}{listed}. {fault} with --channel, "
            f"counting from 1.{suggest(wanted or '', names)}"
        )

    def _of_array(self, array: StoredArray) -> Iterator[np.ndarray]:
        """Time is its longest axis."""
        shape = array.shape
        if not 0 < len(shape) <= 2 or not min(shape):
            raise InputError(
                f"{array.what}: its shape is {shape}. Save a list of samples, or one for each channel."
            )
        length, channels = max(shape), min(shape) if shape[1:] else 1
        channel, step = self._chosen([""] * channels), max(_BLOCK // channels, 1)

        def index(start: int) -> tuple[int | slice, ...]:
            times = slice(start, start + step)
            return (
                (times,) if len(shape) == 1 else (times, channel) if shape[0] == length else (channel, times)
            )

        return (array.part(index(start)) for start in range(0, length, step))

    def _of_sound(self) -> Iterator[np.ndarray]:
        import av

        container = self.enter_context(av.open(self.enter_context(self.path.open("rb")), "r", format="wav"))
        stream = container.streams.audio[0]
        count, self.rate = stream.channels, stream.rate
        channel = self._chosen([""] * count)
        frames = self.enter_context(closing(container.decode(stream)))  # type: ignore[type-var]
        return (
            frame.to_ndarray()[channel] if frame.format.is_planar else frame.to_ndarray()[0, channel::count]
            for frame in frames
        )

    def _of_table(self, *, is_text: bool) -> Iterator[np.ndarray]:
        if is_text and self.path.stat().st_size > LONG_BYTES:
            long = LongTable(self.enter_context(open_text(self.path)), str(self.path))
            self.notices += long.head.notices
            return long.blocks(self._chosen(long.head.columns))
        table = read_numbers(self.path, named=False)
        self.notices += table.notices
        column = self._chosen(table.columns)
        return iter([np.array([table.number(row, column) for row in table.rows])])

    def blocks(self) -> Iterator[np.ndarray]:
        """They can be read once."""
        count = 0
        while True:
            with decoding(self.path):
                block = next(self._blocks, None)
            if block is None:
                return
            if not (finite := np.isfinite(block)).all():
                raise InputError(
                    f"{self.path}: number {count + finite.argmin() + 1:,} is {block[finite.argmin()]}. "
                    "Replace each NaN and infinity with a number."
                )
            count += len(block)
            yield block.astype(float)
