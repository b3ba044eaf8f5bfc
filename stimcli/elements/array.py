"""Many copies of one element: where they go, and each one's values."""

import tomllib
from dataclasses import replace
from typing import Any

import numpy as np

from stimcli.elements import Copies, Kind
from stimcli.expr import maths as m
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, INDEX, Value, deps, moves
from stimcli.expr.hashing import derive
from stimcli.files.document import Origin
from stimcli.keys import REQUIRED, Choice, File, Flag, Key, ListOf, Named
from stimcli.scene.compose.sprites import by_index
from stimcli.scene.geometry.scatter import keep_apart, shuffled, uniform_points
from stimcli.scene.values.context import PerCopy, PerPass
from stimcli.scene.values.element import Element
from stimcli.scene.values.totals import DOTS
from stimcli.scene.values.types import NUMBER, amount, one_or_two

MAX_COPIES = 100_000
MAX_VALUES = 10_000_000
_TRIES_FOR_EACH = 200
_MOST_TRIES = 400_000
_LAYOUT, _JITTER, _SHUFFLE = range(3)
# The keys that each layout reads, the first of which selects it.
_LAYOUTS = {
    "grid": ("grid", "spacing"),
    "ring": ("radius", "count", "angle"),
    "list": ("positions",),
    "random": ("count", "shape", "min_distance"),
}


def _key(element: Element, purpose: int) -> float:
    element.note_replay("its random places are")
    return element.fixed(m.derive(element.key, float(purpose)), "seed")


def _fixed_pair(element: Element, key: str) -> list[float]:
    return [element.fixed(side, key) for side in element.pair(key)]


def _count(element: Element, rows: int) -> int:
    if not element.has("count") and not rows:
        raise element.where.error('add "count", "grid", "positions" or "table", to say where the copies go.')
    return element.whole("count") if element.has("count") else rows


def _grid(element: Element) -> np.ndarray:
    columns, rows = map(round, _fixed_pair(element, "grid"))
    if columns * rows > MAX_COPIES:
        raise element.error("grid", f'"grid" has {columns * rows} places, over the limit of {MAX_COPIES}.')
    if element.has("spacing"):
        across, down = _fixed_pair(element, "spacing")
    else:
        across, down = (
            element.fixed(side, "size") / n for side, n in zip(element.size(), (columns, rows), strict=True)
        )
    row, column = np.divmod(np.arange(columns * rows), columns)
    return (column - (columns - 1) / 2) * across + 1j * ((rows - 1) / 2 - row) * down


def _ring(element: Element, count: int) -> np.ndarray:
    a, b = _fixed_pair(element, "radius")
    angles = np.radians(element.fixed(element.get("angle"), "angle") + np.arange(count) * 360 / count)
    return a * np.cos(angles).round(15) + 1j * b * np.sin(angles).round(15)


def _random(element: Element, count: int) -> np.ndarray:
    own = element.measured("min_distance", along=["size"], unwarp=False)
    width, height = (own.fixed(side, "size") for side in own.size())
    apart = own.number("min_distance")
    tries = min(count * _TRIES_FOR_EACH, _MOST_TRIES) if apart else count
    points = uniform_points(derive(_key(element, _LAYOUT), np.arange(tries)), element["shape"] == "circle")
    points = points.real * width / 2 + 1j * points.imag * height / 2
    points = points[keep_apart(points.tolist(), apart, count)] if apart else points
    if len(points) < count:
        raise element.error(
            "min_distance",
            f'only {len(points)} of {count} copies fit {apart:g} apart. Lower "min_distance" or "count", or '
            'enlarge "size".',
        )
    return points.real + 1j * points.imag * (element.aspect / own.aspect)


def _cell_value(text: str) -> Any:
    if text.startswith(("[", "{")) or text.lower() in ("true", "false"):
        try:
            return tomllib.loads(f"v = {text.lower() if text.isalpha() else text}")["v"]
        except (ValueError, RecursionError):
            pass
    return text


def _name(header: str) -> str:
    return header.lower().replace(" ", "_")


def _table(element: Element) -> tuple[dict[str, list[Any]], dict[str, list[Origin]]]:
    from stimcli.files.condition_tables import read_conditions

    values: dict[str, list[Any]] = {}
    origins: dict[str, list[Origin]] = {}
    with element.reading("table"):
        table = read_conditions(element["table"], ("x", "y"))
        item = str(element["item"])
        quotes = table.lost_quotes(lambda header: _name(header) == "text" or f"{{{_name(header)}" in item)
        element.shared.notices.update(dict.fromkeys([*table.notices, *quotes]))
        for column, header in enumerate(table.columns):
            name = _name(header)
            values[name], origins[name] = [], []
            for row in table.rows:
                cell = row.cells[column]
                if not cell.text:
                    raise table.error(row, column, "the cell is empty. Give each copy a value.")
                numeric = (cell.number is not None and not cell.doubt) or cell.is_date or name in ("x", "y")
                number = table.number(row, column) if numeric else None
                values[name].append(_cell_value(cell.text) if number is None else number)
                place = f'{table.name}:{row.line}, column "{header}"'
                origins[name].append(
                    Origin(place, cell.text, element["table"].parent, False, cell.text, cell.doubt)
                )
    return values, origins


def _positions(element: Element, columns: dict[str, list[Any]]) -> np.ndarray:
    rows = len(next(iter(columns.values()), ()))
    listed = "x" in columns and "y" in columns
    implied = next((name for name, keys in _LAYOUTS.items() if element.has(keys[0])), "random")
    layout = element["layout"] or ("list" if listed else implied)
    for key in {key for keys in _LAYOUTS.values() for key in keys} - set(_LAYOUTS[layout]):
        if element.given(key) and key != "shape":
            raise element.error(key, f'"{key}" has no use in a {layout} layout. Remove it.')
    if layout == "list" and listed:
        element.one_of("table", "positions")
        return np.array(columns.pop("x")) + 1j * np.array(columns.pop("y"))
    if layout != "random":
        element.one_of(_LAYOUTS[layout][0], needed=True)
    if layout == "list":
        pairs = [
            [element.fixed(v, "positions") for v in element.pair_of(point)] for point in element["positions"]
        ]
        return np.array([complex(*pair) for pair in pairs])
    if layout == "grid":
        return _grid(element)
    return (_ring if layout == "ring" else _random)(element, _count(element, rows))


def _values(element: Element, positions: np.ndarray, values: dict[str, list[Any]]) -> None:
    """Add `[element.values]`. Each expression is worked out once for each copy, and sees those before it."""
    count = len(positions)
    names = {
        "index": INDEX,
        "count": float(count),
        "item_x": by_index(positions.real),
        "item_y": by_index(positions.imag),
    }
    if count * len(element["values"] or ()) > MAX_VALUES:
        raise element.error(
            "values",
            f'{len(element["values"])} "values" for each of {count:,} copies are over the limit of '
            f"{MAX_VALUES:,} in all. Use fewer.",
        )
    known: dict[str, Value] = {}
    unread = dict.fromkeys(values)
    for name, given in (element["values"] or {}).items():
        where = element.where.at("values", name)
        if isinstance(given, str) and isinstance((where.params or {}).get(given, [None])[0], list):
            given = (where.params or {})[given][0]
        if isinstance(given, list):
            if not 0 < len(given) <= count:
                raise where.error(f'"{name}" has {len(given)} values for {count} copies. Give 1 to {count}.')
            values[name] = [given[index % len(given)] for index in range(count)]
            unread[name] = None
            continue
        for earlier in unread:
            known.pop(earlier, None)
            if all(isinstance(each, int | float) for each in values[earlier]):
                known[earlier] = by_index(values[earlier])
        unread = {name: None}
        own = element.changed(copies=count, frame=0.0, names={**element.context.names, **known, **names})
        value = replace(own, key=m.derive(element.key, INDEX)).evaluate(NUMBER.read(given, where))
        if deps(value) & ~COPY:
            if element.context.periodic and not moves(value):
                raise PerPass
            raise where.error(f'"{name}" changes over time. Put that part in the item\'s own key.')
        values[name] = np.broadcast_to(evaluate([value], {INDEX: np.arange(float(count))})[0], count).tolist()


def copies(element: Element) -> Copies:
    if element.context.copies > 1:
        raise PerCopy
    values, origins = _table(element) if element.has("table") else ({}, {})
    rows = len(next(iter(values.values()), ()))
    positions = _positions(element, values)
    count = len(positions)
    if count > MAX_COPIES or (rows and rows != count):
        raise element.error(
            "table", f'"table" has {rows} rows for {count} copies, of at most {MAX_COPIES}. Give one each.'
        )
    element.count_up(DOTS, count, next(filter(element.has, ("grid", "positions", "table")), "count"))
    if element.given("jitter"):
        across, up = _fixed_pair(element, "jitter")
        shifts = uniform_points(derive(_key(element, _JITTER), np.arange(count)), False)
        positions = positions + shifts.real * across + 1j * shifts.imag * up
    if element["shuffle"]:
        positions = positions[shuffled(_key(element, _SHUFFLE), count)]
    positions = positions.real + 1j * positions.imag / element.aspect
    _values(element, positions, values)
    return Copies(np.stack([positions.real, positions.imag], axis=1), values, origins)


_FIXED_LENGTH = amount("length", 0, constant=True)
KIND = Kind(
    "Many copies of one element, the `item`. Its expressions may use `index`, `count`, `item_x`, "
    "`item_y` and the names in `values`.",
    {
        "item": Key(
            Named(),
            'The element to copy, written as [element.item]. Its "pos" counts from each copy\'s place.',
            REQUIRED,
        ),
        "layout": Key(
            Choice(*_LAYOUTS), "How the copies are laid out. If left out, it follows from the other keys."
        ),
        "grid": Key(
            one_or_two(amount("number", 1, MAX_COPIES, whole=True)),
            "The [columns, rows] of a grid of copies, which is filled from the top left.",
        ),
        "spacing": Key(
            one_or_two(_FIXED_LENGTH),
            'The distance between neighbouring places of a grid. If left out, the grid fills "size".',
        ),
        "count": Key(
            amount("number", 1, MAX_COPIES, whole=True),
            'How many copies, on a ring or at random within "size".',
        ),
        "radius": Key(_FIXED_LENGTH, "The radius of a ring of copies."),
        "angle": Key(
            amount("angle", constant=True),
            "The angle of a ring's first copy, anticlockwise from the right. The rest follow anticlockwise.",
            0,
        ),
        "shape": Key(
            Choice("rect", "circle"), "The shape of the area in which copies are placed at random.", "rect"
        ),
        "min_distance": Key(
            _FIXED_LENGTH, "The least distance between the centres of copies that are placed at random.", 0
        ),
        "positions": Key(
            ListOf(ListOf(amount("length", constant=True), 2, 2), 1, MAX_COPIES),
            "A list of places, each [x, y].",
        ),
        "table": Key(File(), "A CSV, TSV or xlsx file with a row for each copy. Columns x and y place them."),
        "jitter": Key(
            one_or_two(_FIXED_LENGTH), "Moves each place at random, by up to this along each axis.", 0
        ),
        "shuffle": Key(Flag(), "Assign the places to the copies at random.", False),
        "values": Key(
            Named(),
            "Named values that differ between copies. Each is a list, whose entries the copies take in "
            "turn, or an expression, worked out once for each copy.",
        ),
    },
    copies=copies,
)
