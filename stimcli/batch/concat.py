"""A batch joined into one output, with its onsets as a BIDS events file."""

import threading
from collections.abc import Callable
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.families import blocks
from stimcli.batch.listing import Listing, gap_of, playlist_of
from stimcli.batch.naming import texts_of
from stimcli.batch.plan import Request
from stimcli.errors import InputError
from stimcli.export.joined import Joined, Parts, check_joinable
from stimcli.export.reopen import open_source
from stimcli.export.writing.names import plain_name, split_pattern
from stimcli.export.writing.options import Options
from stimcli.export.writing.write import way_to
from stimcli.files.formats import kind_of
from stimcli.files.spool import Spool, SpooledBytes
from stimcli.frames import FrameSource
from stimcli.render.members import Member
from stimcli.schedule.lists import Playlist, Showing
from stimcli.schedule.order import check_showings
from stimcli.schedule.times import MAX_FRAMES
from stimcli.spec.reports.bids import as_tsv, seconds_text
from stimcli.spec.sorting import BLOCK

_OWN = ("onset", "duration", "trial_type", "condition", "frame")
_MOST_KEPT = 2**15


def _events(batch: Batch, playlist: Playlist, fps: Fraction, rows: Spool[list[str]]) -> SpooledBytes:
    """A row for each showing. `rows` has each condition's trial type and cells."""
    columns = [
        f"spec_{column}" if column in _OWN else column for column in batch.columns if column != "trial_type"
    ]
    header: list[object] = [*_OWN, *columns]

    def row(showing: Showing) -> list[object]:
        (item, start, frames), (kind, *texts) = showing, rows[showing.item]
        times = (seconds_text(n * fps.denominator / fps.numerator) for n in (start, frames))
        return [*times, kind, item, start, *texts]

    return SpooledBytes(map(as_tsv, blocks(chain([header], map(row, playlist.showings)))))


def _survey(
    batch: Batch, options: Options, home: Path, kept: dict[int, Member]
) -> tuple[Parts, Spool[list[str]]]:
    """Validate every condition, and keep what the whole needs of each, with its row of the events.

    Members go into `kept`, if there are few enough, and so need not be made again to be drawn.
    """
    parts, rows, ways, joinable = Parts(), Spool[list[str]](), dict[int | None, str](), None
    with batch.inputs.recording():
        for condition in batch.shared():
            condition.ready = spec = condition.built() if condition.document else None
            common = spec.common if isinstance(spec, Member) else None
            if isinstance(spec, Member) and len(batch) <= _MOST_KEPT and not spec.is_long:
                kept[condition.index] = spec
            own = texts_of(condition, spec)
            if condition.kin is None or condition.kin not in ways:
                ways[condition.kin] = way_to(condition.origin, home)
            with condition.open(options, to_look=True) as source:
                info = source.info
                recipe = {
                    "name": info.name,
                    "digest": info.digest,
                    "origin": ways[condition.kin],
                    "spec": info.spec,
                }
                if values := {column: text for column, text in own.items() if text}:
                    recipe["values"] = values
                parts.add(source, recipe, common)
            if common is None or common is not joinable:
                check_joinable(parts.first or info, info, condition.described)
                joinable = common
            condition.name = info.name if spec else condition.name
            kind = own.get("trial_type", "") if "trial_type" in batch.columns else condition.title
            rows.append([kind, *[own.get(column, "") for column in batch.columns if column != "trial_type"]])
    for block in {member.block for member in kept.values()}:
        block.kept.clear()
    return parts, rows


def _opener(
    batch: Batch, playlist: Playlist, options: Options, kept: dict[int, Member]
) -> Callable[[int], FrameSource]:
    """Conditions are made ready in blocks, in the order in which they are first shown."""
    order = np.array(list(dict.fromkeys(showing.item for showing in playlist.showings)))
    places, lock = np.argsort(order), threading.Lock()
    for item, following in pairwise(order.tolist() if kept else ()):
        if item in kept:
            kept[item].following = kept.get(following)

    def open_part(item: int) -> FrameSource:
        if member := kept.get(item):
            return open_source(member, options)
        with lock:
            condition = batch.among_others(item, lambda: order[places[item] :][:BLOCK].tolist())
        return condition.open(options)

    return open_part


def joined(batch: Batch, request: Request, listing: Listing) -> Batch:
    """A batch of one condition, which is all of these in a row."""
    out, options = request.out, request.options
    if out is None:
        raise InputError("--concat writes one file. Name it with -o.")
    if request.shard:
        raise InputError("--concat writes one file, so it takes no --shard. Use --jobs or --scheduler.")
    request.check()
    if any(field not in (None, "frame") for _, field, _ in split_pattern(out)):
        raise InputError(f"{out}: --concat writes one output, so its name can have no field but {{frame}}.")
    if options.frames:
        raise InputError(
            "--frames would make --concat's onsets untrue. Shorten the conditions with --set duration."
        )
    check_showings(len(batch), listing.repeat)
    first = batch[0]
    home = first.origin if first.document else Path()
    kept: dict[int, Member] = {}
    parts, rows = _survey(batch, options, home, kept)
    infos = parts.infos
    notices = list(batch.notices)
    # An odd gap would swap the eyes of all that follows it.
    gap = gap_of(listing, infos, 2 if infos[0].stereo == "frame-sequential" else 1, notices)
    playlist = playlist_of(batch, infos, listing, gap)
    notices += playlist.notices
    if (total := playlist.end.frames) > MAX_FRAMES:
        raise InputError(
            f"{out}: {total:,} frames are over the limit of {MAX_FRAMES:,}. Lower --repeat or --gap."
        )
    path = plain_name(out)
    events = path.with_name(f"{path.stem.replace('{frame}', '').rstrip('_')}_events.tsv".lstrip("_"))
    source = Joined(parts, _opener(batch, playlist, options, kept), playlist, gap.frames, options)
    # A table of events needs no other beside it.
    companions = {} if kind_of(path) == "events" else {events: _events(batch, playlist, infos[0].fps, rows)}
    whole = Condition(0, path.stem, ready=source, home=home, companions=companions)
    return Batch.of(whole, notices, batch.inputs)
