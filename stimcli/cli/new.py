"""`stimcli new`."""

from pathlib import Path
from typing import Annotated

import typer

from stimcli.cli.common import JsonOption, report
from stimcli.errors import InputError, Notice


def command(
    preset: Annotated[
        str, typer.Argument(metavar="PRESET", help="The name of a preset. `stimcli presets` lists them.")
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The spec to write, such as mine.toml.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Copy a preset, as the start of your own spec.

    It also writes stimcli.schema.json beside the spec, from which an editor can complete and check keys.
    """
    from stimcli.cli.schema import whole_schema
    from stimcli.files.atomic import write_together
    from stimcli.spec.reading.presets import preset_files, preset_path
    from stimcli.spec.reading.schema_file import NAME, directive, place_schema

    # A wrong name is the first thing to report.
    preset_path(preset)
    if ".." in file.parts and not file.parent.exists():
        # Through a folder that is yet to be made, the files that are there would not be seen.
        file = file.parent.resolve() / file.name
    if file.exists() and not force:
        raise InputError(f"{file}: it exists already. Choose another name, or replace it with --force.")
    schema, content = place_schema(whole_schema(), file)
    write_together(({schema: content} if content else {}) | preset_files(preset, file, directive(schema)))
    taken = f"{schema.with_name(NAME)} is not as stimcli wrote it, so the spec names {schema.name} instead."
    report(
        {"preset": preset, "file": str(file), "schema": str(schema)},
        f"Wrote {file}{f', and {schema} for your editor' * bool(content)}. Next: stimcli check {file}",
        as_json,
        [Notice("schema-kept", taken)] * (schema.name != NAME),
    )
