"""The keys of [batch]."""

from stimcli.keys import REQUIRED, File, Flag, Key, Named, Number, Table

MAX_CONDITIONS = 100_000

RANGE = Table(
    {
        "from": Key(Number(), "The first value.", REQUIRED),
        "to": Key(Number(), "The last value.", REQUIRED),
        "count": Key(Number(1, MAX_CONDITIONS, whole=True), "How many values, both ends included.", REQUIRED),
        "log": Key(Flag(), "Equal ratios in place of equal steps.", False),
    }
)

BATCH = Table(
    {
        "conditions": Key(
            File(), "A CSV, TSV or xlsx table. A row is a condition; a column is any --set KEY, or a label."
        ),
        "grid": Key(
            Named(),
            "For each --set KEY, a list of values, or {from, to, count, log}. They are crossed with "
            f"each other and with the table's rows, into at most {MAX_CONDITIONS:,} conditions.",
        ),
        "count": Key(
            Number(1, MAX_CONDITIONS, whole=True),
            "How many conditions for each row and place in the grid.",
            1,
        ),
        "sample": Key(
            Named(),
            "For each --set KEY, an expression or a list of them, worked out once for each condition. It may "
            "use `rnd`, `index`, parameters and the samples before it.",
        ),
    }
)
