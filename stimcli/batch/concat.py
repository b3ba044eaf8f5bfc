"""A batch joined into one output, with its onsets as a BIDS events file."""

from dataclasses import replace
from pathlib import Path

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.listing import Listing, gap_of, playlist_of
from stimcli.batch.naming import cells_of
from stimcli.batch.plan import Request
from stimcli.errors import InputError
from stimcli.export.joined import Joined, check_joinable
from stimcli.export.writing.names import plain_name, split_pattern
from stimcli.export.writing.write import way_to
from stimcli.files.formats import kind_of
from stimcli.frames import Info
from stimcli.schedule.lists import Playlist
from stimcli.schedule.order import check_showings
from stimcli.schedule.times import MAX_FRAMES
from stimcli.spec.reports.bids import as_tsv, seconds_text

_OWN = ("onset", "duration", "trial_type", "condition", "frame")


def _events(batch: Batch, playlist: Playlist, infos: list[Info], cells: list[list[str]]) -> bytes:
    """A row for each showing."""
    columns = [
        f"spec_{column}" if column in _OWN else column for column in batch.columns if column != "trial_type"
    ]
    own_rows = []
    for condition, info, own in zip(batch, infos, cells, strict=True):
        values = dict(zip(batch.columns, own, strict=True))
        title = (replace(condition, name=info.name) if condition.document else condition).title
        own_rows.append([values.pop("trial_type", title), *values.values()])
    rows: list[list[object]] = [[*_OWN, *columns]]
    for item, start, frames in playlist.showings:
        kind, *texts = own_rows[item]
        rows.append([*(seconds_text(n / infos[0].fps) for n in (start, frames)), kind, item, start, *texts])
    return as_tsv(rows)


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
    infos: list[Info] = []
    cells, recipes, grey = [], [], True
    home = batch[0].origin if batch[0].document else Path()
    for condition in batch:
        with batch.inputs.recording():
            spec = None if condition.path else condition.spec()
        with replace(condition, ready=spec).open(options, to_look=True) as source:
            info, is_grey = source.info, source.grey
        infos.append(info)
        check_joinable(infos[0], info, condition.described)
        grey &= is_grey
        own = cells_of(condition, spec)
        cells.append([own[column].text if column in own else "" for column in batch.columns])
        origin = way_to(condition.origin, home)
        recipes.append({"name": info.name, "digest": info.digest, "origin": origin, "spec": info.spec})
        if values := {column: cell.text for column, cell in own.items() if cell.text}:
            recipes[-1]["values"] = values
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
    source = Joined(
        infos,
        lambda item: batch[item].open(options),
        playlist,
        gap.frames,
        grey=grey,
        options=options,
        recipes=recipes,
    )
    # A table of events needs no other beside it.
    companions = {} if kind_of(path) == "events" else {events: _events(batch, playlist, infos, cells)}
    whole = Condition(0, path.stem, ready=source, home=home, companions=companions)
    return Batch.of(whole, notices, batch.inputs)
