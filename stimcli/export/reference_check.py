"""`verify --reference`: a file's frames against those that NumPy works out from its spec."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stimcli.errors import Notice, StimError
from stimcli.export.differences import Verdict
from stimcli.export.reopen import reopen
from stimcli.export.writing.options import Options
from stimcli.export.writing.record import Record
from stimcli.frames import Progress
from stimcli.render.reference import Reference, ReferenceErrors


def check_frames(
    frames: Iterable[tuple[int, np.ndarray]],
    count: int,
    record: Record,
    places: list[Path],
    verdict: Verdict,
    progress: Progress,
) -> None:
    """`record` needs a name, a spec, a digest, options, and whether it is `exact`."""
    options, reference, found = Options(**record["options"]), Reference(), ReferenceErrors()
    recipe = record["name"], record["spec"], record["digest"], places, options
    try:
        with reference.in_use(), reopen(*recipe) as source, progress("Working out", count) as advance:
            white = 1 if options.linear else source.info.output.white
            for n, frame in frames:
                found.add(frame, n, source, reference, white)
                advance(1)
    except (StimError, IndexError, ValueError) as error:
        why = error if isinstance(error, StimError) else "its spec now gives other frames, or another size."
        verdict.problems.append(
            f"It cannot be checked against the reference: {why} --source can name the folder of its spec."
        )
        return
    verdict.reference = found
    if found.unchecked:
        message = f"{found.unchecked:,} frames were not checked against the reference. {found.why_unchecked}"
        verdict.notices.append(Notice("not-measured", message))
    if not record["exact"]:
        message = "The file is lossy, so its error from the reference is held to no bound. Try it as .mkv."
        verdict.notices.append(Notice("not-measured", message))
    elif not found.passes:
        verdict.problems.append(
            f"Frame {found.worst_frame} is {found.max_error:.2f} levels of 255 from the reference, past the "
            f"bound of {found.bound:.2f}. If its input files and stimcli are unchanged, "
            f'"{record["renderer"]}" drew it wrongly: run `stimcli doctor --full` there.'
        )
