"""The keys at the top level of a spec."""

from dataclasses import dataclass
from typing import Any

from stimcli.display.monitor import MONITOR
from stimcli.display.output import OUTPUT, PHOTODIODE
from stimcli.errors import InputError
from stimcli.files.document import Where
from stimcli.keys import Choice, Key, ListOf, Named, OneOf, Table, Text, Type
from stimcli.scene.geometry.units import UNITS
from stimcli.scene.values.types import COLOUR, NUMBER, SPAN, Formula, amount
from stimcli.schedule.times import TIMINGS
from stimcli.spec.reading.stereo import STEREO
from stimcli.spec.reading.task import TASK


class _Elements(ListOf):
    def describe(self) -> str:
        return "a list of tables, each headed [[element]]"

    def refuse(self, raw: Any, where: Where, more: str = "") -> InputError:
        return where.error(f'"element" must be {self.describe()}, with two brackets on each side.')


class _Prose(Text):
    """Text that is kept just as it is."""

    def convert(self, raw: Any, where: Where) -> Any:
        return raw


@dataclass(frozen=True)
class Transparent(Formula):
    """A transparent background, as the mid grey that stands for it wherever a colour is needed."""


def _is_transparent(raw: Any) -> bool:
    return isinstance(raw, str) and raw.strip().lower() == "transparent"


class _Background(Type):
    def describe(self) -> str:
        return f'"transparent", or {COLOUR.describe()}'

    def schema(self) -> dict[str, Any]:
        return COLOUR.schema()

    def takes(self, raw: Any) -> bool:
        return COLOUR.takes(raw)

    def adopts(self, name: str, value: Any) -> bool:
        return _is_transparent(value) or COLOUR.adopts(name, value)

    def convert(self, raw: Any, where: Where) -> Any:
        if _is_transparent(raw) and raw not in (where.params or {}):
            return Transparent(0.5, where, NUMBER)
        return COLOUR.convert(raw, where)


SUBTABLES = {"monitor": MONITOR, "output": OUTPUT, "stereo": STEREO, "photodiode": PHOTODIODE, "task": TASK}
TOP = Table(
    {
        "name": Key(
            Text(),
            "What outputs and logs call the stimulus. If left out, the spec's file name without its "
            "extension.",
        ),
        "description": Key(_Prose(), "A one-line description of the stimulus.", ""),
        "duration": Key(
            SPAN,
            "The stimulus's length in seconds. If left out, until the last element ends, or one frame if "
            "none has an end. In an expression, `end` is that time.",
        ),
        "timing": Key(
            Choice(*TIMINGS),
            'How times are rounded to frames: each duration on its own, or by the "clock", so that '
            "errors never add up.",
            "frames",
        ),
        "units": Key(
            Choice(*UNITS), "The unit of positions and sizes, for elements that name no other.", "deg"
        ),
        "background": Key(
            _Background(), "The colour behind everything, and the default mean of patterns.", 0.5
        ),
        "seed": Key(
            amount(constant=True),
            "The seed of all random numbers. The same seed gives the same noise, dots and orders.",
            0,
        ),
        "monitor": Key(
            OneOf(Text(), Named()),
            "The screen: the name or file of a monitor profile, or a table of a monitor's keys.",
        ),
        "params": Key(Named(), "Named values, for expressions, --set and batches."),
        "data": Key(
            Named(), 'Arrays for expressions, each as name = "file": .npy, .mat, a table or a picture.'
        ),
        "element": Key(_Elements(Named(), 0, 10**9), "What is shown, each headed [[element]]."),
        "output": Key(
            Named(),
            "How finished frames are sent to the screen: bits, dither, packing, subframes, gamut and flips.",
        ),
        "stereo": Key(Named(), "How the eyes share the screen."),
        "photodiode": Key(
            Named(),
            "A patch in a corner of the screen, which changes so that a light sensor can time the frames.",
        ),
        "task": Key(Named(), "What a participant is to respond to while `stimcli play` shows it."),
        "batch": Key(Named(), "Variants of this stimulus, called conditions, to render together."),
        "trials": Key(Named(), "An experiment, for `stimcli run`."),
    }
)
