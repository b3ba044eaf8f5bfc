"""`stimcli export`."""

from typing import Annotated

import typer

from stimcli.cli import batch_options as many
from stimcli.cli.outputs import produce
from stimcli.files.formats import KINDS, formats_that


def _holding(kind: str, last: str = "or") -> str:
    return formats_that(lambda each: each.kind == kind, last)


_ENDINGS = "; ".join(f"{_holding(kind)} for {words}" for kind, words in KINDS.items())
_FLOATING = formats_that(lambda each: "float32" in each.types, "and")
_LOSSLESS = formats_that(lambda each: each.lossy and each.can_be_exact, "and")
_LOSSY = formats_that(lambda each: each.lossy, "and")


@many.with_batch_options
def command(
    sources: many.SourcesArgument,
    out: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help=f"The file to write. Its ending picks the format: {_ENDINGS}. In the name, {{name}}, "
            "{index} and any column or parameter, such as {sf}, are filled in for each condition; so is "
            f"{{frame}}, for {formats_that(lambda each: each.series, 'and')}.",
        ),
    ],
    frames: Annotated[
        str | None,
        typer.Option(
            "--frames",
            metavar="A:B[:STEP]",
            help="Write only frames A up to but not including B, counted from 0, as in a Python slice: "
            "0:60 is the first 60, ::2 is every second one, and 5 is frame 5 alone.",
        ),
    ] = None,
    gray: Annotated[
        bool,
        typer.Option(
            "--gray",
            help="Write one grey value for each pixel, in place of red, green and blue. A frame that has "
            "colour is an error.",
        ),
    ] = False,
    linear: Annotated[
        bool,
        typer.Option(
            "--linear",
            help="Write intensities of light (0 is black and 1 is white) as 32-bit floats, before gamma "
            f"correction and without clipping. For {_FLOATING}.",
        ),
    ] = False,
    lossless: Annotated[
        bool,
        typer.Option(
            "--lossless",
            help=f"Keep every pixel exact in {_LOSSLESS}, which otherwise lose detail to "
            "compression. Few video players open such files.",
        ),
    ] = False,
    quality: Annotated[
        str,
        typer.Option(
            "--quality",
            metavar="high|small",
            help=f"How much {_LOSSY} are compressed. A small file has more error, and is "
            "for slides and the web.",
        ),
    ] = "high",
    aperture: Annotated[
        str | None,
        typer.Option(
            "--aperture",
            metavar="TIME",
            help="In place of the stimulus, write maps that are white where it covers the screen and black "
            "elsewhere, one every TIME seconds (such as each fMRI volume), for receptive-field "
            "models.",
        ),
    ] = None,
    values: Annotated[
        str | None,
        typer.Option(
            "--values",
            metavar="NAME[.KEY]",
            help="In place of pixels, write the numbers behind the element of this name: a key as it was "
            "drawn, such as target.pos; or with no key, the cells of noise or the positions of dots. "
            f"For {_holding('array', 'and')}; or for .tsv, which takes several, separated by commas.",
        ),
    ] = None,
    bids: Annotated[
        bool,
        typer.Option(
            "--bids",
            help="Beside NAME_events.tsv, write the sidecar NAME_events.json that BIDS asks for. It "
            "describes the columns and holds the record, in place of NAME_events.tsv.json.",
        ),
    ] = False,
    *,
    batch_options: many.BatchOptions,
) -> None:
    """Write a stimulus as a movie, images or an array.

    A record of how it was made goes beside it. For example: stimcli export gabor --set sf=4 -o gabor.mp4
    """
    from stimcli.export.writing.options import Options

    produce(
        sources, out, batch_options, Options(frames, gray, linear, lossless, aperture, values, quality, bids)
    )
