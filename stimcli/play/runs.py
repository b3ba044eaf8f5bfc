"""One run or several, in a window that stays up."""

from collections.abc import Callable, Sequence
from pathlib import Path

from stimcli.errors import StimError
from stimcli.play.checks import Bulletin
from stimcli.play.loop.presenter import Stopped
from stimcli.play.player import Player
from stimcli.play.rig import Rig


def play_runs(
    rig: Rig,
    players: Sequence[Player],
    bulletin: Bulletin,
    say: Callable[[str], None],
    after: Callable[[Path], None] | None,
) -> tuple[list[Path], StimError | None]:
    """The logs written, and what ended the runs early. If runs are numbered, `after` gets each log."""
    first, alternates = players[0], any(player.timeline.alternates for player in players)
    bulletin.add(notice for player in players for notice in player.known_notices)
    failure, before = None, None
    try:
        with rig.presenter(first.first.source.info, first.blank(0), alternates) as presenter:
            bulletin.add(rig.notices)
            listeners = list(presenter.listeners)
            for player in players:
                if before:
                    if before.pulses:
                        presenter.listeners = [*listeners, before.pulses.hear]
                        before.pulses.let_stop(before.end, say)
                    presenter.listeners = list(listeners)
                    rig.start_anew(presenter)
                rig.status.state, rig.status.run = "preparing", player.first.item if after else 1
                if after:
                    say(f"Run {player.first.item} of {rig.status.items}: {player.first.name}")
                failure, before = player.run(rig, presenter, bulletin.of_one_run(), say), player
                presenter.on_flip = lambda frame, time: None
                if after:
                    after(player.path)
                if failure:
                    break
    except (StimError, KeyboardInterrupt) as error:
        if not before:
            raise
        failure = error if isinstance(error, StimError) else Stopped("Stopped by Ctrl-C.")
    return [player.path for player in players if player.log], failure
