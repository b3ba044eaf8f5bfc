"""Writing the numbers that an element drew.

Its showings are gone through twice, to find the array's shape and then to fill it, and none is kept.
"""

import math
import shutil
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from stimcli.elements import Cells, Centres
from stimcli.errors import InputError, Notice, StimError, suggest
from stimcli.export.formats.rows import Rows, write_mat, write_npy
from stimcli.expr.evaluate import table
from stimcli.expr.graph import FRAME, graph_digest
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.expr.textures import clocks_of
from stimcli.files.formats import Format
from stimcli.frames import FrameSource
from stimcli.identity import digest_of
from stimcli.render.live import LiveSource
from stimcli.scene.values.element import Element
from stimcli.spec.load import Spec
from stimcli.spec.reports.drawn import drawn_by, eye_of
from stimcli.store.cache import show_size

_CHUNK = 2**16


class ValuesPlan(Protocol):
    """What is needed of an `ExportPlan`, whose package imports this file."""

    path: Path
    options: Any
    numbers: Sequence[int]

    @property
    def format(self) -> Format: ...


@dataclass(frozen=True)
class _ShownValues:
    """`frames` are those of it that were picked, in order of time."""

    element: Element
    drawn: Cells | Centres
    frames: Sequence[int]

    @property
    def shape(self) -> tuple[int, int]:
        if isinstance(self.drawn, Cells):
            return len(self.drawn.rows), len(self.drawn.columns)
        return len(self.drawn.points) * self.drawn.copies, 2

    def firsts(self) -> np.ndarray:
        """The frames that get a row: all for centres, and for cells those that bring a new sample."""
        frames = np.asarray(self.frames, int)
        if isinstance(self.drawn, Centres):
            return frames
        clocks, new = clocks_of([self.drawn.z]), np.ones(len(frames), bool)
        for start in range(1, len(frames), _CHUNK):
            some = frames[start - 1 : start + _CHUNK].astype(float)
            states = table(clocks, len(some), {FRAME: some})
            new[start : start + _CHUNK] = (states[1:] != states[:-1]).any(axis=1)
        return frames[new]

    def at(self, evaluator: FrameEvaluator) -> np.ndarray:
        if isinstance(self.drawn, Cells):
            return evaluator.grid([self.drawn.z], self.drawn.columns, -self.drawn.rows)[0]
        sides = [side for point in self.drawn.points for side in point]
        return evaluator.copies(sides, self.drawn.copies).reshape(-1, 2)


def _showings(spec: Spec, name: str, picked: Sequence[int]) -> Iterator[_ShownValues]:
    last: _ShownValues | None = None
    for element, kind, frames in spec.showings(name):
        if last and element.where.path != last.element.where.path:
            raise element.where.error(
                f'--values is "{name}", which also means {last.element.where.label}. Give each a "name".'
            )
        drawn = last.drawn if last and last.element is element else drawn_by(element, kind, spec.info.stereo)
        last = _ShownValues(
            element, drawn, picked[bisect_left(picked, frames.start) : bisect_left(picked, frames.stop)]
        )
        yield last
    if not last:
        remedy = suggest(name, (event.name for event in spec.info.events))
        raise spec.document.root.error(f'--values is "{name}", but no element of that name is shown.{remedy}')


@dataclass(frozen=True)
class _RowPlan:
    """`frames` has the first frame of each row, and `places` numbers the rows as the showings give them."""

    shape: tuple[int, ...]
    dtype: np.dtype
    frames: np.ndarray
    places: np.ndarray
    notices: list[Notice]


def _remarks(showing: _ShownValues, stereo: str | None) -> list[str]:
    remarks = [*showing.drawn.remarks] if isinstance(showing.drawn, Cells) else []
    if stereo not in (None, "left", "right") and showing.element["eye"] == "both":
        remarks.append(f"these are the {eye_of(showing.element)} eye's numbers.")
    return [showing.element.where.say(f"--values: {remark}") for remark in remarks]


def _layout(spec: Spec, name: str, picked: Sequence[int], *, backwards: bool) -> _RowPlan:
    firsts, shapes = [], set()
    notices: dict[Notice, None] = {}
    for showing in _showings(spec, name, picked):
        where = showing.element.where
        if showing.frames:
            firsts.append(showing.firsts())
            shapes.add(showing.shape)
            for remark in _remarks(showing, spec.info.stereo):
                notices[Notice("values", remark)] = None
    if not firsts:
        raise where.error("--values has nothing to write: it is on none of these --frames. Pick others.")
    frames = np.concatenate(firsts)
    if isinstance(showing.drawn, Cells):
        if len(shapes) > 1:
            grids = " and ".join(f"{columns}x{rows}" for rows, columns in sorted(shapes)[:2])
            raise where.error(f"--values needs one grid, and it has {grids} cells. Pick one with --frames.")
        dtype, order = "<f4", np.argsort(frames, kind="stable")
        frames, places = frames[order], np.argsort(order)
    else:
        if len(twice := np.flatnonzero(np.bincount(frames) > 1)):
            raise where.error(f"--values has one row a frame, and two passes show it on frame {twice[0]}.")
        dtype, frames, places = "<f8", np.asarray(picked), np.searchsorted(picked, frames)
    if backwards:
        frames, places = frames[::-1], len(frames) - 1 - places
    return _RowPlan((len(frames), *max(shapes)), np.dtype(dtype), frames, places, [*notices])


def _rows(showings: Iterator[_ShownValues], layout: _RowPlan) -> Rows:
    places, rasters, blank = iter(layout.places), Rasters(), np.full(layout.shape[1:], np.nan, layout.dtype)
    for showing in showings:
        for frame in showing.firsts():
            row = showing.at(FrameEvaluator(int(frame), rasters))
            yield (
                int(next(places)),
                np.concatenate([row, blank[len(row) :]]) if len(row) < len(blank) else row,
            )
    for place in np.setdiff1d(np.arange(layout.shape[0]), layout.places):
        yield int(place), blank


def _check_size(layout: _RowPlan, plan: ValuesPlan, folder: Path) -> None:
    size, is_mat = math.prod(layout.shape) * layout.dtype.itemsize, plan.format.module == "mat"
    if size > plan.format.most_bytes:
        raise InputError(
            f"{plan.path}: the values take {size / 2**30:.1f} GiB, and a variable in such a file at most 2. "
            "Write parts with --frames, or use .npy."
        )
    if (needed := size * (1 + is_mat)) > (free := shutil.disk_usage(folder).free) > 0:
        raise StimError(
            f"{plan.path}: needs {show_size(needed)}, and the disk has {show_size(free)} free. "
            "Make room, or pick fewer --frames."
        )


def _spec_of(source: FrameSource, path: Path) -> Spec:
    if not isinstance(source, LiveSource):
        raise InputError(f"{path}: --values writes one spec's numbers, and --concat joins pixels. Keep one.")
    return source.spec


def values_digest(source: FrameSource, path: Path, name: str) -> str:
    """Values can change while no pixel does, as with other units, or at no contrast."""
    showings = _showings(spec := _spec_of(source, path), name, range(spec.info.count))
    return digest_of(
        [graph_digest(each.drawn, each.frames, _remarks(each, spec.info.stereo)) for each in showings]
    )


def write_values(source: FrameSource, plan: ValuesPlan, part: Path) -> list[Notice]:
    """Afterwards `plan.numbers` has the frame on which each row is first shown, for the record."""
    spec, name = _spec_of(source, plan.path), plan.options.values or ""
    backwards = plan.numbers[0] > plan.numbers[-1]
    picked = plan.numbers[::-1] if backwards else plan.numbers
    layout = _layout(spec, name, picked, backwards=backwards)
    _check_size(layout, plan, part.parent)
    rows = _rows(_showings(spec, name, picked), layout)
    if plan.format.module == "mat":
        write_mat(
            part,
            layout.shape,
            layout.dtype,
            rows,
            {"frames": layout.frames, "fps": np.array([float(spec.info.fps)])},
        )
    else:
        write_npy(part, layout.shape, layout.dtype, rows)
    plan.numbers = layout.frames.tolist()
    return layout.notices
