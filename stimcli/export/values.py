"""Writing the numbers that elements drew: a grid for each sample, or traces as an array or a table."""

import math
import shutil
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from stimcli.elements import Cells, kind
from stimcli.errors import InputError, Notice, StimError
from stimcli.export.formats.rows import Rows, write_mat, write_npy
from stimcli.export.value_rows import write_rows
from stimcli.expr.evaluate import table
from stimcli.expr.graph import FRAME, graph_digest
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.expr.textures import clocks_of
from stimcli.files.document import Where
from stimcli.files.formats import Format
from stimcli.frames import FrameSource
from stimcli.identity import digest_of
from stimcli.render.live import LiveSource
from stimcli.scene.pictures.sampling import interleaved
from stimcli.schedule.intervals import Intervals
from stimcli.spec.load import Spec
from stimcli.spec.reports.drawn import eye_remarks, own_values
from stimcli.spec.reports.traces import CENTRE, Trace, asked_for, drawn_as, traces_of
from stimcli.store.cache import show_size

_CHUNK = 2**16
_NO_FRAMES = "--values has nothing to write: the element is on none of these --frames. Pick others."


class ValuesPlan(Protocol):
    """What is needed of an `ExportPlan`, whose package imports this file."""

    path: Path
    options: Any
    numbers: Sequence[int]

    @property
    def format(self) -> Format: ...


@dataclass(frozen=True)
class _Array:
    """`frames` has the first frame of each row. `rows` are numbered in order of time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    frames: np.ndarray
    rows: Rows
    remarks: list[str]


@dataclass(frozen=True)
class _ShownCells:
    """One showing of noise or of a custom element. `frames` are those of it that were picked."""

    where: Where
    cells: Cells
    frames: Sequence[int]
    remarks: list[str]

    def samples(self) -> np.ndarray:
        """The frames that bring a new sample."""
        frames = np.asarray(self.frames, int)
        clocks, new = clocks_of(self.cells.guns), np.ones(len(frames), bool)
        for start in range(1, len(frames), _CHUNK):
            some = frames[start - 1 : start + _CHUNK].astype(float)
            states = table(clocks, len(some), {FRAME: some})
            new[start : start + _CHUNK] = (states[1:] != states[:-1]).any(axis=1)
        return frames[new]


def _grids(spec: Spec, name: str, picked: Sequence[int]) -> Iterator[_ShownCells]:
    """They are gone through again for each use, since a long run's are too many to keep."""
    for drawn, _ in drawn_as(spec, name):
        cells, where, showings = own_values(drawn), drawn.element.where, drawn.showings
        assert isinstance(cells, Cells)
        remarks = [where.say(f"--values: {remark}") for remark in cells.remarks]
        remarks += eye_remarks(drawn.element, spec.info.stereo)
        for start, stop in zip(showings.starts.tolist(), showings.stops.tolist(), strict=True):
            yield _ShownCells(
                where, cells, picked[bisect_left(picked, start) : bisect_left(picked, stop)], remarks
            )


def _grid_array(spec: Spec, name: str, picked: Sequence[int]) -> _Array:
    samples, shapes, remarks = [], set(), dict[str, None]()
    for grid in _grids(spec, name, picked):
        where = grid.where
        if grid.frames:
            samples.append(grid.samples())
            guns = [3] if grid.cells.guns[1:] else []
            shapes.add((len(grid.cells.rows), len(grid.cells.columns), *guns))
            remarks |= dict.fromkeys(grid.remarks)
    if not samples:
        raise where.error(_NO_FRAMES)
    if len(shapes) > 1:
        grids = " and ".join("x".join(map(str, (s[1], s[0], *s[2:]))) for s in sorted(shapes)[:2])
        raise where.error(f"--values needs one grid, and it has {grids} cells. Pick one with --frames.")
    frames = np.concatenate(samples)
    order = np.argsort(frames, kind="stable")

    def rows() -> Rows:
        places, rasters = iter(np.argsort(order).tolist()), Rasters()
        for grid in _grids(spec, name, picked):
            for evaluator in (FrameEvaluator(int(frame), rasters) for frame in grid.samples()):
                planes = evaluator.grid(grid.cells.guns, grid.cells.columns, -grid.cells.rows)
                yield next(places), interleaved(planes)

    return _Array((len(frames), *shapes.pop()), np.dtype("<f4"), frames[order], rows(), [*remarks])


def _shown(traces: Sequence[Trace], picked: np.ndarray) -> list[tuple[int, int, Trace]]:
    """Each showing on the picked frames, as a span of places among them."""
    spans = (
        (first, last, trace)
        for trace in traces
        for first, last in np.searchsorted(picked, [trace.showings.starts, trace.showings.stops]).T.tolist()
    )
    return sorted((span for span in spans if span[0] < span[1]), key=lambda span: span[0])


def _trace_array(traces: Sequence[Trace], picked: np.ndarray, root: Where) -> _Array:
    """The axes are frames, then copies if there are any, then components if there are several."""
    shown, widths = _shown(traces, picked), {len(trace.values) for trace in traces} - {0}
    copies, width, name = max(trace.total for trace in traces), max(widths), traces[0].name
    if not shown:
        raise root.error(_NO_FRAMES)
    if any(trace.words for trace in traces) or widths - {1, width}:
        raise root.error(f'--values of "{name}" are not all numbers, or not as many each time. Use .tsv.')
    shape = *[copies] * bool(copies), *[width] * (width > 1)

    def rows() -> Rows:
        spans, step = Intervals(span[:2] for span in shown), max(1, _CHUNK // math.prod(shape))
        for start in range(0, len(picked), step):
            block = np.full((len(picked[start : start + step]), copies or 1, width), np.nan)
            filled = np.zeros(block.shape[:2], bool)
            for first, last, trace in (shown[number] for number in spans.during(start, start + step)):
                if not trace.copies:
                    continue
                first, last = max(first, start), min(last, start + step)
                own = slice(trace.copies.start, trace.copies.stop) if trace.total else slice(None)
                if filled[(place := (slice(first - start, last - start), own))].any():
                    raise root.error(
                        f"--values has one row a frame, and two passes show it on frame "
                        f"{picked[first]}. Use .tsv."
                    )
                block[place], filled[place] = trace.at(picked[first:last]), True
            yield from enumerate(block.reshape(-1, *shape), start)

    remarks = dict.fromkeys(remark for *_, trace in shown for remark in trace.remarks)
    return _Array((len(picked), *shape), np.dtype("<f8"), picked, rows(), [*remarks])


def _check_size(layout: _Array, plan: ValuesPlan, folder: Path) -> None:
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


def _asked(source: FrameSource, plan: ValuesPlan) -> tuple[Spec, str | list[Trace]]:
    """The name of an element that gives a grid, or else traces."""
    if not isinstance(source, LiveSource):
        raise InputError(
            f"{plan.path}: --values writes one spec's numbers, and --concat joins pixels. Keep one."
        )
    spec, is_table = source.spec, plan.format.kind == "events"
    asked = asked_for(spec, plan.options.values)
    (name, keys), *others = asked.items()
    if not is_table and (others or keys[1:]):
        raise InputError(
            f"{plan.path}: an array holds one key, and --values names several. Use .tsv, or name one."
        )
    kinds = (kind(b.kind_name) for b in spec.built_elements if (b.name or b.kind_name) == name)
    if not is_table and keys == [CENTRE] and next((each.pattern and each.values for each in kinds), False):
        return spec, name
    return spec, traces_of(spec, asked, whole=is_table)


def values_digest(source: FrameSource, plan: ValuesPlan) -> str:
    """Values can change while no pixel does, as with other units, or at no contrast."""
    spec, asked = _asked(source, plan)
    if isinstance(asked, str):
        grids = _grids(spec, asked, range(spec.info.count))
        return digest_of([graph_digest(each.cells, each.frames, each.remarks) for each in grids])
    return digest_of([*map(graph_digest, asked)])


def write_values(source: FrameSource, plan: ValuesPlan, part: Path) -> list[Notice]:
    """Afterwards `plan.numbers` has the frame on which each row is first shown, for the record."""
    (spec, asked), backwards = _asked(source, plan), plan.numbers[0] > plan.numbers[-1]
    picked, fps = plan.numbers[::-1] if backwards else plan.numbers, float(spec.info.fps)
    if isinstance(asked, str):
        array = _grid_array(spec, asked, picked)
    elif plan.format.kind == "events":
        write_rows(asked, picked, fps, plan.path, part)
        return [*dict.fromkeys(Notice("values", remark) for trace in asked for remark in trace.remarks)]
    else:
        array = _trace_array(asked, np.asarray(picked), spec.document.root)
    _check_size(array, plan, part.parent)
    frames, last = array.frames[::-1] if backwards else array.frames, len(array.frames) - 1
    rows = ((last - place if backwards else place, row) for place, row in array.rows)
    if plan.format.module == "mat":
        # MATLAB has no array of one axis.
        shape = (*array.shape, 1)[: max(2, len(array.shape))]
        write_mat(part, shape, array.dtype, rows, {"frames": frames, "fps": np.array([fps])})
    else:
        write_npy(part, array.shape, array.dtype, rows)
    plan.numbers = frames.tolist()
    return [Notice("values", remark) for remark in array.remarks]
