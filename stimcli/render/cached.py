"""A spec's frames from the cache, rendered into it first where it lacks them."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path

from stimcli.errors import InputError, Notice, StimError
from stimcli.files.atomic import replace_whole, sweep
from stimcli.frames import Advance, FrameSource, Info
from stimcli.render.context import can_draw
from stimcli.render.members import Built
from stimcli.render.sources import check_opaque, live_source
from stimcli.spec.load import Spec
from stimcli.store import cache
from stimcli.store.piece_folders import forget_pieces
from stimcli.store.pieces import Share
from stimcli.store.sequence import VERSION, Sequence, write_sequence


def entry_path(info: Info) -> Path:
    return cache.place("sequences", VERSION, info.digest)


class CachedSequence(Sequence):
    """An entry, under the names and notices of the spec that asked for it, not of the one that made it."""

    def __init__(self, spec: Built, *, hit: bool) -> None:
        super().__init__(entry_path(spec.info))
        self.hit = hit
        self._spec = spec
        self._pinned = True
        cache.in_use[self.path] += 1
        try:
            if self.info.digest != spec.info.digest:
                raise self._damaged("it holds another stimulus")
            if hit:
                self.check()
        except BaseException:
            self.close()
            raise
        self.info = spec.info
        cache.touch(self.path)

    @cached_property
    def _own_notices(self) -> list[Notice]:
        with live_source(self._spec) as undrawn:
            undrawn.recall(self.clipping)
            return undrawn.notices

    @property
    def notices(self) -> list[Notice]:
        return list(self._own_notices)

    def close(self) -> None:
        super().close()
        if self._pinned:
            self._pinned = False
            cache.in_use[self.path] -= 1


def _to_draw(spec: Built) -> Built:
    return spec if isinstance(spec, Spec) or not spec.is_long else spec.alone()


def find_cached(spec: Built) -> CachedSequence | None:
    """The entry for `spec`, if there is a whole one."""
    with suppress(InputError, OSError):
        return CachedSequence(spec, hit=True)
    return None


def cached_sequence(
    spec: Built, advance: Advance | None = None, share: Share | None = None
) -> CachedSequence:
    """The frames of `spec`, with no OpenGL if the cache has them. `advance` is told of each frame.

    Processes that render one spec at once each write a part of their own, and either may win.
    """
    check_opaque(spec)
    cache.limit()
    if found := find_cached(spec):
        if advance:
            advance(spec.info.count)
        return found
    path = entry_path(spec.info)
    try:
        with (
            live_source(_to_draw(spec)) as source,
            replace_whole(path, durable=False) as part,
            part.open("wb") as file,
        ):
            write_sequence(source, file, advance, path=path, share=share)
    except OSError as error:
        # Windows cannot replace an entry that another process made meanwhile and has open.
        if found := find_cached(spec):
            return found
        sweep(path.parent)
        raise StimError(
            f"{cache.folder()}: the cache cannot be written: {error.strerror or error}. "
            "Free space with `stimcli cache clear`, or set STIMCLI_CACHE to another folder."
        ) from None
    sequence = CachedSequence(spec, hit=False)
    forget_pieces(path)
    cache.admit(path)
    return sequence


def best_source(
    spec: Built, *, linear: bool = False, aperture: bool = False, part: bool = False
) -> FrameSource:
    """The cached frames where there are some, or else the live renderer. Adds nothing to the cache.

    An entry tells of the clipping in all its frames. So a `part` of a clipped one is drawn, if it can be.
    So is a short member of a family, which is drawn sooner than it is looked up.
    """
    if not isinstance(spec, Spec) and not spec.is_long and can_draw():
        return live_source(spec, linear=linear, aperture=aperture)
    found = None if linear or aperture or spec.info.transparent else find_cached(spec)
    if found and part and found.clipping and can_draw():
        found.close()
        found = None
    return found or live_source(_to_draw(spec), linear=linear, aperture=aperture)
