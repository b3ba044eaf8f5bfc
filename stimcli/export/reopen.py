"""Opening a source for an export, and opening it again later from the export's record."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from stimcli.errors import InputError
from stimcli.export.joined import Joined, Parts, evenly_spaced
from stimcli.export.writing.options import Options
from stimcli.files.document import Document
from stimcli.frames import FrameSource
from stimcli.render.cached import best_source
from stimcli.render.live import LiveSource
from stimcli.render.members import Built, own_spec
from stimcli.render.reference import REFERENCE
from stimcli.render.sources import live_source
from stimcli.schedule.lists import Playlist, Showing
from stimcli.spec.load import build_spec
from stimcli.store.sequence import Sequence, open_sequence


def open_source(what: Built | Path | FrameSource, options: Options, *, to_look: bool = False) -> FrameSource:
    """If it is only `to_look` at, the cache is not searched, and a sequence file is not read through."""
    if isinstance(what, FrameSource):
        return what
    if not isinstance(what, Path):
        if options.values is not None:
            return LiveSource(own_spec(what).drawn)
        modes = {"linear": options.linear, "aperture": bool(options.aperture)}
        return (
            live_source(what, **modes) if to_look else best_source(what, **modes, part=bool(options.frames))
        )
    if options.values is not None:
        raise InputError(f"{what}: this is a rendered sequence, and a spec is needed here.")
    if options.linear or options.aperture:
        option = "--linear" if options.linear else "--aperture"
        raise InputError(f"{what}: a sequence holds only the screen's levels, so {option} needs its spec.")
    return Sequence(what) if to_look else open_sequence(what)


def _from_place(name: str, spec: dict[str, Any], place: Path, options: Options) -> FrameSource:
    is_reference = REFERENCE.get() is not None
    if place.is_file() and not is_reference:
        return open_source(place, options)
    place = place.parent if place.is_file() else place
    if "joined" not in spec:
        return open_source(build_spec(Document(name, spec, folder=place)), options, to_look=is_reference)
    recipes = spec["joined"]["parts"]

    def open_part(item: int) -> FrameSource:
        part = recipes[item]
        return reopen(part["name"], part["spec"], part["digest"], [place / part["origin"], place], options)

    parts = Parts()
    for item, recipe in enumerate(recipes):
        with open_part(item) as source:
            parts.add(source, recipe)
    order, gap = spec["joined"]["order"], spec["joined"]["gap"]
    if spans := spec["joined"].get("spans"):
        showings = [Showing(item, *span) for item, span in zip(order, spans, strict=True)]
    else:
        showings = list(evenly_spaced(parts.infos, order, gap))
    return Joined(parts, open_part, Playlist(showings), gap, options)


def reopen(name: str, spec: dict[str, Any], digest: str, places: list[Path], options: Options) -> FrameSource:
    """The source that a recorded spec describes. `places` may hold its sequence file or its input files.

    One with the recorded `digest` is preferred. After an upgrade none has it, and the first must do.
    """
    errors: list[InputError] = []

    def candidates() -> Iterator[FrameSource]:
        for place in places:
            try:
                yield _from_place(name, spec, place, options)
            except InputError as error:
                errors.append(error)

    for source in candidates():
        if source.info.digest == digest:
            return source
        source.close()
    with suppress(StopIteration):
        return next(candidates())
    raise errors[0]
