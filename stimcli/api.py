"""The Python API: load a stimulus, and get its frames as arrays. All else in the package may change."""

import operator
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np

from stimcli.batch.axes import values_axis
from stimcli.batch.condition import Condition
from stimcli.batch.examples import Example, Examples, frame_of, frames_of, gray_refusal, stacked
from stimcli.batch.expand import Batch, expand, only_spec
from stimcli.errors import InputError, Notice, StimError, Tally
from stimcli.export.writing.options import Options
from stimcli.files.document import Document
from stimcli.files.formats import kind_of, pack_named
from stimcli.frames import SAMPLE_RATE, Event
from stimcli.spec.load import open_spec
from stimcli.spec.reading.overrides import Override
from stimcli.spec.reports.bids import details_of

__all__ = [
    "Dataset",
    "InputError",
    "StimError",
    "Stimulus",
    "StimulusWarning",
    "dataset",
    "load",
    "load_batch",
]

PathOrName = str | os.PathLike[str]
Source = PathOrName | Mapping[str, Any]
# What errors call a spec that is a dictionary. It is also the stimulus's name, unless it has a "name".
_DICTIONARY = "spec"
_TOGETHER = 64


class StimulusWarning(UserWarning):
    """Something was rounded, clipped or dropped."""


def _warn(notices: Sequence[Notice]) -> None:
    for notice in notices:
        warnings.warn(notice.message, StimulusWarning, stacklevel=3)


def _options(linear: bool, aperture: bool) -> Options:
    return Options(linear=linear, aperture="1 frame" if aperture else None)


class Stimulus:
    """A sequence of frames, each `(height, width, 3)`, top row first. Use it on one thread.

    Frames are drawn when asked for, in any order, and equal those that `stimcli export` writes.
    """

    sample_rate = SAMPLE_RATE

    def __init__(self, condition: Condition, *, gray: bool, linear: bool, aperture: bool) -> None:
        self._source, self._gray = condition.open(_options(linear, aperture)), gray
        self._told: set[Notice] = set()
        info = self._source.info
        self.name: str = info.name
        self.size: tuple[int, int] = info.size
        self.fps: Fraction = info.fps
        self.px_per_deg: tuple[float, float] | None = info.monitor.px_per_deg
        self.events: tuple[Event, ...] = tuple(info.events)
        self.subframes: int = info.output.per_frame
        self.values: dict[str, Any] = condition.values
        if gray and (refusal := gray_refusal(info)):
            self.close()
            raise refusal
        _warn(self._news())

    def _news(self) -> list[Notice]:
        news = [notice for notice in self._source.notices if notice not in self._told]
        self._told.update(news)
        return news

    @cached_property
    def spec(self) -> dict[str, Any]:
        return _plain(self._source.info.spec)

    @property
    def times(self) -> np.ndarray:
        """When each frame is shown, in seconds."""
        return np.arange(len(self)) * float(self.fps.denominator) / self.fps.numerator

    @property
    def onsets(self) -> np.ndarray:
        """When each of `events` begins, in seconds. That of a sound or a subframe lies within its frame."""
        info = self._source.info
        pairs = zip(info.events, details_of(info), strict=True)
        return np.array(
            [each.seconds[0] if each.seconds else event.frame / self.fps for event, each in pairs], float
        )

    def sound(self, start: int = 0, stop: int | None = None) -> np.ndarray | None:
        """Samples, chosen as by a slice: int16, `(count, 2)`, left then right. None if it has none."""
        track = self._source.sound
        if track is None:
            return None
        chosen = range(track.count)[start:stop]
        samples = track.samples(chosen.start, chosen.start + len(chosen)).copy()
        _warn(self._news())
        return samples

    def unpack(self, n: int) -> np.ndarray:
        """The subframes of frame `n`, stacked in the order that they are shown."""
        frame, layout = self[operator.index(n)], self._source.info.output.subframes
        return np.stack([layout.unpack(frame, k) for k in range(layout.count)] if layout else [frame])

    def __len__(self) -> int:
        return self._source.info.count

    def _frame(self, n: int) -> np.ndarray:
        return frame_of(self._source, n, self._gray)

    def __getitem__(self, which: int | slice) -> np.ndarray:
        """One frame, or for a slice, a stack of them. The array is the caller's to change."""
        if isinstance(which, slice):
            pixels = frames_of(self._source, range(len(self))[which], self._gray)
        elif -len(self) <= operator.index(which) < len(self):
            pixels = self._frame(operator.index(which) % len(self))
        else:
            raise IndexError(f"{self.name} has no frame {which}: its frames are 0 to {len(self) - 1}")
        _warn(self._news())
        return pixels

    def __iter__(self) -> Iterator[np.ndarray]:
        for n in range(len(self)):
            frame = self._frame(n)
            # A loop may be left early. Each kind of warning comes at once, and its full extent at the end.
            if not {notice.code for notice in self._source.notices} <= {told.code for told in self._told}:
                _warn(self._news())
            yield frame
        _warn(self._news())

    def close(self) -> None:
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_mimebundle_(self, **_: object) -> dict[str, Any]:
        """What Jupyter and its like show."""
        from stimcli.notebook import shown_in_notebook

        bundle = shown_in_notebook(self._source, repr(self))
        _warn(self._news())
        return {"text/plain": repr(self), **bundle}

    def __repr__(self) -> str:
        width, height = self.size
        frames = f"{len(self)} frames" + f" of {self.subframes} subframes" * (self.subframes > 1)
        return f"<Stimulus {self.name!r}: {frames}, {width}x{height} at {float(self.fps):g} Hz>"


def _plain(value: Any) -> Any:
    """A Python or NumPy value as the TOML value that it stands for."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, Fraction | os.PathLike) else value


def _check_plain(value: Any, path: str) -> None:
    """Refuse what no TOML file could hold, and so nothing that reads a spec expects."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(value, dict) and not isinstance(key, str):
                raise InputError(f"{path} has the key {key!r:.60}, but keys must be text. Put it in quotes.")
            _check_plain(item, f"{path}[{key!r:.60}]")
    elif not isinstance(value, str | int | float | date):
        remedy = "Leave it out to get its default." if value is None else "Give one of those."
        raise InputError(
            f"{path} is {value!r:.60}, but a spec holds only numbers, text, True, False, lists and "
            f"dictionaries. {remedy}"
        )


def _source(source: Source) -> str | Document:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if not isinstance(source, Mapping) or not source:
        raise InputError(
            f"{source!r:.60} is no spec. Give a file, a preset's name, or a dictionary with a spec's keys."
        )
    try:
        given = source["data"] if isinstance(source.get("data"), Mapping) else {}
        arrays = {
            name: np.array(each, np.uint8 if each.dtype == bool else None)
            for name, each in given.items()
            if isinstance(each, np.ndarray) and each.ndim
        }
        data = _plain({**source, "data": {**given, **dict.fromkeys(arrays, 0)}} if arrays else source)
        _check_plain(data, _DICTIONARY)
        if arrays:
            data["data"] |= arrays
    except RecursionError:
        raise InputError(f"{_DICTIONARY}: it holds itself, or is nested too deeply. Flatten it.") from None
    return Document(_DICTIONARY, data)


def _overrides(values: Mapping[str, Any] | None) -> list[Override]:
    return [
        Override(key, _plain(value), f"set {key}", folder=Path()) for key, value in (values or {}).items()
    ]


def load(
    source: Source,
    set: Mapping[str, Any] | None = None,
    *,
    monitor: PathOrName | None = None,
    gray: bool = False,
    linear: bool = False,
    aperture: bool = False,
) -> Stimulus:
    """Load a spec, as a file or a dictionary; a preset; or a `.stim` file.

    The arguments mean what the command line's options do. A spec's [batch] is not applied: see `load_batch`.
    """
    chosen, given = None if monitor is None else os.fspath(monitor), _source(source)
    if isinstance(given, str) and kind_of(given) == "sequence":
        condition = expand([Path(given)], _overrides(set), chosen)[0]
    elif isinstance(given, str) and pack_named(given):
        condition = only_spec(expand([given], _overrides(set), chosen), given)
        chosen = condition.monitor
    else:
        document = open_spec(given) if isinstance(given, str) else given
        condition = Condition(0, "", document, overrides=tuple(_overrides(set)))
    return Stimulus(replace(condition, monitor=chosen), gray=gray, linear=linear, aperture=aperture)


def _batch(
    source: Source,
    values: Mapping[str, Any] | None,
    conditions: PathOrName | None,
    grid: Mapping[str, Any] | None,
    monitor: PathOrName | None,
    count: int | None,
) -> Batch:
    where = Document("grid", {}).root
    axes = [
        values_axis(key, _plain(raw), where.at(key), f"grid {key}", Path())
        for key, raw in (grid or {}).items()
    ]
    table, chosen = (
        None if conditions is None else Path(conditions),
        None if monitor is None else os.fspath(monitor),
    )
    return expand([_source(source)], _overrides(values), chosen, table, axes, count=count)


def load_batch(
    source: Source,
    set: Mapping[str, Any] | None = None,
    *,
    conditions: PathOrName | None = None,
    grid: Mapping[str, Any] | None = None,
    monitor: PathOrName | None = None,
    gray: bool = False,
    linear: bool = False,
    aperture: bool = False,
) -> Iterator[Stimulus]:
    """Each condition of a spec's [batch], a table, a grid or a folder, in the order of `index.csv`."""
    batch = _batch(source, set, conditions, grid, monitor, None)
    _warn(batch.notices)
    return (Stimulus(condition, gray=gray, linear=linear, aperture=aperture) for condition in batch.shared())


class Dataset(Sequence[tuple[np.ndarray, dict[str, Any]]]):
    """A batch's conditions by number, each as its frames and its values. `dataset` makes one."""

    def __init__(self, examples: Examples) -> None:
        self._examples, self._told = examples, Tally()

    def _get(self, indices: Sequence[int]) -> list[Example]:
        examples = self._examples.get(indices)
        told = len(self._told.kept)
        for example in examples:
            self._told.add(example.notices)
        for notice in list(self._told.kept)[told:]:
            warnings.warn(notice.message, StimulusWarning, stacklevel=3)
        return examples

    def _index(self, which: int) -> int:
        if not -len(self) <= operator.index(which) < len(self):
            raise IndexError(f"the data set has no condition {which}: they are 0 to {len(self) - 1}")
        return operator.index(which) % len(self)

    def __len__(self) -> int:
        return len(self._examples.batch)

    def __getitem__(self, which: int | slice) -> tuple[np.ndarray, dict[str, Any]]:  # type: ignore[override]
        """For a slice, the frames are stacked, and each value is an array."""
        if not isinstance(which, slice):
            return self._get([self._index(which)])[0][:2]
        indices = range(len(self))[which]
        frames, values = stacked(self._get(indices or [0]), indices or [0])
        return frames[: len(indices)], {name: each[: len(indices)] for name, each in values.items()}

    def __getitems__(self, indices: Sequence[int]) -> list[tuple[np.ndarray, dict[str, Any]]]:
        """PyTorch asks for a minibatch by this, which is quicker than one by one."""
        return [example[:2] for example in self._get([*map(self._index, indices)])]

    def __iter__(self) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
        for start in range(0, len(self), _TOGETHER):
            yield from self.__getitems__(range(len(self))[start : start + _TOGETHER])

    def __repr__(self) -> str:
        return f"<Dataset: {len(self):,} conditions>"


def dataset(
    source: Source,
    set: Mapping[str, Any] | None = None,
    *,
    count: int | None = None,
    conditions: PathOrName | None = None,
    grid: Mapping[str, Any] | None = None,
    monitor: PathOrName | None = None,
    gray: bool = False,
    linear: bool = False,
    aperture: bool = False,
) -> Dataset:
    """The conditions of `load_batch`, in any order. `count` is as `--count`."""
    if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
        raise InputError(f"count is {count!r:.60}, but must be a whole number of at least 1.")
    batch = _batch(source, set, conditions, grid, monitor, count and int(count))
    _warn(batch.notices)
    return Dataset(Examples(batch, _options(linear, aperture), gray))
