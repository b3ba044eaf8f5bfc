"""`stimcli render`."""

from typing import Annotated

import typer

from stimcli.cli import batch_options as many
from stimcli.cli.common import ForceOption, JsonOption, MonitorOption, SetOption
from stimcli.cli.outputs import produce
from stimcli.errors import InputError


def command(
    specs: many.SpecsArgument,
    out: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.stim",
            help="Write a portable file, and not the cache. It may hold {name}, {index}, and any column "
            "or parameter.",
        ),
    ] = None,
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: many.ConditionsOption = None,
    grid: many.GridOption = None,
    concat: many.ConcatOption = False,
    gap: many.GapOption = None,
    repeat: many.RepeatOption = 1,
    shuffle: many.ShuffleOption = False,
    seed: many.SeedOption = None,
    jobs: many.JobsOption = 1,
    shard: many.ShardOption = None,
    scheduler: many.SchedulerOption = None,
    dry_run: many.DryRunOption = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Precompute sequences into the cache, or into portable files."""
    from stimcli.batch.expand import expand
    from stimcli.batch.run import Request

    if out is not None and not out.lower().endswith(".stim"):
        raise InputError(
            f"{out}: `render` writes sequences, which end in .stim. For other formats use `export`."
        )
    request = Request(out, force=force, dry_run=dry_run, jobs=jobs, shard=shard, scheduler=scheduler)
    batch = expand(specs, sets, monitor, conditions, grid, sequences=concat)
    produce(batch, request, as_json, concat=concat, gap=gap, repeat=repeat, shuffle=shuffle, seed=seed)
