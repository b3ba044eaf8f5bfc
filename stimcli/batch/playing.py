"""Playing a batch: checking it, rendering what the cache lacks, and handing it to the player as runs."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.batch.listing import Listing, gap_of, playlist_of
from stimcli.batch.naming import cells_of
from stimcli.errors import InputError, Notice, StimError
from stimcli.frames import FrameSource, Info, Progress
from stimcli.play.checks import Bulletin, check_current, check_kept, check_sources
from stimcli.play.idle_screens import IdleScreens
from stimcli.play.logs.places import choose_path, filled_in, in_data_set
from stimcli.play.logs.scoring import response_names, task_of
from stimcli.play.markers import check_markers
from stimcli.play.parts import Entry
from stimcli.play.player import Player, PlayOptions
from stimcli.play.rig import Rig, RigOptions
from stimcli.play.runs import play_runs
from stimcli.render.cached import entry_path
from stimcli.store.cache import reserving
from stimcli.store.converted import convert_ahead

MOST_ITEMS = 100_000


@dataclass(frozen=True)
class PlayRequest:
    """With no `log`, one is named in stimcli's own folder. With `plot`, a plot will lie beside it.

    With `runs`, each item of the list is a run. Items before `first`, counted from 1, are left out.
    """

    listing: Listing
    rig: RigOptions
    options: PlayOptions
    log: Path | None = None
    plot: bool = False
    bids: bool = False
    runs: bool = False
    first: int = 1


def _peek(condition: Condition, file: FrameSource | None) -> tuple[Info, dict[str, str]]:
    """What is known of a condition before it is rendered, and its cells."""
    spec = None if file else condition.built()
    known = file or spec
    assert known
    return known.info, {column: cell.text for column, cell in cells_of(condition, spec).items() if cell.text}


def _places(request: PlayRequest, names: dict[int, str]) -> list[tuple[Path, dict[str, Any]]]:
    """For each run, by its number: its log, and what its record says of that."""
    places: dict[Path, dict[str, Any]] = {}
    for run, name in names.items():
        asked = filled_in(request.log, run, name) if request.log and request.runs else request.log
        if request.bids:
            path, about = in_data_set(asked, request.plot)
        else:
            path, about = (
                choose_path(asked, f"run-{run}_{name}" if request.runs else name, request.plot, places),
                {},
            )
        if any(str(path).casefold() == str(other).casefold() for other in places):
            raise InputError(
                f"--log {request.log}: two runs would have the log {path}. Put {{run}} in its name."
            )
        places[path] = {"shuffle_seed": request.listing.seed, "run": run if request.runs else None, **about}
        places[path] |= {"first_item": run if request.runs else request.first, "plot": request.plot}
    return [*places.items()]


def _check_responses(options: PlayOptions, answers: set[str]) -> list[Notice]:
    trigger = options.trigger
    if not trigger or trigger.device != options.responses:
        return []
    if not trigger.names and not answers and trigger.device.kind == "serial":
        raise InputError(
            f"{trigger.device} gives both the trigger and the responses, so a button would start the run. "
            "Name the scanner's byte, as in --trigger 5."
        )
    message = (
        f"{' and '.join(sorted(trigger.names & answers))} is both the trigger and a response, so a scanner's "
        'pulses would answer the task. Choose another with --trigger, or "keys" in [task].'
    )
    return [Notice("trigger-answers", message)] * bool(trigger.names & answers)


def play_batch(
    batch: Batch,
    request: PlayRequest,
    bulletin: Bulletin,
    progress: Progress,
    say: Callable[[str], None],
    after_run: Callable[[Path], None],
) -> tuple[list[Path], StimError | None]:
    """The logs, and what ended the playing early, if anything did. With `runs`, `after_run` gets each log."""
    listing, options, setup = request.listing, request.options, request.rig
    if (items := len(batch) * listing.repeat) > MOST_ITEMS:
        raise InputError(f"--loop {listing.repeat} makes {items:,} items, and the limit is {MOST_ITEMS:,}.")
    if request.first > items:
        raise InputError(
            f"--from {request.first}: the list has only {items:,}. Give a number from 1 to that."
        )
    with ExitStack() as stack:
        conditions = list(batch.shared())
        files = {item.index: stack.enter_context(item.cached()) for item in conditions if item.path}
        peeked = [_peek(item, files.get(item.index)) for item in conditions]
        infos = [info for info, _ in peeked]
        named = [(item.title, info) for item, info in zip(conditions, infos, strict=True)]
        notices = [*batch.notices, *check_sources(named)]
        notices += [
            each
            for item in conditions
            if item.path
            for each in check_current(item.path, infos[item.index].monitor)
        ]
        if options.keep:
            check_kept(named)
        gap, apart = gap_of(listing, infos, 1, notices), options.step or request.runs
        playlist = playlist_of(batch, infos, listing, gap, timed=not apart)
        showings = dict(enumerate(playlist.showings[request.first - 1 :], request.first))
        notices += playlist.notices + check_markers(named, setup, [] if apart else showings.values())
        tasks = {
            index: (task, response_names(name, task, options.responses))
            for index, (name, info) in enumerate(named)
            if (task := task_of(name, info))
        }
        notices += _check_responses(options, {name for _, names in tasks.values() for name in names})
        runs = [[number] for number in showings] if request.runs else [[*showings]]
        places = _places(
            request, {run[0]: batch[showings[run[0]].item if request.runs else 0].name for run in runs}
        )

        devices = options.trigger.device if options.trigger else None, options.responses
        sound = any(info.has_sound for info in infos)
        rig = stack.enter_context(Rig(setup, infos[0].size, *devices, bits=infos[0].output.bits, sound=sound))
        rig.status.items = items
        needed = {showing.item for showing in showings.values()}
        specs = [item for item in conditions if not item.path and item.index in needed]
        stack.enter_context(reserving(entry_path(infos[item.index]) for item in specs))
        with progress("Rendering", sum(infos[item.index].count for item in specs)) as advance:
            files |= {item.index: stack.enter_context(item.cached(advance)) for item in specs}
        quick, unconverted = convert_ahead(files, stack, progress)
        bulletin.add(notices + unconverted + [each for source in files.values() for each in source.notices])
        by_source = {id(quick[index]): task for index, task in tasks.items() if index in needed}
        options, screens, players = (
            replace(options, gap_frames=gap.frames, tasks=by_source),
            IdleScreens(),
            [],
        )
        for run, place in zip(runs, places, strict=True):
            # The list's own wait before its first item is kept.
            start = showings[run[0]].start if run[0] > 1 else 0
            entries = [
                Entry(
                    named[each.item][0],
                    quick[each.item],
                    each._replace(start=each.start - start),
                    peeked[each.item][1],
                    number,
                )
                for number, each in ((number, showings[number]) for number in run)
            ]
            players.append(Player(entries, options, screens, *place))
        return play_runs(rig, players, bulletin, say, after_run if request.runs else None)
