"""A batch's conditions as a list in time, from the options of `--concat` and `play`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.errors import InputError, Notice
from stimcli.export.writing.options import parse_time
from stimcli.frames import Info
from stimcli.keys import is_number
from stimcli.schedule.lists import Onset, Playlist, lay_out
from stimcli.schedule.order import showing_order
from stimcli.schedule.times import MAX_FRAMES, Rounding, Time, count_frames
from stimcli.spec.reading.column_names import texts_in
from stimcli.spec.reading.column_values import find_name


@dataclass(frozen=True)
class Listing:
    """`gap` is as typed. With no `seed`, nothing is shuffled."""

    gap: str | None = None
    repeat: int = 1
    seed: int | None = None


def gap_of(listing: Listing, infos: Sequence[Info], step: int, notices: list[Notice]) -> Time:
    """In whole multiples of `step` frames."""
    rounding = Rounding(infos[0].fps, step)
    gap = rounding.after(Time(), float(parse_time(listing.gap or "0", rounding.fps, "--gap")))
    if abs(rounding.drift(gap)) > 1e-6 and not any(info.clock for info in infos):
        shown = f"{count_frames(gap.frames)} ({rounding.in_seconds(gap.frames):.6g} s)"
        notices.append(Notice("time-rounded", f"--gap {listing.gap} is rounded to {shown}."))
    return gap


def _onset(condition: Condition, column: str, info: Info) -> Onset:
    value, place = condition.values.get(column), f'{condition.row or condition.described}, column "{column}"'
    if isinstance(value, str):
        value = float(parse_time(value, info.fps, place))
    if value is None or not is_number(value) or not 0 <= value * info.fps <= MAX_FRAMES:
        found = f'"{condition.texts[column]}" is no onset' if value is not None else "the cell is empty"
        raise InputError(f"{place}: {found}. Give seconds, from 0 to {float(MAX_FRAMES / info.fps):.0f}.")
    return Onset(value, place)


def _onsets(
    batch: Batch, infos: Sequence[Info], listing: Listing, notices: list[Notice]
) -> list[Onset] | None:
    column = find_name("onset", batch.columns)
    if column is None or not all(column in condition.columns for condition in batch):
        return None
    data = batch[0].document.data if batch[0].document else {}
    uses = re.compile(rf"\b{re.escape(column)}\b")
    if column not in batch[0].labels and any(map(uses.search, texts_in(data))):
        why = "the spec uses it as a parameter"
    elif listing.seed is not None:
        why = "--shuffle changes the order"
    else:
        if listing.gap is not None and listing.repeat == 1:
            notices.append(
                Notice("dropped", f'--gap does nothing, since the column "{column}" gives the times.')
            )
        return [_onset(condition, column, info) for condition, info in zip(batch, infos, strict=True)]
    notices.append(
        Notice("dropped", f'The column "{column}" does not say when conditions start, since {why}.')
    )
    return None


def playlist_of(
    batch: Batch, infos: Sequence[Info], listing: Listing, gap: Time, *, timed: bool = True
) -> Playlist:
    """Unless it is `timed`, something else starts each item, so it has only an order."""
    order, notices = showing_order(len(batch), listing.repeat, listing.seed), list[Notice]()
    if not timed:
        whole = [replace(info, clock=False) for info in infos]
        return Playlist(lay_out(whole, str, order, Time()).showings)
    onsets = _onsets(batch, infos, listing, notices)
    playlist = lay_out(infos, lambda item: batch[item].title, order, gap, onsets)
    playlist.notices[:0] = notices
    return playlist
