"""The keys at the top level of a spec."""

from typing import Any

from stimcli.display.monitor import MONITOR
from stimcli.display.output import OUTPUT, PHOTODIODE
from stimcli.errors import InputError
from stimcli.files.document import Where
from stimcli.keys import Choice, Key, ListOf, Named, OneOf, Table, Text
from stimcli.scene.geometry.units import UNITS
from stimcli.scene.values.types import COLOUR, SPAN, amount
from stimcli.schedule.times import TIMINGS
from stimcli.spec.stereo import STEREO


class _Elements(ListOf):
    def describe(self) -> str:
        return "a list of tables, each headed [[element]]"

    def refuse(self, raw: Any, where: Where, more: str = "") -> InputError:
        return where.error(f'"element" must be {self.describe()}, with two brackets on each side.')


class _Prose(Text):
    """Text that is kept just as it is."""

    def convert(self, raw: Any, where: Where) -> Any:
        return raw


SUBTABLES = {"monitor": MONITOR, "output": OUTPUT, "stereo": STEREO, "photodiode": PHOTODIODE}
TOP = Table(
    {
        "name": Key(Text(), "What outputs and logs call it. The file's stem if left out."),
        "description": Key(_Prose(), "A line about it.", ""),
        "duration": Key(SPAN, "The whole length. If left out, until the last element ends; else one frame."),
        "timing": Key(
            Choice(*TIMINGS),
            'How times become frames: each part on its own, or by the "clock", so that errors never add up.',
            "frames",
        ),
        "units": Key(Choice(*UNITS), "The unit of lengths.", "deg"),
        "background": Key(COLOUR, "The colour behind everything, and the default mean of patterns.", 0.5),
        "seed": Key(amount(constant=True), "Decides all that is random.", 0),
        "monitor": Key(
            OneOf(Text(), Named()), "The name or file of a profile, or a table of a monitor's keys."
        ),
        "params": Key(Named(), "Named values, for expressions, --set and batches."),
        "data": Key(Named(), 'Arrays for expressions, each as name = "file": .npy, .mat or a table.'),
        "element": Key(_Elements(Named(), 0, 10**9), "What is shown, each headed [[element]]."),
        "output": Key(Named(), "Bits, dither, packing and flips."),
        "stereo": Key(Named(), "How the eyes share the screen."),
        "photodiode": Key(Named(), "A corner patch that marks frames."),
        "batch": Key(Named(), "Conditions to render."),
        "trials": Key(Named(), "An experiment, for `stimcli run`."),
    }
)
