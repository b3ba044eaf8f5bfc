"""Groups and timelines."""

from stimcli.elements import Kind
from stimcli.keys import Choice, File, Flag, Key, ListOf, Named, OneOf, Text
from stimcli.scene.values.types import SPAN, amount

KIND = Kind(
    "Elements that share a place, a mask and a clock. A `size` cuts them to it.",
    {
        "element": Key(ListOf(Named(), 0), "The children, each as [[element.element]]."),
        "layout": Key(
            Choice("together", "sequence"), "All at once, or each after the one before.", "together"
        ),
        "gap": Key(SPAN, "A pause between the items of a sequence, and between passes.", 0),
        "repeat": Key(
            OneOf(amount("number", 1, whole=True), Flag()),
            "How many times it all shows; true is without end.",
            1,
        ),
        "table": Key(
            OneOf(File(), ListOf(Named()), Named()),
            "It plays once for each row of this table, or for each file of this folder or pattern. "
            "Rows may also be written here, as tables in which lists are crossed.",
        ),
        "each": Key(SPAN, "The length of a pass, where the table has no `duration` for it."),
        "shuffle": Key(Flag(), "Put the rows in a new order each time through the table.", False),
        "no_repeat": Key(Text(), "A column whose value is never the same in neighbouring passes."),
        "take": Key(
            amount("number", 1, whole=True), "Use only this many rows, going on from those last taken."
        ),
    },
)
