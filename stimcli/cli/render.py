"""`stimcli render`."""

from typing import Annotated

import typer

from stimcli.cli import batch_options as many
from stimcli.cli.outputs import produce
from stimcli.errors import InputError
from stimcli.files.formats import kind_of


@many.with_batch_options
def command(
    specs: many.SpecsArgument,
    out: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.stim",
            help="Write a sequence file that can be copied to another computer, in place of an entry in "
            "the cache. In the name, {name}, {index} and any column or parameter are filled in for "
            "each condition.",
        ),
    ] = None,
    *,
    batch_options: many.BatchOptions,
) -> None:
    """Draw every frame ahead of time, ready for `play`.

    The frames of a stimulus are a sequence, which goes into stimcli's cache, or with -o into a .stim file.
    """
    if out is not None and kind_of(out) != "sequence":
        raise InputError(
            f"{out}: `render` writes sequences, which end in .stim. For other formats use `export`."
        )
    produce(specs, out, batch_options, None)
