"""What `--values` asks for, as traces: the values of some copies of an element, over its showings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stimcli.elements import Copies
from stimcli.errors import suggest
from stimcli.expr.evaluate import table
from stimcli.expr.graph import COPY, FRAME, INDEX, Node, Value, deps
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.files.document import KeyPath
from stimcli.keys import is_number
from stimcli.scene.compose.sprites import by_index
from stimcli.spec.building.built import AsDrawn
from stimcli.spec.building.showings import Showings
from stimcli.spec.load import Spec
from stimcli.spec.reading.column_names import names_shown
from stimcli.spec.reading.column_values import show_value
from stimcli.spec.reading.overrides import named_elements
from stimcli.spec.reading.placing import measured_for
from stimcli.spec.reports.drawn import centres_of, check_seen, eye_remarks
from stimcli.spec.reports.key_values import Components, key_numbers

# The key that stands for a dot's or an item's x and y on the screen.
CENTRE = ""


@dataclass(frozen=True)
class Trace:
    """`copies` are numbers below `total`, which is 0 if it has none. A key in `words` indexes those."""

    name: str
    showings: Showings
    copies: range
    total: int
    columns: dict[str, Components]
    words: dict[str, list[str]] = field(default_factory=dict)
    remarks: Sequence[str] = ()

    @property
    def values(self) -> list[Value]:
        return [value for components in self.columns.values() for value in components.values()]

    def at(self, frames: np.ndarray) -> np.ndarray:
        """`(frames, copies, values)`."""
        values, count = self.values, len(self.copies)
        if deps(*values) & COPY:
            rasters = Rasters()
            return np.array([FrameEvaluator(int(frame), rasters).copies(values, count) for frame in frames])
        return table(values, len(frames), {FRAME: frames.astype(float)})[:, None].repeat(count, 1)


def _items_named(spec: Spec) -> dict[str, KeyPath]:
    return {name: path for name, (_, path) in named_elements(spec.document.data).items() if "item" in path}


def asked_for(spec: Spec, text: str) -> dict[str, list[str]]:
    """The keys of each element. One that is named alone has `CENTRE`. A key alone is the last element's."""
    shown = (built for built in spec.built_elements if len(built.showings.starts))
    names, last = {*(built.name or built.kind_name for built in shown), *_items_named(spec)}, None
    asked: dict[str, list[str]] = {}
    for part in [text] if text in names else map(str.strip, text.split(",")):
        name = max((name for name in names if f"{part}.".startswith(f"{name}.")), key=len, default=None)
        if name is None and (last is None or not part.isidentifier()):
            remedy = suggest(part.partition(".")[0], sorted(names))
            raise spec.document.root.error(
                f'--values is "{text}", but no element of that name is shown.{remedy}'
            )
        last = name or last or ""
        key = part[len(name) + 1 :] if name else part
        asked[last] = [*dict.fromkeys([*asked.get(last, ()), key])]
    return asked


def drawn_as(spec: Spec, name: str) -> Iterator[tuple[AsDrawn, list[AsDrawn]]]:
    """For each pass, the outermost array that holds the elements of this name, if any; and those."""
    own = [b for b in spec.built_elements if (b.name or b.kind_name) == name and len(b.showings.starts)]
    if other := next((built for built in own if built.path != own[0].path), None):
        raise other.as_drawn().element.where.error(
            f'--values is "{name}", which also means {own[0].labels[-1]}. Give each a "name".'
        )
    path = own[0].path if own else _items_named(spec)[name]
    outer = path[: path.index("item")] if "item" in path else None
    for built in own or (built for built in spec.built_elements if built.path == outer):
        drawn = built.as_drawn()
        check_seen(drawn.element)
        yield drawn, [each for each in drawn.items() if each.element.where.path == path] if outer else [drawn]


def _copies_of(drawn: AsDrawn) -> Copies:
    kind = drawn.written.kind
    assert kind.copies
    copies = kind.copies(measured_for(kind, drawn.element)[0])
    shown = {"text", *names_shown(drawn.element["item"])}
    typed = {name: [cell.words for cell in copies.origins[name]] for name in shown & copies.origins.keys()}
    # Cells that are shown as words are given as they were typed, where that differs from their value.
    words = {
        name: each
        for name, each in typed.items()
        if name in copies.values and each != [*map(show_value, copies.values[name])]
    }
    return replace(copies, values=copies.values | words)


def _listed(values: Sequence[Any], index: Value) -> tuple[Components, list[str]]:
    """An array's value for the copy at `index`; and if they are not all numbers, its words."""
    values = values if isinstance(index, Node) else [values[int(index)]]
    rows, words = [value if isinstance(value, list) else [value] for value in values], []
    if len({*map(len, rows)}) > 1 or not rows[0] or not all(is_number(each) for row in rows for each in row):
        rows, words = [[n] for n in range(len(values))], [*map(show_value, values)]
    endings = {1: [""], 2: ["_x", "_y"]}.get(len(rows[0])) or [f"_{n}" for n in range(len(rows[0]))]
    parts = (
        by_index(part) if isinstance(index, Node) else float(part[0]) for part in zip(*rows, strict=True)
    )
    return dict(zip(endings, parts, strict=True)), words


@dataclass
class _Traces:
    """Those of one element, in one pass of the groups around it. `sizes` count the copies of each array."""

    spec: Spec
    name: str
    sizes: list[int]

    def _trace(
        self, drawn: AsDrawn, more: int, columns: dict[str, Components], words: dict[str, list[str]]
    ) -> Trace:
        """`more` is the copies within the element, such as dots. The innermost copies count fastest."""
        copy = [*drawn.element.context.copy, *[INDEX] * bool(more)]
        sizes, first = [*self.sizes[: len(copy) - bool(more)], *[more] * bool(more)], 0
        for index, size in zip(copy, sizes, strict=True):
            first = first * size + (0 if isinstance(index, Node) else int(index))
        count = (more or drawn.element.context.copies) if copy and copy[-1] is INDEX else 1
        remarks = eye_remarks(drawn.element, self.spec.info.stereo)
        total = math.prod(sizes) * bool(copy)
        return Trace(self.name, drawn.showings, range(first, first + count), total, columns, words, remarks)

    def _of_array(self, array: AsDrawn, keys: list[str], *, whole: bool) -> Iterator[Trace]:
        copies, path = _copies_of(array), (*array.element.where.path, "item")
        if whole and CENTRE in keys:
            keys = [*dict.fromkeys([*keys, *copies.values])]
        is_own = [not (key in (CENTRE, "x", "y", *copies.values) or key.startswith("item.")) for key in keys]
        own = {key: key_numbers(array, key) for key, mine in zip(keys, is_own, strict=True) if mine}
        if all(is_own):
            yield self._trace(array, 0, own, {})
            return
        # A trace of no copies says when the array is on, and how many it has, though none may ever show.
        total = math.prod(self.sizes[: len(array.element.context.copy) + 1])
        places: dict[str, Components] = {CENTRE: {"x": 0.0, "y": 0.0}} if CENTRE in keys else {}
        yield replace(self._trace(array, 0, places, {}), copies=range(0), total=total)
        for item in (each for each in array.items() if each.element.where.path == path):
            columns, words = {}, {}
            for key in keys:
                if key in copies.values:
                    columns[key], words[key] = _listed(copies.values[key], item.element.context.copy[-1])
                elif key in (CENTRE, "x", "y"):
                    centre = centres_of(array, item, self.spec.info.stereo)[0]
                    columns[key] = {"": centre[key]} if key else centre
                else:
                    columns[key] = own.get(key) or key_numbers(item, key.removeprefix("item."))
            yield self._trace(item, 0, columns, {key: each for key, each in words.items() if each})

    def of(self, drawn: AsDrawn, keys: list[str], *, whole: bool) -> Iterator[Trace]:
        kind = drawn.written.kind
        if kind.copies:
            yield from self._of_array(drawn, keys, whole=whole)
            return
        columns, dots = {}, 0
        for key in keys:
            if key == CENTRE or (key in ("x", "y") and kind.reading):
                centre, dots = centres_of(drawn, None, self.spec.info.stereo)
                columns[key] = {"": centre[key]} if key else centre
            else:
                columns[key] = key_numbers(drawn, key)
                if kind.reading and deps(*columns[key].values()) & COPY:
                    dots = kind.reading(drawn.element, key.partition(".")[0]).context.copies
        yield self._trace(drawn, dots, columns, {})


def _sizes(outer: AsDrawn) -> list[int]:
    """The most copies that an array has, at each depth of nesting."""
    if not outer.written.kind.copies:
        return []
    sizes, is_nested = {0: len(_copies_of(outer).positions)}, "item" in repr(outer.element["item"])
    for array in (each for each in (outer.items() if is_nested else ()) if each.written.kind.copies):
        depth = len(array.element.context.copy)
        sizes[depth] = max(sizes.get(depth, 0), len(_copies_of(array).positions))
    return [sizes[depth] for depth in sorted(sizes)]


def traces_of(spec: Spec, asked: dict[str, list[str]], *, whole: bool) -> list[Trace]:
    """If it is `whole`, an array that is named alone gives all its values, and not just its centres."""
    traces: list[Trace] = []
    with spec.shared.files.in_use():
        for name, keys in asked.items():
            before = len(traces)
            for outer, found in drawn_as(spec, name):
                maker = _Traces(spec, name, _sizes(outer))
                traces += [trace for drawn in found for trace in maker.of(drawn, keys, whole=whole)]
            if not any(trace.columns for trace in traces[before:]):
                other = " Add --set stereo.mode=right, if only that eye sees it." * bool(spec.info.stereo)
                raise spec.document.root.error(f'--values is "{name}", but no copy of it is shown.{other}')
    return traces
