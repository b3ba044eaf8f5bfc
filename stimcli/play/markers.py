"""What a marker port cannot send as the stimulus has it, known before the run."""

from collections.abc import Iterable, Sequence

from stimcli.errors import InputError, Notice
from stimcli.frames import Info
from stimcli.play.loop.timeline import codes_by_frame
from stimcli.play.rig import RigOptions
from stimcli.schedule.lists import Showing


def _and_more(count: int) -> str:
    return f", and {count - 1:,} more like it" if count > 1 else ""


def check_markers(
    named: Sequence[tuple[str, Info]], options: RigOptions, showings: Iterable[Showing] = ()
) -> list[Notice]:
    """`showings` put the sources on one clock, where the end of one may meet the start of the next."""
    if not options.marker_port:
        return []
    all_codes = [codes_by_frame(info) for _, info in named]
    used = {code for codes in all_codes for here in codes.values() for code in here}
    if not used and not options.run_markers:
        message = (
            'No element has a "marker", so nothing is sent to --marker-port. Give one to each element whose '
            "onsets the recording needs."
        )
        return [Notice("no-markers", message)]
    for code in options.run_markers or ():
        if code in used or code >= 2**options.data_bits:
            why = (
                "is an element's marker too"
                if code in used
                else f"does not fit in --data-bits {options.data_bits}"
            )
            raise InputError(f"--run-markers: the code {code} {why}. Choose another.")
    shared, merged = [], []
    for (name, _), codes in zip(named, all_codes, strict=True):
        for frame, here in codes.items():
            if max(here) >= 2**options.data_bits:
                raise InputError(
                    f"{name}: the marker {max(here)} does not fit in --data-bits {options.data_bits}. Use "
                    f"codes up to {2**options.data_bits - 1}, or 8 data bits."
                )
            if len(here) > 1:
                shared.append(f"{name} has the markers {' and '.join(map(str, here))} on frame {frame}")
            if max(codes.get(frame + 1, [0])) == max(here):
                merged.append(f"{name} has the marker {max(here)} on frames {frame} and {frame + 1}")
    last = None
    for showing in (each for each in showings if each.frames):
        if last and last.start + last.frames == showing.start:
            code = max(all_codes[showing.item].get(0, [0]))
            if code and code == max(all_codes[last.item].get(last.frames - 1, [0])):
                before, after = named[last.item][0], named[showing.item][0]
                merged.append(f"The marker {code} is on the last frame of {before} and the first of {after}")
        last = showing
    notices = []
    if shared:
        message = (
            f"{shared[0]}{_and_more(len(shared))}. A port takes one code at a time, so only the highest on a "
            "frame is sent. Give one element a code that stands for both."
        )
        notices.append(Notice("markers-share-frame", message))
    if merged and options.marker_reset:
        message = (
            f"{merged[0]}{_and_more(len(merged))}. No flip comes between them for --marker-reset to send its "
            "zero, so they merge into one long marker. Give them different codes, or a frame between them."
        )
        notices.append(Notice("markers-merge", message))
    return notices
