"""Many copies of one element: where they go, and each one's values."""

import re
import tomllib
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from stimcli.elements import Copies, Implied, Kind
from stimcli.elements._field import AVOID, NEARLY, Field, as_rows, tree_of
from stimcli.elements._wander import WANDER, paths_of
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
from stimcli.scene.values.types import NUMBER, PROGRAM, amount, one_or_two

MAX_COPIES = 100_000
MAX_VALUES = 10_000_000
# Random places are drawn until so many have been allowed, or so many have been drawn.
_MOST_TRIES, _MOST_DRAWS = 400_000, 4_000_000
_JITTER_TRIES = 50
_LAYOUT, _JITTER, _SHUFFLE, _WANDER = range(4)
_DISTANCES = "min_distance", "avoid", "wander"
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


def _allowed(own: Element, field: Field, points: np.ndarray) -> np.ndarray:
    """For points in the array's units."""
    return field.holds(as_rows(points) * (1, own.aspect))


def _random(element: Element, own: Element, field: Field, count: int) -> np.ndarray:
    width, height = (own.fixed(side, "size") for side in own.size())
    apart, key = own.number("min_distance"), _key(element, _LAYOUT)
    kept, drawn, tried = np.empty(0, complex), 0, 0
    while len(kept) < count and tried < _MOST_TRIES and drawn < (_MOST_DRAWS if tried else _MOST_TRIES):
        numbers = drawn + np.arange(min(max(2 * count, drawn), 2**16))
        points = uniform_points(derive(key, numbers), element["shape"] == "circle")
        points = points.real * width / 2 + 1j * points.imag * height / 2
        points = points[field.holds(as_rows(points))][: _MOST_TRIES - tried]
        drawn, tried = drawn + len(numbers), tried + len(points)
        if apart and len(points) > 2000 and len(kept):
            # Where the field is nearly full, this spares trying each in turn.
            points = points[tree_of(as_rows(kept)).query(as_rows(points))[0] > apart * NEARLY**2]
        kept = np.concatenate([kept, points])
        kept = kept[keep_apart(kept.tolist(), apart, count)] if apart else kept[:count]
    limits = " and ".join(f'"{name}"' for name in ("allow", "avoid") if element.has(name))
    if not len(kept):
        raise element.error(
            "allow" if element.has("allow") else "avoid",
            f'no place within "size" is left by {limits}, so no copy fits. Ease that, or enlarge "size".',
        )
    if len(kept) < count:
        raise element.error(
            "min_distance" if apart else "count",
            f"only {len(kept)} of {count} copies fit{f' {apart:g} apart' * bool(apart)}"
            f'{f" in what is left by {limits}" * bool(limits)}. Lower "min_distance" or "count", or enlarge '
            '"size". With another seed, a few less may fit.',
        )
    return kept.real + 1j * kept.imag * (element.aspect / own.aspect)


def _jittered(element: Element, own: Element, field: Field, positions: np.ndarray) -> np.ndarray:
    """A shift to a place that is not allowed is drawn again."""
    (across, up), key = _fixed_pair(element, "jitter"), _key(element, _JITTER)
    moved, waiting = positions.copy(), np.arange(len(positions))
    for tries in range(_JITTER_TRIES):
        shifts = uniform_points(derive(key, waiting + tries * MAX_COPIES), False)
        new = positions[waiting] + shifts.real * across + 1j * shifts.imag * up
        allowed = _allowed(own, field, new.real + 1j * new.imag / element.aspect)
        moved[waiting[allowed]] = new[allowed]
        if not len(waiting := waiting[~allowed]):
            break
    return moved


def _uses_index(element: Element) -> bool:
    """Whether its item or its values name `index`, or a parameter that does."""
    params, words = element.where.params or {}, set[str]()
    texts = [repr(element["item"]), repr([*(element["values"] or {}).values()])]
    for text in texts:
        new = set(re.findall(r"\w+", text)) - words
        words |= new
        texts += [repr(params[word][0]) for word in new if word in params]
    return "index" in words


def _note_order(element: Element, count: int) -> None:
    """The last places to be drawn are where room is left, which is mostly at the edges."""
    # Entries that the copies take in turn are spread evenly over the order.
    listed = (given for given in (element["values"] or {}).values() if isinstance(given, list))
    is_listed = element.has("table") or any(len(given) > max(2, count / 4) for given in listed)
    if count > 2 and not element.has("shuffle") and (is_listed or _uses_index(element)):
        element.notice(
            "random",
            "min_distance",
            'with "min_distance", the first copies lie nearer the middle than the last, and these copies '
            "differ by their number. Set shuffle = true; or if that does not matter, shuffle = false.",
        )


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


def _layout(element: Element, columns: dict[str, list[Any]]) -> str:
    implied = next((name for name, keys in _LAYOUTS.items() if element.has(keys[0])), "random")
    layout = element["layout"] or ("list" if "x" in columns and "y" in columns else implied)
    used = {"shape", *_LAYOUTS[layout], *["min_distance"] * element.has("wander")}
    for key in {key for keys in _LAYOUTS.values() for key in keys} - used:
        if element.given(key):
            raise element.error(key, f'"{key}" has no use in a {layout} layout. Remove it.')
    return layout


def _positions(element: Element, layout: str, columns: dict[str, list[Any]], rows: int) -> np.ndarray:
    """Those of any layout but a random one."""
    if layout == "list" and "x" in columns and "y" in columns:
        element.one_of("table", "positions")
        return np.array(columns.pop("x")) + 1j * np.array(columns.pop("y"))
    element.one_of(_LAYOUTS[layout][0], needed=True)
    if layout == "list":
        pairs = [
            [element.fixed(v, "positions") for v in element.pair_of(point)] for point in element["positions"]
        ]
        return np.array([complex(*pair) for pair in pairs])
    return _grid(element) if layout == "grid" else _ring(element, _count(element, rows))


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
    layout, own = _layout(element, values), element.measured(*_DISTANCES, along=["size"], unwarp=False)
    field = Field.of(element, own)
    if layout == "random":
        positions = _random(element, own, field, _count(element, rows))
        if own.number("min_distance"):
            _note_order(element, len(positions))
    else:
        positions = _positions(element, layout, values, rows)
    if len(positions) > MAX_COPIES or (rows and rows != len(positions)):
        raise element.error(
            "table",
            f'"table" has {rows} rows for {len(positions)} copies, of at most {MAX_COPIES}. Give one each.',
        )
    if layout != "random" and (element.has("allow") or element.has("avoid")):
        allowed = _allowed(own, field, positions.real + 1j * positions.imag / element.aspect)
        if not allowed.any():
            key = "allow" if element.has("allow") else "avoid"
            raise element.error(
                key, f'"{key}" leaves none of the {len(allowed)} places, so no copy fits. Ease it.'
            )
        positions = positions[allowed]
        values = {name: [*compress(each, allowed)] for name, each in values.items()}
        origins = {name: [*compress(each, allowed)] for name, each in origins.items()}
    count = len(positions)
    element.count_up(DOTS, count, next(filter(element.has, ("grid", "positions", "table")), "count"))
    if element.given("jitter"):
        positions = _jittered(element, own, field, positions)
    if element["shuffle"]:
        positions = positions[shuffled(_key(element, _SHUFFLE), count)]
    positions = positions.real + 1j * positions.imag / element.aspect
    _values(element, positions, values)
    if not element.has("wander"):
        return Copies(as_rows(positions), values, origins)
    paths = paths_of(own, field, as_rows(positions) * (1, own.aspect), _key(element, _WANDER))
    return Copies(
        as_rows(positions), values, origins, partial(paths.place, element.context.frame, own.aspect)
    )


_FIXED_LENGTH = amount("length", 0, constant=True)


def implied(element: Element) -> Implied:
    layout = _layout(element, _table(element)[0] if element.has("table") else {})
    is_field = layout == "random" or element.has("wander")
    field: Implied = {"size": element.size(), "shape": element["shape"]} if is_field else {}
    return {"count": float(len(copies(element).positions)), "layout": layout, **field}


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
            Choice("rect", "circle"),
            "The shape of the area in which copies are placed at random, or wander.",
            "rect",
        ),
        "min_distance": Key(
            _FIXED_LENGTH,
            "The least distance between the centres of copies that are placed at random, or wander.",
            0,
        ),
        "positions": Key(
            ListOf(ListOf(amount("length", constant=True), 2, 2), 1, MAX_COPIES),
            "A list of places, each [x, y].",
        ),
        "table": Key(File(), "A CSV, TSV or xlsx file with a row for each copy. Columns x and y place them."),
        "jitter": Key(
            one_or_two(_FIXED_LENGTH), "Moves each place at random, by up to this along each axis.", 0
        ),
        "shuffle": Key(Flag(), "Assign the places to the copies at random. False if left out."),
        "allow": Key(PROGRAM, "A pixel expression, such as r > 2. Copies lie only where it is true."),
        "avoid": Key(AVOID, "Keeps the copies away from those of another array, or of a list of them."),
        "wander": Key(
            WANDER,
            'Moves the copies at one speed in random directions. They bounce off the edge of "size", off '
            'what "allow" and "avoid" rule out, and off each other at "min_distance".',
        ),
        "values": Key(
            Named(),
            "Named values that differ between copies. Each is a list, whose entries the copies take in "
            "turn, or an expression, worked out once for each copy.",
        ),
    },
    copies=copies,
    implied=implied,
)
