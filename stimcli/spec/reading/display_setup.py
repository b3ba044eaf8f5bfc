"""The monitor that a spec is shown on, with the output, stereo and photodiode settings of that rig."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stimcli.display.monitor import Monitor, read_monitor
from stimcli.display.output import Output, Photodiode, finer_steps, read_output, read_photodiode
from stimcli.display.packing import check_packing
from stimcli.display.profiles import RIG_TABLES, find_monitor, monitor_of
from stimcli.errors import InputError, Notice
from stimcli.files.document import Document, Origin, Where
from stimcli.keys import Named, check_path
from stimcli.spec.reading.overrides import Override, overridden
from stimcli.spec.reading.params import read_params
from stimcli.spec.reading.stereo import Stereo
from stimcli.spec.reading.top import TOP, Transparent


@dataclass(frozen=True)
class DisplaySetup:
    """`monitor` and `output` are what frames are drawn for. With subframes, the screen's are others."""

    monitor: Monitor
    stereo: Stereo
    photodiode: Photodiode | None
    screen: Monitor
    screen_output: Output
    transparent: bool
    notices: tuple[Notice, ...]

    @property
    def output(self) -> Output:
        return self.screen_output.drawn


def _profile(document: Document, option: str | None) -> Document | None:
    if option is not None:
        return find_monitor(option, Path())
    where = replace(document.root, params=read_params(document.root)).at("monitor")
    name = TOP.keys["monitor"].type.read(document.data.get("monitor", {}), where)
    if not isinstance(name, str):
        return None
    check_path(name, where)
    try:
        return find_monitor(name, (where.origin and where.origin.folder) or document.folder)
    except InputError as error:
        raise where.error(f'"monitor": {error}') from None


def _with_profile(document: Document, profile: Document) -> Document:
    """The spec with the profile written into it. The spec's own tables win, key by key."""
    monitor = monitor_of(profile)
    data = {**document.data, "monitor": monitor.to_dict()}
    origins = {path: origin for path, origin in document.origins.items() if path[0] != "monitor"}
    for name in RIG_TABLES:
        if name in profile.data:
            defaults = Named().read(profile.data[name], profile.root.at(name))
            own = Named().read(data.get(name, {}), document.root.at(name))
            data[name] = defaults | own
            for key in defaults.keys() - own.keys():
                origins[name, key] = Origin(profile.root.at(name, key).say(""))
    notices = *document.notices, *profile.notices, *monitor.map_notices
    return replace(document, data=data, origins=origins, notices=notices)


def with_monitor(document: Document, overrides: Sequence[Override], option: str | None) -> Document:
    """The spec with its monitor written in and its overrides applied; those of the monitor's keys go last."""
    late = [override for override in overrides if override.key.startswith("monitor.")]
    document = overridden(document, [override for override in overrides if override not in late])
    profile = _profile(document, option)
    return overridden(_with_profile(document, profile) if profile else document, late)


def _check_transparent(setup: DisplaySetup, where: Where) -> None:
    output = setup.screen_output
    others = [text for key, text in finer_steps(output).items() if key != "bits"]
    others += [str(output.subframes)] if output.subframes else []
    others += ['mode = "anaglyph"'] if setup.stereo.mode == "anaglyph" else []
    if corrections := [key for key in ("gain", "mesh") if getattr(setup.screen, key)]:
        raise where.error(
            f'background = "transparent" cannot go with the monitor\'s "{corrections[0]}", which changes the '
            "background too. Use a monitor without it, or give the background a colour."
        )
    if others:
        raise where.error(
            f'background = "transparent" cannot go with {others[0]}, which changes the background too. '
            'Set that to "none", or give the background a colour.'
        )


def read_setup(values: dict[str, Any], root: Where) -> DisplaySetup:
    screen = read_monitor(values["monitor"] or {}, root.at("monitor"))
    output = read_output(values["output"] or {}, root.at("output"))
    subframes, notices = output.subframes, screen.map_notices
    try:
        check_packing(output.packing, screen)
        monitor = subframes.monitor(screen) if subframes else screen
    except InputError as error:
        raise root.at("output", "subframes" if subframes else "packing").error(str(error)) from None
    patch = values["photodiode"]
    photodiode = None if patch is None else read_photodiode(patch, root.at("photodiode"), monitor, notices)
    stereo = Stereo.read(values["stereo"] or {}, root.at("stereo"), monitor)
    if subframes and stereo.step > 1:
        raise root.at("stereo", "mode").error(
            f'"frame-sequential" gives each eye whole refreshes in turn, so it cannot go with {subframes}. '
            "Keep one."
        )
    transparent = isinstance(values["background"], Transparent)
    setup = DisplaySetup(monitor, stereo, photodiode, screen, output, transparent, tuple(notices))
    if transparent:
        _check_transparent(setup, root.at("background"))
    return setup
