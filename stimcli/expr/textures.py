"""What a graph reads that is not a formula of the pixel: computed arrays, and sprites."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

from stimcli.expr.graph import SPACE, TIME, Node, Value, X, Y, deps, graph_digest, node, taken_apart, walk
from stimcli.identity import digest_of

Bounds = tuple[float, float]


def clocks_of(values: Sequence[Value]) -> list[Node]:
    """All that changes these values over time: they are the same at frames at which these are equal."""
    found = list(values)
    for item in walk(values, ~TIME):
        found += item.args
        if isinstance(item.data, Channel):
            found += item.data.source.clocks
    return [value for value in dict.fromkeys(found) if isinstance(value, Node) and value.deps == TIME]


class TextureSource:
    """A dataclass whose fields decide its content. Its values lie within `bounds`, if those are known."""

    bounds: Bounds | None

    def forget(self) -> None:
        """For when numbers in it have become nodes."""
        for name in ("_apart", "digest", "clocks", "name", "timeless_digest"):
            vars(self).pop(name, None)

    @cached_property
    def _apart(self) -> tuple[str, list[Node]]:
        return taken_apart(self)

    @property
    def nodes(self) -> list[Node]:
        """Those in its fields, and those that its functions have captured."""
        return self._apart[1]

    @cached_property
    def digest(self) -> str:
        return graph_digest(self._apart)

    @cached_property
    def clocks(self) -> list[Node]:
        return clocks_of(self.nodes)

    @cached_property
    def name(self) -> Hashable:
        """What it is kept under. Sources with one digest may read different numbers of a family's row."""
        return self.digest, *map(id, self.clocks)

    @cached_property
    def timeless_digest(self) -> str:
        """Two sources that have this in common hold the same wherever their `clocks` have equal values."""
        return digest_of(self._apart[0], timeless_digest(self.nodes, self.clocks))


class Planes(TextureSource):
    """Values at whichever pixels are being drawn."""

    def plane(self, channel: int) -> Node:
        return node("plane", (X, Y), Channel(self, channel), deps(*self.clocks))


@dataclass(eq=False)
class Sprites(Planes):
    """Copies drawn in order onto empty planes the size of the screen.

    `inputs` are the left, bottom, right and top of a copy's box in pixels, then its alpha, then what it
    lays on each plane: plane = value + (1 - alpha) × plane. All may depend on the copy's index. Sprites that
    keep the `greatest` have plane = max(value, plane) instead.
    """

    inputs: Sequence[Value]
    bounds: Bounds | None
    count: int
    greatest: bool = False

    @property
    def box(self) -> Sequence[Value]:
        return self.inputs[:4]

    @property
    def alpha(self) -> Value:
        return self.inputs[4]

    @property
    def planes(self) -> Sequence[Value]:
        return self.inputs[5:]

    @property
    def layers(self) -> Sequence["Sprites"]:
        return [self]


@dataclass(eq=False)
class Crowd(Planes):
    """Sprites of several paints, drawn in order onto the same planes."""

    layers: Sequence[Sprites]
    bounds = None


@dataclass(eq=False)
class StoredValue(TextureSource):
    """A value that depends on the pixel alone, at each pixel of the region that reads it."""

    value: Node
    bounds = None

    def read(self) -> Node:
        return node("stored", (X, Y), Channel(self, 0))


@dataclass(frozen=True)
class Channel:
    source: TextureSource
    index: int

    @property
    def digest(self) -> str:
        return f"{self.source.digest}.{self.index}"


def timeless_digest(values: Sequence[Value], clocks: Sequence[Node]) -> str:
    """As `graph_digest`, with each clock known only by its place in `clocks`, not by how it is worked out.

    A trial that comes again has the same, though its own clock starts at another frame.
    """
    names: dict[Value, object] = {clock: f"clock {n}" for n, clock in enumerate(clocks)}

    def name(value: Value) -> object:
        return names[value] if value in names else graph_digest(value) if deps(value) else value

    parts: list[object] = []
    for number, item in enumerate(walk(values, ~TIME)):
        names[item], data = str(number), item.data
        if isinstance(data, Channel):
            parts += data.source.timeless_digest, data.index, [*map(name, data.source.clocks)]
        else:
            parts.append(data and data.digest)
        parts += item.op, [*map(name, item.args)]
    return digest_of(parts, [*map(name, values)])


def textures_read(values: Sequence[Value]) -> list[TextureSource]:
    """The rasters and sprites that `values` read directly."""
    found = (item.data.source for item in walk(values, SPACE) if isinstance(item.data, Channel))
    return list(dict.fromkeys(found))
