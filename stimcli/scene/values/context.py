"""What all elements of a spec share, and what each inherits from the groups around it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from stimcli.display.monitor import Monitor
from stimcli.display.output import Output
from stimcli.errors import Notice
from stimcli.expr.bind import PassDraw
from stimcli.expr.domain import Domain
from stimcli.expr.functions import Function
from stimcli.expr.graph import COPY, FRAME, Node, Value, apply, deps, moves, where
from stimcli.expr.maths import derive
from stimcli.expr.raster import FrameEvaluator
from stimcli.files.document import KeyPath, Where
from stimcli.files.hashes import FileMemory
from stimcli.scene.geometry.place import EVERYWHERE, Box, Place
from stimcli.scene.geometry.units import Ruler
from stimcli.scene.values.totals import Totals

Rgb = tuple[Value, Value, Value]
# What a parameter was in one key, and the frames at which that key holds.
Taken = tuple[Value, Domain]

# The copies of an array that can be drawn one by one, where one shader cannot draw them all.
MAX_SEPARATE_COPIES = 1000


class PerCopy(Exception):
    """An array's item needs something of each copy that one shader cannot give."""


class PerPass(Exception):
    """A repeating group's passes differ in more than one graph can hold, so each must be built on its own."""

    def __init__(self) -> None:
        # The groups that it has passed through.
        self.groups: list[KeyPath] = []


@dataclass(frozen=True)
class Interpolation:
    """Values that are read between a grid's points, for the renderer to measure what that costs.

    `crisp` is `shown` with no interpolation. Both count where `inside` is 1, within `box`. The cost is
    greatest where `astride` is. `kept` gives the share of contrast that is left before, after shrinking.
    """

    where: Where
    context: "Context"
    shown: Sequence[Value]
    crisp: Sequence[Value]
    inside: Value
    box: Box
    astride: Value
    remedy: str
    kept: Callable[[FrameEvaluator], float] = lambda _: 1.0


_COLLECTED = (
    "notices",
    "interpolations",
    "faint",
    "asked",
    "rounded",
    "named",
    "totals",
    "taken",
    "reads",
    "drawn_in",
)


@dataclass
class Shared:
    """`step` is the frames in one instant: 2 in frame-sequential stereo. `squeeze` is the view's scale.

    `pitch` is the pixels from one of an eye's own to the next: 2 across the lines of interleaved stereo.
    """

    monitor: Monitor
    output: Output
    ruler: Ruler
    step: int = 1
    squeeze: tuple[float, float] = (1.0, 1.0)
    pitch: tuple[float, float] = (1.0, 1.0)
    background: Rgb = (0.5, 0.5, 0.5)
    # Before it was moved to a level of the screen.
    asked_background: Rgb = (0.5, 0.5, 0.5)
    notices: dict[Notice, None] = field(default_factory=dict)
    interpolations: list[Interpolation] = field(default_factory=list)
    # The elements whose contrast has been reported as too low.
    faint: set[KeyPath] = field(default_factory=set)
    # Constants by the path of their key: as asked for, and as shown where they are rounded.
    asked: dict[KeyPath, float] = field(default_factory=dict)
    rounded: dict[KeyPath, float] = field(default_factory=dict)
    # The keys that hold nothing but a parameter's name, by that name.
    named: dict[str, list[KeyPath]] = field(default_factory=dict)
    # For each array of [data], the function that reads it in a context, for a key at some place.
    arrays: Mapping[str, Callable[["Context", Where], Function]] = field(default_factory=dict)
    may_have_gaps: bool = False
    totals: Totals = field(default_factory=Totals)
    # The uses of each parameter that is a formula, by the label of the element and then by its name.
    taken: dict[str, dict[str, set[Taken]]] = field(default_factory=dict)
    # Which of a pass's columns, "repetition" and "rnd" have been asked for.
    reads: set[str] = field(default_factory=set)
    # A key that has read a parameter with `rnd`, by the parameter's name and whether the key is constant.
    drawn_in: dict[tuple[str, bool], str] = field(default_factory=dict)
    of_pass: bool = False
    # Checks of the element that is being built, which wait for its paint and its box.
    waiting: list[tuple[Any, Callable[..., None]]] = field(default_factory=list)
    # The elements with `aperture = false`, and whether the spec is being built with those clear.
    not_in_aperture: set[KeyPath] = field(default_factory=set)
    for_apertures: bool = False
    files: FileMemory = field(default_factory=FileMemory.current)

    def apart(self) -> "Shared":
        """The same, with nothing collected yet: for one pass."""
        empty = {name: type(getattr(self, name))() for name in _COLLECTED}
        return replace(self, **empty, of_pass=True)

    @property
    def fps(self) -> Fraction:
        return self.monitor.fps


class Earlier(NamedTuple):
    """A named element that was written before, in the same group or in one around it; and those `before` it.

    `centres` gives it, or if it is an array its items, as both eyes together see them.
    """

    name: str
    centres: Callable[[], Sequence[Any]]
    before: "Earlier | None"


@dataclass(frozen=True)
class Context:
    """An element's surroundings. `frame` is its parent's clock, and `frames` all that may show it.

    Nothing outside `crop` shows. `canvas` is the size of the pixel grid: the screen, or a tile.
    """

    shared: Shared
    units: str
    place: Place = field(default_factory=Place)
    frame: Value = 0.0
    frames: range = range(1)
    canvas: tuple[int, int] = (1, 1)
    seed: Value = 0.0
    crop: Box = EVERYWHERE
    names: Mapping[str, Value] = field(default_factory=dict)
    # How many copies are being drawn at once, and the number of this one in each array around it.
    copies: int = 1
    copy: tuple[Value, ...] = ()
    # Those numbers, as far out as the nearest `seed`.
    indices: tuple[Value, ...] = ()
    # How far beyond the canvas, in pixels, the kernels of its groups will look.
    overscan: tuple[int, int] = (0, 0)
    # What opacities and filters, its own and its groups', multiply contrast by; None if that is not known.
    gain: Value | None = 1.0
    # Substitutions, innermost first, that take the jumps of `wrap` out of a phase.
    unwrapping: tuple[Mapping[Node, Value], ...] = ()
    # The pass of the nearest group that repeats or has a table.
    draw: PassDraw | None = None
    # Whether a group around it has the keys of one that repeats, though it may play just once.
    in_passes: bool = False
    # Whether its random numbers come again in each pass, unasked; and whether a `seed` has asked for that.
    replays: bool = False
    seed_is_fixed: bool = False
    # Inside what is drawn as one paint, the frames for which that is being built.
    only: range | None = None
    # 1 where its place or a group's is a gap of [data]; and where that or an opacity of 0 hides it.
    lost: Value = 0.0
    hidden: Value = 0.0
    earlier: "Earlier | None" = None
    # For each element that an array is to avoid, its centres in the array's own units.
    avoided: Sequence[Any] = ()

    @property
    def periodic(self) -> bool:
        """Whether one graph stands for all the passes of a group around it."""
        return self.draw is not None and isinstance(self.draw.number, Node)

    def in_pass(self, key: Value, number: Value, repetition: Value | None, *, several: bool) -> "Context":
        """Within pass `number` of the group that has `key`. With no `repetition`, the outer one holds."""
        outer = self.draw or PassDraw(0.0, 0.0)
        names = self.names if repetition is None else {**self.names, "repetition": repetition}
        draw = PassDraw(key, where(outer.number, derive(outer.number, number), number), outer.provisional)
        return replace(
            self, names=names, draw=draw, replays=self.replays or (several and not self.seed_is_fixed)
        )

    def in_any_pass(self, key: Value, number: Value | None = None) -> "Context":
        """As `in_pass`, for all passes at once. Until the clock is known, there is no `number`."""
        each = apply("pass", FRAME if number is None else number)
        context = self.in_pass(key, each, each, several=True)
        assert context.draw
        return replace(context, draw=context.draw._replace(provisional=True)) if number is None else context

    def need_single_pass(self) -> None:
        """Have each pass of the groups around it worked out on its own."""
        if self.periodic:
            raise PerPass
        self.shared.reads.add("rnd")

    def need_constant(self, value: Value) -> None:
        """Have each copy or pass built on its own, if that would make a constant of `value`."""
        if deps(value) & COPY:
            raise PerCopy
        if isinstance(value, Node) and self.periodic and not moves(value):
            raise PerPass

    @property
    def domain(self) -> Domain:
        return Domain(self.frames, self.copies)
