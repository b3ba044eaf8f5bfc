"""The keys of [batch]."""

from stimcli.elements.group import COLUMN_NAMES
from stimcli.keys import File, Key, Named, Number, Table

MAX_CONDITIONS = 10_000_000
# Of those that share no family, and so are each built on their own.
MAX_ALONE = 100_000

BATCH = Table(
    {
        "conditions": Key(
            File(),
            "A CSV, TSV or xlsx table with a row for each condition. A column is a key, named as for "
            "--set, or just a label.",
        ),
        "columns": COLUMN_NAMES,
        "grid": Key(
            Named(),
            "For each --set KEY, a list of values, or {from, to, count, log}. They are crossed with "
            f"each other and with the table's rows, into at most {MAX_CONDITIONS:,} conditions.",
        ),
        "count": Key(
            Number(1, MAX_CONDITIONS, whole=True),
            "How many conditions to make from each combination of a row and the grid's values.",
            1,
        ),
        "sample": Key(
            Named(),
            "Values to draw for each condition: for each --set KEY, an expression or a list of them. "
            "They may use `rnd`, `index`, parameters and the keys written before them here.",
        ),
    }
)
