"""The keys that every element has, and reading an element's table."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from stimcli.elements import Kind, kind, kind_names
from stimcli.errors import suggest_stereo
from stimcli.files.document import Where
from stimcli.keys import REQUIRED, Choice, Flag, Key, ListOf, Number, Table, Text, read_tag, show, spelled
from stimcli.scene.compose.paint import BLEND
from stimcli.scene.filters.chain import FILTER_KEYS
from stimcli.scene.geometry.units import UNITS
from stimcli.scene.patterns.signal import PATTERN_KEYS
from stimcli.scene.shapes.masks import MASK
from stimcli.scene.values.context import PerPass
from stimcli.scene.values.types import (
    ANGLE,
    LENGTH,
    NUMBER,
    POINT,
    SHARE,
    SIZE,
    SPAN,
    Amount,
    Formula,
    amount,
    one_or_two,
)
from stimcli.spec.reading.insertions import Inserter

MAX_ELEMENTS = 5000
MAX_NESTING = 16


class _Marker(Amount):
    """An expression may also give 0, for a pass that is to send none."""

    def convert(self, raw: Any, where: Where) -> Formula:
        formula = super().convert(raw, where)
        return replace(formula, amount=amount("number", 0, 255, whole=True))


class _Polar(ListOf):
    def describe(self) -> str:
        return "[radius, angle]"

    def convert(self, raw: Any, where: Where) -> tuple[Any, ...]:
        if len(raw) != 2:
            raise self.refuse(raw, where)
        return LENGTH.read(raw[0], where.at(0)), ANGLE.read(raw[1], where.at(1))


COMMON_KEYS = {
    "name": Key(
        Text(),
        'A name for --set, "after" and logs. A named element keeps its random numbers when others '
        "are added or removed.",
    ),
    "units": Key(
        Choice(*UNITS),
        "The unit of the element's position and sizes. If left out, that of its group or the spec.",
    ),
    "seed": Key(
        NUMBER,
        "Fixes the element's random numbers, whatever the spec's seed. Elements with the same seed "
        "get the same numbers.",
    ),
    "start": Key(
        amount("time", constant=True),
        "When the element comes on, in seconds from the start of its group or the spec, or from the "
        "end of the element that it follows.",
        0,
    ),
    "duration": Key(SPAN, "How long the element shows, in seconds. To the end if left out."),
    "after": Key(
        Text(), 'The name of another element in the same group. "start" then counts from that element\'s end.'
    ),
    "marker": Key(
        _Marker(range=Number(1, 255, whole=True), constant=True),
        "A number that is logged, and sent to the trigger port, at the element's onset. An "
        "expression that gives 0 sends none.",
    ),
    "pos": Key(
        POINT,
        "The element's centre, [x, y], with y up. [0, 0], the centre of its group or the screen, if "
        "left out.",
    ),
    "polar": Key(
        _Polar(NUMBER, 2, 2),
        'The element\'s centre as [radius, angle], in place of "pos". The angle runs anticlockwise '
        "from the right.",
    ),
    "size": Key(
        SIZE,
        "The element's [width, height], or one number for both. A pattern with no size is not cut off.",
    ),
    "rotation": Key(ANGLE, 'Turns the element clockwise about its "pos", in degrees.', 0),
    "scale": Key(
        one_or_two(amount("number", 0)),
        'Enlarges the element about its "pos": by one factor, or by [x, y] along its own axes.',
        1,
    ),
    "flip_x": Key(Flag(), "Mirror the element left to right, before it is rotated.", False),
    "flip_y": Key(Flag(), "Mirror the element top to bottom, before it is rotated.", False),
    "depth": Key(
        amount(constant=True),
        "The order of drawing: larger is further back. At equal depth, the element written later is "
        "in front.",
        0,
    ),
    "opacity": Key(
        SHARE, "How opaque the element is, from 0 (invisible) to 1. It multiplies the element's own alpha.", 1
    ),
    "mask": Key(
        MASK, "A window through which the element shows, or a list of them, which are multiplied together."
    ),
    "offset": Key(
        POINT, "Slides the element's content by [x, y], along its own axes, while its mask stays still."
    ),
    "wrap": Key(Flag(), 'Repeat the element\'s content without end, as tiles of its "size".', False),
    "blend": Key(BLEND, "How the element combines with what lies behind it.", "over"),
    "antialias": Key(Flag(), "Shade the pixels on an edge by how much of each is covered.", True),
    "eye": Key(Choice("both", "left", "right"), "Which eye sees the element, in stereo.", "both"),
    "disparity": Key(
        LENGTH,
        "The whole shift between the two eyes' images. Positive looks further away: the left eye's "
        "image moves left by half of it, and the right eye's moves right.",
        0,
    ),
    "aperture": Key(
        Flag(),
        "Whether the element counts in the maps that `export --aperture` writes. Turn it off for a "
        "fixation mark.",
        True,
    ),
}
# Those that do not concern the screen.
_SOUND_KEYS = {key: COMMON_KEYS[key] for key in ("name", "seed", "start", "duration", "after", "marker")}


@cache
def table_of(name: str) -> Table:
    own = kind(name)
    keys = {
        "kind": Key(Choice(name), own.help, REQUIRED),
        **own.keys,
        **(PATTERN_KEYS if own.pattern else {}),
    }
    return Table({**keys, **_SOUND_KEYS} if own.is_sound else {**keys, **COMMON_KEYS, **FILTER_KEYS})


def _refuse_eye_marks(raw: dict[str, Any], where: Where) -> None:
    """Those that the parser of expressions would not meet: keys, and positions that are not lists."""
    for key, value in raw.items():
        if key in ("L", "R", "D", "x", "position") or (key == "pos" and not isinstance(value, list)):
            written = f"{key} = " + re.sub(r'"(\w+)":', r"\1 =", show(value))
            if remedy := suggest_stereo(written):
                raise where.at(key).error(f"{written} is not how an eye or a disparity is given.{remedy}")


def _values_of(name: str, raw: dict[str, Any], where: Where) -> dict[str, Any]:
    table = table_of(name)
    if not kind(name).is_sound:
        _refuse_eye_marks(raw, where)
        return table.convert(raw, where)
    for key in raw:
        if key not in table.keys and key in (*COMMON_KEYS, *FILTER_KEYS, *PATTERN_KEYS, "color"):
            raise where.at(key).error(
                f'"{key}" is for what is seen, and this is a sound. Remove it: "level" sets how loud a sound '
                'is, and "pan" which side it is on.'
            )
    # It measures no lengths.
    return table.convert(raw, where) | {"units": None}


def kind_written(raw: dict[str, Any]) -> str | None:
    """The kind that a table names outright, before it has been checked."""
    return spelled(raw.get("kind"), kind_names())


@dataclass(frozen=True, eq=False)
class WrittenElement:
    """`identity` decides its random draws: its name, or else its rank among unnamed siblings of its kind.

    A group whose children are read `per_pass` has none until `read_children` is told the pass's parameters.
    `file` is the one that it shows, as it was written. If its `name_varies`, so do its random numbers.
    """

    kind_name: str
    values: dict[str, Any]
    where: Where
    identity: str
    children: tuple["WrittenElement", ...]
    read_children: Callable[[Where], tuple["WrittenElement", ...]]
    per_pass: bool
    file: str | None
    name_varies: bool

    @property
    def has_passes(self) -> bool:
        """Whether it is written as a group that plays in passes, though it may have just one."""
        values = self.values
        return self.kind.is_group and (
            values["repeat"] != 1
            or values["repeat"] is True
            or any(values[key] is not None for key in ("table", "sample", "each"))
        )

    @property
    def left_out(self) -> bool:
        """An empty name for its file is how a row of a table shows nothing."""
        if self.file != "":
            return False
        from stimcli.spec.reading.row_params import RowParams

        return isinstance(self.where.params, RowParams)

    @property
    def kind(self) -> Kind:
        return kind(self.kind_name)

    @property
    def table(self) -> Table:
        return table_of(self.kind_name)

    @property
    def name(self) -> str:
        """Its own name, or else its kind."""
        return self.values["name"] or self.kind_name


class Reader:
    """Reads the elements of one spec, or of one array's item."""

    def __init__(self, depth: int = 0) -> None:
        self.depth = depth
        self.count = 0
        self.names: dict[str, None] = {}

    def one(
        self, raw: dict[str, Any], where: Where, label: str, lineage: str, ranks: Counter[str]
    ) -> WrittenElement:
        self.count += 1
        named = f"element {show(raw['name'])}" if isinstance(raw.get("name"), str) else None
        where = where.labelled(named or label)
        name = read_tag(raw, "kind", kind_names(), where)
        where = where.labelled(named or f"{label} ({name})")
        # The name decides the element's seed, and so is read under its group's.
        own_name = Text().read(raw["name"], where.at("name")) if named else None
        ranks[name] += not named
        identity = f"name {own_name}" if named else f"{lineage}/{name} {ranks[name]}"
        if "seed" in raw and isinstance(where.inserter, Inserter):
            seed = NUMBER.read(raw["seed"], where.at("seed"))
            where = replace(where, inserter=where.inserter.under_seed(seed, where, identity))
        values = _values_of(name, raw, where)
        if own_name is not None:
            values["name"] = own_name
            self._claim(own_name, where)
        # Under a group's own seed, children do not depend on where the group stands.
        below = "" if values["seed"] is not None else identity
        raws = values.get("element") or ()
        children = self._children(values, where, f"{label}.", below) if kind(name).is_group else ()
        return WrittenElement(
            name,
            values,
            where,
            identity,
            children or (),
            partial(_read_children, raws, f"{label}.", below, self.depth),
            children is None,
            Text().read(raw["file"], where.at("file")) if values.get("file") else None,
            bool(named) and own_name != raw["name"],
        )

    def _claim(self, name: str, where: Where) -> None:
        if name in self.names:
            raise where.at("name").error("another element has this name. Give each its own.")
        self.names[name] = None

    def _claim_all(self, raws: Any, where: Where) -> None:
        """The names of elements that are read later."""
        for number, raw in enumerate(raws if isinstance(raws, list | tuple) else ()):
            if isinstance(raw, dict):
                if isinstance(raw.get("name"), str) and "{" not in raw["name"]:
                    self._claim(raw["name"], where.at(number).labelled(f"element {show(raw['name'])}"))
                self._claim_all(raw.get("element"), where.at(number, "element"))

    def _children(
        self, values: dict[str, Any], where: Where, prefix: str, lineage: str
    ) -> tuple[WrittenElement, ...] | None:
        """A group's, or None if their text differs from pass to pass."""
        raws, where = values["element"] or (), where.at("element")
        if values["table"] is None and values["sample"] is None:
            if values["repeat"] == 1 and values["repeat"] is not True:
                return self.many(raws, where, prefix, lineage)
            assert isinstance(where.inserter, Inserter)
            inserter = where.inserter.in_any_pass()
            named, depth = len(self.names), self.depth
            try:
                return self.many(raws, replace(where, inserter=inserter), prefix, lineage)
            except PerPass:
                self.names, self.depth = dict.fromkeys([*self.names][:named]), depth
        self._claim_all(raws, where)
        return None

    def many(
        self, raws: Sequence[Any], where: Where, prefix: str = "element ", lineage: str = ""
    ) -> tuple[WrittenElement, ...]:
        if self.count + len(raws) > MAX_ELEMENTS:
            raise where.error(
                f"there are more elements than the limit of {MAX_ELEMENTS}. Use an array, or a batch."
            )
        if raws and self.depth > MAX_NESTING:
            raise where.error(f"groups are nested deeper than the limit of {MAX_NESTING}. Flatten them.")
        self.depth += 1
        ranks: Counter[str] = Counter()
        elements = tuple(
            self.one(raw, where.at(n), f"{prefix}{n + 1}", lineage, ranks) for n, raw in enumerate(raws)
        )
        self.depth -= 1
        return elements


def _read_children(
    raws: Sequence[Any], prefix: str, lineage: str, depth: int, group: Where
) -> tuple[WrittenElement, ...]:
    return Reader(depth).many(raws, group.at("element"), prefix, lineage)
