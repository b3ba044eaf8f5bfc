"""Options of the commands that take batches."""

from pathlib import Path
from typing import Annotated

import typer

SourcesArgument = Annotated[
    list[str],
    typer.Argument(metavar="SOURCE", help="Specs, presets, .stim sequence files, or folders of them."),
]
SpecsArgument = Annotated[
    list[str], typer.Argument(metavar="SPEC", help="Specs, presets, or folders of specs.")
]
ConditionsOption = Annotated[
    Path | None,
    typer.Option(
        "--conditions", metavar="FILE", help="A CSV, TSV or xlsx table with a row for each condition."
    ),
]
GridOption = Annotated[
    list[str] | None,
    typer.Option(
        "--grid",
        metavar="KEY=A,B,...",
        help="One condition for each value, crossed with other grids and the table's rows. Repeatable.",
    ),
]
JobsOption = Annotated[
    int,
    typer.Option(
        "--jobs", "-j", metavar="N", min=1, max=256, help="Share the conditions among this many processes."
    ),
]
ShardOption = Annotated[
    str | None,
    typer.Option("--shard", metavar="K/N", help="Do only every Nth condition, starting from the Kth."),
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Validate and list the outputs, and write nothing.")
]
ConcatOption = Annotated[
    bool, typer.Option("--concat", help="Join the conditions into one output, with a BIDS events file.")
]
GapOption = Annotated[
    str | None,
    typer.Option(
        "--gap", metavar="TIME", help='With --concat: background between conditions, as 0.5 or "3 frames".'
    ),
]
RepeatOption = Annotated[
    int, typer.Option("--repeat", metavar="N", min=1, help="With --concat: show all conditions N times.")
]
ShuffleOption = Annotated[
    bool,
    typer.Option("--shuffle", help="With --concat: shuffle each repeat, in the order that --seed picks."),
]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", min=0, help="The seed of --shuffle.  [default: 0]")
]
