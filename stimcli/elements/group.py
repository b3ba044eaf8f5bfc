"""Groups and timelines."""

from stimcli.elements import Kind
from stimcli.keys import REQUIRED, Choice, File, Flag, Key, ListOf, Named, OneOf, Table, Text
from stimcli.scene.values.types import SPAN, amount

COLUMN_NAMES = Key(
    OneOf(ListOf(Text(), 1, 1000), Named(Text())),
    'Names for the columns of a table that has no header, as in ["onset", "duration"]; or new names for some '
    'of those in its header, as in {onset = "Stim.Onset"}.',
)
N_BACK = Table(
    {
        "n": Key(amount("number", 1, whole=True), "How many passes back the row was shown.", 1),
        "count": Key(amount("number", 0, whole=True), "How many such passes, each time through.", REQUIRED),
    }
)

KIND = Kind(
    "Elements that are placed, masked and timed together. With a `size`, nothing outside it shows.",
    {
        "element": Key(ListOf(Named(), 0), "The elements in the group, each headed [[element.element]]."),
        "layout": Key(
            Choice("together", "sequence"),
            "Whether the group's elements show all at once, or each after the one before.",
            "together",
        ),
        "gap": Key(
            SPAN,
            "Seconds between the elements of a sequence, and between one playing of the group and the next.",
            0,
        ),
        "repeat": Key(
            OneOf(amount("number", 1, whole=True), Flag()),
            "How many times the group plays, or goes through its table. true is without end.",
            1,
        ),
        "table": Key(
            OneOf(File(), ListOf(Named()), Named()),
            "The group plays once for each row of this table, or for each file of this folder or "
            "pattern. Rows may also be written here: {a = [1, 2], b = [3, 4]} gives all four "
            "combinations.",
        ),
        "columns": COLUMN_NAMES,
        "time_unit": Key(
            Choice("s", "ms", "min", "frames"),
            "The unit of bare numbers in the table's columns `onset` and `duration`.",
            "s",
        ),
        "sample": Key(
            Named(),
            "Values to draw once for each pass: for each name, an expression or a list of them. Each is the "
            "same in every key of the group's elements, and is a column of the events.",
        ),
        "each": Key(
            SPAN, "The seconds that each playing of the group lasts, where its table gives no `duration`."
        ),
        "shuffle": Key(
            OneOf(Flag(), Choice("all", "transitions")),
            'true puts the rows in a new order each time through the table, and "all" in one order over all '
            'the repeats. With "transitions", each row follows each row equally often, within one.',
            False,
        ),
        "weight": Key(
            Text(), "The name of a column of the table. Each row plays that many times, each time through."
        ),
        "counterbalance": Key(
            amount("number", 0, whole=True),
            "Order the rows by this line of a balanced Latin square, counted from 0 and round again.",
        ),
        "n_back": Key(
            N_BACK,
            "Adds `count` passes that show again the row of `n` passes before. No other pass does so. The "
            "column `n_back` is 1 for them, and 0 otherwise.",
        ),
        "no_repeat": Key(
            Text(),
            "The name of a column of the table. Two rows with the same value in it never play one after "
            "the other.",
        ),
        "take": Key(
            amount("number", 1, whole=True),
            "Use only this many rows of the table each time the group plays, going on from the last row "
            "used.",
        ),
    },
)
