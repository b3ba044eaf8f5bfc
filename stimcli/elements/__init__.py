"""The kinds of element. Each is one module here, named as the kind is, that defines `KIND`."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from stimcli.expr.graph import Value
from stimcli.files.document import Origin
from stimcli.keys import Key
from stimcli.scene.compose.paint import Paint
from stimcli.scene.geometry.place import Pair
from stimcli.scene.values.element import Element

if TYPE_CHECKING:
    from stimcli.sound.voices import Voice

Implied = dict[str, Value | Pair | str | None]


@dataclass(frozen=True)
class Copies:
    """Where an array's copies are, as `(count, 2)`, and each one's values. Tables add their `origins`.

    If they move, `path` gives the place of the copy with an index.
    """

    positions: np.ndarray
    values: dict[str, list[Any]]
    origins: dict[str, list[Origin]] = field(default_factory=dict)
    path: Callable[[Value], Pair] | None = None


@dataclass(frozen=True)
class Cells:
    """The signal of a grid, for all `guns` or for each. X is one of `columns`, and Y is minus one of `rows`.

    `remarks` say what its shape does not tell of where it lies.
    """

    guns: Sequence[Value]
    columns: np.ndarray
    rows: np.ndarray
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Centres:
    """A point on the screen, in pixels, that depends on the index of `copies`."""

    point: Pair
    copies: int


@dataclass(frozen=True)
class Kind:
    """A kind has `paint`, `copies` or `voice`, or none if it is a group. A movie has paint and a voice.

    A `pattern` is endless: it is cut to its `size`, and takes `contrast`, `mean` and `axis`. One that
    `repeats` does so itself when its element wraps. `length` is its duration in seconds, if it has its own.
    `unit` is what it is measured in when none of its lengths is given.
    `values` gives the numbers that it draws, for `export --values`. `reading` gives the element as one of its
    keys sees it, where that differs from dot to dot. `implied` gives what keys came to where they were left
    out or altered, for a paper's methods; None stands for a key that has no effect.
    """

    help: str
    keys: Mapping[str, Key]
    paint: Callable[[Element], Paint] | None = None
    pattern: bool = False
    repeats: bool = False
    length: Callable[[Element], float | None] | None = None
    unit: str = ""
    copies: Callable[[Element], Copies] | None = None
    values: Callable[[Element], Cells | Centres] | None = None
    reading: Callable[[Element, str], Element] | None = None
    implied: Callable[[Element], Implied] | None = None
    voice: "Callable[[Element], Voice | None] | None" = None

    @property
    def is_group(self) -> bool:
        return not self.paint and not self.copies and not self.voice

    @property
    def is_sound(self) -> bool:
        return bool(self.voice) and not self.paint


@cache
def kind_names() -> tuple[str, ...]:
    return tuple(module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))


def kind(name: str) -> Kind:
    found: Kind = import_module(f"{__name__}.{name}").KIND
    return found
