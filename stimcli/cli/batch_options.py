"""Options of the commands that take batches."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from stimcli.cli.common import ForceOption, JsonOption, MonitorOption, SetOption

SourcesArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="SOURCE",
        help="One or more stimuli: specs (.toml files), names of presets, packs (.zip files), sequences "
        "(.stim files from `render`), folders of specs or sequences, or patterns such as 'specs/*.toml'.",
    ),
]
SpecsArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="SPEC",
        help="One or more stimuli: specs (.toml files), names of presets, packs (.zip files), folders of "
        "specs, or patterns such as 'specs/*.toml'.",
    ),
]
ConditionsOption = Annotated[
    Path | None,
    typer.Option(
        "--conditions",
        metavar="FILE",
        help="A CSV, TSV or xlsx table with a row for each condition (a version of the stimulus). Its "
        "columns are named as the keys of --set are.",
    ),
]
GridOption = Annotated[
    list[str] | None,
    typer.Option(
        "--grid",
        metavar="KEY=A,B,...",
        help="Make a condition for each value, as in ori=0,45,90, or for each file of a pattern such "
        "as 'pic.file=faces/*.png'. Several grids, and the rows of --conditions, give every "
        "combination.",
    ),
]
CountOption = Annotated[
    int | None,
    typer.Option(
        "--count",
        metavar="N",
        min=1,
        help="Make N versions of each condition, each with its own draw of the values in the spec's "
        "[batch.sample].",
    ),
]
SeedOption = Annotated[
    int | None,
    typer.Option(
        "--seed",
        metavar="N",
        min=0,
        help="A whole number that picks the order of --shuffle. The same number gives the same order.  "
        "[default: 0]",
    ),
]


@dataclass(frozen=True)
class BatchOptions:
    """The options that `export` and `render` share, in the order of their help."""

    monitor: MonitorOption = None
    sets: SetOption = None
    conditions: ConditionsOption = None
    grid: GridOption = None
    count: CountOption = None
    concat: Annotated[
        bool,
        typer.Option(
            "--concat",
            help="Put the conditions one after another in one output, and list their onsets in a .tsv file "
            "(BIDS events).",
        ),
    ] = False
    gap: Annotated[
        str | None,
        typer.Option(
            "--gap",
            metavar="TIME",
            help="With --concat: show the background for this long between conditions, in seconds (0.5) or "
            'frames ("3 frames").',
        ),
    ] = None
    repeat: Annotated[
        int, typer.Option("--repeat", metavar="N", min=1, help="With --concat: show all conditions N times.")
    ] = 1
    shuffle: Annotated[
        bool,
        typer.Option(
            "--shuffle", help="With --concat: put the conditions in a new random order in each repeat."
        ),
    ] = False
    seed: SeedOption = None
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs",
            "-j",
            metavar="N",
            min=1,
            max=256,
            help="Share the conditions, or one long output, among this many processes.",
        ),
    ] = 1
    shard: Annotated[
        str | None,
        typer.Option(
            "--shard",
            metavar="K/N",
            help="Do only every Nth condition, starting from the Kth, so that N computers can share a "
            "batch: 1/4 to 4/4 on four of them.",
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(
            "--scheduler",
            metavar="ADDRESS",
            help="Share the work among the workers of the Dask cluster at this address, such as "
            "tcp://head:8786.",
        ),
    ] = None
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Check the specs and list the files that would be written, and write nothing."
        ),
    ] = False
    force: ForceOption = False
    as_json: JsonOption = False


def with_batch_options(function: Callable[..., None]) -> Callable[..., None]:
    """The command for a function that takes `batch_options`, which becomes an option for each field.

    Typer reads options only from a signature, and has no way to share a group of them.
    """
    shared, own = inspect.signature(BatchOptions).parameters, dict(inspect.signature(function).parameters)
    del own["batch_options"]

    def command(**given: Any) -> None:
        batch_options = BatchOptions(**{name: given.pop(name) for name in shared})
        function(**given, batch_options=batch_options)

    parameters = [*own.values(), *shared.values()]
    command.__doc__ = function.__doc__
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command
