"""`stimcli verify`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from stimcli.cli.common import JsonOption, progress, report

_MOST_PROBLEMS_SHOWN = 10


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export, or a .stim sequence.")],
    source: Annotated[
        Path | None,
        typer.Option(
            "--source",
            metavar="PATH",
            help="For a lossy export whose inputs have moved: its .stim file, or the folder of its spec.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Decode an export or a sequence, and compare it with what was rendered. Exits 1 if it is damaged."""
    from stimcli.export.verify import verify

    verdict = verify(file, progress, source)
    text = f"{verdict.file}: whole, {verdict.frames:,} frame{'s' * (verdict.frames != 1)}, "
    if verdict.problems:
        text = ""
    elif verdict.exact:
        text += "exactly as rendered."
    elif verdict.max_error is None:
        text += "byte for byte as written."
    else:
        text += (
            f"lossy. Error in levels of 255: largest {verdict.max_error} (frame {verdict.worst_frame}), "
            f"mean {verdict.mean_error:.3f}, RMS {verdict.rms_error:.3f}."
        )
        if verdict.contrast_kept is not None:
            text += f" Contrast is {verdict.contrast_kept:.1%} of what was rendered."
    data = {key: value for key, value in asdict(verdict).items() if key != "notices"}
    report({**data, "ok": not verdict.problems}, text, as_json, verdict.notices)
    for problem in verdict.problems[:_MOST_PROBLEMS_SHOWN]:
        print(f"{verdict.file}: {problem}", file=sys.stderr)
    if verdict.problems:
        raise typer.Exit(1)
