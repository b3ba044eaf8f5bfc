"""From a spec as it is drawn to the frames that a screen or a file gets."""

from dataclasses import replace

from stimcli.display.subframes import Subframes
from stimcli.errors import InputError, Notice
from stimcli.expr.textures import textures_read
from stimcli.files.document import Where
from stimcli.frames import Info
from stimcli.scene.compose.composer import Scene
from stimcli.schedule.times import spell
from stimcli.spec.reading.display_setup import DisplaySetup


def colour_refusal(subframes: Subframes, where: Where, what: str) -> InputError:
    return where.error(
        f'{subframes} carries grey only, but {what} has colour. Make it grey, or use "quad4x".'
    )


def _check_grey(scene: Scene, subframes: Subframes, setup: DisplaySetup, root: Where) -> None:
    """What comes through a texture, such as a movie, may yet be grey, and is checked as it is drawn."""
    if len(set(scene.background)) > 1:
        raise colour_refusal(subframes, root.at("background"), "the background")
    if setup.stereo.mode == "anaglyph":
        raise colour_refusal(subframes, root.at("stereo", "mode"), "an anaglyph")
    for leaf in scene.root.leaves:
        if len(set(leaf.paint.color)) > 1 and not textures_read(leaf.paint.color):
            raise colour_refusal(subframes, leaf.where, "this element")


def is_still(drawn: Info) -> bool:
    """A spec with no length is one frame. With subframes, that fills one of the screen's."""
    return drawn.asked_seconds is None and drawn.count == 1


def _packed(drawn: Info, setup: DisplaySetup) -> Info:
    """Each event takes the frames that hold its subframes, and its detail keeps its exact time."""
    per_frame, events, details = setup.screen_output.per_frame, [], []
    for event, detail in zip(drawn.events, drawn.details, strict=True):
        start, stop = event.frame // per_frame, -(-(event.frame + event.frames) // per_frame)
        events.append(replace(event, frame=start, frames=stop - start))
        seconds = (
            float(event.frame / drawn.fps),
            float((per_frame if is_still(drawn) else event.frames) / drawn.fps),
        )
        details.append(replace(detail, seconds=detail.seconds or seconds))
    return replace(
        drawn,
        count=-(-drawn.count // per_frame),
        monitor=setup.screen,
        output=setup.screen_output,
        events=tuple(events),
        details=tuple(details),
    )


def _filled_up(drawn: Info, per_frame: int, root: Where) -> list[Notice]:
    spare = -drawn.count % per_frame
    if not spare or is_still(drawn):
        return []
    message = (
        f"its {drawn.count} subframes do not fill whole frames of {per_frame}, so {spare} of background "
        f"({spell(float(spare / drawn.fps))}) follow{'s' * (spare == 1)} them."
    )
    return [Notice("rounded", root.at("duration").say(message))]


def on_screen(drawn: Info, scene: Scene, setup: DisplaySetup, root: Where) -> tuple[Info, Info, list[Notice]]:
    """What the spec's sources describe, what its renderer goes by, and what was rounded on the way."""
    notices = list(setup.notices)
    if setup.transparent:
        return replace(drawn, transparent=True), drawn, notices
    if not (subframes := setup.screen_output.subframes):
        return drawn, drawn, notices
    if subframes.grey:
        _check_grey(scene, subframes, setup, root)
    written = {"monitor": setup.screen.to_dict(), "output": setup.screen_output.to_dict()}
    drawn = replace(drawn, spec=drawn.spec | written)
    return _packed(drawn, setup), drawn, notices + _filled_up(drawn, subframes.count, root)
