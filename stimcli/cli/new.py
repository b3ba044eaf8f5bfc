"""`stimcli new`."""

from pathlib import Path
from typing import Annotated

import typer

from stimcli.cli.common import JsonOption, report


def command(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help="One of `stimcli presets`.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The spec to write, such as mine.toml.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Copy a preset, with its comments, to start from."""
    from stimcli.spec.presets import copy_preset

    copy_preset(preset, file, force=force)
    report({"preset": preset, "file": str(file)}, f"Wrote {file}. Next: stimcli check {file}", as_json)
