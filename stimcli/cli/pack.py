"""`stimcli pack`."""

from pathlib import Path
from typing import Annotated

import typer

from stimcli.cli.batch_options import ConditionsOption, CountOption, GridOption, SpecsArgument
from stimcli.cli.common import JsonOption, MonitorOption, SetOption, progress, report


def command(
    specs: SpecsArgument,
    out: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.zip", help="The pack to write.")],
    monitor: MonitorOption = None,
    sets: SetOption = None,
    conditions: ConditionsOption = None,
    grid: GridOption = None,
    count: CountOption = None,
    force: Annotated[bool, typer.Option("--force", help="Also replace a file that is not a pack.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Put specs and all that they read in one file, to publish.

    The pack also holds these options, and hashes of all that the specs draw. Any command takes it in place of
    them, and `stimcli verify` draws it again and compares.
    """
    from stimcli.publish.pack import write_pack
    from stimcli.store.packs import StudyOptions

    made = write_pack(
        specs, StudyOptions(sets or [], monitor, conditions, grid or [], count), out, force, progress
    )
    counts = (
        f"{len(made.files):,} file{'s' * (len(made.files) > 1)}; hashes of {made.frames:,} "
        f"frame{'s' * (made.frames > 1)}" + f" of {made.stimuli:,} stimuli" * (made.stimuli > 1)
    )
    data = {"file": out, "stimuli": made.stimuli, "frames": made.frames, "files": made.files}
    report(data, f"Wrote {out} ({counts})", as_json, made.notices)
