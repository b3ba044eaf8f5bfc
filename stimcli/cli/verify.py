"""`stimcli verify`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimcli.cli.common import JsonOption, progress, report
from stimcli.errors import InputError

if TYPE_CHECKING:
    from stimcli.export.sound_check import SoundVerdict

_MOST_PROBLEMS_SHOWN = 10


def _sound_text(sound: "SoundVerdict") -> str:
    text = f"Sound: {sound.expected_samples:,} samples, "
    if sound.exact:
        return text + "exactly as rendered."
    if sound.offset_ms is None:
        return text + "byte for byte as written."
    text += (
        f"lossy, and within {abs(sound.offset_ms):.2f} ms of its time. "
        f"Error in shares of full scale: largest {sound.max_error:.4f}, RMS {sound.rms_error:.5f}."
    )
    return (
        text
        if sound.level_kept is None
        else f"{text} Its level is {sound.level_kept:.1%} of what was rendered."
    )


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A file that `export`, `render` or `pack` wrote."),
    ],
    source: Annotated[
        Path | None,
        typer.Option(
            "--source",
            metavar="PATH",
            help="A lossy export, or any with --reference, is compared with its source. If that has moved, "
            "give its .stim file, its pack or the folder of its spec.",
        ),
    ] = None,
    reference: Annotated[
        bool,
        typer.Option(
            "--reference",
            help="Work the frames out again in float64, with no OpenGL, and give the largest error. This "
            "checks the graphics driver that drew them, and is slow.",
        ),
    ] = False,
    every: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="With --reference: check one frame in N.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check that a file still holds what was rendered.

    It reads an export or a sequence back, and reports any error that compression made. A pack is drawn again.
    The exit status is 1 if the file is damaged, is drawn differently, or is too far from the reference.
    """
    from stimcli.export.verify import verify

    if every and not reference:
        raise InputError("--every says which frames --reference checks. Add it.")
    if is_pack := file.suffix.lower() == ".zip":
        from stimcli.publish.hashes import verify_pack

        if reference or source:
            raise InputError(
                f"{file}: --reference and --source are for exports and sequences. Export it first."
            )
        verdict = verify_pack(file, progress)
    else:
        verdict = verify(file, progress, source, (every or 1) * reference)
    text = f"{verdict.file}: whole, {verdict.frames:,} frame{'s' * (verdict.frames != 1)}, "
    if verdict.problems:
        text = ""
    elif is_pack:
        text += "drawn exactly as when it was packed." if verdict.exact else "drawn alike but for rounding."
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
    if text and (found := verdict.reference) and found.frames:
        text += (
            f"\nReference: the largest error in {found.frames:,} frame{'s' * (found.frames != 1)} is "
            f"{found.max_error:.3f} of a level of 255 (frame {found.worst_frame})"
        )
        text += f", within the bound of {found.bound:.2f}." if verdict.exact else "."
        text += f" Left out are {found.excused:,} pixels on a step, or near black." * bool(found.excused)
    if verdict.sound and text:
        text = f"{text}\n" if verdict.frames else f"{verdict.file}: whole. "
        text += _sound_text(verdict.sound)
    data = {key: value for key, value in asdict(verdict).items() if key != "notices"}
    report({**data, "ok": not verdict.problems}, text, as_json, verdict.notices)
    for problem in verdict.problems[:_MOST_PROBLEMS_SHOWN]:
        print(f"{verdict.file}: {problem}", file=sys.stderr)
    if verdict.problems:
        raise typer.Exit(1)
