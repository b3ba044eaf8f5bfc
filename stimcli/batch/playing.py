"""Playing a batch as one run: checking it, rendering what the cache lacks, and handing it to the player."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.listing import Listing, gap_of, playlist_of
from stimcli.batch.naming import cells_of
from stimcli.errors import InputError, StimError
from stimcli.frames import FrameSource, Info, Progress
from stimcli.play.checks import Bulletin, check_kept, check_sources
from stimcli.play.logs.log import choose_path, in_data_set
from stimcli.play.markers import check_markers
from stimcli.play.parts import Entry
from stimcli.play.player import Player, PlayOptions
from stimcli.play.rig import Rig, RigOptions
from stimcli.render.cached import entry_path
from stimcli.store.cache import reserving
from stimcli.store.converted import convert_ahead

MOST_ITEMS = 100_000


@dataclass(frozen=True)
class PlayRequest:
    """With no `log`, one is named in stimcli's own folder. With `plot`, a plot will lie beside it."""

    listing: Listing
    rig: RigOptions
    options: PlayOptions
    log: Path | None = None
    plot: bool = False
    bids: bool = False


def _peek(condition: Condition, file: FrameSource | None) -> tuple[Info, dict[str, str]]:
    """What is known of a condition before it is rendered, and its cells."""
    spec = None if file else condition.built()
    known = file or spec
    assert known
    return known.info, {column: cell.text for column, cell in cells_of(condition, spec).items() if cell.text}


def play_batch(
    batch: Batch, request: PlayRequest, bulletin: Bulletin, progress: Progress, say: Callable[[str], None]
) -> tuple[Path, StimError | None]:
    """The run's log, and what ended the run early, if anything did."""
    listing, options, setup = request.listing, request.options, request.rig
    if (items := len(batch) * listing.repeat) > MOST_ITEMS:
        raise InputError(f"--loop {listing.repeat} makes {items:,} items, and the limit is {MOST_ITEMS:,}.")
    with ExitStack() as stack:
        conditions = list(batch.shared())
        files = {item.index: stack.enter_context(item.cached()) for item in conditions if item.path}
        peeked = [_peek(item, files.get(item.index)) for item in conditions]
        infos = [info for info, _ in peeked]
        named = [(item.title, info) for item, info in zip(conditions, infos, strict=True)]
        notices = [*batch.notices, *check_sources(named)]
        if options.keep:
            check_kept(named)
        gap = gap_of(listing, infos, 1, notices)
        playlist = playlist_of(batch, infos, listing, gap, timed=not options.step)
        notices += playlist.notices + check_markers(named, setup, [] if options.step else playlist.showings)
        if request.bids:
            path, about = in_data_set(request.log, request.plot)
        else:
            path, about = choose_path(request.log, batch[0].name, request.plot), {}
        device = options.trigger.device if options.trigger else None
        sound = any(info.has_sound for info in infos)
        rig = stack.enter_context(Rig(setup, infos[0].size, device, bits=infos[0].output.bits, sound=sound))
        specs = [item for item in conditions if not item.path]
        stack.enter_context(reserving(entry_path(infos[item.index]) for item in specs))
        with progress("Rendering", sum(infos[item.index].count for item in specs)) as advance:
            files |= {item.index: stack.enter_context(item.cached(advance)) for item in specs}
        quick, unconverted = convert_ahead(files, stack, progress)
        bulletin.add(notices + unconverted + [each for source in files.values() for each in source.notices])
        entries = [
            Entry(named[each.item][0], quick[each.item], each, peeked[each.item][1])
            for each in playlist.showings
        ]
        player = Player(entries, replace(options, gap_frames=gap.frames), bulletin)
        return path, player.run(rig, path, {"shuffle_seed": listing.seed, **about}, say)
